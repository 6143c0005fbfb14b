"""What is known of when the scanner ran."""

from __future__ import annotations

import dataclasses
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from .._core import (
    Array,
    Option,
    Origin,
    Record,
    check_version,
    merge_spans,
    on_screen,
    parse_json,
    read_record,
)
from ._migration import from_format_1

if TYPE_CHECKING:
    import mne
    from matplotlib.figure import Figure

TR_LIMITS = Option(
    "the repetition time in seconds", float, minimum=0.02, maximum=60, choices=(None,)
)
VOLUME, DUMMY_VOLUME = "scanner_volume", "scanner_dummy_volume"
ASSUMED = "assumed"  # the source of a TR that nothing shows
Span = tuple[float, float]


@dataclass(frozen=True, eq=False, repr=False)
class Scan:
    """One unbroken run of volumes. Times are seconds on the EEG's clock, as in ``raw.times``.

    Attributes
    ----------
    start, stop : float
        The span that a correction may change: `gradients`, and a margin for their ringing.
    gradients : (float, float)
        When the artefact begins and ends.
    volume_onsets : ndarray, shape (n_volumes,)
        Every volume that begins in the recording, dummy volumes included.
    tr : float
        The time from one volume to the next.
    slice_times : ndarray, shape (n_slices,)
        When each excitation begins within a volume. Slices excited together count once.
    artefact_delay : float
        From the onset of a slice to the quiet instant just before its artefact.
    drift_ppm : float | None
        By how much `tr` exceeds the TR set on the scanner; None if that is unknown.
    n_dummies : int
        Volumes before the first marker; all of them in a reference scan beside the run.
    sources : dict
        Where ``"volume_onsets"``, ``"tr"``, ``"slice_times"`` and ``"drift_ppm"`` came from,
        in words for a reader.
    cycle : int
        The number of volumes after which the artefact repeats: 2 for the label and control of
        arterial spin labelling. The artefact's period is ``cycle * tr``.
    stretches : bool
        Whether `slice_times` stretch with each volume's own length, as when the clocks wander.
        In a gated scan they do not.
    markers : tuple of str
        The names of the scanner's markers that the scan follows.
    is_gated : bool
        Whether each volume waits for a heartbeat.
    has_true_volumes : bool
        False if groups of slices stand in for the volumes.
    has_artefact : bool
        False if markers alone showed the scan, so that volumes without one went unseen.
    """

    start: float
    stop: float
    gradients: Span
    volume_onsets: Array
    tr: float
    slice_times: Array
    artefact_delay: float = 0.0
    drift_ppm: float | None = None
    n_dummies: int = 0
    sources: dict[str, str] = field(default_factory=dict)
    cycle: int = 1
    stretches: bool = False
    markers: tuple[str, ...] = ()
    is_gated: bool = False
    has_true_volumes: bool = True
    has_artefact: bool = True

    def __post_init__(self) -> None:
        if isinstance(self.markers, str):
            raise TypeError(f"markers must be a list of names, got {self.markers!r}.")
        object.__setattr__(self, "markers", tuple(self.markers))
        object.__setattr__(self, "gradients", tuple(map(float, self.gradients)))
        for name in ("volume_onsets", "slice_times"):
            times = np.array(getattr(self, name), dtype=float)
            if times.ndim != 1 or not times.size or not np.isfinite(times).all():
                raise ValueError(f"{name} must be a list of times in seconds, got {times!r}.")
            if np.any(np.diff(times) <= 0):
                raise ValueError(f"{name} must increase, got {times!r}. Sort them, once each.")
            times.flags.writeable = False
            object.__setattr__(self, name, times)
        if not self.start <= self.gradients[0] < self.gradients[1] <= self.stop:
            raise ValueError(
                f"gradients {self.gradients} must lie within start {self.start} and stop "
                f"{self.stop}."
            )
        Option("", int, minimum=1).checked(self.cycle, "cycle")
        if not self.tr > np.ptp(self.slice_times):
            raise ValueError(f"tr must be longer than the slice times span, got {self.tr}.")

    @property
    def n_volumes(self) -> int:
        """The number of volume onsets."""
        return len(self.volume_onsets)

    @property
    def n_slices(self) -> int:
        """The number of excitations in a volume."""
        return len(self.slice_times)

    @property
    def slice_period(self) -> float:
        """The usual time from one excitation to the next."""
        return float(np.median(np.diff(self.slice_times))) if self.n_slices > 1 else self.tr

    @property
    def gap(self) -> float:
        """The time without excitations at the end of a volume."""
        return max(0.0, float(self.tr - np.ptp(self.slice_times) - self.slice_period))

    @property
    def slice_onsets(self) -> Array:
        """The onset of every excitation, shape (n_volumes, n_slices)."""
        rates = np.ones(self.n_volumes)
        if self.stretches and self.n_volumes > 1:
            rates = np.pad(np.diff(self.volume_onsets) / self.tr, (0, 1), "edge")
        return self.volume_onsets[:, None] + rates[:, None] * self.slice_times

    @property
    def volume_labels(self) -> list[str]:
        """For each volume, ``"scanner_dummy_volume"`` or ``"scanner_volume"``."""
        return [DUMMY_VOLUME if n < self.n_dummies else VOLUME for n in range(self.n_volumes)]

    def to_dict(self) -> dict[str, Any]:
        """The scan as plain values, ready for JSON."""
        return {
            key: np.asarray(value).tolist() if isinstance(value, np.ndarray | tuple) else value
            for key, value in dataclasses.asdict(self).items()
        }

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scan) and self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        dummies = f" ({self.n_dummies} dummy)" if self.n_dummies else ""
        cycle = f", repeating every {self.cycle} volumes" if self.cycle > 1 else ""
        drift = "" if self.drift_ppm is None else f", drift {self.drift_ppm:+z.1f} ppm"
        return (
            f"<Scan | {self.gradients[0]:.3f}-{self.gradients[1]:.3f} s, "
            f"{self.n_volumes} volumes{dummies}, TR {self.tr:.6f} s, {self.n_slices} slices, "
            f"gap {self.gap * 1e3:.2f} ms{cycle}{drift}>"
        )


@dataclass(frozen=True, repr=False)
class ScannerTiming(Record):
    """Every scan in a recording, as `find_scanner_timing` found it.

    Attributes
    ----------
    scans : tuple of Scan
        In order of time. A pause or lost samples end one scan and begin another.
    sfreq, n_times, first_samp : float, int, int
        Those of the recording that the timing belongs to.
    repairs : tuple of str
        Where markers or hints disagreed with the signal, and what was done about it.
    untimed : tuple of (float, float)
        Spans that look like scanner artefact but follow no timing, and so cannot be corrected.
    announced : tuple of (float, float)
        Spans in which the scanner's markers, or the BOLD run, say that it ran. They may reach
        beyond the recording.
    """

    scans: tuple[Scan, ...]
    sfreq: float
    n_times: int
    first_samp: int = 0
    repairs: tuple[str, ...] = ()
    untimed: tuple[Span, ...] = ()
    _origin: Origin = field(default=Origin(), compare=False)
    announced: tuple[Span, ...] = ()
    _format_version: ClassVar[int] = 2

    def __post_init__(self) -> None:
        if not self.scans:
            raise ValueError("scans is empty. A ScannerTiming needs at least one Scan.")
        limits = [0.0, *(t for scan in self.scans for t in (scan.start, scan.stop))]
        if np.any(np.diff([*limits, self.n_times / self.sfreq]) < -0.5 / self.sfreq):
            raise ValueError("The scans must lie in the recording, in order, and not overlap.")

    @property
    def volume_onsets(self) -> Array:
        """The onset of every volume of every scan, dummy volumes included, in seconds."""
        return np.concatenate([scan.volume_onsets for scan in self.scans])

    def rest_spans(self, margin: float = 0.5) -> list[Span]:
        """The spans, in seconds, that lie at least `margin` from any scanner artefact."""
        scans = [(scan.start, scan.stop) for scan in self.scans]
        busy = merge_spans([*scans, *self.untimed, *self.announced])
        begins = [0.0, *(max(0.0, stop + margin) for _, stop in busy)]
        ends = [*(start - margin for start, _ in busy), self.n_times / self.sfreq]
        spans = zip(begins, ends, strict=True)
        return [(begin, end) for begin, end in spans if end > begin]

    def to_annotations(self) -> mne.Annotations:
        """One annotation for each volume, one TR long.

        Returns
        -------
        annotations : mne.Annotations
            Called ``scanner_volume`` or ``scanner_dummy_volume``. Give them to
            ``set_annotations`` of the recording, cropped as it was when the timing was found.
        """
        onsets = self.volume_onsets
        trs = np.concatenate([np.full(scan.n_volumes, scan.tr) for scan in self.scans])
        labels = [label for scan in self.scans for label in scan.volume_labels]
        # A marker puts a volume's onset just before its artefact, and so maybe before the data.
        onsets = np.maximum(onsets, 0)
        durations = np.minimum(trs, (self.n_times - 1) / self.sfreq - onsets).clip(0)
        return self._origin.annotations(onsets, durations, labels)

    def plot(self, raw: mne.io.BaseRaw, show: bool = True) -> Figure:
        """Plot the timing over the artefact.

        The top panel shows the whole recording, and the middle ones the first and last volumes.
        At the bottom each volume is a row: where the timing is right, its slices line up in
        straight, vertical stripes.

        Parameters
        ----------
        raw : mne.io.Raw
            The uncorrected recording in which the timing was found.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        from ._figure import draw_timing, loudest_channel

        self.check_length(raw)
        return on_screen(draw_timing, self, *loudest_channel(raw), show=show)

    def check_length(self, raw: mne.io.BaseRaw) -> None:
        """Raise a ValueError unless `raw` has the samples that this timing was found for."""
        from .._core import check_raw

        check_raw(raw)
        if (self.n_times, self.sfreq) != (raw.n_times, raw.info["sfreq"]):
            raise ValueError(
                f"This timing is for {self.n_times} samples at {self.sfreq:g} Hz, but the "
                f"recording has {raw.n_times} at {raw.info['sfreq']:g} Hz. Find the timing again "
                "after cropping or resampling."
            )

    def to_dict(self) -> dict[str, Any]:
        """The timing as plain values, ready for JSON."""
        return {
            "format_version": self._format_version,
            "sfreq": self.sfreq,
            "n_times": self.n_times,
            "first_samp": self.first_samp,
            "scans": [scan.to_dict() for scan in self.scans],
            "repairs": list(self.repairs),
            "untimed": [list(span) for span in self.untimed],
            "announced": [list(span) for span in self.announced],
        }

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> ScannerTiming:
        """Rebuild the timing from what `to_dict` gave, in this release or an earlier one."""
        try:
            check_version(values, cls._format_version, "This timing")
            if values["format_version"] == 1:
                values = from_format_1(values)
            return cls(
                scans=tuple(Scan(**scan) for scan in values["scans"]),
                sfreq=values["sfreq"],
                n_times=values["n_times"],
                first_samp=values["first_samp"],
                repairs=tuple(values["repairs"]),
                untimed=tuple((start, stop) for start, stop in values["untimed"]),
                announced=tuple((start, stop) for start, stop in values["announced"]),
            )
        except (KeyError, TypeError) as error:
            raise ValueError(
                f"This is no scanner timing ({error!r}). Give what ScannerTiming.to_json wrote."
            ) from error

    def to_json(self) -> str:
        """The timing as JSON text, without loss."""
        return json.dumps(self.to_dict(), indent=2)

    @classmethod
    def from_json(cls, text: str) -> ScannerTiming:
        """Rebuild the timing from what `to_json` gave."""
        return cls.from_dict(parse_json(text))

    def __repr__(self) -> str:
        lines = [f"<ScannerTiming | {len(self.scans)} scan(s), {len(self.volume_onsets)} volumes>"]
        for scan in self.scans:
            lines.append(f"  {scan!r}")
            lines += [f"    {fact}: {source}" for fact, source in scan.sources.items()]
        lines += [f"  repaired: {repair}" for repair in self.repairs]
        lines += [f"  untimed artefact: {start:.3f}-{stop:.3f} s" for start, stop in self.untimed]
        return "\n".join(lines)


def read_scanner_timing(fname: str | os.PathLike[str]) -> ScannerTiming:
    """Open what `ScannerTiming.save` wrote.

    Parameters
    ----------
    fname : path-like
        The JSON file.

    Returns
    -------
    timing : ScannerTiming
    """
    what = "what `gradart info --json` prints, or ScannerTiming.save writes"
    return read_record(ScannerTiming, fname, what)
