"""`Plant`: what one or several records say about the system that produced them."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ddd._arrays import Array, is_number
from ddd._runtime import calculation
from ddd._summary import Summarised
from ddd.data.trajectory import Trajectory
from ddd.errors import DataError, DataWarning, warn
from ddd.limits import MAX_LAG
from ddd.lti.frequency import largest_gain
from ddd.lti.statespace import StateSpace
from ddd.plant import estimate, exact, uncertainty
from ddd.plant.box_jenkins.selection import Selection
from ddd.plant.confidence import checked
from ddd.plant.diagnostics import feedback, inputs, residuals
from ddd.plant.prediction import percent, predict
from ddd.plant.records import (
    OVERSAMPLED,
    RICH,
    excitation_order,
    gather,
    normalise,
    poor_excitation,
    require_alike,
    unrelated,
)
from ddd.plant.system import System

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The relative doubt about the response beyond which a crossover rests on guesswork.
_VAGUE = 0.3


class Plant(System, Summarised):
    """What one trajectory, or a list of them from the same plant, says.

    Exact data determine the plant, and this is that representation. From noisy data it holds
    the most likely plant and the rivals that the record cannot rule out.

    Parameters
    ----------
    data
        One record, or several with the same columns and sampling time.
    nu
        The paper's ν, an upper bound on the lag, dead time included. `None` finds it.

    Attributes
    ----------
    exact
        Whether the data obey a linear difference equation to within rounding.
    dead_time
        The samples for which no output answers, beyond the one that sampling brings.

    Examples
    --------
    >>> from ddd.examples import two_tank
    >>> plant = Plant(two_tank.record(223))
    >>> plant.exact, plant.nu, plant.impulse_response(3).round(6).tolist()
    (True, 2, [0.0, 0.0022, 0.00645])
    """

    @calculation
    def __init__(self, data: Trajectory | Sequence[Trajectory], nu: int | None = None) -> None:
        self.data = gather(data)
        self.dt, self.time_unit = self.data[0].dt, self.data[0].time_unit
        bound = _checked_bound(nu)
        self._records = records = normalise(self.data)
        self._scales = records.u_scale, records.y_scale
        self._selections: list[Selection] = []
        self._sampled: dict[int, uncertainty.SampledModels] = {}
        found = exact.behaviour(records)
        self.exact = found is not None
        self.doubts: tuple[str, ...] = ()
        if found is not None:
            self._unit_model, self._lag = found.system, found.lag
            self._require_determined(bound)
            _require_digits(found.rounding)
        else:
            self._selections = estimate.estimate(records, bound, self.data[0].outputs)
            best = [selection.fits[0] for selection in self._selections]
            self._unit_model, self._lag = estimate.model(best), max(f.orders.lag for f in best)
        feedback.rule_out(self._unit_model, records.u, self.exact)
        if not self.exact:
            self._diagnose()
        self.nu = self._lag if nu is None else bound
        self.nominal = self._unit_model.scaled(records.y_scale, 1 / records.u_scale)

    @property
    def stable(self) -> bool:
        """Whether the plant is stable; for noisy data, the most likely one."""
        return bool(self.nominal.stable)

    @property
    def output_scale(self) -> Array:
        """For each output, the farthest that it moves from the start of a record."""
        return self._records.y_scale

    @cached_property
    def dead_time(self) -> int:
        sizes = np.abs(self._unit_model.markov(self._lag + 2)).max(axis=(1, 2))
        return max(int(np.argmax(sizes > 1e-9 * sizes.max())) - 1, 0)

    @cached_property
    def noise(self) -> Array:
        """For each output, what the input leaves unexplained, as a fraction of its deviation."""
        if self.exact:
            return np.zeros(self.shape[0])
        y = self._records.y
        error = np.vstack(y) - self._predicted
        return error.std(axis=0) / np.vstack([x - x.mean(axis=0) for x in y]).std(axis=0)

    @cached_property
    def sensor_noise(self) -> Array:
        """For each output, the deviation of the noise on its readings, in its own unit."""
        if self.exact:
            return np.zeros(self.shape[0])
        errors = [estimate.innovations(selection).std() for selection in self._selections]
        return np.array(errors) * self._records.y_scale

    @cached_property
    def excited_band(self) -> tuple[float, float]:
        """Where the input's power is within 30 dB of its peak, in radians per time unit."""
        low, high = inputs.excited_band(self._records.u)
        return low / self.dt, high / self.dt

    @calculation
    def fit(self, trajectory: Trajectory) -> float:
        """How well the input of a record predicts its output: 100% is perfect, 0% is its mean.

        The initial state and the operating point are fitted. The simulation of an unstable
        plant is kept from diverging by the least correction from the measured output.
        """
        predicted = self.predict(trajectory)
        if not np.ptp(trajectory.y, axis=0).all():
            raise DataError(
                "an output of this record never changes, so there is nothing to fit. "
                "Use a record in which it moves."
            )
        return percent(trajectory.y - predicted, trajectory.y)

    def plot(self, confidence: float = 0.95) -> "Figure":
        """Draw measured against predicted output, and the response with its band."""
        from ddd.display.responses import plant_figure

        return plant_figure(self, checked(confidence))

    def __repr__(self) -> str:
        return self._summary

    @calculation
    def predict(self, trajectory: Trajectory) -> Array:
        if not isinstance(trajectory, Trajectory):
            raise DataError(
                f"a {type(trajectory).__name__} is not a record. Give ddd.Trajectory(u, y, dt)."
            )
        require_alike(trajectory, self.data[0])
        (u_scale, y_scale), u, y = self._scales, trajectory.u, trajectory.y
        unit = predict(self._unit_model, (u - u[0]) / u_scale, (y - y[0]) / y_scale)
        return y[0] + unit * y_scale

    @calculation
    def sampled_models(self, confidence: float) -> uncertainty.SampledModels:
        """The plants that a noisy record leaves plausible."""
        count = uncertainty.draw_count(confidence)
        if count not in self._sampled:
            u_scale, y_scale = self._scales
            scales = y_scale[:, None] / u_scale
            self._sampled[count] = uncertainty.draw(self._selections, count, scales)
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
        if self.exact or not 0 < omega < np.inf:
            return None
        (low, high), unit = self.excited_band, f"rad/{self.time_unit}"
        (u_scale, y_scale), z = self._scales, np.exp(1j * self.dt * np.array([omega]))
        best = self._unit_model.response(z)[0]
        draws = self.sampled_responses(z, 0.95)[:, 0] * u_scale / y_scale[:, None]
        doubt = np.quantile(largest_gain(draws - best), 0.95) / largest_gain(best)
        if not low / 4 <= omega <= high:
            reason = f"the input excited only {low:.3g} to {high:.3g} {unit}"
        elif not doubt <= _VAGUE:
            reason = f"the plant's response there is uncertain by {doubt:.0%}"
        else:
            return None
        return (
            f"the crossover at {omega:.3g} {unit} lies where the record says little: {reason}. "
            f"Log a longer run with ddd.excitation(samples, bandwidth={3 * omega:.2g}, "
            f"dt={self.dt:g})."
        )

    def _require_determined(self, bound: int) -> None:
        # One more than the equation has coefficients: any plant's answer to a ramp looks static.
        order, needed = excitation_order(self._records.u), min(RICH, 2 * self._lag + 2)
        if order < needed:
            raise poor_excitation(order, needed, len(self._records.u_scale))
        answers = np.abs(self._unit_model.markov(self._unit_model.order + 1)).max(axis=(0, 2))
        for name, answer in zip(self.data[0].outputs, answers, strict=True):
            if not answer:
                raise unrelated(name, "its own past explains it exactly")
        if bound < self._lag:
            raise DataError(
                f"nu = {bound} is too small: the data are exact and show a lag of {self._lag}. "
                f"Give nu = {self._lag} or more, or leave it out."
            )

    @cached_property
    @calculation
    def _predicted(self) -> Array:
        pairs = zip(self._records.u, self._records.y, strict=True)
        return np.vstack([predict(self._unit_model, u, y) for u, y in pairs])

    def _diagnose(self) -> None:
        raw = np.vstack([record.y for record in self.data]) / self._records.y_scale
        predicted = raw + self._predicted - np.vstack(self._records.y)
        ends = np.cumsum([len(record) for record in self.data])[:-1]
        for i, name in enumerate(self.data[0].outputs):
            errors = estimate.innovations(self._selections[i])
            for complaint in residuals.complaints(name, raw[:, i], predicted[:, i], errors):
                self._doubt(complaint)
            own, joint = (np.split(x[:, i], ends) for x in (raw, predicted))
            if conflict := residuals.disagreement(name, own, joint):
                self._doubt(conflict)

    def _doubt(self, message: str) -> None:
        self.doubts += (message,)
        warn(message, DataWarning)

    @cached_property
    @calculation
    def _summary(self) -> str:
        first, (low, high) = self.data[0], self.excited_band
        pieces = f" in {len(self.data)} records" if len(self.data) > 1 else ""
        lines = [
            f"Plant: {', '.join(first.inputs)} -> {', '.join(first.outputs)}, from "
            f"{self._records.samples:,} {'exact' if self.exact else 'noisy'} samples{pieces}, "
            f"dt = {self.dt:g} {self.time_unit}",
            f"lag {self._lag}, dead time {self.dead_time} sample{'s' * (self.dead_time != 1)}, "
            + self._stability(),
        ]
        if not self.exact:
            fit = estimate.held_back_fit(self._records, [s.fits[0] for s in self._selections])
            noise = ", ".join(f"{100 * level:.2g}%" for level in np.minimum(self.noise, 0.99))
            held_back = "too few to tell" if fit is None else f"{fit:.1f}%"
            lines += [f"noise {noise} of the output's deviation"]
            lines += [f"fit on held-back samples: {held_back}"]
        lines += [f"excited band: {low:.3g} to {high:.3g} rad/{self.time_unit}"]
        return "\n  ".join(lines)

    def _stability(self) -> str:
        share = self.sampled_systems(0.95).stable.mean()
        if 0.025 < share < 0.975:
            return "stable or not: the record cannot tell"
        if self.stable:
            return "stable"
        return "integrating" if self.nominal.radius < 1 + 1e-9 else "unstable"


def _require_digits(rounding: float) -> None:
    """Refuse, or warn of, an exact plant whose slow response is blurred by this relative error."""
    if rounding > 1e-3:
        raise DataError(OVERSAMPLED)
    if rounding > 1e-5:
        warn(f"gains may be off by {100 * rounding:.1g}% or more: {OVERSAMPLED}", DataWarning)


def _checked_bound(nu: Any) -> int:
    if nu is None:
        return MAX_LAG
    if not (is_number(nu) and 0 <= nu <= MAX_LAG and nu == int(nu)):
        raise DataError(
            f"nu = {nu!r} is not a bound on the lag. Give a whole number of samples up to "
            f"{MAX_LAG}, or leave it out."
        )
    return int(nu)
