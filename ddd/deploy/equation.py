"""A controller as the assignments to carry out, in order, at each sample k."""

from collections.abc import Iterable

import numpy as np

from ddd._arrays import Array
from ddd.analysis.controllers import FIR, PI, PID
from ddd.analysis.loop import Loop
from ddd.lti.statespace import StateSpace

_Term = tuple[float, str]


def difference_equation(loop: Loop) -> str:
    """Lines that are also valid Python, given the signals as lists."""
    controller, dt, (p, m) = loop.controller, loop.plant.dt, loop.plant.shape
    errors, inputs = symbols("e", p), symbols("u", m)
    signals = zip(errors, symbols("r", p), symbols("y", p), strict=True)
    lines = [f"{e}[k] = {r}[k] - {y}[k]" for e, r, y in signals]
    if isinstance(controller, PI | PID):
        tf = controller.tf if isinstance(controller, PID) else 0.0
        states, sums = _pid(coefficients(loop), tf, dt, errors)
    elif isinstance(controller, FIR):
        states, sums = _fir(coefficients(loop), controller.integrator, errors)
    else:
        states, sums = _state_space(loop.realisation, errors)
    outputs = zip(inputs, sums, strict=True)
    return "\n".join(lines + states + [_line(u, [(1, f"{u}_op"), *terms]) for u, terms in outputs])


def coefficients(loop: Loop) -> Array:
    """Those of a structured controller, as (filters, plant inputs, plant outputs)."""
    return loop.controller.family(loop.plant.dt, loop.plant.shape).fixed


def _pid(
    gains: Array, tf: float, dt: float, errors: list[str]
) -> tuple[list[str], list[list[_Term]]]:
    count, states, sums = gains.shape[1], [], []
    for row, (i, d) in enumerate(zip(symbols("i", count), symbols("d", count), strict=True)):
        terms = _delayed(gains[0, row], errors, 0)
        if gains[1, row].any():
            states.append(_line(i, [(1, f"{i}[k-1]"), *_delayed(gains[1, row] * dt, errors, 1)]))
            terms.append((1, f"{i}[k]"))
        if gains[2:, row].any():
            changes = [f"({e}[k] - {e}[k-1])" for e in errors]
            slopes = zip(gains[2, row] / (tf + dt), changes, strict=True)
            states.append(_line(d, [(tf / (tf + dt), f"{d}[k-1]"), *slopes]))
            terms.append((1, f"{d}[k]"))
        sums.append(terms)
    return states, sums


def _fir(taps: Array, integrator: bool, errors: list[str]) -> tuple[list[str], list[list[_Term]]]:
    sums = [
        [term for lag, tap in enumerate(row) for term in _delayed(tap, errors, lag)]
        for row in taps.transpose(1, 0, 2)
    ]
    if not integrator:
        return [], sums
    names = symbols("i", len(sums))
    states = [_line(i, [(1, f"{i}[k-1]"), *terms]) for i, terms in zip(names, sums, strict=True)]
    return states, [[(1, f"{i}[k]")] for i in names]


def _state_space(system: StateSpace, errors: list[str]) -> tuple[list[str], list[list[_Term]]]:
    # One long polynomial would lose the poles near 1 that these matrices keep.
    names = symbols("x", system.order)
    rows = zip(names, np.hstack([system.A, system.B]), strict=True)
    states = [_line(x, _delayed(row, names + errors, 1)) for x, row in rows]
    return states, [_delayed(row, names + errors, 0) for row in np.hstack([system.C, system.D])]


def symbols(stem: str, count: int) -> list[str]:
    return [stem] if count == 1 else [f"{stem}{i + 1}" for i in range(count)]


def _delayed(factors: Array, signals: list[str], lag: int) -> list[_Term]:
    index = f"[k-{lag}]" if lag else "[k]"
    return [(factor, signal + index) for factor, signal in zip(factors, signals, strict=True)]


def _line(target: str, terms: Iterable[_Term]) -> str:
    text = ""
    for factor, signal in terms:
        if factor:
            size = f"{abs(factor):.13g}*"
            text += f" {'-' if factor < 0 else '+'} {'' if size == '1*' else size}{signal}"
    return f"{target}[k] = " + (f"-{text[3:]}" if text.startswith(" -") else text[3:] or "0")
