"""The participant's report, put together from sections that each run leaves in the logs."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import mne

from mne_gradart._html import bullets, paragraph, table
from mne_gradart._pipeline import Outcome
from mne_gradart._run_report import add_run

from ._dataset import Run
from ._job import load_status
from ._output import Output
from ._source import Source


def new_report(title: str | None = None) -> mne.Report:
    return mne.Report(title=title, image_format="png", verbose="error")


def save_report(report: mne.Report, path: Path) -> None:
    report.save(path, open_browser=False, overwrite=True, verbose="error")


def run_section(name: str, source: Source, outcome: Outcome, warnings: Sequence[str]) -> str:
    """One run's part of the report, as HTML."""
    raw, bold, report = source.raw, source.bold, new_report()
    facts = (
        source.run.path.name,
        len(raw.ch_names),
        f"{raw.info['sfreq']:g}",
        f"{raw.n_times / raw.info['sfreq']:.1f}",
        ", ".join(bold.matches) or "none found",
        "none" if bold.tr is None else f"{bold.tr:g}",
    )
    header = ("Recording", "Channels", "Rate (Hz)", "Length (s)", "BOLD run", "Its TR (s)")
    report.add_html(table(header, [facts]), "Input", section=name, tags=("input",))
    add_run(report, outcome, section=name, warnings=warnings)
    return "".join(report.get_contents()[2])


def write_participant_report(output: Output, runs: Sequence[Run]) -> Path:
    """Report on all of one participant's runs, whichever invocation processed them."""
    whom = f"sub-{runs[0].subject}"
    target = output.summary(whom, "report.html")
    # The logs are read under the report's lock, so the last job to write has seen all others.
    with output.replacing(target) as staged:
        statuses = [load_status(output, run) for run in runs]
        report = new_report(f"{whom}: EEG corrected by mne-gradart")
        rows = [(one.run, one.state, len(one.warnings), one.reason) for one in statuses]
        overview = table(("Run", "Status", "Warnings", "Reason"), rows)
        report.add_html(overview, "Runs", tags=("runs",))
        for run, status in zip(runs, statuses, strict=True):
            section = output.log(run, "report.html")
            if status.state == "corrected" and section.exists():
                html = section.read_text("utf-8")
            else:
                html = paragraph(status.reason) + bullets(status.warnings)
            report.add_html(html, run.name, tags=(status.state.replace(" ", "-"),))
        save_report(report, staged)
    return target
