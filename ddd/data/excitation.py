"""An input for the next experiment: a maximum-length PRBS, or a multisine of low crest factor."""

import math
from typing import Any

import numpy as np
from scipy import fft, signal

from ddd._arrays import Array, is_number
from ddd.errors import SpecError
from ddd.limits import MAX_CHANNELS, MAX_SAMPLES

# A level held for T has half its power left at the frequency 2.78 / T.
_HALF_POWER = 2.78
# For each input. Fewer levels or sines excite too low an order for a noisy fit.
_LEAST = {"prbs": 15, "multisine": 6}
# A multisine is clipped at this many times its RMS, which is about the crest factor of one sine.
_CLIP = 1.4


def excitation(
    samples: int,
    bandwidth: float,
    amplitude: float = 1.0,
    dt: float = 1.0,
    kind: str = "prbs",
    inputs: int = 1,
    seed: int = 0,
) -> Array:
    """An input whose power is spread evenly from zero up to `bandwidth`.

    Add it to the operating point, or under feedback to the reference.

    Parameters
    ----------
    bandwidth
        In radians per time unit. About three times the crossover that the loop is to have.
    amplitude
        The largest distance from zero.
    kind
        "prbs" switches between ±amplitude, which gives the most power for that amplitude.
        "multisine" is smooth, and has no power above the bandwidth.
    inputs
        The result is (samples,) for one input, else (samples, inputs) with independent columns.

    Examples
    --------
    >>> u = excitation(1000, bandwidth=0.5, amplitude=2.0, dt=0.8)
    >>> u.shape, sorted(set(u.tolist()))
    ((1000,), [-2.0, 2.0])
    """
    samples = _whole(samples, "samples", MAX_SAMPLES)
    inputs = _whole(inputs, "inputs", MAX_CHANNELS)
    rng = np.random.default_rng(_whole(seed, "seed", 2**63, least=0))
    amplitude, dt = _positive(amplitude, "amplitude"), _positive(dt, "dt")
    angle = _positive(bandwidth, "bandwidth") * dt
    if not isinstance(kind, str) or kind not in _LEAST:
        raise SpecError(f'kind = {kind!r} is unknown. Give "prbs" or "multisine".')
    if angle > math.pi * (1 + 1e-9):
        raise SpecError(
            f"bandwidth = {bandwidth:g} is past the Nyquist frequency of {math.pi / dt:.4g} for "
            f"dt = {dt:g}. Lower it, or sample faster."
        )
    angle = max(angle, 1e-12)
    hold = max(int(_HALF_POWER / angle), 1)
    needed = inputs * _LEAST[kind] * (hold if kind == "prbs" else 2 * math.pi / angle)
    if samples < needed:
        raise SpecError(
            f"{samples:,} samples are too few for an input as slow as bandwidth = {bandwidth:g}. "
            f"Give {math.ceil(needed):,} or more, or raise the bandwidth."
        )
    if kind == "prbs":
        columns = _prbs(samples, hold, inputs, rng)
    else:
        count = min(int(angle * samples / (2 * math.pi) + 1e-9), (samples - 1) // 2)
        # Inputs that share no frequency are uncorrelated at every lag.
        lines = (np.arange(1 + j, count + 1, inputs) for j in range(inputs))
        columns = np.array([_multisine(samples, own, rng) for own in lines])
    return amplitude * (columns[0] if inputs == 1 else columns.T)


def _prbs(samples: int, hold: int, inputs: int, rng: np.random.Generator) -> Array:
    """Each input takes its own stretch of one maximum-length sequence."""
    levels = math.ceil(samples / hold)
    bits = (levels * inputs).bit_length()
    state = (rng.integers(1, 2**bits) >> np.arange(bits)) & 1
    sequence = signal.max_len_seq(bits, state, levels * inputs)[0].reshape(inputs, levels)
    return np.repeat(2.0 * sequence - 1, hold, axis=1)[:, :samples]


def _multisine(samples: int, lines: Array, rng: np.random.Generator) -> Array:
    """Equal sines with a peak of 1. Clipping, and keeping only the phases, lowers their crest."""
    spectrum = np.zeros(samples // 2 + 1, complex)
    spectrum[lines] = np.exp(2j * np.pi * rng.random(len(lines)))
    u = fft.irfft(spectrum, samples)
    for _ in range(min(50, 5_000_000 // samples)):
        limit = _CLIP * u.std()
        spectrum[lines] = np.exp(1j * np.angle(fft.rfft(np.clip(u, -limit, limit))[lines]))
        u = fft.irfft(spectrum, samples)
    return u / np.abs(u).max()


def _whole(value: Any, name: str, most: int, least: int = 1) -> int:
    if not (is_number(value) and least <= value <= most and value == int(value)):
        raise SpecError(
            f"{name} = {value!r} cannot be used. Give a whole number from {least} to {most:,}."
        )
    return int(value)


def _positive(value: Any, name: str) -> float:
    if not (is_number(value) and 0 < value < math.inf):
        raise SpecError(f"{name} = {value!r} cannot be used. Give a positive number.")
    return float(value)
