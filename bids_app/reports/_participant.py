"""The participant's report, put together from sections that each run leaves in the logs."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

from markupsafe import Markup

from mne_gradart._core import Items, bullets, page, paragraph, parse_json, table
from mne_gradart.pipeline import Outcome, add_run

from ..dataset import Imaging, Run, Source
from ..derivative import SECTION, Output, Status, load_status, write_text
from ._rows import GRADES, run_row, runs_table

_RUN = Markup('<article id="run-{0}"><h2>{0}</h2><nav><a href="#">All runs</a></nav>{1}</article>')
_NO_GROUP_YET = Markup("<!-- The link to the group's page goes here. -->")


def run_section(
    source: Source, outcome: Outcome, imaging: Imaging, warnings: Sequence[str]
) -> list[dict[str, Any]]:
    """One run's part of the report, as it is kept in the logs."""
    raw, bold, items = source.raw, source.bold, Items()
    facts = (
        source.run.path.name,
        len(raw.ch_names),
        f"{raw.info['sfreq']:g}",
        f"{raw.n_times / raw.info['sfreq']:.1f}",
        ", ".join(bold.matches) or "none found",
        "none" if bold.tr is None else f"{bold.tr:g}",
    )
    header = ("Recording", "Channels", "Rate (Hz)", "Length (s)", "BOLD run", "Its TR (s)")
    add_run(items, outcome, warnings=warnings)
    items.add_html(table(header, [facts]), "Input", tags=("input",))
    if runs := imaging.entries():
        rows = [(one["bold"], "yes" if one["aligned"] else "no", one["grounds"]) for one in runs]
        items.add_html(
            table(("BOLD run", "Aligned", "Grounds"), rows), "First image", tags=("input",)
        )
    return items


def write_participant_report(output: Output, runs: Sequence[Run]) -> Path:
    """Report on all of one participant's runs, whichever invocation processed them."""
    whom = f"sub-{runs[0].subject}"
    target = output.summary(whom, "report.html")
    # The logs are read under the report's lock, so the last job to write has seen all others.
    with output.replacing(target) as staged:
        statuses = [load_status(output, run) for run in runs]
        rows, summary = [run_row(output, run) for run in runs], Items()
        summary.add_html(runs_table(rows, lambda row: f"#run-{quote(row['run'])}") + GRADES, "Runs")
        body = summary.html() + Markup("").join(
            _RUN.format(run.name, Items(_stored_section(output, run, status)).html(level=3))
            for run, status in zip(runs, statuses, strict=True)
        )
        has_group = output.summary("group", "report.html").exists()
        link = _group_link(output) if has_group else _NO_GROUP_YET
        write_text(staged, page(f"{whom}: EEG corrected by mne-gradart", body, link))
    return target


def link_to_group(output: Output, whom: str) -> None:
    """In a report that was written before the group's. All else in it stays as it is."""
    target = output.summary(whom, "report.html")
    if target.exists() and _NO_GROUP_YET in target.read_text("utf-8"):
        with output.replacing(target) as staged:
            text = target.read_text("utf-8")
            write_text(staged, text.replace(str(_NO_GROUP_YET), str(_group_link(output))))


def _group_link(output: Output) -> Markup:
    name = quote(output.summary("group", "report.html").name)
    return Markup('<a href="./{}">All participants</a>').format(name)


def _stored_section(output: Output, run: Run, status: Status) -> list[dict[str, Any]]:
    if status.state == "corrected":
        with suppress(OSError, ValueError):
            return parse_json(output.log(run, SECTION).read_bytes())
    reason = status.reason or "Its part of the report is gone. Run the participant level again."
    html = paragraph(reason) + bullets(status.warnings)
    return [{"html": html, "title": status.state.capitalize(), "tags": ["runs"]}]
