"""Correct one channel in one scan: the prefit, then the method, then the cleanup."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .._core import Array, Chosen
from ._error import Error, estimate_error, windows_over
from ._faults import Stretches, find_clipping, find_unusable, flat_ends, is_stepwise
from ._movement import artefact_gains
from ._recipe import Recipe
from ._step import Context, apply_step, record_keys
from .fit import Design, bridge, fit_artefact, refit_fast_part, transient_curve


@dataclass
class ChannelOutcome:
    faults: Stretches  # in samples from the scan's start
    chosen: dict[str, Chosen] = field(default_factory=dict)
    error: Error | None = None
    gains: Array | None = None  # by how much each slice's artefact departs from the usual one


@dataclass(frozen=True)
class Surroundings:
    """What a channel's correction in one scan needs of the rest of the recording."""

    reference: tuple[Array, ...]
    scanner_off: Array | float  # its power
    untimed: Array  # stretches, in samples from the scan's start
    senses_movement: bool
    is_electrode: bool  # and not a belt, say, which may well be free of the artefact


def stands_out(artefact: Array, remainder: Array) -> bool:
    """Whether the fitted artefact is steeper than the rest, which in a belt it is not."""
    fitted, left = (np.linalg.norm(np.diff(x)) for x in (artefact, remainder))
    return bool(fitted >= left)


class ChannelScan:
    """One channel's samples during a scan and its margins; `core` is where the gradients ran."""

    def __init__(self, samples: Array, core: slice, design: Design) -> None:
        self.samples, self.core, self.design = samples, core, design
        limits = float(samples.min()), float(samples.max())
        self.faults = find_unusable(samples, design.grid, limits)
        spans = [span for runs in self.faults.values() for span in runs.tolist()]
        spans += flat_ends(samples, design.grid)
        self.hidden = np.unique(np.concatenate([np.empty(0, int), *(np.arange(*s) for s in spans)]))
        known = np.delete(samples, self.hidden) if self.hidden.size else samples
        self.n_known = known.size
        # The extremes of the known samples.
        self.limits = (known.min(), known.max()) if 0 < known.size < samples.size else limits
        # A flat channel, or a trigger line among the misc ones, has no artefact to remove.
        self.is_inert = set(self.faults) == {"flat"} and is_stepwise(known)
        self.is_usable = not self.is_inert and known.size > 1.5 * design.grid.volume_period

    def fit_still(self) -> tuple[Array, Array]:
        """The core's remainder, and the whole span's repeating artefact."""
        x = self._centred()
        artefact = fit_artefact(x, self.core, self.design, self.hidden)
        return self._less(x, artefact)[self.core], artefact

    def correct(self, recipe: Recipe, design: Design, around: Surroundings) -> ChannelOutcome:
        """Correct the samples in place."""
        if self.is_inert:
            return ChannelOutcome({})
        if not self.is_usable and not around.is_electrode:
            return ChannelOutcome({})
        if not self.is_usable:
            left_in = {"residual": np.array([[0, self.samples.size]])} if self.n_known else {}
            return ChannelOutcome(self.faults | left_in)
        grid, core = design.grid, self.core
        outcome = ChannelOutcome(self.faults | find_clipping(self.samples, grid, self.limits))
        before, fitted, aside = self._prefit(recipe, design)
        if not around.is_electrode and not stands_out(fitted[core], before[core]):
            return ChannelOutcome({})
        if around.senses_movement:
            plain, still = (before[core], fitted) if design is self.design else self.fit_still()
            outcome.gains = artefact_gains(plain, still[core], grid)
        artefact = fitted if recipe.prefit else np.zeros_like(fitted)
        remainder = (before if recipe.prefit else self._centred())[core]
        remainder = remainder - aside if recipe.protect_transients else remainder
        for step, key in zip(recipe.steps, record_keys(recipe.steps), strict=True):
            cleaned, outcome.chosen[key] = apply_step(
                step, remainder, Context(grid, artefact[core], around.reference, recipe.prefit)
            )
            if not np.array_equal(cleaned, remainder):
                artefact = artefact.copy()
                artefact[core] += remainder - cleaned
            remainder = cleaned
            if step is recipe.method and recipe.cleanup:
                remainder = remainder.astype(float) + aside
        after = before if artefact is fitted else self._less(self._centred(), artefact)
        kept = self.samples[self.hidden]
        self.samples -= artefact
        self.samples[self.hidden] = kept
        del remainder, cleaned, artefact  # an hour of each takes 72 MB
        unknown = np.vstack([around.untimed, *outcome.faults.values()])
        outcome.error = estimate_error(
            before,
            fitted,
            after,
            grid,
            unknown=windows_over(unknown, before.size, grid.sfreq),
            scanner_off=around.scanner_off,
        )
        return outcome

    def _prefit(self, recipe: Recipe, design: Design) -> tuple[Array, Array, Array | float]:
        """The span's remainder and artefact, and the curve that protects the core's transients."""
        x, core, period = self._centred(), self.core, design.grid.slice_period
        fitted = fit_artefact(x, core, design, self.hidden)
        aside: Array | float = 0.0
        if recipe.protect_transients:
            # The means are taken without the artefact, whose own slice means are not all equal.
            aside = transient_curve(
                (self._less(x.copy(), fitted) if recipe.prefit else x)[core], period
            )
            if recipe.prefit == "still":  # the other fit sets them aside by itself
                calm = x - np.pad(aside, (core.start, x.size - core.stop), "edge")
                fitted = fit_artefact(calm, core, design, self.hidden)
        left = self._less(x, fitted)
        if recipe.prefit == "auto":
            refitted = refit_fast_part(fitted, left, core, design, self.hidden)
            if refitted is not fitted:
                left, fitted = self._less(left, refitted - fitted), refitted
        return left, fitted, aside

    def _centred(self) -> Array:
        """In float32, which is twice as fast, and exact to a nanovolt once the offset is gone."""
        x = np.empty(self.samples.size, np.float32)
        with np.errstate(over="ignore"):  # in hidden samples only
            np.subtract(self.samples, sum(self.limits) / 2, out=x, casting="same_kind")
        bridge(x, self.hidden)
        return x

    def _less(self, x: Array, artefact: Array) -> Array:
        """In place."""
        x -= artefact
        bridge(x, self.hidden)
        return x
