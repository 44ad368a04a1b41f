# SPDX-License-Identifier: GPL-3.0-or-later
"""zakotfs tx"""

import argparse
import sys
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from gnuradio import gr

from ..flowgraph.front_end import from_plan_rate, radio_sink
from ..io.datatypes import RAW_FORMATS
from ..io.file_names import named_format
from ..io.recordings import STANDARD_STREAM, files_of, is_sigmf, new_recording
from ..plan import Plan
from ..plan.peak import coarse_samples
from ..plan.values import Number, with_prefix
from ..storage import check_distinct
from . import options
from .running import run_graph, stall_watch
from .sending import ControlledSending, OpenSending, gain_control


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_plan(parser, "four_ut_sinc")
    options.add_sending(parser, required=True)
    parser.add_argument(
        "--out",
        type=Path,
        metavar="X",
        help="its ending sets the format: .sigmf-meta, .sigmf, .cf32, .cs16, .cs8, .cu8, .wav, "
        ".npy, .mat; - is standard output",
    )
    parser.set_defaults(streams=["out"])
    parser.add_argument(
        "--datatype",
        choices=["cf32", "ci16"],
        default="cf32",
        help="of a SigMF or WAV recording (default: cf32)",
    )
    parser.add_argument(
        "--peak",
        type=options.typed(Number(low=1e-7, high=1)),
        default=0.9,
        help="the largest magnitude (default: 0.9)",
    )
    options.add_radio(parser)
    options.add_control(parser, "where rx publishes the reports that align this UT", key=True)
    options.add_carrier_search(parser)
    parser.add_argument(
        "--patience",
        type=options.duration,
        default=60.0,
        metavar="S",
        help="with --control, give up after this long without progress (default: 60)",
    )


def _check_options(arguments: argparse.Namespace) -> None:
    options.check_radio(arguments, arguments.out, "--out")
    options.check_control(arguments)
    if not arguments.control:
        options.refuse(arguments, "needs --control", "--patience", "--max-carrier-offset")
        options.warn_unused(arguments, "needs --control", "--crystal-ppm")
    if not arguments.out:
        return
    kind = arguments.format or named_format(arguments.out)
    if kind in RAW_FORMATS and RAW_FORMATS[kind] != f"{arguments.datatype}_le":
        options.refuse(arguments, f"contradicts the format {kind}", "--datatype")
    sets_search = arguments.control and arguments.max_carrier_offset is None
    if not (sets_search or is_sigmf(arguments.out) or kind == "mat"):
        options.warn_unused(arguments, "is stored only in SigMF and MAT files", "--frequency")


def run(arguments: argparse.Namespace) -> int:
    _check_options(arguments)
    plan = Plan.load(arguments.plan).with_beacon()
    plan.require_workable()
    files = options.files_to_send(plan, arguments.send)
    if sys.stdin is None and STANDARD_STREAM in files.values():
        raise ValueError("standard input is closed, so there is nothing to send")
    options.check_sending(arguments, plan, files)
    if arguments.out:
        check_distinct(files_of(arguments.out), [arguments.plan, *files.values()])
    graph = gr.top_block()
    sending = (ControlledSending if arguments.control else OpenSending)(
        graph, plan, files, arguments
    )

    def send(watch: Callable[[], bool] = lambda: False) -> dict[str, int]:
        with ExitStack() as stack:
            for feeder in sending.feeders:
                stack.enter_context(feeder)
            if not run_graph(graph, lambda: watch() or sending.is_done()):
                raise KeyboardInterrupt
        return sending.frames()

    if arguments.out:
        rate = arguments.sample_rate or plan.sample_rate
        with new_recording(
            arguments.out, f"{arguments.datatype}_le", arguments.format
        ) as recording:
            if bits := recording.integer_bits:
                for text in coarse_samples(plan, list(files), bits, arguments.peak, rate):
                    warnings.warn(text, stacklevel=1)
            converters = [from_plan_rate(plan, rate) for _ in sending.outputs]
            for output, converter in zip(sending.outputs, converters, strict=True):
                graph.connect(output, converter)
            recording.connect(graph, converters, len(converters))
            frames = send()
            recording.finish(plan, frames, arguments.frequency, rate)
    else:
        sink = radio_sink(
            plan, arguments.device, arguments.frequency, **options.radio_settings(arguments)
        )
        if isinstance(sending, ControlledSending):
            sending.set_radio_gain = gain_control(sink)
        graph.connect(sending.output, sink)
        frames = send(
            stall_watch(lambda: sink.radio.nitems_read(0), "the device has taken no samples")
        )
        rate = sink.sample_rate
    samples = plan.stream_length(max(frames.values()))
    sent = ", ".join(f"{name} {count} frames" for name, count in frames.items())
    antennas = f" for each of {len(sending.outputs)} antennas" * (len(sending.outputs) > 1)
    print(
        f"{arguments.out or arguments.device}: {with_prefix(samples / plan.sample_rate, 's')} "
        f"at {with_prefix(rate, 'S/s')}{antennas}; {sent}",
        file=sys.stderr if arguments.out == STANDARD_STREAM else sys.stdout,
    )
    return 0
