"""Print what is lost without each mechanism of the gradient model, for docs/validation.md.

python benchmarks/ablation.py FIRST_SEED LAST_SEED [--n-jobs 2]
"""

import argparse
import warnings
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import mne
import numpy as np
from joblib import Parallel, delayed
from scipy import signal

from mne_gradart import correct_gradient, find_scanner_timing, simulate_recording
from mne_gradart.gradient.model._fit import _term

BANDS = ((1, 70), (70, 250))


def nothing(*_, **__):
    return None


def zero(*_):
    return 0.0


def no_signals(scores, weights, tiles):
    return np.empty((*weights.shape, 0), np.float32), 1.0


def no_slots(regressors, regression, waveforms, *others):
    return _term(regressors, regression, waveforms * (not regression.basis.by_slot), *others)


def no_waveforms(slow, fast, *_):
    return np.zeros_like(fast), np.zeros(len(fast))


# What stands in for each, by its place in mne_gradart.gradient.
MECHANISMS = {
    "The patterns": {"model._survey._MOST_PATTERNS": 0},
    "The term of each slot": {"model._fit._term": no_slots},
    "The shared movement signals": {"model._survey.movement_signals": no_signals},
    "A lead's own movement": {"model._fit.movement_signals": no_signals},
    "Learnt pieces of the artefact": {"model._movement._BEYOND_CHANCE": np.inf},
    "Reading loud slices in a movement": {"model._movement._moved": zero},
    "The speed of a movement": {"model._movement._ABRUPT": np.inf},
    "The weights": {
        "model._regression._event_weights": lambda powers, usual, usable: usable.astype("f4"),
        "model._regression._FREQUENT": np.inf,
    },
    "Quiet lulls": {"model._priors._PER_SHAPE": 0.0},
    "The shifted mean": {
        "model._fit.shifted_mean": lambda regression, _: 0 * regression.measured[0],
        "model._fit.slow_aliases": zero,
    },
    "Aliased readouts": {"model._fit.slow_aliases": zero, "model._survey.slow_aliases": zero},
    "Setting lines and waves aside": {
        "model._fit.coherent_part": nothing,
        "model._survey.coherent_part": nothing,
    },
    "Setting the drift aside": {"model._tiles.Tiles.drift": lambda _, x, __: np.zeros_like(x)},
    "Joining the tiles": {"model._tiles.Tiles.join": nothing},
    "The two ends": {"model._ends.shrink": no_waveforms},
    "The offset": {"_slow.fit_offset": nothing},
    "The wave of the volumes": {"_slow.fit_wave": nothing},
    "The comb of `oma`": {"methods._oma.OMA._when_idle": lambda *_, **__: {}},
}


@contextmanager
def without(mechanism):
    with ExitStack() as stack:
        for name, value in MECHANISMS.get(mechanism, {}).items():
            stack.enter_context(patch(f"mne_gradart.gradient.{name}", value))
        yield


def draw(seed):
    """A recording, its true EEG and its scan. Some have hum, responses or stimulation pulses."""
    rng = np.random.default_rng(seed)

    def one(*choices):
        return choices[rng.integers(len(choices))]

    sequence = one(*["plain"] * 4, "cycled", "asl", "multi-echo", "3d")
    gap = one(0, 0, rng.uniform(0.003, 0.1), rng.uniform(0.1, 1))
    gap = rng.uniform(0.3, 0.9) if sequence == "asl" else gap
    sfreq, lowpass = one((5000, 250), (5000, 250), (2048, 550), (2500, 250), (1000, 300))
    n_echoes = 2 if sequence == "multi-echo" else 1
    n_slices = int(rng.integers(8, 36) // n_echoes)
    tr = round(n_slices * n_echoes * rng.uniform(0.052, 0.09) + gap, 3)
    made = simulate_recording(
        **dict(sfreq=sfreq, lowpass=lowpass, n_slices=n_slices, gap=gap, tr=tr, sequence=sequence),
        n_volumes=one(24, 40, 60),
        n_channels=6,
        drift_ppm=one(0, rng.uniform(-60, 60)),
        n_movements=one(0, 0, 2),
        breathing=one(1e-3, 3e-3),
        loose_leads=one(0, 0, 0, 1e-3),
        offset=one(0, 0, 0, 5e-4),
        time_constant=one(None, 10),
        pulse=one(False, False, True),
        readout=one(*["epi"] * 6, "spiral"),
        seed=seed,
    )
    t = made.raw.times - made.volume_onsets[0]
    is_on = (t > 0) & (t < len(made.volume_onsets) * tr)
    third = np.abs(t / (len(made.volume_onsets) * tr) - 0.5) < 1 / 6
    hz = rng.uniform(5, 60)
    added = one(0, 0, 3e-5) * np.sin(2 * np.pi * (one(50, 60) + rng.uniform(-0.03, 0.03)) * t)
    added += one(0, 0, 0, 1e-5) * is_on * np.exp(-0.5 * ((t % tr - 0.3) / 0.03) ** 2)
    added += one(0, 0, 0, 5e-6) * is_on * np.sin(2 * np.pi * round(hz * tr) / tr * t)
    pulses = one(*[0] * 7, 2e-3) * third * (t * hz % 1 < hz / sfreq)
    field = rng.uniform(0.3, 1, (len(made.raw.ch_names), 1))
    raw = made.raw.copy().apply_function(
        lambda x: x + field * (added + pulses), "all", channel_wise=False
    )
    scored = is_on & ~(third & pulses.any())
    return raw, made.without_gradient.get_data() + field * added, field * pulses, scored


def scores(seed):
    """By mechanism: the median channel's fidelity in each band, the worst's, and the worst µV."""
    mne.set_log_level("error")
    warnings.simplefilter("ignore", RuntimeWarning)
    raw, truth, pulses, scored = draw(seed)
    try:
        timing, sfreq = find_scanner_timing(raw), raw.info["sfreq"]
    except ValueError as error:
        print(f"Seed {seed} is left out: {error}")
        return None
    filters = [signal.butter(4, band, "bandpass", fs=sfreq, output="sos") for band in BANDS]
    wanted = [signal.sosfiltfilt(sos, truth)[:, scored].var(axis=1) for sos in filters]
    found = []
    for mechanism in (None, *MECHANISMS):
        with without(mechanism):
            error = correct_gradient(raw, timing=timing).get_data() - truth - pulses
        wrong = [signal.sosfiltfilt(sos, error)[:, scored].var(axis=1) for sos in filters]
        db = 10 * np.log10(np.divide(wanted, wrong))
        found.append([*np.median(db, axis=1), db.min(), 1e6 * np.abs(error[:, scored]).max()])
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("seeds", type=int, nargs=2)
    parser.add_argument("--n-jobs", type=int, default=1)
    args = parser.parse_args()
    every = Parallel(args.n_jobs)(map(delayed(scores), range(*args.seeds)))
    found = np.array([one for one in every if one])
    whole = found[:, 0]
    print("With all: {:.1f} / {:.1f} dB on average.".format(*whole[:, :2].mean(axis=0)), end=" ")
    print(
        "Worst sample: median {:.0f}, largest {:.0f} µV.\n".format(
            *np.quantile(whole[:, 3], [0.5, 1])
        )
    )
    print("| Without | Mean loss | Worst channel's loss, at most | Worst sample, at most times |")
    print("| --- | ---: | ---: | ---: |")
    for mechanism, own in zip(MECHANISMS, found.swapaxes(0, 1)[1:], strict=True):
        lost = whole - own
        mean = "{:z.1f} / {:z.1f}".format(*lost[:, :2].mean(axis=0))
        worst = f"{lost[:, 2].max():.0f} | {max(own[:, 3] / whole[:, 3]):.1f}"
        print(f"| {mechanism} | {mean} | {worst} |")


if __name__ == "__main__":
    main()
