"""What the app writes is a true, valid derivative that other tools open."""

import hashlib
from urllib.parse import urlparse
from urllib.request import url2pathname

import bids
import jsonschema
import mne
import mne_bids
import numpy as np
import pytest
from app.studies import (
    EEG_JSON,
    N_DUMMIES,
    N_VOLUMES,
    SFREQ,
    add_run,
    app,
    derived,
    put,
    read_json,
    read_result,
    read_tsv,
    simulated,
    snapshot,
    tsv,
)
from truth import fidelity

from bids_app.dataset._validate import validator_errors
from mne_gradart.io import write_recording
from mne_gradart.provenance import provenance_schema, reproduce

NAME = "sub-01_ses-a_task-rest_run-01"
FULL = ("--cleanup", "lowpass", "--resample", "250", "--method", "aas:window=8")
VARIANTS = {
    "gradart": ("--no-pulse",),
    "full": FULL,
    "set": ("--output-format", "eeglab", "--no-pulse"),
    "edf": ("--output-format", "edf"),
}


def recording():
    return simulated(pulse=True, rest=6.0)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """One run with every sidecar, corrected in four ways into one folder."""
    root, out = (tmp_path_factory.mktemp("study") / name for name in ("bids", "out"))
    raw = recording().raw.copy()
    raw.annotations.append([1.001, 20.003], [0, 0], ["Stimulus/S  1", "Comment/eyes, closed"])
    names = raw.ch_names
    header = add_run(
        root,
        NAME,
        raw,
        eeg_json=EEG_JSON | {"SoftwareFilters": {"Notch": {"Hz": 50}}, "Manufacturer": "Acme"},
        events_tsv=tsv(
            onset=[1.001, 20.003],
            duration=0.5,
            value=["go", "stop"],
            mood=[3, 4],
            stim_file="a.png",
        ),
        channels_tsv=tsv(
            name=names,
            type=["EEG", "EEG", "EEG", "MISC"],
            units="µV",
            high_cutoff=150,
            status=["good", "bad", "good", "good"],
            lead=range(4),
        ),
    )
    positions = tsv(name=names[:3], x=["0,01", "0,02", "0,03"], y=0.04, z=0.05)
    put(header.with_name("sub-01_ses-a_space-CapTrak_electrodes.tsv"), "\ufeff" + positions)
    system = {"EEGCoordinateSystem": "CapTrak", "EEGCoordinateUnits": "m"}
    put(header.with_name("sub-01_ses-a_space-CapTrak_coordsystem.json"), system)
    before = snapshot(root)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bids_app.jobs._worker.run_section", lambda *_: [])
        for desc, options in VARIANTS.items():
            assert app(root, out, "--desc", desc, *options) == 0
    assert app(root, out, level="group") == 0
    assert snapshot(root) == before
    return header, out


def test_validator_passes_it(study, require):
    errors = validator_errors(study[1])
    require(errors is not None, "bids-validator-deno")
    assert errors == []


@pytest.mark.parametrize(("desc", "extension"), [("gradart", ".vhdr"), ("set", ".set")])
def test_signal_is_corrected_and_markers_stay(study, desc, extension):
    header, out = study
    result = mne.io.read_raw(derived(out, f"eeg{extension}", NAME, desc), verbose="error")
    assert fidelity(result, recording().without_gradient) > 32.3
    original = mne.io.read_raw(header, verbose="error").annotations
    assert list(result.annotations.description) == list(original.description)
    np.testing.assert_allclose(result.annotations.onset, original.onset, atol=1e-6)


@pytest.mark.filterwarnings("ignore:.*[Ff]iducial")
@pytest.mark.parametrize("desc", VARIANTS)
def test_mne_bids_opens_it(study, desc):
    entities = {"subject": "01", "session": "a", "task": "rest", "run": "01"}
    path = mne_bids.BIDSPath(**entities, description=desc, datatype="eeg", root=study[1])
    raw = mne_bids.read_raw_bids(path)
    assert raw.info["sfreq"] == (250 if desc == "full" else SFREQ)
    assert raw.get_channel_types() == ["eeg", "eeg", "eeg", "ecg"]
    assert raw.info["bads"] == ["E2"]
    np.testing.assert_allclose(raw.info["chs"][1]["loc"][:3], [0.02, 0.04, 0.05])
    counts = raw.annotations.count()
    assert (counts["go"], counts["stop"], counts["scanner_dummy_volume"]) == (1, 1, N_DUMMIES)
    assert counts["scanner_volume"] == N_VOLUMES - N_DUMMIES


def test_pybids_opens_it_and_its_sources_resolve(study):
    header, out = study
    layout = bids.BIDSLayout(out, is_derivative=True, validate=False)
    (file,) = layout.get(desc="full", suffix="eeg", extension=".vhdr")
    (source,) = file.get_metadata()["Sources"]
    _, dataset, path = source.split(":")
    link = read_json(out / "dataset_description.json")["DatasetLinks"][dataset]
    assert header.samefile(out / url2pathname(urlparse(link).path) / path)
    described = read_tsv(out / "descriptions.tsv").set_index("desc_id").description
    assert set(described.index) == {f"desc-{desc}" for desc in VARIANTS}
    assert "250 Hz" in described["desc-full"]


def test_sidecars_tell_the_truth_after_resampling(study):
    out = study[1]
    sidecar = read_json(derived(out, "eeg.json", NAME, "full"))
    assert (sidecar["SamplingFrequency"], sidecar["RecordingDuration"]) == (250, 24)
    assert (sidecar["EEGChannelCount"], sidecar["ECGChannelCount"]) == (3, 1)
    assert sidecar["Manufacturer"] == "Acme"
    filters = sidecar["SoftwareFilters"]
    assert filters["Notch"] == {"Hz": 50}
    assert filters["mne-gradart gradient correction"]["window"] == 8
    assert filters["mne-gradart cleanup 1"]["Method"] == "lowpass"
    assert filters["mne-gradart anti-aliasing"]["stopband_hz"] == 125
    channels = read_tsv(derived(out, "channels.tsv", NAME, "full"))
    assert set(channels.sampling_frequency) == {250}
    assert set(channels.high_cutoff) == {112.5}
    assert list(channels.lead) == [0, 1, 2, 3]


def test_events_hold_the_task_and_the_heartbeats(study):
    events = read_tsv(derived(study[1], "events.tsv", NAME, "full"))
    task = events.dropna(subset="mood")
    assert list(zip(task.onset, task["sample"], task.mood, strict=True)) == [
        (1.001, 250, 3),
        (20.003, 5001, 4),
    ]
    assert set(task.source_stim_file) == {"a.png"}
    beats = events.onset[events.trial_type == "heartbeat"]
    np.testing.assert_allclose(beats, recording().beats, atol=0.05)
    assert events.onset.is_monotonic_increasing


@pytest.mark.parametrize("desc", VARIANTS)
def test_provenance_follows_its_schema_and_names_every_file(study, desc):
    header, out = study
    provenance = read_json(derived(out, "provenance.json", NAME, desc))
    jsonschema.validate(provenance, provenance_schema())
    root = header.parents[3]
    assert {root / entry["path"] for entry in provenance["inputs"]} == set(header.parent.iterdir())
    for folder, key in ((root, "inputs"), (out, "outputs")):
        for entry in provenance[key]:
            assert (
                hashlib.sha256((folder / entry["path"]).read_bytes()).hexdigest() == entry["sha256"]
            )
    assert provenance["command"][-len(VARIANTS[desc]) - 1] == desc


@pytest.mark.parametrize("desc", ["gradart", "full"])
def test_provenance_reproduces_the_output_exactly(study, tmp_path, desc):
    header, out = study
    again = reproduce(derived(out, "provenance.json", NAME, desc), header)
    if pulse := read_json(derived(out, "provenance.json", NAME, desc))["pulse"]:
        again.annotations.append(pulse["beats"], 0, "Pulse Artifact/R")
    write_recording(again, tmp_path / derived(out, "eeg.vhdr", NAME, desc).name)
    for ending in ("eeg.eeg", "eeg.vmrk"):
        stored = derived(out, ending, NAME, desc)
        assert (tmp_path / stored.name).read_bytes() == stored.read_bytes()


@pytest.mark.usefixtures("no_figures")
def test_stretch_that_could_not_be_corrected_is_an_event(root, out):
    raw = simulated().raw.copy()
    raw[1, 8000:8200] = np.nan
    add_run(root, raw=raw)
    assert app(root, out) == 0
    events = read_tsv(derived(out, "events.tsv"))
    bad = events[events.trial_type.str.startswith("BAD_gradient")]
    assert set(bad.channel) == {"E2"}
    assert 7 < bad.onset.min() <= 8.001
    assert 8.199 <= (bad.onset + bad.duration).max() < 9.2
    assert any("BAD_gradient" in text for text in read_result(out).annotations.description)


def as_the_first_release_wrote_it(out):
    path = derived(out, "provenance.json")
    stored = read_json(path)
    del stored["settings"]["prefit"], stored["gradient"]["prefit"]
    put(path, stored)
    return path


@pytest.mark.usefixtures("no_figures")
def test_a_run_from_before_the_prefit_reproduces(root, out):
    header = add_run(root)
    assert app(root, out, "--prefit", "still") == 0
    path = as_the_first_release_wrote_it(out)
    again = reproduce(path, header).get_data()
    np.testing.assert_allclose(again, read_result(out).get_data(), atol=1e-10)


@pytest.mark.usefixtures("no_figures")
def test_the_description_covers_every_run_and_their_differences(root, out):
    for subject in ("01", "02", "03"):
        add_run(root, f"sub-{subject}_task-rest")
    assert app(root, out, "--participant-label", "01", "02") == 0
    assert app(root, out, "--participant-label", "03", "--method", "aas", "--prefit", "none") == 0
    (text,) = read_tsv(out / "descriptions.tsv")["description"]
    assert text.startswith("2 runs: EEG, gradient artefact removed by mne-gradart's own")
    assert " of 6 channels. 1 run: EEG, gradient artefact removed by average artefact" in text
