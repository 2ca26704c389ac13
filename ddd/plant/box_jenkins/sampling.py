"""Sampled Box-Jenkins models: a mixture of Gaussians, one around each plausible fit."""

from collections.abc import Iterator

import numpy as np
from scipy import special, stats

from ddd._arrays import Array
from ddd.plant.box_jenkins import modes, noise_model
from ddd.plant.box_jenkins.fits import Fit
from ddd.plant.box_jenkins.selection import Selection
from ddd.plant.polynomials import joined, roots
from ddd.plant.uncertainty import apportioned

# What a parameter costs a fit's weight. The selection charges log(N), which is right for picking
# one fit. At that price, richer models that the record cannot rule out would never be sampled.
_PRICE = 4.0


def sample(selection: Selection, count: int, seed: int) -> tuple[Array, Array]:
    """num (count, inputs, length) and den (count, length) of one output."""
    rng = np.random.default_rng(seed)
    fits, shares = zip(*_plausible(selection, count), strict=True)
    sobol = stats.qmc.Sobol(max(found.orders.plant_size for found in fits), seed=rng)
    normal = special.ndtri(np.clip(sobol.random(count), 1e-9, 1 - 1e-9))
    blocks = np.split(normal, np.cumsum(shares)[:-1])
    parts = [_around(found, block, rng) for found, block in zip(fits, blocks, strict=True)]
    num, den = (joined(stacks) for stacks in zip(*parts, strict=True))
    order = rng.permutation(count)
    return num[order], den[order]


def _plausible(selection: Selection, count: int) -> Iterator[tuple[Fit, int]]:
    """The fits to sample around, and how many models each gets."""
    # A pole that looks like drift may be real all the same, so both views count equally.
    weights = (_weights(selection, wary=True) + _weights(selection, wary=False)) / 2
    for found, share in apportioned(selection.fits, weights, count):
        thorough = share > count / 8
        yield from apportioned(*noise_model.variants(selection.pieces, found, thorough), share)


def _weights(selection: Selection, wary: bool) -> Array:
    cost = np.array([selection.score(found, _PRICE, wary) for found in selection.fits])
    return special.softmax(-cost / 2)


def _around(found: Fit, normal: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """A model from the Gaussian that approximates the likelihood, for each row of `normal`."""
    spread = found.spread()
    steps, wild = normal[:, : len(spread)] @ spread.T, np.arange(len(normal))
    for attempt in range(20):
        wild = wild[_implausible(found, found.parameters + steps[wild])]
        if not len(wild):
            break
        # Fresh samples keep the well-determined directions as wide as they are; shrinking does not.
        fresh = rng.standard_normal((len(wild), len(spread))) @ spread.T
        steps[wild] = fresh * 0.6 ** max(attempt - 8, 0)
    return found.polynomials(found.parameters + steps)


def _implausible(found: Fit, parameters: Array) -> Array:
    """Models that the Gaussian allows and the record does not.

    A pole that a zero nearly cancels is hardly tied down, so the Gaussian lets it wander to the
    unit circle and beyond, where it would have shown.
    """
    b, f = np.split(parameters, [len(found.b)], axis=1)
    poles = roots(np.hstack([np.ones((len(f), 1)), f]))
    radius, own = np.abs(poles), np.abs(found.poles)
    drift = modes.drift_like(b, found.orders.taps, poles, found.length)
    edge = 10 / found.length
    return (
        ((radius > 1 + edge).sum(axis=1) > np.sum(own > 1 - edge))
        | (radius.max(axis=1, initial=0.0) > 1 + 3 * (edge + own.max(initial=1.0) - 1))
        | (drift.sum(axis=1) >= np.ceil(found.suspects.sum()) + 1)
        | (np.sum(drift * (radius >= 1), axis=1) > np.sum(found.suspects * (own >= 1)))
    )
