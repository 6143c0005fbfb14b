"""Work through channels on threads, with a progress bar."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from importlib import import_module
from numbers import Integral
from typing import TypeVar

from joblib import effective_n_jobs, parallel_config
from threadpoolctl import ThreadpoolController
from tqdm.auto import tqdm

Item = TypeVar("Item")
Result = TypeVar("Result")


def check_n_jobs(n_jobs: object) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(
            f"n_jobs must be a number of threads, -1 for all cores, or None, got {n_jobs!r}."
        )


@cache
def _libraries() -> ThreadpoolController:
    """Finding them takes longer than correcting a short channel."""
    import_module("scipy.linalg")  # which brings a BLAS of its own
    return ThreadpoolController().select(user_api="blas")


def one_blas_thread() -> AbstractContextManager[object]:
    limit: AbstractContextManager[object] = _libraries().limit(limits=1)
    return limit


def map_channels(
    work: Callable[[Item], Result], items: Sequence[Item], n_jobs: int | None, label: str = ""
) -> list[Result]:
    """Call `work` on each item, in order. Threads share memory: `work` may write in place.

    Only work with a `label` shows its progress, and only on a terminal or in a notebook.
    """
    quiet = not label or not logging.getLogger("mne").isEnabledFor(logging.INFO)
    with parallel_config("threading"):
        n_threads = min(effective_n_jobs(n_jobs), len(items))
    # One BLAS thread each: the sums, and so the results, are then the same for any n_jobs.
    # joblib's pool has threads that only manage, and the C library would keep memory for each.
    with one_blas_thread(), ThreadPoolExecutor(max(n_threads, 1)) as pool:
        try:
            results = (pool.map if n_threads > 1 else map)(work, items)
            return list(
                tqdm(results, desc=label, total=len(items), unit="channel", disable=quiet or None)
            )
        finally:
            pool.shutdown(cancel_futures=True)
