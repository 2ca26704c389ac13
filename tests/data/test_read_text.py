"""Text files as people and instruments save them. Every sample holds the same record."""

import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ddd
from ddd.data.reader import load

pytestmark = pytest.mark.filterwarnings("error")

T = [0, 0.5, 1, 1.5, 2, 2.5]
U = [1, -1, 2.5, 0, 3, -2]
Y = [20.25, 21.5, 19.75, 22, 23.5, 18.125]


def body(form="{t},{u},{y}", comma=False):
    text = "".join(form.format(t=t, u=u, y=y) + "\n" for t, u, y in zip(T, U, Y, strict=True))
    return text.replace(".", ",") if comma else text


def read(text, **options):
    return ddd.read(io.BytesIO(text.encode() if isinstance(text, str) else text), **options)


def check(data):
    assert (data.u[:, 0].tolist(), data.y[:, 0].tolist(), data.dt) == (U, Y, 0.5)


CLEAN = "t,u,y\n" + body()
SPACED = body("{t} {u} {y}")
SETTINGS = "".join(f"Setting {i},{i}.5\n" for i in range(30))
FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "semicolons and decimal commas": "t;u;y\n" + body("{t};{u};{y}", comma=True),
    "tabs and decimal commas": "t\tu\ty\n" + body("{t}\t{u}\t{y}", comma=True),
    "spaces and decimal commas": "t u y\n" + body("{t} {u} {y}", comma=True),
    "quoted decimal commas": "t,u,y\n" + body('"{t}","{u}","{y}"', comma=True),
    "aligned": "     t      u      y\n" + body("{t:6} {u:6} {y:8}  "),
    "tabs among spaces": "t u\ty\n" + body("{t} {u}\t{y}"),
    "aligned by two tabs": "t\t\tu\ty\n" + body("{t}\t\t{u}\t{y}"),
    "two tabs in the header only": "t\t\tu\t\ty\n" + body("{t}\t{u}\t{y}"),
    "two tabs in the data only": "t\tu\ty\n" + body("{t}\t\t{u}\t\t{y}"),
    "separator inside a name": "t,u (V, raw),y,z\n" + body("{t},{u},{y},7"),
    "numbered names with spaces": "Time Input 1 Output 1\n" + SPACED,
    "rows in quotes": '"t,u,y"\n' + body('"{t},{u},{y}"'),
    "rows that end in a semicolon": "t,u,y\n" + body("{t},{u},{y};"),
    "a duration among the settings": "Run time in min: 5\n" + CLEAN,
    "comma and tab": CLEAN.replace(",", ",\t"),
    "savetxt": "# t u y\n" + body("{t:.18e} {u:.18e} {y:.18e}"),
    "savetxt with commas in the header": "# t, u, y\n" + SPACED,
    "comment after the header": "t u y\n# started by hand\n" + SPACED,
    "matlab comment": "% Run 3\n% t u y\n" + SPACED,
    "fortran": "t u y\n" + body("{t:.6E} {u:.6E} {y:.6E}").replace("E", "D"),
    "spaced units": "Time (s) Input 1 (V) Output 1 (deg C)\n" + SPACED,
    "ruled": "t    u    y\n---- ---- ----\n" + SPACED,
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator in the data": "t,u,y\n" + body("{t},{u},{y},"),
    "trailing separator in the header": "t,u,y,\n" + body(),
    "empty rows": "\n\n" + CLEAN.replace("\n", "\n,,\n \n"),
    "comment among the rows": CLEAN.replace("\n1,", "\n# valve opened, 3\n1,"),
    "title": "Step test, 3 March, rig 2\n2024-03-03\n\n" + CLEAN,
    "title with a quotation mark": 'Pipe 5" wide\n"unclosed\n' + CLEAN,
    "settings": SETTINGS + CLEAN,
    "settings as wide as the data": SETTINGS.replace("\n", ",7\n") + CLEAN,
    "settings with another separator": SETTINGS + "t;u;y\n" + body("{t};{u};{y}"),
    "groups above the names": "Time,Input,Output\n" + CLEAN,
    "line break in a name": '"t\n(s)",u,y\n' + body(),
    "remarks": "t,u,y,note\n" + body().replace("21.5", '21.5,"open; then, 2 turns"'),
    "labels in front": "phase,t,u,y\n" + body("step 1,{t},{u},{y}"),
    "labels with tabs": "t\tphase\tu\ty\n" + body("{t}\tstep 1\t{u}\t{y}"),
    "unused column with holes": "t,x,u,y\n" + body("{t},,{u},{y}").replace(",,-1", ",7,-1"),
    "pandas index": ",t,u,y\n" + body("7,{t},{u},{y}"),
    "row names of R": '"t" "u" "y"\n' + body('"7" {t} {u} {y}'),
    "footer": CLEAN + "End of log\n",
    "end-of-file mark": CLEAN + "\x1a",
    "units beside the numbers": "t,u,y\n" + body("{t} s,{u}V,{y} °C"),
    "typographic minus": CLEAN.replace("-", "−"),
    "T is a temperature": "T (°C),time,u,y\n" + body("{y},{t},{u},{y}"),
    "logger with three header rows": "t,u,y\ns,V,K\n,Smp,Avg\n" + body(),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_give_the_same_record(form):
    check(read(FORMS[form]))


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings_and_line_ends(encoding, end):
    text = ("Zeit [s],u [µA],y [°C]\n" + body()).replace("\n", end)
    data = read(text.encode(encoding))
    check(data)
    assert data.input_units + data.output_units == ("µA", "°C")
    with pytest.warns(ddd.DataWarning, match=r"line 3\b"):
        read(text.replace("21.5", "").encode(encoding))


@pytest.mark.parametrize(
    ("page", "name"), [("cp1251", "Нагрев"), ("cp1250", "Wejście"), ("cp932", "入力")]
)
def test_a_name_reveals_the_code_page(page, name):
    data = read((f"t,{name},y\n" + body()).encode(page), inputs=name)
    check(data)
    assert data.inputs == (name,)


@pytest.mark.parametrize("title", ["", "Step test\n", "# rig 2, 1.5 bar\n", "Rate,2\n", "6\n"])
@pytest.mark.parametrize("sep", [",", ";", "\t", " "])
def test_without_a_header(title, sep):
    check(read(title + body().replace(",", sep), time=0, inputs=1, outputs=2))


@pytest.mark.parametrize(
    "header",
    [
        "Time (ms),Heater (%),Level (cm)\n",
        "Time [ms],Heater [%],Level [cm]\n",
        "Time/ms,Heater / %,Level in cm\n",
        "Time,Heater,Level\nms,%,cm\n",
        "Time,Heater,Level\n[ms],[%],[cm]\n",
        "Rig,Tank,Tank\nTIME,Heater,Level\n(ms),(%),(cm)\n",
        "Horizontal Units,ms\nTime,Heater (%),Level (cm)\n",
    ],
)
@pytest.mark.parametrize("sep", [",", "\t"])
def test_names_and_units(header, sep):
    data = read((header + body()).replace(",", sep), inputs=" HEATER ", outputs="level [cm]")
    assert (data.inputs, data.input_units) == (("Heater",), ("%",))
    assert (data.outputs, data.output_units) == (("Level",), ("cm",))
    assert (data.dt, data.y[:, 0].tolist()) == (0.0005, Y)


@pytest.mark.parametrize(
    "header", ["Time (ms) Heater power Level\n", "t u y\nms % deg C\n", "# time in ms, rig 2\n"]
)
def test_the_unit_of_time_survives_a_header_that_does_not_fit(header):
    data = read(header + SPACED, time=0, inputs=1, outputs=2)
    assert (data.dt, data.y[:, 0].tolist()) == (0.0005, Y)


def test_names_that_look_like_units_or_comments():
    check(read("# motor step test\nseconds pwm rpm\n" + SPACED, inputs="pwm", outputs="rpm"))
    check(read("% open,t,y\n" + body("{u},{t},{y}"), inputs="% open"))


def test_labview():
    head = (
        "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDecimal_Separator\t,\n"
        "Date\t2024/03/05\nTime\t10:15:02,5\n***End_of_Header***\t\n\t\nChannels\t2\t\t\n"
        "Samples\t6\t6\t\nDate\t2024/03/05\t2024/03/05\t\nY_Unit_Label\tVolts\tVolts\t\n"
        "X0\t0,0E+0\t0,0E+0\t\nDelta_X\t0,5\t0,5\t\n***End_of_Header***\t\t\t\n"
        "X_Value\tVoltage\tVoltage_0\tComment\n"
    )
    options = {"inputs": "Voltage", "outputs": "Voltage_0"}
    check(read(head + body("{t}\t{u}\t{y}", comma=True), **options))
    check(read(head + body("\t{u}\t{y}", comma=True), dt=0.5, **options))


def test_oscilloscopes():
    check(read("x-axis,1,2\nsecond,Volt,Volt\n" + body(), time=0, inputs="1", outputs="2"))
    rigol = "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,0,5e-1\n" + body("{t},{u},{y},")
    check(read(rigol, inputs="ch1", outputs="ch2", dt=0.5))
    beside = body(",,,{t},{u},{y},").replace(",,,", "Record Length,6,,", 1)
    check(read(beside.replace("\n,,,", "\nSource,CH1,,", 1), time=3, inputs=4, outputs=5))


def test_several_channels_are_ordered_by_number_or_as_asked():
    text = "y2,y_1,U 2,u1,t\n1,2,3,4,0\n5,6,7,8,1\n"
    assert read(text).u.tolist() == [[4, 3], [8, 7]]
    assert read(text).y.tolist() == [[2, 1], [6, 5]]
    assert read(text, outputs=["y2", 1]).y.tolist() == [[1, 2], [5, 6]]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ('0,0.5,"1,234.5"\n1,1,"2,000"', [1234.5, 2000]),
        ('0,0.5,"1,234"\n1,1,987', [1234, 987]),
        ("0;0,5;1.234,5\n1;1;2.000", [1234.5, 2000]),
        ("0;0,5;1 234,5\n1;1;2\xa0000", [1234.5, 2000]),
        ('0,1,"19 950,688"\n1,1,"20 014,115"', [19950.688, 20014.115]),
        ("0;0,5;987\n1;0,5;1.002", [987, 1002]),
        ("0\t0,5\t1,234\n1\t1\t2,125", [1.234, 2.125]),
        ("0,1,ON\n1,1,off", [1, 0]),
    ],
)
def test_spellings_of_numbers(rows, expected):
    assert read(rows, time=0, inputs=1, outputs=2).y[:, 0].tolist() == expected


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("0;1;1\n1;1;2,125", [1, 2.125]),
        ("0;1;1.234\n1;1;2.125", [1.234, 2.125]),
        ("0\t1\t1,234\n1\t0\t2,000", [1.234, 2]),
    ],
)
def test_numbers_that_could_be_either(rows, expected):
    with pytest.warns(ddd.DataWarning, match=r"line \d.*ambiguous"):
        data = read(rows, time=0, inputs=1, outputs=2)
    assert data.y[:, 0].tolist() == expected and len(data.doubts) == 1


@pytest.mark.parametrize("cell", ["", "NaN", "inf", "#N/A", "#DIV/0!", "ERR", "-", "1.2.3", "~5"])
@pytest.mark.parametrize("column", range(3))
@pytest.mark.parametrize("row", [0, 1, 2, 5])
def test_a_bad_cell_is_reported_with_its_line(cell, column, row):
    rows = [line.split(",") for line in body().splitlines()]
    rows[row][column] = cell
    text = "Title\n\nt,u,y\n" + "\n".join(map(",".join, rows))
    if column == 0:
        # One time in six is too many to leave out.
        with pytest.raises(ddd.DataError, match=rf"line {row + 4}\b"):
            read(text)
    else:
        with pytest.warns(ddd.DataWarning, match=rf"line {row + 4}\b"):
            assert np.flatnonzero(read(text).missing).tolist() == [row]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("t,u,y\n", "no rows of numbers"),
        ("t,a,b\n" + body(), "0: 't', 1: 'a', 2: 'b'"),
        ("t,u,u\n" + body(), "which columns are the inputs"),
        ("x,u,y\n" + body(), "no time column and no dt"),
        (CLEAN + CLEAN.replace("21.5", "7"), "line 10"),
        (CLEAN.replace("\n1,", "\nsensor lost\n1,"), "line 4"),
        (CLEAN.replace("\n0.5,", "\nsensor,is,lost\n0.5,"), "line 3"),
        ("t,u,y\nERR,ERR,ERR\n" + body(), "line 2"),
        (CLEAN + "NaN,NaN,NaN\n", "line 8"),
        (CLEAN.replace("21.5", "21,5"), "line 3 has 4 fields"),
        (CLEAN.replace("\n", ",\n").replace("21.5", "21,5"), "line 3 has 5 fields"),
        ("t,u,y\n" + body(comma=True), "commas|fields"),
        ("t,u,y,z\n" + body("{t},{u},{y},1") + "3,1,2", "line 8 has 3 fields"),
        ("t u y z\n" + body("{t} {u} {y} 1").replace(" -1 ", " "), "line 3 has 3 fields"),
        (CLEAN.replace("21.5", '"21.5'), "line 3"),
        (CLEAN.replace("21.5", "2\0\0"), "line 3 holds binary"),
        ("t,u,y\n0,1,900 mV\n1,0,950 mV\n2,0,1.1 V\n", "line 4"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(ddd.DataError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ("p", "ambiguous"),
        ("p (tank)", "no column"),
        (4, "position 4"),
        (-1, "position -1"),
        (True, "neither a name"),
        ("u", "chosen twice"),
    ],
)
def test_wrong_choices(choice, message):
    text = "t,u,p (inlet),p (outlet)\n" + body("{t},{u},0,{y}")
    check(read(text, outputs="P (Outlet)"))
    with pytest.raises(ddd.DataError, match=message):
        read(text, outputs=choice)


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (CLEAN + "Total,3.5,125\n", 8),
        ("Points,Rate,Channels\n6,2,2\n" + CLEAN, 2),
        ("t,u,y\nGain,10,10\n" + body(), 2),
        (CLEAN + CLEAN, 8),
    ],
)
def test_numbers_that_are_left_out_are_warned_of(text, line):
    with pytest.warns(ddd.DataWarning, match=rf"line {line}\b"):
        check(read(text))


def test_a_header_of_positions_is_warned_of():
    with pytest.warns(ddd.DataWarning, match="line 1 .*header"):
        table = load(io.StringIO("0,1,2\n" + body("{t:.3f},{u:.3f},{y:.3f}")))
    assert len(table.lines) == 7


def test_faults_far_down_a_long_file():
    rows = [f"{k};{k % 2};{k}" for k in range(2000)]
    rows[1500] = "1500;0;1,5"
    assert read("t;u;y\n" + "\n".join(rows)).y[1499:1502, 0].tolist() == [1499, 1.5, 1501]
    rows[1700] = "1700;;3"
    with pytest.warns(ddd.DataWarning, match="'u' has 1 bad cell .*line 1702"):
        read("t;u;y\n" + "\n".join(rows))


numbers = st.floats(-1e9, 1e9) | st.integers(-2000, 2000)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    samples=st.lists(st.tuples(numbers, numbers), min_size=2, max_size=12),
    style=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    title=st.sampled_from(["", "Rig 2\n", "# a; b, c\n\n", "Gain: 2.5\nDate: 2024-03-05\n"]),
    header=st.booleans(),
    end=st.sampled_from(["\n", "\r\n", "\r\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_round_trip(samples, style, title, header, end, encoding):
    sep, mark = style
    rows = [(0.25 * (k + 1), *sample) for k, sample in enumerate(samples)]
    lines = [sep.join(map(repr, row)).replace(".", mark) for row in rows]
    text = title + (sep.join("tuy") + "\n") * header + "\n".join(lines)
    data = read(text.replace("\n", end).encode(encoding), time=0, inputs=1, outputs=2)
    assert np.hstack([data.u, data.y]).tolist() == [list(sample) for sample in samples]
    assert data.dt == 0.25
