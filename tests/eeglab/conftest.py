import os
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pymatreader
import pytest
import scipy.io

import mne_gradart as mg
from mne_gradart.eeglab._install import install_plugin
from mne_gradart.io import read_recording, write_recording

AWKWARD = "a b'c\"d=é;$(touch INJECTED)`touch INJECTED`"


@dataclass
class Octave:
    """Octave, with the plugin, Python and the temporary folder all on awkward paths."""

    program: str
    root: Path

    def __call__(self, code, *, env=None, **variables):
        """Run the code with these variables, and return its struct `out`."""
        scipy.io.savemat(self.root / "in.mat", {"root": ".", **variables})
        (self.root / "job.m").write_text(
            "addpath(fullfile(pwd, 'plugins', 'gradart')); load('in.mat'); out.done = 1;\n"
            f"{code}\nsave('-v7', 'out.mat', 'out');\n",
            encoding="utf-8",
        )
        inherited = {key: value for key, value in os.environ.items() if key != "GRADART_PYTHON"}
        done = subprocess.run(
            [self.program, "--norc", "--no-history", "--quiet", "job.m"],
            cwd=self.root,
            env=inherited
            | {"TMPDIR": str(self.root / "tmp"), "HOME": str(self.root)}
            | (env or {}),
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
        assert done.returncode == 0, done.stdout + done.stderr
        assert not list((self.root / "tmp").iterdir())
        assert not list(self.root.rglob("INJECTED"))
        return pymatreader.read_mat(self.root / "out.mat")["out"] | {
            "printed": done.stdout + done.stderr
        }


@pytest.fixture
def octave(tmp_path, monkeypatch):
    program = shutil.which("octave-cli")
    if program is None or os.name == "nt":
        if os.environ.get("GRADART_REQUIRE_TOOLS"):
            pytest.fail("GRADART_REQUIRE_TOOLS is set, but GNU Octave is not installed.")
        pytest.skip("needs GNU Octave (apt install octave) and a POSIX shell")
    root = tmp_path / AWKWARD
    (root / "tmp").mkdir(parents=True)
    (root / "numpy.py").write_text("raise SystemExit('a file of the user was imported')")
    python = root / "python"
    python.write_text(
        '#!/bin/sh\necho "$LD_LIBRARY_PATH" > library_path.txt\n'
        'ls -ld "$GRADART_JOB" > folder.txt\n'
        f'exec {shlex.quote(sys.executable)} "$@"\n'
    )
    python.chmod(0o755)
    install_plugin(root, python)
    return Octave(program, root)


@pytest.fixture(scope="package")
def simulated():
    return mg.simulate_recording(
        sfreq=1000, n_channels=4, n_volumes=24, tr=1, n_slices=10, rest=2, pulse=True
    )


@dataclass
class Dataset:
    """A .set file: as Python reads it, and as the code that makes it `EEG` in Octave."""

    path: Path

    @property
    def raw(self):
        return read_recording(self.path)

    @property
    def load(self):
        return (
            f"EEG = load('-mat', '{self.path}'); fid = fopen('{self.path.with_suffix('.fdt')}');\n"
            "EEG.data = fread(fid, [EEG.nbchan, Inf], 'float32=>single'); fclose(fid);\n"
        )


@pytest.fixture(scope="package")
def scanned(simulated, tmp_path_factory):
    """With both artefacts, and markers whose name would be code in a shell."""
    raw = simulated.raw.copy()
    raw.annotations.rename({"Response/R128": AWKWARD})
    return Dataset(write_recording(raw, tmp_path_factory.mktemp("scanned") / "a.set")[0])


@pytest.fixture(scope="package")
def pulsing(simulated, tmp_path_factory):
    """With the pulse artefact alone, and an event "R" on each beat."""
    raw = simulated.without_gradient.copy()
    raw.annotations.append(np.round(simulated.beats, 3), 0, "R")
    return Dataset(write_recording(raw, tmp_path_factory.mktemp("pulsing") / "a.set")[0])
