"""Levels and stability of thousands of loops at once, on a frequency grid or by Schur's algorithm.

With one input and one output, the loop's map makes every signal a mix of the same few responses,
with the weights x = (1, p). A level is the largest ratio of two such signals.
"""

import math
from collections.abc import Sequence

import numpy as np

from ddd._arrays import Array
from ddd._runtime import progress
from ddd.analysis.family import Family
from ddd.analysis.loop_map import single_loop_map
from ddd.analysis.specs import SignalRatio
from ddd.lti import feedback, frequency
from ddd.lti.statespace import StateSpace, stacked, static
from ddd.lti.tolerances import MARGIN

# A finite-horizon level is found between 2⁻¹² and 2¹², and rounded up by at most 0.03%.
_OCTAVES, _BISECTIONS = 12.0, 16
_CHUNK = 256
# The shared grid steps by 2%, which can miss the peak of a resonance with less damping than this.
_LIGHT_DAMPING = 0.12
# Where to look around a resonance, in multiples of its width: evenly spaced in its phase.
_AROUND = np.tan(np.linspace(-1.3, 1.3, 15))


def closed_loops(plant: StateSpace, family: Family, points: Array) -> StateSpace:
    """The loop for each row of parameters, for a bank in which each filter has its own state."""
    bank, theta = family.bank, _homogeneous(points) @ family.directions[..., 0, 0]
    c, d = (theta @ bank.C)[:, None], (theta @ bank.D)[:, None]
    d = np.where(np.abs(1 + plant.D * d) > MARGIN, d, np.nan)
    # A state that the output ignores is no part of the controller, so ki = 0 is plain P.
    a, b = bank.A * (c != 0), np.broadcast_to(bank.B, (len(points), *bank.B.shape))
    return feedback.closed(plant, StateSpace(a, b, c, d))


def levels(
    plant: StateSpace,
    family: Family,
    points: Array,
    loops: StateSpace,
    ratios: Sequence[SignalRatio],
    horizon: float,
) -> Array:
    """The level of each ratio at each row of parameters, (ratios, points)."""
    result = np.full((len(ratios), len(points)), math.inf)
    for row, ratio in zip(result, ratios, strict=True):
        if not (ratio.numerator.C.any() or ratio.numerator.D.any()):
            row[:] = 0.0
        elif math.isfinite(horizon):
            row[:] = _over_horizon(_parts(plant, family, ratio), _homogeneous(points), int(horizon))
        elif (kept := loops.stable & _minimum_phase(loops, ratio)).any():
            parts, x = _parts(plant, family, ratio), _homogeneous(points)
            row[kept] = _over_frequency(parts, x[kept], loops.poles[kept], 120)
            # A grid of frequencies errs on the low side, which matters just below 1.
            if (close := (row > 0.99) & (row < 1.001)).any():
                row[close] = _over_frequency(parts, x[close], loops.poles[close], 2000)
    if math.isinf(horizon):
        result[:, ~loops.stable] = math.inf
    result[:, ~np.isfinite(loops.D).all(axis=(1, 2))] = math.inf
    return np.nan_to_num(result, nan=math.inf, posinf=math.inf)


def _homogeneous(points: Array) -> Array:
    return np.column_stack([np.ones(len(points)), points])


def _parts(plant: StateSpace, family: Family, ratio: SignalRatio) -> StateSpace:
    """From the free signal to the ratio's denominator and numerator, for each entry of x."""
    filters = stacked([static(np.eye(1)), family.bank])
    # The outputs are the free signal, plain and filtered, then the same behind the plant.
    responses = stacked([static(np.eye(1)), plant]).then(filters.copies(2))
    theta = family.directions[..., 0, 0]
    direct, tuned = single_loop_map(ratio.source)
    signals = np.einsum("sg,if->isgf", tuned, np.pad(theta, ((0, 0), (1, 0))))
    signals[0, :, :, 0] = direct
    signals = signals.reshape(-1, responses.shape[0])
    both = stacked([static(ratio.denominator), ratio.numerator])
    return responses.then(static(signals)).then(both.copies(len(theta)))


def _minimum_phase(loops: StateSpace, ratio: SignalRatio) -> Array:
    """Whether the denominator has a stable inverse. Without one, the level is infinite."""
    if ratio.is_gain:
        return np.ones(len(loops.A), bool)
    driven = loops.part(slice(None), feedback.columns((1, 1))[ratio.source])
    c, d = ratio.denominator @ driven.C, ratio.denominator @ driven.D
    return StateSpace(driven.A - driven.B @ c / d, driven.B, c, d).stable


def _over_frequency(parts: StateSpace, x: Array, poles: Array, per_decade: int) -> Array:
    """The largest ratio on a shared grid, and around each loop's own resonances."""
    rates = np.abs(np.log(np.where(poles != 0, poles, 0.1)))
    angles = frequency.grid(parts.poles, per_decade, lowest=min(rates.min() / 30, 1e-3))
    angles = np.append(angles[0] / 100, angles)
    shared = parts.response(np.exp(1j * angles)).reshape(len(angles), x.shape[1], -1)
    # Squared sizes are quadratic in the parameters, which makes them one real matrix product.
    products = (x[:, :, None] * x[:, None, :]).reshape(len(x), -1)
    below, above = (
        (side @ side.conj().mT).real.reshape(len(angles), -1).T
        for side in np.split(shared, [1], axis=2)
    )
    chunks = np.split(products, range(_CHUNK, len(x), _CHUNK))
    squares = np.concatenate(
        [np.abs(chunk @ above / (chunk @ below)).max(axis=1) for chunk in chunks]
    )
    angle, width = np.angle(poles), 1 - np.abs(poles)
    damping = np.where(angle > 0, width / angle, np.inf)
    for sharpest in np.argsort(damping, axis=1)[:, :3].T:
        loops = np.flatnonzero(damping[np.arange(len(poles)), sharpest] < _LIGHT_DAMPING)
        own = loops, sharpest[loops]
        z = np.exp(1j * (angle[own][:, None] + width[own][:, None] * _AROUND))
        response = parts.response(z.ravel()).reshape(*z.shape, *shared.shape[1:])
        sizes = np.abs(np.einsum("pj,pfjr->pfr", x[loops], response)) ** 2
        squares[loops] = np.fmax(
            squares[loops], (sizes[..., 1:].sum(axis=-1) / sizes[..., 0]).max(axis=1)
        )
    return np.sqrt(squares)


def _over_horizon(parts: StateSpace, x: Array, horizon: int) -> Array:
    # A signal is a column (first sample, C): `shift` drops its first sample.
    shift = np.column_stack([np.zeros(parts.order + 1), np.vstack([parts.B.T, parts.A.T])])
    rows = np.hstack([parts.D, parts.C]).reshape(x.shape[1], -1, parts.order + 1)
    signals = np.einsum("pj,jrn->rnp", x, rows)
    low, high = np.full(len(x), -_OCTAVES), np.full(len(x), _OCTAVES)
    for _ in range(_BISECTIONS):
        progress("mapping the gains")
        middle = (low + high) / 2
        passed = _contracts(signals[1:] / 2**middle, signals[0].copy(), shift, horizon)
        low, high = np.where(passed, low, middle), np.where(passed, middle, high)
    return np.where(high < _OCTAVES, 2**high, math.inf)


def _contracts(numerator: Array, denominator: Array, shift: Array, horizon: int) -> Array:
    """Whether ‖T(numerator)·w‖ < ‖T(denominator)·w‖ for all w, by Schur's algorithm.

    Each step cancels the numerator's first sample against the denominator's, and drops it. The
    inequality holds exactly if the denominator's sample is the larger one every time.
    """
    largest = np.zeros(denominator.shape[1])
    first, *rest = numerator
    for _ in range(horizon):
        for i, other in enumerate(rest):
            angle = np.arctan2(other[0], first[0])
            cos, sin = np.cos(angle), np.sin(angle)
            first, rest[i] = cos * first + sin * other, cos * other - sin * first
        reflection = first[0] / denominator[0]
        largest = np.maximum(largest, np.abs(reflection))
        if rest:
            # With a single row this factor is common to all, and can be left out.
            rest = [other * np.sqrt(1 - reflection**2) for other in rest]
        first, denominator = first - reflection * denominator, denominator - reflection * first
        first, rest = shift @ first, [shift @ other for other in rest]
    return largest < 1
