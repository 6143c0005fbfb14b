"""The record of how a corrected recording was made, and the way back from it to the signal."""

from .._core import json_text
from ._build import build_provenance, describe_files
from ._read import provenance_schema, read_provenance
from ._reproduce import reproduce

__all__ = [
    "build_provenance",
    "describe_files",
    "json_text",
    "provenance_schema",
    "read_provenance",
    "reproduce",
]
