"""Specifications on the loop. Each has a level, which is at most 1 where it is met."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import signal

from ddd._arrays import Array
from ddd.analysis.loop import checked_channel
from ddd.analysis.supply import Supply, checked_supply
from ddd.errors import SpecError
from ddd.lti import feedback, worst_case
from ddd.lti.convert import discrete, numbers
from ddd.lti.statespace import StateSpace, diagonal, static
from ddd.lti.tolerances import ROUNDING


@dataclass(frozen=True, eq=False)
class SignalRatio:
    """A specification for one plant: its level is the largest ‖numerator·w‖ / ‖denominator·w‖.

    Attributes
    ----------
    numerator, denominator
        A system and a matrix. Both act on w, the loop's signals as `feedback.rows` stacks them.
    source
        What drives the loop: the reference "r" or the load "d".
    is_gain
        Whether the denominator is the source itself, so that the level is a gain.
    """

    numerator: StateSpace
    denominator: Array
    source: str = "r"
    is_gain: bool = False

    @staticmethod
    def gain(channel: str, weight: StateSpace, shape: tuple[int, int]) -> "SignalRatio":
        """The gain of a weighted channel. The weight may have a pole that the loop cancels."""
        source, output = feedback.CHANNELS[channel]
        numerator = static(feedback.picker(output, shape)).then(weight)
        return SignalRatio(numerator, feedback.picker(source, shape), source, is_gain=True)


@dataclass(frozen=True, eq=False)
class GainBound:
    """The gain of the weighted channel is at most 1. For all time that is its H∞ norm.

    The weight is a number, a system, or a list with one of them for each signal of the channel.
    """

    channel: str
    weight: Any

    def __post_init__(self) -> None:
        checked_channel(self.channel)

    @property
    def name(self) -> str:
        return self.channel

    def filter(self, dt: float, shape: tuple[int, int]) -> StateSpace:
        """The weight as a system, for a plant of this shape."""
        count = len(feedback.picker(feedback.CHANNELS[self.channel][1], shape))
        role = f"weight on {self.channel}"
        given = self.weight.tolist() if isinstance(self.weight, np.ndarray) else self.weight
        if isinstance(given, list | tuple) and given and not isinstance(given[0], list | tuple):
            weight = diagonal([discrete(x, dt, role) for x in given])
        else:
            weight = discrete(given, dt, role)
            weight = weight.copies(count) if weight.shape == (1, 1) else weight
        if weight.shape[1] != count:
            raise SpecError(
                f"the {role} is for {weight.shape[1]} signals, but the channel has {count}. "
                "Give one weight for all, or a list with one for each."
            )
        return weight

    def ratio(self, plant: StateSpace, dt: float, horizon: float) -> SignalRatio:
        weight = self.filter(dt, plant.shape)
        if math.isinf(horizon) and not weight.stable:
            raise SpecError(
                f"the weight on {self.channel} is not stable, so it bounds nothing for all time. "
                "Move its poles inside the stable region: for sensitivity_weight, give floor > 0."
            )
        return SignalRatio.gain(self.channel, weight, plant.shape)


@dataclass(frozen=True, eq=False)
class PeakBound(GainBound):
    """A gain bound as engineers know it: Ms, Mt or the peak of KS is at most `limit`.

    If the bound is not `flat`, it varies with the frequency or the signal, and `limit` is its top.
    """

    limit: float
    flat: bool = True

    @staticmethod
    def of(channel: str, limit: float) -> "PeakBound":
        return PeakBound(channel, 1 / limit, limit)

    @property
    def name(self) -> str:
        name = {"e": "Ms", "z": "Mt", "u": "KS"}[self.channel]
        return name if self.flat else f"{name} over its bound"

    @property
    def scale(self) -> float:
        """What a summary shows for a level of 1."""
        return self.limit if self.flat else 1.0


@dataclass(frozen=True, eq=False)
class Dissipative:
    """The channel is dissipative for this supply, whose u is the reference, or the load.

    With Π split into Π₊ − Π₋, the level is the root of the largest ratio of their two sums. For
    `Supply.gain(gamma)` that is the gain over gamma.
    """

    channel: str
    supply: Supply

    def __post_init__(self) -> None:
        checked_channel(self.channel)
        checked_supply(self.supply)

    @property
    def name(self) -> str:
        return f"{self.channel} dissipative"

    def ratio(self, plant: StateSpace, dt: float, horizon: float) -> SignalRatio:
        source, output = feedback.CHANNELS[self.channel]
        u, y = (feedback.picker(name, plant.shape) for name in (source, output))
        pi = self.supply.matrix(len(y), len(u))
        # Each signal is measured by its largest term in Π, so the split is the same in any units.
        usual = np.vstack([u, y]) @ _usual_sizes(plant)
        size = np.sqrt((np.abs(pi) * usual).max(axis=1) / usual)
        size = np.where(size > 0, size, 1.0)
        values, vectors = np.linalg.eigh(pi / np.outer(size, size))
        roots = np.sqrt(np.abs(values))[:, None] * (vectors.T * size) @ np.vstack([u, y])
        negative, positive = (
            roots[side] if side.any() else 0 * u for side in (values < -ROUNDING, values > ROUNDING)
        )
        return SignalRatio(static(negative), positive, source)


@dataclass(frozen=True)
class SmallGain:
    """The gains of controller and plant multiply to less than 1. The level is that product."""

    @property
    def name(self) -> str:
        return "small gain"

    def ratio(self, plant: StateSpace, dt: float, horizon: float) -> SignalRatio:
        u, e = (feedback.picker(name, plant.shape) for name in "ue")
        return SignalRatio(static(min(worst_case.gain(plant, horizon), 1e100) * u), e)


Spec = GainBound | Dissipative | SmallGain


def _usual_sizes(plant: StateSpace) -> Array:
    """Sizes of the signals (r, e, u, z, d) that are in proportion for this plant."""
    gains = worst_case.early_gains(plant)
    outputs = np.where(gains.any(axis=1), gains.max(axis=1), 1.0)
    inputs = 1 / np.where(gains.any(axis=0), (gains / outputs[:, None]).max(axis=0), 1.0)
    return np.concatenate([outputs, outputs, inputs, outputs, inputs])


def mixed_sensitivity(we: Any, wu: Any, wz: Any = None) -> list[GainBound]:
    """Gain bounds with these weights on the error, the plant's input and its output.

    A weight of None leaves its channel free.
    """
    weights = zip("euz", (we, wu, wz), strict=True)
    return [GainBound(channel, weight) for channel, weight in weights if weight is not None]


def sensitivity_weight(bandwidth: float, peak: float = 2, floor: float = 0.01) -> signal.lti:
    """(s/peak + bandwidth) / (s + floor·bandwidth), with the bandwidth in radians per time unit.

    As a weight on the error, it holds the sensitivity below `floor` in steady state, below 1 up to
    about the bandwidth, and below `peak` everywhere.

    Examples
    --------
    >>> weight = sensitivity_weight(0.03)
    >>> weight.num.tolist(), weight.den.tolist()
    ([0.5, 0.03], [1.0, 0.0003])
    """
    for name, value in {"bandwidth": bandwidth, "peak": peak, "floor": floor}.items():
        number = numbers(value, name)
        if number.ndim or number < 0 or (number == 0 and name != "floor"):
            raise SpecError(f"{name} = {value!r} cannot be used. Give a positive number.")
    return signal.lti([1 / peak, bandwidth], [1, floor * bandwidth])


def checked_specs(specs: Any) -> tuple[Spec, ...]:
    """One specification, or lists of them, as a flat tuple."""
    items = specs if isinstance(specs, list | tuple) else [specs]
    flat = tuple(x for item in items for x in (item if isinstance(item, list | tuple) else [item]))
    if not flat or not all(isinstance(x, Spec) for x in flat):
        raise SpecError(
            f"{specs!r:.60} is no list of specifications. Give GainBound, Dissipative or SmallGain "
            "objects, for example from ddd.mixed_sensitivity."
        )
    return flat


def in_level(specs: tuple[Spec, ...]) -> Array:
    """Which specifications make up the overall level: the gain bounds, or all if there is none."""
    bounds = np.array([isinstance(spec, GainBound) for spec in specs])
    return bounds if bounds.any() else ~bounds
