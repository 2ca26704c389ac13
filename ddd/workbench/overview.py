"""A file's columns at a glance, each as a small trend beside its name."""

import numpy as np

from ddd._arrays import Array
from ddd._summary import escaped
from ddd.data.cells import Column, tidy
from ddd.data.reader import trends
from ddd.data.table import Table
from ddd.display.style import BLUE
from ddd.workbench.view import hint

# Of a small trend, in pixels.
_WIDTH, _HEIGHT = 600, 36
# A matrix that was saved on its side has a column for each sample.
_MOST_COLUMNS = 300


def overview(table: Table) -> str:
    """For each column its trend and its range, or else its first cells, as HTML."""
    numeric, columns = trends(table), table.columns[:_MOST_COLUMNS]
    cards = "".join(_card(column, numeric.get(i)) for i, column in enumerate(columns))
    more = len(table.columns) - len(columns)
    rest = hint(f"{more:,} further columns are not drawn.") if more else ""
    return f'<div class="ddd-columns">{cards}</div>{rest}'


def _card(column: Column, values: Array | None) -> str:
    if values is None:
        cells = [f"{x:.10g}" if isinstance(x, float) else tidy(x)[:30] for x in column.cells[:2]]
        caption, picture = "", hint(" | ".join([*cells, "…"]))
    else:
        numbers = values[np.isfinite(values)]
        caption, picture = f"{numbers.min():.6g} to {numbers.max():.6g}", _small_trend(numbers)
    name = f"<b>{escaped(column.label)}</b>{hint(caption)}"
    return f'<div class="ddd-column"><div>{name}</div>{picture}</div>'


def _small_trend(values: Array) -> str:
    """The extremes within each pixel's width, as SVG."""
    starts = np.unique(np.linspace(0, len(values), _WIDTH, endpoint=False).astype(int))
    extremes = np.column_stack([f.reduceat(values, starts) for f in (np.minimum, np.maximum)])
    x = np.repeat(starts, 2) * _WIDTH / len(values)
    # Halved, the difference of any two floats is finite.
    span = values.max() / 2 - values.min() / 2
    share = (extremes.ravel() / 2 - values.min() / 2) / span if span else np.full(len(x), 0.5)
    y = 1 + (_HEIGHT - 2) * (1 - share)
    points = " ".join(f"{a:.0f},{b:.1f}" for a, b in zip(x, y, strict=True))
    curve = f'<polyline points="{points}" fill="none" stroke="{BLUE}" stroke-linejoin="round"/>'
    return f'<svg width="{_WIDTH}" height="{_HEIGHT}">{curve}</svg>'
