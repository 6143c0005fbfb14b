"""Options, exit codes, and what a second invocation does."""

import json
import subprocess
import sys
from importlib import resources

import pytest
from app.studies import (
    EEG_JSON,
    NAME,
    add_bold,
    add_run,
    app,
    derived,
    put,
    read_json,
    read_tsv,
    simulated,
    snapshot,
)

from bids_app import demo
from bids_app._boutiques import descriptor
from bids_app._parser import build_parser
from bids_app.cli import main
from bids_app.dataset import _validate
from mne_gradart import __version__
from mne_gradart._commands import Exit

pytestmark = pytest.mark.usefixtures("no_figures")


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "bids_app", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "--participant_label" in done.stdout
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "bids_app.cli" in imported
    assert not imported & {"mne", "bids", "pandas", "matplotlib", "numba", "scipy.signal"}


@pytest.mark.parametrize(
    ("flag", "shown"), [("--version", __version__), ("--list-methods", "window=")]
)
def test_flags_that_only_tell(capsys, flag, shown):
    with pytest.raises(SystemExit, match=r"^0$"):
        main([flag])
    assert shown in capsys.readouterr().out


def test_both_spellings():
    options = ["--participant-label", "1", "2", "--session-label", "a", "--skip-bids-validator"]
    underscored = [word[:2] + word[2:].replace("-", "_") for word in options]
    one, other = (
        build_parser().parse_args(["i", "o", "group", *o]) for o in (options, underscored)
    )
    assert one == other
    assert (one.participant_label, one.skip_bids_validator) == (["1", "2"], True)


def test_boutiques_descriptor_is_the_parsers():
    stored = json.loads((resources.files("bids_app") / "boutiques.json").read_bytes())
    assert stored == descriptor(), "python -m bids_app._boutiques > bids_app/boutiques.json"
    ids = {entry["id"] for entry in stored["inputs"]}
    assert {"InputDataset", "OutputLocation", "AnalysisLevel", "Help", "ToolVersion"} <= ids


@pytest.mark.parametrize(
    ("options", "code", "cause"),
    [
        (["--method", "magic"], Exit.USAGE, "Unknown method 'magic'"),
        (["--method", "aas:window=0"], Exit.USAGE, "window"),
        (["--desc", "../x"], Exit.USAGE, "letters and digits"),
        (["--n-jobs", "0"], Exit.USAGE, "1 or more"),
        (["--nonesuch"], Exit.USAGE, "--nonesuch"),
        (["--participant-label", "02"], Exit.NOTHING_SELECTED, "'02'"),
        (["--task", "motor"], Exit.NOTHING_SELECTED, "There are: rest"),
    ],
)
def test_refusal_writes_nothing(root, out, capsys, options, code, cause):
    add_run(root)
    assert app(root, out, *options) == code
    assert cause in capsys.readouterr().err
    assert not out.exists()


def test_wrong_folders_and_levels(root, out, tmp_path):
    assert app(root, out) == Exit.NO_INPUT
    add_bold(root)
    assert app(root, out) == Exit.NO_INPUT
    add_run(root)
    before = snapshot(root)
    assert app(root, out, level="session") == Exit.UNKNOWN_LEVEL
    assert app(root, out, level="group") == Exit.NO_INPUT
    assert app(root, root) == app(root, root / "sub-01") == Exit.USAGE
    assert app(root, out, "--work-dir", root / "tmp") == Exit.USAGE
    assert app(root, put(tmp_path / "file", "") / "out") == Exit.CANNOT_CREATE
    other = put(out / "dataset_description.json", {"Name": "fMRIPrep"})
    assert app(root, out) == Exit.CANNOT_CREATE
    assert read_json(other) == {"Name": "fMRIPrep"}
    assert snapshot(root) == before


def test_input_is_validated(root, out, capsys, require):
    add_run(root, eeg_json=EEG_JSON, channels_tsv="label\tunits\nE1\tµV\n")
    require(_validate.find_validator(), "bids-validator-deno")
    assert main([root, out, "participant"]) == Exit.INVALID_DATASET
    assert "TSV_COLUMN_MISSING name" in capsys.readouterr().err
    assert not out.exists()


def test_one_failure_stops_no_other_run(root, out, capsys):
    put(add_run(root, "sub-01_task-a"), "no header")
    add_run(root, "sub-01_task-b", simulated().without_gradient)
    add_run(root, "sub-01_task-c")
    assert app(root, out) == Exit.BAD_DATA
    said = capsys.readouterr()
    assert "sub-01_task-a failed: " in said.err
    assert "sub-01_task-b skipped: No gradient artefact" in said.out
    assert [path.name for path in out.rglob("*.vhdr")] == ["sub-01_task-c_desc-gradart_eeg.vhdr"]
    assert app(root, out, "--task", "b", "c") == Exit.SUCCESS


@pytest.mark.parametrize("extension", [".vhdr", ".eeg"])
def test_unfetched_recording_suggests_datalad(root, out, capsys, extension):
    path = add_run(root).with_suffix(extension)
    path.unlink()
    path.symlink_to("../../.git/annex/objects/ab/cd/KEY")
    assert app(root, out) == Exit.NO_INPUT
    assert "datalad get" in capsys.readouterr().err


def test_absurd_header_is_refused(root, out, capsys):
    header = add_run(root)
    put(header, header.read_bytes().replace(b"Channels=3", b"Channels=2000000000"))
    assert app(root, out) == Exit.BAD_DATA
    assert header.name in capsys.readouterr().err


def test_second_invocation_redoes_only_what_changed(root, out, capsys):
    header = add_run(root)

    def outcome(*options):
        capsys.readouterr()
        assert app(root, out, "--method", "aas", *options) == 0
        return capsys.readouterr().out.partition(f"{NAME}: ")[2].partition("\n")[0]

    assert outcome() == "corrected"
    edited = put(derived(out, "channels.tsv"), "edited by the user")
    header.touch()
    assert outcome("--n-jobs", "2") == "up to date"
    assert edited.read_text() == "edited by the user"
    assert outcome("--overwrite") == "corrected"
    with header.with_suffix(".eeg").open("r+b") as samples:
        samples.write(b"\1")
    assert outcome() == "corrected"
    add_bold(root, RepetitionTime=1)
    assert outcome() == "corrected"
    put(derived(out, "eeg.eeg"), "cut short")
    assert outcome() == "corrected"
    assert outcome("--method", "aas:window=9") == "corrected"
    assert outcome("--method", "aas:window=9", "--output-format", "edf") == "corrected"
    assert {path.suffix for path in (out / "sub-01").rglob("*_eeg.*")} == {".edf", ".json"}


def test_dry_run_tells_and_writes_nothing(root, out, capsys):
    add_run(root)
    assert app(root, out) == 0
    add_run(root, "sub-02_task-rest")
    add_bold(root, "sub-02_task-rest_run-1", RepetitionTime=1.5)
    add_run(root, "sub-03_task-rest", events_tsv="time\n1\n")
    before = snapshot(out)
    capsys.readouterr()
    assert app(root, out, "--dry-run") == 0
    rows = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert rows[1] == "sub-01_task-rest .vhdr none unknown keep (up to date)"
    assert rows[2] == "sub-02_task-rest .vhdr sub-02_task-rest_run-1_bold 1.5 s correct (new)"
    assert "fail: " in rows[3]
    assert "events.tsv has no column named 'onset'" in rows[3]
    assert snapshot(out) == before


def test_pulse_alone_with_beats_from_events(root, tmp_path):
    recording, out = simulated(pulse=True, rest=6.0), root / "derivatives" / "gradart"
    beats = "".join(f"{beat:.3f}\t0\tR\n" for beat in recording.beats)
    add_run(root, raw=recording.without_gradient, events_tsv=f"onset\tduration\tkind\n{beats}")
    put(root / "dataset_description.json", {"HEDVersion": "8.3.0"})
    assert (
        app(root, out, "--method", "none", "--pulse", "--beats", "R", "--work-dir", tmp_path) == 0
    )
    onsets = read_tsv(derived(out, "events.tsv")).groupby("trial_type").onset.agg(list)
    assert onsets["heartbeat"] == onsets["R"]
    description = read_json(out / "dataset_description.json")
    assert (description["DatasetLinks"], description["HEDVersion"]) == ({"raw": "../.."}, "8.3.0")
    assert list(tmp_path.iterdir()) == [root]


def test_demo(tmp_path, capsys):
    assert demo.main([str(tmp_path)]) == 0
    said = capsys.readouterr().out
    assert "warning" not in said.partition("sub-03_task-rest: ")[0]
    assert "warning: E5 is marked as a bad channel" in said
    scores = [line.split() for line in said.splitlines() if "after" in line]
    assert len(scores) == 3
    for score in scores[:2]:
        assert float(score[1]) < -15 < 6 < float(score[3]) < 60
    assert (tmp_path / "derivatives" / said.split()[-4].rpartition("/")[2]).exists()


def test_demo_leaves_a_real_dataset_alone(root):
    add_run(root)
    before = snapshot(root)
    assert demo.main([str(root.parent)]) == Exit.CANNOT_CREATE
    assert snapshot(root) == before


@pytest.mark.usefixtures("no_figures")
def test_the_derivative_says_in_which_runs_the_pulse_artefact_was_removed(root, out):
    names = "sub-01_task-rest", "sub-02_task-rest"
    for name, has_heart in zip(names, (True, False), strict=True):
        add_run(root, name, simulated(pulse=has_heart, rest=6.0).raw)
    assert app(root, out) == app(root, out, level="group") == 0
    said = [read_json(derived(out, "eeg.json", name))["Description"] for name in names]
    assert ["pulse artefact removed" in text for text in said] == [True, False]
    (both,) = read_tsv(out / "descriptions.tsv").description
    assert (both.count("1 run: "), both.count("pulse artefact removed")) == (2, 1)
    (table,) = out.glob("group_*.tsv")
    assert list(read_tsv(table).steps) == ["oma, joint", "oma"]
