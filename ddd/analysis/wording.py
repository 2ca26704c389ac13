"""Phrases that the summaries share."""

import math

from ddd.lti.tolerances import MARGIN


def span(horizon: float) -> str:
    return f"over {horizon:,} samples" if math.isfinite(horizon) else "for all time"


def between(interval: tuple[float, float], confidence: float, digits: int = 4) -> str:
    low, high = interval
    return f"{low:.{digits}g} to {high:.{digits}g} at {100 * confidence:g}% confidence"


def level_text(level: float) -> str:
    """Three decimals, and more where rounding would hide that the level is above 1."""
    if 1 + MARGIN < level < 1.0005:
        return f"{level:.{1 - math.floor(math.log10(level - 1))}f}"
    return f"{level:.3f}" if 0.01 <= level < 1000 else f"{level:.3g}"
