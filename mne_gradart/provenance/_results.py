"""Tell the recordings that this package wrote from all others, by their checksums."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ._build import file_sha256
from ._read import read_provenance

Entry = dict[str, Any]


def listed_results(provenance: Path) -> list[Entry]:
    """The recordings' files that this provenance vouches for; none if it cannot be read."""
    try:
        stored = read_provenance(provenance)
        entries = [*stored["outputs"], *stored.get("earlier_outputs", ())]
        keys = ("path", "role", "bytes", "sha256")
        return [{key: one[key] for key in keys} for one in entries if one["role"] == "recording"]
    except (OSError, ValueError, TypeError, KeyError):
        return []


def is_result(path: Path, listed: Iterable[Entry]) -> bool:
    """Whether this file is, byte for byte, one of the `listed_results`."""
    sums = [
        one["sha256"] for one in listed if path.is_file() and one["bytes"] == path.stat().st_size
    ]
    return bool(sums) and file_sha256(path) in sums
