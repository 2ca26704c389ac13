"""The paper's equations against python-control on the true models."""

import math
from types import SimpleNamespace

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ddd
from ddd import DataError, SpecError, Trajectory, examples, paper

L, NU, HORIZON, DT = 110, 2, 108, 0.5
# The state-space model and the gains of the paper's Section 6.
TANKS = control.ss([[0.9677, 0], [0.0317, 0.9677]], [[0.1363], [0.0022]], [[0, 1]], 0, DT)
GAINS = np.array([0.1551, 0.0084])
BIPROPER = control.ss(control.tf([0.5, -0.1, 0.08], [1, -0.9, 0.4], DT))
DATA = examples.two_tank.record(223)


def supply(q, s, r):
    return SimpleNamespace(Q=np.atleast_2d(q), S=np.atleast_2d(s), R=np.atleast_2d(r))


def respond(system, u, x0=0):
    return control.forced_response(system, U=u.T, X0=x0, squeeze=False).outputs.T


def record(system, samples=223, seed=0, x0=0):
    u = np.random.default_rng(seed).uniform(-10, 10, (samples, system.ninputs))
    return Trajectory(u, respond(system, u, x0), DT)


def operator(system, horizon=HORIZON):
    """The true map from stacked inputs to stacked outputs, from the Markov parameters."""
    a, b, c, d = control.ssdata(system)
    markov = [d] + [c @ np.linalg.matrix_power(a, k) @ b for k in range(horizon - 1)]
    return sum(np.kron(np.eye(horizon, k=-k), g) for k, g in enumerate(markov))


def pi(gains):
    return gains[0] + gains[1] * control.tf(DT, [1, -1], DT)


def pi_response(gains, horizon=HORIZON):
    return gains @ paper.pi_basis(horizon, DT)[:, :, 0]


def true_channel(plant, controller, channel):
    k = control.ss(controller)
    forward, back = {"z": (plant * k, 1), "e": (1, plant * k), "u": (k, plant)}[channel]
    return control.feedback(forward, back)


def holds(pair, rate, **options):
    return paper.is_semidefinite(paper.dissipativity_matrix(*pair, rate, **options))


def error_weight():
    continuous = control.tf([1 / 2, 0.03], [1, 0.01 * 0.03])
    return operator(control.ss(control.c2d(continuous, DT, "tustin")))[:, 0]


def two_by_two():
    rng = np.random.default_rng(3)
    b, c, d = rng.normal(size=(4, 2)), rng.normal(size=(2, 4)), rng.normal(size=(2, 2))
    return control.ss(np.diag([0.9, 0.5, -0.4, 0.2]), b, c, d, DT)


def test_hankel_stacks_one_sample_after_the_other():
    assert paper.hankel([[1, 10], [2, 20], [3, 30]], 2).T.tolist() == [
        [1, 10, 2, 20],
        [2, 20, 3, 30],
    ]


def test_toeplitz_convolves():
    a, x = np.random.default_rng(0).normal(size=(2, 9))
    assert_allclose(paper.toeplitz(a) @ x, np.convolve(a, x)[:9])


@pytest.mark.parametrize("sines", [0, 1, 2, 5])
def test_each_sine_adds_two_orders_of_excitation(sines):
    k = np.arange(300)
    u = sum((np.sin(0.5 * (i + 1) * k) for i in range(sines)), np.zeros(300))
    assert paper.excitation_order(u) == 2 * sines
    assert not paper.is_exciting(u, 2 * sines + 1)


def test_excitation_ignores_units_and_needs_independent_inputs():
    u = np.random.default_rng(0).normal(size=(59, 2))
    assert paper.excitation_order(u * [1e-9, 1e9]) == 20
    assert paper.excitation_order(u[:, [0, 0]]) == 0


@pytest.mark.parametrize(("system", "nu"), [(TANKS, 2), (TANKS, 6), (two_by_two(), 2)])
def test_simulation_continues_any_trajectory(system, nu):
    state = np.arange(1.0, system.nstates + 1)
    data, other = record(system, 300, x0=state), record(system, 60, seed=1, x0=-20 * state)
    assert_allclose(paper.simulate(data, other.u[nu:], other[:nu]).y, other.y[nu:], atol=1e-8)


def test_v_is_an_orthonormal_basis_of_the_windows_that_start_with_zeros():
    v = paper.zero_state_kernel(DATA, L, NU)
    assert_allclose(v.T @ v, np.eye(223 - L + 1 - 2 * NU), atol=1e-12)
    for signal in (DATA.u, DATA.y):
        assert_allclose(paper.hankel(signal, L)[:NU] @ v, 0, atol=1e-12)


@pytest.mark.parametrize("name", examples.siso)
def test_the_basis_is_the_graph_of_the_true_plant(name):
    example = examples.siso[name]
    system = control.ss(control.tf(*example.entries[0][0], example.dt))
    n_u, n_y = paper.zero_state_basis(example.record(300), 60, system.nstates)
    assert_allclose(n_y, operator(system, 60 - system.nstates) @ n_u, atol=1e-7)


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.tuples(st.floats(-100, 100), st.floats(-100, 100)))
def test_the_example_on_any_seed_and_from_any_state(seed, x0):
    pair = paper.zero_state_basis(record(TANKS, 223, seed, list(x0)), L, NU)
    assert paper.l2_gain(*pair).value == pytest.approx(2.6395411, abs=5e-8)
    assert paper.input_passivity(*pair).value == pytest.approx(-0.4268570, abs=5e-8)
    assert paper.output_passivity(*pair).value == -math.inf
    assert holds(pair, supply(2.63955**2, 0, -1))
    assert not holds(pair, supply(2.63953**2, 0, -1))


@pytest.mark.parametrize("system", [BIPROPER, two_by_two() + 9 * np.eye(2)])
def test_gain_and_indices_are_sharp_and_attained(system):
    pair, g = paper.zero_state_basis(record(system), 42, 2), operator(system, 40)
    eye, inverse = np.eye(system.ninputs), np.linalg.inv(g)
    gain, by_input, by_output = (
        f(*pair) for f in (paper.l2_gain, paper.input_passivity, paper.output_passivity)
    )
    assert gain.value == pytest.approx(np.linalg.norm(g, 2))
    assert by_input.value == pytest.approx(np.linalg.eigvalsh(g + g.T)[0] / 2)
    assert by_output.value == pytest.approx(np.linalg.eigvalsh(inverse + inverse.T)[0] / 2)
    for worst, rate in (
        (gain, lambda slack: supply((gain.value + slack) ** 2 * eye, 0 * eye, -eye)),
        (by_input, lambda slack: supply((slack - by_input.value) * eye, eye / 2, 0 * eye)),
        (by_output, lambda slack: supply(0 * eye, eye / 2, (slack - by_output.value) * eye)),
    ):
        assert holds(pair, rate(1e-6))
        assert not holds(pair, rate(-1e-6))
        assert np.linalg.norm(worst.u) == pytest.approx(1)
        assert_allclose(worst.y, g @ worst.u, atol=1e-9)
        both = np.concatenate([worst.u, worst.y])
        assert both @ paper.supply_matrix(rate(0), 40) @ both == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize(("name", "nu", "delay"), [("two_tank", 2, 1), ("dead_time", 11, 11)])
def test_the_gain_is_zero_until_the_delay_has_passed(name, nu, delay):
    example = examples.siso[name]
    within, after = (
        paper.l2_gain(*paper.zero_state_basis(example.record(223), nu + horizon, nu)).value
        for horizon in (delay, delay + 1)
    )
    assert within == 0
    assert after == pytest.approx(example.entries[0][0][0][0])


def test_an_unbounded_index_comes_with_a_true_trajectory():
    worst = paper.output_passivity(*paper.zero_state_basis(DATA, L, NU))
    assert_allclose(worst.y, operator(TANKS) @ worst.u, atol=1e-11)
    assert worst.u @ worst.y < -1e5 * worst.y @ worst.y < 0


@pytest.mark.parametrize(("u_unit", "y_unit"), [(1e-8, 1e-8), (1e8, 1e8), (1e-6, 1e6), (1e6, 1e-6)])
def test_verdicts_do_not_depend_on_units(u_unit, y_unit):
    pair = paper.zero_state_basis(Trajectory(DATA.u * u_unit, DATA.y * y_unit), L, NU)
    gain = 2.6395411 * y_unit / u_unit
    assert paper.l2_gain(*pair).value == pytest.approx(gain, rel=1e-7)
    assert holds(pair, supply((1.00001 * gain) ** 2, 0, -1))
    assert not holds(pair, supply((0.99999 * gain) ** 2, 0, -1))


def test_noise_breaks_the_literal_formula_and_delta_forgives_it():
    pair = paper.zero_state_basis(examples.two_tank.record(223, noise=1e-4), L, NU)
    assert paper.l2_gain(*pair).value == math.inf
    assert paper.input_passivity(*pair).value == -math.inf
    assert not holds(pair, supply(26.4**2, 0, -1))
    assert holds(pair, supply(2.7**2, 0, -1), delta=-0.1)
    assert not holds(pair, supply(2.5**2, 0, -1), delta=-0.1)


@pytest.mark.parametrize("noise", [1e-9, 1e-6, 0.1])
def test_noisy_data_are_not_mistaken_for_a_long_lag(noise):
    n_u, _ = paper.zero_state_basis(examples.two_tank.record(223, noise=noise), L, NU)
    assert n_u.shape == (108, 110)


@pytest.mark.parametrize(
    ("channel", "gain"), [("e", 1.1490126), ("u", 0.2499202), ("z", 0.6381202)]
)
def test_the_papers_pi(channel, gain):
    pair = paper.closed_loop_basis(DATA, L, NU, pi_response(GAINS), channel)
    truth = np.linalg.norm(operator(true_channel(TANKS, pi(GAINS), channel)), 2)
    assert truth == pytest.approx(gain, abs=5e-8)
    assert paper.l2_gain(*pair).value == pytest.approx(truth, rel=1e-9)
    assert holds(pair, supply((truth + 1e-6) ** 2, 0, -1))
    assert not holds(pair, supply((truth - 1e-6) ** 2, 0, -1))


def test_the_level_of_the_papers_pi():
    e, u = (paper.closed_loop_basis(DATA, L, NU, pi_response(GAINS), c) for c in "eu")
    weight = error_weight()
    level = paper.l2_gain(e[0], paper.toeplitz(weight) @ e[1]).value
    assert level == pytest.approx(0.862441, abs=5e-7)
    assert holds(e, supply(0.86245**2, 0, -1), weight=weight)
    assert not holds(e, supply(0.86243**2, 0, -1), weight=weight)
    assert holds(u, supply(level**2, 0, -1), weight=1 / 0.3)


@pytest.mark.parametrize("channel", "zeu")
@pytest.mark.parametrize("plant", [TANKS, BIPROPER])
def test_closed_loop_responses(plant, channel):
    loop, r = true_channel(plant, pi(GAINS), channel), np.sin(0.2 * np.arange(HORIZON))
    for given_r, samples in ((r, r), (2, np.full(HORIZON, 2.0))):
        ours = paper.closed_loop_response(
            record(plant), L, NU, pi_response(GAINS), given_r, channel
        )
        assert_allclose(ours, respond(loop, samples)[:, 0], atol=1e-9)


def test_well_posedness():
    data = record(BIPROPER)
    assert paper.feedthrough(data, 2) == pytest.approx(0.5)
    assert paper.feedthrough(DATA, 2) == pytest.approx(0, abs=1e-12)
    assert not paper.is_well_posed(data, 2, -2)
    assert paper.is_well_posed(data, 2, -2.001)


def test_the_qmi_for_z_is_the_one_the_paper_prints():
    q, s, r = 0.7, -0.4, 1.9
    n_u, n_y = paper.zero_state_basis(DATA, L, NU)
    t = paper.pi_basis(HORIZON, DT)
    qmi = paper.qmi(DATA, L, NU, t, supply(q, s, r))
    v = [[-n_y.T @ t_i.T * (q + 2 * s + r) @ t_j @ n_y for t_j in t] for t_i in t]
    assert_allclose(qmi.q0, -q * n_u.T @ n_u, atol=1e-8)
    assert_allclose(
        qmi.qi, [-(q + s) * (n_u.T @ m @ n_y + n_y.T @ m.T @ n_u) for m in t], atol=1e-7
    )
    assert_allclose(qmi.qij, [[v[0][0], v[0][1] + v[1][0]], [0 * v[0][0], v[1][1]]], atol=1e-6)


@pytest.mark.parametrize("channel", "zeu")
def test_the_qmi_is_minus_the_verification_matrix(channel):
    rng = np.random.default_rng(0)
    responses, p, weight = rng.normal(size=(3, 20)), rng.normal(size=3), rng.normal(size=20)
    data, rate = record(BIPROPER, 60), supply(0.7, -0.4, 1.9)
    basis = [paper.toeplitz(a) for a in responses]
    qmi = paper.qmi(data, 22, 2, basis, rate, channel, weight=weight, delta=-3)
    n_r, n_out = paper.closed_loop_basis(data, 22, 2, p @ responses, channel)
    by_hand = paper.dissipativity_matrix(n_r, paper.toeplitz(weight) @ n_out, rate, delta=-3)
    assert_allclose(qmi(p), -by_hand, atol=1e-10 * np.abs(by_hand).max())


@pytest.mark.parametrize(
    ("channel", "rate", "convex"),
    [
        ("z", supply(0.99, 0, -1), True),
        ("z", supply(1, 0, -1), True),
        ("z", supply(1.0001, 0, -1), False),
        ("z", supply(0, 0.5, 0), False),
        ("e", supply(0, 0.5, 0), True),
        ("e", supply(0.5, 0, -1), False),
        ("u", supply(-1, 0.5, -1), True),
        ("u", supply(1, 0, -1), False),
    ],
)
def test_convexity(channel, rate, convex):
    assert paper.qmi(DATA, L, NU, paper.pi_basis(HORIZON, DT), rate, channel).convex is convex


def test_the_small_gain_matrix_changes_sign_where_the_norms_multiply_to_one():
    a, gain = pi_response(GAINS), 2.6395411
    a = a / (gain * np.linalg.norm(operator(control.ss(pi(GAINS))), 2))
    assert paper.is_semidefinite(paper.small_gain_matrix(0.999 * a, gain))
    assert not paper.is_semidefinite(paper.small_gain_matrix(1.001 * a, gain))


def test_without_the_check_order_l_plus_n_is_enough_and_less_is_not():
    def gain(depth, nu):
        return paper.l2_gain(*paper.zero_state_basis(DATA, depth, nu, check=False)).value

    assert gain(L, 12) == pytest.approx(np.linalg.norm(operator(TANKS, L - 12), 2))
    assert gain(160, NU) < 0.99 * np.linalg.norm(operator(TANKS, 158), 2)
    assert gain(L, 1) == math.inf
    with pytest.raises(SpecError, match="not below L"):
        gain(5, 5)


@pytest.mark.parametrize(("depth", "nu", "right"), [(L, 12, True), (112, 2, False), (60, 1, False)])
def test_without_the_check_a_simulation_is_returned_right_or_wrong(depth, nu, right):
    other = record(TANKS, depth, seed=1, x0=[5, -5])
    predicted = paper.simulate(DATA, other.u[nu:], other[:nu], check=False)
    assert np.allclose(predicted.y, other.y[nu:]) == right


SINE = Trajectory(np.sin(0.3 * np.arange(400)), np.cos(0.3 * np.arange(400)))
SIMO = control.ss(np.diag([0.9, 0.5, -0.4, 0.2]), np.ones((4, 1)), np.eye(4), 0, DT)
GAIN = supply(1, 0, -1)
EYE = np.eye(3)
REFUSALS = {
    "order 111.*112 is needed.*223 samples.*L to 109": (
        DataError,
        lambda: paper.zero_state_basis(DATA[:222], L, NU),
    ),
    "order 2, .*richer input": (DataError, lambda: paper.zero_state_basis(SINE, L, NU)),
    "nu = 5 is not below L = 5": (SpecError, lambda: paper.zero_state_basis(DATA, 5, 5)),
    "nu = 1 is below the lag 2": (SpecError, lambda: paper.zero_state_basis(DATA, L, 1)),
    "nu = 4 is below the lag 11": (
        SpecError,
        lambda: paper.zero_state_basis(examples.dead_time.record(223), 50, 4),
    ),
    "span only": (DataError, lambda: paper.zero_state_basis(record(SIMO, 21), 10, 1)),
    "L = 10.5": (SpecError, lambda: paper.zero_state_basis(DATA, 10.5, NU)),
    "nu = 0": (SpecError, lambda: paper.zero_state_basis(DATA, L, 0)),
    "Give a ddd.Trajectory": (DataError, lambda: paper.zero_state_basis(DATA.u, L, NU)),
    "data matrix.*limit": (DataError, lambda: paper.zero_state_basis(DATA, 10**9, NU)),
    "Hankel matrix.*limit": (DataError, lambda: paper.hankel(np.ones(10**6), 10**5)),
    "basis matrix.*limit": (SpecError, lambda: paper.pi_basis(10**6, 1)),
    "Pi_L.*limit": (SpecError, lambda: paper.supply_matrix(GAIN, 10**6)),
    "108 parameters.*limit": (
        SpecError,
        lambda: paper.qmi(DATA, L, NU, [np.eye(108, k=-k) for k in range(108)], GAIN),
    ),
    "more than the 3 samples": (DataError, lambda: paper.hankel([1, 2, 3], 4)),
    "NaN": (DataError, lambda: paper.excitation_order([1, math.nan])),
    "ill-posed": (SpecError, lambda: paper.closed_loop_basis(record(BIPROPER), L, NU, -2)),
    "diverges": (SpecError, lambda: paper.closed_loop_response(DATA, L, NU, -300, 1)),
    "no channel 'y'": (SpecError, lambda: paper.loop_matrix([1], "y")),
    "has 2 samples": (SpecError, lambda: paper.closed_loop_basis(DATA, L, NU, [1, 2])),
    "r has 3": (SpecError, lambda: paper.closed_loop_response(DATA, L, NU, 1, [1, 2, 3])),
    "real numbers": (SpecError, lambda: paper.closed_loop_basis(DATA, L, NU, pi(GAINS))),
    "one of each": (DataError, lambda: paper.closed_loop_basis(record(two_by_two()), 9, 2, 1)),
    "initial samples": (DataError, lambda: paper.simulate(DATA, [1, 1], SINE[:5])),
    "not lower triangular": (SpecError, lambda: paper.qmi(DATA, 5, 2, [np.ones((3, 3))], GAIN)),
    "not a supply rate": (SpecError, lambda: paper.dissipativity_matrix(EYE, EYE, 2.0)),
    "does not fit": (SpecError, lambda: paper.dissipativity_matrix(EYE, EYE[:2], GAIN)),
    "pairs each input": (SpecError, lambda: paper.input_passivity(EYE, EYE[:2])),
    "not symmetric": (SpecError, lambda: paper.is_semidefinite([[1, 5], [0, 1]])),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_each_refusal_names_its_cause(message):
    error, call = REFUSALS[message]
    with pytest.raises(error, match=message):
        call()


def test_a_weight_that_is_a_system_is_asked_for_as_an_impulse_response():
    with pytest.raises(ddd.SpecError, match="impulse response. Give 5 samples"):
        paper.supply_matrix(ddd.Supply.gain(1), 5, weight=ddd.sensitivity_weight(0.03))
