"""The group level: a table with a row for each run, and an overview with the worst runs first."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any
from urllib.parse import quote

import numpy as np
from markupsafe import Markup

from mne_gradart._commands import CommandError, Exit
from mne_gradart._core import Items, bullets, counted, page, paragraph, table, tsv_text
from mne_gradart.evaluation import quality_meanings
from mne_gradart.pipeline import methods_html, study_paragraphs
from mne_gradart.provenance import json_text

from .._console import say
from ..dataset import Run
from ..derivative import Output, writing
from ._dots import dot_plots
from ._participant import link_to_group
from ._rows import COLUMNS, GRADES, Row, run_row, runs_table, standing, worst_first

FEWEST_RUNS = 4  # to tell an outlier by
_OUTLYING = 3.5  # robust standard deviations
_LEAST_SPREAD_DB = 1.0  # or else runs that are all alike would make outliers of trifles
_ORDER = Markup(
    "<p><small>Within a grade, the run with the least usable EEG comes first. That counts the band "
    "up to 100 Hz, the time, the channels and the pulse artefact.</small></p>"
)


def write_group(output: Output, runs: Sequence[Run], *, dry_run: bool) -> None:
    rows = [row | row["quality"] for row in map(partial(run_row, output), runs)]
    counts = Counter(row["status"] for row in rows)
    if set(counts) == {"not processed"}:
        label = f"with desc-{output.desc}" if output.desc else "without a desc label"
        raise CommandError(
            Exit.NO_INPUT,
            f"{output.root} has no result {label} for these runs. Run the participant level first.",
        )
    measures = list(dict.fromkeys(key for row in rows for key in row["quality"]))
    outliers = find_outliers(rows, measures)
    for index, row in enumerate(rows):
        row["outlying_in"] = ", ".join(key for key, marked in outliers.items() if marked[index])
    n_outlying = sum(bool(row["outlying_in"]) for row in rows)
    summary = f"{counted(len(rows), 'run')}: {_tally(counts)}; {n_outlying} outlying."
    if grades := Counter(row["grade"] for row in worst_first(rows) if "grade" in row):
        summary += f" Grades: {_tally(grades)}."
    say(summary)
    if dry_run:
        return
    tsv, html = output.summary("group", "runs.tsv"), output.summary("group", "report.html")
    with writing(output.root):
        cells = [{key: _inert(value) for key, value in row.items()} for row in rows]
        output.write(tsv, tsv_text([*COLUMNS, *measures], cells))
        output.write(tsv.with_suffix(".json"), json_text(_dictionary(measures)))
        body = _overview(output, summary, worst_first(rows)).html()
        output.write(html, page("Group overview: EEG corrected by mne-gradart", body))
        for whom in dict.fromkeys(row["participant_id"] for row in rows):
            link_to_group(output, whom)
    say(f"Table: {tsv}\nReport: {html}")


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


def _overview(output: Output, summary: str, rows: Sequence[Row]) -> Items:
    def address(row: Row) -> str | None:
        own = output.summary(row["participant_id"], "report.html")
        return f"./{quote(own.name)}#run-{quote(row['run'])}" if own.exists() else None

    report = Items()
    done = [row for row in rows if row["status"] == "corrected"]
    html = paragraph(summary)
    variants = sorted({_variant(row) for row in done})
    if len(variants) > 1:
        html += paragraph("The runs were not all corrected alike:") + bullets(variants)
    report.add_html(html + runs_table(rows, address) + GRADES + _ORDER, "Runs, the worst first")
    if plots := dot_plots(done, address):
        report.add_html(plots, "Measures")
    outlying = [
        (row["run"], standing(row), _outlying_in(row)) for row in done if row["outlying_in"]
    ]
    html = (
        table(("Run", "Grade", "Far from the others in"), outlying)
        if outlying
        else paragraph("None.")
    )
    if len(done) < FEWEST_RUNS:
        html = paragraph(f"It takes {FEWEST_RUNS} corrected runs to tell.")
    report.add_html(html, "Outlying runs")
    if texts := study_paragraphs(
        [row["provenance"] for row in sorted(done, key=lambda x: x["run"])]
    ):
        report.add_html("".join(map(methods_html, texts)), "Methods")
    return report


def _outlying_in(row: Row) -> Markup:
    meanings = quality_meanings(row["provenance"]["recording"]["sfreq"] / 2)
    return Markup("<br>").join(meanings.get(key, key) for key in row["outlying_in"].split(", "))


def _variant(row: Row) -> str:
    prefit = f", prefit {row['prefit']}" if "prefit" in row else ""
    rate = f", resampled to {row['resampled_to_hz']:g} Hz" if row["resampled_to_hz"] else ""
    return f"{row['steps']}{prefit}{rate} (version {row['version']})"
