"""The base of the gradient methods."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self, TypeAlias

from ..._core import Array, Chosen
from ...timing import Grid
from .._step import ChannelStep, Context
from ..model import channel_scores, movement_signals

# Calls a function on (remainder, stationary artefact) of one channel after another.
Survey: TypeAlias = Callable[[Callable[[Array, Array], Array]], list[Array]]


class _KnowsWhatWasGiven(ChannelStep):
    def __new__(cls, *values: Any, **named: Any) -> Self:
        # Only here can a default be told from the same value given on purpose.
        method = super().__new__(cls)
        by_position = [field.name for field in fields(cls)][: len(values)]
        object.__setattr__(method, "_given", frozenset([*by_position, *named]))
        return method


@dataclass(frozen=True)
class Method(_KnowsWhatWasGiven):
    """A gradient method. A subclass defines `apply`, which gets what the prefit leaves.

    Those samples are float32, and their offset is put back afterwards.
    """

    _open_to_users = True
    # The paper's value of each parameter whose default is another.
    _published: ClassVar[dict[str, Any]] = {}
    _published_departures: ClassVar[tuple[str, ...]] = ()  # those that remain with prefit=None

    @property
    def _spares_lines(self) -> bool:
        """Whether lines are set aside while it runs. A user's filter may be meant for them."""
        return False

    def as_published(self) -> Self:
        """The method as it runs with ``prefit=None``: what was not given has the paper's value."""
        given = vars(self)["_given"]
        papers = {
            key: value
            for key, value in self._published.items()
            if key not in given or getattr(self, key) == "auto"
        }
        return replace(self, **papers) if papers else self

    def departures(self, published: bool = False) -> tuple[str, ...]:
        return self._published_departures if published else self._departures

    def find_courses(self, survey: Survey, grid: Grid) -> tuple[Array | None, Chosen]:
        """The movement signals for ``prefit="auto"``, shape (n_slice_epochs, n), and their record.

        They are fitted to each channel along with the repeating artefact, with a ridge of 1: a
        signal whose sum of squares is s has s / (s + 1) of its full effect.
        """
        scores = survey(lambda remainder, artefact: channel_scores(remainder, artefact, grid))
        signals = movement_signals(scores, grid)
        return (signals if signals.size else None), {"n_courses": signals.shape[1]}


@dataclass(frozen=True)
class PublishedMethod(Method):
    """A method from the literature: its paper's algorithm, and a form that follows the model."""

    def apply(self, x: Array, context: Context) -> tuple[Array, Chosen]:
        return (self._after_model if context.prefit else self._on_raw_signal)(x, context)

    def _on_raw_signal(self, x: Array, context: Context) -> tuple[Array, Chosen]:
        raise NotImplementedError

    def _after_model(self, x: Array, context: Context) -> tuple[Array, Chosen]:
        raise NotImplementedError
