# SPDX-License-Identifier: GPL-3.0-or-later
"""zakotfs tx"""

import argparse
from pathlib import Path

from gnuradio import gr

from ..flowgraph.stations import FileSenders
from ..io.devices import open_device
from ..io.recordings import files_of, new_recording
from ..plan import Plan
from ..plan.values import Number, with_prefix
from ..storage import check_distinct
from . import options
from .running import run_graph

# Around the frames, for a radio that is slow to start or drops its last buffers when it stops.
_SILENCE = 0.05  # s


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_plan(parser, "four_ut_sinc")
    options.add_sending(parser, required=True)
    parser.add_argument(
        "--out",
        type=Path,
        metavar="X",
        help="X.cf32 is raw; X.sigmf-meta, X.sigmf-data and X.sigmf are SigMF",
    )
    parser.add_argument(
        "--datatype",
        choices=["cf32", "ci16"],
        default="cf32",
        help="of a SigMF recording (default: cf32)",
    )
    parser.add_argument(
        "--peak",
        type=options.typed(Number(low=1e-7, high=1)),
        default=0.9,
        help="the largest magnitude (default: 0.9)",
    )
    options.add_radio(parser)


def run(arguments: argparse.Namespace) -> int:
    options.check_radio(arguments, arguments.out, "--out")
    plan = options.radio_plan(Plan.load(arguments.plan), arguments.sample_rate)
    files = options.files_to_send(plan, arguments.send)
    if arguments.out:
        check_distinct(files_of(arguments.out), [arguments.plan, *files.values()])
    graph = gr.top_block()
    senders = FileSenders(
        graph,
        plan,
        files,
        arguments.code,
        arguments.packet_bytes,
        arguments.repeat,
        arguments.peak,
        0.0 if arguments.out else _SILENCE,
    )

    def send() -> dict[str, int]:
        if not run_graph(graph):
            raise KeyboardInterrupt
        return senders.frames()

    if arguments.out:
        with new_recording(arguments.out, f"{arguments.datatype}_le") as recording:
            recording.connect(graph, senders.output)
            frames = send()
            recording.finish(plan, frames, arguments.frequency)
    else:
        radio = open_device("sink", arguments.device, plan, arguments.frequency, arguments.gain_db)
        graph.connect(senders.output, radio)
        frames = send()
    samples = plan.stream_length(max(frames.values()))
    sent = ", ".join(f"{name} {count} frames" for name, count in frames.items())
    print(
        f"{arguments.out or arguments.device}: {with_prefix(samples / plan.sample_rate, 's')} "
        f"at {with_prefix(plan.sample_rate, 'S/s')}; {sent}"
    )
    return 0
