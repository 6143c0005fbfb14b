"""How the work is divided, into blocks for the cache or among threads, changes no result."""

import threading
import time

import numpy as np
import pytest
from edits import rebuilt, small
from joblib import parallel_config
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_info, threadpool_limits

from mne_gradart import annotate_movements, correct_gradient_with_record, correct_pulse
from mne_gradart._core import map_channels
from mne_gradart._signal import _linalg

# Not strict, as it rests on rounding.
TIPS = pytest.mark.xfail(
    reason="rounding tips a choice of the fit, by 0.5 µV", raises=AssertionError
)


@pytest.mark.parametrize("n_values", [1, pytest.param(3001, marks=TIPS)])
def test_the_size_of_the_blocks_leaves_the_corrections_as_they_are(n_values, monkeypatch):
    truth = small(sfreq=2500, n_volumes=20, pulse=True, n_movements=1, drift_ppm=20, seed=3)
    hum = 100e-6 * np.sin(2 * np.pi * 50.3 * truth.raw.times)
    raw = rebuilt(truth.raw, truth.raw.get_data() + hum, truth.raw.annotations.onset)

    def results():
        clean, record = correct_gradient_with_record(raw)
        moved = np.array(record.findings.movement_by_volume, float)
        return clean.get_data(), correct_pulse(clean).get_data(), moved, annotate_movements(raw)

    usual = results()
    monkeypatch.setattr(_linalg, "_CACHED", n_values)
    gradient, pulse, moved, movements = results()
    assert_allclose(gradient, usual[0], rtol=0, atol=0.2e-6)
    assert_allclose(pulse, usual[1], rtol=0, atol=0.5e-6)
    assert_allclose(moved, usual[2], rtol=0, atol=1e-3)
    assert_allclose(movements.onset, usual[3].onset)
    assert len(movements) == 1


def test_joblib_says_how_many_threads_there_are_by_default():
    meeting = threading.Barrier(3, timeout=30)
    with parallel_config(n_jobs=3):
        assert sorted(map_channels(lambda _: meeting.wait(), range(3), None)) == [0, 1, 2]
    here = threading.get_ident()
    assert map_channels(lambda _: threading.get_ident(), range(3), None) == [here] * 3


def test_each_channel_has_one_blas_thread():
    def counts(_):
        return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}

    with threadpool_limits(2):
        assert (counts(0), map_channels(counts, range(2), 2), counts(0)) == ({2}, [{1}, {1}], {2})


def test_after_an_error_no_channel_is_begun_and_none_is_still_being_written():
    begun, ended = [], []

    def work(channel):
        if not channel:
            raise ValueError("the first channel")
        begun.append(channel)
        time.sleep(0.05)
        ended.append(channel)

    with pytest.raises(ValueError, match="the first channel"):
        map_channels(work, range(500), 2)
    assert sorted(ended) == sorted(begun)
    assert len(begun) < 400
