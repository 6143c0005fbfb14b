"""Subtract the model from a channel, and let the method and the cleanups work on what is left."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import mne
import numpy as np

from .._core import Array, Chosen, Fault, covered, map_channels, samples_of
from .._signal import bridge, slow_part
from ..budget import Part
from ..timing import Grid, Scan, Stimuli
from ._channel import ChannelFit, Layout
from ._error import estimate_error, is_negligible
from ._estimate import Estimate
from ._findings import Findings
from ._recipe import Recipe
from ._reference import Reference
from ._responses import response_windows, shares_taken
from ._step import Context, apply_step, record_keys
from .model import spikes_in


class _Corrected(NamedTuple):
    """One channel in one scan."""

    chosen: dict[str, Chosen]
    error: Part
    taken: dict[str, float]  # the share of each response, beyond what the model took


def correct(
    raw: mne.io.BaseRaw,
    estimate: Estimate,
    recipe: Recipe,
    rest: Reference | None,
    n_jobs: int | None,
) -> tuple[list[dict[str, dict[str, Chosen]]], Findings, list[Fault]]:
    """In place. Return what was chosen by scan and channel, the findings, and what to flag."""

    def work(name: str) -> dict[int, _Corrected]:
        samples, reference = (
            samples_of(raw)[raw.ch_names.index(name)],
            rest.of(name) if rest else (),
        )
        return _correct_channel(
            samples, estimate.channels[name], estimate.layout, recipe, reference
        )

    names, label = list(estimate.channels), f"Correcting ({recipe.method.name})"
    done = dict(zip(names, map_channels(work, names, n_jobs, label), strict=True))
    chosen = [
        {name: scans[number].chosen if number in scans else {} for name, scans in done.items()}
        for number in range(len(estimate.layout.scans))
    ]
    errors = {name: {k: one.error for k, one in scans.items()} for name, scans in done.items()}
    taken = [one.taken for name in estimate.judges for one in done[name].values()]
    return chosen, *estimate.judge(errors, taken)


def _correct_channel(
    samples: Array, fit: ChannelFit, layout: Layout, recipe: Recipe, reference: tuple[Array, ...]
) -> dict[int, _Corrected]:
    """In place. The result has an item for each scan that was fitted, by its number."""
    if recipe.prefit:
        fit.model.subtract(samples)
    found = {}
    for number, evidence in fit.evidence.items():
        (span, core, grid, design), scan = layout.scans[number], layout.timing.scans[number]
        own, chosen = samples[span], {"prefit": fit.chosen[number]} if layout.is_auto else {}
        x, hidden = fit.bridged(own, span.start)
        error = estimate_error(x, evidence, grid) if recipe.prefit else None
        idle = recipe.method._when_idle(is_clean=is_negligible(error)) if error else None
        if error and idle is not None and not recipe.cleanup:
            found[number] = _Corrected(chosen | {recipe.method.name: idle}, error, {})
            continue
        model, change = fit.model.predict(span.start, span.stop), np.zeros_like(x)
        context = Context(grid, model[core] * bool(recipe.prefit), reference, recipe.prefit)
        events = spikes_in(x[core], fit.spikes[number] * bool(recipe.prefit), design.tiles)
        change[core], steps = _run_steps(x[core], events, context, recipe, scan, idle)
        change[hidden] = 0
        own += change
        if not recipe.prefit:
            x, change = x - model, change + model
            bridge(x, hidden)
        if not error or change.any():
            error = estimate_error(x, evidence, grid, change)
        taken = shares_taken(x, change, recipe.stimuli, scan, grid.sfreq)
        found[number] = _Corrected(chosen | steps, error, taken)
    return found


def _run_steps(
    x: Array, events: Array, context: Context, recipe: Recipe, scan: Scan, idle: Chosen | None
) -> tuple[Array, dict[str, Chosen]]:
    """What the steps add to `x`, and what they chose. An `idle` method has chosen already."""
    grid, aside, chosen = context.grid, events, {}
    # The method would take these for artefact, or copy them elsewhere.
    if recipe.prefit and (recipe.stimuli or recipe.method._spares_repeats):
        aside = aside + _mean_volumes(x - aside, grid, recipe.stimuli, scan)
    if recipe.protect_transients:
        aside = aside + slow_part(x - aside, grid.slice_period)
    left, change = x - aside, np.zeros_like(x)
    for step, key in zip(recipe.steps, record_keys(recipe.steps), strict=True):
        if step is recipe.method and idle is not None:
            cleaned, chosen[key] = left, idle
        else:
            so_far = Context(grid, context.artefact - change, context.reference, context.prefit)
            cleaned, chosen[key] = apply_step(step, left, so_far)
            change += cleaned - left
        left = cleaned.astype(float) + aside if step is recipe.method else cleaned
    return change, chosen


def _mean_volumes(x: Array, grid: Grid, stimuli: Sequence[Stimuli], scan: Scan) -> Array:
    """What the model has left as the brain's: the mean with a response, or the mean without."""
    volumes = grid.volumes
    rows, is_inside = volumes.cut(x - slow_part(x, grid.volume_period)), volumes.whole[:, None]
    is_with = volumes.cut(covered(response_windows(stimuli, scan, grid.sfreq), x.size))
    means = [
        np.sum(rows, axis=0, where=own) / np.maximum(own.sum(axis=0), 1).astype(np.float32)
        for own in (is_with & is_inside, ~is_with & is_inside)
    ]
    return volumes.paste(np.where(is_with, *means))
