"""What is checked of every file before it is read: that it is there, and of a sane size."""

from __future__ import annotations

import os
import warnings
from pathlib import Path, PureWindowsPath

MAX_CHANNELS = 4096
MIN_SFREQ, MAX_SFREQ = 1.0, 1e6
MAX_SAMPLES = 2**31 - 1  # per channel: five days at 5 kHz
MAX_MARKERS = 1_000_000

_POINTERS = {b"/annex/objects/": "datalad get", b"version https://git-lfs": "git lfs pull"}


class BadFileError(ValueError):
    """A refusal that names the file and the remedy, unlike the errors of a parser."""


def warn(message: str) -> None:
    """Tell the user of something that was repaired or could not be kept."""
    warnings.warn(message, RuntimeWarning, stacklevel=3)


def check_present(path: Path) -> None:
    """Refuse a file that is missing, empty, or only a placeholder for its content."""
    if path.is_symlink() and not path.exists():
        raise FileNotFoundError(
            f"{path} is a link to content that is not here. In a DataLad or git-annex dataset, "
            "fetch it with `datalad get`."
        )
    if not path.is_file():
        problem = "is not a file" if path.exists() else "does not exist"
        raise FileNotFoundError(f"{path} {problem}. Check the name and the folder.")
    with path.open("rb") as file:
        start = file.read(32)
    for pointer, command in _POINTERS.items():
        if start.startswith(pointer):
            raise FileNotFoundError(
                f"{path} is only a placeholder for its content. Fetch it with `{command}`."
            )
    if not start:
        raise BadFileError(f"{path} is empty. Copy or download it again.")


def find_companion(header: Path, named: str, suffixes: tuple[str, ...]) -> Path:
    """The file that a header names or, after a rename, the one named like the header.

    Only the header's own folder is searched, and links are not resolved: the content of an
    annexed header lies far from its companions.
    """
    name = PureWindowsPath(named.replace("$b", header.stem)).name
    listed = [header.with_name(name)] if name not in ("", "..") else []
    suffixes = (*(path.suffix for path in listed if path.suffix), *suffixes)
    alike = [header.with_suffix(s) for suffix in suffixes for s in (suffix, suffix.upper())]
    candidates = [*listed, *(path for path in alike if path != header)]
    return next((path for path in candidates if os.path.lexists(path)), candidates[0])


def check_companion(header: Path, named: str, found: Path) -> None:
    """Insist on the file that `find_companion` gave, and say if the choice was in doubt."""
    if not os.path.lexists(found):
        raise FileNotFoundError(
            f"{header} needs {found.name!r}, which is not in its folder. Keep the files of a "
            "recording together."
        )
    check_present(found)
    alike = header.with_suffix(found.suffix)
    if named and found.name != PureWindowsPath(named.replace("$b", header.stem)).name:
        warn(f"{header.name} names {named!r}, which is missing. {found.name!r} was read instead.")
    elif alike.exists() and not alike.samefile(found):
        warn(
            f"{header.name} names {found.name!r}, which was read, although {alike.name!r} lies "
            "beside it. Check that it is the right one."
        )


def check_size(path: Path, n_channels: float, sfreq: float, n_times: float = 1) -> None:
    """Refuse sizes that no recording has, before anything is allocated for them."""
    check_count(path, n_channels, "channels", MAX_CHANNELS)
    if not MIN_SFREQ <= sfreq <= MAX_SFREQ:
        raise BadFileError(
            f"{path} claims a sampling frequency of {sfreq:g} Hz; the limits are {MIN_SFREQ:g} "
            f"and {MAX_SFREQ:,.0f} Hz. Its header is probably damaged: export it again."
        )
    check_count(path, n_times, "samples per channel", MAX_SAMPLES)


def check_count(path: Path, count: float, what: str, limit: int, least: int = 1) -> None:
    """Refuse a count that is no whole number from `least` to `limit`."""
    if not least <= count <= limit or count != int(count):
        raise BadFileError(
            f"{path} claims {count:,.15g} {what}; the limits are {least} and {limit:,}. "
            "The file is probably damaged: export it again."
        )
