"""A fitted process model and its posterior, as a `Model`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ddd._arrays import Array
from ddd.limits import MAX_LAG
from ddd.lti.statespace import StateSpace
from ddd.lti.tolerances import TINY
from ddd.plant.model import STATES, Model, Rows, realised, round_step
from ddd.plant.polynomials import joined
from ddd.plant.process_model import posterior
from ddd.plant.process_model.likelihood import Fit, Likelihood, resting
from ddd.plant.process_model.transfer import DELAY, RATE, SECOND, Form, sampled
from ddd.plant.records import Records, advanced, most_excited
from ddd.plant.uncertainty import MODELS

# A plant stays at the log's rate up to this dead time, in samples, and while its second lag is no
# more than five times the next number. Past that, a polynomial in z loses the digits of its poles.
_LONG = 62
_STEPS_IN_LAG = 100


@dataclass(frozen=True, eq=False)
class ProcessModel(Model):
    """The nominal model `best`, and one fit of each form. Their time unit is a block.

    They were fitted to inputs that come `advance` rows earlier than in the log.
    """

    block: int
    likelihood: Likelihood
    best: Fit
    fits: Sequence[Fit]
    advance: int = 0
    _samples: dict[int, list[tuple[Form, Array, Array]]] = field(default_factory=dict, init=False)
    method = "process model"

    @property
    def dead_time(self) -> float:
        return float(self.best.theta[DELAY]) * self.block

    @property
    def small_lags(self) -> float:
        """The sum of all lags but the slowest, in samples of the log."""
        return float(self.best.theta[SECOND]) * self.block if self.order > 1 else 0.0

    @property
    def order(self) -> int:
        return self.best.form.poles

    @property
    def size(self) -> int:
        return self.best.form.size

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
        return math.ceil(self.dead_time) + (3 * self.block if self.block > 1 else 0)

    @property
    def leaves_white_noise(self) -> bool:
        return self.likelihood.noise.white(self.best.residuals)

    @cached_property
    def evidence(self) -> float:
        """By how much the model beats a disturbance alone, with or without a free start."""
        best, own = self.best, self.likelihood
        alone = own.noise.misfit(np.array([own.unexplained(best), np.concatenate(own.outputs)]))
        # Dead times are as likely to be of one order of magnitude as another.
        charge = self.size * math.log(own.noise.size) + 2 * math.log1p(best.theta[DELAY])
        return float(alone.min()) - best.misfit - charge

    @property
    def answers_at_once(self) -> bool:
        return self.advance > 0

    def polynomials(self, step: float) -> Rows:
        return self.delayed(self.advance, step)

    def sampled(self, count: int, step: float) -> Rows:
        return self.sampled_delayed(np.full(count, self.advance), step)

    def delayed(self, delay: float, step: float) -> Rows:
        theta, gains = self._later(self.best.theta[None], np.array([delay])), self.best.gains[None]
        return [_polynomials(self.best.form, theta, gains, step / self.block)]

    def sampled_delayed(self, delays: Array, step: float) -> Rows:
        order, parts = np.random.default_rng(0).permutation(len(delays)), []
        left = delays[order.argsort()]
        for form, theta, gains in self._sample(len(delays)):
            own, left = np.split(left, [len(theta)])
            parts.append(_polynomials(form, self._later(theta, own), gains, step / self.block))
        num, den = (joined(stack) for stack in zip(*parts, strict=True))
        return [(num[order], den[order])]

    def predict(self, u: Array, y: Array) -> Array:
        return super().predict(advanced(u, self.advance), y)

    @cached_property
    def predictor(self) -> tuple[StateSpace, int]:
        whole = math.floor(self.best.theta[DELAY])
        return realised(self.delayed(self.advance - whole * self.block, self.block)), whole

    def refitted(self, records: Records) -> Model | None:
        records = replace(records, u=[advanced(u, self.advance) for u in records.u])
        pieces, own = list(most_excited(records.averaged(self.block).pieces(0))), self.likelihood
        likelihood = replace(own, pieces=pieces, at_rest=resting(pieces, any(own.at_rest)))
        return replace(self, best=likelihood.fit(self.best.form, self.best.theta[None]))

    def _later(self, theta: Array, delays: Array) -> Array:
        """The parameters with so many rows more dead time than the log shows."""
        later = theta.copy()
        later[:, DELAY] = np.maximum(theta[:, DELAY] + (delays - self.advance) / self.block, 0.0)
        return later

    def _sample(self, count: int) -> list[tuple[Form, Array, Array]]:
        if count not in self._samples:
            may_integrate = self.likelihood.integrating is None and not self.best.theta[RATE]
            found = posterior.sample(self.likelihood, self.fits, count, may_integrate)
            self._samples[count] = list(found)
        return self._samples[count]


def _polynomials(form: Form, theta: Array, gains: Array, step: float) -> tuple[Array, Array]:
    """num (models, 1, n) and den (models, n), with the dead time as leading zeros."""
    whole, parts, short = sampled(form, theta, step)
    taps = parts.shape[-1]
    num, den = np.zeros((2, len(theta), whole.max() + taps))
    np.put_along_axis(num, whole[:, None] + np.arange(taps), (gains[:, None] @ parts)[:, 0], axis=1)
    den[:, : taps - 1] = short
    length = num.shape[1] if num[:, -1].any() else num.shape[1] - 1
    return num[:, None, :length], den[:, :length]
