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
from ddd.plant.records import Piece, jumps, starts_at_rest, starts_quietly, unknown_start

# In samples. A faster lag cannot be told from dead time.
_FASTEST = 0.02
# Three equal lags have ρ = 1/3. At this ρ the faster two oscillate with a damping of 0.58,
# which is how three poles and a dead time best imitate many equal lags.
MAX_THIRD = 0.75
# A change in misfit this small moves no parameter by more than a third of its deviation.
_SETTLED = 0.1
_DAMPINGS = np.array([1e-9, 1e-5, 1e-3, 3e-2, 1.0])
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
    """

    pieces: Sequence[Piece]
    at_rest: Sequence[bool]
    skip: int
    top: float
    trend: int = 0
    ceiling: float = math.inf

    def __post_init__(self) -> None:
        pieces, pairs = self.pieces, zip(self.pieces, self.at_rest, strict=True)
        self._firsts = [0 if rest else unknown_start(u.T, y, self.skip) for (u, y), rest in pairs]
        self._quiet = [starts_quietly(u.T, y) for u, y in pieces]
        outputs = [y[first:] for (_, y), first in zip(pieces, self._firsts, strict=True)]
        self.noise = Spectra([len(y) for y in outputs], self.top, self.ceiling)
        self.outputs = [self.noise.components(i, y) for i, y in enumerate(outputs)]
        self.length = max(len(y) for _, y in pieces)
        self.lowest = np.array([0.0, _FASTEST, 0.005, 0.0])
        self.highest = np.array([1 / _FASTEST, self.length, MAX_THIRD, 0.9 * self.length])

    def solve(
        self, form: Form, theta: Array, weights: Array, deviations: Array | None = None
    ) -> tuple[Array, Array]:
        """For each row of theta the gains that fit best, and the components of the residuals.

        `deviations` moves the gains from there by so many standard deviations.
        """
        progress("fitting the record")
        parts = np.array_split(theta, math.ceil(len(theta) * self.length / _BATCH))
        table = np.concatenate([self._regression(form, part, weights) for part in parts])
        x, y = table[:, :-1], table[:, -1]
        gains, spread = _least_squares(x * weights, y[:, None] * weights)
        gains = gains[..., 0]
        if deviations is not None:
            size = np.sqrt(self.noise.variance(y - (gains[:, None] @ x)[:, 0], weights))
            gains = gains + (spread @ deviations[..., None])[..., 0] * size[:, None]
        return gains, y - (gains[:, None] @ x)[:, 0]

    def unexplained(self, form: Form, theta: Array, weights: Array) -> Array:
        """The components of the output, less what the initial states alone explain."""
        return self._regression(form, theta[None], weights)[0, -1]

    def fit(self, form: Form, starts: Array, held: Sequence[int] = ()) -> Fit:
        """Levenberg-Marquardt from the best of `starts`, with the parameters `held` left alone."""
        starts = np.clip(starts, self.lowest, self.highest)
        weights = self.noise.weights(np.ones(self.noise.size))
        # The noise model and the gains depend on each other, so the starts are solved twice.
        best = 0
        for _ in range(2 * (len(starts) > 1 or self.ceiling > 1)):
            residuals = self.solve(form, starts, weights)[1]
            best = int(self.noise.misfit(residuals).argmin())
            if np.array_equal(weights, weights := self.noise.weights(residuals[best])):
                break
        theta, free, gained = starts[best], np.array(form.parameters), math.inf
        for iteration in range(30):
            nudges = 1e-5 * self._sizes(theta)[free]
            nudged = theta + np.vstack([np.zeros(4), np.eye(4)[free] * nudges[:, None]])
            gains, residuals = self.solve(form, nudged, weights)
            misfit, error = float(self.noise.misfit(residuals[0])), residuals[0] * weights
            jacobian = np.nan_to_num((residuals[1:] - residuals[0]) * weights / nudges[:, None])
            variance = self.noise.variance(residuals[0], weights)
            information = jacobian @ jacobian.T / variance
            found = Fit(form, theta, gains[0], misfit, residuals[0], information)
            if gained < _SETTLED or set(free) <= set(held) or not math.isfinite(misfit):
                break
            trials = self._steps(theta, free, jacobian, error, held)
            promise = error @ error - np.sum((error + (trials - theta)[:, free] @ jacobian) ** 2, 1)
            trials = trials[_stable(form, trials)]
            if not len(trials) or promise.max() < _SETTLED * variance:
                break
            residuals = self.solve(form, trials, weights)[1]
            misfits = self.noise.misfit(residuals)
            gained = (misfit - misfits.min()) / (1 + iteration // 10)
            if not gained > 0:
                break
            theta, weights = (
                trials[misfits.argmin()],
                self.noise.weights(residuals[misfits.argmin()]),
            )
        return found

    def score(self, fit: Fit) -> float:
        """The Bayesian information criterion."""
        return fit.misfit + (fit.form.size + self.trend) * math.log(self.noise.size)

    def allowed(self, form: Form, theta: Array) -> Array:
        inside = (theta >= self.lowest) & (theta <= self.highest)
        return inside[:, form.parameters].all(axis=1) & _stable(form, theta)

    def _sizes(self, theta: Array) -> Array:
        """How far each parameter must move to change the response plainly."""
        reach = 1 + theta[SECOND]
        return np.array([theta[RATE] + 1 / self.length, theta[SECOND] + 0.1, 1.0, reach])

    def _steps(
        self, theta: Array, free: Array, jacobian: Array, error: Array, held: Sequence[int]
    ) -> Array:
        """Where steps of several dampings and lengths lead. A parameter at its bound stays."""
        pull = -jacobian @ error
        stuck = np.where(pull < 0, (theta <= self.lowest)[free], (theta >= self.highest)[free])
        moving = ~(stuck | np.isin(free, held))
        size = np.linalg.norm(jacobian[moving], axis=1) + TINY
        scaled = jacobian[moving] / size[:, None]
        values, vectors = np.linalg.eigh(scaled @ scaled.T)
        along = (pull[moving] / size) @ vectors / (np.abs(values) + _DAMPINGS[:, None])
        steps = np.zeros((len(_DAMPINGS) + 2, 4))
        steps[:, free[moving]] = np.vstack([along, along[0] / 3, along[-1] / 5]) @ vectors.T / size
        return np.clip(theta + np.nan_to_num(steps), self.lowest, self.highest)

    def _regression(self, form: Form, theta: Array, weights: Array) -> Array:
        """(rows, gains + 1, components): the response to each gain, then the output."""
        whole, num, den = sampled(form, theta)
        tables, start = [], 0
        for i, ((u,), _) in enumerate(self.pieces):
            n, first, y = len(u), self._firsts[i], self.outputs[i]
            # Not zero: a decay into denormal numbers slows the arithmetic a hundredfold.
            moves, x = u - u[0] + 1e-30, np.zeros((*num.shape[:2], n))
            for row, delay, tops, bottom in zip(x, whole, num, den, strict=True):
                for response, top in zip(row, tops, strict=True) if delay < n else ():
                    response[delay:] = lfilter(top, bottom, moves[: n - delay])
            x = self.noise.components(i, x[..., first:])
            table = np.concatenate([x, np.broadcast_to(y, (len(x), 1, len(y)))], axis=1)
            own = weights[start : start + len(y)]
            if not self.at_rest[i]:
                # After a quiet start, only the slowest mode can still be moving.
                count = 1 if self._quiet[i] else form.poles
                states = self.noise.components(i, _transients(den, n - first)[:, :count])
                table = np.concatenate([table, states], axis=1)
            table = self.noise.without_trend(i, table, self.trend, own)
            if not self.at_rest[i]:
                table = projected(table[:, :-count], table[:, -count:], own)
            tables.append(table)
            start += len(y)
        return np.concatenate(tables, axis=-1)


def resting(pieces: Sequence[Piece], possible: bool) -> list[bool]:
    """Which pieces may start at rest. With many steps that is neither likely nor needed."""
    few = possible and sum(len(jumps(u[0])) for u, _ in pieces) <= _FEW_STEPS
    return [few and bool(starts_at_rest(u.T).all()) for u, _ in pieces]


def _stable(form: Form, theta: Array) -> Array:
    """Routh's test, which only a third pole can fail."""
    return (form.poles < 3) | (theta[:, RATE] * theta[:, SECOND] * theta[:, THIRD] < 0.9)


def _transients(den: Array, length: int) -> Array:
    """The step response of 1/den and its differences. With an offset they span all free motions."""
    rows = [np.array([lfilter([1.0], one, np.ones(length)) for one in den])]
    while len(rows) < den.shape[1] - 1:
        rows.append(np.diff(rows[-1], prepend=0.0))
    return np.stack(rows, axis=1)


def projected(signals: Array, nuisances: Array, weights: Array) -> Array:
    """For stacks: the rows of `signals`, less their weighted fit by the rows of `nuisances`."""
    return signals - _least_squares(nuisances * weights, signals * weights)[0].mT @ nuisances


def _least_squares(x: Array, y: Array) -> tuple[Array, Array]:
    """For stacks: the coefficients of the rows y on the rows x, and a root of (x·xᵀ)⁻¹."""
    gram = np.nan_to_num(x @ x.mT, nan=0.0, posinf=0.0, neginf=0.0)
    size = np.sqrt(np.diagonal(gram, axis1=1, axis2=2))[..., None] + TINY
    values, vectors = np.linalg.eigh(gram / size / size.mT)
    root = vectors / np.sqrt(np.abs(values) + ROUNDING)[:, None] / size
    return root @ (root.mT @ (x @ y.mT)), root
