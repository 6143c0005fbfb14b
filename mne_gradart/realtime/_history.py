"""What a stream has brought lately, and work on it that the stream does not wait for."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

import numpy as np

from .._core import Array

Result = TypeVar("Result")
_TURN = 2e-4  # seconds


class History:
    """The latest `size` samples, which are counted from the stream's first."""

    def __init__(self, n_rows: int, size: int, dtype: Any = np.float32) -> None:
        self.n_rows, self.size, self._data = n_rows, size, np.full((n_rows, size), 0, dtype)

    def write(self, start: int, block: Array) -> None:
        at = start % self.size
        head = min(block.shape[1], self.size - at)
        self._data[:, at : at + head] = block[:, :head]
        if head < block.shape[1]:
            self._data[:, : block.shape[1] - head] = block[:, head:]

    def read(self, start: int, stop: int, rows: Any = slice(None)) -> Array:
        """As a rule a view, which must not be changed."""
        at = start % self.size
        if (end := at + stop - start) <= self.size:
            return self._data[rows, at:end]
        return np.hstack([self._data[rows, at:], self._data[rows, : end - self.size]])


class Errand(Generic[Result]):
    """Work on a thread, whose result is taken at the sample `due`.

    It is neither taken earlier nor left for later, so the output does not depend on the machine.
    """

    def __init__(self, work: Callable[[], Result], due: int) -> None:
        pool = ThreadPoolExecutor(1, "gradart")
        self.due, self._future = due, pool.submit(work)
        pool.shutdown(wait=False)

    def result(self) -> Result | None:
        """None if the samples did not suit the work. The stream goes on, and later ones may."""
        try:
            return self._future.result()
        except ValueError:
            return None


@contextmanager
def before_errands() -> Iterator[None]:
    """After each of NumPy's calls, a block would wait 5 ms for an errand to let go of Python."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(_TURN)
    try:
        yield
    finally:
        sys.setswitchinterval(usual)
