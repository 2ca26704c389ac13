"""A plant with a noise bound: the proved set in the place of an estimate."""

from typing import Any

import numpy as np

from ddd._arrays import Array
from ddd.bounded.plants import PlantSet, not_covered
from ddd.data.trajectory import Trajectory
from ddd.errors import DataError
from ddd.plant.model import Model, Rows
from ddd.plant.records import Records, same_dt

# At each frequency, the corners that move the response farthest in so many directions.
_DIRECTIONS = 8


class BoundedModel(Model):
    """A consistent plant is the nominal model, and corners of the box are the sampled ones.

    The corners guide the searches and give the bands of the plots. No claim rests on them.
    """

    method, block = "bounded-noise fit", 1

    def __init__(self, plants: PlantSet, records: Records) -> None:
        self._plants, self._records = plants, records

    def polynomials(self, step: float) -> Rows:
        return self._rows(self._plants.fit.theta[None])

    def sampled(self, count: int, step: float) -> Rows:
        plants = self._plants
        angles = np.geomspace(0.1 / self._records.samples, 3, count // _DIRECTIONS)
        a, b = plants.responses(angles / plants.dt)
        changes = b[:, 1:] / b[:, :1] - a[:, 1:] / a[:, :1]
        turns = np.exp(2j * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS)
        corners = np.unique(np.sign(np.vstack([turn * changes for turn in turns]).real), axis=0)
        terms = plants.exact_terms.astype(float)
        return self._rows(np.vstack([plants.fit.theta, terms[0] + corners @ terms[1:]]))

    def refitted(self, records: Records) -> None:
        return None

    def _rows(self, thetas: Array) -> Rows:
        a, b = np.hsplit(thetas, 2)
        return [(b[:, None] * self._records.u_scale / self._records.y_scale, a)]


def require_as_logged(
    first: Trajectory, dt: float | None, input_before: Any, integrating: bool | None
) -> None:
    """Each of these options would add an assumption to the two that the guarantee names."""
    if dt is not None and not same_dt(dt, first.dt):
        raise DataError(not_covered("another sampling time"))
    if input_before is not None:
        raise DataError(not_covered("an input from before the log"))
    if integrating is not None:
        raise DataError(not_covered("a plant that is said to integrate, or not to"))
