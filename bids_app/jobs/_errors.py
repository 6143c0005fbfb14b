"""What a failure of one run means to the user."""

from __future__ import annotations

import errno

from mne_gradart._commands import CommandError, Exit

_NO_ROOM = (errno.EFBIG, errno.ENOSPC, errno.EDQUOT, errno.EROFS)


def explain(error: Exception) -> CommandError:
    """A failure to read or to correct, with its exit code."""
    if isinstance(error, CommandError):
        return error
    if isinstance(error, OSError) and error.errno in _NO_ROOM:
        return CommandError(
            Exit.CANNOT_CREATE,
            f"Cannot write to {error.filename or 'the disk'} ({error.strerror}). Make room, raise "
            "the limit on a file's size, or name another disk with --work-dir.",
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
