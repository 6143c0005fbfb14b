"""write_recording: one way out for every format."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path

import mne

from .._core import check_absent, check_raw, publish, staging_folder
from ._brainvision_write import write_brainvision
from ._edf_write import write_edf
from ._fif import write_fif
from ._read import format_of, recording_files
from ._set_write import write_set

_COMPANIONS = {".vhdr": (".eeg", ".vmrk"), ".set": (".fdt",)}
_EDF_NAMES = "[ -~]{1,16}", "at most 16 ASCII characters"
_NAMES = {".edf": _EDF_NAMES, ".bdf": _EDF_NAMES, ".fif": (r"[\x00-\x7f]+", "ASCII characters")}


def planned_files(path: Path) -> list[Path]:
    """The files that writing `path` makes, but for the further parts of a split FIF."""
    return [path, *map(path.with_suffix, _COMPANIONS.get(format_of(path), ()))]


def check_channel_names(raw: mne.io.BaseRaw, path: Path) -> None:
    """Refuse names that the format of `path` cannot hold."""
    if (suffix := format_of(path)) in _NAMES:
        pattern, words = _NAMES[suffix]
        if unfit := [name for name in raw.ch_names if not re.fullmatch(pattern, name)]:
            raise ValueError(
                f"{suffix[1:].upper()} channel names are {words}, unlike {unfit}. Rename those "
                "channels, or write .vhdr or .set."
            )


def write_recording(
    raw: mne.io.BaseRaw,
    path: str | os.PathLike[str],
    *,
    source: str | os.PathLike[str] | None = None,
    history: str | None = None,
    overwrite: bool = False,
) -> list[Path]:
    """Write a recording, a block of time at once. The files appear whole or not at all.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, loaded or not.
    path : path-like
        Its suffix selects the format: ``.vhdr``, ``.set`` or ``.fif`` (float32), ``.edf``
        (16 bits) or ``.bdf`` (24 bits). Missing folders are made.
    source : path-like | None
        The file that `raw` was read from. If both it and `path` are ``.set`` files, all its
        fields and events are carried over, and annotations that it lacks are added as events.
        `raw` may have been resampled, but not cropped, and must have the same channels. If both
        are ``.vhdr`` files, the reference names and the comment with the impedances are kept.
    history : str | None
        A line for EEGLAB's ``history``, or for the comment of a BrainVision header.
    overwrite : bool
        Whether to replace the recording at `path`, whoever wrote it. A file that is no part of
        that recording, such as the ``.eeg`` of another header, is never replaced.

    Returns
    -------
    files : list of Path
        `path`, and then the files written with it.
    """
    check_raw(raw)
    path = Path(path)
    suffix = format_of(path)
    check_channel_names(raw, path)
    _check_free(planned_files(path), overwrite)
    with staging_folder(path) as folder:
        staged = folder / path.name
        alike = Path(source) if source and Path(source).suffix.lower() == suffix else None
        if suffix == ".vhdr":
            write_brainvision(raw, staged, alike, history)
        elif suffix == ".set":
            write_set(raw, staged, alike, history)
        elif suffix == ".fif":
            write_fif(raw, staged)
        else:
            write_edf(raw, staged)
        files = [staged, *sorted(set(folder.iterdir()) - {staged})]
        _check_free([path.with_name(file.name) for file in files], overwrite)
        return publish(files, path.parent)


def _check_free(targets: Sequence[Path], overwrite: bool) -> None:
    path, *companions = targets
    if not overwrite:
        check_absent([path])
    if taken := [file for file in companions if file.is_file() and file.stat().st_size]:
        try:
            own = recording_files(path) if path.exists() else []
        except (OSError, ValueError):  # a damaged header, which only its namesakes can belong to
            own = [file for file in taken if file.stem == path.stem]
        others = (file for file in taken if not any(map(file.samefile, own)))
        check_absent(others, "move it away: overwrite=True replaces no file of another recording")
    if not overwrite:
        check_absent(companions)
