# SPDX-License-Identifier: GPL-3.0-or-later
"""zakotfs soak"""

import argparse
import itertools
import time

from gnuradio import blocks, channels, gr

from ..bench.scaling import memory_mib
from ..flowgraph.base_station import BaseStation
from ..flowgraph.capacity import check_capacity
from ..flowgraph.chains import SAMPLE, uplink_channel
from ..flowgraph.packets import packet_transmitter
from ..plan import Plan
from ..plan.sync import MAX_CARRIER_OFFSET
from . import options
from .reception import exit_status
from .running import run_graph
from .table import print_table

_ALLOWED_GROWTH_MIB = 8.0
_CARRIER_OFFSET, _CLOCK_OFFSET = 0.02, 15e-6  # of the sample rate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_plan(parser, "four_ut_rrc")
    parser.add_argument(
        "--frames", type=options.count, default=1_000_000, metavar="N", help="default: a million"
    )
    parser.add_argument(
        "--snr-db", type=options.decibels, default=20.0, metavar="DB", help="default: 20"
    )


def run(arguments: argparse.Namespace) -> int:
    plan, graph = Plan.load(arguments.plan).with_beacon(), gr.top_block()
    check_capacity(plan, plan.names, plan.names)
    air, station = uplink_channel(plan, arguments.snr_db), BaseStation(plan)
    for port, name in enumerate(plan.names):
        transmitter = packet_transmitter(
            plan, name, packets=(number.to_bytes(512, "big") for number in itertools.count())
        )
        graph.connect(transmitter, (air, port))
    radios = [
        channels.channel_model(frequency_offset=_CARRIER_OFFSET, epsilon=1 + _CLOCK_OFFSET)
        for _ in range(plan.antennas)
    ]
    heads = [blocks.head(SAMPLE, plan.stream_length(arguments.frames)) for _ in radios]
    for antenna, (head, radio) in enumerate(zip(heads, radios, strict=True)):
        graph.connect((air, antenna), head, radio)
    alignment = station.synchronize(
        graph, radios, max(MAX_CARRIER_OFFSET, 1.5 * _CARRIER_OFFSET * plan.sample_rate)
    )

    rows = [["frames", "seconds", "memory, MiB", "packets", "missing", "locks"]]
    memory: list[float] = []
    start = time.perf_counter()

    def watch() -> bool:
        frames = heads[0].nitems_read(0) // plan.period
        if frames >= (len(memory) + 1) * arguments.frames / 10 - 50:
            counts = [decoder.counts() for decoder in station.decoders.values()]
            memory.append(memory_mib("VmRSS"))
            totals = (
                sum(each.delivered for each in counts),
                sum(each.missing for each in counts),
                alignment.evidence().locks,
            )
            rows.append(
                [
                    str(frames),
                    f"{time.perf_counter() - start:.0f}",
                    f"{memory[-1]:.1f}",
                    *map(str, totals),
                ]
            )
        return False

    finished = run_graph(graph, watch)
    watch()
    print_table(rows)
    faults = [] if finished else ["interrupted"]
    if not station.has_heard():
        faults.append("no packet came through")
    if memory and max(memory) - memory[0] > _ALLOWED_GROWTH_MIB:
        faults.append(f"memory grew by {max(memory) - memory[0]:.1f} MiB after the first tenth")
    return exit_status(faults)
