"""The kinds of stretch that no method can put right."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from .._core import FLAGS, Array, Fault

# Each label of the gradient step, or of a movement, by its last word.
KINDS = {x: x.rpartition("_")[2] for x in FLAGS if "gradient" in x or x.endswith("movement")}
_LABELS = {kind: label for label, kind in KINDS.items()}
CAUSES = {kind: FLAGS[label][0] for label, kind in KINDS.items()}
NO_MEASUREMENT = ("missing", "flat", "clipped")
DEAD = 2e-6  # volts from peak to peak: any electrode's own noise is more
LOWEST_RAIL = 1e-3  # volts

# Start and stop of each stretch in samples, shape (n, 2), by the kind of fault.
Stretches: TypeAlias = dict[str, Array]


def as_faults(found: Stretches, first: int, sfreq: float, channel: str | None) -> list[Fault]:
    """The faults of stretches that are counted from the recording's sample `first`."""
    return [
        Fault(_LABELS[kind], start / sfreq, stop / sfreq, channel)
        for kind, runs in found.items()
        for start, stop in (runs + first).tolist()
    ]


def runs_at_fault(
    faults: Iterable[Fault], channel: str, kinds: tuple[str, ...], sfreq: float
) -> Array:
    """The stretches of samples, shape (n, 2), in which a channel has a fault of these kinds."""
    own = [one for one in faults if one.channel in (channel, None) and KINDS[one.label] in kinds]
    return np.round(np.reshape([(one.start, one.stop) for one in own], (-1, 2)) * sfreq).astype(int)


def with_rails(faults: Stretches, x: Array) -> Stretches:
    """A flat stretch at the highest or lowest of the samples `x` is one at the amplifier's rail."""
    flat = faults.get("flat", np.empty((0, 2), int))
    if not len(flat):
        return faults
    held = x[flat.sum(axis=1) // 2]
    at_rail = (np.abs(held) > LOWEST_RAIL) & np.isin(held, (np.nanmin(x), np.nanmax(x)))
    clipped = np.vstack([faults.get("clipped", flat[:0]), flat[at_rail]])
    found = faults | {"flat": flat[~at_rail], "clipped": clipped}
    return {kind: runs for kind, runs in found.items() if len(runs)}
