# SPDX-License-Identifier: GPL-3.0-or-later
"""Things that real radios do to a running closed loop. Each returns what it measured."""

from dataclasses import replace

import numpy as np
from control.watching import PLAN, radios_with, running, watch
from gnuradio.zakotfs.sim.crystal import Crystal
from gnuradio.zakotfs.sim.network import Terminal, random_radios
from gnuradio.zakotfs.sim.station_radio import StationRadio

FRAME = PLAN.period / PLAN.sample_rate
ROUND_TRIP = 0.05 + 8 * FRAME


def four_running(seed, queue=0.05, **settings):
    return running(random_radios(PLAN.names, seed, queue), seed, within=3 + 4 * queue, **settings)


def soon(network, seed):
    """A moment within the next report's frames."""
    return network.air.time + np.random.default_rng(seed).uniform(0, network.step_time)


def gain_step(network, step_db, seed, seconds=0.7):
    network.air.front_end.step_gain(step_db, soon(network, seed))
    return watch(network, seconds)


def with_agc(seed, seconds=1.0):
    return watch(four_running(seed, station=StationRadio(agc=True, bits=12)), seconds)


def overflow(network, count, seed):
    """The frames that the worst UT lost beyond the gap, and whether all stayed aligned."""
    network.air.front_end.overflow(count, soon(network, seed))
    watched = watch(network, 0.25 + count / PLAN.sample_rate)
    return max(watched.lost.values()), watched.stayed_aligned()


def underrun(network, name, gap, seed):
    """The seconds from the gap's end until the UT's frames decode again, and the most frames that
    another UT lost."""
    terminal, start = network.terminals[name], soon(network, seed)
    terminal.underrun(gap, start)
    watched = watch(network, terminal.radio.queue + gap + 0.5)
    frames = np.array(watched.decoded[name])
    ago = (
        frames.size - np.flatnonzero(np.convolve(~frames, np.ones(8), "same") >= 4).max(initial=0)
    ) * FRAME
    back = network.air.time - ago - (start + terminal.radio.queue + gap)
    return back, max(lost for other, lost in watched.lost.items() if other != name)


def eight_bits(seed, gain_range_db=60):
    """Every UT is 30 dB over the target, and has an 8-bit DAC."""
    radios = radios_with(PLAN.names, seed, level_db=30, bits=8, gain_range_db=gain_range_db)
    return watch(running(radios, seed, within=5), 0.5)


def namesakes(seed, later):
    """Two radios call themselves UT-1, and the second starts so much `later`."""
    radios = random_radios(PLAN.names, seed)
    network = running({name: radios[name] for name in PLAN.names[1:]}, seed)
    others = tuple(network.terminals)
    twin = replace(
        radios["UT-1"], crystal=Crystal(ppm=7, start=radios["UT-1"].crystal.start + later)
    )
    network.terminals["UT-1"] = Terminal(PLAN, "UT-1", radios["UT-1"])
    network.terminals["twin"] = Terminal(PLAN, "UT-1", twin)
    watched = watch(network, 3 + later)
    pair = [network.terminals[key].corrector for key in ("UT-1", "twin")]
    return (
        watched.loss(*others),
        sorted((each.state, each.name_is_taken) for each in pair),
    )


def link_outages(network, cycles):
    """The link is down for 2 s in every 3."""
    start = network.time
    network.link = lambda reports: reports if (network.time - start) % 3 >= 2 else []
    return watch(network, 3 * cycles)
