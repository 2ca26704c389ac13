"""Levels and stability of thousands of loops at once, for one input and one output.

In terms of the error, every signal of the loop is linear in the controller's parameters. A level
is therefore the largest ratio of two signals that mix the same few fixed responses.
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

# A finite-horizon level is found between 2⁻¹² and 2¹², and rounded up by at most 0.03%.
_OCTAVES, _BISECTIONS = 12.0, 16
_CHUNK = 256
# Where to look around a resonance, in multiples of its width: evenly spaced in its phase.
_AROUND = np.tan(np.linspace(-1.3, 1.3, 15))


def closed_loops(plant: StateSpace, family: Family, points: Array) -> StateSpace:
    """The loop for each row of parameters, for a bank in which each filter has its own state."""
    bank, theta = family.bank, _mixes(points) @ family.directions[..., 0, 0]
    c, d = (theta @ bank.C)[:, None], (theta @ bank.D)[:, None]
    d = np.where(np.abs(1 + plant.D * d) > 1e-9, d, np.nan)
    # A state that the output ignores is no part of the controller, so ki = 0 is plain P.
    a, b = bank.A * (c != 0), np.broadcast_to(bank.B, (len(points), *bank.B.shape))
    return feedback.closed(plant, StateSpace(a, b, c, d))


def levels(
    plant: StateSpace,
    family: Family,
    points: Array,
    loops: StateSpace,
    demands: Sequence[SignalRatio],
    horizon: float,
) -> Array:
    """The level of each demand at each row of parameters, (demands, points)."""
    result = np.full((len(demands), len(points)), math.inf)
    for row, demand in zip(result, demands, strict=True):
        if not (demand.numerator.C.any() or demand.numerator.D.any()):
            row[:] = 0.0
        elif math.isfinite(horizon):
            row[:] = _over_horizon(_parts(plant, family, demand), _mixes(points), int(horizon))
        elif (kept := loops.stable & _causal(loops, demand)).any():
            parts, mixes = _parts(plant, family, demand), _mixes(points)
            row[kept] = _for_all_time(parts, mixes[kept], loops.poles[kept], 120)
            # A grid of frequencies errs on the low side, which matters just below 1.
            if (close := (row > 0.99) & (row < 1.001)).any():
                row[close] = _for_all_time(parts, mixes[close], loops.poles[close], 2000)
    if math.isinf(horizon):
        result[:, ~loops.stable] = math.inf
    result[:, ~np.isfinite(loops.D).all(axis=(1, 2))] = math.inf
    return np.nan_to_num(result, nan=math.inf, posinf=math.inf)


def _mixes(points: Array) -> Array:
    return np.column_stack([np.ones(len(points)), points])


def _parts(plant: StateSpace, family: Family, demand: SignalRatio) -> StateSpace:
    """From the error to the demand's bottom and top rows, for each of the family's directions."""
    filters = stacked([static(np.eye(1)), family.bank])
    # The outputs are e and the filtered e's, then the same behind the plant.
    pool = stacked([static(np.eye(1)), plant]).then(filters.copies(2))
    theta = family.directions[..., 0, 0]
    # In terms of those outputs: the free signal and the plant's response, each plain and filtered.
    direct, tuned = single_loop_map(demand.source, *np.eye(2))
    signals = np.einsum("gs,if->isgf", tuned, np.pad(theta, ((0, 0), (1, 0))))
    signals[0, :, :, 0] = direct.T
    signals = signals.reshape(-1, pool.shape[0])
    both = stacked([static(demand.denominator), demand.numerator])
    return pool.then(static(signals)).then(both.copies(len(theta)))


def _causal(loops: StateSpace, demand: SignalRatio) -> Array:
    """Whether the bottom signal has a stable inverse. If not, a transient beats any sinusoid."""
    if demand.is_gain:
        return np.ones(len(loops.A), bool)
    driven = loops.part(slice(None), feedback.columns((1, 1))[demand.source])
    c, d = demand.denominator @ driven.C, demand.denominator @ driven.D
    return StateSpace(driven.A - driven.B @ c / d, driven.B, c, d).stable


def _for_all_time(parts: StateSpace, mixes: Array, poles: Array, per_decade: int) -> Array:
    rates = np.abs(np.log(np.where(poles != 0, poles, 0.1)))
    angles = frequency.grid(parts.poles, per_decade, lowest=min(rates.min() / 30, 1e-3))
    angles = np.append(angles[0] / 100, angles)
    count = mixes.shape[1]
    shared = parts.response(np.exp(1j * angles)).reshape(len(angles), count, -1)
    # Squared sizes are quadratic in the parameters, which makes them one real matrix product.
    products = (mixes[:, :, None] * mixes[:, None, :]).reshape(len(mixes), -1)
    bottom, top = (
        (x @ x.conj().mT).real.reshape(len(angles), -1).T for x in np.split(shared, [1], axis=2)
    )
    chunks = np.split(products, range(_CHUNK, len(mixes), _CHUNK))
    squares = np.concatenate([np.abs(x @ top / (x @ bottom)).max(axis=1) for x in chunks])
    # A loop's own sharp resonances may fall between the shared frequencies.
    angle, width = np.angle(poles), 1 - np.abs(poles)
    bluntness = np.where(angle > 0, width / angle, np.inf)
    for sharpest in np.argsort(bluntness, axis=1)[:, :3].T:
        loops = np.flatnonzero(bluntness[np.arange(len(poles)), sharpest] < 0.12)
        own = loops, sharpest[loops]
        z = np.exp(1j * (angle[own][:, None] + width[own][:, None] * _AROUND))
        response = parts.response(z.ravel()).reshape(*z.shape, *shared.shape[1:])
        sizes = np.abs(np.einsum("pj,pfjr->pfr", mixes[loops], response)) ** 2
        ratios = sizes[..., 1:].sum(axis=-1) / sizes[..., 0]
        squares[loops] = np.fmax(squares[loops], ratios.max(axis=1))
    return np.sqrt(squares)


def _over_horizon(parts: StateSpace, mixes: Array, horizon: int) -> Array:
    # A signal is a column (first sample, C): `shift` drops its first sample.
    shift = np.column_stack([np.zeros(parts.order + 1), np.vstack([parts.B.T, parts.A.T])])
    rows = np.hstack([parts.D, parts.C]).reshape(mixes.shape[1], -1, parts.order + 1)
    signals = np.einsum("pj,jrn->rnp", mixes, rows)
    low, high = np.full(len(mixes), -_OCTAVES), np.full(len(mixes), _OCTAVES)
    for _ in range(_BISECTIONS):
        progress("mapping the gains")
        middle = (low + high) / 2
        passed = _contracts(signals[1:] / 2**middle, signals[0].copy(), shift, horizon)
        low, high = np.where(passed, low, middle), np.where(passed, middle, high)
    return np.where(high < _OCTAVES, 2**high, math.inf)


def _contracts(top: Array, bottom: Array, shift: Array, horizon: int) -> Array:
    """Whether ‖T(top)·w‖ < ‖T(bottom)·w‖ for all w, by Schur's algorithm.

    Each step cancels the first sample of the top against that of the bottom and moves the top up
    by one. The inequality holds exactly if the bottom's sample is the larger one every time.
    """
    largest = np.zeros(bottom.shape[1])
    first, *rest = top
    for _ in range(horizon):
        for i, other in enumerate(rest):
            angle = np.arctan2(other[0], first[0])
            cos, sin = np.cos(angle), np.sin(angle)
            first, rest[i] = cos * first + sin * other, cos * other - sin * first
        ratio = first[0] / bottom[0]
        largest = np.maximum(largest, np.abs(ratio))
        if rest:
            # With one row on top this factor is common to all, and can be left out.
            rest = [other * np.sqrt(1 - ratio**2) for other in rest]
        first, bottom = first - ratio * bottom, bottom - ratio * first
        first, rest = shift @ first, [shift @ other for other in rest]
    return largest < 1
