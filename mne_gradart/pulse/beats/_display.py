"""The heartbeats as annotations, and drawn over the ECG."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import mne
import numpy as np

from ..._core import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    Array,
    Origin,
    Verbose,
    check_raw,
    on_screen,
    voltage_picks,
)
from ..._signal import TINY
from .._channels import ecg_picks, eeg_picks, named_picks, without_bads
from ._cycle import local_intervals
from ._given import shown_beats
from ._heartbeats import find_heartbeats
from ._pace import HeartRate

if TYPE_CHECKING:
    from matplotlib.axes import Axes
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
    """Plot the heartbeats over the ECG: at the start, where they are least sure, and all at once.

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
    return on_screen(draw_heartbeats, raw, times, ch_name, show=show)


def draw_heartbeats(
    figure: Figure, raw: mne.io.BaseRaw, beats: Array, ch_name: str | Sequence[str] | None = None
) -> None:
    choices = (
        () if ch_name is None else named_picks(raw.info, ch_name, "ch_name"),
        without_bads(raw.info, ecg_picks(raw.info)),
        ecg_picks(raw.info),
        eeg_picks(raw.info),
        voltage_picks(raw.info),
    )
    picks, sfreq = next(picks for picks in choices if len(picks)), raw.info["sfreq"]
    some = beats[:: -(-len(beats) // _MOST_OVERLAID)]
    lags = np.linspace(-0.3, 0.7, 400) * np.median(np.diff(beats))
    pick = max(picks, key=lambda pick: _locked_share(_cycles(_read(raw, pick), some, lags, sfreq)))
    x = _read(raw, pick)
    figure.set_figheight(8)
    axes = figure.subplot_mosaic("FF;11;22;CR", height_ratios=(1, 1, 1, 1.4))
    doubts, usual = _doubts(x, beats, sfreq), np.median(np.diff(beats))
    _draw_excerpt(
        axes["F"], "The first beats", x, beats, beats[0] + usual * (_SHOWN - 1) / 2, sfreq
    )
    for key, title in (("1", "The least sure mark"), ("2", "The next least sure mark elsewhere")):
        at = beats[np.argmax(doubts)]
        _draw_excerpt(axes[key], f"{title}, at {at:.1f} s", x, beats, at, sfreq)
        axes[key].axvspan(at - usual / 6, at + usual / 6, color=ORANGE, alpha=0.2, lw=0)
        doubts[np.abs(beats - at) < usual * _SHOWN / 2] = -1
    cycles = _cycles(x, some, lags, sfreq)
    axes["C"].plot(lags, cycles.T, color=GREY, lw=0.4, alpha=0.5)
    axes["C"].plot(lags, np.median(cycles, axis=0), color=BLUE)
    axes["C"].axvline(0, color=RED, lw=0.8)
    axes["C"].set(title="Beats overlaid, and their median", xlabel="Time from the beat (s)")
    axes["C"].set(ylabel="µV", xlim=lags[[0, -1]])
    axes["R"].plot(beats[1:], 60 / np.diff(beats), ".", color=BLUE, ms=3)
    axes["R"].set(title="Heart rate", xlabel="Time (s)", ylabel="Beats a minute")
    figure.suptitle(f"{beats.size} heartbeats over channel {raw.ch_names[pick]}", parse_math=False)


def _read(raw: mne.io.BaseRaw, pick: int) -> Array:
    return np.nan_to_num(1e6 * raw.get_data([pick])[0], posinf=0, neginf=0)


def _cycles(x: Array, beats: Array, lags: Array, sfreq: float) -> Array:
    """The signal at these seconds from each of the `beats`."""
    cycles = x[np.clip(np.round((beats[:, None] + lags) * sfreq).astype(int), 0, x.size - 1)]
    return cycles - np.median(cycles, axis=1, keepdims=True)


def _locked_share(cycles: Array) -> float:
    return float(np.median(cycles, axis=0).var() / (cycles.var() or np.inf))


def _doubts(x: Array, beats: Array, sfreq: float) -> Array:
    """How far each beat is from the usual shape, plus how far the interval before it is off."""
    intervals = np.diff(beats)
    cycles = _cycles(x, beats, np.linspace(-0.15, 0.15, 60) * np.median(intervals), sfreq)
    usual = np.median(cycles, axis=0)
    alike = cycles @ usual / (np.linalg.norm(cycles, axis=1) * np.linalg.norm(usual) + TINY)
    return 1 - alike + np.r_[0, np.abs(np.log(intervals / local_intervals(beats)))]


def _draw_excerpt(ax: Axes, title: str, x: Array, beats: Array, at: float, sfreq: float) -> None:
    span = (at + np.median(np.diff(beats)) * _SHOWN * np.array([-0.5, 0.5])) * sfreq
    samples = np.arange(*np.clip(span, 0, x.size).astype(int))
    times, trace = samples / sfreq, x[samples] - np.median(x[samples])
    near = beats[(beats >= times[0]) & (beats <= times[-1])]
    ax.plot(times, trace, color="0.3", lw=0.8)
    ax.plot(near, np.interp(near, times, trace), "o", color=RED, ms=5)
    ax.set(title=title, xlabel="Time (s)", ylabel="µV", xlim=times[[0, -1]])
