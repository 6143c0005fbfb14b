"""The arguments of ``gradart``. Nothing slow is imported here, so that --help answers at once."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn
from urllib.parse import urlsplit

from .. import __version__
from .._commands import (
    Exit,
    add_channel_type_argument,
    add_check_argument,
    add_correction_arguments,
    add_power_argument,
)

_FORMATS = ".vhdr, .set, .edf, .bdf, .fif, .mff, .raw, .cnt, or any other format that MNE reads"
_CORRECT = "%(prog)s IN OUT [options]\n       %(prog)s FILE ... --output-dir DIR [options]"
OUTPUT_FORMATS = {"brainvision": ".vhdr", "eeglab": ".set", "fif": ".fif", "edf": ".edf"}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(Exit.USAGE, f"{self.prog}: error: {message}\nSee `{self.prog} --help`.\n")


def _threads(text: str) -> int:
    if not text.removeprefix("-").isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"must be a number of threads or -1, got {text!r}")
    return int(text)


def _address(text: str, port: int | None = None) -> tuple[str, int]:
    """HOST:PORT, or else the host alone if there is a usual `port`, or the port alone."""
    if port is None and text.isdecimal():
        text = f"127.0.0.1:{text}"
    with suppress(ValueError):
        parts = urlsplit(f"//{text}")
        port = port if parts.port is None else parts.port
        if parts.hostname and port is not None and not parts.path.strip("/"):
            return parts.hostname, port
    raise argparse.ArgumentTypeError(f"must be like 192.168.1.7:51244, got {text!r}")


def _source(text: str) -> tuple[str, Any]:
    kind, _, place = text.partition("://")
    if kind not in ("rda", "lsl") or not place:
        raise argparse.ArgumentTypeError(f"must be rda://HOST[:PORT] or lsl://NAME, got {text!r}")
    return kind, _address(place, 51244) if kind == "rda" else place


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"must be a number up to 65535, got {text!r}")
    return int(text)


def _rate(text: str) -> float:
    if not text.replace(".", "", 1).isdecimal() or not float(text):
        raise argparse.ArgumentTypeError(f"must be a number above 0, got {text!r}")
    return float(text)


def build_parser() -> argparse.ArgumentParser:
    """The parser, with a subparser for each command."""
    parser = _Parser(
        prog="gradart",
        description="Remove the gradient and pulse artefacts from EEG recorded during fMRI.",
    )
    parser.add_argument("--version", action="version", version=f"mne-gradart {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str, usage: str | None = None) -> argparse.ArgumentParser:
        description = f"{text[0].upper()}{text[1:]}."
        return commands.add_parser(name, help=text, description=description, usage=usage)

    _add_correct(command("correct", "correct one recording, or many", _CORRECT))
    _add_check(command("check", "test the correction on a recording", "%(prog)s FILE [options]"))
    _add_info(command("info", "print the scanner timing found in a recording"))
    _add_stream(command("stream", "correct a live stream", "%(prog)s SOURCE [options]"))
    _add_replay(command("replay", "serve a recording as RDA on this computer, to rehearse with"))
    command("methods", "list the methods, with their parameters and defaults")
    _add_install(command("install-eeglab-plugin", "put the plugin into EEGLAB's plugins folder"))
    return parser


def parse_arguments(argv: list[str]) -> argparse.Namespace:
    """The `files` of ``correct`` may stand between its options, which argparse leaves to us."""
    args, others = (parser := build_parser()).parse_known_args(argv)
    if others and (args.command != "correct" or any(word.startswith("-") for word in others)):
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    if args.command == "correct":
        args.files = [args.input, *filter(None, [args.output]), *args.more, *map(Path, others)]
    return args


def _add_correct(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, metavar="IN", help=f"the recording: {_FORMATS}")
    add(
        "output",
        type=Path,
        nargs="?",
        metavar="OUT",
        help="the result; its suffix selects the format",
    )
    add("more", type=Path, nargs="*", help=argparse.SUPPRESS)
    add(
        "--output-dir",
        type=Path,
        metavar="DIR",
        help="correct every FILE, or every recording in a folder, into DIR with a report for each "
        "and an overview; what is there already is left alone",
    )
    add(
        "--output-format",
        choices=tuple(OUTPUT_FORMATS),
        help="the format in DIR (default: that of a .set or .fif file, and else brainvision)",
    )
    add(
        "--marks",
        type=Path,
        metavar="EDITED",
        help="take the heartbeats, the bad stretches and the other markers from a result that you "
        "have edited; with --output-dir, from a folder of them",
    )
    add_check_argument(add)
    add("--report", action="store_true", help="write an HTML report beside OUT")
    add("--overwrite", action="store_true", help="replace an earlier result, never other data")
    add("--timing", type=Path, metavar="JSON", help="use this output of `gradart info --json`")
    add(
        "--reference",
        type=Path,
        metavar="FILE",
        help="a recording without scanning, for the cleanups that need one",
    )
    _add_threads(add)
    add(
        "--quiet", action="store_true", help="print only warnings, errors and a verdict of unusable"
    )
    add_correction_arguments(parser)
    add = parser.add_argument_group("for a model of the fMRI").add_argument
    add(
        "--fmri",
        action="store_true",
        help="write events, regressors and physio in the clock of the first image beside OUT",
    )
    add("--images", type=int, metavar="N", help="the number of images in the BOLD run")
    add(
        "--first-image",
        type=int,
        metavar="VOLUME",
        help="the number of its first image among the recording's volumes, dummies included, from "
        "1 (default: found, or else nothing is written)",
    )
    add_power_argument(add)


def _add_threads(add: Callable[..., Any]) -> None:
    add(
        "--n-jobs",
        type=_threads,
        metavar="N",
        help="threads, or -1 for all cores (default: those allotted, up to 8)",
    )


def _add_check(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, metavar="FILE", help=f"the uncorrected recording: {_FORMATS}")
    add(
        "--events",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="add the response after these events (default: the task's, or else every volume)",
    )
    add(
        "--against",
        type=Path,
        metavar="CORRECTED",
        help="another program's result, at any rate; only what it has left can be compared",
    )
    add(
        "--output-dir",
        type=Path,
        default=Path(),
        metavar="DIR",
        help="where the page, the table and the figure go (default: the current folder)",
    )
    add("--overwrite", action="store_true", help="replace an earlier check")
    _add_threads(add)
    add_correction_arguments(parser)


def _add_info(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, metavar="IN", help=f"the recording: {_FORMATS}")
    add("--event", help="the scanner's marker, by name or code (default: found from the signal)")
    add("--tr", type=float, metavar="SECONDS", help="repetition time, checked against the signal")
    add("--json", action="store_true", help="print only the timing, in full, as JSON")


def _add_stream(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "source",
        type=_source,
        metavar="SOURCE",
        help="rda://HOST[:PORT] for BrainVision Recorder (port 51244), or lsl://NAME",
    )
    add("--markers", metavar="NAME", help="the LSL stream that holds the source's markers")
    add("--tr", type=float, metavar="SECONDS", help="the TR, if the scanner sends no markers")
    add("--pulse", action="store_true", help="remove the pulse artefact too")
    add_channel_type_argument(add)
    add(
        "--rda",
        type=_address,
        metavar="[HOST:]PORT",
        help="where to serve RDA (default, unless --lsl is given: 127.0.0.1:51254)",
    )
    add("--lsl", metavar="NAME", help="serve an LSL stream, which the whole network can read")
    add("--resample", type=_rate, metavar="HZ", help="a lower rate, which divides the source's")
    add("--save", type=Path, metavar="FILE.vhdr", help="save the uncorrected stream")
    add("--once", action="store_true", help="end when the source stops, and do not reconnect")
    add("--quiet", action="store_true", help="show no status line")


def _add_replay(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, metavar="FILE", help=f"the recording: {_FORMATS}")
    add("--port", type=_port, default=51244, help="where to serve it (default: %(default)s)")
    add("--speed", type=_rate, default=1.0, metavar="FACTOR", help="times its own pace")


def _add_install(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("eeglab_dir", type=Path, metavar="EEGLAB_DIR", help="the folder that holds eeglab.m")
    add(
        "--python",
        type=Path,
        metavar="PATH",
        help="the Python that the plugin calls (default: the one running this command)",
    )
