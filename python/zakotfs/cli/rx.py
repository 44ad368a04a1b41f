# SPDX-License-Identifier: GPL-3.0-or-later
"""zakotfs rx"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

from gnuradio import blocks, gr

from .. import kernels
from ..blocks import METHODS
from ..chains import SAMPLE
from ..devices import open_device
from ..plan import Plan, PlanError
from ..plan.values import with_prefix
from ..radio import MAX_CARRIER_OFFSET, synchronizer
from ..recordings import Recording, open_recording
from ..stations import FileReceivers
from . import options
from .reception import exit_status, report_files
from .running import run_graph

_USUAL_RATES = (
    1,
    1.024,
    1.2,
    1.44,
    1.5,
    1.536,
    1.8,
    1.92,
    2,
    2.048,
    2.4,
    2.5,
    2.56,
    2.88,
    3,
    3.2,
    3.84,
    4,
    5,
    7.68,
    8,
    10,
    15.36,
    20,
    30.72,
)  # MS/s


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


def _beacon_share(plan: Plan, recording: Recording, first: int) -> float:
    """The share of a few dozen frames in which the beacon is found where it is expected."""
    samples = recording.read(first, min(40 * plan.period, 1 << 22))
    finder = kernels.Synchronizer(plan.timeline, kernels.sync_config(plan))
    finder(samples)
    return (
        finder.status().beacons
        / max(1, finder.status().locks)
        / max(1.0, samples.size / plan.period)
    )


def _better_rate(plan: Plan, recording: Recording) -> float | None:
    starts = {0, recording.samples // 2} if recording.samples > 80 * plan.period else {0}
    shares = {}
    for rate in (plan.sample_rate, *(1e6 * rate for rate in _USUAL_RATES)):
        try:
            shares[rate] = max(
                _beacon_share(options.radio_plan(plan, rate), recording, first) for first in starts
            )
        except PlanError:
            continue  # the band does not fit this rate
    best = max(shares, key=lambda rate: shares[rate])
    return best if best != plan.sample_rate and shares[best] > 0.3 else None


def _causes(
    plan: Plan,
    recording: Recording | None,
    finder: synchronizer,
    heard: bool,
    open_ended: bool,
    incomplete: bool,
) -> Iterator[str]:
    status = finder.status()
    if recording and recording.truncation:
        yield f"the recording is cut off: {recording.truncation}"
    elif recording and open_ended and status.locked:
        yield "the recording is cut off: it ends while the signal is still on"
    if heard and incomplete and status.locks > 1:
        yield f"samples or the signal were lost: the frame timing was found {status.locks} times"
    if heard:
        return
    if recording and (rate := _better_rate(plan, recording)):
        yield (
            f"wrong sample rate: the signal fits {with_prefix(rate, 'S/s')}, and the plan is for "
            f"{with_prefix(plan.sample_rate, 'S/s')}; give --sample-rate {rate:.10g}"
        )
    elif status.beacons > 1:
        yield (
            "the beacon was found, but no whole packet: the stream is cut off or too weak, "
            "or the plan or sample rate is not the sender's"
        )
    else:
        yield (
            "no signal: no beacon of this plan was found; check the plan, the sample rate, "
            "the frequency and the sample format"
        )


def run(arguments: argparse.Namespace) -> int:
    options.check_radio(arguments, arguments.recording, "a recording")
    recording = open_recording(arguments.recording) if arguments.recording else None
    plan = _choose_plan(arguments, recording)
    if recording and recording.samples == 0:
        cause = "no signal: it is empty, or cut off at its start"
        return exit_status([f"{arguments.recording}: {cause}"])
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
    receivers = FileReceivers(plan, arguments.out)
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
            *_causes(plan, recording, finder, heard, receivers.lack_their_ends(), bool(faults)),
            *faults,
        ]
    )
