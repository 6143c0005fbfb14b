"""Read and write recordings without losing markers, in bounded memory."""

from ._brainvision_read import marker_name
from ._brainvision_write import GrowingBrainVision
from ._read import read_recording, recording_files
from ._write import check_channel_names, planned_files, write_recording

__all__ = [
    "GrowingBrainVision",
    "check_channel_names",
    "marker_name",
    "planned_files",
    "read_recording",
    "recording_files",
    "write_recording",
]
