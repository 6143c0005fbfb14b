"""Time and memory of reading and writing a long recording. Linux only.

    python benchmarks/files.py [MINUTES]

64 channels at 5 kHz with 16 markers a second go from a 16-bit BrainVision file to each format,
and from there to a float32 BrainVision file. An hour needs 12 GB in the temporary folder.
"""

import re
import sys
import tempfile
import threading
import time
from pathlib import Path

import mne
import numpy as np

from mne_gradart.io import read_recording, write_recording

N_CHANNELS, SFREQ = 64, 5000


def make_recording(path, minutes):
    minute = np.random.default_rng(0).integers(-999, 999, (60 * SFREQ, N_CHANNELS), dtype="i2")
    with path.with_suffix(".eeg").open("wb") as file:
        for _ in range(minutes):
            minute.tofile(file)
    channels = "".join(f"Ch{n + 1}=E{n + 1},,0.5,uV\n" for n in range(N_CHANNELS))
    path.write_text(
        f"[Common Infos]\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
        f"NumberOfChannels={N_CHANNELS}\nSamplingInterval={1e6 / SFREQ}\n"
        f"[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\n{channels}"
    )
    samples = np.arange(minutes * 60 * 16) * SFREQ // 16
    markers = (f"Mk{n + 1}=Response,R128,{sample + 1},1,0\n" for n, sample in enumerate(samples))
    path.with_suffix(".vmrk").write_text("[Marker Infos]\n" + "".join(markers))
    return samples


def anonymous_megabytes():
    return int(re.search(r"RssAnon:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1e3


def convert(source, target):
    """The files written, the CPU seconds, and the peak of the process's anonymous memory."""
    seen, finished = [0.0], threading.Event()

    def watch():
        while not finished.wait(0.02):
            seen.append(anonymous_megabytes())

    threading.Thread(target=watch, daemon=True).start()
    start = time.process_time()
    files = write_recording(read_recording(source), target)
    finished.set()
    return files, time.process_time() - start, max(seen)


def main(minutes=60):
    mne.set_log_level("warning")
    print("| format | size (GB) | to it (CPU s) | from it (CPU s) | peak (MB) | markers moved |")
    print("| --- | --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        source, back = Path(folder, "source.vhdr"), Path(folder, "back.vhdr")
        samples = make_recording(source, minutes)
        for suffix in (".vhdr", ".set", ".edf", ".fif"):
            files, writing, peak = convert(source, Path(folder, f"there{suffix}"))
            others, reading, other_peak = convert(files[0], back)
            size = sum(file.stat().st_size for file in files) / 1e9
            moved = np.sum(np.rint(read_recording(back).annotations.onset * SFREQ) != samples)
            print(
                f"| `{suffix}` | {size:.1f} | {writing:.0f} | {reading:.0f} "
                f"| {max(peak, other_peak):.0f} | {moved} |",
                flush=True,
            )
            for file in files + others:
                file.unlink()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
