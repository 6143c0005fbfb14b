"""How close each pulse method comes to the true EEG, and what it does to spikes and responses.

python benchmarks/pulse_accuracy.py
"""

import mne
import numpy as np
from scipy import signal

from mne_gradart import correct_pulse, simulate_recording
from mne_gradart.pulse import PULSE_METHODS

SFREQ = 500
SEEDS = (101, 102, 103)
METHODS = [*PULSE_METHODS, "MNE"]
CASES = {
    "32 channels, 3 minutes": {},
    "16 channels": {"n_channels": 16},
    "Beats that vary only in size and delay": {"pulse_variation": 0.0},
    "3 movements, 8 ectopic beats": {"n_movements": 3, "n_ectopics": 8},
    "42 beats a minute": {"heart_rate": 42},
    "135 beats a minute": {"heart_rate": 135},
    "30 seconds": {"n_volumes": 10},
    "1 channel": {"n_channels": 1},
}


def simulate(seed, **changes):
    settings = {"sfreq": SFREQ, "n_channels": 32, "n_volumes": 85, "n_slices": 4}
    settings |= {"pulse_variation": 0.6, **changes}
    return simulate_recording(pulse=True, n_loops=4, seed=seed, **settings)


def corrected(raw, method, beats):
    """The EEG after correction. Our methods find the beats; MNE's is given the true ones."""
    if method == "MNE":
        raw = mne.preprocessing.apply_pca_obs(raw, picks="eeg", qrs_times=beats)
    elif method != "uncorrected":
        raw = correct_pulse(raw, method)
    return raw.get_data("eeg")


def fidelity(x, truth):
    sos = signal.butter(4, (1, 30), "bandpass", fs=SFREQ, output="sos")
    wanted, error = signal.sosfiltfilt(sos, [truth, x - truth]).var(axis=2)
    return np.median(10 * np.log10(wanted / error))


def accuracy(changes):
    scores = []
    for seed in SEEDS:
        sim = simulate(seed, **changes)
        results = (corrected(sim.without_gradient, m, sim.beats) for m in ["uncorrected", *METHODS])
        scores.append([fidelity(x, sim.brain.get_data("eeg")) for x in results])
    return [f"{score:.1f}" for score in np.mean(scores, axis=0)]


def survival(shape, interval, jitter, like_artefact=False):
    """The percentage of added events' amplitude that is left: of their mean, and of the worst.

    Without an `interval`, there is one after each heartbeat.
    """
    sim, rng = simulate(SEEDS[0]), np.random.default_rng(0)
    raw = sim.without_gradient
    field = rng.standard_normal(32)
    if like_artefact:
        artefact = raw.get_data("eeg") - sim.brain.get_data("eeg")
        field = np.linalg.eigh(np.cov(artefact))[1][:, -1]
    event = np.outer(field / np.abs(field).max(), shape)
    onsets = np.arange(3, raw.times[-1] - 3, interval) if interval else sim.beats[3:-3] + 0.1
    starts = np.round((onsets + rng.uniform(0, jitter, onsets.size)) * SFREQ).astype(int)
    data = raw.get_data()
    for start in starts:
        data[:32, start : start + shape.size] += event
    cells = []
    for method in METHODS:
        added = corrected(mne.io.RawArray(data, raw.info), method, sim.beats)
        added -= corrected(raw, method, sim.beats)
        kept = [np.vdot(added[:, start : start + shape.size], event) for start in starts]
        kept = 100 * np.array(kept) / np.vdot(event, event)
        cells.append(f"{kept.mean():.0f} ({kept.min():.0f})")
    return cells


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    mne.set_log_level("error")
    row("Fidelity (dB)", "uncorrected", *METHODS)
    for name, changes in CASES.items():
        row(name, *accuracy(changes))

    t = np.arange(0, 0.6, 1 / SFREQ)

    def wave(centre, width):
        return np.exp(-0.5 * ((t - centre) / width) ** 2)

    spike = 1e-4 * (wave(0.1, 0.012) - 0.5 * wave(0.25, 0.06))
    response = 8e-6 * (wave(0.3, 0.06) - 0.7 * wave(0.1, 0.02))
    row("Amplitude kept (%)", *METHODS)
    row("100 µV spike and wave", *survival(spike, 6, 3))
    row("the same, with the artefact's own topography", *survival(spike, 6, 3, True))
    row("8 µV evoked response, 1.5 to 2.5 s apart", *survival(response, 2, 0.5))
    row("the same, at exactly the mean heart rate", *survival(response, 60 / 66, 0))
    row("the same, after each heartbeat", *survival(response, None, 0))
