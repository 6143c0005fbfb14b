"""A day's recordings in one go."""

import mne
import numpy as np
import pandas as pd
import pytest
from edits import small
from truth import fidelity

from mne_gradart.cli import main
from mne_gradart.io import read_recording, write_recording
from mne_gradart.provenance import read_provenance


def gradart(*arguments):
    return main(list(map(str, arguments)))


@pytest.fixture(scope="module")
def made():
    return small(sfreq=1000, n_channels=4, n_volumes=30, pulse=True)


@pytest.fixture
def day(made, tmp_path):
    write_recording(made.raw, tmp_path / "day" / "run <1>.vhdr")
    return tmp_path / "day"


def statuses(out):
    table = pd.read_csv(out / "overview.tsv", sep="\t")
    return dict(zip(table["run"], table["status"], strict=True))


def test_every_recording_gets_what_it_needs_and_a_second_call_does_the_rest(made, day, tmp_path):
    out = tmp_path / "out"
    for name, raw in (("bore", made.without_gradient), ("outside", made.brain)):
        write_recording(raw.copy().set_annotations(None), day / f"{name}.vhdr")
    (day / "damaged.vhdr").write_text("nothing")
    assert gradart("correct", day, "--output-dir", out) == 65
    assert statuses(out) == {
        "bore": "corrected",
        "damaged": "failed",
        "outside": "skipped",
        "run <1>": "corrected",
    }
    for name in ("bore", "run <1>"):
        assert fidelity(read_recording(out / f"{name}.vhdr"), made.brain, picks=range(4)) > 7
    page = (out / "overview.html").read_text("utf-8")
    assert "run &lt;1&gt;" in page
    assert "./run%20%3C1%3E_report.html" in page

    (day / "damaged.vhdr").unlink()
    (out / "bore.eeg").unlink()
    written = (out / "run <1>.eeg").stat().st_mtime_ns
    assert gradart("correct", *sorted(day.iterdir()), "--output-dir", out) == 0
    assert (out / "bore.eeg").exists()
    assert (out / "run <1>.eeg").stat().st_mtime_ns == written


def test_no_result_or_edit_is_lost_without_overwrite(day, tmp_path, capsys):
    out = tmp_path / "out"
    assert gradart("correct", day, "--output-dir", out) == 0
    assert gradart("correct", day, "--output-dir", out, "--no-pulse") == 73
    assert "--overwrite" in capsys.readouterr().err
    markers = out / "run <1>.vmrk"
    markers.write_bytes(edited := markers.read_bytes() + b"Mk999=Comment,mine,5,1,0\n")
    (out / "run <1>_report.html").unlink()
    assert gradart("correct", day, "--output-dir", out) == 73
    assert markers.read_bytes() == edited


def test_an_older_result_in_another_format_is_not_up_to_date(day, tmp_path):
    correct = "correct", day, "--output-dir", tmp_path / "out"
    assert gradart(*correct) == 0
    assert gradart(*correct, "--no-pulse", "--output-format", "eeglab", "--overwrite") == 0
    assert gradart(*correct, "--no-pulse") == 73


def test_results_never_share_a_name_or_the_recordings_folder(made, day, tmp_path, capsys):
    assert gradart("correct", day, "--output-dir", day, "--overwrite") == 73
    twin = write_recording(made.raw, tmp_path / "next" / "run <1>.set")[0]
    assert gradart("correct", day, twin, "--output-dir", tmp_path / "out") == 64
    assert "into different folders" in capsys.readouterr().err


def test_bad_channels_reach_the_verdict(day, tmp_path, capsys):
    correct = "correct", day / "run <1>.vhdr", tmp_path / "a.set", "--bad-channels"
    assert gradart(*correct, "E9") == 65
    assert "E1, E2" in capsys.readouterr().err
    assert gradart(*correct, "E2") == 0
    assert "E2" in read_provenance(tmp_path / "a_provenance.json")["verdict"]["bad_channels"]


def test_the_header_keeps_the_references_and_the_impedances(day, tmp_path):
    header = day / "run <1>.vhdr"
    text = header.read_text("utf-8").replace("=E1,,", "=E1,FCz,").split("[Comment]")[0]
    impedances = "Impedance [kOhm] at 09:30:00 :\nE1:          7\nE2:         12\n"
    header.write_text(f"{text}[Comment]\n\n{impedances}", "utf-8")
    assert gradart("correct", header, tmp_path / "a.vhdr", "--resample", 250) == 0
    written = (tmp_path / "a.vhdr").read_text("utf-8")
    assert "=E1,FCz," in written
    assert impedances in written
    raw = mne.io.read_raw(tmp_path / "a.vhdr")
    assert (raw.info["sfreq"], raw.impedances["E2"]["imp"]) == (250, 12)
    assert np.isfinite(raw.get_data()).all()
