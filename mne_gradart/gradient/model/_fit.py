"""Fit one channel in one scan: the slices, each slot, the lead's own movement, and the ends."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._core import Array
from ..._signal import bridge, paste_rows
from ._coherent import STRONG, coherent_part, spikes_in
from ._design import Design, products
from ._ends import fit_end
from ._misfit import misfit_of
from ._movement import gain_scores, movement_signals
from ._noise import slices_noise, slots_noise, tile_noise
from ._priors import LARGEST_RESPONSE, SIGNIFICANT, Noise, shrink
from ._regression import Basis, Regression
from ._shift import shifted_mean, slow_aliases
from ._split import SLOW
from ._survey import steepness
from ._terms import ScanFit, Term

_LEVEL = 0.005  # of the artefact's size: the radio pulses give it about this much of a mean
_LOCKED, _WAVE = 2.5, 10.0  # times the EEG that a slot's mean holds: in any shape, and in the level
_WITH_LULLS = 1000.0  # Hz: the least sampling rate that shows them sharply
_SELDOM = 0.1  # of a regressor: if the volumes repeat less of it, it holds no response
_N_REFITS = 2


class Fitted(NamedTuple):
    fit: ScanFit
    spikes: Array  # this and the swing are as in `Regression`
    swing: float
    locked: Array  # by shape, the power of the slots' means over the EEG that they hold
    steepness: float  # of the artefact, against the rest


def fit_scan(x: Array, core: slice, hidden: Array, design: Design, *, moving: bool) -> Fitted:
    """Take the artefact from the float32 samples `x`; `core` are those of the tiles.

    `hidden` lists the samples that have no true value.
    """
    tiles, left = design.tiles, x[core]
    holes = hidden[(hidden >= core.start) & (hidden < core.stop)] - core.start
    usable = tiles.intact(holes)
    left -= (drift := tiles.drift(left, usable))
    found = _fit_tiles(left, usable, design, moving=moving)
    locked, is_strong = found.locked, found.swing > STRONG
    # A wave beyond the EEG's size is no response, and does no harm in the waveforms.
    may_respond = bool(locked[0] < SIGNIFICANT * len(usable))
    for _ in range(_N_REFITS * (is_strong or locked.max() > _LOCKED)):
        bridge(left, holes)
        calm = left - spikes_in(left, found.spikes, tiles)
        if (aside := coherent_part(calm, tiles, has_wave=locked[0] > _WAVE)) is None:
            break
        left += found.fit.predict(0, left.size) - aside
        found = _fit_tiles(left, usable, design, moving=moving, may_respond=may_respond)
        left += aside
    left += drift
    bridge(x, hidden)
    ends = [fit_end(x, at, design.split) for at in (core.start, core.stop)]
    pieces = tuple(replace(end, start=end.start - core.start) for end in ends)
    return found._replace(fit=replace(found.fit, ends=pieces))


def _fit_tiles(
    x: Array, usable: Array, design: Design, *, moving: bool, may_respond: bool = True
) -> Fitted:
    """Take the terms from `x`."""
    tiles, split, gauge = design.tiles, design.split, design.gauge
    rows = tiles.cut(x)

    regression = Regression(design.basis(usable), rows, gauge, design.trust, design.legible)
    terms = [_term(design.slices, regression, *_shrink_slices(regression, design, may_respond))]
    leading = regression.leading(design.modulated_lags.shape[2])

    if len(tiles.reach) > 1:
        tiles.mend_pauses(rows)
        regression = Regression(
            design.basis(usable, by_slot=True), rows, gauge, design.trust, regression.handed_on
        )
        noise, (slow, fast) = tile_noise(regression, split), split(regression.measured.astype("f4"))
        by_slot = slots_noise(noise, slow, fast)
        slow, fast = (part.reshape(-1, part.shape[2]) for part in (slow, fast))
        # In a busy pause the gradients may play without a lull, as a spin label's do.
        is_busy = np.repeat(~tiles.is_slice & design.has_busy_pauses, design.slots.shape[2])
        is_free = is_busy | (not may_respond)
        wary = noise._replace(slow=np.where(is_free[:, None], noise.slow, by_slot.slow))
        shrunk = shrink(slow, fast, wary, split, is_sure=is_busy)
        terms.append(_term(design.slots, regression, *shrunk))
    else:
        noise = by_slot = tile_noise(regression, split)

    spikes = regression.spikes
    if moving:
        scores = gain_scores(rows, *leading, noise.fast, tiles, split)
        own, legible = movement_signals(scores, regression.weights, tiles)
        if own.size:
            basis = Basis.of(products(design.modulated_lags, own), usable & tiles.is_slice)
            regression = Regression(basis, rows, gauge, first=legible)
            own_noise = _noise_of(regression, design, may_respond)._replace(repeated=0.0)
            shrunk = shrink(*split(regression.measured[0]), own_noise, split)
            terms.append(_term(design.modulated_lags, regression, *shrunk, own))

    usual = np.zeros((1, *rows.shape[1:]), np.float32)
    for term in terms:
        term.add_to(usual, slice(len(rows) // 2, len(rows) // 2 + 1))
    misfit = misfit_of(rows, usual[0], tiles.whole, design)
    steep = steepness(usual, rows, usable)
    tiles.join(rows, seam := round(tiles.sfreq / split.edge))
    paste_rows(rows.reshape(-1, tiles.length), tiles.starts.ravel(), x)
    fit = ScanFit(
        tiles,
        design.movement,
        seam,
        tuple(terms),
        (),
        misfit,
        float(usual[0, tiles.is_slice].var()),
    )
    locked = np.atleast_2d(by_slot.slow)[0] / noise.slow
    return Fitted(fit, spikes, regression.swing, locked, steep)


def _noise_of(regression: Regression, design: Design, may_respond: bool) -> Noise:
    """That in the waveforms which all slices share."""
    noise, responses = slices_noise(regression, design.split, design.tiles.is_slice)
    return noise._replace(slow=np.maximum(noise.slow, responses * may_respond))


def _shrink_slices(
    regression: Regression, design: Design, may_respond: bool
) -> tuple[Array, Array]:
    """The artefact in the waveforms of all slices, and its variance."""
    noise, measured = _noise_of(regression, design, may_respond), regression.measured[0]
    noise.slow[0, 0] += _LEVEL**2 * np.sum(measured[0] ** 2)
    n_lags, shifted = design.lags.shape[2], shifted_mean(regression, design)
    # A low-pass fills the lulls, and an aliased readout can lie anywhere.
    is_aliased = (
        design.is_aliased or slow_aliases(regression, shifted, design) > LARGEST_RESPONSE**2
    )
    has_lulls = design.split.edge >= SLOW and design.tiles.sfreq >= _WITH_LULLS and not is_aliased
    is_lag = np.isin(np.arange(len(measured)), range(1, n_lags))
    is_open = is_lag & (may_respond and has_lulls)
    is_sure = is_lag & (noise.repeated < _SELDOM) | (is_aliased and design.is_lagged)
    is_sure[0] = True
    waveforms, variance = shrink(
        *design.split(measured - shifted),
        noise._replace(repeated=noise.repeated * is_open),
        design.split,
        is_sure=is_sure,
    )
    return waveforms + shifted, variance


def _term(
    regressors: Array,
    regression: Regression,
    waveforms: Array,
    variance: Array,
    signals: Array | None = None,
) -> Term:
    """From what the priors keep of the regression, whose rows are then left without that."""
    waveforms, mixing = (
        waveforms.reshape(regression.measured.shape),
        regression.basis.mixing @ regression.mixing,
    )
    regression.subtract(waveforms)
    spread = mixing * np.sqrt(variance / waveforms.shape[2]).reshape(len(mixing), 1, -1)
    return Term(regressors, (mixing @ waveforms).astype("f4"), spread.astype("f4"), signals)
