"""The curves, bands and keys that the figures of plants and of loops share."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from ddd._arrays import Array
from ddd.analysis.wording import band_name
from ddd.display.style import INK, LINES, common, labelled, legible, logarithmic, plain
from ddd.plant.confidence import band
from ddd.plant.system import System

# More points than these would fall on the same pixels.
_RECORD_POINTS = 4000
_KEY: dict[str, Any] = {"fontsize": 8, "framealpha": 0.85, "edgecolor": "none"}


def magnitude(axes: Any, omega: Array, sizes: Array, style: dict[str, Any]) -> None:
    """Draw a magnitude, with gaps where a logarithmic axis has no place for it."""
    axes.plot(omega, np.where((sizes > 0) & (sizes < math.inf), sizes, np.nan), **style)


def shade(axes: Any, x: Array, sampled: Array, confidence: float, style: dict[str, Any]) -> None:
    """Shade the band that holds this share of the sampled models' curves."""
    low, high = np.clip(band(sampled, confidence), -1e100, 1e100)
    axes.fill_between(x, low, high, color=style["color"], alpha=0.22, linewidth=0)


def frequency_axes(
    axes: Any, omega: Array, curves: Array, decades: int = 6, headroom: float = 2.0
) -> None:
    """Fit logarithmic axes to the curves, down to at most `decades` below their median."""
    sizes = curves[(curves > 0) & (curves < math.inf)]
    high = sizes.max() if len(sizes) else 1.0
    low = max(
        sizes.min(initial=high), min(high, np.median(sizes) if len(sizes) else 1) / 10**decades
    )
    axes.set_xlim(omega[0], omega[-1])
    axes.set_ylim(low / 2, high * headroom)
    logarithmic(axes)


def thinned(signal: Array, dt: float) -> tuple[Array, Array]:
    """Times and values. Of a long signal, only the extremes of each short stretch are kept."""
    if len(signal) <= _RECORD_POINTS:
        return np.arange(len(signal)) * dt, signal
    starts = np.linspace(0, len(signal), _RECORD_POINTS // 2, endpoint=False).astype(int)
    ends = [extreme.reduceat(signal, starts) for extreme in (np.minimum, np.maximum)]
    return np.repeat(starts, 2) * dt, np.column_stack(ends).ravel()


def name_signals(
    axes: Any,
    names: Sequence[str],
    units: Sequence[str],
    kind: str,
    coloured: bool = True,
    dashed: bool = True,
) -> None:
    """Name one signal on the y axis, or several in a legend with their `kind` on the axis."""
    names = legible(names, kind.removesuffix("s"))
    axes.set_ylabel(labelled(names[0] if len(names) == 1 else kind, common(units)))
    if len(names) > 1:
        change: dict[str, Any] = {} if coloured else {"color": INK}
        change |= {} if dashed else {"linestyle": "-"}
        handles = [Line2D([], [], **(line(i) | change)) for i in range(len(names))]
        texts = [labelled(*pair) for pair in zip(names, units, strict=True)]
        axes.legend(handles, texts, loc="best", **_KEY)


def key(axes: Any, names: Sequence[str], where: str = "lower left") -> None:
    if len(names) > 1:
        handles = [Line2D([], [], **line(i)) for i in range(len(names))]
        axes.legend(handles, [plain(name) for name in names], loc=where, **_KEY)


def line(index: int) -> dict[str, Any]:
    # Past the end of the list, each round pairs the colours with other dashes.
    turn, place = divmod(index, len(LINES))
    return LINES[place] | {"linestyle": LINES[(place + turn) % len(LINES)]["linestyle"]}


def band_note(system: System, confidence: float) -> str:
    return "" if system.exact else f", with {band_name(confidence)}"
