"""What the tables take from their arguments, and from the recording where those are silent."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from .._core import Array, check_raw
from ..gradient import MOVEMENT, GradientRecord
from ..pulse import find_heartbeats
from ..timing import HEARTBEAT_NAMES, ScannerTiming, Stimuli, are_heartbeats, recorded_events
from ._align import Alignment, Timing, align


def scanner_of(timing: Timing) -> ScannerTiming:
    return timing.timing if isinstance(timing, GradientRecord) else timing


def alignment_of(
    raw: mne.io.BaseRaw, timing: Timing, alignment: Alignment | None, facts: dict[str, Any]
) -> Alignment:
    check_raw(raw)
    if alignment is not None and facts:
        raise ValueError(f"alignment is given, so {', '.join(facts)} would have no effect.")
    found = alignment or align(timing, **facts)
    own = scanner_of(timing)
    seconds = own.n_times / own.sfreq, raw.n_times / raw.info["sfreq"]
    starts = own.first_samp / own.sfreq, raw.first_time
    if not np.allclose([seconds[0], starts[0]], [seconds[1], starts[1]], 0, 2 / raw.info["sfreq"]):
        raise ValueError(
            f"timing is for {seconds[0]:.2f} s from {starts[0]:.2f} s on, but raw has "
            f"{seconds[1]:.2f} s from {starts[1]:.2f} s on. Give the recording uncropped."
        )
    if alignment is None and found.caveat:
        mne.utils.warn(found.caveat)
    return found


def beats_of(raw: mne.io.BaseRaw, beats: Sequence[float] | Array | None) -> Array:
    """Those given, annotated or found, in that order of preference; or none."""
    if beats is None:
        annotated = (_annotated(raw, name) for name in reversed(HEARTBEAT_NAMES))
        beats = next((one.onsets for one in annotated if are_heartbeats(one)), None)
    if beats is None:
        try:
            beats = find_heartbeats(raw, verbose="error")
        except ValueError:
            beats = ()
    return np.unique(np.asarray(beats, float))


def movements_of(raw: mne.io.BaseRaw, timing: Timing) -> Stimuli:
    """Those that were measured: the record's, or without one, those of `annotate_movements`."""
    if isinstance(timing, GradientRecord) and timing.findings:
        starts, stops = np.reshape(timing.findings.movements, (-1, 2)).T
        return Stimuli.of(MOVEMENT, starts, stops - starts)
    return _annotated(raw, MOVEMENT)


def _annotated(raw: mne.io.BaseRaw, name: str) -> Stimuli:
    found = recorded_events(raw) if name in raw.annotations.description else []
    return next((one for one in found if one.name == name), Stimuli(name, (), ()))
