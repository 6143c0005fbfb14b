"""Serve a stream as RDA. No client is ever waited for."""

from __future__ import annotations

import socket
import time

import mne

from ._blocks import Block
from ._rda import KEEP_ALIVE, STOP, block_message, start_message

_BACKLOG = 16 << 20  # bytes that a client may lag by: 13 s of 64 channels at 5 kHz
_MOST_CLIENTS = 32
_LAST_WORDS = 2.0  # seconds


class RDAServer:
    """An outlet that serves float32 samples as BrainVision Recorder and RecView do.

    Parameters
    ----------
    host : str
        The address to listen on. Anyone who can reach it can read the EEG.
    port : int
        With 0, the system chooses one; see `address`.

    Attributes
    ----------
    address : (str, int)
        Where it listens.
    """

    def __init__(self, host: str = "127.0.0.1", port: int = 51254) -> None:
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            self._listener = socket.create_server((host, port), family=family)
        except OSError as error:
            raise OSError(
                f"Cannot serve on {host}:{port} ({error.strerror}). Close the program that uses "
                "that port, or name another."
            ) from error
        self._listener.setblocking(False)
        self.address: tuple[str, int] = self._listener.getsockname()[:2]
        self._unsent: dict[socket.socket, bytearray] = {}
        self._new: set[socket.socket] = set()  # those that have had no block yet
        self._info: mne.Info | None = None
        self._number = 0

    @property
    def n_clients(self) -> int:
        """The number of programs that are connected."""
        return len(self._unsent)

    @property
    def is_behind(self) -> bool:
        """Whether a client has yet to take some of what was sent."""
        return any(self._unsent.values())

    def send(self, block: Block | None) -> None:
        """Give a block to every client, or with None a sign of life. One that lags is dropped."""
        self._accept()
        if block is None:
            self._send(b"" if self.is_behind else KEEP_ALIVE)
            return
        if block.info is not self._info:
            self._send(STOP * (self._info is not None) + start_message(block.info))
            self._info, self._number, self._new = block.info, 0, set(self._unsent)
        self._number += 1
        message = block_message(self._number, block)
        for client, unsent in self._unsent.items():
            if client in self._new:
                whole = block._replace(markers=[*block.standing, *block.markers])
                unsent += block_message(self._number, whole)
            else:
                unsent += message
        self._new.clear()
        self._send(b"")

    def close(self) -> None:
        """Tell the clients that the acquisition has stopped, and stop listening."""
        self._send(STOP * (self._info is not None))
        deadline = time.monotonic() + _LAST_WORDS
        while self.is_behind and time.monotonic() < deadline:
            time.sleep(0.01)
            self._send(b"")
        for one in (*self._unsent, self._listener):
            one.close()
        self._unsent, self._info = {}, None

    def _accept(self) -> None:
        try:
            client = self._listener.accept()[0]
        except OSError:
            return
        if self.n_clients >= _MOST_CLIENTS:
            client.close()
            return
        client.setblocking(False)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._unsent[client] = bytearray(start_message(self._info) if self._info else b"")
        self._new.add(client)

    def _send(self, message: bytes) -> None:
        for client, unsent in list(self._unsent.items()):
            unsent += message
            try:
                del unsent[: client.send(unsent)]
                is_gone = False
            except OSError as error:
                is_gone = not isinstance(error, BlockingIOError)
            if is_gone or len(unsent) > _BACKLOG:
                del self._unsent[client]
                self._new.discard(client)
                client.close()
