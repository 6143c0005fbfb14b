"""Untidy datasets give the right timing and the right events."""

import numpy as np
import pytest
from app.studies import (
    N_DUMMIES,
    SFREQ,
    TR,
    add_bold,
    add_run,
    app,
    derived,
    put,
    read_json,
    read_result,
    read_tsv,
    simulated,
    trigger_times,
    tsv,
    with_markers,
)
from truth import fidelity

from mne_gradart._commands import Exit

pytestmark = pytest.mark.usefixtures("no_figures")
TRIGGERS = trigger_times()
SAMPLES = np.rint(TRIGGERS * SFREQ).astype(int)
DECOYS = np.arange(0.341, 17, TR)  # at exactly the TR, but not the scanner's


def unmarked():
    return with_markers(simulated().raw)


def assert_volumes(out, n_dummies=N_DUMMIES):
    events = read_tsv(derived(out, "events.tsv"))
    volumes = events[events.trial_type.astype(str).str.startswith("scanner_")]
    assert list(volumes.trial_type).count("scanner_dummy_volume") == n_dummies
    np.testing.assert_allclose(volumes.onset, simulated().volume_onsets, atol=1.5 / SFREQ)
    return events.drop(volumes.index)


def warnings_of(out):
    return "\n".join(read_json(derived(out, "provenance.json"))["warnings"])


@pytest.mark.parametrize("extension", [".vhdr", ".set", ".edf", ".bdf"])
def test_each_format_with_no_sidecar_at_all(root, out, extension):
    add_run(root, extension=extension)
    assert app(root, out) == 0
    markers = assert_volumes(out)
    np.testing.assert_allclose(markers.onset, TRIGGERS, atol=1e-6)
    assert fidelity(read_result(out), simulated().without_gradient) > 19.2


@pytest.mark.parametrize("column", ["trial_type", "value", "marker_code"])
def test_triggers_in_any_column_beside_a_decoy(root, out, column):
    labels = ["10"] * len(TRIGGERS) + ["47"] * len(DECOYS)
    events = tsv(onset=[*TRIGGERS, *DECOYS], duration=0, **{column: labels})
    add_run(root, raw=unmarked(), events_tsv=events)
    assert app(root, out) == 0
    assert sorted(assert_volumes(out).trial_type) == labels


@pytest.mark.parametrize(
    "sidecar",
    [
        {"10": {"LongName": "TTL", "Description": "Pulse from the fMRI scanner"}},
        {"trial_type": {"Levels": {"10": "Volume trigger", "47": "Relay"}}},
    ],
)
def test_events_json_decides_between_two_locked_codes(root, out, sidecar):
    relay = simulated().volume_onsets + 0.5  # more of them, and as steady
    labels = ["10"] * len(TRIGGERS) + ["47"] * len(relay)
    events = tsv(onset=[*TRIGGERS, *relay], duration=0, trial_type=labels)
    add_run(root, raw=unmarked(), events_tsv=events, events_json=sidecar)
    assert app(root, out) == 0
    assert_volumes(out)


def test_event_option_picks_a_series_and_refuses_a_stranger(root, out, capsys):
    events = tsv(onset=[*TRIGGERS[1:], 1, 2.7, 9.2], duration=0, value=[5.0] * 9 + [6.0] * 3)
    add_run(root, events_tsv=events)
    assert app(root, out, "--event", "5") == 0
    assert_volumes(out, N_DUMMIES + 1)
    assert app(root, out, "--event", "R128") == 0
    assert_volumes(out)
    assert app(root, out, "--event", "nonesuch") == Exit.BAD_DATA
    assert "'nonesuch'" in capsys.readouterr().err


def test_inherited_task_events_do_not_hide_the_files_triggers(root, out):
    add_run(root)
    put(root / "task-rest_events.tsv", "onset\tduration\ttrial_type\n2\t5\tRest\n7\t5\tTask\n")
    put(root / "task-rest_channels.tsv", "name  type  units\n'e1'  EEG  uV\n'E2\u2019  ECG  uV\n")
    assert app(root, out) == 0
    assert list(assert_volumes(out).trial_type) == ["Rest", "Task"]
    channels = read_tsv(derived(out, "channels.tsv"))
    assert list(zip(channels.name, channels.type, strict=True)) == [
        ("E1", "EEG"),
        ("E2", "ECG"),
        ("E3", "EEG"),
    ]
    assert "does not list 1 of the recording's channels, such as 'E3'" in warnings_of(out)


@pytest.mark.parametrize(
    ("marked", "columns", "warning"),
    [
        (False, {"onset": SAMPLES}, "count samples"),
        (False, {"onset": TRIGGERS / 5, "sample": SAMPLES}, "agrees with sample"),
        (True, {"onset": TRIGGERS + 0.3, "sample": SAMPLES + 1}, "agrees with sample"),
        (True, {"onset": TRIGGERS, "sample": SAMPLES + 700}, "keeps onset"),
        (True, {"onset": TRIGGERS, "sample": SAMPLES + 1}, ""),
    ],
)
def test_onsets_come_out_true(root, out, marked, columns, warning):
    events = tsv(**columns, duration=0, trial_type="pulse")
    add_run(root, raw=None if marked else unmarked(), events_tsv=events)
    assert app(root, out, "--no-pulse") == 0
    kept = assert_volumes(out)
    np.testing.assert_allclose(kept.onset, TRIGGERS, atol=1e-9)
    np.testing.assert_array_equal(kept["sample"], SAMPLES)
    assert warning in warnings_of(out) if warning else not warnings_of(out)


def test_bold_sidecar_that_disagrees_gives_both_figures(root, out):
    add_run(root)
    add_bold(root, RepetitionTime=1.3, NumberOfVolumes=40)
    assert app(root, out) == 0
    assert_volumes(out)
    assert "TR is 1.3 s, but the artefact repeats every 1 s" in warnings_of(out)
    add_bold(root, RepetitionTime=1.0, NumberOfVolumes=40)
    assert app(root, out) == 0
    assert "volume 3 by the first trigger, but volume -27 by the 40 images" in warnings_of(out)


def test_bold_sidecar_tells_dummies_where_no_marker_does(root, out):
    add_run(root, raw=with_markers(simulated().raw, **{"SyncStatus/Sync On": DECOYS}))
    add_bold(root, RepetitionTime=TR, NumberOfVolumes=9, NumberOfVolumesDiscardedByScanner=3)
    assert app(root, out, "--no-pulse") == 0
    assert not warnings_of(out)
    events = read_tsv(derived(out, "events.tsv")).trial_type.value_counts()
    assert (events["scanner_dummy_volume"], events["scanner_volume"]) == (3, 9)


def test_stray_trigger_sync_markers_and_loops_typed_misc(root, out):
    recording = simulated(pulse=True, n_loops=2)
    markers = {"Tr/T  1": [*TRIGGERS, TRIGGERS[-1] + TR], "SyncStatus/Sync On": DECOYS}
    raw = with_markers(recording.raw, **markers)
    events = tsv(onset=raw.annotations.onset, duration=0, trial_type=raw.annotations.description)
    channels = tsv(name=raw.ch_names, type=["EEG"] * 3 + ["MISC"] * 3, units="µV")
    add_run(root, raw=raw, events_tsv="\ufeff" + events, channels_tsv="\ufeff" + channels)
    assert app(root, out, "--pulse", "cwl") == 0
    assert len(assert_volumes(out)) == len(raw.annotations)
    assert list(read_tsv(derived(out, "channels.tsv")).type[3:]) == ["ECG", "MISC", "MISC"]
    result, sensors = read_result(out), raw.ch_names[3:]
    assert 10 < fidelity(result.copy().pick(sensors), recording.brain.copy().pick(sensors)) < 80
    before, after, truth = (
        one.copy().pick(raw.ch_names[:3])
        for one in (recording.without_gradient, result, recording.brain)
    )
    assert fidelity(before, truth) + 1 < fidelity(after, truth)


def test_invalid_json_costs_no_run(root, out):
    add_run(root, eeg_json='{"TaskName": "rest",}')
    put(add_bold(root), "{")
    assert app(root, out) == 0
    assert_volumes(out)
    assert warnings_of(out).count("is not valid JSON") == 2


def test_annexed_recording_is_read_through_its_links(root, out):
    header = add_run(root)
    for path in list(header.parent.iterdir()):
        key = put(root / ".git/annex/objects" / path.suffix[1:] / "KEY", path.read_bytes())
        path.unlink()
        path.symlink_to(key)
    assert app(root, out) == 0
    assert_volumes(out)
