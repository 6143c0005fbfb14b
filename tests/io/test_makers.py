"""What the real files of EGI, ANT and Curry hold beside their samples, in files written here."""

import json
import struct

import mne
import numpy as np
import pytest
from edits import small
from egi import write_mff
from numpy.testing import assert_allclose, assert_array_equal

from mne_gradart import fmri
from mne_gradart._core import find_breaks, other_unit, stim_events
from mne_gradart.cli import main as gradart
from mne_gradart.io import read_recording, recording_files, write_recording
from mne_gradart.timing import timing_from_markers

SENSORS = {"Resp. Temperature": "uV", "Resp. Pressure": "mbar", "ECG": "mV", "Body Position": ""}
SENSORS |= {"Resp. Effort Chest": "uV"}


def onsets(raw, name):
    return raw.annotations.onset[raw.annotations.description == name]


@pytest.fixture
def mff(tmp_path):
    """A folder, and the numbers that it holds for each sensor."""
    raw = small(sfreq=1000, n_volumes=8).raw
    numbers = np.arange(1, 6)[:, None] * (10 + np.sin(raw.times))
    write_mff(raw.get_data(), tmp_path / "a.mff", {"TREV": raw.annotations.onset}, 1e-6 * numbers)
    sensors = "".join(
        f"<sensor><name>{name}</name><number>{number}</number><unit>{unit}</unit></sensor>"
        for number, (name, unit) in enumerate(SENSORS.items())
    )
    (tmp_path / "a.mff" / "pnsSet.xml").write_text(
        '<?xml version="1.0"?><PNSSet xmlns="http://www.egi.com/pnsSet_mff"><name>x</name>'
        f"<sensors>{sensors}</sensors></PNSSet>"
    )
    return tmp_path / "a.mff", numbers


def test_egis_sensors_keep_their_units(mff, tmp_path):
    path, numbers = mff
    raw = read_recording(path)
    assert raw.get_channel_types(list(SENSORS)) == ["bio", "misc", "ecg", "misc", "bio"]
    written = write_recording(raw.copy().pick(list(SENSORS)), tmp_path / "b.vhdr")[0]
    for one in (raw, read_recording(written)):
        assert [other_unit(one, name) for name in SENSORS] == [None, "mbar", None, "ARU", None]
        expected = numbers * [[1e-6], [1], [1e-3], [1], [1e-6]]
        assert_allclose(one.get_data(list(SENSORS)), expected, rtol=1e-6)
    belt = fmri.physio(raw, timing_from_markers(raw), n_images=8).table.respiratory
    assert belt.mean() == pytest.approx(1e-3 * numbers[-1].mean(), rel=0.01)


def test_nothing_but_the_timing_is_printed_for_an_mff(mff, capsys):
    assert gradart(["info", str(mff[0]), "--json"]) == 0
    assert len(json.loads(capsys.readouterr().out)["scans"]) == 1


def write_simple_binary(path, version, bits, extent):
    """Two channels that count, and three kinds of event."""
    frames = np.zeros((500, 5))
    frames[:, :2] = np.arange(1000).reshape(500, 2)
    frames[[10, 210], 2] = frames[50:54, 3] = frames[[0, 300], 4] = 1
    fields = version, 2020, 1, 2, 3, 4, 5, 0, 1000, 2, 1, bits, extent, 500, 3
    samples = frames.astype(">i2" if version == 2 else ">f4").tobytes()
    path.write_bytes(struct.pack(">i6hi5hih", *fields) + b"TREVfaceepoc" + samples)
    return frames[:, :2].T


@pytest.mark.parametrize(
    ("version", "bits", "extent", "step"), [(4, 0, 0, 1e-6), (2, 16, 5000, 5e-3 / 2**16)]
)
def test_egis_simple_binary(tmp_path, version, bits, extent, step):
    counts = write_simple_binary(tmp_path / "a.raw", version, bits, extent)
    raw = read_recording(tmp_path / "a.raw")
    assert_allclose(raw.get_data("eeg"), step * counts, rtol=1e-6)
    assert_allclose(onsets(raw, "TREV"), [0.01, 0.21])
    assert_allclose(onsets(raw, "face"), [0.05])
    assert find_breaks(raw).tolist() == [300]


@pytest.mark.parametrize(
    ("version", "size", "words"), [(5, None, "unsegmented"), (4, 900, "fewer")]
)
def test_a_simple_binary_file_in_segments_or_cut_short(tmp_path, version, size, words):
    write_simple_binary(path := tmp_path / "a.raw", version, 0, 0)
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(ValueError, match=words):
        read_recording(path)


@pytest.mark.parametrize(
    ("segments", "markers", "breaks"),
    [
        ([3828, 3431], [], [3828, 7656]),
        (None, [(0, 0, "impedance"), (3824, 0, "impedance"), (3828, 0, "impedance")], [3828]),
        (None, [(6073, 2, "BAD_disconnection")], [6075]),
        (None, [(0, 0, "impedance"), (11_083, 0, "impedance")], []),
    ],
)
def test_ants_pauses_and_disconnections_are_breaks(
    tmp_path, monkeypatch, segments, markers, breaks
):
    """No library writes the format, so its reader is replaced by what it gives for real files."""
    raw = mne.io.RawArray(np.zeros((1, 11_087)), mne.create_info(1, 1000, "eeg"))
    for sample, length, name in markers:
        raw.annotations.append(sample / 1000, length / 1000, name)
    monkeypatch.setattr(mne.io, "read_raw_ant", lambda *_, **__: raw)
    (tmp_path / "a.cnt").write_bytes(b"RF64")
    if segments:
        lines = [f"NumberSegments=      {len(segments) + 1}"]
        lines += [f"4.55184487e+004 8.793333e-001 {length}" for length in segments]
        (tmp_path / "a.seg").write_text("\n".join(lines) + "\n", newline="\r\n")
    read = read_recording(tmp_path / "a.cnt")
    assert find_breaks(read).tolist() == breaks
    written = write_recording(read, tmp_path / "b.vhdr")[0]
    assert find_breaks(read_recording(written)).tolist() == breaks


def write_curry(path, microvolts, codes):
    """Curry 7: three electrodes, the trigger among the other channels, and one listed event."""

    def section(name, **values):
        lines = "".join(f"{key} = {value}\n" for key, value in values.items())
        return f"\n{name} START\n{lines}{name} END\n"

    def listed(name, *rows):
        lines = [f"{name} START_LIST\t# Do not edit!", *rows, f"{name} END_LIST\n"]
        return section(name, ListNrRows=len(rows)) + "\n".join(lines)

    sizes = {"NumSamples": codes.size, "NumTrials": 1, "NumChannels": 4}
    layout = {"DataFormat": "FLOAT", "DataByteOrder": "INTEL", "AmplifierInfo": ""}
    rate = {"SampleTimeUsec": 1000, "SampleFreqHz": 1000}
    start = {"Year": 2020, "Month": 1, "Day": 2, "Hour": 3, "Min": 4, "Sec": 5, "Millisec": 0}
    start = {f"Start{key}": value for key, value in start.items()}
    path.with_suffix(".dap").write_text(
        section("DATA_PARAMETERS", **layout, **sizes, **rate, **start)
        + section("DEVICE_PARAMETERS", DataUnit="uV", NumChanThisGroup=3)
        + section("DEVICE_PARAMETERS_OTHERS", DataUnit="uV", NumChanThisGroup=1)
    )
    path.with_suffix(".rs3").write_text(
        listed("LABELS", "C3", "C4", "Cz")
        + listed("SENSORS", "71\t-17\t116", "-71\t-18\t114", "-1\t-23\t156")
        + listed("LABELS_OTHERS", "Trigger")
    )
    path.with_suffix(".cef").write_text(
        listed("NUMBER_LIST", "\t".join(map(str, (700, 0, 9, -1, 700, 700, 0, 0, 0, 0, 0))))
        + listed("REMARK_LIST", "")
    )
    np.vstack([microvolts, codes]).T.astype("<f4").tofile(path)


@pytest.mark.parametrize("resting", [0, 65_280])
def test_currys_trigger_holds_codes_and_all_its_files_are_listed(tmp_path, resting):
    pytest.importorskip("curryreader")
    made = small(sfreq=1000, n_volumes=12).raw
    codes, samples = np.zeros(made.n_times), np.rint(1000 * made.annotations.onset).astype(int)
    codes[samples] = 5
    write_curry(tmp_path / "a.dat", 1e6 * made.get_data(), codes + resting)
    raw = read_recording(tmp_path / "a.dat")
    assert_allclose(raw.get_data("eeg"), made.get_data(), atol=1e-8)
    assert_allclose(raw.annotations.onset, [0.7])
    assert [(x.full_name, x.samples.tolist()) for x in stim_events(raw)] == [
        ("Trigger=5", samples.tolist())
    ]
    files = [file.name for file in recording_files(tmp_path / "a.dat")]
    assert files == ["a.dat", "a.dap", "a.rs3", "a.cef"]
    command = ["correct", str(tmp_path / "a.dat"), str(tmp_path / "b.vhdr"), "--event", "Trigger=5"]
    assert gradart(command) == 0
    assert_array_equal(read_recording(tmp_path / "b.vhdr").get_data("stim")[0], codes)
