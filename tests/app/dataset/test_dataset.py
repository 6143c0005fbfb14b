"""Finding runs, their sidecars and their BOLD partners. No signal is needed."""

from pathlib import Path

import bids
import nibabel
import numpy as np
import pytest
from app.studies import NAME, add_bold, folder_of, put

from bids_app.dataset._bold import find_bold
from bids_app.dataset._runs import Run, entities_of, find_runs
from mne_gradart._commands import CommandError, Exit

NAMES = [
    "sub-01_ses-a_task-rest_run-01",
    "sub-01_ses-a_task-rest_run-02",
    "sub-01_ses-b_task-motor",
    "sub-010_task-rest_run-1",
]


def touch(root, name, extension=".vhdr"):
    return Run(root, put(folder_of(root, name) / f"{name}_eeg{extension}", ""))


@pytest.fixture
def study(root):
    for name, extension in zip(NAMES, (".vhdr", ".set", ".EDF", ".bdf"), strict=True):
        touch(root, name, extension)
    put(root / "sub-010/eeg/._sub-010_task-rest_run-1_eeg.bdf", "")
    touch(root / "derivatives", "sub-02_task-rest")
    touch(root / "sourcedata", "sub-03_task-rest")
    put(root / "dataset_description.json", "{not json")
    return root


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ({}, [0, 1, 2, 3]),
        ({"sub": ["01"]}, [0, 1, 2]),
        ({"sub": ["sub-010"]}, [3]),
        ({"ses": ["b"]}, [2, 3]),
        ({"task": ["rest"], "run": ["1"]}, [0, 3]),
    ],
)
def test_filters(study, filters, expected):
    assert {run.name for run in find_runs(study, filters)} == {NAMES[n] for n in expected}


@pytest.mark.parametrize(
    "filters", [{"sub": ["99"]}, {"sub": ["01", "1"]}, {"sub": [".*"]}, {"run": ["3"]}]
)
def test_label_that_selects_nothing_is_an_error(study, filters):
    with pytest.raises(CommandError, match=r"There are: .*01") as caught:
        find_runs(study, filters)
    assert caught.value.code == Exit.NOTHING_SELECTED


def test_run_in_two_formats_counts_once(root):
    second, first = touch(root, NAMES[0], ".edf"), touch(root, NAMES[0])
    assert find_runs(root, {}) == [Run(root, first.path, (second.path,))]


def test_inheritance(root):
    run = touch(root, NAMES[0])
    applicable = ["eeg.json", "task-rest_eeg.json", "sub-01/sub-01_task-rest_eeg.json"]
    applicable.append("sub-01/ses-a/eeg/sub-01_ses-a_task-rest_run-1_eeg.json")
    others = ["task-motor_eeg.json", "old_eeg.json", "._task-rest_eeg.json", "acq-x_eeg.json"]
    for name in applicable + others:
        put(root / name, {})
    assert run.sidecars("eeg.json") == [root / name for name in applicable]


@pytest.mark.parametrize(
    ("eeg", "bolds", "tr"),
    [
        ("task-rest_run-1", {"task-rest_run-01": 1, "task-rest_run-02": 2}, 1),
        ("task-GRADON_run-1", {"task-G_run-1": 1, "task-GRAD_run-1": 2, "task-IMGRAD": 3}, 2),
        ("task-rest", {"task-Rest": 1, "task-rest2": 2}, 1),
        ("task-rest", {"task-rest_run-1": 2}, 2),
        ("task-rest_run-2", {"task-rest": 2}, 2),
        ("task-rest", {"task-rest_echo-1": 2, "task-rest_echo-2": 2}, 2),
        ("task-rest_acq-b", {"task-rest_acq-a": 1, "task-rest_acq-b": 2}, 2),
        ("task-rest_acq-inside", {"task-rest_acq-mb4": 1}, 1),
        ("task-rest", {"ses-mri_task-rest": 2}, 2),
        ("ses-a_task-rest", {"ses-b_task-rest": 2}, None),
        ("task-rest", {"task-rest_run-1": 1, "task-rest_run-2": 2}, None),
        ("task-rest", {"task-motor": 1}, None),
    ],
)
@pytest.mark.filterwarnings("ignore:No BOLD run has the task")
def test_pairing_with_bold(root, eeg, bolds, tr):
    for name, seconds in bolds.items():
        add_bold(root, f"sub-01_{name}", RepetitionTime=seconds)
    assert find_bold(touch(root, f"sub-01_{eeg}")).tr == tr


@pytest.mark.parametrize(
    ("eeg", "bolds", "paired", "passed_over"),
    [
        ("run-3", ["run-1"], [], "run-1"),
        ("run-7_0240", ["run-7_0310"], [], "run-7_0310"),
        ("run-7_0240", ["run-7_0240", "run-7_0310"], ["run-7_0240"], "run-7_0310"),
    ],
)
def test_a_bold_run_that_is_passed_over_is_named(root, eeg, bolds, paired, passed_over):
    for name in bolds:
        add_bold(root, f"{NAME}_{name}", RepetitionTime=2)
    with pytest.warns(RuntimeWarning, match=f"not paired with {NAME}_{passed_over}_bold,"):
        bold = find_bold(touch(root, f"{NAME}_{eeg}"))
    assert [one.path.name for one in bold.partners] == [f"{NAME}_{name}" for name in paired]
    assert bold.tr == (2 if paired else None)


@pytest.mark.parametrize(
    ("eegs", "bolds"),
    [(["run-7"], ["run-7_0240", "run-7_0310"]), (["run-7", "run-7_0240"], ["run-7_0240"])],
)
def test_no_pairing_rests_on_a_dropped_part(root, eegs, bolds):
    for name in bolds:
        add_bold(root, f"{NAME}_{name}", RepetitionTime=2)
    run, *_ = [touch(root, f"{NAME}_{name}") for name in eegs]
    assert [bool(one.doubt) for one in find_bold(run).partners] == [True] * len(bolds)


def test_recordings_that_differ_only_without_a_key_keep_their_sidecars_and_both_clash(root):
    runs = [touch(root, f"{NAME}_run-7_{time}") for time in ("0240", "0310")]
    tables = [put(run.path.with_name(f"{run.path.stem[:-3]}events.tsv"), "") for run in runs]
    assert [run.sidecars("events.tsv") for run in runs] == [[table] for table in tables]
    assert [run.twin for run in find_runs(root, {})] == [runs[1].path, runs[0].path]


@pytest.mark.parametrize("ending", [".nii.gz", ".json"])
def test_an_inherited_sidecar_is_no_second_run(root, ending):
    general = add_bold(root, RepetitionTime=2)
    put(general.with_name(f"{NAME}_run-01_bold{ending}"), {})
    put(folder_of(root, NAME) / f"{NAME}_eeg.json", {})
    (partner,) = find_bold(touch(root, f"{NAME}_run-01")).partners
    assert (partner.path.name, partner.doubt, partner.facts.tr) == (f"{NAME}_run-01", "", 2)


def test_names_that_pybids_cannot_tell_apart():
    names = [Path(f"/sub-01_task-a_{part}_eeg.vhdr") for part in ("cap-1", "cap-2")]
    assert bids.layout.parse_file_entities(names[0]) == bids.layout.parse_file_entities(names[1])
    assert entities_of(names[0]) != entities_of(names[1])


def test_top_level_bold_sidecar_serves_without_an_image(root):
    put(root / "task-rest_bold.json", {"RepetitionTime": "2,16", "SliceTiming": [0, 1.08]})
    bold = find_bold(touch(root, "sub-01_task-rest"))
    assert (bold.tr, bold.slice_times, bold.n_volumes) == (2.16, (0, 1.08), None)


def test_volumes_are_counted_in_the_image(root):
    image = add_bold(root, RepetitionTime=2).with_suffix(".nii.gz")
    run = touch(root, "sub-01_task-rest")
    put(image, "")
    assert find_bold(run).n_volumes is None
    nibabel.Nifti1Image(np.zeros((2, 2, 2, 7), np.int16), np.eye(4)).to_filename(image)
    assert find_bold(run).n_volumes == 7


@pytest.mark.parametrize(
    ("sidecar", "tr"),
    [
        ({"RepetitionTime": 2000}, None),
        ({"RepetitionTime": [2]}, None),
        ({"RepetitionTime": 2, "SliceTiming": 0.06}, 2),
        ({"RepetitionTime": 2, "SliceTiming": [0, 1000]}, 2),
    ],
)
def test_senseless_bold_facts_cost_only_their_hint(root, sidecar, tr):
    add_bold(root, **sidecar)
    with pytest.warns(RuntimeWarning, match="sub-01_task-rest_bold.json.*no hint"):
        bold = find_bold(touch(root, "sub-01_task-rest"))
    assert (bold.tr, bold.slice_times) == (tr, None)
