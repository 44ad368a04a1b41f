# SPDX-License-Identifier: GPL-3.0-or-later
"""zakotfs uplink"""

import argparse
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr

from ..bench.timing import seconds
from ..channels.profiles import warn_if_beyond
from ..flowgraph.base_station import BaseStation
from ..flowgraph.capacity import check_capacity
from ..flowgraph.chains import SAMPLE, uplink_channel, ut_transmitter
from ..flowgraph.packets import packet_encoder
from ..flowgraph.stations import FileReceivers, file_paths, is_marked
from ..io.transfer import file_packets
from ..plan import Plan
from ..plan.values import with_prefix
from ..sim.figures import uplink_figure
from ..sim.receivers import DEFAULT_METHOD, methods_for
from ..sim.scenario import Samples, Scenario
from ..storage import check_distinct, save_figure
from . import options
from .links import Link, print_links
from .reception import exit_status, report_files, warn_of_channels
from .running import run_graph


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
    """Every UT through its channel to a base station for each method."""

    def __init__(
        self, scenario: Scenario, files: Mapping[str, Path], arguments: argparse.Namespace
    ) -> None:
        plan, graph = scenario.plan, gr.top_block()
        self.graph = graph
        self.encoders = {
            name: packet_encoder(
                plan,
                name,
                arguments.code,
                packets=file_packets(
                    path, arguments.packet_bytes, arguments.repeat, is_marked(plan, name)
                ),
            )
            for name, path in files.items()
        }
        sources = {
            name: self.encoders.get(name) or blocks.vector_source_c(scenario.symbols(name))
            for name in plan.names
        }
        air = uplink_channel(plan, scenario.snr_db, scenario.profile, seed=scenario.seed)
        for port, name in enumerate(plan.names):
            graph.connect(sources[name], ut_transmitter(plan, name), (air, port))
        self.files = FileReceivers(plan, arguments.out, files, diagnostics=True)
        self.links: dict[str, dict[str, Link]] = {}
        is_coded = any(ut.code_rate for ut in plan.uts)
        for method in methods_for(plan):
            station = (
                self.files
                if method == DEFAULT_METHOD
                else BaseStation(plan, method, packets=is_coded, metrics=False, diagnostics=True)
            )
            station.connect(graph, air)
            self.links[method] = {
                name: Link(graph, station, name, sources[name], air.channels[name][0])
                for name in plan.names
            }


def _speed(plan: Plan, method: str, air: Samples, frames: int) -> float:
    """Of the base station alone, against real time."""
    graph, station = gr.top_block(), BaseStation(plan, method, packets=False, threads=1)
    station.connect(graph, [blocks.vector_source_c(row) for row in np.atleast_2d(air)])
    for output in station.symbols.values():
        graph.connect(output, blocks.null_sink(SAMPLE))
    return frames * plan.frame_period / seconds(graph.run)


def _check_options(arguments: argparse.Namespace, plan: Plan, files: Mapping[str, Path]) -> None:
    options.check_sending(arguments, plan, files)
    if not files:
        options.refuse(arguments, "needs --send", "--out")
    if len(files) == len(plan.uts):
        options.refuse(arguments, "is for random data, and every UT sends a file", "--frames")
    check_distinct(
        [arguments.picture, *file_paths(plan, arguments.out, files).values()],
        [arguments.plan, *files.values()],
    )


def _scenario(plan: Plan, arguments: argparse.Namespace) -> Scenario:
    frames = arguments.frames or max(2, min(1000, 4_000_000 // plan.period))
    if (symbols := frames * sum(ut.bins for ut in plan.uts)) > 1 << 28:
        raise ValueError(
            f"--frames {frames} is too many to hold in memory; "
            "`zakotfs study` runs long simulations"
        )
    # The symbols, and the samples of the base station's own short run, are held whole.
    held = 24 * symbols + 80 * plan.stream_length(2)
    check_capacity(plan, plan.names, plan.names * (len(methods_for(plan)) + 1), held)
    profiles = options.profiles(plan, arguments.profile)
    warn_if_beyond(plan, profiles)
    return Scenario(plan, frames, arguments.snr_db, seed=arguments.seed, profile=profiles)


def _title(plan: Plan, arguments: argparse.Namespace) -> str:
    profiles = dict.fromkeys(options.profiles(plan, arguments.profile).values())
    doppler = with_prefix(max(ut.max_doppler for ut in plan.uts), "Hz")
    return (
        f"{len(plan.uts)} UT{'s' * (len(plan.uts) > 1)}, "
        f"{f'{plan.antennas} antennas, ' * (plan.antennas > 1)}"
        f"{' and '.join(profiles).replace('veh-a', 'Veh-A')}, Doppler to {doppler}, "
        f"SNR {arguments.snr_db:g} dB"
    )


def run(arguments: argparse.Namespace) -> int:
    plan = Plan.load(arguments.plan)
    if arguments.max_doppler is not None:
        plan = plan.replace(max_doppler=arguments.max_doppler)
    files = options.files_to_send(plan, arguments.send)
    _check_options(arguments, plan, files)
    scenario, title = _scenario(plan, arguments), _title(plan, arguments)
    uplink = _Uplink(scenario, files, arguments)
    start = time.perf_counter()
    if not run_graph(uplink.graph):
        raise KeyboardInterrupt
    for encoder in uplink.encoders.values():
        for error in encoder.errors:
            raise error
    print(f"{title}, seed {arguments.seed}; simulated in {time.perf_counter() - start:.1f} s\n")
    print_links(plan, uplink.links)

    frames = max(2, min(400, 1_500_000 // plan.period, scenario.frames))
    air = replace(scenario, frames=frames).air()[0]
    speeds = (f"{method} {_speed(plan, method, air, frames):.2f}x" for method in uplink.links)
    print(f"\nBase station on one core, against real time: {', '.join(speeds)}")
    if files:
        print()
    faults = report_files(uplink.files, files)
    warn_of_channels(uplink.files)

    by_method = uplink.links.items()
    symbols = {method: {ut: link.symbols() for ut, link in of.items()} for method, of in by_method}
    captions = {method: {ut: link.caption() for ut, link in of.items()} for method, of in by_method}
    save_figure(uplink_figure(plan, air, symbols, title, captions), arguments.picture)
    print(f"Picture: {arguments.picture}")
    return exit_status(faults)
