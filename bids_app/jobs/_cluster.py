"""Runs on a dask.distributed cluster whose workers see the same folders."""

from __future__ import annotations

import time
from asyncio import CancelledError
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any
from uuid import uuid4

from mne_gradart._batch import Status
from mne_gradart._commands import CommandError, Exit, say

from ..derivative import Job, save_status
from ._worker import process_run

_POLL = 2  # seconds


def process_on_cluster(jobs: Sequence[Job], address: str, hours: float) -> Iterator[Status]:
    """The status of each run as it ends. Dask gives a dead worker's run to another."""
    try:
        from distributed import Client, wait
    except ImportError as error:
        message = "--dask-scheduler needs dask. Install mne-gradart with its extra, [dask]."
        raise CommandError(Exit.USAGE, message) from error
    try:
        client = Client(address, set_as_default=False)
    except ValueError as error:
        message = f"{address!r} is no scheduler's address ({error}). Write tcp://HOST:PORT."
        raise CommandError(Exit.USAGE, message) from error
    except OSError as error:
        message = f"No dask scheduler answers at {address} ({error}). Check that it is running."
        raise CommandError(Exit.TEMPORARY, message) from error
    with client, client.as_current():
        futures = {
            client.submit(process_run, job, key=f"gradart-{job.run.name}-{uuid4().hex}"): job
            for job in jobs
        }
        idle_since = None
        while futures:
            with suppress(TimeoutError, CancelledError):
                wait(list(futures), _POLL, "FIRST_COMPLETED")
            for future in [future for future in futures if future.done()]:
                yield _result(future, futures.pop(future))
            if not futures or client.nthreads():
                idle_since = None
            elif idle_since is None:
                idle_since = time.monotonic()
                say(f"The cluster has no worker. Waiting up to {hours:g} hours for one.")
            elif time.monotonic() - idle_since > 3600 * hours:
                raise CommandError(
                    Exit.TEMPORARY,
                    f"The cluster has had no worker for {hours:g} hours. Let it replace workers "
                    "that end, or raise --dask-wait. The same command goes on from here.",
                )


def _result(future: Any, job: Job) -> Status:
    try:
        return future.result()
    except (Exception, CancelledError) as error:
        reason = (
            f"The cluster could not finish the run ({type(error).__name__}: {error}). Check that "
            "its workers have mne-gradart, and enough memory and time."
        )
    status = Status(job.run.name, "failed", reason, Exit.FAILURE)
    save_status(job.output, job.run, status)
    return status
