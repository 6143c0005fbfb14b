"""Write EDF+ and BDF+ record by record. edfio needs all samples at once."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

import mne
import numpy as np

from .._core import VOLTS, Array, counted
from ._checks import warn
from ._markers import Marker, markers_to_write
from ._samples import blocks, file_units, start_date
from ._types import types_to_state

_COARSEST_STEP = 0.5  # µV: the resolution of an MR amplifier
_LARGEST = 9_999_998
_RECORD_BYTES = 61_440  # the most that the specification allows
_MOST_RECORDS = 1_000_000
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def write_edf(raw: mne.io.BaseRaw, path: Path) -> None:
    """Write 16-bit EDF+ or, if the suffix says so, 24-bit BDF+."""
    kind = path.suffix[1:].upper()
    width = 3 if kind == "BDF" else 2
    top = 2 ** (8 * width - 1)
    units, factors = file_units(raw)
    n_samples, duration, texts = _lay_out_records(raw, width, kind)
    low, high = _extremes(raw, factors)
    for index in np.flatnonzero(np.array(units) == "µV"):
        # The header has eight characters for a limit, which in microvolts end at 10 V.
        if np.isfinite(extent := max(-low[index], high[index])) and extent > _LARGEST:
            units[index] = "mV" if extent < 1e3 * _LARGEST else "V"
            for values in (factors, low, high):
                values[index] *= 1e-6 / VOLTS[units[index]]
    _round_ranges(raw, low, high, top, kind)
    steps = (high - low) / (2 * top - 1)
    _warn_if_coarse(raw.ch_names, steps * [1e6 * VOLTS.get(unit, 0) for unit in units], kind)
    if padding := -raw.n_times % n_samples:
        warn(
            f"EDF and BDF hold whole records, so the last sample was repeated "
            f"{counted(padding, 'time')}. The addition is annotated BAD_ACQ_SKIP."
        )

    types = types_to_state(raw)
    filters = f"HP:{raw.info['highpass']:g}Hz LP:{raw.info['lowpass']:g}Hz"
    signals: list[tuple] = [
        (
            *_label(name, types.get(name)),
            _dimension(unit),
            _plain(least),
            _plain(most),
            -top,
            top - 1,
            filters,
            n_samples,
            "",
        )
        for name, unit, least, most in zip(raw.ch_names, units, low, high, strict=True)
    ]
    signals.append(
        (f"{kind} Annotations", "", "", -1, 1, -top, top - 1, "", texts.shape[1] // width, "")
    )
    with path.open("wb") as file:
        file.write(_header(kind, start_date(raw), len(texts), duration, signals))
        done = 0
        for block in blocks(raw, factors, multiple=n_samples):
            levels = np.rint((block - low[:, None]) / steps[:, None]) - top
            records = _records(levels, n_samples, width)
            file.write(np.hstack([records, texts[done : done + len(records)]]).tobytes())
            done += len(records)


def _label(name: str, kind: str | None) -> tuple[str, str]:
    """As EDF+ wants it, with the type in front; and the transducer, which keeps the name."""
    if kind is None:
        return name, ""
    label = f"{kind.upper()} {name}"
    is_plain = len(label) > 16 or name.lower().startswith(kind)
    return name if is_plain else label, f"{kind.upper()} channel {name}"


def _dimension(unit: str) -> str:
    return unit.replace("µ", "u").replace("\u03bc", "u").replace("°", "deg")[:8]


def _plain(number: float, precision: int | None = None) -> str:
    return np.format_float_positional(number, precision, trim="-")


def _lay_out_records(raw: mne.io.BaseRaw, width: int, kind: str) -> tuple[int, float, Array]:
    """The samples and the seconds of a record, and the records' annotations."""
    frame, reserved = width * len(raw.ch_names), 0
    while True:
        room = (_RECORD_BYTES - reserved) // frame
        n_samples, duration = _record_length(raw.n_times, raw.info["sfreq"], room, kind)
        texts = _annotation_texts(raw, n_samples, duration, width)
        if frame * n_samples + texts.shape[1] <= _RECORD_BYTES or n_samples > room:
            return n_samples, duration, texts
        reserved = texts.shape[1]


def _record_length(n_times: int, sfreq: float, room: int, kind: str) -> tuple[int, float]:
    """A record that keeps `sfreq`, has `room` if any such has, and needs the least padding."""
    shortest = max(min(10, room), math.ceil(n_times / _MOST_RECORDS))
    options = []
    for n_samples in range(shortest, max(math.ceil(sfreq), shortest + 1000) + 1):
        duration = float(f"{n_samples / sfreq:.6f}"[:8])
        slip = abs(n_samples / duration / sfreq - 1) * n_times  # in samples, by the end
        if slip < 0.01:
            faults = max(n_samples - room, 0), slip > 0, -n_times % n_samples, abs(duration - 1)
            options.append((*faults, n_samples, duration))
    if not options:
        raise ValueError(
            f"{kind} cannot store a sampling frequency of {sfreq} Hz. Write another format."
        )
    return min(options)[4:]


def _extremes(raw: mne.io.BaseRaw, factors: Array) -> tuple[Array, Array]:
    low, high = np.full(len(factors), np.inf), np.full(len(factors), -np.inf)
    for block in blocks(raw, factors):
        low, high = np.minimum(low, block.min(axis=1)), np.maximum(high, block.max(axis=1))
    return low, high


def _round_ranges(raw: mne.io.BaseRaw, low: Array, high: Array, top: int, kind: str) -> None:
    """In place, to the values of the lowest and highest level as the header can state them."""
    for index, ch_type in enumerate(raw.get_channel_types()):
        least, most = low[index], high[index]
        if ch_type == "stim":  # one level for each code
            least = -top if most < top else 0
            fits = least <= low[index] and most < min(least + 2 * top, 10**8)
            most = least + 2 * top - 1
        else:
            fits = least >= -_LARGEST and most < 99_999_998
        if not fits:
            raise ValueError(
                f"{kind} cannot store {raw.ch_names[index]}, whose values run from "
                f"{low[index]:g} to {high[index]:g}. Write .vhdr, .set or .fif, which can."
            )
        low[index] = _eight_characters(least, math.floor)
        high[index] = _eight_characters(most if most > least else least + 1, math.ceil)


def _eight_characters(number: float, outwards: Callable[[float], int]) -> float:
    rounded = (outwards(number * 10**decimals) / 10**decimals for decimals in range(6, -1, -1))
    return next(value for value in rounded if len(_plain(value)) <= 8)


def _warn_if_coarse(names: list[str], steps: Array, kind: str) -> None:
    coarse = [name for name, step in zip(names, steps, strict=True) if step > _COARSEST_STEP]
    if coarse:
        warn(
            f"{kind} rounds {', '.join(coarse)} to steps of up to {steps.max():.2g} µV, because "
            "of their wide range. Write .vhdr, .set or .fif to keep the detail."
        )


def _annotation_texts(raw: mne.io.BaseRaw, n_samples: int, duration: float, width: int) -> Array:
    """The bytes of the annotation signal, shape (n_records, n_bytes)."""
    markers, sfreq, date = markers_to_write(raw), raw.info["sfreq"], start_date(raw)
    if padding := -raw.n_times % n_samples:
        markers.append(Marker(raw.n_times, padding, "BAD_ACQ_SKIP"))
    offset = 0 if date is None else date.microsecond / 1e6  # the header has whole seconds
    n_records = (raw.n_times + padding) // n_samples
    texts = [f"+{_plain(offset + n * duration, 7)}\x14\x14\0".encode() for n in range(n_records)]
    entries = [
        f"+{_plain(offset + max(marker.sample, 0) / sfreq, 9)}"
        f"\x15{_plain(marker.length / sfreq, 9)}\x14{_storable(marker.name)}{channel}\x14\0"
        for marker in markers
        for channel in [f"@@{name}" for name in marker.channels] or [""]  # as MNE reads them
    ]
    for index, entry in enumerate(entries):  # any record may hold any annotation
        texts[index * n_records // len(entries)] += entry.encode()
    size = width * math.ceil(max(map(len, texts)) / width)
    return np.array(texts, dtype=f"S{size}").view(np.uint8).reshape(n_records, size)


def _storable(name: str) -> str:
    storable = re.sub(r"[\0-\x1f]+", " ", name)
    if storable != name:
        warn(f"EDF and BDF cannot store the name {name!r}. It was written as {storable!r}.")
    return storable


def _header(
    kind: str, date: datetime | None, n_records: int, duration: float, signals: list[tuple]
) -> bytes:
    day = "X" if date is None else f"{date.day:02}-{_MONTHS[date.month - 1]}-{date.year}"
    date = date or datetime(1985, 1, 1)
    fields = [
        ("\xffBIOSEMI" if kind == "BDF" else "0", 8),
        ("X X X X", 80),
        (f"Startdate {day} X X X", 80),
        (f"{date:%d.%m.%y}" if 1985 <= date.year <= 2084 else "01.01.85", 8),
        (f"{date:%H.%M.%S}", 8),
        (256 * (len(signals) + 1), 8),
        (f"{kind}+C", 44),
        (n_records, 8),
        (_plain(duration), 8),
        (len(signals), 4),
    ]
    for column, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        fields += [(signal[column], size) for signal in signals]
    return "".join(str(value).ljust(size) for value, size in fields).encode("latin-1", "replace")


def _records(levels: Array, n_samples: int, width: int) -> Array:
    """Little-endian bytes, shape (n_records, n_bytes), from levels of shape (n_channels, n)."""
    levels = np.pad(levels, ((0, 0), (0, -levels.shape[1] % n_samples)), "edge")
    by_record = levels.reshape(len(levels), -1, n_samples).transpose(1, 0, 2)
    as_bytes = np.ascontiguousarray(by_record, "<i4").view(np.uint8).reshape(len(by_record), -1, 4)
    return as_bytes[..., :width].reshape(len(by_record), -1)
