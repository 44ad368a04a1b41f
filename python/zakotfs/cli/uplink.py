# SPDX-License-Identifier: GPL-3.0-or-later
"""zakotfs uplink"""

import argparse
import math
import time
from dataclasses import replace
from pathlib import Path

from gnuradio import blocks, gr

from ..bench.timing import BaseStation, seconds
from ..channels.profiles import warn_if_beyond
from ..flowgraph.blocks import link_probe
from ..flowgraph.capacity import check_capacity
from ..flowgraph.chains import bs_receiver, connect_antennas, uplink_channel, ut_transmitter
from ..flowgraph.packets import packet_encoder
from ..flowgraph.stations import FileReceivers
from ..io.transfer import file_packets
from ..plan import Plan
from ..plan.values import with_prefix
from ..sim.figures import uplink_figure
from ..sim.receivers import DEFAULT_METHOD, methods_for
from ..sim.scenario import Scenario
from ..storage import check_distinct, save_figure
from . import options
from .reception import exit_status, report_files
from .running import run_graph
from .table import print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_plan(parser, "four_ut_sinc")
    parser.add_argument(
        "--snr-db", type=options.decibels, default=20.0, metavar="DB", help="default: 20"
    )
    parser.add_argument(
        "--max-doppler", type=options.hertz, metavar="HZ", help="for every UT (default: the plan's)"
    )
    options.add_profile(parser)
    parser.add_argument("--seed", type=options.seed, default=0)
    parser.add_argument(
        "--frames",
        type=options.count,
        metavar="N",
        help="of random data (default: 1000, or fewer if they are long)",
    )
    options.add_sending(parser, required=False)
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("received"),
        metavar="DIR",
        help="for the files received (default: received)",
    )
    parser.add_argument(
        "--picture",
        type=Path,
        default=Path("uplink.png"),
        metavar="FILE",
        help="default: uplink.png",
    )


class _Uplink:
    def __init__(
        self, scenario: Scenario, files: dict[str, Path], arguments: argparse.Namespace
    ) -> None:
        plan, graph = scenario.plan, gr.top_block()
        self.graph, self.probes, self.encoders = graph, {}, []

        air = uplink_channel(plan, scenario.snr_db, scenario.profile, seed=scenario.seed)
        self.files = FileReceivers(plan, arguments.out, files)
        check_distinct(
            [arguments.picture, *self.files.paths.values()], [arguments.plan, *files.values()]
        )
        for port, name in enumerate(plan.names):
            if name in files:
                source = packet_encoder(
                    plan,
                    name,
                    arguments.code,
                    packets=file_packets(
                        files[name],
                        arguments.packet_bytes,
                        arguments.repeat,
                        plan.ut(name).format > 1,
                    ),
                )
                self.encoders.append(source)
            else:
                source = blocks.vector_source_c(scenario.symbols(name))
            graph.connect(source, ut_transmitter(plan, name), (air, port))
            for method in methods_for(plan):
                decodes = method == DEFAULT_METHOD and name in files
                receiver = bs_receiver(plan, name, method, soft_bits=decodes, channel_state=True)
                probe = self.probes[name, method] = link_probe(plan, name, method)
                connect_antennas(graph, plan, air, receiver)
                graph.connect(receiver, (probe, 1))
                graph.connect(source, probe)
                graph.connect((receiver, 1 + decodes), (probe, 2))
                graph.msg_connect(air.channels[name][0], "paths", probe, "paths")

                if method == DEFAULT_METHOD:
                    self.files.receivers[name] = receiver
                if decodes:
                    graph.connect((receiver, 1), self.files.decoders[name])


def _speeds(station: BaseStation) -> str:
    speeds = []
    for method in methods_for(station.scenario.plan):
        played = station.scenario.frames * (4 if method == "paper" else 1)
        speeds.append(
            f"{method} {station.air_time(played) / seconds(station.graph(method, played).run):.2f}x"
        )
    return ", ".join(speeds)


def run(arguments: argparse.Namespace) -> int:
    plan = Plan.load(arguments.plan)
    if arguments.max_doppler is not None:
        plan = plan.replace(max_doppler=arguments.max_doppler)
    methods = methods_for(plan)
    files = options.files_to_send(plan, arguments.send)
    frames = arguments.frames or max(2, min(1000, 4_000_000 // plan.period))
    if frames * sum(ut.bins for ut in plan.uts) > 1 << 28:
        raise ValueError(
            f"--frames {frames} is too many to hold in memory; "
            "`zakotfs study` runs long simulations"
        )
    # The symbols, and the samples of the base station's own short run, are held whole.
    held = 24 * frames * sum(ut.bins for ut in plan.uts) + 80 * plan.stream_length(2)
    check_capacity(plan, plan.names, plan.names * (len(methods) + 1), held)
    profiles = options.profiles(plan, arguments.profile)
    warn_if_beyond(plan, profiles)
    scenario = Scenario(plan, frames, arguments.snr_db, seed=arguments.seed, profile=profiles)
    uplink = _Uplink(scenario, files, arguments)
    start = time.perf_counter()
    if not run_graph(uplink.graph):
        raise KeyboardInterrupt
    for encoder in uplink.encoders:
        for error in encoder.errors:
            raise error

    doppler = with_prefix(max(ut.max_doppler for ut in plan.uts), "Hz")
    profile = " and ".join(dict.fromkeys(profiles.values())).replace("veh-a", "Veh-A")
    title = f"{len(plan.uts)} UTs, {profile}, Doppler to {doppler}, SNR {arguments.snr_db:g} dB"
    print(f"{title}, seed {arguments.seed}; simulated in {time.perf_counter() - start:.1f} s\n")
    rows = [
        [
            "UT",
            "frames",
            "bit rate",
            *(f"{method} {figure}" for figure in ("BER", "NMSE") for method in methods),
        ]
    ]
    for name in plan.names:
        totals = [uplink.probes[name, method].totals() for method in methods]
        bers = [f"{each.ber:.2e}" for each in totals]
        nmses = ["" if math.isnan(each.nmse_db) else f"{each.nmse_db:.1f} dB" for each in totals]
        rows.append(
            [name, str(totals[0].frames), with_prefix(plan.bit_rate(name), "bit/s"), *bers, *nmses]
        )
    print_table(rows)
    if any(ut.code_rate for ut in plan.uts):
        print("BER is before the LDPC decoder, which is given no more time than a frame needs.")
    # The speed and the picture come from a short run of the base station alone.
    station = BaseStation(replace(scenario, frames=max(2, min(400, 1_500_000 // plan.period))))
    print(f"\nBase station on one core, against real time: {_speeds(station)}")
    if files:
        print()
    faults = report_files(uplink.files, files)

    symbols = {method: station.symbols(method) for method in methods}
    save_figure(uplink_figure(plan, station.air, symbols, title), arguments.picture)
    print(f"Picture: {arguments.picture}")
    return exit_status(faults)
