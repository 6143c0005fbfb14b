"""The record of how a corrected recording was made, and the way back from it to the signal."""

from ._read import provenance_schema, read_provenance
from ._reproduce import reproduce

__all__ = ["provenance_schema", "read_provenance", "reproduce"]
