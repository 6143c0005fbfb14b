"""What became of each run. Whatever goes wrong with one ends in a status, and stops no other."""

from __future__ import annotations

import errno
import traceback
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import mne

from .._commands import CommandError, Exit, say
from .._core import NoGradientArtefactError
from ..evaluation import Verdict
from ..pipeline import collected_warnings

State = Literal["corrected", "up to date", "skipped", "failed", "not processed"]


_NO_ROOM = (errno.EFBIG, errno.ENOSPC, errno.EDQUOT, errno.EROFS)


@dataclass(frozen=True)
class Status:
    """What became of one run. `details` is the traceback of an unforeseen failure."""

    run: str
    state: State
    reason: str = ""
    code: int = Exit.SUCCESS
    warnings: list[str] = field(default_factory=list)
    details: str = ""
    verdict: str = ""


def attempt(run: str, provenance: Path, update: Callable[[list[str]], Status]) -> Status:
    """`update` is given the list in which its warnings are being collected."""
    messages: list[str] = []
    try:
        with mne.use_log_level("warning"), collected_warnings(messages):
            return update(messages)
    except Exception as error:
        cause = explain(error)
        details = traceback.format_exc() if cause is not error else ""
        status = Status(run, "failed", cause.message, cause.code, messages, details)
        if any(isinstance(x, NoGradientArtefactError) for x in (error, error.__cause__)):
            status = Status(run, "skipped", cause.message, warnings=messages)
    if provenance.exists():
        reason = f"{status.reason} The result of an earlier invocation is still there."
        status = replace(status, reason=reason)
    return status


def up_to_date(run: str, provenance: Mapping[str, Any]) -> Status:
    verdict = str(Verdict.from_dict(provenance["verdict"])) if provenance["verdict"] else ""
    return Status(run, "up to date", warnings=provenance["warnings"], verdict=verdict)


def explain(error: Exception) -> CommandError:
    """A failure to read or to correct, with its exit code."""
    if isinstance(error, CommandError):
        return error
    if isinstance(error, OSError) and error.errno in _NO_ROOM:
        return CommandError(
            Exit.CANNOT_CREATE,
            f"Cannot write to {error.filename or 'the disk'} ({error.strerror}). Make room, raise "
            "the limit on a file's size, or use another disk.",
        )
    if isinstance(error, OSError):
        return CommandError(Exit.NO_INPUT, str(error))
    if isinstance(error, ValueError):
        return CommandError(Exit.BAD_DATA, str(error))
    if isinstance(error, MemoryError):
        return CommandError(Exit.FAILURE, "Out of memory. Give the job more, or lower --n-jobs.")
    return CommandError(
        Exit.FAILURE, f"Unforeseen {error!r}. Please report it, with the run's log."
    )


def follow(results: Iterable[Status], total: int) -> list[Status]:
    statuses = []
    for number, status in enumerate(results, 1):
        say(f"[{number}/{total}] {status.run}: {status.state}")
        if status.verdict:
            say(f"  verdict: {status.verdict}")
        for warning in status.warnings if status.state != "up to date" else ():
            say(f"  warning: {warning}")
        statuses.append(status)
    return statuses


def summarise(statuses: Sequence[Status]) -> Exit:
    counts = Counter(status.state for status in statuses)
    say(f"Summary: {', '.join(f'{count} {state}' for state, count in counts.items())}.")
    for status in sorted(statuses, key=lambda status: (status.state == "failed", status.run)):
        if status.reason:
            say(f"  {status.run} {status.state}: {status.reason}", error=status.state == "failed")
    return exit_code(statuses)


def exit_code(statuses: Sequence[Status]) -> Exit:
    codes = {Exit(status.code) for status in statuses} - {Exit.SUCCESS}
    return Exit.FAILURE if len(codes) > 1 else next(iter(codes), Exit.SUCCESS)
