# SPDX-License-Identifier: GPL-3.0-or-later
"""zakotfs testbed"""

import argparse
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..io.recordings import STANDARD_STREAM
from ..plan import Plan
from ..plan.sync import require_own_clocks
from ..sim.air import Air
from ..sim.network import cold_start
from ..sim.scenario import Samples
from ..sim.ut_radio import Transmitter
from . import emulation, net_testbed, options
from .table import print_table

Process = subprocess.Popen[bytes]

_LAST_SAMPLES = 0.5  # s that the air runs on, beyond the queue, when the UTs have ended
_STEP = 8e-3  # s of air at a time
_PIPE_READ = 4096  # samples
_PACKET_FLAGS = ("--code", "--packet-bytes", "--repeat")
_FAULT_FLAGS = ("--gain-step", "--overflow", "--underrun")
_FILE_FLAGS = ("--send", "--out", "--control", "--control-key", *_PACKET_FLAGS)
_SENDING_FLAGS = (*_FILE_FLAGS, *_FAULT_FLAGS)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_plan(parser, "four_ut_radios")
    options.add_sending(parser, required=False)
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="each UT's file becomes DIR/NAME.bin"
    )
    options.add_control(parser, "closes the loop over this address", key=True)
    emulation.add_arguments(parser)
    parser.add_argument(
        "--starts",
        type=options.count,
        metavar="N",
        help="send no files, and measure N cold starts of the loop in simulated time",
    )
    net_testbed.add_arguments(parser)


def _figure(value: float, decimals: int) -> str:
    return f"{value:.{decimals}f}" if np.isfinite(value) else "failed"


def _measure_starts(plan: Plan, arguments: argparse.Namespace) -> int:
    options.refuse(arguments, "is for sending files, which --starts does not", *_SENDING_FLAGS)
    station = emulation.station_radio(plan, arguments)
    starts = [
        cold_start(
            plan,
            emulation.ut_radios(plan, plan.names, arguments, seed),
            arguments.snr_db,
            seed,
            station=station,
        )
        for seed in range(arguments.seed, arguments.seed + arguments.starts)
    ]
    values = np.array(
        [(each.round_trips, 1e6 * each.timing_error, each.carrier_error) for each in starts]
    )
    ranked = np.sort(values, axis=0)
    rows = (("median", ranked[len(starts) // 2]), ("worst", ranked[-1]))
    print_table(
        [
            ("start", "round trips", "timing, us rms", "carrier, Hz rms"),
            *((name, *map(_figure, row, (1, 2, 0))) for name, row in rows),
        ]
    )
    good = int(np.all(values <= (20, 0.5, 200), axis=1).sum())
    print(
        f"\n{good} of {len(starts)} starts were aligned within 20 round trips, to 0.5 us and "
        "200 Hz rms."
    )
    never, not_held = np.isinf(values[:, :2]).sum(axis=0)
    if never:
        print(f"In {never} of them, a UT never aligned.")
    if not_held > never:
        print(f"In {not_held - never} of them, a UT aligned and then went back to ranging.")
    return 0 if good else 1


def _start(stack: ExitStack, words: Sequence[str], **pipes: int) -> Process:
    """The process ends with the stack, if it has not by itself."""
    line = [sys.executable, "-m", "gnuradio.zakotfs", *words]
    process: Process = subprocess.Popen(line, **pipes)  # type: ignore[call-overload]
    stack.callback(process.wait)
    stack.callback(process.kill)
    return process


def _host(sender: Callable[[], Process]) -> Callable[[], Samples]:
    """A process's samples, and zeros once it has ended. The air waits for a slow one."""

    def read() -> Samples:
        pipe, samples = sender().stdout, np.zeros(_PIPE_READ, np.complex64)
        assert pipe
        data = pipe.read(samples.nbytes)
        samples.view(np.uint8)[: len(data)] = np.frombuffer(data, np.uint8)
        return samples

    return read


def _carry(
    air: Air,
    plan: Plan,
    senders: Sequence[Process],
    station: Process,
    arguments: argparse.Namespace,
) -> int:
    """Runs the air, no faster than real time, until the UTs have ended. Returns the exit status."""
    assert station.stdin
    count, end, due = round(_STEP * plan.sample_rate), np.inf, time.monotonic()
    with suppress(BrokenPipeError), station.stdin as antennas:
        while air.time < end and station.poll() is None:
            antennas.write(air.read(count).T.tobytes())
            statuses = [each.poll() for each in senders]
            if failed := next(filter(None, statuses), 0):
                return failed
            if None not in statuses:
                last = max(air.time, arguments.latest_start) + arguments.queue + _LAST_SAMPLES
                end = min(end, last)
            due = max(due + _STEP, time.monotonic())
            time.sleep(max(0.0, due - time.monotonic()))
    return station.wait()


def _send_files(plan: Plan, files: Mapping[str, Path], arguments: argparse.Namespace) -> int:
    if list(files.values()).count(STANDARD_STREAM) > 1:
        raise ValueError("only one UT can send standard input")
    radios = emulation.ut_radios(plan, list(files), arguments, arguments.seed)
    senders: dict[str, Process] = {}
    transmitters = {
        # Fading that changed between frames would cut those of a UT with a timing of its own.
        name: Transmitter(
            plan,
            name,
            replace(radio, fading="continuous"),
            _host(partial(senders.__getitem__, name)),
        )
        for name, radio in radios.items()
    }
    air = Air(
        plan,
        transmitters,
        arguments.snr_db,
        arguments.seed,
        emulation.station_radio(plan, arguments),
    )
    emulation.schedule_faults(air, plan, arguments)
    emulation.print_radios(radios, arguments)

    linking = emulation.passed_on(arguments, "--control", "--control-key")
    shared = ["--format=cf32", *emulation.passed_on(arguments, "--plan"), *linking]
    searching = emulation.passed_on(arguments, "--frequency", "--crystal-ppm")
    receiving = [*shared, *searching, f"--out={arguments.out}", f"--antennas={plan.antennas}"]
    given = (flag for flag in _PACKET_FLAGS if options.is_given(arguments, flag))
    sending = [*shared, *emulation.passed_on(arguments, *given), "--out=-"]
    if arguments.control:
        receiving.append(f"--target-snr-db={arguments.snr_db}")
        sending += searching
    with ExitStack() as stack:
        emulation.stop_on_signals(stack)
        station = _start(stack, ["rx", "-", *receiving], stdin=subprocess.PIPE)
        for name, path in files.items():
            words = ["tx", f"--send={name}={path}", *sending]
            senders[name] = _start(stack, words, stdout=subprocess.PIPE)
        status = _carry(air, plan, list(senders.values()), station, arguments)
    if missed := emulation.faults_after(air.time, arguments):
        print(
            f"zakotfs: the run ended after {air.time:.1f} s, before {' and '.join(missed)}; "
            "give an earlier time or a longer file",
            file=sys.stderr,
        )
        return status or 1
    return status


def run(arguments: argparse.Namespace) -> int:
    if arguments.net:
        options.refuse(arguments, "does not go with --net", *_FILE_FLAGS, "--starts")
        for name, default in net_testbed.DEFAULTS.items():
            if not options.is_given(arguments, name):
                setattr(arguments, name, default)
        return net_testbed.run(arguments)
    options.refuse(arguments, "needs --net", *net_testbed.FLAGS)
    plan = Plan.load(arguments.plan)
    require_own_clocks(plan)
    options.check_control(arguments)
    if arguments.starts:
        return _measure_starts(plan, arguments)
    if not (arguments.send and arguments.out):
        raise ValueError("give --send and --out, or --net, or --starts")
    return _send_files(plan, options.files_to_send(plan, arguments.send), arguments)
