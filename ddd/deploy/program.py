"""A controller as a program: the linear assignments to carry out, in order, at each sample k.

The difference equation prints the program, `simulate` runs it, and `to_c` translates it. Its
limits, its anti-windup and its bumpless start are stated here too, once for all of them.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ddd._arrays import Array
from ddd.analysis.controllers import FIR, PI, PID
from ddd.analysis.loop import Loop
from ddd.lti.statespace import StateSpace


class Signal(NamedTuple):
    """The value that the variable `name` had `lag` samples ago."""

    name: str
    lag: int = 0


# Pairs of a factor and what it multiplies: a `Signal`, or another `Sum` in brackets.
Sum = list[tuple[float, Any]]
# The sum for each variable, in the order of assignment. The set points r and the measurements y
# are read, and give the errors e. Each output u, less its value at the operating point, may have
# an integrator i: its own last value as the first term, and then its increment.
Program = dict[str, Sum]


class Limited(NamedTuple):
    """A sum that is kept between two others, whichever of them is the lower."""

    value: Sum
    ends: tuple[Sum, Sum]

    def evaluated(self, signals: Mapping[str, Array]) -> Array:
        value, a, b = (
            sum(factor * signals[signal.name] for factor, signal in terms)
            for terms in (self.value, *self.ends)
        )
        return np.minimum(np.maximum(value, np.minimum(a, b)), np.maximum(a, b))


# The output that the linear assignments give is "wanted", and the actuator gets this of it.
APPLIED = Limited([(1.0, Signal("wanted"))], ([(1.0, Signal("u_min"))], [(1.0, Signal("u_max"))]))
# Anti-windup by conditional integration: an integrator drops the part of its increment that drives
# the output beyond a limit. The rule needs no tuning, and it is continuous in all signals, so
# rounding cannot make the C code take another course than the simulation.
DROPPED = Limited(
    [(1.0, Signal("wanted")), (-1.0, Signal("applied"))], ([], [(1.0, Signal("increment"))])
)


def program(loop: Loop) -> Program:
    """The program of a loop's controller."""
    controller = loop.controller
    if isinstance(controller, PI | PID):
        return _pid(controller, loop.coefficients, loop.plant.dt)
    if isinstance(controller, FIR):
        return _fir(loop.coefficients, controller.integrator)
    return state_space(loop.realisation, np.zeros(loop.realisation.shape))


def _pid(controller: PI | PID, gains: Array, dt: float) -> Program:
    (m, p), b = gains.shape[1:], controller.b
    tf, c = (controller.tf, controller.c) if isinstance(controller, PID) else (0.0, 1.0)
    code, channels = _errors(p), _named("ery", p)
    errors = list(code)
    weighted = [Signal(e) if b == 1 else _delayed([b, -1], [r, y], 0) for e, r, y in channels]
    # Each difference comes before its factor, so that a large operating point costs no digits.
    changes = [
        change(e) if c == 1 else _terms([c, -1], [change(r), change(y)]) for e, r, y in channels
    ]
    for (u, i, d), (kp, ki, *kd) in zip(_named("uid", m), gains.swapaxes(0, 1), strict=True):
        terms = _terms(kp, weighted) + _integrated(code, i, _delayed(ki * dt, errors, 1))
        if np.any(kd):
            code[d] = _delayed([tf / (tf + dt)], [d], 1) + _terms(kd[0] / (tf + dt), changes)
            terms += [(1.0, Signal(d))]
        code[u] = terms
    return code


def _fir(taps: Array, integrator: bool) -> Program:
    code = _errors(taps.shape[2])
    errors = list(code)
    for (u, i), row in zip(_named("ui", taps.shape[1]), taps.swapaxes(0, 1), strict=True):
        terms = [term for lag, tap in enumerate(row) for term in _delayed(tap, errors, lag)]
        code[u] = _integrated(code, i, terms) if integrator else terms
    return code


def state_space(system: StateSpace, integral: Array) -> Program:
    """The program of this system plus `integral`/(z − 1)."""
    # One long polynomial would lose the poles near 1 that these matrices keep.
    code, states = _errors(system.shape[1]), symbols("x", system.order)
    errors = list(code)
    for x, row in zip(states, np.hstack([system.A, system.B]), strict=True):
        code[x] = _delayed(row, states + errors, 1)
    for j, (u, i) in enumerate(_named("ui", system.shape[0])):
        terms = _delayed([*system.C[j], *system.D[j]], states + errors, 0)
        code[u] = terms + _integrated(code, i, _delayed(integral[j], errors, 1))
    return code


def _errors(count: int) -> Program:
    return {e: _delayed([1, -1], [r, y], 0) for e, r, y in _named("ery", count)}


def _integrated(code: Program, state: str, increment: Sum) -> Sum:
    """Add an integrator of this increment to the program, unless that is 0, and return its sum."""
    if not increment:
        return []
    code[state] = [(1.0, Signal(state, 1)), *increment]
    return [(1.0, Signal(state))]


def change(name: str, lag: int = 1) -> Sum:
    """By how much a variable has changed over the last `lag` samples."""
    return [(1.0, Signal(name)), (-1.0, Signal(name, lag))]


def _named(stems: str, count: int) -> list[tuple[str, ...]]:
    return list(zip(*(symbols(stem, count) for stem in stems), strict=True))


def symbols(stem: str, count: int) -> list[str]:
    return [stem] if count == 1 else [f"{stem}{i + 1}" for i in range(count)]


def _delayed(factors: Iterable[float], names: Sequence[str], lag: int) -> Sum:
    return _terms(factors, [Signal(name, lag) for name in names])


def _terms(factors: Iterable[float], operands: Sequence[Signal | Sum]) -> Sum:
    return [(float(x), operand) for x, operand in zip(factors, operands, strict=True) if x]


def expanded(terms: Sum) -> list[tuple[float, Signal]]:
    """The same sum, with its brackets multiplied out."""
    parts = [(x, [(1.0, y)] if isinstance(y, Signal) else expanded(y)) for x, y in terms]
    return [(outer * inner, signal) for outer, part in parts for inner, signal in part]


def memory(code: Program) -> list[Signal]:
    """The past values to keep from one sample to the next, without a gap in the lags."""
    deepest: dict[str, int] = {}
    for terms in code.values():
        for _, (name, lag) in expanded(terms):
            deepest[name] = max(deepest.get(name, 0), lag)
    return [Signal(name, lag + 1) for name, depth in deepest.items() for lag in range(depth)]


def at_start(code: Program) -> dict[Signal, Sum]:
    """The memory for a bumpless start: r, y and e have always had their values, and all else is 0.

    The output at the operating point then takes up the difference to the actuator's position.
    """
    return {
        past: [(1.0, Signal(past.name))] if past.name[0] in "rye" else [] for past in memory(code)
    }


def written(terms: Sum, spell: Callable[[Signal], str], number: Callable[[float], str]) -> str:
    """The sum as an expression, in a language that has these ways to write signals and numbers."""
    text = ""
    for factor, operand in terms:
        if not isinstance(operand, Signal) and len(operand) == 1:
            factor, operand = factor * operand[0][0], operand[0][1]
        single = isinstance(operand, Signal)
        name = spell(operand) if single else f"({written(operand, spell, number)})"
        size = number(abs(factor))
        text += f" {'-' if factor < 0 else '+'} {name if size == number(1) else f'{size}*{name}'}"
    return f"-{text[3:]}" if text.startswith(" -") else text[3:] or number(0)


def equation(code: Program) -> str:
    """The difference equation. It is also valid Python, given the signals as lists."""

    def spell(signal: Signal) -> str:
        index = f"[k-{signal.lag}]" if signal.lag else "[k]"
        return signal.name if signal.name.endswith("_op") else signal.name + index

    outputs = {u: [(1.0, Signal(f"{u}_op")), *terms] for u, terms in code.items() if u[0] == "u"}
    lines = {name: terms for name, terms in code.items() if name not in outputs} | outputs
    return "\n".join(f"{x}[k] = {written(y, spell, '{:.13g}'.format)}" for x, y in lines.items())
