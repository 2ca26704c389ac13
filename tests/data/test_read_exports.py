"""Trend exports and serial logs. The files in inputs/ are simulated."""

import gzip
import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import ddd
from ddd.data.reader import load

pytestmark = pytest.mark.filterwarnings("error")

INPUTS = Path(__file__).parents[1] / "inputs"
STEP_U = [0, 0, 5, 5, 5, 5, 5, 5]
STEP_Y = [1.5, 1.5, 1.5, 2.5, 3.25, 3.75, 4, 4.25]
NAMED = {"inputs": "valve", "outputs": "temp"}


def read(source, **options):
    """Read a text, or a frame as CSV, and return the record with the warnings."""
    text = source if isinstance(source, str) else source.to_csv(index=False)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ddd.DataWarning)
        return ddd.read(io.StringIO(text), **options), [str(each.message) for each in caught]


def record(n=200, seed=0, noise=0.05, digits=3):
    """A lag with dead time under steps, sampled every 10 s."""
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.permutation(np.arange(30.0, 70))[: n // 25 + 1], 25)[:n]
    y = 20 + signal.lfilter([0, 0, 0.1], [1, -0.7], u - u[0]) + noise * rng.standard_normal(n)
    return pd.DataFrame({"t": 10 * np.arange(n), "u": u, "y": y.round(digits)})


def check(data, frame, missing=(), dt=10):
    assert (len(data), data.dt) == (len(frame), dt)
    assert np.flatnonzero(data.missing).tolist() == list(missing)
    measured = np.hstack([data.u, data.y])[~data.missing]
    np.testing.assert_allclose(measured, frame[["u", "y"]][~data.missing], atol=1e-9)


@pytest.mark.parametrize(
    ("name", "options", "dt", "offset"),
    [
        ("pv_cv_names.csv", {}, 10, 0),
        ("newest_first.csv", NAMED, 10, 0),
        ("doubled_rows.csv", NAMED, 10, 0),
        ("on_change.csv", NAMED, 10, 0),
        ("long_format.csv", {"inputs": "number.valve", "outputs": "sensor.temp"}, 10, 0),
        ("plotter_serial.txt", {"inputs": "drive", "outputs": "temp", "dt": 10}, 10, 0),
        ("three_decimals_comma.csv", {**NAMED, "decimal": ","}, 10, 10),
        ("comma_millis.csv", {"inputs": 1, "outputs": 2}, 0.5, 0),
    ],
)
def test_forms_of_the_step(name, options, dt, offset):
    for more in ({}, {"dt": dt}):
        data = ddd.read(INPUTS / name, **(options | more))
        assert (data.u - offset).ravel().tolist() == STEP_U
        assert (data.y - offset).ravel().tolist() == STEP_Y
        assert data.dt == dt and not data.missing.any() and not data.doubts


@pytest.mark.parametrize("name", ["one_gap.csv", "null_cell.csv"])
def test_one_lost_sample_is_filled_and_is_no_doubt(name):
    data, [warning] = read((INPUTS / name).read_text(), **NAMED)
    check(data, pd.DataFrame({"u": STEP_U, "y": STEP_Y}), missing=[5])
    assert (data.u[5, 0], data.y[5, 0], data.doubts) == (5, (3.25 + 4) / 2, ())
    assert "1 of 8" in warning and "line 7" in warning


def test_rows_on_change_give_the_true_response():
    data, [warning] = read((INPUTS / "on_change_step.csv").read_text())
    assert data.dt == 1 and not data.missing.any() and not data.doubts and "on change" in warning
    pole = np.exp(-1 / 40)
    true = 20 + signal.lfilter([0] * 9 + [0.5 * (1 - pole)], [1, -pole], data.u[:, 0] - 30)
    assert np.abs(data.y[:, 0] - true).max() < 0.15


def test_serial_dates_need_their_unit():
    with pytest.raises(ddd.DataError, match="serial number.*time_unit="):
        ddd.read(INPUTS / "serial_dates.csv")
    assert ddd.read(INPUTS / "serial_dates.csv", time_unit="d").dt == 60


@pytest.mark.parametrize("digits", [5, 6, 10])
@pytest.mark.parametrize("dt", [1, 2, 10, 30, 60, 300, 3600])
def test_rounded_serial_dates(digits, dt):
    frame = record(40).assign(t=(45356.25 + np.arange(40) * dt / 86400).round(digits))
    with pytest.raises(ddd.DataError, match="serial number"):
        read(frame)
    check(read(frame, time_unit="d")[0], frame, dt=dt)


def test_a_counter_of_milliseconds_is_a_doubt():
    data, [warning] = read((INPUTS / "millis_time.csv").read_text())
    assert data.dt == 1000 and data.doubts == (warning,) and "taken as seconds" in warning
    data = ddd.read(INPUTS / "millis_time.csv", time_unit="ms")
    assert (data.dt, data.doubts) == (1, ())


@pytest.mark.parametrize(
    ("start", "step", "warns"),
    [(1523, 20, 1), (0, 100, 1), (4, 10**6, 1), (0, 10, 0), (7, 60, 0), (1_700_000_003, 10, 0)],
)
def test_which_counters_are_doubted(start, step, warns):
    assert len(read(record().assign(t=start + step * np.arange(200)))[1]) == warns


def test_arduinos_input_is_the_measurement():
    text = (INPUTS / "arduino_names.csv").read_text()
    data, [warning] = read(text)
    assert (data.inputs, data.outputs, data.doubts) == (("Output",), ("Input",), ())
    assert "'Output' is taken as the actuator" in warning and set(data.r.ravel()) == {40, 48}
    assert read(text, inputs="Output")[0].outputs == ("Input",)
    assert read(text, inputs="Input", outputs="Output")[1] == []
    # The same log, named from the plant's side.
    data, said = read(text.replace("Input,Output", "output,input"))
    assert (data.inputs, said) == (("input",), [])


@pytest.mark.parametrize("setpoint", [{}, {"Setpoint": 50}])
def test_a_step_test_shows_which_is_the_actuator(setpoint):
    frame = record(seed=1).assign(y=lambda x: x.y.ewm(alpha=0.2).mean(), **setpoint)
    data, _ = read(frame.rename(columns={"u": "input", "y": "output"}))
    assert data.inputs == ("input",)
    data, [warning] = read(frame.rename(columns={"u": "Output", "y": "Input"}))
    assert (data.inputs, data.doubts) == (("Output",), ()) and "'Output' is taken as" in warning
    assert data.u[:, 0].tolist() == frame.u.tolist()


def test_noise_on_a_steady_measurement_is_not_taken_for_the_actuators_jumps():
    noise = np.random.default_rng(0).standard_normal(500)
    drive = 60 - 0.1 * np.cumsum(noise)
    frame = pd.DataFrame({"t": range(500), "SP": 40, "Input": 40 + noise, "Output": drive})
    assert read(frame)[0].inputs == ("Output",)
    assert read(frame.rename(columns={"Input": "output", "Output": "input"}))[0].inputs == (
        "input",
    )


def test_names_that_the_signals_cannot_confirm_are_a_doubt():
    data, [warning] = read("t,Setpoint,Input,Output\n0,9,1,2\n1,9,2,3\n2,9,1,1")
    assert data.inputs == ("Input",) and data.doubts == (warning,)


def test_a_tagged_loop_reads_unasked():
    data = ddd.read(INPUTS / "tic101.csv")
    assert (data.inputs, data.outputs, data.dt) == (("TIC101.OP",), ("TIC101.PV",), 1)
    assert (data.r[0, 0], data.y[0, 0], data.u[0, 0]) == (80, 80.006, 39.987)
    assert ddd.read(INPUTS / "tic101.csv", setpoint=[]).r is None


@pytest.mark.parametrize(
    "header",
    [
        "OP,PV,SP,x",
        "co,pv,Set point,x",
        "CV,PV,SV,CO2",
        "MV,CV,SP,x",
        "OUT,PV,setpoint,x",
        "Output,PV,SP,x",
        "u,y,SP,x",
        "FIC_7_OP (%),FIC_7_PV (l/h),FIC_7_SP,TI_8_PV",
        "FIC7/MV,FIC7/PV,FIC7/SV,FIC7/MODE",
        "F7/PID1/OUT.CV,F7/PID1/PV.CV,F7/PID1/SP.CV,x",
        "TV1.OP,TT1.PV,SP,T_out",
        "OP1,PV1,SP1,SP2",
    ],
)
def test_names_that_plants_use(header):
    data, said = read(f"time,{header}\n0,1,2,3,4\n1,1,2,3,4")
    assert (data.u[0, 0], data.y[0, 0], data.r[0, 0], said) == (1, 2, 3, [])


def test_several_loops_are_listed_and_one_column_picks_its_loop():
    text = "t,A1.SP,A1.PV,A1.OP,B2.SP,B2.PV,B2.OP\n0,1,2,3,4,5,6\n1,1,2,3,4,5,6"
    with pytest.raises(ddd.DataError, match="2 loops: 'A1', 'B2'"):
        read(text)
    data, _ = read(text, outputs="B2.PV")
    assert (data.r[0, 0], data.y[0, 0], data.u[0, 0]) == (4, 5, 6)
    data, _ = read(text, inputs=[3, 6], outputs=[2, 5])
    assert data.r[0].tolist() == [1, 4]
    assert read(text, outputs="A1.PV", setpoint="B2.SP")[0].r[0, 0] == 4


def test_a_set_point_that_was_not_asked_for_refuses_no_file():
    frame = record().assign(SP="Bad")
    assert read(frame)[0].r is None
    with pytest.raises(ddd.DataError, match="column 'SP'"):
        read(frame, setpoint="SP")


def test_an_unnamed_column_is_proposed_as_the_time():
    text = record()[["u", "t", "y"]].to_csv(header=False)
    assert load(io.StringIO(text)).time == 2
    data, [warning] = read(text, inputs=1, outputs=3)
    assert data.dt == 10 and "time=2" in warning
    with pytest.raises(ddd.DataError, match="no time column"):
        read(record()[["u", "y"]].to_csv())


def test_bad_cells_and_gaps_make_one_warning():
    frame = record()
    broken = frame.astype(object)
    broken.loc[[0, 11], "y"], broken.loc[30, "u"] = ["Bad", "I/O Timeout"], "NULL"
    lines = broken.drop(range(100, 140)).to_csv(index=False).splitlines()
    lines[61] = "600,4"
    data, [warning] = read("\n".join(lines))
    check(data, frame, missing=[0, 11, 30, 60, *range(100, 140)])
    assert "44 of 200" in warning and "'y' has 2 bad cells (first at line 2)" in warning


@pytest.mark.parametrize("share", [0.1, 0.25])
def test_many_lost_samples_are_a_doubt(share):
    frame = record(600)
    lost = sorted(np.random.default_rng(1).permutation(np.arange(1, 599))[: int(600 * share)])
    data, [warning] = read(frame.drop(lost))
    assert data.doubts == (warning,)
    check(data, frame, missing=lost)


@pytest.mark.parametrize("cell", ["NULL", "Bad", None])
@pytest.mark.parametrize("kept", [range(50), range(150, 200), [0, 3, 4, 9, 30, 41, 42, 90, 199]])
def test_a_column_that_is_mostly_missing_is_refused(cell, kept):
    frame = record().astype(object)
    frame.loc[~frame.index.isin(kept), "y"] = cell
    with pytest.raises(ddd.DataError, match="column 'y'.*missing in"):
        read(frame)


@pytest.mark.parametrize("row", [0, 77, 199])
@pytest.mark.parametrize("stray", ["1970-01-01 00:00:00", "2031-05-15 08:00:00", "n/a"])
def test_a_stray_time_is_left_out(row, stray):
    frame = record()
    stamps = pd.Timestamp("2031-05-14 08:00") + pd.to_timedelta(frame.t, "s")
    frame["t"] = stamps.astype(str).mask(frame.index == row, stray)
    data, [warning] = read(frame)
    assert f"row (first at line {row + 2})" in warning
    check(data, *((frame, [77]) if row == 77 else (frame.drop(row),)))


@pytest.mark.parametrize("seed", range(5))
def test_late_and_uneven_samples_are_neither_gaps_nor_a_finer_rate(seed):
    frame, rng = record(), np.random.default_rng(seed)
    late = frame.t + 7 * ((rng.random(200) < 0.16) & (frame.index % 2 == 1))
    uneven = np.cumsum(rng.uniform(10, 19, 200))
    for times in (late, uneven):
        data, [warning] = read(frame.assign(t=times))
        assert len(data) == 200 and not data.missing.any() and "resampled" in warning


def test_a_gap_of_years_is_shortened():
    frame = record()
    frame.loc[100:, "t"] += 10**8
    data, [warning] = read(frame)
    assert len(data) < 2500 and "shortened" in warning
    np.testing.assert_array_equal(data.y[~data.missing, 0], frame.y)


def test_swapped_rows_are_sorted_but_a_restart_is_not():
    frame = record()
    check(read(frame.iloc[np.r_[:50, 51, 50, 52:200]])[0], frame)
    with pytest.raises(ddd.DataError, match="backwards.*line 202"):
        read(pd.concat([frame, record(seed=1).assign(t=frame.t + 3)]))
    with pytest.raises(ddd.DataError, match="backwards by 4 s at line 102"):
        read(frame.assign(t=frame.t - 14 * (frame.index >= 100)))


def test_a_rate_that_switches_is_held_and_its_gaps_are_marked():
    frame = record(300)
    kept = np.setdiff1d(np.r_[:60, 60:180:6, 180:300], [20, 250, 251])
    data, said = read(frame.iloc[kept])
    check(data, frame.iloc[kept].reindex(frame.index).ffill(), missing=[20, 250, 251])
    assert "rate changes" in said[0]


def test_a_row_written_for_another_column_is_still_on_change():
    frame = record(noise=0, digits=1).assign(mode=np.arange(200) // 23 % 2)
    check(read(frame[frame.drop(columns="t").diff().ne(0).any(axis=1)])[0], frame[:196])


def test_tags_with_times_of_their_own():
    frame = record()
    y = frame.assign(tag="TI1.PV", value=frame.y).drop([40, 41])
    u = frame.assign(tag="TI1.OP", value=frame.u, t=frame.t - 4)[frame.u.diff() != 0]
    other = frame.assign(tag="flow", value=1.0, t=frame.t / 7)
    long = pd.concat([u, y, other]).assign(quality="Good")[["t", "tag", "value", "quality"]]
    check(read(long)[0], frame, missing=[40, 41])
    data, _ = read(long, dt=20)
    assert data.dt == 20 and data.y[:5, 0].tolist() == frame.y[:10:2].tolist()


def test_the_finer_of_two_tags_gives_the_step():
    frame = record(noise=0, digits=0).assign(u=lambda x: x.u[::2].repeat(2).to_numpy())
    y = frame.assign(tag="y", value=frame.y)[frame.y.diff() != 0]
    u = frame.assign(tag="u", value=frame.u)[::2]
    assert len(y) < len(u)
    check(read(pd.concat([u, y])[["t", "tag", "value"]])[0], frame[:199])


def test_an_output_at_a_slower_rate_is_held_and_doubted():
    frame = record()
    data, [warning] = read(frame.assign(y=frame.y[::4]))
    check(data, frame.assign(y=frame.y[::4].repeat(4).to_numpy()))
    assert data.doubts == (warning,)


def test_a_column_of_labels_is_not_taken_for_tags():
    frame = record().rename(columns={"y": "value"}).assign(name=["a", "b"] * 100)
    assert read(frame, outputs=2)[0].y[:, 0].tolist() == frame.value.tolist()


@pytest.mark.parametrize(
    "line",
    [
        "t={t} u={u} y={y}",
        "t: {t}\tu: {u}\ty: {y}",
        "Time (s) = {t}, u = {u} V, y = {y} degC",
        '{{"t": {t}, "u": {u}, "y": {y}}}',
        ">t:{t}\n>u:{u}\n>y:{y}",
        "{clock}.000 -> u:{u},y:{y}",
        "2031-05-14 {clock},000 u={u} y={y}",
        "{t} u:{u} y:{y}",
    ],
)
def test_serial_lines(line):
    frame = record(30)
    clocks = pd.to_datetime(frame.t, unit="s").dt.strftime("%X")
    lines = [line.format(**row) for row in frame.assign(clock=clocks).to_dict("records")]
    data, said = read("\n".join(["PID v2 ready", "Kp=2 Ki=0.1", *lines[:9], "fan on", *lines[9:]]))
    check(data, frame)
    assert len(said) == line.startswith("{t}")


def test_positions_count_labels_that_stand_apart():
    frame = record(30)
    text = "\n".join(f"t: {t} u: {u} y: {y}" for t, u, y in frame.to_numpy())
    check(read(text, time=1, inputs=3, outputs=5)[0], frame)


@pytest.mark.parametrize("header", ["t (-),u (-),y (-)", "t,u,y\n-,-,-", "t,u,y\n[s],[-],[-]"])
def test_a_dash_is_a_unit(header):
    frame = record()
    data, said = read(f"{header}\n{frame.to_csv(index=False, header=False)}")
    check(data, frame)
    assert said == []


def test_a_column_of_three_digits_is_not_taken_for_milliseconds():
    text = "08:00:00,100,1.5\n08:00:01,255,2.5"
    assert read(text, inputs=1, outputs=2)[0].u.ravel().tolist() == [100, 255]
    assert read("t,u,y\n" + text.replace("100", "007"))[0].u.ravel().tolist() == [7, 255]


def test_the_decimal_mark_can_be_given_for_a_loaded_table():
    table = load(io.StringIO("t;u;y\n0;1.000;1.250\n1;2.000;1.500"))
    with pytest.warns(ddd.DataWarning, match="ambiguous"):
        assert ddd.read(table).y[0, 0] == 1.25
    assert ddd.read(table, decimal=",").y[0, 0] == 1250


@pytest.mark.parametrize("title", ["A line of text", "Setting,1.5"])
def test_the_limit_on_titles_is_named(title):
    with pytest.raises(ddd.DataError, match="within 500 rows"):
        read(f"{title}\n" * 510 + record().to_csv(index=False))


@pytest.mark.parametrize("option", [{"decimal": ";"}, {"time_unit": "weeks"}, {"sheet": 0}])
def test_options_that_make_no_sense(option):
    with pytest.raises(ddd.DataError, match=f"{next(iter(option))}="):
        read(record(), **option)


@pytest.mark.parametrize(
    ("name", "columns", "dt", "measured", "filled"),
    [
        ("flow_loop_week.csv", ("FV_211", "FT_211"), 60, 9987, 93),
        ("servo_rotation.csv", ("command", "quadrature"), 0.01, 1458, 3446),
    ],
)
def test_measured_exports(records, name, columns, dt, measured, filled):
    with pytest.warns(ddd.DataWarning, match=f"{filled:,} of") as said:
        data = ddd.read(records / name, *columns)
    assert len(said) == 1 and data.dt == pytest.approx(dt, rel=0.005)
    assert (np.sum(~data.missing), data.missing.sum()) == (measured, filled)


@settings(max_examples=200)
@given(
    seed=st.integers(0, 1000),
    layout=st.sampled_from(["wide", "long", "long by tag", "serial"]),
    written=st.sampled_from(["always", "rows on change", "cells on change"]),
    clock=st.sampled_from(["s", "ms", "%Y-%m-%d %X", "%d.%m.%Y %X", "%X", "%Y-%m-%d %X,250"]),
    labels=st.sampled_from([("u", "y"), ("OP", "PV"), ("FIC1.MV", "FIC1.CV")]),
    style=st.sampled_from([",.", ";,", "\t."]),
    fault=st.sampled_from(["", "lost", "NULL", "I/O Timeout"]),
    newest_first=st.booleans(),
    doubled=st.booleans(),
    packed=st.booleans(),
)
def test_a_record_comes_back_from_any_mix_of_forms(
    seed, layout, written, clock, labels, style, fault, newest_first, doubled, packed
):
    always = written == "always"
    true = record(seed=seed, noise=0.05 * always, digits=3 if always else 1)
    frame = true.astype(object)
    # In a log on change, a lost row cannot be told from a quiet one.
    bad = (
        [3 + seed % 190]
        if fault and always and (layout, fault) != ("serial", "I/O Timeout")
        else []
    )
    frame.loc[bad, "y"] = fault
    frame = frame.drop(bad if fault == "lost" else [])
    if not always:
        changed = true[["u", "y"]].diff() != 0
        changed.iloc[-1] = True
        if written == "cells on change":
            frame[["u", "y"]] = frame[["u", "y"]].where(changed)
        frame = frame[changed.any(axis=1)]
    if "%" in clock:
        start = pd.Timestamp("2031-05-31 23:50")
        frame["t"] = (start + pd.to_timedelta(frame.t.astype(int), "s")).dt.strftime(clock)
    else:
        frame["t"] *= {"s": 1, "ms": 1000}[clock]
    frame.columns = ["time" if "%" in clock else f"time ({clock})", *labels]
    if layout.startswith("long"):
        frame = frame.melt(frame.columns[0], var_name="tag", ignore_index=False).dropna()
        frame = frame.sort_index(kind="stable") if layout == "long" else frame
    frame = frame.iloc[np.repeat(np.arange(len(frame)), 1 + doubled)[:: -1 if newest_first else 1]]
    sep, mark = style
    frame = frame.map(lambda x: str(x).replace(".", mark) if type(x) is float and x == x else x)
    rows = [dict(row.dropna()) for _, row in frame.iterrows()] if layout == "serial" else []
    lines = [sep.join(f"{k}={v}" for k, v in row.items()) for row in rows]
    content = ("\n".join(lines) or frame.to_csv(index=False, sep=sep)).encode()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ddd.DataWarning)
        data = ddd.read(io.BytesIO(gzip.compress(content) if packed else content))
    check(data, true, missing=bad)
    assert not data.doubts


def export(header, line, frame):
    """Write each row of a frame in the form of `line`, with its time also as a date."""
    rows = frame.assign(date=pd.Timestamp("2031-05-14 23:50") + pd.to_timedelta(frame.t, "s"))
    return "\n".join([header, *(line.format(**row) for row in rows.to_dict("records"))])


def tags(frame):
    return frame.melt("t", var_name="tag")


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("t_stamp,valve,temp", "{t},{u},{y}"),
        ("Time,valve,temp", "{date} CEST,{u},{y}"),
        ("Header:,Date,Time,valve,temp", "Data,{date:%m/%d/%Y},{date:%X};125,{u},{y}"),
        ('#,Date Time,"Valve, V (S/N: 7)","Temp, °F (S/N: 8)"', "1,{date},{u},{y}"),
        ("23:49:58.120 -> valve,temp", "{date:%X}.123 -> {u},{y}"),
        ("23:49:58.120 -> valve\ttemp", "{date:%X}.123 -> {u}\t{y}"),
        ("[2031-05-14 23:49:58.120] valve;temp", "[{date}.123] {u};{y}"),
    ],
)
def test_clocks_and_names_of_loggers(header, line):
    data, said = read(export(header, line, record()), **NAMED)
    check(data, record())
    assert said == []


def test_a_monitors_clock_moves_no_column():
    for line, columns in [("{u} {y}", (2, 3)), ("{t},{u},{y}", (1, 2))]:
        text = export("", "{date:%X}.123 -> " + line, record())
        check(ddd.read(io.StringIO(text), *columns), record())


def test_a_row_that_only_notes_an_event_is_no_sample():
    text = export("time,u,y,End Of File", "{date},{u},{y},", record())
    data, said = read(f"{text}\n2031-05-15 00:23:13,,,Logged")
    check(data, record())
    assert said == []


def test_a_counter_is_checked_against_the_clock_beside_it():
    frame = record().assign(days=lambda x: 47981e6 + x.t / 0.0864)
    check(read(export("TimeString,u,y,Time_ms", "{date},{u},{y},{days}", frame))[0], frame)
    text = export("Date,u,y,time", "{date},{u},{y},{minutes}", frame.assign(minutes=frame.t / 60))
    data, [warning] = read(text)
    assert data.doubts == (warning,) and "does not keep pace with 'Date'" in warning
    assert read(text, time_unit="min")[1] == []
    assert read(export("Date,u,y,time", "{date},{u},{y},{t}", frame))[1] == []


def test_milliseconds_in_a_column_of_their_own():
    frame = record().assign(t=np.arange(200) / 4)
    rows = tags(frame).assign(ms=lambda x: x.t % 1 * 1000)
    text = export("Time,Millitm,Tagname,Value", "{date:%x %X},{ms:.0f},{tag},{value}", rows)
    check(read(text)[0], frame, dt=0.25)


def test_tags_side_by_side_with_a_time_column_each():
    frame = record()
    frame["t"] = pd.Timestamp("2031-05-14") + pd.to_timedelta(frame.t, "s")
    moves = frame[frame.u.diff() != 0].reset_index()[["t", "u"]]
    pairs = pd.concat([moves, frame[["t", "y"]]], axis=1)
    check(read(pairs)[0], frame)
    check(ddd.read(pairs), frame)


def test_a_value_of_bad_quality_is_missing():
    rows = tags(record()).assign(quality="Good")
    rows.loc[[250, 251], ["value", "quality"]] = 0, "Bad_NotConnected"
    check(read(rows)[0], record(), missing=[50, 51])


def test_a_repeated_hour_is_never_merged_in_silence():
    frame = record(1000)
    frame["t"] -= 3600 * (frame.index >= 500)
    with pytest.raises(ddd.DataError, match="backwards by 3590 s at line 502.*UTC"):
        read(tags(frame))
    # Sorted by local time, the two hours show only as rows that share their times.
    frame = record(1000).assign(t=lambda x: 6 * x.t - 3600 * (x.index >= 500))
    data, [warning] = read(tags(frame).sort_values("t", kind="stable"))
    assert data.doubts == (warning,) and "'y' has 60 repeated times" in warning


def test_tags_may_come_in_any_order_but_not_with_a_coarse_clock():
    rows = tags(record())
    check(read(rows.sample(frac=1, random_state=0))[0], record())
    with pytest.raises(ddd.DataError, match="stands still"):
        read(rows.assign(t=rows.t // 60 * 60))


def test_bad_cells_of_a_set_point_are_held_and_counted():
    data, [warning] = read(record().assign(SP=[20] * 50 + ["Bad"] * 3 + [25] * 147))
    assert data.r[49:54, 0].tolist() == [20, 20, 20, 20, 25] and not data.missing.any()
    assert "'SP' has 3 bad cells (first at line 52)" in warning


def test_an_output_that_predicts_its_input_is_doubted():
    k, rng = np.arange(500), np.random.default_rng(0)
    drive = np.sin(0.05 * k) + np.sin(0.11 * k) + np.sin(0.17 * k)
    level = signal.lfilter([0, 0.1], [1, -0.9], drive) + 0.01 * rng.standard_normal(500)
    frame = pd.DataFrame({"t": k, "Input": level, "Output": drive}).round(2)
    data, [warning] = read(frame)
    assert data.doubts == (warning,)
    assert read(frame.rename(columns={"Input": "Output", "Output": "Input"}))[1] == []
