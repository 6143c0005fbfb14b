"""The figure of a fitted model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._core import BLUE, GREEN, GREY, ORANGE
from .model import ChannelFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SIGNALS, _MOST_NAMES, _MOST_SLICES = 4, 32, 2000


def draw_model(figure: Figure, fits: dict[str, ChannelFit], start: float, sfreq: float) -> None:
    axes = figure.subplot_mosaic([["slice", "movement"], ["sizes", "sizes"]])
    sizes = []
    for fit in fits.values():
        term = fit.slices
        some = slice(None, None, len(term.regressors.epochs) // _MOST_SLICES + 1)
        whole = term.rows(some)
        still = term.rows(some, moving=False)
        mean = still.mean(axis=0)
        axes["slice"].plot(
            1e3 * np.arange(mean.size) / sfreq, 1e3 * mean, color=BLUE, lw=0.5, alpha=0.6
        )
        volumes = fit.volumes.rows(slice(8)) if fit.volumes else np.zeros(1)
        sizes.append([1e6 * x.std() for x in (mean, still - mean, whole - still, volumes)])
    axes["slice"].set(title="The mean slice of each channel", xlabel="Time (ms)", ylabel="mV")

    signals = np.empty((0, 0))
    if fits:
        signals = term.regressors.movement.T[:_MOST_SIGNALS]
        for number, signal in enumerate(signals):
            times = start + term.regressors.epochs.onsets / sfreq
            axes["movement"].plot(
                times, 0.45 * signal / np.abs(signal).max() + number + 1, color=ORANGE, lw=0.7
            )
    axes["movement"].set(
        title="The strongest movement signals" if len(signals) else "No movement was fitted",
        xlabel="Time (s)",
        yticks=np.arange(len(signals)) + 1,
    )

    labels = "Mean slice", "Lag and patterns", "Movement", "Volume"
    for size, label, colour, marker in zip(
        np.transpose(sizes), labels, (BLUE, GREY, ORANGE, GREEN), "os^v", strict=False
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
