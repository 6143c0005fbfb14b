"""The series of volumes that the scanner played, of which a dropout makes several scans."""

from __future__ import annotations

from typing import NamedTuple

from .._core import merge_spans
from ._model import Scan, ScannerTiming

_IN_STEP = 0.02  # of the TR
_BESIDE = 0.5  # seconds


class Series(NamedTuple):
    first: Scan
    n_volumes: int
    n_lost: int  # of those, in dropouts


def played_series(timing: ScannerTiming) -> list[Series]:
    """Scans are one series if they keep step, and the scanner is known to have run between them."""
    running = merge_spans([*timing.announced, *timing.untimed], _BESIDE)
    series: list[Series] = []
    for last, scan in zip((None, *timing.scans), timing.scans, strict=False):
        steps = (scan.volume_onsets[0] - last.volume_onsets[-1]) / scan.tr if last else 0.0
        if (
            last is not None
            and abs(last.tr / scan.tr - 1) + abs(steps - round(steps)) < _IN_STEP
            and any(a - _BESIDE < last.stop and scan.start < b + _BESIDE for a, b in running)
        ):
            (first, count, n_lost), missed = series.pop(), round(steps) - 1
            series.append(Series(first, count + missed + scan.n_volumes, n_lost + missed))
        else:
            series.append(Series(scan, scan.n_volumes, 0))
    return series
