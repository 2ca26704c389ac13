"""What the reader says of its alignment."""

from collections.abc import Iterator

import numpy as np

from ddd._arrays import Array, true_runs
from ddd.data.alignment import Aligned, Signal
from ddd.data.kinds import Fault, asking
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


def steps(table: Table, aligned: Aligned) -> Iterator[Finding]:
    """Say what was done about steps of several lengths."""
    dt, kind, cause = aligned.dt, aligned.bases[aligned.lead].kind, _odd_steps(table, aligned)
    held, remedy = f"Values are held onto dt = {dt:g} s", "Log at a fixed rate."
    late, fault = f"{held}, which makes them seem late.", Fault.UNEVEN_STEPS
    for signal, base in zip(aligned.signals, aligned.bases, strict=True):
        if base.kind != "on change" and base.dt > SAME_RATE * dt and not signal.is_input:
            yield fault.doubt(f"{signal.column.name!r} is logged at a slower rate. {late}", remedy)
    if kind == "uneven":
        done = f"The record was resampled to dt = {dt:g} s, which blurs fast dynamics."
        in_python = "Or give dt= if only the time stamps are uneven."
        yield Finding(fault, f"{cause}. {done}", remedy, in_python, asking("dt"))
    elif kind == "several rates":
        logged = _samples_at(aligned, aligned.signals[aligned.lead].rows)
        yield fault.doubt(f"{cause}. {late}", remedy, samples=~logged & ~aligned.in_gap)
    elif kind == "on change" and not any(signal.column.is_sparse for signal in aligned.signals):
        yield Finding(fault, f"{cause}. {held}.")


def unwrapped(aligned: Aligned) -> Iterator[Finding]:
    for signal in (signal for signal in aligned.signals if signal.turn):
        cause = (
            f"{signal.column.name!r} wraps round at {round(signal.turn, 3):.10g}, as an angle does"
        )
        yield Finding(Fault.WRAPPED, f"{cause}, and was unwrapped.", turn=signal.turn)


def against_rows(table: Table, aligned: Aligned) -> tuple[str, bool]:
    """Say what speaks against taking each row for one sample, and whether that is a doubt."""
    base, rows, samples = aligned.bases[aligned.lead], len(aligned.stamps), len(aligned.times)
    if lost := _lost_rows(table, aligned):
        return lost, bool(base.gaps.any()) and not np.isnan(aligned.stamps).any()
    if base.kind == "even" and rows != samples:
        return f"{rows:,} rows hold {samples:,} samples", True
    return _odd_steps(table, aligned), base.kind != "uneven"


def missing(table: Table, aligned: Aligned, setpoints: list[Signal]) -> Iterator[Finding]:
    """Count all that was filled in or left out, or refuse a column that is mostly missing."""
    for signal, samples in zip(aligned.signals, aligned.samples, strict=True):
        column, due = signal.column, samples[~aligned.in_gap]
        if (share := np.isnan(due).mean() if len(due) else 1) > 0.5:
            cause = f"{column.name!r} was not logged for as long as the rest."
            if (bad := np.isnan(table.signal(column)[0])).any():
                why = "is no number" if column.bad is None else "is no number of good quality"
                cause = f"{table.cell(column, int(bad.argmax()))} {why}."
            cause += f" The column is missing in {share:.0%} of the samples."
            raise Fault.BAD_CELLS.error(cause, "Choose another.")
    passed_over = []
    causes = []
    for signal in aligned.signals + setpoints:
        opening, bad = f"{signal.column.name!r} has", signal.rows[np.isnan(signal.values)]
        passed_over += [bad, signal.superseded]
        causes.append(_count(table, bad, opening, "bad cell"))
        causes.append(_count(table, signal.superseded, opening, "repeated time"))
    causes.append(_lost_rows(table, aligned))
    if aligned.shortened:
        causes.append("gaps far longer than the record were shortened")
    message, mask = "; ".join(filter(None, causes)), np.isnan(sum(aligned.samples))
    if mask.any():
        count = f"{mask.sum():,} of {len(mask):,} samples were missing and are filled in"
        message = f"{count}: {message or 'the signals begin or end at different times'}"
    elif message:
        message = f"some cells were passed over, and no sample is missing: {message}"
    starts, stops = true_runs(mask).T
    weight = np.minimum(stops - starts, _GAP_WEIGHT).sum()
    much = weight > max(_MUCH_FILLED * np.sum(~mask), _GAP_WEIGHT)
    # Rows that share their times leave no gap, so `Plant` cannot tell that a stretch is lost.
    much |= any(len(signal.superseded) > _GAP_WEIGHT for signal in aligned.signals)
    if message:
        samples = mask | _samples_at(aligned, np.concatenate(passed_over))
        where = {"samples": samples} if samples.any() else {}
        yield Finding(Fault.FILLED, f"{message}.", doubtful=bool(much), **where)


def _samples_at(aligned: Aligned, rows: Array) -> Array:
    """Return the mask of the samples that these rows of the table fall on."""
    at = np.searchsorted(aligned.times, aligned.stamps[rows] - JITTER * aligned.dt)
    return np.isin(np.arange(len(aligned.times)), at)


def _lost_rows(table: Table, aligned: Aligned) -> str:
    pairs = zip(aligned.signals, aligned.bases, strict=True)
    gaps = np.concatenate([signal.rows[1:][base.gaps] for signal, base in pairs])
    gaps = gaps[np.unique(aligned.stamps[gaps], return_index=True)[1]]
    stray = np.flatnonzero(np.isnan(aligned.stamps))
    kinds = {"gap": gaps, "broken or mistimed row": stray}
    counts = (_count(table, rows, "the record has", noun) for noun, rows in kinds.items())
    return "; ".join(filter(None, counts))


def _odd_steps(table: Table, aligned: Aligned) -> str:
    signal, base = aligned.signals[aligned.lead], aligned.bases[aligned.lead]
    if base.kind == "even":
        return ""
    lengths = np.where(base.gaps, np.nan, np.diff(signal.time))
    return (
        f"{_KINDS[base.kind]}: steps run from {np.nanmin(lengths):g} s to {np.nanmax(lengths):g} "
        f"s, the longest before {table.where(signal.rows[np.nanargmax(lengths) + 1])}"
    )


def _count(table: Table, rows: Array, opening: str, noun: str) -> str:
    if not len(rows):
        return ""
    plural = "s" if len(rows) > 1 else ""
    return f"{opening} {len(rows):,} {noun}{plural} (first at {table.where(rows.min())})"
