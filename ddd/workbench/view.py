"""The place where one step of the panel shows its result, or why it has none."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import ipywidgets as widgets
from matplotlib.figure import Figure

from ddd._summary import escaped
from ddd.display.style import BLUE, RED, png
from ddd.errors import DataError, SpecError
from ddd.workbench.messages import in_the_panel


class Incomplete(Exception):
    """The user has yet to choose something. That is no fault."""


class View:
    """Text or a picture, which takes no room while it is empty.

    `warnings` holds those of the last `fill`, for the panel to show beside the gains.
    """

    def __init__(self) -> None:
        self.png = b""
        self.warnings: list[str] = []
        self._text = widgets.HTML()
        self._image = widgets.Image(format="png", layout={"max_width": "100%"})
        self.widget = widgets.VBox([self._text, self._image], layout={"max_width": "100%"})
        self.show()

    @property
    def html(self) -> str:
        return self._text.value

    def show(self, content: str | bytes | None = None) -> None:
        """Replace everything by this HTML or PNG."""
        self.png = content if isinstance(content, bytes) else b""
        self._image.value = self.png or self._image.value
        self._text.value = content if isinstance(content, str) else ""
        reveal(self._image, bool(self.png))
        reveal(self._text, bool(self.html))
        self.widget.remove_class("ddd-outdated")

    def fade(self) -> None:
        """Mark the content as outdated. Removing it would make the page jump."""
        self.widget.add_class("ddd-outdated")

    def fill(self, step: Callable[[], str | Figure | None]) -> bool:
        """Show what `step` returns, or why it failed. Return its success."""
        content, failure = None, ""
        with warnings.catch_warnings(record=True) as caught:
            # By default a warning appears once, but it must show whenever it applies.
            warnings.simplefilter("always", UserWarning)
            try:
                result = step()
                content = png(result) if isinstance(result, Figure) else result
            except Incomplete as request:
                failure = note("Next", str(request), BLUE)
            except (DataError, SpecError) as error:
                failure = note("Not possible", str(error), RED)
            except Exception as error:
                # Raised from a callback, it would only reach a log that nobody has open.
                failure = _framed("Fault in ddd", f"{error!r}. Please report it.", RED)
        found = (str(x.message) for x in caught if issubclass(x.category, UserWarning))
        # A font that lacks a letter of a column's name says nothing about the record.
        self.warnings = [text for text in found if not text.startswith("Glyph")]
        self.show(failure or content)
        return not failure


def note(heading: str, text: str, colour: str) -> str:
    """A message of the package, in the panel's words, behind a coloured bar."""
    return _framed(heading, in_the_panel(text), colour)


def _framed(heading: str, text: str, colour: str) -> str:
    style = f"border-left: 4px solid {colour}"
    return f'<div class="ddd-note" style="{style}"><b>{heading}:</b> {escaped(text)}</div>'


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["".join(f"<th>{escaped(cell)}</th>" for cell in head)]
    lines += ["".join(f"<td>{escaped(cell)}</td>" for cell in cells) for cells in rows]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def hint(text: str) -> str:
    return f'<div class="ddd-hint">{escaped(text)}</div>'


def field(width: int, label: int = 80) -> dict[str, Any]:
    """The options that give a control this width and its label this share of it, in pixels."""
    layout = {"width": f"{width}px", "max_width": "calc(100% - 4px)"}
    return {"layout": layout, "style": {"description_width": f"{label}px"}}


def row(*children: widgets.Widget) -> widgets.Box:
    return widgets.Box(children, layout={"flex_flow": "row wrap", "align_items": "flex-start"})


def column(width: int, *children: widgets.Widget) -> widgets.VBox:
    """A part of a `row` that takes the room left, or a new line if that is below `width`."""
    return widgets.VBox(children, layout={"flex": f"1 1 {width}px", "min_width": "0"})


def reveal(widget: widgets.Widget, shown: bool) -> None:
    widget.layout.display = None if shown else "none"


# What the panel and the report share.
TEXT_STYLE = """
.ddd-workbench pre { margin: 4px 0; white-space: pre-wrap; word-break: normal }
.ddd-workbench table { border-collapse: collapse }
.ddd-workbench td:first-child, .ddd-workbench th { white-space: nowrap }
.ddd-workbench td, .ddd-workbench th { padding: 0 14px 0 0; text-align: left }
.ddd-workbench th { border-bottom: 1px solid #8886 }
.ddd-note { padding: 1px 8px; margin: 3px 0; max-width: 62em }
.ddd-hint { opacity: 0.7; font-size: 12px }
.ddd-gains { font-size: 17px; font-weight: 600; white-space: pre-line }
.ddd-gains b { white-space: nowrap }
.ddd-code { background: #8881; padding: 8px 12px; user-select: all }
"""
STYLE = f"""<style>{TEXT_STYLE}
.ddd-workbench .widget-html-content {{ line-height: 1.4; min-width: 0; overflow-x: auto }}
.ddd-workbench .widget-html {{ max-width: calc(100% - 4px) }}
.ddd-workbench .widget-box {{ flex-shrink: 0; overflow: visible }}
.ddd-workbench img {{ height: auto; align-self: flex-start; margin: 0 }}
.ddd-workbench .widget-tab-contents {{ padding: 4px 6px }}
.ddd-workbench .lm-TabBar-tab {{ flex-basis: 150px !important }}
.ddd-workbench .widget-button, .ddd-workbench .widget-upload {{ width: 110px }}
.ddd-workbench .widget-toggle-button {{ width: 110px }}
/* The button would count its files, and they are taken from it at once. */
.ddd-workbench .widget-upload {{ font-size: 0 }}
.ddd-workbench .widget-upload::after {{ content: "Upload a file"; font-size: 13px }}
.ddd-workbench .ddd-label .widget-html-content {{ line-height: 28px }}
/* The word at the fast end of the slider goes between its track and its number. */
.ddd-peak .widget-slider {{ display: contents }}
.ddd-peak {{ align-items: center }}
.ddd-peak .widget-readout {{ order: 1; min-width: 36px; flex: none }}
.ddd-download {{ display: inline-block; padding: 0 10px; margin-left: 6px; line-height: 28px;
  border-radius: 2px; background: {BLUE}; color: white !important }}
/* Both signs of work wait a moment, so that a quick update does not flicker. */
.ddd-outdated {{ opacity: 0.25; transition: opacity 0.2s 0.4s; pointer-events: none }}
.ddd-workbench .ddd-progress {{ height: 0; margin: 0; z-index: 5; align-self: end; opacity: 0 }}
.ddd-workbench .ddd-busy {{ opacity: 1; transition: opacity 0.2s 0.4s }}
.ddd-progress .widget-html-content {{ height: 24px; overflow: visible }}
</style>"""
