"""The live trend, on which the mouse zooms, reads values and leaves stretches out."""

from collections.abc import Callable
from typing import Any
from unittest import mock

import ipywidgets as widgets
import numpy as np

from ddd._arrays import true_runs
from ddd.data.trajectory import Trajectory
from ddd.display.style import png
from ddd.plant.plant import Plant
from ddd.workbench.controls import Controls
from ddd.workbench.trend_figure import TrendFigure

# On import, ipympl would take over every pyplot figure of the user's notebook.
with mock.patch("matplotlib.use"):
    from ipympl.backend_nbagg import Canvas, FigureManager

_CUTTING, _ZOOMING = "Drag to leave out", "Drag to zoom"
_HELP = "Click a grey stretch to take it back."
# A press and a release within this many pixels are a click, which reaches as far.
_CLICK = 4
# `Plant` bridges a shorter gap with invented samples.
_SHORTEST = 4
# The samples at which zooming in ends.
_FEWEST = 10


class Trend(TrendFigure, Controls):
    """The figure as a widget. `picture` shows the whole record, wherever the user zooms to."""

    def __init__(self, data: Trajectory) -> None:
        super().__init__(data)
        self._view = self._whole = 0, len(data) - 1
        self._canvas = canvas = Canvas(self.figure)
        FigureManager(canvas, 0).resize(*self.figure.bbox.size)
        canvas.header_visible = canvas.footer_visible = False
        canvas.toolbar_visible = "hidden"
        # It would send each picture a second time, for a page without a kernel.
        canvas.syncing_data_url = False
        canvas.mpl_connect("button_press_event", self._press)
        canvas.mpl_connect("motion_notify_event", self._move)
        canvas.mpl_connect("button_release_event", self._release)
        # The browser reports no release outside the canvas.
        canvas.mpl_connect("figure_leave_event", self._release)
        look = {"style": {"button_width": "135px"}, "layout": {"flex": "none", "margin": "2px"}}
        self._tool = widgets.ToggleButtons(options=[_CUTTING, _ZOOMING], **look)
        whole = widgets.Button(description="Whole log", layout={"width": "90px", "flex": "none"})
        whole.on_click(lambda _: self._zoom(*self._whole))
        self._readout = widgets.Label(_HELP).add_class("ddd-hint")
        # Without a box of its own, a canvas stays on the page when another takes its place.
        tools = widgets.HBox([self._tool, whole, self._readout])
        self.places = {"trend": [widgets.VBox([tools, canvas])]}
        self._pressed: float | None = None

    def watch(self, run: Callable[[str], None]) -> None:
        self._run = run

    @property
    def stretches(self) -> list[tuple[int, int]]:
        """The start and the stop of each stretch that is left out."""
        return [(start, stop) for start, stop in true_runs(self.left_out).tolist()]

    def show(self, data: Trajectory, plant: Plant | None = None) -> None:
        self.fill(data, plant)
        if plant is not None:
            self.draw(*self._whole)
            self.picture = png(self.figure, dpi=100)
        self._redraw()

    def _redraw(self) -> None:
        self.draw(*self._view)
        # A request to redraw would wait in line until the panel's work is done.
        self._canvas.draw()

    def _sample(self, pixel: float) -> int:
        """The sample in view that is nearest to this distance from the canvas's left edge."""
        x = self.grid[0].transData.inverted().transform((pixel, 0))[0]
        return int(np.clip(round(np.interp(x, self.x[[0, -1]], self._whole)), *self._view))

    def _press(self, event: Any) -> None:
        self._pressed = event.x if event.button == 1 else None

    def _move(self, event: Any) -> None:
        if self._pressed is not None:
            bottom, top = self.grid[-1].bbox.y0, self.grid[0].bbox.y1
            self._canvas.toolbar.draw_rubberband(event, self._pressed, bottom, event.x, top)
        data, k = self.data, self._sample(event.x)
        readings = [self.when(k)]
        for name, signal in {"PV": data.y, "SP": data.r, "OP": data.u}.items():
            if signal is not None:
                readings.append(f"{name} = {'; '.join(f'{x:.7g}' for x in signal[k])}")
        self._readout.value = "\N{EM SPACE}".join(readings)

    def _release(self, event: Any) -> None:
        self._readout.value = _HELP
        if self._pressed is None:
            return
        (left, right), self._pressed = sorted([self._pressed, event.x]), None
        self._canvas.toolbar.remove_rubberband()
        reach = _CLICK * self._canvas.device_pixel_ratio
        if right - left <= reach:
            self._take_back(self._sample(left - reach), self._sample(right + reach))
        elif self._tool.value == _ZOOMING:
            self._zoom(self._sample(left), self._sample(right))
            self._tool.value = _CUTTING
        else:
            first = self._sample(left)
            self.left_out[first : max(self._sample(right) + 1, first + _SHORTEST)] = True
            self._run("cut")

    def _take_back(self, first: int, last: int) -> None:
        for start, stop in self.stretches:
            if start <= last and first < stop:
                self.left_out[start:stop] = False
                self._run("cut")
                return

    def _zoom(self, first: int, last: int) -> None:
        wider = max(_FEWEST - (last - first), 0) // 2
        self._view = max(first - wider, 0), min(last + wider, self._whole[1])
        self._redraw()
