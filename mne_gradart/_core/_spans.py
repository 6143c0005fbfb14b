"""Stretches of samples or of time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ._types import Array


class Group(NamedTuple):
    """Spans that count as one, and their places in the list that was given."""

    start: float
    stop: float
    members: list[int]


def group_spans(
    spans: Sequence[Sequence[float]],
    gap: float = 0,
    may_cover: Callable[[float, float], bool] | None = None,
) -> list[Group]:
    """Group the spans that touch or lie less than `gap` apart, in order of time.

    `may_cover` can refuse a span, given the group's start and that span's stop.
    """
    groups: list[Group] = []
    for index in sorted(range(len(spans)), key=lambda index: tuple(spans[index])):
        start, stop = spans[index]
        members = []
        if groups:
            last = groups[-1]
            is_near = start <= last.stop or start < last.stop + gap
            if is_near and (may_cover is None or may_cover(last.start, stop)):
                start, stop, members = last.start, max(last.stop, stop), groups.pop().members
        members.append(index)
        groups.append(Group(start, stop, members))
    return groups


def merge_spans(spans: Sequence[Sequence[float]], gap: float = 0) -> list[tuple[float, float]]:
    """The start and stop of each group of `group_spans`."""
    return [(group.start, group.stop) for group in group_spans(spans, gap)]


def true_runs(mask: Array, bridge: int = 0) -> Array:
    """Start and stop of each run of True, shape (n_runs, 2), joined over `bridge` Falses."""
    runs = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return np.array(merge_spans(runs.tolist(), bridge + 1)) if bridge and len(runs) else runs


def covered(runs: Array, size: int) -> Array:
    """The reverse of `true_runs`. The runs may overlap, and reach beyond the mask."""
    mask = np.zeros(size, bool)
    for start, stop in np.maximum(np.round(np.reshape(runs, (-1, 2))), 0).astype(int).tolist():
        mask[start:stop] = True
    return mask


def to_samples(span: tuple[float, float], sfreq: float) -> slice:
    """The samples of a span given in seconds."""
    return slice(round(span[0] * sfreq), round(span[1] * sfreq))


def samples_in(runs: Array) -> Array:
    """The numbers of the samples that these runs cover, each once and in order."""
    return np.unique(np.concatenate([np.empty(0, int), *(np.arange(*run) for run in runs)]))


def is_within(times: Array, runs: Array) -> Array:
    """Which of the `times` lie in one of these runs, which are in order and do not overlap."""
    return np.searchsorted(np.ravel(runs), times, side="right") % 2 == 1
