"""What the reader says of its alignment."""

from collections.abc import Iterator

import numpy as np

from ddd._arrays import Array, true_runs
from ddd.data.alignment import Aligned, Signal
from ddd.data.cells import Column
from ddd.data.kinds import Fault
from ddd.data.table import Table
from ddd.data.time_base import JITTER, SAME_RATE
from ddd.errors import Finding

#: Filling is a doubt when it touches more than this share of the samples. A gap counts as
#: _GAP_WEIGHT samples at most, because `Plant` leaves a longer one out.
_MUCH_FILLED = 0.05
_GAP_WEIGHT = 5
_KINDS = {
    "uneven": "the sampling is uneven",
    "several rates": "the sampling rate changes",
    "on change": "rows seem to be written only on change",
}


def steps(aligned: Aligned) -> Iterator[Finding]:
    """Say what was done about steps of several lengths."""
    dt, kind, cause = aligned.dt, aligned.bases[aligned.lead].kind, _odd_steps(aligned)
    held, remedy = f"Values are held onto dt = {dt:g} s", "Log at a fixed rate."
    late, fault = f"{held}, which makes them seem late.", Fault.UNEVEN_STEPS
    for signal, base in zip(aligned.signals, aligned.bases, strict=True):
        if base.kind != "on change" and base.dt > SAME_RATE * dt and not signal.is_input:
            yield fault.doubt(f"{signal.column.name!r} is logged at a slower rate. {late}", remedy)
    if kind == "uneven":
        done = f"The record was resampled to dt = {dt:g} s, which blurs fast dynamics."
        yield fault.remark(f"{cause}. {done}", f"{remedy} Or only the stamps may be uneven.", "dt")
    elif kind == "several rates":
        logged = _samples_at(aligned, aligned.signals[aligned.lead].rows)
        yield fault.doubt(f"{cause}. {late}", remedy, samples=~logged & ~aligned.in_gap)
    elif kind == "on change" and not any(signal.column.is_sparse for signal in aligned.signals):
        yield fault.remark(f"{cause}. {held}.")


def against_rows(aligned: Aligned) -> tuple[str, bool]:
    """Say what speaks against taking each row for one sample, and whether that is a doubt."""
    base, time = aligned.bases[aligned.lead], aligned.stamps.time
    if lost := _lost_rows(aligned):
        return lost, bool(base.gaps.any()) and not np.isnan(time).any()
    if base.kind == "even" and len(time) != len(aligned.times):
        return f"{len(time):,} rows hold {len(aligned.times):,} samples", True
    return _odd_steps(aligned), base.kind != "uneven"


def changes(aligned: Aligned, setpoints: list[Signal]) -> Iterator[Finding]:
    """Say what was unwrapped, filled in or left out, or refuse a column that is mostly missing."""
    for signal, samples in zip(aligned.signals, aligned.samples, strict=True):
        check_mostly_there(aligned.table, signal.column, samples[~aligned.in_gap])
        if signal.turn:
            cause = f"{signal.column.name!r} wraps round at {round(signal.turn, 3):.10g}"
            yield Fault.WRAPPED.remark(f"{cause}, as an angle does, and was unwrapped.")
    passed_over, causes = [], []
    for signal in aligned.signals + setpoints:
        bad = signal.rows[np.isnan(signal.values)]
        for noun, rows in ("bad cell", bad), ("repeated time", signal.superseded):
            passed_over.append(rows)
            causes += _count(aligned.table, rows, repr(signal.column.name), noun)
    causes.append(_lost_rows(aligned))
    if aligned.shortened:
        causes.append("gaps far longer than the record were shortened")
    message, mask = "; ".join(filter(None, causes)), np.isnan(sum(aligned.samples))
    if mask.any():
        count = f"{mask.sum():,} of {len(mask):,} samples were missing and are filled in"
        message = f"{count}: {message or 'the signals begin or end at different times'}"
    elif message:
        message = f"some cells were passed over, and no sample is missing: {message}"
    weight = np.minimum(np.diff(true_runs(mask)), _GAP_WEIGHT).sum()
    much = weight > max(_MUCH_FILLED * np.sum(~mask), _GAP_WEIGHT)
    # Rows that share their times leave no gap, so `Plant` cannot tell that a stretch is lost.
    much |= any(len(signal.superseded) > _GAP_WEIGHT for signal in aligned.signals)
    if message:
        samples = mask | _samples_at(aligned, np.concatenate(passed_over))
        where = samples if samples.any() else None
        yield Fault.FILLED.remark(f"{message}.", doubtful=bool(much), samples=where)


def check_mostly_there(table: Table, column: Column, samples: Array) -> None:
    if (share := np.isnan(samples).mean() if len(samples) else 1) > 0.5:
        cause = f"{column.name!r} was not logged for as long as the rest."
        if (bad := np.isnan(table.signal(column, [])[0])).any():
            why = "is no number" if column.bad is None else "is no number of good quality"
            cause = f"{table.cell(column, int(bad.argmax()))} {why}."
        cause += f" The column is missing in {share:.0%} of the samples."
        raise Fault.BAD_CELLS.error(cause, "Choose another.")


def _samples_at(aligned: Aligned, rows: Array) -> Array:
    """Return the mask of the samples that these rows of the table fall on."""
    at = np.searchsorted(aligned.times, aligned.stamps.time[rows] - JITTER * aligned.dt)
    return np.isin(np.arange(len(aligned.times)), at)


def _lost_rows(aligned: Aligned) -> str:
    time, pairs = aligned.stamps.time, zip(aligned.signals, aligned.bases, strict=True)
    gaps = np.concatenate([signal.rows[1:][base.gaps] for signal, base in pairs])
    gaps, strays = gaps[np.unique(time[gaps], return_index=True)[1]], np.flatnonzero(np.isnan(time))
    counts = _count(aligned.table, gaps, "the record", "gap")
    return "; ".join(counts + _count(aligned.table, strays, "the record", "broken or mistimed row"))


def _odd_steps(aligned: Aligned) -> str:
    signal, base = aligned.signals[aligned.lead], aligned.bases[aligned.lead]
    if base.kind == "even":
        return ""
    lengths = np.where(base.gaps, np.nan, np.diff(signal.time))
    where = aligned.table.where(signal.rows[np.nanargmax(lengths) + 1])
    span = f"from {np.nanmin(lengths):g} s to {np.nanmax(lengths):g} s"
    return f"{_KINDS[base.kind]}: steps run {span}, the longest before {where}"


def _count(table: Table, rows: Array, owner: str, noun: str) -> list[str]:
    counted = f"{len(rows):,} {noun}{'s' if len(rows) > 1 else ''}"
    return [f"{owner} has {counted} (first at {table.where(rows.min())})"] if len(rows) else []
