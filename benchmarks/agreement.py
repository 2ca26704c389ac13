"""Does `verify`, from a simulated record, agree with python-control on the true model?

Run `python -m benchmarks.agreement --cases 2000`. Case i is the same on every run.
"""

import argparse
import math
import sys
import warnings
from dataclasses import dataclass

import control as ct
import numpy as np
from scipy import linalg, signal
from threadpoolctl import threadpool_limits

import ddd
from tests import truth

SAMPLES = 400
# Verdicts are compared where the true level is further than this from 1.
NEAR = 1e-3


@dataclass(frozen=True)
class Comparison:
    """One case: `verify`'s answer beside the true one."""

    seed: int
    siso: bool
    plant_stable: bool
    horizon: float
    verdict_holds: bool
    verdict_stable: bool
    verdict_level: float
    stable: bool
    level: float

    @property
    def agrees(self) -> bool:
        same = self.verdict_holds == (self.level <= 1) or abs(self.level - 1) <= NEAR
        return same and self.verdict_stable == self.stable

    @property
    def error(self) -> float:
        return 0.0 if self.verdict_level == self.level else abs(self.verdict_level / self.level - 1)


def random_plant(rng: np.random.Generator) -> ct.StateSpace:
    """One to four modes, some resonant, integrating or unstable, with dead time or feedthrough."""
    p, m = (1, 1) if rng.random() < 0.7 else rng.integers(1, 4, 2)
    kinds = rng.choice(["lag", "resonance"], rng.integers(1, 4), p=[0.6, 0.4]).tolist()
    kinds += [[], ["integrator"], ["unstable"]][rng.choice(3, p=[0.7, 0.15, 0.15])]
    a = linalg.block_diag(*(_mode(kind, rng) for kind in kinds))
    reach = np.maximum(1 - np.abs(np.linalg.eigvals(a)), 0.03)
    b = reach[:, None] * rng.standard_normal((len(a), m))
    d = 0.3 * rng.standard_normal((p, m)) * (rng.random() < 0.25)
    plant = ct.ss(a, b, rng.standard_normal((p, len(a))), d, 1.0)
    if rng.random() < 0.25:
        delay = ct.ss(ct.tf(1, np.eye(rng.integers(2, 12 if m == 1 else 4))[0], 1.0))
        plant = plant * ct.append(*[delay] * m)
    return plant


def _mode(kind: str, rng: np.random.Generator) -> np.ndarray:
    if kind == "resonance":
        angle, damping = rng.uniform(0.05, 2.5), 10 ** rng.uniform(-3, -0.3)
        return linalg.expm(angle * np.array([[-damping, 1], [-1, -damping]]))
    rate = {
        "lag": -(10 ** rng.uniform(-2, 0.3)),
        "integrator": 0,
        "unstable": rng.uniform(0.01, 0.1),
    }
    return np.exp([[rate[kind]]])


def record(plant: ct.StateSpace, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Exact data from a random state. A plant that is not stable is logged under feedback."""
    feedback = None
    if truth.radius(plant) > 1 - 1e-9:
        feedback = ct.dlqr(plant.A, plant.B, np.eye(plant.nstates), np.eye(plant.ninputs))[0]
    return truth.simulate(plant, SAMPLES, seed, feedback)


def random_controller(
    plant: ct.StateSpace, rng: np.random.Generator, dt: float, unit: float
) -> tuple[ct.StateSpace, object]:
    """The same PI, PID or FIR twice: for the true model, and for ddd in the record's units."""
    direction = np.linalg.pinv(plant(1.05, squeeze=False).real)
    size = 10 ** rng.uniform(-2, 0.3) * rng.choice([1, -1], p=[0.9, 0.1])
    kp = size * (direction + 0.2 * np.abs(direction).max() * rng.standard_normal(direction.shape))
    # Integral action needs as many inputs as outputs, and would leave hidden states with more.
    ki = kp * 10 ** rng.uniform(-3, -0.5) * (plant.ninputs == plant.noutputs and rng.random() < 0.8)
    kd, tf = kp * rng.uniform(0, 2), rng.uniform(0, 3)
    kind = rng.choice(["PI", "PID", "FIR"] if plant.issiso() else ["PI", "PID"])
    if kind == "PI":
        return truth.pid(1.0, kp, ki), ddd.PI(kp * unit, ki * unit / dt)
    if kind == "PID":
        gains = kp * unit, ki * unit / dt, kd * unit * dt
        return truth.pid(1.0, kp, ki, kd, tf), ddd.PID(*gains, tf=tf * dt)
    summed = bool(ki.any())
    taps = (ki if summed else kp).item() * rng.normal(0.3, 0.5, rng.integers(1, 9))
    return truth.fir(1.0, taps, summed), ddd.FIR(taps * unit, summed)


def compare(seed: int) -> Comparison:
    rng = np.random.default_rng(seed)
    plant = random_plant(rng)
    u_unit, y_unit, dt = 10 ** rng.uniform([-6, -6, -5], [6, 6, 3])
    controller, structure = random_controller(plant, rng, dt, u_unit / y_unit)
    horizon = math.inf if rng.random() < 0.7 else int(10 ** rng.uniform(1.1, 2.6))
    bandwidth, floor = 10 ** rng.uniform([-3, -2], [-1, -0.3])

    def specs(factors: np.ndarray, dt: float, unit: float) -> list[ddd.GainBound]:
        we = signal.lti(factors[0] * np.array([0.5, bandwidth / dt]), [1, floor * bandwidth / dt])
        return ddd.mixed_sensitivity(we, factors[1] / unit, factors[2])

    # The weights are scaled to put the level close to 1, where a verdict is hardest to get right.
    levels = np.array(truth.levels(plant, controller, specs(np.ones(3), 1.0, 1.0), horizon))
    aim = 1 + rng.choice([1, -1]) * 10 ** rng.uniform(-2.95, -0.5)
    factors = np.ones(3)
    if levels.min() > 0 and levels.max() < 1e9:
        factors = aim * rng.permutation([1, 0.9, 0.5]) / levels

    u, y = record(plant, seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ddd.HorizonWarning)
        measured = ddd.Plant(ddd.Trajectory(u * u_unit, y * y_unit, dt))
        verdict = ddd.verify(measured, structure, specs(factors, dt, u_unit / y_unit), horizon)
    return Comparison(
        seed,
        plant.issiso(),
        truth.radius(plant) < 1 - 1e-9,
        horizon,
        verdict.holds,
        verdict.stable,
        verdict.level,
        truth.stable(plant, controller),
        float((factors * levels).max()),
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first case")
    options = parser.parse_args()
    with threadpool_limits(1):
        cases = [compare(options.first + i) for i in range(options.cases)]
    groups = {
        "all": cases,
        "several inputs or outputs": [x for x in cases if not x.siso],
        "plant not stable": [x for x in cases if not x.plant_stable],
        "loop not stable": [x for x in cases if not x.stable],
        "finite horizon": [x for x in cases if math.isfinite(x.horizon)],
        "specifications met": [x for x in cases if x.level <= 1],
    }
    print("| cases | count | disagreements | largest relative error of the level |")
    print("| --- | --- | --- | --- |")
    for name, group in groups.items():
        wrong, error = sum(not x.agrees for x in group), max((x.error for x in group), default=0)
        print(f"| {name} | {len(group):,} | {wrong} | {error:.0e} |")
    for case in cases:
        if not case.agrees or not case.error < 1e-4:
            print(case)
    return int(not all(case.agrees for case in cases))


if __name__ == "__main__":
    sys.exit(main())
