"""The first image is right, or withheld with the remedy."""

import numpy as np
import pytest
from edits import MARKER, joined, rebuilt, small, with_markers, without_samples
from numpy.testing import assert_allclose

from mne_gradart import find_scanner_timing, fmri
from mne_gradart.timing import timing_from_markers

MADE = small(n_volumes=25, rest=3)
ON = MADE.volume_onsets


def timed(triggers=ON[3:], start=0.0, stop=None, raw=MADE.raw):
    raw = with_markers(raw, **({MARKER: triggers} if len(triggers) else {}))
    return find_scanner_timing(raw.crop(start, stop), tr=1.0)


# The timing's arguments, the facts, the first image's index, and whether that is confirmed.
KNOWN = {
    "silent dummies": ({}, dict(n_images=22), 3, True),
    "no dummies": (dict(triggers=ON), dict(n_images=25), 0, True),
    "declared dummies": (dict(triggers=ON), dict(n_images=21, discarded_by_scanner=4), 4, True),
    "discarded by the user": ({}, dict(n_images=18, discarded_by_user=4), 7, True),
    "no image to count": ({}, {}, 3, False),
    "a lone trigger": (dict(triggers=ON[[3]]), dict(n_images=22), 3, True),
    "no triggers": (dict(triggers=[]), dict(n_images=21), 4, False),
    "an early stop": (dict(stop=20), dict(n_images=22), 3, False),
    "a late start": (dict(start=9.4), dict(n_images=22), 3, False),
    "named": (dict(triggers=ON), dict(n_images=20, first_image=5), 4, True),
    "named before the start": (dict(start=9.4), dict(n_images=22, first_image=-3), 3, True),
}


@pytest.mark.parametrize(("recording", "facts", "first", "is_confirmed"), KNOWN.values(), ids=KNOWN)
def test_the_first_image_is_found(recording, facts, first, is_confirmed):
    found = fmri.align(timed(**recording), **facts)
    true = ON[first:][: facts.get("n_images")] - recording.get("start", 0)
    assert_allclose(found.onsets, true, atol=1e-3 if len(recording.get("triggers", ON)) else 0.02)
    assert (found.is_confirmed, found.caveat is None) == (is_confirmed, is_confirmed)
    assert f"at {found.onsets[0]:.3f} s, is the first image" in found.grounds


UNKNOWN = {
    "undeclared dummies": (dict(triggers=ON), dict(n_images=21), "volume 1 by.*volume 5 by"),
    "counts that agree by chance": (
        dict(triggers=ON, stop=ON[23] - 0.01),
        dict(n_images=23),
        "lacks the scan's end",
    ),
    "no image to count": (dict(triggers=ON), {}, "number of images is unknown"),
    "a lost first trigger": (dict(triggers=ON[4:]), dict(n_images=22), "volume 5 by.*volume 4 by"),
    "too many images": (dict(triggers=[]), dict(n_images=30), "too few for 30 images"),
    "another TR": ({}, dict(n_images=22, tr=2.0), "TR is 2 s"),
    "neither end": (dict(start=9.4, stop=20), dict(n_images=22), "lacks the scan's end"),
    "a wrong name": ({}, dict(n_images=22, first_image=9), "too few for 22 images from volume 9"),
}


@pytest.mark.parametrize(("recording", "facts", "why"), UNKNOWN.values(), ids=UNKNOWN)
def test_what_cannot_be_known_is_refused(recording, facts, why):
    with pytest.raises(fmri.NotAlignedError, match=f"{why}.*--first-image"):
        fmri.align(timed(**recording), **facts)


def test_any_protocol_is_right_or_withheld():
    rng, n_right = np.random.default_rng(0), 0
    for _ in range(40):
        dummies, by_user = rng.integers(0, 5), rng.choice([0, 0, 3])
        triggers = [ON, ON[dummies:], []][rng.integers(3)]
        start, stop = (
            rng.choice([0, 0, rng.uniform(3, 10)]),
            rng.choice([30.9, 30.9, rng.uniform(18, 28)]),
        )
        facts = dict(
            n_images=int(25 - dummies - by_user) if rng.random() < 0.8 else None,
            discarded_by_scanner=int(dummies) if rng.random() < 0.4 else None,
            discarded_by_user=int(by_user),
        )
        (found,) = fmri.align_runs(timed(triggers, start, stop), [fmri.BoldRun(**facts)])
        if isinstance(found, fmri.Alignment):
            assert_allclose(found.onsets + start, ON[dummies + by_user :], atol=0.02)
            n_right += 1
    assert 20 < n_right < 40


@pytest.mark.parametrize("fault", ["hole", "dead", "lost"])
def test_the_volumes_are_counted_across_a_fault(fault):
    raw, data = with_markers(MADE.raw, **{MARKER: ON[3:]}), MADE.raw.get_data()
    true = ON[3:]
    if fault == "lost":
        raw, true = without_samples(raw, 28_700, 130), np.where(true > 14.35, true - 0.065, true)
    else:
        data[:, 25_000 : 37_000 if fault == "hole" else None] = np.nan if fault == "hole" else 0
        raw = rebuilt(raw, data, true)
    found = fmri.align(find_scanner_timing(raw), n_images=22)
    assert found.is_confirmed
    assert_allclose(found.onsets, true, atol=2e-3)
    assert_allclose(found.to_scanner(true + 0.1), np.arange(22) + 0.1, atol=2e-3)


def test_runs_take_the_scans_in_order_and_a_field_map_none():
    short = small(n_volumes=4, rest=3).raw
    run = with_markers(MADE.raw, **{MARKER: ON[3:]})
    timing = find_scanner_timing(joined(short, run, run))
    found = fmri.align_runs(timing, [fmri.BoldRun(22)] * 2)
    assert [one.first_image for one in found] == [8, 33]
    assert [scan.n_dummies for scan in fmri.with_images(timing, found).scans] == [4, 3, 3]
    with pytest.raises(fmri.NotAlignedError, match="begin with volume 5 or 30"):
        fmri.align(timing, n_images=22)
    assert fmri.align(timing, n_images=22, first_image=33).onsets[0] == found[1].onsets[0]


def test_a_scan_that_is_cut_short_may_be_the_run_as_well():
    run = with_markers(MADE.raw, **{MARKER: ON[3:]})
    timing = find_scanner_timing(joined(run, run).crop(0, 56))
    with pytest.raises(fmri.NotAlignedError, match="any of the scans"):
        fmri.align(timing, n_images=22)
    assert [one.first_image for one in fmri.align_runs(timing, [fmri.BoldRun(22)] * 2)] == [4, 29]
    both = fmri.align_runs(timing, [fmri.BoldRun(22, first_image=4)] * 2)
    assert all("share volumes" in str(one) for one in both)


@pytest.mark.parametrize(
    ("triggers", "facts"),
    [
        (ON, dict(n_images=23)),
        (ON[3:], dict(first_image=4)),
        (ON[3:], dict(n_images=22, first_image=4)),
    ],
)
def test_volumes_that_were_lost_leave_the_run_unaligned(triggers, facts):
    raw = without_samples(with_markers(MADE.raw, **{MARKER: triggers}), 28_700, 4630)
    with pytest.raises(fmri.NotAlignedError, match=r"[Ss]amples were lost|too few"):
        fmri.align(find_scanner_timing(raw), **facts)


def test_the_drift_between_the_clocks_is_taken_out():
    truth = small(n_volumes=60, n_dummies=2, drift_ppm=150)
    found = fmri.align(find_scanner_timing(truth.raw), n_images=58, tr=1.0)
    times = np.array([-3, 0.5, 57.5])
    on_the_eegs_clock = truth.volume_onsets[2] + times * 1.00015
    assert_allclose(found.to_scanner(on_the_eegs_clock), times, atol=6e-4)
    assert_allclose(found.to_eeg(times), on_the_eegs_clock, atol=6e-4)


def test_triggers_alone_serve_where_the_artefact_is_gone():
    raw = with_markers(MADE.without_gradient, **{MARKER: np.delete(ON[3:], 7)}, tone=ON[::2] + 0.3)
    found = fmri.align(timing_from_markers(raw), n_images=22, discarded_by_scanner=3)
    assert_allclose(found.onsets, ON[3:], atol=1e-3)
    with pytest.raises(fmri.NotAlignedError):
        fmri.align(timing_from_markers(raw), discarded_by_scanner=3)
    with pytest.raises(ValueError, match="No marker is clearly"):
        timing_from_markers(with_markers(raw, tone=ON[::2]))


@pytest.mark.parametrize("facts", [dict(n_images=0), dict(n_images=2.5), dict(first_image="a")])
def test_facts_are_checked(facts):
    with pytest.raises((ValueError, TypeError), match=next(iter(facts))):
        fmri.BoldRun(**facts)
