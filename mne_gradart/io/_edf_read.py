"""Read EDF and BDF files with MNE, after checking what it takes on trust."""

from __future__ import annotations

import re
from functools import partial
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

from ._checks import MAX_CHANNELS, BadFileError, check_count, check_size, warn
from ._samples import TRIGGER_NAMES

_VOLTAGES = ("", "V", "mV", "uV", "µV", "\x83\xcaV")  # those that MNE scales, and none given
_OTHER_VOLTAGES = {"uv": 1e-6, "µv": 1e-6, "\xe2\xb5v": 1e-6, "mv": 1e-3, "nv": 1e-9}


class _Signal(NamedTuple):
    label: str
    unit: str
    n_samples: int  # in one record

    @property
    def is_text(self) -> bool:
        return self.label in ("EDF Annotations", "BDF Annotations")


def read_edf(path: Path) -> mne.io.BaseRaw:
    """Open a .edf or .bdf file."""
    signals = [signal for signal in _checked_signals(path) if not signal.is_text]
    measured = [signal for signal in signals if signal.label.lower() not in TRIGGER_NAMES]
    fastest = max(signal.n_samples for signal in signals)
    slower = [signal.label for signal in measured if signal.n_samples < fastest]
    if slower:
        warn(
            f"In {path.name}, {', '.join(slower)} had a lower sampling frequency than the other "
            "channels. They were upsampled, for which the whole recording was loaded."
        )
    raw = _open_with_mne(path, preload=bool(slower))
    for name, signal in zip(raw.ch_names, signals, strict=True):
        if signal.unit in _VOLTAGES or signal not in measured:
            continue
        if factor := _OTHER_VOLTAGES.get(signal.unit.lower()):
            raw.load_data().apply_function(partial(np.multiply, factor), picks=[name])
        else:
            raw.set_channel_types({name: "misc"}, on_unit_change="ignore")
    return raw


def _open_with_mne(path: Path, preload: bool) -> mne.io.BaseRaw:
    read = mne.io.read_raw_bdf if path.suffix.lower() == ".bdf" else mne.io.read_raw_edf
    try:
        return read(path, preload=preload)
    except Exception as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
        return read(path, preload=preload, encoding="latin1")


def _checked_signals(path: Path) -> list[_Signal]:
    with path.open("rb") as file:
        head = file.read(256).decode("latin-1").replace("\0", " ")
        width = 3 if head.startswith("\xffBIOSEMI") else 2
        try:
            n_records, duration, count = int(head[236:244]), float(head[244:252]), int(head[252:])
        except ValueError:
            raise BadFileError(
                f"{path} has no EDF or BDF header. Check the file's format."
            ) from None
        check_count(path, count, "channels", MAX_CHANNELS)
        table = file.read(256 * count).decode("latin-1").replace("\0", " ")
    suffix = ".bdf" if width == 3 else ".edf"
    if path.suffix.lower() != suffix:
        raise BadFileError(f"{path} holds {suffix[1:].upper()} data. Rename it to end in {suffix}.")

    def column(offset: int, size: int) -> list[str]:
        return [table[offset * count + size * n :][:size].strip() for n in range(count)]

    signals = list(map(_Signal, column(0, 16), column(96, 8), map(int, column(216, 8))))
    lengths = [signal.n_samples for signal in signals if not signal.is_text]
    fastest = max(lengths, default=0)
    check_size(path, len(lengths), fastest / (duration or 1), max(n_records, 1) * fastest)
    record_bytes = width * sum(signal.n_samples for signal in signals)
    n_stored = (path.stat().st_size - 256 * (count + 1)) // record_bytes
    if n_stored < max(n_records, 1):
        raise BadFileError(
            f"{path} claims {n_records:,} data records but holds {max(n_stored, 0):,}. "
            "It is cut short or damaged: copy or export it again."
        )
    if head[192:197] in ("EDF+D", "BDF+D"):
        first, last = (_record_start(path, signals, width, n) for n in (0, n_stored - 1))
        if abs(last - first - (n_stored - 1) * duration) > 0.5 * duration / fastest:
            raise BadFileError(
                f"{path} has gaps between its records (EDF+D), so its markers would be misplaced. "
                "Export each continuous part as a file of its own."
            )
    return signals


def _record_start(path: Path, signals: list[_Signal], width: int, record: int) -> float:
    """The time stamp with which the annotations of a record begin."""
    sizes = [width * signal.n_samples for signal in signals]
    position = [signal.is_text for signal in signals].index(True)
    with path.open("rb") as file:
        file.seek(256 * (len(signals) + 1) + record * sum(sizes) + sum(sizes[:position]))
        return float(re.split(b"[\x14\x15]", file.read(sizes[position]))[0])
