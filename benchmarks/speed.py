"""Time, peak memory and fidelity of the corrections, beside MNE's and FACETpy's.

    python benchmarks/speed.py [--minutes 10] [--channels 64] [--profile] [NAME ...]

Each contender runs in a fresh process on the same simulated recording, which has an ECG and a
pulse artefact, in place. They take turns, so that a busy spell of the machine slows all alike.
"still" is the default method with that prefit, and "app" is bids-app on a 16-bit file of
the same size. FACETpy pins its own MNE, so give --facetpy the Python of an environment of its own.
"""

from __future__ import annotations

import argparse
import cProfile
import json
import pstats
import subprocess
import sys
import tempfile
import time
from collections import Counter
from itertools import product
from pathlib import Path

import mne
import numpy as np
from scipy import signal
from threadpoolctl import threadpool_limits

SFREQ, TR, N_SLICES, REST = 5000.0, 2.0, 32, 5.0
BANDS = ((1, 70), (70, 250))
SCORED_CHANNELS = 8
STEPS = {
    "timing, with SciPy's import": "find_scanner_timing",
    "the regression and its priors": "_fit_tiles",
    "lines and waves": "coherent_part",
    "the ends": "fit_end",
    "offsets": "fit_slow",
    "playing the fit back": "predict",
}


def prepare(folder: Path, minutes: float, n_channels: int) -> None:
    from mne_gradart import simulate_recording

    n_volumes = round((minutes * 60 - 2 * REST) / TR)
    recording = simulate_recording(
        sfreq=SFREQ,
        n_channels=n_channels - 1,
        n_volumes=n_volumes,
        tr=TR,
        n_slices=N_SLICES,
        gap=0.01,
        pulse=True,
    )
    np.save(folder / "data", recording.raw.get_data())
    np.save(folder / "truth", recording.without_gradient.get_data()[:SCORED_CHANNELS])
    np.save(folder / "onsets", recording.raw.annotations.onset)


def run_mne(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    events = mne.events_from_annotations(raw)[0]
    with threadpool_limits(1):  # its many small products are slower on several threads
        return mne.preprocessing.remove_fmri_gradient_artifact(raw, events, copy=False)


def run_facetpy(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    import facet

    # The clocks are synchronised, so upsampling would only cost it time and memory.
    steps = [facet.TriggerDetector(regex="Response/R128"), facet.AASCorrection(window_size=30)]
    metadata = facet.ProcessingMetadata()
    result = facet.Pipeline(steps).run(
        initial_context=facet.ProcessingContext(raw, metadata=metadata)
    )
    if not result.success:
        raise result.error
    return result.context.get_raw()


def megabytes(field: str) -> float:
    """VmRSS is the memory in use, and VmHWM its peak. Linux only."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


def measure(folder: Path, name: str, n_jobs: int) -> dict[str, float]:
    mne.set_log_level("error")
    data, onsets = np.load(folder / "data.npy"), np.load(folder / "onsets.npy")
    raw = mne.io.RawArray(
        data, mne.create_info(len(data), SFREQ, ["eeg"] * (len(data) - 1) + ["ecg"])
    )
    raw.set_annotations(mne.Annotations(onsets, 0, "Response/R128"))
    before, start = megabytes("VmRSS"), time.perf_counter()
    if name == "mne":
        corrected = run_mne(raw)
    elif name == "facetpy":
        corrected = run_facetpy(raw)
    else:
        from mne_gradart import correct_gradient

        options = {"prefit": "still"} if name == "still" else {"method": name}
        corrected = correct_gradient(raw, **options, copy=False, n_jobs=n_jobs)
    figures = {"seconds": time.perf_counter() - start, "MB": megabytes("VmHWM") - before}
    truth = np.load(folder / "truth.npy")
    error = corrected.get_data(range(len(truth))) - truth
    scan = slice(round(onsets[0] * SFREQ), round((onsets[-1] + TR) * SFREQ))
    for band in BANDS:
        sos = signal.butter(4, band, "bandpass", fs=SFREQ, output="sos")
        wanted, wrong = (signal.sosfiltfilt(sos, x)[:, scan].var(axis=1) for x in (truth, error))
        figures[str(band)] = float(np.median(10 * np.log10(wanted / wrong)))
    return figures


def profile(folder: Path) -> None:
    """Where the default's time goes with one job. It has not been imported yet."""
    with cProfile.Profile() as profiler:
        measure(folder, "oma", 1)
    seconds = Counter()
    for (path, _, function), (*_, total, _) in pstats.Stats(profiler).stats.items():
        if "mne_gradart" in path:
            seconds[function] += total
    whole = seconds["correct_gradient"]
    print("| step | share |\n| --- | ---: |")
    for step, function in STEPS.items():
        print(f"| {step} | {seconds[function] / whole:.0%} |")


def import_cost() -> float:
    code = (
        "import mne, time; start = time.perf_counter(); import mne_gradart; "
        "print(time.perf_counter() - start)"
    )
    return float(subprocess.check_output([sys.executable, "-c", code]))


def help_cost() -> float:
    start = time.perf_counter()
    subprocess.check_output([sys.executable, "-m", "bids_app", "--help"])
    return time.perf_counter() - start


def contend(folder: Path, name: str, n_jobs: int, python: str) -> list[float]:
    """Seconds, megabytes, and the fidelity in each band."""
    if name == "app":
        from app_scaling import run_app

        return [*run_app(folder, ["--n-jobs", str(n_jobs)]), np.nan, np.nan]
    command = [python, __file__, name, "--worker", folder, "--n-jobs", str(n_jobs)]
    return list(json.loads(subprocess.check_output(command, text=True).splitlines()[-1]).values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help="contenders; by default all")
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--channels", type=int, default=64)
    parser.add_argument("--n-jobs", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--repeats", type=int, default=3, help="runs, of which the median counts")
    parser.add_argument("--facetpy", metavar="PYTHON", help="a Python that has FACETpy")
    parser.add_argument("--profile", action="store_true", help="add the default's steps")
    parser.add_argument("--worker", type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.worker and args.profile:
        profile(args.worker)
        return
    if args.worker:
        print(json.dumps(measure(args.worker, args.names[0], args.n_jobs[0])))
        return
    from app_scaling import write_dataset

    from mne_gradart.methods import METHODS

    names = args.names or ["mne", *METHODS, "still", "app", *(["facetpy"] if args.facetpy else [])]
    runs = {
        (name, n_jobs): []
        for name in names
        for n_jobs in (args.n_jobs if name not in ("mne", "facetpy") else [1])
    }
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        prepare(folder, args.minutes, args.channels)
        if "app" in names:
            write_dataset(folder / "bids", args.minutes, args.channels)
        for _, (name, n_jobs) in product(range(args.repeats), runs):
            python = args.facetpy if name == "facetpy" else sys.executable
            runs[name, n_jobs].append(contend(folder, name, n_jobs, python))
            print(f"{name}, n_jobs={n_jobs}: {runs[name, n_jobs][-1][0]:.1f} s", file=sys.stderr)
        if args.profile:
            subprocess.run([sys.executable, __file__, "--profile", "--worker", folder], check=True)
    medians = {key: np.median(figures, axis=0) for key, figures in runs.items()}
    peer = medians.get(("mne", 1), [np.nan])[0]
    print(f"{args.channels} channels, {args.minutes:g} min; MNE {mne.__version__}\n")
    print("| method | `n_jobs` | seconds | times MNE's speed | MB beyond the data | fidelity |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    for (name, n_jobs), (seconds, memory, low, high) in medians.items():
        cells = f"{seconds:.1f} | {peer / seconds:.1f} | {memory:.0f} | {low:.1f} / {high:.1f}"
        print(f"| {name} | {n_jobs} | {cells} |")
    print(f"\nimport mne_gradart after mne: {import_cost():.3f} s")
    print(f"bids-app --help: {help_cost():.2f} s")


if __name__ == "__main__":
    main()
