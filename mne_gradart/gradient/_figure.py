"""The figure of a fitted model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._core import BLUE, GREEN, GREY, ORANGE
from .model import ScanFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SIGNALS, _MOST_NAMES, _MOST_VOLUMES = 4, 32, 60


def draw_model(figure: Figure, fits: dict[str, ScanFit], start: float) -> None:
    axes = figure.subplot_mosaic([["slice", "movement"], ["sizes", "sizes"]])
    sizes = []
    for fit in fits.values():
        tiles = fit.tiles
        some = slice(None, None, len(tiles.starts) // _MOST_VOLUMES + 1)
        rows = np.zeros((2, *tiles.starts[some].shape, tiles.length), np.float32)
        for term in fit.terms:
            term.add_to(rows[int(len(term.waveforms) > 1)], some)
        slices = rows[0][tiles.slices[some]]
        mean, times = slices.mean(axis=0), 1e3 * np.arange(tiles.length) / tiles.sfreq
        axes["slice"].plot(times, 1e3 * mean, color=BLUE, lw=0.5, alpha=0.6)
        error = np.sqrt(fit.uncertainty()[tiles.slices].mean())
        sizes.append(1e6 * np.array([mean.std(), np.std(slices - mean), rows[1].std(), error]))
    axes["slice"].set(title="The mean slice of each channel", xlabel="Time (ms)", ylabel="mV")

    signals = np.empty((0, 0))
    if fits:
        signals = fit.movement[tiles.slices].T[:_MOST_SIGNALS]
        times = start + tiles.middles[tiles.slices] / tiles.sfreq
        for number, signal in enumerate(signals):
            height = 0.45 * signal / (np.abs(signal).max() or 1)
            axes["movement"].plot(times, height + number + 1, color=ORANGE, lw=0.7)
    axes["movement"].set(
        title="The strongest movement signals" if len(signals) else "No movement was fitted",
        xlabel="Time (s)",
        yticks=np.arange(len(signals)) + 1,
    )

    labels = "Mean slice", "Lag, patterns, movement", "Slots", "Expected error"
    for size, label, colour, marker in zip(
        np.transpose(sizes), labels, (BLUE, ORANGE, GREEN, GREY), "os^v", strict=False
    ):
        axes["sizes"].semilogy(
            np.where(size > 1e-3, size, np.nan), marker, color=colour, label=label
        )
    step = len(fits) // _MOST_NAMES + 1
    names = [name.replace("$", r"\$") for name in fits][::step]
    axes["sizes"].set_xticks(range(0, len(fits), step), names, rotation=90)
    axes["sizes"].set(title="The size of each term", ylabel="RMS (µV)")
    if fits:
        axes["sizes"].legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
