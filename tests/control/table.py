# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures the table in docs/own-radios.md. From tests/: python -m control.table [ROW...]"""

import math
import sys

import numpy as np
from control import events
from control.watching import PLAN, Watched
from gnuradio.zakotfs.sim.station_radio import RadioChannel

SEEDS = (100, 101, 102)
GOOD = RadioChannel()
LOW_SNR_DB = 8  # at which one antenna loses many frames, and two lose few


def summary(runs: list[Watched]) -> str:
    frames = np.concatenate([each for run in runs for each in run.decoded.values()])
    return (
        f"{np.count_nonzero(~frames)} of {frames.size} lost, "
        f"level within {max(run.worst_level_db for run in runs):.1f} dB, "
        f"{sum(run.stayed_aligned() for run in runs)} of {len(runs)} runs stayed aligned"
    )


def spread(values) -> str:
    return f"median {np.median(values):.3g}, worst {max(values):.3g} of {len(values)}"


def gain():
    steps = list(enumerate((20, -20, -20, 20)))
    networks = map(events.four_running, SEEDS)
    yield "steps", summary([events.gain_step(n, db, seed) for n in networks for seed, db in steps])
    yield "AGC", summary([events.with_agc(seed, 2) for seed in SEEDS])


def overflows():
    for queue, seeds in ((0.05, SEEDS), (5.0, SEEDS[:1])):
        results = []
        for seed in seeds:
            network = events.four_running(seed, queue)
            drawn = 10 ** np.random.default_rng(seed).uniform(0, 5, 18)
            results += [events.overflow(network, n, n) for n in (1, *map(round, drawn), 100_000)]
        lost, stayed = zip(*results, strict=True)
        yield f"queue {queue} s", f"frames lost: {spread(lost)}; {sum(stayed)} stayed aligned"


def underruns():
    results = []
    for seed in SEEDS:
        network = events.four_running(seed)
        for i, gap in enumerate(10 ** np.random.default_rng(seed).uniform(-5, -0.5, 8)):
            results.append(events.underrun(network, PLAN.names[i % 4], gap, i))
    back, lost = np.transpose(results)
    yield "seconds until it is back", spread(back)
    yield "round trips that a neighbour lost", spread(lost * events.FRAME / events.ROUND_TRIP)


def converters():
    yield "8 bits", summary([events.eight_bits(seed) for seed in SEEDS])


def namesakes():
    for later in (0.0, 1.0):
        for seed in SEEDS:
            yield f"{later} s apart", events.namesakes(seed, later)


def outages():
    runs = [events.link_outages(events.four_running(seed), 2) for seed in SEEDS]
    yield "down for 2 s in 3", summary(runs)


def antennas():
    for label, channels in {
        "one": [GOOD],
        "two": [GOOD, GOOD],
        "2000 samples and 3 kHz apart": [GOOD, RadioChannel(2000, 1.0, 3e3)],
        "20 samples apart": [RadioChannel(20), GOOD],
        "one dead": [GOOD, RadioChannel(gain_db=-math.inf)],
        "one come off": [GOOD, RadioChannel(signal_db=-math.inf)],
        "one with 30 dB more noise": [GOOD, RadioChannel(noise_db=30)],
    }.items():
        watched, status = events.with_channels(channels, LOW_SNR_DB, SEEDS[0], 1.5)
        yield label, f"{summary([watched])}; {status}"


def interferers():
    yield "one antenna", summary([events.interfered(PLAN, SEEDS[0], 0.1)])
    for label, profile in (("one direction", None), ("Veh-A", "veh-a")):
        runs = [events.interfered(events.TWO_ANTENNAS, seed, 0.5, profile) for seed in SEEDS]
        yield label, summary(runs)


def groups():
    for size in (2, 4):
        took, meanwhile, after = zip(*(events.joining(size, seed) for seed in SEEDS), strict=True)
        yield size, f"seconds: {spread(took)}; loss meanwhile {spread(meanwhile)}; {summary(after)}"


def several():
    lost, allowed, after = zip(*map(events.several_faults, range(100, 110)), strict=True)
    yield "frames lost", f"{spread(lost)}; {sum(np.less_equal(lost, allowed))} within their bound"
    yield "afterwards", summary(after)


ROWS = [gain, overflows, underruns, converters, namesakes, outages]
ROWS += [antennas, interferers, groups, several]

if __name__ == "__main__":
    for row in ROWS:
        for label, result in row() if row.__name__ in (sys.argv[1:] or [row.__name__]) else ():
            print(f"{row.__name__}, {label}: {result}", flush=True)
