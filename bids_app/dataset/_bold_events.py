"""Events on the scanner's clock: those of the BOLD run, and a table that both runs inherit."""

from __future__ import annotations

import numpy as np

from mne_gradart._commands import CommandError
from mne_gradart._core import annotation_onsets
from mne_gradart.timing import ScannerTiming

from ._events import EVENT_COLUMNS, Events, count_near
from ._imaging import Imaging
from ._sidecars import read_json, read_table
from ._source import Source
from ._warn import warn

_SAME_EVENT = 0.05  # seconds between a marker and the row of the same event
_NOTICEABLE = 0.1  # seconds between the two clocks


def bold_events(imaging: Imaging) -> list[Events]:
    """The events of each aligned BOLD run that has any, on the EEG's clock."""
    found = []
    for partner, alignment in imaging.aligned:
        if not partner.events:
            continue
        try:
            table = read_table(partner.events[0], "onset", EVENT_COLUMNS)
            onsets, durations = table.numbers("onset"), table.numbers("duration")
        except CommandError as error:
            warn(f"The BOLD run's events are left out: {error}")
            continue
        starts, stops = (alignment.to_eeg(x) for x in (onsets, onsets + durations))
        sidecar = read_json(partner.events[1:], EVENT_COLUMNS)
        found.append(Events(table, sidecar, starts, np.round(stops - starts, 6), None))
    return found


def is_on_the_eegs_clock(source: Source, timing: ScannerTiming) -> bool:
    """Whether the run's events.tsv is. One that is inherited may be the BOLD run's."""
    events = source.events
    if events is None or events.table.path.parent == source.run.path.parent:
        return True
    scan = max(timing.scans, key=lambda scan: scan.n_volumes - scan.n_dummies)
    first = scan.volume_onsets[min(scan.n_dummies, scan.n_volumes - 1)]
    markers = annotation_onsets(source.raw)
    as_given, shifted = (count_near(events.onsets + by, markers, _SAME_EVENT) for by in (0, first))
    if first <= _NOTICEABLE or as_given > max(shifted, events.onsets.size / 2):
        return True
    warn(
        f"{events.table.path.name} is inherited, and the recording's markers do not show its "
        f"events at those times. If it counts from the first volume, add {first:.3f} s to its "
        "onsets. The derivative keeps them as they are, and not in the fMRI's clock."
    )
    return False
