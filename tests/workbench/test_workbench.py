"""The panel through its controls, found by their labels, and what it then has on show."""

import base64
import re
from dataclasses import replace

import control as ct
import ipywidgets as widgets
import numpy as np
import pandas as pd
import pytest
from scipy import signal

import ddd
from ddd.workbench import targets
from ddd.workbench.comparison import simc
from tests.workbench.driver import (
    RECORD,
    TAKE_AWAY,
    TIC101,
    canvas,
    control,
    csv,
    curves,
    drag,
    files,
    open_tab,
    pictures,
    press,
    reproduced,
    shown,
    table,
    text,
    upload,
)


def test_it_starts_on_a_sample_and_leaves_a_picture_for_readers():
    bench = ddd.workbench()
    assert repr(bench) == "Workbench on 'Simulated: two tanks': PI feasible"
    assert reproduced(bench) == bench.design.parameters
    assert len(pictures(bench)) == 1 and "not for your rig" in text(bench)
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
    assert [a == b for a, b in zip(before, pictures(bench), strict=True)] == [False] * 3


def test_the_python_lines_reproduce_every_choice(bench, tmp_path):
    name = 'it\'s "a" <b>$1$\\n\n.csv'
    content = csv("stamp,valve'); 1/0 #,<i>level</i>")
    (tmp_path / name).write_bytes(content)
    upload(bench, content, name)
    assert "choose the plant's input" in text(bench)
    control(bench, "Actuator").value, control(bench, "Measurement").value = (1,), (2,)
    control(bench, "dt").value = "0,25"
    drag(bench, 0, 9.75)
    drag(bench, 90.25, 100)
    press(bench, "PID")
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
    assert "kp" not in text(bench).lower() and not pictures(bench)
    assert bench.design is bench.plant is bench.code is bench.running is None
    upload(bench, csv())
    assert TAKE_AWAY in text(bench) and "Not possible" not in text(bench)


def test_a_missing_file_and_too_short_a_range(bench):
    drag(bench, 1, 200)
    assert "Not possible" in text(bench) and "kp" not in text(bench).lower()
    drag(bench, 100, 100)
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
    drag(bench, 150, 200)
    assert "0.0123" in bench.code
    upload(bench, csv(data=ddd.Trajectory(RECORD.u, 1e6 * RECORD.y, 1e-5)))
    assert bench.design.status == "feasible" and control(bench, "Bandwidth").value > 100


def test_the_running_gains_are_verified_and_compared(mixed):
    bench = mixed
    control(bench, "Bandwidth").value, control(bench, "Effort").value = 0.03, 0.3
    before = pictures(bench)
    control(bench, "Kp").value, control(bench, "Ti (").value = "0,1551", "18.4643"
    assert "peak 0.882 0.946" in text(bench)  # on the true model: 0.88235 and 0.94634
    assert all(a != b for a, b in zip(before, pictures(bench), strict=True))
    control(bench, "Td").value, control(bench, "tf").value = "2", "1"
    controller = bench.running.loops[0].controller
    assert (controller.kd, controller.tf) == pytest.approx((0.3102, 1))
    control(bench, "Form").value = "parallel"
    assert [control(bench, x).value for x in ("kp", "ki", "kd")] == ["0.1551", "0.0084", "0.3102"]
    assert repr(bench.running.loops[0].controller) == repr(controller)
    control(bench, "kp").value, control(bench, "ki").value = "0.1", "0.1"
    assert "targets met NOT met" in text(bench) and re.search(r"Mt\) 1\.\d+ UNSTABLE", text(bench))
    # These leave less error after a load, and take more effort than was allowed.
    control(bench, "kp").value, control(bench, "ki").value = "0.5", "0.02"
    assert bench.running.stable and "The design is better: it meets the targets" in text(bench)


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
    drag(bench, 0, 30)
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
    assert len(pictures(bench)) == 2


def test_a_measured_step_test_without_a_header(records):
    bench = ddd.workbench(records / "tclab_steps.xlsx")
    control(bench, "Actuator").value, control(bench, "Measurement").value = (1,), (2,)
    assert "set “Time”" in text(bench)
    control(bench, "Time").value = 0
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
    control(tic101, "Noise limit").value = 0.005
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
    assert re.search("Kp = -.* either the minus sign or .* not both", text(bench))


def test_picks_are_remembered_for_each_record(bench):
    upload(bench, csv("t,a,b"), "first.csv")
    control(bench, "Actuator").value, control(bench, "Measurement").value = (1,), (2,)
    drag(bench, 150, 200)
    control(bench, "Kp").value = "0.1"
    control(bench, "SP step").value = "7"
    code, picture = bench.code, pictures(bench)[0]
    control(bench, "Record").value = "tank.csv"
    assert bench.running is None and len(bench.data) == 400
    control(bench, "Record").value = "Uploaded: first.csv"
    assert (bench.code, control(bench, "Kp").value, pictures(bench)[0]) == (code, "0.1", picture)


def test_the_plot_shows_the_users_step_within_the_users_limits(tic101, monkeypatch):
    runs, simulate = [], ddd.Loop.simulate
    monkeypatch.setattr(ddd.Loop, "simulate", lambda *x: runs.append(simulate(*x)) or runs[-1])
    control(tic101, "SP step").value, control(tic101, "to").value = "8", "50"
    design = runs[-4]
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
    assert "“Decimal mark”" in text(bench)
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
    control(bench, "Set point").label = "aim"
    assert len(bench.data) == 300 and (bench.data.r == 3).all()
    assert (curves(bench)["set point"].get_ydata() == 3).all()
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


def test_sliders_that_were_not_moved_follow_the_plant(mixed):
    before = control(mixed, "Bandwidth").value
    control(mixed, "Scan time").value = "20"
    assert control(mixed, "Bandwidth").value < before and mixed.design.status == "feasible"


def test_a_log_that_begins_at_its_only_step_is_tuned_once_the_value_before_is_typed(bench):
    time, noise = np.arange(600.0), 0.1 * np.random.default_rng(0).standard_normal(600)
    y = 20 + 1.5 * 30 * (1 - np.exp(-np.maximum(time - 8, 0) / 90)) + noise
    upload(bench, csv("t (s),OP (%),PV", ddd.Trajectory(np.full(600, 60.0), y)))
    assert "“OP before the log”" in text(bench)
    control(bench, "OP before the log").value = "30"
    assert bench.plant.process.gain == pytest.approx(1.5, rel=0.02) and "Verified" in text(bench)
    assert "input_before=30.0" in bench.code and control(bench, "Load step").value == "3"
    drag(bench, 300, 350)
    assert bench.plant.process.gain == pytest.approx(1.5, rel=0.02)
    # The plant was not at rest before a later sample. The box that is asked for can still be used.
    drag(bench, 0, 50)
    box = control(bench, "OP before the log")
    assert bench.plant is None and "“OP before the log”" in text(bench)
    assert not box.value and not box.disabled


def test_the_same_gains_without_their_weight_stand_in_the_table_and_the_plot(tic101, monkeypatch):
    runs, simulate = [], ddd.Loop.simulate
    monkeypatch.setattr(ddd.Loop, "simulate", lambda *x: runs.append(simulate(*x)) or runs[-1])
    control(tic101, "SP step").value = "1"
    controller, columns = tic101.design.controller, table(tic101)
    # The plant behind the file is 2·e^(−10s)/(300s + 1).
    lag = ct.sample_system(ct.tf(2, [300, 1]), 1) * ct.tf(1, [1] + [0] * 10, 1)
    true = ct.feedback(lag * (controller.kp + ct.tf(controller.ki, [1, -1], 1)))
    overshoot = ct.step_info(true, np.arange(1000))["Overshoot"]
    shown_plain = float(columns["design, b = 1"]["set-point overshoot"].rstrip("%"))
    assert overshoot > 20 and shown_plain == pytest.approx(overshoot, abs=1)
    assert float(columns["design"]["set-point overshoot"].rstrip("%")) <= 5
    assert max(run.y.max() for run in runs) == pytest.approx(1 + overshoot / 100, abs=0.01)
    assert re.fullmatch(r"\d+°", columns["design"]["phase margin"])
    control(tic101, "Set-point weight").value = False
    assert list(table(tic101)) == ["design", "running now", "SIMC rule"]


def test_simc_is_one_more_loop_in_the_users_form(tic101):
    # Kc = 300/(2·(θ + θ)) and Ti = 4·(θ + θ), where θ is 10 s and half a sample.
    control(tic101, "I and D in").value = "minutes"
    found = re.search(r"SIMC gives Kp = (\S+) OP/PV, Ti = (\S+) min", text(tic101)).groups()
    assert list(map(float, found)) == pytest.approx([300 / 42, 84 / 60], rel=0.05)
    # A loop that does not undershoot has an IAE of Ti/Kp.
    iae = float(table(tic101)["SIMC rule"]["IAE after a unit load"])
    assert iae == pytest.approx(84 / (300 / 42), rel=0.1)
    before = pictures(tic101)
    control(tic101, "Compare with SIMC").value = False
    assert "SIMC" not in text(tic101) and pictures(tic101) != before


@pytest.mark.parametrize(
    ("den", "gains"),
    # With a dead time of 3 s and half a sample: Kc = τ/(7·k), Ti = min(τ, 28), and Ki = 1/(7·k).
    [([1, -1], (-1 / 14, -1 / 14 / 28)), ([1, 0], (0, -1 / 14)), ([1, -1.01], ())],
    ids=["integrator", "dead time alone", "unstable"],
)
def test_simc_at_the_ends_of_its_range(den, gains):
    u = np.random.default_rng(0).standard_normal(200)
    loop = simc(ddd.Plant(ddd.Trajectory(u, signal.lfilter([0, 0, 0, 0, -2], den, u))))
    found = () if loop is None else (loop.controller.kp, loop.controller.ki)
    assert found == pytest.approx(gains, rel=1e-3)


def test_a_pids_filter_is_also_a_divisor_and_its_words_are_explained(tic101):
    press(tic101, "PID")
    td, tf, n = re.search(r"Td = (\S+) s, tf = (\S+) s \(N = (\S+)\)", text(tic101)).groups()
    assert float(n) == pytest.approx(float(td) / float(tf), rel=0.01)
    said = text(tic101).partition("Running now")[0]
    assert "D acts on PV alone" in said and "units of OP per unit of PV" in said
    assert not re.search(r"\bbinds?\b|\bc =", said)


def test_a_second_upload_with_a_band_chosen_has_no_nameless_boxes(tic101):
    control(tic101, "P as").value = "proportional band"
    upload(tic101, csv())
    boxes = [x for x in shown(tic101.widget) if isinstance(x, widgets.Text)]
    assert all(box.description and box.layout.width != "0px" for box in boxes)
    control(tic101, "OP span").value, control(tic101, "PV span").value = "20", "250"
    assert control(tic101, "PB") and "OP span of 20 and a PV span of 250" in files(tic101)["html"]


def test_the_report_has_the_models_order_and_fit():
    # The two tanks are of second order, and the sample has 3% of noise.
    assert "order 2 and fits 97%" in files(ddd.workbench())["html"]


def test_a_loop_whose_gains_are_withheld_has_no_figures(mixed):
    control(mixed, "Kp").value = "0.1"
    control(mixed, "Bandwidth").value *= 20
    assert "Not feasible" in text(mixed) and list(table(mixed)) == ["running now"]


def test_every_numeric_column_is_drawn_before_one_is_chosen(bench):
    upload(
        bench,
        b"t,Tank,Output (%),mode\n"
        + b"".join(b"%d,%d,%d,auto\n" % (k, k * k, k % 2) for k in range(20)),
    )
    markup = "".join(x.value for x in shown(bench.widget) if isinstance(x, widgets.HTML))
    drawn = dict(
        re.findall(r'<b>([^<]*)</b><div[^>]*>[^<]*</div></div><svg.*?points="(.*?)"', markup)
    )
    assert list(drawn) == ["Tank", "Output (%)"] and "0 to 361" in text(bench)
    heights = [-float(point.split(",")[1]) for point in drawn["Tank"].split()][::2]
    assert np.corrcoef(heights, np.arange(20) ** 2)[0, 1] > 0.999
    assert not control(bench, "Measurement").value


def test_what_the_user_knows_of_the_plant_reaches_it(tic101):
    control(tic101, "OP limits").value, control(tic101, "to").value = "0", "100"
    control(tic101, "The plant is").label = "self-regulating"
    assert "integrating=False" in tic101.code and tic101.plant.input_span == 100
    assert reproduced(tic101) == tic101.design.parameters
    control(tic101, "The plant is").label = "integrating"
    assert tic101.plant.process.integrating and "its output settles" in text(tic101)
    assert "Verified" not in text(tic101)
    control(tic101, "to").value = "1"
    assert re.search("Not possible: .*“OP limits”", text(tic101)) and not files(tic101)


def test_an_error_about_a_date_offers_its_format(bench):
    lines = csv("time,u,y").decode().splitlines()
    stamps = [f"2026_061 {k // 60:02}h{k % 60:02}" for k in range(len(lines) - 1)]
    rows = [
        f"{stamp},{line.partition(',')[2]}" for stamp, line in zip(stamps, lines[1:], strict=True)
    ]
    upload(bench, "\n".join([lines[0], *rows]).encode())
    assert re.search("Not possible: .*“Date format”", text(bench))
    control(bench, "Date format").value = "%Y_%j %Hh%M"
    assert bench.data.dt == 60 and "time_format='%Y_%j %Hh%M'" in bench.code


def test_operating_points_stand_on_the_trend_and_their_schedule_in_the_report(bench, monkeypatch):
    # A valve whose slope doubles with each step of 20%, before a lag of 8 s with 3 s of dead time.
    u = np.repeat([20.0, 40, 60, 80, 60, 40, 20], 100)
    flow, pole = 10 * 2 ** (u / 20 - 1), np.exp(-1 / 8)
    y = 10 + signal.lfilter([0, 0, 0, 0, 1 - pole], [1, -pole], flow - 10)
    y += 0.1 * np.random.default_rng(0).standard_normal(len(u))
    runs, simulate = [], ddd.Loop.simulate
    monkeypatch.setattr(ddd.Loop, "simulate", lambda *x: runs.append(x[3]) or simulate(*x))
    upload(bench, csv("t (s),OP (%),PV", ddd.Trajectory(u, y)))
    bands = [x.get_bbox().intervaly.tolist() for x in canvas(bench).figure.axes[-1].patches]
    assert bands == [[20, 40], [40, 60], [60, 80]]
    slopes = re.search(r"the gain runs from (\S+) at .* to (\S+) at", text(bench)).groups()
    assert list(map(float, slopes)) == pytest.approx([0.5, 2], rel=0.05)
    assert "at all 3 operating points" in text(bench)
    # The plots are for the steepest part, and so is the room that the limits of 0 and 100 leave.
    assert runs[-1][1] == pytest.approx(30, abs=5)
    control(bench, "I and D in").value = "minutes"
    row = r"<td>OP \d+ to \d+ %</td><td>(\S+) \S+</td><td>\S+ min</td>"
    low, middle, high = map(float, re.findall(row, files(bench)["html"]))
    assert (low / middle, middle / high) == pytest.approx((2, 2), rel=0.1)
    assert "Switching between rows is not" in text(bench)


def test_dates_are_not_offered_as_signals_and_no_option_is_shown_before_it_is_needed(bench):
    rows = [f"2026-03-02,08:00:{k:02},{k % 7},{k % 5}" for k in range(60)]
    upload(bench, "\n".join(["date,time,FT,FV", *rows]).encode())
    assert [label for label, _ in control(bench, "Measurement").options] == ["FT", "FV"]
    assert control(bench, "All columns").value and not control(bench, "File options").value


def test_gains_that_nothing_limits_are_not_offered(bench):
    u = np.random.default_rng(0).standard_normal(200)
    upload(bench, csv(data=ddd.Trajectory(u, signal.lfilter([1], [1, -0.5], u))))
    assert "No gains" in text(bench) and text(bench).count("nothing limits these gains") == 1
    assert bench.code is None and not files(bench) and not table(bench)
