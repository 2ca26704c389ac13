"""The process models that a record leaves plausible, by adaptive importance sampling.

A second lag trades off against dead time along a curved ridge that ends at a bound, which no
Gaussian follows. So a Gaussian only proposes models, and their likelihood decides. The same
weights give the probability of each form. A lag with dead time that merely fits must therefore
share the sample with the richer forms that the record cannot rule out.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import linalg, special, stats

from ddd._arrays import Array
from ddd.lti.tolerances import TINY
from ddd.plant.process_model.likelihood import MAX_THIRD, Fit, Likelihood
from ddd.plant.process_model.transfer import RATE, SECOND, Form
from ddd.plant.uncertainty import apportioned

# Proposals in a round, and the most rounds in which they adapt.
_ROUND = 96
_ROUNDS = 4
# Proposals follow Student's t with these degrees of freedom, whose tails cover a poor guess.
_FREEDOM = 6
# The proposals have adapted once their weights leave this share of them effective.
_EFFECTIVE = 0.3
# A form whose misfit is this far above the least would get less than one model.
_HOPELESS = 12.0
# The odds on a third lag and on a zero before the record is seen. Most processes have no zero.
_THIRD_ODDS, _ZERO_ODDS = 0.5, 0.1
# The odds on an exact integrator, against a very slow lag that fits no better.
_INTEGRATOR_ODDS = 3.0
# With a₀·a₂ above this, two poles have a damping below 0.6. The record must show that.
_OSCILLATING = 0.7

_student = cache(lambda size: stats.multivariate_t(np.zeros(size), df=_FREEDOM))


class _Proposals(NamedTuple):
    coordinates: Array
    theta: Array
    gains: Array
    # The weights sum to the form's evidence.
    log_weights: Array


class Posterior:
    """The distribution of one form's parameters.

    Its coordinates are the parameters, then the deviations of the gains from their best values.
    a₀ is replaced by reach/(reach + 1/a₀), which runs from 0 for an integrator to 1 for pure dead
    time. `reach` is about the sum of the dead time and the small lags.
    """

    def __init__(self, likelihood: Likelihood, fit: Fit, reach: float, integrator: bool) -> None:
        self.form, self._fit, self._likelihood, self._reach = fit.form, fit, likelihood, reach
        self._free = [x for x in fit.form.parameters if not (integrator and x == RATE)]
        free, gains, rate = self._free, len(fit.gains), fit.theta[RATE]
        self._centre, stretch = fit.theta.copy(), np.ones(4)
        self._centre[RATE] = reach * rate / (reach * rate + 1)
        stretch[RATE] = (reach * rate + 1) ** 2 / reach
        self._mean = np.concatenate([self._centre[free], np.zeros(gains)])
        # Where the record says nothing, the proposals are about as wide as the prior.
        widths = np.array([0.3, min(reach, 1 / (rate + TINY)) / 3, MAX_THIRD / 3, reach / 2])
        slopes = (fit.slopes * stretch[:, None])[free]
        own = slopes @ slopes.T + np.diag(widths[free] ** -2.0)
        information = linalg.block_diag(own, np.eye(gains))
        self._root = _root(information, -0.5)

    def adapt(self, rng: np.random.Generator) -> float:
        """Move the proposals to the posterior. Return the logarithm of the form's evidence."""
        for _ in range(_ROUNDS):
            self._latest = self._propose(_ROUND, rng)
            points, weights = self._latest.coordinates, self._latest.log_weights
            if not np.isfinite(weights).any():
                return -math.inf
            # Uneven weights are flattened, or the proposals would collapse onto a few points.
            for power in 0.7 ** np.arange(30):
                shares = special.softmax(power * weights)
                if 1 / (shares @ shares) >= _EFFECTIVE * len(shares):
                    break
            self._mean = shares @ points
            centred, old = points - self._mean, self._root @ self._root.T
            self._root = _root(centred.T * shares @ centred + 0.03 * old, 0.5)
            if power == 1:
                break
        return float(special.logsumexp(weights))

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Parameters and gains, by systematic resampling from twice as many proposals."""
        rounds = [self._latest]
        if 2 * count > _ROUND:
            rounds.append(self._propose(2 * count - _ROUND, rng))
        _, theta, gains, _ = (np.concatenate(parts) for parts in zip(*rounds, strict=True))
        # Each round counts by the number of its proposals that are effective.
        weights = [special.softmax(proposals.log_weights) for proposals in rounds]
        shares = np.concatenate([x / (x @ x) for x in weights])
        edges = np.cumsum(shares)[:-1] / shares.sum()
        picked = np.searchsorted(edges, (np.arange(count) + 0.5) / count)
        return theta[picked], gains[picked]

    def _propose(self, count: int, rng: np.random.Generator) -> _Proposals:
        size, free, fit = len(self._mean), self._free, self._fit
        unit = rng.standard_normal((8 * count, size))
        unit /= np.sqrt(rng.chisquare(_FREEDOM, (len(unit), 1)) / _FREEDOM)
        # The centre is always allowed, so there is at least one proposal.
        unit[0] = 0.0
        points = self._mean + unit @ self._root.T
        theta = np.tile(self._centre, (len(unit), 1))
        theta[:, free] = points[:, : len(free)]
        theta[:, RATE] /= self._reach * (1 - theta[:, RATE])
        resonance = max(_OSCILLATING, 3 * fit.theta[RATE] * fit.theta[SECOND])
        allowed = self._likelihood.allowed(self.form, theta)
        if self.form.poles > 1:
            allowed &= theta[:, RATE] * theta[:, SECOND] <= resonance
        kept = np.union1d(0, np.flatnonzero(allowed)[:count])
        unit, points, theta = unit[kept], points[kept], theta[kept]

        gains, residuals = self._likelihood.residuals(fit, theta, points[:, len(free) :])
        proposed = _student(size).logpdf(unit) - np.linalg.slogdet(self._root)[1]
        tried = kept[-1] + 1 if len(kept) >= count else len(allowed)
        weights = self._prior(theta) - self._likelihood.noise.misfit(residuals) / 2 - proposed
        return _Proposals(points, theta, gains, weights - math.log(tried))

    def _prior(self, theta: Array) -> Array:
        """The logarithm of the density of the parameters that a lag with dead time lacks."""
        density = np.ones(len(theta))
        if self.form.poles > 1:
            density *= 1 / self._reach + 2 * theta[:, RATE]
        if self.form.poles > 2:
            density *= _THIRD_ODDS / MAX_THIRD
        if self.form.zero:
            # b₁ is counted in standard deviations, and may lie some tens of them from zero.
            density *= _ZERO_ODDS / 40
        return np.log(density)


def sample(
    likelihood: Likelihood, fits: Sequence[Fit], count: int, may_integrate: bool
) -> Iterator[tuple[Form, Array, Array]]:
    """`count` models in all. For each form that gets any, their parameters and gains."""
    rng, reach = np.random.default_rng(0), min(fits, key=lambda fit: fit.misfit).reach

    def cost(fit: Fit) -> float:
        return fit.misfit - 2 * math.log(_ZERO_ODDS) * fit.form.zero

    close = [fit for fit in fits if cost(fit) < min(map(cost, fits)) + _HOPELESS]
    posteriors = [Posterior(likelihood, fit, reach, bool(likelihood.integrating)) for fit in close]
    evidence = [posterior.adapt(rng) for posterior in posteriors]
    # Lags alone would all lie to one side of an integrator, and drag the other times with them.
    for fit, own in list(zip(close, evidence, strict=True)) if may_integrate else ():
        limit = replace(likelihood, integrating=True).fit(fit.form, fit.theta[None])
        posteriors.append(Posterior(likelihood, limit, reach, integrator=True))
        posteriors[-1].adapt(rng)
        evidence.append(own + math.log(_INTEGRATOR_ODDS) + min(fit.misfit - limit.misfit, 0) / 2)
    odds = special.softmax(evidence)
    for posterior, share in apportioned(posteriors, odds, count):
        yield posterior.form, *posterior.sample(share, rng)


def _root(matrix: Array, power: float) -> Array:
    """R with R·Rᵀ the matrix (power 0.5) or its inverse (−0.5), whatever the scale of its rows."""
    size = np.sqrt(np.diag(matrix))
    values, vectors = np.linalg.eigh(matrix / np.outer(size, size))
    return size[:, None] ** (2 * power) * vectors * np.maximum(values, 1e-14) ** power
