"""Restricted likelihood: the uncertainty of the noise model at low frequencies.

The plant's parameters and the initial states absorb part of a slow disturbance. What is left looks
whiter than the truth, and in a short record intervals from that one noise model would be far too
narrow. So the noise model is varied, and each variant is weighed by its restricted likelihood.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import special

from ddd._arrays import Array
from ddd.lti.tolerances import TINY
from ddd.plant.box_jenkins.fits import Fit
from ddd.plant.box_jenkins.pem import fit, moved
from ddd.plant.records import Piece

# In standard deviations, towards more noise at low frequencies.
_EDGES = np.array([-2.25, -0.75, 0.75, 2.25, 3.75, 5.25])
# A relative deviation of that noise level which no interval would feel.
_NEGLIGIBLE = 0.08
# A variant whose misfit is worse by this much has left the optimum.
_LOST = 40.0


def variants(pieces: Sequence[Piece], found: Fit, thorough: bool) -> tuple[list[Fit], Array]:
    """Refits with slower and faster noise, and their weights. Unless `thorough`, a typical one."""
    step = _one_deviation(found)
    if step is None:
        return [found], np.ones(1)
    # The noise may come close to a random walk, but not grow.
    towards_walk = moved(found.monic, step).D.sum() - found.monic.D.sum()
    last = max(-found.monic.D.sum() / towards_walk, 0.0) if towards_walk < 0 else np.inf
    edges = np.unique(np.minimum(_EDGES if thorough else np.array([0.0, 3.0]), last))
    fits, costs = [], []
    for low, high in pairwise(edges):
        start = moved(found.monic, step * (low + high) / 2)
        refit = fit(pieces, found.orders, start, fixed_noise=True) if low + high else found
        if refit is not None and refit.misfit < found.misfit + _LOST:
            fits.append(refit)
            costs.append(_restricted_misfit(refit, pieces) - 2 * np.log(high - low))
    return (fits, special.softmax(-np.array(costs) / 2)) if fits else ([found], np.ones(1))


def _one_deviation(found: Fit) -> Array | None:
    """The likeliest change of (F, C, D) that raises the slowest noise by its standard deviation."""
    assert found.information is not None
    if not sum(found.orders.noise):
        return None
    size, (_, c, d) = found.orders.plant_size, found.monic
    powers = np.exp(-2j * np.pi / found.length * np.arange(max(len(c), len(d))))
    of_c, of_d = (powers[1 : len(x)] / (powers[: len(x)] @ x) for x in (c, d))
    spread = np.linalg.pinv(found.information[size:, size:]) * np.sqrt(found.variance)
    slope = np.append(of_c, -of_d).real @ spread
    deviation = np.linalg.norm(slope)
    if not deviation > _NEGLIGIBLE:
        return None
    return np.append(np.zeros(found.orders.order), spread @ slope / deviation)


def _restricted_misfit(found: Fit, pieces: Sequence[Piece]) -> float:
    """The misfit with the plant's parameters and the nuisances integrated out.

    Beforehand, the disturbance's memory is as likely to be of one order of magnitude as another.
    """
    assert found.information is not None
    pivots = np.abs(np.diag(found.information))[: found.orders.plant_size]
    decay = abs(found.monic.D.sum() / found.monic.C.sum())
    prior = 2 * np.log(decay + 2 / found.length)
    # Noise with a memory of 1/`decay` samples gives one independent reading per memory. So the
    # information on the offset, and on each transient, is its duration times `decay`.
    lifetimes = np.append(1 / (np.abs(1 - found.poles) + 1 / found.length), found.length)
    nuisances = len(pieces) * np.log1p(lifetimes * decay / 2).sum()
    return float(found.misfit + 2 * np.log(pivots + TINY).sum() + nuisances + prior)
