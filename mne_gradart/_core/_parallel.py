"""Work through channels on threads, with a progress bar."""

from __future__ import annotations

import ctypes
import logging
import sys
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import TypeVar

from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits
from tqdm.auto import tqdm

Item = TypeVar("Item")
Result = TypeVar("Result")


def check_n_jobs(n_jobs: object) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(
            f"n_jobs must be a number of threads, -1 for all cores, or None, got {n_jobs!r}."
        )


def map_channels(
    work: Callable[[Item], Result], items: Sequence[Item], n_jobs: int | None, label: str = ""
) -> list[Result]:
    """Call `work` on each item, in order. Threads share memory: `work` may write in place.

    Only work with a `label` shows its progress.
    """
    quiet = not label or not logging.getLogger("mne").isEnabledFor(logging.INFO)
    # One BLAS thread each: the sums, and so the results, are then the same for any n_jobs.
    with threadpool_limits(1):
        pool = Parallel(n_jobs=n_jobs, require="sharedmem", return_as="generator")
        results = pool(delayed(work)(item) for item in items)
        done = list(tqdm(results, desc=label, total=len(items), unit="channel", disable=quiet))
    _release_freed_memory()
    return done


def _release_freed_memory() -> None:
    """The GNU C library keeps what each thread has freed, and a cluster counts that as in use."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
