"""Persistency of excitation: what the inputs of a record can show, and at which frequencies."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ddd._arrays import Array
from ddd.data import names
from ddd.data.trajectory import Trajectory
from ddd.errors import DataError, Finding
from ddd.lti.tolerances import TINY
from ddd.plant.kinds import Flaw
from ddd.plant.records import RICH, STILL, Records, jumps, starts_at_rest

# The excited band is where the power is within 30 dB of its peak.
_WITHIN = 1e-3
# A shifted copy of the input is independent if this share of it is new. Rounding leaves far less.
_INDEPENDENT = 1e-7
# The longest shift, in samples.
_REACH = 600
# The share of an input that the others do not explain is its own motion. Below the first limit it
# may be mere noise of the logger, and below the second it is weak.
_GANGED, _WEAK = 0.1, 0.25
# The correlations that the test for whiteness sums.
_LAGS = 30


def excitation_order(inputs: Sequence[Array]) -> int:
    """How many shifted copies of the input are independent, counted up to `RICH`.

    Shifts that are spread out get a try too, since neighbours in a slow input are nearly equal.
    """
    m, reach = inputs[0].shape[1], min(max(map(len, inputs)) // 3, _REACH)
    # A Hankel matrix needs more rows than columns.
    depth = sum(sum(max(len(u) - d + 1, 0) for u in inputs) > m * d for d in range(1, RICH + 1))
    tried = [np.arange(depth)] if depth else []
    if reach > RICH:
        tried.append(np.unique(np.round(np.linspace(0, 1, RICH) ** 1.3 * reach)).astype(int))
    orders = [0]
    for shifts in tried:
        hankel = np.vstack([_shifted_copies(u, shifts) for u in inputs])
        pivots = np.abs(np.diag(np.linalg.qr(hankel, mode="r")))
        independent = pivots > _INDEPENDENT * np.linalg.norm(hankel, axis=0).max()
        orders.append(int(np.append(independent, False).argmin()) // m)
    return max(orders)


def _shifted_copies(u: Array, shifts: Array) -> Array:
    """A Hankel matrix without its means. Of a long input: rows all over, and around its moves."""
    rows = np.arange(0 if starts_at_rest(u).all() else shifts[-1], len(u))
    changes = rows[:-1][np.diff(u[len(u) - len(rows) :], axis=0).any(axis=1)][:200]
    around = np.minimum(changes[:, None] + 1 + shifts, len(u) - 1)
    rows = np.union1d(rows[:: 1 + len(rows) // 1000], around)
    copies = u[np.maximum(rows[:, None] - shifts, 0)].reshape(-1, len(shifts) * u.shape[1])
    return copies - copies.sum(axis=0) / max(len(rows), 1)


def poor_excitation(order: int, needed: int, inputs: int) -> DataError:
    cause = (
        f"poor excitation: the input is persistently exciting of order {order}, but {needed} is "
        "needed."
    )
    together = ", and move the inputs independently of each other" if inputs > 1 else ""
    remedy = f"Use a richer input, such as a step after some samples at rest{together}."
    how = "ddd.excitation(...) makes one."
    return DataError(Finding(Flaw.POOR_EXCITATION, cause, remedy, how, order=order, needed=needed))


def unrelated(name: str, reason: str) -> DataError:
    cause = f"the output {name!r} is unrelated to the input: {reason}."
    remedy = (
        "Check the columns, or log a longer run with a larger input. Under feedback, the set point "
        "must move."
    )
    return DataError(Finding(Flaw.UNRELATED, cause, remedy, output=name))


def set_points(record: Trajectory) -> Iterator[str]:
    """A doubt for each input that is an output's set point, by its name or by its values."""
    for name, u in zip(record.inputs, record.u.T, strict=True):
        logged = record.r is not None and any(np.array_equal(u, r) for r in record.r.T)
        tag, word = names.loop_part(name)
        outputs = zip(record.outputs, record.y.T, strict=True)
        if logged or word in names.SETPOINTS and any(_same_loop(tag, u, *x) for x in outputs):
            yield Finding(
                Flaw.SET_POINT_AS_INPUT,
                f"the input {name!r} seems to be a set point. The plant is then the whole closed "
                "loop, and gains for it suit only an outer controller that drives this set point.",
                "To tune the loop itself, choose the controller's output as the input.",
                input=name,
            )


def _same_loop(tag: str, set_point: Array, output: str, y: Array) -> bool:
    """Another loop's set point is a fine actuator. But TC1.SP and TT1.PV may be of one loop."""
    own = names.loop_part(output)[0]
    if names.key(tag) in ("", names.key(own), names.key(output)):
        return True
    numbered_alike = re.findall(r"\d+", own) in ([], re.findall(r"\d+", tag))
    return numbered_alike and bool(np.median(np.abs(y - set_point)) < np.ptp(set_point))


def ganged(records: Records, labels: Sequence[str], noise: float) -> Iterator[str]:
    """Refuse inputs whose own motion is lost in the `noise` on the outputs, or doubt them.

    The record then shows their joint effect, and any split of it fits.
    """
    if (m := len(labels)) == 1:
        return
    # One input may follow another a few samples later.
    reach = min(5, records.samples // (20 * m))
    padded = (np.pad(u, ((reach, reach), (0, 0)), mode="edge") for u, _ in records.searched())
    windows = [sliding_window_view(u, 2 * reach + 1, axis=0) for u in padded]
    table = np.vstack([x - x.mean(axis=0) for x in windows])
    for j, label in enumerate(labels):
        others, own = np.delete(table, j, axis=1).reshape(len(table), -1), table[:, j, reach]
        share = (own - others @ np.linalg.lstsq(others, own)[0]).std() / own.std()
        cause = (
            f"the inputs move together: {label!r} follows the other{'s' * (m > 2)} to within "
            f"{100 * share:.2g}% of its deviation, and the noise is {100 * noise:.2g}%. The record "
            "cannot tell their effects apart."
        )
        remedy = "Move the inputs independently of each other, or choose only one of them."
        doubt = Finding(Flaw.GANGED_INPUTS, cause, remedy, input=label, share=share, noise=noise)
        if share < min(_GANGED, 10 * noise):
            raise DataError(doubt)
        if share < max(_GANGED, min(_WEAK, 3 * noise)):
            yield doubt
            return


def excited_band(inputs: Sequence[Array]) -> tuple[float, float]:
    """Where every input's power is within 30 dB of its peak, in radians per sample."""
    size = max(map(len, inputs))
    bins = size // 2
    # Half-octaves, of three bins or more so that chance leaves none empty.
    edges = np.unique(np.round(3 * 2 ** np.arange(0, np.log2(bins / 3 + 1), 0.5)).astype(int) - 3)
    edges = np.append(edges[(edges != 1) & (edges < max(bins - 2, 1))], bins)
    low, high = 0, len(edges) - 1
    for j in range(inputs[0].shape[1]):
        power = sum(np.abs(fft.rfft(_tapered(u[:, j]), size)[1:]) ** 2 for u in inputs)
        level = np.add.reduceat(power, edges[:-1]) / np.diff(edges)
        strong = np.flatnonzero(level >= _WITHIN * level.max())
        low, high = max(low, strong[0]), min(high, strong[-1] + 1)
    first, last = edges[min(low, high - 1)] + 1, edges[high]
    return float(2 * np.pi * first / size), float(np.pi * last / bins)


def stepped(inputs: Sequence[Array]) -> bool:
    """Whether every input has a step, and so some power at all frequencies."""
    return all(any(len(jumps(u[:, j])) for u in inputs) for j in range(inputs[0].shape[1]))


def planned(signal: Array) -> bool:
    """Whether a signal is held and moves by large jumps, as in a bump test or a relay."""
    moves, steps = np.abs(np.diff(signal)), jumps(signal)
    # A coarsely rounded signal is held too, but it crosses its range level by level.
    if not len(steps) or moves.max() <= 0.3 * np.ptp(signal):
        return False
    held = np.mean(moves == 0) > 0.8
    if not held and len(steps) < len(signal) / RICH:
        # A position that is read back carries noise.
        held = max(map(np.ptp, np.split(signal, steps + 1))) < STILL * np.ptp(signal)
    two_levels = len(np.unique(signal)) == 2
    return bool((held or two_levels) and moves[steps] @ moves[steps] > 0.8 * moves @ moves)


def white(signal: Array) -> bool:
    """The Box-Pierce test. White noise gives about `_LAGS`, and 2.5 times that almost never."""
    x = signal - signal.mean()
    correlation = np.array([x[lag:] @ x[:-lag] for lag in range(1, _LAGS + 1)]) / (x @ x + TINY)
    return bool(len(x) * correlation @ correlation < 2.5 * _LAGS)


def _tapered(u: Array) -> Array:
    """Without its mean, and faded at both ends, whose jumps would spread over all frequencies."""
    position = (np.arange(len(u)) + 0.5) / len(u)
    fade = np.sin(np.pi / 2 * np.minimum(10 * np.minimum(position, 1 - position), 1)) ** 2
    return (u - u @ fade / fade.sum()) * (0.02 + fade)
