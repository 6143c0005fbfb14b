"""Which runs a group's page is of. A job that renews the page may see only its own participant."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from mne_gradart._core import json_text, parse_json

from ..dataset import Run
from ..derivative import Output


def save_members(output: Output, group: str, runs: Sequence[Run]) -> None:
    paths = [
        [x and x.relative_to(run.root).as_posix() for x in (run.path, run.twin)] for run in runs
    ]
    output.write(_file(output, group), json_text(paths))


def load_members(output: Output, group: str, root: Path) -> list[Run]:
    with suppress(OSError, ValueError):
        listed = parse_json(_file(output, group).read_bytes())
        return [Run(root, root / path, twin=twin and root / twin) for path, twin in listed]
    return []


def joined(earlier: Sequence[Run], runs: Sequence[Run]) -> list[Run]:
    by_name = {run.name: run for run in (*earlier, *runs)}
    return sorted(by_name.values(), key=Run.sort_key)


def _file(output: Output, group: str) -> Path:
    return output.root / "logs" / f"{output.labelled(group)}_members.json"
