"""The panel's pictures: the record with the plant's prediction, and the responses of the loops."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from ddd._arrays import Array
from ddd.analysis.loop import Loop
from ddd.data.trajectory import Trajectory
from ddd.display import style
from ddd.display.curves import line, thinned
from ddd.display.sliders import wiped
from ddd.display.style import BLUE, GREY, GUIDE, INK, ORANGE, RED, Figure, labelled
from ddd.workbench.controls import listed
from ddd.workbench.trial import Trial

_KEY: dict[str, Any] = {"fontsize": 8, "frameon": False, "borderaxespad": 0.1, "ncols": 5}
_MEASURED = "#a8a8a8"
# Beyond four digits, a time axis is easier to read in hours.
_MOST_SECONDS = 10_000


def record_figure(data: Trajectory, used: slice, predicted: Array | None = None) -> Figure:
    """The signals, with the part that is left out shaded. `predicted` is for the part in use."""
    p, m = len(data.outputs), len(data.inputs)
    height = 0.65 + 0.75 * p + 0.45 * m
    ratios = [5] * p + [3] * m
    figure, grid = style.new_figure(p + m, size=(6.7, height), sharex=True, height_ratios=ratios)
    figure.subplots_adjust(0.085, 0.24 / height, 0.985, 1 - 0.2 / height, hspace=0.36)
    dt, unit = clock(data)
    for i, axes in enumerate(grid[:p]):
        axes.plot(*thinned(data.y[:, i], dt), color=_MEASURED, linewidth=2, label="measured")
        if predicted is not None:
            time, values = thinned(predicted[:, i], dt)
            look = {"color": BLUE, "linestyle": "-", "linewidth": 1, "label": "predicted"}
            axes.plot(time + used.start * dt, values, **look)
        if data.r is not None:
            look = GUIDE | {"color": INK, "linewidth": 1, "label": "set point"}
            axes.plot(*thinned(data.r[:, i], dt), **look, drawstyle="steps-post")
    for axes, u in zip(grid[p:], data.u.T, strict=True):
        axes.plot(*thinned(u, dt), color=ORANGE, linewidth=0.9, drawstyle="steps-post")
    end = max(len(data) - 1, 1) * dt
    times, missing = thinned(data.missing, dt)
    units = (*data.output_units, *data.input_units)
    for axes, *label in zip(grid, (*data.outputs, *data.inputs), units, strict=True):
        # A long name would not fit along so low an axis.
        axes.set_title(labelled(*label), loc="left", fontsize=9, y=1.0, pad=2)
        if missing.any():
            look = {"color": RED, "alpha": 0.25, "label": "filled gap"}
            axes.fill_between(times, 0, 1, missing, transform=axes.get_xaxis_transform(), **look)
        for ends in ((0, used.start * dt), ((used.stop - 1) * dt, end)):
            axes.axvspan(*ends, color=GREY, alpha=0.35, linewidth=0, zorder=3)
    grid[0].legend(loc="lower right", bbox_to_anchor=(1, 0.96), **_KEY)
    grid[-1].set_xlim(0, end)
    grid[-1].xaxis.set_major_formatter(lambda x, _: style.plain(f"{x:.10g} {unit}"))
    return figure


def clock(data: Trajectory) -> tuple[float, str]:
    """The sampling time in the unit that suits a time axis for these signals, and that unit."""
    if data.time_unit == "s" and len(data) * data.dt > _MOST_SECONDS:
        return data.dt / 3600, "h"
    return data.dt, data.time_unit


class ResponseFigure:
    """Measurement above actuator, for a load step beside a set-point step.

    The axes are kept from one picture to the next, which saves a third of the time to draw.
    """

    def __init__(self) -> None:
        self._figure, self._grid = style.new_figure(2, 2, size=(5.8, 3.1), sharex="col")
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
            dt, unit = clock(runs[0])
            for k, run in enumerate(runs):
                for i in range(len(offset)):
                    look = line(k if single else i) | {"color": line(k)["color"], "zorder": 4 - k}
                    upper.plot(*thinned(run.y[:, i], dt), **look)
                    # It starts at the operating point, so that the first move shows.
                    time, moves = thinned(run.u[:, i], dt)
                    time, moves = np.append(0, time), offset[i] + np.append(0, moves)
                    lower.plot(time, moves, **look, drawstyle="steps-post")
            for target in np.unique(aims):
                upper.axhline(target, **GUIDE)
            for axes in (upper, lower):
                axes.autoscale(axis="y")
            # A limit that is far away stays outside the picture.
            lower.set_ylim(lower.get_ylim())
            for limit in filter(np.isfinite, np.ravel(np.add(trial.limits, offset))):
                lower.axhline(limit, color=RED, linestyle="-", linewidth=0.8)
            end = (len(runs[0]) - 1) * dt
            lower.set_xlim(-0.02 * end, end)
            lower.set_xlabel(labelled("time", unit), labelpad=1)
            style.heading(upper, title)
        self._grid[0, 0].set_ylabel(labelled("ΔPV", style.common(data.output_units)))
        self._grid[1, 0].set_ylabel(
            labelled("OP" if single else "ΔOP", style.common(data.input_units))
        )
        keys = {name: line(k) for k, name in enumerate(loops)}
        if not single:
            keys = {name: look | {"linestyle": "-"} for name, look in keys.items()}
            keys |= {str(i + 1): line(i) | {"color": INK} for i in range(len(offset))}
        self._figure.legends.clear()
        handles = [Line2D([], [], **look) for look in keys.values()]
        self._figure.legend(handles, list(keys), loc="upper right", columnspacing=1, **_KEY)
        return self._figure
