"""A scan as a table of tiles: a row for each volume, and a column for each slot of a volume.

Every tile is one slice long, and ends with the first sample of the next. Those that are no slice
cover the pauses.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core import Array
from ..._signal import Epochs, straight_lines
from ...timing import Grid

_FEWEST = 12  # slices, of which those at the scan's ends can be spared


@dataclass(frozen=True, eq=False)
class Tiles:
    """Tables have the shape (n_volumes, n_slots). Of two tiles that overlap, the later counts."""

    sfreq: float
    n_times: int
    length: int
    starts: Array  # in samples from the start of the gradients
    lags: Array  # by which that sample follows the tile's true onset
    is_played: Array  # the table is filled up to whole volumes
    is_slice: Array  # by slot
    reach: Array  # by slot, the most samples before the next tile begins

    @classmethod
    def of(cls, grid: Grid) -> Tiles:
        step, slots = grid.slices.length, []
        slices = _whole_volumes(grid)
        following = [np.roll(table, -1)[:-1] for table in slices]
        for number in range(grid.n_slices):
            start, lag, is_played = (table[:-1, number] for table in slices)
            next_start, next_lag, goes_on = (table[:, number] for table in following)
            slots.append((start, lag, is_played, True, step))
            pauses = (next_start - start - step)[is_played & goes_on]
            if pauses.max(initial=0) <= 0:
                continue
            # The ringing keeps step with the slice before it, and a lead-in with the slice after.
            for later in range(step, max(pauses.min(), step) + 1, step):
                is_within = (start + later + step > 0) & (start + later < grid.n_times)
                slots.append((start + later, lag, is_within, False, min(pauses.max(), step)))
            if pauses.max() > step:
                slots.append((next_start - step, next_lag, goes_on, False, step))
        tables = (np.array(columns).T.copy() for columns in zip(*slots, strict=True))
        return cls(grid.sfreq, grid.n_times, step + 1, *tables)

    @cached_property
    def slices(self) -> Array:
        """Which tiles are the scan's slices."""
        return self.is_played & self.is_slice

    @cached_property
    def whole(self) -> Array:
        """Which tiles lie wholly within the scan."""
        return self.is_played & self._epochs.whole.reshape(self.starts.shape)

    @cached_property
    def middles(self) -> Array:
        return self.starts + self.reach / 2

    @property
    def last_pause(self) -> int:
        """The samples from the scan's end to the slice that would have come next."""
        starts = self.starts[:, self.is_slice].ravel()
        # A slice that the end only touches was not played.
        coming = np.searchsorted(starts, self.n_times - self.length / 2)
        if coming < starts.size:
            return max(int(starts[coming]) - self.n_times, 0)
        return max(int(2 * self.starts[-1, 0] - self.starts[-2, 0]) - self.n_times, 0)

    @cached_property
    def _epochs(self) -> Epochs:
        return Epochs(self.starts.ravel().astype(float), self.length, self.n_times)

    def intact(self, unknown: Array) -> Array:
        """Which tiles show a usual slot: those without an `unknown` sample, and not at an end."""
        before, after = np.searchsorted(unknown, [self.starts, self.starts + self.length])
        usable, slices = self.whole & (before == after), np.flatnonzero(self.whole & self.is_slice)
        if (usable & self.is_slice).sum() > _FEWEST:
            usable.ravel()[: slices[1]] = usable.ravel()[slices[-2] + 1 :] = False
        return usable if (usable & self.is_slice).any() else self.whole

    def drift(self, x: Array, usable: Array) -> Array:
        """The slow course of `x`, through its means over a volume.

        What gradients induce has no such mean, if the ringing of the slices is counted.
        """
        edges = np.maximum.accumulate(self.starts.ravel()).clip(0, x.size - 1)
        sizes = np.diff(edges, append=x.size)
        counted = (usable & (self.is_slice | np.roll(self.is_slice, 1))).ravel() * (sizes > 0)
        width = max(len(self.reach), _FEWEST)
        total, count = (
            np.convolve(counted * part, np.ones(width))[width // 2 :][: sizes.size]
            for part in (np.add.reduceat(x, edges), sizes)
        )
        known = np.flatnonzero(count)
        blocks = (np.arange(x.size // self.length + 1) + 0.5) * self.length
        course = np.interp(blocks, self.middles.ravel()[known], total[known] / count[known])
        return straight_lines(course, self.length, 0, x.size)

    def cut(self, x: Array) -> Array:
        """The rows of the tiles, shape (n_volumes, n_slots, length)."""
        return self._epochs.cut(x).reshape(*self.starts.shape, -1)

    def mend_pauses(self, rows: Array) -> None:
        """Where a short pause's tile runs on into the next slice, give it that slice's row."""
        flat, starts = rows.reshape(-1, self.length), self.starts.ravel()
        for slot in np.flatnonzero(self.reach + 1 < self.length).tolist():
            own = np.arange(slot, len(flat) - 1, len(self.reach))[:, None]
            beyond = np.arange(self.reach[slot] + 1, self.length)
            there = np.clip(beyond + starts[own] - starts[own + 1], 0, self.length - 1)
            flat[own, beyond] = flat[own + 1, there]

    def join(self, rows: Array, width: int, volumes: slice = slice(None)) -> None:
        """Bend the rows of these `volumes`, over `width` samples, so that each meets the next.

        What a fit takes of the slow EEG would otherwise end in a step, and steps are broadband.
        """
        flat, steps = rows.reshape(-1, self.length), np.diff(self.starts[volumes].ravel())
        whole, width = self.whole[volumes].ravel(), max(min(width, self.length // 2 - 1), 1)
        ramp = (np.cos(np.pi / 2 * np.arange(width) / width) ** 2 / 2).astype(np.float32)
        meets = whole[:-1] & whole[1:] & (steps >= 0) & (steps < self.length)
        jumps = ((flat[1:, 0] - flat[np.arange(steps.size), steps * meets]) * meets)[:, None]
        flat[1:, :width] -= jumps * ramp
        # A seam may lie a sample or two from the tile's end. The ramp is flat there.
        jumps = np.append(jumps, np.float32(0)).reshape(*rows.shape[:2], 1)
        for slot, reach in enumerate(self.reach.tolist()):
            count = min(width, reach + 1)
            rows[:, slot, reach + 1 - count : reach + 1] += jumps[:, slot] * ramp[:count][::-1]


def _whole_volumes(grid: Grid) -> tuple[Array, Array, Array]:
    """The slices' starts and lags, and which were played, with a volume more at each end."""
    slices, numbers = grid.slices, grid.slice_numbers
    volumes = np.cumsum(np.diff(numbers, prepend=grid.n_slices) <= 0)
    firsts = np.searchsorted(volumes, np.arange(volumes[-1] + 2)).clip(0, len(slices) - 1)
    zeros = slices.onsets[firsts] - grid.slice_offsets[numbers[firsts]]
    zeros[[0, -1]] = zeros[[1, -2]] + np.array([-1, 1]) * grid.volume_period
    onsets, low, high = zeros[:, None] + grid.slice_offsets, slices.lags.min(), slices.lags.max()
    starts = np.round(onsets + (low + high) / 2).astype(np.int64)
    lags, is_played = np.clip(starts - onsets, low, high), np.zeros(starts.shape, bool)
    own = volumes, numbers
    starts[own], lags[own], is_played[own] = slices.starts, slices.lags, True
    return starts, lags, is_played
