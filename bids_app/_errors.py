"""Exit codes, as the BIDS execution specification gives them, and errors that carry one."""

from __future__ import annotations

from enum import IntEnum


class Exit(IntEnum):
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


EXIT_MEANINGS = {
    Exit.FAILURE: "runs failed for different causes, or for an unforeseen one",
    Exit.INVALID_DATASET: "the dataset failed BIDS validation",
    Exit.UNKNOWN_LEVEL: "unknown analysis level",
    Exit.NOTHING_SELECTED: "the filters select no run",
    Exit.USAGE: "the command was used incorrectly",
    Exit.BAD_DATA: "a recording or a sidecar is faulty",
    Exit.NO_INPUT: "the input is missing or unreadable",
    Exit.CANNOT_CREATE: "the output cannot be written",
    Exit.TEMPORARY: "the dask scheduler did not answer",
}


class AppError(Exception):
    """A foreseen failure. The message names the cause and the remedy."""

    def __init__(self, code: Exit, message: str) -> None:
        super().__init__(code, message)
        self.code, self.message = code, message

    def __str__(self) -> str:
        return self.message
