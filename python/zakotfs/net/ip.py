# SPDX-License-Identifier: GPL-3.0-or-later
"""What the link layer needs to know of IPv4."""

import struct
import zlib
from ipaddress import IPv4Address, IPv4Network

from ..plan import Plan

MTU = 1500  # bytes
SUBNET = "10.77.0.0/24"
SOURCE, DESTINATION = slice(12, 16), slice(16, 20)  # of a packet
_HEADER, _TCP, _UDP = 20, 6, 17


class Addresses:
    """The base station has the first address of `subnet`, and the UTs of `plan` the next.

    `network` is an `IPv4Network`, and `station` an `IPv4Address`.
    """

    def __init__(self, plan: Plan, subnet: str = SUBNET) -> None:
        try:
            self.network = IPv4Network(subnet)
        except ValueError as error:
            raise ValueError(f"subnet must be an IPv4 network such as {SUBNET}: {error}") from None
        if self.network.num_addresses < len(plan.uts) + 3:
            raise ValueError(
                f"subnet {subnet} is too small for a base station and {len(plan.uts)} UTs"
            )
        self._plan, self.station = plan, self.network[1]

    def of(self, ut: str) -> IPv4Address:
        """The address of the UT named `ut`."""
        return self.network[2 + self._plan.names.index(self._plan.ut(ut).name)]


def is_ipv4(packet: bytes) -> bool:
    """Whether it is one whole IPv4 packet within the MTU."""
    size = len(packet)
    return _HEADER <= size <= MTU and packet[0] >> 4 == 4 and packet[2] << 8 | packet[3] == size


def flow_hash(packet: bytes) -> int:
    """Of an IPv4 packet's protocol, addresses and ports. The ports of a fragment are left out,
    since only the first one has them."""
    key = packet[9:10] + packet[12:20]
    if packet[9] in (_TCP, _UDP) and not (packet[6] & 0x3F or packet[7]):
        start = 4 * (packet[0] & 0x0F)
        key += packet[start : start + 4]
    return zlib.crc32(key)


def udp_packet(
    source: IPv4Address | str,
    destination: IPv4Address | str,
    payload: bytes,
    source_port: int = 0,
    destination_port: int = 0,
) -> bytes:
    """An IPv4 packet that holds one UDP datagram, without the optional UDP checksum.

    Args:
        source, destination: IPv4 addresses.
        payload: At most 1472 bytes.
        source_port, destination_port: UDP ports.
    """
    size = _HEADER + 8 + len(payload)
    if size > MTU:
        raise ValueError(f"a datagram holds at most {MTU - _HEADER - 8} bytes, not {len(payload)}")
    start = struct.pack(">BxH4xBB", 0x45, size, 64, _UDP)
    ends = IPv4Address(source).packed + IPv4Address(destination).packed
    # The one's complement sum of 16-bit words is their number modulo 65535.
    checksum = -int.from_bytes(start + ends, "big") % 0xFFFF
    udp = struct.pack(">HHH2x", source_port, destination_port, size - _HEADER)
    return start + checksum.to_bytes(2, "big") + ends + udp + payload
