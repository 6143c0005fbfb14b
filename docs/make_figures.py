"""Make the manual's pictures: python docs/make_figures.py [REAL_RECORDING].

The report's needs Chromium. The README's needs the real EEG that docs/validation.md names.
"""

import os
import re
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path
from shutil import copy

import matplotlib.pyplot as plt
import mne
import numpy as np

from bids_app.cli import main as bids_app
from mne_gradart import correct_gradient, correct_pulse, evaluate_correction, simulate_recording
from mne_gradart.io import write_recording

DOCS = Path(__file__).resolve().parent
IMAGES = DOCS / "images"


def tutorial_and_background():
    text, names = (DOCS / "tutorial.md").read_text("utf-8"), {}
    exec("\n".join(re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)), names)
    copy("results.png", IMAGES)
    raw, without_gradient = names["raw"], names["without_gradient"]
    stages = {
        "As recorded: the scanner starts at 5 s": raw,
        "Without the gradient artefact, the pulse artefact shows": without_gradient,
        "Without both": names["clean"],
    }
    figure, axes = plt.subplots(3, sharex=True, figsize=(9, 5.5), layout="constrained")
    for axis, (title, stage) in zip(axes, stages.items(), strict=True):
        data, times = stage.get_data("E1", tmin=3.5, tmax=8, units="uV", return_times=True)
        axis.plot(times, data[0], linewidth=0.8)
        axis.set(title=title, ylabel="µV")
    true = names["true"].get_data("E1", tmin=3.5, tmax=8, units="uV")[0]
    axis.plot(times, true, "k", linewidth=0.4, label="True EEG")
    axis.set_xlabel("Time (s)")
    axis.legend(loc="upper right")
    figure.savefig(IMAGES / "traces.png", dpi=100)
    spectra = evaluate_correction(raw, without_gradient).plot_spectra(show=False)
    spectra.savefig(IMAGES / "spectra.png", dpi=100)


def model():
    truth = simulate_recording(n_channels=4, sfreq=5000, tr=1.0, n_slices=12, gap=0.16, seed=1)
    raw, onsets, slices = truth.raw.copy(), truth.volume_onsets, truth.slice_onsets
    since = (raw.times - onsets[0]) % 1.0 - 0.4
    response = 10e-6 * np.sin(2 * np.pi * 5 * since) * np.exp(-0.5 * (since / 0.08) ** 2)
    raw.apply_function(lambda x: x + response, picks="eeg")
    true = truth.without_gradient.get_data("E1")[0] + response
    recorded, clean = (one.get_data("E1")[0] for one in (raw, correct_gradient(raw)))

    def cut(x, starts, seconds):
        return (
            1e6
            * x[np.round(5000 * starts).astype(int)[:, None] + np.arange(5000 * seconds, dtype=int)]
        )

    figure, (top, middle, bottom) = plt.subplots(3, figsize=(9, 6.5), layout="constrained")
    time, period = np.arange(5000) / 5, slices[0, 1] - slices[0, 0]
    top.plot(time, cut(recorded, onsets, 1)[5], linewidth=0.5)
    for edge in np.arange(0, 1, period):
        top.axvline(1000 * edge, color="k", linewidth=0.6)
    top.set_title("One volume, cut into tiles: twelve slices, then a pause")
    mean = cut(recorded, slices.ravel(), period).mean(axis=0)
    middle.plot(time[: mean.size], mean)
    middle.set_title("The mean slice has bursts and lulls")
    bottom.plot(time, cut(clean, onsets, 1).mean(axis=0), linewidth=2.5, label="Corrected")
    bottom.plot(time, cut(true, onsets, 1).mean(axis=0), "k", linewidth=0.5, label="True EEG")
    bottom.set(title="The mean volume keeps a response that has no marker", xlabel="Time (ms)")
    bottom.legend(loc="lower right")
    figure.supylabel("µV")
    figure.savefig(IMAGES / "model.png", dpi=100)


def real(path):
    raw = mne.io.read_raw(path, preload=True)
    without_gradient = correct_gradient(raw)
    stages = {
        "As recorded; the scanner starts at 4.85 s": (raw, 10_000),
        "Without the gradient artefact": (without_gradient, 200),
        "Without the pulse artefact too": (correct_pulse(without_gradient), 200),
    }
    figure, axes = plt.subplots(1, 3, figsize=(11, 3.1), layout="constrained")
    for axis, (title, (stage, spacing)) in zip(axes, stages.items(), strict=True):
        picks = np.arange(0, len(raw.ch_names), 5)
        data, times = stage.get_data(picks, tmin=3, tmax=8, units="uV", return_times=True)
        axis.plot(times, data.T - spacing * np.arange(len(picks)), "C0", linewidth=0.5)
        axis.plot([8.1, 8.1], [0, -spacing], "k")
        axis.text(8.15, -spacing / 2, f"{spacing:,} µV", va="center", rotation=90)
        axis.set(title=title, xlabel="Time (s)", yticks=[], ylim=(-spacing * len(picks), spacing))
        axis.spines[["left", "top", "right"]].set_visible(False)
    figure.savefig(IMAGES / "real.png", dpi=110)


def report():
    for run, n_movements in enumerate((0, 8, 0), 1):
        raw = simulate_recording(sfreq=2500, pulse=True, n_movements=n_movements, seed=run).raw
        if run == 3:
            raw.apply_function(lambda x: np.clip(x, *np.quantile(x, [0.01, 0.99])), picks="E5")
        write_recording(raw, f"bids/sub-01/eeg/sub-01_task-rest_run-{run}_eeg.vhdr")
    bids_app(["bids", "out", "participant", "--skip-bids-validator"])
    flags = ["--headless", "--disable-gpu", "--hide-scrollbars", "--window-size=1200,560"]
    flags += ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    flags += ["--user-data-dir=profile", f"--screenshot={IMAGES / 'verdict.png'}"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    page = Path("out/sub-01_desc-gradart_report.html").resolve()
    subprocess.run(["chromium", *flags, page.as_uri()], check=True, capture_output=True)


if __name__ == "__main__":
    mne.set_log_level("warning")
    if sys.argv[1:]:
        real(sys.argv[1])
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        tutorial_and_background()
        model()
        report()
