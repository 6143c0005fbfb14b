"""Remove the offset from each channel of a recording, for each stretch of scanning."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np

from .._core import Array, Chosen, Fault, find_breaks, group_spans, map_channels, samples_of
from ..timing import ScannerTiming
from ._faults import NO_MEASUREMENT, as_faults, samples_at_fault
from .model import NEAR, Offset, Trace, choose_offsets, find_pair

_PAUSE = 0.3  # seconds without gradients that do not end a stretch of scanning
_LONG_AGO = -1e4  # seconds: a start that was not recorded
_SHORTEST = 4.0  # seconds that can show how the EEG is
_SHARED_STEP = 5.0  # deviations, in the median channel
_BLOCK = 2**16  # samples


@dataclass(frozen=True, eq=False)
class Stretch:
    """Scans that follow each other at once, within an unbroken `part` of the recording."""

    part: slice
    moments: Array  # seconds into the part: its start, its volumes' onsets, and its end
    scans: list[int]
    seams: Array  # where a scan follows other artefact, and the pulses change


@dataclass(frozen=True, eq=False)
class ChannelOffset:
    stretch: Stretch
    channel: str
    offset: Offset
    is_paired: bool  # if not, the channel jumps at one end only

    @property
    def chosen(self) -> Chosen:
        if self.is_paired:
            return {"offset_uv": round(1e6 * self.offset.sizes.item(0), 1)}
        return {"steps_uv": np.round(1e6 * self.offset.sizes[:, 0], 1).tolist()}

    def predict(self, start: int, stop: int, sfreq: float) -> Array:
        part, offset = self.stretch.part, np.zeros(stop - start)
        low, high = np.clip([start, stop], part.start, part.stop) - part.start
        offset[max(part.start - start, 0) :][: high - low] = self.offset.predict(low, high, sfreq)
        return offset


def remove_offsets(
    raw: mne.io.BaseRaw,
    stretch: Stretch,
    names: Sequence[str],
    faults: list[Fault],
    subtract: bool,
    n_jobs: int | None,
) -> tuple[list[ChannelOffset], list[Fault]]:
    """Return what was subtracted in place, if you ask for that, and where the jumps are."""
    sfreq, part, moments = raw.info["sfreq"], stretch.part, stretch.moments
    if not names or part.stop - part.start < _SHORTEST * sfreq:
        return [], []

    def samples(name: str) -> Array:
        return samples_of(raw)[raw.ch_names.index(name), part]

    def trace(name: str) -> Trace:
        unknown = samples_at_fault(faults, name, (*NO_MEASUREMENT, "untimed"), raw)
        return Trace(samples(name), sfreq, unknown[part])

    evidence = map_channels(lambda name: trace(name).evidence(moments), names, n_jobs)
    pair, shares = find_pair(evidence)
    ends = {
        k: pair if shares[k] else [0, -1]
        for k, one in enumerate(evidence)
        if shares[k] or one.jumps[[0, -1]].any()
    }
    fits = map_channels(
        lambda k: trace(names[k]).fit(moments[ends[k]], shares[k] > 0), list(ends), n_jobs
    )
    times = [moments[own] for own in ends.values()]
    offsets = choose_offsets(fits, times, np.where(shares > 0, shares, 1)[list(ends)])
    found = [
        ChannelOffset(stretch, names[k], offset, bool(shares[k]))
        for k, offset in zip(ends, offsets, strict=True)
    ]

    def flags(times: Array, name: str) -> list[Fault]:
        runs = np.round((times[:, None] + [-NEAR, NEAR]) * sfreq).clip(0, part.stop - part.start)
        return as_faults({"offset": runs[runs[:, 1] > runs[:, 0]]}, part.start, sfreq, name)

    def remove(one: ChannelOffset) -> list[Fault]:
        is_left = trace(one.channel).jumps_beside(one.offset, moments)
        if subtract:
            x, spared = (
                samples(one.channel),
                samples_at_fault(faults, one.channel, ("missing", "flat"), raw),
            )
            for start in range(0, x.size, _BLOCK):
                block = x[start : start + _BLOCK]
                offset = one.offset.predict(start, start + block.size, sfreq)
                np.subtract(block, offset, out=block, where=~spared[part][start : start + _BLOCK])
        # No fit can tell the edge of a step from the EEG under it.
        if one.is_paired:
            return flags(np.r_[moments[is_left], one.offset.times, stretch.seams], one.channel)
        is_left[[0, -1]] |= evidence[names.index(one.channel)].jumps[[0, -1]]
        return flags(moments[is_left], one.channel)

    left = [fault for own in map_channels(remove, found, n_jobs) for fault in own]
    # A step that most channels take at an end spoils that second, whatever its cause.
    steps = np.nan_to_num([one.steps[[0, -1]] for one in evidence])
    shared = moments[[0, -1]][np.median(np.abs(steps), axis=0) > _SHARED_STEP]
    left += [fault for name in names for fault in flags(shared, name)]
    return (found if subtract else []), left


def stretches(raw: mne.io.BaseRaw, timing: ScannerTiming) -> list[Stretch]:
    """Each takes in the untimed artefact beside its scans."""
    breaks = np.r_[0, find_breaks(raw), raw.n_times]
    joins = breaks / timing.sfreq

    def is_unbroken(start: float, stop: float) -> bool:
        return not np.any((joins > start + _PAUSE) & (joins < stop - _PAUSE))

    spans = [*(scan.gradients for scan in timing.scans), *timing.untimed]
    found = []
    for start, stop, members in group_spans(spans, _PAUSE, is_unbroken):
        scans = [number for number in members if number < len(timing.scans)]
        if not scans:
            continue
        part = slice(*breaks[np.searchsorted(joins, (start + stop) / 2) - 1 :][:2])
        onsets = timing.volume_onsets
        onsets = onsets[(onsets > start + 2 * NEAR) & (onsets < stop - 2 * NEAR)]
        moments = np.r_[start, onsets, stop] - part.start / timing.sfreq
        moments[0] = moments[0] if moments[0] > 1 / timing.sfreq else _LONG_AGO
        starts = np.array([timing.scans[number].gradients[0] for number in scans])
        found.append(
            Stretch(part, moments, scans, starts[starts > start] - part.start / timing.sfreq)
        )
    return found
