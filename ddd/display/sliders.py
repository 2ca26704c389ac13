"""Sliders that redraw one figure in place."""

import base64
import math
import sys
import warnings
from collections.abc import Callable
from typing import Any

import ipywidgets as widgets
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from threadpoolctl import ThreadpoolController

from ddd._summary import escaped
from ddd.display.style import ORANGE, RED, png
from ddd.errors import DataError, SpecError


def slider(
    value: float,
    low: float,
    high: float,
    *,
    step: float | None = None,
    log: bool = False,
    label: str = "",
) -> widgets.ValueWidget:
    """Return a slider for `explore` that starts at `value`.

    It gives whole numbers if all the numbers are ints. With `log` it is spaced by ratio, and
    `step` is in decades. The label defaults to the slider's name in `explore`.

    Examples
    --------
    >>> slider(110, 3, 130).value, slider(0.03, 0.003, 0.3, log=True).value
    (110, 0.03)
    """
    if not (low <= value <= high and low < high) or (log and low <= 0):
        raise SpecError(
            f"a slider from {low} to {high} cannot start at {value}. Give the start, then a lower "
            "and a higher end around it, all positive if log=True."
        )
    common = {"value": value, "description": label}
    if log:
        low, high = math.log10(low), math.log10(high)
    elif all(isinstance(number, int) for number in (value, low, high, step or 1)):
        return widgets.IntSlider(min=low, max=high, step=step or 1, **common)
    kind = widgets.FloatLogSlider if log else widgets.FloatSlider
    if step is None:
        step = 10.0 ** math.floor(math.log10(high - low) - 2)
        # The browser snaps the handle to a step, so one of them must fall on the start.
        if offset := (math.log10(value) if log else value) - low:
            step = offset / max(round(offset / step), 1)
    return kind(min=low, max=high, step=step, readout_format=".4g", **common)


class Explorer:
    """Sliders above one figure, as `explore` returns them.

    Attributes
    ----------
    sliders
        The controls, by name. Changing one's `value` redraws.
    png
        The picture now shown, or no bytes while an explanation stands in its place.
    message
        The explanation and the warnings now shown, one to a line.
    widget
        The whole panel, to place inside other widgets.
    """

    def __init__(
        self, draw: Callable[..., Figure], sliders: dict[str, widgets.ValueWidget]
    ) -> None:
        self.sliders, self.png, self.message = sliders, b"", ""
        self._draw, self._setting = draw, False
        self._image, self._notes = widgets.Image(format="png"), widgets.HTML()
        self._threads = ThreadpoolController()
        for name, control in sliders.items():
            control.description = control.description or name
            control.style.description_width = "100px"
            control.layout.width = "380px"
            # The browser sends a slider's next value only once the kernel is done with the last,
            # and skips those between. Drawing inside the callback therefore builds no backlog.
            control.observe(self._redraw, names="value")
        self.widget = widgets.VBox(
            [
                widgets.Box(list(sliders.values()), layout={"flex_flow": "row wrap"}),
                self._image,
                self._notes,
            ],
            layout={"align_items": "flex-start"},
        )
        self._redraw()

    @property
    def values(self) -> dict[str, Any]:
        """What the sliders now stand at."""
        return {name: control.value for name, control in self.sliders.items()}

    def set(self, **values: Any) -> None:
        """Move some sliders, each as far as its range allows, and redraw once."""
        if unknown := sorted(values.keys() - self.sliders.keys()):
            raise SpecError(f"there is no slider {unknown[0]}. Name one of {list(self.sliders)}.")
        self._setting = True
        try:
            for name, value in values.items():
                self.sliders[name].value = value
        finally:
            self._setting = False
        self._redraw()

    def _redraw(self, change: object = None) -> None:
        if self._setting:
            return
        picture, problems = b"", []
        # Threads only slow down matrices as small as a slider can afford.
        with warnings.catch_warnings(record=True) as caught, self._threads.limit(limits=1):
            # By default a warning appears once, but it must show whenever it applies.
            warnings.simplefilter("always", UserWarning)
            try:
                picture = _picture(self._draw(**self.values))
            except (DataError, SpecError) as error:
                problems = [str(error)]
            except Exception as error:
                # A fault in `draw` must surface, and must not leave an outdated picture standing.
                self._show(b"", [f"The drawing failed: {error!r}"], [])
                raise
        self._show(picture, problems, list(dict.fromkeys(str(w.message) for w in caught)))

    def _show(self, picture: bytes, problems: list[str], cautions: list[str]) -> None:
        self.png, self.message = picture, "\n".join(problems + cautions)
        if picture:
            self._image.value = picture
        self._image.layout.display = None if picture else "none"
        self._notes.value = "".join(
            [_note("Not possible", text, RED) for text in problems]
            + [_note("Warning", text, ORANGE) for text in cautions]
        )

    def __repr__(self) -> str:
        values = ", ".join(f"{name} = {value}" for name, value in self.values.items())
        return f"Sliders at {values}\n{self.message}".strip()

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        # One output in several forms, of which a front end shows the richest it can: the panel
        # where a kernel runs, and the picture elsewhere.
        bundle = self.widget._repr_mimebundle_(**options) | {"text/plain": repr(self)}
        if self.png:
            bundle["image/png"] = base64.b64encode(self.png).decode()
        return bundle


def explore(draw: Callable[..., Figure], /, **sliders: widgets.ValueWidget) -> Explorer:
    """Show sliders and the figure that `draw` makes of their values, as a cell's last expression.

    Parameters
    ----------
    draw
        Takes each slider's value by name and returns a figure. If it raises a `DataError` or a
        `SpecError`, the message stands in place of the picture. Warnings appear below it.
    **sliders
        Each from `slider`, or another ipywidgets control with a value, such as a `Dropdown`.

    Examples
    --------
    >>> from ddd.display.style import new_figure
    >>> def draw(power):
    ...     figure, axes = new_figure()
    ...     axes.plot([k**power for k in range(9)])
    ...     return figure
    >>> explore(draw, power=slider(2, 1, 5))
    Sliders at power = 2
    """
    for name, control in sliders.items():
        if not isinstance(control, widgets.ValueWidget):
            raise SpecError(f"{name} = {control!r} is not a slider. Give slider(value, low, high).")
    return Explorer(draw, sliders)


def wiped(figure: Figure) -> list[Axes]:
    """Remove a figure's lines and return its axes, for a `draw` that reuses one figure.

    Making axes and their ticks anew would take about a third of the time of each redraw.
    Labels, scales and any limits that were set stay as they are.
    """
    for axes in figure.axes:
        for line in list(axes.lines):
            line.remove()
        axes.relim()
    return figure.axes


def _picture(figure: Figure) -> bytes:
    if not isinstance(figure, Figure):
        raise TypeError(f"draw returned a {type(figure).__name__}. Make it return the figure.")
    if figure.canvas.manager is not None:
        # pyplot would keep every figure it made, and show each once more below the cell.
        sys.modules["matplotlib.pyplot"].close(figure)
    return png(figure)


def _note(heading: str, text: str, colour: str) -> str:
    style = f"border-left: 4px solid {colour}; padding: 6px 12px; margin: 6px 0; line-height: 1.5"
    return f'<div style="{style}; max-width: 50em"><b>{heading}:</b> {escaped(text)}</div>'
