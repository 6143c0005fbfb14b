"""The report of a single recording, for ``gradart correct`` and the EEGLAB plugin."""

from __future__ import annotations

import html
from collections.abc import Sequence
from pathlib import Path

import mne

from .._pipeline import Outcome
from .._run_report import add_run


def write_report(outcome: Outcome, path: Path, title: str, warnings: Sequence[str]) -> None:
    """Write one self-contained HTML file."""
    report = mne.Report(title=html.escape(title), image_format="png", verbose="warning")
    add_run(report, outcome, warnings=warnings)
    report.save(path, open_browser=False, verbose="warning")
