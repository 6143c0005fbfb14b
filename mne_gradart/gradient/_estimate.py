"""Fit the model to every channel of a recording, and gather what that has found."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import mne
import numpy as np

from .._core import Array, Fault, good_eeg, map_channels, of_the_brain, samples_in, samples_of
from .._signal import bridge
from ..budget import (
    OF_THE_GRADIENTS,
    ErrorBudget,
    Part,
    averaging_width,
    faulty_channels,
    read_bands,
    spoilt_seconds,
    with_vibration,
)
from ..faults import KINDS, RecordingFaults, as_faults, find_faults
from ..timing import ScannerTiming, Stimuli, scan_grid, scan_samples
from ._channel import ChannelFit, Layout, ScanLayout, centred, fit_channel
from ._findings import Findings
from ._movement import find_movements, on_the_head, sensor_channels
from ._responses import find_losses, response_windows
from ._slow import Slow, fit_slow, stretches
from .model import NEAR, Design, Reading, Tiles, Trace, read_channel, shared_design

_FAINT = 1e-3  # in steepness: an ECG with less artefact was cleaned before, as by a monitor
_MOST_SURVEYED = 16  # channels: more add time, and little else


@dataclass(frozen=True, eq=False)
class Estimate:
    layout: Layout
    channels: dict[str, ChannelFit]
    judges: list[str]  # the good EEG channels
    lowpass: float  # Hz
    stimuli: tuple[Stimuli, ...]
    faults: list[Fault]  # of the recording, and the jumps of its offsets
    slow: list[Slow]  # of each judge in each stretch
    movements: list[tuple[float, float]]
    movement_by_volume: list[float | None]

    def judge(
        self,
        errors: Mapping[str, Mapping[int, Part]],
        taken: Sequence[Mapping[str, float]] = (),
        faults: Sequence[Fault] | None = None,
    ) -> tuple[Findings, list[Fault]]:
        """The findings on a correction with these `errors`, and all that must be flagged.

        `taken` are the shares of the responses that it took beyond the model, in the judges.
        """
        timing, faults = self.layout.timing, list(self.faults if faults is None else faults)
        spans = np.array([(scan.span.start, scan.span.stop) for scan in self.layout.scans])
        grid = timing.sfreq, spans, averaging_width(timing)
        budget = with_vibration(
            *ErrorBudget.gather(errors, self.judges, *grid), self.lowpass, lines=False
        )
        jumps = [one for one in faults if KINDS[one.label] == "offset"]
        faults += [
            one
            for one in spoilt_seconds(budget, OF_THE_GRADIENTS, "residual")
            if not any(
                x.channel == one.channel and x.start <= one.start < one.stop <= x.stop
                for x in jumps
            )
        ]
        bad = faulty_channels(faults, budget, self.judges)
        bands = read_bands(budget, bad)
        removed, kept = np.median(
            [(x.removed_wave, x.kept_wave) for x in self.slow] or [(0, 0)], axis=0
        )
        return Findings(
            bands.usable_up_to,
            bands.limited_by,
            bands.by_channel,
            bands.ruined | bad,
            lost_bands=bands.lost_bands,
            weak_channels=bands.weak_channels,
            _budget=budget,
            movements=self.movements,
            movement_by_volume=self.movement_by_volume,
            losses=find_losses(self.stimuli, timing, [one.doubt for one in self.slow], taken),
            slow_wave_uv=round(1e6 * float(removed), 1),
            kept_wave_uv=round(1e6 * float(kept), 1),
        ), faults


def estimate_artefact(
    raw: mne.io.BaseRaw,
    indices: Array,
    timing: ScannerTiming,
    stimuli: tuple[Stimuli, ...],
    n_jobs: int | None,
    *,
    is_auto: bool,
) -> Estimate:
    """In the channels `indices` of a loaded recording, which stays as it is."""
    sfreq, found = timing.sfreq, find_faults(raw, indices, timing, n_jobs)
    rows = {raw.ch_names[index]: samples_of(raw)[index] for index in indices}
    sensors = [raw.ch_names[index] for index in sensor_channels(raw.info, indices)]
    good = [name for name in found.electrodes if name not in raw.info["bads"]]
    surveyed = {name: rows[name] for name in [*dict.fromkeys(sensors + good)][:_MOST_SURVEYED]}
    responses = [response_windows(stimuli, scan, sfreq) for scan in timing.scans]
    scans, gains = [], []
    for number, scan in enumerate(timing.scans):
        (span, core), grid = scan_samples(scan, sfreq), scan_grid(scan, sfreq)
        plain = ScanLayout(span, core, grid, Design.plain(Tiles.of(grid), responses[number]))
        readings = _survey(surveyed, found, number, plain, n_jobs)
        showing = [one for one in readings.values() if one.stands_out]
        scans.append(plain._replace(design=shared_design(plain.design, showing, moving=is_auto)))
        gains.append([readings[name].gains for name in sensors if name in readings])
    layout = Layout(timing, scans, found.beside_scans, is_auto)

    is_brain = of_the_brain(raw.info)

    def fit(name: str) -> ChannelFit:
        is_eeg = is_brain[raw.ch_names.index(name)] or not is_brain[indices].any()
        least = 1.0 if name not in found.electrodes else 0.0 if is_eeg else _FAINT
        return fit_channel(rows[name], name, found.in_scans[name], layout, least)

    channels = dict(zip(rows, map_channels(fit, list(rows), n_jobs, "Fitting"), strict=True))
    slow = _add_slow_artefact(raw, channels, layout, responses, n_jobs)
    judges = [raw.ch_names[index] for index in indices[good_eeg(raw.info, indices)]]
    traces = [channels[name].trace.y for name in on_the_head(raw, sensors)]
    # Only the artefact can show that a channel is out of step.
    beside = [
        x
        for x in layout.faults
        if KINDS[x.label] != "shifted" or channels[x.channel or ""].evidence
    ]
    return Estimate(
        layout,
        channels,
        judges,
        raw.info["lowpass"],
        stimuli,
        [*beside, *(fault for one in channels.values() for fault in one.faults)],
        [one for name in judges for one in slow[name]],
        *find_movements(raw, timing, gains, traces, sfreq / layout.block),
    )


def _survey(
    rows: Mapping[str, Array],
    found: RecordingFaults,
    number: int,
    scan: ScanLayout,
    n_jobs: int | None,
) -> dict[str, Reading]:
    def read(name: str) -> Reading:
        condition = found.in_scans[name][number]
        x = centred(rows[name][scan.span], condition.centre or 0)
        bridge(x, hidden := samples_in(condition.spared))
        return read_channel(x[scan.core], hidden - scan.core.start, scan.design)

    names = [name for name in rows if found.in_scans[name][number].centre is not None]
    return dict(zip(names, map_channels(read, names, n_jobs, "Finding movement"), strict=True))


def _add_slow_artefact(
    raw: mne.io.BaseRaw,
    channels: dict[str, ChannelFit],
    layout: Layout,
    responses: Sequence[Array],
    n_jobs: int | None,
) -> dict[str, list[Slow]]:
    """To the `channels`' models, choices and faults. It is taken from their traces."""
    sfreq, block, designs = layout.timing.sfreq, layout.block, [one.design for one in layout.scans]
    found: dict[str, list[Slow]] = {name: [] for name in channels}
    for stretch in stretches(raw, layout.timing, designs, responses, block):
        part, (low, high) = stretch.part, np.array([stretch.part.start, stretch.part.stop]) * block
        fits = {
            name: fit for name, fit in channels.items() if stretch.scans.keys() <= fit.chosen.keys()
        }
        traces = [Trace(x.trace.y[part], x.trace.known[part], x.trace.rate) for x in fits.values()]
        fitted = fit_slow(traces, stretch, n_jobs, removes_offset=layout.is_auto)
        for (name, fit), slow in zip(fits.items(), fitted, strict=True):
            found[name].append(slow)
            if slow.course.any():
                course = (
                    fit.model.slow if fit.model.slow.size else np.zeros((2, fit.trace.y.size), "f4")
                )
                course[:, part] += slow.course, slow.variance
                fit.trace.y[part] -= slow.course
                channels[name] = fit._replace(model=replace(fit.model, slow=course))
            for number in stretch.scans:
                fit.chosen[number] |= slow.chosen
            jumps = np.unique(slow.jumps) * block + low
            runs = jumps[(jumps > low) & (jumps < high), None] + np.round(
                [-NEAR * sfreq, NEAR * sfreq]
            )
            fit.faults.extend(as_faults({"offset": runs.clip(low, high)}, 0, sfreq, name))
    return found
