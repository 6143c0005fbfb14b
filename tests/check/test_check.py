"""The check tells a right correction from one that takes EEG, and from one that leaves artefact."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from edits import small
from test_examples import blocks
from truth import band_pass
from warned import falls_short

from mne_gradart import AAS
from mne_gradart.check import check_correction
from mne_gradart.cli import main
from mne_gradart.io import write_recording
from mne_gradart.pipeline import Settings, run_pipeline

NAMES = [f"{row}{place}" for row in ("F", "FC", "C", "P") for place in "53z46"]


@pytest.fixture(scope="module")
def made():
    options = dict(n_channels=20, n_volumes=60, pulse=True, pulse_variation=0.6, rest=8, seed=50)
    made = small(sfreq=1000, **options)
    made.raw.rename_channels(dict(zip(made.raw.ch_names, NAMES, strict=False)))
    made.raw.annotations.append(made.volume_onsets[1:-1:2] + 0.3, 0, "target")
    return made


@pytest.fixture(scope="module")
def right(made):
    return check_correction(made.raw)


def test_a_right_correction_keeps_what_was_added_and_leaves_little(right):
    ours, published = right.table["ours"], right.table["published"]
    assert ours.filter(regex="^(?!loops).*_percent").between(85, 110).sum() == 6
    assert ours["gradient_worst_uv"] < 2
    assert ours["pulse_uv"] < published["pulse_uv"] / 2
    assert np.abs(ours[["rest_low_db", "rest_high_db"]]).max() < 2
    assert "target" in right.notes[1]
    assert f"kept {ours['response_percent']:.0f}%" in right.sentence
    assert sum(ax.get_visible() for ax in right.plot(show=False).axes) == 6
    plt.close("all")


def test_a_method_that_erases_a_response_is_told(made):
    settings = Settings(method=AAS(), prefit=None, pulse="joint")
    ours = check_correction(made.raw, settings).table["ours"]
    assert ours["response_percent"] < 60
    assert ours["spikes_percent"] > 80


def test_a_method_that_leaves_the_pulses_variation_is_told(made, right):
    settings = Settings(pulse="mean")
    ours = check_correction(made.raw, settings).table["ours"]
    error = run_pipeline(made.raw, settings).raw.get_data()[:20] - made.brain.get_data()[:20]
    truly_left = 1e6 * np.median(band_pass(error, 1000, (2, 30)).std(axis=1))
    assert ours["response_percent"] > 85
    assert ours["pulse_uv"] > 3 * right.table["ours"]["pulse_uv"]
    assert 0.6 * truly_left < ours["pulse_uv"] < 1.15 * truly_left


def test_the_motion_step_and_the_loops_are_covered():
    options = dict(n_channels=16, n_volumes=50, pulse=True, vibration=2e-5, n_loops=4, seed=51)
    found = check_correction(small(sfreq=1000, **options).raw, Settings(pulse="joint", motion=True))
    assert "gradient, pulse, motion" in found.notes[0]
    ours, published = found.table.loc["loops_high_percent"]
    assert ours < published / 2


@falls_short("at 1-30 Hz the check's own correction differs from the export by 0.5 µV")
def test_a_downsampled_export_is_compared_like_with_like(made, right, tmp_path, capsys):
    other = run_pipeline(made.raw, Settings(pulse="joint", resample=250)).raw
    run, export = (
        str(write_recording(raw, tmp_path / name)[0])
        for raw, name in ((made.raw, "run.vhdr"), (other, "export.edf"))
    )
    command = ["check", run, "--against", export, "--output-dir", str(tmp_path)]
    assert main(command) == 0
    assert "only what is left can be compared" in capsys.readouterr().out
    table = pd.read_csv(tmp_path / "run_check.tsv", sep="\t", index_col="measure")
    both = table[["ours", "against"]].dropna()
    assert {"pulse_saved_uv", "gradient_saved_uv", "low_uv"} < set(both.index)
    assert np.abs(both["ours"] - both["against"]).max() < 0.3
    assert main(command) == 73


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (lambda raw: dict(events="cue"), "no marker 'cue'"),
        (
            lambda raw: dict(against=raw.copy().apply_function(lambda x: x[::-1])),
            "not that of this",
        ),
        (lambda raw: dict(against=raw.copy().crop(0, 30)), "Export it whole"),
    ],
)
def test_bad_input_is_named(made, options, words):
    with pytest.raises(ValueError, match=words):
        check_correction(made.raw, **options(made.raw))


def test_a_rest_at_a_low_rate_with_a_flat_channel(made):
    raw = made.without_gradient.copy().resample(250).apply_function(lambda x: 0 * x, [3])
    found = check_correction(raw, Settings(method=None, pulse="joint"))
    assert found.table["ours"]["spikes_percent"] > 85
    assert "19 good channels" in found.notes[0]
    assert ("Niazy" in found.sentence, "Allen" in found.sentence) == (True, False)


def test_the_manuals_recipe(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(*blocks("docs/checking.md", "python"), {"raw": small(sfreq=1000, pulse=True).raw})
    assert "Allen et al., 2000" in Path("run_check.html").read_text("utf-8")
    assert Path("run_check.pdf").read_bytes().startswith(b"%PDF")
