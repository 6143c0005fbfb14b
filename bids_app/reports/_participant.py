"""The participant's report, put together from sections that each run leaves in the logs."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

from markupsafe import Markup, escape

from mne_gradart._batch import Status, page_text, standing
from mne_gradart._core import Items, bullets, paragraph, parse_json, table, templates
from mne_gradart.pipeline import Outcome, add_run

from ..dataset import Imaging, Run, Source
from ..derivative import SECTION, Output, load_status, write_text
from ._rows import run_row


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
        rows = [run_row(output, run) for run in runs]
        for run, row in zip(runs, rows, strict=True):
            section = _stored_section(output, run, load_status(output, run))
            # A finding stands once on the page.
            shown = "".join(item["html"] for item in section) * (row["status"] == "corrected")
            row["notes"] = [
                x for x in row["notes"] if escape(x.removeprefix("Warning: ")) not in shown
            ]
            row.update(standing=standing(row), address=f"#run-{quote(run.name)}", section=section)
        group = output.summary("group", "report.html")
        text = page_text(
            "participant.html",
            target,
            __package__,
            title=f"{whom}: EEG corrected by mne-gradart",
            runs=rows,
            group_link=_group_link(group if group.exists() else None),
        )
        write_text(staged, text)
    return target


def link_to_group(output: Output, whom: str) -> None:
    """In a report that was written before the group's. All else in it stays as it is."""
    target = output.summary(whom, "report.html")
    blank, link = _group_link(None), _group_link(output.summary("group", "report.html"))
    if target.exists() and blank in target.read_text("utf-8"):
        with output.replacing(target) as staged:
            write_text(staged, target.read_text("utf-8").replace(blank, link))


def _group_link(group: Path | None) -> Markup:
    address = group and f"./{quote(group.name)}"
    return Markup(templates(__package__).get_template("group_link.html").render(address=address))


def _stored_section(output: Output, run: Run, status: Status) -> list[dict[str, Any]]:
    if status.state == "corrected":
        with suppress(OSError, ValueError):
            return parse_json(output.log(run, SECTION).read_bytes())
    reason = status.reason or "Its part of the report is gone. Run the participant level again."
    html = paragraph(reason) + bullets(status.warnings)
    return [{"html": html, "title": status.state.capitalize(), "tags": ["runs"]}]
