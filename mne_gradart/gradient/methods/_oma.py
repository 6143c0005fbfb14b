"""Optimised moving-average filtering: Ferreira et al. (2014a, 2016) and Ferreira (2020)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..._core import Array, Auto, Chosen, option
from ..._signal import cached_blocks, comb_gain, decay_rate, double_average
from .._step import Context
from ..cleanup import SSD
from ._base import Method
from ._oma_choice import Comb, choose_combs, combs_for
from ._spectrum import restore, split_power, transform, transform_size

_ITERATIONS = {"minimum": 1, "maximum": 1e18, "choices": ("auto", None)}
_CHOSEN = ("n_iterations", "n_cascades", "volume_iterations")
_CASCADES = {"minimum": 1, "maximum": 10_000}


@dataclass(frozen=True)
class OMA(Method):
    """Two comb filters, one for the slices' harmonics and one for the volumes'.

    By default this project's own fit is subtracted first. A comb then acts only in a channel where
    it is expected to help, and that is rare.

    For the published algorithm, call ``correct_gradient(raw, "oma", prefit=None)``. The combs are
    equations 5.15, 5.16 and 6.6 of Ferreira (2020), with fractional periods. Their defaults are
    then those of the thesis's chapter 6: J = 200,000 and L = 1 for the slices, and J = 2e9, L = 1
    and p = 6 for the volumes.

    Parameters
    ----------
    n_iterations : int | "auto" | None
        J of the slice comb: more iterations make narrower notches. ``"auto"`` takes, for each
        channel, the value with the least expected error. None turns the comb off.
    n_cascades : int | "auto"
        L of the slice comb: more cascades make deeper and wider notches. ``"auto"`` is 1 when
        `n_iterations` is given.
    volume_iterations : int | "auto" | None
        J of the volume comb.
    volume_cascades : int
        L of the volume comb.
    volume_exponent : 2 | 4 | 6 | 8
        p of the volume comb. Below half its first harmonic the comb passes everything.
    ssd_first : bool
        Apply signal slope adaption before the combs, as Ferreira et al. (2014a) do. It needs EEG
        recorded without scanning.

    References
    ----------
    Ferreira, J. L., Aarts, R. M., & Cluitmans, P. J. M. (2014a). Optimized moving-average filtering
    for gradient artefact correction during simultaneous EEG-fMRI. Proceedings of the 5th ISSNIP-
    IEEE Biosignals and Biorobotics Conference, 1-6.

    Ferreira, J. L., Wu, Y., Besseling, R. M. H., Lamerichs, R., & Aarts, R. M. (2016). Gradient
    artefact correction and evaluation of the EEG recorded simultaneously with fMRI data using
    optimised moving-average. Journal of Medical Engineering, 2016, 9614323.

    Ferreira, J. L. (2020). Design and evaluation of filtering methods for gradient artefact
    suppression in EEG recordings during co-registered EEG-fMRI. PhD thesis, Eindhoven University of
    Technology.
    """

    name = "oma"
    summary = "optimised moving-average comb filtering"
    citation = "Ferreira et al., 2014a; Ferreira et al., 2016; Ferreira, 2020"
    _keeps_samples: ClassVar = True
    _spares_repeats: ClassVar = True
    _wording: ClassVar = {"threshold": "after signal slope adaption"}
    _published: ClassVar = {
        "n_iterations": 200_000,
        "n_cascades": 1,
        "volume_iterations": 2 * 10**9,
        "volume_exponent": 6,
    }

    n_iterations: int | Auto | None = option("auto", "J of the slice comb", int, **_ITERATIONS)
    n_cascades: int | Auto = option(
        "auto", "L of the slice comb", int, choices=("auto",), **_CASCADES
    )
    volume_iterations: int | Auto | None = option(
        "auto", "J of the volume comb", int, **_ITERATIONS
    )
    volume_cascades: int = option(1, "L of the volume comb", int, **_CASCADES)
    volume_exponent: int = option(4, "p of the volume comb", choices=(2, 4, 6, 8))
    ssd_first: bool = option(False, "apply signal slope adaption before the combs", bool)

    @property
    def needs_reference(self) -> bool:
        return self.ssd_first

    def _when_idle(self, *, is_clean: bool) -> Chosen | None:
        off = (None, "auto") if is_clean else (None,)
        if self.ssd_first or self.n_iterations not in off or self.volume_iterations not in off:
            return None
        return dict(zip(_CHOSEN, (None, 1, None), strict=True))

    def acted(self, chosen: Mapping[str, Any]) -> bool:
        return any(chosen.get(key) for key in ("n_iterations", "volume_iterations", "threshold"))

    def departures(self, published: bool = False) -> tuple[str, ...]:
        clauses = ["the periods were not rounded to whole samples"]
        if "auto" in (self.n_iterations, self.volume_iterations):
            clauses.append("the iterations and cascades were chosen from each channel's spectrum")
        if self.volume_iterations is not None and self.volume_exponent > 2:
            clauses.append("the volume comb passed all below half its first harmonic")
        return tuple(clauses)

    def apply(self, x: Array, context: Context) -> tuple[Array, Chosen]:
        x, chosen = SSD().apply(x, context) if self.ssd_first else (x, {})
        grid, is_raw = context.grid, not context.prefit
        spectrum, size = transform(x, grid, is_raw=is_raw), transform_size(grid, is_raw=is_raw)
        by_slice, by_volume = self._combs(spectrum, context)
        chosen |= dict(zip(_CHOSEN, (*by_slice, by_volume.n_iterations), strict=True))
        stages = (
            (by_slice, grid.slice_period, 2),
            (by_volume, grid.volume_period, self.volume_exponent),
        )
        if not (used := [stage for stage in stages if stage[0].n_iterations]):
            return x, chosen
        for block in cached_blocks(spectrum.shape):
            cycles, kept = (
                np.arange(*block.indices(spectrum.size)) / size,
                np.ones(1, spectrum.real.dtype),
            )
            for (n_iterations, n_cascades), period, exponent in used:
                rate = decay_rate(
                    double_average(cycles, period, exponent, spectrum.real.dtype.type)
                )
                kept = kept * comb_gain(rate, float(n_iterations or 0), n_cascades)
            spectrum[block] *= 1 - kept
        return x - restore(spectrum, grid, is_raw=is_raw), chosen

    def _combs(self, spectrum: Array, context: Context) -> list[Comb]:
        """That of the slices and that of the volumes, with each "auto" filled in."""
        is_given = self.n_iterations != "auto" and self.n_cascades == "auto"
        wanted: Any = (
            (self.n_iterations, 1 if is_given else self.n_cascades),
            (self.volume_iterations, self.volume_cascades),
        )
        if "auto" not in (self.n_iterations, self.volume_iterations):
            return [Comb(*one) for one in wanted]
        grid, after_movement = context.grid, context.prefit == "auto"
        split = split_power(spectrum, context.artefact, grid, after_movement=after_movement)
        return choose_combs(split, combs_for(grid, self.volume_exponent), wanted)
