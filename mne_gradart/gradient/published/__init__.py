"""The methods as their papers give them, on the raw signal: what ``prefit=None`` runs."""

from ._combs import apply_combs, without_bands
from ._fastr import fastr_artefact
from ._templates import average_template, averaging_matrix

__all__ = ["apply_combs", "average_template", "averaging_matrix", "fastr_artefact", "without_bands"]
