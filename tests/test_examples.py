"""The code in the README and the tutorial runs, and gives what the text says."""

import doctest
import re
import shlex
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from edits import small
from numpy.testing import assert_allclose
from truth import fidelity

import mne_gradart
from mne_gradart import check
from mne_gradart.cli import main as gradart
from mne_gradart.io import read_recording, write_recording
from mne_gradart.provenance import reproduce

ROOT = Path(__file__).parent.parent


def blocks(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


@pytest.fixture
def scan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    truth = small(pulse=True, n_volumes=40, n_channels=6)
    write_recording(truth.raw, "scan.vhdr")
    return truth


def test_readme_python(scan):
    (code,) = blocks("README.md", "python")
    exec(code, {})
    clean = mne.io.read_raw("scan_clean_raw.fif")
    assert clean.get_channel_types(["ECG"]) == ["ecg"]
    assert 8 < fidelity(clean, scan.brain, span=scan.scan, picks=range(6)) < 30


def test_readme_command(scan):
    lines = "".join(blocks("README.md", "sh")).splitlines()
    (line,) = [line for line in lines if line.startswith("gradart correct scan")]
    assert gradart(shlex.split(line, comments=True)[1:]) == 0
    clean = read_recording("scan_clean.vhdr")
    assert 8 < fidelity(clean, scan.brain, span=scan.scan, picks=range(6)) < 30


def test_tutorial(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(blocks("docs/tutorial.md", "python")), names)
    plt.close("all")
    printed = capsys.readouterr().out
    assert all(text in printed for text in blocks("docs/tutorial.md", "text"))
    (true, true_alpha), (response, alpha) = names["results"].values()
    assert 8 < response.max() < 12
    assert np.abs(response - true).max() < 1
    assert np.corrcoef(np.loadtxt("alpha_regressor.txt"), true_alpha)[0, 1] > 0.98
    assert len(alpha) == 58


DOCUMENTED = [
    function
    for module in (mne_gradart, check, mne_gradart.pipeline, mne_gradart.fmri, mne_gradart.realtime)
    for function in (getattr(module, name) for name in module.__all__)
    if ">>>" in (function.__doc__ or "")
]


@pytest.mark.parametrize("function", DOCUMENTED, ids=lambda function: function.__name__)
def test_the_docstrings_examples(function):
    example = doctest.DocTestParser().get_doctest(function.__doc__, {}, function.__name__, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 1) == (0, True)


def test_pipeline_script(scan):
    names = {}
    exec("\n".join(blocks("docs/pipeline.md", "python")), names)
    assert "Methods" in Path("scan_report.html").read_text(encoding="utf-8")
    again = reproduce("scan_provenance.json", "scan.vhdr")
    assert_allclose(again.get_data(), read_recording("scan_clean.vhdr").get_data(), atol=1e-9)
    assert 8 < fidelity(again, scan.brain.copy().resample(500), picks=range(6)) < 30


@pytest.mark.parametrize("date", [None, 1e9])
def test_the_timings_annotations_move_no_marker(date):
    raw = small().raw.set_meas_date(date).crop(1.5)
    markers, (code,) = raw.annotations.onset.copy(), blocks("docs/timing.md", "python")
    code = code.replace("tr=2.0", "tr=1.0").replace("timing.plot(raw)", "")
    exec(code, {"raw": raw, "find_scanner_timing": mne_gradart.find_scanner_timing})
    is_added = raw.annotations.description == "volume"
    assert_allclose(raw.annotations.onset[~is_added], markers)
    assert_allclose(raw.annotations.onset[is_added], markers, atol=1e-3)


def test_tables_for_the_fmri_without_a_study(scan):
    names = {"raw": scan.raw, "n_images": 40}
    exec(blocks("docs/fmri.md", "python")[-1], names)
    assert (len(names["table"]), len(names["events"])) == (40, 0)
    assert {"heart_rate", "movement", "alpha_power"} < set(names["table"])


def test_the_motion_page():
    made = small(sfreq=1000, n_channels=24, n_volumes=50, vibration=2e-5, pulse=True)
    names = {"raw": made.raw}
    with pytest.warns(RuntimeWarning, match="artefact is left throughout the scan"):
        exec(blocks("docs/motion.md", "python")[0], names)
    plt.close("all")
    assert fidelity(names["clean"], made.brain, (30, 100), made.scan, "eeg") > 4


@pytest.mark.parametrize("page", ["cleanup", "evaluation", "gradient", "model"])
def test_a_pages_first_recipe_corrects(scan, page):
    names = {"raw": scan.raw}
    exec(blocks(f"docs/{page}.md", "python")[0], names)
    plt.close("all")
    assert fidelity(names["clean"], scan.without_gradient, (1, 70), scan.scan) > 8


def test_the_error_budgets_recipe(scan, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"raw": scan.raw}
    exec("\n".join(blocks("docs/evaluation.md", "python")[:2]), names)
    plt.close("all")
    assert names["error"].shape == names["eeg"].shape
    assert 0 < names["error"].mean() < 0.1 * names["eeg"].mean()


def test_the_comparison_of_methods(scan):
    names = {"raw": scan.raw}
    exec(blocks("docs/evaluation.md", "python")[2], names)
    assert sorted(names["table"]["rank"]) == [1, 2, 3]


def test_the_pulse_page(scan):
    names = {"raw": scan.without_gradient.copy().rename_channels({"ECG": "Chest"})}
    exec("\n".join(blocks("docs/pulse.md", "python")), names)
    plt.close("all")
    assert fidelity(names["clean"], scan.brain, span=scan.scan, picks=range(6)) > 8


def test_method_of_your_own(scan):
    (code,) = [code for code in blocks("docs/gradient.md", "python") if "(Method)" in code]
    names = {"raw": scan.raw}
    exec(code, names)
    assert 10 < fidelity(names["clean"], scan.without_gradient, span=scan.scan) < 18


def test_api_page_lists_every_public_name():
    listed = set(re.findall(r":: mne_gradart\.(\w+)", (ROOT / "docs" / "api.md").read_text()))
    assert set(mne_gradart.__all__) - listed == {"__version__"}


def test_library_does_not_import_the_bids_stack():
    code = (
        "import sys, mne_gradart; [getattr(mne_gradart, name) for name in mne_gradart.__all__]; "
        "print({'bids', 'bids_app', 'mne_bids', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
