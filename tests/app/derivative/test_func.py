"""The files in the fMRI's clock go into a model as they are, or are withheld."""

import re
from pathlib import Path

import mne
import mne_bids
import nibabel
import numpy as np
import pytest
from app.studies import (
    EEG_JSON,
    NAME,
    add_bold,
    add_run,
    app,
    derived,
    folder_of,
    put,
    read_json,
    read_tsv,
    simulated,
    tsv,
    with_markers,
)
from edits import MARKER, joined
from nilearn.glm.first_level import FirstLevelModel, compute_regressor
from numpy.testing import assert_allclose

from bids_app.dataset._validate import validator_errors
from mne_gradart._commands import Exit
from mne_gradart.cli import main as gradart

pytestmark = pytest.mark.usefixtures("no_figures")
ON, SPIKES = simulated().volume_onsets, np.array([7.31, 11.9])


def add_image(root, data, name=NAME, **sidecar):
    image = nibabel.Nifti1Image(data.astype("f4"), np.eye(4))
    image.header.set_xyzt_units("mm", "sec")
    folder = add_bold(root, name, RepetitionTime=1.0, TaskName="rest", **sidecar).parent
    nibabel.save(image, folder / f"{name}_bold.nii.gz")


def add_study(root, raw=None, n_images=10, spikes=SPIKES, runs=(NAME,), **sidecar):
    events = tsv(onset=spikes, duration="n/a", trial_type="spike")
    add_run(root, raw=raw, events_tsv=events, eeg_json=EEG_JSON)
    for name in runs:
        add_image(root, np.zeros((2, 2, 2, n_images)), name, **sidecar)


def func(out, ending, name=NAME):
    return folder_of(out, name, "func") / f"{name.replace('_echo-1', '')}_desc-gradart_{ending}"


def assert_aligned(out, first, n_images, name=NAME):
    events = read_tsv(func(out, "events.tsv", name)).query("trial_type == 'spike'")
    assert_allclose(events.onset, SPIKES - ON[first], atol=2e-3)
    assert len(read_tsv(func(out, "timeseries.tsv", name))) == n_images


def group_row(root, out):
    assert app(root, out, level="group") == 0
    return read_tsv(out / "group_desc-gradart_runs.tsv").iloc[0]


# nilearn says that it takes an event without a duration for an impulse, and that it has no mask.
@pytest.mark.filterwarnings("ignore:.*(null duration|Generation of a mask|Mean values of 0)")
def test_nilearn_finds_the_planted_effects(tmp_path, monkeypatch, require):
    made, rng = (
        simulated(n_volumes=123, n_dummies=3, pulse=True, n_movements=1),
        np.random.default_rng(1),
    )
    root, out, first, frames = (
        tmp_path / "study",
        tmp_path / "out",
        made.volume_onsets[3],
        np.arange(120.0),
    )
    spikes, alpha = np.sort(rng.uniform(2, 110, 14)), np.repeat(rng.uniform(0.2, 1, 24), 5)
    raw, t = made.raw.copy(), made.raw.times
    raw[:3] = raw.get_data()[:3] + 60e-6 * np.interp(t - first, frames + 0.5, alpha) * np.sin(
        63 * t
    )
    causes = (
        [spikes, 0 * spikes, 1 + 0 * spikes],
        [frames, 1 + 0 * frames, np.log(alpha) - np.log(alpha).mean()],
    )
    bold = rng.normal(100, 0.5, (2, 2, 2, 120))
    for voxel, cause in enumerate(causes):
        response = compute_regressor(cause, "glover", frames)[0][:, 0]
        bold[voxel, 0, 0] += response / response.std()
    add_study(root, raw, spikes=spikes + first, runs=())
    add_image(root, bold)
    assert app(root, out, "--pulse", "--resample", "250") == 0

    table = read_tsv(func(out, "timeseries.tsv"))
    model = FirstLevelModel(t_r=1.0, mask_img=False).fit(
        root / f"sub-01/func/{NAME}_bold.nii.gz",
        events=func(out, "events.tsv"),
        confounds=table.fillna(table.mean()),
    )
    design, scores = model.design_matrices_[0], model.compute_contrast("spike").get_fdata().ravel()
    assert np.linalg.matrix_rank(design) == design.shape[1]
    assert scores[0] > 6 > 3.5 > np.abs(scores[[1, 2, 3, 5, 6, 7]]).max()
    page, names = (Path(__file__).parents[3] / "docs/fmri.md").read_text("utf-8"), {}
    add_image(root / "derivatives/fmriprep", bold, f"{NAME}_desc-preproc")
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    spike, power = (names[name].get_fdata().ravel() for name in ("spike_map", "alpha_map"))
    assert min(spike[0], power[4]) > 6 > 3.5 > max(np.abs(spike[1:]).max(), np.abs(power[:4]).max())
    sidecar = read_json(func(out, "timeseries.json"))
    assert ("heart_rate" in sidecar["Confounds"], sidecar["alpha_power"]["Confound"]) == (
        True,
        False,
    )
    assert read_json(func(out, "physio.json"))["StartTime"] == pytest.approx(-first, abs=0.01)
    assert group_row(root, out).aligned == "yes"
    errors = validator_errors(out)
    require(errors is not None, "bids-validator-deno")
    assert errors == []


def test_discarded_volumes_are_dummies_in_both_clocks(root, out):
    add_study(root, n_images=8, NumberOfVolumesDiscardedByUser=2)
    assert app(root, out) == 0
    assert_aligned(out, 4, 8)
    assert read_tsv(derived(out, "events.tsv")).trial_type.value_counts()["scanner_volume"] == 8
    (entry,) = read_json(derived(out, "provenance.json"))["fmri"]
    assert "by the first trigger and the 8 images" in entry["grounds"]


@pytest.mark.parametrize("way", ["number", "table"])
def test_an_unknown_first_image_is_withheld_until_it_is_named(root, out, tmp_path, way, capsys):
    add_study(root, with_markers(simulated().raw, **{MARKER: ON}))
    assert app(root, out) == 0
    assert "but volume 3 by the 10 images" in capsys.readouterr().out
    assert not (out / "sub-01/func").exists()
    assert tuple(group_row(root, out)[["aligned", "grade"]]) == ("no", "check")
    table = put(tmp_path / "first.tsv", tsv(run=[f"{NAME}_bold"], first_image=[3]))
    assert app(root, out, "--first-image", "3" if way == "number" else table) == 0
    assert_aligned(out, 2, 10)
    assert tuple(group_row(root, out)[["aligned", "grade"]]) == ("yes", "good")
    assert app(root, out) == 0
    assert not list((out / "sub-01/func").iterdir())
    assert len(list((out / "replaced").rglob("*timeseries-old.tsv"))) == 1
    assert len(list((out / "replaced").rglob("*volumes.tsv"))) == 2


@pytest.mark.parametrize(
    "text",
    [
        "run\tfirst\nx\t3\n",
        "run\tfirst_image\nx\t2.5\n",
        "run\tfirst_image\nx\t2\nx\t3\n",
        "run\tfirst_image\nsub-01_task-typo\t3\n",
        "run\tfirst_image\nsub-1_task-rest\t3\n",
        None,
    ],
)
def test_a_faulty_table_stops_all_before_it_begins(root, out, tmp_path, text):
    add_study(root)
    table = tmp_path / "first.tsv"
    assert app(root, out, "--first-image", put(table, text) if text else table) == Exit.USAGE
    assert not out.exists()


def test_the_events_in_both_clocks_are_kept_apart(root, out):
    add_study(root)
    assert app(root, out) == 0
    before = [path.read_bytes() for path in (derived(out, "events.tsv"), func(out, "events.tsv"))]
    assert app(root, out, "--resample", "250") == 0
    kept, name = out / f"replaced/{NAME}_desc-gradart/1", f"{NAME}_desc-gradart_events.tsv"
    assert [path.read_bytes() for path in (kept / name, kept / "bold" / name)] == before


def test_one_table_serves_each_participants_job(root, out, tmp_path, capsys):
    add_study(root)
    put(root / "participants.tsv", tsv(participant_id=["sub-01", "sub-02"]))
    for other, code in ("sub-02_task-rest", 0), ("sub-2_task-rest", Exit.USAGE):
        table = put(tmp_path / "first.tsv", tsv(run=[NAME, other], first_image=3))
        options = "--first-image", table, "--participant-label", "01", "--dry-run"
        assert app(root, out, *options) == code
    assert "names sub-2_task-rest" in capsys.readouterr().err


def test_one_recording_for_two_runs_with_echoes(root, out):
    raw, later = simulated().raw, simulated().raw.n_times / 1000
    runs = [f"{NAME}_run-{run}_echo-{echo}" for run in (2, 10) for echo in (1, 2)]
    add_study(root, joined(raw, raw), spikes=SPIKES + later, runs=runs)
    put(
        root / f"sub-01/func/{NAME}_run-10_events.tsv",
        tsv(onset=[1.5], duration=1, trial_type="go"),
    )
    assert app(root, out) == 0
    assert_aligned(out, 2, 10, runs[2])
    assert "spike" not in func(out, "events.tsv", runs[0]).read_text()
    (go,) = read_tsv(derived(out, "events.tsv")).query("trial_type == 'go'").onset
    assert go == pytest.approx(later + ON[2] + 1.5, abs=2e-3)


def test_without_a_gradient_step_the_triggers_align_the_run(root, out):
    made = simulated(pulse=True, rest=8.0)
    add_study(
        root, made.without_gradient.copy().set_annotations(made.raw.annotations), spikes=SPIKES + 5
    )
    put(root / f"sub-01/func/{NAME}_events.tsv", tsv(onset=[1.5], duration=1, trial_type="go"))
    assert app(root, out, "--method", "none", "--pulse") == 0
    assert_aligned(out, 2, 10)
    assert "go" in set(read_tsv(derived(out, "events.tsv")).trial_type)


def test_no_bold_run_is_no_failure_and_a_rival_is(root, out):
    add_run(root)
    assert app(root, out) == 0
    assert np.isnan(group_row(root, out).aligned)
    add_image(root, np.zeros((2, 2, 2, 10)))
    assert app(root, out) == 0
    add_run(root, f"{NAME}_acq-b")
    assert app(root, out) == 0
    assert not list((out / "sub-01/func").iterdir())
    assert group_row(root, out).aligned == "no"


def test_the_users_own_rows_all_count(root, out):
    names = ["event_boundary", "edge_detect", "lipsync", "n/a", "BAD_chew"]
    add_study(root)
    events = tsv(onset=ON[3:8], duration=[0, 0, 0, 0, 2.5], trial_type=names)
    put(root / f"sub-01/eeg/{NAME}_events.tsv", events)
    assert app(root, out) == 0
    assert list(read_tsv(func(out, "events.tsv")).trial_type) == [*names[:3], "event", "BAD_chew"]
    table = read_tsv(func(out, "timeseries.tsv"))
    assert_allclose(table.bad_eeg[4:9], [0, 1, 1, 0.5, 0], atol=0.02)
    assert table.alpha_power[5:7].isna().all()


CONDITIONS = (
    *("voluntary", "high_volume", "visual_scanning", "volume", "sync", "boundary"),
    *("badminton", "head_movement_cue", "head_movement", "heartbeat"),
)


@pytest.mark.parametrize(("has_triggers", "has_tr"), [(True, True), (False, True), (True, False)])
def test_no_name_costs_a_condition(root, out, has_triggers, has_tr):
    """Each trial follows a trigger by one frame of the screen."""
    made = simulated(n_volumes=43, n_dummies=3)
    onsets, names = made.volume_onsets[3:], np.resize(CONDITIONS, 40)
    if not has_triggers:  # a lone "volume" would then be all that the scanner could have sent
        names[names == "volume"] = "face"
    add_study(root, made.raw if has_triggers else with_markers(made.raw), n_images=40)
    if not has_tr:
        add_bold(root)
    events = tsv(onset=onsets + 0.017, duration=0.8, trial_type=names)
    put(root / f"sub-01/eeg/{NAME}_events.tsv", events)
    levels = {"trial_type": {"Levels": {"high_volume": "Tones at a high volume"}}}
    put(root / f"sub-01/eeg/{NAME}_events.json", levels)
    assert app(root, out) == 0
    found = read_tsv(func(out, "events.tsv"))
    assert list(found.trial_type) == list(names)
    assert_allclose(found.onset, np.arange(40) + 0.017, atol=2e-3)
    assert not {"bad_eeg", "abrupt_movement"} & set(read_tsv(func(out, "timeseries.tsv")))


def test_our_events_give_way_to_conditions_of_their_name(root, out):
    made, names = simulated(n_volumes=30, pulse=True, n_movements=1), ["heartbeat", "head_movement"]
    add_study(root, made.raw, n_images=28)
    events = tsv(onset=[5.5, 6.5], duration=0.5, trial_type=names)
    put(root / f"sub-01/eeg/{NAME}_events.tsv", events)
    assert app(root, out, "--pulse") == 0
    counts = read_tsv(derived(out, "events.tsv")).trial_type.value_counts()
    assert list(counts[[*names, "gradart_head_movement"]]) == [1, 1, 1]
    assert counts["gradart_heartbeat"] == pytest.approx(len(made.beats), abs=2)
    found = set(read_tsv(func(out, "events.tsv")).trial_type)
    assert found >= {*names, "gradart_head_movement"}


def test_a_type_on_every_trigger_is_left_out_with_a_word(root, out):
    add_study(root)
    names = ["flash"] * 10 + ["R128"] * 10 + ["tone"] * 10
    events = tsv(onset=np.r_[ON[2:], ON[2:], ON[2:] + 0.017], duration=0, trial_type=names)
    put(root / f"sub-01/eeg/{NAME}_events.tsv", events)
    assert app(root, out, "--no-pulse") == 0
    assert list(read_tsv(func(out, "events.tsv")).trial_type) == ["tone"] * 10
    (warning,) = read_json(derived(out, "provenance.json"))["warnings"]
    assert "'flash' come with the volumes" in warning


def test_onsets_under_a_wrong_unit_are_put_right(root, out):
    times = np.r_[ON[2:], SPIKES]
    events = tsv(
        onset=np.rint(5000 * times), duration="n/a", trial_type=["pulse"] * 10 + ["spike"] * 2
    )
    units = {"onset": {"Units": "microseconds"}}
    add_run(root, raw=with_markers(simulated().raw), events_tsv=events, events_json=units)
    assert app(root, out) == 0
    rows = read_tsv(derived(out, "events.tsv")).query("trial_type in ('pulse', 'spike')")
    assert_allclose(rows.onset, np.sort(times), atol=0.02)
    assert "multiplied by 200" in str(read_json(derived(out, "provenance.json"))["warnings"])


def test_an_edf_shows_the_events_and_its_passband(root, out):
    add_study(root, simulated().raw.copy().rename_channels({"E3": "Chest"}))
    options = "--output-format", "edf", "--resample", "500", "--channel-type", "Chest=ecg"
    assert app(root, out, *options) == 0
    edf = mne.io.read_raw_edf(derived(out, "eeg.edf"), infer_types=True)
    assert_allclose(edf.annotations.onset[edf.annotations.description == "spike"], SPIKES)
    assert (edf.info["lowpass"], edf.get_channel_types("Chest")) == (200, ["ecg"])
    path = mne_bids.BIDSPath("01", task="rest", description="gradart", datatype="eeg", root=out)
    assert len(mne.Epochs(mne_bids.read_raw_bids(path), event_id=["spike"], preload=True)) == 2


def test_the_command_for_one_file(root, tmp_path, capsys):
    raw = with_markers(simulated().raw, **{MARKER: ON}, spike=SPIKES)
    command = ["correct", str(add_run(root, raw=raw)), str(tmp_path / "a.vhdr"), "--overwrite"]
    assert gradart([*command, "--images", "10"]) == Exit.USAGE
    assert gradart([*command, "--fmri", "--images", "10", "--first-image", "3"]) == 0
    assert_allclose(read_tsv(tmp_path / "a_fmri_events.tsv").onset, SPIKES - ON[2], atol=2e-3)
    assert len(read_tsv(tmp_path / "a_fmri_timeseries.tsv")) == 10
    assert gradart([*command, "--fmri", "--images", "10"]) == 0
    assert "Nothing was written in the fMRI's clock" in capsys.readouterr().err
    assert not list(tmp_path.glob("a_fmri*"))
