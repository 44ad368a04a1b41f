# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures the long runs in docs/network-protocol.md.

From tests/: python -m net.long_runs {frames,samples} {four,shared} [SECONDS]
"""

import argparse
import os
import time
from collections import Counter
from pathlib import Path

from gnuradio.zakotfs import Plan
from gnuradio.zakotfs.sim.frame_network import FrameNetwork
from gnuradio.zakotfs.sim.two_way import STATION, TwoWayNetwork
from net.traffic import SHARED, joined, radios

PLANS = {"four": Plan.load("four_ut_net"), "shared": SHARED}
LOAD = 0.2  # of a link's net bit rate, for each of the two flows that cross it
SUMMARIES = 12


def network_of(layers, plan):
    if layers == "samples":
        return TwoWayNetwork(plan, radios(plan.names))
    network = FrameNetwork(plan)
    network.loss = 0.1
    return network


def add_flows(traffic, plan):
    """Each UT sends to the base station and to the next UT, and the base station to each UT."""
    down = plan.downlink.sum_rate / len(plan.uts)
    for name, neighbour in zip(plan.names, [*plan.names[1:], plan.names[0]], strict=True):
        up = plan.net_bit_rate(name)
        traffic.add(name, STATION, LOAD * up, 1500)
        traffic.add(name, neighbour, LOAD * min(up, down), 300)
        traffic.add(STATION, name, LOAD * down, 900)


def summary(traffic, departures):
    network, flows = traffic.network, traffic.flows
    lost, disordered, damaged = map(sum, zip(*(each.faults for each in flows), strict=True))
    at_uts, at_station = zip(*map(network.status, network.names), strict=True)
    frames = [
        f"{sum(each.lost_frames for each in links)} of "
        f"{sum(each.lost_frames + each.received_frames for each in links)}"
        for links in (at_station, at_uts)
    ]
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return (
        f"{network.time:.0f} s: {sum(each.sent for each in flows)} packets, {lost} not delivered, "
        f"{disordered} repeated or out of order, {damaged} damaged, "
        f"{sum(each.dropped_packets for each in (*at_uts, *at_station))} dropped by queues; "
        f"frames lost: {frames[0]} up, {frames[1]} down; "
        f"longest delay {max(each.delay(1) for each in flows):.2f} s; "
        f"seconds not joined {dict(departures)}; "
        f"{pages * os.sysconf('SC_PAGESIZE') / 1e6:.0f} MB, {time.process_time():.0f} CPU-s"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("layers", choices=("frames", "samples"))
    parser.add_argument("plan", choices=PLANS)
    parser.add_argument("seconds", type=int, nargs="?", default=3600)
    arguments = parser.parse_args()
    plan, departures = PLANS[arguments.plan], Counter()
    traffic = joined(network := network_of(arguments.layers, plan))
    print(f"all had joined after {network.time:.2f} s", flush=True)
    add_flows(traffic, plan)
    for second in range(1, arguments.seconds + 1):
        traffic.run(1)
        departures.update(each for each in plan.names if network.status(each)[0].state != "joined")
        if second % max(1, arguments.seconds // SUMMARIES) == 0:
            print(summary(traffic, departures), flush=True)
    traffic.drain()
    print(f"when the last had arrived, {summary(traffic, departures)}")


if __name__ == "__main__":
    main()
