"""The suggested inputs, measured with scipy's spectra and a plain Hankel rank."""

import numpy as np
import pytest
from scipy import linalg, signal

import ddd

KINDS = ["prbs", "multisine"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("bandwidth", [0.2, 1.0, 5.0])
def test_power_is_flat_up_to_the_bandwidth(kind, bandwidth):
    u = ddd.excitation(40_000, bandwidth, amplitude=3.0, dt=0.5, kind=kind)
    hertz, power = signal.periodogram(u, fs=2.0)
    omega = 2 * np.pi * hertz
    quarters = np.array_split(power[(omega > 0) & (omega <= bandwidth)], 4)
    levels = [quarter.mean() for quarter in quarters]
    assert u.shape == (40_000,) and np.abs(u).max() == pytest.approx(3.0)
    assert min(levels) > 0.45 * max(levels)
    assert power[omega <= bandwidth].sum() > (0.6 if kind == "prbs" else 0.9999) * power.sum()


def test_multisine_has_a_low_crest():
    # Random phases alone give a peak of about 3.5 times the deviation.
    assert ddd.excitation(2000, 0.5, kind="multisine").std() > 1 / 1.9


@pytest.mark.parametrize("kind", KINDS)
def test_inputs_are_jointly_exciting(kind):
    u = ddd.excitation(900, 1.0, kind=kind, inputs=3)
    shifts = np.hstack([linalg.hankel(x[:-7], x[-8:]) for x in u.T])
    assert u.shape == (900, 3) and np.linalg.matrix_rank(shifts) == 24
    assert np.abs(np.corrcoef(u.T) - np.eye(3)).max() < 0.15


@pytest.mark.parametrize("kind", KINDS)
def test_the_seed_decides(kind):
    a, b, c = (ddd.excitation(500, 1.0, kind=kind, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(a, b) and not np.array_equal(a, c)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("noise", [0.0, 0.01])
def test_it_identifies_a_plant(kind, noise):
    u = ddd.excitation(600, 0.6, kind=kind)
    y = signal.lfilter([0, 0.2], [1, -0.9], u) + noise * np.random.default_rng(0).normal(size=600)
    gain = ddd.l2_gain(ddd.Plant(ddd.Trajectory(u, y)))
    assert gain.value == pytest.approx(2.0, rel=noise + 1e-8)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"samples": 0}, "samples = 0"),
        ({"samples": 10**9}, "whole number"),
        ({"samples": 100, "bandwidth": 0.1}, "Give 405 or more"),
        ({"bandwidth": 1e-320}, "too few"),
        ({"bandwidth": 4.0}, "Nyquist"),
        ({"bandwidth": float("nan")}, "bandwidth = nan"),
        ({"amplitude": -1}, "amplitude"),
        ({"dt": "1"}, "dt"),
        ({"kind": "chirp"}, "multisine"),
        ({"inputs": 1.5}, "inputs"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(ddd.SpecError, match=message):
        ddd.excitation(**{"samples": 1000, "bandwidth": 1.0, **change})
