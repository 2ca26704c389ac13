"""The one type that the exact, Box-Jenkins and process-model estimators all return."""

import math
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.signal import lfilter

from ddd._arrays import Array
from ddd.limits import MAX_LAG
from ddd.lti.reduction import balanced
from ddd.lti.statespace import StateSpace, from_polynomials, stacked
from ddd.lti.tolerances import MARGIN
from ddd.plant import prediction
from ddd.plant.polynomials import from_roots, joined, padded, product, roots
from ddd.plant.records import Records, block_averages, block_times, unknown_start

# For each output, num (models, inputs, length) and den (models, length) in powers of z⁻¹.
Rows = list[tuple[Array, Array]]

# The least lead in BIC over noise alone that shows an effect of the input: odds of 150 to 1.
EVIDENCE = 10.0
# A dead time that is too long for the log's rate gets about this many samples. The hold then adds
# under 2% to it, and the eigenvalues of all sampled loops take a tenth of a second.
STATES = 32
# A model fitted to block averages holds at this many times their rate. At a still faster one its
# poles would crowd so close to 1 that a polynomial loses them.
_REFINED = 5


class Model:
    """A plant on the scale of its `Records`, for any sampling time.

    Times count samples of the log. `step` is the sampling time that is asked for.

    Attributes
    ----------
    method
        The estimator's name.
    block
        The samples that were averaged into one for the fit.
    """

    method: str
    block: int

    @property
    def order(self) -> int:
        """The most poles of any output, apart from the dead time's."""
        return self.lag(self.block) - int(max(self.system(self.block).delay - 1, 0))

    @property
    def step(self) -> int:
        """The sampling time to work at: the log's, unless the model would then be too large."""
        span = self.lag(self.block) * self.block
        if self.block == 1 or (self.block <= _REFINED and span <= MAX_LAG):
            return 1
        least = max(self.block / _REFINED, span / STATES)
        return self.block if 2 * least > self.block else round_step(least)

    @property
    def finest_step(self) -> float:
        """A sampling time that resolves the step response."""
        return self.block

    @property
    def start_up(self) -> int:
        """For this long, the outputs of a record may answer to inputs from before it."""
        return (self.lag(self.block) + 2 * (self.block > 1)) * self.block

    @property
    def answers_at_once(self) -> bool:
        """Whether an output moves in the same row as its input."""
        return self.block == 1 and any(num[..., 0].any() for num, _ in self.polynomials(1))

    def polynomials(self, step: float) -> Rows:
        """The nominal model, as a stack of one."""
        raise NotImplementedError

    def sampled(self, count: int, step: float) -> Rows:
        """The models that the record leaves plausible, the same on every call."""
        raise NotImplementedError

    def delayed(self, delay: float, step: float) -> Rows:
        """The nominal model, with this much more dead time than the log shows."""
        return _interpolated(self.polynomials(step), np.array([delay / step]))

    def sampled_delayed(self, delays: Array, step: float) -> Rows:
        """One sampled model for each of these further dead times."""
        return _interpolated(self.sampled(len(delays), step), delays / step)

    def refitted(self, records: Records) -> "Model | None":
        """The same kind of model for other records, unless they are too short for it."""
        raise NotImplementedError

    def system(self, step: float) -> StateSpace:
        return realised(self.polynomials(step))

    def lag(self, step: float) -> int:
        """The order of the longest difference equation, dead time included."""
        return max(den.shape[-1] for _, den in self.polynomials(step)) - 1

    @cached_property
    def predictor(self) -> tuple[StateSpace, int]:
        """A system at the rate of the blocks, and the blocks of dead time that go before it."""
        return self.system(self.block), 0

    def predict(self, u: Array, y: Array) -> Array:
        """The output from the input, with the initial state and operating point that suit y."""
        (system, delay), samples = self.predictor, len(y)
        u, y = block_averages(u, y, self.block)
        delay = min(delay, len(y) - 1)
        late = prediction.predict(system, u[: len(u) - delay], y[delay:])
        times = block_times(len(y), self.block)[delay:]
        return np.column_stack([np.interp(np.arange(samples), times, x) for x in late.T])

    def error(self, records: Records) -> float:
        """The share of the outputs' deviation that the prediction leaves."""
        pairs = records.searched()
        errors = [(y - self.predict(u, y))[unknown_start(u, y, self.start_up) :] for u, y in pairs]
        return float(
            np.vstack(errors).std() / np.vstack([y - y.mean(axis=0) for _, y in pairs]).std()
        )


def round_step(least: float) -> int:
    """The first round number of samples that is at least this."""
    decade = 10 ** max(math.floor(math.log10(max(least, 1))), 0)
    sizes = (x * decade for x in (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10))
    return next(round(x) for x in sizes if x >= least and x == round(x))


def realised(rows: Rows) -> StateSpace:
    """The first model of a stack."""
    return balanced(stacked([from_polynomials(num[0], den[0]) for num, den in rows]))


def _interpolated(rows: Rows, delays: Array) -> Rows:
    """Each model later by its own number of samples. A part of one is interpolated linearly."""
    taps = np.maximum(1 - np.abs(np.arange(math.ceil(delays.max()) + 1) - delays[:, None]), 0)
    nums = [product(num, taps[:, None]) for num, _ in rows]
    return [(num, padded(den, num.shape[-1])) for num, (_, den) in zip(nums, rows, strict=True)]


def resampled(rows: Rows, ratio: float) -> Rows:
    """The same models behind a hold that is `ratio` times as long. It is exact for whole ratios."""
    if ratio == 1:
        return rows
    result = []
    for nums, dens in rows:
        parts = [_resampled(num, den, ratio) for num, den in zip(nums, dens, strict=True)]
        num, den = (joined([x[None] for x in stack]) for stack in zip(*parts, strict=True))
        result.append((num, padded(den, num.shape[-1])))
    return result


def _resampled(num: Array, den: Array, ratio: float) -> tuple[Array, Array]:
    """Match the step response, which from some sample on is a sum of the poles' powers.

    Before that sample it is interpolated by straight lines.
    """
    den = np.trim_zeros(den, "b")
    poles, last = roots(den), int(np.flatnonzero(num.any(axis=0)).max(initial=0))
    rates = np.log(poles)
    if abs(ratio - round(ratio)) > MARGIN:
        # Between samples, a mode that alternates in sign is an oscillation, with two poles.
        rates = np.append(rates, rates[(poles.imag == 0) & (poles.real < 0)].conj())
    order, start = len(den) - 1, max(last - len(den) + 1, 0)
    steps = lfilter(np.ones(1), den, np.cumsum(padded(num, num.shape[-1] + order + 1), axis=-1))
    times = ratio * np.arange(math.ceil(start / ratio - MARGIN) + len(rates) + 1)
    values = np.array([np.interp(times, np.arange(steps.shape[-1]), x) for x in steps])
    # The step itself adds a pole at 1. The companion matrix moves a window of the response on.
    companion = np.eye(order + 1, k=1)
    companion[-1] = -np.convolve(den, [1, -1])[:0:-1]
    later = np.flatnonzero(times >= start - MARGIN)
    onwards = linalg.fractional_matrix_power(companion, ratio)
    window = linalg.fractional_matrix_power(companion, max(times[later[0]] - start, 0.0))
    window = window @ steps[:, start : start + order + 1].T
    for k in later:
        values[:, k], window = window[0].real, onwards @ window
    new = from_roots(np.exp(ratio * rates))
    return product(np.diff(values, prepend=0.0), new)[:, : len(times)], new
