"""No number and no time is misread in silence. The files in inputs/ are simulated."""

import io
import warnings

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

import ddd
from ddd.data.kinds import Fault
from ddd.data.reader import load
from ddd.errors import finding
from tests.data.test_read_exports import INPUTS, read, record

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = np.loadtxt(INPUTS / "clean.csv", delimiter=",", skiprows=1)
RPM = np.loadtxt(INPUTS / "rpm_clean.csv", delimiter=";", skiprows=1)


def quietly(source, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ddd.DataWarning)
        return ddd.read(source, **options)


def holds(data, rows, dt):
    same = np.array_equal(np.c_[data.u, data.y], np.asarray(rows)[:, 1:3])
    return same and data.dt == pytest.approx(dt, rel=1e-6) and not data.missing.any()


def kinds(data):
    return [doubt.kind for doubt in data.doubts]


@pytest.mark.parametrize(
    ("name", "dt", "unit"),
    [
        ("clean.csv", 10, "degC"),
        ("percent_format.xlsx", 10, "degC"),
        ("ts_timeunit.mat", 10, ""),
        ("compact_minutes.csv", 60, "degC"),
        ("clock12_no_ampm.csv", 10, "degC"),
        ("dst_zone_names.csv", 60, "degC"),
        ("unit_psig.csv", 10, "psig"),
    ],
)
def test_the_clean_log_in_other_spellings(name, dt, unit):
    data = ddd.read(INPUTS / name)
    assert holds(data, CLEAN, dt) or np.allclose(data.y[:, 0], CLEAN[:, 2], atol=5e-4, rtol=0)
    assert (data.dt, data.output_units, list(data.u[:, 0])) == (dt, (unit,), list(CLEAN[:, 1]))


# Numbers.


@pytest.mark.parametrize(("sep", "mark"), [";.", ",.", "\t.", "|.", ";,", "\t,"])
def test_a_mark_that_nothing_settles_is_a_doubt(sep, mark):
    text = (INPUTS / "rpm_thousands_point.csv").read_text().replace(".", mark).replace(";", sep)
    data, [said] = read(text)
    assert data.doubts == (said,) and "read as 1.2, but may be 1200" in said
    data, said = read(text, decimal="," if mark == "." else ".")
    assert holds(data, RPM, 1) and not said


@pytest.mark.parametrize("sep", ";,")
def test_a_column_that_crosses_a_thousand(sep):
    text = (INPUTS / "rpm_thousands_cross.csv").read_text()
    data, _ = read(text.replace(";", sep))
    assert list(data.y[:, 0]) == list(
        pd.read_csv(io.StringIO(text), sep=";", thousands=".", decimal=",").iloc[:, 2]
    )
    assert kinds(data) == [Fault.DECIMAL_MARK]


def test_other_cells_settle_the_mark_and_a_damaged_one_does_not():
    text = (INPUTS / "rpm_thousands_point.csv").read_text()
    data, said = read(text.replace(";50;", ";50,0;"))
    assert holds(data, RPM, 1) and not said
    assert kinds(read(text.rstrip()[:-1])[0]) == [Fault.DECIMAL_MARK]


def test_between_commas_a_plain_zero_shows_that_a_point_may_be_for_thousands():
    text = "t (ms),u,y\n0,1,2\n10.000,1,3\n20.000,2,4"
    assert kinds(read(text)[0]) == [Fault.DECIMAL_MARK] and read(text, decimal=",")[0].dt == 10
    assert read("t,u,y\n0,0,80.000\n1,1,80.125")[1] == []


def test_a_number_with_an_exponent_has_no_thousands_mark():
    assert read("t;u;y\n0;1;8.000E+01\n1;2;8.001E+01")[1] == []


def test_a_comma_in_the_date_decides_nothing():
    assert holds(quietly(INPUTS / "long_date.csv"), CLEAN, 10)


@pytest.mark.parametrize("unit", [" Nm3/h", "psig", " kg/cm2", " in H2O", " 1/min", " об/мин"])
@pytest.mark.parametrize("sep", ",;\t")
def test_any_text_after_a_number_is_its_unit(unit, sep):
    frame = record(40)
    typed = frame.assign(u=frame.u.astype(str) + " steps", y=frame.y.astype(str) + unit)
    data, said = read(typed.to_csv(index=False, sep=sep))
    assert holds(data, frame, 10) and not said
    assert (data.input_units, data.output_units) == (("steps",), (unit.strip(),))


def test_names_may_begin_with_a_number():
    frame = record(40).rename(columns={"u": "10FIC.OP", "y": "10FIC.PV"})
    assert holds(read(frame)[0], frame, 10)
    assert holds(read(frame.melt("t", var_name="what", value_name="x"))[0], frame, 10)


@pytest.mark.parametrize(
    ("form", "shown", "unit"),
    [
        ("0.0%", 7, "%"),
        ('0.00"%"', 0.07, "%"),
        ('0.00 "psig"', 0.07, "psig"),
        ("0,", 7e-5, ""),
        ("[Red]0.0%", 7, "%"),
        ('_-* #,##0.00\\ "bar"_-', 0.07, "bar"),
    ],
)
def test_a_cell_means_what_it_shows(form, shown, unit):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [["t", "u", "y"], [0, 0.07, 1], [1, 0.07, 2]]:
        book.active.append(row)
    book.active["B2"].number_format = book.active["B3"].number_format = form
    book.active["XFD1"] = "a note"
    book.save(file)
    data = ddd.read(file)
    assert (data.u[0, 0], data.input_units) == (shown, (unit,))


@pytest.mark.parametrize(
    ("forms", "doubts"),
    [
        (("General", "0.00"), []),
        (('0 "ms"', "0.00"), [Fault.BAD_CELLS, Fault.TIME_UNIT]),
        (("0", "0%"), [Fault.BAD_CELLS, Fault.TIME_UNIT]),
        (("0", "0.0%"), [Fault.BAD_CELLS, Fault.TIME_UNIT]),
    ],
)
def test_an_xls_whose_formats_show_units_is_a_doubt(forms, doubts):
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet, styles = book.add_sheet("run"), [xlwt.easyxf(num_format_str=x) for x in (*forms, "0")]
    for (i, j), cell in np.ndenumerate(
        np.array([["t", "u", "y"], [0, 0.4, 7], [5, 0.5, 8]], object)
    ):
        sheet.write(i, j, cell, styles[j])
    book.save(file)
    assert kinds(quietly(file)) == doubts


def test_an_ods_in_percent_is_a_doubt():
    from odf import opendocument, table, text

    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="run")
    for row in [["t (s)", "u", "y"], [0, 0.4, 7], [5, 0.5, 8]]:
        sheet.addElement(line := table.TableRow())
        for x in row:
            kind = {str: "string", int: "float", float: "percentage"}[type(x)]
            cell = table.TableCell(valuetype=kind, **({} if kind == "string" else {"value": x}))
            cell.addElement(text.P(text=f"{x:.0%}" if kind == "percentage" else x))
            line.addElement(cell)
    book.spreadsheet.addElement(sheet)
    book.write(file := io.BytesIO())
    assert kinds(quietly(file)) == [Fault.BAD_CELLS]


def test_other_kinds_of_workbook():
    data = ddd.read(INPUTS / "strict.xlsx")
    assert len(data) == 300 and holds(
        data, pd.read_excel(INPUTS / "strict.xlsx", engine="calamine"), 10
    )
    with pytest.raises(ddd.DataError, match="HTML.*save it as .xlsx"):
        ddd.read(INPUTS / "html_as_xls.xls")


# Times.


def stamped(form, start="2026-03-02 23:50", step="10s", zone=None):
    times = pd.date_range(start, periods=200, freq=step, tz=zone)
    return record().assign(t=times.strftime(form))


@pytest.mark.parametrize(
    ("form", "step"),
    [
        ("%Y%m%d%H%M%S", 10),
        ("%Y%m%d%H%M%S000", 10),
        ("%Y%m%d%H%M%S.000", 1),
        ("%Y%m%d%H%M%S.%f", 0.5),
        ("%y%m%d%H%M%S", 10),
        ("%y%m%d%H%M", 60),
        ("%Y%m%d%H", 3600),
        ("%H%M%S", 10),
        ("%H%M%S", 60),
        ("%Y%m%dT%H%M%SZ", 10),
        ("%Y%m%d_%H%M%S", 10),
        ("%Y%m%d-%H%M", 60),
        ("%Y%m%d %H:%M:%S", 10),
    ],
)
@pytest.mark.parametrize("start", ["2026-03-02 23:50", "2012-11-02 00:55"])
def test_stamps_without_separators(form, step, start):
    data, said = read(stamped(form, start, f"{step}s"))
    assert holds(data, record(), step) and not said


@pytest.mark.parametrize("form", ["%d%m%y%H%M%S", "%m%d%y%H%M%S", "%A, %B %d, %Y %I:%M:%S %p"])
def test_the_day_may_come_first_or_last(form):
    data, said = read(stamped(form, "2026-11-12 23:50"))
    assert holds(data, record(), 10) and not said


@pytest.mark.parametrize("form", ["%H%M", "%H.%M", "%d%m%Y%H%M"])
def test_gaps_that_a_clock_explains_are_a_doubt(form):
    frame = stamped(form, "2026-03-02 08:00", "60s")
    assert any("time_format" in doubt.options for doubt in read(frame)[0].doubts)
    data, said = read(frame, time_format=form)
    assert holds(data, record(), 60) and not said


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/London", "America/New_York"])
@pytest.mark.parametrize("start", ["2026-03-08", "2026-03-29", "2026-10-25", "2026-11-01"])
def test_zone_names_across_a_change_of_the_clocks(zone, start):
    data, said = read(stamped("%d.%m.%Y %H:%M:%S %Z", start, "120s", zone))
    assert holds(data, record(), 120) and not said
    form = "%a %b %d %H:%M:%S %Z %Y"
    assert holds(read(stamped(form, start, "120s", zone), time_format=form)[0], record(), 120)


def test_the_start_of_summer_time_without_a_zone_is_a_doubt():
    frame = stamped("%Y-%m-%d %H:%M", "2026-03-29", "60s", "Europe/Berlin")
    assert "summer time" in read(frame)[0].doubts[0]


@pytest.mark.parametrize("form", ["%I:%M:%S", "%Y-%m-%d %I:%M:%S", "%m/%d/%Y %I:%M:%S"])
@pytest.mark.parametrize("start", ["2026-03-02 11:00", "2026-03-02 23:00"])
def test_a_twelve_hour_clock_without_am_and_pm(form, start):
    frame = stamped(form, start, "60s")
    for rows in frame, frame[::-1], frame.melt("t", var_name="tag"):
        data, said = read(rows)
        assert holds(data, record(), 60) and not said


def test_a_bare_time_in_days_is_a_doubt():
    [doubt] = quietly(INPUTS / "day_fraction.csv").doubts
    assert holds(ddd.read(INPUTS / "day_fraction.csv", **doubt.options), CLEAN, 10)
    for step in 1, 7, 45, 180, 1800:
        assert kinds(read(record().assign(t=np.arange(200) * step / 86400))[0]) == [Fault.TIME_UNIT]
    for rate in 30, 60, 128, 1000, 3000, 44100:
        assert read(record().assign(t=np.arange(200) / rate))[1] == []


def test_matlabs_time_unit(tmp_path):
    frame = record(40)
    fields = {"Time": frame.t.to_numpy() / 3600, "u": list(frame.u), "y": list(frame.y)}
    scipy.io.savemat(file := io.BytesIO(), {"d": {**fields, "TimeUnit": "hours"}})
    assert holds(ddd.read(file), frame, 10)
    with h5py.File(tmp_path / "new.mat", "w", userblock_size=512) as new:
        new.update({**fields, "TimeUnit": np.array([[ord(c)] for c in "hours"], "u2")})
        new["TimeUnit"].attrs["MATLAB_class"] = "char"
    assert holds(ddd.read(tmp_path / "new.mat"), frame, 10)


@pytest.mark.parametrize("stated", [{"TimeUnit": "minutes"}, {"TimeInfo": {"Units": "minutes"}}])
def test_a_time_unit_holds_for_any_time_within_its_struct(stated):
    frame = record(40)
    rows = frame.assign(t=frame.t / 60).to_numpy()
    variables = {"a": {**stated, "log": {"rows": rows}}, "b": {"rows": frame.to_numpy()}}
    scipy.io.savemat(file := io.BytesIO(), variables)
    assert holds(ddd.read(file, 1, 2, 0), frame, 10) and holds(ddd.read(file, 4, 5, 3), frame, 10)


@pytest.mark.parametrize(
    "form",
    [
        "%d%b%Y:%H:%M:%S",
        "%Y年%m月%d日 %H時%M分%S秒",
        "%d.%m.%Y %H.%M.%S",
        "%Hh%Mm%Ss",
        "%j/%H:%M:%S",
    ],
)
@pytest.mark.parametrize("name", ["t", "when"])
def test_an_unknown_spelling_asks_for_its_format(form, name):
    frame = stamped(form).rename(columns={"t": name})
    with pytest.raises(ddd.DataError, match="time_format=") as caught:
        read(frame)
    assert "time_format" in finding(caught.value).options
    data, said = read(frame, time_format=form)
    assert holds(data, record(), 10) and not said


def test_a_format_may_span_two_columns():
    text = stamped("%d%m%y,%H%M%S").to_csv(index=False).replace('"', "").replace("t,", "date,time,")
    assert holds(read(text, time_format="%d%m%y %H%M%S")[0], record(), 10)


@pytest.mark.parametrize(("form", "message"), [("%Q", "not a"), (5, "not a"), ("%H", "not fit")])
def test_a_wrong_format(form, message):
    with pytest.raises(ddd.DataError, match=message):
        read(stamped("%X"), time_format=form)


def test_two_rows_at_one_time_give_the_input_before_and_after_a_step():
    data = ddd.read(INPUTS / "step_twice_at_zero.csv")
    assert (len(data), data.dt, list(data.u[:3, 0])) == (801, 1, [0, 50, 50])
    frame = record()
    before = frame.assign(u=frame.u.shift(), y=frame.y + 0.01)[25::25]
    data, said = read(pd.concat([before, frame]).sort_values("t", kind="stable"))
    assert holds(data, frame, 10) and not said
    with pytest.raises(ddd.DataError, match="stands still"):
        read(frame.assign(t=(frame.t + 10) // 20))


# Quality.


def test_opc_quality_in_a_long_file():
    rows = pd.read_csv(INPUTS / "quality_numeric.csv").query("Tag == 'T.PV'")
    data = quietly(INPUTS / "quality_numeric.csv")
    assert list(data.missing) == list(rows.Quality != 192) and data.y.min() > 70


@pytest.mark.parametrize(
    ("good", "bad"),
    [(192, 0), (216, 64), (192, 191), (0, 2**31), ("Good", "Uncertain"), ("OK", "Comm Failure")],
)
@pytest.mark.parametrize("form", ["long", "Quality", "PV Quality", "PV_Q", "each"])
def test_quality_as_a_number_or_a_word(good, bad, form):
    frame = record(60).rename(columns={"u": "OP", "y": "PV"})
    lost = np.isin(np.arange(60), [30, 31, 32])
    frame.loc[lost, "PV"], grades = 0, np.where(lost, bad, good)
    if form == "long":
        frame = frame.melt("t", var_name="tag").assign(Quality=[good] * 60 + list(grades))
    elif form == "each":
        frame = frame.assign(a=good, b=grades)[["t", "OP", "a", "PV", "b"]]
        frame.columns = ["t", "OP", "Quality", "PV", "Quality"]
    else:
        frame[form] = grades
    data, [said] = read(frame)
    assert list(data.missing) == list(lost) and data.y.min() > 10
    assert ("'OP' has" in said) == (form == "Quality")


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        *((name, 192, 0) for name in ("OPC Quality", "DataQuality", "Quality code", "Qualité")),
        ("Health", "Good", "Bad"),
    ],
)
def test_other_names_of_a_quality(name, good, bad):
    frame, lost = record(60), np.isin(np.arange(60), [30, 31])
    wide = frame.assign(**{name: np.where(lost, bad, good)})
    for rows in wide, wide.melt(["t", name], var_name="tag"):
        assert list(read(rows)[0].missing) == list(lost)


def test_a_tag_that_is_never_good_and_a_system_that_calls_zero_good():
    frame = record(60).rename(columns={"u": "OP", "y": "PV"})
    with pytest.raises(ddd.DataError, match="column 'PV'.*good quality"):
        read(frame.assign(OP_Quality=192, PV_Quality=0))
    rows = frame.melt("t", var_name="tag").assign(Quality=0, OPCQuality=192, Status=1)
    assert holds(read(rows)[0], frame, 10)


def test_a_mode_or_a_measured_quality_grades_nothing():
    frame = record().assign(Status=np.arange(200) // 150, Quality=np.arange(200))
    data, said = read(frame.assign(**{"Pump status": "bad"}))
    assert holds(data, frame, 10) and not said


# Labels.


def test_a_label_that_comes_twice_gives_two_columns():
    path = INPUTS / "two_heaters.log"
    fields = np.array([line.replace("=", " ").split() for line in path.read_text().splitlines()])
    for heater, first in ("heater_bed", 8), ("extruder", 17):
        data = ddd.read(path, f"{heater}.pwm", f"{heater}.temp")
        assert holds(data, fields[:, [first, first + 2, first]].astype(float), 1)


@pytest.mark.parametrize(
    ("line", "labels"),
    [
        ("t:{t},T:{u},T:{y}", ["t", "T 1", "T 2"]),
        ('{{"t": {t}, "a": {{"T": {u}}}, "b": {{"T": {y}}}}}', ["t", "a.T", "b.T"]),
        ("INFO: t={t} a={u} b={y}", ["t", "a", "b"]),
    ],
)
def test_the_names_of_repeated_labels(line, labels):
    table = load(io.StringIO("\n".join(line.format(**x) for x in record().to_dict("records"))))
    assert table.labels == labels and holds(ddd.read(table, 1, 2), record(), 10)


@pytest.mark.parametrize(
    "header", ['"time CO   PV"', '"time CO PV",,', '"time CO",PV', '"time,CO,PV"']
)
@pytest.mark.parametrize("sep", ",\t ")
def test_several_names_in_one_pair_of_quotes(header, sep):
    rows = record(30).to_csv(index=False, header=False, sep=sep)
    data, said = read(f"{header.replace(',', sep)}\n{rows}")
    assert holds(data, record(30), 10) and (data.inputs, said) == (("CO",), [])


# Limits.


def test_a_styled_cell_at_the_edge_is_no_column():
    table = load(INPUTS / "cells_styled.xlsx")
    assert table.labels == ["t", "u", "y"] and len(ddd.read(table)) == 1538


@pytest.mark.parametrize("word", ["a ", "x", "1", "(", "a,", "1 "])
def test_a_very_long_title(word):
    title = "Run " + word * (95_000 // len(word))
    assert holds(read(f"{title}\n{record(30).to_csv(index=False)}")[0], record(30), 10)


@pytest.mark.parametrize("options", [{}, {"dt": 10}])
def test_the_limit_on_samples_is_exact(monkeypatch, options):
    monkeypatch.setattr("ddd.limits.MAX_SAMPLES", 1200)
    rows = pd.DataFrame({"t": 10 * np.arange(1201), "u": 1, "y": 2})
    assert len(read(rows[:1200], **options)[0]) == 1200
    with pytest.raises(ddd.DataError, match="the file has 1,201 samples, and the limit is 1,200"):
        read(rows, **options)
    with pytest.raises(ddd.DataError, match="has 1,201 samples"):
        ddd.read(rows, **options)


# All of it at once.

KNOWN_DATES = [
    *("%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d/%m/%y %H:%M:%S %Z"),
    *("%Y-%m-%dT%H:%M:%S%z", "%B %d, %Y %I:%M:%S %p", "%d-%b-%Y %I:%M:%S", "%I:%M:%S", "%H:%M:%S"),
    *("%Y%m%d%H%M%S", "%Y%m%dT%H%M%S", "%y%m%d%H%M%S"),
]
OTHER_DATES = ["%H%M%S", "%H.%M.%S", "%d%m%Y%H%M%S", "%Y.%j.%H.%M.%S", "%Hh%Mm%Ss", "%H.%M%S"]
COUNTS = {"t (s)": 1, "t (ms)": 1e3, "t (min)": 1 / 60, "t": 1 / 86400}


@settings(max_examples=150)
@given(st.integers(0, 2**32))
def test_a_record_is_never_read_as_another_in_silence(seed):
    outcome(seed)


def outcome(seed):
    """Write a record in a random mix of spellings, and say how it comes back."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    sep, (mark, group) = pick(*",;\t|"), pick(".,", ",.", ". ", ", ", ".'", (".", ""), (",", ""))
    digits, scale, dt = pick(0, 1, 3, 3, 4), pick(0.1, 1, 49, 60, 1000), pick(2, 10, 60, 300)
    frame = record(80, seed, digits=6)
    frame = frame.assign(t=dt * np.arange(80), y=(scale * frame.y).round(digits))

    def spelled(value, digits):
        return f"{value:,.{digits}f}".translate({ord(","): group, ord("."): mark})

    unit, places = pick("", "", " V", " psig", "%", " Nm3/h"), pick(0, 0, 2)
    columns = {"u": [spelled(u, places) for u in frame.u]}
    columns["y"] = [spelled(y, digits) + unit for y in frame.y]
    form = pick(*KNOWN_DATES, *OTHER_DATES, *COUNTS)
    start = pd.Timestamp(pick("2026-01-31", "2026-10-24", "2012-03-04"), tz="Europe/Berlin")
    if form in COUNTS:
        columns[form] = [spelled(t * COUNTS[form], 0 if COUNTS[form] >= 1 else 10) for t in frame.t]
    else:
        start += pd.Timedelta(
            hours=pick(9, 12, 13, 24, 27 if "%z" in form.lower() else 1), seconds=-41 * dt
        )
        columns["Time"] = (start + pd.to_timedelta(frame.t, "s")).dt.strftime(form)
    names = pick(list(columns), list(columns)[::-1])
    text = pd.DataFrame(columns)[names][:: pick(1, 1, -1)].to_csv(index=False, sep=sep)
    try:
        data = quietly(io.StringIO(text))
    except ddd.DataError:
        assert (
            form in OTHER_DATES
            or (sep, group) == (",", " ")
            or "%z" not in form.lower()
            and start.month == 10
        ), text
        return "error"
    if data.doubts:
        assert form in (*OTHER_DATES, "t") or digits == 3 or digits == 0 and group in (".", ","), (
            text
        )
        return "doubt"
    # Commas between the cells are taken to show that a point is the decimal mark.
    if (sep, group, digits, places) == (",", ".", 0, 0) and not holds(data, frame, dt):
        assert frame.y.min() >= 10_000
        assert holds(ddd.read(io.StringIO(text), decimal=","), frame, dt)
        return "point between commas"
    assert holds(data, frame, dt), text
    return "record"
