# SPDX-License-Identifier: GPL-3.0-or-later
"""Meters what a peer may send to a ZeroMQ socket.

ZeroMQ bounds the size of a frame, but keeps any number of subscriptions, and any number of frames
of a message that never ends. So its sockets listen only on a private path, and each connection is
relayed to them. ZeroMQ frees all that a peer has sent when its connection closes.
"""

import asyncio
from contextlib import suppress

from .address import Streams
from .wire import MAX_MESSAGE_BYTES

ALLOWANCE_BYTES = 4 * MAX_MESSAGE_BYTES
_RENEWAL_WAIT = 1.0  # s in which ZeroMQ may deliver the messages that it has been given
_CHUNK_BYTES = 1 << 16


class Allowance:
    """The bytes that one connection may still bring before they amount to a whole message."""

    def __init__(self) -> None:
        self.left, self.was_renewed = ALLOWANCE_BYTES, False
        self.renewed = asyncio.Event()

    def renew(self) -> None:
        self.left, self.was_renewed = ALLOWANCE_BYTES, True
        self.renewed.set()


async def _copy(
    source: asyncio.StreamReader, target: asyncio.StreamWriter, allowance: Allowance | None = None
) -> None:
    with suppress(OSError, asyncio.TimeoutError):
        while chunk := await source.read(allowance.left if allowance else _CHUNK_BYTES):
            target.write(chunk)
            await target.drain()
            if allowance:
                allowance.left -= len(chunk)
                if not allowance.left:
                    allowance.renewed.clear()
                    await asyncio.wait_for(allowance.renewed.wait(), _RENEWAL_WAIT)


async def relay(peer: Streams, socket_path: str, allowance: Allowance) -> None:
    """Until either side closes or the allowance runs out. Then it closes both."""
    writers, copies = [peer[1]], []
    try:
        with suppress(OSError):
            reader, writer = await asyncio.open_unix_connection(socket_path)
            writers.append(writer)
            copies.append(asyncio.create_task(_copy(peer[0], writer, allowance)))
            copies.append(asyncio.create_task(_copy(reader, peer[1])))
            await asyncio.wait(copies, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for copy in copies:
            copy.cancel()
        for each in writers:
            each.transport.abort()  # closing would wait for a peer that does not read
