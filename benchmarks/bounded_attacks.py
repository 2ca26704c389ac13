"""Attacks on the guarantee under bounded noise: hostile records, and a search for the worst plant.

Plants are simulated here from their difference equations. No formula is shared with `ddd.bounded`.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, signal

import ddd
from ddd._arrays import Array

NOISES = ("uniform", "edges", "square", "rounding", "neighbour")
_GRID = np.r_[0, np.geomspace(1e-5, np.pi, 600), np.linspace(0, np.pi, 600)]


@dataclass(frozen=True)
class Case:
    """A true plant θ = (A, B) in powers of z⁻¹, and its record with noise within `bound`."""

    theta: Array
    data: ddd.Trajectory
    bound: float

    @property
    def nu(self) -> int:
        return len(self.theta) // 2 - 1


def random_plant(rng: np.random.Generator, unstable: bool = False) -> Array:
    """One to three poles, up to two samples of dead time or direct feedthrough, in any unit."""
    poles = list(rng.uniform(-0.3, 0.95, rng.integers(1, 4)))
    if len(poles) > 1 and rng.random() < 0.5:
        pair = rng.uniform(0.6, 0.97) * np.exp(1j * rng.uniform(0.2, 2.5))
        poles[-2:] = pair, pair.conjugate()
    if unstable:
        poles = [rng.uniform(1.0, 1.1)]
    delay = rng.integers(0, 2 if unstable else 4)
    b = np.r_[np.zeros(delay), 1.0, rng.uniform(-0.5, 0.5, len(poles) - 1)]
    a, size = np.poly(poles).real, max(len(b), len(poles) + 1)
    a, b = (np.pad(x, (0, size - len(x))) for x in (a, b * 10 ** rng.uniform(-4, 4)))
    return np.r_[a, b]


def hostile_case(seed: int, noise: str, unstable: bool = False, samples: int = 150) -> Case:
    """A random plant from a random state and offset. An unstable one runs under feedback."""
    rng = np.random.default_rng(seed)
    theta = random_plant(rng, unstable)
    (a, b), r = np.split(theta, 2), rng.uniform(-1, 1, samples + 20)
    gain = 0.5 / b.sum() if unstable else 0.0
    clean = signal.lfilter(b, a + gain * b, r)
    u, bound = r - gain * clean, 10 ** rng.uniform(-3.5, -1.7) * clean.std()
    if noise == "neighbour":
        # The record is then exactly that of another plant, which must keep any unstable pole.
        if unstable:
            v = bound * u / np.abs(u).max()
        else:
            changed = theta * (1 + bound / clean.std() / 20 * rng.standard_normal(len(theta)))
            v = signal.lfilter(*np.split(changed, 2)[::-1], u) - clean
        bound = np.abs(v[20:]).max()
    elif noise == "rounding":
        v = 2 * bound * np.round(clean / (2 * bound)) - clean
    elif noise == "edges":
        v = bound * rng.choice([-1.0, 1.0], len(u))
    elif noise == "square":
        # It follows the plant's own output, which biases a least-squares fit most.
        v = bound * np.sign(clean)
    else:
        v = bound * rng.uniform(-1, 1, len(u))
    offsets = rng.uniform(-5, 5, 2) * [1, clean.std()]
    return Case(theta, ddd.Trajectory(u[20:] + offsets[0], (clean + v)[20:] + offsets[1]), bound)


def level(theta: Array, controller: signal.dlti, channel: str) -> float:
    """A channel's peak on a grid that is finer near its poles. It is infinite if unstable."""
    (a, b), den = np.split(theta, 2), controller.den
    num = np.pad(controller.num, (len(den) - len(controller.num), 0))
    closed = np.convolve(a, den) + np.convolve(b, num)
    poles = np.roots(closed)
    if np.abs(poles).max(initial=0) >= 1:
        return np.inf
    near = np.angle(poles)[:, None] + np.outer(1 - np.abs(poles), np.linspace(-2, 2, 101))
    z = np.exp(1j * np.append(_GRID, near))
    top = np.convolve(*{"e": (a, den), "u": (a, num), "z": (b, num), "load": (b, den)}[channel])
    return float(np.abs(np.polyval(top, z) / np.polyval(closed, z)).max())


@np.errstate(all="ignore")
def worst_consistent(case: Case, controller: signal.dlti, channel: str) -> float:
    """The highest level that SLSQP finds among consistent plants. The true one is stable."""
    nu, u, y = case.nu, case.data.u[:, 0], case.data.y[:, 0]

    def plant(p: Array) -> Array:
        return np.r_[1.0, p[: 2 * nu + 1]]

    def noise(p: Array) -> Array:
        """For coefficients, initial state and offset, in units of the bound."""
        a, b = np.split(plant(p), 2)
        return (y - p[-1] - signal.lfilter(b, a, u, zi=p[2 * nu + 1 : -1])[0]) / case.bound

    size = np.abs(case.theta[nu + 1 :]).max()
    units = np.r_[np.ones(nu), np.full(2 * nu + 2, size)]
    start = np.r_[case.theta[1:], np.zeros(nu), y.mean()]
    fit = optimize.least_squares(noise, start, x_scale=units, method="lm")
    # In these coordinates the consistent plants fill about a unit ball.
    axes = np.linalg.inv(np.linalg.qr(fit.jac, mode="r")) * np.sqrt(len(y))

    def found(x: Array) -> float:
        return min(level(plant(fit.x + axes @ x), controller, channel), 1e9)

    def room(x: Array) -> Array:
        v = noise(fit.x + axes @ x)
        return np.r_[1 - v, 1 + v]

    highest, origin = level(case.theta, controller, channel), np.zeros(len(start))
    slope = np.linalg.norm(optimize.approx_fprime(origin, found, 1e-4)) + 1e-12 * highest
    for x in (origin, 0.3 * np.random.default_rng(0).standard_normal(len(start))):
        x = optimize.minimize(
            lambda x: -found(x) / slope,
            x,
            method="SLSQP",
            constraints={"type": "ineq", "fun": lambda x: room(x) - 1e-6},
            options={"eps": 1e-5, "maxiter": 15},
        ).x
        if room(x).min() >= 0:
            highest = max(highest, found(x))
    return highest


def cautious_pi(theta: Array) -> signal.dlti:
    """A PI whose integral gain is halved until the true loop's Ms is below 3."""
    a, b = np.split(theta, 2)
    if np.abs(np.roots(a)).max() < 1:
        kp = 0.5 * np.sign(b.sum()) / np.abs(signal.freqz(b, a)[1]).max()
    else:
        kp = 0.6 / b.sum()
    for ki in kp / 2.0 ** np.arange(12):
        controller = signal.dlti([kp, ki - kp], [1, -1], dt=1)
        if level(theta, controller, "e") < 3:
            break
    return controller
