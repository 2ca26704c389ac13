"""Tests of causality: logs that show the plant backwards, or show its controller instead."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from ddd._arrays import Array
from ddd.errors import DataError, Finding
from ddd.lti.statespace import StateSpace
from ddd.lti.tolerances import TINY
from ddd.plant.control_law import Law, at_a_limit, clear_rows, fit_law
from ddd.plant.diagnostics.inputs import planned, white
from ddd.plant.kinds import Flaw
from ddd.plant.model import Model
from ddd.plant.process_model.scan import Lag, scan
from ddd.plant.records import RICH, STILL, Piece, Records, jumps, resolution

# One explanation is clearly better than another if it leaves at most this share as much.
_CLEARLY = 0.7
# A lag explains a signal if it leaves at most this share of its deviation.
_EXPLAINS = 0.5
# A control law is present if it leaves at most the first share of the input's moves over some span,
# and plain if it leaves at most the second over the long ones.
_PRESENT, _PLAIN = 0.85, 0.3
# A move of the input this many deviations from the control law came from outside the loop.
_KICK = 8.0
# An output that stays this much nearer to the set point than the input does is the measurement.
_TRACKS = 0.2


class _Regulator:
    """A PI controller at a constant set point, from output i to input j.

    Rounding, averaging and thinning blur its law from one row to the next, so that is fitted to
    the moves over several spans.

    Attributes
    ----------
    shares
        For each of the `spans`, what the law leaves of the input's moves.
    sign
        That of the input's move when the output rises.
    kicks
        The rows after which the input moves far more than the law asks.
    """

    def __init__(self, records: Records, i: int = 0, j: int = 0) -> None:
        u, y = max(records.searched(), key=lambda part: np.ptp(part[0][:, j]) * len(part[0]))
        self.u, self.y = u[:, j], y[:, i]
        self._terms = np.array([self.y, np.cumsum(self.y - self.y.mean())])
        # At a limit the law does not hold. A relay is always at one, and keeps its rows.
        limited = at_a_limit(self.u)
        if len(clear_rows(limited, 1)) < len(u) / 4:
            limited[:] = False
        spans = (n for n in (4, 16, 64, 256) if len(u) >= 12 * n)
        self.spans = [1, *(n for n in spans if len(clear_rows(limited, n)) > 3 * n)]
        laws = [self._law(span, clear_rows(limited, span)) for span in self.spans]
        self.shares = np.array([law.share for law in laws])
        self.sign = np.sign(laws[self.shares.argmin()].gains.sum())
        self.present, self.plain = self.shares.min() < _PRESENT, self.shares[-3:].max() < _PLAIN
        self.kicks = self._kicks(laws[0].gains)

    def _law(self, span: int, rows: Array) -> Law:
        law = fit_law(self.u, list(self._terms), span, rows)
        if law.gains.prod() >= 0:
            return law
        # A controller's two gains share a sign, so the best one here has only one of them.
        alone = (fit_law(self.u, list(self._terms * x[:, None]), span, rows) for x in np.eye(2))
        return min(alone, key=lambda one: one.share)

    def _kicks(self, gains: Array) -> Array:
        """All rows count, since a kick often ends at a limit. A limit only makes moves smaller."""
        moves, asked = np.diff(self.u), np.diff(gains @ self._terms)
        asked += np.median(moves - asked)
        errors = np.abs(moves - asked)[moves != 0]
        # The deviation, from the 90% point of a Gaussian's size.
        usual = np.quantile(errors, 0.9) / 1.64 if len(errors) > 2 * RICH else 0.0
        least = max(_KICK * max(usual, resolution(self.u) / 2), STILL)
        return np.flatnonzero(np.abs(moves) - np.abs(asked) > least)


def moved_from_outside(records: Records, system: StateSpace) -> bool:
    """Whether the set point moved, or each input made moves that no PI controller would make.

    `system` is the plant's model, whose sign tells negative feedback from the plant's own answer.
    """
    paths = np.ndindex(*records.shape)
    return records.setpoint_moves or all(_free(records, i, j, system) for i, j in paths)


def _free(records: Records, i: int, j: int, system: StateSpace) -> bool:
    """Whether input j does more than to answer output i."""
    u = max(records.u, key=len)[:, j]
    if planned(u) or (white(u) and _uniform(u)):
        return True
    law = _Regulator(records, i, j)
    if records.setpoint_moves is None:
        # Moves of a set point would kick, or break the law over the long spans.
        opposes = law.sign * system.markov(system.order + 2 * RICH)[:, i, j].sum() <= 0
        return not (law.plain and opposes) or len(law.kicks) > 0 or white(u)
    # Beside a set point that is known to be constant, the log must show that it was in manual.
    moving = np.diff(law.u) != 0
    stepped_and_held = np.isin(law.kicks + 1, clear_rows(moving, RICH)).any()
    ramped_and_held = moving.mean() < 0.2 and not law.plain
    return bool(stepped_and_held or ramped_and_held or (records.broadband and not law.present))


def rule_out_regulation(records: Records, model: Model | None, plain: bool = False) -> None:
    """Refuse a single loop's log that a controller at a constant set point explains as well.

    `model` is None if the input shows no effect. With `plain`, only a plain case is refused.
    """
    if model is not None and not plain:
        rule_out_inverse(records, model.predictor[0], exact=False)
    moved = records.setpoint_moves or planned(max(records.u, key=len)[:, 0])
    if moved and (plain or model is not None):
        return
    law = _Regulator(records)
    if model is not None and not plain and not white(law.u):
        # Feedback is negative, so a controller's inverse pulls against the plant's own response.
        system = model.predictor[0]
        against = system.D[0, 0] * system.markov(25 * RICH).sum() < 0
        if against and model.error(records) > _EXPLAINS:
            raise DataError(regulated(records))
    if not law.present or (plain and (not law.plain or records.loads or white(law.u))):
        return
    if model is not None:
        error = law.y - model.predict(law.u[:, None], law.y[:, None])[:, 0]
        both = np.array([error, law.y])[:, min(model.start_up, len(error) // 2) :]
        moves = np.array([(both[:, n:] - both[:, :-n]).std(axis=1) for n in law.spans])
        left = moves[:, 0] / (moves[:, 1] + TINY)
        # A white input is a test signal or a slow loop's noise. `may_be_inverse` doubts that.
        tested = records.setpoint_moves is None and white(law.u) and left.min() < _EXPLAINS
        if tested or len(law.kicks) or (left < _CLEARLY * law.shares).any():
            return
    raise DataError(regulated(records))


def rule_out_inverse(records: Records, system: StateSpace, exact: bool) -> None:
    """Refuse a model like a controller's inverse, unless the input may have been planned."""
    inputs = max(records.u, key=len).T
    if like_an_inverse(system, exact) and not all(white(u) or len(set(u)) <= 3 for u in inputs):
        raise DataError(regulated(records))


def may_be_inverse(records: Records, system: StateSpace, exact: bool) -> bool:
    """Sensor noise through a slow loop looks just like a planned, white Gaussian input."""
    return like_an_inverse(system, exact) and not all(map(_uniform, max(records.u, key=len).T))


def like_an_inverse(system: StateSpace, exact: bool) -> bool:
    """A pure gain, as from P, or feedthrough that washes out, as from integral action."""
    small = (1e-6 if exact else 0.1) * np.abs(system.D).max()
    static = np.abs(system.markov(3 * RICH)[1:]).sum(axis=0).max() < small
    return bool(static or (small and np.abs(system.response(np.ones(1))).max() < small))


def regulated(records: Records) -> Finding:
    """Why a log shows its controller. A set point that was logged has the last word."""
    if records.setpoint_moves and records.settled:
        return Finding(
            Flaw.LOGGED_TOO_SLOWLY,
            "the set point moves enough, but the loop follows it within too few rows to show the "
            "plant.",
            "Log the same steps ten times as fast, or else each scan of the controller.",
        )
    if records.setpoint_moves:
        return Finding(
            Flaw.SMALL_SET_POINT_MOVES,
            "the set point moves, but too little beside the disturbances. The input mostly follows "
            "the output, so the log shows the controller's inverse and not the plant.",
            "Log a run with larger steps of the set point, or step the input in manual.",
        )
    unlogged = ", or one that moves too little," if records.setpoint_moves is None else ""
    return Finding(
        Flaw.CONSTANT_SET_POINT,
        "the input follows the output, as a P, PI or PID controller makes it do. A log under "
        f"feedback with a constant set point{unlogged} shows the controller's inverse, and nothing "
        "of the plant.",
        "Log a run in which the set point steps, or step the input in manual.",
        "ddd.excitation(...) makes a richer test signal.",
    )


def swap(
    records: Records, names: Sequence[str], pieces: Sequence[Piece], forward: Lag
) -> Finding | None:
    """The cause, if a log's input is a lagging answer to its output."""
    (u,), y = max(pieces, key=lambda piece: len(piece[1]))
    # An answer can step only if its cause does.
    if planned(u) or (len(jumps(u)) and not len(jumps(y))):
        return None
    backward = scan([(y[None], u[0]) for u, y in pieces])[0].unexplained
    if backward > min(_EXPLAINS, _CLEARLY * forward.unexplained):
        return None
    if records.tracking < _TRACKS:
        return None if records.setpoint_moves else regulated(records)
    law = _Regulator(records)
    if not planned(law.y):
        # With time reversed, the same scan asks whether the output's future explains the input.
        ahead = scan([(y[None, ::-1], u[0, ::-1]) for u, y in pieces])[0].unexplained
        if backward > _CLEARLY * ahead:
            return None
        # An integrating controller lags behind the output too.
        if _CLEARLY * law.shares.min() < backward and not records.tracking > 1:
            return None if len(law.kicks) else regulated(records)
    return Finding(
        Flaw.SWAPPED,
        f"input and output seem to be swapped: {names[0]!r} follows {names[1]!r} with a lag, which "
        f"explains {1 - backward:.0%} of it. The other way round, a lag explains "
        f"{1 - forward.unexplained:.0%}.",
        f"Swap them, so that the input is {names[1]!r}, the signal sent to the actuator.",
        input=names[1],
        output=names[0],
    )


def exact_swap(records: Records, names: Sequence[str], system: StateSpace) -> Finding | None:
    """A controller's equation is exact too, and it holds throughout if the set point repeats.

    Read backwards it is a plant that answers at once, so only such a plant is put to the test.
    """
    if records.shape != (1, 1) or not system.D.any() or white(max(records.u, key=len)[:, 0]):
        return None
    pieces = [(u.T, y[:, 0]) for u, y in records.searched()]
    return swap(records, names, pieces, scan(pieces)[0])


def _uniform(x: Array) -> bool:
    """Whether the excess kurtosis is nearer to a uniform signal's −1.2 than to a Gaussian's 0."""
    return bool(stats.kurtosis(x) < -0.7)
