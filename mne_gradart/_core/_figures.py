"""Figures for the screen and for reports. Matplotlib is imported on first use."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ._glyphs import make_legible

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Safe for the colour-blind.
GREY, BLUE, ORANGE, RED, GREEN = "#999999", "#0072B2", "#E69F00", "#D55E00", "#009E73"
_SIZE = (9, 5.5)  # inches


def on_screen(draw: Callable[..., None], *what: Any, show: bool) -> Figure:
    import matplotlib.pyplot as plt
    from mne.viz.utils import plt_show

    figure = plt.figure(figsize=_SIZE, layout="constrained")
    draw(figure, *what)
    make_legible(figure)
    plt_show(show)
    return figure


def off_screen(draw: Callable[..., None], *what: Any) -> Figure:
    """A figure that pyplot does not know, so that it needs no display and no closing."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=_SIZE, layout="constrained")
    draw(figure, *what)
    make_legible(figure)
    return figure
