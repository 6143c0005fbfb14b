"""The loops that are sequential by nature. Importing numba is slow: import this on first use."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import mne
import numpy as np

from ..._core import Array

_BLOCK = 1024  # slopes, a power of two: few enough to stay in the cache

try:
    import numba
except ImportError:  # it is an extra
    numba = None  # type: ignore[assignment, unused-ignore]
    # Logged, as the commands hold warnings back until the long wait is over.
    mne.utils.logger.warning(
        "Without numba, the steps ssd, variability and anc run about a hundred times slower. "
        "Install mne-gradart with its extra, [numba]."
    )
_IS_COMPILED = numba is not None


def _compiled(fastmath: bool = False) -> Callable[[Any], Any]:
    return numba.njit(nogil=True, fastmath=fastmath) if numba else lambda function: function


@_compiled()
def adapt_slopes(x: Array, threshold: float, factor: float, most_steps: int) -> bool:
    """Equations 7.12 to 7.14, in place. False if `most_steps` a sample were not enough.

    The steepest slope goes first within each block. Blocks overlap by half, and one whose
    neighbour disturbed it is done again.
    """
    tree = np.zeros(2 * _BLOCK)
    budget = np.full(len(x) // (_BLOCK // 2) + 1, most_steps * _BLOCK)
    index = 0
    while index * (_BLOCK // 2) < len(x) - 1:
        start = index * (_BLOCK // 2)
        first = x[start]
        budget[index] -= _adapt_block(
            x[start : start + _BLOCK + 1], tree, threshold, factor, budget[index]
        )
        if budget[index] <= 0:
            return False
        index += -1 if index and x[start] != first else 1
    return True


@_compiled()
def _adapt_block(x: Array, tree: Array, threshold: float, factor: float, budget: int) -> int:
    """Adapt one block, and count the steps. Each node of `tree` is the steepest slope below it."""
    n_slopes = len(x) - 1
    for i in range(_BLOCK):
        tree[_BLOCK + i] = abs(x[i + 1] - x[i]) if i < n_slopes else 0.0
    for node in range(_BLOCK - 1, 0, -1):
        tree[node] = max(tree[2 * node], tree[2 * node + 1])
    steps = 0
    while tree[1] > threshold and steps < budget:
        node = 1
        while node < _BLOCK:
            node = 2 * node + (tree[2 * node + 1] > tree[2 * node])
        at = node - _BLOCK
        move = factor * (x[at + 1] - x[at])
        x[at] += move
        x[at + 1] -= move
        low, high = max(at - 1, 0), min(at + 1, n_slopes - 1)
        for i in range(low, high + 1):
            tree[_BLOCK + i] = abs(x[i + 1] - x[i])
        low, high = low + _BLOCK, high + _BLOCK
        while low > 1:
            low, high = low // 2, high // 2
            tree[low] = max(tree[2 * low], tree[2 * low + 1])
            tree[high] = max(tree[2 * high], tree[2 * high + 1])
        steps += 1
    return steps


@_compiled()
def relax_slopes(x: Array, spread: Array, edges: Array, threshold: float, n_sweeps: int) -> None:
    """Sweep equation 11 of the 2012 paper over each stretch between `edges`, in place."""
    for group in range(len(edges) - 1):
        start, stop = max(edges[group], 1), min(edges[group + 1], len(x) - 1)
        for _ in range(n_sweeps):
            steepest = 0.0
            for i in range(start, stop + 1):
                steepest = max(steepest, abs(x[i] - x[i - 1]))
            if steepest <= threshold:
                break
            before = x[start - 1]
            for i in range(start, stop):
                left, right = before - x[i], x[i + 1] - x[i]
                before = x[i]
                slope = max(abs(left), abs(right))
                limit = spread[i] * slope / steepest if slope > threshold else 0.0
                x[i] += min(max((left + right) / 4, -limit), limit)


@_compiled(fastmath=True)
def predict_by_lms(wanted: Array, reference: Array, n_taps: int, step: float) -> Array:
    """The part of `wanted` that a normalised LMS filter predicts from `reference`.

    `reference` has unit power and is `n_taps` - 1 samples longer. Dividing by at least the
    energy under the filter keeps it stable, and by at least the usual energy keeps it from
    learning noise where the gradients pause.
    """
    weights = np.zeros(n_taps, np.float32)
    predicted = np.empty(len(wanted))
    for i in range(len(wanted)):
        taps = reference[i : i + n_taps]
        output, energy = np.float32(0), np.float32(0)
        if _IS_COMPILED:  # loops are the quickest for numba, and by far the slowest for Python
            for k in range(n_taps):
                output += weights[k] * taps[k]
                energy += taps[k] * taps[k]
        else:
            output, energy = np.dot(weights, taps), np.dot(taps, taps)
        predicted[i] = output
        change = np.float32(step * (wanted[i] - output) / max(energy, n_taps))
        if _IS_COMPILED:
            for k in range(n_taps):
                weights[k] += change * taps[k]
        else:
            weights += change * taps
    return predicted
