"""The panel's pictures: the record with the plant's prediction, and the responses of the loops."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from ddd._arrays import Array
from ddd.analysis.loop import Loop
from ddd.data.trajectory import Trajectory
from ddd.display.curves import line, thinned
from ddd.display.sliders import wiped
from ddd.display.style import (
    BLUE,
    GREY,
    GUIDE,
    INK,
    ORANGE,
    RED,
    Figure,
    common,
    heading,
    labelled,
    new_figure,
    plain,
)
from ddd.workbench.entries import listed
from ddd.workbench.trial import Trial

_KEY: dict[str, Any] = {"fontsize": 8, "frameon": False, "borderaxespad": 0.1, "ncols": 5}
_MEASURED = "#a8a8a8"
# Gaps closer together than the record over this number fall on the same pixel.
_PIXELS = 600
# Beyond four digits, a time axis is easier to read in hours.
_MOST_SECONDS = 10_000


def record_figure(data: Trajectory, used: slice, predicted: Array | None = None) -> Figure:
    """The signals, with the part that is left out shaded. `predicted` is for the part in use."""
    p, m = len(data.outputs), len(data.inputs)
    height = 0.65 + 0.75 * p + 0.45 * m
    ratios = [5] * p + [3] * m
    figure, grid = new_figure(p + m, size=(6.7, height), sharex=True, height_ratios=ratios)
    figure.subplots_adjust(0.085, 0.24 / height, 0.985, 1 - 0.2 / height, hspace=0.36)
    dt, unit = _clock(data)
    for i, axes in enumerate(grid[:p]):
        axes.plot(*thinned(data.y[:, i], dt), color=_MEASURED, linewidth=2, label="measured")
        if predicted is not None:
            time, values = thinned(predicted[:, i], dt)
            style = {"color": BLUE, "linestyle": "-", "linewidth": 1, "label": "predicted"}
            axes.plot(time + used.start * dt, values, **style)
        if data.r is not None:
            style = GUIDE | {"color": INK, "linewidth": 1, "label": "set point"}
            axes.plot(*thinned(data.r[:, i], dt), **style, drawstyle="steps-post")
    for axes, u in zip(grid[p:], data.u.T, strict=True):
        axes.plot(*thinned(u, dt), color=ORANGE, linewidth=0.9, drawstyle="steps-post")
    end = max(len(data) - 1, 1) * dt
    cells = min(len(data), _PIXELS)
    marked = np.bincount(np.flatnonzero(data.missing) * cells // len(data)) > 0
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)) * len(data) * dt / cells
    gaps = [(start, stop - start) for start, stop in edges.reshape(-1, 2)]
    units = (*data.output_units, *data.input_units)
    for axes, *label in zip(grid, (*data.outputs, *data.inputs), units, strict=True):
        # A long name would not fit along so low an axis.
        axes.set_title(labelled(*label), loc="left", fontsize=9, y=1.0, pad=2)
        if gaps:
            style = {"color": RED, "alpha": 0.25, "label": "filled gap"}
            axes.broken_barh(gaps, (0, 1), transform=axes.get_xaxis_transform(), **style)
        for ends in ((0, used.start * dt), ((used.stop - 1) * dt, end)):
            axes.axvspan(*ends, color=GREY, alpha=0.35, linewidth=0, zorder=3)
    grid[0].legend(loc="lower right", bbox_to_anchor=(1, 0.96), **_KEY)
    grid[-1].set_xlim(0, end)
    grid[-1].xaxis.set_major_formatter(lambda x, _: plain(f"{x:.10g} {unit}"))
    return figure


def _clock(data: Trajectory) -> tuple[float, str]:
    """The sampling time in the unit that suits a time axis for these signals, and that unit."""
    if data.time_unit == "s" and len(data) * data.dt > _MOST_SECONDS:
        return data.dt / 3600, "h"
    return data.dt, data.time_unit


class ResponseFigure:
    """Measurement above actuator, for a load step beside a set-point step.

    The axes are kept from one picture to the next, which saves a third of the time to draw.
    """

    def __init__(self) -> None:
        self._figure, self._grid = new_figure(2, 2, size=(5.8, 3.1), sharex="col")
        self._figure.subplots_adjust(0.115, 0.125, 0.97, 0.86, wspace=0.25, hspace=0.1)
        self._figure.text(0.115, 0.95, "Simulated on the plant's model", color=GREY, fontsize=9)
        for axes in self._figure.axes:
            axes.locator_params(nbins=4)
            axes.ticklabel_format(useOffset=False)

    def draw(self, loops: Mapping[str, Loop], trial: Trial) -> Figure:
        wiped(self._figure)
        data = next(iter(loops.values())).plant.data[0]
        single = len(data.inputs) == 1
        # Several actuators share an axis only as deviations.
        offset = trial.u * single
        titles = f"Load step of {listed(trial.load)}", f"Set-point step of {listed(trial.setpoint)}"
        targets = np.zeros(1), trial.setpoint
        steps = zip(self._grid.T, trial.runs(list(loops.values())), titles, targets, strict=True)
        for (upper, lower), runs, title, aims in steps:
            dt, unit = _clock(runs[0])
            for k, run in enumerate(runs):
                for i in range(len(offset)):
                    style = line(k if single else i) | {"color": line(k)["color"], "zorder": 4 - k}
                    upper.plot(*thinned(run.y[:, i], dt), **style)
                    # It starts at the operating point, so that the first move shows.
                    time, moves = thinned(run.u[:, i], dt)
                    lower.plot(
                        np.append(0, time),
                        offset[i] + np.append(0, moves),
                        **style,
                        drawstyle="steps-post",
                    )
            for target in np.unique(aims):
                upper.axhline(target, **GUIDE)
            for axes in (upper, lower):
                axes.autoscale(axis="y")
            # A limit that is far away stays outside the picture.
            lower.set_ylim(lower.get_ylim())
            for limit in filter(np.isfinite, np.ravel(trial.limits - trial.u + offset)):
                lower.axhline(limit, color=RED, linestyle="-", linewidth=0.8)
            end = (len(runs[0]) - 1) * dt
            lower.set_xlim(-0.02 * end, end)
            lower.set_xlabel(labelled("time", unit), labelpad=1)
            heading(upper, title)
        self._grid[0, 0].set_ylabel(labelled("ΔPV", common(data.output_units)))
        self._grid[1, 0].set_ylabel(labelled("OP" if single else "ΔOP", common(data.input_units)))
        keys = {name: line(k) for k, name in enumerate(loops)}
        if not single:
            keys = {name: style | {"linestyle": "-"} for name, style in keys.items()}
            keys |= {str(i + 1): line(i) | {"color": INK} for i in range(len(offset))}
        self._figure.legends.clear()
        handles = [Line2D([], [], **style) for style in keys.values()]
        self._figure.legend(handles, list(keys), loc="upper right", columnspacing=1, **_KEY)
        return self._figure
