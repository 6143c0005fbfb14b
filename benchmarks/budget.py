"""Hold the error budget's estimate against the true error, for docs/validation.md.

python benchmarks/budget.py FIRST_SEED LAST_SEED [EEG_FILE ...]

The artefacts are simulated. The EEG is too, unless recordings from outside a scanner are given.
"""

import argparse

import mne
import numpy as np

from mne_gradart import simulate_recording
from mne_gradart.budget import in_bands, power_by_window
from mne_gradart.io import read_recording
from mne_gradart.pipeline import Settings, run_pipeline

SFREQ, REST, PIECE = 2500, 3.0, 20  # Hz, seconds, and windows in a cell
SLIGHT = -10.0  # dB under the EEG: smaller errors change no verdict, and count as equal


def draw(seed, real):
    """The recording, its true EEG, and the settings to correct it with."""
    rng = np.random.default_rng(seed)
    most = len(real.ch_names) if real else 32
    n_channels, n_slices = min(rng.choice([8, 16, 32]), most), int(rng.integers(12, 36))
    tr = round(n_slices * rng.uniform(0.055, 0.085), 2)
    seconds = min(120, real.times[-1] - 2 * REST - 1) if real else 120
    made = simulate_recording(
        **dict(sfreq=SFREQ, n_channels=int(n_channels), n_slices=n_slices, tr=tr, rest=REST),
        n_volumes=int(seconds / tr),
        drift_ppm=rng.choice([0, rng.uniform(-60, 60)]),
        breathing=rng.choice([1e-3, 3e-3]),
        n_movements=int(rng.choice([0, 2])),
        pulse=True,
        pulse_variation=rng.uniform(0.3, 0.7),
        seed=seed,
    )
    raw, brain = made.raw, made.brain.get_data("eeg")
    if real:
        picks = np.linspace(0, most - 1, n_channels).astype(int)
        eeg = real.copy().pick(picks).resample(SFREQ).get_data(stop=raw.n_times)
        # The amplifier's own noise fills the band above the real recording's.
        eeg += rng.normal(0, 3e-6, eeg.shape)
        raw[: len(eeg)], brain = raw.get_data("eeg") + eeg - brain, eeg
    return raw, brain, Settings(pulse=str(rng.choice(["joint", "joint", "joint", "mean"])))


def cells(raw, brain, settings):
    """The estimated and the true error in dB against the EEG, by channel, band and ten seconds."""
    outcome = run_pipeline(raw, settings)
    budget, ((start, stop),) = outcome.budget, outcome.budget.spans
    error = outcome.raw.get_data("eeg") - brain
    true, eeg = (
        np.array([in_bands(power_by_window(x[start:stop], SFREQ)).T for x in rows])
        for rows in (error, brain)
    )
    estimated, own = (budget.get_data(cause)[: len(brain)] for cause in (None, "eeg"))

    def in_db(error, eeg):
        pieces = error[..., : error.shape[2] // PIECE * PIECE].reshape(*error.shape[:2], -1, PIECE)
        shares = pieces.mean(axis=3) / np.nanmean(eeg, axis=2, keepdims=True)
        return np.maximum(10 * np.log10(shares), SLIGHT).swapaxes(0, 1).reshape(len(eeg[0]), -1)

    return in_db(estimated, own), in_db(true, eeg), budget.bands


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("seeds", type=int, nargs=2)
    parser.add_argument("files", nargs="*")
    args = parser.parse_args()
    mne.set_log_level("error")
    reals = [read_recording(path).pick("eeg").load_data() for path in args.files] or [None]
    found = [cells(*draw(seed, reals[seed % len(reals)])) for seed in range(*args.seeds)]
    estimated, true = (np.hstack([one[k] for one in found]) for k in (0, 1))
    print(
        "| Band (Hz) | Within 3 dB | Too low | Too high | Larger errors | Of those, within 3 dB |"
    )
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    rows = {f"{a}–{b}": k for k, (a, b) in enumerate(found[0][2])} | {"All": slice(None)}
    for name, row in rows.items():
        off, is_large = np.ravel(estimated[row] - true[row]), np.ravel(true[row]) > SLIGHT
        shares = np.abs(off) <= 3, off < -3, off > 3, is_large, np.abs(off[is_large]) <= 3
        print(
            f"| {name} | "
            + " | ".join(f"{np.mean(x):.0%}" if x.size else "" for x in shares)
            + " |"
        )


if __name__ == "__main__":
    main()
