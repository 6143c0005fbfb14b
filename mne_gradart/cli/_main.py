"""Run the command that the arguments name."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence

from .._commands import CommandError, Exit, as_a_command, failing_as, list_steps
from ._parser import parse_arguments


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``gradart``.

    Parameters
    ----------
    argv : list of str | None
        The arguments; by default those of the process.

    Returns
    -------
    code : int
        0, or 64 (usage), 65 (bad data), 66 (no input), 73 (cannot write), 130 (interrupted).
        It is 1 if several recordings failed for different causes.
    """
    argv = sys.argv[1:] if argv is None else list(map(str, argv))
    with as_a_command():
        args = parse_arguments(argv)
        try:
            return int(_run(args, ["gradart", *argv]))
        except CommandError as failure:
            print(f"gradart: error: {failure}", file=sys.stderr)
            return int(failure.code)
        except KeyboardInterrupt:
            print("gradart: interrupted.", file=sys.stderr)
            return int(Exit.INTERRUPTED)


def _run(args: argparse.Namespace, command: list[str]) -> Exit:
    if args.command == "correct" and args.output_dir:
        from ._folder import correct_folder

        return correct_folder(args, command)
    if args.command == "methods":
        print(list_steps())
    elif args.command == "install-eeglab-plugin":
        _install(args)
    else:
        _run_on_recording(args, command)
    return Exit.SUCCESS


def _install(args: argparse.Namespace) -> None:
    from ..eeglab import check_eeglab, install_plugin

    with failing_as(file_error=Exit.NO_INPUT):
        check_eeglab(args.eeglab_dir)
    with failing_as(file_error=Exit.CANNOT_CREATE, value_error=Exit.USAGE):
        folder = install_plugin(args.eeglab_dir, args.python)
    print(f"Installed the plugin in {folder}. Restart EEGLAB and look in its Tools menu.")


def _run_on_recording(args: argparse.Namespace, command: list[str]) -> None:
    import mne

    from ..pipeline import collected_warnings

    chatty = args.command == "correct" and not args.quiet
    warnings: list[str] = []
    try:
        with mne.use_log_level("info" if chatty else "warning"), collected_warnings(warnings):
            if args.command == "info":
                from ._info import info

                info(args)
            elif args.command == "check":
                from ._check import check

                check(args)
            elif args.command == "correct":
                from ._correct import correct

                correct(args, command, warnings)
            else:
                from ._stream import replay, stream

                stream(args, warnings) if args.command == "stream" else replay(args)
    finally:
        for warning in warnings:
            print(f"gradart: warning: {warning}", file=sys.stderr)
