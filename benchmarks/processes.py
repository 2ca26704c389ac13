"""Continuous processes with dead time: their simulated logs, and PID loops on their true models.

Everything here is plain dense algebra, so that it can judge ddd. `BATCH` holds 133 processes after
the test batch of Åström and Hägglund, each with its best PI and PID for peaks of 1.6.
"""

import json
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize, signal

import ddd

Array = NDArray[Any]
LOGS = ("exact", "steps", "step", "service", "fast")


@dataclass(frozen=True)
class Process:
    """num(s)/den(s)·e^(−delay·s), strictly proper, behind a zero-order hold at dt.

    `hold` is the number of samples for which a bump test holds each step.
    """

    num: list[float]
    den: list[float]
    delay: float
    dt: float
    hold: int = 0
    best_pi: dict[str, float] = field(default_factory=dict)
    best_pid: dict[str, float] = field(default_factory=dict)

    def at(self, dt: float) -> "Process":
        """The same process and the same test, at another sampling time."""
        return replace(self, dt=dt, hold=round(self.hold * self.dt / dt))

    @cached_property
    def _sampled(self) -> tuple[Array, Array, Array, Array, int]:
        """A, B₀, B₁, C and d in x⁺ = A·x + B₀·u[k − d] + B₁·u[k − d − 1], y = C·x."""
        a, b, c, _ = signal.tf2ss(self.num, self.den)
        whole = math.floor(self.delay / self.dt + 1e-9)
        part = max(self.delay - whole * self.dt, 0.0)
        held = np.block([[a, b], [np.zeros((1, len(a) + 1))]])
        early, late = (linalg.expm(held * t)[:-1] for t in (part, self.dt - part))
        return late[:, :-1] @ early[:, :-1], late[:, -1], late[:, :-1] @ early[:, -1], c[0], whole

    @cached_property
    def matrices(self) -> tuple[Array, Array, Array]:
        """A, B and C of the sampled process, with the past inputs as further states."""
        phi, now, before, c, whole = self._sampled
        n = len(phi)
        # The columns are the states, then u[k], u[k − 1], ..., u[k − whole − 1].
        step = np.zeros((n + whole + 1, n + whole + 2))
        step[:n, :n], step[:n, -2], step[:n, -1] = phi, now, before
        step[n:, n:-1] = np.eye(whole + 1)
        return np.delete(step, n, axis=1), step[:, n], np.append(c, np.zeros(whole + 1))

    def response(self, z: Array) -> Array:
        phi, now, before, c, whole = self._sampled
        drive = now + before / z[:, None]
        x = np.linalg.solve(z[:, None, None] * np.eye(len(phi)) - phi, drive[..., None])
        return x[..., 0] @ c / z**whole

    def simulate(self, u: Array) -> Array:
        """The output from rest."""
        phi, now, before, c, whole = self._sampled
        late, x, y = np.append(np.zeros(whole + 1), u), np.zeros(len(phi)), np.zeros(len(u))
        for k in range(len(u)):
            y[k], x = c @ x, phi @ x + now * late[k + 1] + before * late[k]
        return y

    def log(self, kind: str, seed: Any = 0) -> ddd.Trajectory:
        """A simulated record. batch.json describes the noisy kinds, and "exact" has no noise."""
        rng, hold = np.random.default_rng(seed), self.hold
        if kind == "fast":
            return self.at(self.dt / 10).log("steps", seed)
        if kind == "exact":
            u = rng.uniform(-1, 1, 400)
            return ddd.Trajectory(u, self.simulate(u), self.dt)
        if kind == "service":
            r = np.repeat([0.0, 1.0, 0.0], [hold // 4, 2 * hold, 2 * hold])
            return self._in_automatic(r, 0.01 * rng.standard_normal(len(r)))
        levels = {"steps": [5.0, -5.0, 0.0], "step": [5.0]}[kind]
        u = np.append(np.zeros(hold // 4), np.repeat(levels, hold))
        y = self.simulate(u)
        noisy, quantum = y + 0.01 * np.ptp(y) * rng.standard_normal(len(y)), np.ptp(y) / 500
        return ddd.Trajectory(u, quantum * np.round(noisy / quantum), self.dt)

    def _in_automatic(self, r: Array, noise: Array) -> ddd.Trajectory:
        (a, b, c), running = self.matrices, best_pi(self, peak=1.25)
        x, integral, u, y = np.zeros(len(a)), 0.0, np.zeros(len(r)), np.zeros(len(r))
        for k in range(len(r)):
            y[k] = c @ x + noise[k]
            u[k] = running["kp"] * (r[k] - y[k]) + integral
            x, integral = a @ x + b * u[k], integral + running["ki"] * self.dt * (r[k] - y[k])
        return ddd.Trajectory(u, y, self.dt)

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        turns = 40 * (self._sampled[4] + 5)
        angles = np.append(np.geomspace(1e-5, np.pi, 1500), np.linspace(0, np.pi, turns)[1:])
        return (z := np.exp(1j * angles)), self.response(z)


@dataclass(frozen=True)
class TrueLoop:
    """A PID, discretised as `ddd.PID` is, around the true process."""

    process: Process
    kp: float
    ki: float
    kd: float = 0.0
    tf: float = 0.0

    @staticmethod
    def of(process: Process, controller: Any) -> "TrueLoop":
        extra = (getattr(controller, name, 0.0) for name in ("kd", "tf"))
        return TrueLoop(process, controller.kp, controller.ki, *extra)

    @cached_property
    def _matrices(self) -> tuple[Array, Array, Array]:
        """From the load to the output. The last two states sum and filter the output."""
        (a, b, c), dt = self.process.matrices, self.process.dt
        pole, slope = self.tf / (self.tf + dt), self.kd / (self.tf + dt)
        u = -np.append((self.kp + slope) * c, [self.ki * dt, slope * (pole - 1)])
        open_loop = linalg.block_diag(a, float(self.ki != 0), pole)
        open_loop[-2:, : len(a)] = c
        drive = np.append(b, [0, 0])
        return open_loop + np.outer(drive, u), drive, np.append(c, [0, 0])

    @cached_property
    def radius(self) -> float:
        return float(np.abs(np.linalg.eigvals(self._matrices[0])).max())

    @property
    def stable(self) -> bool:
        return self.radius < 1 - 1e-12

    @cached_property
    def magnitudes(self) -> Array:
        """|S|, |T| and |KS| on a dense grid of frequencies."""
        (z, g), dt = self.process._spectrum, self.process.dt
        k = self.kp + self.ki * dt / (z - 1) + self.kd * (z - 1) / ((self.tf + dt) * z - self.tf)
        return np.abs(np.array([1 + 0 * k, g * k, k]) / (1 + g * k))

    @property
    def peak(self) -> float:
        """The larger of Ms and Mt. It is infinite for an unstable loop."""
        return float(self.magnitudes[:2].max()) if self.stable else math.inf

    def load_response(self, samples: int) -> Array:
        """The output after a unit step at the process's input."""
        a, b, c = self._matrices
        states, power = b[None], a
        while len(states) < samples:
            states, power = np.vstack([states, states @ power.T]), power @ power
        return np.append(0.0, np.cumsum(states @ c))[:samples]

    @cached_property
    def load_iae(self) -> float:
        if not (self.stable and self.ki):
            return math.inf
        samples = int(min(200 - 14 / math.log(self.radius), 100_000))
        y = self.load_response(samples) * self.process.dt
        # Under integral action the error integrates to 1/ki, which gives what is still to come.
        return float(np.abs(y).sum() + abs(1 / self.ki - y.sum()))


def best_pi(process: Process, peak: float = 1.6) -> dict[str, float]:
    """The PI of least load IAE on the true model, by a local search from the best of a grid."""
    z, g = (x[:1500:10] for x in process._spectrum)
    sign = np.sign(process.num[-1] / np.trim_zeros(process.den, "b")[-1])
    # Each candidate crosses over at a frequency below the one at which the phase lag is 180°.
    below = np.logical_and.accumulate(np.unwrap(np.angle(sign * g)) > -np.pi)
    candidates = []
    for at, gain in zip(z[below], g[below], strict=True):
        for ratio in (0.01, 0.1, 0.3, 1.0, 3.0, 20.0):
            rate = ratio * np.angle(at) / process.dt
            kp = sign / abs(gain * (1 + rate * process.dt / (at - 1)))
            candidates.append(TrueLoop(process, kp, kp * rate))
    ranked = sorted(candidates, key=lambda loop: -abs(loop.ki))
    start = next(x for x in ranked if x.magnitudes[:2].max() <= peak and x.stable)

    def loop(x: Array) -> TrueLoop:
        return TrueLoop(process, start.kp * math.exp(x[0]), start.ki * math.exp(x[1]))

    found = optimize.minimize(
        lambda x: math.log(min(loop(x).load_iae / start.load_iae, 1e3)),
        np.zeros(2),
        method="SLSQP",
        bounds=[(-1.5, 1.5)] * 2,
        constraints={"type": "ineq", "fun": lambda x: peak - loop(x).magnitudes[:2].max(axis=1)},
    )
    best = loop(found.x) if loop(found.x).peak <= 1.001 * peak else start
    return {"kp": best.kp, "ki": best.ki, "load_iae": best.load_iae}


def fitted_lag(data: ddd.Trajectory) -> tuple[float, float, float]:
    """Gain, time constant and dead time of the least-squares lag, for a record from rest at 0."""
    u, y, span = data.u[:, 0], data.y[:, 0], len(data)

    def unit_response(x: Array) -> Array:
        pole = math.exp(-math.exp(-x[0]))
        late = np.interp(np.arange(span) - x[1], np.arange(span), u, left=0.0)
        return signal.lfilter([0, 1 - pole], [1, -pole], late)

    def residuals(x: Array) -> Array:
        shape = unit_response(x)
        return y - shape * (shape @ y) / (shape @ shape)

    starts = [(math.log(span * a), span * b) for a in (0.01, 0.1, 1) for b in (0.003, 0.02, 0.08)]
    limits = [-3, 0], [math.log(1000 * span), span / 4]
    fits = (optimize.least_squares(residuals, x, bounds=limits) for x in starts)
    x = min(fits, key=lambda fit: fit.cost).x
    shape = unit_response(x)
    return float(shape @ y / (shape @ shape)), math.exp(x[0]) * data.dt, x[1] * data.dt


def simc(gain: float, lag: float, dead_time: float, dt: float) -> ddd.PI:
    """Skogestad's SIMC rule for tight control. The hold adds half a sample to the dead time."""
    dead_time += dt / 2
    kp = lag / (2 * gain * dead_time)
    return ddd.PI(kp, kp / min(lag, 8 * dead_time))


def amigo(gain: float, lag: float, dead_time: float, dt: float) -> ddd.PI:
    """Åström and Hägglund's AMIGO rule for a PI, with the same half sample."""
    delay = dead_time + dt / 2
    kp = (0.15 + (0.35 - delay * lag / (delay + lag) ** 2) * lag / delay) / gain
    reset = 0.35 * delay + 13 * delay * lag**2 / (lag**2 + 12 * delay * lag + 7 * delay**2)
    return ddd.PI(kp, kp / reset)


BATCH = {
    name: Process(**entry)
    for name, entry in json.loads(Path(__file__).with_name("batch.json").read_text())[
        "processes"
    ].items()
}
