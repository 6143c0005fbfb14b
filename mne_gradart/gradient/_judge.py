"""Judge a correction that any program made, against the prefit of the same recording."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from tempfile import gettempdir

import mne
import numpy as np

from .._core import (
    Array,
    Fault,
    covered,
    flagged_samples,
    map_channels,
    samples_of,
    true_runs,
    writable_raw,
)
from .._signal import bridge
from ..budget import Part, windows_over
from ..faults import KINDS, NO_MEASUREMENT, as_faults, runs_at_fault
from ..timing import ScannerTiming, Stimuli
from ._error import estimate_error
from ._estimate import Estimate, estimate_artefact
from ._findings import Findings
from ._responses import shares_taken

_MOST_READ = 2**25  # samples that are in memory at once
_WITHOUT_EEG = (*NO_MEASUREMENT, "untimed", "absent")


@dataclass(frozen=True, eq=False)
class Baseline:
    """What the model leaves of a recording, and its estimate."""

    fitted: mne.io.BaseRaw
    estimate: Estimate

    def judge(
        self, corrected: mne.io.BaseRaw, picks: Array, trusted_below: float, n_jobs: int | None
    ) -> tuple[Findings, list[Fault]]:
        """`picks` are the channels in `corrected`. Up to `trusted_below` Hz it may differ."""
        estimate, names = self.estimate, list(self.estimate.channels)
        flagged, sfreq = true_runs(flagged_samples(corrected)), corrected.info["sfreq"]
        faults = [one for one in estimate.faults if KINDS[one.label] in (*_WITHOUT_EEG, "shifted")]
        errors, taken, step = {}, [], max(_MOST_READ // corrected.n_times, 1)
        for group in (slice(first, first + step) for first in range(0, len(names), step)):
            after = corrected.get_data(picks[group], verbose="error")
            rows = list(zip(names[group], after, strict=True))
            for name, row in rows:
                faults += as_faults({"missing": true_runs(~np.isfinite(row))}, 0, sfreq, name)
            compare = partial(self._compare, faults, flagged, trusted_below)
            found = map_channels(compare, rows, n_jobs, "Judging")
            for name, (errors[name], shares) in zip(names[group], found, strict=True):
                taken += shares if name in estimate.judges else []
        return estimate.judge(errors, taken, faults)

    def _compare(
        self, faults: list[Fault], flagged: Array, trusted_below: float, channel: tuple[str, Array]
    ) -> tuple[dict[int, Part], list[dict[str, float]]]:
        """The error by the number of the scan, and the shares of the responses that were taken."""
        (name, after), layout, errors, taken = channel, self.estimate.layout, {}, []
        fitted, sfreq = (
            samples_of(self.fitted)[self.fitted.ch_names.index(name)],
            layout.timing.sfreq,
        )
        unknown = runs_at_fault(faults, name, _WITHOUT_EEG, sfreq)
        hidden = covered(unknown, after.size)
        for number, evidence in self.estimate.channels[name].evidence.items():
            span, _, grid, _ = layout.scans[number]
            if hidden[span].all():
                continue
            ours, theirs = fitted[span].copy(), after[span].copy()
            for row in (ours, theirs):
                bridge(row, np.flatnonzero(hidden[span]))
            lost, marked = (
                windows_over(x - span.start, ours.size, sfreq) for x in (unknown, flagged)
            )
            known, change = replace(evidence, unknown=lost), theirs - ours
            errors[number] = estimate_error(
                ours, known, grid, change, flagged=marked, trusted_below=trusted_below
            )
            scan = layout.timing.scans[number]
            taken.append(shares_taken(ours, change, self.estimate.stimuli, scan, sfreq))
        return errors, taken


def baseline(
    raw: mne.io.BaseRaw,
    indices: Array,
    timing: ScannerTiming,
    stimuli: tuple[Stimuli, ...],
    n_jobs: int | None,
) -> Baseline:
    """A recording that is not loaded is fitted in a temporary file."""
    with mne.use_log_level("warning"):
        fitted = writable_raw(raw, copy=True, scratch=gettempdir())
        estimate = estimate_artefact(fitted, indices, timing, stimuli, n_jobs, is_auto=True)
        rows = zip(estimate.channels.values(), indices, strict=True)
        map_channels(lambda row: row[0].model.subtract(samples_of(fitted)[row[1]]), [*rows], n_jobs)
    return Baseline(fitted, estimate)
