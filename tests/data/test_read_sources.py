"""Workbooks, MATLAB and NumPy files, DataFrames, open files, limits and measured records."""

import datetime
import gzip
import io
import pickle
import subprocess
import sys
import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import xlwt

import ddd
from ddd.data.reader import load
from ddd.limits import MAX_FILE_BYTES

pytestmark = pytest.mark.filterwarnings("error")

T = 0.1 * np.arange(8)
U, Y = np.random.default_rng(0).integers(-99, 99, (2, 8, 2)) / 8
ROWS = np.column_stack([T, U[:, 0], Y[:, 0]]).tolist()
FRAME = pd.DataFrame(ROWS, columns=["t", "u", "y"])
TEXT = FRAME.to_csv(index=False)


def check(data, channels=1):
    np.testing.assert_array_equal(data.u, U[:, :channels])
    np.testing.assert_array_equal(data.y, Y[:, :channels])
    assert data.dt == 0.1


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file


def save_v73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            file.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def test_workbook_with_notes_title_and_units():
    rows = [["Rig", 2], [], ["t", "u", "y"], ["s", "V", "K"], *ROWS[:3], [], *ROWS[3:]]
    file = workbook(notes=[["Gain", 3]], run=[[None, *row] for row in rows])
    check(ddd.read(file, inputs=1))
    assert ddd.read(file).output_units == ("K",)


@pytest.mark.parametrize(
    "stamp",
    [
        lambda k: datetime.datetime(2024, 3, 5, 23, 59, 58) + datetime.timedelta(seconds=k / 10),
        lambda k: datetime.time(10, 0, 0, 100_000 * k),
        lambda k: datetime.timedelta(hours=30, seconds=k / 10),
    ],
)
def test_workbook_times(stamp):
    rows = [[stamp(k), u, y] for k, (_, u, y) in enumerate(ROWS)]
    check(ddd.read(workbook(run=[["when", "u", "y"], *rows])))


@pytest.mark.parametrize("cell", [None, "#N/A", "=1+1"])
def test_workbook_names_the_row_of_a_missing_value(cell):
    with pytest.warns(ddd.DataWarning, match="'y' has 1 bad cell .*sheet 'run', row 10"):
        data = ddd.read(workbook(run=[["t", "u", "y"], *ROWS, [0.8, 1, cell]]))
    assert np.flatnonzero(data.missing).tolist() == [8]


def test_workbook_with_two_records_says_which_it_read():
    rows = [["t", "u", "y"], *ROWS]
    with pytest.warns(ddd.DataWarning, match="'first' was read"):
        check(ddd.read(workbook(first=rows, second=rows[:4])))


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}])
def test_mat_with_samples_along_either_axis(tmp_path, options):
    scipy.io.savemat(tmp_path / "a.mat", {"t": T, "u": U, "y": Y.T, "who": "me"}, **options)
    check(ddd.read(tmp_path / "a.mat"), 2)


def test_mat_structs(tmp_path):
    runs = {"a": {"t": 2 * T, "u": Y, "y": U}, "b": {"t": T, "u": U, "y": Y}}
    scipy.io.savemat(tmp_path / "a.mat", {"runs": runs, "short": T[:3]})
    table = load(tmp_path / "a.mat")
    check(ddd.read(table, "runs.b.u", "runs.b.y"), 2)
    check(ddd.read(table, "runs.b.u[0]", "runs.b.y[0]"))
    for choice, message in [(None, "not clear"), ("u", "ambiguous"), ("short", "3")]:
        with pytest.raises(ddd.DataError, match=message):
            ddd.read(table, choice, "runs.b.y")


def test_mat_v73(tmp_path):
    save_v73(tmp_path / "a.mat", {"log/time": T, "log/in/volts": U, "log/y": Y})
    check(ddd.read(tmp_path / "a.mat", inputs="log.in.volts"), 2)


def test_mat_v73_leads_to_no_other_file(tmp_path):
    save_v73(tmp_path / "other.mat", {"y": Y})
    (tmp_path / "raw").write_bytes(T.tobytes())
    with h5py.File(tmp_path / "a.mat", "w") as file:
        file["u"] = T
        file["y"] = h5py.ExternalLink(str(tmp_path / "other.mat"), "y")
        file.create_dataset("z", (8,), "f8", external=[(str(tmp_path / "raw"), 0, 64)])
    assert load(tmp_path / "a.mat").labels == ["u"]


def test_npz(tmp_path):
    np.savez(tmp_path / "a.npz", u=U, y=Y, dt=0.1)
    check(ddd.read(tmp_path / "a.npz"), 2)
    assert ddd.read(tmp_path / "a.npz", dt=3).dt == 3
    np.savez_compressed(tmp_path / "b.npz", np.array(ROWS))
    check(ddd.read(tmp_path / "b.npz", 1, 2, 0))
    np.savez(tmp_path / "c.npz", t=T.astype("f4"), u=U, y=Y)
    check(ddd.read(tmp_path / "c.npz"), 2)


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    np.savez(tmp_path / "a.npz", t=T, u=U, y=Y, extra=np.array([Trap()]))
    check(ddd.read(tmp_path / "a.npz"), 2)
    with pytest.raises(ddd.DataError, match="'extra'.*never loaded"):
        ddd.read(tmp_path / "a.npz", outputs="extra")
    with pytest.raises(ddd.DataError, match="pickle"):
        ddd.read(io.BytesIO(pickle.dumps(Trap())))
    assert not (tmp_path / "sprung").exists()


def test_frames():
    frame = FRAME.copy()
    check(ddd.read(frame))
    pd.testing.assert_frame_equal(frame, FRAME)
    check(ddd.read(frame.astype(str)))
    check(ddd.read(frame.astype("Float64")))
    check(ddd.read(frame.set_index("t"), 0, 1))
    stamps = pd.date_range("2024-03-05", periods=8, freq="100ms", tz="Europe/Berlin")
    for index in (stamps, stamps - stamps[0]):
        check(ddd.read(frame[["u", "y"]].set_index(index)))
    frame.loc[3] = np.nan
    with pytest.warns(ddd.DataWarning, match="missing.*row 3"):
        assert np.flatnonzero(ddd.read(frame).missing).tolist() == [3]


def test_an_open_file_is_left_as_it_was(tmp_path):
    (tmp_path / "a.xlsx").write_text(TEXT)
    for mode in ("r", "rb"):
        with open(tmp_path / "a.xlsx", mode) as file:
            file.read(3)
            check(ddd.read(file))
            assert file.tell() == 3


def test_load_lists_columns_and_guesses():
    table = load(io.StringIO("y (K),note,Time (ms),u\n1,a,0,5\n2,b,10,6\n"))
    assert table.labels == ["y (K)", "note", "Time (ms)", "u"]
    assert (table.inputs, table.outputs, table.time) == ([3], [0], 2)
    assert ddd.read(table).dt == ddd.read(table).dt == 0.01
    table = load(np.array(ROWS))
    assert (table.inputs, table.outputs, table.time) == ([], [], None)


def test_what_is_no_readable_file(tmp_path):
    with pytest.raises(FileNotFoundError):
        ddd.read(tmp_path / "absent.csv")
    scipy.io.savemat(mat := io.BytesIO(), {"u": U, "y": Y})
    for source, message in [
        (tmp_path, "folder"),
        ((tmp_path / "absent.csv").as_uri(), "URL"),
        (3, "cannot be read"),
        (io.BytesIO(b"\xd0\xcf\x11\xe0" + bytes(100)), r"\.xls"),
        (io.BytesIO(workbook(run=ROWS).getvalue()[:900]), "damaged"),
        (io.BytesIO(mat.getvalue()[:200]), "damaged"),
    ]:
        with pytest.raises(ddd.DataError, match=message):
            ddd.read(source)


def test_size_limit(tmp_path):
    with open(tmp_path / "a.csv", "wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(ddd.DataError, match="limit of 200 MB"):
        ddd.read(tmp_path / "a.csv")


def test_size_limit_when_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr("ddd.limits.MAX_FILE_BYTES", 50_000)
    zeros = {"u": np.zeros(10_000)}
    np.savez_compressed(tmp_path / "a.npz", **zeros)
    scipy.io.savemat(tmp_path / "a.mat", zeros, do_compression=True)
    save_v73(tmp_path / "b.mat", zeros)
    for source in [*tmp_path.iterdir(), workbook(run=[[0, 0]] * 1000)]:
        with pytest.raises(ddd.DataError, match="unpacked file is larger"):
            ddd.read(source)


def test_import_loads_no_file_library():
    code = "import sys, ddd; print({'pandas', 'h5py', 'openpyxl', 'scipy.io'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


# The expected values are the first output sample and the sizes, as the files show them.
@pytest.mark.parametrize(
    ("name", "options", "shape", "dt", "first"),
    [
        ("thermal_prbs.csv", {}, (1575, 1), 0.8, [70]),
        ("dcmotor_prbs.csv", {}, (4093, 1), 0.02, [180.00001526]),
        (
            "tclab_steps.xlsx",
            {"time": 0, "inputs": 1, "outputs": 2},
            (571, 1),
            572.14 / 570,
            [299.53],
        ),
        (
            "tclab_2x2_steps.txt",
            {"inputs": ["heater 1", "Heater2"], "outputs": ["temperature_1", 4]},
            (599, 2),
            598.900186 / 598,
            [20.83, 19.93],
        ),
        (
            "tclab_2x2_prbs.mat",
            {"inputs": "data.udat", "outputs": "data.ydat"},
            (7140, 2),
            1,
            [-2.16587793, -1.90369115],
        ),
        ("pyvrft_pilot_2x2.csv", {"dt": 1}, (8085, 2), 1, [21.204, 25.883]),
    ],
)
def test_measured_records(records, name, options, shape, dt, first):
    data = ddd.read(records / name, **options)
    assert data.u.shape == data.y.shape == shape
    assert data.dt == pytest.approx(dt)
    assert data.y[0].tolist() == pytest.approx(first)


def formatted(times, form, epoch=openpyxl.utils.datetime.WINDOWS_EPOCH):
    """A workbook whose first column has this number format."""
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.epoch = epoch
    book.active.append(["time", "u", "y"])
    for number, (time, row) in enumerate(zip(times, ROWS, strict=True), 2):
        book.active.append([float(time), *row[1:]])
        book.active.cell(number, 1).number_format = form
    book.save(file)
    return file


@pytest.mark.parametrize("form", ['0" ms"', r"0.0\ \m\s", '#,##0 "ms";-#,##0 "ms"'])
def test_a_unit_in_a_number_format(form):
    check(ddd.read(formatted(100 * np.arange(8), form)))


@pytest.mark.parametrize("epoch", [datetime.datetime(1899, 12, 30), datetime.datetime(1904, 1, 1)])
@pytest.mark.parametrize("dt", [0.0025, 0.1, 3600])
@pytest.mark.parametrize(("midnight", "form"), [(1, "hh:mm:ss.000"), (45000, "yyyy-mm-dd hh:mm")])
def test_workbook_times_across_midnight(epoch, dt, midnight, form):
    data = ddd.read(formatted(midnight + np.arange(-3, 5) * dt / 86400, form, epoch))
    assert (data.dt, data.y.tolist()) == (dt, Y[:, :1].tolist())


def saved(kind, **sheets):
    file = io.BytesIO()
    if kind == "xls":
        book, stamp = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm:ss")
        for title, frame in sheets.items():
            sheet = book.add_sheet(title)
            for (i, j), cell in np.ndenumerate(np.vstack([frame.columns, frame.astype(object)])):
                sheet.write(i, j, cell, *[stamp] * isinstance(cell, datetime.datetime))
        book.save(file)
    else:
        with pd.ExcelWriter(file, engine={"ods": "odf", "xlsx": "openpyxl"}[kind]) as writer:
            for title, frame in sheets.items():
                frame.to_excel(writer, sheet_name=title, index=False)
    return file


@pytest.mark.parametrize("kind", ["xls", "ods", "xlsx"])
def test_kinds_of_workbook_and_their_sheets(kind):
    dated = FRAME.assign(t=pd.date_range("2024-03-05 23:59:57", periods=8, freq="s"))
    file = saved(kind, Dated=dated, Run=FRAME)
    check(ddd.read(file, sheet="run"))
    table = load(file, sheet=0)
    assert (table.sheet, table.sheets, ddd.read(table).dt) == ("Dated", ("Dated", "Run"), 1)
    check(ddd.read(table, sheet=1))
    with pytest.raises(ddd.DataError, match="no sheet 'x'.*0: 'Dated', 1: 'Run'"):
        ddd.read(file, sheet="x")


def test_packed_content_keeps_to_the_limits(monkeypatch):
    packed = gzip.compress(TEXT.encode())
    check(ddd.read(io.BytesIO(packed)))
    with pytest.raises(ddd.DataError, match="damaged"):
        ddd.read(io.BytesIO(packed[:-20]))
    repeated = io.BytesIO()
    with zipfile.ZipFile(saved("ods", run=FRAME)) as old, zipfile.ZipFile(repeated, "w") as new:
        row = b'<table:table-row table:number-rows-repeated="1000000">'
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"<table:table-row>", row))
    with pytest.raises(ddd.DataError, match="limit of 25,000,000 cells"):
        ddd.read(repeated)
    monkeypatch.setattr("ddd.limits.MAX_FILE_BYTES", 50_000)
    with pytest.raises(ddd.DataError, match="unpacked file is larger"):
        ddd.read(io.BytesIO(gzip.compress(TEXT.encode() * 1000)))


def test_a_short_name_finds_its_tag_unless_several_loops_have_it():
    frame = pd.DataFrame({"TIC1.OP": [0.0, 1, 2], "TIC1.PV": [3.0, 4, 5], "FIC2.OP": [6.0, 7, 8]})
    assert ddd.read(frame, "TIC1.OP", "pv", dt=1).y.ravel().tolist() == [3, 4, 5]
    with pytest.raises(ddd.DataError, match="'OP' is ambiguous"):
        ddd.read(frame, "OP", "PV", dt=1)
