# SPDX-License-Identifier: GPL-3.0-or-later
"""zakotfs bench"""

import argparse
import os
import platform
import re
import signal
import subprocess
import sys
from pathlib import Path

from gnuradio import gr

from ..bench import frame_cost, groups, latency, own_plan, packets, receivers, scaling, stages
from ..bench.timing import default_buffer_bytes
from ..build_info import VERSION
from ..checks import one_of
from ..plan import Plan
from ..plan.speed import slow_solver_notes
from . import options
from .table import print_table

PARTS = {
    "packets": packets.packets,
    "slow-frames": frame_cost.slow_frames,
    "idle": frame_cost.idle,
    "base-station": receivers.base_station,
    "groups": groups.groups,
    "ldpc": stages.ldpc,
    "channel": stages.channel,
    "shaping": stages.shaping,
    "wideband": receivers.wideband,
    "scaling": scaling.scaling,
    "second-core": receivers.second_core,
    "start-up": scaling.start_up,
    "latency": latency.latency,
}
_PART_HELP = (
    "packets (whole base stations), slow-frames (hard frames), idle (silent UTs), base-station and "
    "wideband (uncoded receivers), groups (shared allocations), ldpc, channel and shaping (single "
    "stages), scaling (frame size, UTs, antennas), second-core, start-up, latency; default: all"
)
_ROOM = 1.3  # times real time, which leaves room for a radio's driver and for hard frames
_NO_AVX512 = "glibc.cpu.hwcaps=-AVX512F"
_WITH_AVX512 = ("wideband",)  # only the paper's receiver has such code, for wide bands
# GNU Radio's blocks are much faster with large buffers, and ours ask for them by themselves. So
# every stream on both sides of a ratio gets one, also inside a hierarchical block.
_BESIDE_A_PEER = ("packets", "base-station", "wideband", "ldpc", "channel")
_BUFFER_BYTES = 1 << 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("parts", nargs="*", metavar="PART", help=_PART_HELP)
    options.add_plan(parser, None, "the parts' own; with it, only this plan's packets are timed")
    parser.add_argument(
        "--snr-db",
        type=options.decibels,
        metavar="DB",
        help="for --plan; weaker frames take longer (default: one that suits its constellations)",
    )
    parser.add_argument("--quick", action="store_true", help="one short round: rough figures")
    parser.add_argument(
        "--rounds",
        type=options.count,
        metavar="N",
        help="each time is the best of so many runs (default: 6; quick: 1)",
    )


def _commit() -> str:
    stamp = Path(__file__).parents[1] / "commit.txt"
    return (stamp.read_text().strip() if stamp.exists() else "") or "not known"


def print_part(part: str, scale: float, rounds: int, vectors: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # the parent reports it
    print(f"\n{part}, {vectors}, buffers of {default_buffer_bytes() >> 10} KiB:\n")
    print_table(PARTS[part](scale, rounds))
    if part == "packets":
        print("\nA live radio needs over 1 x real time. `--plan FILE` times a plan of your own.")


def _print_plan(plan: Plan, scale: float, rounds: int, snr_db: float | None) -> None:
    plan.require_workable()
    print(*(f"\n{note}\n" for note in slow_solver_notes(plan)), sep="", flush=True)
    speed = own_plan.measure(plan, scale, rounds, snr_db)
    print_table(
        [
            [f"samples to packets, {speed.snr_db:.3g} dB", "x real time"],
            ["one core", f"{speed.one_core:.2f}"],
            [f"all {speed.cores} cores, as rx runs", f"{speed.all_cores:.2f}"],
        ]
    )
    verdict = (
        "This computer receives the plan in real time."
        if speed.all_cores >= _ROOM
        else "This computer has little time to spare for a radio's driver and for hard frames."
        if speed.all_cores >= 1
        else "This computer is too slow to receive the plan live, but it can take a recording."
    )
    print(f"\n{speed.delivered} of {speed.sent} packets came. {verdict}")
    if speed.all_cores < 0.8 * speed.one_core:
        print("Other programs were busy. The first row counts CPU time, and leaves them out.")
    if speed.all_cores < _ROOM:
        print('See "If it is too slow" in docs/performance.md.')


def _run_part(part: str, scale: float, rounds: int, vectors: str) -> int:
    """In a process of its own, since glibc and GNU Radio read their settings as they load."""
    settings = {"PYTHONPATH": os.pathsep.join(sys.path)}
    if vectors == "AVX2":  # the peers keep all that VOLK finds
        tunables = os.environ.get("GLIBC_TUNABLES", "")
        settings["GLIBC_TUNABLES"] = f"{tunables}:{_NO_AVX512}".strip(":")
    if part in _BESIDE_A_PEER:  # GNU Radio allocates twice this setting
        settings["GR_CONF_DEFAULT_BUFFER_SIZE"] = str(_BUFFER_BYTES // 2)
    code = f"from {__name__} import print_part; print_part{part, scale, rounds, vectors}"
    sys.stdout.flush()
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | settings, check=False)
    return done.returncode


def run(arguments: argparse.Namespace) -> int:
    parts = list(dict.fromkeys(one_of("PART", part, *PARTS) for part in arguments.parts or PARTS))
    scale, rounds = (0.1, 1) if arguments.quick else (1.0, 6)
    if arguments.plan and arguments.parts and parts != ["packets"]:
        raise ValueError("--plan is only for the part packets")
    if not arguments.plan:
        options.refuse(arguments, "needs --plan", "--snr-db")
    plan = Plan.load(arguments.plan) if arguments.plan else None
    if parts == ["latency"]:
        options.warn_unused(arguments, "is not for latency, which is one run", "--rounds")
    processor = Path("/proc/cpuinfo").read_text()
    model = re.search(r"model name\s*: (.*)", processor)
    print(
        f"gr-zakotfs {VERSION}, commit {_commit()}; {model[1] if model else platform.machine()}, "
        f"{len(os.sched_getaffinity(0))} cores, GNU Radio {gr.version()}"
    )
    if plan:
        _print_plan(plan, scale, arguments.rounds or rounds, arguments.snr_db)
        return 0
    runs = [(part, "AVX2" if "avx2" in processor else "baseline vectors") for part in parts]
    if "avx512f" in processor and _NO_AVX512 not in os.environ.get("GLIBC_TUNABLES", ""):
        runs += [(part, "AVX-512") for part in parts if part in _WITH_AVX512]
    for part, vectors in runs:
        if status := _run_part(part, scale, arguments.rounds or rounds, vectors):
            return status
    return 0
