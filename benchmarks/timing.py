"""Print how often the timing is right, and what each of its rules is worth, for docs/timing.md.

python benchmarks/timing.py FIRST_SEED LAST_SEED [--rules] [--n-jobs 2]
"""

import argparse
import warnings
from collections import Counter
from contextlib import ExitStack
from typing import NamedTuple
from unittest.mock import patch

import mne
import numpy as np
from joblib import Parallel, delayed
from scipy import signal

from mne_gradart import find_scanner_timing, simulate_recording

OUTCOMES = ("right", "warned", "refused", "wrong in silence")
AMPLIFIERS = [(5000, 250), (2500, 250), (2048, 550), (1000, 300), (1000, 700), (500, 130)]
ACCIDENTS = ("late start", "early stop", "lost samples", "pause", "hum", "muscle", "no scan")
CYCLES = {"asl": 2, "cycled": 3, "interleaved": 5}


def always(value):
    return lambda *_: value


def no_breaks(band, onsets, *_):
    return np.zeros(len(onsets) - 1, bool)


# What stands in for each, by its place in mne_gradart.timing.
RULES = {
    "The priors of markers and TR": {"_hypotheses._MARKERS": 0.5, "_hypotheses._GIVEN": 0.5},
    "The prior against a cycle": {"_contest._CYCLE": 0.0},
    "Predicting aliases": {"_score._beside_aliases": always(1.0)},
    "Allowing for further aliases": {"_score._ALIASED": 3e-4},
    "Leaving out the mains": {"_mains.Mains.without": lambda mains: mains.band},
    "The hum of the mains is no scan": {"_mains.Mains.are_most": always(False)},
    "A slow machine is no scan": {"_band.Lines.are_slow": always(False)},
    "Timing by the envelope": {"_match._ALIASED": np.inf, "_slices._BY_ENVELOPE": np.inf},
    "The prior for even slices": {"_slices._UNEVEN": 0},
    "Faint differences of the slices": {"_pattern._recurrence": lambda *given: 0.0 * given[-1]},
    "Quiet volumes in a gap": {"_pattern._hides_slices": always(False)},
    "Pauses of whole volumes": {"_runs._pauses": no_breaks},
    "Dropping unlike outer volumes": {"_search.without_unlike_ends": lambda _, run, *__: run},
    "The doubt about a blurred start": {"_ends._follows_on": always(False)},
    "Slow artefact beside a scan": {"_find.slow_ends": lambda _, scan, __: (scan, [])},
    "Other scans must repeat": {"_find.repeating": lambda _, scans: scans},
    "Muscle is not untimed": {"_untimed._is_noise": always(False)},
    "Nor is the heart": {"_untimed._heart": always(0.0)},
    "Channels by themselves": {"_find._MUCH_UNTIMED": np.inf},
}


class Case(NamedTuple):
    raw: mne.io.BaseRaw
    tr: float | None  # as the user gives it
    onsets: np.ndarray  # of the true volumes
    n_slices: int
    cycle: int
    may_be_untimed: float  # seconds
    settings: dict


def draw(seed):
    """A random protocol and amplifier. Over half of the recordings meet with an accident."""
    rng = np.random.default_rng([seed, 1])

    def one(*choices):
        return choices[rng.integers(len(choices))]

    sequence = one(*["plain"] * 7, "cycled", "asl", "multi-echo", "3d", "gated", "interleaved")
    gap = one(0, 0, rng.uniform(0.003, 0.1), rng.uniform(0.003, 0.1), rng.uniform(0.1, 2))
    gap = rng.uniform(0.4, 0.9) if sequence in ("asl", "gated") else gap
    n_echoes = 2 if sequence == "multi-echo" else 1
    n_slices = int(rng.integers(8, 36)) // n_echoes
    tr = round(n_slices * n_echoes * rng.uniform(0.05, 0.09) + gap, 3)
    sfreq, lowpass = one(*AMPLIFIERS)
    markers, accident = one(*["volume"] * 3, "slice", None), one(*[None] * 5, *ACCIDENTS)
    is_pieced = accident in ("late start", "pause")
    settings = dict(
        **dict(sfreq=sfreq, lowpass=lowpass, n_slices=n_slices, gap=gap, tr=tr, sequence=sequence),
        n_volumes=int(rng.integers(8, 30)) + 3 * CYCLES.get(sequence, 0),
        n_channels=one(1, 4, 4),
        markers=markers,
        n_dummies=0 if is_pieced else one(0, 0, 2),
        n_references=0 if is_pieced else one(0, 0, 0, 2),
        drift_ppm=one(0, rng.uniform(-60, 60)),
        n_movements=one(0, 0, 2),
        offset=one(0, 0, 0, 1e-3),
        pulse=one(False, True),
        readout=one(*["epi"] * 6, "spiral"),
        seed=seed,
    )
    made = simulate_recording(**settings)
    data, marks, onsets = befall(accident, made, tr, rng)
    raw = mne.io.RawArray(data, made.raw.info).set_annotations(mne.Annotations(marks, 0, "R128"))
    # A seam is flagged for up to a volume to each side, and so is a volume that was cut short.
    untimed = tr * (settings["n_references"] + 2 * (accident == "lost samples")) + 1
    untimed += 1.5 * (accident == "muscle" and settings["n_references"] > 0)  # a burst may adjoin
    cycle = 1 if sequence == "cycled" and n_slices % 3 == 0 else CYCLES.get(sequence, 1)
    given = one(None, tr) if markers == "volume" else one(None, tr, tr)
    return Case(raw, given, onsets, n_slices, cycle, untimed, settings | {"accident": accident})


def befall(accident, made, tr, rng):
    """The samples, the markers and the true volumes after the accident."""
    data, times, sfreq = made.raw.get_data(), made.raw.times, made.raw.info["sfreq"]
    marks, onsets = made.raw.annotations.onset, made.volume_onsets
    at = onsets[len(onsets) // 2] + rng.uniform(0.1, 0.9) * np.ptp(made.slice_onsets[0])
    field = rng.uniform(0.3, 1, (len(data), 1))
    if accident in ("late start", "lost samples"):
        start, stop = (0, at - onsets[len(onsets) // 2] + onsets[1])
        if accident == "lost samples":
            start, stop = at, at + min(rng.choice([0.004, 0.05, 0.3]), 0.09 * tr)
        start, stop = round(start * sfreq), round(stop * sfreq)
        data = np.delete(data, np.s_[start:stop], axis=1)
        marks, onsets = (
            np.r_[x[x < start / sfreq], x[x >= stop / sfreq] - (stop - start) / sfreq]
            for x in (marks, onsets)
        )
    elif accident == "early stop":
        data = np.where(times < at, data, made.without_gradient.get_data())
        marks, onsets = marks[marks < at], onsets[onsets < at]
    elif accident == "pause":
        data = np.hstack([data, data - data[:, :1] + data[:, -1:]])
        marks, onsets = (np.r_[x, x + times.size / sfreq] for x in (marks, onsets))
    elif accident == "muscle":
        band = signal.butter(2, (30, 200), "bandpass", fs=sfreq, output="sos")
        noise = signal.sosfilt(band, rng.standard_normal(data.shape))
        is_tense = np.searchsorted(np.cumsum(rng.uniform(0.1, 1.5, 999)), times) % 2
        is_tense *= (np.minimum(times, times[-1] - times) < 4.5) | (rng.random() < 0.5)
        data += rng.uniform(5e-5, 3e-4) * field * noise / noise.std() * is_tense
    elif accident == "no scan":
        data, onsets = made.without_gradient.get_data(), np.empty(0)
    if accident in ("hum", "no scan"):
        data += field * machine(times, sfreq, rng, has_pump=accident == "no scan")
    return data, marks, onsets


def machine(times, sfreq, rng, *, has_pump):
    """The mains with their harmonics, or a pump with its own."""
    hz, highest = rng.choice([50, 60]) + rng.uniform(-0.03, 0.03), 0.45 * sfreq
    if has_pump and rng.random() < 0.5:
        hz, highest = rng.uniform(15, 40), 140
    orders = np.arange(1, min(highest // hz, 9) + 1)[:, None]
    waves = np.sin(2 * np.pi * (orders * hz * times + rng.random(orders.shape))) / orders
    return rng.uniform(2e-5, 2e-4) * waves.sum(axis=0)


def faults(case, timing):
    """What is wrong with the timing."""
    run = [scan for scan in timing.scans if scan.n_dummies < scan.n_volumes]
    found = np.concatenate([np.empty(0), *(scan.volume_onsets for scan in run)])
    true, settings = case.onsets, case.settings
    if settings["accident"] == "early stop":  # a volume that was cut short gives no image
        found, true = found[: len(true) - 1], true[:-1] if len(found) <= len(true) else true
    # Without a volume's marker, its onset may be that of its label or that of its slices.
    is_open = settings["sequence"] == "asl" and settings["markers"] != "volume"
    wrong = {
        "volumes": len(found) != len(true)
        or np.abs(found - true).max() > 0.025 + is_open * settings["gap"],
        "slices": any(scan.n_slices != case.n_slices for scan in run),
        "cycle": any(scan.cycle != case.cycle for scan in run),
        "flags": sum(stop - start for start, stop in timing.untimed) > case.may_be_untimed,
    }
    return [name for name, is_so in wrong.items() if is_so]


def judge(case):
    with warnings.catch_warnings(record=True) as said, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        try:
            timing = find_scanner_timing(case.raw, tr=case.tr)
        except ValueError:
            return "refused" if case.onsets.size else "right"
    if not case.onsets.size:
        return "wrong in silence"
    return "right" if not faults(case, timing) else "warned" if said else "wrong in silence"


def outcomes(seed, rules):
    mne.set_log_level("error")
    case, found = draw(seed), []
    for rule in rules:
        with ExitStack() as stack:
            for name, value in RULES.get(rule, {}).items():
                stack.enter_context(patch(f"mne_gradart.timing.{name}", value))
            found.append(judge(case))
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("seeds", type=int, nargs=2)
    parser.add_argument("--rules", action="store_true", help="take out each rule in turn")
    parser.add_argument("--n-jobs", type=int, default=1)
    args = parser.parse_args()
    rules = ["Nothing", *(RULES if args.rules else ())]
    found = Parallel(args.n_jobs)(delayed(outcomes)(seed, rules) for seed in range(*args.seeds))
    print(f"| Without | {' | '.join(OUTCOMES)} |\n| --- |{' ---: |' * len(OUTCOMES)}")
    for rule, column in zip(rules, zip(*found, strict=True), strict=True):
        counts = Counter(column)
        print(f"| {rule} | {' | '.join(str(counts[one]) for one in OUTCOMES)} |")


if __name__ == "__main__":
    main()
