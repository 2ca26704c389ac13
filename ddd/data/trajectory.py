"""One input/output record."""

import copy
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from ddd._arrays import Array
from ddd.errors import DataError, finding
from ddd.limits import MAX_CHANNELS, MAX_SAMPLES


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """A validated, immutable copy of one record.

    Parameters
    ----------
    u, y
        Inputs (N,) or (N, m), and outputs (N,) or (N, p): one row per sample.
        One signal may also be a row (1, N), as python-control returns it.
    dt
        Sampling time, in `time_unit`.
    inputs, outputs, input_units, output_units
        One name and one unit per column, for plots and summaries.
    r
        The set points, shaped like y, or None if they were not logged.
    missing
        One truth value per sample: True where a value was filled in and not measured.
    doubts
        The reader's warnings that bear on a controller's gains, such as an assumed unit of time.
        A slice drops those that concern only other samples.
    start
        The clock time of the first sample, if known. The date is 1970-01-01 where that is unknown.

    Examples
    --------
    >>> Trajectory([1, 0, 0, 0], [0, 1, 0.5, 0.25], dt=0.5)[1:]
    Trajectory: 3 samples of u -> y, dt = 0.5 s
    """

    u: Array
    y: Array
    dt: float = 1.0
    _: KW_ONLY
    inputs: Sequence[str] = ()
    outputs: Sequence[str] = ()
    input_units: Sequence[str] = ()
    output_units: Sequence[str] = ()
    time_unit: str = "s"
    r: Array | None = None
    missing: Array = field(default_factory=lambda: np.zeros(0, bool))
    doubts: Sequence[str] = ()
    start: datetime | None = None

    def __post_init__(self) -> None:
        u, y = _signal(self.u, "u"), _signal(self.y, "y")
        u, y = _upright(u, len(y)), _upright(y, len(u))
        if len(u) != len(y):
            raise DataError(
                f"u has {len(u)} samples and y has {len(y)}, but their lengths must be equal. "
                "Cut both to the samples that were logged together, one row per sample."
            )
        m, p = u.shape[1], y.shape[1]
        checked = {
            "u": u,
            "y": y,
            "dt": sampling_time(self.dt),
            "inputs": _labels(self.inputs, _numbered("u", m), "inputs"),
            "outputs": _labels(self.outputs, _numbered("y", p), "outputs"),
            "input_units": _labels(self.input_units, ("",) * m, "input_units"),
            "output_units": _labels(self.output_units, ("",) * p, "output_units"),
            "r": None if self.r is None else _setpoints(self.r, y),
            "missing": _mask(self.missing, len(u)),
            "doubts": (self.doubts,) if isinstance(self.doubts, str) else tuple(self.doubts),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickling and copying make the arrays writeable. An older pickle has no mask.
        self.__dict__.update({"missing": None, **state})
        self.__post_init__()

    def __len__(self) -> int:
        return len(self.u)

    def __getitem__(self, samples: slice) -> "Trajectory":
        if not isinstance(samples, slice):
            raise TypeError("a Trajectory takes a slice of samples, such as data[100:500].")
        first, _, step = samples.indices(len(self))
        if step < 0:
            raise DataError("a negative step would run time backwards. Use a positive step.")
        u, y, missing = self.u[samples], self.y[samples], self.missing[samples]
        r = None if self.r is None else self.r[samples]
        doubts = [_cut(doubt, samples) for doubt in self.doubts if applies(doubt, samples)]
        start = self.start and self.start + timedelta(seconds=first * self.dt)
        dt = self.dt * step
        return replace(self, u=u, y=y, dt=dt, r=r, missing=missing, doubts=doubts, start=start)

    def without(self, *stretches: tuple[int, int]) -> "Trajectory":
        """Return the record less these (start, stop) of samples. One in the middle leaves a gap."""
        left_out = np.zeros(len(self), bool)
        for start, stop in stretches:
            left_out[start:stop] = True
        kept = np.flatnonzero(~left_out)
        if not len(kept):
            raise DataError("the whole record is left out. Take a stretch back.")
        # The values in a gap are held, so that nothing of what was left out remains.
        held = np.maximum.accumulate(np.where(left_out, 0, np.arange(len(self))))
        u, y, r = self.u[held], self.y[held], None if self.r is None else self.r[held]
        doubts = [doubt for doubt in self.doubts if applies(doubt, ~left_out)]
        filled = replace(self, u=u, y=y, r=r, missing=self.missing | left_out, doubts=doubts)
        return filled[kept[0] : kept[-1] + 1]

    @property
    def time(self) -> Array:
        """The time of each sample, from 0."""
        return np.arange(len(self)) * self.dt

    def __repr__(self) -> str:
        signals = f"{', '.join(self.inputs)} -> {', '.join(self.outputs)}"
        text = f"Trajectory: {len(self)} samples of {signals}, dt = {self.dt:g} {self.time_unit}"
        return text + (f", {self.missing.sum()} filled in" if self.missing.any() else "")


def sampling_time(dt: Any) -> float:
    """Return dt as a float, or say why it cannot be a sampling time."""
    try:
        value = math.nan if isinstance(dt, bool | str | np.timedelta64) else float(dt)
    except (TypeError, ValueError):
        value = math.nan
    if not 0 < value < math.inf:
        raise DataError(f"dt = {dt!r} is not a sampling time. Give a positive number.")
    return value


def applies(warning: str | Exception, samples: slice | Array) -> bool:
    """Return whether a warning of the reader concerns any of a slice or a mask of the samples."""
    concerned = finding(warning).facts.get("samples")
    return concerned is None or bool(concerned[samples].any())


def _cut(doubt: str, samples: slice) -> str:
    if (concerned := finding(doubt).facts.get("samples")) is None:
        return doubt
    cut = copy.copy(finding(doubt))
    cut.facts = {**cut.facts, "samples": concerned[samples]}
    return cut


def _signal(values: Any, name: str) -> Array:
    if np.ma.is_masked(values):
        raise DataError(f"{name} has masked samples. Fill them, or cut the record there.")
    try:
        raw = np.asarray(values)
        if raw.ndim == 2 and len(raw) == 1 and raw.shape[1] > MAX_CHANNELS:
            raw = raw.T
        if raw.ndim and len(raw) > MAX_SAMPLES:
            raise DataError(
                f"{name} has {len(raw):,} samples, and the limit is {MAX_SAMPLES:,}. "
                "Use a part of the record."
            )
        if raw.dtype.kind in "cmM":
            raise TypeError(f"its type is {raw.dtype}")
        if raw.ndim not in (1, 2) or raw.size == 0:
            raise DataError(
                f"{name} has shape {raw.shape}. Give (N,) or (N, channels), with N at least 1."
            )
        if raw.ndim == 2 and raw.shape[1] > MAX_CHANNELS:
            raise DataError(
                f"{name} has {raw.shape[1]} channels, and the limit is {MAX_CHANNELS}. "
                "Samples go down the rows: transpose it if they run along the columns."
            )
        signal = np.asarray(raw, dtype=float).reshape(len(raw), -1)
    except DataError:
        raise
    except (TypeError, ValueError) as error:
        raise DataError(
            f"{name} is not an array of real numbers ({error}). Give one number per sample."
        ) from None
    bad = np.flatnonzero(~np.isfinite(signal).all(axis=1))
    if len(bad):
        raise DataError(
            f"{name} is NaN or infinite in {len(bad)} of its samples, first at sample {bad[0]}. "
            "Cut the record there and give Plant the pieces as a list."
        )
    # An array over bytes cannot be made writeable again.
    return np.frombuffer(signal.tobytes()).reshape(signal.shape)


def _upright(signal: Array, samples: int) -> Array:
    """Return a row as a column, if it has one entry for each sample of the other signal."""
    return signal.T if signal.shape == (1, samples) else signal


def _setpoints(values: Any, y: Array) -> Array:
    r = _upright(_signal(values, "r"), len(y))
    if r.shape != y.shape:
        raise DataError(
            f"r has shape {r.shape} and y has {y.shape}. Give one set point per output and sample."
        )
    return r


def _mask(values: Any, samples: int) -> Array:
    # A mask that marks nothing fits any length, so dataclasses.replace may shorten u and y.
    mask = np.asarray(values) if np.any(values) else np.zeros(samples, bool)
    if mask.shape != (samples,) or not np.isin(mask, (0, 1)).all():
        raise DataError(f"missing is not a mask of {samples} samples. Give True or False for each.")
    return np.frombuffer(mask.astype(bool).tobytes(), bool)


def _numbered(stem: str, count: int) -> tuple[str, ...]:
    return (stem,) if count == 1 else tuple(f"{stem}{i + 1}" for i in range(count))


def _labels(given: Sequence[str], default: tuple[str, ...], name: str) -> tuple[str, ...]:
    labels = (given,) if isinstance(given, str) else tuple(map(str, given))
    if labels and len(labels) != len(default):
        raise DataError(
            f"{name} has {len(labels)} entries for {len(default)} columns. Give one per column."
        )
    return labels or default
