"""The record of how a corrected recording was made, and the way back from it to the signal."""

from .._core import json_text
from ._build import build_provenance, describe_files
from ._read import provenance_schema, read_provenance
from ._reproduce import reproduce
from ._results import is_result, listed_results

__all__ = [
    "build_provenance",
    "describe_files",
    "is_result",
    "json_text",
    "listed_results",
    "provenance_schema",
    "read_provenance",
    "reproduce",
]
