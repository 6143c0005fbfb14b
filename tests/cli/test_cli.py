import hashlib
import json
import os
import shutil
import signal
import subprocess
import sys
from functools import partialmethod
from pathlib import Path
from types import SimpleNamespace

import mne
import numpy as np
import pandas
import pymatreader
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from truth import fidelity

import mne_gradart as mg
from mne_gradart.cli import _correct, main
from mne_gradart.io import read_recording, write_recording
from mne_gradart.provenance import read_provenance, reproduce

TESTS = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def simulated():
    return mg.simulate_recording(sfreq=1000, n_channels=3, n_volumes=14, tr=1, n_slices=10, rest=2)


@pytest.fixture
def recording(simulated, tmp_path):
    return write_recording(simulated.raw, tmp_path / "in" / "run.vhdr")[0]


@pytest.fixture
def out(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


def gradart(*arguments):
    return main(list(map(str, arguments)))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("suffix", [".vhdr", ".set", ".edf", ".bdf", ".fif"])
def test_each_format_gets_what_the_library_gets(simulated, tmp_path, out, suffix, capsys):
    source = write_recording(simulated.raw, tmp_path / f"run_eeg{suffix}")[0]
    assert gradart("correct", source, out / f"clean_eeg{suffix}", "--quiet", "--no-pulse") == 0
    assert capsys.readouterr() == ("", "")
    result, expected = (
        read_recording(out / f"clean_eeg{suffix}"),
        mg.correct_gradient(read_recording(source)),
    )
    assert_allclose(result.get_data(), expected.get_data(), atol=1e-8)
    assert fidelity(result, simulated.without_gradient, span=simulated.scan) > 17.3
    assert list(result.annotations.description) == ["Response/R128"] * 14
    assert_allclose(result.annotations.onset, simulated.raw.annotations.onset, atol=1e-5)


def test_what_is_reproduced_from_single_precision_can_be_filtered(recording, out):
    assert gradart("correct", recording, out / "a.set") == 0
    assert read_provenance(out / "a_provenance.json")["recording"]["precision"] == "single"
    again = reproduce(out / "a_provenance.json", recording)
    assert (again.get_data() * 1e6).astype("<f4").tobytes("F") == contents(out)["a.fdt"]
    assert np.abs(again.filter(1, 40).get_data().mean(axis=1)).max() < 1e-6


def test_the_provenance_reproduces_the_output(recording, out, capsys):
    options = ["--method", "aas:window=8", "--cleanup", "lowpass:cutoff=90", "--resample", "250"]
    arguments = ["correct", recording, out / "a.set", *options, "--event", "Response/R128"]
    assert gradart(*arguments, "--n-jobs", 2) == 0
    assert f"Wrote {out / 'a.fdt'}" in capsys.readouterr().out
    assert sorted(contents(out)) == ["a.fdt", "a.set", "a_provenance.json"]
    stored = read_provenance(out / "a_provenance.json")
    assert stored["command"][:-2] == ["gradart", *map(str, arguments)]
    assert stored["settings"]["method"]["parameters"]["window"] == 8
    for role, folder in [("inputs", recording.parent), ("outputs", out)]:
        hashes = {name: hashlib.sha256(data).hexdigest() for name, data in contents(folder).items()}
        hashes.pop("a_provenance.json", None)
        assert {entry["path"]: entry["sha256"] for entry in stored[role]} == hashes
    again = reproduce(out / "a_provenance.json", recording)
    assert again.info["sfreq"] == 250
    assert (again.get_data() * 1e6).astype("<f4").tobytes("F") == contents(out)["a.fdt"]


@pytest.mark.parametrize(
    "cut", [737, 100], ids=["any cut", "one slice, which only the event shows"]
)
def test_a_set_keeps_its_fields_and_its_boundary_is_honoured(tmp_path, out, cut):
    simulated = mg.simulate_recording(
        sfreq=1000, n_channels=3, n_volumes=26, tr=1, n_slices=10, rest=2
    )
    kept = np.r_[:14_321, 14_321 + cut : simulated.raw.n_times]
    data, truth = (raw.get_data()[:, kept] for raw in (simulated.raw, simulated.without_gradient))
    event = {"type": "boundary", "latency": 14_321.5, "duration": float(cut), "note": "cough"}
    eeg = {"nbchan": 3, "pnts": kept.size, "srate": 1000, "data": data * 1e6, "event": event}
    scipy.io.savemat(tmp_path / "cut.set", eeg | {"history": "first;", "icaweights": np.eye(3)})
    assert gradart("correct", tmp_path / "cut.set", out / "a.set", "--quiet") == 0

    scans = read_provenance(out / "a_provenance.json")["gradient"]["timing"]["scans"]
    assert [scans[0]["stop"], scans[1]["start"]] == pytest.approx([14.321] * 2, abs=1.1e-3)
    result = read_recording(out / "a.set")
    truth = mne.io.RawArray(truth, simulated.raw.info)
    assert fidelity(result, truth, span=slice(13_500, 15_000)) > 18.1
    written = pymatreader.read_mat(out / "a.set")
    events = pandas.DataFrame(
        {key: np.array(column, object, ndmin=1) for key, column in written["event"].items()}
    )
    assert events[~events["type"].str.startswith("BAD_gradient_")].to_dict("records") == [event]
    assert_array_equal(written["icaweights"], np.eye(3))
    first, second = written["history"].splitlines()
    assert first == "first;"
    assert second.startswith(f"% mne-gradart {mg.__version__}: gradart correct ")


def test_the_report_and_the_warnings(simulated, tmp_path, out, capsys):
    name = "a&b.vhdr" if os.name == "nt" else "<img src=x>.vhdr"
    source = write_recording(simulated.raw, tmp_path / "old.vhdr")[0]
    for file in tmp_path.glob("old.*"):
        file.rename(source.with_name(name).with_suffix(file.suffix))
    assert gradart("correct", tmp_path / name, out / "a.fif", "--report", "--quiet") == 0
    page = (out / "a_report.html").read_text("utf-8")
    assert name not in page
    assert all(text in page for text in ("Scanner timing", "data:image/png", "was read instead"))
    assert "gradart: warning:" in capsys.readouterr().err
    assert "old.eeg" in read_provenance(out / "a_provenance.json")["warnings"][0]
    assert gradart("correct", tmp_path / name, out / "a.fif", "--overwrite", "--quiet") == 0
    assert "a_report.html is from an earlier run" in capsys.readouterr().err


def test_info_and_its_timing_given_back(simulated, recording, out, capsys):
    assert gradart("info", recording) == 0
    printed = capsys.readouterr().out
    assert all(
        text in printed for text in ("3 eeg", "'Response/R128' (14)", "14 volumes", "10 slices")
    )
    assert gradart("info", recording, "--json") == 0
    timing = capsys.readouterr().out
    onsets = mg.ScannerTiming.from_json(timing).volume_onsets
    assert_allclose(onsets, simulated.volume_onsets, atol=1.1e-3)
    edited = json.loads(timing) | {"repairs": ["edited"]}
    (out / "timing.json").write_text(json.dumps(edited), "utf-16")
    assert gradart("correct", recording, out / "a.vhdr", "--timing", out / "timing.json") == 0
    assert read_provenance(out / "a_provenance.json")["gradient"]["timing"] == edited


def test_a_reference_recording(simulated, recording, out):
    rest = write_recording(simulated.without_gradient, out / "rest.fif")[0]
    assert (
        gradart("correct", recording, out / "a.fif", "--cleanup", "hsn", "--reference", rest) == 0
    )
    raw, reference = read_recording(recording), read_recording(rest)
    expected = mg.correct_gradient(raw, cleanup=["hsn"], reference=reference)
    assert_allclose(read_recording(out / "a.fif").get_data(), expected.get_data(), atol=1e-8)
    assert read_provenance(out / "a_provenance.json")["inputs"][-1]["role"] == "reference"


@pytest.mark.parametrize("existing", ["a_provenance.json", "a_report.html"])
def test_nothing_is_overwritten_unasked(recording, out, capsys, existing):
    (out / existing).write_text("mine")
    assert gradart("correct", recording, out / "a.vhdr", "--report") == 73
    assert f"{existing} exists. Choose another name, or add --overwrite." in capsys.readouterr().err
    assert contents(out) == {existing: b"mine"}


@pytest.mark.parametrize("options", [[], ["--overwrite"]])
@pytest.mark.parametrize("suffix", [".vhdr", ".set", ".edf", ".bdf", ".fif"])
def test_a_second_recording_is_never_replaced(simulated, recording, out, capsys, suffix, options):
    files = write_recording(simulated.raw, out / f"run2{suffix}")
    for file in files:  # then each companion, without what came before it
        before = contents(out)
        assert gradart("correct", recording, files[0], *options) == 73
        message = capsys.readouterr().err
        assert "never replaced" in message
        assert "--overwrite" not in message
        assert contents(out) == before
        file.unlink()


def test_a_result_is_replaced_only_while_it_is_as_written(simulated, recording, out, capsys):
    def correct(name, *options):
        return gradart("correct", recording, out / name, "--quiet", *options)

    (out / "a.vhdr").touch()  # as mktemp leaves it
    assert correct("a.vhdr", "--overwrite") == 0
    first = contents(out)
    assert correct("a.vhdr") == 73
    assert "a.vhdr exists. Choose another name, or add --overwrite." in capsys.readouterr().err
    assert correct("a.fif", "--overwrite") == 0  # which shares the provenance's name
    assert correct("a.vhdr", "--overwrite", "--method", "aas", "--prefit", "none") == 0
    assert contents(out)["a.eeg"] != first["a.eeg"]
    with (out / "a.vmrk").open("a") as markers:
        markers.write("Mk99=Comment,spike,5000,1,0\n")
    write_recording(simulated.raw, out / "a.fif", overwrite=True)
    before = contents(out)
    for name, changed in (("a.vhdr", "a.vmrk"), ("a.fif", "a.fif")):
        assert correct(name, "--overwrite") == 73
        assert f"{changed} has changed since gradart wrote it" in capsys.readouterr().err
    assert contents(out) == before


def test_a_result_of_the_first_release_is_replaced(simulated, recording, out):
    files = write_recording(simulated.without_gradient, out / "a.vhdr")
    stored = json.loads((TESTS / "provenance" / "provenance-format-1.json").read_bytes())
    for entry, file in zip(stored["outputs"], files, strict=False):
        content = file.read_bytes()
        entry.update(path=file.name, bytes=len(content), sha256=hashlib.sha256(content).hexdigest())
    (out / "a_provenance.json").write_text(json.dumps(stored))
    assert gradart("correct", recording, out / "a.vhdr", "--overwrite") == 0
    assert read_provenance(out / "a_provenance.json")["software"]["mne-gradart"] == mg.__version__


def test_a_part_of_a_split_fif_replaces_no_recording(
    simulated, recording, out, monkeypatch, capsys
):
    write_recording(simulated.raw, out / "run-1.fif")
    before, save = contents(out), mne.io.BaseRaw.save
    monkeypatch.setattr(mne.io.BaseRaw, "save", partialmethod(save, split_size=2**20 + 150_000))
    assert gradart("correct", recording, out / "run.fif", "--overwrite") == 73
    assert "run-1.fif exists" in capsys.readouterr().err
    with pytest.raises(FileExistsError, match=r"run-1\.fif exists"):
        write_recording(simulated.raw, out / "run.fif", overwrite=True)
    assert contents(out) == before


def test_the_input_is_never_overwritten(recording, capsys):
    renamed = recording.rename(recording.with_stem("renamed"))  # it still reads run.eeg
    before = contents(recording.parent)
    for output in (renamed, recording):
        assert gradart("correct", renamed, output, "--overwrite") == 73
        assert "is part of the input" in capsys.readouterr().err
    assert contents(recording.parent) == before


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        (["--method", "magic"], 64, "Unknown method 'magic'. Choose one of: oma"),
        (["--method", "aas:window=1"], 64, "window must be"),
        (["--timing", "t.json", "--tr", "1"], 64, "replaces --event and --tr"),
        (["--reference", "rest.fif"], 64, "no effect without --cleanup"),
        (["--event", "R129"], 65, "R129"),
        (["--picks", "Cz"], 65, "Cz"),
        (["--timing", __file__], 65, "not what `gradart info --json` prints"),
        (["--timing", "absent.json"], 66, "absent.json"),
    ],
)
def test_errors_have_a_message_and_a_code(recording, out, capsys, options, code, message):
    assert gradart("correct", recording, out / "a.vhdr", *options) == code
    assert message in capsys.readouterr().err
    assert not contents(out)


def test_bad_files_have_a_message_and_a_code(simulated, recording, tmp_path, out, capsys):
    clean = write_recording(simulated.without_gradient, tmp_path / "clean.fif")[0]
    epochs = {"nbchan": 1, "pnts": 9, "srate": 9, "trials": 4, "data": np.zeros((1, 9, 4))}
    scipy.io.savemat(tmp_path / "epochs.set", epochs)
    for arguments, code, message in [
        (["correct", recording, out / "a.txt"], 64, "Use one of .vhdr"),
        (["correct", tmp_path / "epochs.set", out / "a.set"], 65, "cut into 4 epochs"),
        (["correct", clean, out / "a.set"], 65, "gradient artefact"),
        (["info", clean], 65, "gradient artefact"),
        (["info", tmp_path / "absent.edf"], 66, "does not exist"),
        (["correct", recording, clean / "a.set"], 73, "clean.fif"),
    ]:
        assert gradart(*arguments) == code
        assert message in capsys.readouterr().err
    assert not contents(out)


def test_a_termination_leaves_the_earlier_result(recording, out, monkeypatch):
    assert gradart("correct", recording, out / "a.vhdr") == 0
    before = contents(out)
    monkeypatch.setattr(_correct, "json_text", lambda _: signal.raise_signal(signal.SIGTERM))
    assert gradart("correct", recording, out / "a.vhdr", "--overwrite", "--method", "aas") == 130
    assert contents(out) == before


def test_a_full_disk_is_noticed_first(recording, out, capsys, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=100_000))
    assert gradart("correct", recording, out / "a.vhdr") == 73
    assert f"GB in {out}, where 0.0001 GB are free" in capsys.readouterr().err
    assert not contents(out)


def test_usage(capsys):
    with pytest.raises(SystemExit, match="64"):
        gradart("correct", "a.set", "b.set", "--n-jobs", "0")
    assert "must be a number of threads" in capsys.readouterr().err
    assert gradart("methods") == 0
    listed = capsys.readouterr().out
    assert listed.index("--prefit none") < listed.index("window=30")


def test_help_imports_nothing_slow():
    command = [sys.executable, "-X", "importtime", "-m", "mne_gradart.cli", "correct", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--protect-transients" in done.stdout
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "numpy" in imported
    assert not imported & {"mne", "matplotlib", "numba", "pandas", "h5py", "scipy.signal"}
