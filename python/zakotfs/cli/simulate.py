# SPDX-License-Identifier: GPL-3.0-or-later
"""zakotfs simulate"""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..plan import Plan
from ..plan.values import PERCENT, Number, with_prefix
from ..sim.receivers import RECEIVERS
from ..storage import check_distinct
from ..study.simulation import simulate
from ..study.workers import local_workers
from . import options
from .table import print_table


def _snrs(text: str) -> list[float]:
    """A value, or FIRST:STEP:LAST as in MATLAB."""
    first, *rest = map(options.decibels, text.split(":"))
    if not rest:
        return [first]
    if len(rest) != 2 or rest[0] <= 0 or not 0 <= (rest[1] - first) / rest[0] <= 1000:
        raise ValueError(f"a range is FIRST:STEP:LAST, not {text!r}")
    return np.round(np.arange(first, rest[1] + 1e-9, rest[0]), 9).tolist()


def _sweep(entries: Sequence[str]) -> dict[str, list[str]]:
    """A key that is given again adds its values."""
    sweep: dict[str, list[str]] = {}
    for entry in entries:
        if not re.fullmatch("[^=]+=.+", entry):
            raise ValueError(f"--sweep takes KEY=A,B, such as pdr_db=-5,0, not {entry!r}")
        key, _, values = entry.partition("=")
        sweep.setdefault(key, []).extend(values.split(","))
    return sweep


def _activities(entries: Sequence[str]) -> dict[str, Any]:
    shares = {ut or "*": share for ut, _, share in (each.rpartition("=") for each in entries)}
    if len(shares) < len(entries):
        raise ValueError("--activity is given twice for the same UTs")
    return shares


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_plan(parser, "four_ut_rrc")
    parser.add_argument(
        "--ut",
        action="extend",
        nargs="+",
        help="the UTs to measure, or all; several get their sum too (default: the first)",
    )
    options.add_profile(parser)
    parser.add_argument(
        "--max-doppler",
        type=options.hertz,
        action="extend",
        nargs="+",
        metavar="HZ",
        help="default: the plan's",
    )
    parser.add_argument(
        "--snr-db",
        type=options.typed(_snrs),
        action="extend",
        nargs="+",
        metavar="X",
        help="values, or FIRST:STEP:LAST (default: 0:5:20)",
    )
    parser.add_argument(
        "--total-snr", action="store_true", help="the SNR counts the pilot's energy too"
    )
    parser.add_argument(
        "--sweep", action="append", default=[], metavar="KEY=A,B", help="a plan key and its values"
    )
    parser.add_argument(
        "--receivers",
        action="extend",
        nargs="+",
        metavar="R",
        help=f"{', '.join(RECEIVERS)}, or module:function (default: turbo)",
    )
    parser.add_argument("--alone", action="store_true", help="the other UTs are silent")
    parser.add_argument(
        "--activity",
        action="append",
        default=[],
        metavar="[UT=]SHARE",
        help="the share of frames in which a UT sends; give it again for another (default: 1)",
    )
    parser.add_argument(
        "--correlation",
        type=options.typed(Number(low=0, high=1)),
        default=0.0,
        help="of neighbouring antennas' gains",
    )
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="for the results; a run resumes from it",
    )
    parser.add_argument(
        "--max-frames",
        "--frames",
        type=options.count,
        metavar="N",
        help="a point's cap (default: 10000, or fewer if they are long)",
    )
    parser.add_argument(
        "--precision",
        type=options.typed(Number(PERCENT, low=1e-9, high=1)),
        default=0.1,
        metavar="SHARE",
        help="a point's target, as half its interval over its BER (default: 0.1)",
    )
    parser.add_argument("--seed", type=options.seed, default=0)
    options.add_workers(parser)


def run(arguments: argparse.Namespace) -> int:
    plan = Plan.load(arguments.plan)
    profiles = options.profiles(plan, arguments.profile)
    inputs = [arguments.plan, *(each.split(",")[0] for each in profiles.values())]
    check_distinct((arguments.out / f"simulate.{suffix}" for suffix in ("csv", "json")), inputs)
    results = simulate(
        plan,
        arguments.ut,
        profiles,
        arguments.max_doppler,
        [each for part in arguments.snr_db or [_snrs("0:5:20")] for each in part],
        arguments.receivers or "turbo",
        arguments.out,
        sweep=_sweep(arguments.sweep),
        activity=_activities(arguments.activity),
        local_pool=local_workers,
        **{
            key: getattr(arguments, key)
            for key in (
                "total_snr",
                "alone",
                "correlation",
                "max_frames",
                "precision",
                "seed",
                "workers",
                "scheduler",
            )
        },
    )
    several = len(set(results["ut"])) > 1
    labels = [*results.description["swept"], *["ut"] * several, "receiver"]
    rows = [[*labels, "frames", "BER", "BLER", "NMSE, dB", "throughput"]]
    for row in results.rows:
        nmse = "" if row["nmse_db"] is None else f"{row['nmse_db']:.1f}"
        rows.append(
            [
                *(row[key] for key in labels),
                row["frames"],
                f"{row['ber']:.2e}",
                f"{row['bler']:.2e}",
                nmse,
                with_prefix(row["throughput"], "bit/s"),
            ]
        )
    print_table(rows)
    print(f"\nResults are in {arguments.out}")
    return 0
