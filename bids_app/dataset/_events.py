"""events.tsv on the way in: its rows, and the series in it that might be the scanner's."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from mne_gradart._commands import CommandError, Exit
from mne_gradart._core import annotation_onsets, counted

from ._runs import Run
from ._sidecars import NA, Table, read_json, read_table
from ._warn import warn

EVENT_COLUMNS = (
    *("onset", "duration", "trial_type", "value", "sample"),
    *("response_time", "stim_file", "channel", "HED"),
)
_NO_LABELS = ("onset", "duration", "sample", "response_time", "channel", "HED")
_KINDS = {NA, "stimulus", "response", "comment", "trigger", "event", "new segment", "syncstatus"}
_UNITS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|milli-?seconds?",
    "µs": "[µ\u03bcu]s(ecs?)?|micro-?seconds?",
    "samples": "samples?",
}
_CROWDED = 0.02  # of the recording
_SCANNER_WORDS = re.compile(r"\b(scanner|f?MRI?|volumes?|slices?|TR)\b", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Series:
    """The rows that have one value in one column, on one reading of their times."""

    column: str
    value: str
    meanings: tuple[str, ...]  # from events.json, the shortest first
    clock: str
    times: np.ndarray

    @property
    def label(self) -> str:
        meaning = f" ({self.meanings[0][:60]})" if self.meanings else ""
        clock = "" if self.clock == "onset" else f" (by {self.clock})"
        return f"events.tsv {self.column}={self.value}{meaning}{clock}"

    @property
    def explained_as_scanner(self) -> bool:
        return any(_SCANNER_WORDS.search(meaning) for meaning in self.meanings)

    def is_called(self, name: str) -> bool:
        return name in (self.label, self.value, self.value.rpartition("/")[2], *self.meanings)


@dataclass(frozen=True, eq=False)
class Events:
    """A run's events.tsv and events.json. Times are seconds; NaN where a row has none."""

    table: Table
    sidecar: dict[str, Any]
    onsets: np.ndarray
    durations: np.ndarray
    by_sample: np.ndarray | None  # the times that the sample column gives, where they are others
    unit: str = "s"  # of the table's own onsets

    @property
    def label_columns(self) -> list[str]:
        names = [name for name in self.table.columns if name not in _NO_LABELS]
        return sorted(names, key=lambda name: (name != "trial_type", name != "value"))

    @property
    def names(self) -> list[str]:
        """Each row's trial_type or, without that column, the label that tells the most."""
        columns = [self.table.columns[name] for name in self.label_columns]
        columns = [cells for cells in columns if set(cells) != {NA}]
        if columns and columns[0] is self.table.columns.get("trial_type"):
            return columns[0]
        # A column such as "type" may say "Stimulus" in every row, or else little more.
        columns.sort(key=lambda cells: set(map(str.lower, cells)) <= _KINDS or len(set(cells)) == 1)
        rows = zip(*columns, ["event"] * len(self.onsets), strict=True)
        return [next(cell for cell in row if cell != NA) for row in rows]

    def series(self) -> Iterator[Series]:
        """Each value of each column that could name an event."""
        clocks = {"onset": self.onsets, "sample": self.by_sample}
        for column in self.label_columns:
            rows = defaultdict(list)
            for index, value in enumerate(self.table.columns[column]):
                rows[re.sub(r"^(\d+)[.,]0+$", r"\1", value)].append(index)  # pandas writes 10.0
            rows.pop(NA, None)
            for value, indices in rows.items():
                meanings = _meanings(self.sidecar, column, value)
                for clock, times in clocks.items():
                    if times is not None:
                        known = np.unique(times[indices][np.isfinite(times[indices])])
                        yield Series(column, value, meanings, clock, known)

    def true_onsets(self, raw: mne.io.BaseRaw, volumes: np.ndarray) -> np.ndarray:
        """The onsets, or the times by sample where the recording shows those to be right."""
        if self.by_sample is None:
            return self.onsets * self._lacking_factor(raw, volumes)
        sfreq, markers = raw.info["sfreq"], annotation_onsets(raw)
        readings = [self.onsets, self.by_sample, self.by_sample - 1 / sfreq]  # from 0, or from 1
        hits = [count_near(times, markers, 0.5 / sfreq) for times in readings]
        # Triggers that are merely shifted fit the volumes either way.
        if max(hits) < 3 and np.nanstd(self.by_sample - self.onsets) > 1 / sfreq:
            hits = [count_near(times, volumes, 2 / sfreq) for times in readings[:2]]
        best = int(np.argmax(hits)) if max(hits) >= 2 * hits[0] + 3 else 0
        warn(
            f"In {self.table.path.name}, onset and sample differ by up to "
            f"{np.nanmax(np.abs(self.by_sample - self.onsets)):.4g} s. "
            + (
                "The recording agrees with sample, so the derivative's onsets come from it."
                if best
                else "The derivative keeps onset. Check that it is the right one."
            )
        )
        return np.where(np.isnan(readings[best]), self.onsets, readings[best])

    def _lacking_factor(self, raw: mne.io.BaseRaw, volumes: np.ndarray) -> float:
        """What puts triggers onto the volumes, where a wrong unit has crowded them at the start."""
        known, name = self.onsets[np.isfinite(self.onsets)], self.table.path.name
        if np.unique(known).size < 3 or known.max() > _CROWDED * raw.n_times / raw.info["sfreq"]:
            return 1.0
        for one in self.series() if volumes.size > 2 else ():
            if one.times.size > max(volumes.size / 2, 2) and one.times[-1] > 0:
                factor = volumes[-1] / one.times[-1]
                if count_near(factor * one.times, volumes, 0.02) > 0.9 * one.times.size:
                    warn(
                        f"The onsets in {name} meet the scanner's volumes only if they are "
                        f"multiplied by {factor:.4g}, so they were. Check their unit."
                    )
                    return float(factor)
        warn(f"All onsets in {name} lie in the first {known.max():.3g} s. Check their unit.")
        return 1.0


def read_events(run: Run, raw: mne.io.BaseRaw) -> Events | None:
    path = run.nearest("events.tsv")
    if path is None:
        return None
    table, sfreq = read_table(path, "onset", EVENT_COLUMNS), raw.info["sfreq"]
    sidecar = read_json(run.sidecars("events.json"), EVENT_COLUMNS)
    onsets, by_sample = table.numbers("onset"), table.numbers("sample", whole=True) / sfreq
    seconds = {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "samples": 1 / sfreq}
    declared = _declared_unit(sidecar, "onset")
    unit = _onset_unit(onsets, declared, seconds, raw, by_sample, path.name)
    onsets = onsets * seconds[unit]
    own = _declared_unit(sidecar, "duration") if declared == unit else None
    durations = table.numbers("duration") * seconds[own or unit]
    if late := np.count_nonzero(onsets > raw.n_times / sfreq):
        warn(f"{late} onsets in {path.name} lie after the end of the recording. Check their unit.")
    if (untimed := np.flatnonzero(np.isnan(onsets) & np.isnan(by_sample))).size:
        warn(
            f"{path.name} has {counted(untimed.size, 'row')} without an onset, from line "
            f"{table.lines[untimed[0]]} on. The derivative keeps them. Check that they are events."
        )
    differs = np.any(np.abs(by_sample - onsets) > 2 / sfreq)
    return Events(table, sidecar, onsets, durations, by_sample if differs else None, unit)


def _declared_unit(sidecar: Mapping[str, Any], column: str) -> str | None:
    entry = sidecar.get(column)
    text = str(entry.get("Units", "")).strip() if isinstance(entry, dict) else ""
    return next((unit for unit, spelt in _UNITS.items() if re.fullmatch(spelt, text, re.I)), None)


def _onset_unit(
    onsets: np.ndarray,
    declared: str | None,
    seconds: Mapping[str, float],
    raw: mne.io.BaseRaw,
    by_sample: np.ndarray,
    name: str,
) -> str:
    """The declared unit, or seconds, unless that puts most events after the recording's end."""
    known, duration = onsets[np.isfinite(onsets)], raw.n_times / raw.info["sfreq"]
    stated = declared or "s"
    if not known.size or np.median(known) * seconds[stated] <= duration:
        return stated
    targets = np.r_[annotation_onsets(raw), by_sample[np.isfinite(by_sample)]]

    def evidence(unit: str) -> tuple[int, int]:
        """The events that the markers or the sample column confirm, and those at round times."""
        times = known * seconds[unit]
        is_round = np.abs(10 * times - np.rint(10 * times)) < 1e-6
        hits = count_near(times, targets, 1.5 / raw.info["sfreq"]), int(is_round.sum())
        return hits[0] * (hits[0] > known.size / 2), hits[1] * (hits[1] > known.size / 2)

    is_whole = np.all(known == np.rint(known))
    fitting = [
        unit
        for unit in ("samples", "ms", "µs")[0 if is_whole else 1 :]
        if known.max() * seconds[unit] <= duration
        and (known.max() * seconds[unit] > duration / 2 or evidence(unit)[0])
    ]
    if not fitting:
        return stated
    best = max(fitting, key=evidence)
    rivals = [u for u in fitting if evidence(u) == evidence(best) and seconds[u] != seconds[best]]
    if rivals:
        raise CommandError(
            Exit.BAD_DATA,
            f"The onsets in {name} are not in seconds, and could be in {best} or in {rivals[0]}. "
            'Convert them, or name the unit in events.json, as in {"onset": {"Units": "ms"}}.',
        )
    meaning = "count samples" if best == "samples" else f"are in {best}"
    warn(f"The onsets in {name} {meaning}. They and the durations were converted.")
    return best


def _meanings(sidecar: Mapping[str, Any], column: str, value: str) -> tuple[str, ...]:
    described = sidecar.get(column)
    levels = described.get("Levels") if isinstance(described, dict) else None
    # Some datasets explain their codes at the top level, as if each were a column.
    entry = (levels if isinstance(levels, dict) else sidecar).get(value)
    texts = (
        [entry.get("LongName"), entry.get("Description")] if isinstance(entry, dict) else [entry]
    )
    return tuple(text for text in texts if isinstance(text, str) and text)


def count_near(times: np.ndarray, targets: np.ndarray, tolerance: float) -> int:
    targets = np.sort(targets)
    first, last = (np.searchsorted(targets, times + side * tolerance) for side in (-1, 1))
    return int(np.count_nonzero(last > first))
