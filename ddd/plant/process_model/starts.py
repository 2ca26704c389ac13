"""Starting points for each form of process model, from the fit of a simpler one."""

import numpy as np

from ddd._arrays import Array
from ddd.plant.process_model.transfer import DELAY, RATE


def with_second_lag(theta: Array) -> Array:
    """Starts in which a second lag takes over a share of the dead time, or of the first lag."""
    lag, delay = 1 / (theta[RATE] + 1e-9), theta[DELAY]
    seconds = [*(share * (delay + 0.5) for share in (0.15, 0.4, 0.8, 1.5)), 0.1 * lag, 0.25 * lag]
    return np.array([[1 / (lag + x / 3), x, 0, delay - min(0.7 * x, delay)] for x in seconds])


def with_third_lag(theta: Array) -> Array:
    """Starts in which a third lag takes over a share of the dead time."""
    rate, second, _, delay = theta
    return np.array(
        [
            [rate / (1 + rate * second * share), second * (1 + share), rho, delay - second * share]
            for rho in (0.1, 0.25, 0.4)
            for share in (rho / 2, rho, 2 * rho)
        ]
    )


def with_zero(theta: Array) -> Array:
    """Starts for an inverse response, which looked like dead time, and for a slow tail."""
    rate, second, rho, delay = theta
    inverse = [[rate, second + (delay - x) / 3, rho, x] for x in delay * np.array([0, 0.4, 0.7, 1])]
    lag = 1 / (rate + 1e-9)
    return np.array([*inverse, *([rate / k, lag / 2, rho / 10, delay] for k in (2, 6))])
