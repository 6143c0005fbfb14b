import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_gradart.io import read_recording, recording_files, write_recording

HEADER = """Brain Vision Data Exchange Header File Version 1.0
[Common Infos]
Codepage=UTF-8
DataFile=run.eeg
MarkerFile=run.vmrk
DataFormat=BINARY
DataOrientation=MULTIPLEXED
NumberOfChannels=3
SamplingInterval=200

[Binary Infos]
BinaryFormat=INT_16

[Channel Infos]
Ch1=Fp1,,0.5,µV
Ch2=ECG,,10,µV
Ch3=GSR,,2,µS
"""
MARKERS = """Brain Vision Data Exchange Marker File, Version 1.0
[Marker Infos]
; Mk0=Not,this,1,1,0
Mk1=New Segment,,1,1,0,20200102030405000006
Mk2=Tr,T  1,11,1,0
Mk3=Comment,Tür\\1 auf,21,5,2
Mk4=New Segment,,51,1,0,20200102031405000006
"""
COUNTS = np.arange(300, dtype="<i2").reshape(100, 3)
VALUES = COUNTS.T * [[0.5e-6], [10e-6], [2e-6]]


def write(folder, header=HEADER, markers=MARKERS, encoding="utf-8", newline="\n", data=COUNTS):
    (folder / "run.vhdr").write_text(header, encoding, newline=newline)
    (folder / "run.vmrk").write_text(markers, encoding, newline=newline)
    (folder / "run.eeg").write_bytes(data.tobytes())
    return folder / "run.vhdr"


def assert_right(raw):
    assert_allclose(raw.get_data(), VALUES, rtol=1e-7)
    assert raw.get_channel_types() == ["eeg", "ecg", "misc"]
    assert list(raw.annotations.description) == ["Tr/T  1", "Comment/Tür, auf", "New Segment/"]
    assert_allclose(raw.annotations.onset * 5000, [10, 20, 50])
    assert_allclose(raw.annotations.duration * 5000, [1, 5, 1])
    assert list(raw.annotations.ch_names) == [(), ("ECG",), ()]
    assert raw.info["meas_date"].isoformat() == "2020-01-02T03:04:05.000006+00:00"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_any_editor_may_have_saved_it(tmp_path, encoding, newline):
    assert_right(read_recording(write(tmp_path, encoding=encoding, newline=newline)))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("µV", "\u03bcV"),
        ("µV", "uv"),
        ("Common Infos", "Common infos"),
        ("INT_16", "int_16"),
        ("=BINARY", "=Binary"),
        ("=run.", "=$b."),
        ("=run.", "=C:\\Vision\\Raw Files\\run."),
        ("=200", "=200,0"),
        ("µS\n", "µS\n[Comment]\nChannels\n---\n#  Name  Phys. Chn.  Res  Low  High\n1  Old\n"),
    ],
)
def test_other_spellings_of_the_header(tmp_path, old, new):
    assert_right(read_recording(write(tmp_path, HEADER.replace(old, new))))


def test_one_channel_after_another(tmp_path):
    header = HEADER.replace("MULTIPLEXED", "VECTORIZED")
    assert_right(read_recording(write(tmp_path, header, data=COUNTS.T)))


def test_units_and_markers_are_written_as_they_were_read(tmp_path):
    raw = read_recording(write(tmp_path))
    assert_right(read_recording(write_recording(raw, tmp_path / "out.vhdr")[0]))
    assert "Ch3=GSR,,1,µS" in (tmp_path / "out.vhdr").read_text("utf-8")
    written = (tmp_path / "out.vmrk").read_text("utf-8").splitlines()
    assert written[-4:-1] == MARKERS.splitlines()[-4:-1]
    assert_allclose(np.fromfile(tmp_path / "out.eeg", "<f4")[3:6], [1.5, 40, 10])


def test_a_channel_retyped_as_misc_is_still_in_microvolts(tmp_path):
    raw = read_recording(write(tmp_path))
    raw.set_channel_types({"ECG": "misc"}, on_unit_change="ignore")
    assert_right(read_recording(write_recording(raw, tmp_path / "out.vhdr")[0]))


def test_renamed_files(tmp_path):
    files = [file.rename(file.with_stem("sub-01")) for file in recording_files(write(tmp_path))]
    with pytest.warns(RuntimeWarning, match=r"names 'run\.(eeg|vmrk)'.*'sub-01\.\1' was read"):
        assert_right(read_recording(files[0]))
    assert recording_files(files[0]) == files


def test_a_header_that_names_its_neighbours_data(tmp_path):
    copy = tmp_path / "copy.vhdr"
    copy.write_bytes(write(tmp_path).read_bytes())
    assert_right(read_recording(copy))
    (tmp_path / "copy.eeg").write_bytes(bytes(600))
    with pytest.warns(RuntimeWarning, match="'copy.eeg' lies beside it"):
        assert_right(read_recording(copy))


def test_missing_companions(tmp_path):
    path = write(tmp_path)
    path.with_suffix(".vmrk").unlink()
    with pytest.raises(FileNotFoundError, match=r"needs 'run\.vmrk'.*MarkerFile"):
        read_recording(path)
    path.write_text(HEADER.replace("MarkerFile=run.vmrk\n", ""), "utf-8")
    assert len(read_recording(path).annotations) == 0
    path.with_suffix(".eeg").unlink()
    with pytest.raises(FileNotFoundError, match=r"needs 'run\.eeg'"):
        read_recording(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Channels=3", "Channels=2000000000", "2,000,000,000 channels; the limits are 1 and 4,096"),
        ("Channels=3", "Channels=0", "claims 0 channels"),
        ("Channels=3", "Channels=2", "does not list Ch1 to Ch2: it has 3"),
        ("Channels=3", "Channels=many", "number for NumberOfChannels, got 'many'"),
        ("=200", "=1e-9", "the limits are 1 and 1,000,000 Hz"),
        ("=200", "=0", "frequency of inf Hz"),
        ("=200", "=nan", "frequency of nan Hz"),
        ("=200", "=200\nDataPoints=99999999999", "holds 100 samples.*claims 99,999,999,999"),
        ("MULTIPLEXED", "VECTORIZED\nDataPoints=90", "holds 100 samples.*claims 90"),
        ("=200", "=200\nSegmentationType=MARKERBASED", "Export the continuous"),
        ("INT_16", "INT_16\nUseBigEndianOrder=YES", "UseBigEndianOrder=YES, which cannot"),
        ("INT_16", "INT_16\nDataOffset=12", "DataOffset=12, which cannot"),
        ("µS", "µS\n;" + "x" * 4_000_000, "bytes; the limits are 1 and 4,000,000"),
    ],
    ids=lambda text: text[:24],
)
def test_a_header_that_cannot_be_right_is_refused(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=message):
        read_recording(write(tmp_path, HEADER.replace(old, new)))


def test_a_recording_that_broke_off(tmp_path):
    path = write(tmp_path, data=COUNTS.ravel()[:100])
    with pytest.warns(RuntimeWarning) as caught:
        raw = read_recording(path)
    assert "middle of a sample" in str(caught[0].message)
    assert "run.vmrk has 1 marker outside" in str(caught[1].message)
    assert_allclose(raw.get_data(), VALUES[:, :33])


def test_an_unescaped_comma_is_named(tmp_path):
    with pytest.raises(ValueError, match="cannot be read: 'Comment,Tür, auf"):
        read_recording(write(tmp_path, markers=MARKERS.replace("\\1", ",")))


def test_text_cannot_add_lines(raw, tmp_path):
    raw.set_annotations(mne.Annotations([1, 1.99995], 0, ["a\nMk9=b", "last"]))
    with pytest.warns(RuntimeWarning, match="cannot store the name"):
        write_recording(raw, tmp_path / "a.vhdr", history="x\n[Comment]\nChannels")
    back = read_recording(tmp_path / "a.vhdr")
    assert list(back.annotations.description) == ["a Mk9=b", "last"]
    assert_allclose(back.annotations.onset * 5000, [5000, 9999])
    assert mne.io.read_raw(tmp_path / "a.vhdr").n_times == 10_000


@pytest.mark.parametrize(
    ("encoding", "name", "marker"),
    [
        ("cp1252", "HEOG\u2013L", "Ärger"),
        ("cp932", "前頭", "刺激"),
        ("gbk", "额叶", "刺激"),
        ("cp949", "전두", "자극"),
        ("cp950", "額葉", "刺激"),
        ("utf-16-le", "前頭", "Début"),
    ],
)
def test_names_in_a_code_page(tmp_path, encoding, name, marker):
    header = HEADER.replace("Fp1", name).replace("µ", "µ" if encoding == "cp1252" else "\u03bc")
    raw = read_recording(write(tmp_path, header, MARKERS.replace("Tür", marker), encoding))
    assert raw.ch_names[0] == name
    assert raw.annotations.description[1] == f"Comment/{marker}, auf"
    assert_allclose(raw.get_data()[:2], VALUES[:2], rtol=1e-7)


@pytest.mark.filterwarnings("error")
def test_positions_do_not_cost_other_channels_their_types(tmp_path):
    types = {"Cz": "eeg", "Pz": "eeg", "ECG": "ecg", "Left eye": "eog", "EMG1": "emg"}
    info = mne.create_info(list(types), 100, list(types.values()))
    raw = mne.io.RawArray(np.full((5, 10), 3e-6), info)
    places = {"Cz": [0, 0, 0.09], "Pz": [0, -0.06, 0.06]}
    raw.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    back = read_recording(write_recording(raw, tmp_path / "a.vhdr")[0])
    assert back.get_channel_types() == list(types.values())
    assert_allclose(back.get_data(units={"ecg": "uV"})[2], 3, rtol=1e-6)


def test_an_electrode_without_a_position_is_named_in_a_warning(tmp_path):
    header = HEADER.replace("GSR,,2,µS", "Oz,,2,µV") + "[Coordinates]\nCh1=1,-90,-72\n"
    with pytest.warns(RuntimeWarning, match="no position for Oz, so"):
        raw = read_recording(write(tmp_path, header + "Ch2=0,0,0\nCh3=0,0,0\n"))
    assert raw.get_channel_types() == ["eeg", "ecg", "misc"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_markers_that_a_crash_left_padded(tmp_path, encoding):
    assert_right(read_recording(write(tmp_path, markers=MARKERS + 4000 * "\0", encoding=encoding)))


def test_a_trigger_channel_in_microvolts_holds_codes(tmp_path):
    raw = read_recording(write(tmp_path, HEADER.replace("GSR,,2,µS", "Trigger,,1,µV")))
    assert_allclose(raw.get_data("stim")[0], COUNTS[:, 2])
