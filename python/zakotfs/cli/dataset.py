# SPDX-License-Identifier: GPL-3.0-or-later
"""zakotfs dataset"""

import argparse
from pathlib import Path

from ..plan import Plan
from ..plan.values import with_prefix
from ..storage import check_distinct
from ..study.dataset import write_dataset
from ..study.workers import local_workers
from . import options
from .link_options import add_link, input_files, link_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_plan(parser, "four_ut_rrc")
    parser.add_argument("--ut", help="whose grids to write (default: the first)")
    parser.add_argument(
        "--frames", type=options.count, default=10000, metavar="N", help="default: 10000"
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help="the HDF5 file; a run resumes it"
    )
    add_link(parser, "Give it again to add more")


def run(arguments: argparse.Namespace) -> int:
    plan = Plan.load(arguments.plan)
    check_distinct([arguments.out], input_files(arguments, plan))
    path = write_dataset(
        arguments.out,
        plan,
        arguments.frames,
        ut=arguments.ut,
        impairments=[each for part in arguments.impairments or () for each in part],
        local_pool=local_workers,
        **link_arguments(arguments, plan),
    )
    print(f"{path} has {arguments.frames} frames, in {with_prefix(path.stat().st_size, 'B')}")
    return 0
