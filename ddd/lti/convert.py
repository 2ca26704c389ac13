"""Users' weights, filters and controllers to `StateSpace`, and back to scipy."""

import math
from typing import Any

import numpy as np
from scipy import signal

from ddd._arrays import numbers
from ddd.errors import SpecError, warn
from ddd.lti.reduction import balanced, schur_form
from ddd.lti.statespace import StateSpace, diagonal, from_polynomials, stacked, static

# Two sampling times count as the same if they agree to the six digits that are printed.
_SAME_DT = 1e-6
# So near to 2/dt, the matrix that Tustin's rule inverts has only a few correct digits left.
_ON_THE_POLE = 1e-12


def discrete(system: Any, dt: float, role: str) -> StateSpace:
    """Read a number, a matrix, or a scipy or python-control system, at sampling time dt.

    A continuous system is discretised by Tustin's rule. `role` names it in messages.
    """
    if isinstance(system, signal.ZerosPolesGain):
        num, den = system.gain * np.poly(system.zeros), np.poly(system.poles)
        entries = [[(np.real(num), np.real(den))]]
    elif isinstance(system, signal.TransferFunction):
        entries = [[(num, system.den)] for num in np.atleast_2d(system.num)]
    elif all(hasattr(system, name) for name in ("num", "den", "dt")):
        rows = zip(system.num, system.den, strict=True)
        entries = [list(zip(nums, dens, strict=True)) for nums, dens in rows]
    elif all(hasattr(system, name) for name in ("A", "B", "C", "D", "dt")):
        a, b, c, d = (numbers(getattr(system, name), role) for name in "ABCD")
        if _continuous(system, dt, role):
            return _tustin(StateSpace(a * dt, b * dt, c, d), role)
        return _conditioned(StateSpace(a, b, c, d))
    else:
        _require_no_ratio(system, role)
        gain = numbers(system, role)
        if gain.ndim not in (0, 2):
            raise SpecError(
                f"the {role} has shape {gain.shape}. Give a number, a matrix, or a scipy.signal "
                "or python-control system."
            )
        return static(np.atleast_2d(gain))
    step = dt if _continuous(system, dt, role) else None
    parts = [[_ratio(num, den, step, role) for num, den in row] for row in entries]
    if len(parts) == len(parts[0]) == 1:
        return parts[0][0]
    summed = [diagonal(row).then(static(np.ones((1, len(row))))) for row in parts]
    # Entries that share a pole would otherwise each bring a copy, hidden from the loop.
    return balanced(stacked(summed))


def to_scipy(system: StateSpace, dt: float) -> signal.dlti:
    """A transfer function for one input and one output, else a state-space system."""
    if system.shape != (1, 1):
        return signal.dlti(*(getattr(system, name).copy() for name in "ABCD"), dt=dt)
    den = np.atleast_1d(np.real(np.poly(system.poles)))
    num = np.convolve(den, system.markov(len(den))[:, 0, 0])[: len(den)]
    result = signal.dlti([1.0], den, dt=dt)
    # The constructor would drop coefficients below 1e-14, whatever their unit.
    result.num = np.trim_zeros(num, "f") if num.any() else [0.0]
    return result


def _require_no_ratio(given: Any, role: str) -> None:
    """scipy's functions take a pair (num, den), which looks just like two rows of gains."""
    if not isinstance(given, tuple) or len(given) != 2:
        return
    if not isinstance(given[1], list | tuple | np.ndarray):
        return
    message = (
        f"the {role} is a pair, which is ambiguous: it may be (num, den) or two rows of gains. "
        "Give a transfer function as scipy.signal.lti(num, den) or scipy.signal.dlti(num, den, "
        "dt=dt), and a matrix of gains as a numpy array."
    )
    if not all(isinstance(row, tuple) and len(row) == len(given[1]) for row in given):
        raise SpecError(message)
    # Tuples throughout are a usual way to write a matrix, and no denominator starts with 0.
    if any(given[1][:1]):
        warn(f"{message} It is read as a matrix.", UserWarning)


def _continuous(system: Any, dt: float, role: str) -> bool:
    # scipy tells the time base by the class. python-control has dt = 0 for continuous time, and
    # dt = None where it is left open.
    if isinstance(system, signal.lti):
        return True
    if system.dt is None:
        if not isinstance(system, signal.dlti) and len(system.poles()):
            raise SpecError(
                f"the {role} has dt = None, which is ambiguous: its poles may be in s or in z. "
                f"Give it dt=0 for continuous time, or dt={dt:g} for discrete time."
            )
        return False
    if not system.dt:
        return True
    if system.dt is not True and not math.isclose(system.dt, dt, rel_tol=_SAME_DT):
        raise SpecError(
            f"the {role} has dt = {system.dt:g}, but the plant was sampled at dt = {dt:g}. "
            "Give it at the plant's dt, or in continuous time."
        )
    return False


def _ratio(num: Any, den: Any, dt: float | None, role: str) -> StateSpace:
    num, den = (np.trim_zeros(np.atleast_1d(numbers(x, role)), "f") for x in (num, den))
    if len(num) > len(den) or not len(den):
        raise SpecError(
            f"the {role} is improper: its numerator has degree {len(num) - 1} and its "
            f"denominator {len(den) - 1}. Add a fast pole for each surplus zero."
        )
    # Time is counted in samples, so that the matrices do not depend on its unit.
    scale = (dt or 1.0) ** np.arange(len(den)) / den[0]
    system = from_polynomials(np.pad(num, (len(den) - len(num), 0))[None] * scale, den * scale)
    return _conditioned(system) if dt is None else _tustin(system, role)


def _conditioned(system: StateSpace) -> StateSpace:
    """A form whose powers are accurate, unless it would lose a hidden mode that the loop has."""
    if system.order < 2:
        return system
    hidden = ((system.equilibrated().A == 0) & (system.A != 0)).any()
    return system if hidden else schur_form(system)


def _tustin(system: StateSpace, role: str) -> StateSpace:
    if not system.order:
        return system
    if np.isclose(system.poles, 2, rtol=_ON_THE_POLE, atol=0).any():
        raise SpecError(
            f"the {role} has a pole at 2/dt, where Tustin's rule fails. Give it in discrete time."
        )
    inverse = np.linalg.inv(np.eye(system.order) - system.A / 2)
    b = inverse @ system.B
    return StateSpace(
        2 * inverse - np.eye(system.order), b, system.C @ inverse, system.D + system.C @ b / 2
    )
