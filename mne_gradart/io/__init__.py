"""Read and write recordings without losing markers, in bounded memory."""

from ._read import read_recording, recording_files
from ._write import write_recording

__all__ = ["read_recording", "recording_files", "write_recording"]
