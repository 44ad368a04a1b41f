# SPDX-License-Identifier: GPL-3.0-or-later
"""The options that describe a simulated link, which `simulate` and `dataset` share."""

import argparse
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..plan import Plan
from ..plan.values import Number
from ..sim.distortions import IMPAIRMENTS
from ..study.cases import read_speed
from . import options

_AS_TYPED = ("max_doppler", "speed", "carrier", "total_snr", "alone", "correlation", "seed")


def _levels(text: str) -> list[float]:
    """A value, or FIRST:STEP:LAST as in MATLAB."""
    first, *rest = map(options.decibels, text.split(":"))
    if not rest:
        return [first]
    if len(rest) != 2 or rest[0] <= 0 or not 0 <= (rest[1] - first) / rest[0] <= 1000:
        raise ValueError(f"a range is FIRST:STEP:LAST, not {text!r}")
    return np.round(np.arange(first, rest[1] + 1e-9, rest[0]), 9).tolist()


def _activities(entries: Sequence[str]) -> dict[str, Any]:
    shares = {ut or "*": share for ut, _, share in (each.rpartition("=") for each in entries)}
    if len(shares) < len(entries):
        raise ValueError("--activity is given twice for the same UTs")
    return shares


def add_link(parser: argparse.ArgumentParser, again: str) -> None:
    """`again` says what a second --impairments does."""
    options.add_profile(parser)
    levels, speed = options.typed(_levels), options.typed(read_speed)
    for flag, read, metavar, meaning in (
        ("--snr-db", levels, "X", "values, or FIRST:STEP:LAST (default: 0:5:20)"),
        ("--ebn0-db", levels, "X", "in place of --snr-db: all the energy over the payload's bits"),
        ("--max-doppler", options.hertz, "HZ", "default: the plan's"),
        ("--speed", speed, "V", "in place of --max-doppler: such as 120km/h; a bare number is m/s"),
        ("--carrier", options.hertz, "HZ", "for --speed, or for a profile's trajectory"),
    ):
        parser.add_argument(
            flag, type=read, action="extend", nargs="+", metavar=metavar, help=meaning
        )
    parser.add_argument(
        "--total-snr", action="store_true", help="the SNR counts the pilot's energy too"
    )
    parser.add_argument(
        "--impairments",
        action="append",
        nargs="+",
        metavar="I",
        help=f"{', '.join(IMPAIRMENTS)}, none, or module:function, in the order in which they act; "
        f"options may follow, as in amplifier,backoff_db=6. {again}",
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
    parser.add_argument("--seed", type=options.seed, default=0)
    options.add_workers(parser)


def link_arguments(arguments: argparse.Namespace, plan: Plan) -> dict[str, Any]:
    """Those of `add_link`, apart from the impairments, as the Python functions take them."""
    found = {key: getattr(arguments, key) for key in (*_AS_TYPED, "workers", "scheduler")}
    for key in ("snr_db", "ebn0_db"):
        parts = getattr(arguments, key)
        found[key] = parts and [each for part in parts for each in part]
    return found | {
        "profile": options.profiles(plan, arguments.profile),
        "activity": _activities(arguments.activity),
    }


def input_files(arguments: argparse.Namespace, plan: Plan) -> list[str]:
    profiles = options.profiles(plan, arguments.profile)
    return [arguments.plan, *(each.split(",")[0] for each in profiles.values())]
