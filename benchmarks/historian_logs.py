"""Simulated logs as historians store them: more slowly than the loop runs, and not at one instant.

Each comes from a process of the batch. A row lasts 1 to 16 of its sampling times, so that the dead
time of the nearest lag spans from half a row to some 10 rows, and it holds 5 to 30 scans. The set
point, or in manual the input, steps four times, at any scan.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.random import Generator

import ddd
from benchmarks.field_logs import Log, cautious_pi, closed_loop, pick
from benchmarks.processes import Array, Process

# The share of logs in manual, for the kinds in which a log in manual can be a row late at most.
_IN_MANUAL = 1 / 3


def _scans(rng: Generator, manual: bool) -> tuple[Process, Array]:
    """The process at the rate of the rows, and u, y and r as (3, rows, scans in a row)."""
    process, scans = pick(rng), int(rng.integers(5, 31))
    process = process.at(process.dt * 2 ** rng.uniform(0, 4))
    fast, hold = process.at(process.dt / scans), max(process.hold, 40) * scans
    moments = (np.arange(4) + rng.uniform(0.25, 0.5, 4)) * hold
    r = np.array([0.0, 1.0, -0.5, 0.5, 0.0])[np.searchsorted(moments, np.arange(5 * hold))]
    noise = 0.01 * rng.standard_normal(len(r))
    if manual:
        u, y = r, fast.simulate(r)
        y = y + np.ptp(y) * noise / 1.5
    else:
        u, y = closed_loop(fast, cautious_pi(fast, r), 0 * r, noise)
    return process, np.array([u, y, r]).reshape(3, -1, scans)


def _stored(process: Process, rows: Array, manual: bool, rng: Generator) -> Log:
    """Half of the logs in automatic have their set point."""
    u, y, r = rows
    logged = not manual and rng.random() < 0.5
    return ddd.Trajectory(u, y, process.dt, r=r if logged else None), process


def stored_every_few_scans(rng: Generator) -> Log:
    process, scans = _scans(rng, manual := rng.random() < _IN_MANUAL)
    return _stored(process, scans[..., 0], manual, rng)


def stored_as_averages(rng: Generator) -> Log:
    process, scans = _scans(rng, manual := rng.random() < _IN_MANUAL)
    return _stored(process, scans.mean(axis=2), manual, rng)


def stale_op(rng: Generator) -> Log:
    """The input in each row is older than the output, by one scan up to a whole row."""
    process, (u, y, r) = _scans(rng, manual=False)
    older = u[:-1, rng.integers(u.shape[1])]
    return _stored(process, np.array([older, y[1:, 0], r[1:, 0]]), False, rng)


def read_after_written(rng: Generator) -> Log:
    """A program writes the input, waits for one row, reads the output, and stores both."""
    process, manual = pick(rng), rng.random() < 0.5
    process = process.at(process.dt * 2 ** rng.uniform(0, 4))
    process = replace(process, hold=max(process.hold, 40))
    r = np.repeat([0.0, 1.0, -0.5, 0.5, 0.0], process.hold)
    noise = 0.01 * rng.standard_normal(len(r))
    if manual:
        u, y = r, process.simulate(r)
        y = y + np.ptp(y) * noise / 1.5
    else:
        u, y = closed_loop(process, cautious_pi(process, r), 0 * r, noise)
    return _stored(process, np.array([u[:-1], y[1:], r[:-1]]), manual, rng)


def rate_changes(rng: Generator) -> Log:
    """A file whose older half was thinned, as archives do, to every second to fifth row."""
    process, scans = _scans(rng, manual := rng.random() < _IN_MANUAL)
    row = np.arange(scans.shape[1])
    kept = (row > len(row) / 2) | (row % rng.integers(2, 6) == 0)
    table = np.column_stack([row * process.dt, *scans[: 2 if manual else 3, :, 0]])[kept]
    header = "time,OP,PV" if manual else "time,OP,PV,SP"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trend.csv")
        np.savetxt(path, table, fmt="%.10g", delimiter=",", header=header, comments="")
        return ddd.read(path), process


HISTORIAN = {
    make.__name__: make
    for make in (
        stored_every_few_scans,
        stored_as_averages,
        stale_op,
        read_after_written,
        rate_changes,
    )
}
