"""The events after which a response is added to a recording."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core import Array, is_bad, is_break
from ..timing import HEARTBEAT_NAMES, ScannerTiming, Stimuli, called, is_of_the_equipment

_FEWEST_EVENTS = 5
_WITHOUT_SCAN = 2.0  # seconds from one made-up event to the next


class Events(NamedTuple):
    onsets: Array  # seconds
    names: list[str]  # none if they are made up


def task_events(
    listed: Sequence[Stimuli],
    wanted: Sequence[str | Stimuli] | str | None,
    timing: ScannerTiming | None,
    span: tuple[float, float],
) -> Events:
    """Those within the `span`, in seconds from its start. By default they are all of the task's."""
    wanted = [wanted] if isinstance(wanted, str) else wanted
    known = [one.name for one in listed]
    named = [one for one in wanted or () if isinstance(one, str)]
    names = {name for one in named for name in called(one, known, "name none to use all")}
    offered = listed if wanted is None else [one for one in wanted if isinstance(one, Stimuli)]
    chosen = [one for one in listed if one.name in names]
    chosen += [one for one in offered if _is_of_the_task(one, timing)]
    inside = {x.name: [t for t in x.onsets if span[0] <= t < span[1]] for x in chosen}
    onsets = np.unique([t for times in inside.values() for t in times]) - span[0]
    if onsets.size >= _FEWEST_EVENTS:
        return Events(onsets, [name for name, times in inside.items() if times])
    if names:
        raise ValueError(
            f"Only {onsets.size} of these events lie from {span[0]:.0f} to {span[1]:.0f} s, the "
            f"part that is checked, and it takes {_FEWEST_EVENTS}. Name more events, or none."
        )
    made_up = timing.volume_onsets + 0.2 if timing else np.arange(*span, _WITHOUT_SCAN)
    return Events(made_up - span[0], [])


def _is_of_the_task(events: Stimuli, timing: ScannerTiming | None) -> bool:
    if timing:
        return not is_of_the_equipment(events, timing)
    return not (is_bad(events.name) or is_break(events.name) or events.name in HEARTBEAT_NAMES)
