"""Datasets as they are published, and derivatives as other tools read them."""

import re

import mne
import mne_bids
import numpy as np
import pytest
from app.studies import (
    EEG_JSON,
    NAME,
    add_bold,
    add_run,
    app,
    derived,
    folder_of,
    put,
    read_json,
    read_tsv,
    simulated,
    snapshot,
    trigger_times,
    tsv,
)
from truth import fidelity

from bids_app.cli import main
from bids_app.dataset._validate import find_validator, validator_errors
from mne_gradart import __version__
from mne_gradart._commands import Exit
from mne_gradart.io import write_recording


def warnings_of(out):
    return " ".join(read_json(derived(out, "provenance.json"))["warnings"])


def test_without_desc_the_derivative_opens_like_a_raw_dataset(root, out, require):
    for name in (NAME, f"{NAME}_run-2"):
        add_run(root, name, eeg_json=EEG_JSON)
    assert app(root, out) == 0
    labelled = {name: content for name, content in snapshot(out).items() if "desc-" in name}
    for options in ([], ["--resample", "250"]):
        assert app(root, out, "--no-desc", *options) == 0
    assert app(root, out, "--no-desc", level="group") == 0
    path = mne_bids.BIDSPath("01", task="rest", datatype="eeg", root=out)
    assert mne_bids.read_raw_bids(path, verbose="error").info["sfreq"] == 250
    assert labelled.items() <= snapshot(out).items()
    replaced = [file.name for file in (out / "replaced" / NAME / "1").iterdir()]
    assert f"{NAME}_eeg.vhdr" in replaced
    assert not [name for name in replaced if "run-" in name or "desc-" in name]
    assert (out / "group_report.html").exists()
    require(find_validator(), "bids-validator-deno")
    assert validator_errors(out) == []


@pytest.mark.parametrize(
    ("values", "expected"),
    [(None, "scanner_volume"), (["a", "b"], "scanner_volume"), ([7, 2000], "2002")],
)
def test_every_event_has_a_value_for_eeglab(root, out, values, expected):
    columns = {"onset": [1, 2], "duration": 0, "trial_type": ["left", "right"]}
    add_run(root, events_tsv=tsv(**columns, **({"value": values} if values else {})))
    assert app(root, out) == 0
    table = read_tsv(derived(out, "events.tsv")).set_index("trial_type")["value"]
    assert table.notna().all()
    assert list(table[["left", "right"]]) == (values or ["left", "right"])
    assert set(table["scanner_volume"].astype(str)) == {expected}


def test_the_events_of_stim_channels_are_listed(root, out):
    raw = simulated().raw.copy().set_annotations(None)
    codes = np.zeros((1, raw.n_times))
    codes[0, [1500, 2500]] = 4, 5
    raw.add_channels([mne.io.RawArray(codes, mne.create_info(["Status"], 1000, "stim"))])
    add_run(root, raw=raw)
    assert app(root, out) == 0
    table = read_tsv(derived(out, "events.tsv")).set_index("trial_type")
    assert list(table["onset"][["Status=4", "Status=5"]]) == [1.5, 2.5]


def test_intracranial_eeg_is_corrected_beside_the_scalps(root, out, require):
    add_run(root, eeg_json=EEG_JSON)
    add_bold(root, RepetitionTime=1.0)
    folder = folder_of(root, NAME, "ieeg")
    write_recording(simulated().raw, folder / f"{NAME}_ieeg.vhdr")
    put(folder / f"{NAME}_ieeg.json", {"TaskName": "rest", "iEEGReference": "white matter"})
    types = ["SEEG", "ECOG", "DBS"]
    put(folder / f"{NAME}_channels.tsv", tsv(name=["E1", "E2", "E3"], type=types, units="µV"))
    put(folder / "sub-01_electrodes.tsv", tsv(name=["E1", "E2", "E3"], x=1, y=2, z=3, size=4))
    system = {"iEEGCoordinateSystem": "ACPC", "iEEGCoordinateUnits": "mm"}
    put(folder / "sub-01_coordsystem.json", system)
    assert app(root, out, "--first-image", "3") == 0
    assert app(root, out, level="group") == 0
    stem = folder_of(out, NAME, "ieeg") / f"{NAME}_desc-gradart"
    result = mne.io.read_raw(f"{stem}_ieeg.vhdr", verbose="error")
    assert fidelity(result, simulated().without_gradient) > 20
    sidecar = read_json(stem.with_name(f"{stem.name}_ieeg.json"))
    assert (sidecar["iEEGReference"], sidecar["SEEGChannelCount"]) == ("white matter", 1)
    assert list(read_tsv(f"{stem}_channels.tsv")["type"]) == types
    assert list(read_tsv(next(out.glob("group*.tsv")))["run"]) == [NAME, f"{NAME}_ieeg"]
    assert len(list(out.glob("sub-01/func/*_events.tsv"))) == 2
    before = snapshot(out / "sub-01")
    assert app(root, out, "--first-image", "3") == 0
    assert snapshot(out / "sub-01") == before
    require(find_validator(), "bids-validator-deno")
    assert validator_errors(out) == []


def test_the_validator_stops_nothing_for_what_only_describes(root, out, require):
    require(find_validator(), "bids-validator-deno")
    add_run(root, events_tsv="onset duration\n1 2\n")
    put(root / "dataset_description.json", {"Name": "x", "BIDSVersion": "1.8.0", "HEDVersion": ""})
    assert main([root, out, "participant"]) == 0
    assert "EEGReference" in (out / "logs" / "validator_errors.json").read_text()
    assert validator_errors(out) == []


@pytest.mark.parametrize("second", [f"{NAME}_2", f"{NAME}_desc-again"])
def test_a_second_run_with_the_same_entities_fails(root, out, capsys, second):
    add_run(root)
    add_run(root, second, simulated(seed=5).raw)
    assert app(root, out) == Exit.BAD_DATA
    assert f"{second}_eeg.vhdr has the same entities" in capsys.readouterr().err
    assert read_json(derived(out, "provenance.json"))["inputs"][0]["path"].endswith("rest_eeg.vhdr")
    assert app(root, out, level="group") == 0
    assert sorted(read_tsv(next(out.glob("group*.tsv")))["status"]) == ["corrected", "failed"]


def test_generated_by_names_every_version_that_made_a_result(root, out):
    add_run(root)
    assert app(root, out) == 0
    stored = read_json(path := derived(out, "provenance.json"))
    put(path, stored | {"software": stored["software"] | {"mne-gradart": "0.2.0"}})
    add_run(root, "sub-02_task-rest")
    only_new = ["--participant-label", "02"]
    for options, versions in ((only_new, [__version__, "0.2.0"]), ([], [__version__])):
        assert app(root, out, *options) == 0
        makers = read_json(out / "dataset_description.json")["GeneratedBy"]
        assert [maker["Version"] for maker in makers] == versions


def test_a_placeholder_for_a_count_is_no_claim(root, out):
    counts = {f"{kind}ChannelCount": -1 for kind in ("EEG", "ECG", "EMG")}
    add_run(root, eeg_json=counts | {"EOGChannelCount": 2})
    assert app(root, out) == 0
    assert re.findall(r"\w+ChannelCount", warnings_of(out)) == ["EOGChannelCount"]


def test_what_is_not_understood_in_a_table_is_named(root, out):
    events = f"onset\tduration\tresponse_time\n\t\t(ms)\n{trigger_times()[0]}\t0\t3\nn/a\t0\t4\n"
    add_run(root, events_tsv=events)
    put(folder_of(root, NAME) / f"{NAME}_channels.tsv", "name\ttype\nE1\tEGG\nE2\tEEG\nE3\tEEG\n")
    scans = tsv(filename=[f"eeg/{NAME}_eeg.vhdr"], acq_time="04.03.2020")
    put(root / "sub-01" / "sub-01_scans.tsv", scans)
    assert app(root, out) == 0
    said = warnings_of(out)
    for words in ("'EGG' for E1", "Line 2 of", "1 row without an onset, from line 4", "04.03.2020"):
        assert words in said
    assert read_tsv(derived(out, "events.tsv"))["response_time"].dropna().tolist() == [3, 4]
    assert read_tsv(out / "sub-01" / "sub-01_scans.tsv")["acq_time"].isna().all()


@pytest.mark.parametrize("depth", [101, 900, 10_000])
def test_json_has_a_limit_to_its_depth(root, out, capsys, depth):
    deep = '{"a":' * depth + "1" + "}" * depth
    add_run(root, eeg_json=deep)
    assert app(root, out) == 0
    assert "nested more than 100 levels" in warnings_of(out)
    put(root / "dataset_description.json", deep)
    assert app(root, out) == Exit.BAD_DATA
    assert "nested more than 100 levels" in capsys.readouterr().err
