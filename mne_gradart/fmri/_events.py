"""The EEG's events, with onsets from the first image."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from .._core import is_bad
from ..timing import Stimuli, is_of_the_equipment, recorded_events
from ._align import Alignment, Timing
from ._inputs import alignment_of, movements_of, scanner_of

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = "onset", "duration", "trial_type"
_MEMORY = 20.0  # seconds for which an event before the run still shows in the BOLD signal
_SAME = 0.02  # seconds by which a file or a resampling may move an event


def events(
    raw: mne.io.BaseRaw,
    timing: Timing,
    *,
    alignment: Alignment | None = None,
    listed: Sequence[Stimuli] | None = None,
    **facts: Any,
) -> pd.DataFrame:
    """The events of one BOLD run, as nilearn and BIDS take them.

    Parameters
    ----------
    raw : mne.io.Raw
        The corrected recording. It may be filtered and resampled, but not cropped.
    timing : ScannerTiming | GradientRecord
        The record of `correct_gradient_with_record` adds the head's movements.
    alignment : Alignment | None
        From `align`, which is called with the `facts` if this is None.
    listed : sequence of Stimuli | None
        Events in place of the recording's annotations and stim codes.
    **facts
        What is known of the BOLD run, as in `BoldRun`: above all ``n_images``.

    Returns
    -------
    events : pandas.DataFrame
        ``onset``, ``duration`` and ``trial_type``, in seconds from the first image. It has the
        events from 20 s before that to the end of the run, and the movements and bad stretches
        among the images. The scanner's markers, the amplifier's and the heartbeats are left out.
        If you have a condition called ``head_movement``, the movements are
        ``gradart_head_movement``. The events' further columns follow, such as the annotations'
        ``extras``.

    Raises
    ------
    NotAlignedError
        As `align` does.
    """
    import pandas as pd

    run = alignment_of(raw, timing, alignment, facts)
    found, moved = recorded_events(raw) if listed is None else listed, movements_of(raw, timing)
    found = [one for one in found if not (one.name == moved.name and _coincide(one, moved))]
    if any(one.name == moved.name for one in found):
        moved = replace(moved, name=f"gradart_{moved.name}")
    rows: dict[tuple[Any, ...], dict[str, Any]] = {}
    for one in (*found, moved):
        is_nuisance = one is moved or is_bad(one.name)
        if not is_nuisance and is_of_the_equipment(one, scanner_of(timing)):
            continue
        # A nuisance that no image shows would make a column of zeros.
        first, last = (0, run.frame_times[-1]) if is_nuisance else (-_MEMORY, run.duration)
        starts, stops = run.to_scanner(np.array(one.onsets) + np.outer([0, 1], one.durations))
        extras = one.extras or ({},) * len(starts)
        for start, stop, extra in zip(starts.tolist(), stops.tolist(), extras, strict=True):
            if stop >= first and start < last:
                start = max(start, -_MEMORY)
                own = round(start, 6), round(max(stop - start, 0), 6), one.name
                rows[(*own, repr(extra))] = {**extra, **dict(zip(_COLUMNS, own, strict=True))}
    columns = dict.fromkeys([*_COLUMNS, *(key for row in rows.values() for key in row)])
    table = pd.DataFrame([rows[key] for key in sorted(rows)], columns=list(columns))
    return table.astype({"onset": float, "duration": float})


def _coincide(events: Stimuli, others: Stimuli) -> bool:
    """Whether each of the `events` is one of the `others`."""
    apart = np.abs(np.subtract.outer(events.onsets, others.onsets))
    return bool((apart < _SAME).any(axis=1).all())
