"""From the corrected samples to what clients get: no NaN, the markers in place, a lower rate."""

from __future__ import annotations

import mne
import numpy as np
import scipy

from .._core import Array
from .streams import Block, StreamMarker, is_stim

_REACH = 6  # samples of the lower rate that the filter spans to each side


class Output:
    """`delay` is the corrector's, in seconds; the attribute has the filter's added."""

    def __init__(self, info: mne.Info, delay: float, resample: float | None) -> None:
        sfreq = info["sfreq"]
        self._factor = factor = round(sfreq / (resample or sfreq))
        if factor < 1 or abs(factor * (resample or sfreq) / sfreq - 1) > 1e-6:
            rates = ", ".join(f"{sfreq / k:g}" for k in (2, 4, 5, 8, 10, 20) if sfreq % k == 0)
            raise ValueError(
                f"A stream at {sfreq:g} Hz cannot be lowered to {resample:g} Hz. Give a rate that "
                f"divides it, such as {rates or sfreq / 2}."
            )
        reach = _REACH * factor if factor > 1 else 0
        self._taps = np.ones(1)
        if reach:
            self._taps = scipy.signal.firwin(2 * reach + 1, 0.8 / factor, window=("kaiser", 6.0))
        self._lag = round(delay * sfreq) + reach
        self.delay, self._sfreq = self._lag / sfreq, sfreq
        self.info = mne.create_info(info.ch_names, sfreq / factor, info.get_channel_types())
        for channel, own in zip(self.info["chs"], info["chs"], strict=True):
            channel["cal"] = own["cal"]
        self._is_stim = is_stim(info)
        self._earlier: Array | None = None
        self._pending: list[StreamMarker] = []
        self._count = 0

    def convert(self, block: Block) -> Block:
        """`block` holds the corrected samples, and the markers as they came in."""
        factor, count, size = self._factor, self._count, block.data.shape[1]
        if self._earlier is None:
            self._earlier = np.repeat(np.nan_to_num(block.data[:, :1]), self._taps.size, axis=1)
        x = _held(np.hstack([self._earlier, block.data]))
        self._earlier, self._count = x[:, size:], count + size
        first, stop = -(-count // factor), -(-self._count // factor)
        windows = np.lib.stride_tricks.sliding_window_view(x[:, 1:], self._taps.size, 1)
        windows = windows[:, first * factor - count :: factor]
        data, middle = windows @ self._taps, self._taps.size // 2
        data[self._is_stim] = windows[self._is_stim, :, middle : middle + factor].max(axis=2)
        self._pending += [
            one._replace(
                sample=round((count + one.sample + self._lag) / factor),
                length=-(-one.length // factor),
            )
            for one in block.markers
        ]
        self._pending.sort(key=lambda one: one.sample)
        due = [
            one._replace(sample=max(one.sample - first, 0))
            for one in self._pending
            if one.sample < stop
        ]
        self._pending = [one for one in self._pending if one.sample >= stop]
        unused = (self._count - 1) % factor / self._sfreq
        return Block(self.info, data, due, 0, block.age + self.delay + unused, block.standing)


def _held(x: Array) -> Array:
    """Each lost sample repeats the one before: a NaN would stay in a client's filters for ever."""
    if (is_known := np.isfinite(x)).all():
        return x
    return np.take_along_axis(x, np.maximum.accumulate(is_known * np.arange(x.shape[1]), 1), 1)
