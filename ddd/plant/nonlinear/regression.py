"""The joint fit of a nonlinearity and a simple linear part, under coloured noise.

The linear part is (b₀ + b₁·s)·e^(−L·s)/((s + a)·(1 + T·s + ρ·T²·s²)), with a free initial state
and any load steps. It only judges the nonlinearity: the plant's model is estimated afterwards.
"""

import cmath
import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import linalg
from scipy.signal import lfilter

from ddd._arrays import Array
from ddd._runtime import progress
from ddd.lti.tolerances import TINY
from ddd.plant.nonlinear.shapes import LINEAR, OutputCurve, Shape, knots_for, parts
from ddd.plant.process_model.noise import Spectra
from ddd.plant.process_model.scan import scan
from ddd.plant.records import jumps, unknown_start

# The linear part's parameters are a, T, ρ and L, in blocks, then the moment of each load step.
RATE, SECOND, THIRD, DELAY, LOADS = range(5)
# A start is good enough once a step cuts its squared error by less than this share.
_ROUGHLY = 0.04
_STEPS, _DAMPINGS = 12, np.geomspace(0.3, 1e9, 40)
# The most load steps, and the moments at which each is tried.
_MOST_LOADS, _MOMENTS = 3, 60
# A dead time is short up to this share of the log.
_SHORT = 0.04
# The errors in the timing of more steps than this average out.
_TIMED = 12


@dataclass(frozen=True, eq=False)
class Fit:
    """`score` is −2·log of the evidence, and `covariance` that of the shape's parameters."""

    shape: Shape
    linear: Array
    weights: Array
    zero: bool = False
    score: float = math.inf
    covariance: Array = field(default_factory=lambda: np.eye(0))
    # Where the phase lag is 135°, which is about where a tuned loop has its peak.
    crossover: float = math.nan

    @property
    def responses(self) -> Array:
        """For each region, the logarithm of its factor on the response at the crossover."""
        return np.array([x.logarithm(self.shape.rate, self.crossover) for x in self.shape.locals])


class Regression:
    """Pieces of a log, averaged over `block` samples. A reading lasts for `hold` samples.

    A piece has three rows: the input, the output, and what a linear model predicts.
    """

    def __init__(self, pieces: Sequence[Array], block: int, hold: float) -> None:
        whole = (x[:, : x.shape[1] // block * block] for x in pieces)
        averages = [x.reshape(3, -1, block).mean(axis=2) for x in whole]
        self._pieces, self.block = [x[:2] for x in averages], block
        self.inputs, self.outputs, self._predicted = np.hstack(averages)
        lengths = [len(y) for _, y in self._pieces]
        self._spans, self.length = [*itertools.pairwise(np.cumsum([0, *lengths]))], max(lengths)
        self._offsets = np.repeat(np.eye(len(lengths)), lengths, axis=1)
        self._top = math.pi * min(block / hold, 1)
        self._lowest = np.array([1e-3 / self.length, 0.05, 0.02, 0])
        self._highest = np.array([5, self.length, 10, self.length / 2])
        # A valve is slow to simulate, and stays the same throughout a fit.
        self._driven = functools.lru_cache(1)(self._drive)
        self._leave_out(0)
        self.starts = self._likeliest_lags()
        self._leave_out(math.ceil(self.starts[0][DELAY] + self.starts[0][SECOND]))
        steps, sizes = jumps(self.inputs), np.abs(np.diff(self.inputs))
        self._steps = steps[np.argsort(-sizes[steps])[:_TIMED]]

    def _leave_out(self, delay: int) -> None:
        """The first outputs of a piece may answer to inputs from before it."""
        self._firsts = [unknown_start(u[:, None], y[:, None], delay) for u, y in self._pieces]
        lengths = [len(y) - first for (_, y), first in zip(self._pieces, self._firsts, strict=True)]
        self._noise = Spectra(lengths, self._top)
        self._target = self._components(self.outputs) / np.ptp(self.outputs)
        self.size, self.white = self._noise.size, np.ones(self._noise.size)

    def _likeliest_lags(self) -> list[Array]:
        """The best lag with a short dead time, and then any better one with a long dead time.

        That one may answer a whole step late. Each range of the input has a gain of its own here.
        """
        lags = scan([(u[None], y - y[0]) for u, y in self._pieces])
        pairs = sorted({(1 / x.time_constant, delay) for x in lags for delay in (0, x.dead_time)})
        ranges = parts(self.inputs, knots_for(self.inputs)).T
        tried = np.array([[rate, 0.3, 0.2, delay] for rate, delay in pairs])
        errors = np.array([self._left_by(self._answers(ranges, x), x).std() for x in tried])
        short = np.where(tried[:, DELAY] < _SHORT * self.length, errors, np.inf)
        starts = tried[list(dict.fromkeys([short.argmin(), errors.argmin()]))]
        starts[:, SECOND] += np.minimum(0.4 * starts[:, DELAY], 0.3 / starts[:, RATE])
        starts[:, DELAY] = np.maximum(starts[:, DELAY] - starts[:, SECOND], 0)
        return list(starts)

    def score_of_model(self, linear: Array) -> float:
        """The score of the model that came with the pieces. It may be richer than a fit here."""
        return float(self._noise.misfit(self._left_by(self._predicted, linear)))

    def settled(self, fit: Fit) -> Fit:
        """Rough least squares with this fit's weights. It has no score."""
        for _ in range(_STEPS):
            fit, gained = self._step(fit)
            if gained < _ROUGHLY * self.size:
                break
        return fit

    def refined(self, fit: Fit, goal: float = math.inf) -> Fit:
        """The fit under its own noise model. It gives up if five more steps would miss the goal."""
        fit = self._scored(fit)
        for _ in range(_STEPS):
            fit, gained = self._step(fit)
            fit = self._scored(fit)
            if gained < max(1, (fit.score - goal) / 5):
                break
        return replace(fit, crossover=self._crossover(fit))

    def with_loads(self, fit: Fit, most: int = _MOST_LOADS) -> Fit:
        """The fit with as many load steps as improve its score."""
        moments = np.linspace(0, len(self.inputs), _MOMENTS + 2)[1:-1]
        for _ in range(most):
            loads = self._answers(self._loads(moments), fit.linear)
            moment = moments[self._errors(loads, self._columns(fit), self.white).argmin()]
            start = Fit(fit.shape, np.append(fit.linear, moment), self.white, fit.zero)
            found = self.refined(self.settled(start), fit.score)
            # A load that comes just as the input steps can imitate any nonlinearity.
            apart = np.abs(found.linear[LOADS:, None] - self._steps).min(initial=np.inf)
            if found.score >= fit.score or apart < 2 + found.linear[SECOND]:
                break
            fit = found
        return fit

    def knee(self, fit: Fit) -> float:
        """The value of the input at which a single bend explains most."""
        values = np.unique(np.quantile(self.inputs, np.linspace(0, 1, 200), method="nearest"))
        bends = self._answers(np.abs(self.inputs - values[1:-1, None]), fit.linear)
        shared = self._columns(replace(fit, shape=LINEAR))
        return values[1 + self._errors(bends, shared, self.white).argmin()]

    def kurtosis(self, fit: Fit) -> float:
        """That of the residuals' changes, apart from the answers to the input's largest steps."""
        changes = np.diff(np.vstack([self.outputs, self._columns(fit), self._pulses(fit.linear)]))
        squares = (changes[0] - _gains(changes[1:], changes[0]) @ changes[1:]) ** 2 + TINY
        return float(np.mean(squares**2) / np.mean(squares) ** 2)

    def left_if_reversed(self, fit: Fit) -> float:
        """The share of a fit's error that stays if the input may also act directly, in reverse."""
        signals = np.vstack([self._answers(self.inputs, fit.linear), self._columns(fit)])
        gains = _gains(table := self._components(signals), self._target)
        left = self._target - gains @ table
        return float(left @ left / self.error(fit)) if gains[0] * gains[1] < 0 else 1.0

    def retimed_error(self, fit: Fit, weights: Array) -> float:
        """The `error` of a linear fit, if each step may be up to a row off its logged time."""
        pulses = self._pulses(fit.linear)
        table = self._components(np.vstack([self._columns(fit), pulses]))
        table, target, own = table * weights, self._target * weights, len(table) - len(pulses)
        gains = _gains(table, target)
        target -= np.clip(gains[own:], -abs(gains[0]), abs(gains[0])) @ table[own:]
        left = target - _gains(table[:own], target) @ table[:own]
        return float(left @ left)

    def error(self, fit: Fit, weights: Array | None = None) -> float:
        """The squared error that a fit leaves, plain or with these weights."""
        weights = self.white if weights is None else weights
        left = self._left(replace(fit, weights=weights)) * weights
        return float(left @ left)

    def errors(self, valves: Shape, linear: Array, weights: Array, adapting: bool) -> Array:
        """The squared error with each of several valves. The lags may adapt, to first order."""
        shared = self._nuisances(linear)
        if adapting:
            plain = self._answers(self.inputs, linear)
            nudged = [self._answers(self.inputs, linear * (1 + 1e-3 * x)) for x in np.eye(2, LOADS)]
            shared = np.vstack([shared, nudged - plain, np.gradient(plain)])
        return self._errors(self._answers(self._driven(valves), linear), shared, weights)

    def _crossover(self, fit: Fit) -> float:
        omega = np.geomspace(1 / self.length, np.pi / 2, 200)
        den = np.polyval(_denominator(fit.linear)[::-1], np.exp(-1j * omega))
        lag = np.unwrap(np.angle(den)) + omega * (fit.linear[DELAY] + 1)
        return float(np.interp(0.75 * np.pi, np.maximum.accumulate(lag), omega)) / self.block

    def _step(self, fit: Fit) -> tuple[Fit, float]:
        """One Gauss-Newton step within a trust region, and by how much it lowers the misfit."""
        progress("looking for a nonlinearity")
        weights, count, theta = fit.weights, len(fit.linear), fit.shape.theta
        moves, root = np.eye(count + len(theta)), np.linalg.inv(np.linalg.cholesky(fit.shape.prior))
        columns = self._columns(fit := self._moved(fit, 0 * moves[0]))
        table = self._components(columns) * weights
        gains = _gains(table, self._target * weights)
        left = self._target - gains @ table / weights
        deviation = math.sqrt(self._noise.variance(left, weights))
        nudged = np.array([gains @ self._columns(self._moved(fit, 1e-3 * x)) for x in moves])
        slopes = 1e3 * self._components(nudged - gains @ columns) * weights / deviation
        # The gains follow the parameters, which takes their columns out of the slopes.
        slopes = np.hstack([slopes - _gains(table, slopes.T).T @ table, moves[:, count:] @ root.T])
        error = np.append(left * weights / deviation, -root @ theta)
        # A parameter that pushes against its lower bound stays there.
        slopes[:LOADS][(fit.linear[:LOADS] <= self._lowest) & (slopes[:LOADS] @ error < 0)] = 0
        values, vectors = np.linalg.eigh(slopes @ slopes.T)
        covariance = (vectors / (np.abs(values) + 0.1) @ vectors.T)[count:, count:]
        steps = slopes @ error @ vectors / (np.abs(values) + _DAMPINGS[:, None]) @ vectors.T
        for radius in (1, 0.3, 0.1):
            trial = self._moved(fit, steps[np.argmax(np.abs(steps).max(axis=1) <= radius)])
            after = np.append(self._left(trial) * weights / deviation, root @ trial.shape.theta)
            if (gained := error @ error - after @ after) > 0:
                return replace(trial, covariance=covariance), gained
        return replace(fit, covariance=covariance), 0.0

    def _moved(self, fit: Fit, x: Array) -> Fit:
        """A move of 1 is about as far as the prediction stays linear in a parameter."""
        (rate, second, _, delay), shape = fit.linear[:LOADS], fit.shape
        linear = fit.linear + x[: len(fit.linear)] * (1 + second + min(0.2 / rate, 0.3 * delay))
        linear[:DELAY] = fit.linear[:DELAY] * np.exp(x[:DELAY])
        linear[:LOADS] = np.minimum(np.maximum(linear[:LOADS], self._lowest), self._highest)
        if len(shape.theta):
            theta = shape.theta + x[len(linear) :]
            shape = replace(shape, theta=theta, rate=linear[RATE] / self.block)
        return Fit(shape, linear, fit.weights, fit.zero)

    def _scored(self, fit: Fit) -> Fit:
        """With the noise model that suits it, and Laplace's approximation of the evidence."""
        left, theta, prior = self._left(fit), fit.shape.theta, fit.shape.prior
        charge = theta @ np.linalg.solve(prior, theta) + np.linalg.slogdet(prior)[1]
        charge -= np.linalg.slogdet(fit.covariance)[1]
        # A load step has a size, and a moment that counts twice since it was searched for.
        searched = 3 * len(fit.linear[LOADS:]) + fit.shape.searched + fit.zero
        charge += searched * math.log(self.size)
        score = float(self._noise.misfit(left) + charge)
        return replace(fit, weights=self._noise.weights(left), score=score)

    def _left(self, fit: Fit) -> Array:
        """The components of the residuals, with the best gain and initial states."""
        table = self._components(self._columns(fit))
        return self._target - _gains(table * fit.weights, self._target * fit.weights) @ table

    def _left_by(self, signals: Array, linear: Array) -> Array:
        table = self._components(np.vstack([signals, self._nuisances(linear)]))
        return self._target - _gains(table, self._target) @ table

    def _errors(self, rivals: Array, shared: Array, weights: Array) -> Array:
        """The squared error that each of the `rivals` leaves, beside the `shared` signals."""
        table = self._components(shared) * weights
        basis = linalg.orth(table.T / (np.linalg.norm(table, axis=1) + TINY))
        x, y = self._components(rivals) * weights, self._target * weights
        y -= basis @ (y @ basis)
        energy = np.einsum("ij,ij->i", x, x) * (1 + 1e-10) - np.sum((x @ basis) ** 2, axis=1)
        return y @ y - (x @ y) ** 2 / (energy + TINY)

    def _columns(self, fit: Fit) -> Array:
        """The signals whose weighted sum is the prediction."""
        answer = self._answers(self._driven(fit.shape), fit.linear)
        columns = np.vstack([answer, self._nuisances(fit.linear)])
        if fit.zero:
            slope = [np.diff(answer[start:stop], prepend=0.0) for start, stop in self._spans]
            columns = np.vstack([columns, np.concatenate(slope)])
        if isinstance(fit.shape, OutputCurve):
            # The curve acts on the level, so the initial state and the offsets go through it too.
            table = np.vstack([columns, self._offsets])
            columns[0] = fit.shape.measured(_gains(table, fit.shape.outputs(self.outputs)) @ table)
        return columns

    def _drive(self, shape: Shape) -> Array:
        return np.concatenate([shape.inputs(u, self.block) for u, _ in self._pieces], axis=-1)

    def _nuisances(self, linear: Array) -> Array:
        """Two free motions of each piece, and the answers to the load steps."""
        impulse = lfilter([1.0], _denominator(linear), np.eye(1, self.length)[0] + 1e-30)
        motion = np.concatenate([impulse[: stop - start] for start, stop in self._spans])
        own = [self._offsets * motion, self._offsets * motion.cumsum()]
        if len(linear) > LOADS:
            own.append(self._answers(self._loads(linear[LOADS:]), linear))
        return np.vstack(own)

    def _pulses(self, linear: Array) -> Array:
        """For each of the largest steps, what it would add if it came a row sooner."""
        moves = np.diff(self.inputs, append=0.0)[self._steps, None] / self.block
        return self._answers(moves * np.diff(self._loads(self._steps), prepend=0.0), linear)

    def _loads(self, moments: Array) -> Array:
        return np.clip(np.arange(len(self.inputs)) - moments[:, None], 0, 1)

    def _answers(self, inputs: Array, linear: Array) -> Array:
        """The linear part's answer from rest, piece by piece."""
        (whole, part), answers = divmod(linear[DELAY], 1), np.zeros(inputs.shape)
        for start, stop in self._spans:
            late = min(start + int(whole), stop - 1)
            # Not zero, since a decay into denormal numbers slows the arithmetic a hundredfold.
            moves = inputs[..., start : start + stop - late] - inputs[..., start, None] + 1e-30
            answers[..., late:stop] = lfilter([0, 1 - part, part], _denominator(linear), moves)
        return answers

    def _components(self, signals: Array) -> Array:
        spans = enumerate(zip(self._firsts, self._spans, strict=True))
        own = [self._noise.components(i, signals[..., a + skip : b]) for i, (skip, (a, b)) in spans]
        return np.concatenate(own, axis=-1)


def _denominator(linear: Array) -> list[float]:
    rate, second, rho = linear[:DELAY].tolist()
    root, main = cmath.sqrt(1 - 4 * rho), math.exp(-rate)
    one, two = (cmath.exp((x - 1) / (2 * rho * second)) for x in (root, -root))
    total, product = (one + two).real, (one * two).real
    return [1, -total - main, product + total * main, -product * main]


def _gains(rows: Array, target: Array) -> Array:
    """Least squares by the normal equations, which are quicker and precise enough."""
    gram = rows @ rows.T
    return np.linalg.solve(gram + np.diag(1e-11 * gram.diagonal() + TINY), rows @ target)
