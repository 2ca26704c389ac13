"""Simulated logs in the forms that plants give, from the processes of the batch.

A sound log comes with the process that a controller would face, sensor included.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

import ddd
from benchmarks.processes import BATCH, Array, Process
from ddd.plant.kinds import Flaw

Log = tuple[ddd.Trajectory, Process]


def pick(rng: Generator, suits: Callable[[Process], bool] = lambda _: True) -> Process:
    suitable = [process for process in BATCH.values() if suits(process)]
    return suitable[rng.integers(len(suitable))]


def _slow(process: Process) -> bool:
    """Whether the process is dominated by a lag or an integrator, as a room or a tank is."""
    return process.hold >= 150


def _bumps(process: Process, rng: Generator, noise: float = 0.01) -> tuple[Array, Array]:
    u = np.append(np.zeros(process.hold // 4), np.repeat([5.0, -5.0, 0.0], process.hold))
    y = process.simulate(u)
    return u, y + noise * np.ptp(y) * rng.standard_normal(len(y))


def closed_loop(
    process: Process, law: Callable[[int, float], float], load: Array, noise: Array
) -> Array:
    """The inputs and measurements under a control law, with a load at the process's input."""
    a, b, c = process.matrices
    x, log = np.zeros(len(a)), np.zeros((len(load), 2))
    for k in range(len(load)):
        y = c @ x + noise[k]
        log[k] = law(k, y), y
        x = a @ x + b * (log[k, 0] + load[k])
    return log.T


def cautious_pi(process: Process, r: Array, limit: float = np.inf) -> Callable[[int, float], float]:
    """A cautious PI, whose integral stops while the input is at its limit."""
    kp, ki, integral = 0.5 * process.best_pi["kp"], 0.3 * process.best_pi["ki"], 0.0

    def law(k: int, y: float) -> float:
        nonlocal integral
        wanted = kp * (r[k] - y) + integral
        integral += ki * process.dt * (r[k] - y) * (abs(wanted) < limit)
        return float(np.clip(wanted, -limit, limit))

    return law


def _set_points(process: Process) -> Array:
    return np.repeat([0.0, 1.0, 0.0], [process.hold // 4, 2 * process.hold, 2 * process.hold])


def in_automatic(process: Process, rng: Generator, limit: float = np.inf, load: float = 0) -> Array:
    r = _set_points(process)
    step = load * (np.arange(len(r)) > rng.uniform(0.15, 0.9) * len(r))
    return closed_loop(
        process, cautious_pi(process, r, limit), step, 0.01 * rng.standard_normal(len(r))
    )


def _under_relay(process: Process, rng: Generator, swing: float) -> Log:
    """A thermostat's log that begins in mid-cycle. The swing is a share of the relay's power."""
    process, state = process.at(process.dt / 2), 1.0
    # The best PI's gain is about a third of the one at which the loop oscillates.
    size, samples = 0.4 / process.best_pi["kp"], 3000

    def law(_: int, y: float) -> float:
        nonlocal state
        state = -1.0 if y > 0.2 * size else 1.0 if y < -0.2 * size else state
        return state

    day = np.sin(2 * np.pi * (np.arange(samples) / rng.uniform(700, 1100) + rng.random()))
    load = rng.uniform(-0.2, 0.2) + swing * day
    u, y = closed_loop(process, law, load, 0.02 * size * rng.standard_normal(samples))[:, 500:]
    quantum = size / 25
    return ddd.Trajectory(50 + 50 * u, 50 * quantum * np.round(y / quantum), process.dt), process


def long_dead_time(rng: Generator) -> Log:
    process = pick(rng, lambda x: x.delay > 5 * x.dt and x.hold < 200)
    process = process.at(process.delay / 10 ** rng.uniform(1.9, 3.3))
    return ddd.Trajectory(*_bumps(process, rng), process.dt), process


def slow_sensor(rng: Generator) -> Log:
    process, hold = pick(rng), int(rng.integers(4, 13))
    process = process.at(process.dt / 5)
    u, y = _bumps(process, rng)
    read = np.maximum(np.arange(len(y)) - (np.arange(len(y)) + rng.integers(hold)) % hold, 0)
    late = replace(process, delay=process.delay + (hold - 1) / 2 * process.dt)
    return ddd.Trajectory(u, y[read], process.dt), late


def cut_short_step(rng: Generator) -> Log:
    process = pick(rng, _slow)
    u = np.repeat([0.0, 5.0], [40, round(process.hold * rng.uniform(0.25, 0.4))])
    y = process.simulate(u)
    return ddd.Trajectory(
        u, y + 0.005 * np.ptp(y) * rng.standard_normal(len(y)), process.dt
    ), process


def relay(rng: Generator) -> Log:
    return _under_relay(pick(rng), rng, swing=0.0)


def relay_with_swing(rng: Generator) -> Log:
    return _under_relay(pick(rng, _slow), rng, swing=0.4)


def saturation(rng: Generator) -> Log:
    process = pick(rng)
    largest = np.abs(in_automatic(process, rng)[0]).max()
    u, y = in_automatic(process, rng, limit=rng.uniform(0.4, 0.8) * largest)
    return ddd.Trajectory(u, y, process.dt), process


def load_step(rng: Generator) -> Log:
    """The load moves the input about half as far as the set point does."""
    process = pick(rng)
    load = rng.choice([-0.5, 0.5]) * np.abs(in_automatic(process, rng)[0]).max()
    return ddd.Trajectory(*in_automatic(process, rng, load=load), process.dt), process


def compression(rng: Generator) -> Log:
    """A historian holds the value within a band, or draws lines that stay within one."""
    process = pick(rng)
    process = process.at(process.dt / 2)
    u, y = _bumps(process, rng, noise=0.002)
    band, lines, kept = rng.uniform(0.004, 0.01) * np.ptp(y), rng.random() < 0.5, [0]
    for k in range(1, len(y)):
        last = kept[-1]
        drawn = np.linspace(y[last], y[k], k - last + 1) if lines else y[last]
        if np.abs(y[last : k + 1] - drawn).max() > band:
            kept.append(k - lines)
    time = np.arange(len(y))
    held = y[kept][np.searchsorted(kept, time, side="right") - 1]
    stored = np.interp(time, [*kept, len(y)], [*y[kept], y[-1]]) if lines else held
    return ddd.Trajectory(u, stored.round(5), process.dt), process


def swapped_in_manual(rng: Generator) -> ddd.Trajectory:
    process = pick(rng)
    return ddd.Trajectory(*_bumps(process, rng)[::-1], process.dt)


def swapped_in_automatic(rng: Generator) -> ddd.Trajectory:
    process = pick(rng)
    return ddd.Trajectory(*in_automatic(process, rng)[::-1], process.dt)


def set_point_as_input(rng: Generator) -> ddd.Trajectory:
    process = pick(rng)
    r, y = _set_points(process), in_automatic(process, rng)[1]
    if rng.random() < 0.5:
        return ddd.Trajectory(r, y, process.dt, r=r)
    return ddd.Trajectory(r, y, process.dt, inputs=[rng.choice(["SP", "TIC7.SV", "Setpoint"])])


def ganged_inputs(rng: Generator) -> ddd.Trajectory:
    process, first = pick(rng), np.repeat(rng.choice([-1.0, 1.0], 40), 15)
    second = 0.8 * first + 10 ** rng.uniform(-3, -1.5) * rng.standard_normal(len(first))
    y = process.simulate(2 * first - 1.5 * 0.8 * first)
    noisy = y + 10 ** rng.uniform(-2, -1) * y.std() * rng.standard_normal(len(y))
    return ddd.Trajectory(np.column_stack([first, second]), noisy, process.dt)


def constant_set_point(rng: Generator) -> ddd.Trajectory:
    """A loop that fights a wandering load, in a log that was rounded, averaged or thinned."""
    process, kind, step = pick(rng), rng.integers(3), int(rng.integers(3, 30))
    samples = 1000 * (step if kind else 2)
    load = np.convolve(rng.standard_normal(samples), 0.99 ** np.arange(500))[:samples]
    noise = 10 ** rng.uniform(-2, 0) / process.best_pi["kp"] * rng.standard_normal(samples)
    log = closed_loop(process, cautious_pi(process, np.zeros(samples)), load, noise)
    if not kind:
        quantum = log.std(axis=1, keepdims=True) * rng.uniform(0.1, 1.0, (2, 1))
        return ddd.Trajectory(*(quantum * np.round(log / quantum)), process.dt)
    blocks = log.reshape(2, -1, step)
    return ddd.Trajectory(
        *(blocks.mean(axis=2) if kind == 1 else blocks[..., 0]), step * process.dt
    )


SOUND = {
    make.__name__: make
    for make in (
        long_dead_time,
        slow_sensor,
        cut_short_step,
        relay,
        relay_with_swing,
        saturation,
        load_step,
        compression,
    )
}
# Each with the finding that names its fault.
MISLEADING = {
    make.__name__: (make, flaw)
    for make, flaw in (
        (swapped_in_manual, Flaw.SWAPPED),
        (swapped_in_automatic, Flaw.SWAPPED),
        (set_point_as_input, Flaw.SET_POINT_AS_INPUT),
        (ganged_inputs, Flaw.GANGED_INPUTS),
        (constant_set_point, Flaw.CONSTANT_SET_POINT),
    )
}
