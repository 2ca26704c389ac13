"""The plants that a noisy record leaves plausible, as a fixed set of draws."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special, stats

from ddd._arrays import Array
from ddd.lti.statespace import StateSpace, from_polynomials, stacked
from ddd.plant.box_jenkins import modes, noise_model
from ddd.plant.box_jenkins.fits import Fit
from ddd.plant.box_jenkins.selection import Selection

# What a parameter costs a structure's weight. The selection charges log(N), which is right for
# picking one; at that price the richer rivals that a record cannot rule out would go unheard.
_PRICE = 4.0


@dataclass(frozen=True, eq=False)
class SampledModels:
    """For each output, num (draws, inputs, length) and den (draws, length) in powers of z⁻¹."""

    rows: list[tuple[Array, Array]]

    @cached_property
    def systems(self) -> StateSpace:
        return stacked([from_polynomials(num, den) for num, den in self.rows])

    def response(self, z: Array) -> Array:
        """(draws, points, outputs, inputs), at points shared by all draws or given for each."""
        rows = []
        for num, den in self.rows:
            powers = (1 / z)[..., None] ** np.arange(den.shape[-1])
            rows.append((powers @ num.mT) / (powers @ den[..., None]))
        return np.stack(rows, axis=-2)


def draw_count(confidence: float) -> int:
    """Enough draws that six or more lie beyond each end of an interval."""
    return max(256, 2 ** math.ceil(math.log2(12 / (1 - confidence))))


def draw(outputs: Sequence[Selection], count: int, scales: Array) -> SampledModels:
    """Draw from each output's fits. `scales` (outputs, inputs) restores the units."""
    rows = []
    for i, selection in enumerate(outputs):
        rng = np.random.default_rng(i)
        fits, shares = zip(*_rivals(selection, count), strict=True)
        sobol = stats.qmc.Sobol(max(found.orders.plant_size for found in fits), seed=rng)
        normal = special.ndtri(np.clip(sobol.random(count), 1e-9, 1 - 1e-9))
        blocks = np.split(normal, np.cumsum(shares)[:-1])
        parts = [_around(found, block, rng) for found, block in zip(fits, blocks, strict=True)]
        length = max(den.shape[-1] for _, den in parts)
        num, den = (
            np.concatenate([_padded(x, length) for x in xs]) for xs in zip(*parts, strict=True)
        )
        order = rng.permutation(count)
        rows.append((num[order] * scales[i, :, None], den[order]))
    return SampledModels(rows)


def _rivals(selection: Selection, count: int) -> Iterator[tuple[Fit, int]]:
    """The fits to draw around, and how many of the draws each gets."""
    # A pole that looks like drift may be real all the same, so both views get a hearing.
    weights = (_weights(selection, wary=True) + _weights(selection, wary=False)) / 2
    for found, share in _shared(selection.fits, weights, count):
        thorough = share > count / 8
        yield from _shared(*noise_model.variants(selection.pieces, found, thorough), share)


def _shared(fits: Sequence[Fit], weights: Array, count: int) -> list[tuple[Fit, int]]:
    shares = np.diff(np.round(np.cumsum(weights) * count), prepend=0)
    return [(found, int(share)) for found, share in zip(fits, shares, strict=True) if share]


def _weights(selection: Selection, wary: bool) -> Array:
    cost = np.array([selection.score(found, _PRICE, wary) for found in selection.fits])
    return special.softmax(-cost / 2)


def _padded(polynomials: Array, length: int) -> Array:
    gap = np.zeros((*polynomials.shape[:-1], length - polynomials.shape[-1]))
    return np.concatenate([polynomials, gap], axis=-1)


def _around(found: Fit, normal: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """A draw from the Gaussian that approximates the likelihood, for each row of `normal`."""
    spread = found.spread()
    steps, wild = normal[:, : len(spread)] @ spread.T, np.arange(len(normal))
    for attempt in range(20):
        wild = wild[_implausible(found, found.parameters + steps[wild])]
        if not len(wild):
            break
        # Fresh draws keep the well-determined directions as wide as they are; shrinking does not.
        fresh = rng.standard_normal((len(wild), len(spread))) @ spread.T
        steps[wild] = fresh * 0.6 ** max(attempt - 8, 0)
    return found.polynomials(found.parameters + steps)


def _implausible(found: Fit, parameters: Array) -> Array:
    """Draws that the Gaussian allows and the record does not.

    A pole that a zero nearly cancels is hardly tied down, so the Gaussian lets it wander to the
    unit circle and beyond, where it would have shown.
    """
    b, f = np.split(parameters, [len(found.b)], axis=1)
    poles = modes.roots(np.hstack([np.ones((len(f), 1)), f]))
    radius, own = np.abs(poles), np.abs(found.poles)
    drift = modes.drift_like(b, found.orders.taps, poles, found.length)
    edge = 10 / found.length
    return (
        ((radius > 1 + edge).sum(axis=1) > np.sum(own > 1 - edge))
        | (radius.max(axis=1, initial=0.0) > 1 + 3 * (edge + own.max(initial=1.0) - 1))
        | (drift.sum(axis=1) >= np.ceil(found.suspects.sum()) + 1)
        | (np.sum(drift * (radius >= 1), axis=1) > np.sum(found.suspects * (own >= 1)))
    )
