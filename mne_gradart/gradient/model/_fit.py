"""Fit one channel in one scan: the slices, each slot, the lead's own movement, and the ends."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from ..._core import Array
from ..._signal import TINY, bridge, paste_rows, robust_weights
from ._coherent import STRONG, coherent_part
from ._design import Design, products
from ._movement import gain_scores, movement_signals
from ._noise import noise_in, slices_noise, slots_noise, tile_noise
from ._priors import SIGNIFICANT, Noise, shrink
from ._regression import Basis, Regression
from ._shift import shifted_mean
from ._split import SLOW, Split
from ._survey import stands_out
from ._terms import Piece, ScanFit, Term, add_at

_LEVEL = 0.005  # of the artefact's size: the radio pulses give it about this much of a mean
_LOCKED, _WAVE = 2.5, 10.0  # times the EEG that a slot's mean holds: in any shape, and in the level
_N_REFITS = 2
_UNSETTLED = 0.1  # seconds to each side of a scan's end, where a neighbour's ringing differs
_BESIDE, _N_USUAL = 24, 200  # tiles that show the EEG: to each side of an end, and anywhere
CONTRAST = 1.7  # by which EEG and muscle may be louder in the bursts than in the lulls, by chance
_BEYOND_MUSCLE = 0.25  # of the artefact's power


class _Found(NamedTuple):
    fit: ScanFit
    swing: float  # as in `Regression`
    locked: Array  # by shape, the power of the slots' means over the EEG that they hold
    stands_out: bool


def fit_scan(
    x: Array, core: slice, hidden: Array, design: Design, *, moving: bool
) -> tuple[ScanFit, bool]:
    """Take the artefact from the float32 samples `x`; `core` are those of the tiles.

    `hidden` lists the samples that have no true value. Also says whether the artefact stands out.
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
        if (aside := coherent_part(left, tiles, has_wave=locked[0] > _WAVE)) is None:
            break
        left += found.fit.predict(0, left.size) - aside
        found = _fit_tiles(left, usable, design, moving=moving, may_respond=may_respond)
        left += aside
    left += drift
    bridge(x, hidden)
    ends = [_fit_end(x, at, design.split) for at in (core.start, core.stop)]
    pieces = tuple(replace(end, start=end.start - core.start) for end in ends)
    return replace(found.fit, ends=pieces), found.stands_out


def _fit_tiles(
    x: Array, usable: Array, design: Design, *, moving: bool, may_respond: bool = True
) -> _Found:
    """Take the terms from `x`."""
    tiles, split, gauge = design.tiles, design.split, design.gauge
    rows = tiles.cut(x)

    regression = Regression(design.basis(usable), rows, gauge, design.trust)
    terms = [_term(design.slices, regression, *_shrink_slices(regression, design, may_respond))]
    leading = regression.leading(design.modulated_lags.shape[2])

    if len(tiles.reach) > 1:
        tiles.mend_pauses(rows)
        regression = Regression(design.basis(usable, by_slot=True), rows, gauge, design.trust)
        noise, (slow, fast) = tile_noise(regression, split), split(regression.measured.astype("f4"))
        by_slot = slots_noise(noise, slow, fast)
        slow, fast = (part.reshape(-1, part.shape[2]) for part in (slow, fast))
        shrunk = shrink(slow, fast, by_slot if may_respond else noise, split)
        terms.append(_term(design.slots, regression, *shrunk))
    else:
        noise = by_slot = tile_noise(regression, split)

    if moving:
        scores = gain_scores(rows, *leading, noise.fast, tiles, split)
        if (own := movement_signals(scores, regression.weights, tiles)).size:
            basis = Basis.of(products(design.modulated_lags, own), usable & tiles.is_slice)
            regression = Regression(basis, rows, gauge)
            own_noise = _noise_of(regression, design, may_respond)._replace(repeated=0.0)
            shrunk = shrink(*split(regression.measured[0]), own_noise, split)
            terms.append(_term(design.modulated_lags, regression, *shrunk, own))

    usual = np.zeros((1, *rows.shape[1:]), np.float32)
    for term in terms:
        term.add_to(usual, slice(len(rows) // 2, len(rows) // 2 + 1))
    misfit = _misfit(rows, usual[0], tiles.whole, design)
    is_artefact = stands_out(usual, rows, usable)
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
    return _Found(fit, regression.swing, np.atleast_2d(by_slot.slow)[0] / noise.slow, is_artefact)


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
    has_lulls = design.split.edge >= SLOW and not design.is_aliased
    is_open = np.isin(np.arange(len(measured)), range(1, n_lags)) & (may_respond and has_lulls)
    waveforms, variance = shrink(
        *design.split(measured - shifted),
        noise._replace(repeated=noise.repeated * is_open),
        design.split,
        n_sure=n_lags if design.is_aliased else 1,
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


def _misfit(rows: Array, usual: Array, known: Array, design: Design) -> Array:
    """The share of the slices' power that each second holds in its bursts, and not in its lulls.

    Muscle and spikes fall on both alike. `usual` are one volume's rows of the artefact.
    """
    tiles = design.tiles
    step, rows, usual = design.gauge.step, *map(design.gauge.sketch, (rows, usual))
    bursts = scipy.ndimage.uniform_filter1d(
        np.diff(usual, 3) ** 2, round(tiles.sfreq / step / 250) | 1
    )
    is_lull = bursts <= np.median(bursts, axis=1, keepdims=True)
    is_own = step * np.arange(bursts.shape[1]) < tiles.reach[:, None]
    shares = np.dstack([is_own, is_own & is_lull]).astype(np.float32)
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1)
    powers = (np.diff(rows, 3).swapaxes(0, 1) ** 2 @ shares).swapaxes(0, 1)
    powers = (powers * known[..., None] * (tiles.reach / tiles.length)[:, None]).reshape(-1, 2)
    whole, lulls = scipy.ndimage.uniform_filter1d(powers.T, round(tiles.sfreq / tiles.length) | 1)
    power = bursts[tiles.is_slice].mean() + TINY
    left = np.maximum(whole - np.minimum(CONTRAST * lulls, _BEYOND_MUSCLE * power), 0)
    return (left / power).reshape(known.shape).astype(np.float32)


def _fit_end(x: Array, at: int, split: Split) -> Piece:
    """The first slice lacks a predecessor's ringing, and the last one's runs on.

    That happens once, so the tiles around sample `at` are shrunk by themselves, against the noise
    of those beside them, and taken from `x`.
    """
    length = split.length
    anchor = int(np.clip(at - length // 3, 0, x.size - length))
    numbers = np.arange(-_BESIDE, _BESIDE + 1)
    numbers = numbers[
        (anchor + length * numbers >= 0) & (anchor + length * (numbers + 1) <= x.size)
    ]
    rows = (
        x[anchor + length * numbers[0] :][: length * numbers.size].reshape(-1, length).astype(float)
    )
    is_own = np.abs(numbers) <= np.ceil(_UNSETTLED * split.sfreq / length)
    # A few tiles show what is new here, such as a line, and many show the rest.
    usual = sliding_window_view(x, length)[:: max(x.size // _N_USUAL, 1)]
    groups = [group for group in (rows[~is_own], usual) if len(group)]
    powers = [np.sum(np.diff(group) ** 2, axis=1) for group in groups]
    weights = [robust_weights(p, np.median(p), SIGNIFICANT) / len(p) / len(groups) for p in powers]
    noise = noise_in(np.vstack(groups), np.concatenate(weights), split)
    noise.slow[0] = np.inf  # the level is the drift's
    once = noise._replace(fast=SIGNIFICANT * noise.fast)
    waveforms, variance = shrink(*split(rows[is_own]), once, split)
    end = Piece(
        anchor + length * int(numbers[is_own][0]),
        waveforms.ravel().astype(np.float32),
        np.repeat(variance / length, length).astype(np.float32),
    )
    add_at(x, -end.artefact, end.start)
    return end
