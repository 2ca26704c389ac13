"""A verified controller in the forms that a rig takes."""

import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ddd._arrays import Array
from ddd._runtime import calculation
from ddd._summary import Summarised
from ddd.analysis.controllers import FIR, PI, PID
from ddd.analysis.loop import Loop
from ddd.analysis.verify import Verdict, judge
from ddd.analysis.wording import span
from ddd.data.trajectory import Trajectory
from ddd.deploy.equation import coefficients, difference_equation, symbols
from ddd.errors import SpecError

_DIGITS = (4, 6, 9)
_ALL_DIGITS = 13


@dataclass(frozen=True, eq=False, repr=False)
class Export(Summarised):
    """What to type into the rig, below the verdict on it.

    Attributes
    ----------
    verdict
        The verdict on the gains as they are printed.
    parallel, standard
        kp, ki, kd and Kp, Ti, Td with their units, a line for each pair of an input and an
        output. Empty unless the controller is a PI or a PID.
    equation
        The assignments to carry out at each sample.
    """

    verdict: Verdict
    parallel: str
    standard: str
    equation: str

    def __repr__(self) -> str:
        loop = self.verdict.loops[0]
        data, derivative = loop.plant.data[0], isinstance(loop.controller, PID)
        parts = [_headline(self.verdict)]
        if self.parallel:
            parts += [
                _block(
                    "Parallel form, kp + ki/s" + " + kd·s/(tf·s + 1)" * derivative, self.parallel
                ),
                _block(
                    "Standard form, Kp·(1 + 1/(Ti·s)" + " + Td·s/(tf·s + 1)" * derivative + ")",
                    self.standard,
                ),
            ]
        heading = f"Difference equation, to run every {data.dt:g} {data.time_unit}"
        legend = (
            f"r: set point. y: measured {_described(data.outputs, data.output_units)}. "
            f"u: applied {_described(data.inputs, data.input_units)}.\n"
            "u_op is the input at the operating point. Past values start at 0.\n"
            "The verdict takes u as unlimited. Stop integrating while it is at a limit."
        )
        return "\n\n".join([*parts, _block(heading, self.equation), legend])


@calculation
def export(verdict: Verdict) -> Export:
    """Write out the controller of a verdict, with as many digits as the verdict needs.

    Examples
    --------
    >>> import ddd
    >>> plant = ddd.Plant(ddd.examples.two_tank.record(223))
    >>> specs = ddd.mixed_sensitivity(ddd.sensitivity_weight(0.03), 1 / 0.3)
    >>> print(export(ddd.verify(plant, ddd.PI(0.1551, 0.0084), specs)).equation)
    e[k] = r[k] - y[k]
    i[k] = i[k-1] + 0.0042*e[k-1]
    u[k] = u_op + 0.1551*e[k] + i[k]
    """
    if not isinstance(verdict, Verdict):
        raise SpecError(
            f"a {type(verdict).__name__} is no verdict. Give the result of ddd.verify, or call "
            "export() on a design."
        )
    loop = verdict.loops[0]
    if not isinstance(loop.controller, PI | PID | FIR):
        return Export(verdict, "", "", difference_equation(loop))
    digits, printed = _shortest(verdict)
    forms = ("", "") if isinstance(loop.controller, FIR) else _forms(loop, digits)
    return Export(printed, *forms, difference_equation(printed.loops[0]))


def _shortest(verdict: Verdict) -> tuple[int, Verdict]:
    """The fewest digits that leave the verdict as it is, in every form that is printed."""
    loop = verdict.loops[0]
    gains = coefficients(loop)
    for digits in _DIGITS:
        typed = [_rounded(gains, digits)]
        if not isinstance(loop.controller, FIR):
            kp, ti, *td = standard = _rounded(_standard(gains), digits)
            back = np.array([kp, kp / ti, *(kp * x for x in td)])
            typed.append(np.where(standard[0] != 0, back, typed[0]))
        verdicts = [_if_alike(verdict, x) for x in typed]
        if verdicts[0] is not None and None not in verdicts:
            return digits, verdicts[0]
    return _ALL_DIGITS, verdict


def _if_alike(verdict: Verdict, gains: Array) -> Verdict | None:
    try:
        loops = [Loop(loop.plant, loop.controller.filled(gains)) for loop in verdict.loops]
    except SpecError:
        return None
    other = judge(loops, verdict.specs, verdict.horizon, verdict.confidence)
    same = (other.holds, other.stable) == (verdict.holds, verdict.stable)
    return other if same and np.allclose(other.levels, verdict.levels, 1e-3, 0) else None


def _rounded(values: Array, digits: int) -> Array:
    return np.reshape([float(f"{x:.{digits}g}") for x in values.ravel()], values.shape)


def _standard(gains: Array) -> Array:
    kp, ki, *kd = gains
    return np.array([kp, kp / ki, *(x / kp for x in kd)])


def _forms(loop: Loop, digits: int) -> tuple[str, str]:
    data, gains = loop.plant.data[0], coefficients(loop)
    time, parallel, standard = data.time_unit, [], []
    lag = f", tf = {loop.controller.tf:.13g} {time}" if isinstance(loop.controller, PID) else ""
    for i, j in np.argwhere(gains.any(axis=0)) if gains.any() else [(0, 0)]:
        pair = f"{data.inputs[i]} from {data.outputs[j]}: " if gains[0].size > 1 else ""
        units, entry = gain_units(data, i, j), gains[:, i, j]
        parallel.append(pair + _listed(("kp", "ki", "kd"), entry, units, digits) + lag)
        if not entry[0]:
            standard.append(pair + "none, because kp = 0. Use the parallel form.")
            continue
        values = _standard(entry)
        line = _listed(("Kp", "Ti", "Td"), values, (units[0], time, time), digits) + lag
        if entry[0] < 0:
            line += "\n  Kp is negative: u must fall when y is below its set point."
        if (entry * entry[0] < 0).any():
            line += "\n  A time is negative, which many controllers refuse. Use the parallel form."
        standard.append(pair + line)
    return "\n".join(parallel), "\n".join(standard)


def _listed(names: tuple[str, ...], values: Array, units: tuple[str, ...], digits: int) -> str:
    return ", ".join(
        f"{name} = {value + 0.0:.{digits}g} {unit}" if math.isfinite(value) else f"{name} = ∞ (off)"
        for name, value, unit in zip(names, values, units, strict=False)
    )


def gain_units(data: Trajectory, i: int, j: int) -> tuple[str, str, str]:
    """Of kp, ki and kd. [u] and [y] stand for units that the record does not state."""
    u, y = (
        f"({unit})" if re.search(r"[/·* ]", unit) else unit or f"[{symbol}]"
        for symbol, unit in [
            (symbols("u", len(data.inputs))[i], data.input_units[i]),
            (symbols("y", len(data.outputs))[j], data.output_units[j]),
        ]
    )
    return f"{u}/{y}", f"{u}/({y}·{data.time_unit})", f"{u}·{data.time_unit}/{y}"


def _headline(verdict: Verdict) -> str:
    figures = f"{verdict.level_summary()}, {verdict.stability_text()}"
    if not verdict.stable:
        return f"DO NOT CONNECT this controller: {figures}"
    if not verdict.holds:
        fails = "does NOT meet" if verdict.exact else "is NOT SHOWN to meet"
        return f"WARNING: this controller {fails} the specifications: {figures}"
    if math.isfinite(verdict.horizon):
        return (
            f"CAUTION: verified only {span(verdict.horizon)}: {figures}\n"
            "Verify it without a horizon before it goes on the rig."
        )
    return f"Verified for all time: {figures}"


def _block(heading: str, body: str) -> str:
    return f"{heading}\n{textwrap.indent(body, '  ')}"


def _described(names: Sequence[str], units: Sequence[str]) -> str:
    labels = [f"{n} in {unit}" if unit else n for n, unit in zip(names, units, strict=True)]
    return labels[0] if len(labels) == 1 else f"({', '.join(labels)})"
