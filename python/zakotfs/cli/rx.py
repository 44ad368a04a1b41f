# SPDX-License-Identifier: GPL-3.0-or-later
"""zakotfs rx"""

import argparse
import sys
from pathlib import Path

from gnuradio import blocks, gr

from ..flowgraph.blocks import METHODS
from ..flowgraph.capacity import check_capacity
from ..flowgraph.chains import SAMPLE
from ..flowgraph.radio import synchronizer
from ..flowgraph.stations import FileReceivers
from ..io.recordings import Recording, open_recording
from ..plan import Plan
from ..plan.sync import CRYSTAL_PPM, carrier_search
from ..plan.values import Number
from ..storage import check_distinct
from . import options
from .causes import causes
from .inputs import Snapshot, from_device, from_recording
from .reception import exit_status, report_files
from .running import run_graph


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording",
        type=Path,
        nargs="?",
        metavar="X",
        help="raw samples, SigMF, WAV, .npy, .mat or a GNU Radio meta file; - is standard input",
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="each UT's file becomes DIR/NAME.bin"
    )
    options.add_plan(parser, None, "the one in a SigMF recording")
    parser.add_argument("--method", choices=METHODS, default="turbo", help="default: turbo")
    parser.add_argument(
        "--max-carrier-offset",
        type=options.hertz,
        metavar="HZ",
        help="default: what two crystals may differ by, and at least 50 kHz",
    )
    parser.add_argument(
        "--crystal-ppm",
        type=options.typed(Number(low=0, high=1000)),
        default=CRYSTAL_PPM,
        metavar="PPM",
        help=f"each radio's tolerance (default: {CRYSTAL_PPM:g})",
    )
    options.add_radio(parser)
    parser.add_argument(
        "--antennas",
        type=options.count,
        metavar="N",
        help="the channels to combine (default: the plan's, or as many as a recording has of "
        "those)",
    )
    parser.add_argument(
        "--swap-iq", action="store_true", help="for a device; a recording's is detected"
    )
    parser.add_argument(
        "--sent-at",
        type=options.sample_rate,
        metavar="RATE",
        help="the --sample-rate of a live sender that runs release 0.1",
    )
    parser.add_argument(
        "--picture",
        type=Path,
        metavar="FILE",
        help="draw the spectrum and the beacon's correlation",
    )
    parser.add_argument(
        "--duration",
        type=options.duration,
        metavar="S",
        help="stop after this much of the stream; a device also stops when files are whole and "
        "their signal has ended",
    )


def _choose_plan(arguments: argparse.Namespace, recording: Recording | None) -> Plan:
    plan = Plan.load(arguments.plan) if arguments.plan else recording and recording.plan
    if not plan:
        raise ValueError("give --plan: only a SigMF recording made by `zakotfs tx` holds its own")
    plan = plan.replace(antennas=arguments.antennas) if arguments.antennas else plan
    return options.radio_plan(plan, arguments.sent_at)


def run(arguments: argparse.Namespace) -> int:
    options.check_radio(arguments, arguments.recording, "a recording")
    recording = (
        open_recording(arguments.recording, arguments.format) if arguments.recording else None
    )
    plan = _choose_plan(arguments, recording)
    check_capacity(plan, receivers=plan.names)
    outputs = [arguments.picture, *FileReceivers(plan, arguments.out).paths.values()]
    check_distinct(
        outputs, [recording.data if recording else None, arguments.recording, arguments.plan]
    )
    if recording and recording.samples == 0:
        return exit_status(
            [f"{arguments.recording}: no signal: it is empty, or cut off at its start"]
        )
    arguments.out.mkdir(parents=True, exist_ok=True)

    search = arguments.max_carrier_offset
    if search is None:
        search = carrier_search(
            arguments.frequency or (recording.frequency if recording else None),
            arguments.crystal_ppm,
        )
    graph = gr.top_block()
    source = (
        from_recording(graph, recording, plan, search, arguments)
        if recording
        else from_device(plan, search, arguments)
    )
    plan, finder = source.plan, synchronizer(source.plan, search)
    length = round((arguments.duration or 0) * plan.sample_rate)
    for antenna, output in enumerate(source.outputs):
        chain = [output, blocks.head(SAMPLE, length)] if arguments.duration else [output]
        graph.connect(*chain, (finder, antenna))
    snapshot = Snapshot(graph, chain[-1], plan) if arguments.picture else None
    receivers = FileReceivers(plan, arguments.out)
    receivers.connect(graph, finder, arguments.method)

    def should_stop() -> bool:
        receivers.raise_errors()
        return source.watch() or (
            not recording and not finder.status().locked and receivers.are_settled()
        )

    if not recording:
        print("Listening; Ctrl-C stops and keeps what has come.", file=sys.stderr)
    uninterrupted = run_graph(graph, should_stop)

    status = finder.status()
    heard = any(decoder.counts().delivered for decoder in receivers.decoders.values())
    if heard:
        print(
            f"{status.frames} frames; carrier offset "
            f"{status.carrier_offset + source.offset:.0f} Hz, clock offset "
            f"{(status.clock_offset + source.clock_offset) * 1e6:.1f} ppm\n"
        )
    faults = report_files(receivers, recording.burst_ends if recording and heard else ())
    stopped_by = "--duration" if 0 < length <= finder.nitems_read(0) else ""
    found = [
        *causes(source, status, receivers, bool(faults), stopped_by if uninterrupted else "Ctrl-C"),
        *faults,
    ]
    if snapshot and uninterrupted:
        snapshot.draw(arguments.picture, search)
        print(f"Picture: {arguments.picture}")
    return exit_status(found)
