"""The worst ratio of two summed quadratic forms, by Toeplitz eigenvalues or a Riccati test.

Gains, passivity indices, dissipativity margins and levels are all such ratios, over all
trajectories from rest. Short horizons take an eigenvalue of the Toeplitz form, and long ones bisect
on the Riccati test. For an infinite horizon, where a gain is the H∞ norm, the frequency response
proposes the value and the Riccati test (the bounded real lemma) must confirm it.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ddd._arrays import Array
from ddd._runtime import progress
from ddd.limits import MAX_DENSE
from ddd.lti import frequency, riccati
from ddd.lti.reduction import balanced, schur_form
from ddd.lti.statespace import StateSpace, blocks
from ddd.lti.toeplitz import Convolution, toeplitz
from ddd.lti.tolerances import MARGIN, ROUNDING

# Up to this many columns, an eigenvalue of the dense form is faster than bisection.
_DENSE = 256
_LONGEST_WITNESS = 2**18


@dataclass(frozen=True, eq=False)
class Ratio:
    """Σ wᵀ·numerator·w over Σ wᵀ·denominator·w, with w = (u, y). No `denominator` means Σ uᵀu."""

    numerator: Array
    denominator: Array | None = None

    @staticmethod
    def squared_gain(shape: tuple[int, int]) -> "Ratio":
        return Ratio(np.diag([0.0] * shape[1] + [1.0] * shape[0]))

    def divisor(self, inputs: int) -> Array:
        """The denominator as a matrix, also where it was left out."""
        plain = np.diag(1.0 * (np.arange(len(self.numerator)) < inputs))
        return plain if self.denominator is None else self.denominator

    def supply(self, bound: Array | float, inputs: int) -> Array:
        """The supply whose sum is positive exactly when the ratio stays below `bound`."""
        return np.multiply.outer(bound, self.divisor(inputs)) - self.numerator

    def steady(self, response: Array) -> Array:
        """Its largest value for a sinusoid, given a stack of frequency responses."""
        p, m = response.shape[-2:]
        if self.denominator is None and np.array_equal(
            self.numerator, Ratio.squared_gain((p, m)).numerator
        ):
            return frequency.largest_gain(response) ** 2
        w = np.concatenate([np.broadcast_to(np.eye(m), (*response.shape[:-2], m, m)), response], -2)
        numerator, denominator = (w.conj().mT @ x @ w for x in (self.numerator, self.divisor(m)))
        return frequency.largest_ratio(numerator, denominator)[0]

    def scale(self, system: StateSpace) -> float:
        """The size of the terms in the ratio, against which rounding is judged."""
        m = system.shape[1]
        sizes = np.repeat([1.0, early_gains(system).max()], [m, system.shape[0]])
        numerator, denominator = (
            np.abs(x) * np.outer(sizes, sizes) for x in (self.numerator, self.divisor(m))
        )
        return (
            float(numerator.max() / denominator.max())
            if numerator.any() and denominator.any()
            else 1.0
        )


def early_gains(system: StateSpace) -> Array:
    """A typical gain from each input to each output: the peak of its early impulse response."""
    return system.early_response.max(axis=0)


def gain(system: StateSpace, horizon: float) -> float:
    return math.sqrt(max(supremum(system, Ratio.squared_gain(system.shape), horizon), 0.0))


def supremum(system: StateSpace, ratio: Ratio, horizon: float) -> float:
    """The worst case of `ratio`. For all time it is infinite unless the system is stable."""
    if ratio.denominator is None and horizon * system.shape[1] <= max(_DENSE, 10 * system.order):
        form = _dense_form(system, ratio.numerator, int(horizon))
        if not np.isfinite(form).all():
            return math.inf
        value = float(linalg.eigvalsh(form, subset_by_index=[len(form) - 1] * 2)[0])
        # An unstable system can fill the matrix with terms whose rounding exceeds the answer.
        size = np.abs(form).max()
        if size <= 1e4 * abs(value) or size <= 1e4 * ratio.scale(system):
            return value
    if math.isfinite(horizon):
        return _bisect(balanced(system), ratio, horizon)
    if not system.stable:
        return math.inf
    peak = float(frequency_peaks(system, ratio)[1].max())
    minimal, slack = balanced(system), 10 * MARGIN * (abs(peak) + ratio.scale(system))
    supplies = ratio.supply(peak + slack * np.array([1, 10]), system.shape[1])
    if math.isfinite(peak) and riccati.positive(minimal, supplies, horizon).any():
        return peak
    return max(peak, _bisect(minimal, ratio, horizon))


# A noisy system asks twice in a row: for its nominal value, and for its sampled ones.
@functools.lru_cache(maxsize=1)
def frequency_peaks(system: StateSpace, ratio: Ratio) -> tuple[Array, Array]:
    """The angles at which the ratio peaks in steady state, and its values there."""
    angles = np.append(0.0, frequency.grid(system.poles))
    return frequency.peaks(lambda x: ratio.steady(system.response(np.exp(1j * x))), angles)


def witness(system: StateSpace, ratio: Ratio, horizon: float, value: float) -> tuple[Array, Array]:
    """An input of unit energy, and its output, that attain `value`.

    For all time they are long enough to come within 0.1% of it, up to 2¹⁸ samples. For an
    infinite value they show the growth.
    """
    m, minimal = system.shape[1], balanced(system)
    length = horizon
    if not math.isfinite(value):
        growth = math.log(max(float(system.radius), 1.0))
        length = min(horizon, _DENSE * 4 // m, 2 + system.order + int(14 / (growth + MARGIN)))
    elif not math.isfinite(horizon):
        nearly = ratio.supply(value - 1e-3 * abs(value), m)
        length = 64
        while length < _LONGEST_WITNESS and riccati.positive(minimal, nearly, length):
            length *= 2
    length = int(length)
    if not (math.isfinite(value) and minimal.order and length * m > _DENSE):
        u, y = _dense_witness(system if minimal.order else minimal, ratio, length)
    else:
        bound = _bisect(minimal, ratio, length)
        u, y = riccati.critical_trajectory(minimal, ratio.supply(bound, m), length)
        if length * math.log(max(float(minimal.radius), 1.0)) < 10:
            # Where the supply hardly weighs the input, the recursion can stray from the system.
            simulated = Convolution(minimal.markov(length))(u[..., None])[..., 0]
            strayed = not np.linalg.norm(simulated - y) <= 1e-6 * np.linalg.norm(y)
            if strayed and length * m <= MAX_DENSE:
                u, y = _dense_witness(system, ratio, length)
            elif strayed:
                y = simulated
    size = np.linalg.norm(u) * np.sign(u.flat[np.abs(u).argmax()])
    return u / size, y / size


def suprema(stack: StateSpace, ratio: Ratio, horizon: int, near: float, scale: float) -> Array:
    """Upper bounds for a stack of systems, each tight to 2% of its distance from `near`."""
    count, m = len(stack.A), stack.shape[1]
    if ratio.denominator is None and horizon * m <= 10 * stack.order:
        return np.array([supremum(schur_form(stack[i]), ratio, horizon) for i in range(count)])
    minimal, unit = balanced(stack), 100 * MARGIN * (abs(near) + scale)
    low, high = np.full(count, -32.0), np.full(count, 48.0)
    for _ in range(12):
        progress("bounding the uncertainty")
        middle = (low + high) / 2
        passed = riccati.positive(minimal, ratio.supply(near + unit * np.sinh(middle), m), horizon)
        low, high = np.where(passed, low, middle), np.where(passed, middle, high)
    return np.where(high < 48, near + unit * np.sinh(high), math.inf)


def _dense_witness(system: StateSpace, ratio: Ratio, length: int) -> tuple[Array, Array]:
    (p, m), solved = system.shape, length if system.order else 1
    bound = 0.0 if ratio.denominator is None else supremum(system, ratio, solved)
    form = _dense_form(system, ratio.supply(min(bound, 1e6 * ratio.scale(system)), m), solved)
    u, y = np.zeros((length, m)), np.zeros((length, p))
    u[:solved] = np.linalg.eigh(form)[1][:, 0].reshape(-1, m)
    y[:solved] = (toeplitz(system.markov(solved)) @ u[:solved].ravel()).reshape(solved, -1)
    return u, y


def _dense_form(system: StateSpace, supply: Array, horizon: int) -> Array:
    m = system.shape[1]
    impulse = np.zeros((horizon, m, m))
    impulse[0] = np.eye(m)
    markov = system.markov(horizon)
    w = blocks([[impulse], [markov]])
    cross = toeplitz(supply[:m] @ w)
    return cross + toeplitz(markov).T @ toeplitz(supply[m:] @ w)


def _bisect(system: StateSpace, ratio: Ratio, horizon: float) -> float:
    """The least bound that passes, on a scale that is linear near zero and logarithmic beyond."""
    scale, m = ratio.scale(system), system.shape[1]
    # Small matrices cost the same singly or fifteen at a time.
    inner = np.linspace(0, 1, 17 if system.order < 12 else 3)[1:-1]
    low, high = -60.0, 600.0
    while high - low > 10 * ROUNDING:
        progress("bisecting")
        bounds = low + (high - low) * inner
        passed = riccati.positive(system, ratio.supply(scale * np.sinh(bounds), m), horizon)
        # Rounding affects the test only close to the worst case, so the first pass is taken.
        first = int(np.argmax(passed)) if passed.any() else len(bounds)
        low = bounds[first - 1] if first else low
        high = bounds[first] if first < len(bounds) else high
    return scale * math.sinh(high) if high < 600 else math.inf
