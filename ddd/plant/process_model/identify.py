"""The choice of a process model for one input and one output: its rate, its start and its form."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, cmp_to_key

import numpy as np

from ddd._arrays import Array
from ddd.limits import MAX_LAG
from ddd.lti.statespace import StateSpace
from ddd.lti.tolerances import TINY
from ddd.plant.model import EVIDENCE, STATES, Model, Rows, realised, round_step
from ddd.plant.polynomials import joined
from ddd.plant.process_model import posterior
from ddd.plant.process_model.likelihood import Fit, Likelihood
from ddd.plant.process_model.scan import Lag, scan
from ddd.plant.process_model.transfer import DELAY, RATE, SECOND, Form, sampled
from ddd.plant.records import Piece, Records, jumps, liveliest, starts_at_rest
from ddd.plant.uncertainty import MODELS

# A log is averaged down to about this many samples, as far as its dynamics allow.
_SAMPLES = 700
# An input that changes within a block blurs the response by an eighth of a block. With this many
# blocks in a time constant, or in a dead time, the blur stays below any sensor's noise.
_BLOCKS_IN_LAG = 30
_BLOCKS_IN_DEAD_TIME = 300
# What a dead time that is half a period longer can gain by fitting noise.
_CHANCE = 20.0
# A parameter within two deviations of a plain value gets it: an integrator, whole samples of delay.
_PLAIN = 4.0
# The degrees of a trend that are tried. A week of daily swings needs about 30.
_DEGREES = (0, 6, 10, 15, 22, 32, 48)
# If least squares leaves under this share of the output, no disturbance is large. Its power is then
# kept within this factor of the largest that was left, so that a settled step fixes the gain.
_CLOSE, _ROOM = 0.08, 30.0
# A bump test has no more steps than this.
_FEW_STEPS = 6
# A zero that is slower than this share of the record, with a pole beside it, imitates drift.
_SLOW_ZERO = 1 / 6
# A plant stays at the log's rate up to this dead time, in samples, and while its second lag is no
# more than five times the next number. Past that, a polynomial in z loses the digits of its poles.
_LONG = 62
_STEPS_IN_LAG = 100


@dataclass(frozen=True, eq=False)
class ProcessModel(Model):
    """The nominal model `best`, and one fit of each form. Their time unit is a block."""

    block: int
    likelihood: Likelihood
    best: Fit
    fits: Sequence[Fit]
    _samples: dict[int, list[tuple[Form, Array, Array]]] = field(default_factory=dict, init=False)
    method = "process model"

    @property
    def dead_time(self) -> float:
        return float(self.best.theta[DELAY]) * self.block

    @property
    def small_lags(self) -> float:
        """The sum of all lags but the slowest, in samples of the log."""
        return float(self.best.theta[SECOND]) * self.block * (self.best.form.poles > 1)

    @property
    def order(self) -> int:
        return self.best.form.poles

    @property
    def size(self) -> int:
        return _size(self.best.form)

    @cached_property
    def step(self) -> int:
        # Where the dead time is uncertain, the longest one sets the size of all sampled models.
        longest = self.block * max(theta[:, DELAY].max() for _, theta, _ in self._sample(MODELS))
        least = self.small_lags / _STEPS_IN_LAG if self.small_lags > 5 * _STEPS_IN_LAG else 1
        if self.dead_time > _LONG or longest > MAX_LAG:
            least = max(least, self.dead_time / STATES, longest / (1.5 * STATES))
        return round_step(least)

    @property
    def finest_step(self) -> float:
        lag = self.block / (self.best.theta[RATE] + TINY)
        return min(self.step, max(lag / 2, self.step / 10))

    @property
    def start_up(self) -> int:
        return math.ceil(self.dead_time) + 3 * self.block * (self.block > 1)

    @property
    def leaves_white_noise(self) -> bool:
        return self.likelihood.noise.white(self.best.residuals)

    @cached_property
    def evidence(self) -> float:
        """By how much the model beats a disturbance alone, with or without a free start."""
        best, own = self.best, self.likelihood
        free = own.unexplained(best.form, best.theta, own.noise.weights(best.residuals))
        alone = own.noise.misfit(np.array([free, np.concatenate(own.outputs)])).min()
        return float(alone) - _score(own, best) - 2 * math.log1p(best.theta[DELAY])

    def polynomials(self, step: float) -> Rows:
        best = self.best
        return [_delayed(best.form, best.theta[None], best.gains[None], step / self.block)]

    def sampled(self, count: int, step: float) -> Rows:
        parts = [_delayed(*part, step / self.block) for part in self._sample(count)]
        num, den = (joined(stack) for stack in zip(*parts, strict=True))
        order = np.random.default_rng(0).permutation(count)
        return [(num[order], den[order])]

    @cached_property
    def predictor(self) -> tuple[StateSpace, int]:
        whole = math.floor(self.best.theta[DELAY])
        theta = self.best.theta - whole * np.eye(4)[DELAY]
        return realised([_delayed(self.best.form, theta[None], self.best.gains[None], 1.0)]), whole

    def refitted(self, records: Records) -> Model | None:
        pieces, own = _pieces(records, self.block), self.likelihood
        likelihood = replace(own, pieces=pieces, at_rest=_resting(pieces, any(own.at_rest)))
        return replace(self, best=likelihood.fit(self.best.form, self.best.theta[None]))

    def _sample(self, count: int) -> list[tuple[Form, Array, Array]]:
        if count not in self._samples:
            integrating = not self.best.theta[RATE]
            found = posterior.sample(self.likelihood, self.fits, count, integrating)
            self._samples[count] = list(found)
        return self._samples[count]


def scanned(records: Records) -> tuple[int, list[Piece], list[Lag]]:
    """The longest blocks that resolve the response, the record averaged over them, and its scan."""
    block = 1 if records.broadband else _odd(records.samples / _SAMPLES)
    while True:
        pieces = _pieces(records, block)
        lags = scan(pieces)
        room = max(lags[0].time_constant / _BLOCKS_IN_LAG, lags[0].dead_time / _BLOCKS_IN_DEAD_TIME)
        if block == 1 or room >= 1:
            return block, pieces, lags
        block = _odd(block * max(0.8 * room, 0.05))


def identify(records: Records, block: int, pieces: list[Piece], lags: list[Lag]) -> ProcessModel:
    """Fit every form, and choose among them by the Bayesian information criterion."""
    top = min(math.pi * block / records.hold(0), math.pi)
    likelihood, fits = _fitted(pieces, _resting(pieces, True), top, lags)
    best = min(fits, key=lambda fit: _score(likelihood, fit))
    if any(likelihood.at_rest):
        moving = replace(likelihood, at_rest=_resting(pieces, False), skip=0)
        rest = (
            best if all(likelihood.at_rest) else _refitted(replace(likelihood, skip=0), [best])[0]
        )
        if _refitted(moving, [best])[0].misfit < rest.misfit - EVIDENCE:
            likelihood, fits = _fitted(pieces, moving.at_rest, top, lags)
            best = min(fits, key=lambda fit: _score(likelihood, fit))
    held: list[int] = []
    for parameter in (RATE, DELAY):
        theta = best.theta.copy()
        theta[parameter] = round(theta[DELAY] * block) / block if parameter == DELAY else 0.0
        # Only a pole that is slow for the record can be mistaken for an integrator.
        if parameter == DELAY or best.theta[RATE] * likelihood.length < 3:
            plain = likelihood.fit(best.form, theta[None], [*held, parameter])
            if plain.misfit < best.misfit + _PLAIN:
                best, held = plain, [*held, parameter]
    return ProcessModel(block, likelihood, best, fits)


def _fitted(
    pieces: list[Piece], at_rest: Sequence[bool], top: float, lags: list[Lag]
) -> tuple[Likelihood, list[Fit]]:
    """One fit of each form, and the likelihood that suits the record's disturbance.

    Least squares goes first. A noise model can take up the very response that a poor start misses,
    and so trap the fit there.
    """
    starts = np.array([[1 / lag.time_constant, 0, 0, lag.dead_time] for lag in lags])
    likelihood = Likelihood(pieces, at_rest, lags[0].dead_time, top)
    fits = _all_forms(replace(likelihood, ceiling=1), starts)
    best = min(fits, key=lambda fit: fit.misfit)
    if likelihood.noise.white(best.residuals):
        fits = [replace(x, misfit=float(likelihood.noise.misfit(x.residuals))) for x in fits]
    elif best.residuals.std() < _CLOSE * np.concatenate(likelihood.outputs).std():
        likelihood = replace(likelihood, ceiling=_ROOM * likelihood.noise.ceiling(best.residuals))
        fits = _refitted(likelihood, fits)
    else:
        routes = [(likelihood, _refitted(likelihood, fits))]
        routes.append((likelihood, _all_forms(likelihood, starts)))
        if most := _highest_degree(pieces):
            routes.append(_with_trend(likelihood, starts, most))
        likelihood, fits = min(routes, key=cmp_to_key(lambda a, b: _lead(_best(*a), _best(*b))))
    skip = math.ceil(_best(likelihood, fits).theta[DELAY])
    if not all(at_rest) and skip != likelihood.skip:
        likelihood = replace(likelihood, skip=skip)
        fits = _refitted(likelihood, fits)
    slowest = _SLOW_ZERO * likelihood.length
    return likelihood, [x for x in fits if abs(x.gains[1:]).sum() <= slowest * abs(x.gains[0])]


def _all_forms(likelihood: Likelihood, starts: Array) -> list[Fit]:
    """One fit of each form, each started from the simpler ones."""
    one, two = _two_lags(likelihood, starts)
    fits = [one, two, likelihood.fit(Form(3), _with_third_lag(two.theta))]
    for plain in fits[1:]:
        form, starts = plain.form._replace(zero=True), _with_zero(plain.theta)
        # A start near the model without a zero would win, and stay there. So the others go first.
        fit = likelihood.fit(form, starts[:2])
        if not any(likelihood.noise.white(x.residuals) for x in (fit, plain)):
            fit = min(fit, likelihood.fit(form, starts[2:]), key=lambda x: x.misfit)
        fits.append(fit)
    return fits


def _refitted(likelihood: Likelihood, fits: Sequence[Fit], held: Sequence[int] = ()) -> list[Fit]:
    return [likelihood.fit(fit.form, fit.theta[None], held) for fit in fits]


def _best(likelihood: Likelihood, fits: Sequence[Fit]) -> Fit:
    """The fit of least BIC, with that as its misfit."""
    best = min(fits, key=lambda fit: _score(likelihood, fit))
    return replace(
        best, misfit=_score(likelihood, best) + likelihood.trend * math.log(likelihood.noise.size)
    )


def _highest_degree(pieces: Sequence[Piece]) -> int:
    """The degree of a trend that is still well slower than the input's cycle. Steps allow none."""
    (u,), _ = max(pieces, key=lambda piece: len(piece[1]))
    sides = np.sign(np.trunc(4 * (u - (u.min() + u.max()) / 2) / (np.ptp(u) + TINY)))
    crossings = int(np.count_nonzero(np.diff(sides[sides != 0])))
    return min(crossings, _DEGREES[-1]) if crossings >= _DEGREES[1] else 0


def _with_trend(likelihood: Likelihood, starts: Array, most: int) -> tuple[Likelihood, list[Fit]]:
    """Least squares beside a trend of degree `most`, then the noise model with the best degree."""
    fits = _all_forms(replace(likelihood, trend=most, ceiling=1), starts)
    choices = [replace(likelihood, trend=degree) for degree in {min(x, most) for x in _DEGREES}]
    plain = [_best(likelihood, fits)]
    best = min(choices, key=lambda x: _best(x, _refitted(x, plain, range(4))).misfit)
    return best, _refitted(best, fits)


def _two_lags(likelihood: Likelihood, starts: Array) -> tuple[Fit, Fit]:
    """One lag and two, from the best start or from a much shorter dead time that does as well."""
    one = likelihood.fit(Form(1), starts)
    two = likelihood.fit(Form(2), _with_second_lag(one.theta))
    if len(earlier := starts[starts[:, DELAY] < one.theta[DELAY] / 2 - 1]):
        sooner = likelihood.fit(Form(1), earlier)
        if sooner.theta[DELAY] < 0.8 * one.theta[DELAY]:
            other = likelihood.fit(Form(2), _with_second_lag(sooner.theta))
            if _lead(other, two) < 0:
                return sooner, other
    return one, two


def _lead(fit: Fit, other: Fit) -> int:
    """−1 if a fit wins, else 1. A much longer dead time must win by more than chance."""
    own, theirs = (1 + x.theta[DELAY] + x.theta[SECOND] for x in (fit, other))
    handicap = _CHANCE * (int(own > 2 * theirs) - int(theirs > 2 * own))
    return -1 if fit.misfit + handicap < other.misfit else 1


def _with_second_lag(theta: Array) -> Array:
    """Starts in which a second lag takes over a share of the dead time, or of the first lag."""
    lag, delay = 1 / (theta[RATE] + 1e-9), theta[DELAY]
    seconds = [*(share * (delay + 0.5) for share in (0.15, 0.4, 0.8, 1.5)), 0.1 * lag, 0.25 * lag]
    return np.array([[1 / (lag + x / 3), x, 0, delay - min(0.7 * x, delay)] for x in seconds])


def _with_third_lag(theta: Array) -> Array:
    """Starts in which a third lag takes over a share of the dead time."""
    rate, second, _, delay = theta
    return np.array(
        [
            [rate / (1 + rate * second * share), second * (1 + share), rho, delay - second * share]
            for rho in (0.1, 0.25, 0.4)
            for share in (rho / 2, rho, 2 * rho)
        ]
    )


def _with_zero(theta: Array) -> Array:
    """Starts for an inverse response, which looked like dead time, and for a slow tail."""
    rate, second, rho, delay = theta
    inverse = [[rate, second + (delay - x) / 3, rho, x] for x in delay * np.array([0, 0.4, 0.7, 1])]
    lag = 1 / (rate + 1e-9)
    return np.array([*inverse, *([rate / k, lag / 2, rho / 10, delay] for k in (2, 6))])


def _size(form: Form) -> int:
    return len(form.parameters) + 1 + form.zero


def _score(likelihood: Likelihood, fit: Fit) -> float:
    return fit.misfit + _size(fit.form) * math.log(likelihood.noise.size)


def _pieces(records: Records, block: int) -> list[Piece]:
    return list(liveliest(records.averaged(block).pieces(0)))


def _resting(pieces: Sequence[Piece], possible: bool) -> list[bool]:
    """Which pieces may start at rest. With many steps that is neither likely nor needed."""
    few = possible and sum(len(jumps(u[0])) for u, _ in pieces) <= _FEW_STEPS
    return [few and bool(starts_at_rest(u.T).all()) for u, _ in pieces]


def _odd(block: float) -> int:
    """Only a block of an odd length has a sample at its centre."""
    return max(2 * math.floor((block - 1) / 2) + 1, 1)


def _delayed(form: Form, theta: Array, gains: Array, step: float) -> tuple[Array, Array]:
    """num (models, 1, n) and den (models, n), with the dead time as leading zeros."""
    whole, parts, short = sampled(form, theta, step)
    taps = parts.shape[-1]
    num, den = np.zeros((2, len(theta), whole.max() + taps))
    np.put_along_axis(num, whole[:, None] + np.arange(taps), (gains[:, None] @ parts)[:, 0], axis=1)
    den[:, : taps - 1] = short
    length = num.shape[1] - (not num[:, -1].any())
    return num[:, None, :length], den[:, :length]
