"""Earlier results, other studies, and what the source knows about its participants."""

import shutil

import pytest
from app.studies import (
    EEG_JSON,
    NAME,
    add_bold,
    add_run,
    app,
    derived,
    put,
    read_json,
    read_tsv,
    simulated,
    snapshot,
)

from bids_app.cli import main
from bids_app.dataset import _validate
from mne_gradart._commands import Exit
from mne_gradart.io import read_recording

pytestmark = pytest.mark.usefixtures("no_figures")


def test_other_settings_keep_the_earlier_result_and_its_edits(root, out, capsys):
    add_run(root)
    assert app(root, out, "--resample", "250") == 0
    put(derived(out, "channels.tsv"), "edited by the user")
    before = snapshot(out / "sub-01" / "eeg")
    assert app(root, out) == 0
    assert "resample from 250.0 to none" in capsys.readouterr().out
    kept = out / "replaced" / f"{NAME}_desc-gradart"
    assert snapshot(kept / "1") == before
    assert read_recording(derived(out, "eeg.vhdr")).info["sfreq"] == 1000
    assert app(root, out, "--output-format", "eeglab", "--overwrite") == 0
    assert [path.name for path in kept.iterdir()] == ["1"]
    assert list(read_tsv(out / "sub-01/sub-01_scans.tsv").filename) == [
        f"eeg/{NAME}_desc-gradart_eeg.set"
    ]


@pytest.mark.parametrize("other", ["same participant", "another participant", "same path"])
def test_another_study_is_refused(root, out, tmp_path, capsys, other):
    add_run(root)
    assert app(root, out) == 0
    before = snapshot(out)
    second = root if other == "same path" else tmp_path / "second"
    add_run(
        second, "sub-02_task-a" if other == "another participant" else NAME, simulated(seed=1).raw
    )
    if other == "same path":
        put(root / "dataset_description.json", {"Name": "Another"})
    assert app(second, out) == Exit.CANNOT_CREATE
    assert "another study" in capsys.readouterr().err
    assert snapshot(out) == before


def test_the_same_study_may_move(root, out, tmp_path, capsys):
    add_run(root)
    assert app(root, out) == 0
    moved = shutil.copytree(root, tmp_path / "mounted")
    assert app(moved, out) == 0
    assert "1 up to date" in capsys.readouterr().out
    assert read_json(out / "dataset_description.json")["DatasetLinks"]["raw"] == moved.as_uri()


def test_resampling_sets_runs_apart(root, out):
    add_run(root, "sub-01_task-a")
    add_run(root, "sub-02_task-a")
    assert app(root, out, "--subject-label", "01", "--resample", "250", level="subject") == 0
    assert app(root, out, "--subject-label", "02") == app(root, out, level="dataset") == 0
    assert read_tsv(out / "descriptions.tsv").description[0].count("resampled to 250 Hz") == 1
    assert "not all corrected alike" in (out / "group_desc-gradart_report.html").read_text("utf-8")


def test_the_derivative_tells_of_its_study_and_stays_valid(root, out, require):
    add_run(root, eeg_json=EEG_JSON)
    facts = {"Name": "Test", "BIDSVersion": "1.10.0", "License": "CC0", "DatasetDOI": "doi:10.1/x"}
    put(root / "dataset_description.json", facts)
    put(
        root / "participants.tsv",
        "participant_id\tage\tgroup\nsub-01\t31\tcontrol\nsub-02\t40\tn/a\n",
    )
    put(root / "participants.json", {"group": {"Description": "The arm"}})
    put(
        root / "sub-01/sub-01_scans.tsv",
        f"filename\tacq_time\neeg/{NAME}_eeg.vhdr\t1925-01-02T10:00:00\n",
    )
    add_bold(root, RepetitionTime=1.0)
    put(
        root / f"sub-01/func/{NAME}_events.tsv",
        "onset\tduration\ttrial_type\trating\n1\t2\tface\t3\n",
    )
    assert app(root, out) == app(root, out, "--method", "aas") == 0
    description = read_json(out / "dataset_description.json")
    assert (description["License"], description["SourceDatasets"][0]["DOI"]) == (
        "CC0",
        "doi:10.1/x",
    )
    assert read_tsv(out / "participants.tsv").to_numpy().tolist() == [["sub-01", 31, "control"]]
    assert read_json(out / "participants.json") == {"group": {"Description": "The arm"}}
    assert list(read_tsv(out / "sub-01/sub-01_scans.tsv").acq_time) == ["1925-01-02T10:00:00"]
    assert "report" in (out / "README").read_text()
    require(_validate.find_validator(), "bids-validator-deno")
    assert _validate.validator_errors(out) == []


def test_errors_in_files_that_are_not_used_stop_nothing(root, out, capsys, require):
    require(_validate.find_validator(), "bids-validator-deno")
    add_run(root, eeg_json=EEG_JSON)
    add_run(root, "sub-02_task-rest", eeg_json=EEG_JSON, events_tsv="time\n1\n")
    put(root / "sub-01/anat/sub-01_T1w.nii.gz", "")
    assert main([root, out, "participant", "--participant-label", "01"]) == 0
    assert "without a bearing on the correction" in capsys.readouterr().out
    places = {error["location"][:7] for error in read_json(out / "logs/validator_errors.json")}
    assert places == {"/sub-01", "/sub-02"}
    assert main([root, out, "participant"]) == Exit.INVALID_DATASET
