"""What to do to a recording, as both command lines take it and the provenance stores it."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._core import Option, Step, plain, resolve_step, restore_step
from ..gradient import PREFIT, Prefit, stored_prefit
from ..gradient.cleanup import CLEANUPS
from ..gradient.methods import METHODS
from ..pulse import PULSE_METHODS, checked_heart_rate
from ..timing import TR_LIMITS, checked_responses

_POSITIVE = Option("", float, positive=True, choices=(None,))
_CHANNEL_TYPE = Option(
    "", choices=("eeg", "ecg", "eog", "emg", "misc", "stim", "seeg", "ecog", "dbs")
)
_DEFAULT_METHOD = next(iter(METHODS))
ROLES: dict[str, Mapping[str, type[Any]]] = {
    "method": METHODS,
    "cleanup": CLEANUPS,
    "pulse method": PULSE_METHODS,
}


@dataclass(frozen=True)
class Settings:
    """Every choice that bears on the corrected signal. Steps may be given by name.

    Attributes
    ----------
    method : Step | None
        What runs after the `prefit`, as in `correct_gradient`; None if the gradient artefact is
        gone already.
    cleanup : tuple of Step
        Filters for what the gradient method leaves behind.
    pulse : Step | None
        The pulse method; None leaves the pulse artefact in.
    prefit, protect_transients, event, tr, picks, responses
        As in `correct_gradient`.
    ecg : str | None
        The channel to find the heartbeats in.
    beats : str | None
        The description of the annotations that mark the heartbeats.
    heart_rate : tuple of float | None
        As in `correct_pulse`.
    resample : float | None
        The sampling frequency of the result, in Hz.
    channel_types : dict
        Types by channel name, in place of the recording's: ``"eeg"``, ``"ecg"``, ``"eog"``,
        ``"emg"``, ``"misc"``, ``"stim"``, ``"seeg"``, ``"ecog"`` or ``"dbs"``. They are kept as
        sorted pairs.
    motion : bool
        Whether to remove vibration, the pump's lines and head movements, as `correct_motion` does.
    bad_channels : tuple of str
        Channels to add to ``info["bads"]`` first. They are corrected, and have no say in the
        timing, the head's movement or the verdict.
    """

    method: Any = _DEFAULT_METHOD
    cleanup: tuple[Any, ...] = ()
    pulse: Any = None
    protect_transients: bool = False
    event: str | int | None = None
    tr: float | None = None
    picks: tuple[str, ...] | None = None
    ecg: str | None = None
    beats: str | None = None
    resample: float | None = None
    prefit: Prefit = "auto"
    heart_rate: tuple[float, float] | None = None
    channel_types: Any = ()
    responses: Any = "auto"
    motion: bool = False
    bad_channels: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        prefit, method = PREFIT.checked(self.prefit, "prefit"), _resolve("method", self.method)
        if method is None and prefit != "auto":
            raise ValueError("prefit has no effect without a gradient method. Leave it out.")
        responses = checked_responses(self.responses)
        if method is None and isinstance(responses, tuple):
            raise ValueError("responses has no effect without a gradient method. Leave it out.")
        resolved = {
            "responses": responses if method else None,
            "method": method if prefit else method.as_published(),
            "cleanup": tuple(_resolve("cleanup", step) for step in _listed(self.cleanup)),
            "pulse": _resolve("pulse method", self.pulse),
            "tr": TR_LIMITS.checked(self.tr, "tr, in seconds,"),
            "picks": None if self.picks is None else _listed(self.picks),
            "heart_rate": checked_heart_rate(self.heart_rate),
            "channel_types": tuple(
                (name, _CHANNEL_TYPE.checked(kind, f"The type of {name}"))
                for name, kind in sorted(dict(self.channel_types).items())
            ),
            "motion": Option("", bool).checked(self.motion, "motion"),
            "bad_channels": tuple(sorted(set(_listed(self.bad_channels or ())))),
            "resample": _POSITIVE.checked(self.resample, "resample"),
        }
        for name, value in resolved.items():
            object.__setattr__(self, name, value)
        if self.method is None and self.pulse is None and not self.motion:
            raise ValueError(
                "There is nothing to do. Choose a gradient method, a pulse method or motion."
            )
        self._check_needs("method", "gradient", ("cleanup", "protect_transients", "event", "tr"))
        self._check_needs("pulse", "pulse", ("ecg", "beats", "heart_rate"))
        if self.ecg is not None and self.beats is not None:
            raise ValueError("Both ecg and beats say where the heartbeats are. Give one of them.")

    def _check_needs(self, step: str, artefact: str, dependants: tuple[str, ...]) -> None:
        given = [name for name in dependants if getattr(self, name)]
        if given and getattr(self, step) is None:
            raise ValueError(
                f"{given[0]} has no effect without a {artefact} method. Choose one with "
                f"--{step}, or leave {given[0]} out."
            )

    def to_dict(self) -> dict[str, Any]:
        """The settings as plain values, ready for JSON, with every default spelled out."""
        return {
            **{field.name: getattr(self, field.name) for field in dataclasses.fields(self)},
            "method": self.method and self.method.to_dict(),
            "cleanup": [step.to_dict() for step in self.cleanup],
            "pulse": self.pulse and self.pulse.to_dict(),
            "picks": None if self.picks is None else list(self.picks),
            "heart_rate": self.heart_rate and list(self.heart_rate),
            "channel_types": dict(self.channel_types),
            "bad_channels": list(self.bad_channels),
            "responses": plain(self.responses),
        }

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Settings:
        """Rebuild the settings from what `to_dict` gave. Absent keys take their defaults.

        Settings that an earlier version stored get the prefit that it used, and no responses.
        """
        known = [field.name for field in dataclasses.fields(cls)]
        if unknown := sorted(set(values) - set(known)):
            raise ValueError(f"Unknown setting {unknown[0]!r}. The settings are: {known}.")
        return cls(**{"responses": None, **values, "prefit": stored_prefit(values)})


def _listed(value: Any) -> tuple[Any, ...]:
    return (value,) if isinstance(value, str | Step | Mapping) else tuple(value)


def _resolve(role: str, step: Any) -> Any:
    if step is None:
        return None
    if isinstance(step, Mapping):
        step = restore_step(ROLES[role], role, step)
    return resolve_step(ROLES[role], role, step)
