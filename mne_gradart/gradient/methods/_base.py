"""The base of the gradient methods."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self

from ..._core import Chosen
from .._step import ChannelStep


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

    # Whether what the prefit has left of the mean volume, such as a response, is set aside.
    _spares_repeats: ClassVar = False

    def _when_idle(self, *, is_clean: bool) -> Chosen | None:
        """Its record if it would change nothing, given whether the prefit's result `is_clean`."""
        return None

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
