"""The linear-system routines, against python-control and dense algebra."""

import math

import control as ct
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from ddd import SpecError
from ddd.lti import convert, feedback, frequency, reduction, riccati
from ddd.lti.statespace import StateSpace, from_polynomials
from ddd.lti.toeplitz import Convolution, toeplitz
from tests import truth

Z = np.exp(1j * np.array([0.01, 0.4, 2.0, np.pi]))
SEEDS = st.integers(0, 10**6)
quick = settings(max_examples=25)
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def random_system(seed, shape=None, radius=0.9):
    rng = np.random.default_rng(seed)
    n, (p, m) = rng.integers(1, 6), shape or rng.integers(1, 4, 2)
    a, b, c, d = (rng.standard_normal(size) for size in [(n, n), (n, m), (p, n), (p, m)])
    return StateSpace(a * radius / np.abs(np.linalg.eigvals(a)).max(), b, c, d)


def twin(system):
    return ct.ss(system.A, system.B, system.C, system.D, 1)


def response(system):
    return np.moveaxis(system(Z, squeeze=False), -1, 0)


@quick
@given(SEEDS, st.integers(1, 40))
def test_responses_in_time_and_frequency(seed, horizon):
    system = random_system(seed, radius=1.1)
    assert system.response(Z) == pytest.approx(response(twin(system)))
    matrix, markov = truth.toeplitz(twin(system), horizon), system.markov(horizon)
    assert toeplitz(markov) == pytest.approx(matrix, abs=1e-9)
    u, y = (np.cos(np.arange(horizon * k)).reshape(horizon, k, 1) for k in system.shape[::-1])
    assert Convolution(markov)(u).ravel() == pytest.approx(matrix @ u.ravel(), abs=1e-9)
    assert Convolution(markov).transposed(y).ravel() == pytest.approx(y.ravel() @ matrix, abs=1e-9)


@quick
@given(SEEDS)
def test_the_closed_loop_with_feedthrough_on_both_sides(seed):
    plant = random_system(seed)
    controller = random_system(seed + 1, plant.shape[::-1])
    for name, expected in truth.channels(twin(plant), twin(controller)).items():
        source, output = feedback.CHANNELS[name]
        rows, columns = feedback.rows(plant.shape)[output], feedback.columns(plant.shape)[source]
        closed = feedback.closed(plant, controller).part(slice(None), columns)
        direct = feedback.response(plant.response(Z), controller.response(Z), source)
        assert closed.response(Z)[:, rows] == pytest.approx(response(expected))
        assert direct[:, rows] == pytest.approx(response(expected))


@quick
@given(SEEDS, st.sampled_from([0.5, 1.0, 1.2]))
def test_surplus_states_are_dropped_and_no_others(seed, radius):
    system = random_system(seed, radius=radius)
    twice = twin(system) + twin(system)
    tidy = reduction.balanced(StateSpace(twice.A, twice.B, twice.C, twice.D))
    assert tidy.order == system.order
    assert tidy.markov(12) == pytest.approx(2 * system.markov(12), abs=1e-7)


@pytest.mark.parametrize(
    ("num", "den"),
    [
        ([0, 1e-6, 1e-6], np.poly(np.exp([-0.01 + 0.2j, -0.01 - 0.2j, 0.12j, -0.12j, -0.01, 0]))),
        ([0] * 50 + [1, 0.5], [1, -0.5] + [0] * 49 + [1e-16]),
        (np.cos(np.arange(13)), np.poly(np.geomspace(1e-4, 0.8, 12))),
    ],
    ids=["clustered poles", "dead time", "fast poles"],
)
def test_awkward_companion_forms_keep_their_digits(num, den):
    num, den = np.pad(num, (0, len(den) - len(num))), np.real(den)
    system, impulse = from_polynomials(num[None], den), signal.lfilter(num, den, np.eye(400)[0])
    for form in (reduction.balanced(system), convert.discrete(ct.tf(num, den, 1), 1, "weight")):
        assert np.abs(form.markov(400)[:, 0, 0] - impulse).max() < 1e-6 * np.abs(impulse).max()
    expected = np.polyval(num, Z) / np.polyval(den, Z)
    assert system.response(Z)[:, 0, 0] == pytest.approx(expected, rel=1e-6)


def test_a_users_system_keeps_its_hidden_modes():
    system = ct.ss(np.diag([0.5, 2.0]), [[1], [0]], [[1, 1]], 0, 1)
    assert convert.discrete(system, 1, "controller").radius == 2


@quick
@given(SEEDS, st.integers(1, 30), st.sampled_from([0.9, 1.1]))
def test_the_riccati_test_on_both_sides_of_the_least_eigenvalue(seed, horizon, radius):
    system = random_system(seed, radius=radius)
    (p, m), rng = system.shape, np.random.default_rng(seed)
    pi = rng.standard_normal((m + p, m + p))
    pi += pi.T
    least = truth.margin(twin(system), pi[:m, :m], pi[:m, m:], pi[m:, m:], horizon)
    shifts = least + 1e-5 * (1 + abs(least)) * np.array([-1, 1])
    supplies = pi - shifts[:, None, None] * np.diag([1.0] * m + [0.0] * p)
    assert riccati.positive(system, supplies, horizon).tolist() == [True, False]


@pytest.mark.parametrize("pole", [0.0, 0.5, 0.999999])
def test_the_riccati_test_for_all_time(pole):
    lag = StateSpace(*np.reshape([pole, 1 - pole, 1, 0], (4, 1, 1)))
    supplies = np.array([np.diag([bound**2, -1.0]) for bound in (1.0001, 0.9999)])
    assert riccati.positive(lag, supplies, math.inf).tolist() == [True, False]


@pytest.mark.parametrize("shape", [(1, 1), (1, 3), (2, 2), (3, 2)])
def test_the_largest_gain_of_a_stack(shape):
    rng = np.random.default_rng(0)
    stack = rng.standard_normal((5, *shape)) + 1j * rng.standard_normal((5, *shape))
    expected = [math.inf, *np.linalg.norm(stack[1:], 2, axis=(1, 2))]
    stack[0, 0, 0] = np.nan
    assert frequency.largest_gain(stack) == pytest.approx(expected)


NUM, DEN = [2.0, 1.0, 3.0], [1.0, 0.4, 2.0]
SAMPLED = ct.tf(NUM, DEN).sample(0.5, "tustin")


@pytest.mark.parametrize(
    "system",
    [
        signal.lti(NUM, DEN),
        signal.lti(NUM, DEN).to_zpk(),
        signal.lti(NUM, DEN).to_ss(),
        signal.dlti(SAMPLED.num[0][0], SAMPLED.den[0][0], dt=0.5),
        signal.dlti(SAMPLED.num[0][0], SAMPLED.den[0][0]),
        ct.tf(NUM, DEN),
        ct.ss(ct.tf(NUM, DEN)),
        SAMPLED,
        ct.ss(SAMPLED),
    ],
)
def test_every_form_of_a_system_gives_tustins_rule(system):
    found = convert.discrete(system, 0.5, "weight")
    assert found.response(Z) == pytest.approx(response(SAMPLED))
    back = convert.to_scipy(found, 0.5)
    assert response(ct.tf(back.num, back.den, back.dt)) == pytest.approx(response(SAMPLED))


def test_a_transfer_matrix_keeps_one_copy_of_a_shared_pole():
    system = ct.tf([[[1, 0], [2]], [[3], [1, 1]]], [[[1, -1]] * 2] * 2, 0.5)
    found = convert.discrete(system, 0.5, "controller")
    assert found.order == 2
    assert found.response(Z) == pytest.approx(response(system))


def test_tiny_coefficients_survive_the_way_to_scipy():
    system = StateSpace(*np.reshape([0.5, 1, 1e-16, 1e-16], (4, 1, 1)))
    assert convert.to_scipy(system, 1.0).num * 1e16 == pytest.approx([1, 0.5])


@pytest.mark.parametrize(
    ("system", "cause"),
    [
        (signal.lti([1, 1], [1]), "improper"),
        (ct.tf([1, 0, 0], [1, 0.5], 0.5), "improper"),
        (ct.tf(1, [1, 0.5], 0.1), "dt = 0.1, but the plant was sampled at dt = 0.5"),
        (signal.dlti([1], [1, 0.5], dt=2).to_ss(), "dt = 2"),
        (ct.tf(1, [1, -4]), "pole at 2/dt"),
        ("high", "cannot use"),
        (math.nan, "cannot use"),
        (1j, "cannot use"),
        (np.ones((2, 2, 2)), "shape"),
    ],
)
def test_an_unusable_system_is_refused(system, cause):
    with pytest.raises(SpecError, match=f"the weight .*{cause}"):
        convert.discrete(system, 0.5, "weight")
