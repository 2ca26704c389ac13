"""Tests of causality: logs that show the plant backwards, or show its controller instead."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from ddd._arrays import Array
from ddd.errors import DataError, Finding
from ddd.lti.statespace import StateSpace
from ddd.lti.tolerances import TINY
from ddd.plant.kinds import Flaw
from ddd.plant.model import Model
from ddd.plant.process_model.scan import Lag, scan
from ddd.plant.records import Piece, Records, jumps

# One explanation is clearly better than another if it leaves at most this share as much.
_CLEARLY = 0.7
# A lag from the output to the input must leave at most this share of the input's deviation.
_REVERSED = 0.5
# A control law is present if it leaves at most the first share of the input's moves over some span,
# and plain if it leaves at most the second over the long ones.
_CONTROLLED, _PLAINLY = 0.85, 0.3
_SPANS = (1, 4, 16, 64, 256)
# A move of the input this many deviations from the control law is a step of the set point.
_KICK = 8.0
_LAGS = 30

REGULATED = Finding(
    Flaw.CONSTANT_SET_POINT,
    "the input follows the output at once, as a P, PI or PID controller makes it do. A log under "
    "feedback with a constant set point shows the controller's inverse, and nothing of the plant.",
    "Log a run in which the set point steps, or step the input in manual.",
    "ddd.excitation(...) makes a richer test signal.",
)


def rule_out_swap(
    records: Records, names: Sequence[str], pieces: Sequence[Piece], forward: Lag
) -> None:
    """Refuse a log whose input is a lagging answer to its output."""
    (u,), y = max(pieces, key=lambda piece: len(piece[1]))
    # An answer can step only if its cause does.
    if _planned(u) or (len(jumps(u)) and not len(jumps(y))):
        return
    backward = scan([(y[None], u[0]) for u, y in pieces])[0]
    if backward.unexplained > min(_REVERSED, _CLEARLY * forward.unexplained):
        return
    law = _ControlLaw(records)
    if not _planned(law.y):
        # With time reversed, the same scan asks whether the output's future explains the input.
        ahead = scan([(y[None, ::-1], u[0, ::-1]) for u, y in pieces])[0]
        if backward.unexplained > _CLEARLY * ahead.unexplained:
            return
        # An integrating controller lags behind the output too.
        if law.shares.min() < backward.unexplained and not law.kicked:
            raise DataError(REGULATED)
    raise DataError(
        Finding(
            Flaw.SWAPPED,
            f"input and output seem to be swapped: {names[0]!r} follows {names[1]!r} with a lag, "
            f"which explains {1 - backward.unexplained:.0%} of it. The other way round, a lag "
            f"explains {1 - forward.unexplained:.0%}.",
            f"Swap them, so that the input is {names[1]!r}, the signal sent to the actuator.",
            input=names[1],
            output=names[0],
        )
    )


def rule_out_regulation(records: Records, model: Model | None, plain: bool = False) -> None:
    """Refuse a single loop's log that a controller at a constant set point explains as well.

    Rounding, averaging and thinning blur the control law from one sample to the next, so it is
    compared with the model over several spans. If `plain`, it must hold over the longest three.
    """
    law = _ControlLaw(records)
    if plain and (
        law.shares[-3:].max() > _PLAINLY or records.loads or _planned(law.u) or _white(law.u)
    ):
        return
    if model is None:
        if law.shares.min() < _CONTROLLED and not records.setpoint_moves:
            raise DataError(REGULATED)
        return
    system = model.predictor[0]
    rule_out_inverse(records, system, exact=False)
    if records.setpoint_moves or _planned(law.u):
        return
    error = law.y - model.predict(law.u[:, None], law.y[:, None])[:, 0]
    error, y = (x[min(model.start_up, len(x) // 2) :] for x in (error, law.y))
    own = np.array([_moves(error, n).std() / (_moves(y, n).std() + TINY) for n in law.spans])
    # A white input is either a test signal or a slow loop's noise. `may_be_inverse` doubts that.
    if records.setpoint_moves is None and _white(law.u) and own.min() < _REVERSED:
        return
    controlled = law.shares.min() < _CONTROLLED and not law.kicked
    # Feedback is negative, so a controller's inverse pulls against the plant's own response.
    against = system.D[0, 0] * system.markov(10 * _LAGS).sum() < 0 and own.min() > _REVERSED
    if against or (controlled and not (own < _CLEARLY * law.shares).any()):
        raise DataError(REGULATED)


def rule_out_inverse(records: Records, system: StateSpace, exact: bool) -> None:
    """Refuse a model like a controller's inverse, unless the input may have been planned."""
    if _like_an_inverse(system, exact) and not all(
        _white(x) or len(np.unique(x)) <= 3 for x in max(records.u, key=len).T
    ):
        raise DataError(REGULATED)


def may_be_inverse(records: Records, system: StateSpace, exact: bool) -> bool:
    """Sensor noise through a slow loop looks just like a planned, white Gaussian input."""
    inputs = max(records.u, key=len).T
    return _like_an_inverse(system, exact) and not all(_uniform(x) for x in inputs)


class _ControlLaw:
    """A PI controller from the output to the input, fitted to their moves over several spans.

    `shares` is what it leaves of the input's moves, and `kicked` says that some stand far out.
    """

    def __init__(self, records: Records) -> None:
        u, y = max(records.searched(), key=lambda part: float(np.ptp(part[0])) * len(part[0]))
        self.u, self.y = u[:, 0], y[:, 0]
        self.spans = [n for n in _SPANS if n == 1 or 12 * n <= len(u)]
        errors = [self._errors(span) for span in self.spans]
        pairs = zip(errors, self.spans, strict=True)
        self.shares = np.array([e.std() / (_moves(self.u, n).std() + TINY) for e, n in pairs])
        sizes, quantum = np.abs(errors[0]), np.diff(np.unique(self.u)).min(initial=1.0)
        moving = np.abs(np.diff(self.u)) > 0
        usual = np.quantile(sizes[moving], 0.9) / 1.64 if moving.sum() > 20 else 0.0
        self.kicked = bool(sizes.max() > _KICK * max(usual, quantum / 2, 0.005))

    def _errors(self, span: int) -> Array:
        summed = np.cumsum(self.y - self.y.mean())
        table = np.column_stack([_moves(x, span) for x in (self.y, summed, self.u)])
        table -= table.mean(axis=0)
        gains = np.linalg.lstsq(table[:, :2], table[:, 2])[0]
        if gains[0] * gains[1] >= 0:
            return table[:, 2] - table[:, :2] @ gains
        # A controller's two gains share a sign, so the best one here has only one of them.
        alone = (table[:, 2] - x * (x @ table[:, 2]) / (x @ x + TINY) for x in table[:, :2].T)
        return min(alone, key=np.std)


def _moves(signal: Array, span: int) -> Array:
    return signal[span:] - signal[:-span]


def _planned(signal: Array) -> bool:
    """Whether a signal is mostly held and moves by large jumps, as in a bump test or a relay."""
    moves = np.abs(np.diff(signal))
    large = moves[jumps(signal)]
    # A coarsely rounded signal is held too, but it crosses its range level by level.
    held = np.mean(moves == 0) > 0.8 and moves.max() > 0.3 * np.ptp(signal)
    return bool((held or len(np.unique(signal)) == 2) and large @ large > 0.8 * moves @ moves)


def _like_an_inverse(system: StateSpace, exact: bool) -> bool:
    """A pure gain, as from P, or feedthrough that washes out, as from integral action."""
    small = (1e-6 if exact else 0.1) * np.abs(system.D).max()
    static = np.abs(system.markov(_LAGS + 1)[1:]).sum(axis=0).max() < small
    return bool(static or (small and np.abs(system.response(np.ones(1))).max() < small))


def _white(x: Array) -> bool:
    """The Box-Pierce test. White noise gives about `_LAGS`, and 2.5 times that almost never."""
    x = x - x.mean()
    correlation = np.array([x[lag:] @ x[:-lag] for lag in range(1, _LAGS + 1)]) / (x @ x)
    return bool(len(x) * correlation @ correlation < 2.5 * _LAGS)


def _uniform(x: Array) -> bool:
    """Whether the excess kurtosis is nearer to a uniform signal's −1.2 than to a Gaussian's 0."""
    return bool(stats.kurtosis(x) < -0.7)
