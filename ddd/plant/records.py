"""Records brought to a common scale, and the checks that every plant's data must pass."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ddd._arrays import Array
from ddd.data.trajectory import Trajectory
from ddd.errors import DataError

RICH = 12
OVERSAMPLED = (
    "the record is sampled so much faster than the plant moves that rounding hides its dynamics. "
    "Keep every tenth sample with data[::10], and hold the input for ten samples at a time."
)


@dataclass(frozen=True, eq=False)
class Records:
    """Signals of about unit size, each record with its own offset removed."""

    u: list[Array]
    y: list[Array]
    u_scale: Array
    y_scale: Array
    # The rounding error of the raw numbers on this scale; large offsets raise it.
    rounding: float

    @property
    def samples(self) -> int:
        return sum(map(len, self.u))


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


def require_alike(record: Trajectory, other: Trajectory) -> None:
    shapes = [(r.u.shape[1], r.y.shape[1]) for r in (record, other)]
    if shapes[0] != shapes[1]:
        raise DataError(
            f"one record has (inputs, outputs) = {shapes[0]} and another {shapes[1]}. "
            "Choose the same columns in each."
        )
    # Loggers jitter, so two runs at the same rate seldom give the same dt to the last digit.
    if not math.isclose(record.dt, other.dt, rel_tol=2e-3):
        raise DataError(
            f"one record has dt = {record.dt:g} and another dt = {other.dt:g}. "
            "Use records with one sampling time."
        )


def normalise(data: Sequence[Trajectory]) -> Records:
    if (longest := max(map(len, data))) < 3:
        raise DataError(f"too few samples: no plant can be told from {longest}. Log a longer run.")
    scaled, scales, rounding = [], [], 0.0
    for kind, names, signals in (
        ("input", data[0].inputs, [record.u for record in data]),
        ("output", data[0].outputs, [record.y for record in data]),
    ):
        moves = [x - x[0] for x in signals]
        scale = np.max([np.abs(x).max(axis=0) for x in moves], axis=0)
        size = np.max([np.abs(x[0]) for x in signals], axis=0)
        for name, flat in zip(names, scale <= 1e-14 * size, strict=True):
            if flat:
                raise DataError(
                    f"the {kind} {name!r} never changes, so the record shows no excitation or "
                    "response. Check the columns, or log a run in which the input moves: a step "
                    "after a few samples at rest, or better ddd.excitation(...)."
                )
        scaled.append([x / scale for x in moves])
        scales.append(scale)
        rounding = max(rounding, float(np.finfo(float).eps * (size / scale).max()))
    return Records(scaled[0], scaled[1], scales[0], scales[1], rounding)


def starts_at_rest(u: Array) -> Array:
    """For each input: is it held at the start, as it presumably was before?

    A step test may have a single sample before the step.
    """
    return (u[:2] == u[0]).all(axis=0) | (u[1 : 2 * RICH] == u[1:2]).all(axis=0)


def excitation_order(inputs: Sequence[Array]) -> int:
    """How many shifted copies of the input are independent, counted up to `RICH`.

    The shifts are spread out, since neighbouring samples of a slow input are nearly equal.
    """
    m, longest = inputs[0].shape[1], max(map(len, inputs))
    deepest = sum(sum(max(len(u) - d + 1, 0) for u in inputs) > m * d for d in range(1, RICH + 1))
    best = 0
    for reach in (RICH, min(longest // 3, 600)):
        shifts = np.unique(np.round(np.linspace(0, 1, RICH) ** 1.3 * reach)).astype(int)
        shifts = np.arange(deepest) if reach <= RICH else shifts
        if not len(shifts):
            continue
        parts = []
        for u in inputs:
            first = 0 if starts_at_rest(u).all() else shifts[-1]
            rows = np.arange(first, len(u))
            changes = rows[:-1][np.diff(u[first:], axis=0).any(axis=1)][:200]
            around = np.minimum(changes[:, None] + 1 + shifts, len(u) - 1).ravel()
            rows = np.union1d(rows[:: 1 + len(rows) // 1000], around)
            if len(rows):
                part = u[np.maximum(rows[:, None] - shifts, 0)].reshape(len(rows), -1)
                parts.append(part - part.mean(axis=0))
        if parts:
            hankel = np.vstack(parts)
            pivots = np.abs(np.diag(np.linalg.qr(hankel, mode="r")))
            independent = np.append(pivots > 1e-7 * np.linalg.norm(hankel, axis=0).max(), False)
            best = max(best, int(independent.argmin()) // m)
    return best


def poor_excitation(order: int, needed: int, inputs: int) -> DataError:
    together = ", and move the inputs independently of each other" if inputs > 1 else ""
    return DataError(
        f"poor excitation: the input is persistently exciting of order {order}, but {needed} is "
        "needed. Use a richer input, such as ddd.excitation(...) or a step after some samples "
        f"at rest{together}."
    )


def unrelated(name: str, reason: str) -> DataError:
    return DataError(
        f"the output {name!r} is unrelated to the input: {reason}. Check the columns, or log a "
        "longer run with a larger input. Under feedback, the set point must move."
    )
