"""Phrases that the summaries share."""

import math
from collections.abc import Callable
from decimal import ROUND_CEILING, ROUND_FLOOR

from ddd._arrays import significant
from ddd.lti.tolerances import MARGIN


def span(horizon: float) -> str:
    return f"over {horizon:,} samples" if math.isfinite(horizon) else "for all time"


def between(interval: tuple[float, float], confidence: float, digits: int = 4) -> str:
    low, high = interval
    if confidence == 1:
        low, high = significant(low, digits, ROUND_FLOOR), significant(high, digits, ROUND_CEILING)
        return f"proved to lie from {low:.{digits}g} to {high:.{digits}g}"
    return f"{low:.{digits}g} to {high:.{digits}g} at {100 * confidence:g}% confidence"


def band_name(confidence: float) -> str:
    return "band of extreme plants" if confidence == 1 else f"{100 * confidence:g}% band"


def level_text(level: float, rounding: Callable[[float], int] = round) -> str:
    """Three decimals, and more where rounding would hide that the level is above 1, or above 0."""
    if not 0 < level < math.inf:
        return f"{level:g}"
    if 0.01 <= level < 1000:
        decimals = 1 - math.floor(math.log10(level - 1)) if 1 + MARGIN < level < 1.001 else 3
        return f"{rounding(level * 10**decimals) / 10**decimals:.{decimals}f}"
    unit = 10.0 ** (math.floor(math.log10(level)) - 2)
    return f"{rounding(level / unit) * unit:.3g}"
