"""Check that a timing given by the caller fits the recording."""

from __future__ import annotations

from contextlib import suppress

import mne
import numpy as np

from .._core import Array, NoGradientArtefactError, to_samples
from ._find import find_scanner_timing
from ._grid import Grid, scan_grid
from ._guide import Guide, read_guide
from ._model import Scan, ScannerTiming

_SAME_TR = 1e-5  # relative
_MOST_SLICES = 2000
_LEAST_LOCKED = 0.4  # share of the slopes' power


def confirm_timing(raw: mne.io.BaseRaw, timing: ScannerTiming) -> None:
    if not isinstance(timing, ScannerTiming):
        raise TypeError(
            f"timing must be what find_scanner_timing returns, got {type(timing).__name__}. "
            "Markers and a TR go in event= and tr=."
        )
    timing.check_length(raw)
    guide = read_guide(raw)
    for scan in timing.scans:
        grid = scan_grid(scan, guide.sfreq)
        slopes = guide.slopes[:, to_samples(scan.gradients, guide.sfreq)]
        is_locked = max(_locked_share(channel, grid) for channel in slopes) >= _LEAST_LOCKED
        # These two checks are quick, but only the search itself has the last word.
        if (is_locked and _ends_agree(guide, scan, timing)) or _is_found_again(raw, scan):
            continue
        if not is_locked:
            raise NoGradientArtefactError(
                f"No gradient artefact follows this timing from {scan.gradients[0]:.1f} s on. "
                "Either the recording is corrected already, or the timing is another recording's. "
                "Use the original recording, and leave timing out."
            )
        raise ValueError(
            f"The artefact does not begin at {scan.gradients[0]:.2f} s and end at "
            f"{scan.gradients[1]:.2f} s, as this timing says. It was found for another "
            "recording or another crop. Leave timing out."
        )


def _is_found_again(raw: mne.io.BaseRaw, scan: Scan) -> bool:
    for tr in (None, scan.tr):
        with suppress(ValueError):
            for other in find_scanner_timing(raw, tr=tr, verbose="error").scans:
                if (
                    np.allclose(other.gradients, scan.gradients, 0, scan.slice_period / 2)
                    and np.isclose(other.tr, scan.tr, _SAME_TR)
                    and other.n_slices == scan.n_slices
                ):
                    return True
    return False


def _ends_agree(guide: Guide, scan: Scan, timing: ScannerTiming) -> bool:
    """Whether the first and last slices are loud, and the rest beside the scan is quiet."""
    period = scan.slice_period

    def level(start: float, stop: float) -> float | None:
        span = to_samples((max(start, 0), min(stop, guide.n_times / guide.sfreq)), guide.sfreq)
        if span.stop - span.start < 0.9 * period * guide.sfreq or guide.missing[span].any():
            return None
        return float(np.median(np.mean(guide.slopes[:, span] ** 2, axis=1)))

    onsets = scan.slice_onsets.ravel() + scan.artefact_delay
    onsets = onsets[
        (onsets > scan.gradients[0] - period / 4) & (onsets < scan.gradients[1] - period / 1.5)
    ]
    slices = [
        level(at, at + period) for at in onsets[np.linspace(0, len(onsets) - 1, 15).astype(int)]
    ]
    usual = np.median([power for power in slices if power is not None] or [0])
    beside = [
        level(max(begin, near), min(end, far))
        for begin, end in timing.rest_spans(margin=0)
        for near, far in (
            (scan.start - 2 * period, scan.start),
            (scan.stop, scan.stop + 2 * period),
        )
    ]
    loud = all(power is None or power > usual / 20 for power in (slices[0], slices[-1]))
    return loud and all(power is None or power < usual / 4 for power in beside)


def _locked_share(slopes: Array, grid: Grid) -> float:
    """How much of a typical slice the mean slice explains."""
    slices = grid.slices
    some = np.flatnonzero(slices.whole)[:: len(slices) // _MOST_SLICES + 1]
    rows, terms = slices.cut(slopes)[some], grid.first_terms[some]
    left = rows - terms @ np.linalg.lstsq(terms, rows, rcond=None)[0]
    before, after = (np.median(np.sum(part**2, axis=1)) for part in (rows, left))
    return float(1 - after / before) if before else 0.0
