"""The spatial patterns of motion, from the contrasts in which it is loud and a brain is not.

A brain has loud patterns too. So one counts only if it is steady over two octaves; or lies in the
patterns that are known to be motion's; or is one of several that no brain could give.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from .._core import Array
from .._signal import (
    TINY,
    Contrast,
    by_chance,
    contrast,
    covariance,
    harmonic_mean,
    loaded,
    mix,
    power,
    roots,
    typical_power,
    whitened_power,
)
from ..budget import is_near_the_mains
from ._frames import BINS_A_HERTZ
from ._level import FAST, Band

SLOW = slice(0, 2)  # the bands, up to 8 Hz, in which a head moves
LOUD = 5.0  # in power over the level: the least for a pattern
_FAINT = 2.0  # the same at all frequencies of two octaves: enough to be known where it is loud
KNOWN = 0.8  # of the whitened power, in known patterns: a brain's source has far less in them
_TWO_OCTAVES = (slice(5, 10), slice(7, 12))  # the bands at 28 to 110 Hz and at 50 to 200 Hz
_CELLS_A_CHANNEL = 4  # the fewest from which a covariance is taken
_SPREAD = 0.15  # of the channels: a muscle, an eye or a loose lead reaches fewer
_FOREIGN = 0.25  # of the way, in dB, from the roughness of white noise down to the brain's
_DISTINCT = 0.25  # of their length: known patterns that differ by less are one
_PEAK = 1.3  # times the whitened power of all channels beside it
_MAINS_WIDTH = 0.5  # Hz
_SHOULDERS = np.arange(3, 7)  # bins
_NARROW = 3.0  # in power, of a line over its shoulders
# The lower quartile of a power over its mean. The second is that of noise at one frequency.
_LASTING, _QUARTILE, _MACHINE_LIKE = 0.2, 0.29, 0.4
_FLAT = 0.03  # the median of a spectrum over its mean
_MACHINES = 30.0  # Hz: above it, the brain's steady responses are small
_JOLT = 2.5  # times the usual whitened power of all channels
_BESIDE = 0.2  # the weight of the frames to each side of a moment
_NEARBY = 4  # frames
_VERY_LOUD = 30.0  # in power, for a pattern that a single moment shows
_PIECED = 15.0  # in lasting power, for a pattern that only several contrasts together show
_MOST_PATTERNS = 0.4  # of the channels


class Patterns(NamedTuple):
    vectors: Array  # shape (n_channels, n_patterns), the strongest first
    sources: tuple[str, ...]  # what showed them
    moving: Array  # the frames in which the head moved


@dataclass(frozen=True, eq=False)
class Judge:
    """What tells a pattern of motion from one of the brain."""

    brain: Array
    channels: Array
    known: Array  # shape (n_channels, n)

    def knowing(self, found: Sequence[Contrast]) -> Judge:
        return Judge(
            self.brain, self.channels, np.hstack([self.known, *(x.patterns for x in found)])
        )

    def spread(self, found: Contrast) -> Contrast:
        """Those that are spread over the head, whichever the reference."""
        maps = self.channels @ found.patterns
        squares = (maps - np.median(maps, axis=0)) ** 2
        reach = squares.mean(axis=0) ** 2 / (np.mean(squares**2, axis=0) + TINY)
        return found.where(reach > _SPREAD)

    def n_foreign(self, found: Contrast) -> int:
        """The number of dimensions that are far rougher than the brain's topographies."""
        axes, inverse = np.linalg.qr(self.spread(found).patterns)[0], np.linalg.inv(self.brain)
        size = np.trace(self.brain) / len(inverse)
        white = size * np.trace(inverse) / len(inverse)
        roughness = size * np.linalg.eigvalsh(axes.T @ inverse @ axes)
        return int(np.sum(roughness > max(white ** (1 - _FOREIGN), LOUD)))

    def known_part(self, found: Contrast) -> Contrast:
        """The mixtures of these patterns that lie in the known ones."""
        whiten = found.whiten
        axes, sizes, _ = np.linalg.svd(whiten @ _unit(self.known, whiten), full_matrices=False)
        axes = axes[:, sizes > _DISTINCT][:, : int(_MOST_PATTERNS * len(whiten))]
        inside = found.patterns.T @ whiten @ axes
        shares, mixtures = np.linalg.eigh(inside @ inside.T)
        return found.mixed(mixtures[:, shares > KNOWN])

    def is_known(self, found: Contrast) -> bool:
        return bool(self.known_part(found).powers.sum() > KNOWN * found.powers.sum())


def find_patterns(
    cells: Array, bands: list[Band], judge: Judge, usable: Array, seen_moving: Array
) -> Patterns:
    """`seen_moving` are the frames in which other evidence than the EEG shows a movement."""
    broad, peaks = list(_broadband(cells, bands, judge)), _peaks(cells, bands)
    judge = judge.knowing([*broad, *_lines(cells, peaks, judge)])
    found = {
        "vibration": [one.above(LOUD) for one in broad]
        + [_beyond(cells[one.bins], one, judge) for one in bands[FAST:]],
        "lines": [_beyond(cells[peak : peak + 1], band, judge) for peak, band in peaks],
    }
    for _ in range(2):  # the clear movements show the patterns by which to know the others
        wiser = judge.knowing([one for kind in found.values() for one in kind])
        moving = _moving_frames(cells, bands, wiser, usable, seen_moving)
        found["movements"] = list(_movements(cells, bands, moving, usable))
    vectors = _merged([one for kind in found.values() for one in kind], cells, bands)
    sources = tuple(name for name, kind in found.items() if any(one.powers.size for one in kind))
    return Patterns(_sharpened(vectors, bands[FAST:]), sources, moving)


def _merged(found: list[Contrast], cells: Array, bands: list[Band]) -> Array:
    """The loudest evidence for a pattern decides, and weaker, less exact copies add nothing."""
    level = harmonic_mean([band.level / typical_power(band.level) for band in bands[FAST:]])
    whiten, colour = roots(level)
    units = [whiten @ _unit(one.patterns, whiten) for one in found]
    sized = np.hstack(units) * np.sqrt(np.hstack([one.powers for one in found]))
    axes, sizes, _ = np.linalg.svd(sized, full_matrices=False)
    axes = axes[:, sizes**2 > LOUD * (1 + 2 * bands[0].doubt)]
    # The copies' errors add up to what is loud in the brain. That is in none of them, nor lasting.
    shown = np.max([np.sum((np.linalg.qr(one)[0].T @ axes) ** 2, axis=0) for one in units], axis=0)
    filters, lasting = axes.T @ whiten, np.zeros(len(shown))
    for band in bands[FAST:]:
        sources = mix(filters, cells[band.bins])[..., band.calm > 0]
        least = np.quantile(power(sources), 0.25, axis=2).max(axis=0) / _QUARTILE
        lasting = np.maximum(lasting, least / np.sum(filters @ band.level * filters, axis=1))
    return (
        colour
        @ axes[:, (shown > KNOWN) | (lasting > _PIECED)][:, : int(_MOST_PATTERNS * len(level))]
    )


def _sharpened(vectors: Array, bands: list[Band]) -> Array:
    """Where the loudest patterns of all the bands lie in the `vectors`, they are more exact."""
    excess, level = np.mean(
        [
            np.array([one.measured + one.floor - one.level, loaded(one.level, one.doubt)])
            / typical_power(one.level)
            for one in bands
        ],
        axis=0,
    )
    loud = contrast(excess, level)
    inside = np.linalg.qr(loud.filters @ vectors)[0]
    other = np.argmax(np.sum(inside**2, axis=1) < KNOWN)
    count = min(np.sum(loud.powers[:other] > 2 * loud.powers[other]), vectors.shape[1])
    rest = np.linalg.svd(inside[count:])[0][:, : vectors.shape[1] - count]
    return np.hstack([loud.patterns[:, :count], loud.patterns[:, count:] @ rest])


def _unit(patterns: Array, whiten: Array) -> Array:
    return patterns / (np.linalg.norm(whiten @ patterns, axis=0) + TINY)


def _broadband(cells: Array, bands: list[Band], judge: Judge) -> Iterator[Contrast]:
    """What exceeds the level at nearly all frequencies of two octaves, as no rhythm does."""
    narrow: list[list[tuple[Array, Array]]] = []
    for number, band in enumerate(bands):
        narrow.append([])
        width, level = band.bins.stop - band.bins.start, band.level
        count = width * band.calm.sum() / (_CELLS_A_CHANNEL * len(level))
        groups = np.array_split(cells[band.bins], int(np.clip(count, 1, max(width // 8, 1))))
        for group in groups if number >= _TWO_OCTAVES[0].start else ():
            measured = covariance(group, band.calm) + band.floor
            # By its own median, so that a notch is no lull.
            size = np.median(contrast(measured, level).powers)
            narrow[-1].append(
                (measured / size / typical_power(level), level / typical_power(level))
            )
    for span in _TWO_OCTAVES:
        if len(narrow[span]) > 2:
            loud, calm = zip(*(pair for band in narrow[span] for pair in band), strict=True)
            found = contrast(harmonic_mean(loud), harmonic_mean(calm)).above(_FAINT)
            whole = cells[bands[span][0].bins.start : bands[span][-1].bins.stop]
            weights = np.min([band.calm for band in bands[span]], axis=0)
            found = _lasting(found, whole, weights)
            powers = power(mix(found.filters, whole))[..., weights >= min(weights.max(), 0.5)]
            spectra, courses = powers.mean(axis=2), powers.mean(axis=0)
            # The flanks of a rhythm reach far too: steeply if it is sharp, and only while it lasts.
            is_flat = np.median(spectra, axis=0) > _FLAT * spectra.mean(axis=0)
            lasting = found.powers * np.quantile(courses, 0.25, axis=1) / courses.mean(axis=1)
            found = found.where(is_flat & (lasting > _FAINT))
            spread = judge.spread(found)
            # Among many mixtures of spread patterns, one may be local by chance.
            yield found if 2 * spread.powers.size > found.powers.size else spread


def _lasting(found: Contrast, cells: Array, calm: Array, least: float = _LASTING) -> Contrast:
    """The mixtures that are there most of the time. What the brain does comes and goes."""
    if not found.powers.size:
        return found
    sources = mix(found.filters, cells)[..., calm >= min(calm.max(), 0.5)]
    weights = np.ones(sources.shape[2])
    whiten, colour = roots(covariance(sources, weights), 1e-8)
    sources = mix(whiten, sources)
    # Weighted by the frames' power, what waxes and wanes stands apart from what does not.
    axes = np.linalg.eigh(covariance(sources, power(sources).mean(axis=(0, 1))))[1]
    courses = power(mix(axes.T, sources)).mean(axis=0)
    return found.mixed((colour @ axes)[:, np.quantile(courses, 0.25, axis=1) > least])


def _beyond(cells: Array, band: Band, judge: Judge) -> Contrast:
    """What lastingly exceeds the level in these cells of a band, and lies in the known patterns."""
    return judge.known_part(_lasting(_above_the_level(cells, band), cells, band.calm))


def _above_the_level(cells: Array, band: Band) -> Contrast:
    found = contrast(covariance(cells, band.calm) + band.floor, band.level)
    return found.above(LOUD * by_chance(cells, band.calm))


def _peaks(cells: Array, bands: list[Band]) -> list[tuple[int, Band]]:
    spectrum = np.ones(len(cells))
    for band in bands[FAST:]:
        powers = whitened_power(cells[band.bins], band.level) @ band.calm / band.calm.sum()
        spectrum[band.bins] = powers
    ratios = spectrum / scipy.ndimage.median_filter(spectrum + TINY, 2 * _SHOULDERS[-1] + 1)
    peaks = scipy.signal.find_peaks(ratios, _PEAK, distance=2 * BINS_A_HERTZ)[0]
    # The mains enters through the electrodes' impedances, in patterns that a muscle has too.
    peaks = peaks[~is_near_the_mains(peaks / BINS_A_HERTZ, _MAINS_WIDTH)]
    return [(at, next(band for band in bands if at < band.bins.stop)) for at in peaks.tolist()]


def _lines(cells: Array, peaks: list[tuple[int, Band]], judge: Judge) -> Iterator[Contrast]:
    """Narrow peaks that last, and that no brain could give, against the frequencies beside them."""
    for peak, band in peaks:
        line = cells[peak : peak + 1]
        loud = _lasting(_above_the_level(line, band), line, band.calm, _MACHINE_LIKE)
        if not loud.powers.size:
            continue
        # Each side's lowest, as the next line may be near.
        sides = np.minimum(peak + np.outer([-1, 1], _SHOULDERS), len(cells) - 1)[..., None]
        beside = [
            harmonic_mean([covariance(mix(loud.filters, cells[at]), band.calm) for at in side])
            for side in sides
        ]
        sources = mix(loud.filters, line)
        narrow = contrast(covariance(sources, band.calm), np.mean(beside, axis=0)).above(_NARROW)
        found = loud.mixed(narrow.patterns)
        # A head that swings about two axes gives two patterns at once.
        swings = peak > _MACHINES * BINS_A_HERTZ and np.sum(found.powers > _VERY_LOUD) > 1
        if swings or judge.n_foreign(found):
            yield found


def _moving_frames(
    cells: Array, bands: list[Band], judge: Judge, usable: Array, seen_moving: Array
) -> Array:
    slow = slice(0, bands[SLOW][-1].bins.stop)
    level = np.mean([band.level for band in bands[SLOW]], axis=0)
    powers = whitened_power(cells[slow], level).mean(axis=0)
    moving = np.zeros_like(usable)
    for at in np.flatnonzero(usable & (powers > _JOLT * np.median(powers[usable]))):
        moment = cells[slow, :, max(at - 1, 0) : at + 2]
        weights = np.array([_BESIDE, 1, _BESIDE])[int(at == 0) :][: moment.shape[2]]
        found = contrast(covariance(moment, weights), level).above(_VERY_LOUD)
        moving[at] = found.powers.size and (
            seen_moving[at] or judge.is_known(found) or judge.n_foreign(found) > 1
        )
    return moving


def _movements(cells: Array, bands: list[Band], moving: Array, usable: Array) -> Iterator[Contrast]:
    """Against all other moments and those nearby, so that a discharge under them does not count."""
    others = usable & ~scipy.ndimage.binary_dilation(moving)
    nearby = others & scipy.ndimage.binary_dilation(moving, iterations=_NEARBY)
    if nearby.any():
        slow = cells[: bands[SLOW][-1].bins.stop]
        loud, *calm = (covariance(slow, x.astype(float)) for x in (moving, others, nearby))
        yield contrast(loud + bands[0].floor, sum(calm) / 2 + bands[0].floor).above(_VERY_LOUD)
