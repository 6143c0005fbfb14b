"""What every method and cleanup is given, and must give."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from .._core import Array, Chosen, Step, plain
from ..timing import Grid

Prefit: TypeAlias = Literal["auto", "still"] | None


@dataclass(frozen=True, eq=False)
class Context:
    """What is known of one channel in one scan, beside its corrected samples.

    Attributes
    ----------
    grid : Grid
        Where the slices and volumes lie among the samples.
    artefact : ndarray, shape (grid.n_times,)
        All that has been subtracted so far.
    reference : tuple of ndarray
        Stretches of the channel without scanning; empty unless the step's ``needs_reference``.
    prefit : "auto" | "still" | None
        The fit that was subtracted before the method. With None, the method gets the raw signal.
    """

    grid: Grid
    artefact: Array
    reference: tuple[Array, ...]
    prefit: Prefit = "auto"


@dataclass(frozen=True)
class ChannelStep(Step):
    """A step that works on one channel in one scan."""

    @property
    def needs_reference(self) -> bool:
        """Whether the step needs EEG recorded without scanning."""
        return False

    def check(self, grid: Grid) -> None:
        """Raise a ValueError if the parameters do not suit this scan. Runs before any change."""

    def apply(self, x: Array, context: Context) -> tuple[Array, Chosen]:
        """Clean one channel's samples during one scan.

        Parameters
        ----------
        x : ndarray, shape (context.grid.n_times,)
            Finite samples, in volts.
        context : Context
            Where the slices lie, and what has been subtracted so far.

        Returns
        -------
        cleaned : ndarray, shaped like `x`
            The samples without the artefact.
        chosen : dict
            What the step chose from the data, for the record; it may be empty.
        """
        raise NotImplementedError


def apply_step(step: ChannelStep, x: Array, context: Context) -> tuple[Array, Chosen]:
    """Apply a step that may be the user's own, and so may change `x` or return anything."""
    # An hour's copy takes 72 MB. A user's subclass does not inherit the promise to do without.
    given = _read_only(x) if vars(type(step)).get("_keeps_samples") else x.copy()
    result = step.apply(given, replace(context, artefact=_read_only(context.artefact)))
    if (
        not isinstance(result, tuple)
        or len(result) != 2
        or not isinstance(result[1], dict)
        or np.shape(result[0]) != x.shape
        or not np.isrealobj(result[0])
        or not np.isfinite(result[0]).all()
    ):
        raise ValueError(
            f"{type(step).__name__}.apply must return a pair: finite, real samples of the shape "
            "that it was given, and a dict. End it with `return cleaned, {}`."
        )
    return np.asarray(result[0]), plain(result[1])


def _read_only(x: Array) -> Array:
    view = x.view()
    view.flags.writeable = False
    return view


def record_keys(steps: Sequence[Step]) -> list[str]:
    """The name under which each step's choices are recorded. A repeated step gets its number."""
    keys: list[str] = []
    for step in steps:
        keys.append(f"{step.name}_{len(keys)}" if step.name in keys else step.name)
    return keys
