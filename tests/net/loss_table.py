# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures the table of rates in docs/network-protocol.md. From tests/: python -m net.loss_table"""

from gnuradio.zakotfs import Plan
from gnuradio.zakotfs.sim.frame_network import FrameNetwork
from gnuradio.zakotfs.sim.two_way import STATION
from net.traffic import joined

PLAN = Plan.load("four_ut_net")
WAYS = {("UT-1", STATION): PLAN.net_bit_rate("UT-1"), (STATION, "UT-1"): PLAN.downlink.sum_rate}
SECONDS = 30


def row(loss, burst):
    shares, delays, disordered = [], [], 0
    for ends, rate in WAYS.items():
        traffic = joined(network := FrameNetwork(PLAN, ["UT-1"]))
        network.loss, network.burst = loss, burst
        flood, ping = traffic.add(*ends, 10 * rate), traffic.add(*ends, 3e3, 84)
        traffic.run(SECONDS)
        shares.append(f"{8 * (1500 * flood.received + 84 * ping.received) / SECONDS / rate:.0%}")
        delays.append(f"{1e3 * ping.delay():.0f} ms")
        disordered += sum(sum(each.faults[1:]) for each in traffic.flows)
    return f"{loss:.0%} in bursts of {burst}", *shares, *delays, f"{disordered} out of order"


if __name__ == "__main__":
    for losses in ((0, 1), (0.1, 1), (0.1, 8), (0.3, 1), (0.5, 1), (0.7, 1), (0.9, 1)):
        print(" | ".join(row(*losses)), flush=True)
