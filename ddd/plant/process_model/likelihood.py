"""The maximum-likelihood fit of a process model, by variable projection.

The gains b₀ and b₁ and each piece's initial state enter linearly, and are solved for at every
step. Levenberg-Marquardt iterates the rest, for stacks of parameters at a time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from ddd._arrays import Array
from ddd._runtime import progress
from ddd.lti.tolerances import ROUNDING, TINY
from ddd.plant.process_model.noise import Spectra
from ddd.plant.process_model.transfer import RATE, SECOND, THIRD, Form, sampled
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
# A change in misfit this small moves no parameter by more than a third of its deviation.
_SETTLED = 0.1
# The steps that are compared. The first is that of Gauss-Newton.
_DAMPINGS = np.array([1e-9, 1e-5, 1e-3, 3e-2, 1.0, 1e-9, 1.0])[:, None]
_LENGTHS = np.array([1, 1, 1, 1, 1, 1 / 3, 1 / 5])[:, None]
# A step that gains this share of what it promised is taken without that comparison.
_KEPT = 0.25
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
    # The inverse covariance of `form.parameters`, by Gauss-Newton.
    information: Array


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

    def solve(
        self, form: Form, theta: Array, weights: Array, deviations: Array | None = None
    ) -> tuple[Array, Array]:
        """For each row of theta the gains that fit best, and the components of the residuals.

        `deviations` moves the gains from there by so many standard deviations.
        """
        parts = np.array_split(theta, math.ceil(len(theta) * self.length / _BATCH))
        table = np.concatenate([self._regression(self._simulated(form, x), weights) for x in parts])
        gains, residuals = _gains(table, weights)
        if deviations is None:
            return gains, residuals
        x, y = np.where(np.isfinite(table), table, 0.0)[:, :-1], table[:, -1]
        root = np.linalg.inv(np.linalg.cholesky(_gram(x * weights**2, x))).mT
        size = np.sqrt(self.noise.variance(residuals, weights))
        gains = gains + (root @ deviations[..., None])[..., 0] * size[:, None]
        return gains, y - (gains[:, None] @ x)[:, 0]

    def unexplained(self, form: Form, theta: Array, weights: Array) -> Array:
        """The components of the output, less what the initial states alone explain."""
        return self._regression(self._simulated(form, theta[None]), weights)[0, -1]

    def fit(self, form: Form, starts: Array, held: Sequence[int] = ()) -> Fit:
        """Levenberg-Marquardt from the best of `starts`, with the parameters `held` left alone."""
        starts, weights = np.clip(starts, self.lowest, self.highest), np.ones(self.noise.size)
        theta = starts[0]
        if len(starts) > 1:
            _, _, misfits, weights = self._reweighted(form, starts, weights)
            theta = starts[misfits.argmin()]
        found, weights, pull = self._linearised(form, theta, weights)
        if set(form.parameters) <= set(held) or not math.isfinite(found.misfit):
            return found
        favourite = 0
        for iteration in range(30):
            settled = _SETTLED * max(self._overconfidence(found.residuals), 1 + iteration / 2)
            trials, promises = self._steps(found, pull, held)
            if not promises.max() > settled:
                break
            # The kind of step that won last goes first. All are compared only if it falls short.
            after = self._linearised(form, trials[favourite], weights)
            if not found.misfit - after[0].misfit > max(_KEPT * promises[favourite], settled):
                residuals = self.solve(form, trials, weights)[1]
                misfits = self.noise.misfit(residuals)
                favourite = int(misfits.argmin())
                if not misfits[favourite] < found.misfit - settled:
                    break
                after = self._linearised(form, trials[favourite], weights)
            found, weights, pull = after
        return found

    def score(self, fit: Fit) -> float:
        """The Bayesian information criterion."""
        return fit.misfit + (fit.form.size + self.trend) * math.log(self.noise.size)

    def allowed(self, form: Form, theta: Array) -> Array:
        inside = (theta >= self.lowest) & (theta <= self.highest)
        return inside[:, form.parameters].all(axis=1) & _admissible(form, theta)

    def _sizes(self, theta: Array) -> Array:
        """How far each parameter must move to change the response plainly."""
        reach = 1 + theta[SECOND]
        return np.array([theta[RATE] + 1 / self.length, theta[SECOND] + 0.1, 1.0, reach])

    def _overconfidence(self, residuals: Array) -> float:
        """By about what factor least squares overstates the information in coloured residuals.

        They sit in a few components, whose kurtosis is then above a Gaussian's 3.
        """
        if self.ceiling > 1:
            return 1.0
        squares = residuals**2 + TINY
        return float(len(squares) * (squares @ squares) / squares.sum() ** 2 / 3)

    def _reweighted(
        self, form: Form, theta: Array, weights: Array, guide: slice = slice(None)
    ) -> tuple[Array, Array, Array, Array]:
        """Gains, residuals and misfits, under weights that suit the best of the rows `guide`.

        The noise model and the gains depend on each other, so the gains may be solved for twice.
        """
        tables = self._simulated(form, theta)
        gains, residuals = _gains(self._regression(tables, weights), weights)
        misfits = self.noise.misfit(residuals[guide])
        suited = self.noise.weights(residuals[misfits.argmin()])
        if not np.array_equal(suited, weights):
            gains, residuals = _gains(self._regression(tables, suited), suited)
            misfits = self.noise.misfit(residuals[guide])
        return gains, residuals, misfits, suited

    def _linearised(self, form: Form, theta: Array, weights: Array) -> tuple[Fit, Array, Array]:
        """The fit at theta, its weights, and the gradient of its log-likelihood."""
        nudges = np.diag(1e-5 * self._sizes(theta))[form.parameters]
        nudged = np.concatenate([theta[None], theta + nudges])
        gains, residuals, misfits, weights = self._reweighted(form, nudged, weights, slice(1))
        errors = residuals * (weights / np.sqrt(self.noise.variance(residuals[0], weights)))
        jacobian = (errors[1:] - errors[0]) / nudges.sum(axis=1, keepdims=True)
        jacobian[~np.isfinite(jacobian)] = 0.0
        found = Fit(form, theta, gains[0], float(misfits[0]), residuals[0], jacobian @ jacobian.T)
        return found, weights, -jacobian @ errors[0]

    def _steps(self, at: Fit, pull: Array, held: Sequence[int]) -> tuple[Array, Array]:
        """Where steps of several dampings and lengths lead, and the misfit each promises to gain.

        A parameter at its bound stays.
        """
        theta, free = at.theta, at.form.parameters
        stuck = np.where(pull < 0, (theta <= self.lowest)[free], (theta >= self.highest)[free])
        moving = ~stuck & [parameter not in held for parameter in free]
        scale = moving / (np.sqrt(at.information.diagonal()) + TINY)
        values, vectors = np.linalg.eigh(scale[:, None] * at.information * scale)
        along = (pull * scale) @ vectors * _LENGTHS / (np.abs(values) + _DAMPINGS)
        trials = np.repeat(theta[None], len(along), axis=0)
        trials[:, free] += along @ vectors.T * scale
        trials = trials.clip(self.lowest, self.highest)
        trials[~_admissible(at.form, trials)] = theta
        steps = (trials - theta)[:, free]
        return trials, ((2 * pull - steps @ at.information) * steps).sum(axis=1)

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
            for rows, delay, tops, bottom in zip(x, whole, num, den, strict=True):
                filtered = lfilter(_ONE, bottom, sources)
                for row, top in zip(rows, tops, strict=False) if delay < n else ():
                    row[delay:] = np.convolve(filtered[0], top)[: n - delay]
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

    def _regression(self, tables: list[tuple[Array, Array]], weights: Array) -> Array:
        """(rows, gains + 1, components): the simulations, less their trends and free motions."""
        parts, start = [], 0
        for i, (table, states) in enumerate(tables):
            own = weights[start : start + table.shape[-1]]
            table = self.noise.without_trend(i, table, self.trend, own)
            if states.size:
                table = projected(table, self.noise.without_trend(i, states, self.trend, own), own)
            parts.append(table)
            start += len(own)
        return np.concatenate(parts, axis=-1)


def resting(pieces: Sequence[Piece], possible: bool) -> list[bool]:
    """Which pieces may start at rest. With many steps that is neither likely nor needed.

    A piece whose input moves in its first rows alone must: a free start could explain all of it.
    """
    few = possible and sum(len(jumps(u[0])) for u, _ in pieces) <= _FEW_STEPS
    (first,), _ = pieces[0]
    needed = len(pieces) == 1 and np.ptp(first[min(RICH, len(first) - 1) :]) < STILL * np.ptp(first)
    return [bool((few or needed) and starts_at_rest(u.T).all()) for u, _ in pieces]


def _admissible(form: Form, theta: Array) -> Array:
    """Stable by Routh's test, and with no oscillation so fast that the rows show only its alias."""
    a0, a2, rho = theta[:, RATE], theta[:, SECOND], theta[:, THIRD]
    stable = (form.poles < 3) | (a0 * a2 * rho < 0.9)
    return stable & ((form.poles < 2) | (4 * a0 * a2 - 1 < (2 * math.pi * a2) ** 2))


def projected(signals: Array, nuisances: Array, weights: Array) -> Array:
    """For stacks: the rows of `signals`, less their weighted fit by the rows of `nuisances`."""
    return signals - _least_squares(nuisances, signals, weights) @ nuisances


def _gains(table: Array, weights: Array) -> tuple[Array, Array]:
    """For stacks: the coefficients of the last row on the others, and what they leave of it."""
    x, y = table[:, :-1], table[:, -1:]
    gains = _least_squares(x, y, weights)
    return gains[:, 0], (y - gains @ x)[:, 0]


def _least_squares(x: Array, y: Array, weights: Array) -> Array:
    """For stacks: a row of coefficients on the rows x, for each of the rows y."""
    weighted = x * weights**2
    return np.linalg.solve(_gram(weighted, x), weighted @ y.mT).mT


def _gram(weighted: Array, x: Array) -> Array:
    """weighted·xᵀ, with a diagonal that is raised enough for rows that are parallel or zero."""
    gram = weighted @ x.mT
    return gram + np.eye(x.shape[1]) * (ROUNDING * gram + TINY)
