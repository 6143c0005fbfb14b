"""Which events the scanner, the amplifier or this package made. A name alone does not tell."""

from __future__ import annotations

import re

import numpy as np

from .._core import Array, is_bad, is_break
from .._signal import nearest
from ._events import Stimuli
from ._model import ScannerTiming
from ._names import is_clock_name, is_scanner_name

# Whole texts that only a program writes.
_VERBATIM = re.compile(
    r"scanner_(dummy_)?volume|SyncStatus/.*|(.*/)?(Sync[ _](On|Off)|Impedance|Buffer [oO]verflow)"
)
# As Analyzer calls a heartbeat, as EEGLAB's plugins do, and as this package does.
HEARTBEAT_NAMES = ("Pulse Artifact/R", "qrs", "heartbeat", "gradart_heartbeat")
_AT_A_SLICE = 0.0025  # seconds
_ALL = 0.99
_MANY = 0.4  # of a scan's volumes: a line that toggles has each name on half of them
_FEWEST_BEATS = 4
_SLOWEST_BEAT = 2.0  # seconds


def is_of_the_equipment(events: Stimuli, timing: ScannerTiming) -> bool:
    """Whether the scanner, the amplifier or this package made these events."""
    name, times = events.name, np.array(events.onsets)
    if not times.size or is_bad(name) or _VERBATIM.fullmatch(name):
        return True
    if is_break(name):
        return name.lower() != "boundary" or not _scans_run_through(times, timing)
    if name in HEARTBEAT_NAMES:
        return are_heartbeats(events)
    return _is_a_clock(events) or _is_the_scanners(events, timing)


def has_equipments_name(name: str) -> bool:
    """Whether nobody would miss these events among the conditions."""
    tests = is_bad, is_break, is_clock_name, is_scanner_name, _VERBATIM.fullmatch
    return (
        name in HEARTBEAT_NAMES
        or name.lower() in ("heartbeat", "trigger")
        or any(test(name) for test in tests)
    )


def are_heartbeats(events: Stimuli) -> bool:
    """Whether they are instants at a heart's pace, as the trials of a task on it are not."""
    if len(events.onsets) < _FEWEST_BEATS:
        return False
    step = np.median(np.diff(events.onsets))
    return bool(step < _SLOWEST_BEAT and max(events.durations) < step / 4)


def _scans_run_through(times: Array, timing: ScannerTiming) -> bool:
    """A true join in the recording ends a scan, or lies outside it."""
    starts, stops = np.transpose([scan.gradients for scan in timing.scans])
    margin = max(scan.tr for scan in timing.scans)
    inside = (times[:, None] > starts + margin) & (times[:, None] < stops - margin)
    return bool(inside.any(axis=1).mean() > 0.5)


def _is_a_clock(events: Stimuli) -> bool:
    steps = np.diff(events.onsets)
    is_even = steps.size > 2 and np.ptp(np.quantile(steps, [0.1, 0.9])) < _AT_A_SLICE
    return bool(is_clock_name(events.name) and is_even and max(events.durations) < _AT_A_SLICE)


def _is_the_scanners(events: Stimuli, timing: ScannerTiming) -> bool:
    times, volumes, scans = np.array(events.onsets), timing.volume_onsets, timing.scans
    slices = np.concatenate([scan.slice_onsets.ravel() for scan in scans])
    to_volume, to_slice = (np.median(np.abs(nearest(one, times)[1])) for one in (volumes, slices))
    # Only the scanner marks the start of every slice, or is picked up several times in each.
    least = (_ALL if to_slice < _AT_A_SLICE else 1.5) * slices.size
    if times.size > least and slices.size > volumes.size:
        return True
    are_many = any(
        np.sum((times > scan.start - scan.tr) & (times < scan.stop)) >= _MANY * scan.n_volumes
        for scan in scans
    )
    if any(events.name in scan.markers for scan in scans):
        return are_many or is_scanner_name(events.name)
    # A second trigger line, or a marker of each scan's start.
    is_placed = to_volume < max(scan.slice_period for scan in scans)
    behaves_so = (is_placed and (are_many or times.size <= len(scans))) or (
        times.size > 2 * volumes.size
    )
    return is_scanner_name(events.name) and bool(behaves_so)
