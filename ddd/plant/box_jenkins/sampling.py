"""Sampled Box-Jenkins models: a mixture of Gaussians, one around each plausible fit."""

from collections.abc import Iterator

import numpy as np
from scipy import special, stats

from ddd._arrays import Array
from ddd.plant.box_jenkins import noise_model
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
    costs = np.array([selection.score(found, _PRICE) for found in selection.fits])
    for found, share in apportioned(selection.fits, special.softmax(-costs / 2), count):
        thorough = share > count / 8
        yield from apportioned(*noise_model.variants(selection.pieces, found, thorough), share)


def _around(found: Fit, normal: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """A model from the Gaussian that approximates the likelihood, for each row of `normal`."""
    spread = found.spread()
    steps, rejected = normal[:, : len(spread)] @ spread.T, np.arange(len(normal))
    for attempt in range(20):
        rejected = rejected[_implausible(found, found.parameters + steps[rejected])]
        if not len(rejected):
            break
        # Fresh samples keep the well-determined directions as wide as they are; shrinking does not.
        fresh = rng.standard_normal((len(rejected), len(spread))) @ spread.T
        steps[rejected] = fresh * 0.6 ** max(attempt - 8, 0)
    return found.polynomials(found.parameters + steps)


def _implausible(found: Fit, parameters: Array) -> Array:
    """Models with more poles that look like drift than the fit has, or more of them that grow.

    A pole that a zero nearly cancels is hardly tied down, so the Gaussian lets it wander to the
    unit circle and beyond, where the record would have shown it.
    """
    b, f = np.split(parameters, [len(found.b)], axis=1)
    poles = roots(np.hstack([np.ones((len(f), 1)), f]))
    drift, own = found.drift_likeness(b, poles), found.drift_like
    more = drift.sum(axis=1) >= np.ceil(own.sum()) + 1
    return more | (drift.sum(axis=1, where=abs(poles) >= 1) > own.sum(where=abs(found.poles) >= 1))
