"""From markers and signal to the times of scans, volumes and slices."""

from ._confirm import confirm_timing
from ._find import check_no_gradient_artefact, find_scanner_timing
from ._model import Scan, ScannerTiming

__all__ = [
    "Scan",
    "ScannerTiming",
    "check_no_gradient_artefact",
    "confirm_timing",
    "find_scanner_timing",
]
