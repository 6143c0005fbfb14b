"""Head movements are found where they are, and only there."""

import numpy as np
import pytest
from edits import rebuilt, small
from numpy.testing import assert_allclose

from mne_gradart import annotate_movements, correct_gradient_with_record


@pytest.fixture(scope="module")
def truth():
    return small(n_volumes=50, n_channels=8, n_movements=3, seed=2)


def middles(annotations):
    return annotations.onset + annotations.duration / 2


@pytest.mark.parametrize("sign", ["both", "artefact", "jolt"])
def test_either_sign_shows_a_movement(truth, sign):
    artefact = truth.raw.get_data() - truth.without_gradient.get_data()
    calm = small(n_volumes=50, n_channels=8).without_gradient.get_data()
    raws = {"artefact": rebuilt(truth.raw, calm + artefact), "jolt": truth.without_gradient}
    found = annotate_movements(raws.get(sign, truth.raw))
    assert set(found.description) == {"head_movement"}
    assert_allclose(middles(found), truth.movements, atol=0.25)


@pytest.mark.parametrize("kind", ["spike and wave", "deep sleep", "TMS", "DC reset"])
def test_what_leaves_the_artefact_as_it_was_is_no_movement(truth, kind):
    t = truth.raw.times
    since = (t - truth.movements[0] - 3) % 13
    is_on = (t > 5) & (t < 48) & (np.abs(t[:, None] - truth.movements).min(axis=1) > 2.5)
    course = {
        "spike and wave": 4e-4 * np.exp(3 * np.cos(6 * np.pi * t) - 3) * (since < 3),
        "deep sleep": 2e-4 * np.sin(2 * np.pi * 1.1 * since) * (since < 2.73),
        "TMS": 5e-3 * np.exp(-since / 0.01),
        "DC reset": 1e-3 * np.cumsum(is_on & (since < 1 / 2000)),
    }[kind] * (is_on | (kind == "DC reset"))
    assert course.any()
    data = truth.raw.get_data() + np.outer(np.linspace(0.5, 1, 8), course)
    found = annotate_movements(rebuilt(truth.raw, data, truth.raw.annotations.onset))
    assert_allclose(middles(found), truth.movements, atol=0.25)


def test_breathing_heartbeats_and_blinks_are_no_movement():
    raw = small(n_volumes=50, n_channels=8, pulse=True, n_ectopics=3).raw
    data = raw.get_data()
    data[:2] += 4e-4 * np.exp(-0.5 * ((raw.times % 7 - 3) / 0.08) ** 2)
    assert not len(annotate_movements(rebuilt(raw, data)))


@pytest.mark.parametrize("date", [None, 1e9])
def test_the_annotations_fit_a_cropped_recording(truth, date):
    raw = truth.raw.copy().set_meas_date(date).crop(1.5)
    raw.set_annotations(annotate_movements(raw))
    assert_allclose(middles(raw.annotations), truth.movements, atol=0.25)


def test_each_volume_has_its_figure(truth):
    sizes = np.array(correct_gradient_with_record(truth.raw)[1].findings.movement_by_volume)
    distances = np.abs(truth.volume_onsets[:, None] + 0.5 - truth.movements).min(axis=1)
    assert 0.02 < np.median(sizes) < sizes[distances > 1.2].max() < 0.4
    assert 0.5 < sizes[distances < 0.5].min() < sizes.max() < 15
