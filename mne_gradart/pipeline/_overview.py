"""The figures of a run's report that show the recording itself."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from .._core import BLUE, GREEN, GREY, ORANGE, RED, Array, covered, true_runs
from .._signal import TINY, median
from ._outcome import Outcome
from ._views import DEAD_UV, RECORDED, SAVED, SCANNER_OFF, Moment, Trace, Views

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLOURS = {RECORDED: GREY, SAVED: BLUE, SCANNER_OFF: "k"}
_STAGE_COLOURS = (ORANGE, "#CC79A7", GREEN)
_HIGHEST, _SLOW = 500.0, 70.0  # Hz: the band that most studies use gets half of the figure
_STEP = 0.01  # seconds in which bad stretches are shaded
_RANGE = 20  # dB to each side of the usual size


def draw_moment(figure: Figure, outcome: Outcome, views: Views, moment: Moment) -> None:
    names, typical = views.channels, views.moments[0]
    figure.set_figheight(float(np.clip(0.17 * len(names) + 1.5, 3.5, 14)))
    axes = figure.subplots(1, 2, sharey=True, width_ratios=(2, 3))
    panels = {RECORDED: (moment.recorded, typical.recorded), SAVED: (moment.saved, typical.saved)}
    colours = [GREY if name in outcome.raw.info["bads"] else "k" for name in names]
    for ax, (title, (trace, usual)) in zip(axes, panels.items(), strict=True):
        spacing = _round(1.2 * median(_swings(usual)))
        for place, (row, colour) in enumerate(zip(trace.uv, colours, strict=True)):
            ax.plot(trace.times, place - row / spacing, colour, linewidth=0.45)
        _shade(ax, outcome, names, trace.times)
        ax.set(title=title, xlabel="Time (s)", xlim=trace.times[[0, -1]])
        ax.ticklabel_format(axis="x", useOffset=False)
        _scale_bar(ax, len(names), spacing)
    axes[0].set_ylim(len(names) + 1.4, -1)
    _name_rows(axes[0], names)


def _swings(trace: Trace) -> Array:
    return np.ptp(np.quantile(np.nan_to_num(trace.uv), [0.005, 0.995], axis=1), axis=0)


def _round(uv: Array) -> float:
    return float(f"{max(np.nan_to_num(uv), 1):.1g}")


def _scale_bar(ax: Axes, top: float, uv: float) -> None:
    place = ax.get_yaxis_transform()
    ax.plot([0.02] * 2, [top, top + 1], color=BLUE, lw=3, solid_capstyle="butt", transform=place)
    label = f"{uv:,.0f} µV, positive up"
    ax.text(0.035, top + 0.5, label, color=BLUE, fontsize=9, va="center", transform=place)


def _name_rows(ax: Axes, names: list[str]) -> None:
    ticks = range(0, len(names), -(-len(names) // 70))
    ax.set_yticks(ticks, [names[row] for row in ticks], fontsize=7)


def _shade(ax: Axes, outcome: Outcome, names: list[str], times: Array) -> None:
    """The channels that an annotation names, or else all."""
    first, count = int(times[0] / _STEP), int(np.ptp(times) / _STEP) + 2
    for row, name in enumerate(names):
        own = [x for x in outcome.marks if name in (x.channels or names)]
        steps = covered(
            np.array([(x.onset, x.onset + x.duration + _STEP) for x in own]) / _STEP - first, count
        )
        bars = [
            ((first + start) * _STEP, (stop - start) * _STEP) for start, stop in true_runs(steps)
        ]
        if bars:
            ax.broken_barh(bars, (row - 0.5, 1), color=RED, alpha=0.2, linewidth=0)


def draw_shares(figure: Figure, views: Views) -> None:
    figure.set_figheight(1.15 * len(views.shares) + 0.6)
    axes = figure.subplots(len(views.shares), sharex=True)
    for ax, (title, trace), colour in zip(
        axes, views.shares.items(), _colours(views.shares), strict=True
    ):
        ax.plot(trace.times, trace.uv[0], color=colour, linewidth=0.6)
        ax.set_title(title, loc="left", fontsize=10, pad=2)
        ax.set(ylabel="µV", xlim=trace.times[[0, -1]])
    axes[-1].set_xlabel("Time (s)")


def _colours(labels: Iterable[str]) -> list[str]:
    stages = iter(_STAGE_COLOURS)
    return [_COLOURS.get(label) or next(stages, GREY) for label in labels]


def draw_spectra(figure: Figure, outcome: Outcome, views: Views) -> None:
    figure.set_figheight(4.4)
    top = min(_HIGHEST, views.spectra[SAVED].freqs[-1])
    split, verdict = min(_SLOW, top / 2), outcome.verdict
    axes, colours = figure.subplots(1, 2, sharey=True), _colours(views.spectra)
    for ax, band in zip(axes, ((0, split), (split, top)), strict=True):
        for (label, (freqs, density)), colour in zip(views.spectra.items(), colours, strict=True):
            shown = (freqs >= 1) & (freqs <= top)
            level, is_saved = 10 * np.log10(1e12 * density[shown] + TINY), label == SAVED
            width = 1.3 if is_saved else 0.7
            ax.plot(freqs[shown], level, colour, lw=width, label=label, zorder=2 + is_saved)
        if verdict is not None:
            label = f"Usable, up to {verdict.usable_up_to:g} Hz"
            ax.axvspan(0, verdict.usable_up_to, color=GREEN, alpha=0.12, lw=0, label=label)
            for low, high in verdict.lost_bands:
                ax.axvspan(low, high, color="white", lw=0)
        ax.set(xlabel="Frequency (Hz)", xlim=band)
    low, high = axes[0].get_ylim()
    axes[0].set(ylabel="Density (dB re 1 µV²/Hz)", ylim=(max(low, high - 110), high))
    legend = axes[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=3, frameon=False)


def draw_time_line(figure: Figure, outcome: Outcome, views: Views) -> None:
    record, beats = outcome.gradient, outcome.beats
    findings = record.findings if record else None
    heights = [1.0, float(np.clip(0.11 * len(views.channels), 1.2, 7))]
    heights += [1.0] * ((findings is not None) + (beats.size > 1))
    figure.set_figheight(sum(heights) + 0.9)
    axes = list(figure.subplots(len(heights), sharex=True, height_ratios=heights))
    axes[-1].set_xlabel("Time (s)")
    _draw_stretches(axes[0], outcome, views)
    _draw_sizes(axes[1], views)
    if record and findings:
        sizes = np.array(findings.movement_by_volume, float)
        axes[2].plot(record.timing.volume_onsets, sizes, ".-", color=ORANGE, markersize=3, lw=0.8)
        axes[2].set(ylabel="Movement\n(% of artefact)", ylim=(0, max(axes[2].get_ylim()[1], 1)))
    if beats.size > 1:
        axes[-1].plot(beats[1:], 60 / np.diff(beats), ".", color=BLUE, markersize=3)
        axes[-1].set_ylabel("Heart rate\n(a minute)")
    axes[0].set_xlim(0, outcome.input_n_times / outcome.input_sfreq)


def _draw_stretches(ax: Axes, outcome: Outcome, views: Views) -> None:
    scans = outcome.gradient.timing.scans if outcome.gradient else ()
    rows = {
        "Scans": ([scan.gradients for scan in scans], BLUE),
        "Marked bad": (outcome.verdict.spoilt if outcome.verdict else (), RED),
        "Movements": (outcome.verdict.movements if outcome.verdict else (), ORANGE),
        "Shown above": ([one.saved.times[[0, -1]] for one in views.moments], GREY),
    }
    least = outcome.input_n_times / outcome.input_sfreq / 400
    for place, (spans, colour) in enumerate(rows.values()):
        bars = [(start, max(stop - start, least)) for start, stop in spans]
        ax.broken_barh(bars, (place - 0.35, 0.7), color=colour, linewidth=0)
    ax.set_yticks(range(len(rows)), list(rows), fontsize=8)
    ax.set_ylim(len(rows) - 0.5, -0.5)


def _draw_sizes(ax: Axes, views: Views) -> None:
    from matplotlib import colormaps

    sizes = np.where(views.sizes > DEAD_UV, views.sizes, np.nan)
    levels = 20 * np.log10(sizes / median(sizes.ravel()))
    # With more seconds than pixels a bad one could drop out, so each column shows its largest.
    group = -(-levels.shape[1] // 600)
    columns = np.fmax.reduceat(levels, np.arange(0, levels.shape[1], group), axis=1)
    image = ax.imshow(
        np.clip(columns, -_RANGE, _RANGE),
        cmap=colormaps["RdBu_r"].with_extremes(bad="0.6"),
        vmin=-_RANGE,
        vmax=_RANGE,
        aspect="auto",
        interpolation="nearest",
        extent=(0, columns.shape[1] * group, len(levels) - 0.5, -0.5),
    )
    bar = ax.inset_axes((1.01, 0, 0.015, 1))
    ax.figure.colorbar(image, cax=bar, label="Size (dB)")
    _name_rows(ax, views.channels)
