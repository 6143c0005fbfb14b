"""fMRI artefact slice template removal: Niazy et al. (2005)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np
import scipy

from ..._core import Array, Auto, Chosen, option
from ..._signal import TINY, slow_part
from ...timing import Grid
from .._step import Context
from ..cleanup import ANC, OBS, Cleanup, Lowpass
from ._base import Method
from ._basis_set import fit_basis_sets
from ._template import Upsampled, templates

_HIGHPASS = 1.0  # Hz


@dataclass(frozen=True)
class FASTR(Method):
    """A scaled local template, then an optimal basis set for what it leaves (Niazy et al., 2005).

    For the published algorithm, call ``correct_gradient(raw, "fastr", prefit=None)``. Otherwise
    this project's own fit is subtracted first.

    Parameters
    ----------
    window : int
        The slices or volumes in a template.
    per : "slice" | "volume"
        Whether to work on slices or on volumes.
    spacing : float
        The least time, in seconds, between the slices of a template, so that their EEG is
        unrelated. A scan too short for it uses less.
    n_components : int | "auto"
        The rank of the basis set. A short scan caps it. With ``prefit=None`` a given rank counts
        the mean residual, and is removed even if it is EEG.
    lowpass : float | None
        A low-pass in Hz, after the basis set. With ``prefit=None`` the default is the paper's 70.
    anc : bool
        Finish with adaptive noise cancellation. With ``prefit=None`` that is the default.

    References
    ----------
    Niazy, R. K., Beckmann, C. F., Iannetti, G. D., Brady, J. M., & Smith, S. M. (2005). Removal of
    FMRI environment artifacts from EEG data using optimal basis sets. NeuroImage, 28, 720-737.
    """

    name = "fastr"
    summary = "slice template removal with an optimal basis set (FASTR)"
    citation = "Niazy et al., 2005"
    _wording: ClassVar = {
        "window": "templates of {window} {per}s",
        "n_components": "a basis set of rank {n_components}",
        "lowpass": "a low-pass at {lowpass} Hz",
        "anc": "adaptive noise cancellation",
    }
    _published: ClassVar = {"lowpass": 70.0, "anc": True}

    window: int = option(30, "slices or volumes in a template", int, minimum=2, maximum=10_000)
    per: Literal["slice", "volume"] = option(
        "slice", "whether to work on slices or on volumes", choices=("slice", "volume")
    )
    spacing: float = option(0.35, "seconds between a template's slices", float, minimum=0)
    n_components: int | Auto = option(
        "auto", "rank of the basis set", int, minimum=0, choices=("auto",)
    )
    lowpass: float | None = option(None, "low-pass in Hz", float, minimum=1, choices=(None,))
    anc: bool = option(False, "finish with adaptive noise cancellation", bool)

    def _later_steps(self) -> list[Cleanup]:
        steps: list[Cleanup] = [OBS(n_components=self.n_components, per=self.per)]
        steps += [] if self.lowpass is None else [Lowpass(cutoff=self.lowpass)]
        return steps + ([ANC()] if self.anc else [])

    def check(self, grid: Grid) -> None:
        for step in self._later_steps():
            step.check(grid)

    def departures(self, published: bool = False) -> tuple[str, ...]:
        clauses = ["the slices were aligned by the measured timing, not by their correlation"]
        if not published:
            clauses.append("each template was scaled to fit the signal's slopes")
            clauses += OBS().departures() if self.n_components else ()
        elif self.n_components == "auto":
            clauses.append("a component was removed if aligning the slices doubled its variance")
        return (*clauses, *(ANC().departures() if self.anc else ()))

    def apply(self, x: Array, context: Context) -> tuple[Array, Chosen]:
        grid, is_raw = context.grid, not context.prefit
        # To a thousandth, so that the timing's last digits cannot add an epoch to the spacing.
        stride = math.ceil(self.spacing * grid.sfreq / grid.period(self.per) - 1e-3)
        fine = Upsampled(grid, self.per, is_raw=is_raw)
        whole = fine.epochs.whole
        rows = fine.cut(
            _high_passed(x, grid) if is_raw else x - slow_part(x, grid.period(self.per))
        )
        fitted = templates(rows, whole, self.window, stride=stride, robust=not is_raw)  # equation 1
        template, left = fitted if is_raw else fitted + fine.cut(context.artefact), rows - fitted
        # After a prefit the scale is fitted to slopes, and so follows the artefact and not the EEG.
        along, off = (template, left) if is_raw else (np.diff(template), np.diff(left))
        size = _products(along, along) + (0 if is_raw else _products(off, off)) + TINY
        fitted += template * (_products(along, off) / size * whole)[:, None]
        chosen: Chosen = {}
        if is_raw:
            seconds = x.size / grid.sfreq
            rest, ranks = fit_basis_sets(rows - fitted, whole, seconds, stride, self.n_components)
            fitted, chosen = fitted + rest, {"n_components": ranks}
        artefact = fine.paste(fitted)
        cleaned, artefact = x - artefact, context.artefact + artefact
        for step in self._later_steps()[is_raw:]:
            before = cleaned
            cleaned, found = step.apply(before, replace(context, artefact=artefact))
            # The paper's reference for the noise cancellation is filtered like the signal.
            artefact = (
                step.apply(artefact, context)[0]
                if is_raw and isinstance(step, Lowpass)
                else artefact + before - cleaned
            )
            chosen |= {} if is_raw else found
        return cleaned, chosen


def _high_passed(x: Array, grid: Grid) -> Array:
    sections = scipy.signal.butter(2, _HIGHPASS, "highpass", fs=grid.sfreq, output="sos")
    padding = min(round(2 * grid.sfreq / _HIGHPASS), x.size - 1)
    return scipy.signal.sosfiltfilt(sections, x, padtype="even", padlen=padding)


def _products(first: Array, second: Array) -> Array:
    return np.einsum("st,st->s", first, second)
