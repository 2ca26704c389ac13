"""Signs that a record deserves less trust than its numbers suggest."""

from collections.abc import Iterator, Sequence

import numpy as np

from ddd._arrays import Array

_POOR_FIT = 60.0
_OUTLIER = 7.0


def complaints(name: str, y: Array, predicted: Array, innovations: Array) -> Iterator[str]:
    """One sentence or two for each fault of one output."""
    fit = 100 * (1 - (y - predicted).std() / y.std())
    if fit < _POOR_FIT:
        yield (
            f"poor fit: the input explains only {max(fit, 0):.0f}% of the output {name!r}. The "
            "rest is noise, disturbance or nonlinearity. Look at plant.plot(), and log a longer "
            "run, or one with a larger or slower input."
        )
    levels = np.unique(y)
    quantum = float(np.diff(levels).min())
    for side, sign, limit in (("upper", 1, levels[-1]), ("lower", -1, levels[0])):
        # A record that starts at rest begins at one end of its range, without having hit it.
        away = np.logical_or.accumulate(np.abs(y - limit) > 0.1 * np.ptp(y))
        stuck = away & (y == limit)
        near = np.sum(away & ~stuck & (np.abs(y - limit) < max(1.5 * quantum, 0.01 * np.ptp(y))))
        piled_up = stuck.sum() >= max(8, 0.005 * len(y), 2 * near)
        # An output that has merely settled also repeats itself, but then the model agrees.
        beyond = np.max(sign * (predicted[stuck] - limit), initial=0.0)
        if piled_up and beyond > max(1.5 * quantum, 0.01 * np.ptp(y)):
            yield (
                f"the output {name!r} is saturated: {stuck.sum()} of {len(y)} samples sit at its "
                f"{side} limit, which makes the plant's gain look too low. Log a run with a "
                "smaller input, or give Plant the unsaturated pieces as a list."
            )
            return
    size = np.abs(innovations)
    usual = max(np.quantile(size, 0.95) / 1.96, quantum / 2, 1e-3 * y.std())
    wild = np.flatnonzero(size > _OUTLIER * usual)
    if len(wild):
        count = 1 + int(np.sum(np.diff(wild) > 3))
        yield (
            f"the output {name!r} has {count} outlier{'s' * (count > 1)}, the largest at sample "
            f"{size.argmax()} and {size.max() / usual:.0f} times the noise. Repair such samples, "
            "or cut the record there and give Plant the pieces as a list."
        )


def disagreement(name: str, y: Sequence[Array], predicted: Sequence[Array]) -> str | None:
    """A warning if a gain of its own for each record would explain most of what is left."""
    factors, explained, left = [], 0.0, 0.0
    for own, model in zip(y, predicted, strict=True):
        shape, error = model - model.mean(), own - model
        left += error @ error
        if shape @ shape > error @ error:
            factors.append(1 + error @ shape / (shape @ shape))
            explained += (error @ shape) ** 2 / (shape @ shape)
    if len(factors) < 2 or np.ptp(factors) < 0.1 or explained < 0.3 * left:
        return None
    return (
        f"the records disagree: their gains to {name!r} are {min(factors):.2f} to "
        f"{max(factors):.2f} times that of the joint fit, whose intervals cover none of them. Make "
        "a Plant of each, and give that list to verify or synthesize."
    )
