# SPDX-License-Identifier: GPL-3.0-or-later
"""Starts a closed loop in simulated time, and watches what it loses."""

from dataclasses import dataclass, replace

import numpy as np
from gnuradio import zakotfs
from gnuradio.zakotfs.sim.network import Network, random_radios

PLAN = zakotfs.Plan.load("four_ut_radios")


def align(network, within=3.0):
    deadline = network.time + within
    while not network.all_aligned():
        assert network.time < deadline, "they do not align"
        network.step()
    return network


def radios_with(names, seed, **changes):
    return {name: replace(each, **changes) for name, each in random_radios(names, seed).items()}


def running(radios, seed, plan=PLAN, within=3.0, **settings):
    """Aligned, and with its first frames decoded."""
    network = align(Network(plan, radios, seed=seed, **settings), within)
    network.run(0.1)
    network.start_decoding(radios)
    network.run(0.05)
    return network


@dataclass
class Watched:
    decoded: dict  # by UT, whether each frame that the radio did not drop passed its CRC
    truths: dict  # by UT, Terminal.truth() after each step

    @property
    def lost(self):
        return {name: each.count(False) for name, each in self.decoded.items()}

    def loss(self, *names):
        return 1 - np.mean(np.concatenate([self.decoded[name] for name in names or self.decoded]))

    @property
    def worst_level_db(self):
        """How far any UT's true mean SNR ever was from the target."""
        return np.nanmax([abs(truth[3]) for each in self.truths.values() for truth in each])

    def stayed_aligned(self, *names):
        return all(
            truth[0] == "aligned" for name in names or self.truths for truth in self.truths[name]
        )


def watch(network, seconds):
    steps, terminals = round(seconds / network.step_time), network.terminals
    first = {name: len(network.decoded[name]) for name in terminals if name in network.decoded}
    dropped = network.air.front_end.dropped
    truths = {name: [] for name in terminals}
    for _ in range(steps):
        network.step()
        for name, each in truths.items():
            each.append(terminals[name].truth())
    decoded = {name: network.decoded[name][count:] for name, count in first.items()}
    frames = 8 * steps - (network.air.front_end.dropped - dropped) / network.plan.period
    assert all(abs(len(each) - frames) < 4 for each in decoded.values()), "frames have vanished"
    return Watched(decoded, truths)
