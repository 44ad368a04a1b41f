# SPDX-License-Identifier: GPL-3.0-or-later
"""What `zakotfs net` shows and logs of its links."""

import json
import math
import warnings
from collections.abc import Mapping
from dataclasses import asdict
from typing import IO

from ..io.tunnel import LONGEST_DATAGRAM
from ..net import LinkStatus, status_line

STATION = "bs"


class StatusDisplay:
    """Prints a line for each link `every` so many seconds, and when its state changes, unless it is
    `quiet`. The `log` gets the same as JSON. `ut` names this end, or is None for the base station.
    """

    def __init__(self, every: float, quiet: bool, log: IO[str] | None, ut: str | None) -> None:
        self._every, self._quiet, self._log, self._end = every, quiet, log, ut or STATION
        self._shown: dict[str, LinkStatus] = {}
        self._has_warned = False

    def update(self, links: Mapping[str, LinkStatus], dropped: int) -> None:
        """`links` is by UT, and `dropped` counts the packets that the tunnel could not pass."""
        for name, link in links.items():
            earlier = self._shown.get(name)
            if not earlier or self._marks(link) != self._marks(earlier):
                self._shown[name] = link
                self._show(name, link, earlier)
        if dropped and not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"{self._end} could not pass a packet to or from its host; --udp carries only UDP "
                f"datagrams of up to {LONGEST_DATAGRAM} bytes",
                stacklevel=1,
            )

    def _marks(self, link: LinkStatus) -> tuple[object, ...]:
        return link.state, link.trouble, link.time // self._every

    def _show(self, name: str, link: LinkStatus, earlier: LinkStatus | None) -> None:
        if not self._quiet:
            print(f"{link.time:7.1f} s  {status_line(name, link, earlier)}", flush=True)
        if self._log:
            fields = {
                key: None if isinstance(value, float) and not math.isfinite(value) else value
                for key, value in asdict(link).items()
            }
            self._log.write(json.dumps({"end": self._end, "ut": name, **fields}) + "\n")
