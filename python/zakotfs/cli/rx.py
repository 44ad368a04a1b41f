# SPDX-License-Identifier: GPL-3.0-or-later
"""zakotfs rx"""

import argparse
import sys
import warnings
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path

from gnuradio import blocks, gr

from ..control import Acknowledgement
from ..control.monitor import TARGET_SNR_DB
from ..flowgraph.alignment import Control
from ..flowgraph.blocks import METHODS
from ..flowgraph.capacity import check_capacity
from ..flowgraph.chains import SAMPLE
from ..flowgraph.stations import FileReceivers, file_paths
from ..io.recordings import Recording, open_recording
from ..io.transfer import MOST_FILES
from ..plan import Plan
from ..plan.sync import require_own_clocks
from ..storage import check_distinct
from . import options, sounding
from .causes import Failure, undecoded_uts
from .inputs import from_device, from_recording
from .outputs import Destination, destination
from .reception import exit_status, report_files, warn_of_channels, warn_of_frames_given_up
from .running import run_graph
from .snapshot import Snapshot


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording",
        type=Path,
        nargs="?",
        metavar="X",
        help="raw samples, SigMF, WAV, NumPy, MATLAB, .sdriq or a GNU Radio meta file; - is "
        "standard input",
    )
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="each UT's file becomes DIR/NAME.bin; - writes files and streams to standard output",
    )
    parser.set_defaults(streams=["out"])
    parser.add_argument(
        "--ut", action="append", metavar="NAME", help="receive only this UT; give it again for more"
    )
    parser.add_argument(
        "--max-files",
        type=options.count,
        default=MOST_FILES,
        metavar="N",
        help=f"the most that one UT may send (default: {MOST_FILES})",
    )
    options.add_plan(parser, None, "the one in a SigMF recording")
    parser.add_argument("--method", choices=METHODS, default="turbo", help="default: turbo")
    options.add_carrier_search(parser)
    options.add_control(parser, "where to publish the reports that align the UTs", key=True)
    parser.add_argument(
        "--target-snr-db",
        type=options.decibels,
        default=TARGET_SNR_DB,
        metavar="DB",
        help=f"with --control, stronger UTs are turned down to this (default: {TARGET_SNR_DB:g})",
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
    sounding.add_arguments(parser)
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
    plan = options.radio_plan(plan, arguments.sent_at)
    plan.require_workable()
    return plan


def _check_options(arguments: argparse.Namespace) -> None:
    options.check_radio(arguments, arguments.recording, "a recording")
    options.check_control(arguments)
    if not arguments.control:
        options.warn_unused(arguments, "needs --control", "--target-snr-db")
    sounding.check_options(arguments)


def _receive(
    plan: Plan, recording: Recording | None, out: Destination, arguments: argparse.Namespace
) -> int:
    search = options.search_range(
        arguments, arguments.frequency or (recording.frequency if recording else None)
    )
    if recording and not recording.frequency and arguments.max_carrier_offset is not None:
        options.warn_unused(arguments, "is outranked by --max-carrier-offset", "--frequency")
    graph = gr.top_block()
    source = (
        from_recording(graph, recording, plan, search, arguments)
        if recording
        else from_device(plan, search, arguments)
    )
    plan, antennas = source.plan, list(source.outputs)
    length = round((arguments.duration or 0) * plan.sample_rate)
    for antenna, output in enumerate(source.outputs) if arguments.duration else ():
        antennas[antenna] = blocks.head(SAMPLE, length)
        graph.connect(output, antennas[antenna])
    snapshot = Snapshot(graph, antennas, plan)
    receivers = FileReceivers(
        plan,
        out.folder,
        arguments.ut,
        arguments.method,
        arguments.max_files,
        defer_checks=True,
        open_stream=out.open_stream,
    )

    def acknowledge(name: str) -> Acknowledgement | None:
        return receivers.assemblers[name].acknowledgement() if name in receivers.names else None

    control = arguments.control and Control(
        arguments.control, arguments.target_snr_db, acknowledge, arguments.control_key
    )
    alignment = receivers.synchronize(graph, antennas, search, control)
    sounders = sounding.connect(
        graph, plan, alignment, arguments, live=not recording or recording.is_pipe
    )
    receivers.set_live(not recording)  # a pipe may come from a file, which can wait

    def should_stop() -> bool:
        receivers.check()
        if not recording or recording.is_pipe:
            out.deliver(file for file in receivers.files if file.is_whole)
        return source.watch() or (
            not recording and not alignment.hears_a_ut() and receivers.are_settled()
        )

    out.folder.mkdir(parents=True, exist_ok=True)
    if not recording:
        print("Listening; Ctrl-C stops and keeps what has come.", file=sys.stderr)
    with sounders or nullcontext():
        uninterrupted = run_graph(graph, should_stop)
        receivers.check()
        out.deliver(receivers.files)
        if sounders and uninterrupted:
            sounding.finish(sounders)

    # Without packets a synchroniser may have followed anything, but the monitor's view still helps.
    if (heard := receivers.has_heard()) or (alignment.monitor and alignment.monitor.heard):
        print(
            *alignment.describe(source.offset, source.clock_offset, source.sample_rate),
            "",
            sep="\n",
        )
    expected = [
        *(recording.burst_ends if recording else ()),
        *(receivers.names * bool(arguments.ut)),
    ]
    if heard and not control:  # under control, a UT has a signal long before it sends packets
        expected += undecoded_uts(source, receivers, snapshot.samples(), search)
    faults = report_files(receivers, expected if heard else (), show_paths=not out.stream)
    warn_of_frames_given_up(receivers)
    if not source.clipping.is_clipped:  # its distortion passes for delay and Doppler
        warn_of_channels(receivers)
    if faults or not heard:
        stopped_by = "--duration" if length and length <= antennas[0].nitems_read(0) else ""
        failure = Failure(
            source,
            alignment.evidence(),
            receivers,
            snapshot.samples(),
            search,
            receivers.lacking(expected),
            stopped_by if uninterrupted else "Ctrl-C",
        )
        faults[:0] = failure.causes()
    if sounders:
        faults += sounding.report(sounders, receivers, out.folder)
    status = exit_status(faults)
    if arguments.picture:
        snapshot.draw(arguments.picture, search)
        print(f"Picture: {arguments.picture}")
    return status


def run(arguments: argparse.Namespace) -> int:
    _check_options(arguments)
    recording = (
        open_recording(arguments.recording, arguments.format) if arguments.recording else None
    )
    plan = _choose_plan(arguments, recording)
    if arguments.control:
        require_own_clocks(plan)
        if recording and not recording.is_pipe:
            raise ValueError("--control needs live samples, from --device or a pipe")
    check_capacity(plan, receivers=arguments.ut or plan.names)
    check_distinct(
        [
            arguments.picture,
            *file_paths(plan, arguments.out, arguments.ut).values(),
            *sounding.outputs(plan, arguments),
        ],
        [
            recording.data if recording else None,
            arguments.recording,
            arguments.plan,
            arguments.control_key,
        ],
    )
    if recording and recording.samples == 0:
        return exit_status(
            [f"{arguments.recording}: no signal: it is empty, or cut off at its start"]
        )
    # The checksum takes a pass over the whole file, which --duration is there to avoid.
    if recording and not (recording.truncation or arguments.duration or recording.is_intact()):
        warnings.warn(
            f"{arguments.recording}: its samples do not match its core:sha512, so they have "
            "changed since it was made",
            stacklevel=1,
        )
    if arguments.picture:
        import_module("..sim.figures", __package__)  # Ctrl-C leaves no time to load Matplotlib
    with destination(arguments.out) as out:
        return _receive(plan, recording, out, arguments)
