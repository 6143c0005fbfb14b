"""Lab Streaming Layer, in and out. pylsl is an extra, and is imported on first use."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import compress
from typing import Any

import mne
import numpy as np

from ..._core import UNKNOWN, VOLTS, Array, is_other_unit, voltage_unit
from ._blocks import Block, StreamMarker, holds_codes, is_stim

_WAIT = 0.25  # seconds
_SEARCH = 1.0  # seconds, as is LSL's default: a shorter search often misses a stream
_TYPES = {"eeg": "eeg", "ecg": "ecg", "ekg": "ecg", "eog": "eog", "emg": "emg", "": "eeg"}
_TYPES |= dict.fromkeys(("stim", "trigger", "trig", "marker", "markers"), "stim")
_REMINDING = 1.0  # seconds: LSL does not tell an outlet that a client has joined
_MOST_PENDING = 1000  # markers


def _pylsl() -> Any:
    try:
        import pylsl
    except (ImportError, RuntimeError) as error:
        raise ValueError(
            f"LSL needs pylsl and its library ({error}). Install mne-gradart with its extra, [lsl]."
        ) from error
    return pylsl


def read_lsl(
    name: str, markers: str | None = None, *, once: bool = False
) -> Iterator[Block | None]:
    """Give the blocks of an LSL stream as they come. LSL searches the network for it.

    Parameters
    ----------
    name : str
        The stream's name. It must be the only one of that name.
    markers : str | None
        The name of a stream of markers that goes with it.
    once : bool
        Whether to end when the stream does, and not to wait for another of its name.

    Yields
    ------
    block : Block | None
        None whenever nothing has come for a quarter of a second, or a search has found nothing.
    """
    lsl = _pylsl()
    while True:
        inlets = [_inlet(lsl, one) for one in (name, *filter(None, [markers]))]
        if None in inlets:
            yield None
            continue
        try:
            yield from _blocks(lsl, *inlets)
        except (lsl.util.LostError, lsl.util.TimeoutError):
            if once:
                return


def _inlet(lsl: Any, name: str) -> Any:
    found = [one for one in lsl.resolve_streams(_SEARCH) if one.name() == name]
    if len(found) > 1:
        raise ValueError(f"{len(found)} LSL streams are called {name!r}. Give each its own name.")
    return (
        lsl.StreamInlet(found[0], recover=False, processing_flags=lsl.proc_clocksync)
        if found
        else None
    )


def _blocks(lsl: Any, inlet: Any, events: Any = None) -> Iterator[Block | None]:
    info, volts = _describe(inlet.info(8 * _WAIT))
    pending: list[tuple[float, str]] = []
    names_in = None if events is None else _namer(events.info(8 * _WAIT))
    while True:
        first, stamp = inlet.pull_sample(_WAIT)
        if first is None:
            yield None
            continue
        more, stamps = inlet.pull_chunk(0.0, round(info["sfreq"]))
        data, stamps = np.array([first, *more], float).T, np.r_[stamp, stamps]
        if names_in:
            pulled = zip(*events.pull_chunk(), strict=True)
            pending += [(at, name) for sample, at in pulled for name in names_in(sample)]
        placed = [(_place(*one, data, stamps, info), *one) for one in pending[-_MOST_PENDING:]]
        pending = [(at, text) for marker, at, text in placed if marker is None]
        found = [marker for marker, *_ in placed if marker]
        yield Block(info, data * volts, found, 0, max(lsl.local_clock() - stamps[-1], 0))


def _place(at: float, text: str, data: Array, stamps: Array, info: mne.Info) -> StreamMarker | None:
    """By the count in MkIdx if the text is like ``mk7=R128``, or else by time; None if not yet."""
    count, equals, name = text.removeprefix("mk").partition("=")
    if equals and count.isdecimal() and "MkIdx" in info.ch_names:
        text, where = name, np.flatnonzero(data[info.ch_names.index("MkIdx")] == int(count))
        if where.size:
            return StreamMarker(int(where[0]), name)
        if at > stamps[0] - _WAIT:
            return None
    return StreamMarker(int(np.abs(stamps - at).argmin()), text) if at <= stamps[-1] else None


def _channels(stream: Any) -> Iterator[Any]:
    channel = stream.desc().child("channels").child("channel")
    for _ in range(stream.channel_count()):
        yield channel
        channel = channel.next_sibling()


def _namer(stream: Any) -> Callable[[list[Any]], list[str]]:
    """What gives the names of the markers in a sample of this stream."""
    if stream.type() != "annotations" or stream.channel_format() == _pylsl().cf_string:
        return lambda sample: [f"{x:.15g}" if isinstance(x := sample[0], float) else str(x)]
    # MNE-LSL has a channel for each name, which holds the duration.
    names = [channel.child_value("label") for channel in _channels(stream)]
    return lambda sample: list(compress(names, sample))


def _describe(stream: Any) -> tuple[mne.Info, Array]:
    """Its channels, and the volts in a unit of each."""
    if stream.nominal_srate() <= 0 or stream.channel_format() == _pylsl().cf_string:
        raise ValueError(
            f"The LSL stream {stream.name()!r} holds no regular samples. Name the EEG's."
        )
    names, kinds, volts = [], [], []
    is_float = stream.channel_format() in (_pylsl().cf_float32, _pylsl().cf_double64)
    for number, channel in enumerate(_channels(stream), 1):
        name, unit = channel.child_value("label") or str(number), channel.child_value("unit")
        kind = "stim" if holds_codes(name) else _TYPES.get(channel.child_value("type").lower())
        if unit.lstrip("-").isdecimal():
            size = 10.0 ** int(unit)
        else:  # LSL's convention is microvolts
            size, kind = (
                VOLTS[voltage_unit(unit) or "µV"],
                None if is_other_unit(unit) and kind != "stim" else kind,
            )
        names.append(f"{name}-{number}" if name in names else name)
        kinds.append(kind or "misc")
        # BrainAmp's connector states the factor for its floats too, which are scaled already.
        size *= 1 if is_float else float(channel.child_value("scalingfactor") or 1)
        volts.append(1 if kind == "stim" else size)
    return mne.create_info(names, stream.nominal_srate(), kinds), np.array(volts)[:, None]


class LSLOutlet:
    """An outlet that the whole network can read, whatever LSL's settings.

    Parameters
    ----------
    name : str
        That of the stream, which is in microvolts. Its markers are in ``<name>-markers``.
    """

    def __init__(self, name: str) -> None:
        self._lsl, self._name = _pylsl(), name
        self._info: mne.Info | None = None
        self._outlets: list[Any] = []
        self._layout: tuple[Any, ...] = ()
        self._latest = self._reminded = -np.inf

    def send(self, block: Block | None) -> None:
        """Each sample is stamped with the time at which it was taken."""
        if block is None or not block.data.size:
            return
        if block.info is not self._info:
            self._open(block.info)
        (samples, events), markers = self._outlets, block.markers
        since = np.arange(1, block.data.shape[1] + 1) / block.info["sfreq"]
        # A busy machine stamps a block too late. The next ones then catch up, and never go back.
        stamps = self._lsl.local_clock() - block.age + since - since[-1]
        stamps = np.maximum(stamps, self._latest + since / 2).tolist()
        self._latest = stamps[-1]
        if self._latest > self._reminded + _REMINDING:
            self._reminded, markers = self._latest, [*block.standing, *markers]
        for marker in markers:  # first, so that a client has them when their samples come
            events.push_sample([marker.name], stamps[marker.sample])
        samples.push_chunk(np.ascontiguousarray(block.data.T * self._scales, np.float32), stamps)

    def close(self) -> None:
        """End both streams."""
        self._outlets, self._info, self._layout = [], None, ()

    def _open(self, info: mne.Info) -> None:
        lsl, kinds, self._info = self._lsl, info.get_channel_types(), info
        if self._layout == (layout := (info.ch_names, kinds, info["sfreq"])):
            return  # the clients stay connected
        self._layout, self._scales = layout, np.where(is_stim(info), 1, 1e6)
        name, marked = self._name, f"{self._name}-markers"
        stream = lsl.StreamInfo(
            name, "EEG", len(kinds), info["sfreq"], "float32", f"gradart-{name}"
        )
        channels = stream.desc().append_child("channels")
        for label, kind in zip(info.ch_names, kinds, strict=True):
            channel, unit = (
                channels.append_child("channel"),
                UNKNOWN if kind == "stim" else "microvolts",
            )
            for key, value in {"label": label, "type": kind.upper(), "unit": unit}.items():
                channel.append_child_value(key, value)
        events = lsl.StreamInfo(marked, "Markers", 1, 0, "string", f"gradart-{marked}")
        self._outlets = [lsl.StreamOutlet(one) for one in (stream, events)]
