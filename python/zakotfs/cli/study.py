# SPDX-License-Identifier: GPL-3.0-or-later
"""zakotfs study"""

import argparse
from pathlib import Path

from ..checks import one_of
from ..plan import Plan
from ..plan.values import PERCENT, Number
from ..storage import check_distinct
from ..study import STUDIES, Settings, run_studies
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "names", nargs="+", metavar="NAME", help=f"all, or any of {', '.join(STUDIES)}"
    )
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="for the results; a run resumes from it",
    )
    parser.add_argument("--quick", action="store_true", help="fewer points and frames")
    options.add_plan(parser, None, "the paper's two")
    parser.add_argument("--ut", help="the UT to study (default: the first)")
    parser.add_argument("--seed", type=options.seed, default=0)
    parser.add_argument(
        "--precision",
        type=options.typed(Number(PERCENT, low=1e-9, high=1)),
        metavar="SHARE",
        help="a point's target, as half its interval over its value (default: 0.1; quick: 0.3)",
    )
    parser.add_argument(
        "--max-frames",
        type=options.count,
        metavar="N",
        help="a point's cap (default: 20000, or 10000 for packets and misstated plans; quick: 800)",
    )
    options.add_workers(parser)


def run(arguments: argparse.Namespace) -> int:
    names = [one_of("NAME", name, "all", *STUDIES) for name in arguments.names]
    names = list(STUDIES if "all" in names else dict.fromkeys(names))
    plan = Plan.load(arguments.plan) if arguments.plan else None
    check_distinct((arguments.out / f"{name}.json" for name in names), [arguments.plan])
    settings = Settings(
        plan,
        arguments.ut,
        arguments.seed,
        arguments.quick,
        arguments.precision,
        arguments.max_frames,
    )
    run_studies(names, arguments.out, settings, arguments.workers, arguments.scheduler)
    print(f"Results are in {arguments.out}")
    return 0
