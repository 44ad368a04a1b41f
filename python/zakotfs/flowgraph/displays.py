# SPDX-License-Identifier: GPL-3.0-or-later
"""Qt displays for the delay-Doppler grid and for the link's figures."""

import math
import time
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from PyQt5 import QtCore, QtWidgets

# isort: split
# Matplotlib takes the Qt binding that is already loaded.
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure

from ..control import Report
from ..names import plot_text
from ..plan import UT, Plan
from .control import REPORTS, read_report


class _HeatMap(FigureCanvasQTAgg):
    """A signal carries each grid to Qt's own thread."""

    received = QtCore.pyqtSignal(object)

    def __init__(self, ut: UT, floor_db: float, ceiling_db: float) -> None:
        super().__init__(Figure((4, 2.5), layout="constrained"))
        self.setMinimumSize(320, 220)
        axes = self.figure.subplots()
        blank = np.full((ut.doppler_bins, ut.delay_bins), floor_db)
        self.image = axes.imshow(
            blank, origin="lower", aspect="auto", vmin=floor_db, vmax=ceiling_db
        )
        axes.set(title=plot_text(ut.name), xlabel="delay bin", ylabel="Doppler bin")
        axes.locator_params(integer=True)
        self.figure.colorbar(self.image, label="power (dB)")
        self.received.connect(self._show)

    def _show(self, decibels: Any) -> None:
        self.image.set_data(decibels.T)
        self.draw_idle()


class dd_heat_map(gr.sync_block):
    """A Qt display of the power on each bin of a UT's grids, redrawn a few times a second.

    Args:
        plan: The `Plan`.
        ut: The UT's name in the plan.
        floor_db: The power at the bottom of the colour scale, in dB.
        ceiling_db: The power at its top, in dB.
    """

    _INTERVAL = 0.3  # s

    def __init__(
        self, plan: Plan, ut: str, floor_db: float = -25.0, ceiling_db: float = 25.0
    ) -> None:
        super().__init__("dd_heat_map", [np.complex64], None)
        self._ut = plan.ut(ut)
        self._canvas = _HeatMap(self._ut, floor_db, ceiling_db)
        self._grid = np.zeros(self._ut.bins, np.complex64)
        self._filled = 0
        self._due = 0.0

    def widget(self) -> Any:
        """The Qt widget, for a window's layout."""
        return self._canvas

    def work(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> int:
        items = inputs[0]
        if time.monotonic() >= self._due:
            skipped = 0 if self._filled else -self.nitems_read(0) % self._ut.bins
            part = items[skipped : skipped + self._ut.bins - self._filled]
            self._grid[self._filled : self._filled + part.size] = part
            self._filled += part.size
        if self._filled == self._ut.bins:
            decibels = 20 * np.log10(np.abs(self._grid) + 1e-20)
            self._canvas.received.emit(decibels.reshape(self._ut.delay_bins, -1))
            self._filled, self._due = 0, time.monotonic() + self._INTERVAL
        return len(items)


class _Table(QtWidgets.QTableWidget):
    """A signal carries each row to Qt's own thread."""

    reported = QtCore.pyqtSignal(int, list)

    def __init__(self, names: list[str]) -> None:
        super().__init__(len(names), 3)
        self.setHorizontalHeaderLabels(["frames", "BER", "NMSE, dB"])
        self.setVerticalHeaderLabels(names)
        self.setEditTriggers(self.NoEditTriggers)
        self.horizontalHeader().setSectionResizeMode(QtWidgets.QHeaderView.Stretch)
        self.setMinimumSize(340, 40 + 32 * min(len(names), 6))
        self.setColumnHidden(2, True)  # until a probe measures it
        self.reported.connect(self._show_row)

    def _show_row(self, row: int, cells: list[str]) -> None:
        for column, text in enumerate(cells):
            self.setItem(row, column, QtWidgets.QTableWidgetItem(text))
            if text:
                self.showColumn(column)


class link_display(gr.basic_block):
    """A Qt table of the BER and NMSE of each UT of `plan`, from probes' messages on "report"."""

    def __init__(self, plan: Plan) -> None:
        super().__init__("link_display", in_sig=None, out_sig=None)
        self._names = plan.names
        self._table = _Table(self._names)
        self.message_port_register_in(pmt.intern("report"))
        self.set_msg_handler(pmt.intern("report"), self.show_report)

    def widget(self) -> Any:
        """The Qt widget, for a window's layout."""
        return self._table

    def show_report(self, message: Any) -> None:
        """Shows a `message` from a `link_probe`, which is a PMT dictionary."""
        try:
            report = pmt.to_python(message)
            nmse = "" if math.isnan(report["nmse_db"]) else f"{report['nmse_db']:.1f}"
            cells = [str(report["frames"]), f"{report['ber']:.2e}", nmse]
            self._table.reported.emit(self._names.index(report["ut"]), cells)
        except (TypeError, KeyError, ValueError, IndexError):
            self.logger.warn("ignored a message that is no report on one of the plan's UTs")


class _ErrorPlots(FigureCanvasQTAgg):
    """Qt's own thread redraws it from the reports that have gathered."""

    _FIELDS = (
        ("timing_error", "timing (µs)", 1e6),
        ("carrier_error", "carrier (kHz)", 1e-3),
        ("level_error_db", "level (dB)", 1.0),
    )

    def __init__(self, reports: Mapping[str, deque[Report]]) -> None:
        super().__init__(Figure((7, 5), layout="constrained"))
        self.setMinimumSize(560, 420)
        self._reports = reports
        self._axes = self.figure.subplots(len(self._FIELDS), sharex=True)
        self._lines = {
            name: [axes.plot([], [], ".", markersize=3)[0] for axes in self._axes]
            for name in reports
        }
        for axes, (_, label, _) in zip(self._axes, self._FIELDS, strict=True):
            axes.set_ylabel(label)
            axes.grid(alpha=0.3)
        self._axes[0].set_title("Each UT's errors at the base station")
        self._axes[-1].set_xlabel("time (s)")
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self._show)
        self._timer.start(1000)  # drawing holds the interpreter, which the monitor needs

    def _show(self) -> None:
        for name, lines in self._lines.items():
            reports = list(self._reports[name].copy())
            lines[0].set_label(
                f"{plot_text(name)}: {reports[-1].state if reports else 'no report'}"
            )
            for line, (key, _, scale) in zip(lines, self._FIELDS, strict=True):
                states = ("aligned",) if key == "timing_error" else ("aligned", "ranging")
                shown = [each for each in reports if each.state in states]
                line.set_data(
                    [each.time for each in shown], [scale * getattr(each, key) for each in shown]
                )
        for axes in self._axes:
            axes.relim()
            axes.autoscale_view()
        self._axes[0].legend(loc="upper left", bbox_to_anchor=(1, 1), markerscale=3)
        self.draw_idle()


class control_display(gr.basic_block):
    """Qt plots of the timing, carrier and level errors of each UT of `plan`.

    It takes an `uplink_monitor`'s messages on port "reports".
    """

    def __init__(self, plan: Plan) -> None:
        super().__init__("control_display", in_sig=None, out_sig=None)
        self._reports = {name: deque[Report](maxlen=400) for name in plan.names}
        self._plots = _ErrorPlots(self._reports)
        self.message_port_register_in(REPORTS)
        self.set_msg_handler(REPORTS, self.show_report)

    def widget(self) -> Any:
        """The Qt widget, for a window's layout."""
        return self._plots

    def show_report(self, message: Any) -> None:
        """Adds a `message` from an `uplink_monitor`, which is a PMT dictionary."""
        try:
            report = read_report(message)
            self._reports[report.ut].append(report)
        except (KeyError, ValueError):
            self.logger.warn("ignored a message that is no report on one of the plan's UTs")
