"""A channel that carries no voltage keeps its unit and its numbers, and steers nothing."""

import edfio
import mne
import numpy as np
import pytest
from edits import small
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat
from warned import marked_bad, warns

from mne_gradart import correct_gradient, correct_pulse, find_scanner_timing
from mne_gradart._core import other_unit
from mne_gradart.cli import main as gradart
from mne_gradart.io import read_recording, write_recording
from mne_gradart.pipeline import settle_channel_types

UNITS = ["ARU", "mg", "uS", "µS", "degC", "%", "mmHg", "bpm"]


def with_unit(tmp_path, unit, encoding="utf-8", raw=None):
    """A file whose last channel holds numbers near 37 in this unit."""
    raw = (raw or small(n_volumes=4).raw).copy()
    raw[len(raw.ch_names) - 1] = 1e-6 * (37 + np.sin(raw.times))
    header = write_recording(raw, tmp_path / "in.vhdr")[0]
    head, _, tail = header.read_text("utf-8").rpartition("µV")
    header.write_bytes(f"{head.replace('µV', 'uV')}{unit}{tail}".encode(encoding))
    return header, 37 + np.sin(raw.times)


def stored_numbers(path):
    if path.suffix == ".edf":
        return edfio.read_edf(path).signals[-1].data
    data = np.fromfile(path.with_suffix({".vhdr": ".eeg", ".set": ".fdt"}[path.suffix]), "<f4")
    return data.reshape(-1, 3)[:, -1]


@pytest.mark.parametrize("suffix", [".vhdr", ".set", ".edf"])
@pytest.mark.parametrize("unit", UNITS)
def test_the_unit_and_the_numbers_survive_two_writings(tmp_path, unit, suffix):
    path, numbers = with_unit(tmp_path, unit)
    for name in (f"first{suffix}", "second.vhdr"):
        path = write_recording(read_recording(path), tmp_path / name)[0]
        assert_allclose(stored_numbers(path), numbers, atol=1e-3)
        raw = read_recording(path)
        assert other_unit(raw, "E3").replace("µ", "u") == unit.replace("µ", "u")
        assert raw.get_channel_types()[-1] == "misc"


def test_a_sensor_comes_through_every_step_of_the_command(tmp_path):
    path, numbers = with_unit(
        tmp_path, "degC", raw=small(n_channels=2, n_volumes=30, pulse=True).raw
    )
    output = tmp_path / "out.vhdr"
    assert gradart(["correct", str(path), str(output), "--pulse", "--resample", "500"]) == 0
    assert other_unit(read_recording(output), "ECG") == "degC"
    assert_allclose(stored_numbers(output), numbers[::4], atol=0.01)


@pytest.mark.parametrize(
    ("unit", "encoding"),
    [("\u03bcV", code) for code in ("utf-8", "shift_jis", "gbk", "euc_kr", "big5")]
    + [("µV", "cp1252"), ("UV", "ascii"), ("microvolts", "ascii"), ("?V", "ascii")],
)
def test_microvolts_in_any_spelling(tmp_path, unit, encoding):
    path, numbers = with_unit(tmp_path, unit, encoding)
    assert_allclose(read_recording(path).get_data("eeg")[-1], 1e-6 * numbers, rtol=1e-6)


@pytest.mark.parametrize(("others", "kind", "factor"), [("uV", "misc", 1), ("", "eeg", 1e-6)])
def test_a_large_channel_without_a_unit_is_not_in_volts(tmp_path, others, kind, factor):
    belt = 500 + 400 * np.sin(np.arange(1000) / 50)
    signals = [
        edfio.EdfSignal(belt, 100, label=label, physical_dimension=unit)
        for label, unit in (("Cz", others), ("Belt", ""))
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    with pytest.warns(RuntimeWarning, match="Belt have no unit"):
        raw = read_recording(tmp_path / "a.edf")
    assert raw.get_channel_types()[1] == kind
    assert_allclose(raw.get_data()[1], factor * belt, rtol=1e-3)


@pytest.mark.parametrize("n_channels", [1, 6])
@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e4])
def test_a_belt_that_passes_for_eeg_steers_no_other_channel(n_channels, scale):
    raw = small(n_channels=n_channels, n_volumes=24).raw
    belt = scale * (500 + 400 * np.sin(1.6 * raw.times[None]))
    extra = mne.io.RawArray(belt, mne.create_info(["B"], 2000, "eeg"))
    both = raw.copy().add_channels([extra], force_update_info=True)
    assert find_scanner_timing(both).scans == find_scanner_timing(raw).scans
    with warns(marked_bad("B")):
        clean = correct_gradient(both)
    change = clean.get_data()[:-1] - correct_gradient(raw).get_data()
    assert change.std() < 1e-8


def test_a_sidecars_unit_makes_a_channel_misc_and_keeps_its_numbers(tmp_path):
    path, numbers = with_unit(tmp_path, "µV", raw=small(n_channels=2, pulse=True).without_gradient)
    raw = read_recording(path).rename_channels({"ECG": "Skin"})
    with pytest.warns(RuntimeWarning, match="Skin is in µS, so it is MISC and not EEG"):
        settle_channel_types(raw, listed_types={"Skin": "eeg"}, listed_units={"Skin": "µS"})
    corrected = correct_pulse(raw, "mean", beats=small(n_channels=2, pulse=True).beats)
    assert_array_equal(corrected.get_data("Skin"), raw.get_data("Skin"))
    assert_allclose(
        stored_numbers(write_recording(corrected, tmp_path / "b.vhdr")[0]), numbers, 1e-6
    )


@pytest.mark.parametrize("unit", ["NA", "unknown", "microV", "Volts", "Âµv", "mV"])
def test_a_sidecars_voltage_or_blank_leaves_eeg_as_it_is(unit):
    raw = mne.io.RawArray(np.zeros((1, 9)), mne.create_info(["Cz"], 100, "eeg"))
    settle_channel_types(raw, listed_types={"Cz": "eeg"}, listed_units={"Cz": unit})
    assert (raw.get_channel_types(), other_unit(raw, "Cz")) == (["eeg"], None)


def test_names_tell_types_unless_the_user_does():
    names = ["EOG_HL", "vEOG", "ECG 2", "Chin EMG", "Cz", "Geog", "EKG", "Chest"]
    raw = mne.io.RawArray(np.zeros((8, 9)), mne.create_info(names, 100, "eeg"))
    settle_channel_types(raw, {"EKG": "eeg", "Chest": "ecg"})
    assert raw.get_channel_types() == ["eog", "eog", "ecg", "emg", "eeg", "eeg", "eeg", "ecg"]
    with pytest.raises(ValueError, match="'Fz', which is no channel"):
        settle_channel_types(raw, {"Fz": "ecg"})


@pytest.mark.parametrize("writer", ["version 0.1", "MNE"])
def test_a_set_in_which_every_channel_is_scaled(tmp_path, writer):
    data = np.array([[1e-5] * 6, [37.0] * 6, [0, 5, 0, 0, 128, 0]])
    chanlocs = np.rec.fromarrays(
        [["Cz", "Body", "Codes"], ["EEG", "TEMPERATURE" if writer != "MNE" else "MISC", "STIM"]],
        names="labels,type",
    )
    scales = [[1e6], [1e6], [1e6 if writer == "MNE" else 1]]
    fields = {"data": data * scales, "nbchan": 3, "pnts": 6, "srate": 100.0, "chanlocs": chanlocs}
    savemat(
        tmp_path / "a.set", fields | ({} if writer == "MNE" else {"chaninfo": {"nosedir": "+X"}})
    )
    raw = read_recording(tmp_path / "a.set")
    assert_allclose(raw.get_data(), data, rtol=1e-6)
    write_recording(raw, tmp_path / "b.set")
    assert loadmat(tmp_path / "b.set", simplify_cells=True)["chanlocs"][2]["unit"] == "n/a"
    assert_array_equal(np.fromfile(tmp_path / "b.fdt", "<f4")[2::3], data[2])


def test_fif_keeps_a_sensors_unit_and_numbers(tmp_path):
    info = mne.create_info(["Cz", "GSR", "Belt"], 100, ["eeg", "misc", "misc"])
    info["description"] = "Of the first day."
    raw = mne.io.RawArray(np.outer([1e-6, 3e-6, 40], np.arange(200)), info)
    raw._orig_units = {"Cz": "µV", "GSR": "µS", "Belt": "ARU"}
    raw.info["chs"][1]["range"] = 1e-6  # as MNE's BrainVision reader has it
    direct = write_recording(raw, tmp_path / "direct" / "a.vhdr")
    for name in ("a.fif", "b.fif"):
        raw = read_recording(write_recording(raw, tmp_path / name)[0])
    assert raw.info["description"] == "Of the first day."
    through = write_recording(raw, tmp_path / "a.vhdr")
    assert through[0].read_bytes() == direct[0].read_bytes()
    assert_allclose(*(np.fromfile(files[1], "f4") for files in (through, direct)), rtol=1e-6)
