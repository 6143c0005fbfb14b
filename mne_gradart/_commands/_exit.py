"""Exit codes, as the BIDS execution specification gives them, and errors that carry one."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum


class Exit(IntEnum):
    """The exit codes of ``gradart`` and ``bids-app``."""

    SUCCESS = 0
    FAILURE = 1
    INVALID_DATASET = 16
    UNKNOWN_LEVEL = 17
    NOTHING_SELECTED = 18
    USAGE = 64
    BAD_DATA = 65
    NO_INPUT = 66
    CANNOT_CREATE = 73
    TEMPORARY = 75
    INTERRUPTED = 130


class CommandError(Exception):
    """A foreseen failure. The message names the cause and the remedy."""

    def __init__(self, code: Exit, message: str) -> None:
        super().__init__(code, message)
        self.code, self.message = code, message

    def __str__(self) -> str:
        return self.message


@contextmanager
def failing_as(*, file_error: Exit, value_error: Exit = Exit.BAD_DATA) -> Iterator[None]:
    """Turn the OSError or ValueError of one stage into a `CommandError` with this code."""
    try:
        yield
    except OSError as error:
        raise CommandError(file_error, str(error)) from error
    except ValueError as error:
        raise CommandError(value_error, str(error)) from error
