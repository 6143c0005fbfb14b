"""EEG without scanning, for the steps that measure against it."""

from __future__ import annotations

import mne
import numpy as np

from .._core import Array, check_raw, to_samples, true_runs
from ..timing import ScannerTiming

_SHORTEST = 1.0  # seconds in one stretch
_LONGEST = 120.0  # seconds of one stretch that are used


class Reference:
    """The unscanned parts of `raw`, or the user's `reference` recording."""

    def __init__(
        self,
        raw: mne.io.BaseRaw,
        reference: mne.io.BaseRaw | None,
        timing: ScannerTiming,
        names: list[str],
        needed_by: str,
    ) -> None:
        sfreq = raw.info["sfreq"]
        if reference is None:
            spans = [to_samples(span, sfreq) for span in timing.rest_spans()]
        else:
            _check(reference, sfreq, names)
            spans = [slice(0, reference.n_times)]
        self._source = raw if reference is None else reference
        self._shortest = round(_SHORTEST * sfreq)
        self._spans = [
            slice(span.start, min(span.stop, span.start + round(_LONGEST * sfreq)))
            for span in spans
            if span.stop - span.start >= self._shortest
        ]
        if not self._spans:
            raise ValueError(
                f"{needed_by!r} needs reference EEG: at least {_SHORTEST:g} s recorded without "
                "scanning, and there is none. Pass such a recording as reference=, or leave "
                "that step out."
            )

    def of(self, name: str) -> tuple[Array, ...]:
        """The finite stretches of one channel."""
        pick = self._source.ch_names.index(name)
        pieces = [self._source.get_data([pick], span.start, span.stop)[0] for span in self._spans]
        return tuple(
            piece[start:stop].astype(float)
            for piece in pieces
            for start, stop in true_runs(np.isfinite(piece))
            if stop - start >= self._shortest
        )


def _check(reference: mne.io.BaseRaw, sfreq: float, names: list[str]) -> None:
    check_raw(reference, "reference")
    if reference.info["sfreq"] != sfreq:
        raise ValueError(
            f"reference is sampled at {reference.info['sfreq']:g} Hz, and the recording at "
            f"{sfreq:g} Hz. Use a reference made with the same amplifier settings."
        )
    absent = [name for name in names if name not in reference.ch_names]
    if absent:
        raise ValueError(
            f"reference lacks the channels {', '.join(absent)}. "
            "Add them, or leave them out of picks."
        )
