"""A run tells of the band that its result lacks, not of one that the motion step gave back."""

import numpy as np
from truth import fidelity

from mne_gradart import simulate_recording
from mne_gradart.pipeline import Settings, run_pipeline


def test_a_limit_that_the_motion_step_moves_is_told_as_it_ends():
    made = simulate_recording(sfreq=500, n_channels=32, n_slices=16, n_volumes=30, vibration=2e-5)
    outcome = run_pipeline(made.raw, Settings(motion=True))
    earlier, limit = outcome.gradient.findings.usable_up_to, outcome.verdict.usable_up_to
    assert earlier < 45
    assert limit > earlier
    assert fidelity(outcome.raw, made.brain, (earlier, limit), made.scan) > 4
    told = [text.split(",")[0] for text in outcome.warnings if "throughout" in text]
    assert set(told) <= {f"Above {limit:g} Hz"}
    assert limit == np.quantile([*outcome.verdict.by_channel.values()], 0.5, method="higher")
