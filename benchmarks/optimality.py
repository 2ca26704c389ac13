"""Do the proved bounds hold? Random plants and wishes, against a search on the true model.

    python -m benchmarks.optimality [cases] [first seed]

The search shares no code with ddd. It lays a dense grid over the gains, from a thousandth of the
design's size to a thousand times it and with every sign, and polishes its best points.
"""

import itertools
import math
import sys
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize, signal

import ddd

Array = NDArray[Any]


class Task(NamedTuple):
    """Polynomials are in powers of z⁻¹, and dt is 1."""

    num: Array
    den: Array
    data: ddd.Trajectory
    bandwidth: float
    effort: float | None
    derivative: bool
    horizon: float

    def design(self) -> Any:
        effort = self.effort and 1 / self.effort
        specs = ddd.mixed_sensitivity(ddd.sensitivity_weight(self.bandwidth), effort)
        structure = ddd.PID(tf=1.0) if self.derivative else ddd.PI()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ddd.HorizonWarning)
            return ddd.synthesize(ddd.Plant(self.data), structure, specs, self.horizon)

    def level(self, gains: Array) -> float:
        kp, ki, kd = np.pad(gains, (0, 3 - len(gains)))
        top, bottom = kp * np.array([2.0, -1]) + kd * np.array([1, -1]), np.array([2.0, -1])
        if ki:
            top = np.convolve(top, [1, -1]) + ki * np.convolve(bottom, [0, 1])
            bottom = np.convolve(bottom, [1, -1])
        loop = np.convolve(self.den, bottom) + np.convolve(self.num, top)
        weight = signal.bilinear([0.5, self.bandwidth], [1, self.bandwidth / 100])
        channels = [(np.convolve(self.den, bottom), *weight)]
        if self.effort:
            channels.append((np.convolve(self.den, top), np.ones(1), np.array([self.effort])))
        if math.isfinite(self.horizon):
            impulse = np.eye(int(self.horizon))[0]
            runs = [signal.lfilter(b, a, signal.lfilter(x, loop, impulse)) for x, b, a in channels]
            if not np.abs(runs).max() < 1e100:
                return math.inf
            return max(linalg.norm(linalg.toeplitz(x, 0 * x), 2) for x in runs)
        poles = np.roots(loop)
        if np.abs(poles).max() >= 1 - 1e-9:
            return math.inf
        near = np.abs(np.angle(poles)) + np.outer(np.linspace(-2, 2, 41), 1 - np.abs(poles))
        angles = np.unique(np.concatenate([[0], np.geomspace(1e-7, np.pi, 1000), near.ravel()]))

        def curve(angles: Array) -> Array:
            w = np.exp(-1j * angles)
            x, b, a = ([np.polyval(p[::-1], w) for p in x] for x in zip(*channels, strict=True))
            return np.abs(np.array(x) * b / a / np.polyval(loop[::-1], w)).max(axis=0)

        values = curve(angles)
        around = angles[max(values.argmax() - 1, 0) : values.argmax() + 2]
        return float(max(values.max(), curve(np.linspace(around[0], around[-1], 41)).max()))

    def searched(self, sizes: Array, points: int) -> float:
        """The lowest level found around gains of these sizes."""
        side = np.geomspace(1e-3, 1e3, points)
        axes = [np.concatenate([-side, [0], side]) * size for size in sizes]
        grid = sorted(map(np.array, itertools.product(*axes)), key=self.level)

        def polished(start: Array) -> float:
            found = optimize.minimize(
                lambda x: min(self.level(x * sizes), 1e9), start / sizes, method="Nelder-Mead"
            )
            return self.level(found.x * sizes)

        return min(map(polished, grid[:3]))


def task(seed: int) -> Task:
    """Slow, fast, resonant, integrating or unstable, with any zeros, delay, sign and gain."""
    rng = np.random.default_rng(seed)
    poles = list(1 - 10 ** rng.uniform(-2, 0, rng.integers(1, 3)))
    kind = rng.integers(5)
    if kind == 0:
        poles[0] = rng.choice([1.0, 1 + 10 ** rng.uniform(-2.5, -1.3)])
    if kind == 1:
        pole = np.exp(10 ** rng.uniform(-1, 0.3) * (1j - 10 ** rng.uniform(-2.5, -0.5)))
        poles += [pole, pole.conjugate()]
    zeros = rng.uniform(-1.5, 1.5, rng.integers(len(poles) + 1))
    delay = len(poles) - len(zeros) + rng.choice([0, 0, 0, 1, 4, 12])
    num, den = np.pad(np.atleast_1d(np.poly(zeros)), (delay, 0)), np.poly(poles).real
    den = np.pad(den, (0, len(num) - len(den)))
    bandwidth = 10 ** rng.uniform(-2.3, -0.7)
    gain = rng.choice([-1, 1]) * 10 ** rng.uniform(-2, 2)
    num = num * gain / abs(signal.freqz(num, den, [bandwidth])[1][0])
    u = rng.uniform(-1, 1, 150)
    data = ddd.Trajectory(u, signal.lfilter(num, den, u))
    effort = 10 ** rng.uniform(-0.3, 1.3) / abs(gain) if rng.random() < 0.85 else None
    horizon = math.inf if rng.random() < 0.65 else int(rng.integers(10, 60))
    return Task(num, den, data, bandwidth, effort, bool(rng.random() < 0.3), horizon)


def compare(seed: int, points: int = 10) -> tuple[Any, float, float]:
    """The design, its level on the true plant, and the lowest level that the search found."""
    case = task(seed)
    design = case.design()
    gains = np.array(list(design.parameters.values()))
    unit = 1 / abs(signal.freqz(case.num, case.den, [case.bandwidth])[1][0])
    sizes = np.where(
        gains != 0, np.abs(gains), unit * np.array([1, case.bandwidth, 1])[: len(gains)]
    )
    with np.errstate(all="ignore"):
        return design, case.level(gains), case.searched(sizes, points // (1 + case.derivative))


def main(count: int = 300, first: int = 0) -> int:
    wrong, tight, boxed, beaten = 0, 0, 0, 0
    for seed in range(first, first + count):
        design, true, lowest = compare(seed)
        false = (design.status == "feasible" and true > 1 + 1e-6) or (
            design.box is None and design.lower_bound > lowest
        )
        close, best = design.lower_bound >= 0.99 * design.level, design.level <= 1.005 * lowest
        wrong, tight, beaten = wrong + false, tight + close, beaten + (not best)
        boxed += design.box is not None
        if false or not (close and best):
            figures = (
                f"bound {design.lower_bound:.4g}, level {design.level:.4g}, found {lowest:.4g}"
            )
            print(
                f"seed {seed}: {'WRONG, ' if false else ''}{figures}: {design.reason}", flush=True
            )
    print(
        f"{count} cases: {wrong} wrong, {tight} proved to within 1% ({boxed} in a box), "
        f"{beaten} beaten by more than 0.5%"
    )
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
