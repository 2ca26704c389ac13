"""Which columns are the inputs, the outputs, the set points and the time, by names and signals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ddd._arrays import Array
from ddd.data import names
from ddd.data.cells import Column, is_missing, tidy
from ddd.data.kinds import Fault
from ddd.errors import Finding

#: Evidence for one reading of `Input` and `Output` counts when it is this many times that for
#: the other. Noise alone makes ratios of up to about 2.
_CLEAR = 3
#: With fewer samples, the signals are not asked which of them drives the other.
_FEWEST = 30


@dataclass(frozen=True)
class Roles:
    """Positions of columns. A list is empty where the names leave the choice open."""

    inputs: list[int]
    outputs: list[int]
    #: What was chosen and why, if the names could be read the other way round.
    remark: Finding | None = None


def find_roles(columns: Sequence[Column], given: Roles) -> Roles:
    """Complete the given inputs and outputs. Names like u and y go before those like OP and PV."""
    ins, outs = _channels(columns, "inputs"), _channels(columns, "outputs")
    taken = given.inputs + given.outputs
    if [names.key(columns[i].leaf) for i in ins + outs] == ["input", "output"]:
        if not taken:
            return _input_and_output(columns, Roles(ins, outs))
        if given.inputs == outs or given.outputs == ins:
            ins, outs = outs, ins
    if not (ins or given.inputs) and len(outs) == 1 and names.is_drive(columns[outs[0]].label):
        ins, outs = [i for i in outs if i not in given.outputs], []
    if not (ins and outs):
        loops = find_loops(columns)
        own = [loop for loop in loops.values() if set(taken) & {*loop.inputs, *loop.outputs}]
        complete = [loop for loop in loops.values() if loop.inputs and loop.outputs]
        choice = [loop for loop in own if loop in complete] or complete or list(loops.values())
        actuators = [i for loop in choice for i in loop.inputs]
        sensors = [i for loop in choice for i in loop.outputs]
        ins = ins or (actuators if len(actuators) == 1 and (sensors or actuators != outs) else [])
        outs = [i for i in outs if i not in ins] or (sensors if len(sensors) == 1 else [])
    return Roles(given.inputs or ins, given.outputs or [i for i in outs if i not in given.inputs])


def find_loops(columns: Sequence[Column]) -> dict[str, Roles]:
    """Return the columns named like OP and PV, by the tag of their loop."""
    parts = [names.loop_part(column.leaf) for column in columns]
    loops = {}
    for tag in dict.fromkeys(tag for tag, word in parts if word):
        words = {i: word for i, (own, word) in enumerate(parts) if word and own == tag}
        # CV is the control variable, but beside MV it is the controlled variable.
        sensor = ("pv", "cv") if "mv" in words.values() else ("pv",)
        outs = [i for i, word in words.items() if word in sensor]
        ins = [i for i, word in words.items() if word in names.ACTUATORS and i not in outs]
        ins = [i for i in ins if words[i] != "output"] or ins
        # Without a PV of the same tag, CO2 is a gas and T_out is a temperature.
        if tag and not outs:
            ins = [i for i in ins if not (tag.isdigit() or words[i].startswith("out"))]
        loops[tag] = Roles(ins, outs)
    return loops


def find_setpoints(columns: Sequence[Column], outputs: list[int]) -> list[int]:
    """Return the set point of each output, or none unless each has exactly one."""
    parts = [names.loop_part(column.leaf) for column in columns]
    free = [i for i, (_, word) in enumerate(parts) if word in names.SETPOINTS and i not in outputs]
    sensors = [i for i, (_, word) in enumerate(parts) if word == "pv"]
    found = []
    for output in outputs:
        tags = {names.key(parts[output][0]), names.key(columns[output].leaf)}
        own = [i for i in free if names.key(parts[i][0]) in tags - {""}]
        if not own and len(outputs) == 1 and sensors in ([], outputs):
            own = [i for i in free if not parts[i][0]]
        if len(own) != 1:
            return []
        found += own
    return found


def find_time(columns: Sequence[Column], signals: Sequence[Column]) -> int | None:
    """Return the column that shows itself as the time of these signals, by name, unit or form."""
    ranks = []
    for i, column in enumerate(columns):
        if not column.goes_with(signals) or all(is_missing(tidy(c)) for c in column.cells[:100]):
            continue
        named = names.is_time(column.leaf) and not _is_temperature(column)
        parent = column.variable.rpartition(".")[0]
        if parent and not all(s.variable.startswith(parent + ".") for s in signals):
            continue
        timed = names.key(column.unit) in names.SECONDS and column.is_monotonic
        if named or timed or column.holds_moments:
            doubtful = column.leaf == "T" or names.key(column.leaf) in ("date", "datum")
            # A counter of seconds is finer than a clock, and knows no summer time. WinCC's
            # Time_ms is no such counter: it holds millionths of a day, so its TimeString wins.
            form = (column.leaf != "TimeString", doubtful, column.holds_moments)
            ranks.append(((not named, -len(parent), *form), i))
    return min(ranks)[1] if ranks else None


def propose_time(columns: Sequence[Column], signals: Sequence[Column]) -> int | None:
    """Return a column without a name that rises evenly, if there is one."""
    unnamed = [column.name == f"column {i}" for i, column in enumerate(columns)]
    rising = []
    for i in np.flatnonzero(unnamed).tolist():
        steps = np.diff(columns[i].floats)
        if columns[i].goes_with(signals) and len(steps) > 1 and np.isfinite(steps).any():
            usual = np.nanmedian(steps)
            if np.mean(np.abs(steps - usual) < usual / 4) >= 0.8:
                rising.append((bool((steps == 1).all()), i))
    # Beside named columns, one that counts 0, 1, 2 holds the row numbers of pandas or R.
    return next((i for counts, i in sorted(rising) if all(unnamed) or not counts), None)


def _channels(columns: Sequence[Column], role: str) -> list[int]:
    """Return the columns named like u or like y, in the order of their numbers."""
    found = [(names.channel(c.leaf, role), i) for i, c in enumerate(columns)]
    ranked = sorted((number, i) for number, i in found if number is not None)
    if not ranked:
        ranked = [(-1, i) for i, c in enumerate(columns) if names.hints_at(c.leaf, role)]
    numbers = list({columns[i].variable or i: number for number, i in ranked}.values())
    if len(numbers) > 1 and (-1 in numbers or len(set(numbers)) < len(numbers)):
        return []
    return [i for _, i in ranked]


def _is_temperature(column: Column) -> bool:
    """Return whether a column named T, or Temps, shows by its unit or its values that it is."""
    if names.key(column.leaf) not in ("t", "temps") or column.holds_moments:
        return False
    if column.unit.strip("-"):
        return names.key(column.unit) not in names.SECONDS and names.is_unit(column.unit)
    return column.leaf != "t" and any(np.isfinite(column.floats)) and not column.is_monotonic


def _input_and_output(columns: Sequence[Column], named: Roles) -> Roles:
    """Decide whether `Input` and `Output` are the plant's or, as on an Arduino, the controller's.

    The measurement is the one that stays at the set point. The actuator is the one that moves
    with the set point, that jumps, and whose past predicts the other. Each of these signs votes
    for the controller's names or against them.
    """
    chosen = [columns[i] for i in named.inputs + named.outputs]
    chosen += [columns[i] for i in find_setpoints(columns, named.outputs)]
    # Tags of unequal lengths cannot be compared sample by sample, and then nothing is confirmed.
    together = len({len(column.cells) for column in chosen}) == 1
    signals = np.array([column.floats if together else [] for column in chosen])
    a, b, *setpoint = signals[:, np.isfinite(signals).all(axis=0)]
    da, db = np.diff(a), np.diff(b)
    votes, suspicious = 0, bool(setpoint) or not together
    for r in setpoint if len(a) else ():
        for vote, near, far in ((1, a, b), (-1, b, a)):
            # In manual, an actuator may sit near the set point. It must be far nearer, or cross it
            # again and again without standing still in between.
            crosses = np.count_nonzero(np.diff(near > r)) > _CLEAR and np.median(abs(np.diff(near)))
            margin = _CLEAR if crosses else _CLEAR**2
            votes += vote * (abs(np.median(far - r)) > margin * np.median(abs(near - r)))
    if len(a) >= _FEWEST and np.ptp(a) and np.ptp(b):
        if setpoint and (moved := np.diff(setpoint[0]) != 0).any():
            # This outweighs the first sign, which an actuator can show by chance.
            votes += 2 * _compare(*(np.abs(d[moved]).mean() / d.std() for d in (db, da)))
        jumps = _compare(np.abs(db).max() / np.ptp(b), np.abs(da).max() / np.ptp(a))
        # Noise on a steady measurement is no jump. Its largest step is about five times the usual.
        steps = np.abs(db if jumps > 0 else da)
        jumps *= bool(steps.max() > _CLEAR**2 * np.median(steps))
        from_b, from_a = _predicts(b, a), _predicts(a, b)
        # One spike in the measurement is a jump too, so a jump alone never swaps the names.
        votes += jumps if jumps < 0 or _compare(from_b, from_a) > 0 else 0
        # A controller answers its measurement within the sample, and against it.
        suspicious |= jumps > 0 or from_b > from_a or np.mean(np.sign(da * db)) < -0.5
    roles = Roles(named.outputs, named.inputs) if votes > 0 else named
    actuator, sensor = (columns[i].name for i in roles.inputs + roles.outputs)
    taken = f"{actuator!r} is taken as the actuator and {sensor!r} as the measurement"
    if votes > 0:
        why = "as in Arduino's PID library, because the signals show it"
    elif votes == 0 and suspicious:
        why = "but the signals do not confirm it, and Arduino's PID library swaps these names"
    else:
        return named
    remark = Fault.COLUMNS.remark(f"{taken}, {why}.", "", "inputs", "outputs", doubtful=not votes)
    return replace(roles, remark=remark)


def _compare(first: float, second: float) -> int:
    """Return 1 if the first is clearly the larger, -1 if the second is, and else 0."""
    return int(first > _CLEAR * second) - int(second > _CLEAR * first)


def _predicts(cause: Array, effect: Array) -> float:
    """Return Granger's measure: by how much the past of `cause` lowers the error in `effect`."""
    lags = [lag for lag in (1, 2, 3, 4, 8, 16, 32, 64) if lag <= len(effect) / 8]
    now = np.arange(lags[-1], len(effect))
    own = [np.ones(len(now)), *(effect[now - lag] for lag in lags)]
    errors = []
    for past in map(np.column_stack, (own, own + [cause[now - lag] for lag in lags])):
        residual = effect[now] - past @ np.linalg.lstsq(past, effect[now])[0]
        # The floor keeps rounding errors from deciding on a record without noise.
        errors.append(residual.var() + 1e-12 * effect.var())
    # Regressors that know nothing gain about 1/N each, so a smaller measure means nothing.
    return max(float(np.log(errors[0] / errors[1])), _CLEAR * len(lags) / len(now))
