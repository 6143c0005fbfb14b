"""What holds for every format."""

import os
import pickle
import tracemalloc
from datetime import timedelta
from pathlib import Path

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne.utils import check_version
from numpy.testing import assert_allclose, assert_array_equal

from mne_gradart.io import _samples, read_recording, recording_files, write_recording

FORMATS = [".vhdr", ".set", ".edf", ".bdf", ".fif"]
every_format = pytest.mark.parametrize("suffix", FORMATS)


def markers(raw):
    sfreq, notes = raw.info["sfreq"], raw.annotations
    return sorted(
        (
            round((note["onset"] - raw.first_time) * sfreq),
            round(note["duration"] * sfreq),
            str(note["description"]),
            tuple(names),
        )
        for note, names in zip(notes, notes.ch_names, strict=True)
    )


def assert_same_samples(back, raw, suffix):
    expected = raw.get_data()
    if suffix in (".edf", ".bdf"):
        steps = np.ptp(expected, axis=1, keepdims=True) / (2**16 if suffix == ".edf" else 2**24)
        assert np.all(np.abs(back.get_data() - expected) <= 0.51 * steps)
    else:
        assert_allclose(back.get_data(), expected, rtol=1e-7, atol=0)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@every_format
def test_samples_and_markers_survive(raw, tmp_path, suffix, monkeypatch):
    monkeypatch.setattr(_samples, "BLOCK_VALUES", 777)
    path = tmp_path / "new folder" / f"it's a.test{suffix}"
    files = write_recording(raw, path)
    back = read_recording(path)
    assert files == recording_files(path)
    assert sorted(files) == sorted(path.parent.iterdir())
    assert not back.preload
    assert (back.ch_names, back.info["sfreq"]) == (raw.ch_names, 5000)
    assert_same_samples(back, raw, suffix)
    assert markers(back) == markers(raw)
    assert back.get_channel_types()[-1] == "stim"
    assert_array_equal(back.get_data("Status"), raw.get_data("Status"))
    part = pickle.loads(pickle.dumps(back.copy().pick([2, 0])))
    assert_array_equal(part.get_data(start=33, stop=901), back.get_data()[[2, 0], 33:901])


@every_format
def test_mne_reads_the_same(raw, tmp_path, suffix):
    raw.drop_channels("Status")
    back = mne.io.read_raw(write_recording(raw, tmp_path / f"a_raw{suffix}")[0], verbose="error")
    if suffix == ".set":  # MNE takes every channel for microvolts
        back.load_data().apply_function(lambda x: 1e6 * x, picks="Temp")
    assert_same_samples(back, raw, suffix)
    found = {(sample, name) for sample, _, name, _ in markers(back)}
    assert {(1451, "Tr/T  1"), (2903, "Comment/one, two/three"), (9999, "Response/R128")} < found
    rejected = np.isnan(back.get_data([1], reject_by_annotation="NaN")[0])
    assert rejected[5000:5500].all()
    assert not rejected[5500:].any()


@every_format
def test_a_cropped_raw_keeps_its_markers_and_its_date(raw, tmp_path, suffix):
    raw.crop(0.25, 1.75, include_tmax=False)
    back = read_recording(write_recording(raw, tmp_path / f"a{suffix}")[0])
    assert markers(back) == markers(raw)
    assert markers(back)[0] == (201, 1, "Tr/T  1", ())
    if suffix == ".vhdr":
        assert back.info["meas_date"] == raw.info["meas_date"] + timedelta(seconds=0.25)


@pytest.mark.parametrize("suffix", [".vhdr", ".set", ".bdf"])
@given(
    sfreq=st.sampled_from([250, 1024, 5000, 1e6 / 180]),
    marks=st.dictionaries(
        st.integers(0, 999), st.text("aB 1,/;=[]'\"µ字%", min_size=1, max_size=8), max_size=8
    ),
)
def test_any_name_stays_on_its_sample(tmp_path_factory, suffix, sfreq, marks):
    raw = mne.io.RawArray(
        np.zeros((1, 1024 if sfreq == 1024 else 1000)), mne.create_info(1, sfreq, "eeg")
    )
    raw.set_annotations(mne.Annotations(np.divide(list(marks), sfreq), 0, list(marks.values())))
    back = read_recording(write_recording(raw, tmp_path_factory.mktemp("any") / f"a{suffix}")[0])
    assert back.info["sfreq"] == pytest.approx(sfreq, rel=1e-14)
    assert {sample: name for sample, _, name, _ in markers(back)} == marks


@pytest.mark.parametrize("suffix", [".vhdr", ".set", ".fif"])
def test_positions_and_nans_survive(raw, tmp_path, suffix):
    places = {"Fp1": (-0.03, 0.08, 0.01), "C3,left": (0.06, -0.02, -0.05)}
    raw.pick("eeg").set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    raw[0, 5] = np.nan
    back = read_recording(write_recording(raw, tmp_path / f"a{suffix}")[0])
    assert_allclose([ch["loc"][:3] for ch in back.info["chs"]], list(places.values()), atol=1e-7)
    assert_same_samples(back, raw, suffix)


@pytest.mark.parametrize("suffix", [".vhdr", ".set", ".edf"])
def test_the_same_raw_gives_the_same_bytes(raw, tmp_path, suffix):
    for name in "ab":
        write_recording(raw, tmp_path / name / f"x{suffix}", history="gradart")
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


@pytest.mark.parametrize("suffix", [".vhdr", ".set", ".edf", ".fif"])
def test_no_copy_of_all_samples_is_made(tmp_path, suffix, monkeypatch):
    if suffix == ".edf" and not check_version("mne", "1.11"):
        pytest.skip("MNE 1.10 allocates the whole recording for each read of an EDF file")
    monkeypatch.setattr(_samples, "BLOCK_VALUES", 2**14)
    data = np.random.default_rng(0).normal(0, 1e-5, (32, 250_000))
    write_recording(
        mne.io.RawArray(data, mne.create_info(32, 1000.0, "eeg")), tmp_path / f"a{suffix}"
    )
    tracemalloc.start()
    try:
        write_recording(read_recording(tmp_path / f"a{suffix}"), tmp_path / f"b{suffix}")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < data.nbytes / 2.5  # float32 would be half; MNE reads EDF 10 MB at a time


@pytest.mark.parametrize("existing", ["a.vhdr", "a.eeg", "a.vmrk"])
def test_no_file_is_replaced_unasked(raw, tmp_path, existing):
    (tmp_path / existing).write_text("mine")
    with pytest.raises(FileExistsError, match=f"{existing} exists.*overwrite=True"):
        write_recording(raw, tmp_path / "a.vhdr")
    assert contents(tmp_path) == {existing: b"mine"}


def test_overwrite_spares_the_samples_of_another_header(raw, tmp_path):
    write_recording(raw, tmp_path / "a.vhdr")[0].rename(tmp_path / "renamed.vhdr")
    before = contents(tmp_path)
    with pytest.raises(FileExistsError, match=r"a\.eeg exists.*another recording"):
        write_recording(raw.crop(0, 1), tmp_path / "a.vhdr", overwrite=True)
    assert contents(tmp_path) == before


@every_format
def test_a_recording_may_replace_its_own_files(raw, tmp_path, suffix):
    path = write_recording(raw, tmp_path / f"a{suffix}")[0]
    write_recording(read_recording(path), path, source=path, overwrite=True)
    assert_allclose(read_recording(path).get_data([0, 1]), raw.get_data([0, 1]), atol=2e-8)
    assert markers(read_recording(path)) == markers(raw)


@pytest.mark.parametrize("failing_move", range(6))
def test_a_failure_while_replacing_restores_the_old_files(raw, tmp_path, monkeypatch, failing_move):
    write_recording(raw, tmp_path / "a.vhdr")
    before, moves, replace = contents(tmp_path), iter(range(99)), Path.replace

    def flaky(self, target):
        if (tmp_path / "a.vhdr").exists():  # a kill here would leave a header with its own data
            assert (tmp_path / "a.eeg").read_bytes() == before["a.eeg"]
        if next(moves) == failing_move:
            raise OSError("disk gone")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", flaky)
    with pytest.raises(OSError, match="disk gone"):
        write_recording(raw.crop(0, 1), tmp_path / "a.vhdr", overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("suffix", [".vhdr", ".set", ".edf"])
def test_a_failure_in_mid_write_leaves_nothing(raw, tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(_samples, "BLOCK_VALUES", 777)
    get_data = raw.get_data

    def failing(picks, start, stop):
        if start:
            raise OSError("disk gone")
        return get_data(picks, start, stop)

    monkeypatch.setattr(raw, "get_data", failing)
    with pytest.raises(OSError, match="disk gone"):
        write_recording(raw, tmp_path / f"a{suffix}")
    assert not contents(tmp_path)


@every_format
@pytest.mark.skipif(os.name == "nt", reason="links need privileges on Windows")
def test_annexed_files(raw, tmp_path, suffix):
    files = write_recording(raw, tmp_path / "eeg" / f"a{suffix}")
    for index, file in enumerate(files):
        content = tmp_path / f"objects{index}" / f"MD5E-s{index}{file.suffix}"
        content.parent.mkdir()
        file.rename(content)
        file.symlink_to(Path("..", content.parent.name, content.name))
    back = read_recording(files[0])
    assert_same_samples(back, raw, suffix)
    assert markers(back) == markers(raw)
    assert recording_files(files[0]) == files
    del back
    for file in reversed(files):
        file.resolve().unlink()
        with pytest.raises(FileNotFoundError, match="`datalad get`") as caught:
            read_recording(files[0])
        assert any(str(f) in str(caught.value) for f in files if not f.exists())


@pytest.mark.parametrize(
    ("name", "content", "error", "message"),
    [
        ("a.vhdr", None, FileNotFoundError, "does not exist"),
        ("a.edf", b"/annex/objects/MD5E-s1--a.edf\n", FileNotFoundError, "datalad get"),
        ("a.set", b"version https://git-lfs.github.com/spec/v1\n", FileNotFoundError, "lfs pull"),
        ("a.fif", b"", ValueError, "is empty"),
        ("a.eeg", b"1", ValueError, r"Name the \.vhdr file"),
        ("a.xyz", b"1", ValueError, r"Use one of \.vhdr, \.set"),
        ("a.vhdr", b"nonsense" * 99, ValueError, "no BrainVision header"),
        ("a.set", b"nonsense" * 99, ValueError, "no MAT file"),
        ("a.edf", b"nonsense" * 99, ValueError, "no EDF or BDF header"),
        ("a.fif", b"nonsense" * 99, ValueError, "a.fif"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_what_is_no_recording_is_refused(tmp_path, name, content, error, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(error, match=message):
        read_recording(tmp_path / name)


@every_format
def test_a_file_cut_short_is_refused(raw, tmp_path, suffix):
    files = write_recording(raw, tmp_path / f"short{suffix}")
    largest = max(files, key=lambda file: file.stat().st_size)
    os.truncate(largest, largest.stat().st_size // 3)
    with pytest.raises(ValueError, match=r"short\..*again"):
        read_recording(files[0])


@pytest.mark.parametrize(("position", "number"), [(44, 2**31 - 1), (48, 36)], ids=["size", "loop"])
def test_a_fif_whose_tags_cannot_be_right_is_refused(raw, tmp_path, position, number):
    (path,) = write_recording(raw, tmp_path / "a.fif")
    with path.open("r+b") as file:
        file.seek(position)
        file.write(number.to_bytes(4, "big"))
    with pytest.raises(ValueError, match="the tag at byte 36 does not fit"):
        read_recording(path)


def test_fif_says_when_it_moves_a_marker(tmp_path):
    raw = mne.io.RawArray(np.zeros((1, 100)), mne.create_info(1, 5000.0), first_samp=5000 * 5000)
    raw.set_annotations(mne.Annotations([0.0002], 0, ["late"]))
    with pytest.warns(RuntimeWarning, match=r"moves 1 marker by up to 0.20 ms"):
        write_recording(raw, tmp_path / "a.fif")


def test_fif_keeps_markers_in_any_script(tmp_path):
    raw = mne.io.RawArray(np.zeros((1, 100)), mne.create_info(1, 100, "eeg"))
    raw.annotations.append([0.1, 0.2], 0, ["刺激", "Tür &amp;"])
    back = read_recording(write_recording(raw, tmp_path / "a.fif")[0])
    assert list(back.annotations.description) == ["刺激", "Tür &amp;"]
