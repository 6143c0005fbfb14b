"""The derivative dataset's folder: where files go, and how many jobs write there at once."""

from __future__ import annotations

import hashlib
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock

from mne_gradart._commands import CommandError, Exit
from mne_gradart._core import parse_json, tsv_text

from ..dataset import Run, entities_of, read_table

PIPELINE = "mne-gradart"
SECTION = "section.json"  # a run's part of its participant's report, among the logs
REPLACED = "replaced"  # the folder for results that a later correction took the place of


@dataclass(frozen=True)
class Output:
    """The files of one `desc` label in the output folder."""

    root: Path
    desc: str  # empty for none

    def labelled(self, entities: str) -> str:
        return f"{entities}_desc-{self.desc}" if self.desc else entities

    def owns(self, path: Path) -> bool:
        return entities_of(path).get("desc", "") == self.desc

    def prefix(self, run: Run) -> str:
        """Of the files in the run's own folder."""
        return self.labelled(run.name if run.twin else run.stem)

    def key(self, run: Run) -> str:
        """Of what is kept for the run in folders that all runs share."""
        return self.labelled(run.name)

    def folder(self, run: Run) -> Path:
        return self.root / run.path.parent.relative_to(run.root)

    def file(self, run: Run, ending: str) -> Path:
        return self.folder(run) / f"{self.prefix(run)}_{ending}"

    def log(self, run: Run, ending: str) -> Path:
        return self.root / "logs" / f"{self.key(run)}_{ending}"

    def summary(self, whom: str, ending: str) -> Path:
        """A file about a participant or the group."""
        return self.root / f"{self.labelled(whom)}_{ending}"

    @contextmanager
    def workspace(self, name: str) -> Iterator[Path]:
        """An empty, hidden folder, for one process at a time: others who ask for `name` wait.

        The lock goes with its process, so the next one clears what a killed one left.
        """
        # Short, as Windows limits a path's length.
        folder = self.root / ".gradart" / hashlib.sha256(os.fsencode(name)).hexdigest()[:8]
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{folder}.lock"):
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(exist_ok=True)
            try:
                yield folder
            finally:
                shutil.rmtree(folder, ignore_errors=True)

    @contextmanager
    def replacing(self, target: Path) -> Iterator[Path]:
        """A path to write to, which then takes the place of `target` in one step."""
        with self.workspace(target.name) as folder:
            yield folder / target.name
            target.parent.mkdir(parents=True, exist_ok=True)
            (folder / target.name).replace(target)

    def write(self, target: Path, text: str) -> None:
        with self.replacing(target) as staged:
            write_text(staged, text)

    def check(self, source: Path, work_dir: Path | None) -> None:
        """Refuse folders in which writing would harm the input or another dataset."""
        for folder in filter(None, (self.root, work_dir)):
            place = folder.resolve()
            if place.is_relative_to(source) and not place.is_relative_to(source / "derivatives"):
                raise CommandError(
                    Exit.USAGE,
                    f"{folder} would change the input dataset. Choose a folder outside it, or "
                    f"{source / 'derivatives' / PIPELINE}.",
                )
        if (self.root / "dataset_description.json").exists() and not self.description():
            raise CommandError(
                Exit.CANNOT_CREATE,
                f"{self.root} holds a dataset that {PIPELINE} did not make. Choose another folder.",
            )

    def description(self) -> dict[str, Any]:
        """The dataset_description.json that is there, if it is ours."""
        try:
            description = parse_json((self.root / "dataset_description.json").read_bytes())
            return description if description["GeneratedBy"][0]["Name"] == PIPELINE else {}
        except (OSError, ValueError, LookupError, TypeError):
            return {}

    def set_row(self, name: str, row: Mapping[str, Any], instead_of: Sequence[str] = ()) -> None:
        """Enter a row, by its first cell, in the table of this name. What users added stays."""
        path, key = self.root / name, next(iter(row))
        with self.workspace("dataset"):
            old = read_table(path, key).rows() if path.exists() else []
            rows: dict[str, Mapping[str, Any]] = {
                row[key] if one[key] in instead_of else one[key]: one for one in old
            }
            rows[row[key]] = {**rows.get(row[key], {}), **row}
            columns = list(dict.fromkeys(column for one in (*old, row) for column in one))
            self.write(path, tsv_text(columns, [rows[label] for label in sorted(rows)]))


def write_text(path: Path, text: str) -> Path:
    path.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")
    return path


@contextmanager
def writing(place: Path) -> Iterator[None]:
    """Report what the system refuses as output that cannot be created."""
    try:
        yield
    except OSError as error:
        raise CommandError(
            Exit.CANNOT_CREATE,
            f"Cannot write to {place} ({error}). Check its permissions and its free space.",
        ) from error
