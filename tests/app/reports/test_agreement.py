"""For random recordings with accidents, all that a user reads of a verdict says the same."""

import re

import numpy as np
import pytest
from app.reports.test_reports import page
from app.studies import add_run, app, read_json, read_tsv
from edits import small
from truth import band_pass

from mne_gradart import Verdict
from mne_gradart.io import read_recording

SEEDS = range(8)


def with_accidents(seed):
    rng = np.random.default_rng(seed)
    made = small(
        n_volumes=30,
        n_channels=6,
        rest=3,
        pulse=True,
        pulse_variation=rng.choice([0, 0.6]),
        n_movements=int(rng.choice([0, 1, 4])),
        seed=seed,
    )
    raw, x, t = made.raw, made.raw.get_data(), made.raw.times
    for accident in rng.choice(6, seed % 3, replace=False):
        start, row = rng.uniform(8, 20), rng.integers(6)
        during = (t > start) & (t < start + rng.uniform(1, 9))
        if accident == 0:
            x[:, during] = 0
        elif accident == 1:
            x[row] = np.clip(x[row], *np.quantile(x[row], [0.01, 0.99]))
        elif accident == 2:
            x += band_pass(rng.normal(0, 6e-5, x.shape), 2000, rng.uniform(35, 90) + np.r_[0, 12])
        elif accident == 3:
            x[row] += rng.normal(0, 2e-4, t.size)
        elif accident == 4:
            x[-1, during] = 0
        else:
            raw.annotations.append(start, during.sum() / 2000, "BAD_talking")
    raw[:] = x
    return raw


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    root, out = (tmp_path_factory.mktemp("accidents") / name for name in ("bids", "out"))
    for seed in SEEDS:
        add_run(root, f"sub-{seed}_task-rest", with_accidents(seed))
    assert app(root, out) == app(root, out, level="group") == 0
    return out


@pytest.mark.parametrize("seed", SEEDS)
def test_the_page_the_table_the_paragraph_and_the_file_agree(out, seed):
    stored = read_json(next(out.glob(f"sub-{seed}/eeg/*_provenance.json")))
    verdict, text = Verdict.from_dict(stored["verdict"]), page(out, f"sub-{seed}").text
    row = read_tsv(out / "group_desc-gradart_runs.tsv").fillna("").iloc[seed]
    saved = read_recording(next(out.glob(f"sub-{seed}/eeg/*_eeg.vhdr")))
    limit, percent = verdict.usable_up_to, verdict.usable_percent

    assert (row["grade"], row["reason"]) == (verdict.grade, " ".join(verdict.reasons))
    assert (float(row["usable_up_to_hz"]), float(row["usable_percent"])) == (limit, percent)
    assert row["bad_channels"] == ", ".join(verdict.bad_channels)
    assert (float(row["pulse_percent"]) > 20) == bool(verdict.still_in)

    assert verdict.headline[1:] in text
    assert set(re.findall(r"usable up to (\d+) Hz", text)) == {f"{limit:g}"}
    assert set(re.findall(r"Above (\d+) Hz,", text)) <= {f"{limit:g}"}
    assert set(re.findall(r"in (\d+)% of the scan", text)) == {f"{percent // 1:.0f}"}
    assert [text.count(reason) for reason in verdict.reasons] == [1] * len(verdict.reasons)
    assert not any("BAD_" in said for said in (*verdict.reasons, *stored["warnings"]))

    good = [name for name in saved.ch_names[:6] if name not in verdict.bad_channels]
    assert limit == np.quantile([verdict.by_channel[name] for name in good], 0.5, method="higher")
    channels = read_tsv(next(out.glob(f"sub-{seed}/eeg/*_channels.tsv")))
    assert {*channels.name[channels.status == "bad"]} == {*verdict.bad_channels}
    is_rejected = np.isnan(saved.get_data([0], 6000, 66_000, reject_by_annotation="NaN"))
    assert 100 - 100 * is_rejected.mean() == pytest.approx(percent, abs=1)
    is_limited = percent < 95 or limit < 45 or verdict.still_in or len(good) < 6
    assert verdict.grade != "good" or not is_limited


def test_the_studys_paragraph_gives_the_tables_median_and_range(out):
    rows, text = read_tsv(out / "group_desc-gradart_runs.tsv"), page(out, "group").text
    assert rows.grade.nunique() > 1
    percents = rows.usable_percent.astype(int)
    assert f"a median of {np.median(percents):g}% (range {min(percents)}–{max(percents)})" in text
    assert f"This paragraph covers all {len(rows)} corrected runs." in text
