"""A table with a row for each run, and an overview with the worst runs first."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._core import counted, json_text, tsv_text
from ..check import CHECK_COLUMNS, check_cells, cohort_html
from ..evaluation import quality_meanings
from ..pipeline import methods_html, study_paragraphs
from ._dots import dot_plots
from ._pages import page_text
from ._rows import COLUMNS, Row, standing, worst_first

FEWEST_RUNS = 4  # to tell an outlier by
_OUTLYING = 3.5  # robust standard deviations
_LEAST_SPREAD_DB = 1.0  # or else runs that are all alike would make outliers of trifles
_OF_A_STUDY = ("participant_id", "session", "task")


def rated(rows: Sequence[Row]) -> list[Row]:
    """With their measures as columns, and with how each stands among the others."""
    rows = [row | row["quality"] for row in rows]
    outliers = find_outliers(rows, _measures(rows))
    for index, row in enumerate(rows):
        row["outlying"] = [key for key, marked in outliers.items() if marked[index]]
        row.update(outlying_in=", ".join(row["outlying"]), standing=standing(row))
    return rows


def overview_texts(page: Path, title: str, rows: Sequence[Row]) -> tuple[str, str, str]:
    """The table of the `rated` rows, its dictionary, and the text that belongs at `page`."""
    names = [name for name in COLUMNS if name not in _OF_A_STUDY or name in rows[0]]
    checks = [check_cells(row["check"]) if "check" in row else {} for row in rows]
    measures = [*_measures(rows), *dict.fromkeys(key for one in checks for key in one)]
    cells = [
        {key: _inert(value) for key, value in row.items()} | check
        for row, check in zip(rows, checks, strict=True)
    ]
    return (
        tsv_text([*names, *measures], cells),
        json_text(_dictionary(names, measures)),
        _overview(page, f"{title}: EEG corrected by mne-gradart", rows),
    )


def _measures(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row["quality"]))


def summary(rows: Sequence[Row]) -> str:
    counts = Counter(row["status"] for row in rows)
    n_outlying = sum(bool(row["outlying"]) for row in rows)
    summary = f"{counted(len(rows), 'run')}: {_tally(counts)}; {n_outlying} outlying."
    grades = Counter(row["grade"] for row in worst_first(rows) if "grade" in row)
    return f"{summary} Grades: {_tally(grades)}." if grades else summary


def _tally(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {word}" for word, count in counts.items())


def _dictionary(names: Sequence[str], measures: Sequence[str]) -> dict[str, dict[str, str]]:
    units, meanings = {"db": "dB", "uv": "µV", "ms": "ms", "percent": "%"}, quality_meanings()
    meanings |= CHECK_COLUMNS
    columns = {name: COLUMNS[name] for name in names} | {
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
        summary=summary(rows),
        runs=ordered,
        variants=sorted({_variant(row) for row in done}),
        plots=list(dot_plots(done)),
        outlying=[(row, _outlying_in(row)) for row in done if row["outlying"]],
        n_corrected=len(done),
        fewest_runs=FEWEST_RUNS,
        checked=cohort_html([row["check"] for row in done if "check" in row], len(done)),
        methods=list(map(methods_html, texts)),
    )


def _outlying_in(row: Row) -> list[str]:
    meanings = quality_meanings(row["provenance"]["recording"]["sfreq"] / 2)
    return [meanings.get(key, key) for key in row["outlying"]]


def _variant(row: Row) -> str:
    prefit = f", prefit {row['prefit']}" if "prefit" in row else ""
    rate = f", resampled to {row['resampled_to_hz']:g} Hz" if row["resampled_to_hz"] else ""
    return f"{row['steps']}{prefit}{rate} (version {row['version']})"
