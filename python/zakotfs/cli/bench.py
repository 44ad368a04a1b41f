# SPDX-License-Identifier: GPL-3.0-or-later
"""zakotfs bench"""

import argparse
import os
import platform
import re
import subprocess
import sys
from pathlib import Path

from gnuradio import gr

from ..bench import latency, packets, receivers, scaling, stages
from ..build_info import VERSION
from ..checks import one_of
from .table import print_table

PARTS = {
    "packets": packets.packets,
    "base-station": receivers.base_station,
    "ldpc": stages.ldpc,
    "channel": stages.channel,
    "shaping": stages.shaping,
    "wideband": receivers.wideband,
    "scaling": scaling.scaling,
    "second-core": receivers.second_core,
    "start-up": scaling.start_up,
    "latency": latency.latency,
}
_NO_AVX512 = "glibc.cpu.hwcaps=-AVX512F"
_WITH_AVX512 = ("wideband",)  # only the paper's receiver has such code, for wide bands


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"default: all of {', '.join(PARTS)}"
    )
    parser.add_argument("--quick", action="store_true", help="one short round: rough figures")


def _commit() -> str:
    stamp = Path(__file__).parents[1] / "commit.txt"
    return (stamp.read_text().strip() if stamp.exists() else "") or "not known"


def _print_parts(parts: list[str], quick: bool, unit: str) -> None:
    for part in parts:
        print(f"\n{part}, {unit}:\n")
        print_table(PARTS[part](*((0.1, 1) if quick else (1.0, 6))))
        sys.stdout.flush()


def run(arguments: argparse.Namespace) -> int:
    parts = [one_of("PART", part, *PARTS) for part in arguments.parts or PARTS]
    processor, tunables = Path("/proc/cpuinfo").read_text(), os.environ.get("GLIBC_TUNABLES", "")
    if "avx512f" in processor and _NO_AVX512 not in tunables:
        # glibc reads this as a process starts. The peers keep all that VOLK finds.
        words = ["-m", "gnuradio.zakotfs", "bench", *parts, *["--quick"] * arguments.quick]
        held = {
            "GLIBC_TUNABLES": f"{tunables}:{_NO_AVX512}".strip(":"),
            "PYTHONPATH": os.pathsep.join(sys.path),
        }
        if status := subprocess.run(
            [sys.executable, *words], env=os.environ | held, check=False
        ).returncode:
            return status
        _print_parts([part for part in parts if part in _WITH_AVX512], arguments.quick, "AVX-512")
        return 0
    model = re.search(r"model name\s*: (.*)", processor)
    print(
        f"gr-zakotfs {VERSION}, commit {_commit()}; {model[1] if model else platform.machine()}, "
        f"{len(os.sched_getaffinity(0))} cores, GNU Radio {gr.version()}"
    )
    _print_parts(parts, arguments.quick, "AVX2" if "avx2" in processor else "baseline vectors")
    return 0
