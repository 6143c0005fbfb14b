"""The head's movement in each volume, on the EEG's clock."""

from __future__ import annotations

import numpy as np

from mne_gradart._core import tsv_text
from mne_gradart.pipeline import Outcome
from mne_gradart.provenance import json_text

from ._event_rows import VOLUME

_COLUMNS = {
    "onset": {"Description": "When the volume began in the EEG recording.", "Units": "s"},
    "scan": {"Description": "The number of the scan in the EEG recording, from 1."},
    "head_movement": {
        "Description": "By how much the head's movement changed the gradient artefact during the "
        "volume, in the median channel. It is not calibrated in millimetres or degrees.",
        "Units": "%",
    },
    "abrupt_movement": {
        "Description": "Whether a head_movement event falls in the volume.",
        "Levels": {"0": "No", "1": "Yes"},
    },
}


def volume_texts(outcome: Outcome) -> dict[str, str]:
    """The table and its sidecar, by the ending of their names. Dummy volumes have no row."""
    record = outcome.gradient
    if record is None or record.findings is None:
        return {}
    starts, stops = np.reshape(record.findings.movements, (-1, 2)).T
    sizes = iter(record.findings.movement_by_volume)
    rows = [
        {
            "onset": float(onset),
            "scan": number,
            "head_movement": size,
            "abrupt_movement": int(np.any((starts < onset + scan.tr) & (stops > onset))),
        }
        for number, scan in enumerate(record.timing.scans, 1)
        for onset, label, size in zip(scan.volume_onsets, scan.volume_labels, sizes, strict=False)
        if label == VOLUME
    ]
    # pybids would take a timeseries.tsv, in whatever folder, for the BOLD run's regressors.
    return {
        "volumes.tsv": tsv_text(list(_COLUMNS), rows),
        "volumes.json": json_text(_COLUMNS),
    }
