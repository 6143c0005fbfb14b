"""EGI's .mff folders and simple binary files, with their units and every event."""

from __future__ import annotations

import io
import struct
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from importlib import import_module
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF

from .._core import VOLTS, Array, is_other_unit, set_channel_roles, voltage_unit
from ._checks import BadFileError, check_size
from ._markers import JOIN, Marker, add_markers, markers_of
from ._samples import Rescaled, rescaled

_BLOCK = 2**23  # values: MNE opens the whole .mff anew for each block
_NO_UNIT = "ARU"  # arbitrary units, as BrainVision spells them
_HEADER = struct.Struct(">i16xhh2xhhih")
_SAMPLE_BYTES = {2: 2, 4: 4, 6: 8}  # by version; the odd ones are cut into segments
_RESUMED = "epoc"  # the event with which a simple binary file marks the end of a pause
_STDOUT = threading.Lock()


@contextmanager
def _quietly() -> Iterator[None]:
    """mffpy prints a line about categories at each read, which would land in ``info --json``."""
    with _STDOUT, redirect_stdout(io.StringIO()):
        yield


class _Mff(Rescaled):
    def read(self, start: int, stop: int) -> Array:
        with _quietly():
            return super().read(start, stop)


def read_mff(path: Path) -> mne.io.BaseRaw:
    """It is read in blocks, as MNE loads all channels to give one."""
    import_module("defusedxml.ElementTree")  # MNE 1.10 uses it, and forgets to import it
    with _quietly():
        # MNE omits the scanner's events, and fails on the others if the last PNS sample is missing.
        whole = mne.io.read_raw_egi(path, include=[], verbose="warning")
        events = [Marker(at, 0, name) for name, samples in _events(whole) for at in samples]
    units, factors = _physiological_units(path), np.ones(len(whole.ch_names))
    for name, unit in units.items():
        index = whole.ch_names.index(name)
        factors[index] = VOLTS.get(unit, 1.0) / whole.info["chs"][index]["cal"]
    raw = rescaled(_Mff(whole, factors), units, _BLOCK)
    for name, unit in units.items():
        fiff_unit = FIFF.FIFF_UNIT_V if unit in VOLTS else FIFF.FIFF_UNIT_NONE
        raw.info["chs"][raw.ch_names.index(name)]["unit"] = fiff_unit
    others = {name: "misc" for name, unit in units.items() if unit not in VOLTS}
    set_channel_roles(raw, others, raw.info["bads"])
    add_markers(raw, [*markers_of(whole), *events], path)
    return raw


def _physiological_units(path: Path) -> dict[str, str]:
    """MNE scales microvolts, and gives all else as stored, without its unit."""
    if not (path / "pnsSet.xml").exists() or not (path / "signal2.bin").exists():
        return {}
    root = import_module("defusedxml.ElementTree").parse(path / "pnsSet.xml")
    stated = {
        sensor.findtext("{*}name", ""): sensor.findtext("{*}unit", "").strip()
        for sensor in root.iterfind(".//{*}sensor")
    }
    return {
        name: unit if is_other_unit(unit) else voltage_unit(unit) or _NO_UNIT
        for name, unit in stated.items()
    }


def read_simple_binary(path: Path) -> mne.io.BaseRaw:
    """Open a .raw file."""
    step = _checked_step(path)
    whole = mne.io.read_raw_egi(path, include=[], verbose="warning")
    # MNE takes the step of a file in the converter's units for volts.
    factors = [step / x["cal"] if x["kind"] == FIFF.FIFFV_EEG_CH else 1 for x in whole.info["chs"]]
    raw, markers = rescaled(Rescaled(whole, np.array(factors)), {}), []
    for name, samples in _events(whole):
        # An event's channel stays on for as long as the event lasts.
        runs = np.split(samples, np.flatnonzero(np.diff(samples) > 1) + 1) if samples else []
        markers += [Marker(run[0], len(run) * (len(run) > 1), name) for run in runs]
    markers += [Marker(x.sample, 0, JOIN) for x in markers if x.name == _RESUMED and x.sample]
    add_markers(raw, markers, path)
    return raw


def _checked_step(path: Path) -> float:
    """The volts in a stored unit, if the header fits the file."""
    with path.open("rb") as file:
        header = file.read(_HEADER.size).ljust(_HEADER.size, b"\0")
    version, sfreq, n_channels, bits, extent, n_times, n_events = _HEADER.unpack(header)
    if version not in _SAMPLE_BYTES:
        raise BadFileError(
            f"{path} is no continuous recording in EGI's simple binary format. Export it from "
            "Net Station again, unsegmented."
        )
    check_size(path, n_channels, sfreq, n_times)
    needed = 4 * n_events + n_times * (n_channels + n_events) * _SAMPLE_BYTES[version]
    if path.stat().st_size < _HEADER.size + needed:
        raise BadFileError(
            f"{path} holds fewer than the {n_times:,} samples that it claims. Copy or export the "
            "recording again."
        )
    return 1e-6 * (extent / 2.0**bits if bits and extent else 1.0)


def _events(whole: mne.io.BaseRaw) -> list[tuple[str, list[int]]]:
    """Each event's name, and the samples at which its channel is on."""
    picks = mne.pick_types(whole.info, stim=True, exclude=())
    found: list[list[int]] = [[] for _ in picks]
    step = _BLOCK // len(whole.ch_names)
    for start in range(0, whole.n_times, step) if picks.size else ():
        for samples, row in zip(found, whole.get_data(picks, start, start + step), strict=True):
            samples += (start + np.flatnonzero(row)).tolist()
    return [(whole.ch_names[pick], samples) for pick, samples in zip(picks, found, strict=True)]
