"""The heartbeats leave as markers, and come back as the user has mended them."""

import shlex
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from edits import small
from numpy.testing import assert_allclose
from test_examples import blocks

from mne_gradart.cli import main
from mne_gradart.io import read_recording, write_recording
from mne_gradart.provenance import read_provenance, reproduce

BEAT = "Pulse Artifact/R"


def gradart(line):
    return main(shlex.split(line.removeprefix("gradart ")))


def onsets(raw, name):
    return raw.annotations.onset[raw.annotations.description == name]


@pytest.fixture
def made(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = small(sfreq=1000, n_channels=4, n_volumes=30, pulse=True)
    made.raw.annotations.append([5.001, 9.002, 13.003], 0, "Stimulus/S  1")
    write_recording(made.raw, "run.vhdr")
    return made


@pytest.mark.parametrize(
    ("file", "name"), [("a.vhdr", BEAT), ("a.set", "qrs"), ("a_raw.fif", "heartbeat")]
)
def test_the_heartbeats_are_markers_that_can_be_given_back(made, file, name):
    assert gradart(f"correct run.vhdr {file}") == 0
    beats = onsets(mne.io.read_raw(file), name)
    assert np.abs(beats[:, None] - made.beats[1:-1]).min(axis=0).max() < 0.015
    assert gradart(f"correct run.vhdr b.vhdr --marks {file}") == 0
    assert_allclose(onsets(again := read_recording("b.vhdr"), BEAT), beats, atol=1.1e-3)
    assert len(again.annotations) == len(beats) + len(made.raw.annotations)


def test_the_manuals_way_to_mend(made, monkeypatch):
    first, second = (text.strip() for text in blocks("docs/mending.md", "console"))
    assert gradart(first) == 0
    assert "The ECG and its marks" in Path("clean_report.html").read_text("utf-8")
    beats = onsets(read_recording("clean.vhdr"), BEAT)

    def as_the_user_does(raw, block):
        notes = raw.annotations
        notes.delete(np.flatnonzero(notes.description == BEAT)[[5, 10]])
        notes.append([beats[5] - 0.01, 20.0], [0.06, 1.5], [BEAT, "BAD_cough"])
        raw.info["bads"] = ["E3"]

    monkeypatch.setattr(mne.io.BaseRaw, "plot", as_the_user_does)
    exec(*blocks("docs/mending.md", "python"), {})
    assert gradart(second) == 0
    final, provenance = read_recording("final.vhdr"), read_provenance("final_provenance.json")
    beats[5] += 0.02
    assert_allclose(onsets(final, BEAT), np.delete(beats, 10), atol=4.1e-3)
    assert_allclose(onsets(final, "BAD_cough"), [20])
    assert "E3" in provenance["verdict"]["bad_channels"]
    marks = provenance["recording"]["annotations"]
    stimuli = [mark["onset"] for mark in marks if mark["description"] == "Stimulus/S  1"]
    assert_allclose(stimuli, [5.001, 9.002, 13.003], atol=1e-6)
    again = reproduce("final_provenance.json", "run.vhdr")
    assert_allclose(again.get_data(), final.get_data(), atol=1e-9)


def test_the_marks_of_a_cut_or_foreign_recording_are_refused(made, capsys):
    write_recording(made.raw.copy().crop(0, 20), "cut.vhdr")
    shifted = made.raw.annotations.copy()
    shifted.onset += 0.3
    write_recording(made.raw.copy().set_annotations(shifted), "foreign.vhdr")
    twin = small(sfreq=1000, n_channels=4, n_volumes=30, pulse=True, seed=9).brain
    write_recording(twin.set_annotations(made.raw.annotations), "twin.vhdr")
    for name in ("cut", "foreign", "twin"):
        assert gradart(f"correct run.vhdr a.vhdr --marks {name}.vhdr") == 65
        assert "recording's own result" in capsys.readouterr().err


def test_markers_may_be_exported_as_comments_renamed_and_deleted(made, capsys):
    made.raw.annotations.append(3, 1, "BAD_old")
    write_recording(made.raw, "run.vhdr", overwrite=True)
    assert gradart("correct run.vhdr a.vhdr --resample 250") == 0
    edited = read_recording("a.vhdr")
    notes, beats = edited.annotations, onsets(edited, BEAT)
    notes.delete(np.flatnonzero(notes.description == "BAD_old"))
    notes.append(20, 1, "BAD_new")
    notes.rename({BEAT: f"Comment/{BEAT}", "BAD_new": "Comment/BAD_new", "Stimulus/S  1": "cue"})
    write_recording(edited, "edited.vhdr")
    assert gradart("correct run.vhdr b.vhdr --marks edited.vhdr") == 0
    assert f"gave {len(beats)} heartbeats" in capsys.readouterr().out
    result = read_recording("b.vhdr")
    assert set(result.annotations.description) == {BEAT, "BAD_new", "Response/R128", "cue"}
    assert_allclose(onsets(result, "cue"), [5.001, 9.002, 13.003], atol=1e-6)


def test_the_check_is_of_the_mended_beats(made):
    assert gradart("correct run.vhdr a.vhdr --quiet") == 0
    notes = (edited := read_recording("a.vhdr")).annotations
    notes.delete(np.flatnonzero(notes.description == BEAT)[4:9])
    write_recording(edited, "marks/run.vhdr")
    assert gradart("correct run.vhdr --output-dir out --marks marks --check") == 0
    table = pd.read_csv("out/run_check.tsv", sep="\t", index_col="measure")
    assert table["ours"]["heartbeats"] == len(onsets(edited, BEAT))
