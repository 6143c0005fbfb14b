"""The report on one corrected recording."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from pathlib import Path

import matplotlib
import mne
from markupsafe import Markup

from .._core import (
    Items,
    bullets,
    capital,
    check_absent,
    counted,
    is_bad,
    is_on_flags,
    off_screen,
    page,
    paragraph,
    piece,
    publish,
    staging_folder,
    table,
)
from ..budget import draw_budget
from ..evaluation import Verdict
from ._bibliography import references
from ._methods_text import methods_paragraph
from ._outcome import Mark, Outcome, marks_of
from ._overview import draw_moment, draw_shares, draw_spectra, draw_time_line
from .stages import STAGES

_MOMENT = "The two sides have scales of their own. Bad channels are grey, and bad stretches red."
_TIME_LINE = (
    "The colours give the size of the saved EEG in each second, against the median of all. A red "
    "column is a movement or a large brain event, a red row a poor lead, and grey has no signal. "
    "Movement is the change that the head made in the gradient artefact."
)
_SPECTRA = (
    "The median of {}, in up to a minute from all over the scan. Where the saved EEG lies above "
    "that with the scanner off, artefact or muscle is left; where it lies below, EEG was removed, "
    "or the brain was in another state."
)
_BUDGET = (
    "The estimated error in the median channel, by its cause. A dashed line is EEG that was "
    "taken, and a solid one artefact that is left. The verdict is read from these."
)
_SHARES = "Channel {}, which had the largest artefact. Each row has its own scale, positive up."


def add_run(
    report: mne.Report | Items,
    outcome: Outcome,
    *,
    section: str | None = None,
    warnings: Sequence[str] | None = None,
) -> None:
    """Add the verdict, the figures and the methods of a ``run_pipeline(evaluate=True)``.

    `warnings` are shown in place of the outcome's own.
    """

    def add(title: str, html: str) -> None:
        report.add_html(html, title, section=section, tags=(title.split()[-1].lower(),))

    def draw(title: str, caption: str, figure: Callable[..., None], *what: object) -> None:
        drawn = off_screen(figure, *what)
        report.add_figure(drawn, title, caption=caption, section=section, tags=("verdict",))

    if outcome.verdict is not None:
        add("Verdict", verdict_html(outcome.verdict))
    reasons = outcome.verdict.reasons if outcome.verdict else []
    if shown := beyond_the_verdict(outcome.warnings if warnings is None else warnings, reasons):
        add("Warnings", bullets(shown))
    # A channel's name may hold dollar signs, and is no formula.
    with matplotlib.rc_context({"text.parse_math": False}):
        if (views := outcome._views) is not None:
            for moment in views.moments:
                draw(moment.title, _MOMENT, draw_moment, outcome, views, moment)
            draw("Time line", _TIME_LINE, draw_time_line, outcome, views)
            caption = _SPECTRA.format(counted(len(views.spectra_of), "good channel"))
            draw("Spectra", caption, draw_spectra, outcome, views)
            draw("What each step removed", _SHARES.format(views.shares_of), draw_shares, views)
        if outcome.budget is not None and outcome.budget.causes:
            draw("Error budget", _BUDGET, draw_budget, outcome.budget)
        if outcome.verdict is not None:
            add("Channels", _channels_html(outcome.verdict))
        if bad := [x for x in marks_of(outcome.raw) if is_bad(x.description) and x.duration]:
            add("Bad stretches", _marks_html(bad))
        for stage in STAGES:
            stage.report(outcome, report, section)
    add("Methods", methods_html(methods_paragraph(outcome)))


def beyond_the_verdict(warnings: Sequence[str], reasons: Sequence[str]) -> list[str]:
    """The warnings that a verdict's `reasons` do not tell too."""
    return [
        text for text in warnings if text not in reasons and not (reasons and is_on_flags(text))
    ]


def methods_html(text: str) -> Markup:
    """A methods paragraph with the list of its references."""
    return paragraph(text) + bullets(references(text))


def _channels_html(verdict: Verdict) -> Markup:
    """Every channel by its name, those with the same limit together."""
    by_limit: dict[str, list[str]] = {"Bad": verdict.bad_channels} if verdict.bad_channels else {}
    for name, limit in sorted(verdict.by_channel.items(), key=lambda item: item[1]):
        if name not in verdict.bad_channels:
            by_limit.setdefault(f"{limit:g} Hz", []).append(name)
    return table(("Usable up to", "Channels"), [(k, ", ".join(x)) for k, x in by_limit.items()])


def _marks_html(marks: Sequence[Mark]) -> Markup:
    rows = [
        (f"{x.onset:.2f}–{x.onset + x.duration:.2f}", x.description, ", ".join(x.channels) or "all")
        for x in sorted(marks)
    ]
    return table(("Time (s)", "Annotation", "Channels"), rows)


def verdict_html(verdict: Verdict) -> str:
    return piece("verdict", verdict.grade, capital(verdict.headline), verdict.reasons)


def write_report(
    outcome: Outcome,
    path: str | os.PathLike[str],
    title: str = "EEG corrected by mne-gradart",
    warnings: Sequence[str] | None = None,
    *,
    overwrite: bool = False,
) -> None:
    """Write the report on one recording, as one self-contained HTML file.

    Parameters
    ----------
    outcome : Outcome
        From ``run_pipeline(evaluate=True)``.
    path : path-like
        The file, which appears whole or not at all.
    title : str
        The page's title.
    warnings : list of str | None
        Shown in place of the outcome's own.
    overwrite : bool
        Whether to replace a file of that name.
    """
    path = Path(path)
    if not overwrite:
        check_absent([path])
    items = Items()
    add_run(items, outcome, warnings=warnings)
    with staging_folder(path) as folder:
        (folder / path.name).write_text(page(title, items), "utf-8", "backslashreplace")
        publish([folder / path.name], path.parent)
