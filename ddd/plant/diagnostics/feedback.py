"""Logs of a loop whose set point never moved. They show only the controller's inverse."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from ddd._arrays import Array
from ddd.errors import DataError, DataWarning, warn
from ddd.lti.statespace import StateSpace

_LAGS = 30


def rule_out(model: StateSpace, inputs: Sequence[Array], exact: bool) -> None:
    """Refuse a model like a controller's inverse, unless the input was evidently planned."""
    if not _like_an_inverse(model, 1e-6 if exact else 0.1):
        return
    u = max(inputs, key=len).T
    if all(len(np.unique(x)) <= 3 for x in u):
        return
    message = (
        "the input follows the output at once, as a P, PI or PID controller makes it do. A log "
        "under feedback with a constant set point shows the controller's inverse, and nothing of "
        "the plant. Log a run with ddd.excitation(...) added to the set point or the input."
    )
    if not all(map(_white, u)):
        raise DataError(message)
    # Sensor noise through a slow loop looks just like a planned Gaussian input.
    if stats.kurtosis(u, axis=1).max() > -0.7:
        warn(message, DataWarning)


def _like_an_inverse(model: StateSpace, tolerance: float) -> bool:
    """A pure gain, as from P, or feedthrough that washes out, as from integral action."""
    small = tolerance * np.abs(model.D).max()
    static = np.abs(model.markov(_LAGS + 1)[1:]).sum(axis=0).max() < small
    return bool(static or (small and np.abs(model.response(np.ones(1))).max() < small))


def _white(x: Array) -> bool:
    x = x - x.mean()
    correlation = np.array([x[lag:] @ x[:-lag] for lag in range(1, _LAGS + 1)]) / (x @ x)
    return bool(len(x) * correlation @ correlation < 2.5 * _LAGS)
