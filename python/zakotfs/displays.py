# SPDX-License-Identifier: GPL-3.0-or-later
"""Qt displays for the delay-Doppler grid and for the link's figures."""

import math
from typing import Any

import pmt
from gnuradio import blocks, gr, qtgui
from PyQt5 import QtCore, QtWidgets, sip

from .chains import SAMPLE, streams
from .plan import Plan


class dd_heat_map(gr.hier_block2):
    """Shows a UT's grids in dB, with delay bins as rows and Doppler bins as columns."""

    def __init__(
        self, plan: Plan, ut: str, floor_db: float = -25.0, ceiling_db: float = 25.0
    ) -> None:
        super().__init__("dd_heat_map", streams(SAMPLE), streams())
        terminal = plan.ut(ut)
        title = f"{terminal.name}: delay-Doppler grid, dB"
        self.sink = qtgui.time_raster_sink_f(
            1.0, terminal.delay_bins, terminal.doppler_bins, [], [], title, 1, None
        )
        self.sink.set_intensity_range(floor_db, ceiling_db)
        self.sink.set_x_label("Doppler bin")
        self.sink.set_x_range(0, terminal.doppler_bins)
        self.sink.set_y_label("delay bin")
        self.sink.set_y_range(terminal.delay_bins, 0)
        self.sink.set_update_time(0)  # the raster skips rows otherwise, and the grid would roll
        frames_per_update = max(1, round(0.2 * plan.sample_rate / plan.period))
        one_grid = blocks.keep_m_in_n(SAMPLE, terminal.bins, terminal.bins * frames_per_update, 0)
        self.connect(
            self, one_grid, blocks.complex_to_mag_squared(), blocks.nlog10_ff(10), self.sink
        )

    def widget(self) -> Any:
        return sip.wrapinstance(self.sink.qwidget(), QtWidgets.QWidget)


class _Table(QtWidgets.QTableWidget):
    """A signal carries each row to Qt's own thread."""

    reported = QtCore.pyqtSignal(int, list)

    def __init__(self, names: list[str]) -> None:
        super().__init__(len(names), 3)
        self.setHorizontalHeaderLabels(["frames", "BER", "NMSE, dB"])
        self.setVerticalHeaderLabels(names)
        self.setEditTriggers(self.NoEditTriggers)
        self.horizontalHeader().setSectionResizeMode(QtWidgets.QHeaderView.Stretch)
        self.reported.connect(self._show_row)

    def _show_row(self, row: int, cells: list[str]) -> None:
        for column, text in enumerate(cells):
            self.setItem(row, column, QtWidgets.QTableWidgetItem(text))


class link_display(gr.basic_block):
    """A table of each UT's BER and NMSE, from link probes' messages on port "report"."""

    def __init__(self, plan: Plan) -> None:
        super().__init__("link_display", in_sig=None, out_sig=None)
        self._names = plan.names
        self._table = _Table(self._names)
        self.message_port_register_in(pmt.intern("report"))
        self.set_msg_handler(pmt.intern("report"), self.show_report)

    def widget(self) -> Any:
        return self._table

    def show_report(self, message: Any) -> None:
        try:
            report = pmt.to_python(message)
            nmse = "" if math.isnan(report["nmse_db"]) else f"{report['nmse_db']:.1f}"
            cells = [str(report["frames"]), f"{report['ber']:.2e}", nmse]
            self._table.reported.emit(self._names.index(report["ut"]), cells)
        except (TypeError, KeyError, ValueError, IndexError):
            self.logger.warn("ignored a message that is no report on one of the plan's UTs")
