"""The maximum-likelihood fit of a process model, by variable projection.

The gains b₀ and b₁ and each piece's initial state enter linearly, and are solved for at every
step. Levenberg-Marquardt iterates the rest. Stacks of parameters are simulated at a time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from ddd._arrays import Array
from ddd._runtime import progress
from ddd.plant.least_squares import gram, levenberg_marquardt, regression
from ddd.plant.process_model.noise import Spectra
from ddd.plant.process_model.transfer import DELAY, RATE, SECOND, Form, sampled
from ddd.plant.records import (
    RICH,
    STILL,
    Piece,
    jumps,
    starts_at_rest,
    starts_quietly,
    unknown_start,
)

# In samples. A faster lag cannot be told from dead time.
_FASTEST = 0.02
# Three equal lags have ρ = 1/3. At this ρ the faster two oscillate with a damping of 0.58,
# which is how three poles and a dead time best imitate many equal lags.
MAX_THIRD = 0.75
_ONE = np.ones(1)
# A bump test has no more steps than this.
_FEW_STEPS = 6
# The samples that are simulated at once, which bounds the memory.
_BATCH = 400_000


@dataclass(frozen=True, eq=False)
class Fit:
    form: Form
    theta: Array
    gains: Array
    misfit: float
    # The cosine components of what the model leaves.
    residuals: Array
    # The factors that make those white.
    weights: Array
    # The white errors, in their standard deviations, and how each parameter lowers them.
    errors: Array
    slopes: Array

    @property
    def reach(self) -> float:
        """About the time in which the plant begins to answer: the dead time and the small lags."""
        return float(1 + self.theta[DELAY] + self.theta[SECOND])


@dataclass(eq=False)
class Likelihood:
    """The misfit of process models to the pieces of a record, up to the frequency `top`.

    A piece that is `at_rest` starts in equilibrium. Any other gets a free initial state, and its
    first `skip` outputs are left out, since they answer to inputs from before the record.
    A polynomial of degree `trend` is left out. `ceiling` bounds the noise spectrum.
    `integrating` is what the user knows of the plant.
    """

    pieces: Sequence[Piece]
    at_rest: Sequence[bool]
    skip: int
    top: float
    trend: int = 0
    ceiling: float = math.inf
    integrating: bool | None = None

    def __post_init__(self) -> None:
        pieces, pairs = self.pieces, zip(self.pieces, self.at_rest, strict=True)
        self._firsts = [0 if rest else unknown_start(u.T, y, self.skip) for (u, y), rest in pairs]
        self._quiet = [starts_quietly(u.T, y) for u, y in pieces]
        # What is filtered by 1/den: the input's moves, and a step for the free motions. The moves
        # are never zero, since a decay into denormal numbers slows the arithmetic a hundredfold.
        self._sources = [
            np.array([u - u[0] + 1e-30, np.ones(len(u))][: 1 if rest else 2])
            for ((u,), _), rest in zip(pieces, self.at_rest, strict=True)
        ]
        outputs = [y[first:] for (_, y), first in zip(pieces, self._firsts, strict=True)]
        self.noise = Spectra([len(y) for y in outputs], self.top, self.ceiling)
        self.outputs = [self.noise.components(i, y) for i, y in enumerate(outputs)]
        self.length = max(len(y) for _, y in pieces)
        self.lowest = np.array([0.0, _FASTEST, 0.005, 0.0])
        self.highest = np.array([1 / _FASTEST, self.length, MAX_THIRD, 0.9 * self.length])
        if self.integrating:
            self.highest[RATE] = 0.0
        elif self.integrating is not None:
            # No record tells a still slower lag from this one.
            self.lowest[RATE] = 0.01 / self.length

    def residuals(self, at: Fit, theta: Array, deviations: Array) -> tuple[Array, Array]:
        """Gains and residuals for each row of theta, under the form and the noise of a fit.

        The gains lie `deviations` standard deviations from those that fit best.
        """
        parts = np.array_split(theta, math.ceil(len(theta) * self.length / _BATCH))
        tables = (self._simulated(at.form, part) for part in parts)
        table = np.concatenate([self.noise.projected(x, self.trend, at.weights) for x in tables])
        x, y = np.where(np.isfinite(table), table, 0.0)[:, :-1], table[:, -1:]
        gains, left = regression(x, y, at.weights)
        root = np.linalg.inv(np.linalg.cholesky(gram(x * at.weights**2, x)))
        size = np.sqrt(self.noise.variance(left, at.weights))
        changes = (size * deviations)[:, None] @ root
        return (gains + changes)[:, 0], (left - changes @ x)[:, 0]

    def unexplained(self, at: Fit) -> Array:
        """The components of the output, less what the initial states alone explain."""
        tables = self._simulated(at.form, at.theta[None])
        return self.noise.projected(tables, self.trend, at.weights)[0, -1]

    def fit(self, form: Form, starts: Array, held: Sequence[int] = ()) -> Fit:
        """Levenberg-Marquardt from the best of `starts`, with the parameters `held` left alone."""

        def linearised(at: Fit) -> tuple[Array, Array]:
            # A parameter that is pulled against its bound stays there.
            pull = at.slopes @ at.errors
            free = np.where(pull < 0, at.theta > self.lowest, at.theta < self.highest)
            free[list(held)] = False
            # Least squares overstates what coloured errors show, and would go on for too long. They
            # sit in a few components, whose kurtosis is then above a Gaussian's 3.
            excess = np.mean(at.errors**4) / 3 if self.ceiling == 1 else 1.0
            size = math.sqrt(self.noise.size * max(excess, 1.0))
            return at.slopes * free[:, None] / size, at.errors / size

        def moved(at: Fit, step: Array) -> Fit | None:
            theta = np.clip(at.theta + step, self.lowest, self.highest)
            return self._fit_at(form, theta, at.weights) if _admissible(form, theta) else None

        starts, weights = np.clip(starts, self.lowest, self.highest), np.ones(self.noise.size)
        theta = starts[0]
        if len(starts) > 1:
            _, _, misfits, weights = self._reweighted(form, starts, weights)
            theta = starts[misfits.argmin()]
        first = self._fit_at(form, theta, weights)
        return levenberg_marquardt(first, linearised, moved, self.noise.size)

    def score(self, fit: Fit) -> float:
        """The Bayesian information criterion."""
        return fit.misfit + (fit.form.size + self.trend) * math.log(self.noise.size)

    def allowed(self, form: Form, theta: Array) -> Array:
        inside = (theta >= self.lowest) & (theta <= self.highest)
        return inside[:, form.parameters].all(axis=1) & _admissible(form, theta)

    def _reweighted(
        self, form: Form, theta: Array, weights: Array, judged: slice = slice(None)
    ) -> tuple[Array, Array, Array, Array]:
        """Gains, residuals and misfits, under weights that suit the best of the rows `judged`.

        The noise model and the gains depend on each other, so the gains may be solved for twice.
        """
        tables = self._simulated(form, theta)
        for _ in range(2):
            table = self.noise.projected(tables, self.trend, weights)
            gains, left = (x[:, 0] for x in regression(table[:, :-1], table[:, -1:], weights))
            misfits = self.noise.misfit(left[judged])
            used, weights = weights, self.noise.weights(left[misfits.argmin()])
            if np.array_equal(used, weights):
                break
        return gains, left, misfits, weights

    def _fit_at(self, form: Form, theta: Array, weights: Array) -> Fit:
        """The fit at theta, with its slopes by finite differences."""
        # How far each parameter must move to change the response plainly.
        sizes = [theta[RATE] + 1 / self.length, theta[SECOND] + 0.1, 1.0, 1 + theta[SECOND]]
        nudges = 1e-5 * np.diag(sizes)[form.parameters]
        nudged = np.concatenate([theta[None], theta + nudges])
        gains, left, misfits, weights = self._reweighted(form, nudged, weights, slice(1))
        errors = left * (weights / np.sqrt(self.noise.variance(left[0], weights)))
        slopes = np.zeros((len(theta), self.noise.size))
        slopes[form.parameters] = (errors[0] - errors[1:]) / nudges.sum(axis=1, keepdims=True)
        slopes[~np.isfinite(slopes)] = 0.0
        return Fit(form, theta, gains[0], float(misfits[0]), left[0], weights, errors[0], slopes)

    def _simulated(self, form: Form, theta: Array) -> list[tuple[Array, Array]]:
        """For each piece two stacks of components, which do not depend on the noise model.

        One holds the response to each gain and then the output, and the other the free motions.
        """
        progress("fitting the record")
        whole, num, den = sampled(form, theta)
        tables, gains = [], num.shape[1]
        for i, sources in enumerate(self._sources):
            # After a quiet start, only the slowest mode can still be moving.
            states = 0 if self.at_rest[i] else 1 if self._quiet[i] else form.poles
            n, first = sources.shape[1], self._firsts[i]
            x = np.zeros((len(theta), gains + states, n))
            for rows, delay, numerators, denominator in zip(x, whole, num, den, strict=True):
                filtered = lfilter(_ONE, denominator, sources)
                for row, numerator in zip(rows[:gains], numerators, strict=True):
                    row[delay:] = np.convolve(filtered[0], numerator)[: max(n - delay, 0)]
                if states:
                    rows[gains, first:] = filtered[1, : n - first]
            # With an offset, the step response of 1/den and its differences span all free motions.
            for k in range(gains + 1, gains + states):
                x[:, k] = x[:, k - 1]
                x[:, k, 1:] -= x[:, k - 1, :-1]
            x = self.noise.components(i, x[..., first:])
            y = np.repeat(self.outputs[i][None, None], len(x), axis=0)
            tables.append((np.concatenate([x[:, :gains], y], axis=1), x[:, gains:]))
        return tables


def resting(pieces: Sequence[Piece], possible: bool) -> list[bool]:
    """Which pieces may start at rest. With many steps that is neither likely nor needed.

    Inputs that move in their first rows alone must: a free start could explain all of the answer.
    A piece whose input stays still gains nothing from the assumption, and never gets it.
    """
    inputs = [u for (u,), _ in pieces]
    least = STILL * max(map(np.ptp, inputs))
    few = possible and sum(len(jumps(u)) for u in inputs) <= _FEW_STEPS
    needed = all(np.ptp(u[min(RICH, len(u) - 1) :]) < least for u in inputs)
    return [
        bool((few or needed) and np.ptp(u) > least and starts_at_rest(u[:, None]).all())
        for u in inputs
    ]


def _admissible(form: Form, theta: Array) -> Array:
    """Stable by Routh's test, and with no oscillation so fast that the rows show only its alias."""
    a0, a2, rho, _ = theta.T
    stable = (form.poles < 3) | (a0 * a2 * rho < 0.9)
    return stable & ((form.poles < 2) | (4 * a0 * a2 - 1 < (2 * math.pi * a2) ** 2))
