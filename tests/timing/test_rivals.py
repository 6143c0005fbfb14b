"""What resembles a scanner, or hides one: aliases, the mains, machines, muscle and brief bursts."""

import numpy as np
import pytest
from edits import rebuilt, small, without_samples
from numpy.testing import assert_allclose
from scipy import signal
from warned import warns

from mne_gradart import NoGradientArtefactError, find_scanner_timing


def played(volume, count, seed=0):
    """EEG at 5 kHz under a volume's gradients, shape (3, n) at that rate, and the marked onsets."""
    eeg = small(sfreq=5000, tr=volume.shape[1] / 5000, n_slices=4, n_volumes=count, seed=seed)
    slopes = signal.sosfilt(
        signal.butter(5, 250, fs=5000, output="sos"), np.diff(np.tile(volume, count), prepend=0)
    )
    data, onsets = eeg.without_gradient.get_data(), 2 + np.arange(count) * volume.shape[1] / 5000
    mixed = np.random.default_rng(seed).standard_normal((3, 3)) @ slopes
    data[:, 10_000 : 10_000 + mixed.shape[1]] += 3e-3 * mixed / np.abs(mixed).max()
    return rebuilt(eeg.raw, data, onsets), onsets


def buzz(times, hz, count, volts):
    orders = np.arange(1, count + 1)[:, None]
    return volts * np.sum(np.sin(2 * np.pi * hz * orders * times + orders**2) / orders, axis=0)


@pytest.mark.parametrize("drift_ppm", [-45, 25, 70])
@pytest.mark.parametrize(("n_slices", "gap"), [(21, 0), (19, 0.03)])
def test_aliases_do_not_overrule_the_markers(n_slices, gap, drift_ppm):
    truth = small(
        sfreq=1000,
        lowpass=700,
        tr=1.3,
        n_slices=n_slices,
        gap=gap,
        n_volumes=40,
        drift_ppm=drift_ppm,
    )
    timing = find_scanner_timing(truth.raw)
    (scan,) = timing.scans
    assert (scan.n_slices, scan.cycle, timing.untimed) == (n_slices, 1, ())
    assert np.ptp(scan.volume_onsets - truth.volume_onsets) < 2e-4
    assert_allclose(scan.volume_onsets, truth.volume_onsets, atol=1e-3)


@pytest.mark.parametrize("encoding", [0, 1])
@pytest.mark.parametrize("n_samples", [100, 200])
def test_marked_shots_of_whole_mains_cycles_are_a_scan(n_samples, encoding):
    shots = np.zeros((3, 48, n_samples))
    shots[0, :, 15:40], shots[2, :, 2:9], shots[:, :, 45:55] = 0.4, 0.5, 0.3
    shots[1, :, 10:15] = encoding * np.linspace(-0.5, 0.5, 48)[:, None]
    raw, onsets = played(shots.reshape(3, -1), 12)
    (scan,) = find_scanner_timing(raw).scans
    assert_allclose(scan.volume_onsets, onsets, atol=1e-3)
    assert scan.n_slices == 48


@pytest.mark.parametrize("hz", [49.97, 50.02, 60.03])
@pytest.mark.parametrize(("name", "cycle"), [("plain", 1), ("asl", 2)])
def test_the_mains_neither_make_nor_hide_a_cycle(name, cycle, hz):
    truth = small(sequence=name, tr=1.613, gap=0.7, n_slices=12, n_volumes=30, n_channels=1)
    data = truth.raw.get_data() + buzz(truth.raw.times, hz, 7, 1e-4)
    (scan,) = find_scanner_timing(rebuilt(truth.raw, data, truth.volume_onsets)).scans
    assert (scan.n_volumes, scan.cycle) == (30, cycle)


@pytest.mark.parametrize("hz", [23, 25, 31])
def test_a_given_tr_does_not_make_a_scanner_of_a_pump(hz):
    rest = small().without_gradient
    with pytest.raises(NoGradientArtefactError):
        find_scanner_timing(rebuilt(rest, rest.get_data() + buzz(rest.times, hz, 4, 2e-4)), tr=2)


@pytest.mark.parametrize("markers", ["volume", None])
@pytest.mark.parametrize("slice_times", [[0], [0, 0.05]])
def test_beside_brief_bursts_the_eeg_is_not_untimed(slice_times, markers):
    truth = small(tr=2.0, slice_times=slice_times, rest=10, markers=markers, pulse=True)
    timing = find_scanner_timing(truth.raw)
    assert_allclose(timing.volume_onsets, truth.volume_onsets, atol=0.01)
    assert timing.untimed == ()


@pytest.mark.parametrize("seconds", [0.4, 1.5])
@pytest.mark.parametrize("seed", range(3))
def test_muscle_beside_a_weak_artefact_is_not_untimed(seconds, seed):
    truth = small(sfreq=500, lowpass=130, rest=9, seed=seed)
    eeg, times = truth.without_gradient.get_data(), truth.raw.times
    noise = np.random.default_rng(seed).standard_normal(eeg.shape)
    noise = signal.sosfilt(signal.butter(4, (20, 130), "bandpass", fs=500, output="sos"), noise)
    bursts = np.sin(np.pi * np.minimum(times % 3 / seconds, 1)) ** 2 * ((times < 8) | (times > 26))
    data = eeg + (truth.raw.get_data() - eeg) / 2 + 1e-4 * bursts * noise / noise.std()
    timing = find_scanner_timing(rebuilt(truth.raw, data, truth.volume_onsets))
    assert (len(timing.volume_onsets), timing.untimed) == (16, ())


def test_no_marker_is_reported_that_the_file_lacks():
    """Spokes of 0.8 ms show no slices, and something untimed comes just before the first volume."""
    height = np.linspace(-0.999, 0.999, 1200)
    turn = 40 * np.arcsin(height)
    spokes = [np.sqrt(1 - height**2) * np.cos(turn), np.sqrt(1 - height**2) * np.sin(turn), height]
    raw, onsets = played(np.pad(np.repeat(spokes, 4, axis=1), ((0, 0), (5, 5))), 14)
    data = raw.get_data()
    data[:, 4000:7500] += np.random.default_rng(0).normal(0, 2e-3, (3, 3500))
    timing = find_scanner_timing(rebuilt(raw, data, onsets))
    assert_allclose(timing.volume_onsets, onsets, atol=1e-3)
    assert (timing.repairs, len(timing.untimed)) == ((), 1)


def test_a_gated_volume_that_lost_samples_is_not_dropped_in_silence():
    truth = small(sequence="gated", tr=1.4, gap=0.6, n_slices=11, n_volumes=20)
    at = truth.volume_onsets[10] + 0.4
    with warns("could not be timed"):
        timing = find_scanner_timing(without_samples(truth.raw, round(2000 * at), 90))
    assert len(timing.volume_onsets) == 19
    assert [start < at < stop for start, stop in timing.untimed] == [True]


@pytest.mark.parametrize("n_slices", [7, 8])
@pytest.mark.parametrize("seed", range(3))
def test_the_scan_begins_with_its_first_lobe_however_quiet_a_later_lull_is(n_slices, seed):
    truth = small(
        sequence="multi-echo", n_slices=n_slices, gap=0, sfreq=1000, lowpass=400, seed=seed
    )
    (scan,) = find_scanner_timing(truth.raw).scans
    assert_allclose(scan.gradients, (2, 18), atol=0.008)


@pytest.mark.parametrize("seed", range(4))
def test_the_cut_in_a_lull_does_not_depend_on_the_eeg(seed):
    truth = small(sfreq=500, lowpass=130, n_slices=11, markers=None)
    other = small(sfreq=500, lowpass=130, seed=seed + 1).without_gradient.get_data()
    plain, probed = (
        find_scanner_timing(rebuilt(truth.raw, truth.raw.get_data() + added)).volume_onsets
        for added in (0, other)
    )
    assert_allclose(probed, plain, atol=2e-4)


@pytest.mark.parametrize("seconds", np.arange(9.3, 13.3, 0.5))
@pytest.mark.parametrize("markers", ["volume", None])
def test_a_few_long_volumes_are_not_packed_closer_than_they_came(markers, seconds):
    truth = small(tr=2.5, n_slices=40, gap=0.02, n_volumes=7, markers=markers)
    (scan,) = find_scanner_timing(truth.raw.crop(2.6, 2.6 + seconds)).scans
    assert (round(scan.tr, 4), scan.n_slices) == (2.5, 40)
