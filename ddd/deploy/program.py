"""A controller as a program: the linear assignments to carry out, in order, at each sample k.

The difference equation prints the program, `simulate` runs it, and `to_c` translates it.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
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


@dataclass(frozen=True)
class Program:
    """The assignments that lead from set points and measurements to the plant's inputs.

    Attributes
    ----------
    setpoints, measurements
        The names of the variables that are read at each sample.
    states
        The variables inside the controller, in the order in which they are assigned.
    outputs
        The plant's inputs, each less its value at the operating point.
    integrators
        For each output that has one, the state that sums the error. The first term of that state
        is its own last value, and the other terms are its increment.
    """

    setpoints: list[str]
    measurements: list[str]
    states: dict[str, Sum]
    outputs: dict[str, Sum]
    integrators: dict[str, str]

    @property
    def memory(self) -> list[Signal]:
        """The past values to keep from one sample to the next, without a gap in the lags."""
        deepest: dict[str, int] = {}
        for terms in (self.states | self.outputs).values():
            for _, (name, lag) in expanded(terms):
                deepest[name] = max(deepest.get(name, 0), lag)
        return [Signal(name, lag + 1) for name, depth in deepest.items() for lag in range(depth)]

    def __str__(self) -> str:
        """The difference equation. It is also valid Python, given the signals as lists."""

        def spell(signal: Signal) -> str:
            if signal.name.endswith("_op"):
                return signal.name
            return f"{signal.name}[k-{signal.lag}]" if signal.lag else f"{signal.name}[k]"

        outputs = {u: [(1.0, Signal(f"{u}_op")), *terms] for u, terms in self.outputs.items()}
        lines = (self.states | outputs).items()
        return "\n".join(f"{x}[k] = {written(terms, spell, _decimal)}" for x, terms in lines)


def program(loop: Loop) -> Program:
    """The program of a loop's controller."""
    controller = loop.controller
    if isinstance(controller, PI | PID):
        return _pid(controller, coefficients(loop), loop.plant.dt)
    if isinstance(controller, FIR):
        return _fir(coefficients(loop), controller.integrator)
    return state_space(loop.realisation)


def coefficients(loop: Loop) -> Array:
    """Those of a structured controller, as (filters, plant inputs, plant outputs)."""
    return loop.controller.family(loop.plant.dt, loop.plant.shape).fixed


def _pid(controller: PI | PID, gains: Array, dt: float) -> Program:
    result, errors = _opening(*gains.shape[1:])
    tf, c = (controller.tf, controller.c) if isinstance(controller, PID) else (0.0, 1.0)
    channels = list(zip(errors, result.setpoints, result.measurements, strict=True))
    weighted = [_weighted(controller.b, *names) for names in channels]
    changes = [_weighted_change(c, *names) for names in channels]
    count = len(result.outputs)
    names = zip(result.outputs, symbols("i", count), symbols("d", count), strict=True)
    for (u, i, d), (kp, ki, *kd) in zip(names, gains.transpose(1, 0, 2), strict=True):
        result.outputs[u] += _terms(kp, weighted)
        if ki.any():
            _integrate(result, u, i, _delayed(ki * dt, errors, 1))
        if np.any(kd):
            memory = _delayed([tf / (tf + dt)], [d], 1)
            result.states[d] = memory + _terms(kd[0] / (tf + dt), changes)
            result.outputs[u] += [(1.0, Signal(d))]
    return result


def _weighted(weight: float, e: str, r: str, y: str) -> Signal | Sum:
    """weight·r − y."""
    return Signal(e) if weight == 1 else _delayed([weight, -1.0], [r, y], 0)


def _weighted_change(weight: float, e: str, r: str, y: str) -> Sum:
    """The change in weight·r − y since the last sample."""
    if weight == 1:
        return change(e)
    # Each difference comes before its factor, so that a large operating point costs no digits.
    return _terms([weight, -1.0], [change(r), change(y)])


def change(name: str, lag: int = 1) -> Sum:
    """By how much a variable has changed over the last `lag` samples."""
    return [(1.0, Signal(name)), (-1.0, Signal(name, lag))]


def _fir(taps: Array, integrator: bool) -> Program:
    result, errors = _opening(*taps.shape[1:])
    names = zip(result.outputs, symbols("i", len(result.outputs)), strict=True)
    for (u, i), row in zip(names, taps.transpose(1, 0, 2), strict=True):
        terms = [term for lag, tap in enumerate(row) for term in _delayed(tap, errors, lag)]
        if integrator:
            _integrate(result, u, i, terms)
        else:
            result.outputs[u] += terms
    return result


def state_space(system: StateSpace, integral: Array | None = None) -> Program:
    """The program of this system, plus `integral`/(z − 1) if that matrix is given."""
    result, errors = _opening(*system.shape)
    # One long polynomial would lose the poles near 1 that these matrices keep.
    states = symbols("x", system.order)
    for x, row in zip(states, np.hstack([system.A, system.B]), strict=True):
        result.states[x] = _delayed(row, states + errors, 1)
    for j, (u, i) in enumerate(zip(result.outputs, symbols("i", len(system.D)), strict=True)):
        result.outputs[u] += _delayed([*system.C[j], *system.D[j]], states + errors, 0)
        if integral is not None:
            _integrate(result, u, i, _delayed(integral[j], errors, 1))
    return result


def _opening(inputs: int, outputs: int) -> tuple[Program, list[str]]:
    """A program that only forms the errors, for a plant of this size, and the errors' names."""
    errors, r, y = (symbols(stem, outputs) for stem in "ery")
    states = {e: _delayed([1.0, -1.0], pair, 0) for e, *pair in zip(errors, r, y, strict=True)}
    return Program(r, y, states, {u: [] for u in symbols("u", inputs)}, {}), errors


def _integrate(result: Program, output: str, state: str, increment: Sum) -> None:
    result.states[state] = [(1.0, Signal(state, 1)), *increment]
    result.outputs[output] += [(1.0, Signal(state))]
    result.integrators[output] = state


def symbols(stem: str, count: int) -> list[str]:
    return [stem] if count == 1 else [f"{stem}{i + 1}" for i in range(count)]


def _delayed(factors: Iterable[float], names: Sequence[str], lag: int) -> Sum:
    return _terms(factors, [Signal(name, lag) for name in names])


def _terms(factors: Iterable[float], operands: Sequence[Signal | Sum]) -> Sum:
    return [(float(x), operand) for x, operand in zip(factors, operands, strict=True) if x]


def expanded(terms: Sum) -> list[tuple[float, Signal]]:
    """The same sum, with its brackets multiplied out."""
    return [
        (factor * inner, signal)
        for factor, operand in terms
        for inner, signal in (
            [(1.0, operand)] if isinstance(operand, Signal) else expanded(operand)
        )
    ]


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


def _decimal(value: float) -> str:
    return f"{value:.13g}"
