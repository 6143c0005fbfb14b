"""The heartbeats as annotations, and drawn over the ECG."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import mne
import numpy as np

from ..._core import BLUE, GREY, RED, Array, Origin, Verbose, check_raw, on_screen, voltage_picks
from .._channels import ecg_picks, eeg_picks, named_picks, without_bads
from ._given import shown_beats
from ._heartbeats import find_heartbeats
from ._pace import HeartRate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HEARTBEAT = "heartbeat"
_SHOWN = 8  # beats in an excerpt
_MOST_OVERLAID = 200


def annotate_heartbeats(
    raw: mne.io.BaseRaw,
    *,
    ch_name: str | Sequence[str] | None = None,
    heart_rate: HeartRate = None,
    verbose: Verbose = None,
) -> mne.Annotations:
    """Find the heartbeats as `find_heartbeats` does, with the same parameters.

    Returns
    -------
    annotations : mne.Annotations
        One called ``heartbeat`` for each beat, for ``raw.set_annotations``.

    Examples
    --------
    >>> from mne_gradart import annotate_heartbeats, simulate_recording
    >>> simulated = simulate_recording(sfreq=500, n_slices=8, pulse=True)
    >>> raw = simulated.without_gradient
    >>> str(annotate_heartbeats(raw).description[0])
    'heartbeat'
    """
    beats = find_heartbeats(raw, ch_name=ch_name, heart_rate=heart_rate, verbose=verbose)
    return Origin.of(raw).annotations(beats, 0.0, HEARTBEAT)


def plot_heartbeats(
    raw: mne.io.BaseRaw,
    beats: Sequence[float] | Array | str | None = None,
    *,
    ch_name: str | Sequence[str] | None = None,
    show: bool = True,
) -> Figure:
    """Plot the heartbeats over the ECG: at the start, where the rhythm is oddest, and all at once.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, without its gradient artefact.
    beats : array-like | str | None
        As for `correct_pulse`. By default they are found.
    ch_name : str | list of str | None
        The channel to show; of several, the one that follows the beats best. By default the ECG
        or, if there is none, an EEG channel.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
    """
    check_raw(raw)
    times = find_heartbeats(raw, ch_name=ch_name) if beats is None else shown_beats(raw, beats)
    choices = (
        () if ch_name is None else named_picks(raw.info, ch_name, "ch_name"),
        without_bads(raw.info, ecg_picks(raw.info)),
        eeg_picks(raw.info),
        voltage_picks(raw.info),
    )
    picks, sfreq = next(picks for picks in choices if len(picks)), raw.info["sfreq"]
    pick = max(picks, key=lambda pick: _locked_share(_cycles(_read(raw, pick), times, sfreq)[1]))
    return on_screen(_draw, raw.ch_names[pick], _read(raw, pick), times, sfreq, show=show)


def _read(raw: mne.io.BaseRaw, pick: int) -> Array:
    return np.nan_to_num(1e6 * raw.get_data([pick])[0], posinf=0, neginf=0)


def _cycles(x: Array, beats: Array, sfreq: float) -> tuple[Array, Array]:
    """Seconds from a beat, and the signal around each of a sample of the beats."""
    lags = np.linspace(-0.3, 0.7, 400) * np.median(np.diff(beats))
    some = beats[:: -(-len(beats) // _MOST_OVERLAID)]
    cycles = x[np.clip(np.round((some[:, None] + lags) * sfreq).astype(int), 0, x.size - 1)]
    return lags, cycles - np.median(cycles, axis=1, keepdims=True)


def _locked_share(cycles: Array) -> float:
    return float(np.median(cycles, axis=0).var() / (cycles.var() or np.inf))


def _draw(figure: Figure, name: str, x: Array, beats: Array, sfreq: float) -> None:
    figure.set_figheight(7)
    axes = figure.subplot_mosaic("FF;OO;CR", height_ratios=(1, 1, 1.4))
    intervals = np.diff(beats)
    usual = np.median(intervals)
    oddest = np.argmax(np.abs(np.log(intervals / usual)))
    for key, title, first in (
        ("F", "The first beats", beats[0] - usual / 2),
        ("O", "Around the most unusual interval", beats[oddest] - usual * (_SHOWN - 1) / 2),
    ):
        span = np.clip(np.array([first, first + _SHOWN * usual]) * sfreq, 0, x.size)
        samples = np.arange(*span.astype(int))
        times, trace = samples / sfreq, x[samples] - np.median(x[samples])
        near = beats[(beats >= times[0]) & (beats <= times[-1])]
        axes[key].plot(times, trace, color="0.3", lw=0.8)
        axes[key].plot(near, np.interp(near, times, trace), "o", color=RED, ms=5)
        axes[key].set(title=title, xlabel="Time (s)", ylabel="µV", xlim=times[[0, -1]])
    lags, cycles = _cycles(x, beats, sfreq)
    axes["C"].plot(lags, cycles.T, color=GREY, lw=0.4, alpha=0.5)
    axes["C"].plot(lags, np.median(cycles, axis=0), color=BLUE)
    axes["C"].axvline(0, color=RED, lw=0.8)
    axes["C"].set(title="Beats overlaid, and their median", xlabel="Time from the beat (s)")
    axes["C"].set(ylabel="µV", xlim=lags[[0, -1]])
    axes["R"].plot(beats[1:], 60 / intervals, ".", color=BLUE, ms=3)
    axes["R"].set(title="Heart rate", xlabel="Time (s)", ylabel="Beats a minute")
    figure.suptitle(f"{beats.size} heartbeats over channel {name}", parse_math=False)
