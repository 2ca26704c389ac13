"""Tests of causality: logs that show the plant backwards, or show its controller instead."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from ddd._arrays import Array
from ddd.errors import DataError, Finding
from ddd.lti.statespace import StateSpace
from ddd.lti.tolerances import TINY
from ddd.plant.diagnostics.inputs import planned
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
# An output that stays this much nearer to the set point than the input does is the measurement.
_TRACKS = 0.2

REGULATED = Finding(
    Flaw.CONSTANT_SET_POINT,
    "the input follows the output at once, as a P, PI or PID controller makes it do. A log under "
    "feedback with a constant set point shows the controller's inverse, and nothing of the plant.",
    "Log a run in which the set point steps, or step the input in manual.",
    "ddd.excitation(...) makes a richer test signal.",
)
_DROWNED = Finding(
    Flaw.SMALL_SET_POINT_MOVES,
    "the set point moves, but too little beside the disturbances. The input mostly follows the "
    "output, so the log shows the controller's inverse and not the plant.",
    "Log a run with larger steps of the set point, or step the input in manual.",
)


def regulated(records: Records) -> Finding:
    """Why a log shows its controller. A set point that was logged has the last word."""
    return _DROWNED if records.setpoint_moves else REGULATED


def swap(
    records: Records, names: Sequence[str], pieces: Sequence[Piece], forward: Lag
) -> Finding | None:
    """The cause, if a log's input is a lagging answer to its output."""
    (u,), y = max(pieces, key=lambda piece: len(piece[1]))
    # An answer can step only if its cause does.
    if planned(u) or (len(jumps(u)) and not len(jumps(y))):
        return None
    backward = scan([(y[None], u[0]) for u, y in pieces])[0]
    if backward.unexplained > min(_REVERSED, _CLEARLY * forward.unexplained):
        return None
    if records.tracking < _TRACKS:
        return None if records.setpoint_moves else REGULATED
    laws = [_ControlLaw(records, within_limits=x) for x in (False, True)]
    if not planned(laws[0].y):
        # With time reversed, the same scan asks whether the output's future explains the input.
        ahead = scan([(y[None, ::-1], u[0, ::-1]) for u, y in pieces])[0]
        if backward.unexplained > _CLEARLY * ahead.unexplained:
            return None
        # An integrating controller lags behind the output too.
        fits = any(law.shares.min() < backward.unexplained and not law.kicked for law in laws)
        if fits and not records.tracking > 1:
            return regulated(records)
    return Finding(
        Flaw.SWAPPED,
        f"input and output seem to be swapped: {names[0]!r} follows {names[1]!r} with a lag, which "
        f"explains {1 - backward.unexplained:.0%} of it. The other way round, a lag explains "
        f"{1 - forward.unexplained:.0%}.",
        f"Swap them, so that the input is {names[1]!r}, the signal sent to the actuator.",
        input=names[1],
        output=names[0],
    )


def exact_swap(records: Records, names: Sequence[str], system: StateSpace) -> Finding | None:
    """A controller's equation is exact too, and it holds throughout if the set point repeats.

    Read backwards it is a plant that answers at once, so only such a plant is put to the test.
    """
    if records.shape != (1, 1) or not system.D.any() or _white(max(records.u, key=len)[:, 0]):
        return None
    pieces = [(u.T, y[:, 0]) for u, y in records.searched()]
    return swap(records, names, pieces, scan(pieces)[0])


def moved_from_outside(records: Records, system: StateSpace) -> bool:
    """Whether the set point moved, or the input made moves that no PI controller would make.

    `system` is the plant's model, whose sign tells negative feedback from the plant's own answer.
    """
    if records.setpoint_moves:
        return True
    signs = np.sign(system.markov(system.order + _LAGS).sum(axis=0))
    for i, j in np.ndindex(*records.shape):
        law = _ControlLaw(records, i, j)
        if planned(law.u) or law.kicked or (records.broadband and _uniform(law.u)):
            continue
        if records.setpoint_moves is False:
            if law.shares.min() < _CONTROLLED:
                return False
        # Moves of a set point that was not logged would break the law over the long spans.
        elif law.shares[-3:].max() < _PLAINLY and law.sign != signs[i, j] and not _white(law.u):
            return False
    return True


def rule_out_regulation(records: Records, model: Model | None, plain: bool = False) -> None:
    """Refuse a single loop's log that a controller at a constant set point explains as well.

    Rounding, averaging and thinning blur the control law from one sample to the next, so it is
    compared with the model over several spans. If `plain`, it must hold over the longest three.
    """
    law = _ControlLaw(records)
    if plain and (
        law.shares[-3:].max() > _PLAINLY or records.loads or planned(law.u) or _white(law.u)
    ):
        return
    if model is None:
        if law.shares.min() < _CONTROLLED and not records.setpoint_moves:
            raise DataError(regulated(records))
        return
    system = model.predictor[0]
    rule_out_inverse(records, system, exact=False)
    if records.setpoint_moves or planned(law.u):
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
        raise DataError(regulated(records))


def rule_out_inverse(records: Records, system: StateSpace, exact: bool) -> None:
    """Refuse a model like a controller's inverse, unless the input may have been planned."""
    if like_an_inverse(system, exact) and not all(
        _white(x) or len(np.unique(x)) <= 3 for x in max(records.u, key=len).T
    ):
        raise DataError(regulated(records))


def may_be_inverse(records: Records, system: StateSpace, exact: bool) -> bool:
    """Sensor noise through a slow loop looks just like a planned, white Gaussian input."""
    inputs = max(records.u, key=len).T
    return like_an_inverse(system, exact) and not all(_uniform(x) for x in inputs)


class _ControlLaw:
    """A PI controller from output i to input j, fitted to their moves over several spans.

    Attributes
    ----------
    shares
        For each span, what it leaves of the input's moves.
    kicked
        Whether some of those moves stand far out.
    sign
        That of the input's move when the output rises, over the span that fits best.
    """

    def __init__(
        self, records: Records, i: int = 0, j: int = 0, within_limits: bool = False
    ) -> None:
        u, y = max(records.searched(), key=lambda part: np.ptp(part[0][:, j]) * len(part[0]))
        self.u, self.y = u[:, j], y[:, i]
        # At a limit the law does not hold. A relay is always at one, and keeps its samples.
        at_limit = (self.u == self.u.min()) | (self.u == self.u.max())
        self._limited = np.cumsum(at_limit & (within_limits and at_limit.mean() < 0.5))
        spans = [n for n in _SPANS if n == 1 or 12 * n <= len(u)]
        self.spans = [n for n in spans if n == 1 or np.sum(_moves(self._limited, n) == 0) > 3 * n]
        fits = [self._fitted(span) for span in self.spans]
        self.shares = np.array([errors.std() / (moves.std() + TINY) for errors, moves, _ in fits])
        self.sign = fits[self.shares.argmin()][2]
        sizes, quantum = np.abs(fits[0][0]), np.diff(np.unique(self.u)).min(initial=1.0)
        moving = fits[0][1] != 0
        usual = np.quantile(sizes[moving], 0.9) / 1.64 if moving.sum() > 20 else 0.0
        self.kicked = bool(sizes.max() > _KICK * max(usual, quantum / 2, 0.005))

    def _fitted(self, span: int) -> tuple[Array, Array, float]:
        """The errors of the law, the input's moves, and the sign of the gains."""
        summed = np.cumsum(self.y - self.y.mean())
        table = np.column_stack([_moves(x, span) for x in (self.y, summed, self.u)])
        table = table[_moves(self._limited, span) == 0]
        terms, moves = table[:, :2] - table[:, :2].mean(axis=0), table[:, 2] - table[:, 2].mean()
        gains = np.linalg.lstsq(terms, moves)[0]
        if gains[0] * gains[1] < 0:
            # A controller's two gains share a sign, so the best one here has only one of them.
            alone = np.diag(moves @ terms / ((terms**2).sum(axis=0) + TINY))
            gains = min(alone, key=lambda x: np.std(moves - terms @ x))
        return moves - terms @ gains, table[:, 2], np.sign(gains.sum())


def _moves(signal: Array, span: int) -> Array:
    return signal[span:] - signal[:-span]


def like_an_inverse(system: StateSpace, exact: bool) -> bool:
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
