"""find_heartbeats: from the ECG if there is one, and otherwise from the pulse artefact."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import mne
import numpy as np
from mne.utils import logger, warn

from ..._core import (
    Array,
    Verbose,
    check_raw,
    find_breaks,
    in_words,
    last_time,
    one_blas_thread,
    some_of,
    true_runs,
)
from ..._signal import TINY, band_pass, cut, smooth
from .._base import Signals
from .._channels import ecg_picks, eeg_picks, loop_picks, named_picks, without_bads
from .._working import read_working_copy
from ._cycle import (
    LONGEST_INTERVAL,
    USUAL_DELAY,
    beating_sources,
    beatless_stretches,
    locate_cycle,
    strongest_sources,
)
from ._ecg import track_ecg
from ._given import FEWEST_BEATS, check_recording
from ._mend import Changes, mended
from ._pace import FASTEST_ADULT, HUMAN, HeartRate, checked_heart_rate, pace_to_track, paces, slowed
from ._tracking import POOR_MATCH, Track, envelope, first_guess, follow, lasting_power

_ECG_RATE, _EEG_RATE = 250.0, 125.0  # Hz
_CLEAR, _UNMISTAKABLE = 5.5, 8.0  # standard deviations above the noise; noise alone reaches 4
_CLOCKLIKE = 0.002  # the irregularity of a scanner, or of a pacemaker
_STEADY = 0.1  # the irregularity under which a faint shape is believed
_LONGEST_BOUT = 120.0  # seconds
_ONE_PATTERN = 0.9  # of the power; a real pulse artefact has about 0.75 in its first
_ROUGH = 0.1  # seconds: a mark that is off by less is no news to the user

BeatOrigin: TypeAlias = Literal["given", "ecg", "eeg"]


@dataclass(frozen=True, eq=False)
class Heartbeats:
    """The beats, and how far to trust them."""

    beats: Array
    origin: BeatOrigin
    source: str  # the same in words
    changes: Changes
    doubtful: list[tuple[float, float]]  # stretches whose beats match poorly
    notes: list[str]


@mne.verbose
def find_heartbeats(
    raw: mne.io.BaseRaw,
    *,
    ch_name: str | Sequence[str] | None = None,
    heart_rate: HeartRate = None,
    verbose: Verbose = None,
) -> Array:
    """Find the heartbeats in a recording made in the scanner.

    Correct the gradient artefact first. A warning names any stretch in which beats are missing
    or uncertain.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, preloaded or not.
    ch_name : str | list of str | None
        The ECG channel, of either polarity; of several, the clearest is used. By default, the
        good channels whose type is ECG or whose name holds ``ECG`` or ``EKG``. If there is none,
        or none shows a heartbeat, the beats are found from the pulse artefact in the EEG.
    heart_rate : tuple of float | None
        The lowest and the highest rate to look for, in beats a minute, such as ``(300, 600)`` for
        a mouse. By default any human rate is found, from 35 to a newborn's 220.
    verbose : bool | str | int | None
        MNE's logging level.

    Returns
    -------
    beats : ndarray, shape (n_beats,)
        The R peaks in seconds, as in ``raw.times``. Beats found without any ECG are put 0.21 s
        before the peak of the artefact, so they may all be off by one amount, of up to 0.15 s.

    Notes
    -----
    The shape of a beat is learnt from the recording, so a T wave that the static field has enlarged
    does not mislead it. This is no diagnostic ECG analysis.

    Examples
    --------
    >>> from mne_gradart import find_heartbeats, simulate_recording
    >>> simulated = simulate_recording(sfreq=500, n_slices=8, pulse=True)
    >>> raw = simulated.without_gradient
    >>> len(find_heartbeats(raw)) == len(simulated.beats)
    True
    """
    check_raw(raw)
    if ch_name is not None:
        named_picks(raw.info, ch_name, "ch_name")
    check_recording(raw)
    found = search_heartbeats(raw, ch_name, heart_rate=checked_heart_rate(heart_rate))
    for note in found.notes:
        warn(note)
    if unsure := sorted(found.doubtful + _gaps(raw, found.beats)):
        warn(f"Heartbeats are missing or uncertain at {in_words(unsure)}. Look at those stretches.")
    return found.beats


def search_heartbeats(
    raw: mne.io.BaseRaw,
    ch_name: str | Sequence[str] | None = None,
    n_jobs: int | None = None,
    heart_rate: HeartRate = None,
    eeg: Signals | None = None,
) -> Heartbeats:
    """Find the beats of a checked recording, and return the warnings with them.

    `eeg` are the `artefact_picks`, if they have been read already.
    """
    with one_blas_thread():
        found = heartbeats_in(raw, ch_name, n_jobs, heart_rate, eeg)
    rate = 60 / np.median(np.diff(found.beats))
    logger.info(f"Found {found.beats.size} heartbeats, {rate:.0f} a minute, from {found.source}")
    return found


def heartbeats_in(
    raw: mne.io.BaseRaw,
    ch_name: str | Sequence[str] | None = None,
    n_jobs: int | None = None,
    heart_rate: HeartRate = None,
    eeg: Signals | None = None,
) -> Heartbeats:
    """The same without the log and the limit on threads, which a stream's other thread shares."""
    notes, changes = [], Changes()
    sought = "{:g} to {:g} a minute".format(*heart_rate or HUMAN)
    names, best, track = _best_ecg(raw, ch_name, heart_rate)
    eeg = eeg or _read_artefact(raw, n_jobs, heart_rate)
    if track is not None and not _follows_scanner(track, eeg, heart_rate):
        found, track = track.beats, _held_against_the_artefact(track, eeg, last_time(raw))
        changes, source = Changes.between(found, track.beats), f"the ECG channel {best}"
        if ch_name is None and best in raw.info["bads"]:
            notes.append(f"{best} is marked bad, but shows the heartbeats, and was used for them.")
    elif ch_name is not None:
        raise ValueError(
            f"The channel {ch_name!r} shows no heartbeat of {sought}. Name another, give "
            "heart_rate for an animal, or leave ch_name out to find the beats from the pulse "
            "artefact in the EEG."
        )
    elif pulse := _from_eeg(eeg, heart_rate):
        track, best, source = pulse, None, "the pulse artefact in the EEG"
        notes += [f"{name} shows no heartbeat, so beats come from {source}." for name in names]
    else:
        raise ValueError(
            f"No heartbeat was found at {sought}, in an ECG channel or as a pulse artefact in "
            "the EEG. Name the ECG channel (ch_name in find_heartbeats, or --ecg), give an "
            "animal's range (heart_rate, or --heart-rate), or give the beats (beats, or "
            "--beats). A recording made outside the scanner, or corrected already, has no "
            "pulse artefact."
        )
    origin: BeatOrigin = "eeg" if best is None else "ecg"
    return Heartbeats(track.beats, origin, source, changes, _doubtful(track), notes)


def checked_heartbeats(
    raw: mne.io.BaseRaw,
    marks: Array,
    source: str,
    n_jobs: int | None,
    heart_rate: HeartRate,
    eeg: Signals | None,
) -> Heartbeats:
    """The user's `marks`, held against the ECG and then against the artefact."""
    pace = pace_to_track(float(np.median(np.diff(marks))))
    track = Track(marks, np.full(marks.size, np.nan), 0.0, pace)
    with one_blas_thread():
        if ecg := _best_ecg(raw, None, heart_rate)[2]:
            track = mended(track, ecg, last_time(raw))
        eeg = eeg or _read_artefact(raw, n_jobs, heart_rate)
        is_foreign = ecg is not None and np.isnan(track.matches).all()
        beats = _held_against_the_artefact(track, eeg, last_time(raw)).beats
    changes, notes = Changes.between(marks, beats), []
    if is_foreign:
        notes.append(
            "The given heartbeats do not keep step with the ECG. If they are another recording's, "
            "the pulse artefact is still in. Leave them out, and they are found."
        )
    far = [at for at in changes.moved if np.abs(marks - at).min() > _ROUGH / pace]
    if times := sorted([*far, *changes.added, *changes.removed]):
        notes.append(
            f"The given heartbeats disagree with the ECG or the pulse artefact, and were mended: "
            f"{changes}. Look at {some_of([f'{at:.1f} s' for at in times])}."
        )
    return Heartbeats(beats, "given", source, changes, [], notes)


def _best_ecg(
    raw: mne.io.BaseRaw, ch_name: str | Sequence[str] | None, heart_rate: HeartRate
) -> tuple[list[str], str | None, Track | None]:
    """The channels that were tried, and the name and the beats of the clearest."""
    if ch_name is None:
        # An ECG that clips is marked bad, and may show its beats all the same.
        good = without_bads(raw.info, ecg_picks(raw.info))
        picks = good if good.size else ecg_picks(raw.info)
    else:
        picks = named_picks(raw.info, ch_name, "ch_name")
    tracks = {raw.ch_names[pick]: _from_ecg(raw, pick, heart_rate) for pick in picks}
    usable = {name: track for name, track in tracks.items() if track is not None}
    best = max(usable, key=lambda name: _merit(usable[name]), default=None)
    return list(tracks), best, None if best is None else usable[best]


def _gaps(raw: mne.io.BaseRaw, beats: Array) -> list[tuple[float, float]]:
    return beatless_stretches(beats, last_time(raw), find_breaks(raw) / raw.info["sfreq"])


def _merit(track: Track) -> float:
    """Clarity counts until it is beyond doubt; covering more of the recording always does."""
    return track.beats.size * min(track.clarity, _UNMISTAKABLE) + track.clarity / 100


def _believed(track: Track | None) -> Track | None:
    """The track if it is a heart's. In noise a shape is found too, but faint and irregular."""
    if track is None or track.beats.size < FEWEST_BEATS:
        return None
    is_heart = 60 / FASTEST_ADULT <= np.median(np.diff(track.beats)) <= LONGEST_INTERVAL
    needed = _CLEAR if track.irregularity < _STEADY else _UNMISTAKABLE
    return track if is_heart and track.clarity > needed else None


def _at_any_pace(
    signals: Signals, heart_rate: HeartRate, find: Callable[[Signals], Track | None]
) -> Track | None:
    """What `find` gives in the slow motion that suits the heart.

    Where that is too little, every second beat is found; where too much, T waves count as beats.
    """
    best, (low, high), tried = None, heart_rate or HUMAN, paces(heart_rate)

    def at(pace: float, part: Signals) -> Track | None:
        if not (track := find(slowed(part, pace))):
            return None
        is_sure = track.irregularity < _STEADY and np.quantile(track.matches, 0.3) > POOR_MATCH
        track = replace(track, beats=track.beats / pace, pace=pace)
        rate = 60 / np.median(np.diff(track.beats))
        is_new = rate > 0.9 * FASTEST_ADULT * pace / 2 and is_sure
        return track if low <= rate <= high and (pace == tried[0] or is_new) else None

    for pace in tried:
        # Whether a faster heart hides behind the beats that were found, a minute of them shows.
        if best and (minute := _clearest_minute(signals, best)) and not at(pace, minute):
            continue
        if track := at(pace, signals):
            best = max(best or track, track, key=_merit)
    return best


def _clearest_minute(signals: Signals, track: Track) -> Signals | None:
    """None if the recording is not much longer."""
    length = round(60 * signals.rate)
    if signals.valid.size < 2 * length:
        return None
    minutes = (track.beats * signals.rate).astype(int) // length
    merits = np.bincount(minutes.clip(0), track.matches)[: signals.valid.size // length]
    span = slice(np.argmax(merits) * length, (np.argmax(merits) + 1) * length)
    return Signals(signals.data[:, span], signals.rate, signals.valid[span])


def _from_ecg(raw: mne.io.BaseRaw, pick: int, heart_rate: HeartRate) -> Track | None:
    rate = _ECG_RATE * paces(heart_rate)[0]
    ecg = read_working_copy(raw, np.array([pick]), rate, keep_clipped=True).signals
    if not len(ecg.data) or not ecg.valid.any():
        return None
    return _at_any_pace(ecg, heart_rate, lambda slow: _believed(track_ecg(slow)))


def artefact_picks(info: mne.Info) -> Array:
    """The channels in which the pulse artefact shows the beats: the EEG, or else the loops."""
    eeg = eeg_picks(info)
    return eeg if eeg.size else without_bads(info, loop_picks(info))


def _read_artefact(
    raw: mne.io.BaseRaw, n_jobs: int | None, heart_rate: HeartRate
) -> Signals | None:
    rate = _EEG_RATE * paces(heart_rate)[0]
    eeg = read_working_copy(raw, artefact_picks(raw.info), rate, n_jobs).signals
    return eeg if len(eeg.data) and eeg.valid.any() else None


def _from_eeg(eeg: Signals | None, heart_rate: HeartRate) -> Track | None:
    return _at_any_pace(eeg, heart_rate, _track_artefact) if eeg else None


def _track_artefact(eeg: Signals) -> Track | None:
    x = strongest_sources(eeg, low=2.0)
    # Or else the bursts of burst suppression would be all that is salient.
    lasting = lasting_power(envelope(x, eeg.rate, 0.3), eeg.rate)
    x /= np.sqrt(np.maximum(lasting / (2 * np.quantile(lasting[eeg.valid], 0.25) + TINY), 1))
    guess = first_guess(x, eeg.rate, envelope(x, eeg.rate, 0.1))
    track = follow(x, eeg.rate, eeg.valid, guess, 2)
    if track is not None:
        track = _believed(
            follow(beating_sources(eeg, track.beats), eeg.rate, eeg.valid, track.beats)
        )
    # Blinks, spikes and responses to stimuli recur clearly too, but not in a heart's rhythm.
    if track is None or track.irregularity >= 2 * _STEADY or _keeps_a_clock(track.beats):
        return None
    if _is_a_bout(eeg, track):
        return None
    beats = track.beats + locate_cycle(eeg, track.beats).delay - USUAL_DELAY
    inside = (beats >= 0) & (beats <= (eeg.valid.size - 1) / eeg.rate)
    if inside.sum() < FEWEST_BEATS:
        return None
    return Track(beats[inside], track.matches[inside], track.clarity)


def _is_a_bout(eeg: Signals, track: Track) -> bool:
    """Such as of blinks, which have one topography and a loose rhythm. And a heart never stops."""
    beats, interval = track.beats, np.median(np.diff(track.beats))
    if (seconds := beats.size * interval) > _LONGEST_BOUT:
        return False
    lags = np.arange(round(-0.35 * interval * eeg.rate), round(0.65 * interval * eeg.rate))
    mean = band_pass(cut(eeg.data, beats * eeg.rate, lags).mean(axis=1), eeg.rate, 2.0, 25.0)
    powers = np.linalg.svd(mean, compute_uv=False) ** 2
    is_blinking = powers[0] > _ONE_PATTERN * powers.sum() and track.irregularity > _STEADY / 2
    return bool(is_blinking or seconds < np.count_nonzero(eeg.valid) / eeg.rate / 2)


def _keeps_a_clock(beats: Array) -> bool:
    """A heart wanders away from any steady pace."""
    intervals = np.diff(beats)
    counts = np.r_[0, np.cumsum(np.round(intervals / np.median(intervals)))]
    off = beats - np.polyval(np.polyfit(counts, beats, 1), counts)
    return bool(
        np.median(np.abs(off)) < _CLOCKLIKE * np.median(intervals) * np.sqrt(beats.size) / 2
    )


def _follows_scanner(ecg: Track, eeg: Signals | None, heart_rate: HeartRate) -> bool:
    """Whether the "beats" are volumes: as steady as a clock, while the EEG shows another pulse."""
    if ecg.irregularity > _CLOCKLIKE or not (pulse := _from_eeg(eeg, heart_rate)):
        return False
    cycles = np.interp(pulse.beats, ecg.beats, np.arange(ecg.beats.size), np.nan, np.nan)
    phases = np.exp(2j * np.pi * cycles[np.isfinite(cycles)])
    return pulse.irregularity > 3 * _CLOCKLIKE and bool(np.abs(phases.sum()) < 0.5 * phases.size)


def _held_against_the_artefact(track: Track, eeg: Signals | None, duration: float) -> Track:
    """Where the beats fail, take those that the pulse artefact shows."""
    sure = track.pace * track.beats[~(track.matches < POOR_MATCH)]
    if eeg is None or sure.size < FEWEST_BEATS:
        return track
    eeg = slowed(eeg, track.pace)
    x = beating_sources(eeg, sure)
    pulse = _believed(follow(x, eeg.rate, eeg.valid, sure + locate_cycle(eeg, sure, x).delay, 1))
    if pulse is None:
        return track
    return mended(track, replace(pulse, beats=pulse.beats / track.pace), duration)


def _doubtful(track: Track) -> list[tuple[float, float]]:
    """Stretches in which most beats match poorly."""
    poor = smooth((track.matches < POOR_MATCH).astype(float), 5) > 0.5
    beats = track.beats.tolist()
    return [(beats[start], beats[min(stop, len(beats) - 1)]) for start, stop in true_runs(poor)]
