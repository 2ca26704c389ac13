"""The curves in the figures, against python-control on the true models."""

from dataclasses import replace
from pathlib import Path

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text
from scipy import signal

import ddd
from ddd import examples
from ddd.display.style import png
from ddd.display.verdicts import verdict_figure
from tests import truth

pytestmark = pytest.mark.filterwarnings("ignore::ddd.HorizonWarning")
TANKS, FOUR = examples.two_tank, examples.four_tanks
SPECS = ddd.mixed_sensitivity(ddd.sensitivity_weight(0.03), 1 / 0.3)
GAINS = 0.1551, 0.0084


def words(figure):
    assert png(figure).startswith(b"\x89PNG")
    return "\n".join(text.get_text() for text in figure.findobj(Text))


def response(system, omega):
    return np.moveaxis(system(np.exp(1j * omega * system.dt), squeeze=False), -1, 0)


def band(axes, x):
    """The lower and upper edge of the first shaded band, at the points of x where it has any."""
    edge = axes.collections[0].get_paths()[0].vertices
    at = np.isin(x, edge[:, 0])
    return at, *np.array([np.sort(edge[edge[:, 0] == t, 1])[[0, -1]] for t in x[at]]).T


@pytest.fixture(scope="module")
def plant():
    return ddd.Plant(TANKS.record(223))


@pytest.fixture(scope="module")
def noisy():
    names = {"inputs": "$pump$", "outputs": r"$\level", "input_units": "V", "output_units": "cm"}
    return ddd.Plant(replace(TANKS.record(223, noise=0.1), **names, time_unit="min"))


def test_a_verdict_shows_the_true_responses_and_bounds(plant):
    specs = [*SPECS, ddd.GainBound("z", 0.5)]
    panels = ddd.verify(plant, ddd.PI(*GAINS), specs).plot().axes
    loop = truth.channels(truth.model(TANKS), truth.pid(0.5, *GAINS))
    for name, above, below in zip("zue", panels[:3], panels[3:], strict=True):
        time, values = above.lines[0].get_data()
        np.testing.assert_allclose(values, ct.step_response(loop[name], time).outputs, atol=1e-7)
        (omega, sizes), (_, bound) = (line.get_data() for line in below.lines)
        np.testing.assert_allclose(sizes, abs(response(loop[name], omega)).ravel(), rtol=1e-5)
        (weight,) = (truth.weight(x.weight, 0.5) for x in specs if x.channel == name)
        np.testing.assert_allclose(1 / bound, abs(response(weight, omega)).ravel(), rtol=1e-6)


def test_several_outputs_step_in_turn_and_show_their_weighted_gain():
    specs = ddd.mixed_sensitivity(ddd.sensitivity_weight(0.02), [0.5, 0.25])
    verdict = ddd.verify(ddd.Plant(FOUR.record(300)), ddd.PI(1.2, 0.03), specs)
    outputs, _, _, effort = verdict.plot().axes
    model, controller = truth.model(FOUR), truth.pid(3.0, 1.2 * np.eye(2), 0.03 * np.eye(2))
    time = outputs.lines[0].get_xdata()
    references = np.array([time >= 0, time >= time[len(time) // 2]], float)
    expected = ct.forced_response(truth.channels(model, controller)["z"], time, references).outputs
    np.testing.assert_allclose([x.get_ydata() for x in outputs.lines[:2]], expected, atol=1e-7)
    curve, bound = (line.get_ydata() for line in effort.lines)
    assert curve.max() == pytest.approx(truth.levels(model, controller, specs)[1], rel=1e-3)
    assert (bound == 1).all() and "Weighted" in effort.get_title("left")


def test_a_supply_rate_is_drawn_as_its_level(plant):
    verdict = ddd.verify(plant, ddd.PI(*GAINS), ddd.Dissipative("e", ddd.Supply.gain(2)))
    peak = verdict.plot().axes[2].lines[0].get_ydata().max()
    assert peak == pytest.approx(1.26384 / 2, rel=1e-3)  # python-control's norm of S


def test_an_unstable_loop_is_named_and_does_not_flatten_the_others(plant):
    good, bad = (ddd.verify(plant, ddd.PI(*gains), SPECS, 108) for gains in (GAINS, (0, 50)))
    figure = verdict_figure(good, bad, labels=["_$new$", "old"])
    text = words(figure)
    assert {r"_\$new\$", "old (UNSTABLE)"} <= set(text.splitlines())
    assert np.abs(figure.axes[0].get_ylim()).max() < 4
    assert figure.axes[0].lines[-1].get_xdata() == [54, 54]
    assert len(figure.axes[2].lines) == 2  # the stable loop and the bound


def test_one_verdict_is_the_title_and_a_comparison_marks_the_one_that_fails(plant):
    good, bad = (ddd.verify(plant, ddd.PI(*gains), SPECS, 108) for gains in (GAINS, (0.5, 0.01)))
    assert good.plot().get_suptitle() == "holds over 108 samples, level 0.862"
    assert bad.plot().get_suptitle().startswith("does not hold")
    (legend,) = verdict_figure(good, bad, labels=["new", "old"]).legends
    assert [x.get_text() for x in legend.get_texts()] == ["new", "old (not verified)", "bound"]


def test_each_plant_of_a_list_has_its_curve():
    loads = examples.flexible_transmission.values()
    verdict = ddd.verify([ddd.Plant(x.record(200)) for x in loads], ddd.PI(-0.1, 0.3), SPECS)
    for example, line in zip(loads, verdict.plot().axes[0].lines, strict=False):
        loop = truth.channels(truth.model(example), truth.pid(0.05, -0.1, 0.3))["z"]
        expected = ct.step_response(loop, line.get_xdata()).outputs
        np.testing.assert_allclose(line.get_ydata(), expected, atol=1e-7)


def test_bands_hold_the_truth_and_grow_with_the_confidence(noisy):
    loop, widths = truth.channels(truth.model(TANKS), truth.pid(0.5, *GAINS)), []
    for confidence in (0.6, 0.99):
        panels = ddd.verify(noisy, ddd.PI(*GAINS), SPECS, confidence=confidence).plot().axes
        time, omega = panels[0].lines[0].get_xdata(), panels[2].lines[0].get_xdata()
        at, low, high = band(panels[0], time)
        widths.append((high - low).mean())
    step = ct.step_response(loop["z"], time).outputs[at]
    assert np.mean((low <= step) & (step <= high)) > 0.9
    _, low, high = band(panels[2], omega)
    sizes = abs(response(loop["e"], omega)).ravel()
    assert np.mean((low <= sizes) & (sizes <= high)) > 0.8
    assert 0 < 2 * widths[0] < widths[1] < 0.15


def test_names_and_units_reach_the_axes_as_text(noisy):
    for figure in (noisy.plot(), ddd.verify(noisy, ddd.PI(*GAINS), SPECS).plot()):
        text = words(figure)
        for label in (r"\$pump\$ (V)", r"\$\level (cm)", "time (min)", "(rad/min)", "95% band"):
            assert label in text
    assert "magnitude (cm/V)" in words(noisy.bode())


@pytest.mark.parametrize("example", [examples.dead_time, examples.unstable, FOUR])
def test_bode_shows_the_true_magnitude_and_an_unbroken_phase(example):
    model, panels = truth.model(example), ddd.Plant(example.record(300)).bode().axes
    for j in range(model.ninputs):
        pairs = zip(panels[j].lines, panels[model.ninputs + j].lines, strict=True)
        for i, (magnitude, phase) in enumerate(pairs):
            omega, sizes = magnitude.get_data()
            drawn = sizes * np.exp(1j * np.radians(phase.get_ydata()))
            np.testing.assert_allclose(drawn, response(model, omega)[:, i, j], rtol=1e-5)
            assert np.abs(np.diff(phase.get_ydata())).max() < 90


def test_a_channel_of_a_noisy_loop_has_a_bode_plot_with_its_band(noisy):
    figure = ddd.Loop(noisy, ddd.PI(*GAINS)).channel("e").bode(0.9)
    assert "90% band" in words(figure) and all(axes.collections for axes in figure.axes)
    with pytest.raises(ddd.SpecError, match="confidence"):
        noisy.bode(95)


def test_the_prediction_is_nearer_the_clean_output_than_the_measurement(noisy):
    measured, predicted = (line.get_ydata() for line in noisy.plot().axes[0].lines)
    clean = TANKS.record(223).y.ravel()
    assert np.array_equal(measured, noisy.data[0].y.ravel())
    assert np.std(predicted - clean) < 0.3 * np.std(measured - clean)


def test_long_joined_records_are_thinned_without_losing_their_extremes():
    records = [TANKS.record(20_000, seed) for seed in range(2)]
    drawn, y = ddd.Plant(records).plot().axes[0].lines[0], np.vstack([x.y for x in records])
    assert len(drawn.get_ydata()) <= 4000 and drawn.get_xdata()[-1] > 19_900
    assert (drawn.get_ydata().min(), drawn.get_ydata().max()) == (y.min(), y.max())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("poles", "gain"),
    [(0.0, 0.0), (0.0, 0.3), (0.5, 0.0), (1.0, 0.0), (1.0, 0.1), (0.5, 1e9)],
    ids=["static, open", "static", "open", "marginal", "integrator", "explosive"],
)
@pytest.mark.parametrize("shape", [(1, 1), (1, 2), (3, 2)])
def test_odd_plants_and_loops_are_drawn_with_finite_axes(poles, gain, shape):
    rng = np.random.default_rng(0)
    u, mix = rng.uniform(-1, 1, (150, shape[1])), rng.uniform(0.5, 1, shape)
    plant = ddd.Plant(
        ddd.Trajectory(u, signal.lfilter([0, 1] if poles else [1], [1, -poles], u @ mix.T, axis=0))
    )
    figure = ddd.verify(plant, gain * mix.T, ddd.GainBound("u", 1)).plot()
    for one in [figure] if gain else [figure, plant.plot()]:
        assert "frequency" in words(one)
        assert np.isfinite([axes.axis() for axes in one.axes]).all()


def test_figures_stay_out_of_pyplot_so_that_a_notebook_shows_them_once(plant):
    before = plt.get_fignums()
    for figure in (plant.plot(), plant.bode(), ddd.verify(plant, 0.1, SPECS).plot()):
        assert figure._repr_png_().startswith(b"\x89PNG")
    assert plt.get_fignums() == before


def test_a_bad_comparison_is_explained(plant):
    verdict = ddd.verify(plant, ddd.PI(*GAINS), SPECS)
    with pytest.raises(ddd.SpecError, match="1 labels for 2 verdicts"):
        verdict_figure(verdict, verdict, labels=["one"])
    with pytest.raises(ddd.SpecError, match="no verdict"):
        verdict_figure(verdict, ddd.PI(*GAINS))


def test_the_noise_slider_redraws_with_an_interval_that_follows_the_noise(monkeypatch):
    monkeypatch.delenv("DDD_FIGURES", raising=False)
    source = (Path(__file__).parents[2] / "notebooks" / "07_noisy_data.py").read_text("utf-8")
    cells, variables = source.split("\n# %%\n"), {}
    exec(cells[0] + cells[1] + next(cell for cell in cells if "panel = " in cell), variables)
    panel = variables["panel"]
    pictures = {panel.png}
    for name, value in [("noise", 0.01), ("noise", 50), ("record", 3)]:
        panel.sliders[name].value = value
        assert panel.png.startswith(b"\x89PNG")
        pictures.add(panel.png)
    assert len(pictures) == 4
    bars = (variables["draw"](noise, 0).axes[2].collections[0] for noise in (1, 10))
    narrow, wide = (bar.get_segments()[0][:, 1] for bar in bars)
    assert 5 * np.ptp(narrow) < np.ptp(wide)
    assert narrow.mean() == pytest.approx(truth.gain(truth.model(TANKS), 108), rel=0.01)
