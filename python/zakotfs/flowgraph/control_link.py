# SPDX-License-Identifier: GPL-3.0-or-later
"""Reports as GNU Radio messages, and the blocks that carry them over the control link."""

import os
from typing import Any

import pmt
from gnuradio import gr

from .. import zakotfs_python as native
from ..control import Report
from ..io.control_link.wire import read_dictionary
from ..io.streaming import keep_alive
from ..plan import Plan

KeyFile = str | os.PathLike[str] | None

_MOST_QUEUED = 256  # reports waiting at a listener
REPORTS = pmt.intern("reports")
_WRITERS = {
    str: pmt.intern,
    int: pmt.from_long,
    float: pmt.from_double,
    tuple: lambda edges: pmt.init_u32vector(len(edges), edges),
}
_READERS = (
    (pmt.is_real, pmt.to_double),
    (pmt.is_integer, pmt.to_long),
    (pmt.is_symbol, pmt.symbol_to_string),
    (pmt.is_u32vector, pmt.u32vector_elements),
)


def report_message(report: Report) -> Any:
    message = pmt.make_dict()
    for key, value in report.to_dict().items():
        message = pmt.dict_add(message, pmt.intern(key), _WRITERS[type(value)](value))
    return message


def read_report(message: Any) -> Report:
    """Raises ValueError for anything but a fit report."""
    entries = {}
    while pmt.is_pair(message) and pmt.is_pair(entry := pmt.car(message)):
        key, value, message = pmt.car(entry), pmt.cdr(entry), pmt.cdr(message)
        read = next((read for fits, read in _READERS if fits(value)), None)
        if read and pmt.is_symbol(key):
            entries[pmt.symbol_to_string(key)] = read(value)
    return Report.from_dict(entries)


class _LinkBlock(gr.basic_block):
    def __init__(self, name: str, address: str, key: KeyFile) -> None:
        from ..io.control_link import ends  # ZeroMQ and asyncio load only for those who use them

        super().__init__(name, None, None)
        self._ends, self._link = ends, ends.Link.of(address, key)
        self._end: Any = None
        self.refused, self.complaint = 0, ""
        keep_alive(self)

    def _refuse(self, error: ValueError) -> None:
        self.refused += 1
        self.complaint = str(error)
        if self.refused & (self.refused - 1) == 0:
            self.logger.warn(f"refused a message: {error} ({self.refused} so far)")

    def stop(self) -> bool:
        end, self._end = self._end, None
        if end:
            end.close()
        return True


class report_sink(_LinkBlock):
    """The base station's end of the control link. It publishes port "reports" at `address`.

    `address` is tcp://HOST:PORT or ipc://PATH. With `key`, a file that both ends hold, the link is
    authenticated and encrypted. It listens from now until the flowgraph stops, and in each run.
    """

    def __init__(self, address: str, key: KeyFile = None) -> None:
        super().__init__("report_sink", address, key)
        self._end = self._ends.Publisher(self._link)
        self.message_port_register_in(REPORTS)
        self.set_msg_handler(REPORTS, self._publish)

    def start(self) -> bool:
        try:
            self._end = self._end or self._ends.Publisher(self._link)
        except ValueError as error:  # raising here would hang the flowgraph's start
            self.logger.error(str(error))
        return True

    def _publish(self, message: Any) -> None:
        try:
            if self._end:
                self._end.send(pmt.serialize_str(message))
        except ValueError as error:
            self._refuse(error)


class report_source(_LinkBlock):
    """A UT's end of the control link. Port "reports" gives the valid reports on that UT.

    It keeps reconnecting while the flowgraph runs. `refused` counts the other messages, and
    `complaint` says what was wrong with the last.

    Args:
        plan: The `Plan`.
        ut: The UT's name in the plan.
        address: The `report_sink`'s address, as tcp://HOST:PORT or ipc://PATH.
        key: A file with the secret that both ends share, if the link has one.
    """

    def __init__(self, plan: Plan, ut: str, address: str, key: KeyFile = None) -> None:
        super().__init__("report_source", address, key)
        self._name = plan.ut(ut).name
        self.message_port_register_out(REPORTS)

    def start(self) -> bool:
        self._end = self._ends.Subscriber(self._link, self._take)
        return True

    def trouble(self) -> str:
        """Why no message comes, if that is known."""
        return str(end.trouble) if (end := self._end) else ""

    def _take(self, message: bytes) -> None:
        try:
            report = Report.from_dict(read_dictionary(message))
        except ValueError as error:
            self._refuse(error)
            return
        if report.ut != self._name:  # as a PMT symbol, a stranger's name would never be freed
            return
        if native._longest_message_queue(self.to_basic_block(), "reports") < _MOST_QUEUED:
            self.message_port_pub(REPORTS, report_message(report))
