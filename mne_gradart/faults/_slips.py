"""Channels that fall out of step with the others, as when one amplifier of two loses samples.

The artefact reaches all channels at once, so it shows their alignment whatever is fitted to it.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Mapping, Sequence

import numpy as np
import scipy

from .._core import Array, Fault
from .._signal import TINY, smooth
from ..timing import Scan, ScannerTiming
from ._kinds import as_faults

_BLUR = 0.003  # seconds: the artefact's envelope hides aliases, and slips that small
_ALIKE = 0.8  # the correlation of two volumes' envelopes
_PRESENT, _GONE = 0.6, 0.05  # of a usual slice's power
_N_LAST = 8  # slices to each side of a scan's end


def find_slips(electrodes: Mapping[str, Array], timing: ScannerTiming) -> list[Fault]:
    """From the uncorrected samples. A channel stays out of step until the recording ends."""
    rows, sfreq, faults = list(electrodes.values()), timing.sfreq, []
    sequences: dict[tuple[float, int], list[Scan]] = {}
    for scan in timing.scans:
        sequences.setdefault((round(scan.tr, 2), scan.n_slices), []).append(scan)
    for scans in sequences.values() if len(rows) > 1 else ():
        slipped, since = _slipped(rows, scans, sfreq)
        run = np.array([[round(since * sfreq), timing.n_times]])
        for name in np.array(list(electrodes))[slipped].tolist():
            faults += as_faults({"shifted": run}, 0, sfreq, name)
    return faults


def _slipped(rows: Sequence[Array], scans: Sequence[Scan], sfreq: float) -> tuple[Array, float]:
    """Which rows are out of step at the end of these scans, and when they last were not."""
    period, last = scans[0].tr * scans[0].cycle, scans[-1]
    onsets = np.concatenate([scan.volume_onsets for scan in scans]) + scans[0].artefact_delay
    is_marked = bool(last.markers)
    is_whole = [any(one.start <= at < one.stop - period for one in scans) for at in onsets]
    onsets, length = onsets[is_whole], int(period * sfreq)
    if len(onsets) < 3:
        return np.zeros(len(rows), bool), 0.0

    def spectra(at: float) -> Array:
        envelopes = np.sqrt(np.abs(smooth(_slope_power(rows, at * sfreq, length), _BLUR * sfreq)))
        envelopes -= envelopes.mean(axis=1, keepdims=True)
        return scipy.fft.rfft(envelopes / (np.linalg.norm(envelopes, axis=1)[:, None] + TINY))

    first = spectra(onsets[1]).conj()

    def compare(at: float) -> tuple[Array, Array]:
        """Which rows show the artefact then, and which of those at another time than the rest."""
        curves = scipy.fft.irfft(spectra(at) * first, length)
        # The two volumes may have different places in a cycle.
        turns = np.round(np.arange(last.cycle) * last.tr * sfreq).astype(int)
        curves = np.max([np.roll(curves, turn, axis=1) for turn in turns], axis=0)
        best = curves.max(axis=1)
        shows = best > _ALIKE
        near = scipy.ndimage.maximum_filter1d(curves, round(_BLUR * sfreq) | 1, mode="wrap")
        in_step = (near > _ALIKE * best[:, None]) & shows[:, None]
        shared = 0 if is_marked and in_step[:, 0].any() else in_step.sum(axis=0).argmax()
        return shows, shows & ~in_step[:, shared]

    # In the last volume, a row that is ahead would lack the end.
    onsets, shows = onsets[:-1], compare(onsets[0])[0]
    slipped = compare(onsets[-1])[1]
    count = bisect_left(onsets, True, 1, key=lambda at: any(compare(at)[1])) if slipped.any() else 1
    return slipped | _ends_early(rows, shows, last, sfreq), onsets[count - 1]


def _ends_early(rows: Sequence[Array], shows: Array, last: Scan, sfreq: float) -> Array:
    """A slip by whole slices shows only where the scan ends, and may have come at any time."""
    slices = last.slice_onsets.ravel() + last.artefact_delay
    final = slices[slices < last.gradients[1] - last.slice_period / 2][-_N_LAST:]
    end = np.r_[final, final[-1] + last.slice_period * np.arange(1, _N_LAST)]
    width = int(last.slice_period * sfreq)
    powers, usual = (
        np.array([_slope_power(rows, at * sfreq, width).sum(axis=1) for at in times])
        for times in (end, slices[:: slices.size // 20 + 1])
    )
    shares = powers / (np.median(usual, axis=0) + TINY)
    shows = shows & (powers[: final.size + 1] > 0).all(axis=0)
    goes_on = (shares[:, shows] > _PRESENT).sum(axis=1) > shows.sum() / 4
    return shows & (shares[goes_on] < _GONE).any(axis=0)


def _slope_power(rows: Sequence[Array], start: float, length: int) -> Array:
    """In microvolts squared; zero where samples are missing or not recorded."""
    power, first = np.zeros((len(rows), length)), max(round(start), 0)
    with np.errstate(invalid="ignore", over="ignore"):
        for own, row in zip(power, rows, strict=True):
            # Over two samples: a tone near half the sampling rate beats, at any phase.
            part = row[first : first + length + 2]
            slopes = 1e6 * (part[2:] - part[:-2])
            own[: slopes.size] = np.nan_to_num(slopes**2, posinf=0)
    return power
