# SPDX-License-Identifier: GPL-3.0-or-later
"""zakotfs testbed"""

import argparse
import os
import subprocess
import sys
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr

from ..flowgraph.air import emulated_air
from ..flowgraph.chains import SAMPLE
from ..io.streaming import block_sink
from ..plan import Plan
from ..plan.sync import require_own_clocks
from ..plan.values import SECONDS, Number, with_prefix
from ..sim.network import Radio, cold_start, random_radios
from . import options
from .running import run_graph
from .table import print_table

_LIGHT = 299792458.0
_NEAREST = 300.0  # m, for the strongest UT. The others lie as much further as free space has it.
_LAST_SAMPLES = 0.5  # s that the air runs on, beyond the queue, when the UTs have ended


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_plan(parser, "four_ut_radios")
    options.add_sending(parser, required=False)
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="each UT's file becomes DIR/NAME.bin"
    )
    options.add_control(parser, "closes the loop over this address")
    options.add_profile(parser)
    options.add_crystals(parser)
    seconds = options.typed(Number(SECONDS, low=0, high=2))
    for flag, kind, default, meaning in (
        ("--snr-db", options.decibels, 20.0, "of the weakest UT, and the target for all"),
        ("--spread-db", options.decibels, 20.0, "from the weakest UT to the strongest"),
        ("--frequency", options.hertz, 915e6, "the carrier, in Hz"),
        ("--queue", seconds, 0.05, "the seconds of samples that each radio holds"),
        (
            "--latest-start",
            options.typed(Number(SECONDS, low=0, high=1e4)),
            0.5,
            "the UTs start within so many seconds",
        ),
        ("--seed", options.seed, 0, "of the crystals, starts, levels, fading and noise"),
    ):
        parser.add_argument(
            flag, type=kind, default=default, metavar="X", help=f"{meaning} (default: {default:g})"
        )
    parser.add_argument(
        "--starts",
        type=options.count,
        metavar="N",
        help="send no files, and measure N cold starts of the loop in simulated time",
    )


def _distance(radio: Radio, spread_db: float) -> float:
    return float(_NEAREST * 10 ** ((spread_db - radio.level_db) / 20))


def _radios(
    plan: Plan, names: list[str], arguments: argparse.Namespace, seed: int
) -> dict[str, Radio]:
    profiles = options.profiles(plan, arguments.profile)
    drawn = random_radios(
        names,
        seed,
        arguments.queue,
        arguments.frequency,
        arguments.crystal_ppm,
        arguments.spread_db,
        arguments.latest_start,
    )
    return {
        name: replace(
            radio,
            profile=profiles.get(name, profiles["*"]),
            crystal=replace(
                radio.crystal,
                start=radio.crystal.start + _distance(radio, arguments.spread_db) / _LIGHT,
            ),
        )
        for name, radio in drawn.items()
    }


def _measure_starts(plan: Plan, arguments: argparse.Namespace) -> int:
    starts = [
        cold_start(plan, _radios(plan, plan.names, arguments, seed), arguments.snr_db, seed)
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
            *((name, f"{a:.1f}", f"{b:.2f}", f"{c:.0f}") for name, (a, b, c) in rows),
        ]
    )
    good = int(np.all(values <= (20, 0.5, 200), axis=1).sum())
    print(
        f"\n{good} of {len(starts)} starts were aligned within 20 round trips, to 0.5 us and "
        "200 Hz rms."
    )
    return 0


def _start(stack: ExitStack, words: list[object], **pipes: int) -> subprocess.Popen[bytes]:
    """The process ends with the stack, if it has not by itself."""
    line = [sys.executable, "-m", "gnuradio.zakotfs", *map(str, words)]
    process: subprocess.Popen[bytes] = subprocess.Popen(line, **pipes)  # type: ignore[call-overload]
    stack.callback(process.wait)
    stack.callback(process.kill)
    return process


def _send_files(plan: Plan, files: Mapping[str, Path], arguments: argparse.Namespace) -> int:
    radios = _radios(plan, list(files), arguments, arguments.seed)
    print_table(
        [
            ("UT", "crystal", "start", "distance", "SNR at full power"),
            *(
                (
                    name,
                    f"{each.crystal.ppm:+.1f} ppm",
                    f"{each.crystal.start:.3f} s",
                    with_prefix(round(_distance(each, arguments.spread_db)), "m"),
                    f"{arguments.snr_db + each.level_db:.1f} dB",
                )
                for name, each in radios.items()
            ),
        ]
    )
    print(flush=True)
    shared = [
        "--plan",
        arguments.plan,
        "--format",
        "cf32",
        "--frequency",
        arguments.frequency,
        "--crystal-ppm",
        arguments.crystal_ppm,
    ]
    shared += ["--control", arguments.control] if arguments.control else []
    sending = [
        "--code",
        arguments.code,
        "--packet-bytes",
        arguments.packet_bytes,
        "--repeat",
        arguments.repeat,
    ]
    graph = gr.top_block()
    with ExitStack() as stack:
        station = _start(
            stack,
            [
                "rx",
                "-",
                "--out",
                arguments.out,
                "--antennas",
                1,
                "--target-snr-db",
                arguments.snr_db,
                *shared,
            ],
            stdin=subprocess.PIPE,
        )
        senders = {
            name: _start(
                stack,
                ["tx", "--send", f"{name}={path}", "--out", "-", *shared, *sending],
                stdout=subprocess.PIPE,
            )
            for name, path in files.items()
        }
        sources = {
            name: blocks.file_descriptor_source(SAMPLE, os.dup(each.stdout.fileno()))
            for name, each in senders.items()
            if each.stdout
        }
        assert station.stdin
        air, antenna = (
            emulated_air(graph, plan, sources, radios, arguments.snr_db, arguments.seed),
            station.stdin,
        )
        graph.connect(air, block_sink(lambda samples: antenna.write(samples.tobytes())))
        end: list[float] = []

        def has_ended() -> bool:
            now = air.nitems_read(0) / plan.sample_rate
            statuses = [each.poll() for each in senders.values()]
            if None not in statuses and not end:
                end.append(max(now, arguments.latest_start) + arguments.queue + _LAST_SAMPLES)
            return station.poll() is not None or any(statuses) or bool(end and now > end[0])

        if not run_graph(graph, has_ended):
            raise KeyboardInterrupt
        if failed := next((each.poll() for each in senders.values() if each.poll()), 0):
            return failed
        with suppress(BrokenPipeError):
            antenna.close()
        return station.wait()


def run(arguments: argparse.Namespace) -> int:
    plan = Plan.load(arguments.plan)
    require_own_clocks(plan)
    if arguments.starts:
        return _measure_starts(plan, arguments)
    if not (arguments.send and arguments.out):
        raise ValueError("give --send and --out, or --starts")
    return _send_files(plan, options.files_to_send(plan, arguments.send), arguments)
