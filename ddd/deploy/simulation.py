"""Simulation of a controller's program on the nominal plant, with the actuator's limits."""

import math
from typing import Any

import numpy as np
from scipy import linalg

from ddd._arrays import Array
from ddd._runtime import calculation, progress
from ddd.analysis.controllers import FIR, PI, PID
from ddd.analysis.loop import Loop
from ddd.analysis.responses import LONGEST_RESPONSE, settling_samples
from ddd.data.trajectory import Trajectory
from ddd.deploy.program import (
    APPLIED,
    DROPPED,
    Program,
    Signal,
    Sum,
    expanded,
    memory,
    program,
    state_space,
    symbols,
)
from ddd.errors import SpecError
from ddd.limits import MAX_SAMPLES
from ddd.lti.statespace import StateSpace

# A step runs until this share of its transient is left, and for some samples more.
_LEFT, _MORE = 3e-4, 20
# A limit slows a step down. The run is doubled until the output moves by less than this share
# of its travel in the last quarter. A load that the actuator cannot balance may never get there.
_SETTLED, _DOUBLINGS = 1e-3, 6
# Rounding splits a double pole at 1 by about 1e-8, and both must count as integrators.
_AT_ONE = 1e-7
# Inputs that are coupled within one sample are found by iteration, in at most 260 rounds.
_MOST_COUPLING = 0.9


@calculation
def simulate(loop: Loop, setpoint: Any, load: Any = 0, limits: Any = None) -> Trajectory:
    """Run the loop on its nominal plant, from rest and in deviations from the operating point.

    Parameters
    ----------
    setpoint, load
        Samples, (N,) or (N, channels), or the size of a step at sample 0: a number, or one for
        each channel. If both are steps, the run lasts until the output has settled. The load adds
        to the plant's input, after the limits.
    limits
        (low, high) for the controller's output. Each is a number, one for each input, or None.

    Returns
    -------
    Trajectory
        The controller's applied output `u`, the plant's output `y` and the set point `r`.

    Examples
    --------
    >>> import ddd
    >>> loop = Loop(ddd.Plant(ddd.examples.two_tank.record(223)), ddd.PI(0.5, 0.02))
    >>> run = simulate(loop, 1.0, limits=(-0.3, 0.3))
    >>> float(run.u.max()), float(run.y[-1, 0].round(2))
    (0.3, 1.0)
    """
    p, m = loop.plant.shape
    r, d = _checked_signal(setpoint, "setpoint", p), _checked_signal(load, "load", m)
    low, high = _checked_limits(limits, m)
    lengths = {len(x) for x in (r, d) if x.ndim == 2}
    if len(lengths) > 1:
        raise SpecError(
            f"the setpoint has {len(r)} samples and the load has {len(d)}. Give as many of each, "
            "or a number for a step."
        )
    machine = _Machine(loop, low, high)

    def run(count: int) -> Array:
        return machine.run(np.hstack([np.broadcast_to(x, (count, x.shape[-1])) for x in (r, d)]))

    signals = run(lengths.pop() if lengths else settling_samples(loop.nominal, _LEFT) + _MORE)
    for _ in range(_DOUBLINGS if r.ndim == d.ndim == 1 and loop.stable else 0):
        y = signals[:, m:]
        moving = np.ptp(y[-len(y) // 4 :], axis=0) > _SETTLED * np.abs(y).max(axis=0)
        if not moving.any() or 2 * len(y) > LONGEST_RESPONSE:
            break
        signals = np.vstack([signals, run(len(y))])
    if (lost := ~np.isfinite(signals).all(axis=1)).any():
        raise SpecError(
            f"the loop diverges, and overflows at sample {lost.argmax():,}. Simulate fewer "
            "samples, or choose gains that make it stable."
        )
    data = loop.plant.data[0]
    labels = ("inputs", "outputs", "input_units", "output_units", "time_unit")
    u, y = signals[:, :m], signals[:, m:]
    named = {name: getattr(data, name) for name in labels}
    return Trajectory(u, y, loop.plant.dt, r=np.broadcast_to(r, y.shape), **named)


class _Machine:
    """A plant and a controller's program, multiplied out to one matrix for a whole sample.

    The matrix maps (state, r, load) to (next state, controller's output, y, increments of the
    integrators) for the loop without limits. At a limit, a correction is added.
    """

    def __init__(self, loop: Loop, low: Array, high: Array) -> None:
        plant, (p, m) = loop.plant.nominal, loop.plant.shape
        limited = np.isfinite([low, high]).any()
        structured = isinstance(loop.controller, PI | PID | FIR)
        code = program(loop) if structured or not limited else _separated(loop.realisation)
        kept, integrators = memory(code), symbols("i", m)
        self._low, self._high, self._order = low, high, plant.order + len(kept)
        # Each signal is a row: its map from (plant's state, memory, r, load, applied output).
        edges = np.cumsum([plant.order, len(kept), p, m])
        x, past, r, d, u = np.split(np.eye(edges[-1] + m), edges)
        y = plant.C @ x + plant.D @ (u + d)
        read = map(Signal, symbols("r", p) + symbols("y", p))
        rows = dict(zip([*kept, *read], [*past, *r, *y], strict=True))

        def row(terms: Sum) -> Array:
            return sum((factor * rows[name] for factor, name in expanded(terms)), 0 * r[0])

        for name, terms in code.items():
            rows[Signal(name)] = row(terms)
        wanted = np.array([rows[Signal(name)] for name in symbols("u", m)])
        increments = [row(code.get(name, [])[1:]) for name in integrators]
        shifted = [rows[Signal(name, lag - 1)] for name, lag in kept]
        step = np.vstack([plant.A @ x + plant.B @ (u + d), *shifted, wanted, y, *increments])
        self._from_applied, feedthrough = step[:, -m:], wanted[:, -m:]
        # With direct feedthrough, an input at its limit changes what the others are asked for.
        own = np.diag(feedthrough)
        self._coupling = (feedthrough - np.diag(own)) / (1 - own[:, None])
        contraction = np.abs(np.linalg.eigvals(np.nan_to_num(np.abs(self._coupling)))).max()
        if limited and ((own >= 1).any() or contraction >= _MOST_COUPLING):
            raise SpecError(
                "the plant's direct feedthrough is so strong that the limited input is not "
                "determined within one sample. Simulate this loop without limits."
            )
        self._rounds = math.ceil(math.log(1e-12, np.clip(contraction, 1e-12, _MOST_COUPLING)))
        self._rounds = (self._rounds + m) * bool(self._coupling.any())
        closing = np.linalg.solve(np.eye(m) - feedthrough, wanted[:, :-m])
        self._matrix = step[:, :-m] + self._from_applied @ closing
        places = [[past == Signal(name, 1) for name in integrators] for past in kept]
        self._integrators = np.zeros((len(step), m))
        self._integrators[plant.order : self._order] = np.reshape(places, (-1, m))
        self._state = np.zeros(self._order)

    def run(self, inputs: Array) -> Array:
        """Go on for these samples of (r, load), and return those of (applied output, y)."""
        n, m = self._order, len(self._low)
        known, signals = np.append(self._state, inputs[0]), np.empty(inputs.shape)
        bounds = list(zip(range(n, n + m), self._low, self._high, strict=True))
        for k, sample in enumerate(inputs):
            known[n:] = sample
            values = self._matrix.dot(known)
            if any(not low <= values[j] <= high for j, low, high in bounds):
                self._limit(values)
            known[:n], signals[k] = values[:n], values[n:-m]
            if not k % 10_000:
                progress(f"simulating sample {k:,} of {len(inputs):,}")
        self._state = known[:n]
        return signals

    def _limit(self, values: Array) -> None:
        m = len(self._low)
        output, increment = values[self._order : self._order + m], values[-m:]
        limits = {"u_min": self._low, "u_max": self._high}
        applied = APPLIED.evaluated(limits | {"wanted": output})
        for _ in range(self._rounds):
            wanted = output + self._coupling @ (applied - output)
            applied = APPLIED.evaluated(limits | {"wanted": wanted})
        # With direct feedthrough this changes y, and with it the views `output` and `increment`.
        values += self._from_applied @ (applied - output)
        dropped = DROPPED.evaluated({"wanted": output, "applied": applied, "increment": increment})
        values -= self._integrators @ dropped
        output[:] = applied


def _separated(system: StateSpace) -> Program:
    """The program of any system, with its integrators split off by partial fractions."""
    t, q, n = linalg.schur(system.A, sort=lambda re, im: math.hypot(re - 1, im) < _AT_ONE)
    b, c = q.T @ system.B, system.C @ q
    shift = linalg.solve_sylvester(t[:n, :n], -t[n:, n:], -t[:n, n:])
    rest = StateSpace(t[n:, n:], b[n:], c[:, :n] @ shift + c[:, n:], system.D)
    if not rest.stable or not np.allclose(t[:n, :n], np.eye(n), 0, _AT_ONE):
        raise SpecError(
            "the controller has an unstable pole other than a single integrator, and ddd has no "
            "anti-windup for that. Simulate it without limits."
        )
    return state_space(rest, c[:, :n] @ (b[:n] - shift @ b[n:]))


def _checked_signal(value: Any, name: str, channels: int) -> Array:
    """(channels,) for a step, or (N, channels) for samples."""
    array = _numbers(value)
    if array.ndim == 1 and channels == 1:
        array = array[:, None]
    fits = not array.ndim or (array.ndim < 3 and array.shape[-1] == channels)
    if not (fits and array.size and np.isfinite(array).all()) or array.size > MAX_SAMPLES:
        shape = "(N,)" if channels == 1 else f"(N, {channels})"
        raise SpecError(
            f"{name} = {value!r:.60} cannot be simulated. Give a number for a step, or up to "
            f"{MAX_SAMPLES:,} finite values in the shape {shape}."
        )
    return array if array.ndim else np.full(channels, array)


def _checked_limits(limits: Any, inputs: int) -> tuple[Array, Array]:
    try:
        ends = zip((None, None) if limits is None else limits, (-math.inf, math.inf), strict=True)
        low, high = (np.full(inputs, _numbers(none if x is None else x)) for x, none in ends)
    except (TypeError, ValueError):
        low = high = np.full(inputs, math.nan)
    if not (low < high).all():
        raise SpecError(
            f"limits = {limits!r:.60} cannot be used. Give (low, high) with low below high: each "
            "a number, one for each input, or None."
        )
    if (low > 0).any() or (high < 0).any():
        raise SpecError(
            f"limits = {limits!r:.60} leave out 0, where the loop starts. They are deviations: "
            "subtract the input's value at the operating point."
        )
    return low, high


def _numbers(value: Any) -> Array:
    """The value as real numbers, or NaN if it is something else."""
    try:
        array = np.asarray(value)
    except ValueError:
        return np.array(math.nan)
    return array.astype(float) if array.dtype.kind in "biuf" else np.array(math.nan)
