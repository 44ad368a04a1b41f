# SPDX-License-Identifier: GPL-3.0-or-later
"""The closed loop's blocks."""

import time
from collections import deque
from collections.abc import Callable
from typing import Any

import pmt
from gnuradio import gr

from .. import zakotfs_python as native
from ..control import Acknowledgement, Corrector, Monitor, Report
from ..control.monitor import TARGET_SNR_DB, MonitorStatus
from ..control.power import RadioGain
from ..plan import Plan
from ..plan.sync import MAX_CARRIER_OFFSET
from .buffers import live_samples, shorten_buffer
from .chains import SAMPLE, streams
from .control_link import REPORTS as REPORTS
from .control_link import KeyFile, report_message, report_sink, report_source
from .control_link import read_report as read_report
from .piecewise import Samples, piecewise_block


class _Monitoring:
    """A `Monitor` as a piecewise kernel."""

    def __init__(self, monitor: Monitor, publish: Callable[[Report], None]) -> None:
        self.monitor, self._publish = monitor, publish
        self._cleaned: deque[Samples] = deque()

    def push(self, samples: Samples) -> None:
        cleaned, reports = self.monitor(samples)
        self._cleaned.append(cleaned)
        for report in reports:
            self._publish(report)

    def pull(self) -> Samples | None:
        return self._cleaned.popleft() if self._cleaned else None


class _MonitorBlock(piecewise_block):
    def __init__(
        self, plan: Plan, on_report: Callable[[Report], object] | None, **settings: Any
    ) -> None:
        self._on_report = on_report
        self.latest: dict[str, Report] = {}
        self.heard: dict[str, Report] = {}
        super().__init__(
            "uplink_monitor",
            lambda: _Monitoring(Monitor(plan, **settings), self._publish),
            plan.antennas,
        )
        self.message_port_register_out(REPORTS)
        self._ports, self._begun = plan.antennas, False

    def start(self) -> bool:
        self._begun = False
        return super().start()

    def _publish(self, report: Report) -> None:
        self.latest[report.ut] = report
        if report.state != "unheard":
            self.heard[report.ut] = report
        if self._on_report:
            self._on_report(report)
        if not pmt.is_null(self.message_subscribers(REPORTS)):  # a message is slow to make
            self.message_port_pub(REPORTS, report_message(report))

    def general_work(self, inputs: Any, outputs: Any) -> int:
        for port in range(0 if self._begun else self._ports):
            self.add_item_tag(
                port, self.nitems_written(port), pmt.intern("stream_start"), pmt.PMT_T
            )
        self._begun = True
        return super().general_work(inputs, outputs)


class uplink_monitor(gr.hier_block2):
    """The base station's end of the closed loop, which measures each UT against its own clock.

    It takes a radio's samples and gives them on the plan's timeline, with a port for each antenna.
    Port "reports" gives a dictionary on each UT for every 8 frames. `latest` has each UT's last
    `control.Report`, and `heard` the last that held a measurement.

    Args:
        plan: A `Plan` with `sync: per-ut`.
        target_snr_db: The SNR in dB to which each UT's power is turned down.
        max_carrier_offset: The largest carrier offset to allow for, in Hz on either side.
        acknowledge: A function from a UT's name to the `Acknowledgement` of its latest file, or
            None.
        on_report: Is called with each `Report`, on the block's thread. It must not raise.
    """

    def __init__(
        self,
        plan: Plan,
        target_snr_db: float = TARGET_SNR_DB,
        max_carrier_offset: float = MAX_CARRIER_OFFSET,
        acknowledge: Callable[[str], Acknowledgement | None] = lambda _: None,
        on_report: Callable[[Report], object] | None = None,
    ) -> None:
        ports = streams(*[SAMPLE] * plan.antennas)
        super().__init__("uplink_monitor", ports, ports)
        block = _MonitorBlock(
            plan,
            on_report,
            target_snr_db=target_snr_db,
            max_carrier_offset=max_carrier_offset,
            acknowledge=acknowledge,
        )
        self._block, self.latest, self.heard = block, block.latest, block.heard
        for antenna in range(plan.antennas):
            flush = native.zero_padding(0, 3 * plan.period + 1024)
            flush.set_min_output_buffer(0, 1 << 16)
            self.connect((self, antenna), flush, (block, antenna), (self, antenna))
        self.message_port_register_hier_out("reports")
        self.msg_connect(block, "reports", self, "reports")

    def status(self) -> MonitorStatus:
        """The radio's faults that it has corrected; see `control.Monitor.status`."""
        status: MonitorStatus = self._block.kernel.monitor.status()
        return status


class _CorrectorBlock(piecewise_block):
    def __init__(
        self, make: Callable[[], Corrector], on_report: Callable[[Report], object] | None
    ) -> None:
        super().__init__("ut_corrector", make)
        self._on_report = on_report
        self.refused = 0
        self.complaint = ""
        self.heard_at: float | None = None
        self.message_port_register_in(REPORTS)
        self.set_msg_handler(REPORTS, self._take)

    def _take(self, message: Any) -> None:
        try:
            report = read_report(message)
            if self.kernel.take(report):
                self.heard_at = time.monotonic()
                if self._on_report:
                    self._on_report(report)
        except ValueError as error:
            self.refused += 1
            self.complaint = str(error)
            if self.refused & (self.refused - 1) == 0:
                self.logger.warn(f"refused a report: {error} ({self.refused} so far)")


class ut_corrector(gr.hier_block2):
    """A UT's end of the closed loop, which corrects its timing, clock, carrier and power.

    It is silent until reports come on port "reports". It then sends a ranging signal, and holds its
    input back until it is aligned. The UT must send in every frame, so give its encoder
    idle="fill". The block drops tags.

    Args:
        plan: A `Plan` with `sync: per-ut`.
        ut: The UT's name in the plan.
        max_carrier_offset: The largest carrier offset to allow for, in Hz on either side.
        on_report: A function to call with each new `control.Report` on this UT.
        set_radio_gain: Lets it turn the radio down, as `control.Corrector` describes.
    """

    def __init__(
        self,
        plan: Plan,
        ut: str,
        max_carrier_offset: float = MAX_CARRIER_OFFSET,
        on_report: Callable[[Report], object] | None = None,
        set_radio_gain: RadioGain | None = None,
    ) -> None:
        super().__init__("ut_corrector", streams(SAMPLE), streams(SAMPLE))
        self.plan, self.ut = plan, ut
        self.block = _CorrectorBlock(
            lambda: Corrector(plan, ut, max_carrier_offset, set_radio_gain), on_report
        )
        flush = native.zero_padding(0, 2 * self.block.kernel.piece + 512)
        for block in (flush, self.block):
            shorten_buffer(block, live_samples(plan))
        self.connect(self, flush, self.block, self)
        self.message_port_register_hier_in("reports")
        self.msg_connect(self, "reports", self.block, "reports")

    def state(self) -> str:
        """One of "silent", "ranging" and "aligned", for the samples that it is making now."""
        return str(self.block.kernel.state)

    def trouble(self) -> str:
        """Why it keeps silent although reports come, or nothing."""
        if self.block.kernel.name_is_taken:
            return f"another radio is already sending as {self.ut}; give each its own UT"
        return ""


def publish_reports(
    graph: gr.top_block, monitor: uplink_monitor, address: str, key: KeyFile = None
) -> report_sink:
    sink = report_sink(address, key)
    graph.msg_connect(monitor, "reports", sink, "reports")
    return sink


def subscribe_to_reports(
    graph: gr.top_block, corrector: ut_corrector, address: str, key: KeyFile = None
) -> report_source:
    source = report_source(corrector.plan, corrector.ut, address, key)
    graph.msg_connect(source, "reports", corrector, "reports")
    return source
