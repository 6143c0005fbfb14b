"""The command line. Importing this stays quick, so that --help does."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from mne_gradart import __version__
from mne_gradart._commands import (
    CommandError,
    Exit,
    add_check_argument,
    add_correction_arguments,
    add_power_argument,
    list_steps,
    say,
)

# The execution specification calls the two levels subject and dataset.
LEVELS = {
    "participant": "participant",
    "group": "group",
    "subject": "participant",
    "dataset": "group",
}
OUTPUT_FORMATS = {"brainvision": ".vhdr", "eeglab": ".set", "edf": ".edf"}
INPUT_FORMATS = OUTPUT_FORMATS | {"bdf": ".bdf"}
# The entity that each filter selects by, and the filter's name among the parsed arguments.
FILTERS = {
    "sub": "participant_label",
    "ses": "session_label",
    "task": "task_label",
    "run": "run_index",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise CommandError(Exit.USAGE, f"{message}. See {self.prog} --help.")


class _ListMethods(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        say(list_steps())
        parser.exit()


def _level(text: str) -> str:
    if text not in LEVELS:
        message = f"{text!r} is no analysis level. Choose from {', '.join(LEVELS)}."
        raise CommandError(Exit.UNKNOWN_LEVEL, message)
    return text


def _label(text: str) -> str:
    if not re.fullmatch("[0-9a-zA-Z]*", text):
        raise argparse.ArgumentTypeError(f"{text!r} must be letters and digits only")
    return text


def _n_jobs(text: str) -> int:
    if not re.fullmatch("-1|[1-9][0-9]*", text):
        raise argparse.ArgumentTypeError(f"{text!r} must be 1 or more, or -1 for all cores")
    return int(text)


def _hours(text: str) -> float:
    if not re.fullmatch(r"[0-9]*\.?[0-9]+", text):
        raise argparse.ArgumentTypeError(f"{text!r} must be a number of hours, such as 12")
    return float(text)


def _spellings(name: str, *others: str) -> Sequence[str]:
    return (f"--{name}", f"--{name.replace('-', '_')}", *others)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="bids-app",
        usage="%(prog)s BIDS_DIR OUTPUT_DIR {participant,group} [options]",
        description="Remove the gradient and pulse artefacts from every EEG run of a BIDS dataset.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("bids_dir", type=Path, help="the BIDS dataset; it is only read")
    add("output_dir", type=Path, help="where the derivative dataset goes")
    add(
        "analysis_level",
        type=_level,
        choices=tuple(LEVELS),
        help="participant (or subject) corrects the runs; group (or dataset) then sums them up in "
        "a table and an overview",
    )
    add(
        "--version", action="version", version=f"mne-gradart {__version__}", help="show the version"
    )
    add("--list-methods", action=_ListMethods, nargs=0, help="show every method's parameters")
    _add_selection(parser)
    add_correction_arguments(parser)
    _add_fmri(parser)
    _add_output(parser)
    _add_running(parser)
    return parser


def _add_selection(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("selection (default: everything)")
    for names, metavar, what in (
        (
            _spellings("participant-label", *_spellings("subject-label")),
            "LABEL",
            "participants, as 01 or sub-01",
        ),
        (_spellings("session-label"), "LABEL", "sessions"),
        (_spellings("task-label", "--task"), "LABEL", "tasks, as the EEG files name them"),
        (_spellings("run-index", "--run"), "INDEX", "runs; 1 is the same as 01"),
    ):
        group.add_argument(
            *names, nargs="+", action="extend", metavar=metavar, help=f"these {what}"
        )
    group.add_argument(
        "--input-format",
        choices=tuple(INPUT_FORMATS),
        help="the format to read where a run comes in several (default: the first that is whole)",
    )


def _add_fmri(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("for a model of the fMRI").add_argument
    add(
        "--first-image",
        metavar="VOLUME|TABLE",
        help="the number of the BOLD run's first image among the recording's volumes, dummies "
        "included, from 1; or a table with the columns run and first_image (default: found, or "
        "else nothing is written in that run's clock)",
    )
    add_power_argument(add)


def _add_output(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add(
        "--output-format",
        choices=tuple(OUTPUT_FORMATS),
        default="brainvision",
        help="the format of the corrected recordings; edf rounds to 16 bits (default: %(default)s)",
    )
    add(
        "--desc",
        type=_label,
        default="gradart",
        metavar="LABEL",
        help="the desc- label in the output's file names (default: %(default)s)",
    )
    add(
        "--no-desc",
        action="store_true",
        help="leave desc- out of the file names, for tools such as MNE-BIDS-Pipeline",
    )
    add_check_argument(add)
    add("--overwrite", action="store_true", help="correct runs again that are up to date")


def _add_running(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("running").add_argument
    add(*_spellings("skip-bids-validator"), action="store_true", help="do not validate the input")
    add("--dry-run", action="store_true", help="show what would be done, and write nothing")
    add(
        *_spellings("n-jobs"),
        type=_n_jobs,
        metavar="N",
        help="threads for each run, -1 for all cores (default: those allotted, up to 8)",
    )
    add("--dask-scheduler", metavar="ADDRESS", help="spread the runs over this dask cluster")
    add(
        "--dask-wait",
        type=_hours,
        default=24.0,
        metavar="HOURS",
        help="give up once the cluster has had no worker for this long (default: %(default)g)",
    )
    add(
        "--work-dir",
        type=Path,
        metavar="DIR",
        help="a folder for scratch files, 4 bytes a sample (default: inside the output folder)",
    )
