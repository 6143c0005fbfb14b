"""The manual's recipes run on a derivative that has extra columns and a BOLD partner."""

import gzip
import re
from pathlib import Path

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
    put,
    read_result,
    read_tsv,
    simulated,
    tsv,
)
from nilearn.glm.first_level import compute_regressor
from numpy.testing import assert_allclose

from bids_app.jobs import _worker

DOCS = Path(__file__).parents[2] / "docs"
RECIPES = [
    code
    for page in sorted(DOCS.glob("*.md"))
    for code in re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)
    if re.search(r'="out"|"out/', code)
]
N, DELAY = 60, 0.5
SPIKES, FACES, HOUSES = np.array([4.3, 17.9, 22.1, 36.6, 47.2]), [8.4, 30.1], [13.5, 41.7, 52.2]
TARGETS = np.arange(2.0, 52, 3.1)
SIZES = np.random.default_rng(1).uniform(20e-6, 200e-6, TARGETS.size)


def add_image(path, data):
    image = nibabel.Nifti1Image(data.astype("f4"), np.eye(4))
    image.header.set_xyzt_units("mm", "sec")
    nibabel.save(image, path)


@pytest.fixture(scope="module")
def made():
    return simulated(n_volumes=N + 2, pulse=True)


@pytest.fixture(scope="module")
def folder(tmp_path_factory, made):
    folder = tmp_path_factory.mktemp("recipes")
    root, func = folder / "study", folder / "study/sub-01/func"
    events = tsv(
        onset=made.volume_onsets[2] + np.r_[SPIKES, FACES, HOUSES, TARGETS],
        duration=0.1,
        trial_type=["spike"] * 5 + ["face"] * 2 + ["house"] * 3 + ["target"] * TARGETS.size,
        value=[9] * 5 + [1, 2] + [3] * 3 + [4] * TARGETS.size,
        rating=range(10 + TARGETS.size),
        trial=np.arange(10 + TARGETS.size, 0, -1),
    )
    raw = made.raw.copy().rename_channels({"E1": "Pz"})
    since = raw.times - made.volume_onsets[2] - TARGETS[:, None]
    raw.apply_function(lambda x: x + SIZES @ np.exp(-(((since - 0.35) / 0.1) ** 2)), "Pz")
    add_run(root, raw=raw, events_tsv=events, eeg_json=EEG_JSON)
    add_bold(root, RepetitionTime=1.0, TaskName="rest")
    put(func / f"{NAME}_events.tsv", tsv(onset=[4, 34], duration=10, trial_type="block", load=2))
    put(func / f"{NAME}_physio.tsv.gz", gzip.compress(b"7\n" * (10 * N + 1)))
    own = {"SamplingFrequency": 10, "StartTime": 0, "Columns": ["cardiac"]}
    put(func / f"{NAME}_physio.json", own)
    bold = np.random.default_rng(0).normal(100, 0.001, (2, 2, 2, N))
    cause = [SPIKES, np.full(5, 0.1), np.ones(5)]
    bold[0, 0, 0] += 100 * compute_regressor(cause, "glover", np.arange(N) + DELAY)[0][:, 0]
    cause = [TARGETS, np.full(TARGETS.size, 0.1), 1e6 * SIZES]
    bold[1, 1, 1] += compute_regressor(cause, "glover", np.arange(N) + DELAY)[0][:, 0]
    bold[1, 0, 1] += (
        100
        * compute_regressor([*cause[:2], np.ones(TARGETS.size)], "glover", np.arange(N) + DELAY)[0][
            :, 0
        ]
    )
    add_image(func / f"{NAME}_bold.nii.gz", bold)
    stem = root / f"derivatives/fmriprep/sub-01/func/{NAME}_desc-preproc_bold"
    put(stem.with_suffix(".json"), {"RepetitionTime": 1.0, "StartTime": DELAY})
    add_image(stem.with_suffix(".nii.gz"), bold)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_worker, "run_section", lambda *_: [])
        # An earlier result, which goes to replaced/.
        assert app(root, folder / "out", "--no-pulse") == 0
        put(folder / f"out/sub-01/func/{NAME}_desc-gradart_timeseries.tsv", tsv(old=range(N)))
        assert app(root, folder / "out") == 0
    assert {"rating", "load"} < set(read_tsv(derived(folder / "out", "events.tsv")))
    return folder


@pytest.fixture
def follow(folder, monkeypatch):
    def run(*words):
        names = {}
        for word in words:
            (code,) = [code for code in RECIPES if word in code]
            exec(code, names)
        return names

    monkeypatch.chdir(folder)
    return run


def test_no_recipe_goes_untested():
    words = "read_raw_bids", "FirstLevelModel", "modulation", "BIDSLayout", "reproduce"
    assert [sum(word in code for word in words) for code in RECIPES] == [1] * len(words)


@pytest.mark.filterwarnings("ignore:Did not find any (electrodes|coordsystem)")
def test_epochs(follow, made):
    epochs = follow("read_raw_bids")["epochs"]
    for name, onsets in ("face", FACES), ("house", HOUSES):
        assert_allclose(epochs[name].events[:, 0] / 1000 - made.volume_onsets[2], onsets, atol=2e-3)
    assert len(epochs.get_data()) == 5


# nilearn says that it makes no mask, as it was told.
@pytest.mark.filterwarnings("ignore:.*Generation of a mask")
def test_nilearn_meets_the_slices_reference_time(follow):
    names = follow("FirstLevelModel")
    design = names["model"].design_matrices_[0]
    planted = nibabel.load(f"{names['bold']}.nii.gz").get_fdata()[0, 0, 0]
    assert np.corrcoef(design["spike"], planted)[0, 1] > 0.9995
    assert names["spike_map"].get_fdata().argmax() == 0


@pytest.mark.filterwarnings("ignore:.*Generation of a mask")
def test_single_trials_find_a_planted_modulation(follow):
    names = follow("FirstLevelModel", "modulation")
    assert np.corrcoef(names["modulated"]["modulation"], SIZES)[0, 1] > 0.8  # the rest is EEG
    found = names["size_map"].get_fdata()
    assert found[1, 1, 1] > 5
    assert abs(found[1, 0, 1]) < 3  # it follows the targets, whatever their size


def test_pybids_gets_the_tasks_own_design(follow):
    names = follow("BIDSLayout")
    variables, layout = names["variables"].variables, names["layout"]
    assert list(variables["trial_type"].values) == ["block"] * 2
    assert list(variables["trial_type"].onset) == [4, 34]
    assert set(np.ravel(variables["cardiac"].values)) == {7}
    regressors = {name for name, one in variables.items() if one.source == "regressors"}
    assert regressors == set(read_tsv(f"out/sub-01/func/{NAME}_desc-gradart_timeseries.tsv"))
    assert "spike" in set(names["eeg_events"].get_df().trial_type)
    for one in (layout, *layout.derivatives.values()):  # pybids leaves its databases open
        one.session.close()
        one.connection_manager.engine.dispose()


def test_reproduce(follow, folder):
    saved = read_result(folder / "out").get_data()
    assert_allclose(follow("reproduce")["raw"].get_data(), saved, rtol=1e-5, atol=1e-10)
