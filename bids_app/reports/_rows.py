"""What became of a run, as a row of the tables."""

from __future__ import annotations

from urllib.parse import quote

from mne_gradart._batch import Row, status_row

from ..dataset import Run
from ..derivative import Output, load_status


def run_row(output: Output, run: Run) -> Row:
    row = status_row(load_status(output, run), output.file(run, "provenance.json"))
    if page := row.get("check_page"):
        row["check_address"] = f"./{quote(page.relative_to(output.root).as_posix())}"
    entities = {"session": run.entities.get("ses"), "task": run.entities.get("task")}
    return row | {"participant_id": f"sub-{run.subject}", **entities}
