"""`Plant`: what one or several records say about the system that produced them."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ddd._arrays import Array, is_number
from ddd._runtime import calculation
from ddd._summary import Summarised
from ddd._units import quotient
from ddd.bounded.plants import not_covered
from ddd.data.trajectory import Trajectory, sampling_time
from ddd.errors import DataError, DataWarning, Finding, SpecError, warn
from ddd.limits import MAX_LAG
from ddd.lti.frequency import largest_gain
from ddd.lti.statespace import StateSpace
from ddd.plant import actuator, identification
from ddd.plant.bounded import require_as_logged
from ddd.plant.confidence import checked
from ddd.plant.diagnostics import feedback, inputs
from ddd.plant.diagnostics.residuals import Residuals
from ddd.plant.diagnostics.step_test import duration, step_test
from ddd.plant.kinds import Flaw
from ddd.plant.model import Model, Rows
from ddd.plant.nearest_lag import Process, nearest_lag
from ddd.plant.nonlinear.point import Point
from ddd.plant.prediction import predict
from ddd.plant.rate import step_for
from ddd.plant.records import gather, measured_stretches, require_alike, same_dt
from ddd.plant.summary import summary
from ddd.plant.system import System
from ddd.plant.timing import Timing
from ddd.plant.uncertainty import MODELS, SampledModels, model_count

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The relative doubt about the response beyond which a crossover rests on guesswork.
_VAGUE = 0.3


class Plant(System, Summarised):
    """What one trajectory, or a list of them from the same plant, says.

    Exact data determine the plant, and this is that representation. From noisy data it holds a
    nominal model, and a sample of the models that the record cannot rule out.

    Parameters
    ----------
    data
        One record, or several with the same columns and sampling time. Each is split at its long
        runs of filled samples.
    nu
        The paper's ν, an upper bound on the lag in the log's samples, dead time included.
        `None` finds it.
    dt
        The controller's sampling time, where it is not the log's.
    input_before
        The input's steady value before the log began, for a log that begins at a step.
    input_range
        The actuator's (low, high), in the log's unit. It sets the default noise limit of `tune`.
    noise_bound
        The most by which an output sample is off. With it, gains and levels are proved for every
        plant of lag `nu` that explains the record.
    integrating
        Whether a single loop integrates its input, as a level does. `None` lets the record decide.

    Attributes
    ----------
    exact
        Whether the data obey a linear difference equation to within rounding.
    dt
        The sampling time of the model, and so of every controller for it. It is a multiple of
        the log's where the dead time would otherwise take over 60 samples.
    dead_time
        The samples for which no output answers, beyond the one that sampling brings.
    doubts
        Every warning about the records that bears on a controller's gains.
    input_limits
        The low and the high end of each input, if `input_range` was given.
    input_span, input_span_guessed
        The width of each input's range, and whether that is a guess.
    operating_points
        A `Plant` for each `region` of the log in which the plant differs. It is empty if one
        linear plant will do.
    region
        The part of the log that an operating point stands for. It is None for the whole plant.

    Examples
    --------
    >>> from ddd.examples import two_tank
    >>> plant = Plant(two_tank.record(223))
    >>> plant.exact, plant.nu, plant.impulse_response(3).round(6).tolist()
    (True, 2, [0.0, 0.0022, 0.00645])
    """

    operating_points: tuple["Plant", ...]

    @calculation
    def __init__(
        self,
        data: Trajectory | Sequence[Trajectory],
        nu: int | None = None,
        *,
        dt: float | None = None,
        input_before: Any = None,
        input_range: Any = None,
        noise_bound: float | None = None,
        integrating: bool | None = None,
    ) -> None:
        self.data = gather(data)
        first, bound = self.data[0], _checked_bound(nu)
        asked = None if dt is None else sampling_time(dt)
        self.input_limits = actuator.checked_range(input_range, self.data)
        self._input_before, self.time_unit = input_before, first.time_unit
        if noise_bound is None:
            self._found = identification.estimated(self.data, bound, input_before, integrating)
        else:
            require_as_logged(first, asked, input_before, integrating)
            self._found = identification.bounded(self.data, nu, noise_bound)
        self._model, self._records = self._found.model, self._found.records
        self.exact, self.consistent = self._model.method == "exact", self._found.consistent
        self._residuals = None if self.exact else Residuals(self._records, self._model)
        late = self._found.timing.longest - self._found.timing.tolerated
        self._step = step_for(asked, first, self._model, self._records.samples, late)
        self.dt = (
            asked if asked and same_dt(asked, self._step * first.dt) else self._step * first.dt
        )
        self._whole = self
        self._realise(self._found.timing, None)
        self.nu = self._in_loop.lag(self._step) if nu is None or self._step != 1 else bound

        doubts = list(identification.doubts_about(self, self._found, self._residuals))
        for doubt in dict.fromkeys(doubts):
            warn(doubt, DataWarning)
        # The reader has warned of its own doubts already.
        self.doubts = tuple(dict.fromkeys([x for one in self.data for x in one.doubts] + doubts))
        self.operating_points = tuple(self._variant(self._timing, x) for x in self._found.points)

    def _realise(self, timing: Timing, point: Point | None) -> None:
        """Set the nominal model, of the whole log or at one operating point."""
        self._timing, self._point, self.region = timing, point, point.region if point else None
        self._in_loop = self._with(timing)
        self._unit_model = self._in_loop.system(self._step)
        self.nominal = self._unit_model.scaled(self._records.y_scale, 1 / self._records.u_scale)
        self._sampled: dict[int, SampledModels] = {}
        self.operating_points = ()

    def _with(self, timing: Timing) -> Model:
        model = timing.applied(self._model)
        return self._point.applied(model) if self._point else model

    def _variant(self, timing: Timing, point: Point | None) -> "Plant":
        """The same estimate, with another timing or at an operating point."""
        plant = copy(self)
        for name, member in vars(Plant).items():
            if isinstance(member, cached_property):
                vars(plant).pop(name, None)
        plant._realise(timing, point)
        return plant

    @property
    def stable(self) -> bool:
        """Whether the plant is stable; for noisy data, the nominal model."""
        return bool(self.nominal.stable)

    @property
    def output_scale(self) -> Array:
        """For each output, the farthest that it moves from the start of a record."""
        return self._records.y_scale

    @property
    def input_range(self) -> Array:
        """For each input, the range that it covers in the records, `input_before` included."""
        before = [] if self._input_before is None else [np.full(self.shape[1], self._input_before)]
        return np.ptp(np.vstack([*before, *(record.u for record in self.data)]), axis=0)

    @property
    def input_span(self) -> Array:
        if self.input_limits is None:
            return actuator.guessed_span(self.data, self.input_range)[0]
        return self.input_limits[1] - self.input_limits[0]

    @property
    def input_span_guessed(self) -> bool:
        guessed = actuator.guessed_span(self.data, self.input_range)[1]
        return self.input_limits is None and bool(guessed.any())

    @property
    def order(self) -> int:
        """The most poles of any output of the nominal model, apart from the dead time's."""
        return self._model.order

    @property
    def validated(self) -> bool:
        """Whether the model was checked on held-back samples, or fits a plain step test closely."""
        return self._residuals is None or self.consistent is not None or self._residuals.validated

    @cached_property
    @calculation
    def moved_from_outside(self) -> bool:
        """Whether anything but a controller's own corrections moved the input."""
        return self.exact or feedback.moved_from_outside(self._records, self._unit_model)

    @cached_property
    def dead_time(self) -> int:
        return int(max(self._unit_model.delay - 1, 0))

    @cached_property
    @calculation
    def process(self) -> Process:
        """The nearest lag with dead time, for one input and one output."""
        if self.shape != (1, 1):
            raise DataError(
                "gain, time constant and dead time describe one input and one output, and this "
                f"plant has (outputs, inputs) = {self.shape}. Look at plant.bode() instead."
            )
        unit = quotient(self.data[0].output_units[0], self.data[0].input_units[0])
        model, step = self._with(self._timing.without_tolerance()), self._model.finest_step
        [nominal] = self._in_units(model.polynomials(step))
        sampled = None
        if not self.exact and self.consistent is None:
            sampled = self._in_units(model.sampled(MODELS, step))[0]
        dt, longest = self.data[0].dt, max(map(len, self.data))
        return nearest_lag(nominal, sampled, step * dt, (unit, self.time_unit), longest * dt)

    @cached_property
    def outside_a_loop(self) -> "Plant":
        if self._timing.shortest == self._timing.longest:
            return self
        return self._variant(self._timing.without_doubt(), self._point)

    @cached_property
    def noise(self) -> Array:
        """For each output, what the input leaves unexplained, as a fraction of its deviation."""
        return np.zeros(self.shape[0]) if self._residuals is None else self._residuals.noise

    @cached_property
    def sensor_noise(self) -> Array:
        """For each output, the deviation of the fast noise on one reading, in its own unit."""
        if self._residuals is None:
            return np.zeros(self.shape[0])
        return self._residuals.sensor_noise(self._step) * self._records.y_scale

    @cached_property
    def excited_band(self) -> tuple[float, float]:
        """Where the input's power is within 30 dB of its peak, in radians per time unit."""
        low, high = inputs.excited_band(self._records.u)
        return low / self.data[0].dt, high / self.data[0].dt

    @calculation
    def fit(self, trajectory: Trajectory) -> float:
        """How well the input of a record predicts its output: 100% is perfect, 0% is its mean.

        The initial state and the operating point are fitted. The simulation of an unstable
        plant is kept from diverging by the least correction from the measured output.
        """
        predicted = self.predict(trajectory)
        measured = ~np.isnan(predicted).all(axis=1)
        y = trajectory.y[measured]
        if not measured.any() or not np.ptp(y, axis=0).all():
            raise DataError(
                "an output of this record never changes, so there is nothing to fit. "
                "Use a record in which it moves."
            )
        errors = np.sqrt(np.mean((y - predicted[measured]) ** 2, axis=0))
        return float(100 * (1 - np.mean(errors / y.std(axis=0))))

    def plot(self, confidence: float = 0.95) -> "Figure":
        """Draw measured against predicted output, and the response with its band."""
        from ddd.display.responses import plant_figure

        return plant_figure(self, checked(confidence))

    @calculation
    def __repr__(self) -> str:
        return summary(self, self._found, self._residuals)

    @calculation
    def predict(self, trajectory: Trajectory) -> Array:
        """The outputs that the nominal model gives for a record's inputs. They are NaN in its gaps.

        The record has the log's sampling time, or the plant's.
        """
        if not isinstance(trajectory, Trajectory):
            raise DataError(
                f"a {type(trajectory).__name__} is not a record. Give ddd.Trajectory(u, y, dt)."
            )
        at_own_rate = self._step != 1 and same_dt(trajectory.dt, self.dt)
        require_alike(trajectory, self.data[0], self.dt if at_own_rate else None)
        records, shape = self._records, self._found.shape
        result = np.full(trajectory.y.shape, np.nan)
        for part in measured_stretches(trajectory):
            u, y = shape.around(
                trajectory.u[part], trajectory.y[part], self._step if at_own_rate else 1
            )
            unit = (u - u[0]) / records.u_scale, (y - y[0]) / records.y_scale
            answer = predict(self._unit_model, *unit) if at_own_rate else self._model.predict(*unit)
            result[part] = shape.measured(y[0] + answer * records.y_scale)
        return result

    @calculation
    def sampled_models(self, confidence: float) -> SampledModels:
        """The models that a noisy record leaves plausible."""
        if self.consistent is not None and confidence != 1:
            raise SpecError(not_covered("dissipativity, passivity or any other statistical claim"))
        count = MODELS if confidence == 1 else model_count(confidence)
        if count not in self._sampled:
            rows = self._in_units(self._in_loop.sampled(count, self._step))
            self._sampled[count] = SampledModels(rows)
        return self._sampled[count]

    def sampled_systems(self, confidence: float) -> StateSpace:
        return self.nominal[None] if self.exact else self.sampled_models(confidence).systems

    def sampled_responses(self, z: Array, confidence: float) -> Array:
        if self.exact:
            return self.nominal.response(z.ravel())[None]
        return self.sampled_models(confidence).response(z)

    @calculation
    def doubt_at(self, omega: float) -> str | None:
        """Why the record says little at this crossover frequency, if it does."""
        if self.exact or self.consistent is not None or not 0 < omega < np.inf:
            return None
        if self.region:
            # The sampled models carry the doubt about a region's own gain into the verdict.
            return self._whole.doubt_at(omega)
        low, high = self.excited_band
        records, z = self._records, np.exp(1j * self.dt * np.array([omega]))
        nominal = self._unit_model.response(z)[0]
        sampled = self.outside_a_loop.sampled_responses(z, 0.95)[:, 0]
        sampled = sampled * records.u_scale / records.y_scale[:, None]
        doubt = np.quantile(largest_gain(sampled - nominal), 0.95) / largest_gain(nominal)
        too_slow = self._timing.doubt_at(omega, self.data[0].dt, self.time_unit)
        if omega < low / 4:
            reason = "it is too short for so slow a loop"
        elif omega > high and not inputs.stepped(records.u):
            reason = "its input moved far more slowly"
        elif not doubt <= _VAGUE:
            reason = f"it leaves the plant's answer to them uncertain by {doubt:.0%}"
        else:
            return too_slow
        return Finding(
            Flaw.CROSSOVER_NOT_SHOWN,
            f"this loop's corrections take about {duration(1 / omega, self.time_unit)}, and the "
            f"record says little about such moves: {reason}.",
            f"{step_test(self)} {too_slow.remedy}" if too_slow else step_test(self),
            f"Or apply ddd.excitation(samples, bandwidth={3 * omega:.2g}, dt={self.data[0].dt:g}).",
            crossover=omega,
        )

    def _in_units(self, rows: Rows) -> Rows:
        scales = self._records.y_scale[:, None] / self._records.u_scale
        return [(num * x[:, None], den) for (num, den), x in zip(rows, scales, strict=True)]


def require_same_dt(plant: Plant, other: Plant) -> None:
    """Refuse two plants that no one controller fits."""
    require_alike(plant.data[0], other.data[0], plant.data[0].dt)
    if not same_dt(plant.dt, other.dt):
        raise DataError(
            f"one plant has dt = {plant.dt:g} and another dt = {other.dt:g}. Use one sampling "
            f"time: make each with Plant(data, dt={max(plant.dt, other.dt):g})."
        )


def _checked_bound(nu: Any) -> int:
    if nu is None:
        return MAX_LAG
    if not (is_number(nu) and 0 <= nu <= MAX_LAG and nu == int(nu)):
        raise DataError(
            f"nu = {nu!r} is not a bound on the lag. Give a whole number of samples up to "
            f"{MAX_LAG}, or leave it out."
        )
    return int(nu)
