"""The set of consistent plants must hold the true one, whatever the noise and the solvers do."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, signal

import ddd
from benchmarks import bounded_attacks as attacks
from benchmarks.bounded import half_filled
from ddd import examples
from ddd.bounded import box, consistent_plants, response_discs, worst_gain, worst_level
from ddd.bounded.equations import Equations
from ddd.bounded.plants import Unproved
from ddd.errors import finding

DATA, NU, BOUND = half_filled("two_tank")
EXACT = examples.two_tank.record(223)


def coefficients(example):
    num, den = example.entries[0][0]
    return np.r_[den, np.pad(num, (len(den) - len(num), 0))]


TANK = coefficients(examples.two_tank)


def position(plants, theta):
    """0 at the centre of the box, and 1 on its faces."""
    x = np.linalg.solve(plants.axes[1:], (theta - plants.centre)[1:])
    return np.abs(2 * (x - plants.low) / (plants.high - plants.low) - 1).max()


def refusal(*arguments):
    with pytest.raises(ddd.DataError) as error:
        consistent_plants(*arguments)
    return finding(error.value)


@pytest.mark.parametrize("noise", attacks.NOISES)
@settings(max_examples=5)
@given(seed=st.integers(0, 10**6), unstable=st.sampled_from([False, False, True]))
def test_hostile_noise_and_a_search_never_pass_the_proved_level(noise, seed, unstable):
    case = attacks.hostile_case(seed, noise, unstable, samples=100)
    try:
        plants = consistent_plants(case.data, case.nu, case.bound)
    except ddd.DataError as error:
        assert finding(error).kind in (Unproved.TOO_NOISY, Unproved.LAG_TOO_HIGH)
        return
    assert position(plants, case.theta) <= 1
    controller, channel = attacks.cautious_pi(case.theta), ("e", "u", "z", "load")[seed % 4]
    low, high = worst_level(plants, controller, channel)
    true = attacks.level(case.theta, controller, channel)
    assert 0.999 * low <= true <= high
    if not unstable:
        assert attacks.worst_consistent(case, controller, channel) <= high


def test_the_search_finds_most_of_what_the_proof_allows_for():
    """It would also break a proof that is a little too narrow."""
    case = attacks.Case(TANK, replace(DATA, dt=1.0), BOUND)
    plants, controller = consistent_plants(case.data, NU, BOUND), attacks.cautious_pi(TANK)
    true, high = attacks.level(TANK, controller, "e"), worst_level(plants, controller, "e")[1]
    assert 0.4 < (attacks.worst_consistent(case, controller, "e") - true) / (high - true) <= 1


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6))
def test_the_inequalities_hold_for_any_fit_axes_and_multipliers(seed):
    """The noise is the worst for the first multipliers, so that inequality is nearly tight."""
    rng = np.random.default_rng(seed)
    multipliers = rng.standard_normal((223, 10)) * (np.arange(223) > 2)[:, None]
    worst = np.correlate(np.pad(multipliers[:, 0], (0, 3)), np.convolve(TANK[:3], [1, -1]))
    equations = Equations(EXACT.u[:, 0], EXACT.y[:, 0] + 0.1 * np.sign(worst), 2, np.zeros(0, int))
    p, x = np.pad(rng.standard_normal((5, 5)), ((1, 0), (0, 0))), 1e-6 * rng.standard_normal(5)
    beta, k = box.inequalities(equations, TANK - p @ x, p, 0.1, multipliers)
    room = beta + k @ np.abs(x) - np.r_[x, -x]
    assert (room >= 0).all()
    assert room[0] < 1e-3 * room[1]


@pytest.mark.parametrize("success", [True, False])
def test_a_wrong_or_failed_linear_program_only_widens_the_box(monkeypatch, success):
    honest, solve = consistent_plants(DATA, NU, BOUND), optimize.linprog

    def wrong(*arguments, **options):
        result = solve(*arguments, **options)
        duals = SimpleNamespace(marginals=0.3 * result.ineqlin.marginals)
        return SimpleNamespace(success=success, x=result.x, ineqlin=duals)

    monkeypatch.setattr(optimize, "linprog", wrong)
    plants = consistent_plants(DATA, NU, BOUND)
    assert (plants.high - plants.low > honest.high - honest.low).all()
    assert position(plants, TANK) <= 1


@pytest.mark.parametrize("name", ["two_tank", "integrating", "unstable"])
def test_an_exact_record_gives_its_plant(name):
    example = examples.siso[name]
    plants = consistent_plants(example.record(223), 2, 0.0)
    assert position(plants, coefficients(example)) <= 1
    assert np.abs(plants.exact_terms[1:]).sum() < 1e-7
    assert plants.fit.theta[3] == 0


def test_a_plant_that_doubles_with_every_sample():
    rng, u, y = np.random.default_rng(0), np.zeros(2000), np.zeros(2001)
    v = 0.01 * rng.uniform(-1, 1, 2000)
    for t in range(2000):
        u[t] = rng.uniform(-1, 1) - 1.8 * (y[t] + v[t])
        y[t + 1] = 2 * y[t] + u[t]
    plants = consistent_plants(ddd.Trajectory(u, y[:-1] + v), 1, 0.01)
    assert position(plants, np.array([1, -2, 0, 1])) <= 1
    assert worst_level(plants, 1.8, "e") == pytest.approx([2.5, 2.5], rel=1e-3)
    assert worst_gain(plants)[1] == worst_level(plants, 0.9, "e")[1] == np.inf


def test_a_static_plant():
    plants = consistent_plants(ddd.Trajectory(EXACT.u, (3 * EXACT.u + 7).round()), 0, 0.5)
    low, high = worst_gain(plants)
    assert 2.99 < low <= 3 <= high < 3.01


@pytest.mark.parametrize(("u_unit", "y_unit"), [(1e-9, 1e9), (1e9, 1e-9)])
def test_units_do_not_matter(u_unit, y_unit):
    data = replace(DATA, u=u_unit * (DATA.u + 100), y=y_unit * (DATA.y - 100))
    gains = np.array(worst_gain(consistent_plants(data, NU, y_unit * BOUND))) * u_unit / y_unit
    assert gains == pytest.approx(worst_gain(consistent_plants(DATA, NU, BOUND)), rel=1e-3)


def test_filled_samples_are_left_out_and_each_record_has_its_own_offset():
    missing = np.isin(np.arange(223), [1, 100, 103])
    wild = 50 * missing[:, None]
    gappy = replace(DATA, u=DATA.u + wild, y=DATA.y + wild, missing=missing)
    other = half_filled("two_tank", 1)[0][60:]
    plants = consistent_plants([gappy, replace(other, y=other.y + 3)], NU, BOUND)
    assert position(plants, TANK) <= 1
    assert refusal(replace(gappy, missing=None), NU, BOUND).kind is Unproved.UNEXPLAINED


def test_the_discs_hold_the_true_response():
    omega = np.geomspace(1e-3, 2 * np.pi, 200)
    centre, radius = response_discs(consistent_plants(DATA, NU, BOUND), omega)
    true = np.divide(*(np.polyval(x, np.exp(0.5j * omega)) for x in (TANK[3:], TANK[:3])))
    assert (np.abs(true - centre) <= radius).all()
    assert radius[0] < 0.05 * abs(true[0])


def test_a_bound_that_is_too_small_gets_one_that_works():
    found = refusal(DATA, NU, BOUND / 4)
    assert found.kind is Unproved.UNEXPLAINED
    assert BOUND / 2 <= found.options["noise_bound"] < 0.6 * BOUND
    assert position(consistent_plants(DATA, NU, found.options["noise_bound"]), TANK) <= 1
    assert refusal(DATA, 1, BOUND).kind is Unproved.UNEXPLAINED


@pytest.mark.parametrize(("data", "nu", "bound"), [(DATA, 3, BOUND), (EXACT, 5, 0.0)])
def test_a_lag_that_is_too_high_gets_the_right_one(data, nu, bound):
    found = refusal(data, nu, bound)
    assert (found.kind, found.options) == (Unproved.LAG_TOO_HIGH, {"nu": 2})


def test_too_much_noise_is_told_from_that():
    assert refusal(DATA, NU, 30 * BOUND).kind is Unproved.TOO_NOISY


@pytest.mark.parametrize("u", [np.ones(223), np.arange(223.0), np.sin(0.1 * np.arange(223))])
def test_a_poor_input_proves_nothing(u):
    data = ddd.Trajectory(u, signal.lfilter(TANK[3:], TANK[:3], u))
    assert refusal(data, 2, 1e-6).kind in (Unproved.TOO_NOISY, Unproved.LAG_TOO_HIGH)


@pytest.mark.parametrize(
    ("data", "nu", "bound", "words"),
    [
        *((DATA, 2, x, "noise_bound =") for x in (-1, np.nan, np.inf, "1", True, [0.1])),
        *((DATA, x, 0.1, "needs the plant's lag") for x in (None, -1, 2.5, 31)),
        (DATA[:8], 2, 0.1, "Log a longer run"),
        (examples.two_tank.record(20_001), 2, 0.1, "Use the part"),
        (examples.four_tanks.record(), 2, 0.1, "several inputs"),
    ],
)
def test_bad_arguments(data, nu, bound, words):
    assert words in refusal(data, nu, bound)
