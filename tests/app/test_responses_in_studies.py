"""The app keeps the responses to the events of either modality, and says so."""

import nibabel
import numpy as np
import pytest
from app.studies import (
    NAME,
    SFREQ,
    add_bold,
    add_run,
    app,
    derived,
    folder_of,
    put,
    read_json,
    read_result,
    simulated,
    tsv,
)
from stimulation import Stimulated, evoked

from mne_gradart.cli import main as gradart
from mne_gradart.provenance import reproduce


@pytest.fixture(scope="module")
def made():
    return simulated(n_volumes=42)


@pytest.fixture(scope="module")
def case(made):
    return Stimulated(made, made.volume_onsets[2:] + 0.2, evoked(SFREQ, 3), name=None)


def add_study(root, made, case, listed_in):
    onsets, triggers = case.starts / SFREQ, made.raw.annotations.onset
    rows = {"onset": [*triggers], "duration": 0, "trial_type": ["trigger"] * 40}
    if listed_in == "eeg":
        rows |= {"onset": [*triggers, *onsets], "trial_type": ["trigger"] * 40 + ["face"] * 40}
    else:
        folder = add_bold(root, RepetitionTime=1.0).parent
        image = nibabel.Nifti1Image(np.zeros((2, 2, 2, 40), "i2"), np.eye(4))
        nibabel.save(image, folder / f"{NAME}_bold.nii")
        events = tsv(onset=np.arange(40) + 0.2, duration=0, trial_type="face")
        put(folder_of(root, NAME, "func") / f"{NAME}_events.tsv", events)
    return add_run(root, raw=case.raw, events_tsv=tsv(**rows))


def protected(out):
    return [
        one["name"] for one in read_json(derived(out, "provenance.json"))["gradient"]["stimuli"]
    ]


@pytest.mark.parametrize("listed_in", ["eeg", "func"])
def test_the_listed_events_are_kept_and_the_result_reproduced(root, out, made, case, listed_in):
    source = add_study(root, made, case, listed_in)
    assert app(root, out) == 0
    assert protected(out) == ["face"]
    assert case.error(read_result(out)).max() < 0.15
    report = (out / "sub-01_desc-gradart_report.html").read_text()
    assert "(n = 40), so the time after them counted less in the fit" in report
    again = reproduce(derived(out, "provenance.json"), source)
    np.testing.assert_allclose(again.get_data(), read_result(out).get_data(), rtol=1e-5, atol=1e-10)


def test_the_option_names_the_events_or_none(root, out, made, case, capsys):
    add_study(root, made, case, "eeg")
    assert app(root, out, "--responses", "none") == 0
    assert protected(out) == []
    assert case.error(read_result(out)).max() < 0.15
    assert app(root, out, "--responses", "face", "trigger") == 0
    assert protected(out) == ["face", "trigger"]
    assert app(root, out, "--responses", "house") == 65
    assert "no marker 'house'" in "".join(capsys.readouterr())


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("name", ["face", "picture"])
def test_a_trial_that_both_tables_list_counts_once(root, out, made, case, name):
    add_study(root, made, case, "func")
    add_study(root, made, case, "eeg")
    events = tsv(onset=np.arange(40) + 0.213, duration=0, trial_type=name)
    put(folder_of(root, NAME, "func") / f"{NAME}_events.tsv", events)
    assert app(root, out) == 0
    (kept,) = read_json(derived(out, "provenance.json"))["gradient"]["stimuli"]
    np.testing.assert_allclose(kept["onsets"], case.starts / SFREQ)


def test_the_command_for_one_file(root, made, tmp_path):
    case = Stimulated(made, made.volume_onsets + 0.2, evoked(SFREQ, 3))
    source, names = add_run(root, raw=case.raw), []
    for number, options in enumerate([[], ["--responses", "none"]]):
        assert gradart(["correct", str(source), str(tmp_path / f"{number}.vhdr"), *options]) == 0
        stored = read_json(tmp_path / f"{number}_provenance.json")
        names.append([one["name"] for one in stored["gradient"]["stimuli"]])
    assert names == [["Stimulus/S  1"], []]


def test_images_beyond_the_recording_count_against_it(root, out, made):
    add_run(root, raw=made.raw.copy().crop(0, made.volume_onsets[32]))
    add_bold(root, RepetitionTime=1.0, NumberOfVolumes=40)
    assert app(root, out) == 0
    verdict = read_json(derived(out, "provenance.json"))["verdict"]
    assert (verdict["grade"], verdict["usable_percent"]) == ("check", pytest.approx(76, abs=2))
