"""Write BrainVision files in float32. pybv needs all samples at once, and renames markers."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import mne
import numpy as np

from .._core import Array, check_absent, is_bad
from ._brainvision_read import (
    BAD_TYPE,
    HEADER_LINE,
    MARKER_LINE,
    PLAIN_TYPE,
    amplifier_setup,
    marker_name,
)
from ._checks import warn
from ._markers import markers_to_write
from ._samples import file_units, start_date, write_float32
from ._types import types_to_state


def write_brainvision(
    raw: mne.io.BaseRaw, path: Path, source: Path | None, history: str | None
) -> None:
    """Write the .vhdr file `path`, its .vmrk and its .eeg, with the `source` header's setup."""
    factors = _write_text(raw, path, history, [f"DataPoints={raw.n_times}"], source)
    write_float32(raw, path.with_suffix(".eeg"), factors)


class GrowingBrainVision:
    """A BrainVision file that can be read at any moment, even after the writer was killed."""

    def __init__(self, info: mne.Info, path: Path) -> None:
        empty = mne.io.RawArray(np.zeros((len(info.ch_names), 1)), info, verbose="error")
        check_absent(path.with_suffix(suffix) for suffix in (".vhdr", ".vmrk", ".eeg"))
        path.parent.mkdir(parents=True, exist_ok=True)
        self._factors, self._path = _write_text(empty, path, None, []), path
        self._n_times, self._n_markers = 0, 1
        path.with_suffix(".eeg").touch()

    def append(self, block: Array, markers: Iterable[tuple[int, int, str]]) -> None:
        """Each marker is its sample in the block, its length and its name."""
        with self._path.with_suffix(".eeg").open("ab") as file:
            file.write((block.T * self._factors).astype("<f4").tobytes())
        for at, length, name in markers:
            self._n_markers += 1
            kind, text = map(_escape, _type_and_description(name))
            entry = f"{kind},{text},{self._n_times + at + 1},{max(length, 1)},0"
            with self._path.with_suffix(".vmrk").open("a", encoding="utf-8", newline="\n") as lines:
                lines.write(f"Mk{self._n_markers}={entry}\n")
        self._n_times += block.shape[1]


def _write_text(
    raw: mne.io.BaseRaw,
    path: Path,
    history: str | None,
    length: list[str],
    source: Path | None = None,
) -> Array:
    """Write the header and the markers. Returns each channel's factor from volts to the file's."""
    data, markers = path.with_suffix(".eeg"), path.with_suffix(".vmrk")
    (units, factors), names = file_units(raw), list(map(_escape, raw.ch_names))
    references, setup = amplifier_setup(source) if source else ({}, "")
    common = ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={data.name}"]
    header = [
        HEADER_LINE,
        *common,
        f"MarkerFile={markers.name}",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(units)}",
        *length,
        f"SamplingInterval={_interval(raw.info['sfreq'])}",
        "",
        "[Binary Infos]",
        "BinaryFormat=IEEE_FLOAT_32",
        "",
        "[Channel Infos]",
        *(
            f"Ch{index + 1}={name},{references.get(name, '')},1,{units[index]}"
            for index, name in enumerate(names)
        ),
        *_coordinates(raw),
    ]
    types = types_to_state(raw).items()
    comment = [f"Type of channel {raw.ch_names.index(name) + 1}: {kind}" for name, kind in types]
    if history:
        comment.append(" ".join(history.replace("[Comment]", "Comment").splitlines()))
    if setup and len(references) == len(names):  # MNE reads its table of channels by their order
        comment += ["", "What follows is from the header of the uncorrected recording.", "", setup]
    header += ["", "[Comment]", *comment] if comment else []
    entries = [f"Mk{index + 1}={entry}" for index, entry in enumerate(_marker_entries(raw))]
    _write_lines(path, header)
    _write_lines(markers, [MARKER_LINE, *common, "", "[Marker Infos]", *entries])
    return factors


def _write_lines(path: Path, lines: list[str]) -> None:
    path.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")


def _interval(sfreq: float) -> str:
    """Microseconds per sample: of the neighbouring floats, one that gives `sfreq` back."""
    plain = 1e6 / sfreq
    near = (plain, math.nextafter(plain, 0), math.nextafter(plain, math.inf))
    best = min(near, key=lambda interval: abs(1e6 / interval - sfreq))
    return np.format_float_positional(best, trim="-")


def _escape(text: str) -> str:
    storable = re.sub(r"[\r\n]+", " ", text).replace("\\1", "/1")
    if storable != text:
        warn(f"BrainVision cannot store the name {text!r}. It was written as {storable!r}.")
    return storable.replace(",", r"\1")


def _type_and_description(name: str) -> tuple[str, str]:
    kind, slash, description = name.partition("/")
    if slash and marker_name(kind, description) == name:
        return kind, description
    # MNE puts the type in front, and rejects a span only if the whole begins with "bad".
    return (BAD_TYPE if is_bad(name) else PLAIN_TYPE), name


def _marker_entries(raw: mne.io.BaseRaw) -> Iterator[str]:
    date = start_date(raw)
    yield "New Segment,,1,1,0" + ("" if date is None else f",{date:%Y%m%d%H%M%S%f}")
    numbers = {name: index + 1 for index, name in enumerate(raw.ch_names)}
    last = raw.n_times - 1
    for marker in markers_to_write(raw):
        kind, description = map(_escape, _type_and_description(marker.name))
        sample = min(math.floor(marker.sample + 0.5), last)
        size = max(1, math.floor(marker.sample + marker.length + 0.5) - sample)
        for number in [numbers[name] for name in marker.channels] or [0]:
            yield f"{kind},{description},{sample + 1},{size},{number}"


def _coordinates(raw: mne.io.BaseRaw) -> list[str]:
    """Radius in mm, theta and phi of each channel, if every EEG channel has a position."""
    positions = np.nan_to_num([channel["loc"][:3] for channel in raw.info["chs"]])
    placed = positions[np.array(raw.get_channel_types()) == "eeg"].any(axis=1)
    if not placed.size or not placed.all():
        return []
    lines = ["", "[Coordinates]"]
    for index, (x, y, z) in enumerate(positions):
        side = -1 if x < 0 else 1  # theta is negative on the left, and phi stays within 90°
        theta = side * math.degrees(math.atan2(math.hypot(x, y), z))
        phi = math.degrees(math.atan2(side * y, abs(x)))
        lines.append(f"Ch{index + 1}={1e3 * math.hypot(x, y, z):.7g},{theta:.7g},{phi:.7g}")
    return lines
