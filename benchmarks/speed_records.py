"""The row of `make bench` that times `Plant` on measured logs of single loops."""

import contextlib
import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import ddd
from benchmarks.processes import fitted_lag, simc
from benchmarks.timing import Row, Timer, require, slower

WORK = "`Plant` from a measured log"
# The arguments of `read`, and the gain that the folder's README gives, where it gives one.
RIGS = {
    "thermal_prbs.csv": ((), 1.0),
    "dcmotor_prbs.csv": ((), 1600.0),
    "tclab_steps.xlsx": ((1, 2, 0), 0.31),
    "gunt_step.txt": ((1, 2, 0), 4.9),
    "flow_loop_week.csv": (("FV_211", "FT_211"), None),
    "servo_rotation.csv": (("command", "quadrature"), None),
}


def _plant(data: ddd.Trajectory, gain: float | None) -> None:
    if gain is None:
        # Some logs show no plant, and the time to a refusal counts too.
        with contextlib.suppress(ddd.DataError):
            ddd.Plant(data)
    else:
        found = abs(ddd.Plant(data).frequency_response(0.0))
        require(abs(found / gain - 1) < 0.3, f"the static gain is {found}, not about {gain}")


def _rule(data: ddd.Trajectory) -> None:
    moves = ddd.Trajectory(data.u - data.u[0], data.y - data.y[0], data.dt)
    simc(*fitted_lag(moves), data.dt)


def records(timer: Timer) -> Iterator[Row]:
    folder = Path(os.environ.get("DDD_RECORDS") or Path(__file__).parents[2] / "shared/records")
    if not all((folder / name).is_file() for name in RIGS):
        reason = "skipped: DDD_RECORDS does not name the folder of measured records"
        yield Row(WORK, None, "", reason, "", True)
        return
    logs = {folder / name: entry for name, entry in RIGS.items()}
    logs |= dict.fromkeys(sorted(folder.glob("refinery/*.txt")), ((), None))
    times = []
    with warnings.catch_warnings(action="ignore", category=ddd.DataWarning):
        for path, (columns, gain) in logs.items():
            data = ddd.read(path, *columns)
            jobs = partial(_plant, data, gain), partial(_rule, data)
            times.append(replace(timer, repeats=1).pair(*jobs))
    yield slower(WORK, "a fitted lag with the SIMC rule", tuple(np.median(times, axis=0)), 10)
