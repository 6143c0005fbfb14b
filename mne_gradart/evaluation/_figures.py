"""The figures of an evaluation. Matplotlib is imported on first use."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._core import BLUE, GREEN, GREY, ORANGE, Array, on_screen
from .._signal import median
from ..budget import HIGHEST
from ._spectra import decibels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ._evaluation import Evaluation

_BEFORE, _AFTER, _REST = GREY, BLUE, ORANGE
_SLOW = 70.0  # Hz: the band that most studies use gets half of the figure
_COLOUR_RANGE = 20  # dB to each side of the baseline


def plot_response(
    freqs: ArrayLike, gain: ArrayLike | Mapping[str, ArrayLike], *, show: bool = True
) -> Figure:
    """Plot a filter's gain against frequency.

    Parameters
    ----------
    freqs : array-like, shape (n_freqs,)
        In Hz.
    gain : array-like, shape (n_freqs,) | dict
        What a function of `mne_gradart.filters` returned, or several such by their labels.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
    """
    labelled = gain if isinstance(gain, Mapping) else {"": gain}
    gains = {label: np.asarray(values) for label, values in labelled.items()}
    for values in gains.values():
        if values.ndim != 1 or values.shape != np.shape(freqs):
            raise ValueError(
                f"gain must have one value for each of freqs {np.shape(freqs)}, got shape "
                f"{values.shape}. Give several responses as a dict."
            )
    return on_screen(draw_response, np.asarray(freqs), gains, "Frequency response", show=show)


def channel_rows(
    ch_names: Sequence[str], summarised: Array, ch_name: str | Sequence[str] | None
) -> Array:
    """The rows of the named channels, or those of the summary."""
    if ch_name is None:
        return np.flatnonzero(summarised)
    names = list(ch_name) if isinstance(ch_name, list | tuple | np.ndarray) else [ch_name]
    if not names or not set(names) <= set(ch_names):
        raise ValueError(f"ch_name must be one of {', '.join(ch_names)}, got {ch_name!r}.")
    return np.array([ch_names.index(name) for name in names])


def describe_rows(ch_names: Sequence[str], rows: Array) -> str:
    return ch_names[rows[0]] if len(rows) == 1 else f"median of {len(rows)} channels"


def draw_traces(figure: Figure, evaluation: Evaluation, channel: int) -> None:
    excerpts = evaluation._excerpts
    axes = figure.subplots(2, len(excerpts), sharex="col", sharey="row")
    for (top, bottom), excerpt in zip(axes.T, excerpts, strict=True):
        for ax, x, colour in ((top, excerpt.before, _BEFORE), (bottom, excerpt.after, _AFTER)):
            ax.plot(excerpt.times, (x[channel] - median(x[channel])) * 1e6, colour, lw=0.6)
            ax.margins(x=0)
            ax.ticklabel_format(axis="x", useOffset=False)
        top.set_title(excerpt.title)
        bottom.set_xlabel("Time (s)")
    axes[0, 0].set_ylabel("Before (µV)")
    axes[1, 0].set_ylabel("After (µV)")
    figure.suptitle(evaluation.ch_names[channel], parse_math=False)


def draw_spectra(figure: Figure, evaluation: Evaluation, rows: Array) -> None:
    axes = figure.subplots(2, 2, sharex="col", sharey="row", height_ratios=(3, 1))
    shown = (evaluation.freqs >= 1) & (evaluation.freqs <= HIGHEST + 5)
    freqs, verdict = evaluation.freqs[shown], evaluation.verdict
    attenuation = median(evaluation.attenuation[rows])
    split = min(_SLOW, freqs[-1] / 2)
    for (top, bottom), band in zip(axes.T, ((0, split), (split, freqs[-1])), strict=True):
        for label, density, colour, layer in (
            ("Before", evaluation.psd_before, _BEFORE, 2),
            ("After", evaluation.psd_after, _AFTER, 4),
            ("Scanner off", evaluation.psd_rest, _REST, 3),
        ):
            level = decibels(median(density[rows][:, shown]), np.array(1e-12))
            if not np.isnan(level).all():
                top.plot(freqs, level, colour, lw=0.9, label=label, zorder=layer)
        if verdict is not None:
            label = f"Usable, up to {verdict.usable_up_to:g} Hz"
            top.axvspan(0, verdict.usable_up_to, color=GREEN, alpha=0.12, lw=0, label=label)
        heights = np.nan_to_num(attenuation, posinf=0, neginf=0)
        bottom.vlines(evaluation.harmonics, 0, heights, _AFTER)
        bottom.plot(evaluation.harmonics, attenuation, ".", color=_AFTER)
        bottom.set(xlabel="Frequency (Hz)", xlim=band)
    handles, labels = axes[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False)
    axes[0, 0].set_ylabel("Density (dB re 1 µV²/Hz)")
    axes[1, 0].set_ylabel("Attenuation (dB)")
    figure.suptitle(f"Spectra: {describe_rows(evaluation.ch_names, rows)}", parse_math=False)


def draw_residual(figure: Figure, evaluation: Evaluation) -> None:
    from matplotlib import colormaps
    from matplotlib.ticker import MaxNLocator

    has_rest = not np.isnan(evaluation.rest_residual).all()
    baseline = evaluation.rest_residual if has_rest else median(evaluation.residual, axis=1)
    levels = decibels(evaluation.residual**2, baseline[:, None] ** 2)
    n_channels, n_volumes = levels.shape
    height = float(np.clip(0.13 * n_channels, 2.5, 9))
    figure.set_figheight(height + 2.3)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(height, 1.3))
    # With more volumes than pixels a bad one could drop out, so each column shows its worst.
    group = -(-n_volumes // 600)
    columns = np.fmax.reduceat(levels, np.arange(0, n_volumes, group), axis=1)
    image = top.imshow(
        np.clip(columns, -_COLOUR_RANGE, _COLOUR_RANGE),
        cmap=colormaps["RdBu_r"].with_extremes(bad="0.6"),
        vmin=-_COLOUR_RANGE,
        vmax=_COLOUR_RANGE,
        aspect="auto",
        interpolation="nearest",
        extent=(0.5, columns.shape[1] * group + 0.5, n_channels - 0.5, -0.5),
    )
    against = "scanner off" if has_rest else "the channel's typical volume"
    figure.colorbar(image, ax=top, extend="both", label="dB", pad=0.02)
    ticks = range(0, n_channels, -(-n_channels // 70))
    top.set_yticks(ticks, [evaluation.ch_names[i] for i in ticks], fontsize=7, parse_math=False)
    top.set_title(
        f"Power above {evaluation._residual_above:g} Hz after correction, against {against}"
    )
    bottom.axhline(0, color=_BEFORE, lw=0.8)
    bottom.plot(np.arange(n_volumes) + 1, median(levels[evaluation.summarised]), _AFTER, lw=1)
    bottom.set(xlabel="Volume", ylabel="Median (dB)", xlim=(0.5, n_volumes + 0.5))
    low, high = bottom.get_ylim()
    bottom.set_ylim(min(low, -3), max(high, 3))  # so that chance does not look like a fault
    bottom.xaxis.set_major_locator(MaxNLocator(integer=True))


def draw_response(figure: Figure, freqs: Array, gains: Mapping[str, Array], title: str) -> None:
    figure.set_figheight(3.8)
    ax = figure.subplots()
    lines = [ax.plot(freqs, np.abs(gain), lw=0.9)[0] for gain in gains.values()]
    if any(gains):
        legend = figure.legend(lines, list(gains), loc="outside right upper", frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)
    ax.set(xlabel="Frequency (Hz)", ylabel="Gain (1 keeps, 0 removes)")
    ax.set_ylim(0, max(1.05, ax.get_ylim()[1]))
    ax.margins(x=0)
    ax.set_title(title, parse_math=False)
