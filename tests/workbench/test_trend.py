"""The trend, driven by the messages that the browser sends for the mouse."""

import datetime
import subprocess
import sys
from dataclasses import replace

import ipywidgets as widgets
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import dates

import ddd
from ddd.workbench.trend import Trend
from tests.workbench.driver import (
    RECORD,
    canvas,
    control,
    csv,
    curves,
    drag,
    files,
    mouse,
    press,
    reproduced,
    shown,
    text,
    upload,
)


class Alone:
    """A trend without the panel's other steps."""

    def __init__(self, data):
        self.trend = Trend(data)
        self.trend.watch(lambda _: None)
        self.trend.show(data)
        self.widget = widgets.VBox(self.trend.places["trend"])


def readout(bench):
    return next(x.value for x in shown(bench.widget) if isinstance(x, widgets.Label))


def shaded(bench, label):
    """The first and the last time of each stretch with this label."""
    (marks,) = [x for x in canvas(bench).figure.axes[0].collections if x.get_label() == label]
    return [(x.vertices[:, 0].min(), x.vertices[:, 0].max()) for x in marks.get_paths()]


def test_upsets_in_the_middle_are_left_out_and_taken_back(bench, tmp_path):
    y = RECORD.y.copy()
    y[100:140], y[260:280] = 25.0, -40.0
    (tmp_path / "upset.csv").write_bytes(csv(data=replace(RECORD, y=y)))
    control(bench, "or path").value = "upset.csv"
    assert "Verified" not in text(bench)
    drag(bench, 48, 72)
    drag(bench, 142, 128)
    assert shaded(bench, "left out") == [(48, 72.5), (128, 142.5)]
    true = ddd.Plant(RECORD).impulse_response(50)
    assert bench.plant.exact and bench.plant.impulse_response(50) == pytest.approx(true, abs=1e-6)
    assert "Verified" in text(bench) and "Warning" not in text(bench)
    assert reproduced(bench) == bench.design.parameters
    assert "Left out: 48 s to 72 s; 128 s to 142 s." in files(bench)["html"]
    assert canvas(bench).figure.axes[0].get_ylim()[1] < 25
    predicted = curves(bench)["predicted"].get_ydata()
    assert np.isnan(predicted[100:140]).all() and predicted[300:] == pytest.approx(y[300:, 0])
    drag(bench, 135, 135)
    assert shaded(bench, "left out") == [(48, 72.5)] and "Verified" not in text(bench)


def test_the_readers_warning_goes_with_the_stretch_that_it_is_about(bench):
    lines = csv().splitlines()
    for k in range(101, 200, 2):
        lines[k] = lines[k].rpartition(b",")[0] + b",NULL"
    upload(bench, b"\n".join(lines))
    assert "filled in" in text(bench) and len(shaded(bench, "filled gap")) == 50
    drag(bench, 45, 70)
    assert "filled in" in text(bench)
    drag(bench, 65, 105)
    assert "filled in" not in text(bench) and "Verified" in text(bench)


def test_an_outlier_is_marked_where_it_is(bench):
    noisy = ddd.examples.dead_time.record(400, noise=0.02)
    y = noisy.y.copy()
    y[240] += 10 * y.std()
    upload(bench, csv(data=replace(noisy, y=y)))
    drag(bench, 0, noisy.time[30])
    assert list(curves(bench)["outlier"].get_xdata()) == [noisy.time[240]]
    drag(bench, noisy.time[238], noisy.time[243])
    assert "outlier" not in text(bench) and "outlier" not in curves(bench)


def test_leaving_out_everything_is_explained_and_can_be_undone(bench):
    drag(bench, -10, 300)
    assert "whole record is left out" in text(bench) and bench.design is None
    drag(bench, 50, 50)
    assert len(bench.data) == 400 and "Verified" in text(bench)


def test_a_drag_that_runs_off_the_canvas_ends_at_the_last_sample():
    alone = Alone(RECORD)
    mouse(alone, "button_press", 150)
    mouse(alone, "figure_leave", 230)
    mouse(alone, "button_release", 20)
    assert alone.trend.stretches == [(300, 400)]


def test_a_zoom_shows_every_sample_of_a_long_record_and_a_drag_there_is_exact():
    y = np.random.default_rng(0).standard_normal(200_000)
    y[123_456] = 50
    alone = Alone(ddd.Trajectory(-y, y))
    whole = curves(alone)["measured"].get_ydata()
    assert len(whole) <= 4000 and whole.max() == 50
    for reach in (3000, 40):
        press(alone, "Drag to zoom")
        drag(alone, 123_456 - reach, 123_456 + reach)
    time, values = curves(alone)["measured"].get_data()
    assert 123_456 in time and len(time) < 100 and np.array_equal(values, y[time.astype(int)])
    mouse(alone, "motion_notify", 123_456.3)
    assert readout(alone).split() == ["123456", "s", "PV", "=", "50", "OP", "=", "-50"]
    drag(alone, 123_455, 123_456)
    # A shorter gap would be bridged, and not cut.
    assert alone.trend.stretches == [(123_455, 123_459)]
    control(alone, "Whole log").click()
    drag(alone, 123_300, 123_300)
    assert alone.trend.stretches == []


@pytest.mark.parametrize(
    ("start", "dt", "tick", "reading"),
    [
        (datetime.datetime(2026, 3, 2, 8), 10, "08:30", "2026-03-02 08:16:40"),
        (datetime.datetime(2026, 3, 2, 8), 1800, "05 Mar 00:00", "2026-03-04 10:00:00"),
        (datetime.datetime(1970, 1, 1, 8), 0.01, "08:00:01", "08:00:01.000"),
    ],
)
def test_clock_times(start, dt, tick, reading):
    alone = Alone(replace(RECORD, dt=dt, start=start))
    assert tick in [x.get_text() for x in canvas(alone).figure.axes[-1].get_xticklabels()]
    mouse(alone, "motion_notify", dates.date2num(start + datetime.timedelta(seconds=100 * dt)))
    assert readout(alone).startswith(reading)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 399), st.integers(1, 80)), max_size=4))
def test_nothing_that_is_left_out_reaches_the_record(cuts):
    stretches, spoilt = [(start, start + length) for start, length in cuts], RECORD.y.copy()
    for start, stop in stretches:
        spoilt[start:stop] = 1e9
    data = replace(RECORD, u=spoilt, y=spoilt, r=spoilt).without(*stretches)
    assert np.array_equal(data.y[~data.missing], spoilt[spoilt[:, 0] < 1e9])
    assert max(data.u.max(), data.y.max(), data.r.max()) < 1e9
    assert not data.missing[[0, -1]].any()


def test_the_users_own_figures_keep_their_backend():
    code = "from matplotlib import *; use('svg'); import ddd.workbench.trend; print(get_backend())"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert run.stdout.strip() == "svg", run.stderr
