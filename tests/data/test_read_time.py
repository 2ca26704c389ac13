"""Time columns: units, clocks, dates, jitter and faults."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ddd

pytestmark = pytest.mark.filterwarnings("error")


def read(times, name="time", sep=",", **options):
    rows = [f"{t}{sep}{k // 3 % 2}{sep}{k}" for k, t in enumerate(times)]
    return ddd.read(io.StringIO("\n".join([sep.join([name, "u", "y"]), *rows])), **options)


@pytest.mark.parametrize(
    ("name", "dt"),
    [
        ("t", 2),
        ("T", 2),
        ("Time (sec)", 2),
        ("time_ms", 0.002),
        ("timeMs", 0.002),
        ("TIME MS", 0.002),
        ("millis", 0.002),
        ("t [µs]", 2e-6),
        ("t_us", 2e-6),
        ("Elapsed time (min)", 120),
        ("Time in minutes", 120),
        ("t/h", 7200),
        ("X (ms)", 0.002),
        ("Time (ms since start)", 0.002),
    ],
)
def test_units(name, dt):
    assert read([100, 102, 104, 106], name).dt == dt


@pytest.mark.parametrize(
    ("times", "dt"),
    [
        ([-0.2, -0.1, 0.0, 0.1], 0.1),
        ([1700000000.1, 1700000000.2, 1700000000.3], 0.1),
        ([1700000000000, 1700000000020, 1700000000040], 0.02),
        ([45000.01, 45000.02, 45000.03], 0.01),
        (["23:59:59.5", "00:00:00.0", "00:00:00.5"], 0.5),
        (["23:59:59", "24:00:00", "24:00:01"], 1),
        (["11:59:58 PM", "12:00:00 AM", "12:00:02 AM"], 2),
        (["12:59:58 PM", "1:00:00 PM", "1:00:02 PM"], 2),
        (["10:00:00:980", "10:00:01:000", "10:00:01:020"], 0.02),
        (["59:59.8", "00:00.0", "00:00.2"], 0.2),
        (["0 days 00:00:00", "0 days 00:00:00.500000", "0 days 00:00:01"], 0.5),
        (["2024-01-31", "2024-02-01", "2024-02-02"], 86400),
        (["2024-03-31T01:59:59+01:00", "2024-03-31T03:00:00+02:00"], 1),
        (["2024-03-05 10:00:00", "2024-03-05 10:00:00.5", "2024-03-05 10:00:01"], 0.5),
        (["05/03/2024 23:59", "06/03/2024 00:00", "06/03/2024 00:01"], 60),
        (["3/5/24 11:59:59 PM", "3/6/24 12:00:00 AM", "3/6/24 12:00:01 AM"], 1),
        (["31.12.2023 23:59:59", "01.01.2024 00:00:00"], 1),
        (["31-Jan-2024 23:59:59", "01-Feb-2024 00:00:00"], 1),
    ],
)
@pytest.mark.parametrize("sep", [",", "\t"])
def test_clocks_and_dates(times, dt, sep):
    data = read(times, sep=sep)
    assert (data.dt, len(data)) == (dt, len(times))


@pytest.mark.parametrize(("name", "sep"), [("Date,Time", ","), ("Date Time", " "), ("time", " ")])
def test_date_and_clock_in_two_columns(name, sep):
    stamps = [f"2024-03-05{sep}23:59:58", f"2024-03-06{sep}00:00:00", f"2024-03-06{sep}00:00:02"]
    data = read(stamps, name, sep)
    assert (data.dt, data.y[:, 0].tolist()) == (2, [0, 1, 2])
    with pytest.raises(ddd.DataError, match="gap.*line 5"):
        read([*stamps, f"2024-03-07{sep}00:00:04"], name, sep)


def test_two_fields_of_a_clock_need_their_unit():
    times = ["10:00", "10:01", "10:02"]
    assert read(times, "time (hh:mm)").dt == 60
    assert read(times, "time (mm:ss)").dt == 1
    with pytest.raises(ddd.DataError, match="hh:mm or mm:ss"):
        read(times)


@pytest.mark.parametrize(
    ("times", "name", "message"),
    [
        ([0, 1, 60], "t", "gap of 59 s before line 4"),
        ([0, 1, 2, 1, 2], "t", "backwards by 1 s at line 5"),
        ([0, 1, 1, 2], "t", "stands still at line 4"),
        (["10:00:01", "10:00:02", "10:00:00"], "t", "backwards by 2 s at line 4"),
        (["10:00:01", "", "10:00:03"], "t", "line 3"),
        (["2024-03-05 10:00:01", "", "2024-03-05 10:00:03"], "t", "line 3"),
        (["01/02/2024", "01/03/2024", "01/04/2024"], "t", "day first or month first"),
        (45356 + np.arange(4) / 86400, "t", "serial number"),
        ([0, 1, 2], "time (ticks)", "not a unit of time"),
        ([0, 1, 2], "time (10 ms)", "not a unit of time"),
        ([0], "t", "one sample"),
    ],
)
def test_faults(times, name, message):
    with pytest.raises(ddd.DataError, match=message):
        read(times, name)


def test_an_explicit_dt_wins():
    assert read([0, 1, 2], dt=0.25).dt == 0.25
    assert read([0, 1, 2], "time (ticks)", dt=0.25).dt == 0.25
    with pytest.warns(ddd.DataWarning, match="gap.*line 5"):
        data = read([0, 1, 2, 9, 10], dt=0.25)
    assert (data.dt, data.y[:, 0].tolist()) == (0.25, [0, 1, 2, 3, 4])
    with pytest.raises(ddd.DataError, match="not a sampling time"):
        read([0, 1, 2], dt=0)


def test_jitter_leaves_the_samples_alone():
    data = read(np.arange(200) + np.random.default_rng(0).uniform(-0.04, 0.04, 200))
    assert data.dt == pytest.approx(1, abs=1e-3)
    assert data.y[:, 0].tolist() == list(range(200))


def test_rounded_times_leave_the_samples_alone():
    data = read(np.round(np.arange(100) / 3, 1))
    assert (data.dt, data.y[:, 0].tolist()) == (pytest.approx(1 / 3), list(range(100)))


def test_a_change_of_rate_is_no_gap():
    with pytest.warns(ddd.DataWarning, match="rate changes"):
        data = read([*range(80), *range(80, 121, 2)])
    assert data.dt == 1 and not data.missing.any() and data.doubts
    assert data.y[78:85, 0].tolist() == [78, 79, 80, 80, 81, 81, 82]


def test_uneven_sampling_is_resampled():
    t = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, 200))
    frame = pd.DataFrame({"t": t, "u1": 1.0 * (t >= t[90]), "u2": 3 * t, "y": 2 * t})
    with pytest.warns(ddd.DataWarning, match="resampled"):
        data = ddd.read(frame)
    grid = t[0] + data.time
    assert grid[-1] == pytest.approx(t[-1])
    np.testing.assert_array_equal(data.u[:, 0], grid >= t[90])
    np.testing.assert_allclose(data.u[:, 1], 3 * grid)
    np.testing.assert_allclose(data.y[:, 0], 2 * grid)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    day=st.integers(0, 800),
    before_midnight=st.integers(0, 100),
    dt=st.sampled_from([1, 5, 60, 900]),
    form=st.sampled_from(
        [
            "%H:%M:%S",
            "%Y-%m-%dT%H:%M:%S",
            "%d.%m.%Y %H:%M:%S",
            "%m/%d/%y %I:%M:%S %p",
            "%d %b %Y %X",
        ]
    ),
)
def test_round_trip_across_midnight(day, before_midnight, dt, form):
    start = pd.Timestamp("2023-01-01") + pd.Timedelta(days=day, seconds=-before_midnight)
    assert read(pd.date_range(start, periods=30, freq=f"{dt}s").strftime(form)).dt == dt
