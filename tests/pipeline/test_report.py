"""The report's figures show the file that was saved."""

from itertools import pairwise

import mne
import numpy as np
import pytest
from edits import rebuilt, small
from numpy.testing import assert_allclose

from mne_gradart._core import Items
from mne_gradart.io import read_recording, write_recording
from mne_gradart.pipeline import Settings, add_run, run_pipeline

FLAT = np.arange(8, 43, 5)  # seconds


class Kept(Items):
    def add_figure(self, figure, title, **_):
        self.append({"title": title, "figure": figure})


def report_on(outcome):
    add_run(items := Kept(), outcome)
    return {item["title"]: item.get("figure") or item["html"] for item in items}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    made = small(sfreq=1000, n_channels=16, n_volumes=50, pulse=True, vibration=1e-5)
    data = made.raw.get_data()
    for number, at in enumerate(FLAT):
        data[2, 1000 * at : 1000 * at + 300 + 100 * (number == 5)] = 0
    raw = rebuilt(made.raw, data)
    outcome = run_pipeline(raw, Settings(pulse="joint", motion=True, resample=250), evaluate=True)
    path = write_recording(outcome.raw, tmp_path_factory.mktemp("saved") / "a.vhdr")[0]
    return raw, outcome, read_recording(path), report_on(outcome)


def assert_drawn(line, raw, channel, scale=1.0, offset=0.0):
    """Each two points of a line are the lowest and the highest of a few samples."""
    times, drawn = line.get_data()
    start, width = (round(x * raw.info["sfreq"]) for x in (times[0], times[2] - times[0]))
    x = 1e6 * raw.get_data([channel], start, start + width * len(times) // 2)[0]
    x = (x - np.median(x)).reshape(-1, width)
    assert_allclose((drawn - offset) * scale, np.c_[x.min(1), x.max(1)].ravel(), atol=0.01)


def test_every_moment_is_the_input_and_the_saved_file_at_the_scale_of_its_bar(run):
    raw, _, saved, report = run
    moments = {
        title: figure for title, figure in report.items() if "moment" in title or "marked" in title
    }
    assert len(moments) >= 2
    assert f"The stretch at {FLAT[5]:.1f} s" in list(moments)[1]
    for figure in moments.values():
        for ax, source in zip(figure.axes, (raw, saved), strict=True):
            uv = float(ax.texts[0].get_text().removesuffix(" µV, positive up").replace(",", ""))
            assert (ax.yaxis_inverted(), np.ptp(ax.lines[-1].get_ydata())) == (True, 1)
            for row in range(16):
                assert_drawn(ax.lines[row], source, row, -uv, row)


def test_each_steps_share_is_what_it_took(run):
    raw, outcome, saved, report = run
    name, axes = outcome._views.shares_of, report["What each step removed"].axes
    steps = {}, {"pulse": "joint"}, {"pulse": "joint", "motion": True}
    stages = [raw, *(run_pipeline(raw, Settings(**one)).raw for one in steps)]
    shares = [rebuilt(raw, a.get_data() - b.get_data()) for a, b in pairwise(stages)]
    for ax, source in zip(axes, (raw, *shares, saved), strict=True):
        assert_drawn(ax.lines[0], source, name)


def test_the_spectrum_and_the_time_line_are_the_saved_files(run):
    _, _, saved, report = run
    lines = {line.get_label(): line.get_data() for line in report["Spectra"].axes[0].lines}
    freqs, drawn = lines["As saved"]
    density = saved.compute_psd(n_fft=500, tmin=4, tmax=52, fmin=1, window="hann").get_data()
    error = (drawn - 10 * np.log10(1e12 * np.median(density, axis=0)))[freqs < 100]
    assert (freqs[-1], abs(error.mean()) < 0.5, error.std() < 1.5) == (125, True, True)
    assert np.mean(lines["After the gradient step"][1][4:12] - drawn[4:12]) > 3  # the pulse
    sizes = saved.get_data("eeg")[:, : saved.n_times // 250 * 250].reshape(16, -1, 250).std(axis=2)
    image = report["Time line"].axes[1].images[0].get_array()
    assert_allclose(image, np.clip(20 * np.log10(sizes / np.median(sizes)), -20, 20), atol=0.01)


def test_all_bad_stretches_are_listed_and_no_band_lies_beyond_the_data(run):
    report = run[3]
    assert all(f">{at}.00–" in report["Bad stretches"] for at in FLAT)
    slow = run_pipeline(small(sfreq=500, n_slices=8, rest=6).raw, Settings(), evaluate=True)
    report = report_on(slow)
    assert "Power at 200–250 Hz" in report["Gradient step"]
    assert not {"Warnings", "Bad stretches"} & set(report)


def test_a_run_can_still_be_added_to_an_mne_report(run):
    add_run(report := mne.Report(), run[1], section="Run 1")
    assert len(report) == len(run[3])
