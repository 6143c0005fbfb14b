"""Make the manual's pictures: python docs/make_figures.py. The report's needs Chromium."""

import os
import re
import subprocess
import tempfile
from contextlib import chdir
from pathlib import Path
from shutil import copy

import matplotlib.pyplot as plt
import mne
import numpy as np

from bids_app.cli import main as bids_app
from mne_gradart import evaluate_correction, simulate_recording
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
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        tutorial_and_background()
        report()
