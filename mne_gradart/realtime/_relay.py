"""relay: from a source, through the corrector, to the outlets."""

from __future__ import annotations

import itertools
import os
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import mne
import numpy as np

from .._core import check_absent, counted, some_of
from ..io import GrowingBrainVision, planned_files
from ._corrector import OnlineCorrector
from ._output import Output
from .streams import Block, LSLOutlet, RDAServer, is_stim

_CLOCKS = 2e-4  # by how much the amplifier's clock may be slower than the computer's


@dataclass(frozen=True)
class StreamStatus:
    """How the correction of a stream stands. As text, it is the status line."""

    state: str = "waiting for the source"  #: Or else what the corrector is doing.
    tr: float | None = None  #: As in `OnlineCorrector`.
    residual: float | None = None  #: As in `OnlineCorrector`.
    heart_rate: float | None = None  #: As in `OnlineCorrector`.
    delay: float | None = None  #: The seconds that the correction and any lower rate add.
    lag: float | None = None  #: The same, and the time by which the work has fallen behind.
    n_lost: int = 0  #: The blocks that were lost.
    bads: tuple[str, ...] = ()  #: As in `OnlineCorrector`.
    pulse_state: str | None = None  #: As in `OnlineCorrector`.

    def __str__(self) -> str:
        parts = [
            self.state,
            self.tr and f"TR {self.tr:.3f} s",
            self.residual and f"{self.residual:.2%} left",
            self.bads and f"bad: {some_of(self.bads)}",
            self.pulse_state and self.pulse_state != "correcting" and f"pulse {self.pulse_state}",
            self.heart_rate and f"heart {self.heart_rate:.0f}/min",
            self.lag and f"lag {1e3 * self.lag:.0f} ms",
            f"{counted(self.n_lost, 'block')} lost",
        ]
        return " | ".join(filter(None, parts))  # type: ignore[arg-type, unused-ignore]


def relay(
    source: Iterable[Block | None],
    outlets: Sequence[RDAServer | LSLOutlet],
    *,
    tr: float | None = None,
    pulse: bool = False,
    resample: float | None = None,
    save: str | os.PathLike[str] | None = None,
    describe: Callable[[mne.Info], mne.Info] | None = None,
) -> Iterator[StreamStatus]:
    """Correct a stream, for as long as you iterate.

    Parameters
    ----------
    source : iterable
        `read_rda` or `read_lsl`.
    outlets : sequence
        Where the corrected samples go. They are left open.
    tr : float | None
        As in `OnlineCorrector`.
    pulse : bool
        As in `OnlineCorrector`.
    resample : float | None
        A lower rate for the outlets, in Hz, which divides the source's.
    save : path-like | None
        A new ``.vhdr`` file for the uncorrected stream. Each further acquisition gets a number.
        Its folder is checked at once. If writing fails later, the correction goes on.
    describe : callable | None
        It is given the source's `mne.Info`, and returns it with the right channel types.

    Yields
    ------
    status : StreamStatus
        After each block, and a few times a second while none comes.
    """
    paths = iter(()) if save is None else _paths(Path(save))
    info, acquisition, status = None, None, StreamStatus()
    for block in source:
        if block is not None and block.info is not info:
            info = block.info
            typed = describe(info.copy()) if describe else info
            acquisition = _Acquisition(info, typed, tr, pulse, resample, next(paths, None))
        if block is None or acquisition is None:
            cleaned, status = None, StreamStatus(n_lost=status.n_lost)
        else:
            cleaned = acquisition.correct(block) if block.data.size else None
            status = replace(acquisition.status(), n_lost=status.n_lost + block.n_lost)
        for outlet in outlets if cleaned is None or cleaned.data.size else ():
            outlet.send(cleaned)
        yield status


def _paths(first: Path) -> Iterator[Path]:
    if first.suffix != ".vhdr":
        raise ValueError(f"A stream is saved as BrainVision, so {first} must end in .vhdr.")
    check_absent(planned_files(first), "move that file away")
    try:
        first.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=first.parent).close()
    except OSError as error:
        raise OSError(
            f"The stream cannot be saved in {first.parent} ({error.strerror}). Name another folder."
        ) from error
    further = (first.with_stem(f"{first.stem}-{number}") for number in itertools.count(2))
    free = (path for path in further if not any(map(os.path.lexists, planned_files(path))))
    return itertools.chain([first], free)


class _Acquisition:
    """The samples from one start to the next. `info` is the `source`'s, with the right types."""

    def __init__(
        self,
        source: mne.Info,
        info: mne.Info,
        tr: float | None,
        pulse: bool,
        resample: float | None,
        path: Path | None,
    ) -> None:
        self._online, self._sfreq = OnlineCorrector(info, tr, pulse), info["sfreq"]
        self._output = Output(info, self._online.delay, resample)
        self._info, self._path = info, path
        self._file: GrowingBrainVision | None = None
        # A trigger that the source takes for EEG has its codes in microvolts.
        self._retyped = is_stim(info) & ~is_stim(source), is_stim(source) & ~is_stim(info)
        self._due = float("inf")  # when the latest sample would have come, had nothing waited

    def correct(self, block: Block) -> Block:
        began, seconds = time.monotonic(), block.data.shape[1] / self._sfreq
        self._due = min(self._due + seconds * (1 + _CLOCKS), began - block.age)
        if any(rows.any() for rows in self._retyped):
            data, (codes, volts) = block.data.copy(), self._retyped
            data[codes], data[volts] = np.round(1e6 * data[codes], 3), 1e-6 * data[volts]
            block = block._replace(data=data)
        self._save(block)
        online, standing = self._online, tuple(self._online.standing)
        cleaned = online.process(block.data, [(x.sample, x.name) for x in block.markers])
        lag = round(online.delay * self._sfreq)
        markers = [*block.markers, *(x._replace(sample=x.sample - lag) for x in online.notices)]
        age = time.monotonic() - self._due
        return self._output.convert(Block(block.info, cleaned, markers, 0, age, standing))

    def _save(self, block: Block) -> None:
        if not self._path:
            return
        try:
            self._file = self._file or GrowingBrainVision(self._info, self._path)
            self._file.append(block.data, [(x.sample, x.length, x.name) for x in block.markers])
        except OSError as error:
            self._path = None
            mne.utils.warn(f"The stream is no longer saved ({error}). The correction goes on.")

    def status(self) -> StreamStatus:
        online, delay = self._online, self._output.delay
        states = {
            "correcting": "correcting",
            "learning": "learning: the artefact is still in",
            "waiting": "no scan" if online.ready else "no scan: passed on unchanged",
        }
        return StreamStatus(
            states[online.state],
            online.tr,
            online.residual,
            online.heart_rate,
            delay,
            delay + max(time.monotonic() - self._due, 0),
            bads=tuple(online.bads),
            pulse_state=online.pulse_state,
        )
