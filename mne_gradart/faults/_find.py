"""Find a recording's faults once, from its uncorrected samples."""

from __future__ import annotations

from typing import NamedTuple

import mne

from .._core import Array, Fault, map_channels, samples_of, to_samples
from .._signal import is_constant
from ..timing import ScannerTiming, scan_grid, scan_samples
from ._condition import Condition, examine, is_stepwise
from ._dropouts import find_dropouts
from ._kinds import LOWEST_RAIL
from ._slips import find_slips

_A_WHILE = 50_000  # samples that tell a trigger line
_OTHER_SENSORS = ("misc", "resp", "gsr", "temperature")


class RecordingFaults(NamedTuple):
    electrodes: list[str]  # unlike a belt or a constant reference, these must show the artefact
    beside_scans: list[Fault]  # dropouts, untimed artefact and channels out of step
    in_scans: dict[str, list[Condition]]  # by channel and scan


def find_faults(
    raw: mne.io.BaseRaw, indices: Array, timing: ScannerTiming, n_jobs: int | None
) -> RecordingFaults:
    """In the channels `indices` of a loaded recording."""
    rows = {raw.ch_names[index]: samples_of(raw)[index] for index in indices}
    kinds = zip(rows, raw.get_channel_types(indices), strict=True)
    electrodes = [name for name, kind in kinds if kind not in _OTHER_SENSORS and _lives(rows[name])]
    scans = [
        (*scan_samples(scan, timing.sfreq), scan_grid(scan, timing.sfreq)) for scan in timing.scans
    ]

    def conditions(name: str) -> list[Condition]:
        return [
            examine(rows[name][span], core, grid, is_electrode=name in electrodes)
            for span, core, grid in scans
        ]

    first = to_samples(timing.scans[0].gradients, timing.sfreq)
    signals = {
        name: rows[name] for name in electrodes if not is_stepwise(rows[name][first][:_A_WHILE])
    }
    return RecordingFaults(
        electrodes,
        find_dropouts(signals, timing) + find_slips(signals, timing),
        dict(zip(rows, map_channels(conditions, list(rows), n_jobs), strict=True)),
    )


def _lives(x: Array) -> bool:
    return bool(not abs(x[0]) <= LOWEST_RAIL or not is_constant(x))
