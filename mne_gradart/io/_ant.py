"""ANT's .cnt files, in which the segments of a recording follow each other without a gap."""

from __future__ import annotations

from itertools import accumulate, pairwise
from pathlib import Path

import mne

from ._checks import BadFileError
from ._markers import JOIN, Marker, add_markers, markers_of

_NEXT_TO = 10  # samples: the impedances that end one segment and begin the next are 3 or 4 apart


def is_ant(path: Path) -> bool:
    """Neuroscan's files have the same suffix."""
    if path.suffix.lower() != ".cnt":
        return False
    with path.open("rb") as file:
        return file.read(4) in (b"RIFF", b"RF64")


def read_ant(path: Path) -> mne.io.BaseRaw:
    """With a break after each pause and each disconnection."""
    raw = mne.io.read_raw_ant(path, verbose="warning")
    segments = path.with_suffix(".seg")
    starts = _listed_starts(segments, raw.n_times) if segments.exists() else _marked_starts(raw)
    add_markers(raw, [Marker(start, 0, JOIN) for start in sorted(starts)], path)
    return raw


def _listed_starts(path: Path, n_times: int) -> set[float]:
    """After their number, a line for each segment but the first: day, fraction and samples."""
    lengths = [line.split()[-1] for line in path.read_bytes().splitlines()[1:] if line.strip()]
    if not all(map(bytes.isdigit, lengths)) or sum(map(int, lengths)) > n_times:
        raise BadFileError(
            f"{path} does not list the segments of this recording. Copy it again, or remove it."
        )
    rests = accumulate(map(int, reversed(lengths)))
    return {n_times - rest for rest in rests if 0 < rest < n_times}


def _marked_starts(raw: mne.io.BaseRaw) -> set[float]:
    markers = markers_of(raw)
    ends = ("BAD_disconnection", "Amplifier reconnected")  # as MNE names them
    starts = {one.sample + one.length for one in markers if one.name in ends}
    impedances = [one.sample for one in markers if one.name == "impedance"]
    return starts | {b for a, b in pairwise(impedances) if 0 < b - a <= _NEXT_TO}
