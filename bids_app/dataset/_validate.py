"""Validation of the input, by bids-validator-deno where it is installed."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mne_gradart._commands import CommandError, Exit, say
from mne_gradart._core import counted
from mne_gradart.pipeline import collected_warnings

from ._runs import Run
from ._sidecars import read_table

_PROGRAM = "bids-validator-deno"
_SHOWN = 10
_METADATA = ("SIDECAR_", "JSON_", "HED_", "INTENDED_FOR", "IEEG_ELECTRODES", "REQUIRED_COORDSYSTEM")
_TABLES = {"channels.tsv": "name", "events.tsv": "onset"}  # with the column that each must have


def find_validator() -> str | None:
    # An environment's commands are not on PATH unless it was activated.
    return shutil.which(_PROGRAM, path=sysconfig.get_path("scripts")) or shutil.which(_PROGRAM)


def validator_errors(root: Path) -> list[dict[str, Any]] | None:
    """The validator's errors for a dataset; None if it is not installed."""
    program = find_validator()
    if program is None:
        return None
    with tempfile.TemporaryDirectory() as cache:  # the home folder may be read-only
        done = subprocess.run(
            [program, "--format", "json", os.fspath(root)],
            capture_output=True,
            stdin=subprocess.DEVNULL,
            env={**os.environ, "DENO_DIR": cache, "DENO_NO_UPDATE_CHECK": "1", "NO_COLOR": "1"},
            check=False,
        )
    try:
        issues = json.loads(done.stdout[done.stdout.index(b"{") :])["issues"]["issues"]
    except (ValueError, LookupError, TypeError) as error:
        said = done.stderr.decode(sys.getfilesystemencoding(), "replace").strip()[:500]
        raise CommandError(
            Exit.FAILURE,
            f"{_PROGRAM} gave no result ({said}). Pass --skip-bids-validator to go on without it.",
        ) from error
    return [issue for issue in issues if issue.get("severity") == "error"]


def validate(root: Path, runs: Sequence[Run]) -> list[dict[str, Any]]:
    """Refuse the errors that bear on the runs' correction, and return the other errors."""
    errors = validator_errors(root)
    if errors is None:
        say(f"The input is not validated: {_PROGRAM} is not installed (extra 'validate').")
    stems = tuple(f"/{run.path.with_suffix('').relative_to(root).as_posix()}." for run in runs)
    unused = {f"/{path.relative_to(root).as_posix()}" for run in runs for path in _unused(run)}
    tables = {
        f"/{path.relative_to(root).as_posix()}": (path, key)
        for run in runs
        for ending, key in _TABLES.items()
        if (path := run.nearest(ending))
    }

    def matters(error: dict[str, Any]) -> bool:
        """A recording's metadata only describes it, and our reader forgives much in a table."""
        place = str(error.get("location"))
        if place in tables:
            return not _is_readable(*tables[place])
        is_metadata = place.endswith(".json") or str(error.get("code")).startswith(_METADATA)
        return place.startswith(stems) and place not in unused and not is_metadata

    others = [error for error in errors or () if not matters(error)]
    errors = [error for error in errors or () if matters(error)]
    if not errors:
        return others
    counts = Counter(_kind(error) for error in errors)
    places = {_kind(error): error.get("location", "/") for error in reversed(errors)}
    lines = [
        f"  {kind}: {counted(n, 'time')}, as in {places[kind]}"
        for kind, n in counts.most_common(_SHOWN)
    ]
    if any(not path.exists() for run in runs for path in run.path.parent.iterdir()):
        lines.append("Some files are links without content: run `datalad get` on them.")
    raise CommandError(
        Exit.INVALID_DATASET,
        "\n".join(
            [
                f"{root} is not valid BIDS, in files that the selected runs use:",
                *lines,
                f"Run {_PROGRAM} for details, or pass --skip-bids-validator to go on regardless.",
            ]
        ),
    )


def _is_readable(path: Path, key: str) -> bool:
    try:
        with collected_warnings([]):
            table = read_table(path, key)
            table.numbers("onset")
    except (CommandError, OSError):
        return False
    return True


def _unused(run: Run) -> list[Path]:
    """The files of the run in its other formats."""
    companions = {".vhdr": (".eeg", ".vmrk"), ".set": (".fdt",)}
    return [
        other.with_suffix(suffix)
        for other in run.others
        for suffix in (other.suffix, *companions.get(other.suffix.lower(), ()))
    ]


def _kind(error: dict[str, Any]) -> str:
    return " ".join(filter(None, [error.get("code"), error.get("subCode")]))
