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
graph.start()
graph.show()


def column(index):
    cells = (table.item(row, index) for row in range(table.rowCount()))
    return [float(cell.text()) if cell else 0 for cell in cells]


for move in sys.argv[2:]:
    name, value = move.split("=")
    getattr(graph, f"set_{name}")(float(value))
    # The count starts afresh at a move, so a low one is awaited before a high one.
    for done in (lambda: max(column(0)) < 500, lambda: min(column(0)) >= 500):
        while not done():
            application.processEvents()
            time.sleep(0.01)
    print("BER", json.dumps(column(1)))
graph.stop()
graph.wait()
