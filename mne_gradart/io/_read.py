"""read_recording: one way in for every format."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import mne

from ._brainvision_read import brainvision_files, read_brainvision
from ._checks import BadFileError, check_present
from ._edf_read import read_edf
from ._fif import fif_files, read_fif
from ._other_formats import other_files, read_other_format
from ._set_read import read_set, set_files

_READERS: dict[str, Callable[[Path], mne.io.BaseRaw]] = {
    ".vhdr": read_brainvision,
    ".set": read_set,
    ".edf": read_edf,
    ".bdf": read_edf,
    ".fif": read_fif,
}
_LISTERS = {".vhdr": brainvision_files, ".set": set_files, ".fif": fif_files}
_HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}


def format_of(path: Path) -> str:
    """The suffix that selects a format that can be written, in lower case."""
    suffix = path.suffix.lower()
    if suffix not in _READERS:
        remedy = f"Name the {_HEADERS[suffix]} file" if suffix in _HEADERS else None
        raise ValueError(
            f"The format of {path} is not known from its suffix. "
            f"{remedy or 'Use one of ' + ', '.join(_READERS)}."
        )
    return suffix


def read_recording(path: str | os.PathLike[str]) -> mne.io.BaseRaw:
    """Open a continuous recording, without loading its samples.

    Parameters
    ----------
    path : path-like
        A BrainVision (``.vhdr``), EEGLAB (``.set``), ``.edf``, ``.bdf`` or ``.fif`` file, or
        anything else that `mne.io.read_raw` opens, such as EGI's ``.mff`` and Neuroscan's ``.cnt``.

    Returns
    -------
    raw : mne.io.Raw
        In volts, with the file's markers as annotations.

    Raises
    ------
    FileNotFoundError
        If one of the recording's files is missing, or its content has not been fetched.
    ValueError
        If a file is damaged, cut into epochs, or claims sizes beyond the limits.
    """
    path = Path(path)
    with _reading(path) as suffix:
        return _READERS.get(suffix, read_other_format)(path)


def recording_files(path: str | os.PathLike[str]) -> list[Path]:
    """List the files that make up a recording.

    Parameters
    ----------
    path : path-like
        As for `read_recording`.

    Returns
    -------
    files : list of Path
        `path`, and then the files that `read_recording` reads with it.
    """
    path = Path(path)
    with _reading(path) as suffix:
        if suffix not in _READERS:
            return other_files(path)
        files = _LISTERS[suffix](path) if suffix in _LISTERS else [path]
    for file in files:
        check_present(file)
    return files


@contextmanager
def _reading(path: Path) -> Iterator[str]:
    """Give the format, and turn whatever a parser raises into an error that names the file."""
    suffix = path.suffix.lower()
    # Nihon Kohden's recordings end in .eeg too, and come without a header.
    if suffix in _HEADERS and (suffix != ".eeg" or not path.with_suffix(".21E").exists()):
        format_of(path)
    if suffix in _READERS or not path.is_dir():
        check_present(path)
    try:
        yield suffix
    except (BadFileError, FileNotFoundError, PermissionError, Warning):
        raise
    except Exception as error:
        raise BadFileError(
            f"{path} cannot be read as a continuous recording ({str(error) or repr(error)}). "
            "If it is damaged, copy or export it again."
        ) from error
