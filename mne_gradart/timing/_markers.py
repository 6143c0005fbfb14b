"""Markers as hints: which of them keep step with the artefact, and what is wrong with them."""

from __future__ import annotations

from dataclasses import dataclass

import mne
import numpy as np

from .._core import Array, Event, annotation_onsets, is_bad, is_break, is_even, stim_events
from .._signal import nearest
from ._events import Stimuli
from ._names import called, is_clock_name, is_scanner_name

_LEAST_IN_STEP = 0.7  # share of the markers within a scan
_MOST = 0.6  # share of the volumes between the first marker and the last
_PROMPT = 0.1  # slice periods by which a trigger may follow the first gradient
_NEAR = 0.35  # slice periods within which a marker belongs to a slice


@dataclass(frozen=True, eq=False)
class Markers:
    """All markers of one name."""

    name: str
    samples: Array
    insisted: bool = False
    by_turns: tuple[str, ...] = ()  # the names of two kinds that alternate, and count as one

    @property
    def names(self) -> tuple[str, ...]:
        """As the recording has them."""
        return self.by_turns or (self.name,)

    @property
    def credit(self) -> int:
        """How much the name alone speaks for the scanner."""
        if self.insisted or is_scanner_name(self.name):
            return 1
        return -1 if is_clock_name(self.name) else 0


@dataclass(frozen=True, eq=False)
class Lock:
    """How markers of one name lie on a scan's volumes, or on its slices."""

    markers: Markers
    per_slice: bool
    places: Array  # the volume or slice that each marker in step belongs to
    leads: Array  # samples from each of those markers to its volume or slice
    n_doubled: int
    n_stray: int

    @property
    def is_steady(self) -> bool:
        """Whether they come with most volumes or slices, as a condition's trials do not."""
        return np.unique(self.places).size > _MOST * (np.ptp(self.places) + 1)

    @property
    def is_regular(self) -> bool:
        """Whether they come with every n-th volume."""
        return np.unique(np.diff(self.places)).size == 1

    @property
    def spread(self) -> float:
        return 1.5 * float(np.median(np.abs(self.leads - np.median(self.leads))))

    @property
    def lead(self) -> float:
        usual = np.abs(self.leads - np.median(self.leads)) <= 3 * self.spread + 0.5
        return float(np.mean(self.leads[usual]))


def recorded_events(raw: mne.io.BaseRaw) -> list[Stimuli]:
    """The events of each annotation's description, and of each code of a stim channel."""
    onsets, notes = annotation_onsets(raw), raw.annotations
    names = np.array([str(text) for text in notes.description], dtype=object)
    extras = np.array([dict(one) for one in notes.extras], dtype=object)
    found = [
        Stimuli.of(name, *(column[names == name] for column in (onsets, notes.duration, extras)))
        for name in sorted(set(names))
    ]
    return found + [
        Stimuli.of(one.full_name, one.samples / raw.info["sfreq"], 0.0 * one.samples)
        for one in stim_events(raw)
    ]


def collect_markers(raw: mne.io.BaseRaw, event: Event) -> list[Markers]:
    """Every annotation description and stim code; or only `event`."""
    found = {one.name: np.array(one.onsets) * raw.info["sfreq"] for one in recorded_events(raw)}
    pairs = []
    for on, off in [(name, name[:-2] + "off") for name in found if name.lower().endswith("on")]:
        off = next((name for name in found if name.lower() == off.lower()), "")
        if off and event is None and is_even(both := np.sort(np.r_[found[on], found[off]])):
            pairs.append(Markers(f"{on} | {off}", both, by_turns=(on, off)))
            del found[on], found[off]
    if event is None:
        kinds = [*(Markers(name, at) for name, at in found.items()), *pairs]
        # The first with a scanner's name is trusted with the TR, of which rarer ones are multiples.
        kinds.sort(key=lambda one: -one.samples.size if one.credit == 1 else 0)
        return [one for one in kinds if not is_bad(one.name) and not is_break(one.name)]
    events = event if isinstance(event, list | tuple) else [event]
    remedy = "leave event out to have the scanner found from the signal"
    names = [name for one in events for name in called(str(one), list(found), remedy)]
    return [Markers(name, found[name], insisted=True) for name in dict.fromkeys(names)]


def lock_markers(
    markers: list[Markers],
    volumes: Array,
    offsets: Array,
    span: tuple[float, float],
    anchor: str | None,
) -> Lock | None:
    """The markers that are most likely the scanner's, if any keep step with the scan."""
    tr = float(np.median(np.diff(volumes)))
    period = float(np.median(np.diff(offsets))) if len(offsets) > 1 else tr
    locks = []
    for named in markers:
        lock = _lock(named, volumes, offsets, span, period)
        # Stimuli may be locked to the TR too, but come later, or only with some of the volumes.
        is_prompt = lock and lock.is_regular and lock.lead > -_PROMPT * period
        is_near = lock and abs(lock.lead) < period / 2 and (lock.is_steady or is_prompt)
        at_start = lock and (lock.per_slice or is_near or anchor is None)
        # A clock may tick at the TR too, but does not wait for the scan.
        earlier = np.abs(named.samples - (span[0] - tr)) < period
        is_clock = anchor == "start" and earlier.any()
        if lock and (named.credit == 1 or (named.credit == 0 and at_start and not is_clock)):
            locks.append(lock)
    return max(locks, key=lambda x: (x.is_steady, x.markers.credit, len(x.places)), default=None)


def _lock(
    markers: Markers, volumes: Array, offsets: Array, span: tuple[float, float], period: float
) -> Lock | None:
    times = markers.samples[
        (markers.samples > span[0] - max(period, offsets[0])) & (markers.samples < span[1])
    ]
    single = np.diff(times, prepend=-np.inf) > _NEAR * period
    times = times[single]
    if len(times) < 2:
        return None
    per_slice = len(offsets) > 1 and bool(np.median(np.diff(times)) < 1.5 * period)
    if per_slice and offsets[0] < period / 2:  # a volume then begins with its first slice's marker
        offsets = offsets - offsets[0]
    targets = (volumes[:, None] + offsets).ravel() if per_slice else volumes
    # Measured from a common lead, jitter cannot tip markers to either side of a slice.
    common = float(np.quantile(nearest(targets, times)[1], 0.5, method="lower"))
    places, errors = nearest(targets, times + common)
    in_step = np.abs(errors) < _NEAR * period
    if in_step.mean() < _LEAST_IN_STEP or np.median(np.abs(errors)) > _NEAR * period / 2:
        return None
    n_doubled, n_stray = int(np.sum(~single)), int(np.sum(~in_step))
    return Lock(markers, per_slice, places[in_step], errors[in_step] + common, n_doubled, n_stray)
