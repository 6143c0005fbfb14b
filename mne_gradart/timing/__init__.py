"""From markers and signal to the times of scans, volumes and slices."""

from ._model import Scan, ScannerTiming

__all__ = ["Scan", "ScannerTiming"]
