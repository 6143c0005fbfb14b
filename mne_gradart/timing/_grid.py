"""From a scan in seconds to its slices and volumes in samples."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._core import Epochs, Grid, to_samples
from ._model import Scan

_ROUNDING = 1e-6  # samples: an epoch that only touches the scan is no part of it


def scan_grid(scan: Scan, sfreq: float) -> Grid:
    """The grid for the samples ``to_samples(scan.gradients, sfreq)`` of a recording.

    Its volumes are what repeats, so each holds one cycle of the scan's.
    """
    span = to_samples(scan.gradients, sfreq)
    n_times = span.stop - span.start
    listed, cycle = scan.volume_onsets, scan.cycle
    # A volume that began before the recording, or before lost samples, has no listed onset.
    more = np.arange(1, 2 * cycle - len(listed) % cycle + 1) * scan.tr
    onsets = np.r_[listed[0] - more[:cycle][::-1], listed, listed[-1] + more]
    slices = (replace(scan, volume_onsets=onsets).slice_onsets + scan.artefact_delay) * sfreq
    slices = slices.reshape(-1, cycle * scan.n_slices) - span.start
    times = (scan.tr * np.arange(cycle)[:, None] + scan.slice_times).ravel()
    offsets = (times - times[0]) * sfreq
    volumes, numbers = slices[:, 0], np.tile(np.arange(len(times)), len(slices))
    slices = slices.ravel()
    slice_length = int(np.ceil(scan.slice_period * sfreq + 0.01))
    volume_length = int(np.ceil(np.diff(volumes).max() + 0.01))
    in_scan = (slices + slice_length > _ROUNDING) & (slices < n_times - _ROUNDING)
    volumes = volumes[(volumes + volume_length > _ROUNDING) & (volumes < n_times - _ROUNDING)]
    return Grid(
        sfreq=sfreq,
        n_times=n_times,
        slices=Epochs(slices[in_scan], slice_length, n_times),
        volumes=Epochs(volumes, volume_length, n_times),
        slice_numbers=numbers[in_scan],
        slice_offsets=offsets,
        n_slices=len(times),
        slice_period=scan.slice_period * sfreq,
        volume_period=cycle * scan.tr * sfreq,
    )
