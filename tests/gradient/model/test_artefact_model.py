"""ArtefactModel keeps what it fitted, and predicts it on any stretch."""

from pathlib import Path

import numpy as np
import pytest
from edits import rebuilt, small
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose, assert_array_equal
from truth import fidelity
from warned import JUMPS, warns

from mne_gradart import OMA, ArtefactModel, correct_gradient, read_artefact_model

NO_METHOD = OMA(None, 1, None)


@pytest.fixture(scope="module")
def truth():
    return small(n_volumes=30, drift_ppm=23, breathing=3e-3, offset=1e-3, time_constant=10, rest=5)


@pytest.fixture(scope="module")
def model(truth):
    return ArtefactModel().fit(truth.raw)


@pytest.fixture(scope="module")
def flags(truth, model):
    """The offset's two steps."""
    with warns(JUMPS):
        marks = model.apply(truth.raw).annotations
    return marks[marks.description == "BAD_gradient_offset"]


def corrected(raw):
    with warns(JUMPS):
        return correct_gradient(raw)


@pytest.mark.parametrize("prefit", ["auto", "still"])
def test_it_is_what_the_correction_subtracts(truth, prefit):
    before = truth.raw.get_data()
    model = ArtefactModel(prefit).fit(truth.raw)
    with warns(JUMPS):
        clean, wanted = (
            model.apply(truth.raw),
            correct_gradient(truth.raw, NO_METHOD, prefit=prefit),
        )
    assert_allclose(clean.get_data(), wanted.get_data(), rtol=0, atol=5e-9)
    assert clean.annotations == wanted.annotations
    assert_allclose(model.predict(truth.raw).get_data(), before - clean.get_data(), atol=1e-12)
    assert_array_equal(truth.raw.get_data(), before)


def test_it_is_right(truth, model):
    with warns(JUMPS):
        assert fidelity(model.apply(truth.raw), truth.without_gradient, over=min) > 9.7


@given(start=st.floats(0, 39), seconds=st.floats(0, 12))
def test_a_stretch_is_a_part_of_the_whole(truth, model, flags, start, seconds):
    part = truth.raw.copy().pick(["E3", "E1"]).crop(start, min(start + seconds, 39.9))
    span = slice(part.first_samp, part.last_samp + 1)
    whole = model.predict(truth.raw).get_data(["E3", "E1"])[:, span]
    predicted = model.predict(part)
    assert_allclose(predicted.get_data(), whole, rtol=0, atol=5e-9)
    assert_allclose(predicted.annotations.onset, part.annotations.onset)
    marks = flags.onset, flags.onset + flags.duration
    is_at_an_end = np.any((marks[0] < (part.last_samp + 1) / 2000) & (part.first_time < marks[1]))
    with warns(*[JUMPS] * bool(is_at_an_end)):
        assert_allclose(model.apply(part).get_data(), part.get_data() - whole, rtol=0, atol=5e-9)


def test_a_saved_model_predicts_the_same(truth, model, flags, tmp_path):
    model.save(tmp_path / "model.npz")
    read = read_artefact_model(tmp_path / "model.npz")
    assert_array_equal(read.predict(truth.raw).get_data(), model.predict(truth.raw).get_data())
    assert_array_equal(read.predict_variance(truth.raw), model.predict_variance(truth.raw))
    with warns(JUMPS):
        marks = read.apply(truth.raw).annotations
    assert marks[marks.description == "BAD_gradient_offset"] == flags
    with pytest.raises(FileExistsError):
        model.save(tmp_path / "model.npz")


def test_another_file_is_refused(tmp_path):
    np.savez(tmp_path / "other.npz", x=[1])
    (tmp_path / "text.npz").write_text("text")
    for name in ("other.npz", "text.npz"):
        with pytest.raises(ValueError, match=r"is not what ArtefactModel\.save writes"):
            read_artefact_model(tmp_path / name)


def test_a_model_in_format_1_opens():
    truth = small(n_channels=1, n_volumes=12, sfreq=1000)
    model = read_artefact_model(Path(__file__).with_name("model_1.npz"))
    assert fidelity(model.apply(truth.raw), truth.without_gradient, (1, 70), truth.scan) > 15


@pytest.mark.parametrize("n_volumes", [20, 80])
def test_the_variance_is_that_of_the_error(n_volumes):
    truth = small(n_volumes=n_volumes, seed=11)
    model = ArtefactModel().fit(truth.raw)
    error = (model.apply(truth.raw).get_data() - truth.without_gradient.get_data())[:, truth.scan]
    stated = model.predict_variance(truth.raw)
    assert not stated[:, :1000].any()
    assert np.abs(10 * np.log10(stated[:, truth.scan].mean(axis=1) / error.var(axis=1))).max() < 6


def test_predicting_reads_no_sample(truth, model):
    empty = rebuilt(truth.raw, np.zeros(truth.raw.get_data().shape))
    assert_array_equal(model.predict(empty).get_data(), model.predict(truth.raw).get_data())


def test_holes_and_other_channels_stay_and_flags_follow_a_crop(truth):
    data = truth.raw.get_data()
    data[0, 30_000:31_000] = 0
    raw = rebuilt(truth.raw, data)
    model = ArtefactModel().fit(raw, picks=["E1", "E2"])
    with warns("at 5.0–5.5 s, in E1: the signal drops out", f"at 24.5–25.5 s, in E1, E2: {JUMPS}"):
        clean = model.apply(raw.crop(10))
    assert_array_equal(clean.get_data()[0, 10_000:11_000], 0)
    assert_array_equal(clean.get_data()[2], data[2, 20_000:])
    flat = clean.annotations.description == "BAD_gradient_flat"
    assert clean.annotations.onset[flat] - clean.first_time == pytest.approx([5])


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda raw: raw.copy().resample(1000), "sampled at 1000 Hz, not 2000"),
        (lambda raw: raw.copy().set_meas_date(1e9), "another measurement date"),
        (lambda raw: small(n_volumes=50).raw, "beyond its samples"),
        (lambda raw: raw.copy().rename_channels(str.lower), "none of the fitted channels"),
        (corrected, "does not hold the artefact"),
        (lambda raw: small(n_volumes=30, rest=4.99, seed=9).raw, "does not hold the artefact"),
    ],
)
def test_another_recording_is_refused(truth, model, other, message):
    with pytest.raises(ValueError, match=message):
        model.apply(other(truth.raw))


def test_misuse_is_named(truth):
    with pytest.raises(ValueError, match="prefit must be 'auto' or 'still'"):
        ArtefactModel(None)
    for call in (ArtefactModel().plot, lambda: ArtefactModel().predict(truth.raw)):
        with pytest.raises(RuntimeError, match=r"Call fit\(raw\) first"):
            call()


def test_the_figure_shows_each_channel_and_term(model):
    figure = model.plot(show=False)
    mean_slices, movement, sizes = figure.axes
    assert (len(mean_slices.lines), len(sizes.lines)) == (3, 4)
    assert np.all(sizes.lines[0].get_ydata() > 30 * sizes.lines[2].get_ydata())
    assert len(movement.lines) >= 2
    plt.close(figure)
