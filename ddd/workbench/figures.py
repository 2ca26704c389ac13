"""The picture of the loops' responses to a load step and to a set-point step."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from PIL import Image

from ddd.analysis.loop import Loop
from ddd.display import style
from ddd.display.curves import line, thinned
from ddd.display.magnitudes import BOUND
from ddd.display.sliders import wiped
from ddd.display.style import GREY, GUIDE, INK, LINES, SKY, labelled
from ddd.plant.plant import Plant
from ddd.workbench.comparison import DESIGN, RUNNING, SIMC, UNWEIGHTED
from ddd.workbench.controls import listed
from ddd.workbench.trial import Trial

_KEY: dict[str, Any] = {"fontsize": 8, "frameon": False, "columnspacing": 1}
_LOOKS: dict[str, dict[str, Any]] = {
    DESIGN: LINES[0],
    UNWEIGHTED: {"color": SKY, "linestyle": "-"},
    RUNNING: LINES[1],
    SIMC: LINES[2] | {"linewidth": 1},
}


class ResponseFigure:
    """Measurement above actuator, for a load step beside a set-point step.

    Axes and labels take most of the time to draw. So they stand still for as long as the curves
    suit them, and are then kept as a picture.
    """

    def __init__(self) -> None:
        self._figure, self._grid = style.new_figure(2, 2, size=(6.6, 3.3), sharex="col")
        self._figure.subplots_adjust(0.1, 0.12, 0.96, 0.83, wspace=0.22, hspace=0.1)
        for axes in self._figure.axes:
            axes.locator_params(nbins=4)
            axes.ticklabel_format(useOffset=False)
        self._subject: object = None

    def draw(self, loops: Mapping[str, Loop], trial: Trial, record: str) -> bytes:
        """A PNG that names the `record`, since a saved notebook shows it without the panel."""
        figure, plant = self._figure, next(iter(loops.values())).plant
        canvas: Any = figure.canvas
        subject = plant, list(loops), trial
        same, self._subject = subject == self._subject, subject
        views = [axes.axis() for axes in wiped(figure)]
        # The set-point weight makes no difference to a load.
        self._step("d", {name: x for name, x in loops.items() if name != UNWEIGHTED}, trial, same)
        self._step("r", loops, trial, same)
        if not same or views != [axes.axis() for axes in figure.axes]:
            self._label(plant, list(loops), trial, record)
            canvas.draw()
            self._frame = canvas.copy_from_bbox(figure.bbox)
        canvas.restore_region(self._frame)
        for axes in figure.axes:
            for curve in reversed(axes.lines):
                axes.draw_artist(curve)
        picture = io.BytesIO()
        Image.fromarray(np.asarray(canvas.buffer_rgba())).save(picture, "png", compress_level=1)
        return picture.getvalue()

    def _step(self, source: str, loops: Mapping[str, Loop], trial: Trial, same: bool) -> None:
        (upper, lower), single = self._grid[:, "dr".index(source)], len(trial.u) == 1
        # Several actuators share an axis only as deviations.
        offset = trial.u if single else np.zeros(len(trial.u))
        for name, run in zip(loops, trial.runs(list(loops.values()), source), strict=True):
            for i in range(len(offset)):
                look = _LOOKS[name] | ({} if single else {"linestyle": line(i)["linestyle"]})
                upper.plot(*thinned(run.y[:, i], run.dt), **look, animated=True)
                # It starts at the operating point, so that the first move shows.
                time, moves = thinned(run.u[:, i], run.dt)
                time, moves = np.append(0, time), offset[i] + np.append(0, moves)
                lower.plot(time, moves, **look, drawstyle="steps-post", animated=True)
        for target in np.unique(trial.setpoint if source == "r" else 0):
            upper.axhline(target, **GUIDE, animated=True)
        for axes in (upper, lower):
            (bottom, top), (low, high) = axes.get_ylim(), axes.dataLim.intervaly
            if not (same and bottom <= low and high <= top and high - low > (top - bottom) / 2):
                margin = 0.12 * ((high - low) or 1)
                axes.set_ylim(low - margin, high + margin)
        # A limit that is far away stays outside the picture.
        for limit in filter(
            np.isfinite, np.ravel(np.subtract([trial.low, trial.high], trial.u) + offset)
        ):
            lower.axhline(limit, **BOUND, animated=True)
        lower.set_xlim(-0.02 * run.time[-1], run.time[-1])

    def _label(self, plant: Plant, names: list[str], trial: Trial, record: str) -> None:
        data, single, (upper, lower) = plant.data[0], plant.shape == (1, 1), self._grid
        style.heading(upper[0], f"Load step of {listed(trial.load)}")
        style.heading(upper[1], f"Set-point step of {listed(trial.setpoint)}")
        upper[0].set_ylabel(labelled("ΔPV", style.common(data.output_units)))
        lower[0].set_ylabel(labelled("OP" if single else "ΔOP", style.common(data.input_units)))
        for axes in lower:
            axes.set_xlabel(labelled("time", data.time_unit), labelpad=1)
        where = f", at {plant.region}" if plant.region else ""
        caption = style.plain(f"Simulated on the model of {record}{where}")
        self._figure.suptitle(caption, x=0.1, y=0.995, ha="left", color=GREY, fontsize=8)
        keys = {name: _LOOKS[name] for name in names}
        if not single:
            keys = {name: look | {"linestyle": "-"} for name, look in keys.items()}
            keys |= {str(i + 1): line(i) | {"color": INK} for i in range(len(trial.u))}
        self._figure.legends.clear()
        handles = [Line2D([], [], **look) for look in keys.values()]
        self._figure.legend(handles, list(keys), loc=(0.1, 0.89), ncols=len(keys), **_KEY)
