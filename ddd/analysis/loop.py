"""The standard feedback loop around a measured plant."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ddd._arrays import Array
from ddd._runtime import calculation
from ddd._summary import Summarised
from ddd.analysis.controllers import realised, withheld
from ddd.analysis.margins import Margins, margins
from ddd.analysis.responses import LoadStep, load_step
from ddd.data.trajectory import Trajectory
from ddd.errors import SpecError
from ddd.lti import feedback, worst_case
from ddd.lti.statespace import StateSpace, stacked, static
from ddd.plant.plant import Plant
from ddd.plant.system import System, sample_count, squeezed


class Loop(Summarised):
    """The loop e = r − z, u = K e + d, z = G u, with the reference r and the load d.

    If the plant has operating points, `stable`, `peak` and `load_iae` are the worst among them, and
    `margins` are those of the one with the highest peak. `points` has a loop for each. Channels and
    responses are those of the one linear model that fits the whole log.

    Parameters
    ----------
    controller
        A structure with no free parameter, a number, or a scipy or python-control system.

    Examples
    --------
    >>> import ddd
    >>> loop = Loop(ddd.Plant(ddd.examples.two_tank.record(223)), ddd.PI(0.1551, 0.0084))
    >>> loop.stable, round(ddd.l2_gain(loop.channel("e")).value, 5)
    (True, 1.26384)
    """

    def __init__(self, plant: Plant, controller: Any) -> None:
        self.plant, self.controller = checked_plant(plant), controller
        self.realisation = realised(controller, plant.dt, plant.shape)
        if not feedback.well_posed(plant.nominal, self.realisation):
            raise SpecError(
                "the loop is ill-posed: the direct feedthroughs of plant and controller multiply "
                "to -1, so the error is not determined. Change the proportional gain."
            )
        self.nominal = feedback.closed(plant.nominal, self.realisation)
        self._stacks: dict[float, StateSpace] = {}
        self._points = tuple(Loop(point, controller) for point in plant.operating_points)

    @property
    def points(self) -> tuple["Loop", ...]:
        """The loop at each operating point of the plant, or else this loop alone."""
        return self._points or (self,)

    @cached_property
    def coefficients(self) -> Array:
        """Those of a structured controller, as (filters, plant inputs, plant outputs)."""
        return self.controller.family(self.plant.dt, self.plant.shape).fixed

    @property
    def stable(self) -> bool:
        """Internal stability on the nominal model, hidden cancellations included."""
        return all(loop.nominal.stable for loop in self.points)

    @cached_property
    def margins(self) -> Margins:
        """Gain, phase and delay margins, overshoot and settling time, on the nominal model."""
        if self._points:
            return max(self._points, key=lambda loop: loop.peak).margins
        plant, tracking = self.plant, self.between("r", "z")
        return margins(self.nominal, tracking, plant.shape, plant.dt, plant.time_unit)

    @cached_property
    @calculation
    def peak(self) -> float:
        """The larger of Ms and Mt on the nominal model. It is infinite for an unstable loop."""
        channels = (loop.channel(name) for loop in self.points for name in "ez")
        return max(worst_case.gain(channel.nominal, math.inf) for channel in channels)

    @cached_property
    @calculation
    def load(self) -> LoadStep:
        """What a unit step at the plant's input does to the output, on the nominal model."""
        return load_step(self.between("d", "z"), self.plant.dt)

    @property
    def load_iae(self) -> float:
        """The integrated absolute error after that step, summed over all loads and outputs.

        It is infinite if the error does not die out.
        """
        return max(loop.load.iae for loop in self.points)

    def channel(self, name: str) -> "Channel":
        """The system from the reference to the output "z", the error "e" or the input "u".

        "load" is the system from a load at the plant's input to the output, (I + GK)⁻¹G.
        """
        source, signal = feedback.CHANNELS[checked_channel(name)]
        return Channel(self, static(feedback.picker(signal, self.plant.shape)), source, name)

    @calculation
    def step_response(self, n: int, channel: str = "z") -> Array:
        """n samples after a unit step of the set point: (n,), or (n, signals, set points).

        The set-point weights of a PI or PID count here. The channel "load" steps the load.
        """
        system = self.between(*feedback.CHANNELS[checked_channel(channel)])
        return squeezed(system.markov(sample_count(n, "n")).cumsum(axis=0))

    @calculation
    def load_response(self, n: int, channel: str = "z") -> Array:
        """n samples after a unit step at the plant's input: (n,), or (n, signals, loads).

        The channel "z" is the output, and "u" is the controller's answer, without the load.
        """
        system = self.between("d", feedback.CHANNELS[checked_channel(channel)][1])
        return squeezed(system.markov(sample_count(n, "n")).cumsum(axis=0))

    def simulate(
        self, setpoint: ArrayLike, load: ArrayLike = 0, limits: tuple[Any, Any] | None = None
    ) -> Trajectory:
        """Run the loop from rest on the nominal model, in deviations from the operating point.

        `setpoint` and `load` are signals, or numbers for steps. `limits` is (low, high) for the
        controller's output, which then has anti-windup. This is a simulation, and no guarantee.
        """
        from ddd.deploy.simulation import simulate

        return simulate(self, setpoint, load, limits)

    def driven(self, source: str, confidence: float | None = None) -> StateSpace:
        """From the set point "r" or the load "d" to the signals, as the rig would show them.

        The set point passes through its weights, and u is the controller's output alone. With a
        confidence, the result is a stack with a system for each sampled model.
        """
        closed = self.nominal if confidence is None else self.sampled_systems(confidence)
        shape = self.plant.shape
        direct = closed.part(slice(None), feedback.columns(shape)[source])
        if source == "d":
            u, d = (feedback.picker(name, shape) for name in "ud")
            return direct.then(static(np.eye(u.shape[1]) - u.T @ d))
        # What the weights keep from the controller acts like a load with the opposite sign.
        kept = withheld(self.controller, self.plant.dt, shape)
        if kept is None:
            return direct
        return stacked([static(np.eye(shape[0])), kept.scaled(-1.0)]).then(closed)

    def sampled_systems(self, confidence: float) -> StateSpace:
        """The loop around each sampled model, from (r, d) to its signals."""
        if confidence not in self._stacks:
            sampled = self.plant.sampled_systems(confidence)
            self._stacks[confidence] = feedback.closed(sampled, self.realisation)
        return self._stacks[confidence]

    def between(self, source: str, signal: str) -> StateSpace:
        """The part of `driven` that ends in one signal."""
        return self.driven(source).part(feedback.rows(self.plant.shape)[signal], slice(None))

    def __repr__(self) -> str:
        head = "Loop: stable" if self.stable else "Loop: not stable"
        return "\n".join([head, *margin_lines(self.points)])


def loop_names(loops: Sequence[Loop]) -> list[str]:
    """What tells these loops apart: an operating point's region, or a plant's number."""
    if len(loops) == 1:
        return [""]
    return [str(loop.plant.region or f"plant {i + 1}") for i, loop in enumerate(loops)]


def margin_lines(loops: Sequence[Loop]) -> list[str]:
    """The margins of each loop, after its name."""
    lines = []
    for name, loop in zip(loop_names(loops), loops, strict=True):
        if loop.stable or name:
            lines += [f"{name} {line}".lstrip() for line in repr(loop.margins).splitlines()]
    return lines


class Channel(System):
    """From a loop's reference "r" or load "d" to any filtered mix of its signals."""

    def __init__(self, loop: Loop, after: StateSpace, source: str = "r", name: str = "") -> None:
        self.name, self.controller, self.consistent = name, loop.realisation, loop.plant.consistent
        self._loop, self._after, self._source = loop, after, source
        self.dt, self.exact, self.time_unit = loop.plant.dt, loop.plant.exact, loop.plant.time_unit
        self.nominal = self._filtered(loop.nominal)

    @property
    def stable(self) -> bool:
        return bool(self.nominal.stable)

    def _filtered(self, closed: StateSpace) -> StateSpace:
        inputs = feedback.columns(self._loop.plant.shape)[self._source]
        return closed.part(slice(None), inputs).then(self._after)

    def sampled_systems(self, confidence: float) -> StateSpace:
        return self._filtered(self._loop.sampled_systems(confidence))

    def sampled_poles(self, confidence: float) -> Array:
        return self._loop.sampled_systems(confidence).poles

    def sampled_responses(self, z: Array, confidence: float) -> Array:
        k, after = (
            x.response(z.ravel()).reshape(*z.shape, *x.shape)
            for x in (self._loop.realisation, self._after)
        )
        signals = feedback.response(
            self._loop.plant.sampled_responses(z, confidence), k, self._source
        )
        # Most channels look at one signal of the five.
        used = np.flatnonzero(after.reshape(-1, after.shape[-1]).any(axis=0))
        part = slice(used[0], used[-1] + 1) if len(used) else slice(1)
        return feedback.product(after[..., part], signals[..., part, :])

    def __repr__(self) -> str:
        outputs, inputs = self.shape
        return f"Channel: {inputs} in, {outputs} out, {'stable' if self.stable else 'not stable'}"


def checked_channel(name: Any) -> str:
    if not isinstance(name, str) or name not in feedback.CHANNELS:
        raise SpecError(
            f'there is no channel {name!r}. Give "z" (output), "e" (error), "u" (plant input) or '
            '"load" (from a load at the plant input to the output).'
        )
    return name


def checked_plant(plant: Any) -> Plant:
    if not isinstance(plant, Plant):
        raise SpecError(f"a {type(plant).__name__} is no plant. Make one with ddd.Plant(data).")
    return plant
