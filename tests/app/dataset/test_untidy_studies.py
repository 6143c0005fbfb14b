"""Formats, names, units and clocks as public datasets have them."""

import numpy as np
import pytest
from app.studies import (
    N_DUMMIES,
    N_VOLUMES,
    NAME,
    add_bold,
    add_run,
    app,
    derived,
    put,
    read_json,
    read_tsv,
    simulated,
    tsv,
    with_markers,
)
from numpy.testing import assert_allclose

from bids_app.dataset import find_runs, open_source
from mne_gradart._commands import CommandError, Exit
from mne_gradart.pipeline import collected_warnings

pytestmark = pytest.mark.usefixtures("no_figures")
TIMES = np.array([2.113, 5.907, 9.431, 16.019])


def opened(root):
    warnings = []
    with collected_warnings(warnings):
        return open_source(find_runs(root, {})[0]), " ".join(warnings)


def test_the_format_that_is_whole_is_taken(root, out, capsys):
    header = add_run(root)
    add_run(root, extension=".set")
    assert app(root, out, "--dry-run", "--input-format", "eeglab") == 0
    assert " .set " in capsys.readouterr().out
    assert find_runs(root, {})[0].path.suffix == ".vhdr"
    header.with_suffix(".eeg").unlink()
    assert find_runs(root, {})[0].path.suffix == ".set"


def test_a_recording_without_the_suffix_is_named(root, out, capsys):
    header = add_run(root)
    header.rename(header.with_name(f"{NAME}.vhdr"))
    assert app(root, out) == Exit.NO_INPUT
    assert f"end in _eeg or _ieeg: sub-01/eeg/{NAME}.vhdr" in capsys.readouterr().err
    add_run(root, "sub-02_task-rest")
    assert app(root, out, "--dry-run") == 0
    assert f"{NAME}.vhdr" in capsys.readouterr().out


def test_the_dry_run_hides_nothing(root, out, capsys):
    add_run(root, "sub-01_task-checkeroff", eeg_json={"SamplingFrequency": 500})
    add_bold(root, "sub-01_task-checker", RepetitionTime=1.0)
    put(add_run(root, "sub-02_task-rest"), "/annex/objects/MD5E-s1--0.vhdr")
    add_bold(root, "sub-02_task-rest", RepetitionTime=2.0)
    assert app(root, out, "--dry-run") == 0
    assert app(root, out, "--dry-run", "--task", "rest") == Exit.NO_INPUT
    said = " ".join(capsys.readouterr().out.split())
    assert "sub-01_task-checker_bold (a guess)" in said
    assert "SamplingFrequency is 500 Hz" in said
    assert "sub-02_task-rest_bold 2 s fail" in said


def test_types_without_a_channels_table(root, out):
    raw = simulated().raw.copy().rename_channels({"E2": "EOG_HL", "E3": "Chest"})
    add_run(root, raw=raw, eeg_json={"EEGChannelCount": 1, "EOGChannelCount": 1})
    assert "EEGChannelCount is 1, but the names and units show 2" in opened(root)[1]
    assert app(root, out, "--channel-type", "Chest=ECG", "--no-pulse") == 0
    assert list(read_tsv(derived(out, "channels.tsv")).type) == ["EEG", "EOG", "ECG"]
    assert read_json(derived(out, "provenance.json"))["warnings"] == []


@pytest.mark.parametrize("columns", [("type", "value"), ("value", "condition"), ("type", "code")])
def test_events_are_named_by_the_column_that_tells_them_apart(root, columns):
    labels = dict(zip(columns, ("Stimulus", ["a", "b", "a", "b"]), strict=True))
    add_run(root, events_tsv=tsv(onset=TIMES, duration=0, **labels))
    assert opened(root)[0].events.names == ["a", "b", "a", "b"]


@pytest.mark.parametrize(
    ("factor", "unit", "is_marked"),
    [(1000, None, True), (1024, None, True), (1e6, "microseconds", False), (1000, "ms", False)],
)
def test_onsets_in_another_unit(root, out, factor, unit, is_marked):
    raw = simulated(sfreq=1024.0).raw
    sidecar = {"onset": {"Description": "In ticks", "Units": unit}} if unit else {}
    events = tsv(onset=np.rint(TIMES * factor), duration=factor, trial_type="go")
    add_run(
        root,
        raw=with_markers(raw, go=TIMES) if is_marked else raw,
        events_tsv=events,
        events_json=sidecar,
    )
    assert app(root, out) == 0
    rows = read_tsv(derived(out, "events.tsv")).query("trial_type == 'go'")
    assert_allclose(rows[["onset", "duration"]], np.c_[TIMES, [1] * 4], atol=1e-3)
    described = read_json(derived(out, "events.json"))["onset"]
    assert described["Units"] == "s"
    assert "ticks" not in described["Description"]


def test_milliseconds_or_samples_are_not_guessed(root):
    raw = simulated(sfreq=1024.0).raw
    add_run(root, raw=raw, events_tsv=tsv(onset=[2000, 9000, 16_000], duration=0))
    assert_allclose(opened(root)[0].events.onsets, [2, 9, 16])
    add_run(root, raw=raw, events_tsv=tsv(onset=np.rint(TIMES * 1000), duration=0))
    with pytest.raises(CommandError, match="could be in samples or in ms"):
        opened(root)


def test_thousands_among_samples(root):
    add_run(root, events_tsv=tsv(onset=[1.25, 12.5], duration=0, sample=["1,250", "12,500"]))
    assert opened(root)[0].events.by_sample is None


@pytest.mark.parametrize("shift", [0, 5])
def test_an_inherited_table_on_the_scanners_clock(root, out, shift):
    raw = simulated().raw.copy()
    raw.annotations.append(TIMES[:3] + shift, 0, "Stimulus/S  1")
    add_run(root, raw=raw)
    put(root / "task-rest_events.tsv", tsv(onset=TIMES[:3], duration=0, trial_type="go"))
    assert app(root, out) == 0
    warnings = read_json(derived(out, "provenance.json"))["warnings"]
    assert any("add 5.00" in text for text in warnings) == bool(shift)


@pytest.mark.parametrize(
    ("task", "n_volumes", "is_added"),
    [
        ("rest", N_VOLUMES - N_DUMMIES, True),
        ("rest", None, True),
        ("rest", 7, False),
        ("re", None, False),
    ],
)
def test_the_bold_runs_events_come_on_the_eegs_clock(root, out, task, n_volumes, is_added):
    add_run(root, events_tsv=tsv(onset=[1.0], duration=0, trial_type="face"))
    bold = add_bold(root, f"sub-01_task-{task}", RepetitionTime=1.0, NumberOfVolumes=n_volumes)
    table = tsv(onset=[0.5, 7.25], duration=2, trial_type=["face", "house"])
    put(bold.with_name(bold.name.replace("bold.json", "events.tsv")), table)
    assert app(root, out) == 0
    events = read_tsv(derived(out, "events.tsv"))
    assert ("source_events" in events) == is_added
    if is_added:
        rows = events.dropna(subset="source_events")
        assert list(rows.trial_type) == ["bold_face", "house"]
        assert_allclose(rows.onset - simulated().volume_onsets[N_DUMMIES], [0.5, 7.25], atol=2e-3)
    else:
        assert read_json(derived(out, "provenance.json"))["warnings"]
