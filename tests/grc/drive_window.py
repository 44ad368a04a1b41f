# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a compiled Qt example, moves its sliders in turn, and prints what its table then shows.

drive_window.py SCRIPT snr_db=20 snr_db=5 ...
"""

import json
import runpy
import sys
import time
from pathlib import Path

from PyQt5 import QtWidgets

application = QtWidgets.QApplication([])
script = Path(sys.argv[1])
graph = runpy.run_path(str(script))[script.stem]()
table = graph.table.widget()
probes = [block for name, block in sorted(vars(graph).items()) if name.startswith("probe")]
graph.start()
graph.show()


def column(index):
    cells = (table.item(row, index) for row in range(table.rowCount()))
    return [float(cell.text()) if cell else 0 for cell in cells]


for move in sys.argv[2:]:
    name, value = move.split("=")
    getattr(graph, f"set_{name}")(float(value))
    application.processEvents()
    table.clearContents()
    # The count starts afresh at a move, and the table follows it a little later.
    while not all(
        500 <= shown <= probe.totals().frames
        for shown, probe in zip(column(0), probes, strict=True)
    ):
        time.sleep(0.02)
        application.processEvents()
    print("BER", json.dumps(column(1)))
graph.stop()
graph.wait()
