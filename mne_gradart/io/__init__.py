"""Read and write recordings without losing markers, in bounded memory."""

from ._brainvision_write import GrowingBrainVision
from ._read import read_recording, recording_files
from ._write import planned_files, write_recording

__all__ = [
    "GrowingBrainVision",
    "planned_files",
    "read_recording",
    "recording_files",
    "write_recording",
]
