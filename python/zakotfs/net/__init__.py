# SPDX-License-Identifier: GPL-3.0-or-later
"""The two-way network's link layer, which docs/network-protocol.md specifies.

`StationLink` and `UtLink` turn IP packets into frames and back. `StationEnd` and `UtEnd` add the
transmitter and the closed loop, and may be called from several threads.
"""

from .ends import StationEnd, UtEnd
from .ip import MTU, SUBNET, Addresses, udp_packet
from .requirements import require_network
from .station import StationLink
from .status import LinkStatus, status_line
from .terminal import UtLink

__all__ = [
    "MTU",
    "SUBNET",
    "Addresses",
    "LinkStatus",
    "StationEnd",
    "StationLink",
    "UtEnd",
    "UtLink",
    "require_network",
    "status_line",
    "udp_packet",
]
