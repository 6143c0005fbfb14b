"""Kills, full disks, jobs side by side, and a real cluster on loopback."""

import errno
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path
from types import SimpleNamespace

import pytest
from app.studies import NAME, add_run, app, derived, read_json, read_result, read_tsv, snapshot
from filelock import FileLock

from bids_app.derivative import Output
from bids_app.derivative import _files as _derivative
from bids_app.jobs import _cluster, _worker
from mne_gradart._commands import Exit

pytestmark = pytest.mark.usefixtures("no_figures")
posix = pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")

# The app, which kills itself when it is about to move a file with this ending to this folder.
DYING_APP = """
import os, pathlib, signal, sys
import bids_app.jobs._worker, bids_app.cli
ending, folder, *arguments = sys.argv[1:]
bids_app.jobs._worker.run_section = lambda *_: []
move = pathlib.Path.replace
def dying_move(self, target):
    if target.name.endswith(ending) and (target.parent.name == "eeg") == (folder == "eeg"):
        os.kill(os.getpid(), signal.SIGKILL)
    return move(self, target)
pathlib.Path.replace = dying_move
sys.exit(bids_app.cli.main(arguments))
"""


def start_app(root, out, *options, die_at=("never", "")):
    arguments = [root, out, "participant", "--skip-bids-validator", *options]
    command = [sys.executable, "-c", DYING_APP, *die_at, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def leftovers(out):
    return [path for path in (out / ".gradart").rglob("*") if path.suffix != ".lock"]


@posix
@pytest.mark.parametrize("folder", ["staging", "eeg"], ids=["writing", "publishing"])
def test_kill_leaves_no_half_recording(root, out, folder):
    add_run(root)
    assert app(root, out, "--method", "aas") == 0
    before = snapshot(out / "sub-01")
    with start_app(root, out, die_at=(".eeg", folder)) as process:
        assert process.wait() == -signal.SIGKILL
    assert leftovers(out)
    if folder == "eeg":
        assert not derived(out, "eeg.vhdr").exists()
        assert not derived(out, "provenance.json").exists()
    else:
        assert snapshot(out / "sub-01") == before
    assert app(root, out) == 0
    assert read_json(derived(out, "provenance.json"))["settings"]["method"]["name"] == "oma"
    assert read_result(out).n_times == 18_000
    assert not leftovers(out)


@pytest.mark.parametrize("step", ["write_text", "publish"])
def test_failing_write_keeps_the_earlier_result(root, out, monkeypatch, capsys, step):
    def full_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    add_run(root)
    assert app(root, out, "--method", "aas") == 0
    before = snapshot(out / "sub-01"), (out / "descriptions.tsv").read_text()
    with monkeypatch.context() as patch:
        patch.setattr(_derivative, step, full_disk)
        assert app(root, out) == Exit.CANNOT_CREATE
    assert "No space left on device" in capsys.readouterr().err
    assert (snapshot(out / "sub-01"), (out / "descriptions.tsv").read_text()) == before
    assert not leftovers(out)


def test_too_little_scratch_space_is_told_beforehand(root, out, monkeypatch, capsys):
    add_run(root)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=4 * 3 * 18_000 - 1))
    assert app(root, out) == Exit.CANNOT_CREATE
    assert "--work-dir" in capsys.readouterr().err


def test_jobs_share_an_output_folder(root, out):
    for name in (NAME, "sub-02_task-rest"):
        add_run(root, name)
    jobs = [start_app(root, out, "--participant-label", label) for label in ("01", "02", "01")]
    said = "".join(job.communicate()[0] for job in jobs)
    assert [job.returncode for job in jobs] == [0, 0, 0]
    assert (said.count(": corrected"), said.count(": up to date")) == (2, 1)
    assert list(read_tsv(out / "participants.tsv").participant_id) == ["sub-01", "sub-02"]
    assert len(list(out.glob("sub-*_report.html"))) == 2


@posix
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_cluster_survives_a_killed_worker(root, out, tmp_path):
    distributed = pytest.importorskip("distributed")
    names = [NAME, "sub-02_task-rest"]
    for name in names:
        add_run(root, name)
    add_run(root, "sub-03_task-rest").write_text("no header")
    with Output(out, "gradart").workspace(f"{NAME}_desc-gradart") as folder:
        held = FileLock(f"{folder}.lock", thread_local=False)
    killed = []

    def kill_the_busy_worker(client):
        """Our lock keeps the first run from ending, so the worker dies with it in hand."""
        deadline = time.monotonic() + 120
        try:
            while not killed and time.monotonic() < deadline:
                time.sleep(0.1)
                for worker, keys in client.processing().items():
                    if any(NAME in str(key) for key in keys):
                        killed.append(client.run(os.getpid, workers=[worker])[worker])
                        os.kill(killed[0], signal.SIGKILL)
        finally:
            held.release()

    place = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    place["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **place) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        held.acquire()
        killer = threading.Thread(target=kill_the_busy_worker, args=[client])
        killer.start()
        code = app(root, out, "--dask-scheduler", cluster.scheduler_address)
        killer.join()
    assert killed
    assert code == Exit.BAD_DATA
    assert app(root, tmp_path / "local", "--participant-label", "01") == 0
    for name in names:
        expected = derived(tmp_path / "local", "eeg.eeg").read_bytes()
        assert derived(out, "eeg.eeg", name).read_bytes() == expected


def test_run_that_the_cluster_gives_up_is_a_failure(root, out, capsys, monkeypatch):
    distributed = pytest.importorskip("distributed")

    def give_up(_):
        raise ImportError("No module named 'mne'")

    add_run(root)
    monkeypatch.setattr(_cluster, "process_run", give_up)
    place = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **place) as cluster:
        assert app(root, out, "--dask-scheduler", cluster.scheduler_address) == Exit.FAILURE
    assert f"{NAME} failed: The cluster could not finish the run" in capsys.readouterr().err
    assert read_json(out / "logs" / f"{NAME}_desc-gradart_status.json")["state"] == "failed"


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_scheduler_that_does_not_answer(root, out, capsys):
    dask = pytest.importorskip("dask")
    add_run(root)
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert app(root, out, "--dask-scheduler", address) == Exit.TEMPORARY
    assert f"No dask scheduler answers at {address}" in capsys.readouterr().err


def test_a_cluster_that_stays_without_workers_is_given_up(root, out, capsys):
    distributed = pytest.importorskip("distributed")
    add_run(root)
    place = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, processes=False, **place) as cluster:
        options = "--dask-scheduler", cluster.scheduler_address, "--dask-wait", "0"
        assert app(root, out, *options) == Exit.TEMPORARY
    assert "has had no worker" in capsys.readouterr().err


@posix
def test_sigterm_is_said_and_leaves_no_scratch(root, out, tmp_path, monkeypatch, capsys):
    add_run(root)
    monkeypatch.setattr(_derivative, "publish", lambda *_: signal.raise_signal(signal.SIGTERM))
    assert app(root, out, "--work-dir", tmp_path / "work") == Exit.INTERRUPTED
    assert "interrupted" in capsys.readouterr().err
    assert leftovers(out) == list((tmp_path / "work").iterdir()) == []


@posix
def test_a_limit_to_the_size_of_files_is_output_that_cannot_be_created(root, out):
    add_run(root)
    limit = "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (100_000, 100_000))"
    arguments = ["never", "", root, out, "participant", "--skip-bids-validator"]
    command = [sys.executable, "-B", "-c", limit + DYING_APP, *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == Exit.CANNOT_CREATE
    assert f"Cannot write to {out}" in done.stderr


@pytest.mark.parametrize("module", ["bids_app", "mne_gradart.cli"])
def test_the_work_goes_on_when_the_reader_of_a_pipe_leaves(root, out, module):
    header = add_run(root)
    arguments = {
        "bids_app": [root, out, "participant", "--skip-bids-validator"],
        "mne_gradart.cli": ["correct", header, out / "a.vhdr"],
    }
    command = [sys.executable, "-m", module, *arguments[module]]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert b"Error" not in process.stderr.read()
    assert process.returncode == 0
    assert len(list(out.rglob("*.vhdr"))) == 1


@posix
def test_staging_keeps_the_folders_permissions_and_paths_short(root, out, monkeypatch):
    """Windows limits a path to 260 characters, and a moved file keeps its first permissions."""
    name, moves, move = "sub-01_ses-first_task-rest_acq-multiband_run-01", [], Path.replace

    def recorded(self, target):
        moves.append((len(str(self)), self.parent.stat().st_mode))
        return move(self, target)

    add_run(root, name)
    monkeypatch.setattr(Path, "replace", recorded)
    assert app(root, out) == 0
    lengths, modes = zip(*moves, strict=True)
    assert max(lengths) <= max(len(str(path)) for path in out.rglob("*"))
    assert set(modes) == {out.stat().st_mode}


@pytest.mark.parametrize("late_warning", [False, True])
def test_a_report_that_is_drawn_during_the_writing_is_the_same(
    root, tmp_path, monkeypatch, late_warning
):
    add_run(root)
    stage_func_files = _worker.stage_func_files

    def warning_too(*arguments):
        warnings.warn("A warning about the writing.", RuntimeWarning, stacklevel=1)
        return stage_func_files(*arguments)

    if late_warning:
        monkeypatch.setattr(_worker, "stage_func_files", warning_too)
    pages = []
    for n_jobs in "12":
        assert app(root, tmp_path / n_jobs, "--n-jobs", n_jobs) == 0
        pages.append((tmp_path / n_jobs / "sub-01_desc-gradart_report.html").read_text("utf-8"))
    first, second = (re.sub("<time .*?</time>", "", page) for page in pages)
    assert first == second
    assert ("A warning about the writing." in pages[1]) == late_warning
