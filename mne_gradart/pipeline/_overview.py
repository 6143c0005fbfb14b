"""The two figures that open a run's report: its time line, and the final EEG."""

from __future__ import annotations

from typing import TYPE_CHECKING

import mne
import numpy as np

from .._core import BLUE, GREY, ORANGE, RED, Array
from ._outcome import Outcome

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SHOWN = 5.0  # seconds of EEG
_COLUMNS = 500  # in which they are drawn, each from its lowest to its highest sample


def draw_time_line(figure: Figure, outcome: Outcome) -> None:
    record, verdict = outcome.gradient, outcome.verdict
    assert record is not None
    assert record.findings is not None
    assert verdict is not None
    timing, beats = record.timing, outcome.beats
    has_heart = beats.size > 1
    figure.set_figheight(2.8 + 1.1 * has_heart)
    axes = figure.subplots(2 + has_heart, sharex=True)
    duration = timing.n_times / timing.sfreq
    rows = {
        "Scans": ([scan.gradients for scan in timing.scans], BLUE),
        "Marked bad": (verdict.spoilt, RED),
        "Movements": (verdict.movements, ORANGE),
    }
    for place, (spans, colour) in enumerate(rows.values()):
        bars = [(start, max(stop - start, duration / 400)) for start, stop in spans]
        axes[0].broken_barh(bars, (place - 0.35, 0.7), color=colour, linewidth=0)
    axes[0].set_yticks(range(len(rows)), list(rows))
    axes[0].set(xlim=(0, duration), ylim=(len(rows) - 0.5, -0.5))
    sizes = np.array(record.findings.movement_by_volume, float)
    axes[1].plot(timing.volume_onsets, sizes, ".-", color=ORANGE, markersize=3, linewidth=0.8)
    axes[1].set(ylabel="Movement\n(% of artefact)", ylim=(0, max(axes[1].get_ylim()[1], 1)))
    if has_heart:
        axes[2].plot(beats[1:], 60 / np.diff(beats), ".", color=BLUE, markersize=3)
        axes[2].set_ylabel("Heart rate\n(a minute)")
    axes[-1].set_xlabel("Time (s)")


def draw_final_eeg(figure: Figure, outcome: Outcome) -> None:
    raw = outcome.raw
    picks = mne.pick_types(raw.info, eeg=True, exclude=())
    picks = picks if picks.size else np.arange(len(raw.ch_names))
    figure.set_figheight(float(np.clip(0.2 * picks.size + 1.5, 3.5, 16)))
    excerpts = {title: _excerpt(raw, picks, at) for title, at in _moments(outcome).items()}
    typical = next(iter(excerpts.values()))[1]
    spacing = float(f"{max(6 * np.median(typical.std(axis=1)), 1):.1g}")
    axes = figure.subplots(1, 2, sharey=True)
    for ax, (title, (times, rows)) in zip(axes, excerpts.items(), strict=True):
        for place, (pick, row) in enumerate(zip(picks, rows, strict=True)):
            colour = GREY if raw.ch_names[pick] in raw.info["bads"] else "k"
            ax.plot(times, place - row / spacing, colour, linewidth=0.5)
        _shade(ax, outcome)
        ax.set(title=title, xlabel="Time (s)", xlim=times[[0, -1]], ylim=(picks.size, -1))
    axes[0].set_yticks(range(picks.size), [raw.ch_names[pick] for pick in picks], fontsize=7)
    axes[0].set_ylabel(f"{spacing:g} µV from one channel to the next")


def _shade(ax: Axes, outcome: Outcome) -> None:
    for start, stop in outcome.verdict.spoilt if outcome.verdict else ():
        ax.axvspan(start, stop, color=RED, alpha=0.15, linewidth=0)


def _moments(outcome: Outcome) -> dict[str, float]:
    """By the power above the EEG's rhythms in each volume."""
    measured = outcome.evaluation
    assert measured is not None
    order = np.argsort(np.median(np.nan_to_num(measured.residual[measured.summarised]), axis=0))
    onsets = measured.volume_onsets
    return {
        "A typical moment": onsets[order[len(order) // 2]],
        "The worst moment": onsets[order[-1]],
    }


def _excerpt(raw: mne.io.BaseRaw, picks: Array, at: float) -> tuple[Array, Array]:
    """The times, and the samples in µV."""
    sfreq = raw.info["sfreq"]
    length = min(round(_SHOWN * sfreq), int(raw.n_times))
    start = int(np.clip((at - 1) * sfreq, 0, raw.n_times - length))
    width = max(length // _COLUMNS, 1)
    rows = raw.get_data(picks, start, start + length // width * width, verbose="error")
    rows = np.nan_to_num(1e6 * rows, posinf=0, neginf=0)
    rows = (rows - np.median(rows, axis=1, keepdims=True)).reshape(len(picks), -1, width)
    extremes = np.stack([rows.min(axis=2), rows.max(axis=2)], axis=2).reshape(len(picks), -1)
    return (start + np.arange(extremes.shape[1]) * width / 2) / sfreq, extremes
