"""Average artefact subtraction: Allen et al. (2000), as Ferreira (2020) describes it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, Literal

from ..._core import Array, Chosen, option
from ..._signal import slow_part
from .._step import Context
from ._base import Method
from ._template import Upsampled, templates


@dataclass(frozen=True)
class AAS(Method):
    """Subtract from each volume, or each slice, the mean of those around it.

    For the published algorithm (Allen et al., 2000), call
    ``correct_gradient(raw, "aas", prefit=None)``. Otherwise this project's own fit is subtracted
    first, and the mean is taken of what that leaves, without outlying volumes.

    Volumes are aligned to a fraction of a sample. The template also takes one part in `window` of
    the EEG's power.

    Parameters
    ----------
    window : int
        The slices or volumes in a template. A shorter scan uses all that it has. With
        ``prefit=None`` the default is 21, as in Ferreira (2020).
    per : "volume" | "slice"
        Whether to work on slices or on volumes.
    n_iterations : int
        How often the average is applied (Ferreira, 2020, section 4.3.2). More iterations act
        like a longer window with lower side lobes.

    References
    ----------
    Allen, P. J., Josephs, O., & Turner, R. (2000). A method for removing imaging artifact from
    continuous EEG recorded during functional MRI. NeuroImage, 12, 230-239.
    """

    name = "aas"
    summary = "average artefact subtraction with a sliding template"
    citation = "Allen et al., 2000"
    _wording: ClassVar = {
        "window": "templates of {window} {per}s",
        "n_iterations": "{n_iterations}-fold averaging",
    }
    _departures = ("outlying volumes or slices were left out of the templates",)
    _published: ClassVar = {"window": 21}
    _published_departures = (
        "nothing was rejected from the templates",
        "each volume or slice kept its own mean",
        "no low-pass filter or noise cancellation was part of this step",
    )

    window: int = option(30, "slices or volumes in a template", int, minimum=2, maximum=10_000)
    per: Literal["volume", "slice"] = option(
        "volume", "whether to work on slices or on volumes", choices=("volume", "slice")
    )
    n_iterations: int = option(1, "times the average is applied", int, minimum=1, maximum=1000)

    def apply(self, x: Array, context: Context) -> tuple[Array, Chosen]:
        grid, is_raw = context.grid, not context.prefit
        fine = Upsampled(grid, self.per, is_raw=is_raw)
        rows = fine.cut(x.astype(float) if is_raw else x - slow_part(x, grid.period(self.per)))
        if is_raw:
            rows -= rows.mean(axis=1, keepdims=True)
        whole, n_iterations = fine.epochs.whole, self.n_iterations
        rows = templates(rows, whole, self.window, n_iterations=n_iterations, robust=not is_raw)
        return x - fine.paste(rows), {"window": min(self.window, int(whole.sum()))}
