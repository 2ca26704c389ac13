"""The paper's quadratic matrix inequality in Toeplitz form, without its matrices Q_ij.

Every trajectory of the loop follows from its error: u = K e, z = G u and r = e + z. So both sides
of a demand are affine in the parameters, with no need for K and G to commute, and it holds when

    Σᵢⱼ Xᵢⱼ (TᵢᵀTⱼ − BᵢᵀBⱼ) ⪯ 0,   X = (1, p)(1, p)ᵀ,

where Tᵢ and Bᵢ are the Toeplitz matrices from e to the demand's top and bottom.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, signal

from ddd._arrays import Array
from ddd.analysis.family import Family
from ddd.analysis.loop_map import loop_map
from ddd.analysis.specs import SignalRatio
from ddd.lti.statespace import StateSpace
from ddd.lti.toeplitz import Convolution, toeplitz


@dataclass(frozen=True, eq=False)
class Inequality:
    """One demand on one plant.

    Attributes
    ----------
    top, bottom
        The impulse responses of Tᵢ and Bᵢ, (parameters + 1, horizon, rows, errors).
    convex
        Whether the quadratic terms are positive semidefinite, so that it is an LMI in disguise.
    """

    top: Array
    bottom: Array
    convex: bool

    @property
    def sizes(self) -> Array:
        """How much each of (1, p) moves the two sides."""
        return np.sqrt(sum((side**2).sum(axis=(1, 2, 3)) for side in (self.top, self.bottom)))

    def scaled(self, factors: Array) -> "Inequality":
        top, bottom = (side * factors[:, None, None, None] for side in (self.top, self.bottom))
        return Inequality(top, bottom, self.convex)

    def worst(self, factor: Array, count: int) -> tuple[Array, Array]:
        """The `count` largest levels at X = factorᵀ·factor, and the error signal behind each."""
        top, bottom = (_gram(np.tensordot(factor, side, 1)) for side in (self.top, self.bottom))
        # The bottom alone is singular for many supplies, and nearly so for an unstable loop.
        both, n = top + bottom, len(top)
        both[np.diag_indices(n)] += 1e-14 * linalg.norm(both, 1) or 1.0
        shares, errors = linalg.eigh(top, both, subset_by_index=[max(n - count, 0), n - 1])
        shares = np.clip(shares, 0, 1 - 1e-16)
        return np.sqrt(shares / (1 - shares)), errors.T.reshape(len(shares), *self._signal)

    def cut(self, error: Array) -> Array:
        """The energies of top and bottom for this error, as two quadratic forms in (1, p)."""
        matrix = toeplitz(error[:, None, :])
        forms = []
        for side in (self.top, self.bottom):
            columns = matrix @ side.transpose(1, 3, 2, 0).reshape(matrix.shape[1], -1)
            columns = columns.reshape(-1, len(side))
            forms.append(columns.T @ columns)
        return np.array(forms)

    def last_samples(self) -> Array:
        """Errors that are zero until the end. They test the direct feedthrough alone."""
        horizon, count = self._signal
        return np.pad(np.eye(count)[:, None], ((0, 0), (horizon - 1, 0), (0, 0)))

    @property
    def _signal(self) -> tuple[int, int]:
        return self.top.shape[1], self.top.shape[3]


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
        found.append(Inequality(sides[0], sides[1], _dominates(*slopes)))
    return found


def _without_growth(plant: StateSpace, horizon: int) -> tuple[Array, Array]:
    """Impulse responses of a scalar all-pass filter that cancels growing poles, and of it times G.

    Passing the error through that filter is a congruence, which leaves the inequality as it is.
    Without it, the growth of an unstable plant would drown every other term.
    """
    limit = 10 ** (1 / horizon)
    impulse = np.eye(horizon, 1)[:, :, None]
    if plant.radius <= limit:
        return impulse, plant.markov(horizon)
    t, q, kept = linalg.schur(plant.A, sort=lambda re, im: np.hypot(re, im) <= limit)
    zeros = np.poly(t[kept:, kept:]).real
    # Once the numerator has passed, the state lies in the subspace of the other poles.
    state = 0 * plant.B
    for coefficient in zeros:
        state = plant.A @ state + coefficient * plant.B
    rest = StateSpace(t[:kept, :kept], q[:, :kept].T @ state, plant.C @ q[:, :kept], plant.D)
    head = signal.lfilter(zeros, 1, plant.markov(len(zeros)), axis=0)
    g = np.concatenate([head, rest.markov(horizon)[1:]])[:horizon]
    return signal.lfilter(zeros, zeros[::-1], impulse, 0), signal.lfilter([1], zeros[::-1], g, 0)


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


def _dominates(top: Array, bottom: Array) -> bool:
    """Whether every plant input gives at least as much energy at the top as at the bottom."""
    if not bottom.any():
        return True
    above, below = _gram(top[None]), _gram(bottom[None])
    rounding = 1e-12 * linalg.norm(below, 1) * np.eye(len(below))
    return bool(linalg.lapack.dpotrf(above - below + rounding)[1] == 0)
