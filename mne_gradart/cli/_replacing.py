"""What ``gradart correct`` may replace: its own results, and only when asked."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._core import check_absent
from ..provenance import is_result, listed_results


@dataclass(frozen=True)
class Destination:
    """The place of one result."""

    provenance: Path
    inputs: Sequence[Path]
    overwrite: bool

    def check(self, recording: Sequence[Path], others: Sequence[Path]) -> None:
        """Refuse to write the files of a `recording`, and `others` beside it, if any is taken."""
        for path in (*recording, *others):
            if path.exists() and any(map(path.samefile, self.inputs)):
                raise FileExistsError(
                    f"{path} is part of the input, which is never replaced. Choose another name."
                )
        listed = listed_results(self.provenance)
        for path in filter(os.path.lexists, recording):
            is_empty = path.is_file() and not path.stat().st_size
            if not is_empty and not is_result(path, listed):
                raise FileExistsError(self._refusal(path, listed))
        if not self.overwrite:
            check_absent((*recording, *others), "add --overwrite")

    def earlier_outputs(self, recording: Sequence[Path]) -> list[dict[str, Any]]:
        """The results in other formats that stay, and whose provenance is about to be replaced."""
        new = {path.name for path in recording}
        return [
            entry
            for entry in listed_results(self.provenance)
            if entry["path"] not in new and (self.provenance.parent / entry["path"]).exists()
        ]

    def _refusal(self, path: Path, listed: list[dict[str, Any]]) -> str:
        if any(entry["path"] == path.name for entry in listed):
            return (
                f"{path} has changed since gradart wrote it, so it is never replaced. Choose "
                "another name, or delete that result yourself."
            )
        return (
            f"{path} exists, and no {self.provenance.name} lists it as a result, so it is never "
            "replaced. Give one recording, and then a new name for its result."
        )
