"""The standard feedback loop around a measured plant."""

from functools import cached_property
from typing import Any

from ddd._arrays import Array
from ddd._runtime import calculation
from ddd._summary import Summarised
from ddd.analysis.controllers import realised
from ddd.analysis.margins import Margins, margins
from ddd.errors import SpecError
from ddd.lti import feedback
from ddd.lti.statespace import StateSpace, static
from ddd.plant.plant import Plant
from ddd.plant.system import System, sample_count, squeezed


class Loop(Summarised):
    """The loop e = r − z, u = K e + d, z = G u, with the reference r and the load d.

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

    @property
    def stable(self) -> bool:
        """Internal stability on the best model, hidden cancellations included."""
        return bool(self.nominal.stable)

    @cached_property
    def margins(self) -> Margins:
        """Gain, phase and delay margins, overshoot and settling time, on the best model."""
        return margins(self.nominal, self.plant.shape, self.plant.dt, self.plant.time_unit)

    def channel(self, name: str) -> "Channel":
        """The system from the reference to the output "z", the error "e" or the input "u".

        "load" is the system from a load at the plant's input to the output, (I + GK)⁻¹G.
        """
        source, signal = feedback.CHANNELS[checked_channel(name)]
        return Channel(self, static(feedback.picker(signal, self.plant.shape)), source)

    @calculation
    def step_response(self, n: int, channel: str = "z") -> Array:
        """n samples after a unit step of the reference: (n,), or (n, signals, references)."""
        return squeezed(self.channel(channel).nominal.markov(sample_count(n, "n")).cumsum(axis=0))

    def sampled_systems(self, confidence: float) -> StateSpace:
        if confidence not in self._stacks:
            draws = self.plant.sampled_systems(confidence)
            self._stacks[confidence] = feedback.closed(draws, self.realisation)
        return self._stacks[confidence]

    def __repr__(self) -> str:
        return f"Loop: stable\n{self.margins}" if self.stable else "Loop: not stable"


class Channel(System):
    """From a loop's reference "r" or load "d" to any filtered mix of its signals."""

    def __init__(self, loop: Loop, after: StateSpace, source: str = "r") -> None:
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
        g = self._loop.plant.sampled_responses(z, confidence)
        return feedback.product(after, feedback.response(g, k, self._source))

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
