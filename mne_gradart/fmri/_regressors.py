"""A row for each image: movement, bad EEG, the heart, and the power in the usual bands."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from .._core import Array, covered, is_bad
from ..gradient import GradientRecord
from ..timing import Stimuli, recorded_events
from ._align import Alignment, Timing
from ._heart import cardiac_columns
from ._inputs import alignment_of, beats_of, movements_of
from ._power import BANDS, band_powers, power_picks

if TYPE_CHECKING:
    import pandas as pd

_STEP = 0.01  # seconds in which bad time is counted
_PHASE = "of the cardiac phase in the middle of the volume (Glover et al., 2000)."
# The description, the unit and whether it is a confound.
COLUMNS: dict[str, tuple[str, str, bool]] = {
    # No column may have an event's name: nilearn would refuse the two together.
    "movement": ("By how much the head's movement changed the gradient artefact.", "%", True),
    "abrupt_movement": ("1 where the head moved abruptly, and otherwise 0.", "", True),
    "bad_eeg": ("The share of the volume that is annotated as bad.", "", True),
    "heart_rate": ("The mean heart rate during the volume.", "1/min", True),
    "heart_rate_variability": (
        "The standard deviation of the intervals between beats, over 6 s around the volume.",
        "s",
        True,
    ),
    **{
        f"cardiac_{name[:3]}_{order}": (
            f"The {name} of {times}{_PHASE.removeprefix('of ')}",
            "",
            True,
        )
        for order, times in ((1, ""), (2, "twice "))
        for name in ("cosine", "sine")
    },
    **{
        f"{name}_power": (
            f"The power at {low:g}–{high:g} Hz outside bad stretches, averaged over the channels.",
            "µV^2",
            False,
        )
        for name, (low, high) in BANDS.items()
    },
}


def regressors(
    raw: mne.io.BaseRaw,
    timing: Timing,
    *,
    alignment: Alignment | None = None,
    listed: Sequence[Stimuli] | None = None,
    picks: Any = None,
    beats: Sequence[float] | Array | None = None,
    **facts: Any,
) -> pd.DataFrame:
    """The regressors of one BOLD run. None is convolved with a haemodynamic response.

    Parameters
    ----------
    raw, timing, alignment, listed, **facts
        As in `events`. The movement columns need the record, or ``head_movement`` annotations.
    picks : str | list | None
        The channels whose power is averaged; by default the good EEG channels. A lead that is far
        louder than the rest is left out, with a warning.
    beats : array-like | None
        The heartbeats in seconds, as in ``raw.times``. By default they are the ``heartbeat``
        annotations, or else are found.

    Returns
    -------
    regressors : pandas.DataFrame
        A row for each image, with the columns that :doc:`/fmri` lists, and NaN where there is no
        EEG to tell. A column that is constant, or adds nothing to those before it, is left out.

    Raises
    ------
    NotAlignedError
        As `align` does.

    Examples
    --------
    >>> from mne_gradart import correct_gradient_with_record, fmri, simulate_recording
    >>> raw = simulate_recording(sfreq=2000, n_volumes=15, n_dummies=2).raw
    >>> clean, record = correct_gradient_with_record(raw)
    >>> fmri.regressors(clean, record, n_images=13)["alpha_power"].shape
    (13,)
    """
    import pandas as pd

    run = alignment_of(raw, timing, alignment, facts)
    indices, length = power_picks(raw, picks), raw.n_times / raw.info["sfreq"]
    spans = np.c_[run.onsets, run.to_eeg(run.frame_times + run.tr * (1 - 1e-9))]
    bad_spans = _spans(bad_events(raw, listed))
    bad = covered(bad_spans / _STEP, int(np.ceil(length / _STEP)))
    steps = np.clip(np.round(spans / _STEP).astype(int), 0, bad.size)
    is_recorded = np.diff(steps)[:, 0] * _STEP >= np.diff(spans)[:, 0] / 2
    columns = _movement_columns(_spans([movements_of(raw, timing)]), timing, spans) | {
        "bad_eeg": np.array([bad[a:b].sum() / max(b - a, 1) for a, b in steps]),
        **cardiac_columns(beats_of(raw, beats), spans),
        **{f"{name}_power": x for name, x in band_powers(raw, indices, spans, bad_spans).items()},
    }
    table = pd.DataFrame(columns).where(pd.Series(is_recorded), axis=0)
    return table[_informative(table)]


def bad_events(raw: mne.io.BaseRaw, listed: Sequence[Stimuli] | None) -> list[Stimuli]:
    return [one for one in (*recorded_events(raw), *(listed or ())) if is_bad(one.name)]


def _spans(events: Sequence[Stimuli]) -> Array:
    """In seconds, shape (n, 2)."""
    pairs = [pair for one in events for pair in zip(one.onsets, one.durations, strict=True)]
    return np.cumsum(np.reshape(pairs, (-1, 2)), axis=1)


def _movement_columns(moved: Array, timing: Timing, spans: Array) -> dict[str, Array]:
    columns = {}
    if isinstance(timing, GradientRecord) and (findings := timing.findings):
        volumes = timing.timing.volume_onsets.tolist()
        sizes = dict(zip(volumes, findings.movement_by_volume, strict=False))
        columns["movement"] = np.array([sizes.get(at) for at in spans[:, 0].tolist()], float)
    overlaps = (moved[:, 0] < spans[:, [1]]) & (moved[:, 1] > spans[:, [0]])
    return columns | {"abrupt_movement": np.array(overlaps.any(axis=1), float)}


def _informative(table: pd.DataFrame) -> list[str]:
    """The columns that keep a model's design regular, beside its constant."""
    kept: list[str] = []
    varying = table.loc[:, table.std() > 1e-9 * table.abs().max()]
    scores = ((varying - varying.mean()) / varying.std()).fillna(0)
    for name in scores:
        # A run with fewer images than columns is no reason to lose any.
        is_full = len(kept) >= len(scores) - 2
        if is_full or np.linalg.matrix_rank(scores[[*kept, name]].to_numpy(), 1e-6) > len(kept):
            kept.append(name)
    return kept
