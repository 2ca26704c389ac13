"""The one look of every plot, and the ways a figure leaves the program."""

import io
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import matplotlib
import matplotlib.figure
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from ddd._units import quotient
from ddd.display.fonts import add_fonts, drawable

BLUE, ORANGE, GREEN, PURPLE, SKY = "#0b4f8a", "#e08214", "#1b8a6b", "#8e3b8e", "#56a8dd"
RED, GREY, INK = "#c0392b", "#777777", "#222222"

# Neighbours differ in lightness and in dashes, so that a print in grey loses nothing.
# The axes cycle through these. Pick one by hand with `axes.plot(x, y, **LINES[1])`.
LINES: tuple[dict[str, Any], ...] = (
    {"color": BLUE, "linestyle": "-"},
    {"color": ORANGE, "linestyle": "--"},
    {"color": GREEN, "linestyle": "-."},
    {"color": PURPLE, "linestyle": ":"},
    {"color": SKY, "linestyle": (0, (5, 1.5, 1, 1.5, 1, 1.5))},
)
# For what a curve is compared with: a reference, a bound, a zero line.
GUIDE: dict[str, Any] = {"color": GREY, "linestyle": ":", "linewidth": 1.2}
# For the true model: wide and pale, so that a curve from data can be seen to lie on it.
TRUTH: dict[str, Any] = {"color": "#cccccc", "linestyle": "-", "linewidth": 5}

# Margins in inches, with room for tick labels, an axis label and a one-line title.
_LEFT, _RIGHT, _TOP, _BOTTOM = 0.85, 0.2, 0.38, 0.55


class Figure(matplotlib.figure.Figure):
    """A figure that a notebook can show although pyplot never heard of it."""

    def draw(self, renderer: Any) -> None:
        add_fonts(self)
        super().draw(renderer)

    def _repr_png_(self) -> bytes:
        return png(self)


def new_figure(
    rows: int = 1,
    columns: int = 1,
    *,
    size: tuple[float, float] | None = None,
    **subplots: Any,
) -> tuple[Figure, Any]:
    """Return a figure and its axes in the shared style, leaving pyplot and rcParams alone.

    The margins are fixed, because a layout engine doubles the time to draw and makes the axes
    jump while a slider moves. A figure that needs more room can call `figure.subplots_adjust`
    or `figure.set_layout_engine("constrained")`.

    Parameters
    ----------
    rows, columns
        The grid of axes. They come back as from `matplotlib.pyplot.subplots`.
    size
        Width and height in inches. The default suits the grid.
    **subplots
        Passed to `Figure.subplots`, such as `sharex=True` or `squeeze=False`.

    Examples
    --------
    >>> figure, (left, right) = new_figure(1, 2)
    >>> figure
    <Figure size 900x340 with 2 Axes>
    """
    width, height = size or (7.0 if columns == 1 else 9.0, 1.2 + 2.2 * rows)
    figure = Figure(figsize=(width, height), dpi=100, facecolor="white")
    figure.set_layout_engine("none")
    FigureCanvasAgg(figure)
    between_rows = _TOP if subplots.get("sharex") else _TOP + _BOTTOM
    figure.subplots_adjust(
        left=_LEFT / width,
        right=1 - _RIGHT / width,
        bottom=_BOTTOM / height,
        top=1 - _TOP / height,
        wspace=_spacing(width - _LEFT - _RIGHT, columns, _LEFT + 0.1),
        hspace=_spacing(height - _TOP - _BOTTOM, rows, between_rows),
    )
    grid = figure.subplots(rows, columns, **subplots)
    for axes in figure.axes:
        axes.set_prop_cycle(**{key: [line[key] for line in LINES] for key in LINES[0]})
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e2e2e2", linewidth=0.7)
        axes.set_axisbelow(True)
        axes.tick_params(labelsize=9)
    return figure, grid


def _spacing(room: float, count: int, gap: float) -> float:
    """A gap in inches as the fraction of one axes' extent that matplotlib wants."""
    return gap / max((room - (count - 1) * gap) / count, gap)


def logarithmic(axes: Any, which: str = "xy") -> None:
    """Make the x axis, the y axis or both logarithmic. Call it once the limits are known.

    The ticks are plain numbers, which draw several times faster than matplotlib's formulas.
    """
    for name in which:
        axes.set(**{f"{name}scale": "log"})
        axis = getattr(axes, f"{name}axis")
        low, high = axis.get_view_interval()
        steps = (1.0, 2.0, 5.0) if high < 100 * low else (1.0,)
        axis.set_major_locator(LogLocator(subs=steps, numticks=8))
        axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
        axis.set_minor_locator(NullLocator())


def heading(axes: Any, text: str) -> None:
    """Put a title above the left corner of the axes."""
    # With y given, matplotlib does not lay out all the ticks once more to place it.
    axes.set_title(text, loc="left", fontsize=10, y=1.0)


def lettered(panels: Iterable[Any]) -> None:
    """Mark the axes (a), (b), ... to the left of their headings. A single one gets no letter."""
    panels = list(panels)
    place = {"xycoords": "axes fraction", "textcoords": "offset points", "ha": "right"}
    for letter, axes in zip(ascii_lowercase, panels if len(panels) > 1 else [], strict=False):
        axes.annotate(f"({letter})", (0, 1), (-5, 6), **place, fontsize=10, fontweight="bold")


def subscripted(text: str) -> str:
    """Set the gains and times of a PID in a label as symbols. Pass a user's text through `plain`.

    Examples
    --------
    >>> subscripted("kp = 0.2, Ti = 22 s"), subscripted(labelled("ki", "1/s"))
    ('$k_p$ = 0.2, $T_i$ = 22 s', '$k_i$ (1/s)')
    """
    return re.sub(
        r"(?<![\w\\])(k[pid]|T[idf])(?= =| \(|$)", lambda x: "${}_{}$".format(*x[0]), text
    )


def labelled(name: str, unit: str = "") -> str:
    """Return an axis label from a name and a unit that may come from a user's file.

    A unit that no installed font can draw is left out.

    Examples
    --------
    >>> labelled("level", "cm"), labelled("level")
    ('level (cm)', 'level')
    """
    (name,) = legible([name], "signal")
    return plain(f"{name} ({unit})" if unit and drawable(unit) else name)


def legible(names: Sequence[str], role: str) -> list[str]:
    """Return the names, with the signals' role in place of each that no installed font can draw."""
    roles = [role] if len(names) == 1 else [f"{role} {i + 1}" for i in range(len(names))]
    return [name if drawable(name) else other for name, other in zip(names, roles, strict=True)]


def common(units: Sequence[str]) -> str:
    """Return the unit that several signals share, or nothing if they differ."""
    return units[0] if len(set(units)) == 1 else ""


def per(top: str, bottom: str) -> str:
    """Return the unit of a ratio, or nothing if either unit is unknown or the two cancel.

    Examples
    --------
    >>> per("V", "cm"), per("V", "m/s"), per("V", "")
    ('V/cm', 'V/(m/s)', '')
    """
    return "" if top == bottom else quotient(top, bottom)


def plain(text: object) -> str:
    r"""Return text that matplotlib prints as it stands, for names and units from a user's file.

    A word that no installed font can draw becomes "…".

    Examples
    --------
    >>> print(plain("cost in $ per $"))
    cost in \$ per \$
    """
    shown = re.sub(r"[^ \n]+", lambda word: word[0] if drawable(word[0]) else "…", str(text))
    return shown.replace("$", r"\$")


def png(figure: matplotlib.figure.Figure, dpi: float | None = None) -> bytes:
    """Return the figure as a PNG file's bytes, at the figure's own resolution by default."""
    return _render(figure, "png", dpi=dpi or figure.dpi, metadata={"Software": None})


def save(figure: matplotlib.figure.Figure, stem: str | os.PathLike[str]) -> None:
    """Write `stem`.pdf and `stem`.png. The same figure always gives the same bytes."""
    undated = {"CreationDate": None, "Creator": None, "Producer": None}
    # Publishers refuse matplotlib's default Type 3 fonts.
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        files = {"png": png(figure, dpi=200), "pdf": _render(figure, "pdf", metadata=undated)}
    for suffix, content in files.items():
        path = Path(f"{os.fspath(stem)}.{suffix}")
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists() or path.read_bytes() != content:
            path.write_bytes(content)


def publish(figure: matplotlib.figure.Figure, name: str) -> matplotlib.figure.Figure:
    """Return the figure, and under `make figures` also save it as figures/`name`.

    The folder comes from the variable DDD_FIGURES. Where that is not set nothing is written, so
    that neither a test nor a reader's experiment replaces a published figure.
    """
    if folder := os.environ.get("DDD_FIGURES"):
        save(figure, Path(folder) / name)
    return figure


def _render(figure: matplotlib.figure.Figure, kind: str, **options: Any) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, **options)
    return buffer.getvalue()
