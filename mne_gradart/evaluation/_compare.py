"""compare_methods: removal and preservation side by side, on the user's own recording."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from .._core import Step, Verbose, check_n_jobs, check_raw, plain, voltage_picks
from ..gradient import Recipe, baseline, correct_gradient, stimuli_in
from ..gradient.methods import METHODS
from ..timing import ScannerTiming, recorded_events
from ._evaluate import measure_correction
from ._inputs import scan_samples, timing_of
from ._judging import judge_any
from ._known import Head, KnownSignals
from ._preservation import Correction, Trial
from ._probe import Probe, has_probe
from ._trials import task_events
from ._verdict import GRADES

if TYPE_CHECKING:
    import pandas as pd

_SETTINGS = ("method", "prefit", "cleanup", "protect_transients")
_FIRST_COLUMNS = [
    "rank",
    "usable_up_to_hz",
    "usable_percent",
    "attenuation_db",
    "harmonic_excess_db",
    "kept_low_db",
    "kept_high_db",
    "response_percent",
]
_KEPT = 70.0  # percent of a response


@mne.verbose
def compare_methods(
    raw: mne.io.BaseRaw,
    methods: Iterable[Any] | Mapping[str, Any] | None = None,
    *,
    timing: ScannerTiming | None = None,
    picks: Any = None,
    reference: mne.io.BaseRaw | None = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Run several gradient corrections on a recording, and rank them by their verdicts.

    Each runs twice, and three copies of the recording are in memory at once. Crop a long
    recording to a few minutes first.

    Parameters
    ----------
    raw : mne.io.Raw
        The uncorrected recording. It is not changed.
    methods : list | dict | None
        By default every method, with its defaults. An item is a method's name or object, a dict
        of `correct_gradient`'s ``method``, ``prefit``, ``cleanup`` and ``protect_transients``, or
        any function from a Raw to a Raw. In a dict of items, the keys label the rows.
    timing : ScannerTiming | None
        By default found in `raw`, once.
    picks : str | array-like | slice | None
        The channels to correct and measure; by default all that carry a voltage.
    reference : mne.io.Raw | None
        EEG without scanning, for `measure_preservation` and the cleanups. By default the parts
        of `raw` without scanning; if there are none, its corrected EEG is what is added.
    n_jobs : int | None
        Threads for each correction.
    verbose : bool | str | int | None
        MNE's logging level.

    Returns
    -------
    table : pandas.DataFrame
        A row for each method, in the order given. ``rank`` is 1 for the best: usable results
        that keep a response come first, and then the `Verdict`'s grade, its usable band and time,
        and the EEG kept count. The response follows the task's events, or else every volume.
        The other columns are `Evaluation.summary`, `Preservation.summary` and the ``seconds``
        that a correction took.

    Examples
    --------
    >>> from mne_gradart import compare_methods, simulate_recording
    >>> raw = simulate_recording(sfreq=2000, n_volumes=15).raw
    >>> compare_methods(raw, ["aas", "oma"])["rank"].idxmin()
    'oma'
    """
    import pandas as pd

    check_raw(raw)
    check_n_jobs(n_jobs)
    candidates = _candidates(methods)
    indices = voltage_picks(raw.info, picks)
    timing = timing_of(raw, timing)
    shared: dict[str, Any] = {
        "timing": timing,
        "picks": indices,
        "reference": reference,
        "n_jobs": n_jobs,
    }
    rows, merits = {}, []
    fit = baseline(raw, indices, timing, stimuli_in(raw, timing, "auto"), n_jobs)
    # Without a stretch with the scanner off, the scan's own corrected EEG is what is added.
    has_eeg = reference is not None or has_probe(raw, timing)
    names, spans, sfreq = [raw.ch_names[i] for i in indices], scan_samples(timing), timing.sfreq
    probe = Probe(raw, names, timing, reference if has_eeg else fit.fitted)
    trials = task_events(recorded_events(raw), None, timing, (0, raw.n_times / sfreq)).onsets
    known = KnownSignals(Head(raw.info, indices, fit.fitted), spans, trials * sfreq, sfreq)
    trial = Trial(raw, indices, spans, probe, known)
    for label, candidate in candidates.items():
        mne.utils.logger.info(f"Trying {label}")
        correct: Correction = (
            candidate
            if callable(candidate)
            else partial(_quietly, **candidate, **shared, copy=False)
        )
        began = time.perf_counter()
        corrected = trial.corrected(correct)
        seconds = time.perf_counter() - began
        matching = np.array([corrected.ch_names.index(raw.ch_names[i]) for i in indices])
        verdict = judge_any(fit, corrected, matching, n_jobs).verdict
        rows[label] = row = {
            "usable_up_to_hz": verdict.usable_up_to,
            "usable_percent": verdict.usable_percent,
            **measure_correction(raw, corrected, timing, indices).summary(),
            **trial.measured(trial.error(correct, corrected)).summary(),
            "seconds": seconds,
        }
        usable = verdict.usable_up_to * round(verdict.usable_percent)
        keeps = row.get("response_percent", 100) > _KEPT
        grades = keeps and verdict.grade != "unusable", -GRADES.index(verdict.grade)
        merits.append((*grades, usable, row.get("kept_low_db", 0)))
        del corrected
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="method"))
    table["rank"] = [1 + sum(other > merit for other in merits) for merit in merits]
    return table.reindex(columns=list(dict.fromkeys([*_FIRST_COLUMNS, *table.columns])))


def _quietly(raw: mne.io.BaseRaw, **options: Any) -> mne.io.BaseRaw:
    """The table tells what the warnings would."""
    return correct_gradient(raw, **options, verbose="error")


def _candidates(methods: Any) -> dict[str, Any]:
    """Functions, or checked settings, by label: a mistake shows before anything has run."""
    if methods is None:
        methods = list(METHODS)
    if isinstance(methods, Mapping):
        candidates = {str(label): _checked(item) for label, item in methods.items()}
    else:
        is_list = isinstance(methods, Iterable) and not isinstance(methods, str)
        candidates = {}
        for item in map(_checked, methods if is_list else [methods]):
            label = _label(item)
            if label in candidates:
                raise ValueError(
                    f"Two of the methods would both be called {label!r}. Give each once, or name "
                    "them by passing a dict."
                )
            candidates[label] = item
    if not candidates:
        raise ValueError(f"methods is empty. Choose from: {', '.join(METHODS)}.")
    return candidates


def _checked(item: Any) -> Any:
    if callable(item) and not isinstance(item, type):
        return item
    settings = dict(item) if isinstance(item, Mapping) else {"method": item}
    if unknown := [key for key in settings if key not in _SETTINGS]:
        raise ValueError(f"A method's settings may be {', '.join(_SETTINGS)}, got {unknown}.")
    recipe = Recipe.checked(**settings)
    return {key: getattr(recipe, key) for key in _SETTINGS}


def _label(item: Any) -> str:
    if callable(item):
        return getattr(getattr(item, "func", item), "__name__", type(item).__name__)
    label = " + ".join(map(_step_label, [item["method"], *item["cleanup"]]))
    label += "" if item["prefit"] == "auto" else f", prefit {item['prefit']}"
    return f"{label}, transients protected" if item.get("protect_transients") else label


def _step_label(step: Step) -> str:
    """The name, and the parameters that are not at their defaults."""
    defaults = {field.name: field.default for field in dataclasses.fields(step)}
    changed = [
        f"{key}={value}"
        for key, value in step.to_dict()["parameters"].items()
        if key not in defaults or value != plain(defaults[key])
    ]
    return f"{step.name}({', '.join(changed)})" if changed else step.name
