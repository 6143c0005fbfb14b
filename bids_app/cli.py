"""``bids-app BIDS_DIR OUTPUT_DIR {participant,group} [options]``."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from mne_gradart._commands import CommandError, Exit, as_a_command, say, settings_from_arguments

from ._parser import build_parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the BIDS App.

    Parameters
    ----------
    argv : sequence of str | None
        The arguments, without the program's name; None takes the process's own.

    Returns
    -------
    code : int
        The exit code.
    """
    with as_a_command():
        return _run([str(argument) for argument in (sys.argv[1:] if argv is None else argv)])


def _run(arguments: list[str]) -> int:
    try:
        args = build_parser().parse_args(arguments)
        try:
            settings = settings_from_arguments(args)
        except ValueError as error:
            raise CommandError(Exit.USAGE, str(error)) from error
        from .jobs import run_level  # MNE and pybids take seconds to import

        return int(run_level(args, settings, ("bids-app", *arguments)))
    except CommandError as error:
        say(f"bids-app: {error}", error=True)
        return int(error.code)
    except KeyboardInterrupt:
        say("bids-app: interrupted. The same command goes on from here.", error=True)
        return int(Exit.INTERRUPTED)
