"""The figure of an error budget."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import scipy

from .._core import BLUE, GREEN, GREY, ORANGE, RED, Array, capital
from .._signal import median
from ._bands import WELL_UNDER
from ._budget import CAUSES, ErrorBudget
from ._seconds import SPOILT

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = {"gradient": BLUE, "pulse": RED, "movement": ORANGE, "lead": GREY}
_LIMITS = (0.1, 1e4)  # percent of the EEG's power


def draw_budget(figure: Figure, budget: ErrorBudget) -> None:
    figure.set_figheight(4.2)
    by_hertz, by_second = figure.subplots(1, 2, sharey=True)
    # A line must not join two scans.
    times = np.where(np.diff(budget.times, append=budget.times[-1]) > 1, np.nan, budget.times)

    def percent(shares: Array) -> Array:
        return np.clip(100 * median(shares[budget.summarised]), _LIMITS[0] / 2, _LIMITS[1])

    for cause in budget.causes:
        spectrum = scipy.ndimage.uniform_filter1d(percent(budget.by_hertz([cause]))[1:], 3)
        course = percent(budget.by_second([cause]))
        if max(spectrum.max(), np.nan_to_num(course).max()) > _LIMITS[0]:
            style = "--" if cause.endswith("_taken") else "-"
            colour = _COLOURS.get(cause.partition("_")[0], GREEN)
            by_hertz.plot(
                1 + np.arange(spectrum.size),
                spectrum,
                style,
                color=colour,
                label=capital(CAUSES[cause]),
            )
            by_second.plot(times, course, style, color=colour, linewidth=0.9)
    for axes, limit in ((by_hertz, WELL_UNDER), (by_second, SPOILT)):
        axes.axhspan(100 * limit, _LIMITS[1], color=GREY, alpha=0.15, lw=0, label="Too much")
    by_hertz.set(xscale="log", yscale="log", ylim=_LIMITS, xlim=(1, budget.bands[-1][1]))
    by_hertz.set(xlabel="Frequency (Hz)", ylabel="Error (% of the EEG's power)")
    by_hertz.set_title("Outside the spoilt seconds")
    by_second.set(xlabel="Time (s)", xlim=budget.times[[0, -1]], title="At 1–70 Hz")
    for axis in (by_hertz.xaxis, by_hertz.yaxis):
        axis.set_major_formatter("{x:,g}")
    legend = by_hertz.get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=3, frameon=False)
