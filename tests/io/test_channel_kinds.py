"""Every part of the package takes a channel for the same thing."""

import mne
import numpy as np
import pytest

from mne_gradart._core import channel_kind, set_original_units
from mne_gradart.fmri._physio import _sensors
from mne_gradart.io import read_recording, write_recording
from mne_gradart.pipeline import settle_channel_types
from mne_gradart.pulse import ecg_picks, loop_picks


def recording(types):
    info = mne.create_info(list(types), 100, list(types.values()))
    return mne.io.RawArray(np.zeros((len(types), 100)), info)


@pytest.mark.parametrize(
    ("name", "mne_type", "unit", "kind"),
    [
        ("Cz", "eeg", None, "eeg"),
        ("ECG", "eog", None, "eog"),
        ("ECG", "misc", "ARU", "ecg"),
        ("ECG rate", "misc", "bpm", "misc"),
        ("CWL1", "ecg", None, "loop"),
        ("Carbon dioxide", "eeg", None, "misc"),
        ("Pulse", "stim", None, "stim"),
        ("Pulse", "misc", "%", "oximeter"),
        ("Resp. Effort Chest", "bio", None, "resp"),
        ("Chest_resp", "misc", "Ohm", "resp"),
        ("Belt pressure", "misc", "mbar", "resp"),
        ("Resp. Temperature", "bio", None, "misc"),
        ("Nasal resp", "eeg", None, "misc"),
        ("Resp", "misc", "°C", "misc"),
        ("Resp", "misc", "1/min", "misc"),
        ("Resp", "emg", None, "emg"),
        ("Response", "eeg", None, "misc"),
    ],
)
def test_type_and_unit_count_before_the_name(name, mne_type, unit, kind):
    assert channel_kind(name, mne_type, unit) == kind


def test_the_reader_the_commands_and_the_pulse_step_find_the_same_ecg(tmp_path):
    raw = recording(dict.fromkeys(["Cz", "rawECG", "ECG loop", "ECG CW2", "ekg2"], "eeg"))
    assert ecg_picks(raw.info).tolist() == [1, 4]
    assert loop_picks(raw.info).tolist() == [2, 3]
    back = read_recording(write_recording(raw, tmp_path / "a.vhdr")[0])
    assert back.get_channel_types() == ["eeg", "ecg", "eeg", "eeg", "ecg"]
    settle_channel_types(raw)
    assert raw.get_channel_types() == ["eeg", "ecg", "misc", "misc", "ecg"]


def test_the_physio_table_takes_neither_a_thermistor_nor_a_loop():
    types = {"CWL1": "ecg", "Resp. Temperature": "bio", "Resp": "misc", "ECG": "bio"}
    types |= {"Resp. Effort Chest": "bio"}
    raw = recording(types)
    set_original_units(raw, {"Resp": "°C"})
    assert _sensors(raw) == {"cardiac": 3, "respiratory": 4}
    typed = recording(types | {"AUX1": "resp", "AUX2": "ecg"})
    assert _sensors(typed) == {"cardiac": 6, "respiratory": 5}
