"""A run warns of the band that its result lacks, not of one that the motion step gave back."""

from dataclasses import replace

import pytest

from mne_gradart import simulate_recording
from mne_gradart.evaluation import _judging
from mne_gradart.pipeline import Settings, run_pipeline


@pytest.mark.parametrize(("limit", "told"), [(55.0, ["Above 55 Hz"]), (200.0, [])])
def test_a_limit_that_the_motion_step_moves_is_told_as_it_ends(limit, told, monkeypatch):
    def moved(findings, *_):
        return replace(findings, usable_up_to=limit, lost_bands=[])

    monkeypatch.setattr(_judging, "after_a_filter", moved)
    made = simulate_recording(sfreq=500, n_channels=32, n_slices=16, n_volumes=30, vibration=2e-5)
    outcome = run_pipeline(made.raw, Settings(motion=True))
    assert outcome.gradient.findings.usable_up_to < 45
    assert [text.split(",")[0] for text in outcome.warnings if "throughout" in text] == told
