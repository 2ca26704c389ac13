"""The picture of a record: measurements above actuators, with what the plant says about them."""

import datetime
from typing import Any

import numpy as np
from matplotlib import colormaps, dates
from matplotlib.patches import Patch

from ddd._arrays import Array, true_runs
from ddd.data.trajectory import Trajectory
from ddd.display import style
from ddd.display.curves import thinned
from ddd.display.style import BLUE, GUIDE, INK, ORANGE, RED
from ddd.errors import finding
from ddd.plant.kinds import Flaw
from ddd.plant.plant import Plant

_DAY = 86_400
# The date of a record whose file has clock times alone.
_UNDATED = datetime.date(1970, 1, 1)
_MEASURED = {"color": "#909090", "linestyle": "-", "linewidth": 1.6, "label": "measured"}
_PREDICTED = {"color": BLUE, "linestyle": "-", "linewidth": 1, "label": "predicted"}
_SET_POINT = GUIDE | {"color": INK, "drawstyle": "steps-post", "label": "set point"}
_ACTUATOR = {"color": ORANGE, "linestyle": "-", "linewidth": 1, "drawstyle": "steps-post"}
_FILLED = {"color": RED, "alpha": 0.25, "label": "filled gap"}
_LEFT_OUT = {"color": "#c4c4c4", "alpha": 0.6, "zorder": 3, "label": "left out"}
_KEY = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0, "borderpad": 0.1}
_KEY |= {"fontsize": 8, "frameon": False, "columnspacing": 1, "ncols": 8}


class TrendFigure:
    """`x` has each sample's place on the time axis, and `left_out` a truth value for each."""

    def __init__(self, data: Trajectory) -> None:
        self.left_out = np.zeros(len(data), bool)
        p, m = len(data.outputs), len(data.inputs)
        height = 1.6 + 0.6 * (p + m)
        shape: dict[str, Any] = {"sharex": True, "height_ratios": [2] * p + [1] * m}
        self.figure, self.grid = style.new_figure(p + m, size=(9.6, height), **shape)
        self.figure.subplots_adjust(0.06, 0.24 / height, 0.97, 1 - 0.22 / height, hspace=0.27)
        names = [*style.legible(data.outputs, "PV"), *style.legible(data.inputs, "OP")]
        units = [*data.output_units, *data.input_units]
        for axes, *label in zip(self.grid, names, units, strict=True):
            # A long name would not fit along so low an axis.
            axes.set_title(style.labelled(*label), loc="left", fontsize=9, y=1.0, pad=3)
            axes.ticklabel_format(axis="y", useOffset=False)
            axes.locator_params(axis="y", nbins=4)
        if data.start is not None:
            self.grid[-1].xaxis.set_major_locator(dates.AutoDateLocator(minticks=4, maxticks=9))
        self.grid[-1].xaxis.set_major_formatter(self._tick)

    @property
    def first(self) -> int:
        """The first sample in use, at which the plant's record begins."""
        return int(self.left_out.argmin())

    def fill(self, data: Trajectory, plant: Plant | None) -> None:
        self.data, self._plant = data, plant
        self.x = data.time if data.start is None else dates.date2num(data.start) + data.time / _DAY
        outputs = [(data.y, _MEASURED)]
        if plant is not None:
            predicted, used = np.full(data.y.shape, np.nan), plant.data[0]
            predicted[self.first : self.first + len(used)] = plant.predict(used)
            outputs.append((predicted, _PREDICTED))
        if data.r is not None:
            outputs.append((data.r, _SET_POINT))
        # For each axes, its signals and their looks.
        self._curves = [[(y[:, i], look) for y, look in outputs] for i in range(len(data.outputs))]
        self._curves += [[(u, _ACTUATOR)] for u in data.u.T]

    def draw(self, first: int, last: int) -> None:
        """Draw these samples alone, so that a long record is thinned anew at each zoom."""
        part = slice(first, last + 1)
        x, in_use = self.x[part], ~self.left_out[part]
        for axes, curves in zip(self.grid, self._curves, strict=True):
            for artist in [*axes.lines, *axes.collections, *axes.patches]:
                artist.remove()
            for signal, look in curves:
                samples, values = thinned(signal[part], 1)
                axes.plot(x[samples.astype(int)], values, **look)
            # A wild value that is left out must not flatten the rest.
            shown = [signal[part][in_use] if in_use.any() else signal[part] for signal, _ in curves]
            low, high = np.nanmin(shown), np.nanmax(shown)
            margin = 0.07 * ((high - low) or abs(high) or 1)
            axes.set_ylim(low - margin, high + margin)
            self._shade(axes, true_runs(self.data.missing), _FILLED)
            self._shade(axes, true_runs(self.left_out), _LEFT_OUT)
        self.grid[-1].legend(handles=self._mark(self._plant) if self._plant else [], **_KEY)
        self.grid[0].legend(**_KEY)
        self.grid[0].set_xlim(x[0], x[-1])

    def when(self, sample: int) -> str:
        data = self.data
        if data.start is None:
            return f"{sample * data.dt:.10g} {data.time_unit}"
        moment = data.start + datetime.timedelta(seconds=sample * data.dt)
        clock = moment.time().isoformat("seconds" if data.dt >= 1 else "milliseconds")
        return clock if data.start.date() == _UNDATED else f"{moment.date()} {clock}"

    def _tick(self, x: float, _: int) -> str:
        """A clock time has seconds only where they are not 0, and a date only in a view of days."""
        if self.data.start is None:
            return style.plain(f"{x:.10g} {self.data.time_unit}")
        moment = dates.num2date(x)
        if moment.microsecond:
            return f"{moment:%H:%M:%S.%f}".rstrip("0")
        clock = f"{moment:%H:%M:%S}" if moment.second else f"{moment:%H:%M}"
        dated = np.ptp(self.grid[0].get_xlim()) > 1 and self.data.start.date() != _UNDATED
        return f"{moment:%d %b} {clock}" if dated else clock

    def _shade(self, axes: Any, runs: Array, look: dict[str, Any]) -> None:
        if len(runs):
            starts, ends = self.x[np.minimum(runs, len(self.x) - 1)].T
            spans = np.column_stack([starts, ends - starts])
            axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), **look)

    def _mark(self, plant: Plant) -> list[Patch]:
        """Mark the outliers and the operating points, and return the key to the latter."""
        measurement, actuator, keys = self.grid[0], self.grid[-1], []
        wild = [x.facts["sample"] for x in map(finding, plant.doubts) if x.kind is Flaw.OUTLIERS]
        if wild:
            top = {"transform": measurement.get_xaxis_transform(), "label": "outlier", "color": RED}
            measurement.plot(self.x[self.first :][wild], [0.97] * len(wild), "v", **top)
        regions = [point.region for point in plant.operating_points if point.region]
        colours = colormaps["viridis"](np.linspace(0.2, 0.95, len(regions)))
        for region, colour in zip(regions, colours, strict=True):
            look = {"color": colour, "alpha": 0.25, "linewidth": 0}
            keys.append(Patch(**look, label=style.plain(region)))
            if region.by == "input":
                actuator.axhspan(*region.inputs, **look)
            elif region.by == "output":
                measurement.axhspan(*region.outputs, **look)
            else:
                self._shade(actuator, self.first + true_runs(region.samples[0]), look)
        return keys
