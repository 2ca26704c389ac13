"""Answers from the true model, by python-control and plain dense algebra. Nothing here uses ddd."""

import math
import warnings

import control as ct
import numpy as np
from scipy import linalg, optimize


def model(example):
    """The true plant of a `ddd.examples.Example`."""
    rows, columns = len(example.entries), len(example.entries[0])
    entries = [ct.ss(ct.tf(*entry, example.dt)) for row in example.entries for entry in row]
    if rows == columns == 1:
        return entries[0]
    both = ct.append(*entries)
    summed, spread = np.kron(np.eye(rows), np.ones(columns)), np.tile(np.eye(columns), (rows, 1))
    return ct.ss(both.A, both.B @ spread, summed @ both.C, summed @ both.D @ spread, example.dt)


def simulate(plant, samples=400, seed=0, feedback=None):
    """Arrays u and y from a random state, under u = r - feedback @ x if a matrix is given."""
    rng = np.random.default_rng(seed)
    u, y = rng.uniform(-1, 1, (samples, plant.ninputs)), np.zeros((samples, plant.noutputs))
    x = plant.B @ rng.standard_normal(plant.ninputs)
    for t in range(samples):
        if feedback is not None:
            u[t] -= feedback @ x
        y[t], x = plant.C @ x + plant.D @ u[t], plant.A @ x + plant.B @ u[t]
    return u, y


def static(gain, dt):
    return ct.ss([], [], [], np.atleast_2d(gain), dt)


def combination(filters, coefficients, dt):
    """Σ coefficient·filter, for scalar filters and numbers or matrices. Zero terms are left out."""
    total = static(0 * np.atleast_2d(coefficients[0]), dt)
    for one, coefficient in zip(filters, coefficients, strict=True):
        if np.any(coefficient):
            total = total + static(coefficient, dt) * ct.append(*[ct.ss(one)] * total.ninputs)
    return total


def pid(dt, kp, ki=0.0, kd=0.0, tf=0.0):
    """PI or PID, from `**design.parameters`."""
    filters = ct.tf(1, 1, dt), ct.tf(dt, [1, -1], dt), ct.tf([1, -1], [tf + dt, -tf], dt)
    return combination(filters, (kp, ki, kd), dt)


def fir(dt, taps, integrator=False):
    controller = ct.ss(ct.tf(list(taps), np.eye(len(taps))[0], dt))
    return controller * ct.ss(ct.tf([1, 0], [1, -1], dt)) if integrator else controller


def weight(given, dt, count=1):
    """A number, a continuous scipy system or a list of them, for `count` signals."""
    if isinstance(given, list):
        return ct.append(*[weight(x, dt) for x in given])
    if np.isscalar(given):
        return static(given * np.eye(count), dt)
    return ct.append(*[ct.ss(ct.tf(given.num, given.den)).sample(dt, "tustin")] * count)


def channels(plant, controller):
    """The channels by name, each with all states of the loop."""
    identity = static(np.eye(plant.noutputs), plant.dt)
    return {
        "e": ct.feedback(identity, plant * controller),
        "u": ct.feedback(controller, plant),
        "z": ct.feedback(plant * controller, identity),
        "load": ct.feedback(plant, controller),
    }


def radius(system):
    return np.abs(system.poles()).max(initial=0.0)


def stable(plant, controller):
    return bool(radius(channels(plant, controller)["e"]) < 1 - 1e-9)


def toeplitz(system, horizon):
    """The matrix from the stacked inputs to the stacked outputs, from rest."""
    p, m = system.D.shape
    markov, x = [system.D], system.B
    for _ in range(horizon - 1):
        markov.append(system.C @ x)
        x = system.A @ x
    column, matrix = np.vstack(markov), np.zeros((horizon * p, horizon * m))
    for t in range(horizon):
        matrix[t * p :, t * m : (t + 1) * m] = column[: (horizon - t) * p]
    return matrix


def peak(system, curve):
    """The largest value that curve(frequency response) takes, searched around every pole."""
    poles = system.poles()
    near = np.abs(np.angle(poles))[:, None] + np.outer(1 - np.abs(poles), np.linspace(-3, 3, 25))
    angles = np.r_[0, np.geomspace(1e-7, np.pi, 600), np.linspace(0, np.pi, 600), near.ravel()]
    angles = np.unique(angles.clip(0, np.pi))

    def at(angles):
        return curve(np.moveaxis(system(np.exp(1j * angles), squeeze=False), -1, 0))

    values = at(angles)
    best = values.max()
    for i in np.argsort(values)[-3:]:
        low, high = angles[max(i - 1, 0)], angles[min(i + 1, len(angles) - 1)]
        found = optimize.minimize_scalar(
            lambda x, low=low, high=high: -at(np.array([low + x * (high - low)]))[0], bounds=(0, 1)
        )
        best = max(best, -found.fun)
    return float(best)


def gain(system, horizon=math.inf):
    if math.isfinite(horizon):
        return float(linalg.norm(toeplitz(system, horizon), 2))
    if radius(system) >= 1 - 1e-9:
        return math.inf
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return peak(system, lambda g: np.linalg.norm(g, 2, axis=(1, 2)))


def margin(system, q, s, r, horizon=math.inf):
    """The least Σ uᵀQu + 2uᵀSy + yᵀRy for unit input energy. For all time it needs R ⪯ 0."""
    q, s, r = map(np.atleast_2d, (q, s, r))
    if math.isinf(horizon):

        def shortage(g):
            return -np.linalg.eigvalsh(q + s @ g + (s @ g).conj().mT + g.conj().mT @ r @ g)[:, 0]

        return -peak(system, shortage)
    t = toeplitz(system, horizon)
    q, s, r = (np.kron(np.eye(horizon), x) for x in (q, s, r))
    return float(np.linalg.eigvalsh(q + s @ t + t.T @ s.T + t.T @ r @ t)[0])


def levels(plant, controller, specs, horizon=math.inf):
    """The weighted gain for each gain bound, read from its `channel` and `weight`."""
    loop = channels(plant, controller)
    systems = (loop[spec.channel] for spec in specs)
    return [
        gain(weight(spec.weight, plant.dt, system.noutputs) * system, horizon)
        for spec, system in zip(specs, systems, strict=True)
    ]


def level(plant, controller, specs, horizon=math.inf):
    return max(levels(plant, controller, specs, horizon))
