# SPDX-License-Identifier: GPL-3.0-or-later
"""What takes a base station from its radio's samples to each UT's timeline."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from gnuradio import blocks, gr

from ..control import Acknowledgement
from ..plan import Plan
from ..plan.sync import followed_uts
from .chains import SAMPLE
from .control import publish_reports, uplink_monitor
from .control_link import KeyFile
from .radio import synchronizer


@dataclass(frozen=True)
class Control:
    """The base station's end of a control link."""

    address: str
    target_snr_db: float
    acknowledge: Callable[[str], Acknowledgement | None]
    key: KeyFile = None


@dataclass(frozen=True)
class Evidence:
    """Of all UTs, the most times that one's timing was found, beacons, and share with an
    interferer."""

    locks: int
    beacons: int
    interfered: float


class Alignment:
    """One synchroniser for a common beacon, or one for each UT's preamble.

    With a `control` link, the UTs that cannot stand apart are held to the monitor's timeline
    instead.
    `sources` has each UT's block.
    """

    def __init__(
        self,
        graph: gr.top_block,
        plan: Plan,
        antennas: Sequence[Any],
        max_carrier_offset: float,
        control: Control | None = None,
    ) -> None:
        self.monitor = None
        if control:
            self.monitor = uplink_monitor(
                plan, control.target_snr_db, max_carrier_offset, control.acknowledge
            )
            publish_reports(graph, self.monitor, control.address, control.key)
        self.finders = {
            ut: synchronizer(plan, max_carrier_offset, ut)
            for ut in followed_uts(plan)
            if not (control and ut) or plan.stands_apart(str(ut))
        }
        self.sources = {
            name: self.finders.get(name) or self.finders.get(None) or self.monitor
            for name in plan.names
        }
        for antenna, output in enumerate(antennas):
            for block in filter(None, (self.monitor, *self.finders.values())):
                graph.connect(output, (block, antenna))
            if self.monitor and len(self.finders) == len(plan.uts):
                graph.connect((self.monitor, antenna), blocks.null_sink(SAMPLE))

    def hears_a_ut(self) -> bool:
        reports = list(self.monitor.latest.values()) if self.monitor else []
        return any(each.state != "unheard" for each in reports) or any(
            each.status().locked for each in self.finders.values()
        )

    def evidence(self) -> Evidence:
        statuses = [each.status() for each in self.finders.values()]
        return Evidence(
            max((each.locks for each in statuses), default=0),
            max((each.beacons for each in statuses), default=0)
            + 2 * bool(self.monitor and self.monitor.heard),
            max((each.interfered for each in statuses), default=0.0),
        )

    def describe(self, carrier_offset: float, clock_offset: float) -> list[str]:
        """A line for each thing that was followed, given the offsets taken out before it."""
        lines = [
            f"{f'{ut}: ' if ut else ''}{status.frames} frames; carrier offset "
            f"{status.carrier_offset + carrier_offset:.0f} Hz, clock offset "
            f"{(status.clock_offset + clock_offset) * 1e6:.1f} ppm"
            for ut, finder in self.finders.items()
            if (status := finder.status()).frames
        ]
        heard = self.monitor.heard if self.monitor else {}
        return lines + [
            f"{ut}: last heard {heard[ut].state}, after {heard[ut].time:.1f} s"
            for ut in sorted(heard)
        ]
