"""The Python side of the plugin: one job, exchanged through the files of one folder.

The plugin writes request.set (a dataset, with `protocol`, `task` and `options` beside its fields)
and request.fdt. It gets result.mat and, if samples changed, result.fdt; or else error.txt.
"""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import mne
import numpy as np

from .. import Step
from .._commands import list_steps
from .._core import voltage_picks
from ..cleanup import CLEANUPS
from ..io import read_recording
from ..io.matlab import (
    Marker,
    Mat5File,
    Struct,
    Value,
    as_number,
    as_text,
    marker_event,
    markers_of,
    write_float32,
)
from ..methods import METHODS
from ..pipeline import Outcome, Settings, check_space, collected_warnings, run_pipeline
from ..pulse import PULSE_METHODS, find_heartbeats
from ._request import Options, gradient_settings, motion_settings, pulse_settings

PROTOCOL = 1  # as in plugin/private/gradart_call.m

_SETTINGS = {"gradient": gradient_settings, "pulse": pulse_settings, "motion": motion_settings}

Result = dict[str, Value]


def run_job(folder: Path) -> int:
    """Do what the request in `folder` asks, and return the exit code."""
    warnings: list[str] = []
    try:
        with mne.use_log_level("warning"), collected_warnings(warnings):
            result = _answer(folder, warnings)
        result["warnings"] = Struct.of([{"text": text} for text in warnings])
        Mat5File().save(folder / "result.mat", result)
    except (ValueError, TypeError, OSError, MemoryError) as error:
        (folder / "error.txt").write_text(str(error) or repr(error), encoding="utf-8")
        return 1
    return 0


def _answer(folder: Path, warnings: list[str]) -> Result:
    request = Mat5File(folder / "request.set").fields
    if as_number(request.get("protocol")) != PROTOCOL:
        raise ValueError(
            "This plugin belongs to another version of mne-gradart. Run "
            "`gradart install-eeglab-plugin` again, and restart EEGLAB."
        )
    task, options = as_text(request["task"]) or "", Options.read(request["options"])
    if task == "steps":
        return _steps()
    raw = read_recording(folder / "request.set")
    if task == "qrs":
        return _heartbeats(raw, options)
    check_space(folder, raw, Settings(), with_result=True)
    report = options.take("report")
    if report is not None:
        report = _report_path(str(report))
    outcome = _correct(task, raw, options, folder, report is not None, warnings)
    warnings += [text for text in outcome.warnings if text not in warnings]
    if report is not None:
        from ..pipeline import write_report  # matplotlib is slow to import

        title = as_text(request["setname"]) or "EEG"
        write_report(outcome, report, title, warnings, overwrite=True)
    write_float32(
        outcome.raw, folder / "result.fdt", 1 / np.array([c["cal"] for c in raw.info["chs"]])
    )
    added = Counter(markers_of(outcome.raw)) - Counter(markers_of(raw))
    step = outcome.settings.method or outcome.settings.pulse
    return {
        "events": _events(list(added.elements()), raw),
        "method": step.name if step else "",
        "prefit": outcome.settings.prefit or "none",
        "summary": _summary(outcome),
    }


def _steps() -> Result:
    """What the dialogs offer."""
    tables: dict[str, Mapping[str, type[Step]]] = {
        "methods": METHODS,
        "cleanups": CLEANUPS,
        "pulse": PULSE_METHODS,
    }
    listed: Result = {
        role: Struct.of([{"name": name, "summary": step.summary} for name, step in table.items()])
        for role, table in tables.items()
    }
    return listed | {"summary": list_steps()}


def _events(markers: list[Marker], raw: mne.io.BaseRaw) -> Struct:
    return Struct.of([marker_event(marker, raw.ch_names) for marker in markers])


def _heartbeats(raw: mne.io.BaseRaw, options: Options) -> Result:
    ecg, delete = options.take_channel("ecg", raw), options.take_switch("delete")
    if delete and ecg is None:
        raise ValueError("To delete the ECG channel, name it with 'ecg'.")
    beats = find_heartbeats(raw, ch_name=ecg)
    rate = f", {60 / np.median(np.diff(beats)):.0f} a minute" if len(beats) > 1 else ""
    return {
        "deleted": float(delete and raw.ch_names.index(ecg) + 1),
        "latencies": beats * raw.info["sfreq"] + 1,
        "summary": f"{len(beats)} heartbeats{rate}",
    }


def _correct(
    task: str,
    raw: mne.io.BaseRaw,
    options: Options,
    folder: Path,
    evaluate: bool,
    warnings: list[str],
) -> Outcome:
    n_jobs = options.take("n_jobs")
    plain = options.take_channels("template_only", raw) if task == "gradient" else []
    settings = _SETTINGS[task](options, raw)
    passes = _split(settings, plain, raw) if plain else [settings]
    outcome = run_pipeline(raw, passes[0], scratch=folder, evaluate=evaluate, n_jobs=n_jobs)
    for further in passes[1:]:
        (folder / "further").mkdir()
        timing = outcome.gradient.timing if outcome.gradient else None
        other = run_pipeline(raw, further, timing=timing, scratch=folder / "further", n_jobs=n_jobs)
        _merge(outcome.raw, other.raw, further.picks or ())
        warnings += other.warnings
    return outcome


def _split(settings: Settings, plain: list[str], raw: mne.io.BaseRaw) -> list[Settings]:
    """The settings for most channels, and those for the ones that get only FASTR's template."""
    if settings.method.name != "fastr":
        raise ValueError("'template_only' is for the method 'fastr'. Leave it out.")
    picks = settings.picks or [raw.ch_names[index] for index in voltage_picks(raw.info)]
    template = dataclasses.replace(settings.method, n_components=0, anc=False)
    passes = [
        dataclasses.replace(settings, picks=tuple(name for name in picks if name not in plain)),
        dataclasses.replace(
            settings, method=template, picks=tuple(name for name in picks if name in plain)
        ),
    ]
    return [each for each in passes if each.picks]


def _merge(target: mne.io.BaseRaw, other: mne.io.BaseRaw, names: tuple[str, ...]) -> None:
    for row in map(target.ch_names.index, names):
        target[row] = other.get_data([row])
    sfreq = target.info["sfreq"]
    for marker in Counter(markers_of(other)) - Counter(markers_of(target)):
        onset, duration = marker.sample / sfreq, marker.length / sfreq
        target.annotations.append(onset, duration, marker.name, ch_names=[marker.channels])


def _summary(outcome: Outcome) -> str:
    if outcome.gradient is not None:
        done = repr(outcome.gradient.timing)
    elif outcome.motion is not None:
        done = repr(outcome.motion)
    else:
        done = f"Corrected {n} heartbeats" if (n := outcome.beats.size) else "Done"
    return f"{done}\nVerdict: {outcome.verdict}"


def _report_path(text: str) -> Path:
    path = Path(text).expanduser()
    if path.suffix.lower() != ".html":
        raise ValueError(f"'report' must name a file that ends in .html, got {text!r}.")
    return path
