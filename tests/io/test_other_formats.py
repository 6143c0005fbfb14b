"""The files of EGI, Neuroscan and others, written here as their makers describe them."""

import struct
import sys
import tracemalloc

import mne
import numpy as np
import pytest
from edits import small
from egi import write_mff
from numpy.testing import assert_allclose
from truth import fidelity

from mne_gradart import find_scanner_timing
from mne_gradart.cli import main as gradart
from mne_gradart.io import _egi, _other_formats, read_recording, write_recording


def write_cnt(data, path, dtype="<i4", n_claimed=None, n_times=None):
    """Neuroscan's header of 900 bytes, 75 for each channel, the samples and no events."""
    n_channels, n_times, step = len(data), n_times or data.shape[1], 0.01 if dtype == "<i4" else 1
    head, end = bytearray(900), 900 + n_channels * (75 + int(dtype[-1]) * n_times)
    head[:12], head[225:233], head[235:243] = b"Version 3.0\0", b"01/02/20", b"10:00:00"
    struct.pack_into("<H4xH", head, 370, n_channels, 1000)
    struct.pack_into("<I18xI", head, 864, n_times if n_claimed is None else n_claimed, end % 2**32)
    for number in range(n_channels):
        channel = bytearray(f"E{number + 1}".encode().ljust(75, b"\0"))
        for at, value in ((19, number + 1.0), (23, number**2), (59, 204.8), (71, step)):
            struct.pack_into("<f", channel, at, value)
        head += channel
    with path.open("wb") as file:
        file.write(head + np.rint(1e6 / step * data.T).astype(dtype).tobytes())
        file.seek(end)
        file.write(struct.pack("<Bii", 2, 0, 0))


@pytest.mark.parametrize(("suffix", "write"), [(".mff", write_mff), (".cnt", write_cnt)])
def test_the_command_takes_the_formats_of_other_amplifiers(tmp_path, suffix, write):
    truth = small(sfreq=1000, n_channels=5)
    write(truth.raw.get_data(), tmp_path / f"in{suffix}")
    arguments = [tmp_path / f"in{suffix}", tmp_path / "out.vhdr", "--picks", "E1", "E2", "E3"]
    assert gradart(["correct", *map(str, arguments)]) == 0
    result = read_recording(tmp_path / "out.vhdr")
    assert 12 < fidelity(result, truth.without_gradient, picks=range(3)) < 45


def onsets(raw, name):
    return raw.annotations.onset[raw.annotations.description == name]


@pytest.fixture(scope="module")
def gapless():
    """Only the markers tell its TR."""
    return small(sfreq=1000, tr=2.0, n_slices=28, gap=0, n_volumes=10).raw


@pytest.mark.parametrize("options", [[], ["--event", "TREV"], ["--resample", "250"]])
def test_the_scanners_events_of_egi_are_used_and_kept(tmp_path, gapless, options):
    events = {"TREV": gapless.annotations.onset, "face": [0, 5.5], "sync": [1.0]}
    write_mff(gapless.get_data(), tmp_path / "in.mff", events)
    assert find_scanner_timing(read_recording(tmp_path / "in.mff")).scans[0].tr == pytest.approx(
        2, abs=1e-3
    )
    arguments = [tmp_path / "in.mff", tmp_path / "out.vhdr", "--picks", "E1", "E2", *options]
    assert gradart(["correct", *map(str, arguments)]) == 0
    for name, times in events.items():
        assert_allclose(onsets(read_recording(arguments[1]), name), times, atol=2.1e-3)


@pytest.mark.parametrize("suffix", [".vhdr", ".edf", ".set"])
def test_any_stim_channel_gives_markers_by_its_name(tmp_path, gapless, suffix):
    times, codes = gapless.annotations.onset, np.zeros((2, gapless.n_times))
    codes[0, np.rint(1000 * times).astype(int)], codes[1, [100, 700]] = 3, (1, 2)
    info = mne.create_info(["E1", "E2", "E3", "TREV", "keys"], 1000, 3 * ["eeg"] + 2 * ["stim"])
    raw = mne.io.RawArray(np.vstack([gapless.get_data(), codes]), info)
    for event in (None, "TREV", "TREV=3", 3):
        assert find_scanner_timing(raw, event=event).scans[0].tr == pytest.approx(2, abs=1e-3)
    first = read_recording(write_recording(raw, tmp_path / f"a{suffix}")[0])
    for written in (first, read_recording(write_recording(first, tmp_path / f"b{suffix}")[0])):
        assert_allclose(onsets(written, "TREV"), times)
        assert_allclose(onsets(written, "keys=2"), [0.7])


def test_an_mff_that_lacks_its_last_pns_sample_is_read(tmp_path):
    data = np.random.default_rng(0).normal(0, 1e-5, (33, 3500))
    write_mff(data, tmp_path / "in.mff", {"face": [1.0]}, data[:1, :-1])
    with pytest.warns(RuntimeWarning, match="PSG sample bug"):
        raw = read_recording(tmp_path / "in.mff")
    assert_allclose(raw.get_data("eeg"), data, atol=1e-11)
    assert_allclose(raw.get_data("ECG")[:, :-1], data[:1, :-1], atol=1e-11)
    assert list(raw.annotations.description) == ["face", "BAD_EGI_PSG"]


def test_a_channel_of_an_mff_is_read_without_holding_the_others(tmp_path, monkeypatch):
    data = np.random.default_rng(0).normal(0, 1e-5, (33, 60_000))
    write_mff(data, tmp_path / "in.mff")
    monkeypatch.setattr(_egi, "_BLOCK", 2**16)
    raw = read_recording(tmp_path / "in.mff")
    tracemalloc.start()
    try:
        assert_allclose(raw.get_data(5)[0], data[5], atol=1e-11)
        assert tracemalloc.get_traced_memory()[1] < data.nbytes / 2
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("dtype", ["<i2", "<i4"])
@pytest.mark.parametrize("n_channels", [1, 2, 5])
@pytest.mark.parametrize("n_claimed", [None, 0, 9000])
@pytest.mark.parametrize("kind", ["raw", "brain"])
def test_neuroscans_sample_format_is_found(tmp_path, dtype, n_channels, n_claimed, kind):
    data = getattr(small(sfreq=1000, n_channels=n_channels), kind).get_data()
    write_cnt(data, tmp_path / "in.cnt", dtype, n_claimed)
    read = read_recording(tmp_path / "in.cnt").get_data()
    assert_allclose(read[:, :9000], data[:, :9000], atol=0.51e-6)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a sparse file")
@pytest.mark.parametrize("dtype", ["<i2", "<i4"])
def test_a_neuroscan_file_of_over_2_gb_opens(tmp_path, dtype):
    data = small(sfreq=1000, n_channels=8).brain.get_data()
    write_cnt(data, tmp_path / "in.cnt", dtype, n_times=150_000_000)
    raw = read_recording(tmp_path / "in.cnt")
    assert raw.n_times == 150_000_000
    assert_allclose(raw.get_data(stop=1000), data[:, :1000], atol=0.51e-6)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("a.cnt", "pip install antio"),
        ("a.cdt", "pip install curryreader"),
        ("a.dat", "pip install curryreader"),
        ("a.xdf", "pyxdf"),
        ("a.TRC", "Micromed"),
        ("a.smrx", "Spike2"),
        ("a.acq", "bioread"),
    ],
)
def test_a_format_that_needs_more_says_what(tmp_path, monkeypatch, name, words):
    monkeypatch.setattr(_other_formats, "find_spec", lambda _: None)
    (tmp_path / name).write_bytes(b"RIFF" + bytes(2000))
    with pytest.raises(ValueError, match=words):
        read_recording(tmp_path / name)
