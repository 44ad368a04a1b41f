# SPDX-License-Identifier: GPL-3.0-or-later
"""Things that real radios do to a running closed loop. Each returns what it measured."""

import math
from dataclasses import replace

import numpy as np
from control.watching import PLAN, align, radios_with, running, watch
from gnuradio import zakotfs
from gnuradio.zakotfs.sim.air import Interferer
from gnuradio.zakotfs.sim.crystal import Crystal
from gnuradio.zakotfs.sim.network import Terminal, random_radios
from gnuradio.zakotfs.sim.station_radio import RadioChannel, StationRadio

TWO_ANTENNAS = PLAN.replace(antennas=2)
FRAME = PLAN.period / PLAN.sample_rate
ROUND_TRIP = 0.05 + 8 * FRAME


def four_running(seed, queue=0.05, **settings):
    return running(random_radios(PLAN.names, seed, queue), seed, within=3 + 8 * queue, **settings)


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
    lost = ~np.array(watched.decoded[name])
    # Fading loses single frames, and never two in a row at this SNR.
    since = lost.size - np.flatnonzero(lost[1:] & lost[:-1]).max(initial=-2) - 2
    back = network.air.time - since * FRAME - (start + terminal.radio.queue + gap)
    return max(back, 0), max(count for other, count in watched.lost.items() if other != name)


def eight_bits(seed, gain_range_db=60):
    """Every UT is 30 dB over the target, and has an 8-bit DAC."""
    radios = radios_with(PLAN.names, seed, level_db=30, bits=8, gain_range_db=gain_range_db)
    return watch(running(radios, seed, within=5), 0.5)


def namesakes(seed, later, others=PLAN.names[1:]):
    """Two radios call themselves UT-1, and the second starts so much `later`."""
    radios = random_radios(PLAN.names, seed)
    network = running({name: radios[name] for name in others}, seed)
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


def with_channels(channels, snr_db, seed, seconds, names=PLAN.names):
    """An antenna for each channel, and a target so low that a wasted antenna shows."""
    radios = radios_with(names, seed, level_db=25 - snr_db)
    plan, station = PLAN.replace(antennas=len(channels)), StationRadio(channels=channels)
    network = running(radios, seed, plan, 4, snr_db=snr_db, station=station)
    return watch(network, seconds), network.monitor.status()


def interfered(plan, seed, seconds, profile=None, names=PLAN.names):
    """Another network comes on, 10 dB over UTs that have no power to spare."""
    network = running(radios_with(names, seed, level_db=0), seed, plan)
    direction = np.random.default_rng(seed).uniform(-np.pi, np.pi)
    network.air.add_interferer(Interferer(10, direction, profile))
    return watch(network, seconds)


def joining(size, seed):
    """The last UT of a group of `size`, with as many antennas, joins the others. Returns the
    seconds that it took, the others' loss meanwhile, and the time after it."""
    owner = PLAN.ut("UT-1").stored()
    plan = zakotfs.Plan(
        sample_rate=PLAN.sample_rate,
        sync="per-ut",
        antennas=size,
        uts=[owner, *({"name": f"UT-{n}", "shares": "UT-1"} for n in range(2, size + 1))],
    )
    *sending, last = plan.names
    radios = random_radios(plan.names, seed)
    network = running({name: radios[name] for name in sending}, seed, plan, within=8)
    first, start = len(network.decoded[last]), network.time
    network.terminals[last] = Terminal(plan, last, radios[last])
    align(network, 8)
    took, loss = network.time - start, 1 - np.mean([network.decoded[n][first:] for n in sending])
    network.run(0.1)
    return took, loss, watch(network, 0.4)


def awkward_network(generator, seed):
    """Cheap radios at both ends, each with faults of its own."""
    late = RadioChannel(
        int(generator.integers(2001)), generator.uniform(0, 6.3), generator.uniform(-5e3, 5e3)
    )
    channels = [
        [],
        [RadioChannel(), late],
        [late, RadioChannel()],
        [RadioChannel(gain_db=-math.inf), late],
    ][generator.integers(4)]
    agc = bool(generator.integers(2))
    station = StationRadio(-25, agc, 8 if agc else 12, generator.uniform(-50, -30), channels)
    radios = {
        name: replace(
            radio,
            level_db=1.5 * radio.level_db,
            queue=generator.uniform(0.02, 0.1),
            fading=str(generator.choice(["per-frame", "continuous"])),
            bits=8,
            leak_db=generator.uniform(-60, -45),
            gain_range_db=45,
        )
        for name, radio in random_radios(PLAN.names, seed).items()
    }
    return running(radios, seed, TWO_ANTENNAS if channels else PLAN, within=8, station=station)


def several_faults(seed):
    """Three faults at random moments of half a second, on an awkward network that loses a fifth
    of its reports. Returns the worst UT's lost frames, what the faults may cost one by one, and
    the time after them."""
    generator = np.random.default_rng(seed)
    network = awkward_network(generator, seed)
    network.link = lambda reports: [each for each in reports if generator.random() > 0.2]
    front_end, allowed = network.air.front_end, 0.0
    steps_db = [20, -20, -10] if generator.integers(2) else [-20, 20, 10]
    for kind in generator.choice(["gain", "overflow", "underrun"], 3):
        at = network.air.time + generator.uniform(0, 0.5)
        if kind == "gain":
            front_end.step_gain(steps_db.pop(0) / 2, at)
            allowed += 2
        elif kind == "overflow":
            front_end.overflow(round(10 ** generator.uniform(0, 5)), at)
            allowed += 20
        else:
            gap = 10 ** generator.uniform(-5, -1)
            network.terminals[generator.choice(PLAN.names)].underrun(gap, at)
            allowed += (gap + 0.3) / FRAME
    during = watch(network, 1.1)
    return max(during.lost.values()), allowed, watch(network, 0.4)
