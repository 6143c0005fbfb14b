"""What was done, in words: a paragraph for a paper, and the shorter forms of a BIDS derivative."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from .._core import counted
from ..gradient import GradientRecord
from ._account import accounts, n_movement_signals
from ._bibliography import SOFTWARE, with_own_letters
from ._outcome import Outcome
from ._records import Records
from ._settings import Settings
from ._words import OURS, joined, share_of, spanned
from .stages import STAGES

_IN_THE_TEXT = "method", "cleanup", "prefit", "protect_transients", "pulse", "motion", "resample"


def methods_paragraph(outcome: Outcome) -> str:
    """What was done to the recording, for the methods section of a paper.

    Parameters
    ----------
    outcome : Outcome
        From `run_pipeline`.

    Returns
    -------
    text : str
        Written from the records of the steps. `references` lists the works that it cites.
    """
    return _paragraph([Records.of(outcome)])


def study_paragraphs(
    provenances: Sequence[Mapping[str, Any]],
    names: Sequence[str] = (),
    left_out: Sequence[str] = (),
) -> list[str]:
    """The `methods_paragraph` on many runs, with the ranges of their values.

    Parameters
    ----------
    provenances : list of dict
        From `provenance.read_provenance`.
    names : list of str
        Those of the runs, in the same order. With them, a paragraph says which runs it covers.
    left_out : list of str
        The names of further runs, which were not corrected.

    Returns
    -------
    texts : list of str
        One paragraph, unless the runs were corrected with different steps or versions.
    """
    alike: dict[str, list[Records]] = {}
    members: dict[str, list[str]] = {}
    for number, one in enumerate(provenances):
        settings = Settings.from_dict(one["settings"])
        key = (
            one["software"]["mne-gradart"],
            not one["gradient"],
            *(getattr(settings, name) for name in _IN_THE_TEXT),
        )
        alike.setdefault(repr(key), []).append(Records.stored(one))
        members.setdefault(repr(key), []).extend(names[number : number + 1])
    return [
        " ".join([_paragraph(runs), *_coverage(members[key], len(provenances), left_out)])
        for key, runs in alike.items()
    ]


def _coverage(names: Sequence[str], n_corrected: int, left_out: Sequence[str]) -> list[str]:
    covered = (
        f"all {n_corrected} corrected runs" if len(names) == n_corrected > 1 else joined(names)
    )
    sentences = [f"This paragraph covers {covered}."] if names else []
    if left_out:
        verb = "was" if len(left_out) == 1 else "were"
        sentences.append(
            f"{counted(len(left_out), 'further run')} {verb} not corrected: {joined(left_out)}."
        )
    return sentences


def _paragraph(runs: Sequence[Records]) -> str:
    ours, theirs = (joined(sorted({run.versions[k] for run in runs})) for k in (0, 1))
    sentences = [
        f"The EEG{f' of {len(runs)} runs' * (len(runs) > 1)}, sampled at "
        f"{spanned((run.sfreq for run in runs), 'g')} Hz, was corrected with mne-gradart {ours} "
        f"({SOFTWARE.label}) and MNE-Python {theirs} (Gramfort et al., 2013)."
    ]
    sentences += [sentence for stage in STAGES for sentence in stage.sentences(runs)]
    return with_own_letters(" ".join(sentences))


def describe_result(
    settings: Settings, records: Sequence[GradientRecord] = (), idle: Collection[str] = ()
) -> str:
    """What recordings became under these settings, in one sentence.

    Parameters
    ----------
    settings : Settings
        What was asked for.
    records : list of GradientRecord
        What happened in one or more recordings. Without any, the sentence tells the plan.
    idle : set of str
        Which of ``"gradient"``, ``"pulse"`` and ``"motion"`` found nothing to remove.

    Returns
    -------
    text : str
    """
    clauses = []
    if settings.method is not None and "gradient" not in idle:
        steps = [settings.method, *settings.cleanup]
        if records:
            places = [
                f"in {share_of([one.n_acted], [one.n_channels])}" for one in accounts(records)
            ]
        else:
            places = [""] * len(steps)
        phrases = [f"{step.summary} {at}".strip() for step, at in zip(steps, places, strict=True)]
        if settings.prefit:
            moved = n_movement_signals(records) if records else settings.prefit == "auto"
            of = "its repeating part" + (" and of the head's movement" if moved else "")
            phrases.insert(0, f"{OURS} fit of {of}")
        clauses.append(f"gradient artefact removed by {', then by '.join(phrases)}")
    if settings.pulse and "pulse" not in idle:
        clauses.append(f"pulse artefact removed by {settings.pulse.summary}")
    if settings.motion and "motion" not in idle:
        clauses.append(f"motion artefact reduced by {OURS} spatial filter")
    clauses += [f"resampled to {settings.resample:g} Hz"] if settings.resample else []
    return f"EEG, {'; '.join(clauses) or 'unchanged'}."


def software_filters(outcome: Outcome) -> dict[str, dict[str, Any]]:
    """What ran, in order, for ``SoftwareFilters`` in a BIDS sidecar.

    Parameters
    ----------
    outcome : Outcome
        From `run_pipeline`.

    Returns
    -------
    filters : dict
        For each step, the values that took effect. A pair is their range over the channels.
    """
    entries = (entry for stage in STAGES for entry in stage.filters(outcome).items())
    return {f"mne-gradart {name}": entry for name, entry in entries}
