import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest

from mne_gradart import read_scanner_timing, simulate_recording
from mne_gradart._core._json import json_text
from mne_gradart.io import read_recording, recording_files, write_recording
from mne_gradart.pipeline._run import run_pipeline
from mne_gradart.pipeline._settings import Settings
from mne_gradart.provenance import provenance_schema, read_provenance, reproduce
from mne_gradart.provenance._build import build_provenance, describe_files
from mne_gradart.timing import ScannerTiming

# Written by release 0.1. Never regenerate it: it stands for the files that users keep.
FORMAT_1 = Path(__file__).parent / "provenance-format-1.json"
SCAN = {"sfreq": 1000.0, "n_channels": 2, "n_volumes": 8, "tr": 1.0, "n_slices": 14, "rest": 2.0}


def store(path, content):
    path.write_text(json_text(content))
    return path


@pytest.fixture(scope="module")
def corrected(tmp_path_factory):
    """A recording corrected with the help of a reference: both files, the provenance, the Raw."""
    folder, recording = tmp_path_factory.mktemp("run"), simulate_recording(**SCAN, lowpass=150.0)
    recording.raw[0, 5000:5100] = np.nan
    path = write_recording(recording.raw, folder / "in.vhdr")[0]
    reference = write_recording(recording.without_gradient, folder / "rest.vhdr")[0]
    settings = Settings("aas", cleanup=("ssd",), resample=200)
    outcome = run_pipeline(read_recording(path), settings, reference=read_recording(reference))
    inputs = describe_files(recording_files(path), folder, "recording")
    inputs += describe_files(recording_files(reference), folder, "reference")
    provenance = build_provenance(outcome, command=["test"], inputs=inputs)
    return path, reference, store(folder / "provenance.json", provenance), outcome.raw


def test_format_1_opens_in_every_release():
    provenance = read_provenance(FORMAT_1)
    jsonschema.validate(provenance, provenance_schema())
    settings = Settings.from_dict(provenance["settings"])
    assert (settings.method.name, settings.method.window, settings.resample) == ("aas", 8, 250)
    assert ([step.name for step in settings.cleanup], settings.pulse.name) == (["lowpass"], "joint")
    (scan,) = ScannerTiming.from_dict(provenance["gradient"]["timing"]).scans
    assert (scan.n_volumes, scan.n_dummies, scan.n_slices, round(scan.tr, 4)) == (12, 2, 14, 1)


def test_schema_is_one_and_can_refuse(corrected):
    schema, provenance = provenance_schema(), read_provenance(corrected[2])
    jsonschema.Draft202012Validator.check_schema(schema)
    jsonschema.validate(provenance, schema)
    assert {*provenance, "earlier_outputs"} == set(schema["properties"])
    del provenance["gradient"]["timing"]["scans"][0]["tr"]
    with pytest.raises(jsonschema.ValidationError, match="'tr' is a required"):
        jsonschema.validate(provenance, schema)


def test_reproduce_is_exact(corrected):
    path, reference, provenance, expected = corrected
    again = reproduce(provenance, path, reference=reference, n_jobs=2)
    np.testing.assert_array_equal(again.get_data(), expected.get_data())
    assert read_provenance(provenance)["annotations"]
    assert list(again.annotations) == list(expected.annotations)


def test_reproduce_refuses_other_files(corrected):
    path, reference, provenance, _ = corrected
    with pytest.raises(ValueError, match=r"rest\.vhdr is not the recording that was used"):
        reproduce(provenance, reference, reference=reference)
    with pytest.raises(ValueError, match=r"used rest\.vhdr\. Give it as reference"):
        reproduce(provenance, path)


def test_reproduce_warns_of_other_versions(corrected, tmp_path):
    path, reference, provenance, _ = corrected
    stored = read_provenance(provenance)
    stored["software"]["scipy"] = "0.1"
    with pytest.warns(RuntimeWarning, match=r"scipy \S+ in place of 0\.1"):
        reproduce(store(tmp_path / "old.json", stored), path, reference=reference)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("{", "not valid JSON"),
        ("[]", "no format_version"),
        ('{"format_version": 1}', "lacks created"),
        ('{"format_version": 2}', "Upgrade mne-gradart"),
    ],
)
def test_other_files_are_refused(tmp_path, content, cause):
    (tmp_path / "p.json").write_text(content)
    with pytest.raises(ValueError, match=cause):
        read_provenance(tmp_path / "p.json")


def test_json_is_strict():
    values = {"a": np.float32("nan"), "b": (np.int64(1), np.array([np.inf, 0.5]))}
    assert json.loads(json_text(values)) == {"a": None, "b": [1, [None, 0.5]]}


def test_the_verdict_that_version_0_1_lacks_is_none():
    assert read_provenance(Path(__file__).with_name("provenance-format-1.json"))["verdict"] is None


@pytest.mark.parametrize("read", [read_provenance, read_scanner_timing])
def test_a_file_that_is_nested_too_deeply_is_refused(tmp_path, read):
    (tmp_path / "deep.json").write_text("[" * 10_000 + "]" * 10_000)
    with pytest.raises(ValueError, match="more than 100 levels"):
        read(tmp_path / "deep.json")
