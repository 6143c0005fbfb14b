"""OnlineCorrector: blocks of any size in, the same number of cleaned samples out."""

from __future__ import annotations

import gc
from collections.abc import Iterable
from functools import cache
from importlib import import_module
from numbers import Integral

import mne
import numpy as np

from .._core import Array, one_blas_thread, voltage_picks
from ..timing import TR_LIMITS
from ._gradient import OnlineGradient
from ._history import History, before_errands
from ._notices import Notices
from ._pulse import OnlinePulse
from .streams import StreamMarker

_TICK = 0.01  # seconds of samples that are worked on at once


@cache
def _prepare() -> None:
    """Do now what would hold up a block: the imports, and the collection that follows them."""
    for module in ("scipy.signal", "scipy.ndimage", "scipy.interpolate", "scipy.optimize"):
        import_module(module)
    gc.collect()


class OnlineCorrector:
    """Remove the gradient artefact, and the pulse artefact too, as the samples arrive.

    Parameters
    ----------
    info : mne.Info
        The stream's channels and sampling frequency. Every channel that carries a voltage is
        corrected. Those marked bad are corrected too, but nothing is learnt from them for others.
        Each step up in a stim channel is a marker.
    tr : float | None
        The repetition time in seconds. It is needed only if the scanner sends no markers.
    pulse : bool
        Whether to remove the pulse artefact. It uses an ECG and carbon-wire loops, if any.

    Attributes
    ----------
    notices : list of StreamMarker
        What changes within the samples that `process` last returned, each at its own sample: the
        `state`, the pulse step's, and which channels are bad.

    Notes
    -----
    Whenever `ready` is False, the samples come back as they went in. Give NaN in place of samples
    that were lost: if they are left out, the scan has to be found anew.

    Examples
    --------
    >>> import numpy as np
    >>> from mne_gradart import simulate_recording
    >>> from mne_gradart.realtime import OnlineCorrector
    >>> raw = simulate_recording(sfreq=2000, n_channels=4, n_volumes=15).raw.crop(0, 25)
    >>> online = OnlineCorrector(raw.info, tr=2.0)
    >>> cleaned = [online.process(block) for block in np.array_split(raw.get_data(), 500, axis=1)]
    >>> online.ready, online.delay
    (True, 0.02)
    """

    def __init__(self, info: mne.Info, tr: float | None = None, pulse: bool = False) -> None:
        if not isinstance(info, mne.Info):
            raise TypeError(
                f"info must be an mne.Info, got {type(info).__name__}. Give raw.info, or make one "
                "with mne.create_info."
            )
        if not isinstance(pulse, bool | np.bool_):
            raise TypeError(f"pulse must be True or False, got {pulse!r}.")
        self._sfreq = float(info["sfreq"])
        self._tick = int(_TICK * self._sfreq + 1e-9)
        if self._tick < 2:
            raise ValueError(
                f"The stream is sampled at {self._sfreq:g} Hz, and at least 200 Hz are needed. "
                "Take it from the amplifier at its own rate."
            )
        _prepare()
        self._picks, tr = voltage_picks(info), TR_LIMITS.checked(tr, "tr, in seconds,")
        self._gradient = OnlineGradient(info, self._picks, tr, self._tick)
        self._pulse = OnlinePulse(info, self._picks, self._tick) if pulse else None
        stim = mne.pick_types(info, meg=False, stim=True, exclude=())
        self._stim = {pick: info.ch_names[pick] for pick in stim}
        self._waiting = History(len(info.ch_names), 4 * self._tick, float)
        self._notices = Notices(info, self._picks)
        self.notices: list[StreamMarker] = []
        self._count = 0

    @property
    def delay(self) -> float:
        """By how many seconds the output lags the input. It is at most 0.02, and never changes."""
        return 2 * self._tick / self._sfreq

    @property
    def ready(self) -> bool:
        """Whether the latest samples were corrected."""
        return self._gradient.state == "correcting" or bool(
            self._pulse and self._pulse.state != "left in"
        )

    @property
    def state(self) -> str:
        """``"correcting"`` a scan, ``"learning"`` one, or ``"waiting"`` for one."""
        return self._gradient.state

    @property
    def bads(self) -> list[str]:
        """The channels that are flat, lost or still hold artefact, in the last sample returned."""
        return self._notices.bads

    @property
    def standing(self) -> list[StreamMarker]:
        """The `notices` that hold after that sample, for a client that joins late."""
        return self._notices.standing

    @property
    def tr(self) -> float | None:
        """The repetition time of the scan that is being followed, in seconds."""
        tracker = self._gradient.tracker
        return tracker.scan.tr if tracker else None

    @property
    def residual(self) -> float | None:
        """The amplitude that is left above 90 Hz, EEG included, as a share of the artefact's."""
        tracker = self._gradient.tracker
        return float(np.sqrt(tracker.left)) if tracker else None

    @property
    def pulse_state(self) -> str | None:
        """``"correcting"``, ``"correcting without beats"`` or ``"left in"``; None if not asked."""
        return self._pulse.state if self._pulse else None

    @property
    def heart_rate(self) -> float | None:
        """Beats a minute, while the pulse step finds them."""
        return self._pulse.heart_rate if self._pulse else None

    def process(self, block: Array, markers: Iterable[tuple[int, str]] | None = ()) -> Array:
        """Take the next samples, and give as many back.

        Parameters
        ----------
        block : ndarray, shape (n_channels, n_samples)
            In volts. It is not changed.
        markers : iterable of (int, str)
            Each marker's sample in this block, from 0, and its name.

        Returns
        -------
        cleaned : ndarray, shaped like `block`
            The samples of `delay` seconds earlier. Before the first, that one is repeated.
        """
        block, markers = self._checked(block, markers)
        self._gradient.search.markers.extend((self._count + at, name) for at, name in markers)
        # Threads that wait for each other took twice as long, and stalled for 0.1 s.
        with one_blas_thread(), before_errands(), np.errstate(invalid="ignore"):
            cleaned = self._cleaned(block)
        self.notices = self._notices.take(self._count - block.shape[1], self._count)
        return cleaned

    def _cleaned(self, block: Array) -> Array:
        cleaned, tick, done = np.empty(block.shape), self._tick, 0
        if not self._count and block.size:
            self._waiting.write(-2 * tick, np.repeat(block[:, :1], 2 * tick, axis=1))
        while done < block.shape[1]:
            piece = block[:, done : done + tick - self._count % tick]
            start, size = self._count, piece.shape[1]
            self._waiting.write(start, piece)
            cleaned[:, done : done + size] = self._waiting.read(
                start - 2 * tick, start - 2 * tick + size
            )
            self._count, done = start + size, done + size
            if self._count % tick == 0:
                self._step(self._count)
        return cleaned

    def _step(self, end: int) -> None:
        """Correct the last tick but one, which is the next to leave."""
        gradient, tick = self._gradient, self._tick
        for pick, name in self._stim.items():
            codes = self._waiting.read(end - tick - 1, end)[pick]
            # Whole numbers only: an analogue line would give a marker with every sample.
            for at in np.flatnonzero((codes[1:] > codes[:-1]) & (codes[1:] % 1 == 0)).tolist():
                gradient.search.markers.append((end - tick + at, f"{name}={codes[at + 1]:g}"))
        start = end - 2 * tick
        artefact = gradient.step(end, self._waiting.read(end - tick, end, self._picks))
        # What is due now leaves from the sample `end` on.
        self._notices.say("scan", gradient.state, gradient.since + 2 * tick)
        is_bad = gradient.is_bad
        if self._pulse:
            x = gradient.history.read(start, end)
            ahead = (x[:, tick:] - artefact[:, tick:]).mean(axis=1, dtype=float)
            ahead += np.nan if gradient.state == "learning" else 0
            artefact[:, :tick] += self._pulse.step(ahead) * np.isfinite(x[:, :tick])
            self._notices.say("pulse", self._pulse.state, end)
            is_bad = is_bad | self._pulse.is_left[:, None]
        self._notices.mark(is_bad, end)
        due = self._waiting.read(start, start + tick).copy()
        due[self._picks] -= artefact[:, :tick]
        self._waiting.write(start, due)

    def _checked(
        self, block: Array, markers: Iterable[tuple[int, str]] | None
    ) -> tuple[Array, list[tuple[int, str]]]:
        block, n_channels = np.asarray(block), self._waiting.n_rows
        if block.ndim != 2 or len(block) != n_channels or block.dtype.kind not in "fiu":
            raise ValueError(
                f"block must hold real numbers in the shape ({n_channels}, n_samples), got "
                f"{block.dtype} in the shape {block.shape}. Give a row for each channel, in volts."
            )
        listed = list(markers or ())
        for marker in listed:
            is_pair = isinstance(marker, tuple | list) and len(marker) == 2
            if not (
                is_pair and isinstance(marker[0], Integral) and 0 <= marker[0] < block.shape[1]
            ):
                raise ValueError(
                    f"A marker must be a pair of a sample from 0 to {block.shape[1] - 1} and a "
                    f"name, got {marker!r}. Count its sample from the start of this block."
                )
        return block, sorted((int(at), str(name)) for at, name in listed)
