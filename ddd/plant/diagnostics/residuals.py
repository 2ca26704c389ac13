"""Residual analysis: signs that a record deserves less trust than its numbers suggest."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import fft, ndimage, signal

from ddd._arrays import Array
from ddd.data.trajectory import Trajectory
from ddd.errors import Finding
from ddd.lti.tolerances import TINY
from ddd.plant.diagnostics.inputs import planned
from ddd.plant.kinds import Flaw
from ddd.plant.model import Model
from ddd.plant.records import RICH, Records, unknown_start

# Fits in percent. Below the first, the error is near half the output's own deviation. Below the
# second, the model leaves two thirds of that deviation on new samples.
_POOR_FIT = 60.0
_POOR_PREDICTION = 35.0
# A model fits a step test closely if its error's deviation is under this share of the response.
_CLOSE = 0.05
# In deviations of the noise. Gaussian noise passes it once in 10¹¹ samples.
_OUTLIER = 7.0
# In ranges of the rest of the signal. One such value outweighs a response over 100 samples.
_GROSS = 10.0
# A refit on the early part of a very long record uses no more samples than this.
_REFITTED = 100_000
_LOOK = "Look at plant.plot()."


class Residuals:
    """What a model leaves of the records that it was fitted to."""

    def __init__(self, records: Records, model: Model) -> None:
        self._records, self._model = records, model
        self._errors = self._left_by(model)

    @cached_property
    def noise(self) -> Array:
        """For each output, the errors' deviation as a fraction of its own."""
        return np.vstack(self._errors).std(axis=0) / self._deviation(self._outputs)

    def sensor_noise(self, step: float) -> Array:
        """The deviation of the noise on one reading, from its change over `step` samples."""
        deviations = []
        for i in range(self._records.shape[0]):
            span = math.ceil(max(step, self._records.hold(i)))
            own = [e[:, i] for e in self._errors]
            span = min(span, max(map(len, own)) // 2)
            changes = np.abs(np.concatenate([e[span:] - e[:-span] for e in own]))
            # The largest changes are outliers or errors of the model. Clipping Gaussian noise at
            # its 95% point leaves 0.955 of its deviation.
            clipped = np.minimum(changes, np.quantile(changes, 0.95))
            rounding = self._quantum(i) / math.sqrt(12)
            deviations.append(max(math.sqrt(np.mean(clipped**2) / 2) / 0.955, rounding))
        return np.array(deviations)

    @cached_property
    def held_back_fit(self) -> tuple[float, bool] | None:
        """Refit without the last quarter of each record, and predict that quarter.

        Return the fit in percent, and whether a slow disturbance had to be left out of it. None
        means that the earlier part is too short, or that it lacks most of the response.
        """
        records = self._records
        answers = [y - e for y, e in zip(self._outputs, self._errors, strict=True)]
        for signals in (records.u, answers):
            early = self._deviation([x[: max(3 * len(x) // 4, 1)] for x in signals])
            if (early < 0.4 * self._deviation(signals)).any():
                return None
        most = _REFITTED * self._model.block
        u, y = ([x[: 3 * len(x) // 4][-most:] for x in xs] for xs in (records.u, records.y))
        if (refit := self._model.refitted(replace(records, u=u, y=y))) is None:
            return None
        errors, fits = self._left_by(refit), []
        for i in range(records.shape[0]):
            own, outputs = ([x[:, i] for x in xs] for xs in (errors, self._outputs))
            fits.append(_fit(own, outputs, last=0.25))
        return float(np.mean([fit for fit, _ in fits])), any(slow for _, slow in fits)

    @cached_property
    def validated(self) -> bool:
        """`doubts` reports a held-back fit that is poor. This asks whether there is any check."""
        if self.held_back_fit is not None:
            return True
        steps = all(planned(x) for u in self._records.u for x in u.T if np.ptp(x))
        pairs = zip(np.vstack(self._errors).T, np.vstack(self._outputs).T, strict=True)
        # A single step covers a small part of its log, so the errors are set against its height.
        return steps and all(error.std() < _CLOSE * np.ptp(y) for error, y in pairs)

    def doubts(self, names: Sequence[str], test: Callable[[], str]) -> Iterator[str]:
        """One for each fault of each output. `test` words the experiment for a better fit."""
        poor = False
        for i, name in enumerate(names):
            errors, outputs = ([x[:, i] for x in xs] for xs in (self._errors, self._outputs))
            if (fit := _fit(errors, outputs)[0]) < _POOR_FIT:
                poor = True
                yield Finding(
                    Flaw.POOR_FIT,
                    f"poor fit: the input explains only {max(fit, 0):.0f}% of the output {name!r}. "
                    "The rest is noise, disturbance or nonlinearity.",
                    test(),
                    _LOOK,
                    output=name,
                    fit=fit,
                )
            faults = self._saturation(i, name) or self._outliers(i, name)
            conflict = None if self._records.loads else _disagreement(name, outputs, errors)
            yield from filter(None, [faults, conflict])
        if not poor and self.held_back_fit and self.held_back_fit[0] < _POOR_PREDICTION:
            yield Finding(
                Flaw.POOR_PREDICTION,
                f"poor fit on held-back samples: {self.held_back_fit[0]:.0f}%. A model of the "
                "first three quarters fails on the last, so the plant may have changed or be "
                "nonlinear.",
                "Use a part of the record.",
                _LOOK,
                fit=self.held_back_fit[0],
            )

    def _left_by(self, model: Model) -> list[Array]:
        pairs = zip(self._records.u, self._records.y, self._starts, strict=True)
        return [(y - model.predict(u, y))[start:] for u, y, start in pairs]

    @cached_property
    def _starts(self) -> list[int]:
        """Earlier outputs answer to inputs from before the record."""
        pairs = zip(self._records.u, self._records.y, strict=True)
        return [unknown_start(u, y, self._model.start_up) for u, y in pairs]

    @cached_property
    def _outputs(self) -> list[Array]:
        return [y[start:] for y, start in zip(self._records.y, self._starts, strict=True)]

    @staticmethod
    def _deviation(signals: Sequence[Array]) -> Array:
        return np.vstack([x - x.mean(axis=0) for x in signals]).std(axis=0) + TINY

    def _quantum(self, i: int) -> float:
        """The least change of an output from one sample to the next."""
        changes = np.abs(np.concatenate([np.diff(y[:, i]) for y in self._records.y]))
        return float(changes[changes > 0].min(initial=1.0))

    def _saturation(self, i: int, name: str) -> str | None:
        pairs = zip(self._outputs, self._records.y_start, strict=True)
        y = np.concatenate([x[:, i] + start[i] for x, start in pairs])
        predicted, span = y - np.concatenate(self._errors)[:, i], np.ptp(y)
        # A held output lags behind the plant by as much as it jumps.
        jumps = np.abs(np.diff(y))
        held = np.median(jumps[jumps > 0]) if np.mean(jumps == 0) > 0.5 and span else 0.0
        close = max(1.5 * self._quantum(i), 0.01 * span, 2 * held)
        for side, sign, limit in (("upper", 1, y.max()), ("lower", -1, y.min())):
            # A record that starts at rest begins at one end of its range, without having hit it.
            away = np.logical_or.accumulate(np.abs(y - limit) > 0.1 * span)
            stuck = away & (np.abs(y - limit) < 1e-9)
            near = np.sum(away & ~stuck & (np.abs(y - limit) < close))
            piled_up = stuck.sum() >= max(8 * self._records.hold(i), 0.005 * len(y), 2 * near)
            # An output that has merely settled also repeats itself, but then the model agrees.
            usual = np.median(np.abs(y - predicted))
            if piled_up and np.max(sign * (predicted[stuck] - limit)) > max(close, 3 * usual):
                return Finding(
                    Flaw.SATURATED,
                    f"the output {name!r} is saturated: {stuck.sum()} of {len(y)} samples sit at "
                    f"its {side} limit, which makes the plant's gain look too low.",
                    "Log a run with a smaller input, or leave those samples out.",
                    "Give Plant the unsaturated pieces as a list.",
                    output=name,
                    count=int(stuck.sum()),
                )
        return None

    def _outliers(self, i: int, name: str) -> str | None:
        """An outlier stands out from its neighbours, both in the output and in the error.

        The edge of a held or compressed sample does not, and neither does an error of the model.
        """
        y, error = (np.concatenate(x)[:, i] for x in (self._outputs, self._errors))
        own, left = (np.abs(x - ndimage.median_filter(x, 7, mode="mirror")) for x in (y, error))
        # The first errors of each piece also hold the error of its initial state.
        since = np.concatenate([np.arange(len(x)) for x in self._outputs])
        rough = since < RICH + self._model.start_up * (self._model.block > 1)
        size = np.where((own > 0) & ~rough, left, 0.0)
        noise = max(self.sensor_noise(3)[i], self._quantum(i) / 2, 1e-3 * y.std())
        # A real sensor's noise has heavier tails than a Gaussian, whose 98% point is 2.33.
        noise = max(noise, np.quantile(size, 0.98) / 2.33)
        wild = np.flatnonzero((size > _OUTLIER * noise) & (own > size / 4))
        if not len(wild):
            return None
        count, largest = 1 + int(np.sum(np.diff(wild) > 3)), wild[size[wild].argmax()]
        pairs = zip(self._records.firsts, self._starts, self._records.y, strict=True)
        samples = np.concatenate([first + np.arange(start, len(y)) for first, start, y in pairs])
        return Finding(
            Flaw.OUTLIERS,
            f"the output {name!r} has {count} outlier{'s' * (count > 1)}, the largest at sample "
            f"{samples[largest]} and {size[largest] / noise:.0f} times the noise.",
            "Repair such samples, or leave them out.",
            "Cut the record there and give Plant the pieces as a list.",
            name=name,
            count=count,
            sample=int(samples[largest]),
        )


def gross_outliers(records: Sequence[Trajectory], outputs: bool) -> str | None:
    """A message if a few values, such as a logger's error code, dwarf the rest of a signal."""
    for record in records:
        names = [*record.inputs, *(record.outputs if outputs else ())]
        for name, x in zip(names, [*record.u.T, *record.y.T], strict=False):
            low, high = np.quantile(x, [0.02, 0.98])
            wild = np.flatnonzero(np.maximum(low - x, x - high) > _GROSS * (high - low))
            # A step in the first rows leaves few samples at the level before it.
            if len(wild) and wild[-1] == len(wild) - 1 and name in record.inputs and planned(x):
                continue
            if high > low and len(wild) and np.abs(np.diff(x)).max() > _GROSS * (high - low):
                return Finding(
                    Flaw.OUTLIERS,
                    f"{name!r} has {len(wild)} outlier{'s' * (len(wild) > 1)}, first "
                    f"{x[wild[0]]:g} at sample {wild[0]}, while it mostly lies between {low:g} and "
                    f"{high:g}. That hides the plant.",
                    "Empty such cells, and they are filled in.",
                    name=name,
                    count=len(wild),
                    sample=int(wild[0]),
                )
    return None


def _fit(
    errors: Sequence[Array], outputs: Sequence[Array], last: float = 1.0
) -> tuple[float, bool]:
    """The fit in percent over the `last` share of each piece, and whether slow parts are left out.

    A load step or a daily swing spoils the plain fit, and not the response near the crossover. So
    a poor fit is taken again without the slowest cosine components, and the best one counts.
    """

    def percent(errors: Sequence[Array], outputs: Sequence[Array]) -> float:
        error = np.concatenate([e[int((1 - last) * len(e)) :] for e in errors])
        deviation = np.concatenate([y - y.mean() for y in outputs]).std()
        return 100 * (1 - math.sqrt(np.mean(error**2)) / (deviation + TINY))

    best = plain = percent(errors, outputs)
    if plain >= _POOR_FIT:
        return plain, False
    # The ends are faded, since the disturbance bends the fit of the initial state there.
    length = max(map(len, errors))
    spectra = [
        [fft.dct((x - x.mean()) * signal.windows.tukey(len(x), 0.1)) for x in xs]
        for xs in (errors, outputs)
    ]
    for share in 2 / length * 1.5 ** np.arange(math.log(length / 16, 1.5)):
        fast = ([fft.idct(x * (np.arange(len(x)) > share * len(x))) for x in xs] for xs in spectra)
        best = max(best, percent(*fast))
    return (best, True) if best > plain + 5 else (plain, False)


def _disagreement(name: str, outputs: Sequence[Array], errors: Sequence[Array]) -> str | None:
    """A warning if a gain of its own for each record would explain most of what is left."""
    factors, explained, left = [], 0.0, 0.0
    for y, error in zip(outputs, errors, strict=True):
        answer = y - error - np.mean(y - error)
        left += error @ error
        if answer @ answer > error @ error:
            factors.append(1 + error @ answer / (answer @ answer))
            explained += (error @ answer) ** 2 / (answer @ answer)
    if len(factors) < 2 or np.ptp(factors) < 0.1 or explained < 0.3 * left:
        return None
    return Finding(
        Flaw.RECORDS_DISAGREE,
        f"the records disagree: their gains to {name!r} are {min(factors):.2f} to "
        f"{max(factors):.2f} times that of the joint fit, whose intervals cover none of them.",
        in_python="Make a Plant of each, and give that list to verify, synthesize or tune.",
        output=name,
        factors=(min(factors), max(factors)),
    )
