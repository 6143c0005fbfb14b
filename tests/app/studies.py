"""Small BIDS datasets with a known truth, and ways to look at what the app makes of them."""

import functools
import json

import mne
import pandas as pd

from bids_app.cli import main
from mne_gradart import simulate_recording
from mne_gradart.io import write_recording

SFREQ, TR, N_SLICES, N_VOLUMES, N_DUMMIES = 1000.0, 1.0, 14, 12, 2
NAME = "sub-01_task-rest"
EEG_JSON = {
    "TaskName": "rest",
    "SamplingFrequency": SFREQ,
    "EEGReference": "FCz",
    "PowerLineFrequency": 50,
    "SoftwareFilters": "n/a",
}


@functools.cache
def simulated(**changes):
    usual = {"sfreq": SFREQ, "n_channels": 3, "n_volumes": N_VOLUMES, "tr": TR, "rest": 3.0}
    usual |= {"n_slices": N_SLICES, "gap": 0.02, "n_dummies": N_DUMMIES, "lowpass": 150.0}
    return simulate_recording(**usual | changes)


def trigger_times():
    return simulated().raw.annotations.onset


def with_markers(raw, **markers):
    raw = raw.copy().set_annotations(None)
    for name, onsets in markers.items():
        raw.annotations.append(onsets, [0] * len(onsets), [name] * len(onsets))
    return raw


def put(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    text = content if isinstance(content, str | bytes) else json.dumps(content)
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def tsv(**columns):
    return pd.DataFrame(columns).to_csv(sep="\t", index=False)


def folder_of(root, name, datatype="eeg"):
    levels = [part for part in name.split("_") if part.startswith(("sub-", "ses-"))]
    return root.joinpath(*levels, datatype)


def add_run(root, name=NAME, raw=None, extension=".vhdr", **sidecars):
    """Sidecars are given as ``events_tsv="..."`` or ``eeg_json={...}``."""
    put(root / "dataset_description.json", {"Name": "Test", "BIDSVersion": "1.10.0"})
    folder = folder_of(root, name)
    for ending, content in sidecars.items():
        put(folder / f"{name}_{ending.replace('_', '.')}", content)
    raw = simulated().raw if raw is None else raw
    return write_recording(raw, folder / f"{name}_eeg{extension}", overwrite=True)[0]


def add_bold(root, name=NAME, **sidecar):
    return put(folder_of(root, name, "func") / f"{name}_bold.json", sidecar)


def app(root, out, *options, level="participant"):
    return main([root, out, level, "--skip-bids-validator", *options])


def derived(out, ending, name=NAME, desc="gradart"):
    return folder_of(out, name) / f"{name}_desc-{desc}_{ending}"


def read_json(path):
    return json.loads(path.read_bytes())


def read_tsv(path):
    return pd.read_csv(path, sep="\t", na_values="n/a", keep_default_na=False)


def read_result(out, name=NAME, extension=".vhdr"):
    """With MNE's own reader, as users will."""
    return mne.io.read_raw(derived(out, f"eeg{extension}", name), preload=True, verbose="error")


def snapshot(root):
    files = (path for path in root.rglob("*") if path.is_file() and ".gradart" not in path.parts)
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in files}
