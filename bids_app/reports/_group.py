"""The group level: a table with a row for each run, and an overview with the worst runs first."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

from mne_gradart._batch import Row, overview_texts, rated, summary
from mne_gradart._commands import CommandError, Exit, say

from ..dataset import Run, find_runs
from ..derivative import Output, writing
from ._members import joined, load_members, save_members
from ._participant import link_to_group
from ._rows import run_row

_STUDY = "group"
_SHORT_NAME = re.compile(r"[\w+-]{1,60}", re.ASCII)


def write_group(
    output: Output, runs: Sequence[Run], selected: Sequence[Run], selection: str, *, dry_run: bool
) -> None:
    """The study's page and table are of all its `runs`. A `selection` gets its own beside them."""
    rows = _rows(output, selected)
    if {row["status"] for row in rows} == {"not processed"}:
        label = f"with desc-{output.desc}" if output.desc else "without a desc label"
        raise CommandError(
            Exit.NO_INPUT,
            f"{output.root} has no result {label} for these runs. Run the participant level first.",
        )
    say(summary(rows))
    if dry_run:
        return
    name = _STUDY
    with writing(output.root), output.workspace(_STUDY):
        _write(output, name, runs)
        if len(selected) < len(runs):
            digest = hashlib.sha256(selection.encode(errors="replace")).hexdigest()[:8]
            name += f"_{selection}" if _SHORT_NAME.fullmatch(selection) else f"_selection-{digest}"
            _write(output, name, selected)
        for whom in dict.fromkeys(run.subject for run in runs):
            link_to_group(output, f"sub-{whom}")
    say(f"Table: {output.summary(name, 'runs.tsv')}\nReport: {output.summary(name, 'report.html')}")


def refresh_groups(output: Output, root: Path, runs: Sequence[Run]) -> None:
    """Bring the group's pages and tables that exist up to date with these `runs`."""
    ending = output.summary(_STUDY, "runs.tsv").name.removeprefix(_STUDY)
    with output.workspace(_STUDY):
        for table in filter(output.owns, sorted(output.root.glob(f"{_STUDY}*{ending}"))):
            name = table.name.removesuffix(ending)
            members = load_members(output, name, root)
            if name == _STUDY:
                members = joined(members or find_runs(root, {}), runs)
            if {run.name for run in members} & {run.name for run in runs}:
                _write(output, name, members)


def _rows(output: Output, runs: Sequence[Run]) -> list[Row]:
    rows = rated([run_row(output, run) for run in runs])
    for row in rows:
        own = output.summary(row["participant_id"], "report.html")
        row["address"] = own.exists() and f"./{quote(own.name)}#run-{quote(row['run'])}"
    return rows


def _write(output: Output, name: str, runs: Sequence[Run]) -> None:
    save_members(output, name, runs)
    paths = [output.summary(name, ending) for ending in ("runs.tsv", "runs.json", "report.html")]
    title = "Group overview" if name == _STUDY else "Overview of a selection"
    texts = overview_texts(paths[-1], title, _rows(output, runs))
    for path, text in zip(paths, texts, strict=True):
        output.write(path, text)
