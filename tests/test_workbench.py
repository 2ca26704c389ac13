"""The panel through its controls, found by their labels, and what it then has on show."""

import base64
import datetime
import html
import re

import ipywidgets as widgets
import numpy as np
import pytest

import ddd
from ddd.workbench import panel

RECORD = ddd.examples.two_tank.record(400)
TAKE_AWAY = "Standard form"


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


def test_it_starts_on_a_sample_and_leaves_a_picture_for_readers():
    bench = ddd.workbench()
    assert repr(bench) == "Workbench on 'Simulated: two tanks': PI feasible"
    assert reproduced(bench) == bench.design.parameters
    assert len(pictures(bench)) == 3 and "not for your rig" in text(bench)
    assert base64.b64decode(bench._repr_mimebundle_()["image/png"]) in pictures(bench)


def test_the_sliders_give_the_design_of_the_same_call(bench):
    before = pictures(bench)
    control(bench, "Bandwidth (rad/s)").value = 0.03
    control(bench, "Effort (V/cm)").value = 0.3
    # The optimum that a search on the true model finds.
    assert bench.design.parameters == pytest.approx({"kp": 0.17636, "ki": 0.008059}, rel=0.01)
    assert re.search(r"Kp = 0\.17\d+ V/cm, Ti = 2[12]\.\d+ s", text(bench))
    assert "phase" in text(bench)
    assert [a == b for a, b in zip(before, pictures(bench), strict=True)] == [True, False, False]


def test_the_python_lines_reproduce_every_choice(bench, tmp_path):
    name = 'it\'s "a" <b>$1$\\n\n.csv'
    content = csv("stamp,valve'); 1/0 #,<i>level</i>")
    (tmp_path / name).write_bytes(content)
    upload(bench, content, name)
    assert "choose the plant's input" in text(bench)
    control(bench, "Input").value, control(bench, "Output").value = (1,), (2,)
    control(bench, "dt").value = "0,25"
    control(bench, "Use").value = (10, 90)
    choose_pid(bench)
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
    control(bench, "Input").value, control(bench, "Output").value = (1,), (2,)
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


def test_an_impossible_wish_offers_nothing_to_take(bench):
    suggested = bench.code
    control(bench, "Bandwidth").value *= 20
    assert "Not feasible" in text(bench) and TAKE_AWAY not in text(bench) and bench.code is None
    control(bench, "Suggest").click()
    assert bench.code == suggested


def test_moved_sliders_outlast_a_new_range_but_not_a_new_file(bench):
    control(bench, "Bandwidth").value = 0.0123
    control(bench, "Use").value = (0, 150)
    assert "0.0123" in bench.code
    upload(bench, csv(data=ddd.Trajectory(RECORD.u, 1e6 * RECORD.y, 1e-5)))
    assert bench.design.status == "feasible" and control(bench, "Bandwidth").value > 100


def test_the_running_gains_are_verified_and_compared(bench):
    control(bench, "Bandwidth").value, control(bench, "Effort").value = 0.03, 0.3
    before = pictures(bench)
    control(bench, "Kp").value, control(bench, "Ti (").value = "0,1551", "18.4643"
    assert "peak 0.882 0.946" in text(bench)  # on the true model: 0.88235 and 0.94634
    assert pictures(bench)[1] != before[1] and pictures(bench)[2] != before[2]
    control(bench, "Td").value, control(bench, "tf").value = "2", "1"
    controller = bench.running.loops[0].controller
    assert (controller.kd, controller.tf) == pytest.approx((0.3102, 1))
    control(bench, "Form").value = "parallel"
    assert bench.running is None
    control(bench, "kp").value, control(bench, "ki").value = "0.1", "0.1"
    assert "wishes met NOT met" in text(bench) and "loop stable UNSTABLE" in text(bench)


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
        patch.setattr(panel, "synthesize", fail)
        control(bench, "Peak").value = 2.5
    assert words in text(bench) and "kp" not in text(bench).lower()
    control(bench, "Peak").value = 2.4
    assert TAKE_AWAY in text(bench)


def test_two_loops(bench, tmp_path):
    (tmp_path / "four.csv").write_bytes(csv("t,u1,u2,y1,y2", ddd.examples.four_tanks.record(300)))
    control(bench, "or path").value = "four.csv"
    assert "u2 from y2: Kp = " in text(bench)
    assert reproduced(bench)["kp"] == pytest.approx(bench.design.parameters["kp"])
    control(bench, "Kp").value = "1; 2"
    assert bench.running.stable and "1; 2" in text(bench)
    control(bench, "Output").value = (3,)
    assert "Choose as many of each" in text(bench) and TAKE_AWAY not in text(bench)


def test_the_fit_is_drawn_when_it_is_opened(bench):
    next(x for x in shown(bench.widget) if isinstance(x, widgets.Accordion)).selected_index = 0
    assert len(pictures(bench)) == 4


def test_a_measured_step_test_without_a_header(records):
    bench = ddd.workbench(records / "tclab_steps.xlsx")
    control(bench, "Time").value = 0
    control(bench, "Input").value, control(bench, "Output").value = (1,), (2,)
    assert bench.design.status == "feasible" and TAKE_AWAY in text(bench)
