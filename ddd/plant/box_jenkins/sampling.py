"""Sampled Box-Jenkins models: a mixture of Gaussians, one around each plausible fit."""

from collections.abc import Sequence

import numpy as np
from scipy import special, stats

from ddd._arrays import Array
from ddd.lti.tolerances import ROUNDING, TINY
from ddd.plant.box_jenkins import pem
from ddd.plant.box_jenkins.fits import Fit, Polynomials
from ddd.plant.box_jenkins.selection import Selection
from ddd.plant.least_squares import r_factor
from ddd.plant.polynomials import joined, roots
from ddd.plant.records import Piece
from ddd.plant.uncertainty import apportioned

# What a parameter costs a fit's weight. The selection charges log(N), which is right for picking
# one fit. At that price, richer models that the record cannot rule out would never be sampled.
_PRICE = 3.0
# The plant's parameters and the initial states absorb part of a slow disturbance, so what is left
# looks whiter than the truth. The slowest noise is raised by this many of its standard deviations,
# which gives 95% intervals their coverage on the drifting records of `make calibrate`.
_HIDDEN_NOISE = 2.25


def sample(selection: Selection, count: int, seed: int) -> tuple[Array, Array]:
    """num (count, inputs, length) and den (count, length) of one output."""
    rng = np.random.default_rng(seed)
    costs = np.array([selection.score(found, _PRICE) for found in selection.fits])
    fits, shares = zip(
        *apportioned(selection.fits, special.softmax(-costs / 2), count), strict=True
    )
    sobol = stats.qmc.Sobol(max(found.orders.plant_size for found in fits), seed=rng)
    normal = special.ndtri(np.clip(sobol.random(count), ROUNDING, 1 - ROUNDING))
    parts = []
    for found, block in zip(fits, np.split(normal, np.cumsum(shares)[:-1]), strict=True):
        if sum(found.orders.noise):
            start = _with_hidden_noise(selection.pieces, found)
            found = pem.fit(selection.pieces, found.orders, start, fixed_noise=True) or found
        spread = _spread(selection.pieces, found)[: found.orders.plant_size]
        parts.append(_around(found, r_factor(spread).T, block, rng))
    num, den = (joined(stacks) for stacks in zip(*parts, strict=True))
    order = rng.permutation(count)
    return num[order], den[order]


def _spread(pieces: Sequence[Piece], found: Fit) -> Array:
    """S with S·Sᵀ the covariance of (b, F, C, D)."""
    evaluation = pem.evaluate(pieces, found.orders, found.monic)
    assert evaluation is not None
    r = pem.linearised(evaluation)[:-1, :-1]
    size = np.linalg.norm(r, axis=0) + TINY
    _, sigma, vt = np.linalg.svd(r / size)
    return vt.T / np.maximum(sigma, ROUNDING) / size[:, None] * np.sqrt(found.variance)


def _with_hidden_noise(pieces: Sequence[Piece], found: Fit) -> Polynomials:
    """The likeliest change of C and D that raises the noise at the record's lowest frequency."""
    spread, (_, c, d) = _spread(pieces, found)[found.orders.plant_size :], found.monic
    powers = np.exp(-2j * np.pi / found.length * np.arange(max(len(c), len(d))))
    by_c, by_d = (powers[1 : len(x)] / (powers[: len(x)] @ x) for x in (c, d))
    slope = np.append(by_c, -by_d).real @ spread
    step = _HIDDEN_NOISE * spread @ slope / (np.linalg.norm(slope) + TINY)
    # The noise may come close to a random walk, where D(1) = 0, but not grow.
    if (fall := -step[len(c) - 1 :].sum()) > 0:
        step *= np.clip(0.85 * d.sum() / fall, 0, 1)
    return pem.moved(found.monic, np.append(np.zeros(found.orders.order), step))


def _around(
    found: Fit, spread: Array, normal: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """A model from the Gaussian that approximates the likelihood, for each row of `normal`."""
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
