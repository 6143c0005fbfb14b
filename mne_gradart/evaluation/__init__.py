"""How much artefact a correction removed, and how much EEG it kept."""

from ..pulse import snapshot_pulse
from ._compare import compare_methods
from ._evaluate import evaluate_correction, measure_correction
from ._evaluation import Evaluation
from ._figures import plot_response
from ._inputs import rest_samples
from ._judging import judge_own
from ._known import KINDS, Head, KnownSignals, OngoingEEG
from ._preservation import Preservation, Trial, measure_preservation
from ._pulse import PulseEvaluation, evaluate_pulse_correction, quality_meanings
from ._trials import task_events
from ._verdict import Verdict

__all__ = [
    "KINDS",
    "Evaluation",
    "Head",
    "KnownSignals",
    "OngoingEEG",
    "Preservation",
    "PulseEvaluation",
    "Trial",
    "Verdict",
    "compare_methods",
    "evaluate_correction",
    "evaluate_pulse_correction",
    "judge_own",
    "measure_correction",
    "measure_preservation",
    "plot_response",
    "quality_meanings",
    "rest_samples",
    "snapshot_pulse",
    "task_events",
]
