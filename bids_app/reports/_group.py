"""The group level: a table with a row for each run, and an overview with the worst runs first."""

from __future__ import annotations

import hashlib
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from mne_gradart._commands import CommandError, Exit
from mne_gradart._core import counted, tsv_text
from mne_gradart.evaluation import quality_meanings
from mne_gradart.pipeline import methods_html, study_paragraphs
from mne_gradart.provenance import json_text

from .._console import say
from ..dataset import Run, find_runs
from ..derivative import Output, writing
from ._dots import dot_plots
from ._members import joined, load_members, save_members
from ._pages import page_text
from ._participant import link_to_group
from ._rows import COLUMNS, Row, run_row, standing, worst_first

FEWEST_RUNS = 4  # to tell an outlier by
_OUTLYING = 3.5  # robust standard deviations
_LEAST_SPREAD_DB = 1.0  # or else runs that are all alike would make outliers of trifles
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
    say(_summary(rows))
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
    rows = [row | row["quality"] for row in (run_row(output, run) for run in runs)]
    outliers = find_outliers(rows, _measures(rows))
    for index, row in enumerate(rows):
        own = output.summary(row["participant_id"], "report.html")
        row["address"] = own.exists() and f"./{quote(own.name)}#run-{quote(row['run'])}"
        row["outlying"] = [key for key, marked in outliers.items() if marked[index]]
        row.update(outlying_in=", ".join(row["outlying"]), standing=standing(row))
    return rows


def _measures(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row["quality"]))


def _summary(rows: Sequence[Row]) -> str:
    counts = Counter(row["status"] for row in rows)
    n_outlying = sum(bool(row["outlying"]) for row in rows)
    summary = f"{counted(len(rows), 'run')}: {_tally(counts)}; {n_outlying} outlying."
    grades = Counter(row["grade"] for row in worst_first(rows) if "grade" in row)
    return f"{summary} Grades: {_tally(grades)}." if grades else summary


def _write(output: Output, name: str, runs: Sequence[Run]) -> None:
    rows, tsv = _rows(output, runs), output.summary(name, "runs.tsv")
    save_members(output, name, runs)
    cells = [{key: _inert(value) for key, value in row.items()} for row in rows]
    output.write(tsv, tsv_text([*COLUMNS, *_measures(rows)], cells))
    output.write(tsv.with_suffix(".json"), json_text(_dictionary(_measures(rows))))
    html = output.summary(name, "report.html")
    title = "Group overview" if name == _STUDY else "Overview of a selection"
    output.write(html, _overview(html, f"{title}: EEG corrected by mne-gradart", rows))


def _tally(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {word}" for word, count in counts.items())


def _dictionary(measures: Sequence[str]) -> dict[str, dict[str, str]]:
    units, meanings = {"db": "dB", "uv": "µV", "ms": "ms", "percent": "%"}, quality_meanings()
    columns = COLUMNS | {
        key: (f"{meanings.get(key, key)}.", units.get(key.rpartition("_")[2], ""))
        for key in measures
    }
    return {
        key: dict(zip(("Description", "Units"), filter(None, facts), strict=False))
        for key, facts in columns.items()
    }


def _inert(value: Any) -> Any:
    """A spreadsheet would run text that begins like a formula."""
    formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if formula else value


def _values(rows: Sequence[Row], measure: str) -> np.ndarray:
    return np.array([row.get(measure) for row in rows], dtype=float)


def find_outliers(rows: Sequence[Row], measures: Sequence[str]) -> dict[str, np.ndarray]:
    """For each measure of quality, which rows lie far from the median of all."""
    outliers = {}
    for measure in measures:
        # How much was removed tells of the scanner, not of the correction.
        if "removed" in measure or not measure.endswith(("_db", "_uv")):
            continue
        levels = _values(rows, measure)
        if measure.endswith("_uv"):
            levels = 20 * np.log10(np.maximum(levels, 1e-3))
        distance = np.abs(levels - np.nanmedian(levels))
        spread = max(1.4826 * float(np.nanmedian(distance)), _LEAST_SPREAD_DB)
        enough = np.isfinite(levels).sum() >= FEWEST_RUNS
        outliers[measure] = enough & (distance > _OUTLYING * spread)
    return outliers


def _overview(target: Path, title: str, rows: Sequence[Row]) -> str:
    ordered = worst_first(rows)
    done = [row for row in ordered if row["status"] == "corrected"]
    by_name = {row["run"]: row["provenance"] for row in sorted(done, key=lambda x: x["run"])}
    left_out = sorted(
        f"{row['run']} ({row['status']})" for row in rows if row["run"] not in by_name
    )
    texts = study_paragraphs(list(by_name.values()), list(by_name), left_out)
    return page_text(
        "group.html",
        target,
        title=title,
        summary=_summary(rows),
        runs=ordered,
        variants=sorted({_variant(row) for row in done}),
        plots=list(dot_plots(done)),
        outlying=[(row, _outlying_in(row)) for row in done if row["outlying"]],
        n_corrected=len(done),
        fewest_runs=FEWEST_RUNS,
        methods=list(map(methods_html, texts)),
    )


def _outlying_in(row: Row) -> list[str]:
    meanings = quality_meanings(row["provenance"]["recording"]["sfreq"] / 2)
    return [meanings.get(key, key) for key in row["outlying"]]


def _variant(row: Row) -> str:
    prefit = f", prefit {row['prefit']}" if "prefit" in row else ""
    rate = f", resampled to {row['resampled_to_hz']:g} Hz" if row["resampled_to_hz"] else ""
    return f"{row['steps']}{prefit}{rate} (version {row['version']})"
