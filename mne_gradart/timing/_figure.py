"""The timing, drawn over the artefact."""

from __future__ import annotations

from typing import TYPE_CHECKING

import mne
import numpy as np

from .._core import BLUE, GREY, ORANGE, RED, Array
from .._signal import Epochs
from ._guide import choose_channels

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ._model import ScannerTiming

_COLUMNS = 1500  # no more than a figure has pixels
_MOST_ROWS = 400
_MOST_LINES = 150  # more onsets would hide the signal


def loudest_channel(raw: mne.io.BaseRaw) -> tuple[str, Array]:
    """The name of the channel with the largest artefact, and its samples in µV about zero."""
    pick = choose_channels(raw)[0][-1]
    x = 1e6 * raw.get_data([pick])[0]
    finite = np.isfinite(x)
    return raw.ch_names[pick], np.where(finite, x - np.median(x[finite]), 0)


def draw_timing(figure: Figure, timing: ScannerTiming, name: str, x: Array) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    figure.set_figheight(7.5)
    axes = figure.subplot_mosaic("WW;FL;SS", height_ratios=(1, 1, 1.6))
    first, last = timing.scans[0], timing.scans[-1]
    views = {
        "W": ("The whole recording", 0, timing.n_times / timing.sfreq),
        "F": ("The first volume", *(first.volume_onsets[0] + first.tr * np.array([-0.3, 1.2]))),
        "L": ("The last volume", *(last.volume_onsets[-1] + last.tr * np.array([-0.2, 1.3]))),
    }
    for key, (title, start, stop) in views.items():
        _draw_stretch(axes[key], timing, x, start, stop)
        axes[key].set_title(title)
    axes["F"].sharey(axes["L"])
    _draw_stack(axes["S"], timing, x)
    keys: list[Artist] = [Line2D([], [], color=BLUE, label="volume")]
    if any(scan.n_dummies for scan in timing.scans):
        keys.append(Line2D([], [], color=ORANGE, label="dummy volume"))
    keys.append(Line2D([], [], color=BLUE, marker="v", ls="", ms=4, label="slice"))
    keys.append(Patch(color=BLUE, alpha=0.1, label="scan"))
    if timing.untimed:
        keys.append(Patch(color=RED, alpha=0.3, label="artefact without timing"))
    figure.legend(handles=keys, loc="outside lower center", ncols=5, frameon=False)
    figure.suptitle(f"Scanner timing over channel {name}", parse_math=False)


def _draw_stretch(ax: Axes, timing: ScannerTiming, x: Array, start: float, stop: float) -> None:
    first, last = np.clip(np.round(np.array([start, stop]) * timing.sfreq), 0, x.size).astype(int)
    edges = np.unique(np.linspace(first, last - 1, _COLUMNS).astype(int))
    low, high = (extreme.reduceat(x[:last], edges) for extreme in (np.minimum, np.maximum))
    ax.fill_between(edges / timing.sfreq, low, high, color=GREY, lw=0.5)
    across = ax.get_xaxis_transform()
    for scan in timing.scans:
        ax.axvspan(*scan.gradients, color=BLUE, alpha=0.1, lw=0)
        shown = (scan.volume_onsets >= start) & (scan.volume_onsets <= stop)
        colours = np.where(np.arange(scan.n_volumes) < scan.n_dummies, ORANGE, BLUE)[shown]
        bottom = 0 if shown.sum() <= _MOST_LINES / 10 else 0.92
        ax.vlines(scan.volume_onsets[shown], bottom, 1, list(colours), lw=1, transform=across)
        slices = scan.slice_onsets[(scan.slice_onsets >= start) & (scan.slice_onsets <= stop)]
        if slices.size <= _MOST_LINES:
            ax.plot(slices, np.full(slices.size, 0.97), "v", color=BLUE, ms=3, transform=across)
    for span in timing.untimed:
        ax.axvspan(*span, color=RED, alpha=0.3, lw=0)
    ax.set(xlim=(start, stop), xlabel="Time (s)", ylabel="µV")
    ax.margins(y=0.12)
    ax.ticklabel_format(axis="x", useOffset=False)


def _draw_stack(ax: Axes, timing: ScannerTiming, x: Array) -> None:
    onsets, tr = timing.volume_onsets, max(scan.tr for scan in timing.scans)
    shown = onsets[:: -(-len(onsets) // _MOST_ROWS)]
    volumes = Epochs(shown * timing.sfreq, round(tr * timing.sfreq), x.size)
    slopes = np.abs(volumes.cut(np.diff(x, prepend=x[0])))
    edges = np.unique(np.linspace(0, volumes.length - 1, _COLUMNS // 2).astype(int))
    sizes = np.maximum.reduceat(slopes, edges, axis=1)
    extent = (0, tr, len(onsets) + 0.5, 0.5)
    limit = float(np.quantile(sizes, 0.98))
    ax.imshow(sizes, "Greys", vmax=limit, aspect="auto", extent=extent, interpolation="nearest")
    ax.set(xlabel="Time from the volume's onset (s)", ylabel="Volume")
    ax.set_title("The artefact in each volume: straight stripes mean that the timing fits")
    ax.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
