"""The set-point weight b, by trying each value on the nominal step responses."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ddd.analysis.controllers import PI, PID, Default
from ddd.analysis.loop import Loop
from ddd.analysis.responses import settling_samples
from ddd.plant.plant import Plant

_MOST_OVERSHOOT = 0.05
_WEIGHTS = np.arange(101) / 100
# A longer step response is thinned to this many points, which still resolves its overshoot.
_POINTS = 4000


def with_setpoint_weights(plants: Sequence[Plant], controller: PI | PID) -> PI | PID:
    """The controller with the weights that were left open: c = 0, and b for a stable loop.

    That b has the least set-point IAE within `_MOST_OVERSHOOT`, or else the least overshoot. With
    several plants the worst counts, and with several loops the sum.
    """
    if isinstance(controller, PID) and isinstance(controller.c, Default):
        controller = replace(controller, c=0.0)
    if not isinstance(controller.b, Default):
        return controller
    overshoots, areas = [], []
    for plant in plants:
        ends = [Loop(plant, replace(controller, b=b)) for b in (0.0, 1.0)]
        if not ends[0].stable:
            return controller
        samples, (p, _) = settling_samples(ends[0].nominal), plant.shape
        stride = math.ceil(samples / _POINTS)
        none, whole = (x.step_response(samples)[::stride].reshape(-1, p * p) for x in ends)
        # The response is affine in b.
        errors = none + _WEIGHTS[:, None, None] * (whole - none) - np.eye(p).ravel()
        overshoots.append(errors[..., :: p + 1].max(axis=(1, 2)))
        areas.append(stride * np.abs(errors).sum(axis=(1, 2)))
    overshoot, area = np.max(overshoots, axis=0), np.max(areas, axis=0)
    best = np.lexsort((area, np.maximum(overshoot, _MOST_OVERSHOOT)))[0]
    return replace(controller, b=float(_WEIGHTS[best]))
