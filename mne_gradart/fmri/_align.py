"""Which volume is a BOLD run's first image. This is the one place that decides it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from .._core import Array, Option, counted
from ..gradient import GradientRecord
from ..timing import TR_LIMITS, ScannerTiming, same_tr
from ._series import Series, continued, find_series

_MOST_DUMMIES = 30.0  # seconds
_MOST_SERIES = 16  # the longest ones are tried
_MUCH = 0.25  # of a run: a scan that shows less of it is no rival to another
_FIRST_TRIGGER = "the first trigger"
_REMEDY = "Name the first image's volume with first_image, or --first-image."


class NotAlignedError(ValueError):
    """Nothing tells for sure which volume is the first image."""


class _Obstacle(NamedTuple):
    cause: str
    remedy: str = _REMEDY


@dataclass(frozen=True)
class BoldRun:
    """What is known of a BOLD run. Leave out what is not.

    Attributes
    ----------
    n_images : int | None
        The length of the image.
    first_image : int | None
        Your word on its first image: the number of that volume among all in the recording, dummy
        volumes included, from 1. It is 0 or less if the EEG began later.
    tr : float | None
        Its repetition time in seconds.
    discarded_by_scanner, discarded_by_user : int | None, int
        BIDS's ``NumberOfVolumesDiscardedByScanner`` and ``NumberOfVolumesDiscardedByUser``.
    """

    n_images: int | None = None
    first_image: int | None = None
    tr: float | None = None
    discarded_by_scanner: int | None = None
    discarded_by_user: int = 0

    def __post_init__(self) -> None:
        TR_LIMITS.checked(self.tr, "tr, in seconds,")
        Option("", int, minimum=0).checked(self.discarded_by_user, "discarded_by_user")
        for name, least in ("n_images", 1), ("first_image", -(10**6)), ("discarded_by_scanner", 0):
            Option("", int, minimum=least, maximum=10**6, choices=(None,)).checked(
                getattr(self, name), name
            )

    def to_dict(self) -> dict[str, Any]:
        """The facts as plain values, ready for JSON."""
        return asdict(self)


@dataclass(frozen=True, eq=False)
class Alignment:
    """When each image of a BOLD run was taken.

    Attributes
    ----------
    onsets : ndarray, shape (n_images,)
        On the EEG's clock, in seconds as in ``raw.times``. They may lie outside the recording.
    frame_times : ndarray, shape (n_images,)
        The same on the scanner's clock, from the first image.
    tr : float
        On the scanner's clock.
    first_image : int
        The number of its volume, as in `BoldRun`.
    grounds : str
        What showed that, in a sentence.
    is_confirmed : bool
        Whether you named it, or two independent facts agree. Otherwise there is a warning.
    """

    onsets: Array
    frame_times: Array
    tr: float
    first_image: int
    grounds: str
    is_confirmed: bool
    _pace: float = 1.0  # seconds of the EEG's clock in one of the scanner's

    @property
    def duration(self) -> float:
        """From the first image to the end of the last, on the scanner's clock."""
        return float(self.frame_times[-1] + self.tr)

    def to_scanner(self, times: Array) -> Array:
        """From seconds as in ``raw.times`` to seconds from the first image."""
        image = np.maximum(np.searchsorted(self.onsets, times, "right") - 1, 0)
        return self.frame_times[image] + (times - self.onsets[image]) / self._pace

    def to_eeg(self, times: Array) -> Array:
        """The reverse of `to_scanner`."""
        image = np.maximum(np.searchsorted(self.frame_times, times, "right") - 1, 0)
        return self.onsets[image] + (times - self.frame_times[image]) * self._pace

    @property
    def caveat(self) -> str | None:
        """A warning, unless the first image is confirmed."""
        doubt = "Nothing confirms that. If it is wrong, name it with first_image, or --first-image."
        return None if self.is_confirmed else f"{self.grounds} {doubt}"

    def to_dict(self) -> dict[str, Any]:
        """The decision as plain values, ready for JSON."""
        facts = ("first_image", "tr", "grounds", "is_confirmed")
        told = {"first_onset": float(self.onsets[0]), "n_images": len(self.onsets)}
        return {name: getattr(self, name) for name in facts} | told


Timing = ScannerTiming | GradientRecord


def align(timing: Timing, **facts: Any) -> Alignment:
    """Find when the images of one BOLD run were taken.

    Parameters
    ----------
    timing : ScannerTiming | GradientRecord
        From `find_scanner_timing` or `correct_gradient_with_record`.
    **facts
        The attributes of `BoldRun`, above all ``n_images``.

    Returns
    -------
    alignment : Alignment

    Raises
    ------
    NotAlignedError
        A ValueError: the facts contradict each other, or are too few. It says what to give.

    Examples
    --------
    >>> from mne_gradart import find_scanner_timing, fmri, simulate_recording
    >>> raw = simulate_recording(sfreq=2000, n_volumes=15, n_dummies=2).raw
    >>> fmri.align(find_scanner_timing(raw), n_images=13).first_image
    3
    """
    (found,) = align_runs(timing, [BoldRun(**facts)])
    if isinstance(found, NotAlignedError):
        raise found
    return found


def align_runs(timing: Timing, runs: Sequence[BoldRun]) -> list[Alignment | NotAlignedError]:
    """Do what `align` does for all BOLD runs of a recording, in the order of their acquisition.

    Returns
    -------
    alignments : list
        For each run, its `Alignment`, or the error that says why it has none.
    """
    timing = timing.timing if isinstance(timing, GradientRecord) else timing
    if not isinstance(timing, ScannerTiming):
        raise TypeError(f"timing must be what find_scanner_timing returned, got {timing!r}.")
    series = find_series(timing)
    longest = sorted(series, key=lambda one: -len(one.onsets))[:_MOST_SERIES]
    series = [one for one in series if one in longest]
    fits = np.array([[_could_be(one, run, series) for one in series] for run in runs], int)
    choices = list(combinations(range(len(series)), len(runs)))
    merits = [fits[range(len(runs)), choice].sum() for choice in choices]
    best = [choice for choice, merit in zip(choices, merits, strict=True) if merit == max(merits)]
    found = []
    for number, run in enumerate(runs):
        chosen = {choice[number] for choice in best}
        if run.first_image is not None:
            chosen = set(np.flatnonzero(fits[number])) or chosen
        found.append(_settled([series[k] for k in sorted(chosen)], run, series, len(runs)))
    return [
        NotAlignedError(f"Two BOLD runs would share volumes. {_REMEDY}")
        if any(_overlap(one, other) for other in found if other is not one)
        else one
        for one in found
    ]


def _overlap(one: Alignment | NotAlignedError, other: Alignment | NotAlignedError) -> bool:
    if isinstance(one, Alignment) and isinstance(other, Alignment):
        return bool(one.onsets[0] <= other.onsets[-1] and other.onsets[0] <= one.onsets[-1])
    return False


def _could_be(series: Series, run: BoldRun, others: Sequence[Series]) -> bool:
    """Whether its TR and its length allow it, though it may lack the grounds for a first image."""
    scan, count = series.scan, len(series.onsets)
    if run.tr is not None and not same_tr(scan.tr, run.tr, scan.is_gated):
        return False
    if run.first_image is not None:
        return not isinstance(_as_named(series, run, others), str)
    if run.n_images is None:
        return count > _MUCH * max(len(one.onsets) for one in others)
    spare = count - run.n_images - run.discarded_by_user
    is_whole = series.has_start and series.has_end and not series.has_seam
    return spare * scan.tr < _MOST_DUMMIES and (
        spare >= 0 if is_whole else count > _MUCH * run.n_images
    )


def _settled(
    chosen: list[Series], run: BoldRun, series: list[Series], n_runs: int
) -> Alignment | NotAlignedError:
    """`chosen` are the series that the run has in the best ways to give each run one."""
    likely = [one for one in chosen if _could_be(one, run, series)]
    if not series:
        found: Alignment | _Obstacle = _Obstacle(
            "The recording shows no true volumes. Give the TR."
        )
    elif not chosen:
        found = _Obstacle(
            f"The recording has {counted(len(series), 'scan')} for {n_runs} BOLD runs."
        )
    elif likely and len(chosen) > 1:
        numbers = " or ".join(str(one.number_of(0)) for one in chosen)
        found = _Obstacle(
            f"The BOLD run could be any of the scans that begin with volume {numbers}."
        )
    else:
        found = _try(max(chosen, key=lambda one: len(one.onsets)), run, series)
    if isinstance(found, Alignment) and len(chosen) == 1:
        return found
    if isinstance(found, Alignment):
        found = _Obstacle("No scan has the length of the BOLD run.")
    return NotAlignedError(" ".join(found))


def _try(series: Series, run: BoldRun, others: Sequence[Series]) -> Alignment | _Obstacle:
    """The alignment if this series is the run, or else why not."""
    scan, count = series.scan, len(series.onsets)
    if run.tr is not None and not same_tr(scan.tr, run.tr, scan.is_gated):
        return _Obstacle(f"The BOLD run's TR is {run.tr:g} s, and the scan's {scan.tr:.6g} s.")
    found = _as_named(series, run, others) if run.first_image is not None else _vote(series, run)
    if isinstance(found, str):
        return _Obstacle(found)
    first, grounds, is_confirmed = found
    if series.has_seam and not (series.has_end and run.n_images == count - first):
        return _Obstacle(
            "Samples were lost during the scan, and the number of images does not show that no "
            "volume went with them.",
            "Give that number, or crop the recording before the loss.",
        )
    if run.n_images is None and not (series.has_end and first < count):
        return _Obstacle(
            "The EEG ends before the scan, so give the number of images (n_images, --images)."
        )
    n_images = run.n_images or count - first
    if (first < 0 and series.has_start) or (first + n_images > count and series.has_end):
        return _Obstacle(
            f"The scan has {count} volumes, too few for {n_images} images from volume "
            f"{series.number_of(first)} on."
        )
    onsets = continued(series.onsets, first + np.arange(n_images), scan.tr)
    tr = scan.tr / (1 + 1e-6 * (scan.drift_ppm or 0)) if scan.is_gated or not run.tr else run.tr
    frames = onsets - onsets[0] if scan.is_gated else tr * np.arange(n_images)
    number = series.number_of(first)
    grounds = f"Volume {number}, at {onsets[0]:.3f} s, is the first image, by {grounds}."
    return Alignment(onsets, frames, float(tr), number, grounds, is_confirmed, scan.tr / tr)


def _as_named(
    series: Series, run: BoldRun, others: Sequence[Series]
) -> tuple[int, str, bool] | str:
    assert run.first_image is not None
    if (named := np.flatnonzero(series.numbers == run.first_image)).size and run.first_image > 0:
        return int(named[0]), "your word", True
    if run.first_image < 1 and series is others[0]:
        return int(np.argmax(series.numbers > 0)) + run.first_image - 1, "your word", True
    return f"No scan of the BOLD run's TR has a volume {run.first_image}."


def _vote(series: Series, run: BoldRun) -> tuple[int, str, bool] | str:
    """The index of the first image, the grounds for it, and whether two of them agree."""
    count, n_silent, user = len(series.onsets), series.n_silent, run.discarded_by_user
    # Some scanners send a trigger for their dummy volumes too, so only silent ones speak for sure.
    sure: dict[str, int] = {}
    hints: dict[str, int] = {}
    if n_silent or (n_silent == 0 and series.has_start):
        (sure if n_silent else hints)[_FIRST_TRIGGER] = n_silent + user
    elif series.has_start:
        hints["the start of the scan"] = user
    if run.discarded_by_scanner is not None and series.has_start:
        told = sure if series.scan.has_artefact else hints
        told["the sidecar's discarded volumes"] = run.discarded_by_scanner + user
    claims = hints | sure
    if run.n_images is not None and series.has_end:
        first, counted = count - run.n_images, f"the {run.n_images} images that end with the scan"
        # Lost volumes could make up for dummies that nothing declares.
        witnesses = sure if series.has_seam else claims
        if agreeing := [name for name, index in witnesses.items() if index == first]:
            return first, " and ".join([*agreeing, counted]), True
        is_free = not sure and _FIRST_TRIGGER not in hints
        is_whole = not (series.is_cut_short or series.has_seam)
        if is_free and is_whole and first * series.scan.tr < _MOST_DUMMIES + user * series.scan.tr:
            return first, counted, False
        claims[counted] = first
    elif len(set(sure.values())) == 1:
        return next(iter(sure.values())), " and ".join(sure), len(sure) > 1
    if len(set(claims.values())) > 1:
        each = [f"volume {series.number_of(index)} by {name}" for name, index in claims.items()]
        return f"The first image would be {', but '.join(each)}."
    lack = "the EEG lacks the scan's end" if run.n_images else "the number of images is unknown"
    lack = "samples were lost" if series.has_seam else lack
    return f"Nothing tells any dummy volumes from the images, as {lack}."


def with_images(timing: ScannerTiming, alignments: Sequence[Alignment]) -> ScannerTiming:
    """The timing in which the volumes before each run's first image are dummies.

    So are all those of a scan that holds no image. A run that the recording lacks a part of is
    announced.
    """
    scans, announced, length = [], list(timing.announced), timing.n_times / timing.sfreq
    images = np.concatenate([one.onsets for one in alignments])
    for scan in timing.scans:
        is_image = np.isin(scan.volume_onsets, images)
        n_dummies = int(np.argmax(np.r_[is_image, True]))
        sources = {**scan.sources, "n_dummies": "the BOLD run's first image"}
        is_same = n_dummies == scan.n_dummies
        scans.append(scan if is_same else replace(scan, n_dummies=n_dummies, sources=sources))
    for one in alignments:
        start, stop = float(one.onsets[0]), float(one.onsets[-1] + one.tr)
        if start < -one.tr / 2 or stop > length + one.tr:
            announced = [span for span in announced if span[1] < start or stop < span[0]]
            announced.append((start, stop))
    return replace(timing, scans=tuple(scans), announced=tuple(sorted(announced)))
