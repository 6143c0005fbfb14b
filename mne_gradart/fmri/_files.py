"""One BOLD run's events, regressors and physio as BIDS files."""

from __future__ import annotations

import gzip
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne

from .._core import Array, check_absent, json_text, tsv_text
from ..timing import Stimuli
from ._align import Alignment, Timing
from ._events import events
from ._inputs import beats_of
from ._physio import physio
from ._power import power_picks
from ._regressors import COLUMNS, bad_events, regressors

if TYPE_CHECKING:
    import pandas as pd

ENDINGS = (
    *("events.tsv", "events.json", "timeseries.tsv", "timeseries.json"),
    *("physio.tsv.gz", "physio.json"),
)


def write_files(
    prefix: Path,
    raw: mne.io.BaseRaw,
    timing: Timing,
    alignment: Alignment,
    *,
    listed: Sequence[Stimuli] | None = None,
    picks: Any = None,
    beats: Array | None = None,
    metadata: dict[str, Any] | None = None,
    columns: dict[str, Any] | None = None,
) -> list[Path]:
    """Write what `events`, `regressors` and `physio` give, each with its sidecar.

    Parameters
    ----------
    prefix : Path
        The files are called ``<prefix>_events.tsv`` and so on. None of them may exist.
    raw, timing, alignment, listed, picks, beats
        As in those functions.
    metadata : dict | None
        More for each sidecar, such as its ``Sources``.
    columns : dict | None
        The descriptions of the events' further columns, as an events.json has them.

    Returns
    -------
    files : list of Path
    """
    beats = beats_of(raw, beats)
    shared = {**(metadata or {}), "FirstImage": alignment.grounds}
    channels = [raw.ch_names[index] for index in power_picks(raw, picks)]
    table = regressors(raw, timing, alignment=alignment, listed=listed, picks=channels, beats=beats)
    described = _described(list(table), channels, alignment.tr)
    if "bad_eeg" in described:
        described["bad_eeg"]["Events"] = sorted({one.name for one in bad_events(raw, listed)})
    trials = events(raw, timing, alignment=alignment, listed=listed)
    further = {name: (columns or {}).get(name, _AS_GIVEN) for name in trials}
    texts = {
        "events.tsv": _text(trials),
        "events.json": json_text(shared | further | _EVENTS),
        "timeseries.tsv": _text(table),
        "timeseries.json": json_text(shared | described),
    }
    contents = {end: text.encode("utf-8", "backslashreplace") for end, text in texts.items()}
    samples, sidecar = physio(raw, timing, alignment=alignment, beats=beats)
    if not samples.empty:
        rows = samples.to_csv(
            None,
            sep="\t",
            na_rep="n/a",
            float_format="%.6g",
            header=False,
            index=False,
            lineterminator="\n",
        )
        contents["physio.tsv.gz"] = gzip.compress(rows.encode(), 6, mtime=0)
        contents["physio.json"] = json_text(shared | sidecar).encode()
    files = [prefix.with_name(f"{prefix.name}_{ending}") for ending in contents]
    check_absent(files)
    for path, content in zip(files, contents.values(), strict=True):
        path.write_bytes(content)
    return files


_AS_GIVEN = {"Description": "As in the EEG's events."}
_EVENTS = {
    "Description": "The events of the simultaneous EEG, on the scanner's clock.",
    "onset": {"Description": "From the start of the first image.", "Units": "s"},
    "duration": {"Description": "How long the event lasted; 0 if that is unknown.", "Units": "s"},
    "trial_type": {
        "Description": "The kind of event. The measured head movements, and those whose first word "
        "is BAD, are nuisances."
    },
}


def _text(table: pd.DataFrame) -> str:
    return tsv_text(list(table), table.to_dict("records"))


def _described(columns: Sequence[str], channels: Sequence[str], tr: float) -> dict[str, Any]:
    sidecar: dict[str, Any] = {
        "Description": "A row for each image, from the simultaneous EEG. No column is convolved "
        "with a haemodynamic response. n/a stands where there is no usable EEG.",
        "SamplingFrequency": 1 / tr,
        "Confounds": [name for name in columns if COLUMNS[name][2]],
        "Convolved": False,
    }
    for name in columns:
        text, unit, is_confound = COLUMNS[name]
        sidecar[name] = {"Description": text, "Confound": is_confound, "Convolved": False}
        sidecar[name] |= {"Units": unit} if unit else {}
        sidecar[name] |= {} if is_confound else {"Channels": list(channels)}
    return sidecar
