# SPDX-License-Identifier: GPL-3.0-or-later
"""Addresses as ZeroMQ writes them, and the sockets that they name."""

import asyncio
import errno
import fcntl
import ipaddress
import re
import socket
import struct
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

Streams = tuple[asyncio.StreamReader, asyncio.StreamWriter]

_HOST = r"\[[^\s\]]+\]|[^\s:;/\[\]]+"
_TCP = re.compile(
    rf"tcp://(?:(?P<source>{_HOST}):(?P<source_port>\d{{1,5}}|\*);)?"
    rf"(?P<host>{_HOST}):(?P<port>\d{{1,5}})"
)
_SIOCGIFADDR = 0x8915


def _without_interface_names(host: str) -> str:
    """ZeroMQ takes `*` for every IPv4 interface, and an interface's name for its address."""
    if host not in (name for _, name in socket.if_nameindex()):
        return "0.0.0.0" if host == "*" else host
    with socket.socket() as probe:
        request = fcntl.ioctl(probe, _SIOCGIFADDR, struct.pack("256s", host.encode()))
    return socket.inet_ntoa(request[20:24])


@dataclass(frozen=True)
class TcpAddress:
    host: str
    port: int
    source: tuple[str, int] | None = None  # where a connection leaves from

    @property
    def is_loopback(self) -> bool:
        """By its spelling alone, since another name may resolve to anything later."""
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host.lower() in ("localhost", "lo")

    def listen(self) -> list[socket.socket]:
        """On each address that the host has, leaving out a family that this machine lacks."""
        host = _without_interface_names(self.host)
        found = list(dict.fromkeys(socket.getaddrinfo(host, self.port, type=socket.SOCK_STREAM)))
        listeners: list[socket.socket] = []
        with ExitStack() as on_failure:
            for count, (family, *_, place) in enumerate(found, 1):
                try:
                    listeners.append(socket.create_server(place, family=family))
                    on_failure.enter_context(listeners[-1])
                except OSError as error:
                    absent = error.errno in (errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT)
                    if not absent or (count == len(found) and not listeners):
                        raise
            on_failure.pop_all()
        return listeners

    async def connect(self) -> Streams:
        source = self.source and (_without_interface_names(self.source[0]), self.source[1])
        return await asyncio.open_connection(
            self.host, self.port, local_addr=source, happy_eyeballs_delay=0.25
        )


@dataclass(frozen=True)
class IpcAddress:
    path: str
    is_loopback = True

    def listen(self) -> list[socket.socket]:
        if not self.path.startswith("\0") and Path(self.path).is_socket():
            Path(self.path).unlink()  # left by an earlier run
        return [socket.create_server(self.path, family=socket.AF_UNIX)]

    async def connect(self) -> Streams:
        return await asyncio.open_unix_connection(self.path)


Address = TcpAddress | IpcAddress


def parse_address(text: str) -> Address:
    if ipc := re.fullmatch(r"ipc://(@?)([^\s\0]+)", text):
        return IpcAddress("\0" * len(ipc[1]) + ipc[2])
    if not (tcp := _TCP.fullmatch(text)):
        raise ValueError(
            "the control address must be tcp://HOST:PORT, tcp://[IPV6]:PORT or ipc://PATH, not "
            f"{text!r}"
        )
    port, source_port = int(tcp["port"]), int((tcp["source_port"] or "0").replace("*", "0"))
    if not 0 < port < 1 << 16 or source_port >= 1 << 16:
        raise ValueError(f"the control address {text}: a port runs from 1 to 65535")
    host = tcp["host"].strip("[]")
    try:
        host.encode("idna")
    except UnicodeError:
        raise ValueError(f"the control address {text}: {host!r} is no host name") from None
    source = (tcp["source"].strip("[]"), source_port) if tcp["source"] else None
    return TcpAddress(host, port, source)
