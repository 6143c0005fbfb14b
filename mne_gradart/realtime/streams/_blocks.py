"""What every source gives and every outlet takes."""

from __future__ import annotations

from typing import NamedTuple

import mne
import numpy as np

from ..._core import TRIGGER_NAMES, Array


def holds_codes(name: str) -> bool:
    """Whether a stream's channel is a trigger's by its name."""
    return name.lower() in ("triggerstream", "mkidx", *TRIGGER_NAMES)


def is_stim(info: mne.Info) -> Array:
    return np.array([one["kind"] == mne.io.constants.FIFF.FIFFV_STIM_CH for one in info["chs"]])


class StreamMarker(NamedTuple):
    """A marker of a `Block`."""

    sample: int  #: From 0, in its block.
    name: str  #: Such as ``"Response/R128"``.
    length: int = 1  #: In samples.
    channel: int = -1  #: As RDA has it: -1 for all.


class Block(NamedTuple):
    """Some samples of a stream."""

    info: mne.Info  #: The same object until the acquisition is started anew.
    data: Array  #: Volts, or a stim channel's codes; shape (n_channels, n_samples). NaN if lost.
    markers: list[StreamMarker]  #: Those that lie in these samples.
    n_lost: int = 0  #: The number of lost blocks that this one stands for.
    age: float = 0.0  #: Seconds since the last sample was taken, as far as that is known.
    standing: tuple[StreamMarker, ...] = ()  #: Earlier markers that a new client must be told.
