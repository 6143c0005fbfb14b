"""The check's figure."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from .._core import BLUE, GREEN, GREY, ORANGE
from .._signal import median, smooth
from ._table import AGAINST, CHAINS, OURS, PUBLISHED

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    from ._result import Measured

_COLOURS = {OURS: BLUE, PUBLISHED: ORANGE, AGAINST: GREEN}
_WAVES = {"response": "Response", "gamma": "Gamma burst", "spikes": "Spike"}
_CYCLES = {"gradient": "slice's start", "pulse": "R peak"}
_TOP, _SMOOTHED = 100.0, 0.5  # Hz


def draw_check(figure: Figure, found: Mapping[str, Measured]) -> None:
    figure.set_figheight(6)
    upper, (gains, *lower) = figure.subplots(2, 3)
    for chain, (kept, left) in reversed(list(found.items())):
        line = {"color": _COLOURS[chain], "lw": 1.1, "label": CHAINS[chain]}
        for ax, kind in zip(upper, _WAVES, strict=True):
            if kept and (one := kept.signals.get(kind)):
                if chain == OURS:
                    ax.plot(
                        1e3 * one.times,
                        1e6 * one.added,
                        color=GREY,
                        lw=4,
                        alpha=0.6,
                        label="Added",
                        zorder=1,
                    )
                ax.plot(1e3 * one.times, 1e6 * one.recovered, **line)
        if kept:
            shown = (kept.freqs >= 1) & (kept.freqs <= _TOP)
            gain = smooth(median(kept.response), _SMOOTHED / kept.freqs[1])
            gains.plot(kept.freqs[shown], gain[shown], **line | {"lw": 0.8})
        for ax, artefact in zip(lower, _CYCLES, strict=True):
            if cycle := left.cycles.get(artefact):
                ax.plot(1e3 * cycle.times, 1e6 * cycle.volts, **line)
    for ax, title in zip(upper, _WAVES.values(), strict=True):
        ax.set(title=title, xlabel="Time (ms)", ylabel="µV")
    gains.set(title="Gain on what was added", xlabel="Frequency (Hz)", ylabel="Gain", ylim=(0, 1.3))
    for ax, (artefact, start) in zip(lower, _CYCLES.items(), strict=True):
        ax.set(title=f"Left of the {artefact} artefact", xlabel=f"Time from the {start} (ms)")
        ax.set(ylabel="EEG and artefact, RMS (µV)", ylim=(0, 1.1 * ax.get_ylim()[1]))
    lines: dict[str, Line2D] = {}
    for ax in (*upper, gains, *lower):
        ax.set_visible(ax.has_data())
        lines |= {str(line.get_label()): line for line in ax.get_lines()}
    order = [name for name in ("Added", *CHAINS.values()) if name in lines]
    shown_lines = [lines[name] for name in order]
    figure.legend(shown_lines, order, loc="outside lower center", ncols=4, frameon=False)
