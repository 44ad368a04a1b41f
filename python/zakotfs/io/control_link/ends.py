# SPDX-License-Identifier: GPL-3.0-or-later
"""The two ends of the link: a PUB socket that listens, and a SUB socket that connects."""

import asyncio
import os
import socket
import tempfile
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import zmq
import zmq.asyncio
from zmq.utils import z85

from .address import Address, parse_address
from .keys import LinkKeys, read_keys
from .relay import Allowance, relay
from .wire import MAX_MESSAGE_BYTES

HEARTBEAT_INTERVAL, HEARTBEAT_TIMEOUT = 1.0, 3.0  # s
MAX_SUBSCRIBERS = 256
_RECONNECT_INTERVAL = 0.1  # s
_LINGER = 0.1  # s for the last messages to leave
_MOST_QUEUED = 1000  # messages for one subscriber; it misses any more
_AUTHENTICATOR = "inproc://zeromq.zap.01"  # fixed by ZeroMQ's RFC 27


@dataclass(frozen=True)
class Link:
    """What both ends must agree on."""

    name: str
    address: Address
    keys: LinkKeys | None

    @classmethod
    def of(cls, address: str, key: str | os.PathLike[str] | None = None) -> "Link":
        """Checks an address and a key file, and opens no socket."""
        link = cls(address, parse_address(address), read_keys(key) if key else None)
        if not link.keys and not link.address.is_loopback:
            warnings.warn(
                f"the control link at {address} reaches beyond this machine and has no key, so "
                "others on that network can read or forge its reports; give --control-key FILE at "
                "both ends",
                stacklevel=2,
            )
        return link


def _reason(error: Exception) -> str:
    if isinstance(error, socket.gaierror):
        return f"the host is not known ({error.strerror})"
    number = getattr(error, "errno", None)
    return os.strerror(number) if number else str(error) or "it does not answer"


class _End:
    """A ZeroMQ socket on a private path, and the thread that relays connections to it."""

    def __init__(self, kind: int, options: dict[int, int | bytes]) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="zakotfs-")
        self._path = f"{self._folder.name}/link"
        self._context = zmq.Context()
        self._context.linger = 0
        self._socket = self._context.socket(kind)
        common = {
            zmq.MAXMSGSIZE: MAX_MESSAGE_BYTES,
            zmq.HANDSHAKE_IVL: round(1e3 * HEARTBEAT_TIMEOUT),
        }
        for option, value in (common | options).items():
            self._socket.set(option, value)
        self._socket.bind(f"ipc://{self._path}")
        self._closing = socket.socketpair()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run()), daemon=True)

    async def _work(self) -> None:
        raise NotImplementedError

    async def _run(self) -> None:
        work = asyncio.create_task(self._work())
        self._closing[0].setblocking(False)
        await asyncio.get_running_loop().sock_recv(self._closing[0], 1)
        work.cancel()
        await asyncio.wait([work])

    def close(self) -> None:
        self._closing[1].close()
        self._thread.join()
        self._closing[0].close()
        self._context.destroy()
        self._folder.cleanup()


class Publisher(_End):
    """The base station's end. It never waits for a subscriber."""

    def __init__(self, link: Link) -> None:
        try:
            self._listeners = link.address.listen()
        except OSError as error:
            raise ValueError(f"the control address {link.name}: {_reason(error)}") from None
        options: dict[int, int | bytes] = {zmq.SNDHWM: _MOST_QUEUED}
        if link.keys:
            options |= {zmq.CURVE_SERVER: 1, zmq.CURVE_SECRETKEY: link.keys.base_station.secret}
        super().__init__(zmq.PUB, options)
        self._keys, self._lock = link.keys, threading.Lock()
        self._relays: set[asyncio.Task[None]] = set()
        self._thread.start()

    def send(self, message: bytes) -> None:
        if len(message) > MAX_MESSAGE_BYTES:
            raise ValueError(f"it is longer than {MAX_MESSAGE_BYTES} bytes")
        with self._lock:
            self._socket.send(message)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._relays) >= MAX_SUBSCRIBERS:
            writer.transport.abort()
            return
        if (connection := writer.get_extra_info("socket")).family != socket.AF_UNIX:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        task = asyncio.create_task(relay((reader, writer), self._path, Allowance()))
        self._relays.add(task)
        task.add_done_callback(self._relays.discard)

    async def _work(self) -> None:
        requests = zmq.asyncio.Context.shadow(self._context.underlying).socket(zmq.REP)
        requests.bind(_AUTHENTICATOR)
        servers = [await asyncio.start_server(self._accept, sock=each) for each in self._listeners]
        try:
            while True:
                await self._authenticate(requests)
                with self._lock:
                    # Only a socket that is used frees what its closed connections held.
                    self._socket.get(zmq.EVENTS)
        finally:
            for server in servers:
                server.close()
            await asyncio.sleep(_LINGER if self._relays else 0)
            requests.close(0)

    async def _authenticate(self, requests: zmq.asyncio.Socket) -> None:
        """Answers ZeroMQ if it asks soon. Unanswered, CURVE would admit any client's key."""
        if await requests.poll(round(1e3 * _RECONNECT_INTERVAL)):
            version, number, *_, key = await requests.recv_multipart()
            known = self._keys and len(key) == 32 and z85.encode(key) == self._keys.ut.public
            await requests.send_multipart(
                [version, number, b"200" if known else b"400", *[b""] * 3]
            )


class Subscriber(_End):
    """A UT's end. It calls `take` with each message, on its own thread, and keeps reconnecting.

    `trouble` says why its last connection brought nothing, and is empty once one does.
    """

    def __init__(self, link: Link, take: Callable[[bytes], object]) -> None:
        options: dict[int, int | bytes] = {
            zmq.SUBSCRIBE: b"",
            zmq.RCVHWM: 0,  # the relay bounds the queue
            zmq.HEARTBEAT_IVL: round(1e3 * HEARTBEAT_INTERVAL),
            zmq.HEARTBEAT_TIMEOUT: round(1e3 * HEARTBEAT_TIMEOUT),
            zmq.HEARTBEAT_TTL: round(1e3 * (HEARTBEAT_INTERVAL + HEARTBEAT_TIMEOUT)),
        }
        if link.keys:
            options |= {
                zmq.CURVE_SERVERKEY: link.keys.base_station.public,
                zmq.CURVE_PUBLICKEY: link.keys.ut.public,
                zmq.CURVE_SECRETKEY: link.keys.ut.secret,
            }
        super().__init__(zmq.SUB, options)
        self._address, self._take = link.address, take
        self._allowance = Allowance()
        self.trouble = ""
        self._thread.start()

    async def _work(self) -> None:
        loop, descriptor = asyncio.get_running_loop(), self._socket.fileno()
        loop.add_reader(descriptor, self._deliver)
        self._deliver()  # the descriptor signals only once the socket has been found empty
        try:
            while True:
                await self._connect()
                await asyncio.sleep(_RECONNECT_INTERVAL)
        finally:
            loop.remove_reader(descriptor)

    async def _connect(self) -> None:
        try:
            peer = await asyncio.wait_for(self._address.connect(), HEARTBEAT_TIMEOUT)
        except (OSError, asyncio.TimeoutError) as error:
            self.trouble = _reason(error)
            return
        self._allowance = Allowance()
        await relay(peer, self._path, self._allowance)
        if not self._allowance.was_renewed:
            self.trouble = "it closes before any report; both ends need the same key, or none"

    def _deliver(self) -> None:
        while self._socket.get(zmq.EVENTS) == zmq.POLLIN:
            self.trouble = ""
            self._allowance.renew()
            self._take(self._socket.recv())
