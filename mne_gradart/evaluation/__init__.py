"""How much artefact a correction removed, and how much EEG it kept."""

from ._compare import compare_methods
from ._evaluate import evaluate_correction
from ._evaluation import Evaluation
from ._figures import plot_response
from ._preservation import Preservation, measure_preservation

__all__ = [
    "Evaluation",
    "Preservation",
    "compare_methods",
    "evaluate_correction",
    "measure_preservation",
    "plot_response",
]
