# SPDX-License-Identifier: GPL-3.0-or-later
"""How IP packets pass between an end of the network and the programs on its host."""

import fcntl
import os
import select
import socket
import struct
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from ipaddress import IPv4Address, IPv4Network
from typing import Protocol

from ..net import MTU, udp_packet
from .namespaces import ip

UDP_PORT = 55520  # of datagrams on the air, and by default on the host
_TUN = "/dev/net/tun"
_TUNSETIFF, _IFF_TUN, _IFF_NO_PI = 0x400454CA, 0x0001, 0x1000  # from linux/if_tun.h
_INTERFACE_REQUEST = struct.Struct("16sH22x")
_IPV4 = struct.Struct(">B5xHxB2x4s4x")  # version and length, fragment, protocol, source
_FRAGMENT_BITS = 0x3FFF
_UDP_HEADER = 8
LONGEST_DATAGRAM = MTU - _IPV4.size - _UDP_HEADER
_LOOPBACK = "127.0.0.1"


class Tunnel(Protocol):
    """`description` tells the user where it is, and `dropped` counts what it could not pass."""

    description: str
    dropped: int

    def read(self, timeout: float) -> list[bytes]:
        """The host's next packets; none if `timeout` seconds pass first."""

    def write(self, packet: bytes) -> None:
        """Gives the host a `packet`. It neither waits nor raises."""

    def close(self) -> None: ...


def _new_tun() -> tuple[int, str]:
    descriptor = os.open(_TUN, os.O_RDWR | os.O_NONBLOCK)
    try:
        request = _INTERFACE_REQUEST.pack(b"zakotfs%d", _IFF_TUN | _IFF_NO_PI)
        name, _ = _INTERFACE_REQUEST.unpack(fcntl.ioctl(descriptor, _TUNSETIFF, request))
    except OSError:
        os.close(descriptor)
        raise
    return descriptor, name.rstrip(b"\0").decode()


def tun_obstacle() -> str:
    """Why this process can make no TUN device, or nothing."""
    if not os.path.exists(_TUN):
        return f"there is no {_TUN}"
    with open("/proc/self/status") as status:
        effective = next(line.split()[1] for line in status if line.startswith("CapEff"))
    net_admin = 1 << 12
    return "" if int(effective, 16) & net_admin else "a TUN device needs root, or CAP_NET_ADMIN"


class TunDevice:
    """A network interface with `address`, to which all of `network` is routed until it closes."""

    def __init__(self, address: IPv4Address, network: IPv4Network) -> None:
        if obstacle := tun_obstacle():
            raise ValueError(f"{obstacle}; --udp does without")
        if used := ip("-brief", "address", "show", "to", network).split():
            raise ValueError(f"{used[0]} already has an address in {network}; give --subnet")
        self._descriptor, name = _new_tun()
        try:
            with suppress(ValueError):  # the kernel may have no IPv6, whose chatter this stops
                ip("link", "set", name, "addrgenmode", "none")
            ip("address", "add", f"{address}/{network.prefixlen}", "dev", name)
            ip("link", "set", name, "mtu", MTU, "up")
        except ValueError:
            self.close()
            raise
        self.description, self.dropped = f"{address} on {name}", 0

    def read(self, timeout: float) -> list[bytes]:
        if not select.select([self._descriptor], [], [], timeout)[0]:
            return []
        return [os.read(self._descriptor, 1 << 16)]

    def write(self, packet: bytes) -> None:
        try:
            os.write(self._descriptor, packet)
        except OSError:  # the interface is down, or the kernel refuses the packet
            self.dropped += 1

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, -1
        os.close(descriptor)


class UdpPorts:
    """Datagrams on the loopback interface, for a host that gives no privileges.

    Each of `peers` has a port: `port` plus its number in `network`. What is sent there goes to that
    peer from `address`, and that peer's datagrams come from there to `port`.
    """

    def __init__(
        self, address: IPv4Address, network: IPv4Network, peers: Iterable[IPv4Address], port: int
    ) -> None:
        self._address, self._port, self.dropped = address, port, 0
        ports = {peer: port + int(peer) - int(network.network_address) for peer in peers}
        self._sockets: dict[bytes, socket.socket] = {}
        with ExitStack() as stack:
            for peer, number in ports.items():
                self._sockets[peer.packed] = each = socket.socket(type=socket.SOCK_DGRAM)
                stack.enter_context(each).setblocking(False)
                try:
                    each.bind((_LOOPBACK, number))
                except (OSError, OverflowError) as error:
                    raise ValueError(f"UDP port {number}: {error}; give --udp another") from None
            self._opened = stack.pop_all()
        self._peers = {each: IPv4Address(peer) for peer, each in self._sockets.items()}
        listed = ", ".join(f"{number} for {peer}" for peer, number in ports.items())
        self.description = f"{address}; listen on {_LOOPBACK}:{port}, and send to port {listed}"

    def read(self, timeout: float) -> list[bytes]:
        packets = []
        for each in select.select(list(self._peers), [], [], timeout)[0]:
            with suppress(BlockingIOError):
                if len(data := each.recv(1 << 16)) > LONGEST_DATAGRAM:
                    self.dropped += 1
                    continue
                peer = self._peers[each]
                packets.append(udp_packet(self._address, peer, data, UDP_PORT, UDP_PORT))
        return packets

    def write(self, packet: bytes) -> None:
        try:
            first, fragment, protocol, source = _IPV4.unpack_from(packet)
            if protocol == socket.IPPROTO_UDP and not fragment & _FRAGMENT_BITS:
                data = packet[4 * (first % 16) + _UDP_HEADER :]
                self._sockets[source].sendto(data, (_LOOPBACK, self._port))
            else:
                self.dropped += 1
        except (OSError, KeyError, struct.error):
            self.dropped += 1

    def close(self) -> None:
        self._opened.close()
