"""The reference EEG that the measure of preservation adds to a recording."""

from __future__ import annotations

import mne
import numpy as np

from .._core import Array, matching_picks, true_runs
from .._signal import taper
from ..timing import ScannerTiming
from ._inputs import rest_samples

_SHORTEST = 2.0  # seconds of reference EEG in one piece
_LONGEST_PIECE = 8.0  # seconds
_MOST_READ = 120.0  # seconds


def has_probe(raw: mne.io.BaseRaw, timing: ScannerTiming) -> bool:
    """Whether the recording has enough EEG without scanning to make a probe of."""
    spans = rest_samples(raw, timing)
    return any(span.stop - span.start >= _SHORTEST * timing.sfreq for span in spans)


class Probe:
    """EEG without scanning, drawn out to the length of a recording.

    Repeating a short rest would be periodic, and a comb might remove it whole or miss it. So
    pieces from random places, with random signs, are faded into each other. That keeps the
    spectrum and is locked to nothing. The same recording always gives the same probe.
    """

    def __init__(
        self,
        raw: mne.io.BaseRaw,
        ch_names: list[str],
        timing: ScannerTiming,
        reference: mne.io.BaseRaw | None,
    ) -> None:
        source = raw if reference is None else reference
        picks = matching_picks(source, "reference", raw, ch_names, aligned=False)
        spans = rest_samples(source, timing if reference is None else None)
        sfreq, self._n_times = raw.info["sfreq"], raw.n_times
        self._stretches: list[Array] = []
        left = round(_MOST_READ * sfreq)
        for span in sorted(spans, key=lambda span: span.start - span.stop):
            length = min(span.stop - span.start, left)
            if length >= _SHORTEST * sfreq:
                self._stretches.append(source.get_data(picks, span.start, span.start + length))
                left -= length
        if not self._stretches:
            raise ValueError(
                f"Measuring preservation needs {_SHORTEST:g} s of EEG without scanning that is "
                f"not annotated as bad, and {'raw' if reference is None else 'reference'} has "
                "none. Pass a recording without scanning as reference."
            )
        self._hop = round(min(self._stretches[0].shape[1] / 2, _LONGEST_PIECE * sfreq) / 2)

    def channel(self, index: int) -> Array:
        """One channel's probe, in volts; zeros if its reference has no whole piece."""
        hop, n_pieces = self._hop, -(-self._n_times // self._hop) + 1
        # A NaN between the stretches keeps a piece from spanning two.
        source = np.concatenate([np.r_[stretch[index], np.nan] for stretch in self._stretches])
        runs = true_runs(np.isfinite(source))
        allowed = [np.arange(start, stop - 2 * hop + 1) for start, stop in runs]
        starts = np.concatenate([np.arange(0), *allowed])
        probe = np.zeros((n_pieces + 1) * hop)
        if starts.size:
            # One seed for all channels keeps their correlations, which some methods use.
            places, signs = np.random.default_rng(0).random((2, n_pieces))
            for number, start in enumerate(starts[(places * len(starts)).astype(int)]):
                piece = source[start : start + 2 * hop]
                if np.ptp(piece):
                    faded = (piece - piece.mean()) * taper(hop) * np.sign(signs[number] - 0.5)
                    probe[number * hop : (number + 2) * hop] += faded
        return probe[hop : hop + self._n_times]
