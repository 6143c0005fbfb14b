"""What to do to a recording, as both command lines take it and the provenance stores it."""

from __future__ import annotations

import argparse
import dataclasses
import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ._steps import Option, Step, build_step, resolve_step
from .cleanup import CLEANUPS
from .methods import METHODS
from .pulse import PULSE_METHODS

_POSITIVE = Option("", float, positive=True, choices=(None,))
TR = Option("", float, minimum=0.02, maximum=60, choices=(None,))
_DEFAULT_METHOD = next(iter(METHODS))
_STEP = "NAME[:KEY=VALUE,...]"
_ROLES: dict[str, Mapping[str, type[Any]]] = {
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
        The gradient method; None if that artefact is gone already.
    cleanup : tuple of Step
        Filters for what the gradient method leaves behind.
    pulse : Step | None
        The pulse method; None leaves the pulse artefact in.
    protect_transients, event, tr, picks
        As in `correct_gradient`.
    ecg : str | None
        The channel to find the heartbeats in.
    beats : str | None
        The description of the annotations that mark the heartbeats.
    resample : float | None
        The sampling frequency of the result, in Hz.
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

    def __post_init__(self) -> None:
        resolved = {
            "method": _resolve("method", self.method),
            "cleanup": tuple(_resolve("cleanup", step) for step in self.cleanup),
            "pulse": _resolve("pulse method", self.pulse),
            "tr": TR.checked(self.tr, "tr, in seconds,"),
            "picks": None if self.picks is None else tuple(self.picks),
            "resample": _POSITIVE.checked(self.resample, "resample"),
        }
        for name, value in resolved.items():
            object.__setattr__(self, name, value)
        if self.method is None and self.pulse is None:
            raise ValueError("There is nothing to do. Choose a gradient method or a pulse method.")
        self._check_needs("method", "gradient", ("cleanup", "protect_transients", "event", "tr"))
        self._check_needs("pulse", "pulse", ("ecg", "beats"))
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
        }

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Settings:
        """Rebuild the settings from what `to_dict` gave. Absent keys take their defaults."""
        known = [field.name for field in dataclasses.fields(cls)]
        if unknown := sorted(set(values) - set(known)):
            raise ValueError(f"Unknown setting {unknown[0]!r}. The settings are: {known}.")
        return cls(**values)


def _resolve(role: str, step: str | Mapping[str, Any] | Step | None) -> Any:
    if step is None:
        return None
    if isinstance(step, Mapping):
        return build_step(_ROLES[role], role, step["name"], step.get("parameters"))
    return resolve_step(_ROLES[role], role, step)


def _parse_step(text: str | None) -> dict[str, Any] | None:
    """Split ``name:key=value,key=value``. A value may hold commas of its own."""
    if text is None or text.strip().lower() == "none":
        return None
    name, _, rest = text.partition(":")
    parameters = {}
    for item in re.split(r",(?=\s*[\w-]+\s*=)", rest) if rest else ():
        key, equals, value = item.partition("=")
        if not equals:
            raise ValueError(f"{item!r} in {text!r} has no value. Write {_STEP}.")
        parameters[key.strip().replace("-", "_")] = value.strip()
    return {"name": name, "parameters": parameters}


def add_correction_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that `settings_from_arguments` reads."""
    add = parser.add_argument_group("correction").add_argument
    add(
        "--method",
        default=_DEFAULT_METHOD,
        metavar=_STEP,
        help=f"gradient method: {', '.join(METHODS)}, or none if that artefact is gone already "
        "(default: %(default)s); parameters follow a colon, as in aas:window=20,per=slice",
    )
    add(
        "--cleanup",
        nargs="+",
        action="extend",
        metavar=_STEP,
        help=f"filters for what the method leaves behind, in order: {', '.join(CLEANUPS)}",
    )
    add(
        "--protect-transients",
        action="store_true",
        help="keep a movement's slow transient from spreading to other volumes",
    )
    add("--event", help="the scanner's marker, by name or code (default: found from the signal)")
    add("--tr", type=float, metavar="SECONDS", help="repetition time, checked against the signal")
    add(
        "--picks",
        nargs="+",
        action="extend",
        metavar="CHANNEL",
        help="channel names or types to correct (default: all that carry a voltage)",
    )
    add(
        "--pulse",
        nargs="?",
        const=next(iter(PULSE_METHODS)),
        metavar=_STEP,
        help=f"remove the pulse artefact too: {', '.join(PULSE_METHODS)} (alone: %(const)s)",
    )
    add("--ecg", metavar="CHANNEL", help="the channel to find the heartbeats in")
    add("--beats", metavar="MARKER", help="take the heartbeats from the markers of this name")
    add("--resample", type=float, metavar="HZ", help="lower the sampling rate after correction")


def settings_from_arguments(args: argparse.Namespace) -> Settings:
    """The settings that a parsed command line asks for; a ValueError says what is wrong."""
    values = {field.name: getattr(args, field.name) for field in dataclasses.fields(Settings)}
    values["method"] = _parse_step(args.method)
    values["cleanup"] = tuple(filter(None, map(_parse_step, args.cleanup or ())))
    values["pulse"] = _parse_step(args.pulse)
    return Settings(**values)


def describe_steps() -> str:
    """Every step with its parameters and their defaults, as text for a terminal."""
    lines = []
    for role, table in _ROLES.items():
        lines.append(f"{role}s:")
        for name, step in table.items():
            lines.append(f"  {name}: {step.summary}")
            defaults = dataclasses.asdict(step())
            for key, spec in step.options().items():
                text = f"{key}={defaults[key]}  {spec.help} ({spec.expected})"
                lines += textwrap.wrap(text, 100, initial_indent=" " * 6, subsequent_indent=" " * 8)
    return "\n".join(lines)
