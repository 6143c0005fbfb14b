"""The messages of BrainVision Recorder's Remote Data Access, to and from bytes."""

from __future__ import annotations

import html
import re
import struct
from collections.abc import Iterator

import mne
import numpy as np

from ._blocks import Block, StreamMarker, holds_codes, is_stim

_MAGIC = bytes.fromhex("8E45584396C9864CAF4A98BBF6C91450")
_HEAD, _MARKER = struct.Struct("<16sII"), struct.Struct("<IiIi")
_START, _INT16, _STOP, _FLOAT32, _KEEP_ALIVE = 1, 2, 3, 4, 10_000
_LARGEST = 32 << 20  # bytes in a message
_MOST_CHANNELS, _RATES = 4096, (1.0, 1e5)
_MOST_LOST = 10.0  # seconds that are filled with NaN: after more, the clock is unknown
_REMEDY = "Check that the port is the RDA port of BrainVision Recorder, as a rule 51244."


def _message(kind: int, body: bytes = b"") -> bytes:
    return _HEAD.pack(_MAGIC, _HEAD.size + len(body), kind) + body


STOP, KEEP_ALIVE = _message(_STOP), _message(_KEEP_ALIVE)


def _text(*parts: str) -> bytes:
    """What RDA's code page lacks is written as in HTML, so that names stay apart."""
    return "".join(part.replace("\0", " ") + "\0" for part in parts).encode(
        "cp1252", "xmlcharrefreplace"
    )


def _from_text(text: bytes) -> str:
    return re.sub(
        r"&#\d{3,7};", lambda one: html.unescape(one[0]), text.decode("cp1252", "replace")
    )


def _resolutions(info: mne.Info) -> np.ndarray:
    """Volts for each unit of a sample. A source's own are kept in `cal`, as MNE's readers do."""
    return np.array([one["cal"] if 0 < one["cal"] < 1 else 1e-6 for one in info["chs"]])


def _scales(info: mne.Info) -> np.ndarray:
    """The same for a block's data. RDA knows no types, so codes travel as microvolts."""
    return _resolutions(info) * np.where(is_stim(info), 1e6, 1)


def start_message(info: mne.Info) -> bytes:
    head = struct.pack("<Id", len(info.ch_names), 1e6 / info["sfreq"])
    resolutions = (1e6 * _resolutions(info)).round(12).astype("<f8")
    return _message(_START, head + resolutions.tobytes() + _text(*info.ch_names))


def block_message(number: int, block: Block) -> bytes:
    parts = [struct.pack("<III", number % 2**32, block.data.shape[1], len(block.markers))]
    with np.errstate(over="ignore"):
        parts.append((block.data.T / _scales(block.info)).astype("<f4").tobytes())
    for marker in block.markers:
        kind, slash, description = marker.name.partition("/")
        text = _text(kind, description) if slash else _text("Comment", kind)
        place = marker.sample, marker.length, marker.channel
        parts.append(_MARKER.pack(_MARKER.size + len(text), *place) + text)
    return _message(_FLOAT32, b"".join(parts))


class Decoder:
    """Bytes in, blocks out. Whatever breaks the protocol raises a ValueError."""

    def __init__(self) -> None:
        self.info: mne.Info | None = None  # None unless an acquisition runs
        self.n_stops = 0
        self._buffer = bytearray()
        self._number: int | None = None
        self._n_samples = 0

    def feed(self, received: bytes) -> Iterator[Block]:
        self._buffer += received
        while len(self._buffer) >= _HEAD.size:
            magic, size, kind = _HEAD.unpack_from(self._buffer)
            if magic != _MAGIC:
                raise ValueError(f"The source sent something that is no RDA message. {_REMEDY}")
            if not _HEAD.size <= size <= _LARGEST:
                raise ValueError(
                    f"The source announced an RDA message of {size:,} bytes; the limits are "
                    f"{_HEAD.size} and {_LARGEST:,}. {_REMEDY}"
                )
            if len(self._buffer) < size:
                return
            body = bytes(self._buffer[_HEAD.size : size])
            del self._buffer[:size]
            try:
                blocks = self._read(kind, body)
            except (ValueError, struct.error) as error:
                raise ValueError(
                    f"The source sent a malformed RDA message of type {kind}: {error}. {_REMEDY}"
                ) from error
            yield from blocks

    def _read(self, kind: int, body: bytes) -> list[Block]:
        if kind == _START:
            self.info, self._number = _read_start(body), None
        elif kind == _STOP:
            self.n_stops += self.info is not None
            self.info = None
        elif kind in (_INT16, _FLOAT32):
            if self.info is None:
                raise ValueError("it holds samples, but no start has told of their channels")
            number, block = _read_block(body, "<i2" if kind == _INT16 else "<f4", self.info)
            lost = self._lost_before(number, self.info)
            self._number, self._n_samples = number, block.data.shape[1] or self._n_samples
            return [*lost, block._replace(info=self.info)]
        return []

    def _lost_before(self, number: int, info: mne.Info) -> list[Block]:
        n_lost = 0 if self._number is None else (number - self._number - 1) % 2**32
        if not n_lost:
            return []
        n_samples = n_lost * self._n_samples
        if n_samples > _MOST_LOST * info["sfreq"] or n_samples * len(info.ch_names) > _LARGEST:
            self.info, n_samples = info.copy(), 0  # as after a new start
        markers = [StreamMarker(0, "BAD_lost_samples", n_samples)] if n_samples else []
        data = np.full((len(info.ch_names), n_samples), np.nan)
        return [Block(self.info, data, markers, n_lost if n_lost < 2**31 else 0)]


def _read_start(body: bytes) -> mne.Info:
    count, interval = struct.unpack_from("<Id", body)
    if not 1 <= count <= _MOST_CHANNELS:
        raise ValueError(f"it claims {count:,} channels, and the limit is {_MOST_CHANNELS:,}")
    if not 1e6 / _RATES[1] <= interval <= 1e6 / _RATES[0]:
        raise ValueError(f"it claims a sampling interval of {interval:g} µs")
    resolutions = np.array(struct.unpack_from(f"<{count}d", body, 12))
    if not np.all((resolutions > 1e-12) & (resolutions < 1e6)):
        raise ValueError("a channel's resolution is no positive number of microvolts")
    listed = _from_text(body[12 + 8 * count :]).split("\0")
    names: dict[str, None] = {}
    for number, name in enumerate((listed + [""] * count)[:count], 1):
        name = name or str(number)
        while name in names:
            name = f"{name}-{number}"
        names[name] = None
    kinds = ["stim" if holds_codes(name) else "eeg" for name in names]
    info = mne.create_info(list(names), round(1e6 / interval, 9), kinds)
    for channel, resolution in zip(info["chs"], resolutions.tolist(), strict=True):
        channel["cal"] = 1e-6 * resolution
    return info


def _read_block(body: bytes, dtype: str, info: mne.Info) -> tuple[int, Block]:
    (number, n_samples, n_markers), count = struct.unpack_from("<III", body), len(info.ch_names)
    if (end := 12 + n_samples * count * np.dtype(dtype).itemsize) > len(body):
        raise ValueError(f"it is too short for {n_samples:,} samples of {count} channels")
    samples = np.frombuffer(body, dtype, n_samples * count, 12).reshape(n_samples, count)
    try:
        markers = _read_markers(body[end:], n_markers, n_samples, by_size=True)
    except (ValueError, struct.error):  # RecView is said to count a marker's text twice
        markers = _read_markers(body[end:], n_markers, n_samples, by_size=False)
    with np.errstate(invalid="ignore"):
        data, stim = (samples * _scales(info)).T, is_stim(info)
    data[stim] = data[stim].round(3)
    return number, Block(info, data, markers)


def _read_markers(body: bytes, count: int, n_samples: int, by_size: bool) -> list[StreamMarker]:
    markers, at = [], 0
    for _ in range(count):
        size, sample, length, channel = _MARKER.unpack_from(body, at)
        first = at + _MARKER.size
        end = body.index(b"\0", body.index(b"\0", first) + 1)
        if by_size and not end < at + size <= len(body):
            raise ValueError("a marker's size does not fit")
        name = _from_text(body[first:end]).replace("\0", "/")
        markers.append(StreamMarker(max(min(sample, n_samples - 1), 0), name, length, channel))
        at = at + size if by_size else end + 1
    return markers if n_samples else []
