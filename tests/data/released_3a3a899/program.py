# SPDX-License-Identifier: GPL-3.0-or-later
"""Uses the documented classes of `sim` and `control` as a program of commit 3a3a899 would."""

import pickle

import numpy as np
from gnuradio import zakotfs
from gnuradio.zakotfs import control
from gnuradio.zakotfs.sim.crystal import Crystal
from gnuradio.zakotfs.sim.network import Network, Radio

plan = zakotfs.Plan.load("four_ut_radios")
radio = Radio(Crystal(915e6, 5.0, 0.01, 0.02), 3.0, 0.05, "veh-a")
network = Network(plan, {"UT-1": radio}, 20.0, 1, list, True)
terminal = network.terminals["UT-1"]
assert isinstance(network.monitor, control.Monitor) and terminal.radio == radio
assert isinstance(terminal.corrector, control.Corrector) and network.plan == plan
while not network.all_aligned() and network.time < 5:
    for report in network.step():
        assert control.Report.from_dict(report.to_dict()) == pickle.loads(pickle.dumps(report))
network.run(12 * network.step_time)
state, timing_error, carrier_error, level_db = terminal.truth()
print(state)
print("decoded" if any(network.decoded["UT-1"][-8:]) else "lost")


def least_squares(frame):
    assert frame.ut == frame.plan.ut("UT-1") and len(frame.points) == 4
    assert not np.any(frame.data_mask & frame.pilot_mask)
    estimate = frame.estimated_channel()
    assert estimate.taps.size == estimate.window.size
    channel = estimate.dense()
    data = frame.grid.ravel() - channel @ frame.pilot.ravel()
    columns = frame.data_amplitude * channel[:, frame.data_mask.ravel()]
    return np.linalg.solve(columns.conj().T @ columns, columns.conj().T @ data)


results = zakotfs.simulate(snr_db=30, receivers=[least_squares], max_frames=2, workers=1)
print("detected" if results["ber"].max() < 0.05 else "garbled")
