# SPDX-License-Identifier: GPL-3.0-or-later
"""What takes a base station from its radio's samples to each UT's timeline."""

from collections.abc import Callable, Iterator, Sequence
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
    """What synchronisation saw. Each figure is the largest over the UTs."""

    locks: int  # times that the frame timing was acquired
    beacons: int
    interfered: float  # the share of the time with a narrowband interferer


class Alignment:
    """One synchroniser for a common beacon, or one for each UT's preamble.

    With a `control` link, the closed loop aligns the UTs that have no guard band to the monitor's
    timeline instead. `sources` has each UT's block.
    """

    def __init__(
        self,
        graph: gr.top_block,
        plan: Plan,
        antennas: Sequence[Any],
        max_carrier_offset: float,
        control: Control | None = None,
    ) -> None:
        self._plan, self.monitor = plan, None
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

    def _antenna_skews(self, sample_rate: float) -> Iterator[str]:
        """The skew is the radio's, so the monitor's measurement serves for all UTs, or else that
        of the synchroniser that saw the most beacons."""
        statuses = [each.status() for each in self.finders.values()]
        status = (
            self.monitor.status() if self.monitor else max(statuses, key=lambda each: each.beacons)
        )
        skews = zip(status.antenna_delays, status.antenna_carriers, strict=True)
        for number, (delay, carrier) in enumerate(skews, 1):
            samples = round(delay * sample_rate / self._plan.sample_rate)
            parts = [
                f"{abs(value):.0f} {unit} {words[value > 0]}"
                for value, unit, words in (
                    (samples, "samples", ("earlier", "later")),
                    (carrier, "Hz", ("lower", "higher")),
                )
                if value
            ]
            if parts:
                yield f"antenna {number} is {' and '.join(parts)} than the first; corrected"

    def describe(self, carrier_offset: float, clock_offset: float, sample_rate: float) -> list[str]:
        """A line for each thing that was tracked, given the radio's sample rate and the offsets
        that were removed before it."""
        lines = [
            f"{f'{ut}: ' if ut else ''}{status.frames} frames; carrier offset "
            f"{round(status.carrier_offset + carrier_offset)} Hz, clock offset "
            f"{round((status.clock_offset + clock_offset) * 1e6, 1) + 0.0:.1f} ppm"
            for ut, finder in self.finders.items()
            if (status := finder.status()).frames
        ]
        lines += self._antenna_skews(sample_rate)
        if self.monitor and (count := self.monitor.status().retimings):
            times = "once" if count == 1 else f"{count} times"
            lines.append(f"the radio dropped samples, and the base station re-timed itself {times}")
        heard = self.monitor.heard if self.monitor else {}
        return lines + [
            f"{ut}: last heard {heard[ut].state}, after {heard[ut].time:.1f} s"
            for ut in sorted(heard)
        ]
