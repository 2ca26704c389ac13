"""The panel through its controls, found by their labels, and what it then has on show."""

import base64
import datetime
import html
import re
from dataclasses import replace
from pathlib import Path

import ipywidgets as widgets
import numpy as np
import pandas as pd
import pytest

import ddd
from ddd.workbench import targets
from ddd.workbench.figures import record_figure

RECORD = ddd.examples.two_tank.record(400)
TAKE_AWAY = "Standard form"
TIC101 = Path(__file__).parents[1] / "inputs" / "tic101.csv"


def csv(header="t (s),u (V),y (cm)", data=RECORD):
    rows = np.column_stack([data.time, data.u, data.y]).tolist()
    return "\n".join([header, *(",".join(map(repr, row)) for row in rows)]).encode()


def shown(widget):
    if widget.layout.display != "none":
        yield widget
        for child in getattr(widget, "children", ()):
            yield from shown(child)


def text(bench):
    markup = " ".join(x.value for x in shown(bench.widget) if isinstance(x, widgets.HTML))
    markup = re.sub("</?span>", "", markup.partition("</style>")[2])
    return re.sub(" +", " ", html.unescape(re.sub("<[^>]*>", " ", markup)))


def pictures(bench):
    return [bytes(x.value) for x in shown(bench.widget) if isinstance(x, widgets.Image)]


def control(bench, label):
    (found,) = [x for x in shown(bench.widget) if getattr(x, "description", "").startswith(label)]
    return found


def upload(bench, content, name="run.csv"):
    file = {"name": name, "type": "", "size": len(content), "content": memoryview(content)}
    control(bench, "Upload").value = [file | {"last_modified": datetime.datetime.now(datetime.UTC)}]


def choose_pid(bench):
    next(x for x in shown(bench.widget) if isinstance(x, widgets.ToggleButtons)).value = "PID"


def open_tab(bench, index):
    next(x for x in shown(bench.widget) if isinstance(x, widgets.Tab)).selected_index = index


def files(bench):
    """What the download buttons hold, by the suffix of the file's name."""
    markup = "".join(x.value for x in shown(bench.widget) if isinstance(x, widgets.HTML))
    links = re.findall(r'download="\w+\.(\w+)" href="data:[^,]*,([^"]*)"', markup)
    return {suffix: base64.b64decode(content).decode() for suffix, content in links}


def reproduced(bench):
    assert re.sub(" +", " ", bench.code) in text(bench)
    scope = {}
    exec(bench.code, scope)
    return scope["design"].parameters


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tank.csv").write_bytes(csv())
    return ddd.workbench("tank.csv")


@pytest.fixture
def mixed(bench):
    open_tab(bench, 1)
    return bench


@pytest.fixture
def tic101():
    return ddd.workbench(TIC101)


def test_it_starts_on_a_sample_and_leaves_a_picture_for_readers():
    bench = ddd.workbench()
    assert repr(bench) == "Workbench on 'Simulated: two tanks': PI feasible"
    assert reproduced(bench) == bench.design.parameters
    assert len(pictures(bench)) == 2 and "not for your rig" in text(bench)
    results = [repr(bench.design), repr(bench.design.export()), *files(bench).values()]
    assert len(results) == 4 and all("simulated sample" in x.lower() for x in results)
    assert not any("Verified" in x for x in [text(bench), *results])
    assert base64.b64decode(bench._repr_mimebundle_()["image/png"]) in pictures(bench)


def test_the_sliders_give_the_design_of_the_same_call(mixed):
    bench = mixed
    before = pictures(bench)
    control(bench, "Bandwidth (rad/s)").value = 0.03
    control(bench, "Effort (V/cm)").value = 0.3
    # The optimum that a search on the true model finds.
    assert bench.design.parameters == pytest.approx({"kp": 0.17636, "ki": 0.008059}, rel=0.01)
    assert re.search(r"Kp = 0\.17\d+ V/cm, Ti = 2[12]\.\d+ s", text(bench))
    assert "phase" in text(bench)
    assert [a == b for a, b in zip(before, pictures(bench), strict=True)] == [True] + [False] * 3


def test_the_python_lines_reproduce_every_choice(bench, tmp_path):
    name = 'it\'s "a" <b>$1$\\n\n.csv'
    content = csv("stamp,valve'); 1/0 #,<i>level</i>")
    (tmp_path / name).write_bytes(content)
    upload(bench, content, name)
    assert "choose the plant's input" in text(bench)
    control(bench, "Actuator").value, control(bench, "Measurement").value = (1,), (2,)
    control(bench, "dt").value = "0,25"
    control(bench, "Use").value = (10, 90)
    choose_pid(bench)
    control(bench, "Robust").value, control(bench, "Set-point weight").value = 1.45, False
    control(bench, "Scan time").value = "0.5"
    assert reproduced(bench) == bench.design.parameters and bench.plant.dt == 0.5
    assert bench.design.peak == pytest.approx(1.45, abs=0.02) and bench.design.controller.b == 1
    assert not re.search("<i>|<b>\\$", files(bench)["html"])
    open_tab(bench, 1)
    control(bench, "Peak").value = 2.3
    control(bench, "Effort").value *= 1.2345
    assert np.array_equal(bench.data.y, RECORD.y[40:361]) and bench.data.dt == 0.25
    assert reproduced(bench) == bench.design.parameters
    assert "Td = " in text(bench) and "<i>level</i>" in text(bench)
    markup = "".join(x.value for x in shown(bench.widget) if isinstance(x, widgets.HTML))
    assert "<i>" not in markup and "<b>$" not in markup


def test_columns_of_the_same_name_go_by_position(bench, tmp_path):
    (tmp_path / "twins.csv").write_bytes(csv("t,v,v"))
    control(bench, "or path").value = '"twins.csv"'
    control(bench, "Actuator").value, control(bench, "Measurement").value = (1,), (2,)
    assert reproduced(bench) == bench.design.parameters


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "the file is empty"),
        (b"%PDF-1.4", "a PDF document"),
        (csv().replace(b"\n50.0,", b"\n5.0,"), "time runs backwards"),
        (b"u,y\n1,2\n3,4\n5,7\n", "no time column"),
        (csv(data=ddd.Trajectory(np.ones(400), RECORD.y)), "never changes"),
    ],
    ids=range(5),
)
def test_a_bad_file_is_explained_and_leaves_no_gains(bench, content, words):
    control(bench, "Kp").value = "0.1"
    upload(bench, content)
    assert words in text(bench) and not re.search(r"(inputs|time|dt)=", text(bench))
    assert "kp" not in text(bench).lower() and len(pictures(bench)) <= 1
    assert bench.design is bench.plant is bench.code is bench.running is None
    upload(bench, csv())
    assert TAKE_AWAY in text(bench) and "Not possible" not in text(bench)


def test_a_missing_file_and_too_short_a_range(bench):
    control(bench, "Use").value = (3, 3.5)
    assert "Not possible" in text(bench) and "kp" not in text(bench).lower()
    control(bench, "Use").value = (3, 150)
    assert TAKE_AWAY in text(bench)
    control(bench, "or path").value = "nowhere.csv"
    assert "nowhere.csv cannot be opened" in text(bench) and not pictures(bench)
    control(bench, "Record").value = "tank.csv"
    assert TAKE_AWAY in text(bench)


def test_an_impossible_target_offers_nothing_to_take(mixed):
    bench = mixed
    suggested = bench.code
    control(bench, "Bandwidth").value *= 20
    assert "Not feasible" in text(bench) and TAKE_AWAY not in text(bench) and bench.code is None
    control(bench, "Suggest").click()
    assert bench.code == suggested


def test_moved_sliders_outlast_a_new_range_but_not_a_new_file(mixed):
    bench = mixed
    control(bench, "Bandwidth").value = 0.0123
    control(bench, "Use").value = (0, 150)
    assert "0.0123" in bench.code
    upload(bench, csv(data=ddd.Trajectory(RECORD.u, 1e6 * RECORD.y, 1e-5)))
    assert bench.design.status == "feasible" and control(bench, "Bandwidth").value > 100


def test_the_running_gains_are_verified_and_compared(mixed):
    bench = mixed
    control(bench, "Bandwidth").value, control(bench, "Effort").value = 0.03, 0.3
    before = pictures(bench)
    control(bench, "Kp").value, control(bench, "Ti (").value = "0,1551", "18.4643"
    assert "peak 0.882 0.946" in text(bench)  # on the true model: 0.88235 and 0.94634
    assert pictures(bench)[1] != before[1] and pictures(bench)[2] != before[2]
    control(bench, "Td").value, control(bench, "tf").value = "2", "1"
    controller = bench.running.loops[0].controller
    assert (controller.kd, controller.tf) == pytest.approx((0.3102, 1))
    control(bench, "Form").value = "parallel"
    assert [control(bench, x).value for x in ("kp", "ki", "kd")] == ["0.1551", "0.0084", "0.3102"]
    assert repr(bench.running.loops[0].controller) == repr(controller)
    control(bench, "kp").value, control(bench, "ki").value = "0.1", "0.1"
    assert "targets met NOT met" in text(bench) and re.search(r"Mt\) 1\.\d+ UNSTABLE", text(bench))


@pytest.mark.parametrize(
    ("entry", "words"), [("fast", "not a number"), ("0", "Leave Ti empty"), ("1,200", "1200")]
)
def test_a_mistyped_gain_is_explained_and_spoils_nothing_else(bench, entry, words):
    control(bench, "Kp").value, control(bench, "Ti (").value = "0.1", entry
    assert words in text(bench) and "NOT met" not in text(bench)
    assert bench.running is None and TAKE_AWAY in text(bench)


def test_warnings_are_shown_for_as_long_as_they_apply(bench):
    noisy = ddd.examples.dead_time.record(400, noise=0.02)
    y = noisy.y.copy()
    y[[20, 40]] += 30
    upload(bench, csv(data=ddd.Trajectory(noisy.u, y, noisy.dt)))
    assert re.search("Warning: [^:]*outlier", text(bench))
    control(bench, "Use").value = (30, 199)
    assert "outlier" not in text(bench)


@pytest.mark.parametrize(
    ("fault", "words"), [(ZeroDivisionError, "Fault in ddd"), (KeyboardInterrupt, "Interrupted")]
)
def test_a_fault_or_an_interrupt_leaves_no_gains_either(bench, monkeypatch, fault, words):
    def fail(*_):
        raise fault

    with monkeypatch.context() as patch:
        patch.setattr(targets, "tune", fail)
        control(bench, "Robust").value = 1.5
    assert words in text(bench) and "kp" not in text(bench).lower()
    control(bench, "Robust").value = 1.4
    assert TAKE_AWAY in text(bench)


def test_two_loops(bench, tmp_path):
    (tmp_path / "four.csv").write_bytes(csv("t,u1,u2,y1,y2", ddd.examples.four_tanks.record(300)))
    control(bench, "or path").value = "four.csv"
    assert "u2 from y2: Kp = " in text(bench)
    assert reproduced(bench)["kp"] == pytest.approx(bench.design.parameters["kp"])
    control(bench, "Kp").value = "1; 2"
    assert bench.running.stable and list(files(bench)) == ["html"]
    assert np.array_equal(bench.running.loops[0].controller.kp, [1, 2])
    open_tab(bench, 1)
    assert reproduced(bench)["kp"] == pytest.approx(bench.design.parameters["kp"])
    control(bench, "Measurement").value = (3,)
    assert "Choose as many of each" in text(bench) and TAKE_AWAY not in text(bench)


def test_the_fit_is_drawn_when_it_is_opened(bench):
    next(x for x in shown(bench.widget) if isinstance(x, widgets.Accordion)).selected_index = 1
    assert len(pictures(bench)) == 3


def test_a_measured_step_test_without_a_header(records):
    bench = ddd.workbench(records / "tclab_steps.xlsx")
    control(bench, "Time").value = 0
    control(bench, "Actuator").value, control(bench, "Measurement").value = (1,), (2,)
    assert bench.design.status == "feasible" and TAKE_AWAY in text(bench)


def test_a_trend_export_needs_no_click(tic101):
    found = re.search(r"gain (\S+) .*time constant (\S+) s .*dead time (\S+) s", text(tic101))
    assert list(map(float, found.groups())) == pytest.approx([2, 300, 10], rel=0.1)
    assert (control(tic101, "Kp").value, control(tic101, "Ti (").value) == ("2", "200")
    assert control(tic101, "Set point").label.startswith("TIC101.SP")
    # The running PI has an IAE of Ti/Kp = 100.
    times = float(re.search(r"The design is better: (\S+) times less", text(tic101))[1])
    assert times == pytest.approx(100 / tic101.design.load_iae, rel=0.06)
    assert "Verified for all time" in text(tic101) and "Reverse acting" in text(tic101)
    assert not re.search("level|wish|excited band", text(tic101), re.IGNORECASE)


def test_every_position_of_the_slider_gives_gains_and_the_noise_limit_holds_them_back(tic101):
    slider, errors = control(tic101, "Robust"), []
    for peak in (slider.min, 1.5, 1.8, slider.max):
        slider.value = peak
        assert tic101.design.status == "feasible" and "Kp = " in text(tic101)
        errors.append(tic101.design.load_iae)
    assert errors == sorted(errors, reverse=True)
    control(tic101, "Noise limit").value = 0.02
    assert tic101.design.load_iae > errors[-1] and "“Noise limit” holds the gains" in text(tic101)
    assert reproduced(tic101) == tic101.design.parameters


def test_an_unstable_plant_gets_its_most_robust_gains_but_no_approval():
    bench = ddd.workbench()
    control(bench, "Record").value = "Simulated: unstable plant under feedback"
    control(bench, "Robust").value = 1.2
    assert bench.design.status != "feasible" and bench.design.stable
    assert re.search("Not verified: .* can be had.* Kp = ", text(bench))
    assert "WARNING" in files(bench)["h"] and "Not verified" in files(bench)["html"]


def test_one_form_serves_the_design_and_the_running_gains(tic101):
    control(tic101, "I and D in").value = "repeats/min"
    control(tic101, "P as").value = "proportional band"
    assert "type “OP span” and “PV span”" in text(tic101) and not files(tic101)
    control(tic101, "OP span").value, control(tic101, "PV span").value = "100", "250"
    assert (control(tic101, "PB").value, control(tic101, "1/Ti").value) == ("20", "0.3")
    band, repeats = re.search(r"PB = (\S+) %, 1/Ti = (\S+) repeats/min", text(tic101)).groups()
    control(tic101, "PB").value, control(tic101, "1/Ti").value = band, repeats
    controller, design = tic101.running.loops[0].controller, tic101.design.controller
    assert (controller.kp, controller.ki) == pytest.approx((design.kp, design.ki), rel=1e-3)
    assert "Keep the running gains" in text(tic101) and "estimated" not in text(tic101)
    control(tic101, "PB").value = str(float(band) / 1.6)
    assert "The running gains are faster" in text(tic101) and "less robust" in text(tic101)


def test_gains_are_typed_without_a_sign_on_a_direct_acting_loop(bench):
    upload(bench, csv(data=replace(RECORD, y=-RECORD.y)))
    for gain in ("0.2", "-0.2"):
        control(bench, "Kp").value = gain
        assert bench.running.loops[0].controller.kp == -0.2 and "Direct acting" in text(bench)


def test_picks_are_remembered_for_each_record(bench):
    upload(bench, csv("t,a,b"), "first.csv")
    control(bench, "Actuator").value, control(bench, "Measurement").value = (1,), (2,)
    control(bench, "Use").value, control(bench, "Kp").value = (0, 150), "0.1"
    control(bench, "SP step").value = "7"
    code, picture = bench.code, pictures(bench)[1]
    control(bench, "Record").value = "tank.csv"
    assert bench.running is None and len(bench.data) == 400
    control(bench, "Record").value = "Uploaded: first.csv"
    assert (bench.code, control(bench, "Kp").value, pictures(bench)[1]) == (code, "0.1", picture)


def test_the_plot_shows_the_users_step_within_the_users_limits(tic101, monkeypatch):
    runs, simulate = [], ddd.Loop.simulate
    monkeypatch.setattr(ddd.Loop, "simulate", lambda *x: runs.append(simulate(*x)) or runs[-1])
    control(tic101, "SP step").value, control(tic101, "to").value = "8", "50"
    design = runs[-2]
    assert design.u.max() + tic101.data.u.mean() == pytest.approx(50)
    assert design.y[-1, 0] == pytest.approx(8, rel=0.05)
    control(tic101, "to").value = "30"
    assert "must lie on either side of 4" in text(tic101) and TAKE_AWAY in text(tic101)


def test_the_readers_questions_have_controls(bench):
    upload(bench, (TIC101.parent / "serial_dates.csv").read_bytes())
    assert "“Unit of time”" in text(bench) and "time_unit" not in text(bench)
    assert control(bench, "Unit of time").label == "find it"
    control(bench, "Unit of time").value = "d"
    assert bench.data.dt == pytest.approx(60, rel=1e-3)
    upload(bench, (TIC101.parent / "three_decimals_comma.csv").read_bytes())
    control(bench, "Actuator").value, control(bench, "Measurement").value = (1,), (2,)
    assert "Choose the “Decimal mark”" in text(bench)
    control(bench, "Decimal mark").value = ","
    assert bench.data.y[0, 0] == 11.5


def test_a_sheet_and_a_set_point_are_chosen(bench, tmp_path):
    frame = pd.DataFrame({"t": RECORD.time, "u": RECORD.u[:, 0], "y": RECORD.y[:, 0], "aim": 3.0})
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        frame.to_excel(book, sheet_name="long", index=False)
        frame[:300].to_excel(book, sheet_name="short", index=False)
    control(bench, "or path").value = "book.xlsx"
    control(bench, "File options").value = True
    control(bench, "Sheet").value = "short"
    before = pictures(bench)[0]
    control(bench, "Set point").label = "aim"
    assert len(bench.data) == 300 and (bench.data.r == 3).all() and pictures(bench)[0] != before
    assert reproduced(bench) == bench.design.parameters and "sheet='short'" in bench.code


def test_doubts_stand_beside_the_gains_and_in_the_downloads(bench):
    upload(bench, (TIC101.parent / "millis_time.csv").read_bytes())
    assert "Verified" not in text(bench)
    assert re.search("Caution: .*Kp = .* Warning: .*“Unit of time”", text(bench))
    assert "time_unit=" not in text(bench) and control(bench, "File options").value
    assert "CAUTION" in files(bench)["h"] and "Unit of time" in files(bench)["html"]
    control(bench, "Unit of time").value = "ms"
    assert "Verified" in text(bench) and bench.plant.dt == 1
    control(bench, "Record").value = "tank.csv"
    assert not control(bench, "File options").value


def test_the_plot_of_the_record_marks_filled_gaps_and_shows_the_set_point():
    missing = (RECORD.time >= 50) & (RECORD.time < 60)
    data = replace(RECORD, r=np.full(400, 3.0), missing=missing)
    axes = record_figure(data, slice(0, 400), RECORD.y + 1).axes[0]
    curves = {line.get_label(): line.get_ydata() for line in axes.lines}
    assert (curves["set point"] == 3).all() and (curves["predicted"] == RECORD.y[:, 0] + 1).all()
    marked = np.concatenate([path.vertices[:, 0] for path in axes.collections[0].get_paths()])
    assert (marked.min(), marked.max()) == pytest.approx((50, 60), abs=0.5)
    assert axes.get_ylim()[0] < RECORD.y.min() and axes.get_ylim()[1] < RECORD.y.max() + 3


def test_a_mistyped_scan_time_can_be_corrected(bench):
    control(bench, "Scan time").value = "-1"
    assert "Not possible" in text(bench) and bench.design is None
    control(bench, "Scan time").value = ""
    assert TAKE_AWAY in text(bench)


def test_of_several_loops_in_a_file_one_tag_is_enough(bench):
    twice = ddd.Trajectory(np.hstack([RECORD.u, -RECORD.u]), np.hstack([RECORD.y, RECORD.y]), 0.5)
    upload(bench, csv("t,LC1.OP,LC2.OP,LC1.PV,LC2.PV", twice))
    control(bench, "Measurement").value = (4,)
    assert bench.data.inputs == ("LC2.OP",) and "Direct acting" in text(bench)


def test_work_is_announced_in_the_panel(bench, monkeypatch):
    seen, tune = [], targets.tune
    monkeypatch.setattr(targets, "tune", lambda *x: seen.append(text(bench)) or tune(*x))
    control(bench, "Robust").value = 1.4
    assert "Working: searching for the best gains" in seen[0] and "Working" not in text(bench)


def test_a_change_of_form_converts_the_running_gains_and_loses_none(tic101):
    control(tic101, "Kp").value, control(tic101, "Ti (").value = "2.5", "25"
    control(tic101, "Td").value, control(tic101, "c").value = "4", "1"
    control(tic101, "Form").value = "series"
    # Kc = 2, Ti = 20, Td = 5 is Kp = Kc·(1 + Td/Ti), Ti + Td and Ti·Td/(Ti + Td).
    assert [control(tic101, x).value for x in ("Kc", "Ti (", "Td")] == ["2", "20", "5"]
    control(tic101, "Form").value = "standard"
    control(tic101, "Td").value = "12"
    control(tic101, "Form").value = "series"
    assert "they have no series form" in text(tic101) and not control(tic101, "Kc").value
    control(tic101, "I and D in").value, control(tic101, "Form").value = "minutes", "standard"
    assert [control(tic101, x).value for x in ("Kp", "Ti (min", "Td")] == ["2.5", "0.4167", "0.2"]
    assert tic101.running.loops[0].controller.kd == pytest.approx(30)


def test_a_scan_time_that_cannot_be_had_is_explained_by_its_box(tic101):
    control(tic101, "Scan time").value = "0.001"
    assert "“Scan time” = 0.001 s is too fast" in text(tic101) and "plant.dt" not in text(tic101)
    assert tic101.plant.dt > 0.001 and f"once every {tic101.plant.dt:g} s" in files(tic101)["h"]
    control(tic101, "Scan time").value = "1e6"
    assert "“Scan time” = 1e+06 s is longer" in text(tic101) and not files(tic101)


def test_a_long_record_is_cut_in_the_hours_of_its_plot(bench):
    upload(bench, csv(data=replace(RECORD, dt=60)))
    control(bench, "Use (h)").value = (1, 5)
    assert np.array_equal(bench.data.y, RECORD.y[60:301])


def test_sliders_that_were_not_moved_follow_the_plant(mixed):
    before = control(mixed, "Bandwidth").value
    control(mixed, "Scan time").value = "20"
    assert control(mixed, "Bandwidth").value < before and mixed.design.status == "feasible"


def test_a_log_that_begins_at_its_only_step_is_tuned_once_the_value_before_is_typed(bench):
    time, noise = np.arange(600.0), 0.1 * np.random.default_rng(0).standard_normal(600)
    y = 20 + 1.5 * 30 * (1 - np.exp(-np.maximum(time - 8, 0) / 90)) + noise
    upload(bench, csv("t (s),OP (%),PV", ddd.Trajectory(np.full(600, 60.0), y)))
    assert "type “OP before the log”" in text(bench)
    control(bench, "OP before the log").value = "30"
    assert bench.plant.process.gain == pytest.approx(1.5, rel=0.02) and "Verified" in text(bench)
    assert "input_before=30.0" in bench.code and control(bench, "Load step").value == "3"
    # The plant was not at rest before a later sample.
    control(bench, "Use").value = (50, 599)
    assert bench.plant is None and control(bench, "OP before the log").disabled
