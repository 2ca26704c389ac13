"""The paper's quadratic matrix inequality in Toeplitz form, without its matrices Q_ij.

By the loop's map, both sides of a ratio are affine in the parameters, with no need for K and G to
commute. Its level is at most 1 when

    Σᵢⱼ Xᵢⱼ (NᵢᵀNⱼ − DᵢᵀDⱼ) ⪯ 0,   X = (1, p)(1, p)ᵀ,

where Nᵢ and Dᵢ are the Toeplitz matrices from the free signal to its numerator and denominator.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.signal import lfilter

from ddd._arrays import Array
from ddd.analysis.family import Family
from ddd.analysis.loop_map import loop_map
from ddd.analysis.specs import SignalRatio
from ddd.lti.statespace import StateSpace
from ddd.lti.toeplitz import Convolution, toeplitz
from ddd.lti.tolerances import NEGLIGIBLE, ROUNDING


@dataclass(frozen=True, eq=False)
class Inequality:
    """One ratio on one plant.

    Attributes
    ----------
    sides
        The impulse responses of Nᵢ and of Dᵢ, each (parameters + 1, horizon, rows, free signals).
    convex
        Whether the quadratic terms are positive semidefinite, which makes it equivalent to an LMI.
    """

    sides: list[Array]
    convex: bool

    @property
    def sizes(self) -> Array:
        """How much each of (1, p) moves the two sides."""
        return np.sqrt(sum((side**2).sum(axis=(1, 2, 3)) for side in self.sides))

    def scaled(self, factors: Array) -> "Inequality":
        return Inequality([side * factors[:, None, None, None] for side in self.sides], self.convex)

    def worst(self, factor: Array, count: int) -> tuple[Array, Array]:
        """The `count` largest levels at X = factorᵀ·factor, and the free signal behind each."""
        numerator, denominator = (_gram(np.tensordot(factor, side, 1)) for side in self.sides)
        # The denominator alone is singular for many supplies, and nearly so for an unstable loop.
        both, n = numerator + denominator, len(numerator)
        both[np.diag_indices(n)] += ROUNDING * linalg.norm(both, 1) or 1.0
        shares, signals = linalg.eigh(numerator, both, subset_by_index=[max(n - count, 0), n - 1])
        shares = np.clip(shares, 0, np.nextafter(1, 0))
        return np.sqrt(shares / (1 - shares)), signals.T.reshape(len(shares), *self._signal_shape)

    def cut(self, signal: Array) -> Array:
        """The energies of the two sides for a free signal, as two quadratic forms in (1, p)."""
        matrix = toeplitz(signal[:, None, :])
        forms = []
        for side in self.sides:
            columns = matrix @ side.transpose(1, 3, 2, 0).reshape(matrix.shape[1], -1)
            columns = columns.reshape(-1, len(side))
            forms.append(columns.T @ columns)
        return np.array(forms)

    def last_samples(self) -> Array:
        """Free signals that are zero until the end. They test the direct feedthrough alone."""
        horizon, count = self._signal_shape
        return np.pad(np.eye(count)[:, None], ((0, 0), (horizon - 1, 0), (0, 0)))

    @property
    def _signal_shape(self) -> tuple[int, int]:
        return self.sides[0].shape[1], self.sides[0].shape[3]


def inequalities(
    plant: StateSpace, ratios: list[SignalRatio], family: Family, horizon: int
) -> list[Inequality]:
    """One inequality for each ratio."""
    (allpass, g), impulse = _without_growth(plant, horizon), np.eye(horizon, 1)[:, :, None]
    filters = family.bank.markov(horizon)[:, :, 0]
    controllers = np.einsum("tf,ifmp->tmip", filters, family.directions)
    found = []
    for ratio in ratios:
        direct, after, before = loop_map(ratio.source, g, impulse, allpass)
        # K·before for each of (1, p), side by side.
        rows = controllers.reshape(horizon, -1, plant.shape[0])
        k = _product(rows, before).reshape(horizon, plant.shape[1], -1)
        weight = ratio.numerator.markov(horizon)
        slopes = _product(weight, after), ratio.denominator @ after
        offsets = _product(weight, direct), ratio.denominator @ direct
        sides = []
        for slope, offset in zip(slopes, offsets, strict=True):
            side = _product(slope, k).reshape(horizon, -1, family.size + 1, direct.shape[-1])
            side[:, :, 0] += offset
            sides.append(np.ascontiguousarray(np.moveaxis(side, 2, 0)))
        found.append(Inequality(sides, _dominates(*slopes)))
    return found


def _without_growth(plant: StateSpace, horizon: int) -> tuple[Array, Array]:
    """Impulse responses of a scalar all-pass filter that cancels growing poles, and of it times G.

    Filtering the free signal by it is a congruence, which leaves the inequality as it is.
    Without it, the growth of an unstable plant would leave the other terms no digits.
    """
    limit = 10 ** (1 / horizon)
    impulse = np.eye(horizon, 1)[:, :, None]
    if plant.radius <= limit:
        return impulse, plant.markov(horizon)
    t, q, kept = linalg.schur(plant.A, sort=lambda re, im: np.hypot(re, im) <= limit)
    zeros = np.poly(t[kept:, kept:]).real
    # After the filter's zeros have acted, the state lies in the subspace of the other poles.
    state = 0 * plant.B
    for coefficient in zeros:
        state = plant.A @ state + coefficient * plant.B
    rest = StateSpace(t[:kept, :kept], q[:, :kept].T @ state, plant.C @ q[:, :kept], plant.D)
    head = lfilter(zeros, 1, plant.markov(len(zeros)), axis=0)
    g = np.concatenate([head, rest.markov(horizon)[1:]])[:horizon]
    return lfilter(zeros, zeros[::-1], impulse, 0), lfilter([1], zeros[::-1], g, 0)


def _product(first: Array, second: Array) -> Array:
    """The impulse response of a series connection, with its first sample free of rounding."""
    product = Convolution(first)(second)
    product[0] = first[0] @ second[0]
    return product


def _gram(responses: Array) -> Array:
    """Σ TᵀT over a stack of impulse responses, in time quadratic in the horizon."""
    _, horizon, _, p = responses.shape
    last_row = responses[:, ::-1].transpose(0, 2, 1, 3).reshape(-1, horizon * p)
    gram = last_row.T @ last_row
    # Each earlier block row of T is the last one, shifted.
    for i in reversed(range(0, (horizon - 1) * p, p)):
        gram[i : i + p, :-p] += gram[i + p : i + 2 * p, p:]
    return gram


def _dominates(numerator: Array, denominator: Array) -> bool:
    """Whether every output of K gives the numerator at least the denominator's energy."""
    if not denominator.any():
        return True
    above, below = _gram(numerator[None]), _gram(denominator[None])
    rounding = NEGLIGIBLE * linalg.norm(below, 1) * np.eye(len(below))
    return bool(linalg.lapack.dpotrf(above - below + rounding)[1] == 0)
