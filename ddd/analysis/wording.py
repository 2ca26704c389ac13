"""Phrases that the summaries share."""

import math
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


def level_text(level: float) -> str:
    """Three decimals, and more where rounding would hide that the level is above 1."""
    if 1 + MARGIN < level < 1.0005:
        return f"{level:.{1 - math.floor(math.log10(level - 1))}f}"
    return f"{level:.3f}" if 0.01 <= level < 1000 else f"{level:.3g}"
