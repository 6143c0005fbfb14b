"""Settle which runs are scans and where they meet, and say what had to be repaired."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from .._core import Array, counted
from .._signal import aligned_epochs, nearest
from ._guide import Guide
from ._hints import FEWEST_VOLUMES, SHORTEST_SLICE, Hints, same_tr
from ._markers import Lock, Markers
from ._match import AT_A_MARK
from ._model import ASSUMED, Scan, Span
from ._scans import Found

_LEAD_IN, _TAIL = (
    0.1,
    0.15,
)  # seconds before and after the gradients in which filters and leads ring
_CALIBRATION = 5.0  # seconds: a briefer sequence without markers, beside a long one, prepares it
_AS_GOOD = 0.1  # of a slice's energy in one channel
_GATED_STEP = 0.3  # of the TR, by which a gated volume may come early or late
_JITTER = 0.6  # samples: rounding to a sample scatters markers by half as much


@dataclass
class Notes:
    repairs: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    seams: list[Span] = field(default_factory=list)

    def warn(self, text: str) -> None:
        self.repairs.append(text)
        self.warnings.append(text)

    def check_first_volume(
        self, scan: Scan, lock: Lock | None, untimed: list[Span], sfreq: float
    ) -> None:
        """A marked volume may be too unlike the others to be timed, as a lone spin label is."""
        if lock and not lock.per_slice:
            at = scan.volume_onsets[0] - scan.tr
            reach = _GATED_STEP * scan.tr if scan.is_gated else AT_A_MARK
            is_marked = np.abs(lock.markers.samples / sfreq - at).min() < reach
            if is_marked and any(
                start <= at + scan.tr / 2 and at < stop for start, stop in untimed
            ):
                self.warn(
                    f"The volume marked at {at:.2f} s could not be timed, so the volume onsets "
                    "begin with the next one. Check which is the first image."
                )


def proper_scans(runs: list[Found]) -> list[Found]:
    """Without pieces too short to correct, nor groups of slices beside scans with true volumes."""
    proper = [run for run in runs if len(_volumes_inside(run)) >= FEWEST_VOLUMES + (not run.sure)]
    proper = [run for run in proper if run.tr_source != ASSUMED] or proper
    if not proper:
        return []
    main = max(proper, key=lambda run: run.stop - run.start)
    calibration = max(
        _CALIBRATION * main.band.rate * main.band.step, (FEWEST_VOLUMES + 1) * main.tr
    )
    brief = min(calibration, (main.stop - main.start) / 4)
    # Slice markers fit any grouping of slices, so they do not make a brief run a sequence.
    sequences = [
        run.band
        for run in proper
        if (run.lock and not run.lock.per_slice) or run.stop - run.start >= brief
    ]
    proper = [run for run in proper if any(run.band is band for band in sequences)]
    # Beside a break in a longer scan, two volumes do.
    return [
        run
        for run in runs
        if any(run is other or (run.band is other.band and _touch(run, other)) for other in proper)
    ]


def _touch(one: Found, other: Found) -> bool:
    return max(one.start - other.stop, other.start - one.stop) < 2 * one.slice_period


def describe(
    runs: list[Found], guide: Guide, markers: list[Markers], hints: Hints
) -> tuple[list[Scan], Notes]:
    notes = Notes()
    for before, after in pairwise(runs):
        if _touch(before, after):
            _join(before, after, guide, hints.boundaries, notes)
    limits = [0, *((a.stop + b.start) / 2 for a, b in pairwise(runs)), guide.n_times]
    scans = [
        _with_lone_marker(
            _scan(run, limits[index : index + 2], guide.sfreq, hints, notes), markers, guide.sfreq
        )
        for index, run in enumerate(runs)
    ]
    _check_hints(scans, any(_has_given_tr(run, hints, guide.sfreq) for run in runs), hints, notes)
    named_runs = [run for run in runs if run.lock or _has_given_tr(run, hints, guide.sfreq)]
    for index, (run, scan) in enumerate(zip(runs, scans, strict=True)):
        if named_runs and not any(run.band is other.band for other in named_runs):
            scans[index] = replace(scan, n_dummies=scan.n_volumes)
            notes.warn(
                f"Scan at {scan.gradients[0]:.2f} s: it is another sequence than the one that the "
                "markers or the given TR describe, such as a reference scan. It is corrected, and "
                "its volumes count as dummies."
            )
    for run, scan in zip(runs, scans, strict=True):
        for named in markers if run.lock is None else ():
            inside = (named.samples > run.start) & (named.samples < run.stop)
            if named.credit == 1 and inside.sum() >= max(scan.n_volumes / 2, FEWEST_VOLUMES):
                notes.warn(
                    f"Scan at {scan.gradients[0]:.2f} s: the markers {named.name!r} do not keep "
                    f"step with the artefact (TR {scan.tr:.6g} s), and were ignored. Check the "
                    "timing that was found."
                )
    return scans, notes


def announced_spans(runs: list[Found], guide: Guide) -> tuple[Span, ...]:
    """Where the markers of a scan keep coming, a volume or more beyond its artefact."""
    spans = set()
    for run in runs:
        samples = run.lock.markers.samples if run.lock else np.empty(0)
        for series in np.split(samples, np.flatnonzero(np.diff(samples) > 2.5 * run.tr) + 1):
            if series.size and series[0] < run.stop and run.start < series[-1] + run.tr:
                last = run.slice_period if run.lock and run.lock.per_slice else run.tr
                start, stop = series[0], min(series[-1] + last, guide.n_times)
                if start < run.start - run.tr or stop > run.stop + run.tr:
                    spans.add((float(start / guide.sfreq), float(stop / guide.sfreq)))
    return tuple(sorted(spans))


def _join(before: Found, after: Found, guide: Guide, boundaries: Array, notes: Notes) -> None:
    """Settle the border of two runs that touch."""
    reach, sfreq = before.slice_period, guide.sfreq
    low, high = min(before.stop, after.start) - reach, max(before.stop, after.start) + reach
    marked = boundaries[(boundaries >= low - reach) & (boundaries <= high + reach)]
    if marked.size:
        before.stop = after.start = int(marked[0])
        notes.repairs.append(
            f"The recording is joined at {marked[0] / sfreq:.3f} s. "
            "The two sides are timed separately."
        )
        return
    low, high = int(before.kept[1]), int(after.kept[0] + after.tr)
    lags = np.array([0, -before.tr * before.cycle, after.tr * after.cycle])
    observed, earlier, later = aligned_epochs(guide.slopes, low + lags, max(high - low, 1))
    gains = np.sum((observed - later) ** 2 - (observed - earlier) ** 2, axis=0, dtype=float)
    merit = np.r_[0, np.cumsum(gains)]
    before.stop = after.start = seam = low + int(np.argmax(merit))
    notes.repairs.append(
        f"The artefact falls out of step at {seam / sfreq:.3f} s, as when samples are lost. "
        "The two sides are timed separately."
    )
    # If whole slices were lost, both sides fit for a while, and the seam could be anywhere there.
    possible = low + np.flatnonzero(merit >= merit.max() - _AS_GOOD * reach * np.mean(observed**2))
    first = max(possible[0] - reach, seam - before.tr, 0)
    last = min(possible[-1] + reach, seam + before.tr, guide.n_times)
    notes.seams.append((float(first / sfreq), float(last / sfreq)))


def _volumes_inside(run: Found) -> Array:
    """The numbers of the volumes that begin during the run."""
    # A volume that is one piece may hold a brief burst.
    lead = (
        run.slice_period if len(run.offsets) > 1 else SHORTEST_SLICE * run.band.rate * run.band.step
    ) / 4
    # A volume whose marker was recorded counts, though the quiet instant before it was not.
    starts = run.volumes - min(run.lock.lead if run.lock and not run.lock.per_slice else 0, 0)
    return np.flatnonzero((starts > run.start - lead) & (run.volumes < run.stop - 3 * lead))


def _scan(run: Found, limits: list[float], sfreq: float, hints: Hints, notes: Notes) -> Scan:
    where, tr = f"Scan at {run.start / sfreq:.2f} s", run.tr / sfreq
    numbers, lock = _volumes_inside(run), run.lock
    lead = 0.0 if lock is None else lock.lead
    n_dummies, source = 0, "signal"
    if lock is not None:
        n_dummies = _marker_faults(run, lock, numbers, where, sfreq, notes)
        source = f"signal, guided by the markers '{lock.markers.name}'"
    if doubts := _doubts(run, tr):
        notes.warn(f"{where}: {' '.join(doubts)}")
    if run.clock != "steady":
        notes.repairs.append(f"{where}: the TR is not constant, so each volume is timed by itself.")
    is_gated = run.clock == "gated"
    nominal, drift_source = (
        (None, "unknown: the scan is gated") if is_gated else _nominal_tr(tr, hints)
    )
    start, stop = round(max(run.start, limits[0])), round(min(run.stop, limits[1]))
    return Scan(
        start=max(start - round(_LEAD_IN * sfreq), round(limits[0])) / sfreq,
        stop=min(stop + round(_TAIL * sfreq), round(limits[1])) / sfreq,
        gradients=(start / sfreq, stop / sfreq),
        volume_onsets=(run.volumes[numbers] - lead) / sfreq,
        tr=tr,
        slice_times=run.offsets / sfreq,
        artefact_delay=lead / sfreq,
        drift_ppm=None if nominal is None else round((tr / nominal - 1) * 1e6, 3) + 0.0,
        n_dummies=n_dummies,
        sources={
            "volume_onsets": source,
            "tr": run.tr_source,
            "slice_times": "signal",
            "drift_ppm": drift_source,
        },
        cycle=run.cycle,
        stretches=run.clock == "wandering",
        markers=lock.markers.names if lock else (),
        is_gated=is_gated,
        has_true_volumes=run.tr_source != ASSUMED,
    )


def _with_lone_marker(scan: Scan, markers: list[Markers], sfreq: float) -> Scan:
    """Some scanners send a trigger for their first image alone."""
    for named in markers if not scan.markers and scan.has_true_volumes else ():
        times = named.samples / sfreq
        times = times[(times > scan.start - scan.slice_period) & (times < scan.stop)]
        if named.credit == 1 and times.size == 1:
            (number,), (late,) = nearest(scan.volume_onsets, times)
            if abs(late) < scan.slice_period / 2 and number < scan.n_volumes / 2:
                source = f"signal, guided by the markers '{named.name}'"
                return replace(
                    scan,
                    volume_onsets=scan.volume_onsets - late,
                    artefact_delay=scan.artefact_delay + late,
                    n_dummies=int(number),
                    sources={**scan.sources, "volume_onsets": source},
                    markers=named.names,
                )
    return scan


def _doubts(run: Found, tr: float) -> list[str]:
    if run.tr_source == ASSUMED:
        return [
            "All slices look alike and no marker tells the volumes apart, so groups of "
            f"{len(run.offsets)} slices stand in for volumes. Give tr to get true volume onsets."
        ]
    doubts = []
    if run.anchor in (None, "end") and (run.lock is None or run.lock.per_slice):
        guess = "The scan is taken to end with a whole volume" if run.anchor else "One was picked"
        doubts.append(
            f"No gap or marker shows which slice is a volume's first. {guess}. The correction "
            "holds, but the volume onsets may all be off by whole slices."
        )
    if not run.sure:
        doubts.append(
            f"The TR of {tr:.6g} s is uncertain. Check it against the protocol, and give tr."
        )
    return doubts


def _marker_faults(
    run: Found, lock: Lock, numbers: Array, where: str, sfreq: float, notes: Notes
) -> int:
    """Note what was wrong with the markers, and return the number of dummy volumes."""
    per_volume = len(run.offsets) if lock.per_slice else 1
    mine = np.isin(lock.places // per_volume, np.r_[numbers[0] - 1, numbers])
    places = np.unique(lock.places[mine] if mine.any() else lock.places)
    every = int(np.bincount(np.diff(places), minlength=2)[1:].argmax()) + 1
    n_before = int(np.sum(numbers < places[0] // per_volume))
    n_dummies = n_before if n_before >= every and run.anchor == "start" else 0
    n_missing = np.ptp(places) // every + 1 - len(places)
    n_missing += np.sum(numbers >= places[-1] // per_volume + every)

    def were(count: int, noun: str) -> str:
        return counted(count, f"{noun} was", f"{noun}s were")

    faults = {
        f"{were(n_dummies, 'volume')} added before the first marker": n_dummies,
        f"{were(n_missing, 'missing marker')} filled in": n_missing > 0,
        f"{were(lock.n_doubled, 'doubled marker')} ignored": lock.n_doubled,
        f"{were(lock.n_stray, 'stray marker')} ignored": lock.n_stray,
        f"only one volume in {every} has a marker": every > 1,
        f"markers jitter by {lock.spread / sfreq * 1e3:.2f} ms": lock.spread > _JITTER,
    }
    notes.repairs += [f"{where}: {fault}." for fault, present in faults.items() if present]
    return n_dummies


def _nominal_tr(tr: float, hints: Hints) -> tuple[float | None, str]:
    if hints.tr is not None and same_tr(tr, hints.tr):
        return hints.tr, "against the given TR"
    # The finer the rounding, the likelier a match by chance, so the less drift is believed.
    for step, largest_drift in ((5e-3, 2e-4), (1e-3, 5e-5)):
        nominal = round(tr / step) * step
        if abs(tr / nominal - 1) < largest_drift:
            return nominal, f"against the nearest round TR, {nominal:g} s"
    return None, "unknown: give tr"


def _has_given_tr(run: Found, hints: Hints, sfreq: float) -> bool:
    return hints.tr is not None and same_tr(run.tr / sfreq, hints.tr, run.clock == "gated")


def _check_hints(scans: list[Scan], is_tr_met: bool, hints: Hints, notes: Notes) -> None:
    given = hints.tr
    if given is not None and not is_tr_met:
        found = ", ".join(sorted({f"{scan.tr:.6g}" for scan in scans}))
        notes.warn(
            f"The given TR is {given:g} s, but the artefact repeats every {found} s. "
            "The signal's TR is used. Check that the EEG and the BOLD run belong together."
        )
    counts, told = {scan.n_slices for scan in scans}, len(hints.excitations)
    if told and told not in counts:
        notes.warn(
            f"The given slice times hold {told} excitations in a volume, but the "
            f"artefact shows {', '.join(map(str, sorted(counts)))}. The signal's are used."
        )
