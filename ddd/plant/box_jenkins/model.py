"""One Box-Jenkins model for each output, as a `Model`."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ddd.limits import MAX_LAG
from ddd.plant.box_jenkins import sampling
from ddd.plant.box_jenkins.fits import Fit
from ddd.plant.box_jenkins.identify import select
from ddd.plant.box_jenkins.pem import fit
from ddd.plant.box_jenkins.selection import PLAIN, Selection
from ddd.plant.model import EVIDENCE, Model, Rows, resampled
from ddd.plant.records import Piece, Records, lag_too_short


@dataclass(frozen=True, eq=False)
class BoxJenkins(Model):
    """For each output the nominal fit, and all that were tried."""

    block: int
    fits: Sequence[Fit]
    selections: Sequence[Selection]
    _samples: dict[int, Rows] = field(default_factory=dict, init=False)
    method = "Box-Jenkins model"

    @property
    def evidence(self) -> float:
        """By how much the model beats a disturbance alone, on the output where that is least."""
        return min(selection.evidence for selection in self.selections)

    @property
    def dead_time(self) -> int:
        """The longest of any path."""
        return self.block * max(found.orders.skipped - 1 for found in self.fits)

    @property
    def order(self) -> int:
        return max(found.orders.order for found in self.fits)

    @property
    def size(self) -> int:
        return sum(found.orders.plant_size for found in self.fits)

    def polynomials(self, step: float) -> Rows:
        rows = [found.polynomials(found.parameters[None]) for found in self.fits]
        return resampled(rows, step / self.block)

    def sampled(self, count: int, step: float) -> Rows:
        if count not in self._samples:
            outputs = enumerate(self.selections)
            self._samples[count] = [sampling.sample(one, count, seed) for seed, one in outputs]
        return resampled(self._samples[count], step / self.block)

    def refitted(self, records: Records) -> Model | None:
        blocks, refits = records.averaged(self.block), []
        for i, found in enumerate(self.fits):
            if (refit := fit(blocks.pieces(i), found.orders, found.monic)) is None:
                return None
            refits.append(refit)
        return replace(self, fits=refits)


def identify(records: Records, block: int, max_lag: int = MAX_LAG) -> BoxJenkins:
    """The models for averages over `block` samples. Without `EVIDENCE` there may be no fit."""
    # A single loop leaves a start at rest to the process model.
    blocks, may_rest = records.averaged(block), records.shape != (1, 1)
    selections = [_within(blocks.pieces(i), max_lag, may_rest) for i in range(records.shape[0])]
    return BoxJenkins(block, [x.fits[0] for x in selections if x.fits], selections)


def _within(pieces: Sequence[Piece], max_lag: int, may_rest: bool) -> Selection:
    """The selection under the user's bound on the lag, unless the record contradicts that bound."""
    free = select(pieces, MAX_LAG, may_rest)
    if all(found.orders.lag <= max_lag for found in free.fits) or free.evidence < EVIDENCE:
        return free
    bounded, best = select(pieces, max_lag, may_rest), free.fits[0]
    if best.orders.lag <= max_lag:
        bounded.attempt(best.orders, best.monic)
    elif bounded.evidence < EVIDENCE or bounded.best > free.best + PLAIN:
        raise lag_too_short(max_lag, best.orders.lag)
    return bounded
