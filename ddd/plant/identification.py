"""From records to a model: the estimate, its nonlinearity and timing, and the doubts about it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from ddd.bounded.plants import PlantSet, consistent_plants
from ddd.data.trajectory import Trajectory
from ddd.errors import DataError
from ddd.limits import MAX_LAG
from ddd.plant import estimate
from ddd.plant.bounded import BoundedModel
from ddd.plant.diagnostics import feedback, inputs
from ddd.plant.diagnostics.residuals import Residuals, gross_outliers
from ddd.plant.diagnostics.step_test import step_test
from ddd.plant.model import Model
from ddd.plant.nonlinear import detect, faults
from ddd.plant.nonlinear.point import Point, points
from ddd.plant.nonlinear.shapes import LINEAR, Shape
from ddd.plant.records import Records, normalise
from ddd.plant.timing import Timing, timing_of

if TYPE_CHECKING:
    from ddd.plant.plant import Plant


@dataclass(frozen=True, eq=False)
class Identified:
    """A linear `model` of `records`, which are the log without the nonlinearity `shape`."""

    model: Model
    records: Records
    doubts: Sequence[str] = ()
    shape: Shape = LINEAR
    points: Sequence[Point] = ()
    timing: Timing = field(default_factory=Timing)
    consistent: PlantSet | None = None


def bounded(data: Sequence[Trajectory], nu: int | None, noise_bound: float) -> Identified:
    """The guarantee assumes a linear plant and the rows as logged, so neither is tested."""
    records, consistent = normalise(data), consistent_plants(data, nu, noise_bound)
    return Identified(BoundedModel(consistent, records), records, consistent=consistent)


def estimated(
    data: Sequence[Trajectory], max_lag: int, before: Any, integrating: bool | None
) -> Identified:
    """`before` is the input's value before the log began, if it is known."""
    try:
        found = _linear(data, before, max_lag, integrating)
    except DataError as error:
        raise detect.with_valve_named(error, data) from None
    if found.model.method == "exact":
        return found
    if fit := detect.nonlinearity(data, before, found.records, found.model):
        own, doubts = points(fit, data)
        doubts += filter(None, [faults.of_actuator(fit.shape, data)])
        try:
            part = _linear(*detect.straightened(fit.shape, data, before), max_lag, integrating)
            found = replace(part, doubts=[*part.doubts, *doubts], shape=fit.shape, points=own)
        except DataError:
            found = replace(found, doubts=[*found.doubts, *(doubts or [faults.NOT_SEPARATED])])
    return replace(found, timing=timing_of(data, found.model, found.records.broadband))


def _linear(
    data: Sequence[Trajectory], before: Any, max_lag: int, integrating: bool | None
) -> Identified:
    records = normalise(data, before)
    # An equation of the longest lag must fit into the rest before a step.
    rested = records if before is None else normalise(data, before, MAX_LAG)
    try:
        return Identified(*estimate.best_model(records, rested, max_lag, data[0], integrating))
    except DataError:
        if cause := gross_outliers(data, outputs=True):
            raise DataError(cause) from None
        raise


def doubts_about(plant: "Plant", found: Identified, residuals: Residuals | None) -> Iterator[str]:
    """Those of the estimate, then those that its records and its residuals raise."""
    first, records, model = plant.data[0], found.records, found.model
    yield from found.doubts
    for record in plant.data:
        yield from inputs.set_points(record)
    if feedback.may_be_inverse(records, model.predictor[0], plant.exact):
        yield feedback.regulated(records)
    if residuals is None:
        names = [*first.inputs, *first.outputs]
        yield from filter(None, [feedback.exact_swap(records, names, model.system(1))])
    elif plant.consistent is None:
        yield from inputs.ganged(records, first.inputs, float(plant.noise.min()))
        # A model can explain a wild input away, and leave no trace in the residuals.
        yield from filter(None, [gross_outliers(plant.data, outputs=False)])
        yield from residuals.doubts(first.outputs, lambda: step_test(plant))
