"""The pulse artefact: a rocking head, a pulsing scalp and flowing blood in the static field."""

from __future__ import annotations

import numpy as np
import scipy

from .._core import Array
from ._eeg import shaped_noise
from ._heart import HeartRhythm, bump, play_beats, simulate_ecg

# The head's modes: frequency in Hz, seconds to die down, and volts in a typical lead.
_MODES = np.array([[3.1, 0.15, 1.1e-4], [5.3, 0.17, 9e-5], [8.4, 0.14, 6e-5], [13.0, 0.08, 3e-5]])
# How the first modes sway in a real recording: their share, and the corner of their spectrum in Hz.
_SWAY = ((0.91, 5.5), (0.33, 8.0), (0.23, 8.0))
_EJECTION = 0.12  # seconds from the R peak until the head starts to move
_SCALP = 1.8e-5  # volts


def _rocking(rng: np.random.Generator, rhythm: HeartRhythm, strokes: Array, times: Array) -> Array:
    """What each mode induces in a typical lead. It rings on into the next beat."""
    count = rhythm.beats.size
    hz, decay, volts = (_MODES * rng.uniform(0.88, 1.12, _MODES.shape)).T[..., None]
    delays = _EJECTION + 0.004 * rhythm.breath + rng.normal(0, 0.004, count)
    gains = strokes[:, None, None] * rng.normal(1, 0.1, (count, len(_MODES), 1))
    stiffness = rng.normal(1, 0.02, (count, len(_MODES), 1))

    def trace(number: int, u: Array) -> Array:
        v = np.maximum(u - delays[number], 0)
        envelope = -np.expm1(-((v / 0.06) ** 2)) * np.exp(-v / decay)
        return volts * gains[number] * envelope * np.sin(2 * np.pi * hz * stiffness[number] * v)

    return play_beats(rhythm, times, trace)


def _swaying(
    rng: np.random.Generator, rhythm: HeartRhythm, rocking: Array, times: Array, sfreq: float
) -> Array:
    """What no two beats share: the slow modes move freely too, most while a beat drives them."""

    def free(corner: float) -> Array:
        return shaped_noise(rng, times.size, sfreq, lambda f: f / (1 + (f / corner) ** 4))

    driven = 1 + play_beats(rhythm, times, lambda _, u: bump(u, 0.3, 0.15)[None])
    sway = np.zeros_like(rocking)
    for row, (share, corner) in zip(sway, _SWAY, strict=False):
        row[:] = driven * free(corner)
        row *= share * np.linalg.norm(rocking.std(axis=1)) / row.std()
    return sway


def _scalp(rng: np.random.Generator, rhythm: HeartRhythm, strokes: Array, times: Array) -> Array:
    """The pulse wave under one electrode, with a shape and a variation of its own."""
    arrival, width, volts = rng.uniform(0.2, 0.32), rng.uniform(0.03, 0.06), rng.normal(0, _SCALP)
    gains = volts * strokes * rng.normal(1, 0.08, strokes.size)

    def trace(number: int, u: Array) -> Array:
        wave = bump(u, arrival, width) - 0.5 * bump(u, arrival + 2.5 * width, 2 * width)
        return gains[number] * wave[None]

    return play_beats(rhythm, times, trace)[0]


def simulate_pulse(
    rng: np.random.Generator,
    rhythm: HeartRhythm,
    times: Array,
    sfreq: float,
    movements: Array,
    n_channels: int,
    n_loops: int,
    variation: float,
) -> tuple[Array, Array]:
    """The artefact in the EEG channels, and the ECG followed by the loops, all in volts."""
    heart_rng, lead_rng, loop_rng = rng.spawn(3)
    strokes = (1 + 0.08 * rhythm.breath) * np.sqrt(rhythm.filling)
    strokes[rhythm.ectopic] *= 0.7
    own, flow = simulate_ecg(heart_rng, rhythm, times)
    rocking = _rocking(heart_rng, rhythm, strokes, times)
    if variation:
        rocking += variation * _swaying(rng.spawn(1)[0], rhythm, rocking, times, sfreq)
    settling = [np.linspace(-0.05, 0.05, times.size)]
    shifts = settling + [0.15 * scipy.special.ndtr((times - at) / 0.12) for at in movements]

    def lead(rng: np.random.Generator) -> Array:
        """A lead's pick-up of the rocking, which changes with the position of the head."""
        picked_up = rng.standard_normal(len(rocking)) @ rocking
        for shift in shifts:
            picked_up += shift * (rng.standard_normal(len(rocking)) @ rocking)
        return picked_up

    def noise(rng: np.random.Generator, corner: float) -> Array:
        return shaped_noise(rng, times.size, sfreq, lambda f: 1 / (1 + (f / corner) ** 2))

    artefact = np.empty((n_channels, times.size))
    for channel in artefact:
        channel[:] = lead(lead_rng) + _scalp(lead_rng, rhythm, strokes, times)
        channel += lead_rng.normal(0, 0.006) * own + lead_rng.normal(0, 0.008) * flow
    ecg = own + flow + 1e-4 * noise(heart_rng, 0.3) + 1.5e-5 * noise(heart_rng, 60)
    # Loops are insulated from the scalp: they see the rocking alone, a little early or late.
    loops = [
        np.interp(times + loop_rng.normal(0, 0.003), times, lead(loop_rng))
        + 1e-6 * noise(loop_rng, 100)
        for _ in range(n_loops)
    ]
    return artefact, np.array([ecg, *loops])
