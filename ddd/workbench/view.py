"""The place where one step of the panel shows its result, or why it has none."""

import warnings
from collections.abc import Callable, Iterable, Sequence

import ipywidgets as widgets
from matplotlib.figure import Figure

from ddd._summary import escaped
from ddd.display.style import BLUE, RED, png
from ddd.errors import DataError, DataWarning, Finding, SpecError, finding
from ddd.workbench.messages import worded


class Incomplete(Exception):
    """The user has yet to choose something. That is no fault."""


class View:
    """Text or a picture, which takes no room while it is empty.

    `warnings` holds those of the last `fill`, for the panel to show beside the gains, and `errors`
    its error, if any. The widgets in `reveals` are on show only after a `fill` that succeeded.
    """

    def __init__(self) -> None:
        self.reveals: list[widgets.Widget] = []
        self._text, self._image = widgets.HTML(), widgets.Image(format="png")
        self.widget = widgets.VBox([self._text, self._image])
        self.show()

    def show(self, content: str | bytes | None = None, succeeded: bool = False) -> None:
        """Replace everything by this HTML or PNG."""
        self.png = content if isinstance(content, bytes) else b""
        self.html = content if isinstance(content, str) else ""
        self.warnings: list[Finding] = []
        self.errors: list[Finding] = []
        self._image.value, self._text.value = self.png or self._image.value, self.html
        reveal(self._image, bool(self.png))
        reveal(self._text, bool(self.html))
        for part in self.reveals:
            reveal(part, succeeded)
        self.widget.remove_class("ddd-outdated")

    def fade(self) -> None:
        """Mark the content as outdated. Removing it would make the page jump."""
        self.widget.add_class("ddd-outdated")

    def fill(self, step: Callable[[], str | bytes | Figure | None]) -> bool:
        """Show what `step` returns, or why it failed. Return its success."""
        content, failure, errors = None, "", []
        with warnings.catch_warnings(record=True) as caught:
            # By default a warning appears once, but it must show whenever it applies.
            warnings.simplefilter("always", DataWarning)
            try:
                result = step()
                content = png(result) if isinstance(result, Figure) else result
            except Incomplete as request:
                failure = note("Next", str(request), BLUE)
            except (DataError, SpecError) as error:
                failure, errors = note("Not possible", worded(error), RED), [finding(error)]
            except Exception as error:
                # Raised from a callback, it would only reach a log that nobody has open.
                failure = note("Fault in ddd", f"{error!r}. Please report it.", RED)
        self.show(failure or content, not failure)
        self.warnings = [finding(x.message) for x in caught if issubclass(x.category, DataWarning)]
        self.errors = errors
        return not failure


def note(heading: str, text: str, colour: str) -> str:
    """A message behind a coloured bar."""
    style = f"border-left: 4px solid {colour}"
    return f'<div class="ddd-note" style="{style}"><b>{heading}:</b> {escaped(text)}</div>'


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["".join(f"<th>{escaped(cell)}</th>" for cell in head)]
    lines += ["".join(f"<td>{escaped(cell)}</td>" for cell in cells) for cells in rows]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def hint(text: str) -> str:
    return f'<div class="ddd-hint">{escaped(text)}</div>'


def row(*children: widgets.Widget) -> widgets.Box:
    return widgets.Box(children, layout={"flex_flow": "row wrap", "align_items": "flex-start"})


def reveal(widget: widgets.Widget, shown: bool) -> None:
    widget.layout.display = None if shown else "none"


# What the panel and the report share.
TEXT_STYLE = """
.ddd-workbench pre { margin: 4px 0; white-space: pre-wrap; word-break: normal }
.ddd-workbench table { border-collapse: collapse }
.ddd-workbench :is(td, th) { padding: 0 14px 0 0; text-align: left; white-space: nowrap }
.ddd-workbench th { border-bottom: 1px solid #8886 }
.ddd-note { padding: 1px 8px; margin: 3px 0; max-width: 62em }
.ddd-hint { opacity: 0.7; font-size: 12px }
.ddd-gains { font-size: 17px; font-weight: 600; white-space: pre-line }
.ddd-gains b { white-space: nowrap }
.ddd-code { background: #8881; padding: 8px 12px; user-select: all }
"""
