"""Records brought to a common scale, and the checks that every plant's data must pass."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ddd._arrays import Array, is_number, true_runs
from ddd.data.trajectory import Trajectory
from ddd.errors import DataError, Finding
from ddd.limits import MAX_LAG
from ddd.lti.tolerances import MARGIN, TINY
from ddd.plant.kinds import Flaw

Piece = tuple[Array, Array]  # inputs (m, N) and one output (N,)

# An input that is persistently exciting of this order is rich enough for any estimate.
RICH = 12
# Estimators choose their model on this many samples, in at most this many pieces.
_SEARCHED = 20_000
_SEARCHED_PIECES = 24
# Up to this many filled samples in a row do less harm than a cut, which costs an initial state.
_BRIDGED = 3
# However rarely an output changes, a record counts as at least this many readings.
_READINGS = 40
# Rounding to a larger share of the range makes any smooth signal look straight.
_FINE = 2e-3
# In quanta. Where half of a smooth curve stops looking straight, it bends by about 3 or 4.
_CORNER = 6
# A move by this share of a signal's range is a step. Noise under feedback stays well below it.
_JUMP = 0.15
# An input that stays within this share of its range is held, apart from the noise of its logger.
STILL = 0.03


@dataclass(frozen=True, eq=False)
class Records:
    """Signals of about unit size, each record with its own offset removed."""

    u: list[Array]
    y: list[Array]
    u_scale: Array
    y_scale: Array
    # The rounding error of the raw numbers on this scale; large offsets raise it.
    rounding: float
    # For each piece: its first outputs on this scale, and its first sample among all the records'.
    y_start: list[Array]
    firsts: list[int]
    # None if no set point was logged.
    setpoint_moves: bool | None
    # How far the first output is from its set point, over how far the first input is. Else NaN.
    tracking: float
    # Whether in most rows the first output is at its set point, by the size of that one's moves.
    settled: bool
    # The samples at which the records were cut for a load step.
    loads: tuple[int, ...] = ()

    @property
    def samples(self) -> int:
        return sum(map(len, self.u))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y_scale), len(self.u_scale)

    @cached_property
    def broadband(self) -> bool:
        """Whether every input is a test signal that moves all the time, as a PRBS or noise does."""
        u = max(self.u, key=len)
        squares = np.diff(u, axis=0) ** 2
        # This fails for a PRBS that holds each level for some 40 samples or more.
        often = squares.mean(axis=0) > 0.1 * u.var(axis=0)
        # For moves of one size, this is their number.
        count = squares.sum(axis=0) ** 2 / ((squares**2).sum(axis=0) + TINY)
        return bool((often & (count > 25)).all())

    def hold(self, output: int) -> float:
        """The usual number of samples from one reading of an output to the next.

        A slow sensor repeats its reading, and a historian holds it or draws a line to the next.
        """
        y = max(self.y, key=len)[:, output]
        return min(max(_repeats(y), _line_length(y)), max(len(y) / _READINGS, 1.0))

    def split(self, piece: int, sample: int) -> "Records":
        """The records with one piece cut in two, each with a state and offset of its own."""

        def halves(signals: list[Array]) -> list[Array]:
            early, late = np.split(signals[piece], [sample])
            return [*signals[:piece], early, late - late[0], *signals[piece + 1 :]]

        starts, firsts = list(self.y_start), list(self.firsts)
        starts.insert(piece + 1, starts[piece] + self.y[piece][sample])
        firsts.insert(piece + 1, firsts[piece] + sample)
        u, y, loads = halves(self.u), halves(self.y), (*self.loads, firsts[piece + 1])
        return replace(self, u=u, y=y, y_start=starts, firsts=firsts, loads=loads)

    def pieces(self, output: int) -> list[Piece]:
        return [(u.T.copy(), y[:, output].copy()) for u, y in zip(self.u, self.y, strict=True)]

    def searched(self) -> list[tuple[Array, Array]]:
        """Inputs and outputs of the stretches on which models are compared."""
        pieces = most_excited([(u.T, y) for u, y in zip(self.u, self.y, strict=True)])
        return [(u.T, y) for u, y in pieces]

    def averaged(self, block: int) -> "Records":
        pairs = [block_averages(u, y, block) for u, y in zip(self.u, self.y, strict=True)]
        return replace(self, u=[u for u, _ in pairs], y=[y for _, y in pairs])


def _repeats(y: Array) -> float:
    """For how many samples a reading is held: mostly, or in a part that was stored more slowly."""
    changes = np.flatnonzero(np.diff(y))
    spans, sizes = np.diff(changes), np.diff(y)[changes[1:]]
    if len(spans) < RICH:
        return float(np.median(spans)) if len(spans) > 2 else 1.0
    # A rounded ramp also changes at regular spans, but always by the same amount.
    spread = [np.ptp(sliding_window_view(x, RICH), axis=1) for x in (spans, sizes)]
    regular = np.flatnonzero((spread[0] == 0) & (spread[1] > MARGIN))
    return float(max(np.median(spans), spans[regular].max(initial=1)))


def _line_length(y: Array) -> float:
    """About how long the straight lines are along which a signal moves. It is 1 if it has none.

    A line has no second difference, apart from rounding. The span of that difference grows until
    half of the signal's travel no longer looks straight.
    """
    bends = np.abs(np.diff(y, 2))
    quantum, span = bends[bends > MARGIN].min(initial=1.0), 1
    while quantum < _FINE and 4 * span < len(y):
        bends = np.abs(y[2 * span :] - 2 * y[span:-span] + y[: -2 * span])
        moves, straight = np.abs(np.diff(y))[span - 1 : -span], bends < 2.5 * quantum
        if moves[straight].sum() < moves.sum() / 2:
            # A smooth curve is straight too, to within its rounding, but it has no corners.
            if np.median(bends[~straight]) < _CORNER * quantum:
                return 1.0
            break
        span = math.ceil(1.4 * span)
    # Half of a line lies over a quarter of its length from both ends.
    return 1.0 if span == 1 else 2.0 * span


def advanced(u: Array, rows: int) -> Array:
    """The signal so many rows earlier. Its last value stands in for those after the record."""
    return u[np.minimum(np.arange(len(u)) + rows, len(u) - 1)]


def block_averages(u: Array, y: Array, block: int) -> tuple[Array, Array]:
    """The record as a logger would have seen it that is `block` times slower.

    Each input is the mean over the hold that follows a sample, and each output the mean around it.
    Two samples at rest go first, so that a step within the first block is not lost.
    """
    if block == 1:
        return u, y
    count = max(len(y) // block, 1)
    u = np.pad(u, ((2 * block - block // 2, 2 * block), (0, 0)), mode="edge")
    y = np.pad(y, ((0, block), (0, 0)), mode="edge")
    u, y = (
        x[: n * block].reshape(n, block, -1).mean(axis=1) for x, n in ((u, count + 2), (y, count))
    )
    return u, np.vstack([y[:1], y[:1], y])


def block_times(count: int, block: int) -> Array:
    """At which samples of the log the outputs of `block_averages` stand."""
    return (np.arange(count) - 2 * (block > 1)) * block + (block - 1) / 2


def measured_stretches(record: Trajectory) -> list[slice]:
    """The parts of a record that lie between its long runs of filled samples."""
    edges = true_runs(record.missing)
    gaps = edges[edges[:, 1] - edges[:, 0] > _BRIDGED]
    ends = np.concatenate([[0], gaps.ravel(), [len(record)]]).reshape(-1, 2)
    return [slice(start, stop) for start, stop in ends.tolist() if stop > start]


def cut(pieces: Sequence[Piece]) -> list[Piece]:
    """Stretches short enough to stay in the processor's cache, each with its own start."""
    parts: list[Piece] = []
    for u, y in pieces:
        count = math.ceil(len(y) / _SEARCHED)
        parts += zip(np.array_split(u, count, axis=1), np.array_split(y, count), strict=True)
    return parts


def most_excited(pieces: Sequence[Piece]) -> Sequence[Piece]:
    """All of a record of moderate size. Of a larger one, the stretches whose inputs move most."""
    if sum(len(y) for _, y in pieces) <= _SEARCHED and len(pieces) <= _SEARCHED_PIECES:
        return pieces
    parts = sorted(cut(pieces), key=lambda part: -len(part[1]) * float(part[0].var(axis=1).prod()))
    count = int(np.searchsorted(np.cumsum([len(y) for _, y in parts]), _SEARCHED / 2)) + 1
    return parts[: min(count, _SEARCHED_PIECES)]


def gather(data: Trajectory | Sequence[Trajectory]) -> tuple[Trajectory, ...]:
    """One or several records that can be of the same plant."""
    records = tuple(data) if isinstance(data, list | tuple) else (data,)
    if not records or not all(isinstance(record, Trajectory) for record in records):
        raise DataError(
            "Plant takes a Trajectory or a list of them. "
            "Make one with ddd.Trajectory(u, y, dt) or ddd.read(path)."
        )
    for record in records[1:]:
        require_alike(record, records[0])
    return records


def same_dt(one: float, other: float) -> bool:
    # Loggers jitter, so two runs at the same rate seldom give the same dt to the last digit.
    return math.isclose(one, other, rel_tol=2e-3)


def require_alike(record: Trajectory, other: Trajectory, dt: float | None = None) -> None:
    """Refuse a record whose columns or sampling time differ. `dt` stands in for the other's."""
    shapes = [(r.u.shape[1], r.y.shape[1]) for r in (record, other)]
    if shapes[0] != shapes[1]:
        raise DataError(
            f"one record has (inputs, outputs) = {shapes[0]} and another {shapes[1]}. "
            "Choose the same columns in each."
        )
    if not same_dt(record.dt, dt or other.dt):
        raise DataError(
            f"one record has dt = {record.dt:g} and another dt = {other.dt:g}. "
            "Use records with one sampling time."
        )


def _measured(
    data: Sequence[Trajectory], input_before: Any, rest: int
) -> list[tuple[int, Array, Array]]:
    """The first sample, the inputs and the outputs of each stretch between the gaps."""
    pieces, offset = [], 0
    for record in data:
        stretches = measured_stretches(record)
        for part in stretches:
            first, u, y = offset + part.start, record.u[part], record.y[part]
            if input_before is not None and not part.start:
                u = np.vstack([np.tile(_checked_before(input_before, u.shape[1]), (rest, 1)), u])
                first, y = first - rest, np.pad(y, ((rest, 0), (0, 0)), mode="edge")
            # A few samples between two gaps say nothing beyond their own initial state.
            if len(y) >= RICH or len(stretches) == 1:
                pieces.append((first, u, y))
        offset += len(record)
    if not pieces:
        cause = f"the record has no {RICH} samples in a row without a gap."
        remedy = "Use one with fewer gaps, or read it with a longer dt."
        raise DataError(Finding(Flaw.TOO_MANY_GAPS, cause, remedy))
    return pieces


def _checked_before(given: Any, inputs: int) -> Array:
    values = list(given) if isinstance(given, list | tuple) or np.ndim(given) == 1 else [given]
    if len(values) not in (1, inputs) or not all(is_number(x) and math.isfinite(x) for x in values):
        raise DataError(
            f"input_before = {given!r} cannot be used. Give the input's steady value before the "
            "log began, with one number for each input."
        )
    return np.broadcast_to(np.array(values, float), inputs)


def normalise(data: Sequence[Trajectory], input_before: Any = None, rest: int = 1) -> Records:
    """With `input_before`, so many samples at `rest` go before each record."""
    firsts, inputs, outputs = zip(*_measured(data, input_before, rest), strict=True)
    added = 0 if input_before is None else rest
    if (longest := max(map(len, outputs)) - added) < 3:
        raise too_few_samples(f"no plant can be told from {longest}")
    u, u_scale, u_rounding = _scaled(inputs, "input", data[0].inputs)
    y, y_scale, y_rounding = _scaled(outputs, "output", data[0].outputs)
    rounding, y_start = max(u_rounding, y_rounding), [x[0] / y_scale for x in outputs]
    return Records(u, y, u_scale, y_scale, rounding, y_start, [*firsts], *_set_points(data))


def _scaled(
    pieces: Sequence[Array], kind: str, names: Sequence[str]
) -> tuple[list[Array], Array, float]:
    """The moves from the start of each piece at unit size, their scale and their rounding error."""
    moves = [x - x[0] for x in pieces]
    scale = np.max([np.abs(x).max(axis=0) for x in moves], axis=0)
    offset = np.max([np.abs(x[0]) for x in pieces], axis=0)
    if (flat := scale <= 1e-14 * offset).any():
        raise _never_changes(kind, names[flat.argmax()])
    return [x / scale for x in moves], scale, float(np.finfo(float).eps * (offset / scale).max())


def _set_points(data: Sequence[Trajectory]) -> tuple[bool | None, float, bool]:
    """`setpoint_moves`, `tracking` and `settled` of `Records`. A move in a gap does not count."""
    moves, distances, settled = False, np.full(2, TINY), False
    for record in data:
        if record.r is None:
            return None, math.nan, False
        for part in measured_stretches(record):
            r, y, u = record.r[part], record.y[part], record.u[part]
            moves |= bool((np.ptp(r, axis=0) > STILL * np.ptp(y, axis=0)).any())
            distances += [np.abs(x[:, 0] - r[:, 0]).sum() for x in (y, u)]
            settled |= bool(np.median(np.abs(y[:, 0] - r[:, 0])) < STILL * np.ptp(r[:, 0]))
    return moves, float(distances[0] / distances[1]), settled


def resolution(signal: Array) -> float:
    """The least difference between two values of a signal that moves."""
    return float(np.diff(np.unique(signal)).min(initial=np.ptp(signal)))


def jumps(signal: Array) -> Array:
    """The samples after which a signal steps by a good part of its range."""
    return np.flatnonzero(np.abs(np.diff(signal)) > _JUMP * np.ptp(signal))


def starts_quietly(u: Array, y: Array) -> bool:
    """Whether the inputs and outputs hardly move for a while, until an input steps."""
    first = min(int(jumps(x).min(initial=len(x))) for x in u.T) + 1
    still = (np.ptp(x[:first], axis=0) < _JUMP * np.ptp(x, axis=0) for x in (u, y))
    return first >= RICH and all(map(np.all, still))


def unknown_start(u: Array, y: Array, dead_time: int) -> int:
    """How many outputs may answer to inputs from before a piece.

    None do after a quiet start. A wrong, long dead time could otherwise skip the first answer.
    """
    return 0 if starts_quietly(u, y) else min(dead_time, len(y) // 2)


def starts_at_rest(u: Array) -> Array:
    """For each input: is it held at the start, as it presumably was before?

    A step test may have a single sample before the step.
    """
    first = np.ptp(u[:2], axis=0)
    return (first == 0) | (np.ptp(u[1 : 2 * RICH], axis=0) <= STILL * first)


def too_few_samples(reason: str) -> DataError:
    return DataError(
        Finding(Flaw.TOO_FEW_SAMPLES, f"too few samples: {reason}.", "Log a longer run.")
    )


def lag_too_short(nu: int, lag: int) -> DataError:
    cause = f"nu = {nu} is too small: the data show a lag of {lag}, dead time included."
    remedy = f"Give nu = {lag} or more, or leave it out." if lag <= MAX_LAG else "Leave it out."
    return DataError(Finding(Flaw.LAG_TOO_SHORT, cause, remedy, options={"nu": None}))


def _never_changes(kind: str, name: str) -> DataError:
    cause = f"the {kind} {name!r} never changes, so the record shows no excitation or response."
    remedy = "Check the columns, or log a run in which the input steps after a few samples at rest."
    richer = "Better still is ddd.excitation(...)."
    if kind == "output":
        return DataError(Finding(Flaw.NEVER_CHANGES, cause, remedy, richer))
    remedy += " If the log begins at a step, give the input's value before it."
    in_python = f"That is Plant(data, input_before=...). {richer}"
    return DataError(Finding(Flaw.NEVER_CHANGES, cause, remedy, in_python, {"input_before": None}))
