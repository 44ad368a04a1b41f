# SPDX-License-Identifier: GPL-3.0-or-later
"""zakotfs bench"""

import argparse
import os
import platform
import re
from pathlib import Path

from gnuradio import gr

from ..bench import coded, latency, receivers, scaling, stages
from ..checks import one_of
from .table import print_table

PARTS = {
    "base-station": receivers.base_station,
    "coded": coded.coded_station,
    "channel": stages.channel,
    "shaping": stages.shaping,
    "wideband": receivers.wideband,
    "scaling": scaling.scaling,
    "second-core": receivers.second_core,
    "start-up": scaling.start_up,
    "latency": latency.latency,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"default: all of {', '.join(PARTS)}"
    )
    parser.add_argument("--quick", action="store_true", help="one short round: rough figures")


def run(arguments: argparse.Namespace) -> int:
    parts = [one_of("PART", part, *PARTS) for part in arguments.parts or PARTS]
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    cores = len(os.sched_getaffinity(0))
    print(f"{model[1] if model else platform.machine()}, {cores} cores, GNU Radio {gr.version()}")
    for part in parts:
        print()
        print_table(PARTS[part](*((0.1, 1) if arguments.quick else (1.0, 3))))
    return 0
