# SPDX-License-Identifier: GPL-3.0-or-later
"""zakotfs rx"""

import argparse
import sys
from pathlib import Path

from gnuradio import blocks, gr

from ..flowgraph.blocks import METHODS
from ..flowgraph.capacity import check_capacity
from ..flowgraph.chains import SAMPLE
from ..flowgraph.radio import MAX_CARRIER_OFFSET, synchronizer
from ..flowgraph.stations import FileReceivers
from ..io.devices import open_device
from ..io.recordings import Recording, open_recording
from ..plan import Plan
from ..storage import check_distinct
from . import options
from .causes import causes
from .reception import exit_status, report_files
from .running import run_graph


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", type=Path, nargs="?", metavar="X", help="raw cf32, or SigMF")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="each UT's file becomes DIR/NAME.bin"
    )
    options.add_plan(parser, None, "the one in a SigMF recording")
    parser.add_argument("--method", choices=METHODS, default="turbo", help="default: turbo")
    parser.add_argument(
        "--max-carrier-offset",
        type=options.hertz,
        default=MAX_CARRIER_OFFSET,
        metavar="HZ",
        help="default: 50 kHz",
    )
    options.add_radio(parser)
    parser.add_argument(
        "--duration",
        type=options.duration,
        metavar="S",
        help="stop after this much of the stream; a device also stops "
        "when files are whole and their signal has ended",
    )


def _choose_plan(arguments: argparse.Namespace, recording: Recording | None) -> Plan:
    plan = Plan.load(arguments.plan) if arguments.plan else recording and recording.plan
    if not plan:
        raise ValueError("give --plan: only a SigMF recording made by `zakotfs tx` holds its own")
    plan = options.radio_plan(plan, arguments.sample_rate)
    if (
        recording
        and recording.sample_rate
        and abs(recording.sample_rate / plan.sample_rate - 1) > 1e-4
    ):
        raise ValueError(
            f"{arguments.recording}: wrong sample rate: "
            f"it is recorded at {recording.sample_rate:.10g} S/s, "
            f"and the plan is for {plan.sample_rate:.10g}; if the recording is right, give "
            f"--sample-rate {recording.sample_rate:.10g}"
        )
    return plan


def run(arguments: argparse.Namespace) -> int:
    options.check_radio(arguments, arguments.recording, "a recording")
    recording = open_recording(arguments.recording) if arguments.recording else None
    plan = _choose_plan(arguments, recording)
    if recording and recording.samples == 0:
        cause = "no signal: it is empty, or cut off at its start"
        return exit_status([f"{arguments.recording}: {cause}"])
    receivers = FileReceivers(plan, arguments.out)
    check_distinct(receivers.paths.values(), [arguments.recording, arguments.plan])
    check_capacity(plan, receivers=plan.names)
    arguments.out.mkdir(parents=True, exist_ok=True)

    graph, finder = gr.top_block(), synchronizer(plan, arguments.max_carrier_offset)
    source = (
        recording.source(graph)
        if recording
        else open_device("source", arguments.device, plan, arguments.frequency, arguments.gain_db)
    )
    limit = (
        [blocks.head(SAMPLE, round(arguments.duration * plan.sample_rate))]
        if arguments.duration
        else []
    )
    graph.connect(source, *limit, finder)
    receivers.connect(graph, finder, arguments.method)
    if not recording:
        print("Listening; Ctrl-C stops and keeps what has come.", file=sys.stderr)
    run_graph(
        graph, lambda: not recording and not finder.status().locked and receivers.are_settled()
    )

    status = finder.status()
    heard = any(decoder.counts().delivered for decoder in receivers.decoders.values())
    if heard:
        print(
            f"{status.frames} frames; carrier offset {status.carrier_offset:.0f} Hz, "
            f"clock offset {status.clock_offset * 1e6:.1f} ppm\n"
        )
    faults = report_files(receivers, recording.burst_ends if recording and heard else ())
    return exit_status(
        [
            *causes(plan, recording, finder, heard, receivers.lack_their_ends(), bool(faults)),
            *faults,
        ]
    )
