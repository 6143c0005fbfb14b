"""The group's pages are of whom they say, and of the present results."""

import re
import shutil
from datetime import UTC, datetime

import numpy as np
import pytest
from app.studies import add_run, app, derived, put, read_json, read_tsv, simulated

pytestmark = pytest.mark.usefixtures("no_figures")


def grades(out, group="group"):
    runs = read_tsv(out / f"{group}_desc-gradart_runs.tsv")
    listed = dict(zip(runs.participant_id, runs.grade, strict=True))
    page = (out / f"{group}_desc-gradart_report.html").read_text("utf-8")
    assert sorted(re.findall(r'class="badge[^>]*>(\w+)', page)) == sorted(listed.values())
    return listed


def test_a_selection_replaces_nothing_and_no_page_stays_behind(root, out, tmp_path):
    clipping = simulated().raw.copy()
    clipping.apply_function(lambda x: np.clip(x, *np.quantile(x, [0.02, 0.98])), picks="E2")
    add_run(root, "sub-01_task-rest")
    add_run(root, "sub-03_task-rest", clipping)
    assert app(root, out) == app(root, out, "--participant-label", "03", level="group") == 0
    assert grades(out) == {"sub-01": "good", "sub-03": "check"}
    assert grades(out, "group_sub-03") == {"sub-03": "check"}

    add_run(root, "sub-03_task-rest")
    shutil.move(root / "sub-01", tmp_path)  # as for a cluster's job that sees one participant
    assert app(root, out, "--participant-label", "03") == 0
    assert grades(out) == {"sub-01": "good", "sub-03": "good"}
    assert grades(out, "group_sub-03") == {"sub-03": "good"}


def test_pages_have_their_dates(root, out):
    start = datetime.now(UTC).replace(microsecond=0)
    add_run(root)
    assert app(root, out) == 0
    stored = read_json(path := derived(out, "provenance.json"))
    put(path, stored | {"created": "2020-03-04T09:30:00+00:00"})
    assert app(root, out) == app(root, out, level="group") == 0
    for whom in "sub-01", "group":
        page = (out / f"{whom}_desc-gradart_report.html").read_text("utf-8")
        (written,) = re.findall('Written on <time datetime="(.*?)"', page)
        assert start <= datetime.fromisoformat(written) <= datetime.now(UTC)
        assert "2020-03-04 09:30 UTC" in page


def test_a_skipped_step_is_told_from_the_record(root, out):
    add_run(root)
    assert app(root, out) == 0
    stored = read_json(path := derived(out, "provenance.json"))
    for name in "E1", "E3":
        stored["gradient"]["chosen"][0][name]["obs"] = {"skipped": "too few epochs"}
    put(path, stored)
    assert app(root, out, level="group") == 0
    page = (out / "group_desc-gradart_report.html").read_text("utf-8")
    assert "obs was skipped in E1, E3: too few epochs" in page
