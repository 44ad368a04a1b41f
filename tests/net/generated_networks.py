# SPDX-License-Identifier: GPL-3.0-or-later
"""The network on generated plans, for docs/network-protocol.md.

From tests/: python -m net.generated_networks {frames,samples} FIRST_SEED END_SEED
"""

import argparse
import random
import warnings
from collections import Counter

from generated.campaign import case_of
from gnuradio.zakotfs import Plan, PlanError
from gnuradio.zakotfs.channels.profiles import Profile
from gnuradio.zakotfs.net import require_network
from gnuradio.zakotfs.net.requirements import directions, link_timeout
from gnuradio.zakotfs.sim.frame_network import FrameNetwork
from gnuradio.zakotfs.sim.two_way import STATION, TwoWayNetwork
from net.traffic import Traffic, radios

DOWNLINKS = (True, True, {"constellation": "16qam"}, {"code": "ldpc-3/4"}, {"pilot": "embedded"})
MOST_FRAMES = 40_000  # a second, both ways together
MOST_SAMPLES = 1e7  # a second, summed over the paths through the air
PACKETS, SIZE = 3, 100


def network_settings(seed):
    """A generated plan with what every network needs, since few would have it by chance."""
    plan = case_of(seed)["plan"]
    coded = [
        {key: "ldpc-1/2" if (key, value) == ("code", "none") else value for key, value in items}
        for items in (each.items() for each in (plan, *plan["uts"]))
    ]
    downlink = plan.get("downlink") or random.Random(seed).choice(DOWNLINKS)
    return coded[0] | {"uts": coded[1:], "sync": "per-ut", "downlink": downlink}


def network_of(layers, plan, seed):
    """None if it would take too long."""
    if layers == "frames":
        if sum(1 / each.period for each in directions(plan, plan.names[0])) > MOST_FRAMES:
            return None
        network = FrameNetwork(plan, seed=seed)
        network.loss = 0.1
        return network
    if plan.sample_rate * len(plan.uts) * (plan.antennas + 1) > MOST_SAMPLES:
        return None
    snr_db = 20 + 3 * max(ut.bits_per_symbol for ut in (*plan.uts, *plan.downlink.uts))
    delay = min(ut.max_delay for ut in plan.uts)
    profile = Profile((0, delay / 8, delay / 3, delay), (0, -1, -9, -20))
    return TwoWayNetwork(plan, radios(plan.names, seed, profile=profile), snr_db, seed)


def outcome(layers, seed):
    """A verdict, and its detail. Every UT must join, and exchange packets with the base station."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            plan = Plan.from_dict(network_settings(seed))
            require_network(plan)
        except PlanError as error:
            return "refused", str(error)
    if caught and layers == "samples":  # the plan has said that it loses frames
        return "warned", str(caught[0].message)
    if not (network := network_of(layers, plan, seed)):
        return "too long", ""
    patience = 16 * link_timeout(plan)
    taken = network.run(patience, network.all_joined)
    if not network.all_joined():
        states = [[each.state for each in network.status(name)] for name in plan.names]
        return "failed", f"{states} after {taken:.0f} s"
    traffic = Traffic(network)
    for name in plan.names:
        for flow in (traffic.add(name, STATION, 1, SIZE), traffic.add(STATION, name, 1, SIZE)):
            for _ in range(PACKETS):
                network.send(flow.source, flow.next_packet(network.time))
    traffic.drain(patience)
    faults = [each.faults for each in traffic.flows]
    if any(map(any, faults)):
        return "failed", f"packets lost, disordered and damaged: {faults}"
    return "carried", f"joined after {taken:.1f} s"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("layers", choices=("frames", "samples"))
    parser.add_argument("seeds", type=int, nargs=2)
    arguments, verdicts = parser.parse_args(), Counter()
    for seed in range(*arguments.seeds):
        verdict, detail = outcome(arguments.layers, seed)
        verdicts[verdict] += 1
        print(seed, verdict, detail, flush=True)
    print(dict(verdicts))


if __name__ == "__main__":
    main()
