"""``python -m bids_app.demo DIR``: simulate a small study, correct it, and tell how it went."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne
import nibabel
import numpy as np
from scipy import signal

from mne_gradart._commands import Exit, say, say_table
from mne_gradart.io import read_recording, write_recording
from mne_gradart.provenance import json_text
from mne_gradart.simulation import SimulatedRecording, simulate_recording

from .cli import main as run_app

_NAME = "mne-gradart demo: simulated EEG during fMRI"
_SCAN: dict[str, Any] = {"n_channels": 32, "tr": 2.0, "n_slices": 30, "gap": 0.02, "n_volumes": 24}
_PARTICIPANTS: dict[str, dict[str, Any]] = {
    "01": {"n_dummies": 2, "seed": 1},
    "02": {"markers": None, "drift_ppm": 15.0, "seed": 2},
    "03": {"n_movements": 6, "seed": 3},
}
_BANDS = ((1, 70), (70, 250))


def main(argv: Sequence[str] | None = None) -> int:
    """Run the demo, and return an exit code."""
    parser = argparse.ArgumentParser(prog="python -m bids_app.demo", description=__doc__)
    parser.add_argument("folder", type=Path, help="where the dataset and its derivative go")
    folder = parser.parse_args(argv).folder
    root, output = folder / "bids", folder / "derivatives"
    if root.exists() and not _is_demo(root):
        say(f"{root} exists, and is not the demo's. Choose another folder.", error=True)
        return Exit.CANNOT_CREATE
    say(f"Simulating a study in {root}")
    try:
        recordings = _write_dataset(root)
    except OSError as error:
        say(f"Cannot write to {root} ({error}). Choose another folder.", error=True)
        return Exit.CANNOT_CREATE
    for level in ("participant", "group"):
        say(f"\n$ bids-app {root} {output} {level}")
        if code := run_app([str(root), str(output), level]):
            return code
    say("\nThe true EEG over the error, in dB (20 dB leaves 10% of the amplitude):")
    rows = [["", *(f"{low}-{high} Hz" for low, high in _BANDS)]]
    say_table(rows + [_score(output, label, one) for label, one in recordings.items()])
    say("sub-03 is restless, and the amplifier clips in one of the channels.")
    say(f"\nOpen {output / 'group_desc-gradart_report.html'} in a browser.")
    return Exit.SUCCESS


def _is_demo(root: Path) -> bool:
    description = root / "dataset_description.json"
    return description.is_file() and _NAME.encode() in description.read_bytes()


def _write_dataset(root: Path) -> dict[str, SimulatedRecording]:
    sidecars = {
        "dataset_description.json": {"Name": _NAME, "BIDSVersion": "1.10.0", "DatasetType": "raw"},
        "task-rest_eeg.json": {
            "TaskName": "rest",
            "SamplingFrequency": 5000,
            "EEGReference": "FCz",
            "PowerLineFrequency": 50,
            "SoftwareFilters": "n/a",
        },
    }
    root.mkdir(parents=True, exist_ok=True)
    for name, content in sidecars.items():
        (root / name).write_text(json_text(content), "utf-8")
    recordings = {}
    for label, traits in _PARTICIPANTS.items():
        recordings[label] = simulate_recording(**_SCAN, **traits, pulse=True, pulse_variation=0.6)
        path = root / f"sub-{label}" / "eeg" / f"sub-{label}_task-rest_eeg.vhdr"
        if "n_movements" in traits:
            recordings[label].raw.apply_function(_clipped, picks="E5")
        write_recording(recordings[label].raw, path, overwrite=True)
        _write_bold(root / f"sub-{label}" / "func" / f"sub-{label}_task-rest_bold", traits)
    return recordings


def _clipped(x: np.ndarray) -> np.ndarray:
    return np.clip(x, *np.quantile(x, [0.01, 0.99]))


def _write_bold(stem: Path, traits: dict[str, Any]) -> None:
    """A blank image of the right length, and its sidecar."""
    stem.parent.mkdir(exist_ok=True)
    slice_times = np.linspace(0, _SCAN["tr"] - _SCAN["gap"], _SCAN["n_slices"], endpoint=False)
    shape = (2, 2, len(slice_times), _SCAN["n_volumes"] - traits.get("n_dummies", 0))
    image = nibabel.Nifti1Image(np.zeros(shape, np.int16), np.eye(4))
    image.header.set_zooms((1, 1, 1, _SCAN["tr"]))
    image.header.set_xyzt_units("mm", "sec")
    image.to_filename(stem.with_suffix(".nii.gz"))
    sidecar = {
        "TaskName": "rest",
        "NumberOfVolumesDiscardedByScanner": traits.get("n_dummies", 0),
        "RepetitionTime": _SCAN["tr"],
        "SliceTiming": slice_times.round(4),
    }
    stem.with_suffix(".json").write_text(json_text(sidecar), "utf-8")


def _score(output: Path, label: str, recording: SimulatedRecording) -> list[str]:
    name = f"sub-{label}_task-rest_desc-gradart_eeg.vhdr"
    with mne.use_log_level("warning"):
        corrected = read_recording(output / f"sub-{label}" / "eeg" / name)
    return [f"sub-{label}"] + [
        f"{_fidelity(recording.raw, recording, band):.0f} before, "
        f"{_fidelity(corrected, recording, band):.0f} after"
        for band in _BANDS
    ]


def _fidelity(raw: mne.io.BaseRaw, recording: SimulatedRecording, band: tuple[int, int]) -> float:
    """The median over channels."""
    truth = recording.brain.get_data("eeg")
    sos = signal.butter(4, band, "bandpass", fs=raw.info["sfreq"], output="sos")
    wanted, error = (
        signal.sosfiltfilt(sos, x)[:, recording.scan].var(axis=1)
        for x in (truth, raw.get_data()[: len(truth)] - truth)
    )
    return float(np.median(10 * np.log10(wanted / error)))


if __name__ == "__main__":
    sys.exit(main())
