"""Remove the offset from each channel of a recording, for each stretch of scanning."""

from __future__ import annotations

import mne
import numpy as np

from .._core import Array, Chosen, Fault, find_breaks, map_channels, samples_of, to_samples
from ..timing import ScannerTiming
from ._faults import as_faults
from .fit import Offset, Trace, fit_offsets, read_trace

_PAUSE = 0.3  # seconds without gradients that do not end a stretch of scanning
_LONG_AGO = -1e4  # seconds: a start that was not recorded


def remove_offsets(
    raw: mne.io.BaseRaw,
    indices: Array,
    timing: ScannerTiming,
    faults: list[Fault],
    chosen: list[dict[str, dict[str, Chosen]]],
    subtract: bool,
    n_jobs: int | None,
) -> list[Fault]:
    """Return where a jump is left. If `subtract`, do so in place and note it in `chosen`."""
    sfreq, data = timing.sfreq, samples_of(raw)
    joins = np.r_[0, find_breaks(raw), raw.n_times]

    def at_fault(name: str, kinds: tuple[str, ...]) -> Array:
        mask = np.zeros(raw.n_times, bool)
        for fault in faults:
            if fault.channel in (name, None) and fault.label.endswith(kinds):
                mask[to_samples((fault.start, fault.stop), sfreq)] = True
        return mask

    def treat(start: float, stop: float, numbers: list[int]) -> list[Fault]:
        part = slice(*joins[np.searchsorted(joins, (start + stop) / 2 * sfreq) - 1 :][:2])
        ends = np.array([start, stop]) - part.start / sfreq
        ends[0] = ends[0] if ends[0] > 1 / sfreq else _LONG_AGO

        def read(index: int) -> Trace | None:
            unknown = at_fault(raw.ch_names[index], ("missing", "flat", "clipped", "untimed"))
            return read_trace(data[index, part], sfreq, ends, unknown[part])

        def remove(found: tuple[int, Offset]) -> list[Fault]:
            (index, offset), name = found, raw.ch_names[found[0]]
            if subtract:
                offset.subtract(data[index, part], sfreq, at_fault(name, ("missing", "flat"))[part])
                size = round(1e6 * offset.sizes.item(0), 1)
                for number in numbers:
                    chosen[number][name]["prefit"]["offset_uv"] = size
            jumps = offset.unsettled if subtract else offset.jumps
            runs = np.clip(np.round(jumps * sfreq), 0, part.stop - part.start)
            return as_faults({"offset": runs[runs[:, 1] > runs[:, 0]]}, part.start, sfreq, name)

        corrected = [
            k for k in indices.tolist() if all(chosen[n][raw.ch_names[k]] for n in numbers)
        ]
        traces = zip(corrected, map_channels(read, corrected, n_jobs), strict=True)
        usable = {index: trace for index, trace in traces if trace}
        offsets = zip(usable, fit_offsets(list(usable.values()), n_jobs), strict=True)
        left = map_channels(remove, [(k, offset) for k, offset in offsets if offset], n_jobs)
        return [fault for own in left for fault in own]

    return [fault for stretch in _stretches(timing, joins / sfreq) for fault in treat(*stretch)]


def _stretches(timing: ScannerTiming, joins: Array) -> list[tuple[float, float, list[int]]]:
    """Scans that follow each other at once, with the untimed artefact beside them."""
    spans = [(*scan.gradients, [number]) for number, scan in enumerate(timing.scans)]
    stretches: list[tuple[float, float, list[int]]] = []
    for start, stop, numbers in sorted(spans + [(*span, []) for span in timing.untimed]):
        if stretches and start < stretches[-1][1] + _PAUSE:
            before = stretches[-1]
            if not np.any((joins > before[0] + _PAUSE) & (joins < stop - _PAUSE)):
                stretches[-1] = before[0], max(before[1], stop), before[2] + numbers
                continue
        stretches.append((start, stop, numbers))
    return [stretch for stretch in stretches if stretch[2]]
