"""The settings as command-line text. Nothing slow is imported here, so that --help is quick."""

from __future__ import annotations

import argparse
import dataclasses
import os
import re
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

from ..gradient import PREFIT
from ..gradient.cleanup import CLEANUPS
from ..gradient.methods import METHODS
from ..pipeline import ROLES, Settings
from ..pulse import PULSE_METHODS

_MOST_JOBS = 8
_PULSE = next(iter(PULSE_METHODS))
_STEP = "NAME[:KEY=VALUE,...]"


def parse_step(text: str | None) -> dict[str, Any] | None:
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


def parse_responses(names: Sequence[str]) -> Any:
    """The names as they are, unless the only one is ``auto`` or ``none``, or there is none."""
    words = [name.strip().lower() for name in names]
    return "auto" if words in ([], ["auto"]) else None if words == ["none"] else tuple(names)


def parse_channel_types(texts: Sequence[str]) -> dict[str, str]:
    """The type of each channel in ``NAME=TYPE``."""
    return dict(map(_name_and_type, texts))


def add_correction_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that `settings_from_arguments` reads."""
    add = parser.add_argument_group("correction").add_argument
    add(
        "--method",
        default=Settings.method,
        metavar=_STEP,
        help=f"what runs after this project's own fit, which does nearly all of the work: "
        f"{', '.join(METHODS)} (default: %(default)s); for a published algorithm alone, add "
        "--prefit none; parameters follow a colon, as in aas:window=20,per=slice; give none if "
        "the gradient artefact is gone already",
    )
    add(
        "--prefit",
        type=str.lower,
        choices=("auto", "still", "none"),
        help="this project's own fit, which runs before any method: auto fits the repeating "
        "artefact and the head's movement, still only the former, and none runs the method alone, "
        "as it was published (default: auto)",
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
        help="keep a movement's slow wave from spreading to other volumes",
    )
    add(
        "--responses",
        nargs="+",
        action="extend",
        metavar="EVENT",
        help="the events whose brain responses are kept, by name; or none (default: auto, which "
        "takes those that keep time with the scanner)",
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
    add_channel_type_argument(add)
    add(
        "--bad-channels",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="mark these channels as bad before the correction",
    )
    add(
        "--pulse",
        nargs="?",
        const=_PULSE,
        default=_PULSE,
        metavar=_STEP,
        help=f"pulse method: {', '.join(PULSE_METHODS)} (default: %(default)s); brain activity "
        "that is locked to the heartbeat goes with the artefact",
    )
    add("--no-pulse", action="store_true", help="leave the pulse artefact in")
    add("--ecg", metavar="CHANNEL", help="the channel to find the heartbeats in")
    add("--beats", metavar="MARKER", help="take the heartbeats from the markers of this name")
    add(
        "--heart-rate",
        nargs=2,
        type=float,
        metavar=("LOW", "HIGH"),
        help="an animal's heart rate in beats a minute (default: any human rate)",
    )
    add(
        "--motion",
        action="store_true",
        help="remove vibration, the lines of pump and fan, and head movements too",
    )
    add("--resample", type=float, metavar="HZ", help="lower the sampling rate after correction")


def add_channel_type_argument(add: Callable[..., Any]) -> None:
    """Add ``--channel-type`` with this ``add_argument``."""
    add(
        "--channel-type",
        dest="channel_types",
        nargs="+",
        action="extend",
        metavar="NAME=TYPE",
        help="a channel's type, if its name, unit or sidecar misleads: eeg, ecg, eog, emg, misc, "
        "stim, seeg, ecog or dbs",
    )


def add_power_argument(add: Callable[..., Any]) -> None:
    """Add ``--power-channels`` with this ``add_argument``."""
    add(
        "--power-channels",
        nargs="+",
        action="extend",
        metavar="CHANNEL",
        help="the channels whose band power is a regressor (default: all good EEG channels)",
    )


def add_check_argument(add: Callable[..., Any]) -> None:
    """Add ``--check`` with this ``add_argument``."""
    add(
        "--check",
        action="store_true",
        help="test the correction on each recording with added signals, as `gradart check` does",
    )


def settings_from_arguments(args: argparse.Namespace) -> Settings:
    """The settings that a parsed command line asks for; a ValueError says what is wrong."""
    if args.no_pulse and args.pulse != _PULSE:
        raise ValueError("--pulse and --no-pulse contradict each other. Give one of them.")
    values = {field.name: getattr(args, field.name) for field in dataclasses.fields(Settings)}
    values["method"] = parse_step(args.method)
    values["cleanup"] = tuple(filter(None, map(parse_step, args.cleanup or ())))
    values["prefit"] = PREFIT.parse(args.prefit or "auto")
    values["responses"] = parse_responses(args.responses or ())
    values["pulse"] = None if args.no_pulse else parse_step(args.pulse)
    values["channel_types"] = parse_channel_types(args.channel_types or ())
    return Settings(**values)


def _name_and_type(text: str) -> tuple[str, str]:
    name, _, kind = text.rpartition("=")
    if not name:
        raise ValueError(f"--channel-type takes NAME=TYPE, as in Chest=ecg, got {text!r}.")
    return name, {"trig": "stim", "ekg": "ecg"}.get(kind.lower(), kind.lower())


def list_steps() -> str:
    """Every step with its parameters and their defaults, as text for a terminal."""
    lines = textwrap.wrap(
        "Each gradient method runs after the prefit, which is this project's own fit and does "
        "nearly all of the work. For a published algorithm alone, with its paper's parameters, set "
        "the prefit to none, as in --method aas --prefit none. The defaults below are those after "
        "the prefit.",
        100,
    )
    for role, table in ROLES.items():
        lines.append(f"{role}s:")
        for name, step in table.items():
            lines.append(f"  {name}: {step.summary}")
            defaults = dataclasses.asdict(step())
            for key, spec in step.options().items():
                text = f"{key}={defaults[key]}  {spec.help} ({spec.expected})"
                lines += textwrap.wrap(text, 100, initial_indent=" " * 6, subsequent_indent=" " * 8)
    return "\n".join(lines)


def default_n_jobs() -> int:
    """The cores that this process may use, as its container or SLURM limits them; at most 8.

    Each thread holds a channel in memory, and beyond that number they gain little.
    """
    from joblib import cpu_count

    allotted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return max(
        min(cpu_count(), int(allotted) if allotted.isdecimal() else _MOST_JOBS, _MOST_JOBS), 1
    )
