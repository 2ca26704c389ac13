"""The contest of a process model and a Box-Jenkins model, by the BIC of what each leaves."""

import math

import numpy as np

from ddd._arrays import Array
from ddd.lti.tolerances import ROUNDING
from ddd.plant.box_jenkins.model import BoxJenkins
from ddd.plant.model import EVIDENCE
from ddd.plant.polynomials import growth_limit
from ddd.plant.process_model.model import ProcessModel
from ddd.plant.process_model.noise import FLOOR, Spectra
from ddd.plant.records import Records, block_averages

# A mode with a smaller pole is gone within three samples.
_BRIEF = 0.3
# Without a broadband input, a model that is unlikely in a plant, such as an unstable one, must
# leave this share less variance than the process model does.
_UNLIKELY = 0.03
# A noise model may raise the plain error of a sound fit, but by less than this factor.
_WORSE = 2.0


def beats(process: ProcessModel, other: BoxJenkins, records: Records) -> bool:
    """Whether the process model wins. A tie goes to Box-Jenkins only under a broadband input.

    There its search covers any plant. On steps and cycles its freedom goes to the disturbance.
    """
    # Where the process model shows that no disturbance is large, a larger error is a model's own.
    undisturbed = math.isfinite(process.likelihood.ceiling) and not records.broadband
    if undisturbed and other.error(records) > _WORSE * process.error(records):
        return True
    fit = other.fits[0]
    misfits, size = _misfits(process, other, records, 0)
    if trend := process.likelihood.trend:
        # A model pays for the trend if it needs it, or if it has taken the trend for a mode.
        with_trend = _misfits(process, other, records, trend)[0] + trend * math.log(size)
        misfits = with_trend if fit.drift_like.any() else np.minimum(misfits, with_trend)
    process_bic, other_bic = misfits + np.array([process.size, other.size]) * math.log(size)
    growing = np.abs(fit.poles).max(initial=0.0) > growth_limit(fit.length)
    # Under feedback, feedthrough copies the controller's answer to the disturbance.
    at_once = not (fit.orders.taps[0][0] or records.broadband)
    if fit.drift_like.any() or growing or at_once:
        other_bic += 3 * EVIDENCE + (0.0 if records.broadband else _UNLIKELY * size)
    if records.broadband:
        return bool(process_bic < other_bic - EVIDENCE)
    return bool(process_bic < other_bic + EVIDENCE)


def _misfits(
    process: ProcessModel, other: BoxJenkins, records: Records, trend: int
) -> tuple[Array, int]:
    """Each model's misfit under one family of noise spectra, and the number of components.

    A model then wins by its plant, and not by a noise model that copies rounding or compression.
    """
    models, block = (process, other), other.block
    skip, errors = max(model.start_up for model in models) // block, []
    for u, y in records.searched():
        rows = np.hstack([y - model.predict(u, y) for model in models])
        rows = block_averages(u, rows, block)[1]
        errors.append(rows[min(skip, len(rows) // 2) :].T)
    top = math.pi * min(block / records.hold(0), 1)
    floor = ROUNDING if records.broadband else FLOOR
    noise = Spectra([e.shape[1] for e in errors], top, floor=floor)
    # Least squares has let a slow disturbance bend the initial states, so they are fitted again.
    poles = np.concatenate([x.predictor[0].poles ** (block / x.block) for x in models])
    lasting = (np.abs(poles) > _BRIEF) & (np.abs(poles) < growth_limit(records.samples // block))
    poles = poles[lasting & (poles.imag >= 0), None]
    modes = (poles ** np.arange(error.shape[1]) for error in errors)
    motions = [noise.components(k, np.vstack([x.real, x.imag])) for k, x in enumerate(modes)]
    misfits = []
    for i in range(len(models)):
        own = [noise.components(k, error[i : i + 1]) for k, error in enumerate(errors)]
        left, tables = np.hstack(own)[0], list(zip(own, motions, strict=True))
        # The noise model and the initial states depend on each other.
        for _ in range(2):
            left = noise.projected(tables, trend, noise.weights(left))[0]
        misfits.append(noise.misfit(left))
    return np.array(misfits), noise.size
