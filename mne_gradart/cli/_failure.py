"""Errors that end ``gradart`` with a message and an exit code, not with a traceback."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

BAD_DATA, NO_INPUT, CANNOT_CREATE = 65, 66, 73


class Failure(Exception):
    """What went wrong, and the exit code that stands for it."""

    def __init__(self, message: object, code: int) -> None:
        super().__init__(str(message))
        self.code = code


@contextmanager
def failing_as(*, file_error: int, value_error: int = BAD_DATA) -> Iterator[None]:
    """Give the errors of one stage their exit codes."""
    try:
        yield
    except OSError as error:
        raise Failure(error, file_error) from error
    except ValueError as error:
        raise Failure(error, value_error) from error
