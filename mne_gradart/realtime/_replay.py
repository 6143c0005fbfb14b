"""replay: a recording as a stream, to rehearse without a scanner."""

from __future__ import annotations

import time

import mne
import numpy as np

from .._core import Option, annotation_onsets, check_raw, stim_events
from .streams import Block, RDAServer, StreamMarker, is_stim

_BLOCK, _READ = 0.02, 50  # seconds, and the blocks that are read at once
_SPEED = Option("", float, minimum=0.01, maximum=1e6)


def replay(raw: mne.io.BaseRaw, server: RDAServer, *, speed: float = 1.0) -> None:
    """Serve a recording and its markers, from when the first client connects.

    Parameters
    ----------
    raw : mne.io.Raw
        It need not be loaded.
    server : RDAServer
        It is left open.
    speed : float
        Times the recording's own pace. Above 1, it waits for clients that cannot keep up.
    """
    check_raw(raw)
    sfreq, speed = raw.info["sfreq"], _SPEED.checked(speed, "speed")
    info = mne.create_info(raw.ch_names, sfreq, np.where(is_stim(raw.info), "stim", "eeg").tolist())
    size, marked = max(round(_BLOCK * sfreq), 1), _markers(raw)
    samples = np.array([marker.sample for marker in marked], int)
    while not server.n_clients:
        server.send(None)
        time.sleep(_BLOCK)
    began = time.monotonic()
    for start in range(0, raw.n_times, size):
        if not (at := start % (size * _READ)):
            data = raw.get_data(None, start, start + size * _READ)
        within = marked[slice(*np.searchsorted(samples, [start, start + size]))]
        markers = [marker._replace(sample=marker.sample - start) for marker in within]
        time.sleep(max(began + (start + size) / sfreq / speed - time.monotonic(), 0))
        server.send(Block(info, data[:, at : at + size], markers))
        while speed > 1 and server.is_behind:
            time.sleep(_BLOCK / 10)
            server.send(None)


def _markers(raw: mne.io.BaseRaw) -> list[StreamMarker]:
    """The annotations and the events of the stim channels, in order."""
    sfreq, notes = raw.info["sfreq"], raw.annotations
    samples = np.rint(annotation_onsets(raw) * sfreq).astype(int).clip(0, raw.n_times - 1)
    lengths = np.maximum(np.rint(np.nan_to_num(notes.duration) * sfreq), 1).astype(int)
    markers = list(
        map(StreamMarker, samples.tolist(), map(str, notes.description), lengths.tolist())
    )
    markers += [
        StreamMarker(at, one.name) for one in stim_events(raw) for at in one.samples.tolist()
    ]
    return sorted(markers, key=lambda marker: marker.sample)
