"""A result from before the last version that changed results is corrected again, and kept."""

from pathlib import Path

import pytest
from app.studies import NAME, add_run, app, derived, put, read_json, read_tsv, snapshot

from mne_gradart import __version__
from mne_gradart._batch import RESULTS_LAST_CHANGED

pytestmark = pytest.mark.usefixtures("no_figures")
FIRST_FORMAT = Path(__file__).parents[2] / "provenance" / "provenance-format-1.json"


@pytest.mark.parametrize(
    ("version", "is_redone"),
    [("0.1.0", True), ("0.3.9", True), (str(RESULTS_LAST_CHANGED), False), ("0.10.0", False)],
)
def test_one_rule_for_every_version(root, out, capsys, version, is_redone):
    add_run(root)
    assert app(root, out) == 0
    stored = read_json(FIRST_FORMAT if version == "0.1.0" else derived(out, "provenance.json"))
    stored["software"]["mne-gradart"] = version
    put(derived(out, "provenance.json"), stored)
    before, page = snapshot(out / "sub-01" / "eeg"), out / "group_desc-gradart_report.html"
    assert app(root, out, level="group") == 0
    assert ("Results have changed" in page.read_text("utf-8")) == is_redone

    assert app(root, out, "--dry-run") == 0
    assert (f"changed since version {version}" in capsys.readouterr().out) == is_redone
    assert app(root, out) == 0
    kept = snapshot(out / "replaced" / f"{NAME}_desc-gradart" / "1")
    assert kept == (before if is_redone else {})
    (listed,) = read_tsv(out / "group_desc-gradart_runs.tsv").version
    assert listed == (__version__ if is_redone else version)
    assert "Results have changed" not in page.read_text("utf-8")
