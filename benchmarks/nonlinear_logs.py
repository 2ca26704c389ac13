"""Simulated logs of rigs that are not linear, and of linear ones that might pass for such.

Each is a process of the batch with OP and PV between 0 and 100, in manual or in automatic.
"""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

import ddd
from benchmarks.processes import BATCH, Array, Process
from ddd.plant.nonlinear.region import Region

LOW, HIGH = 20.0, 80.0
TESTS = ("staircase", "random steps", "automatic")


def _same(x: float) -> float:
    return x


@dataclass(frozen=True)
class Rig:
    """`before` acts on the input of the process, and `after` on its output."""

    process: Process
    before: Callable[[float], float] = _same
    after: Callable[[float], float] = _same
    # For a valve, the input's travel after a reversal, and the share of it that the valve jumps.
    band: float = 0.0
    slip: float = 0.0
    # For a motor, the input that has no effect on either side of zero.
    lost: float = 0.0

    def settled(self, u: float) -> float:
        return self.after(self.before(u))

    def between(self, low: float, high: float) -> Process:
        """The linear process that a step between two inputs shows."""
        gain = (self.settled(high) - self.settled(low)) / (high - low)
        return replace(self.process, num=[gain * x for x in self.process.num])

    def within(self, region: Region) -> Process:
        """The linear process over a region's range of the input or of the output."""
        if region.by != "output":
            return self.between(*region.inputs)
        inputs = np.linspace(0, 100, 1001)
        return self.between(*np.interp(region.outputs, [self.settled(x) for x in inputs], inputs))

    def run(
        self, law: Callable[[int, float], float], first: float, load: Array, noise: Array
    ) -> Array:
        """The inputs and measurements under a control law, from rest at the input `first`."""
        (a, b, c), rest = self.process.matrices, self.before(first)
        x, valve, log = np.zeros(len(a)), first, np.zeros((len(load), 2))
        for k in range(len(load)):
            y = self.after(rest + c @ x) + noise[k]
            log[k] = (u := law(k, y)), y
            if abs(u - valve) > self.band * (1 + self.slip) / 2:
                valve = u - math.copysign(self.band * (1 - self.slip) / 2, u - valve)
            x = a @ x + b * (self.before(valve) - rest + load[k])
        return log.T


@functools.cache
def _settling() -> list[Process]:
    """The processes that get at least halfway while a step is held, each with a gain of 1."""
    found = []
    for x in BATCH.values():
        if x.den[-1] and x.simulate(np.ones(x.hold))[-1] > (gain := x.num[-1] / x.den[-1]) / 2:
            best = {name: x.best_pi[name] * gain for name in ("kp", "ki")}
            found.append(replace(x, num=[b / gain for b in x.num], best_pi=best))
    return found


def pick(rng: Generator) -> Process:
    return _settling()[rng.integers(len(_settling()))]


def valve_curve(rng: Generator) -> Rig:
    """Equal percentage, or quick opening."""
    rate = rng.choice([1, 1, -1]) * math.log(rng.uniform(2, 6)) / (HIGH - LOW - 10)
    return Rig(pick(rng), before=lambda u: 50 + math.expm1(rate * (u - 50)) / rate)


def split_range(rng: Generator) -> Rig:
    """Unequal heating and cooling, on either side of the middle."""
    ratio = rng.uniform(2, 6) ** rng.choice([0.5, -0.5])
    return Rig(pick(rng), before=lambda u: 50 + (u - 50) * (ratio if u > 50 else 1 / ratio))


def titration(rng: Generator) -> Rig:
    """A curve on the output that is steepest near the middle."""
    width, middle = 25 / math.sqrt(rng.uniform(2, 6) ** 2 - 1), rng.uniform(45, 55)
    return Rig(pick(rng), after=lambda x: 50 + 2 * width * math.asinh((x - middle) / width))


def stiction(rng: Generator) -> Rig:
    return Rig(pick(rng), band=rng.uniform(1, 4), slip=rng.uniform(0.4, 1))


def backlash(rng: Generator) -> Rig:
    return Rig(pick(rng), band=rng.uniform(1, 4))


def dead_band(rng: Generator) -> Rig:
    """A motor that stands still near the middle, where `case` puts the input's zero."""
    width = rng.uniform(4, 12)
    return Rig(pick(rng), before=lambda u: u - min(max(u - 50, -width), width), lost=width)


CURVES = {make.__name__: make for make in (valve_curve, split_range, titration)}
FAULTS = {make.__name__: make for make in (stiction, backlash, dead_band)}
TANK, LINEAR = "draining_tank", ("white", "coloured", "drift", "loads")
CASES = [*CURVES, TANK, *FAULTS, *LINEAR]


def case(name: str, seed: int) -> tuple[Rig, ddd.Trajectory, list[Process]]:
    """A rig, its log, and the linear process that each step of the log shows."""
    rng, test = np.random.default_rng([CASES.index(name), seed]), TESTS[seed % 3]
    if name == TANK:
        data, ends = draining_tank(rng)
        return Rig(ends[0]), data, ends
    if name in LINEAR:
        rig = Rig([*BATCH.values()][rng.integers(len(BATCH))])
    else:
        rig = (CURVES | FAULTS)[name](rng)
    levels = levels_of(test, rng)
    if rig.band or (name in LINEAR and seed % 2):
        # Smaller steps, which end where they began.
        levels = 50 + (np.append(levels, levels[0]) - 50) / 4
    data = log(rig, test, levels, rng, name if name in LINEAR else "white")
    # A step that is small beside the noise shows nothing of its own gain.
    steps = [rig.between(*sorted(x)) for x in itertools.pairwise(levels) if np.ptp(x) > 1]
    return rig, replace(data, u=data.u - 50) if rig.lost else data, steps


def levels_of(test: str, rng: Generator) -> Array:
    """The inputs at which the test settles."""
    if test == "random steps":
        return np.array([50, *rng.permutation([LOW, HIGH, *rng.uniform(LOW, HIGH, 8)])])
    up = np.linspace(LOW, HIGH, rng.integers(4, 8))
    return np.append(up, up[-2::-1]) if rng.random() < 0.5 else up


def log(
    rig: Rig, test: str, levels: Array, rng: Generator, disturbance: str = "white"
) -> ddd.Trajectory:
    """Noise is 0.5% of the output's range in automatic, and twice that in manual at most."""
    process, closed = rig.process, test == "automatic"
    hold = process.hold * (2 if closed else 1)
    wanted = np.repeat(levels, hold)[3 * hold // 4 :]
    r, n = np.array([rig.settled(x) for x in wanted]), len(wanted)
    size = np.ptp(r if closed or process.den[-1] else process.simulate(wanted - wanted[0]))
    noise = (size or 10) * rng.uniform(0.002, 0.005 if closed else 0.01) * rng.standard_normal(n)
    load = np.zeros(n)
    if disturbance == "coloured":
        pole = rng.uniform(0.7, 0.98)
        noise = noise / 2 + 2 * lfilter([math.sqrt(1 - pole**2)], [1, -pole], noise[::-1])
    elif disturbance == "drift":
        walk = rng.standard_normal(n).cumsum()
        noise += rng.uniform(0.03, 0.15) * size * walk / np.ptp(walk)
    elif disturbance == "loads":
        for moment in rng.uniform(0.1, 0.9, rng.integers(1, 3)) * n:
            load[int(moment) :] += rng.choice([-1, 1]) * rng.uniform(0.03, 0.15) * np.ptp(levels)
    if not closed:
        u, y = rig.run(lambda k, _: wanted[k], levels[0], load, noise)
        return ddd.Trajectory(u, y, process.dt, inputs=["OP"], outputs=["PV"])
    # A cautious PI for the highest gain.
    steepest = max(np.diff([rig.settled(x) for x in np.arange(LOW, HIGH + 1)]))
    kp, ki = (0.6 * process.best_pi[name] / steepest for name in ("kp", "ki"))
    integral = levels[0]

    def law(k: int, y: float) -> float:
        nonlocal integral
        u = kp * (r[k] - y) + integral
        integral += ki * process.dt * (r[k] - y) * (0 < u < 100)
        return min(max(u, 0.0), 100.0)

    u, y = rig.run(law, levels[0], load, noise)
    return ddd.Trajectory(u, y, process.dt, inputs=["OP"], outputs=["PV"], r=r)


def draining_tank(rng: Generator) -> tuple[ddd.Trajectory, list[Process]]:
    """A staircase on a tank whose outflow is the root of its level, and the process at each end.

    The gain and the time constant grow twofold together, so the crossover hardly moves.
    """
    # As in the batch, the dead time takes about eight rows.
    delay, area = int(rng.integers(6, 11)), rng.uniform(15, 40)
    u = np.repeat([40.0, 50, 60, 70, 80, 60, 40], round(6 * area))
    level, y = 25.0, np.zeros(len(u))
    for k in range(len(u)):
        y[k] = level
        level += (u[max(k - delay, 0)] - 8 * math.sqrt(level)) / area
    y += 0.004 * np.ptp(y) * rng.standard_normal(len(u))
    ends = [Process([flow / 32], [area * flow / 32, 1], delay, 1.0) for flow in (45, 75)]
    return ddd.Trajectory(u, y, inputs=["OP"], outputs=["PV"]), ends
