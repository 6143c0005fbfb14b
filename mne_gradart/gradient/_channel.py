"""The model of one channel of a recording, and its fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from .._core import Array, Chosen, Fault, samples_in
from .._signal import bridge, straight_lines
from ..budget import Part, windows_over
from ..faults import NO_MEASUREMENT, Condition, as_faults, runs_at_fault
from ..timing import Grid, ScannerTiming
from ._error import Evidence, artefact_spectrum, estimate_error
from .model import RATE, Design, ScanFit, Trace, fit_scan

_BLOCK = 2**22  # samples that are predicted at once


@dataclass(frozen=True, eq=False)
class ChannelModel:
    """A channel's artefact. Samples count from the recording's start."""

    scans: tuple[tuple[int, ScanFit], ...]  # with the sample at which its gradients start
    slow: Array  # its course and its variance, with a value for each `block`; or nothing
    block: int
    spared: Array  # runs of samples that have no true value, and are left as they are

    def predict(self, start: int, stop: int, *, variance: bool = False) -> Array:
        """The artefact in these samples, or else its `variance`."""
        parts = [
            (fit.variance if variance else fit.predict)(start - first, stop - first)
            for first, fit in self.scans
            if start < first + fit.extent[1] and first + fit.extent[0] < stop
        ]
        x = reduce(np.add, parts) if parts else np.zeros(stop - start, np.float32)
        if self.slow.size:
            x += straight_lines(self.slow[int(variance)], self.block, start, stop)
        for low, high in np.maximum(self.spared - start, 0).tolist():
            x[low:high] = 0
        return x

    def subtract(self, x: Array, start: int = 0) -> None:
        """From the samples `x`, which begin at the recording's sample `start`."""
        for at in range(0, x.size, _BLOCK):
            part = x[at : at + _BLOCK]
            part -= self.predict(start + at, start + at + part.size)


class ScanLayout(NamedTuple):
    span: slice  # the scan's samples, with its margins
    core: slice  # those among them in which the gradients ran
    grid: Grid
    design: Design


class Layout(NamedTuple):
    """What all channels of a recording share."""

    timing: ScannerTiming
    scans: list[ScanLayout]
    faults: list[Fault]  # beside the scans
    is_auto: bool  # whether movement and offsets are fitted

    @property
    def block(self) -> int:
        """The samples for each value of a trace."""
        return max(round(self.timing.sfreq / RATE), 1)


class ChannelFit(NamedTuple):
    """A channel's model, and what its fit has shown. The dictionaries are by fitted scan."""

    model: ChannelModel
    evidence: dict[int, Evidence]
    spikes: dict[int, Array]  # the tiles that hold one
    chosen: dict[int, Chosen]
    faults: list[Fault]
    trace: Trace  # of what the scans' fits leave

    def bridged(self, samples: Array, start: int) -> tuple[Array, Array]:
        """The `samples` from `start` on, centred and without holes; and where those were."""
        hidden = samples_in(np.clip(self.model.spared - start, 0, samples.size))
        x = centred(samples, samples[np.setdiff1d(np.arange(hidden.size + 1), hidden)[0]])
        bridge(x, hidden)
        return x, hidden

    def errors(self, samples: Array, layout: Layout) -> dict[int, Part]:
        """Those that the model alone leaves in the uncorrected `samples`, by scan."""
        errors = {}
        for number, evidence in self.evidence.items():
            span, _, grid, _ = layout.scans[number]
            left = samples[span] - self.model.predict(span.start, span.stop)
            errors[number] = estimate_error(self.bridged(left, span.start)[0], evidence, grid)
        return errors


def centred(samples: Array, centre: float) -> Array:
    """In float32, which is twice as fast, and exact to a nanovolt once the offset is gone."""
    with np.errstate(over="ignore", invalid="ignore"):  # in samples that are no measurement
        return np.subtract(samples, centre, out=np.empty(samples.size, "f4"), casting="same_kind")


def fit_channel(
    samples: Array, name: str, conditions: Sequence[Condition], layout: Layout, least: float
) -> ChannelFit:
    """All but the slow artefact. The `samples` of the whole recording stay as they are.

    An artefact with less than the `least` steepness counts as none.
    """
    timing, sfreq = layout.timing, layout.timing.sfreq
    x = centred(samples, next((one.centre for one in conditions if one.centre is not None), 0))
    scans, evidence, spikes, chosen, faults = [], {}, {}, {}, []
    spared = [runs_at_fault(layout.faults, name, ("missing", "flat"), sfreq)]
    for number, condition in enumerate(conditions):
        span, core, _, design = layout.scans[number]
        if condition.centre is not None:
            bridge(x[span], hidden := samples_in(condition.spared))
            loud = artefact_spectrum(x[span], sfreq)
            found = fit_scan(x[span], core, hidden, design, moving=layout.is_auto)
            if found.steepness < least:
                continue
            fit, spikes[number] = found.fit, found.spikes
            untimed = np.reshape(timing.untimed, (-1, 2)) * sfreq - span.start
            unknown = windows_over(
                np.vstack([untimed, *condition.faults.values()]), x[span].size, sfreq
            )
            scans.append((span.start + core.start, fit))
            evidence[number] = Evidence.of(fit, core.start, loud, unknown)
            chosen[number] = {
                "n_courses": fit.movement.shape[2],
                "n_own_courses": fit.n_own_signals,
            }
        faults += as_faults(condition.faults, span.start, sfreq, name)
        spared.append(condition.spared + span.start)
    lost = runs_at_fault([*layout.faults, *faults], name, (*NO_MEASUREMENT, "untimed"), sfreq)
    model = ChannelModel(
        tuple(scans), np.empty((2, 0), np.float32), layout.block, np.vstack(spared)
    )
    return ChannelFit(
        model, evidence, spikes, chosen, faults, Trace.of(x, layout.block, sfreq, lost)
    )
