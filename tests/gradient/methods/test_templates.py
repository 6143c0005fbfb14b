"""AAS and FASTR, and the protection of transients."""

import numpy as np
import pytest
from edits import rebuilt, small
from numpy.testing import assert_allclose
from truth import HIGH, fidelity
from warned import BAND_LEFT, BAND_REMOVED, SPOILT, warns

from mne_gradart import AAS, FASTR, OMA, correct_gradient, correct_gradient_with_record
from mne_gradart._signal import Epochs
from mne_gradart.gradient.methods._template import Upsampled, templates
from mne_gradart.timing import Grid


@pytest.fixture(scope="module")
def still():
    return small(n_volumes=40, drift_ppm=47, breathing=0)


def score(truth, method, band=HIGH, span=None):
    corrected = correct_gradient(truth.raw, method, prefit="still")
    return fidelity(corrected, truth.without_gradient, band, span or truth.scan)


@pytest.mark.parametrize("per", ["volume", "slice"])
@pytest.mark.parametrize("window", [10, 30])
def test_aas_takes_one_part_in_the_window(still, per, window):
    assert -2.5 < score(still, AAS(window, per)) - 10 * np.log10(window) < 0.5


def test_aas_in_the_first_and_last_volumes(still):
    start, stop = still.scan.start, still.scan.stop
    for span in (slice(start + 100, start + 2000), slice(stop - 2000, stop - 100)):
        assert score(still, AAS(20), span=span) == pytest.approx(13, abs=2)


def test_template_follows_a_change_between_samples():
    onsets = 20.3 + 100.37 * np.arange(40)
    epochs, samples = Epochs(onsets, 101, 4100), np.arange(4100)
    grid = Grid(200.0, 4100, epochs, epochs, np.zeros(40, int), np.zeros(1), 1, 100.37, 100.37)
    pulses = np.exp(-0.5 * ((samples - onsets[:, None] - 50) / 2) ** 2)
    x = (np.linspace(1, 1.5, 40) @ pulses).astype(np.float32)
    fine = Upsampled(grid, "slice", is_raw=True)
    template = fine.paste(templates(fine.cut(x), fine.epochs.whole, 5, robust=True))
    assert_allclose(template[250:-250], x[250:-250], atol=1e-4)


def test_iterated_average_is_the_average_to_that_power():
    """Equation 4.17."""
    samples, hz = np.arange(4000), 0.1 + 0.004
    x = np.cos(2 * np.pi * hz * samples).astype(np.float32)
    gain = np.sin(np.pi * hz * 10 * 9) / np.sin(np.pi * hz * 10) / 9
    epochs = Epochs(np.arange(400) * 10.0, 10, 4000)
    template = epochs.paste(templates(epochs.cut(x), epochs.whole, 9, n_iterations=3, robust=True))
    assert_allclose(template[500:-500], gain**3 * x[500:-500], atol=1e-4)


def test_iterations_keep_more_eeg(still):
    assert 1 < score(still, AAS(9, n_iterations=3)) - score(still, AAS(9)) < 3.5


@pytest.mark.parametrize("method", [AAS(), AAS(per="slice"), FASTR(), OMA()], ids=repr)
def test_outlier_stays_out_of_the_other_volumes(still, method):
    t = still.raw.times
    pop = 3e-3 * np.exp(-0.5 * ((t - 20.4) / 0.03) ** 2)
    plain, popped = (
        correct_gradient(raw, method).get_data()
        for raw in (still.raw, rebuilt(still.raw, still.raw.get_data() + pop))
    )
    assert np.abs(popped - plain)[:, np.abs(t - 20.4) > 2.5].max() < 2.5e-5  # a 30th is 1e-4
    assert_allclose((popped - plain).max(axis=1), 3e-3, rtol=0.03)


@pytest.mark.parametrize("per", ["slice", "volume"])
def test_fastr_stages_add_up(per):
    truth = small(n_volumes=40, breathing=6e-3)
    with warns(BAND_LEFT):
        mean, template = (
            score(truth, AAS(per="volume")),
            score(truth, FASTR(per=per, n_components=0)),
        )
    assert mean < template < score(truth, FASTR(per=per, n_components="auto")) < 15


def test_fastr_options(still):
    with warns(BAND_REMOVED):
        assert score(still, FASTR(lowpass=40.0)) == pytest.approx(0, abs=0.5)
    assert 5 < score(still, FASTR(anc=True)) < 15


def test_short_scan_caps_the_rank():
    truth = small(n_volumes=7)
    with warns(BAND_REMOVED, SPOILT):
        _, record = correct_gradient_with_record(truth.raw, FASTR(per="volume", n_components=20))
    assert 1 <= max(record.chosen[0]["E1"]["fastr"]["n_components"]) <= 3


@pytest.mark.parametrize(
    ("method", "cost"),
    [(AAS(8), [SPOILT]), (OMA(None, 1, 10**5, 1, 6), [BAND_REMOVED, SPOILT])],
    ids=["aas", "oma"],
)
def test_spline_narrows_the_reach_of_a_movement(still, method, cost):
    t = still.raw.times
    movement = 6e-5 * np.exp(-0.5 * ((t - 20) / 0.2) ** 2) * np.sin(2 * np.pi * 1.5 * t)
    moved, far = rebuilt(still.raw, still.raw.get_data() + movement), np.abs(t - 20) > 1.5

    def reach(protect):
        with_, without = (
            correct_gradient(raw, method, protect_transients=protect).get_data()
            for raw in (moved, still.raw)
        )
        return np.sqrt(np.mean((with_ - without)[:, far] ** 2))

    with warns(*cost):
        assert 0 < reach(True) < reach(False) / 1.5
