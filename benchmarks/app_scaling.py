"""Time and anonymous memory of bids-app, from disk to derivative and report, by length.

    python benchmarks/app_scaling.py                      # 6 and 60 minutes, 64 channels, 5 kHz
    python benchmarks/app_scaling.py --minutes 1 2 -- --resample 250

Linux only. The hour needs 12 GB of disk: the input, the scratch file and the output.
"""

import argparse
import platform
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

from mne_gradart import simulate_recording

SFREQ, TR, REST = 5000, 2, 10
# A whole hour would not fit in memory: the artefact is repeated, and the EEG is interpolated.
VOLUMES, SLOWER = 30, 20
MICROVOLTS = 0.5  # a step of the 16-bit samples, as on MR amplifiers
APP = [sys.executable, "-m", "bids_app"]
NAME = "sub-01_task-rest_eeg"


def write_dataset(root: Path, minutes: float, n_channels: int) -> Path:
    """A 16-bit BrainVision run, as an amplifier writes it, with an ECG as the last channel."""
    folder = root / "sub-01" / "eeg"
    folder.mkdir(parents=True)
    n_volumes, volume = round((minutes * 60 - 2 * REST) / TR), TR * SFREQ
    simulate = partial(simulate_recording, n_channels=n_channels - 1, tr=TR, rest=REST, pulse=True)
    recording = simulate(n_volumes=VOLUMES + 1)
    artefact = recording.raw.get_data() - recording.without_gradient.get_data()
    eeg = simulate(
        n_volumes=n_volumes, sfreq=SFREQ / SLOWER, n_slices=8
    ).without_gradient.get_data()
    second, end = (REST + TR) * SFREQ, (REST + TR + VOLUMES * TR) * SFREQ
    starts = second + volume * (np.arange(n_volumes - 1) % VOLUMES)
    rng, done = np.random.default_rng(0), 0
    with (folder / f"{NAME}.eeg").open("wb") as file:
        for span in (slice(second), *(slice(s, s + volume) for s in starts), slice(end, None)):
            part = artefact[:, span]
            times = (done + np.arange(part.shape[1])) / SLOWER
            near = np.arange(max(times[0] - 9, 0), min(times[-1] + 9, eeg.shape[1]), dtype=int)
            part = part + CubicSpline(near, eeg[:, near], axis=1)(times)
            steps = np.rint(part.T * 1e6 / MICROVOLTS + rng.normal(0, 2, part.T.shape))
            steps.clip(-32767, 32767).astype("<i2").tofile(file)
            done += part.shape[1]
    common = ["[Common Infos]", "Codepage=UTF-8", f"DataFile={NAME}.eeg"]
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        *common,
        *(f"MarkerFile={NAME}.vmrk", "DataFormat=BINARY", "DataOrientation=MULTIPLEXED"),
        *(f"NumberOfChannels={n_channels}", f"SamplingInterval={1e6 / SFREQ:g}"),
        *("[Binary Infos]", "BinaryFormat=INT_16", "[Channel Infos]"),
        *(f"Ch{n}={name},,{MICROVOLTS},µV" for n, name in enumerate(recording.raw.ch_names, 1)),
    ]
    markers = [
        "Brain Vision Data Exchange Marker File, Version 1.0",
        *common,
        "[Marker Infos]",
        *(f"Mk{n + 1}=Response,R128,{REST * SFREQ + n * volume + 2},1,0" for n in range(n_volumes)),
    ]
    for extension, lines in ((".vhdr", header), (".vmrk", markers)):
        (folder / f"{NAME}{extension}").write_text("\n".join(lines) + "\n", "utf-8")
    return folder / f"{NAME}.eeg"


def run_app(folder: Path, options: list[str]) -> tuple[float, float]:
    """Seconds, and the peak of anonymous memory in MB. Mapped files are the disk's, not counted."""
    places = [str(folder / "bids"), str(folder / "out"), "participant"]
    start, peak = time.perf_counter(), 0
    command = [*APP, *places, "--skip-bids-validator", *options]
    with subprocess.Popen(command, stdout=sys.stderr) as process:
        while process.poll() is None:
            status = Path(f"/proc/{process.pid}/status").read_text().split()
            if "RssAnon:" in status:
                peak = max(peak, int(status[status.index("RssAnon:") + 1]))
            time.sleep(0.01)
    seconds = time.perf_counter() - start
    if process.returncode:
        sys.exit(f"bids-app ended with code {process.returncode}.")
    if not list(folder.glob("out/sub-01/eeg/*_provenance.json")):
        sys.exit("bids-app skipped the run, so there is nothing to measure.")
    shutil.rmtree(folder / "out")
    return seconds, peak * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, nargs="+", default=[6, 60])
    parser.add_argument("--channels", type=int, default=64)
    parser.add_argument("--folder", type=Path, help="a disk with room (default: the temporary one)")
    parser.add_argument("options", nargs="*", help="for bids-app, after --")
    args = parser.parse_args()
    start = time.perf_counter()
    subprocess.run([*APP, "--help"], check=True, capture_output=True)
    print(f"{platform.machine()}, Python {platform.python_version()}")
    print(f"bids-app --help: {time.perf_counter() - start:.2f} s\n")
    print("| Minutes | Input (GB) | Time (s) | Seconds a minute | Anonymous memory (MB) |")
    print("| --- | --- | --- | --- | --- |")
    for minutes in args.minutes:
        folder = Path(tempfile.mkdtemp(dir=args.folder))
        try:
            size = write_dataset(folder / "bids", minutes, args.channels).stat().st_size / 1e9
            seconds, peak = run_app(folder, args.options)
        finally:
            shutil.rmtree(folder)
        print(
            f"| {minutes:g} | {size:.2f} | {seconds:.0f} | {seconds / minutes:.1f} | {peak:.0f} |"
        )


if __name__ == "__main__":
    main()
