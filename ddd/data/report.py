"""The reader's warnings about what it assumed, held or filled, and which of them are doubts."""

from dataclasses import dataclass, field

import numpy as np

from ddd._arrays import Array
from ddd.data.alignment import Aligned, Signal
from ddd.data.table import Table
from ddd.data.time_base import SAME_RATE
from ddd.errors import DataError, DataWarning, warn

#: Filling is a doubt when it touches more than this share of the samples. A gap counts as
#: _GAP_WEIGHT samples at most, because `Plant` leaves a longer one out.
_MUCH_FILLED = 0.05
_GAP_WEIGHT = 5


@dataclass
class Report:
    table: Table
    #: The warnings that bear on a controller's gains.
    doubts: list[str] = field(default_factory=list)

    def warn(self, message: str, doubt: bool) -> None:
        if message:
            warn(message, DataWarning)
            self.doubts += [message] * bool(doubt)

    def steps(self, signals: list[Signal], aligned: Aligned) -> None:
        """Say what was done about steps of several lengths."""
        kind, held = aligned.lead.base.kind, f"Values are held onto dt = {aligned.dt:g} s"
        late = f"{held}, which makes them seem late. Log at a fixed rate."
        for signal, own in zip(signals, aligned.events, strict=True):
            slower = own.base.kind != "on change" and own.base.dt > SAME_RATE * aligned.dt
            if slower and not signal.is_input:
                self.warn(f"{signal.column.name!r} is logged at a slower rate. {late}", doubt=True)
        if kind == "uneven":
            self.warn(
                f"{self._cause(aligned)}. The record was resampled to dt = {aligned.dt:g} s, which "
                "blurs fast dynamics. Log at a fixed rate, or give dt= if only the time stamps are "
                "uneven.",
                doubt=False,
            )
        elif kind == "several rates":
            self.warn(f"{self._cause(aligned)}. {late}", doubt=True)
        elif kind == "on change" and not any(signal.is_sparse for signal in signals):
            self.warn(f"{self._cause(aligned)}. {held}.", doubt=False)

    def fault(self, aligned: Aligned) -> tuple[str, bool]:
        """Return what speaks against taking each row for one sample, and whether it is a doubt."""
        base, rows = aligned.lead.base, aligned.lead.rows
        for row in np.flatnonzero(np.isnan(aligned.stamps))[:1]:
            return f"{self.table.where(row)} is broken or mistimed", False
        for i in np.flatnonzero(base.gaps)[:1]:
            gap = f"{base.lengths[i] * base.dt:g} s before {self.table.where(rows[i + 1])}"
            return f"there is a gap of {gap} ({base.gaps.sum()} in all)", True
        if base.kind == "even" and len(aligned.times) != len(aligned.stamps):
            return f"{len(aligned.stamps):,} rows hold {len(aligned.times):,} samples", True
        return "" if base.kind == "even" else self._cause(aligned), base.kind != "uneven"

    def overruled(self, dt: float, fault: str, doubt: bool) -> None:
        self.warn(fault and f"the rows are taken as dt = {dt:g} s apart, although {fault}.", doubt)

    def missing(self, signals: list[Signal], aligned: Aligned) -> Array:
        """Return the mask of missing samples after one warning, or refuse a column of them."""
        causes = []
        for signal, values in zip(signals, aligned.signals, strict=True):
            column, bad = signal.column, np.isnan(signal.values)
            share = np.isnan(values[~aligned.in_gap]).mean() if not aligned.in_gap.all() else 1
            if share > 0.5:
                why = f"The column is missing in {share:.0%} of the samples. Choose another."
                if bad.any():
                    raise self.table.refuse(column, int(bad.argmax()), f"is no number. {why}")
                raise DataError(f"{column.name!r} was not logged for as long as the rest. {why}")
            bad &= np.isfinite(aligned.stamps[column.rows])
            if column.tag_rows is None and any(other.is_sparse for other in signals):
                bad &= ~column.empty
            causes.append(self._count(column.rows[bad], f"{column.name!r} has", "bad cell"))
        gaps = np.concatenate([own.rows[1:][own.base.gaps] for own in aligned.events])
        distinct = np.unique(aligned.stamps[gaps], return_index=True)[1]
        causes.append(self._count(gaps[distinct], "the record has", "gap"))
        stray = np.flatnonzero(np.isnan(aligned.stamps))
        causes.append(self._count(stray, "the reader left out", "broken or mistimed row"))
        if np.diff(aligned.times).max(initial=0) > 2 * aligned.dt:
            causes.append("gaps far longer than the record were shortened")
        missing = np.isnan(sum(aligned.signals))
        message = "; ".join(filter(None, causes))
        if missing.any():
            count = f"{missing.sum():,} of {len(missing):,} samples were missing and are filled in"
            message = f"{count}: {message or 'the signals begin or end at different times'}"
        edges = np.flatnonzero(np.diff(missing, prepend=False, append=False))
        weight = np.minimum(edges[1::2] - edges[::2], _GAP_WEIGHT).sum()
        much = weight > max(_MUCH_FILLED * np.sum(~missing), _GAP_WEIGHT)
        self.warn(message and f"{message}.", doubt=much)
        return missing

    def _cause(self, aligned: Aligned) -> str:
        base, rows = aligned.lead.base, aligned.lead.rows
        cause = {
            "uneven": "the sampling is uneven",
            "several rates": "the sampling rate changes",
            "on change": "rows seem to be written only on change",
        }[base.kind]
        steps = np.where(base.gaps, np.nan, np.diff(aligned.stamps[rows]))
        return (
            f"{cause}: steps run from {np.nanmin(steps):g} s to {np.nanmax(steps):g} s, the "
            f"longest before {self.table.where(rows[np.nanargmax(steps) + 1])}"
        )

    def _count(self, rows: Array, opening: str, noun: str) -> str:
        if not len(rows):
            return ""
        plural = "s" if len(rows) > 1 else ""
        return f"{opening} {len(rows):,} {noun}{plural} (first at {self.table.where(rows.min())})"
