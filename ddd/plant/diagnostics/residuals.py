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
from ddd.lti.tolerances import MARGIN, TINY
from ddd.plant.diagnostics.inputs import planned
from ddd.plant.kinds import Flaw
from ddd.plant.model import Model
from ddd.plant.records import STILL, Records, unknown_start

# Fits in percent. Below the first, the error is near half the output's own deviation. Below the
# second, the model leaves two thirds of that deviation on new samples.
_POOR_FIT, _POOR_PREDICTION = 60.0, 35.0
# A model fits closely if it leaves, beside the sensor's noise, under this share of the response.
_CLOSE = 0.05
# A part of a record holds its share of the moves if its deviation is this much of the whole one's.
_ACTIVE = 0.4
# In deviations of the noise. Gaussian noise passes it once in 10¹¹ samples.
_OUTLIER = 7.0
# In ranges of the rest of the signal. One such value outweighs a response over 100 samples.
_GROSS = 10.0
# A refit on the early part of a very long record uses no more samples than this.
_REFITTED = 100_000
_REPAIR = "Empty such cells in the file, and they are filled in. Or cut the record there."


class Residuals:
    """What a model leaves of the records that it was fitted to."""

    def __init__(self, records: Records, model: Model) -> None:
        self._records, self._model = records, model
        # Earlier outputs answer to inputs from before the record.
        pairs = zip(records.u, records.y, strict=True)
        self._starts = [unknown_start(u, y, model.start_up) for u, y in pairs]
        self._outputs = [y[start:] for y, start in zip(records.y, self._starts, strict=True)]
        self._errors = self._left_by(model)
        self._answers = [y - e for y, e in zip(self._outputs, self._errors, strict=True)]
        #: For each output, the errors' deviation as a fraction of its own.
        self.noise: Array = np.vstack(self._errors).std(axis=0) / _deviation(self._outputs)

    def sensor_noise(self, step: float) -> Array:
        """The deviation of the noise on one reading, from its change over `step` samples."""
        deviations = []
        for i, quantum in enumerate(self._quanta):
            errors = _column(self._errors, i)
            span = min(math.ceil(max(step, self._records.hold(i))), max(map(len, errors)) // 2)
            changes = np.abs(np.concatenate([e[span:] - e[:-span] for e in errors]))
            # The largest changes are outliers or errors of the model. Clipping Gaussian noise at
            # its 95% point leaves 0.955 of its deviation.
            clipped = np.minimum(changes, np.quantile(changes, 0.95))
            deviations.append(max(math.sqrt(np.mean(clipped**2) / 2) / 0.955, quantum / 12**0.5))
        return np.array(deviations)

    @cached_property
    def held_back_fit(self) -> tuple[float, bool] | None:
        """Refit without the last quarter of each record, and predict that quarter.

        Return the fit in percent, and whether a slow disturbance had to be left out of it. None
        means that the earlier part is too short, or that it lacks most of the response.
        """
        records, most = self._records, _REFITTED * self._model.block
        if not (_active(records.u, 0, 0.75) and _active(self._answers, 0, 0.75)):
            return None
        u, y = ([x[: 3 * len(x) // 4][-most:] for x in xs] for xs in (records.u, records.y))
        if (refit := self._model.refitted(replace(records, u=u, y=y))) is None:
            return None
        errors, outputs = self._left_by(refit), range(records.shape[0])
        fits = [_fit(_column(errors, i), _column(self._outputs, i), last=0.25) for i in outputs]
        return float(np.mean([fit for fit, _ in fits])), any(slow for _, slow in fits)

    @cached_property
    def validated(self) -> bool:
        """`doubts` reports a held-back fit that is poor. This asks whether there is any check."""
        if self.held_back_fit is None:
            steps = all(planned(x) for u in self._records.u for x in u.T if np.ptp(x))
            return steps and self._fits_within(_CLOSE)
        # A last quarter at rest shows only that the model has its level right.
        return _active(self._answers, 0.75, 1) or self._fits_within(2 * _CLOSE)

    def _fits_within(self, share: float) -> bool:
        """A step covers a small part of its log, so the errors are set against its height."""
        left = np.vstack(self._errors).var(axis=0) - self.sensor_noise(1) ** 2
        return bool((left < (share * np.ptp(np.vstack(self._answers), axis=0)) ** 2).all())

    def doubts(self, names: Sequence[str], test: Callable[[], str]) -> Iterator[str]:
        """One for each fault of each output. `test` words the experiment for a better fit."""
        fits = []
        for i, name in enumerate(names):
            fits.append(fit := _fit(_column(self._errors, i), _column(self._outputs, i))[0])
            if fit < _POOR_FIT:
                cause = (
                    f"poor fit: the input explains only {max(fit, 0):.0f}% of the output {name!r}. "
                    "The rest is noise, disturbance or nonlinearity."
                )
                look = "Look at plant.plot()."
                yield Finding(Flaw.POOR_FIT, cause, test(), look, output=name, fit=fit)
            fault = self._saturation(i, name) or self._outliers(i, name)
            yield from filter(None, [fault, self._disagreement(i, name)])
        if min(fits) < _POOR_FIT or self.held_back_fit is None:
            return
        if (fit := self.held_back_fit[0]) < _POOR_PREDICTION:
            cause = (
                f"poor fit on held-back samples: {fit:.0f}%. A model of the first three quarters "
                "fails on the last, so the plant may have changed or be nonlinear."
            )
            yield Finding(
                Flaw.POOR_PREDICTION, cause, f"Use a part of the record. {test()}", fit=fit
            )

    def _left_by(self, model: Model) -> list[Array]:
        pieces = zip(self._records.u, self._records.y, self._starts, strict=True)
        return [(y - model.predict(u, y))[start:] for u, y, start in pieces]

    @cached_property
    def _quanta(self) -> Array:
        """For each output, its least change from one sample to the next."""
        changes = np.abs(np.vstack([np.diff(y, axis=0) for y in self._records.y]))
        return changes.min(axis=0, where=changes > 0, initial=1.0)

    def _saturation(self, i: int, name: str) -> Finding | None:
        """An output piles up at a limit, where the model would go on."""
        pairs = zip(self._outputs, self._records.y_start, strict=True)
        y = np.concatenate([x[:, i] + start[i] for x, start in pairs])
        error, span = np.concatenate(_column(self._errors, i)), np.ptp(y)
        # A held output lags behind the plant by as much as it jumps.
        jumps = np.abs(np.diff(y))
        held = np.median(jumps[jumps > 0]) if np.mean(jumps == 0) > 0.5 and span else 0.0
        close = max(1.5 * self._quanta[i], 0.01 * span, 2 * held)
        for side, distance, beyond in (
            ("upper", y.max() - y, -error),
            ("lower", y - y.min(), error),
        ):
            # A record that starts at rest begins at one end of its range, without having hit it.
            away = np.logical_or.accumulate(distance > 0.1 * span)
            stuck = away & (distance < MARGIN)
            count, near = int(stuck.sum()), np.sum(away & ~stuck & (distance < close))
            if count < max(8 * self._records.hold(i), 0.005 * len(y), 2 * near):
                continue
            # An output that has merely settled also repeats itself, but then the model agrees.
            if beyond[stuck].max() > max(close, 3 * np.median(np.abs(error))):
                cause = (
                    f"the output {name!r} is saturated: {count} of {len(y)} samples sit at its "
                    f"{side} limit, which makes the plant's gain look too low."
                )
                remedy = "Log a run with a smaller input, or leave those samples out."
                how = "Give Plant the unsaturated pieces as a list."
                return Finding(Flaw.SATURATED, cause, remedy, how, output=name, count=count)
        return None

    def _outliers(self, i: int, name: str) -> Finding | None:
        """An outlier stands out from its neighbours, both in the output and in the error.

        The edge of a held or compressed sample does not, and neither does an error of the model.
        """
        y, error = (np.concatenate(_column(x, i)) for x in (self._outputs, self._errors))
        own, left = (np.abs(x - ndimage.median_filter(x, 7, mode="nearest")) for x in (y, error))
        # A real sensor's noise has heavier tails than a Gaussian, whose 98% point is 2.33.
        tails = np.quantile(np.where(own > 0, left, 0.0), 0.98) / 2.33
        noise = max(self.sensor_noise(3)[i], self._quanta[i] / 2, tails)
        # So small a spike does no harm, and a corner of the response can look like one.
        sizes = np.where(own > STILL * np.ptp(y), left / noise, 0.0)
        if not len(wild := np.flatnonzero(sizes > _OUTLIER)):
            return None
        pieces = zip(self._records.firsts, self._starts, self._records.y, strict=True)
        samples = np.concatenate([first + np.arange(start, len(y)) for first, start, y in pieces])
        count, sample = 1 + int(np.sum(np.diff(wild) > 3)), int(samples[sizes.argmax()])
        cause = (
            f"the output {name!r} has {count} outlier{'s' * (count > 1)}, the largest at sample "
            f"{sample} and {sizes.max():.0f} times the noise."
        )
        return Finding(Flaw.OUTLIERS, cause, _REPAIR, name=name, count=count, sample=sample)

    def _disagreement(self, i: int, name: str) -> Finding | None:
        """A gain of its own for each record would explain much of what is left."""
        factors, explained, left = [], 0.0, 0.0
        for answer, error in zip(_column(self._answers, i), _column(self._errors, i), strict=True):
            moves = answer - answer.mean()
            left += error @ error
            if moves @ moves > error @ error:
                factors.append(1 + error @ moves / (moves @ moves))
                explained += (error @ moves) ** 2 / (moves @ moves)
        if self._records.loads or np.ptp(factors or 0) < 0.1 or explained < 0.3 * left:
            return None
        ends = min(factors), max(factors)
        cause = (
            f"the records disagree: their gains to {name!r} are {ends[0]:.2f} to {ends[1]:.2f} "
            "times that of the joint fit, whose intervals cover none of them."
        )
        how = "Make a Plant of each, and give that list to verify, synthesize or tune."
        return Finding(Flaw.RECORDS_DISAGREE, cause, in_python=how, output=name, factors=ends)


def gross_outliers(records: Sequence[Trajectory], outputs: bool) -> Finding | None:
    """A few values, such as a logger's error code, dwarf the rest of a signal."""
    for record in records:
        names = [*record.inputs, *(record.outputs if outputs else ())]
        for name, x in zip(names, [*record.u.T, *record.y.T], strict=False):
            low, high = np.quantile(x, [0.02, 0.98])
            far = _GROSS * (high - low)
            wild = np.flatnonzero(np.maximum(low - x, x - high) > far)
            if not (far and len(wild) and np.abs(np.diff(x)).max() > far):
                continue
            # A step in the first rows leaves few samples at the level before it.
            if wild[-1] == len(wild) - 1 and name in record.inputs and planned(x):
                continue
            count, sample = len(wild), int(wild[0])
            cause = (
                f"{name!r} has {count} outlier{'s' * (count > 1)}, first {x[sample]:g} at sample "
                f"{sample}, while it mostly lies from {low:g} to {high:g}. That hides the plant."
            )
            return Finding(Flaw.OUTLIERS, cause, _REPAIR, name=name, count=count, sample=sample)
    return None


def _column(pieces: Sequence[Array], i: int) -> list[Array]:
    return [x[:, i] for x in pieces]


def _deviation(pieces: Sequence[Array]) -> Array:
    return np.vstack([x - x.mean(axis=0) for x in pieces]).std(axis=0) + TINY


def _active(pieces: Sequence[Array], start: float, stop: float) -> bool:
    """Whether every signal has its share of moves between these fractions of each piece."""
    parts = [x[int(start * len(x)) : max(int(stop * len(x)), 1)] for x in pieces]
    return bool((_deviation(parts) >= _ACTIVE * _deviation(pieces)).all())


def _fit(errors: list[Array], outputs: list[Array], last: float = 1.0) -> tuple[float, bool]:
    """The fit in percent over the `last` share of each piece, and whether slow parts are left out.

    A load step or a daily swing spoils the plain fit, and not the response near the crossover. So
    a poor fit is taken again without the slowest cosine components, and the best one counts.
    """

    def percent(errors: list[Array], outputs: list[Array]) -> float:
        error = np.concatenate([e[int((1 - last) * len(e)) :] for e in errors])
        return 100 * (
            1 - math.sqrt(np.mean(error**2)) / _deviation([y[:, None] for y in outputs])[0]
        )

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
