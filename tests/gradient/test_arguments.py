"""Bad input is refused with its cause, before anything changes."""

import mne
import numpy as np
import pytest
from edits import small
from numpy.testing import assert_array_equal

from mne_gradart import (
    AAS,
    FASTR,
    OMA,
    SSD,
    Lowpass,
    Sinusoids,
    correct_gradient,
    correct_gradient_with_record,
    find_scanner_timing,
)
from mne_gradart._core._steps import build_step
from mne_gradart.cleanup import CLEANUPS
from mne_gradart.methods import METHODS


@pytest.fixture(scope="module")
def truth():
    return small(n_volumes=8)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (dict(method="omma"), ValueError, "'omma'.*oma, aas, fastr"),
        (dict(method=OMA), TypeError, r"OMA\(\), got <class"),
        (dict(method=SSD()), TypeError, "method must be"),
        (dict(cleanup=["ssd", "x"]), ValueError, "cleanup 'x'.*ssd, hsn"),
        (dict(cleanup=[Lowpass(cutoff=1500)]), ValueError, "1500"),
        (dict(method=FASTR(lowpass=1500)), ValueError, "1500"),
        (dict(method=Sinusoids(half_width=9)), ValueError, "half_width=9"),
        (dict(n_jobs=0), ValueError, "n_jobs.*got 0"),
        (dict(protect_transients="no"), ValueError, "True or False, got 'no'"),
        (dict(picks="E9"), ValueError, "E9"),
        (dict(timing=[1.0, 2.0]), TypeError, "find_scanner_timing"),
        (dict(memmap="file"), ValueError, "preload=False"),
        (dict(cleanup="ssd", reference=np.ones(9)), TypeError, "reference must be an MNE Raw"),
    ],
)
def test_refusals_change_nothing(truth, arguments, error, message):
    raw = truth.raw.copy()
    with pytest.raises(error, match=message):
        correct_gradient(raw, copy=False, **arguments)
    assert_array_equal(raw.get_data(), truth.raw.get_data())


@pytest.mark.parametrize(
    ("step", "parameters", "message"),
    [
        (OMA, dict(n_iterations=0), "n_iterations.*at least 1.*got 0"),
        (OMA, dict(n_iterations=2.5), "whole number.*got 2.5"),
        (OMA, dict(n_cascades=True), "got True"),
        (OMA, dict(volume_exponent=3), "2 or 4 or 6 or 8, got 3"),
        (AAS, dict(window=np.nan), "window.*got nan"),
        (AAS, dict(per="run"), "'volume' or 'slice', got 'run'"),
        (FASTR, dict(n_components=[1]), r"got \[1\]"),
    ],
)
def test_bad_parameters(step, parameters, message):
    with pytest.raises(ValueError, match=message):
        step(**parameters)


def test_parameters_from_text():
    text = dict(n_iterations="2e5", volume_iterations="None", ssd_first="yes", volume_exponent="6")
    assert build_step(METHODS, "method", "OMA", text) == OMA(200_000, "auto", None, 1, 6, True)
    with pytest.raises(ValueError, match=r"no parameter 'j'.*n_iterations"):
        build_step(METHODS, "method", "oma", dict(j="1"))


def test_epochs_and_arrays_are_refused(truth):
    with pytest.raises(TypeError, match=r"got Epochs.*Correct the Raw first"):
        correct_gradient(mne.make_fixed_length_epochs(truth.raw))
    with pytest.raises(TypeError, match=r"got ndarray.*RawArray"):
        correct_gradient(truth.raw.get_data())


def test_timing_of_another_recording(truth):
    timing = find_scanner_timing(truth.raw)
    with pytest.raises(ValueError, match="again after cropping"):
        correct_gradient(truth.raw.copy().crop(1), timing=timing)
    with pytest.raises(ValueError, match="another recording"):
        correct_gradient(small(n_volumes=8, n_slices=11).raw, timing=timing)
    early = find_scanner_timing(truth.raw.copy().crop(0.5, 10.5))
    for shift in (1.0, 0.2825, 0.0705):
        with pytest.raises(ValueError, match=r"another (crop|recording)"):
            correct_gradient(truth.raw.copy().crop(0.5 + shift, 10.5 + shift), timing=early)
    with pytest.raises(ValueError, match="no effect"):
        correct_gradient(truth.raw, timing=timing, tr=1.0)


@pytest.mark.parametrize("steps", [dict(cleanup=["hsn"]), dict(method=OMA(ssd_first=True))])
def test_reference(truth, steps):
    scan_only, rest = truth.raw.copy().crop(2, 10), truth.raw.copy().crop(0, 1.5)
    with pytest.raises(ValueError, match=r"needs reference EEG.*reference="):
        correct_gradient(scan_only, **steps)
    with pytest.raises(ValueError, match="lacks the channels E3"):
        correct_gradient(scan_only, reference=rest.copy().pick([0, 1]), **steps)
    with pytest.raises(ValueError, match="1000 Hz"):
        correct_gradient(scan_only, reference=rest.copy().resample(1000), **steps)
    corrected = correct_gradient(scan_only, reference=rest, **steps).get_data()
    true = truth.without_gradient.copy().crop(2, 10).get_data()
    assert 0 < np.std(corrected - true, axis=1).max() < 0.5 * true.std(axis=1).min()


def test_cleanups_run_in_the_order_given(truth):
    forward, record = correct_gradient_with_record(truth.raw, cleanup=[*CLEANUPS, "lowpass"])
    assert list(record.chosen[0]["E1"])[:-1] == ["prefit", "oma", *CLEANUPS]
    backward = correct_gradient(truth.raw, cleanup=["lowpass", *reversed(CLEANUPS)])
    assert 0 < np.std(forward.get_data() - backward.get_data()) < 5e-6


def test_progress_is_shown_on_a_terminal(truth, capsys, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    with mne.utils.catch_logging() as log:
        correct_gradient(truth.raw, verbose="info")
    assert "Removed the gradient artefact from 3 channels." in log.getvalue()
    assert "3/3" in capsys.readouterr().err
    correct_gradient(truth.raw, verbose="warning")
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("method", "prefit", "words"),
    [
        ("adaptive", "auto", "own fit; adaptive then changed no channel"),
        ("sinusoids", None, "by sinusoids alone, as it was published"),
        ("aas", "auto", "own fit, and then by aas in 3 channels. For aas as published"),
    ],
)
def test_the_log_says_what_ran(method, prefit, words):
    with mne.utils.catch_logging() as log:
        correct_gradient(small(n_volumes=40, gap=0).raw, method, prefit=prefit, verbose="info")
    assert words in log.getvalue()
