"""annotate_movements: Raw in, Annotations out."""

from __future__ import annotations

import mne
import numpy as np

from .._core import (
    NoGradientArtefactError,
    Origin,
    Verbose,
    check_n_jobs,
    check_raw,
    flagged_samples,
    last_time,
    readable_raw,
    true_runs,
    voltage_picks,
)
from ..timing import ScannerTiming, confirm_timing, find_scanner_timing
from ._estimate import estimate_artefact
from ._movement import around_breaks, find_jolts, joined, sensor_channels

MOVEMENT = "head_movement"


@mne.verbose
def annotate_movements(
    raw: mne.io.BaseRaw,
    *,
    timing: ScannerTiming | None = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> mne.Annotations:
    """Find the abrupt head movements in EEG recorded in a scanner.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, best before the gradient correction. It is not changed.
    timing : ScannerTiming | None
        When the scanner ran. By default it is found in `raw`.
    n_jobs : int | None
        The number of threads.
    verbose : bool | str | int | None
        MNE's logging level.

    Returns
    -------
    annotations : mne.Annotations
        One called ``head_movement`` for each movement. Rename them to ``BAD_head_movement`` to
        have MNE reject their epochs.

    Notes
    -----
    In a scan, a movement is found where it changes the gradient artefact by 0.4 percent within
    0.4 s. Outside the scans, and in a corrected recording, the only sign is that most EEG channels
    swing far more than they usually do. A generalised discharge gives that sign too.

    Examples
    --------
    >>> from mne_gradart import annotate_movements, simulate_recording
    >>> raw = simulate_recording(sfreq=2000, n_volumes=15, n_movements=1).raw
    >>> len(annotate_movements(raw, verbose="error"))
    1
    """
    check_raw(raw)
    check_n_jobs(n_jobs)
    sensors, sfreq = sensor_channels(raw.info, voltage_picks(raw.info)), raw.info["sfreq"]
    if timing is not None:
        confirm_timing(raw, timing)
    try:
        timing = timing or find_scanner_timing(raw)
    except NoGradientArtefactError:
        unknown = true_runs(flagged_samples(raw, ("BAD_gradient_untimed", "BAD_gradient_offset")))
        unknown = np.vstack([unknown / sfreq, around_breaks(raw)])
        spans = joined(find_jolts(raw.get_data(sensors), sfreq, unknown))
    else:
        with mne.use_log_level("warning"):
            loaded = readable_raw(raw)
            spans = estimate_artefact(loaded, sensors, timing, (), n_jobs, is_auto=False).movements
    starts, stops = np.reshape(spans, (-1, 2)).T
    return Origin.of(raw).annotations(starts, np.minimum(stops, last_time(raw)) - starts, MOVEMENT)
