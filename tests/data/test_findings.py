"""What the reader tells a front end: kinds, options, stretches, clock times and trends."""

import io
import pickle
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import ddd
from ddd.data.columns import Roles, find_roles
from ddd.data.kinds import Fault
from ddd.data.reader import load, trends
from ddd.errors import finding
from tests.data.test_read_exports import read, record

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("text", "kind", "option"),
    [
        ("", Fault.UNREADABLE, None),
        ("t,u,y\n", Fault.LAYOUT, None),
        ("t,a,b\n0,1,2\n1,2,3", Fault.COLUMNS, "inputs"),
        ("x,u,y\n0,1,2\n1,2,3", Fault.COLUMNS, "dt"),
        ("t,u,y\n0,1,x\n1,2,x\n2,2,1\n3,2,1\n4,2,x", Fault.BAD_CELLS, None),
        ("t (V),time (V),u,y\n0,0,1,2\n1,1,2,3", Fault.TIME_UNIT, "time_unit"),
        ("t,u,y\n10:30,1,2\n10:31,2,3", Fault.TIME_UNIT, "time_unit"),
        ("t,u,y\n0,1,2\n1,1,3\n1,1,4\n2,1,5", Fault.TIME_STANDS_STILL, "dt"),
        ("t,u,y\n0,1,2\n1,1,3\n2,1,4\n0,1,5\n1,1,6\n2,1,7", Fault.TIME_RUNS_BACKWARDS, "dt"),
    ],
)
def test_an_error_has_a_kind_and_keeps_python_apart(text, kind, option):
    with pytest.raises(ddd.DataError) as caught:
        read(text)
    found = finding(caught.value)
    assert found.kind is kind and "=" not in found.cause + found.remedy
    assert option in found.options if option else not found.options


def test_a_doubt_suggests_the_value_that_settles_it():
    frame = record().assign(t=1523 + 20 * np.arange(200))
    [doubt] = read(frame)[0].doubts
    data, said = read(frame, **doubt.options)
    assert (doubt.kind, data.dt, said) == (Fault.TIME_UNIT, 0.02, [])


def test_a_doubt_about_a_stretch_goes_with_its_samples():
    frame = record()
    frame.loc[100:140:3, "y"] = np.nan
    data = pickle.loads(pickle.dumps(read(frame)[0]))
    assert np.flatnonzero(data.doubts[0].facts["samples"]).tolist() == list(range(100, 141, 3))
    assert data[:100].doubts == data[50:][90:].doubts == data.without((99, 140)).doubts == ()
    assert (
        data[:101].doubts == data[50:][89:].doubts == data.without((0, 100)).doubts == data.doubts
    )


def test_a_slower_stretch_is_marked():
    frame = record().drop(range(101, 140, 2))
    [doubt] = read(frame)[0].doubts
    assert np.flatnonzero(doubt.facts["samples"]).tolist() == list(range(101, 140, 2))


START = datetime(2026, 3, 22, 23, 50)
STAMPS = pd.date_range(START, periods=200, freq="10s")


@pytest.mark.parametrize(
    ("times", "start"),
    [
        ({"t": STAMPS}, START),
        ({"t": STAMPS.tz_localize("Asia/Kolkata")}, START),
        ({"t": STAMPS.strftime("%d.%m.%Y %H:%M:%S")}, START),
        ({"t": STAMPS.strftime("%H:%M:%S")}, datetime(1970, 1, 1, 23, 50)),
        ({"t": STAMPS.strftime("02/03/2026 08:%M:%S")[60:].tolist()}, datetime(1970, 1, 1, 8)),
        ({"t": STAMPS.as_unit("ms").asi8}, START),
        ({"t": 10 * np.arange(200), "clock": STAMPS}, START),
        ({"t": 10 * np.arange(200)}, None),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_the_clock_time_of_the_first_sample(times, start, order):
    data, _ = read(record(len(times["t"])).assign(**times)[::order])
    assert data.start == start
    assert data[6::2].start == (start and start + pd.Timedelta(minutes=1))


def test_trends_are_the_numeric_columns_oldest_first():
    frame = record().assign(t=STAMPS, mode="auto")
    found = trends(load(io.StringIO(frame[::-1].to_csv(index=False))))
    assert {i: x.tolist() for i, x in found.items()} == {1: list(frame.u), 2: list(frame.y)}


@pytest.mark.parametrize("name", ["Output (%)", "Output %", "output_pct", "Output power [%]"])
def test_an_output_in_percent_is_not_offered_as_the_measurement(name):
    frame = record().rename(columns={"u": name, "y": "Temp"})
    table = load(frame)
    assert (table.inputs, table.outputs) == ([1], [])
    assert find_roles(table.columns, Roles([1], [])) == Roles([1], [])
    assert ddd.read(table, outputs="Temp").u[:, 0].tolist() == list(frame[name])
    assert ddd.read(table, inputs="Temp").y[:, 0].tolist() == list(frame[name])
