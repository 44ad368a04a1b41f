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
    network = align(Network(plan, radios, seed=seed, decoding=True, **settings), within)
    network.run(0.15)
    return network


@dataclass
class Watched:
    frames: int  # that each UT had time for
    lost: dict  # of those, by UT
    truths: dict  # by UT, Terminal.truth() after each step

    @property
    def loss(self):
        return np.mean(list(self.lost.values())) / self.frames

    @property
    def worst_level_db(self):
        """How far any UT's true mean SNR ever was from the target."""
        return np.nanmax([abs(truth[3]) for each in self.truths.values() for truth in each])

    def stayed_aligned(self, *names):
        return all(
            truth[0] == "aligned" for name in names or self.truths for truth in self.truths[name]
        )


def watch(network, seconds, before_step=lambda: None):
    steps, terminals = round(seconds / network.step_time), network.terminals
    first = {name: len(network.decoded[name]) for name in terminals if name in network.decoded}
    truths = {name: [] for name in terminals}
    for _ in range(steps):
        before_step()
        network.step()
        for name, each in truths.items():
            each.append(terminals[name].truth())
    lost = {name: 8 * steps - sum(network.decoded[name][count:]) for name, count in first.items()}
    return Watched(8 * steps, lost, truths)
