"""``gradart stream`` and ``gradart replay``."""

from __future__ import annotations

import argparse
import gc
import ipaddress
import sys
import time
from collections.abc import Iterable
from contextlib import ExitStack, closing
from functools import partial

import mne
import numpy as np

from .._commands import CommandError, Exit, failing_as, parse_channel_types
from .._core import one_blas_thread
from ..io import read_recording
from ..pipeline import Settings, settle_channel_types
from ..realtime import (
    LSLOutlet,
    OnlineCorrector,
    RDAServer,
    StreamStatus,
    read_lsl,
    read_rda,
    relay,
)
from ..realtime import replay as serve

_REFRESH = 0.25, 10.0  # seconds from one status to the next: on a terminal, and in a log


def stream(args: argparse.Namespace, warnings: list[str]) -> None:
    """`warnings` is where they are being collected."""
    with failing_as(file_error=Exit.USAGE, value_error=Exit.USAGE):
        types = dict(
            Settings(channel_types=parse_channel_types(args.channel_types or ())).channel_types
        )
        # It checks the TR, and imports what would hold up the first block.
        OnlineCorrector(mne.create_info(1, 1000, "eeg"), args.tr)
    kind, place = args.source
    if args.markers and kind != "lsl":
        raise CommandError(Exit.USAGE, "RDA carries its own markers. Leave --markers out.")
    source = (
        read_rda(*place, once=args.once)
        if kind == "rda"
        else read_lsl(place, args.markers, once=args.once)
    )
    with ExitStack() as stack, failing_as(file_error=Exit.CANNOT_CREATE):
        outlets: list[RDAServer | LSLOutlet] = []
        if args.rda or not args.lsl:
            outlets.append(_server(stack, args.rda or ()))
        if args.lsl:
            outlets.append(stack.enter_context(closing(LSLOutlet(args.lsl))))
            print(
                f"Serving the LSL stream {args.lsl!r}, which the whole network can read.",
                flush=True,
            )
        stack.enter_context(one_blas_thread())
        gc.freeze()  # or else a collection would now and then look through all of MNE
        stack.callback(gc.unfreeze)
        options = {key: getattr(args, key) for key in ("tr", "pulse", "resample", "save")}
        statuses = relay(source, outlets, **options, describe=partial(_typed, types))
        _show(statuses, warnings, args.quiet)


def replay(args: argparse.Namespace) -> None:
    with failing_as(file_error=Exit.NO_INPUT):
        raw = read_recording(args.input)
    with ExitStack() as stack, failing_as(file_error=Exit.CANNOT_CREATE, value_error=Exit.USAGE):
        server = _server(stack, ("127.0.0.1", args.port))
        print("The recording starts when a client connects.", flush=True)
        serve(raw, server, speed=args.speed)


def _server(stack: ExitStack, address: tuple) -> RDAServer:
    server = stack.enter_context(closing(RDAServer(*address)))
    host, port = server.address
    reach = "" if ipaddress.ip_address(host).is_loopback else ", which the network can read"
    print(f"Serving RDA on {host}:{port}{reach}.", flush=True)
    return server


def _typed(types: dict[str, str], info: mne.Info) -> mne.Info:
    raw = mne.io.RawArray(np.zeros((len(info.ch_names), 1)), info)
    settle_channel_types(raw, types)
    return raw.info


def _show(statuses: Iterable[StreamStatus], warnings: list[str], quiet: bool) -> None:
    is_live, shown, when, delay = sys.stdout.isatty(), StreamStatus(""), 0.0, None
    start = "\r\x1b[K" if is_live else ""
    for status in statuses:
        while warnings:
            print(f"{start}gradart: warning: {warnings.pop(0)}", file=sys.stderr)
        if quiet:
            continue
        if status.delay not in (None, delay):
            delay = status.delay
            print(f"{start}The output is {1e3 * (delay or 0):.3g} ms later than the source.")
        since = time.monotonic() - when
        if since > _REFRESH[not is_live] or (status.state != shown.state and since > _REFRESH[0]):
            shown, when = status, time.monotonic()
            print(f"{start}{status}", end="" if is_live else "\n", flush=True)
    if is_live and not quiet:
        print()
