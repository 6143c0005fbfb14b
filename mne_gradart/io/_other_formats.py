"""Formats that MNE reads and we do not write, and what to do about those that neither reads."""

from __future__ import annotations

import struct
from importlib.util import find_spec
from pathlib import Path

import mne
import numpy as np

from ._ant import is_ant, read_ant
from ._checks import BadFileError, check_size
from ._egi import read_mff, read_simple_binary
from ._triggers import with_trigger_channels

_CURRY = (".cdt", ".cef", ".dap", ".dat", ".dpa", ".rs3")
# What MNE's readers open beside the file with the samples, by that file's suffix.
_COMPANIONS = {
    ".cdt": (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"),
    ".dat": (".dap", ".rs3", ".cef", ".ceo"),
    ".cnt": (".evt", ".seg"),
    ".eeg": (".21E", ".PNT", ".LOG", ".amrk"),
    ".data": (".head",),
}
_CONVERTERS = {
    **dict.fromkeys((".xdf", ".xdfz"), ("XDF", "MNELAB's read_raw or with pyxdf")),
    ".trc": ("Micromed", "Neo's MicromedIO"),
    **dict.fromkeys((".smr", ".smrx"), ("Spike2", "Neo's Spike2IO or CedIO")),
    ".acq": ("Biopac", "bioread"),
}
_PROBES, _FRAMES = 16, 2000  # the stretches of a .cnt that show its sample format


def read_other_format(path: Path) -> mne.io.BaseRaw:
    suffix = path.suffix.lower()
    if suffix in _CONVERTERS:
        name, reader = _CONVERTERS[suffix]
        raise BadFileError(
            f"{path} is in the {name} format, which MNE does not read. Export it as EDF or "
            f"BrainVision, unfiltered and at its own rate. Or read it with {reader}, make an "
            "mne.io.RawArray in volts, and correct that, or save it as FIF."
        )
    try:
        readers = {".mff": read_mff, ".raw": read_simple_binary, ".cnt": _read_cnt}
        raw = readers.get(suffix, _read_any)(path)
    except Exception as error:
        if (package := _package_for(path, error)) is None:
            raise
        raise BadFileError(
            f"MNE needs the package {package} to read {path}. Run `pip install {package}`."
        ) from error
    check_size(path, len(raw.ch_names), raw.info["sfreq"], raw.n_times)
    return with_trigger_channels(raw, path)


def other_files(path: Path) -> list[Path]:
    """All that a folder holds, as of an .mff; or else the file, its samples, header and events."""
    if path.is_dir():
        return sorted(file for file in path.rglob("*") if file.is_file())
    samples = [Path(name) for name in read_other_format(path).filenames if name]
    beside = [x.with_suffix(end) for x in samples for end in _COMPANIONS.get(x.suffix.lower(), ())]
    return [path, *(x for x in (*samples, *beside) if x.exists() and not x.samefile(path))]


def _package_for(path: Path, error: Exception) -> str | None:
    """The missing one. Where a suffix has several readers, MNE does not say why they failed."""
    suffix = path.suffix.lower()
    package = "curryreader" if suffix in _CURRY else "antio" if is_ant(path) else None
    if package and not find_spec(package):
        return package
    return error.name if isinstance(error, ModuleNotFoundError) else None


def _read_any(path: Path) -> mne.io.BaseRaw:
    try:
        return mne.io.read_raw(path, verbose="warning")
    except ValueError as error:
        if "Unsupported file type" not in str(error):
            raise
        raise BadFileError(
            f"The format of {path} is not known from its suffix. Use one of .vhdr, .set, .edf, "
            ".bdf, .fif, .mff, .raw, .cnt, or another that MNE reads."
        ) from None


def _read_cnt(path: Path) -> mne.io.BaseRaw:
    if is_ant(path):
        return read_ant(path)
    return mne.io.read_raw_cnt(path, data_format=_cnt_sample_format(path), verbose="warning")


def _cnt_sample_format(path: Path) -> str:
    """Neuroscan's header does not state it, and the sizes that would imply it are often wrong."""
    with path.open("rb") as file:
        header = file.read(900)
    (n_channels,), (n_times, end) = (
        struct.unpack_from("<H", header, 370),
        struct.unpack_from("<I18xI", header, 864),
    )
    start, size = 900 + 75 * n_channels, path.stat().st_size
    fitting = [n for n in (2, 4) if (start + n * n_channels * n_times) % 2**32 == end]
    if len(fitting) == 1:
        return f"int{8 * fitting[0]}"
    # In 32 bits, every second half-word is a sample's upper half, which hardly changes.
    n_frames = ((end if start < end < size < 2**31 else size) - start) // (4 * n_channels)
    count, steps = min(_FRAMES, n_frames), np.zeros(2)
    for first in np.linspace(0, n_frames - count, _PROBES).astype(int).tolist():
        words = np.fromfile(path, "<i2", 2 * n_channels * count, "", start + 4 * n_channels * first)
        steps += np.abs(np.diff(words.reshape(count, -1, 2).astype(int), axis=0)).sum(axis=(0, 1))
    return "int32" if steps[0] > 16 * steps[1] else "int16"
