"""How much artefact a correction removed, and how much EEG it kept."""

from ..pulse import snapshot_pulse
from ._compare import compare_methods
from ._evaluate import evaluate_correction, measure_correction
from ._evaluation import Evaluation
from ._figures import plot_response
from ._judging import judge_own
from ._preservation import Preservation, measure_preservation
from ._pulse import PulseEvaluation, evaluate_pulse_correction, quality_meanings
from ._verdict import Verdict

__all__ = [
    "Evaluation",
    "Preservation",
    "PulseEvaluation",
    "Verdict",
    "compare_methods",
    "evaluate_correction",
    "evaluate_pulse_correction",
    "judge_own",
    "measure_correction",
    "measure_preservation",
    "plot_response",
    "quality_meanings",
    "snapshot_pulse",
]
