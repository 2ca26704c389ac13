"""Controller structures. A parameter that is given is fixed, and one left out is free."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from ddd._arrays import Array
from ddd.analysis.family import Family
from ddd.errors import SpecError
from ddd.limits import MAX_PARAMETERS
from ddd.lti.convert import discrete, numbers
from ddd.lti.reduction import balanced
from ddd.lti.statespace import StateSpace, stacked


class Default(float):
    """A setting that was left out. It counts as this number, and `tune` may choose another."""


_NO_FILTER, _UNWEIGHTED = Default(0.0), Default(1.0)


@dataclass(frozen=True, eq=False)
class Structure:
    """A sum of fixed filters, each times a coefficient.

    With several channels a coefficient is a matrix (inputs, outputs), a list for the diagonal, or
    a number for that multiple of the identity. `diagonal=True` tunes the diagonal alone.
    """

    _: KW_ONLY
    diagonal: bool = False
    # The fields that hold the coefficients: one for each filter, or a single one that lists them.
    _fields: ClassVar[tuple[str, ...]]

    def _bank(self, dt: float) -> StateSpace:
        raise NotImplementedError

    def given(self) -> Sequence[Any]:
        """One for each filter, None where free."""
        values = [getattr(self, name) for name in self._fields]
        return values if len(values) > 1 else values[0]

    def family(self, dt: float, shape: tuple[int, int]) -> Family:
        (p, m), given = shape, self.given()
        if self.diagonal and p != m:
            raise SpecError(
                f"a diagonal controller pairs inputs with outputs, but the plant has {m} inputs "
                f"and {p} outputs. Choose as many of each, or leave out diagonal=True."
            )
        tuned = np.eye(m, dtype=bool) if self.diagonal else np.ones((m, p), bool)
        free = np.array([tuned & (value is None) for value in given])
        _require_few(int(free.sum()))
        fixed = np.array([_matrix(value, m, p) for value in given])
        if fixed[:, ~tuned].any():
            raise SpecError(
                "a gain has entries off the diagonal. Give zeros there, or leave out diagonal=True."
            )
        return Family(self._bank(dt), fixed, free)

    def parameters(self, theta: Array) -> dict[str, Any]:
        """The constructor's arguments for these coefficients."""
        values = [float(x[0, 0]) if x.shape == (1, 1) else x.copy() for x in theta]
        if len(self._fields) == 1:
            return {self._fields[0]: np.array(values)}
        return dict(zip(self._fields, values, strict=True))

    def filled(self, theta: Array) -> Self:
        return replace(self, **self.parameters(theta))

    def _keep_gains(self) -> None:
        for name in self._fields:
            object.__setattr__(self, name, _coefficient(getattr(self, name), f"gain {name}"))

    def _keep_setting(self, name: str, meaning: str, least: float = -math.inf) -> None:
        value = getattr(self, name)
        number = _coefficient(value, f"setting {name}")
        if not isinstance(number, float) or number < least:
            bound = f", {least:g} or more" * math.isfinite(least)
            raise SpecError(f"{name} = {value} is no {meaning}. Give a number{bound}.")
        object.__setattr__(self, name, value if isinstance(value, Default) else number)


@dataclass(frozen=True, eq=False)
class PI(Structure):
    """kp + ki·dt/(z − 1), as in the paper.

    The proportional term acts on b·r − y. That set-point weight shapes the response to a set
    point, and leaves the feedback loop and all its channels as they are.

    Examples
    --------
    >>> PI(kp=0.2).ki is None  # a structure in which ki is to be tuned
    True
    """

    kp: Any = None
    ki: Any = None
    _: KW_ONLY
    b: float = _UNWEIGHTED
    _fields = "kp", "ki"

    def __post_init__(self) -> None:
        self._keep_gains()
        self._keep_setting("b", "set-point weight")

    def _bank(self, dt: float) -> StateSpace:
        return StateSpace(np.eye(1), np.eye(1), np.array([[0.0], [dt]]), np.eye(2, 1))


@dataclass(frozen=True, eq=False)
class PID(Structure):
    """kp + ki·dt/(z − 1) + kd·(z − 1)/((tf + dt)·z − tf).

    `tf` is the time constant of the derivative's filter, and 0 is a plain difference. `tune`
    chooses it unless it is given, and `synthesize` keeps it.
    The proportional term acts on b·r − y and the derivative on c·r − y, as for `PI`.
    """

    kp: Any = None
    ki: Any = None
    kd: Any = None
    tf: float = _NO_FILTER
    _: KW_ONLY
    b: float = _UNWEIGHTED
    c: float = _UNWEIGHTED
    _fields = "kp", "ki", "kd"

    def __post_init__(self) -> None:
        self._keep_gains()
        self._keep_setting("tf", "time constant", least=0)
        for name in "bc":
            self._keep_setting(name, "set-point weight")

    def _bank(self, dt: float) -> StateSpace:
        return pid_filters(dt, np.array(self.tf))


@dataclass(frozen=True, eq=False)
class FIR(Structure):
    """Σ taps[i]·z⁻ⁱ, over 1 − z⁻¹ with the integrator.

    `taps` is how many to tune, or their values, with None for one that is free.
    """

    taps: Any
    integrator: bool = False
    _fields = ("taps",)

    def __post_init__(self) -> None:
        taps = self.taps
        if isinstance(taps, int | np.integer) and not isinstance(taps, bool) and taps > 0:
            _require_few(int(taps))
            taps = [None] * int(taps)
        object.__setattr__(self, "taps", _listed(taps, "taps", "their number, 1 or more, or "))

    def _bank(self, dt: float) -> StateSpace:
        # The states are the past inputs, or with the integrator the past running sums.
        count = len(self.taps)
        n = max(count - 1, int(self.integrator))
        a, c = np.eye(n, k=-1), np.eye(count, n, k=-1)
        if self.integrator:
            a[0, 0] = c[0, 0] = 1.0
        return StateSpace(a, np.eye(n, 1), c, np.eye(count, 1))


@dataclass(frozen=True, eq=False)
class Basis(Structure):
    """Σ coefficients[i]·filters[i], for your own filters with one input and one output each."""

    filters: Sequence[Any]
    coefficients: Any = None
    _fields = ("coefficients",)

    def __post_init__(self) -> None:
        if not isinstance(self.filters, list | tuple) or not self.filters:
            raise SpecError("Basis takes a list of filters. Give one number or system for each.")
        given = [None] * len(self.filters) if self.coefficients is None else self.coefficients
        object.__setattr__(self, "filters", tuple(self.filters))
        object.__setattr__(self, "coefficients", _listed(given, "coefficients"))
        if len(self.coefficients) != len(self.filters):
            raise SpecError(
                f"there are {len(self.coefficients)} coefficients for {len(self.filters)} filters. "
                "Give one for each, or None where it is free."
            )

    def _bank(self, dt: float) -> StateSpace:
        filters = [discrete(x, dt, "basis filter") for x in self.filters]
        if any(x.shape != (1, 1) for x in filters):
            raise SpecError(
                "a basis filter has several channels. Give it one input and one output."
            )
        bank = stacked(filters)
        # Filters that share an integrator must share its state, or the loop has a hidden mode.
        return bank if sum(not x.stable for x in filters) < 2 else balanced(bank)


def pid_filters(dt: float, tf: Array) -> StateSpace:
    """The three filters of a PID, each with its own state. Several tf give a stack."""
    gain, pole = 1 / (tf + dt), tf / (tf + dt)
    a, c, d = (np.zeros((*tf.shape, *size)) for size in ((2, 2), (3, 2), (3, 1)))
    d[..., 0, 0] = 1.0
    a[..., 0, 0], c[..., 1, 0] = 1.0, dt
    a[..., 1, 1], c[..., 2, 1], d[..., 2, 0] = pole, gain * (pole - 1), gain
    return StateSpace(a, np.ones((*tf.shape, 2, 1)), c, d)


def realised(controller: Any, dt: float, shape: tuple[int, int]) -> StateSpace:
    """Any complete controller, as a system from the error to the input of a plant of this shape."""
    p, m = shape
    if isinstance(controller, Structure):
        family = controller.family(dt, shape)
        if family.size:
            raise SpecError(
                f"the {type(controller).__name__} still has {family.size} free parameters. Give "
                "them all, or find them with ddd.synthesize."
            )
        return family.system(np.zeros(0))
    if hasattr(controller, "controller"):
        raise SpecError(
            f"a {type(controller).__name__} is no controller, but has one. Give its `.controller`."
        )
    system = discrete(controller, dt, "controller")
    if system.shape == (1, 1) and p == m:
        return system.copies(m)
    if system.shape != (m, p):
        raise SpecError(
            f"the controller has (outputs, inputs) = {system.shape}, but this plant needs "
            f"{(m, p)}. Give one row for each input of the plant, or a transfer function as "
            "scipy.signal.lti(num, den)."
        )
    return system


def is_weighted(controller: Any) -> bool:
    """Whether this is a PI or PID with a set-point weight other than 1."""
    return isinstance(controller, PI | PID) and {controller.b, getattr(controller, "c", 1)} != {1}


def withheld(controller: Any, dt: float, shape: tuple[int, int]) -> StateSpace | None:
    """F in u = K·e − F·r: what the set-point weights keep back, or None if they are all 1."""
    if not is_weighted(controller):
        return None
    family, c = controller.family(dt, shape), getattr(controller, "c", 1.0)
    shares = np.array([1 - controller.b, 0, 1 - c])[: len(family.fixed), None, None]
    return replace(family, fixed=shares * family.fixed).system(np.zeros(0))


def _coefficient(value: Any, role: str) -> Any:
    if value is None:
        return None
    array = numbers(value, role)
    return array if array.ndim else float(array)


def _listed(values: Any, name: str, other: str = "") -> tuple[Any, ...]:
    listed = isinstance(values, list | tuple) or (isinstance(values, np.ndarray) and values.ndim)
    if not listed or not len(values):
        raise SpecError(f"{name} = {values!r:.60} cannot be used. Give {other}a list of values.")
    _require_few(len(values))
    return tuple(_coefficient(value, f"entry of {name}") for value in values)


def _matrix(value: Any, m: int, p: int) -> Array:
    gain = np.asarray(0.0 if value is None else value)
    if gain.shape == (m, p):
        return gain
    if gain.shape in ((), (m,)) and (m == p or not gain.any()):
        return np.eye(m, p) * gain.reshape(-1, 1)
    raise SpecError(
        f"a gain has shape {gain.shape}, but the plant has {m} inputs and {p} outputs. "
        f"Give a matrix of shape {(m, p)}."
    )


def _require_few(count: int) -> None:
    if count > MAX_PARAMETERS:
        raise SpecError(
            f"the controller has {count:,} parameters, and the limit is {MAX_PARAMETERS}. "
            "Use fewer taps or filters."
        )
