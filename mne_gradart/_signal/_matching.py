"""Find where a shape recurs."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np
import scipy

from .._core import Array
from ._linalg import TINY


def cut(x: Array, at: Array, lags: Array) -> Array:
    """The samples `lags` after each sample `at`, shape (..., n_at, n_lags); 0 beyond the ends."""
    index = np.round(at).astype(int)[:, None] + lags
    return x[..., np.clip(index, 0, x.shape[-1] - 1)] * ((index >= 0) & (index < x.shape[-1]))


def match(x: Array, template: Array, first_lag: int) -> Array:
    """For each sample, the product of `x` (n_channels, n_times) with a template placed there."""
    size = scipy.fft.next_fast_len(x.shape[1] + template.shape[1] + abs(first_lag), real=True)
    shared = np.zeros(size // 2 + 1, complex)
    for channel, shape in zip(x, template, strict=True):
        shared += scipy.fft.rfft(channel, size) * scipy.fft.rfft(shape, size).conj()
    return np.roll(scipy.fft.irfft(shared, size), -first_lag)[: x.shape[1]]


def vertex(before: Array, peak: Array, after: Array) -> Array:
    """How far from the middle of three samples their parabola peaks."""
    return np.clip(0.5 * (after - before) / np.maximum(2 * peak - before - after, TINY), -0.5, 0.5)


def best_chain(
    merits: Array,
    clear: Array,
    break_cost: float,
    links: Callable[[int], Iterable[tuple[int, float]]],
) -> Array:
    """The indices of the candidates whose merits most outweigh the costs of the steps between.

    Candidate i may follow any of the first ``clear[i]`` at the `break_cost`, and each of
    ``links(i)`` at the cost given with it.
    """
    # Index -1 stands for the empty chain. leaders[k] ends the best chain among the first k.
    totals, previous, leaders = [0.0] * (len(merits) + 1), [], [-1]
    for index, (merit, count) in enumerate(zip(merits.tolist(), clear.tolist(), strict=True)):
        options = [*links(index), (leaders[count], break_cost)]
        link, cost = max(options, key=lambda option: totals[option[0]] - option[1])
        totals[index] = totals[link] - cost + merit
        previous.append(link)
        leaders.append(index if totals[index] > totals[leaders[-1]] else leaders[-1])
    chain = [leaders[-1]]
    while chain[-1] >= 0:
        chain.append(previous[chain[-1]])
    return np.array(chain[-2::-1], int)


def nearest(times: Array, to: Array) -> tuple[Array, Array]:
    """For each of `to`, the index of the nearest of the sorted `times`, and how late that is."""
    places = np.searchsorted((times[1:] + times[:-1]) / 2, to)
    return places, times[places] - to
