"""Move samples between a Raw and a file, a block of time at once."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Protocol

import mne
import numpy as np
from mne.io.constants import FIFF

from .._core import (
    UNKNOWN,
    VOLTS,
    Array,
    original_unit,
    other_unit,
    set_original_units,
    voltage_unit,
)

BLOCK_VALUES = 250_000  # to fit the cache; a power of two would make transposing far slower


def blocks(raw: mne.io.BaseRaw, factors: Array, multiple: int = 1) -> Iterator[Array]:
    """The samples times each channel's factor, in blocks of shape (n_channels, n)."""
    step = multiple * max(1, BLOCK_VALUES // (len(factors) * multiple))
    picks = np.arange(len(factors))
    for start in range(0, raw.n_times, step):
        yield raw.get_data(picks, start, min(start + step, raw.n_times)) * factors[:, None]


def write_float32(raw: mne.io.BaseRaw, path: Path, factors: Array) -> None:
    """Write all channels of the first sample, then of the second: a .eeg or a .fdt file."""
    with path.open("wb") as file:
        for block in blocks(raw, factors):
            file.write(np.ascontiguousarray(block.T, dtype="<f4").data)


def file_units(raw: mne.io.BaseRaw) -> tuple[list[str], Array]:
    """The unit in which to store each channel, and the factor that leads to it."""
    units, factors = [], []
    for kind, channel in zip(raw.get_channel_types(), raw.info["chs"], strict=True):
        # A channel that is retyped as misc loses its unit in MNE, though not its volts.
        name = channel["ch_name"]
        is_volts = channel["unit"] == FIFF.FIFF_UNIT_V or voltage_unit(original_unit(raw, name))
        if kind == "stim":
            unit, factor = UNKNOWN, 1.0
        elif own := other_unit(raw, name):
            unit, factor = own, 1 / channel["range"] if channel["range"] in VOLTS.values() else 1.0
        else:
            unit, factor = ("µV", 1e6) if is_volts else (UNKNOWN, 1.0)
        units.append(unit)
        factors.append(factor)
    return units, np.array(factors)


def start_date(raw: mne.io.BaseRaw) -> datetime | None:
    """When the first sample was taken, which in a cropped Raw is after `meas_date`."""
    date = raw.info["meas_date"]
    return None if date is None else date + timedelta(seconds=raw.first_time)


class Samples(Protocol):
    """Stored samples that can be read in part."""

    def read(self, start: int, stop: int) -> Array:
        """The samples from `start` to `stop`, shape (n, n_channels)."""


@dataclass(frozen=True)
class Float32File:
    """The samples of a file as `write_float32` writes it."""

    path: Path
    n_channels: int

    def read(self, start: int, stop: int) -> Array:
        """The samples from `start` to `stop`, shape (n, n_channels)."""
        count, offset = (stop - start) * self.n_channels, 4 * start * self.n_channels
        return np.fromfile(self.path, "<f4", count, offset=offset).reshape(-1, self.n_channels)


@dataclass(frozen=True)
class InMemory:
    """Samples that had to be read whole."""

    array: Array

    def read(self, start: int, stop: int) -> Array:
        """The samples from `start` to `stop`, shape (n, n_channels)."""
        return self.array[start:stop]


@dataclass(frozen=True)
class Rescaled:
    """The samples that one of MNE's readers gives, times a factor for each channel."""

    raw: mne.io.BaseRaw
    factors: Array

    def read(self, start: int, stop: int) -> Array:
        """The samples from `start` to `stop`, shape (n, n_channels)."""
        return self.raw.get_data(None, start, stop, verbose="warning").T * self.factors


def rescaled(samples: Rescaled, units: Mapping[str, str], block: int | None = None) -> RawSamples:
    """A Raw of these samples, without markers. `units` are those that MNE's reader has wrong."""
    whole, info = samples.raw, samples.raw.info.copy()
    for channel in info["chs"]:
        channel.update(cal=1.0, range=1.0)
    stated = [units.get(name) or original_unit(whole, name) for name in whole.ch_names]
    return RawSamples(info, whole.filenames[0], samples, whole.n_times, stated, block)


class RawSamples(mne.io.BaseRaw):
    """A Raw that reads on demand, in the way that MNE documents for subclasses."""

    def __init__(
        self,
        info: mne.Info,
        path: Path,
        samples: Samples,
        n_times: int,
        units: list[str],
        block: int | None = None,
    ) -> None:
        super().__init__(
            info,
            last_samps=[n_times - 1],
            filenames=[path],
            raw_extras=[{"samples": samples, "block": block}],
            orig_format="single",
        )
        set_original_units(self, dict(zip(info.ch_names, units, strict=True)))

    def _read_segment_file(
        self, data: Array, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        extras = self._raw_extras[fi]
        step = max(1, (extras["block"] or BLOCK_VALUES) // extras["orig_nchan"])
        for first in range(start, stop, step):
            last = min(first + step, stop)
            block = extras["samples"].read(first, last).T[idx]
            scaled = block * cals.reshape(-1, 1) if mult is None else mult @ block
            data[:, first - start : last - start] = scaled
