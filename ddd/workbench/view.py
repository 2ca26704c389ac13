"""The place where one step of the panel shows its result, or why it has none."""

import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import ipywidgets as widgets
from matplotlib.figure import Figure

from ddd._summary import escaped
from ddd.display.style import BLUE, ORANGE, RED, png
from ddd.errors import DataError, SpecError

# Messages name the arguments of a call. In the panel these are fields.
_IN_THE_PANEL = {
    r"or time=\. The columns are .* by position from 0\.": "or choose the time column.",
    r"The columns are .* by position from 0\.": "Choose the columns above.",
    r"\bdt=(?!\d)": "dt",
    r"give Plant the unsaturated pieces as a list": "use a time range without it",
    r"Cut the record there and give Plant the pieces as a list": "Cut the file there",
}


class Incomplete(Exception):
    """The user has yet to choose something. That is no fault."""


class View:
    """Text, a picture and notes, each of which takes no room while it is empty."""

    def __init__(self) -> None:
        self.png = b""
        self._text, self._notes = widgets.HTML(), widgets.HTML()
        self._image = widgets.Image(format="png", layout={"max_width": "100%"})
        self.widget = widgets.VBox(
            [self._notes, self._text, self._image],
            layout={"align_items": "flex-start", "max_width": "100%"},
        )
        self.show()

    @property
    def empty(self) -> bool:
        return not (self.png or self._text.value or self._notes.value)

    def show(self, content: str | bytes | None = None, notes: Iterable[str] = ()) -> None:
        """Replace everything by this HTML or PNG, below these notes."""
        self.png = content if isinstance(content, bytes) else b""
        self._image.value = self.png or self._image.value
        self._text.value = content if isinstance(content, str) else ""
        self._notes.value = "".join(notes)
        reveal(self._image, bool(self.png))
        for part in (self._text, self._notes):
            reveal(part, bool(part.value))
        self.widget.remove_class("ddd-outdated")

    def fade(self) -> None:
        """Mark the content as outdated. Removing it would make the page jump."""
        self.widget.add_class("ddd-outdated")

    def fill(self, step: Callable[[], str | Figure | None]) -> bool:
        """Show what `step` returns, with its warnings, or why it failed. Return its success."""
        content, notes = None, []
        with warnings.catch_warnings(record=True) as caught:
            # By default a warning appears once, but it must show whenever it applies.
            warnings.simplefilter("always", UserWarning)
            try:
                result = step()
                content = png(result) if isinstance(result, Figure) else result
            except Incomplete as request:
                notes = [note("Next", str(request), BLUE)]
            except (DataError, SpecError) as error:
                notes = [note("Not possible", str(error), RED)]
            except Exception as error:
                # Raised from a callback, it would only reach a log that nobody has open.
                notes = [note("Fault in ddd", f"{error!r}. Please report it.", RED)]
        succeeded = not notes
        cautions = dict.fromkeys(
            str(w.message) for w in caught if issubclass(w.category, UserWarning)
        )
        # A font that lacks a letter of a column's name says nothing about the record.
        notes += [
            note("Warning", text, ORANGE) for text in cautions if not text.startswith("Glyph")
        ]
        self.show(content, notes)
        return succeeded


def note(heading: str, text: str, colour: str) -> str:
    for pattern, replacement in _IN_THE_PANEL.items():
        text = re.sub(pattern, replacement, text)
    style = f"border-left: 4px solid {colour}"
    return f'<div class="ddd-note" style="{style}"><b>{heading}:</b> {escaped(text)}</div>'


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["".join(f"<th>{escaped(cell)}</th>" for cell in head)]
    lines += ["".join(f"<td>{escaped(cell)}</td>" for cell in cells) for cells in rows]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def hint(markup: str) -> str:
    return f'<div class="ddd-hint">{markup}</div>'


def field(width: int, label: int = 80) -> dict[str, Any]:
    """The options that give a control this width and its label this share of it, in pixels."""
    layout = {"width": f"{width}px", "max_width": "calc(100% - 4px)"}
    return {"layout": layout, "style": {"description_width": f"{label}px"}}


def row(*children: widgets.Widget) -> widgets.Box:
    return widgets.Box(children, layout={"flex_flow": "row wrap", "align_items": "flex-start"})


def reveal(widget: widgets.Widget, shown: bool) -> None:
    widget.layout.display = None if shown else "none"


STYLE = """<style>
.ddd-workbench .widget-html-content { line-height: 1.5; min-width: 0; overflow-x: auto }
.ddd-workbench .widget-html { max-width: calc(100% - 4px) }
.ddd-workbench .widget-box { flex-shrink: 0 }
.ddd-workbench h3 { margin: 16px 0 2px; border-bottom: 1px solid #8886 }
.ddd-workbench pre { margin: 4px 0; white-space: pre-wrap; word-break: normal }
.ddd-workbench img { height: auto }
.ddd-workbench table { border-collapse: collapse; white-space: nowrap }
.ddd-workbench td, .ddd-workbench th { padding: 1px 20px 1px 0; text-align: left }
.ddd-workbench th { border-bottom: 1px solid #8886 }
/* The button would count its files, and they are taken from it at once. */
.ddd-workbench .widget-upload { font-size: 0 }
.ddd-workbench .widget-upload::after { content: "Upload a file"; font-size: 13px }
.ddd-note { padding: 4px 12px; margin: 4px 0; max-width: 62em }
.ddd-hint { opacity: 0.7; max-width: 68em }
.ddd-code { background: #8881; padding: 8px 12px; user-select: all }
.ddd-outdated { opacity: 0.25 }
</style>"""
