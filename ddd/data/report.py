"""The reader's warnings about what it assumed, held or filled, and which of them are doubts."""

from dataclasses import dataclass, field

import numpy as np

from ddd._arrays import Array
from ddd.data.alignment import Aligned, Signal
from ddd.data.table import Table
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

    def steps(self, aligned: Aligned) -> None:
        """Say what was done about steps of several lengths."""
        kind, onto = aligned.base.kind, f"dt = {aligned.base.dt:g} s"
        if kind == "uneven":
            self.warn(
                f"{self._cause(aligned)}. The record was resampled to {onto}, which blurs fast "
                "dynamics. Log at a fixed rate, or give dt= if only the time stamps are uneven.",
                doubt=bool(aligned.slow),
            )
        elif aligned.slow or kind == "several rates":
            held = f"Values are held onto {onto}, which makes them seem late. Log at a fixed rate."
            self.warn(f"{self._cause(aligned)}. {held}", doubt=True)
        elif kind == "on change" and not aligned.sparse:
            self.warn(f"{self._cause(aligned)}. Values are held onto {onto}.", doubt=False)

    def fault(self, aligned: Aligned) -> tuple[str, bool]:
        """Return what speaks against taking each row for one sample, and whether it is a doubt."""
        base, rows = aligned.base, aligned.rows
        for row in np.flatnonzero(np.isnan(aligned.stamps))[:1]:
            return f"{self.table.where(row)} is broken or mistimed", False
        for i in np.flatnonzero(base.gaps)[:1]:
            gap = f"{base.lengths[i] * base.dt:g} s before {self.table.where(rows[i + 1])}"
            return f"there is a gap of {gap} ({base.gaps.sum()} in all)", True
        if not aligned.sparse and len(rows) < len(aligned.stamps):
            return f"{len(aligned.stamps) - len(rows):,} rows are repeated exactly", True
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
            if aligned.sparse and column.tag_rows is None:
                bad &= ~column.empty
            causes.append(self._count(column.rows[bad], f"{column.name!r} has", "bad cell"))
        distinct = np.unique(aligned.stamps[aligned.after_gaps], return_index=True)[1]
        causes.append(self._count(aligned.after_gaps[distinct], "the record has", "gap"))
        stray = np.flatnonzero(np.isnan(aligned.stamps))
        causes.append(self._count(stray, "the reader left out", "broken or mistimed row"))
        if np.diff(aligned.times).max(initial=0) > 2 * aligned.base.dt:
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
        if aligned.slow:
            return f"{aligned.slow[0]!r} is logged more slowly than the rest"
        cause = {
            "uneven": "the sampling is uneven",
            "several rates": "the sampling rate changes",
            "on change": "rows seem to be written only on change",
        }[aligned.base.kind]
        steps = np.where(aligned.base.gaps, np.nan, np.diff(aligned.stamps[aligned.rows]))
        return (
            f"{cause}: steps run from {np.nanmin(steps):g} s to {np.nanmax(steps):g} s, the "
            f"longest before {self.table.where(aligned.rows[np.nanargmax(steps) + 1])}"
        )

    def _count(self, rows: Array, opening: str, noun: str) -> str:
        if not len(rows):
            return ""
        plural = "s" if len(rows) > 1 else ""
        return f"{opening} {len(rows):,} {noun}{plural} (first at {self.table.where(rows.min())})"
