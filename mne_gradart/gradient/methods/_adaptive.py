"""The adaptive method: the model of the artefact, and nothing after it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from ..._core import Array, Chosen
from .._step import Context
from ._base import Method


@dataclass(frozen=True)
class Adaptive(Method):
    """This project's model of the artefact by itself: the prefit, without a comb or a template.

    The model follows the movement of the head and of each lead. There is nothing to tune. The
    method is unpublished.
    """

    name = "adaptive"
    summary = "the model of the artefact alone"
    citation = ""

    def acted(self, chosen: Mapping[str, Any]) -> bool:
        return False

    def as_published(self) -> Self:
        raise ValueError(
            "The method 'adaptive' is this project's own fit, so it cannot run with prefit=None. "
            "Leave prefit out, or choose a published method: oma, aas, fastr or sinusoids."
        )

    def _when_idle(self, *, is_clean: bool) -> Chosen:
        return {}

    def apply(self, x: Array, context: Context) -> tuple[Array, Chosen]:
        return x, {}
