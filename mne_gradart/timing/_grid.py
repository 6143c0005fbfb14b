"""From a scan in seconds to its slices and volumes in samples."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._core import Array, to_samples
from .._signal import EPOCHS_PER_TERM, Epochs, Remembering, lag_polynomials
from ._model import Scan

_ROUNDING = 1e-6  # samples: an epoch that only touches the scan is no part of it


@dataclass(frozen=True, eq=False)
class Grid(Remembering):
    """Where the slices and volumes lie among the `n_times` samples during which gradients ran.

    Attributes
    ----------
    sfreq, n_times : float, int
        The sampling frequency, and the number of samples.
    slices, volumes : Epochs
        The windows that cut the samples into slices or volumes.
    n_slices : int
        The number of slices in a volume.
    slice_period, volume_period : float
        In samples.
    cycle : int
        The scanner's volumes in each of these: 2 for the label and control of spin labelling.
    """

    sfreq: float
    n_times: int
    slices: Epochs
    volumes: Epochs
    slice_numbers: Array  # each slice epoch's place in its volume
    slice_offsets: Array  # samples from a volume's first slice to each of its slices
    n_slices: int
    slice_period: float
    volume_period: float
    cycle: int = 1

    @cached_property
    def lag_terms(self) -> Array:
        """Polynomials of each slice's lag, shape (n_slice_epochs, n_terms)."""
        return lag_polynomials(self.slices.lags, len(self.slices) // EPOCHS_PER_TERM)

    @property
    def first_terms(self) -> Array:
        """The lag terms that hold most of the artefact: more, the further apart the samples."""
        return self.lag_terms[:, : 4 if self.sfreq >= 2000 else 6]

    @property
    def slice_frequency(self) -> float:
        """Excitations a second."""
        return self.sfreq / self.slice_period

    @property
    def has_gap(self) -> bool:
        """Whether the slices fail to repeat evenly across volumes."""
        return abs(self.volume_period - self.n_slices * self.slice_period) > 0.05

    def epochs(self, per: str) -> Epochs:
        """The epochs for ``"slice"`` or ``"volume"``."""
        return self.slices if per == "slice" else self.volumes

    def period(self, per: str) -> float:
        """The period, in samples, for ``"slice"`` or ``"volume"``."""
        return self.slice_period if per == "slice" else self.volume_period


def scan_samples(scan: Scan, sfreq: float) -> tuple[slice, slice]:
    """The samples of a scan with its margins, and those among them in which the gradients ran."""
    span, gradients = to_samples((scan.start, scan.stop), sfreq), to_samples(scan.gradients, sfreq)
    return span, slice(gradients.start - span.start, gradients.stop - span.start)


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
        cycle=cycle,
    )
