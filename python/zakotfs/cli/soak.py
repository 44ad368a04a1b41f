# SPDX-License-Identifier: GPL-3.0-or-later
"""zakotfs soak"""

import argparse
import itertools
import time

from gnuradio import blocks, channels, gr

from ..bench.scaling import memory_mib
from ..flowgraph.capacity import check_capacity
from ..flowgraph.chains import connect_antennas, uplink_channel
from ..flowgraph.packets import packet_receiver, packet_transmitter
from ..flowgraph.radio import synchronizer
from ..plan import Plan
from . import options
from .reception import exit_status
from .running import run_graph
from .table import print_table

_ALLOWED_GROWTH_MIB = 8.0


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
    air, finder = uplink_channel(plan, arguments.snr_db), synchronizer(plan)
    decoders = []
    for port, name in enumerate(plan.names):
        transmitter = packet_transmitter(
            plan, name, packets=(number.to_bytes(512, "big") for number in itertools.count())
        )
        graph.connect(transmitter, (air, port))
        receiver = packet_receiver(plan, name)
        connect_antennas(graph, plan, finder, receiver)
        decoders.append(receiver.decoder)
    for antenna in range(plan.antennas):
        head = blocks.head(gr.sizeof_gr_complex, plan.stream_length(arguments.frames))
        radio = channels.channel_model(frequency_offset=0.02, epsilon=1 + 15e-6)
        graph.connect((air, antenna), head, radio, (finder, antenna))

    rows = [["frames", "seconds", "memory, MiB", "packets", "missing", "locks"]]
    memory: list[float] = []
    start = time.perf_counter()

    def watch() -> bool:
        status = finder.status()
        if status.frames >= (len(memory) + 1) * arguments.frames / 10 - 50:
            counts = [decoder.counts() for decoder in decoders]
            memory.append(memory_mib("VmRSS"))
            totals = (
                sum(each.delivered for each in counts),
                sum(each.missing for each in counts),
                status.locks,
            )
            rows.append(
                [
                    str(status.frames),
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
    if not any(decoder.counts().delivered for decoder in decoders):
        faults.append("no packet came through")
    if memory and max(memory) - memory[0] > _ALLOWED_GROWTH_MIB:
        faults.append(f"memory grew by {max(memory) - memory[0]:.1f} MiB after the first tenth")
    return exit_status(faults)
