"""Read and write FIF, which MNE does in bounded memory already."""

from __future__ import annotations

import copy
import html
import json
import re
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import mne
import numpy as np

from .._core import counted, other_unit, parse_json, set_original_units
from ._checks import check_size, warn

# FIF knows only SI units, so the others stand in its description, each with its scale.
_UNITS = re.compile(r"\n?Channel units: (\{.*\})$")
_ESCAPE = re.compile(r"&#\d{3,7};")


@contextmanager
def _any_name() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*does not conform to MNE naming conventions")
        yield


def read_fif(path: Path) -> mne.io.BaseRaw:
    """Open a .fif file, with its further parts if it is split."""
    _check_tags(path)
    with _any_name():
        warnings.filterwarnings("error", "Invalid tag")  # MNE would read the part before it
        try:
            raw = mne.io.read_raw_fif(path)
        except RuntimeWarning as warning:
            raise EOFError(warning) from warning
    check_size(path, len(raw.ch_names), raw.info["sfreq"], raw.n_times)
    raw.get_data([0], start=raw.n_times - 1)  # fails now, not later, if the file is cut short
    _restore_units(raw)
    _restore_letters(raw.annotations)
    return raw


def _restore_letters(notes: mne.Annotations) -> None:
    """MNE writes a letter that Latin-1 lacks as ``&#24515;``, and reads it back so."""
    for name in filter(_ESCAPE.search, set(map(str, notes.description))):
        notes.rename({name: _ESCAPE.sub(lambda found: html.unescape(found[0]), name)})


def _restore_units(raw: mne.io.BaseRaw) -> None:
    if stated := _UNITS.search(raw.info["description"] or ""):
        raw.info["description"] = stated.string[: stated.start()] or None
        for name, (unit, scale) in parse_json(stated[1]).items():
            if name in raw.ch_names:
                set_original_units(raw, {name: str(unit)})
                raw.info["chs"][raw.ch_names.index(name)].update(cal=1.0, range=float(scale))


def _with_units_stated(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    units = {
        name: (unit, float(channel["range"]))
        for name, channel in zip(raw.ch_names, raw.info["chs"], strict=True)
        if (unit := other_unit(raw, name))
    }
    if not units:
        return raw
    stated = copy.copy(raw)  # the samples are shared
    stated.info = raw.info.copy()
    lines = _UNITS.sub("", raw.info["description"] or ""), f"Channel units: {json.dumps(units)}"
    stated.info["description"] = "\n".join(filter(None, lines))
    return stated


def _check_tags(path: Path) -> None:
    """Follow the chain of tags, in which MNE would allocate any size and circle for ever."""
    position, seen, length = 0, set(), path.stat().st_size
    with path.open("rb") as file:
        while 0 <= position <= length - 16:
            file.seek(position)
            _, _, size, following = struct.unpack(">iIii", file.read(16))
            if position in seen or not 0 <= size <= length - position - 16:
                raise EOFError(f"the tag at byte {position:,} does not fit into the file")
            seen.add(position)
            position = following or position + 16 + size


def fif_files(path: Path) -> list[Path]:
    """The file and its further parts."""
    return [path, *map(Path, read_fif(path).filenames[1:])]


def write_fif(raw: mne.io.BaseRaw, path: Path) -> None:
    """Write float32, in parts of 2 GB."""
    onsets, sfreq = raw.annotations.onset, raw.info["sfreq"]
    errors = np.abs(onsets.astype(np.float32) - onsets) * sfreq
    if np.any(errors >= 0.5):
        warn(
            f"FIF stores marker times in single precision, which moves "
            f"{counted(np.sum(errors >= 0.5), 'marker')} by up to "
            f"{errors.max() / sfreq * 1e3:.2f} ms. Write .vhdr or .set to keep each on its sample."
        )
    with _any_name():
        _with_units_stated(raw).save(path, fmt="single")
