"""The heartbeats, the ECG and any belt, evenly sampled on the scanner's clock."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import mne
import numpy as np
import scipy

from .._core import Array, channel_kinds, other_unit
from ._align import Alignment, Timing
from ._inputs import alignment_of, beats_of

if TYPE_CHECKING:
    import pandas as pd

_RATE = 200.0  # Hz
_MARGIN = 20.0  # seconds around the run, which a response function needs
_COLUMNS = {"ecg": "cardiac", "resp": "respiratory"}
_MEANINGS = {
    "cardiac": "The ECG without the gradient artefact.",
    "heartbeat": "1 at the sample nearest to each heartbeat.",
    "respiratory": "The breathing belt.",
    "trigger": "1 at the sample nearest to the start of each image.",
}


class Physio(NamedTuple):
    """A physiological recording as BIDS defines it.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each sample. It is empty if there is neither a heartbeat nor a belt.
    sidecar : dict
        Its ``SamplingFrequency``, its ``StartTime`` from the first image, and its columns.
    """

    table: pd.DataFrame
    sidecar: dict[str, Any]


def physio(
    raw: mne.io.BaseRaw,
    timing: Timing,
    *,
    alignment: Alignment | None = None,
    beats: Sequence[float] | Array | None = None,
    **facts: Any,
) -> Physio:
    """The heartbeats, the ECG and any belt, from 20 s before a BOLD run to 20 s after it.

    The parameters are those of `regressors`.

    Returns
    -------
    physio : Physio
    """
    import pandas as pd

    run, sfreq = alignment_of(raw, timing, alignment, facts), raw.info["sfreq"]
    recorded = run.to_scanner(np.array([0, (raw.n_times - 1) / sfreq]))
    first, last = np.clip(recorded, -_MARGIN, run.duration + _MARGIN) * _RATE
    samples = np.arange(np.ceil(first), np.floor(last) + 1)
    times = run.to_eeg(samples / _RATE)

    def marks(at: Array) -> Array:
        return np.isin(samples, np.round(at * _RATE)).astype(int)

    columns, units = {}, {}
    for column, index in _sensors(raw).items():
        unit = other_unit(raw, raw.ch_names[index])
        is_volts = not unit and raw.get_channel_types([index]) != ["misc"]
        x = raw.get_data([index], verbose="error")[0] * (1e3 if is_volts else 1)
        width = round(sfreq / _RATE) // 2 * 2 + 1
        x = scipy.ndimage.convolve1d(x, np.full(width, 1 / width), mode="nearest")
        columns[column] = np.interp(times * sfreq, np.arange(x.size), x)
        units[column] = {"Units": "mV" if is_volts else unit or "arbitrary"}
    if (found := beats_of(raw, beats)).size:
        columns["heartbeat"] = marks(run.to_scanner(found))
    if columns:
        columns["trigger"] = marks(run.frame_times)
    sidecar = {
        "SamplingFrequency": _RATE,
        "StartTime": float(np.ceil(first) / _RATE),
        "Columns": list(columns),
        **{name: {"Description": _MEANINGS[name], **units.get(name, {})} for name in columns},
    }
    return Physio(pd.DataFrame(columns), sidecar)


def _sensors(raw: mne.io.BaseRaw) -> dict[str, int]:
    """The first good channel of each kind. One that has the type goes before one with the name."""
    kinds, types = channel_kinds(raw), np.array(raw.get_channel_types())
    is_good = ~np.isin(raw.ch_names, raw.info["bads"])
    found = {}
    for kind, column in _COLUMNS.items():
        if (picks := np.flatnonzero(is_good & (kinds == kind))).size:
            found[column] = int(picks[np.argmax(types[picks] == kind)])
    return found
