"""simulate_recording: EEG, artefacts and markers put together in a Raw."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np

from .._core import Array, Option
from ._eeg import simulate_eeg
from ._gradient import add_loose_leads, add_offsets, add_pickup, head_pose, sample_slices
from ._heart import simulate_rhythm
from ._motion import Motion, simulate_motion
from ._protocol import ECHO_DELAY, NEED_A_GAP, SEQUENCES, plan
from ._pulse import simulate_pulse
from ._sequence import FINE_RATE, slice_waveforms

_SHORTEST_SLICE = 0.025  # seconds
_SHORTEST_GAP = 0.2  # seconds, for a label or for the wait for a heartbeat
_FASTEST_ADULT = 160.0  # beats a minute: a faster heart has shorter waves too
_LIMITS = {
    "sfreq": Option("", float, minimum=100),
    "n_channels": Option("", int, minimum=1),
    "n_volumes": Option("", int, minimum=1),
    "tr": Option("", float, positive=True),
    "n_slices": Option("", int, minimum=1),
    "gap": Option("", float, minimum=0),
    "readout": Option("", choices=("epi", "spiral")),
    "sequence": Option("", choices=SEQUENCES),
    "n_references": Option("", int, minimum=0),
    "offset": Option("", float, minimum=0),
    "time_constant": Option("", float, minimum=0.2, choices=(None,)),
    "markers": Option("", choices=("volume", "slice", None)),
    "n_dummies": Option("", int, minimum=0),
    "n_movements": Option("", int, minimum=0),
    "loose_leads": Option("", float, minimum=0),
    "lowpass": Option("", float, minimum=30, maximum=20_000),
    "rest": Option("", float, minimum=0),
    "pulse": Option("", bool),
    "heart_rate": Option("", float, minimum=30, maximum=700),
    "pulse_variation": Option("", float, minimum=0),
    "n_ectopics": Option("", int, minimum=0),
    "n_loops": Option("", int, minimum=0),
    "vibration": Option("", float, minimum=0),
    "rigid": Option("", bool),
    "pump": Option("", float, minimum=0),
    "turning": Option("", float, minimum=0),
}


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedRecording:
    """A simulated recording and the truth about it. Times are seconds, as in ``raw.times``.

    Attributes
    ----------
    raw : mne.io.Raw
        What the amplifier stored.
    without_gradient : mne.io.Raw
        The same, had the gradients been off: the truth for `correct_gradient`.
    volume_onsets : ndarray, shape (n_volumes,)
        Dummy volumes included.
    slice_onsets : ndarray, shape (n_volumes, n_slices)
        The onset of every excitation.
    scan : slice
        The samples during which the scanner ran.
    movements : ndarray, shape (n_movements,)
        When the head moved abruptly.
    brain : mne.io.Raw
        The same as `without_gradient`, but without the pulse artefact, `vibration`, `pump` and
        `turning` in the EEG channels: the truth for `correct_pulse` and `correct_motion`.
    beats : ndarray, shape (n_beats,)
        The R peaks. Empty unless ``pulse=True``.
    """

    raw: mne.io.BaseRaw
    without_gradient: mne.io.BaseRaw
    volume_onsets: Array
    slice_onsets: Array
    scan: slice
    movements: Array
    brain: mne.io.BaseRaw
    beats: Array

    def __repr__(self) -> str:
        raw, (n_volumes, n_slices) = self.raw, self.slice_onsets.shape
        return (
            f"<SimulatedRecording | {len(raw.ch_names)} channels, {raw.times[-1]:.1f} s at "
            f"{raw.info['sfreq']:g} Hz, {n_volumes} volumes of {n_slices} slices, "
            f"{self.movements.size} movement(s), {self.beats.size} heartbeats>"
        )


def simulate_recording(
    *,
    sfreq: float = 5000.0,
    n_channels: int = 8,
    n_volumes: int = 30,
    tr: float = 2.0,
    n_slices: int = 32,
    gap: float = 0.0,
    slice_times: Sequence[float] | Array | None = None,
    readout: str = "epi",
    sequence: str = "plain",
    n_references: int = 0,
    slice_variation: float = 0.0,
    drift_ppm: float = 0.0,
    markers: str | None = "volume",
    n_dummies: int = 0,
    breathing: float = 1e-3,
    n_movements: int = 0,
    loose_leads: float = 0.0,
    offset: float = 0.0,
    time_constant: float | None = None,
    lowpass: float = 250.0,
    rest: float = 5.0,
    pulse: bool = False,
    heart_rate: float = 66.0,
    pulse_variation: float = 0.0,
    n_ectopics: int = 0,
    n_loops: int = 0,
    vibration: float = 0.0,
    rigid: bool = True,
    pump: float = 0.0,
    turning: float = 0.0,
    seed: int = 0,
    random_state: int | np.random.Generator | np.random.RandomState | None = None,
) -> SimulatedRecording:
    """Simulate EEG recorded during fMRI, with the truth beside it.

    Parameters
    ----------
    sfreq : float
        Sampling frequency in Hz.
    n_channels : int
        The number of EEG channels.
    n_volumes : int
        The number of volumes, dummy volumes included.
    tr : float
        Repetition time in seconds, on the scanner's clock.
    n_slices : int
        Evenly spaced excitations in a volume.
    gap : float
        Seconds without gradients at the end of each volume.
    slice_times : array-like | None
        Seconds from the volume's onset to each excitation, in place of `n_slices` and `gap`.
    readout : "epi" | "spiral"
        The k-space trajectory.
    sequence : str
        ``"plain"``; ``"multi-echo"``, with two readouts for each excitation; ``"3d"``, whose shots
        differ within a volume; ``"asl"``, with label and control by turns during `gap`, before the
        slices; ``"cycled"``, whose spoiler changes its axis with each shot; ``"interleaved"``, with
        three quiet volumes between two loud ones; ``"gated"``, whose `gap` varies by a fifth; or
        ``"diffusion"``, in which no two volumes are alike.
    n_references : int
        Reference volumes that run straight into the scan. They are not among its volumes.
    slice_variation : float
        The fraction by which each coil's waveform differs from slice to slice. The RF pulse
        always does.
    drift_ppm : float
        By how much a second of the scanner outlasts a second of the amplifier.
    markers : "volume" | "slice" | None
        What the scanner marks, as ``Response/R128`` annotations on the next sample.
    n_dummies : int
        Volumes at the start that send no marker.
    breathing : float
        The fraction by which breathing and the heartbeat modulate the artefact.
    n_movements : int
        Abrupt head movements. Each changes the artefact by about 3% and adds a transient.
    loose_leads : float
        The fraction by which each lead, moving on its own, modulates the artefact in its channel.
    offset : float
        The typical size, in volts, of a steady offset in each channel while the scanner runs.
    time_constant : float | None
        The seconds in which that offset decays through the amplifier's high-pass filter.
    lowpass : float
        The corner of the amplifier's analogue filter in Hz.
    rest : float
        Seconds without scanning at each end.
    pulse : bool
        Add the pulse artefact, and after the EEG channels a channel ``ECG`` whose T wave the
        static field has made taller than its R wave.
    heart_rate : float
        Mean beats a minute.
    pulse_variation : float
        The size of what varies freely from beat to beat in the head's patterns, over that of the
        mean beat. In a real recording it was about 0.6. With 0, the beats vary only in size, delay
        and pace, which flatters every method. Needs ``pulse=True``.
    n_ectopics : int
        Premature ventricular beats, each followed by a pause. Needs ``pulse=True``.
    n_loops : int
        Carbon-wire loops, as the last channels ``CWL1``, ``CWL2``... Needs ``pulse=True``.
    vibration : float
        The RMS in volts, in a typical lead, of broad vibration while the scanner runs.
    rigid : bool
        Whether the leads vibrate with the head, in five patterns, or each on its own.
    pump : float
        The RMS in volts of the lines of a helium pump and a fan, which never stop.
    turning : float
        The peak in volts of what each of the `n_movements` induces in the head's patterns. It
        replaces their transient, which counts as part of the truth.
    seed : int
        The same seed gives the same recording.
    random_state : int | numpy.random.Generator | numpy.random.RandomState | None
        MNE's name for `seed`, which it replaces. It may be a generator too.

    Returns
    -------
    recording : SimulatedRecording
        The Raw, and the truth.

    Notes
    -----
    A real artefact has more sources than this one, so expect a correction to do less well on real
    recordings.

    Examples
    --------
    >>> from mne_gradart import simulate_recording
    >>> simulate_recording(sfreq=1000, n_volumes=4, tr=2.5).volume_onsets.round(1).tolist()
    [5.0, 7.5, 10.0, 12.5]
    """
    given = locals()
    for name, limit in _LIMITS.items():
        limit.checked(given[name], name)
    if (n_ectopics or n_loops or pulse_variation) and not pulse:
        raise ValueError(
            "n_ectopics, n_loops and pulse_variation need a heartbeat. Add pulse=True."
        )
    if slice_times is None:
        slice_times = np.arange(n_slices) * (tr - gap) / n_slices
    offsets = np.unique(slice_times)
    period = np.diff(offsets, append=offsets[0] + tr).min()
    period *= ECHO_DELAY if sequence == "multi-echo" else 1
    if sequence in NEED_A_GAP and not _SHORTEST_GAP <= gap <= tr - offsets[-1] - period + 1e-9:
        raise ValueError(
            f"sequence={sequence!r} needs a gap of {_SHORTEST_GAP} s or more beside the slices, "
            f"got gap={gap}."
        )
    if period < _SHORTEST_SLICE:
        raise ValueError(
            f"A slice needs {_SHORTEST_SLICE} s, but tr={tr} leaves {period:.4f} s for one. "
            "Use a longer tr, a shorter gap or fewer slices."
        )
    eeg_rng, sequence_rng, head_rng, lead_rng, heart_rng = _generator(seed, random_state).spawn(5)

    clock = 1 + drift_ppm * 1e-6
    coil_gains = 1 + slice_variation * sequence_rng.standard_normal((offsets.size, 3))
    gains = np.c_[coil_gains, sequence_rng.uniform(0.6, 1.4, offsets.size)]
    protocol = plan(sequence_rng, sequence, offsets, gains, (n_volumes, tr, gap), n_references)
    first = rest + 0.37 / sfreq + n_references * tr
    volume_onsets, slice_onsets = (
        first + at * clock for at in (protocol.volumes[:-1], protocol.slices)
    )
    end = first + protocol.volumes[-1] * clock
    times = np.arange(round((end + rest) * sfreq)) / sfreq
    movements = np.sort(
        head_rng.uniform(0.9 * first + 0.1 * end, 0.1 * first + 0.9 * end, n_movements)
    )

    truth = simulate_eeg(eeg_rng, n_channels, times.size, sfreq, lowpass)
    truth += eeg_rng.normal(0, 1e-4, (n_channels, 1))
    for at in () if turning else movements:
        near = slice(*np.searchsorted(times, [at - 1, at + 1]))
        u = (times[near] - at) / 0.12
        truth[:, near] += head_rng.normal(0, 3e-4, (n_channels, 1)) * u * np.exp(-0.5 * u**2)

    names, types = [f"E{number + 1}" for number in range(n_channels)], ["eeg"] * n_channels
    brain, beats = truth, np.empty(0)
    if pulse:
        pace = heart_rate / 100 if heart_rate > _FASTEST_ADULT else 1.0
        rhythm = simulate_rhythm(heart_rng, pace * times[-1], heart_rate / pace, n_ectopics)
        artefact, sensors = simulate_pulse(
            heart_rng,
            rhythm,
            pace * times,
            sfreq / pace,
            pace * movements,
            n_channels,
            n_loops,
            pulse_variation,
        )
        brain, truth = np.vstack([truth, sensors]), np.vstack([truth + artefact, sensors])
        beats = rhythm.beats[(rhythm.beats >= 0) & (rhythm.beats <= pace * times[-1])] / pace
        names += ["ECG", *(f"CWL{number + 1}" for number in range(n_loops))]
        types += ["ecg", *["misc"] * n_loops]

    scan = slice(round(first * sfreq), round(end * sfreq))
    if vibration or pump or turning:
        leads = np.flatnonzero(np.array(types) != "ecg")
        rocking = np.vstack([(truth - brain)[:n_channels], truth[n_channels + 1 :]])
        motion, truth = Motion(vibration, pump, turning, not rigid), truth.copy()
        truth[leads] += simulate_motion(
            head_rng.spawn(1)[0], motion, times, scan, movements, rocking
        )

    waveforms = slice_waveforms(period, readout, lowpass)
    slopes = np.gradient(waveforms[:3], 1 / FINE_RATE, axis=1)
    played = sample_slices(
        np.vstack([waveforms, slopes]),
        first + protocol.shots * clock,
        protocol.gains[:, [0, 1, 2, 2, 0, 3, 0, 1, 2]],  # two leads vibrate with z and x
        times.size,
        sfreq,
    )
    data = truth.copy()
    pose = head_pose(head_rng, times, breathing, movements)
    add_pickup(lead_rng, data, played[:-3], played[-3:], pose)
    if loose_leads:
        add_loose_leads(lead_rng, data, played[:3], times, loose_leads)
    if offset:
        span = np.array([first + protocol.shots.min() * clock, end])
        add_offsets(lead_rng, data, times, span, offset, time_constant or np.inf)

    info = mne.create_info(names, sfreq, types)
    for loop in info["chs"][n_channels + 1 :]:
        loop["unit"] = mne.io.constants.FIFF.FIFF_UNIT_V
    raw = mne.io.RawArray(data, info, verbose="error")
    if markers is not None:
        marked = (volume_onsets if markers == "volume" else slice_onsets)[n_dummies:].ravel()
        raw.set_annotations(mne.Annotations(np.ceil(marked * sfreq) / sfreq, 0, "Response/R128"))
    return SimulatedRecording(
        raw=raw,
        without_gradient=mne.io.RawArray(truth, info, verbose="error"),
        volume_onsets=volume_onsets,
        slice_onsets=slice_onsets,
        scan=scan,
        movements=movements,
        brain=mne.io.RawArray(truth.copy() if brain is truth else brain, info, verbose="error"),
        beats=beats,
    )


def _generator(
    seed: int, random_state: int | np.random.Generator | np.random.RandomState | None
) -> np.random.Generator:
    if random_state is None:
        return np.random.default_rng(seed)
    if seed:
        raise ValueError("seed and random_state are two names for one thing. Give one of them.")
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31))
    return np.random.default_rng(random_state)
