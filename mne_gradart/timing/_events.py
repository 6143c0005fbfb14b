"""Events by name, and the user's choice among them. Importing this is quick."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np

from .._core import Array


@dataclass(frozen=True)
class Stimuli:
    """The events of one name. Times are seconds, as in ``raw.times``."""

    name: str
    onsets: tuple[float, ...]
    durations: tuple[float, ...]
    #: Further columns of each event, such as its trial's number, or none at all. Never saved.
    extras: tuple[Mapping[str, Any], ...] = field(default=(), compare=False, repr=False)

    @classmethod
    def of(
        cls, name: str, onsets: Array, durations: Array, extras: Sequence[Mapping[str, Any]] = ()
    ) -> Stimuli:
        """Without those whose time is unknown, in order of time."""
        known = np.flatnonzero(np.isfinite(onsets))
        known = known[np.argsort(onsets[known], kind="stable")]
        lengths = np.maximum(np.nan_to_num(durations[known], posinf=0), 0)
        return cls(
            name,
            tuple(onsets[known].tolist()),
            tuple(lengths.tolist()),
            tuple(extras[k] for k in known.tolist()) if any(extras) else (),
        )

    def to_dict(self) -> dict[str, Any]:
        """The events as plain values, ready for JSON."""
        return {"name": self.name, "onsets": list(self.onsets), "durations": list(self.durations)}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Stimuli:
        """Rebuild the events from what `to_dict` gave."""
        return cls(values["name"], tuple(values["onsets"]), tuple(values["durations"]))


Responses: TypeAlias = Literal["auto"] | str | Sequence[str] | Sequence[Stimuli] | None


def checked_responses(responses: Any) -> Responses:
    """``"auto"``, None, or a tuple."""
    if responses is None or (isinstance(responses, str) and responses == "auto"):
        return responses
    is_one = isinstance(responses, str) or not isinstance(responses, Iterable)
    listed = (responses,) if is_one else tuple(responses)
    if not all(isinstance(one, str | Stimuli) for one in listed):
        raise TypeError(
            f'responses must be "auto", None or the names of annotations, got {responses!r}.'
        )
    return listed or None
