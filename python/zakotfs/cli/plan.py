# SPDX-License-Identifier: GPL-3.0-or-later
"""zakotfs plan"""

import argparse
import math
from pathlib import Path

from ..plan import Plan
from ..plan.values import with_prefix
from ..sim.papr import papr_db
from ..storage import check_distinct, save_figure
from .table import print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a plan file, or the name of a built-in plan")
    parser.add_argument(
        "--picture",
        "--out",
        type=Path,
        default=Path("plan.png"),
        metavar="FILE",
        help="default: plan.png",
    )
    parser.add_argument(
        "--papr",
        action="store_true",
        help="measure the peak-to-average ratios; a plan of format 2 always has them",
    )
    parser.add_argument("--no-picture", action="store_true", help="only check and print")
    parser.add_argument(
        "--save", type=Path, metavar="FILE", help="write the plan with every setting resolved"
    )


def _margin(ratio: float) -> str:
    return "no limit" if math.isinf(ratio) else f"{ratio:.3g}x"


def _clocks(plan: Plan) -> list[list[str]]:
    rows = [["UT", "preamble", "carrier error allowed", "on a radio of its own"]]
    for name in plan.names if plan.sync == "per-ut" else ():
        room = plan.carrier_room(name)
        rows.append(
            [
                name,
                with_prefix(plan.beacons[name].waveform.size / plan.sample_rate, "s"),
                "no limit" if math.isinf(room) else with_prefix(round(room), "Hz"),
                "needs no coordination" if plan.stands_apart(name) else "needs --control",
            ]
        )
    return rows


def run(arguments: argparse.Namespace) -> int:
    plan = Plan.load(arguments.file)
    check_distinct([None if arguments.no_picture else arguments.picture], [arguments.file])
    period = with_prefix(plan.period / plan.sample_rate, "s")
    print(
        f"{len(plan.uts)} UTs at {with_prefix(plan.sample_rate, 'S/s')}; "
        f"a frame is {plan.period} samples, {period}\n"
    )
    places = [
        [
            "UT",
            "M x N",
            "Doppler period",
            "bandwidth",
            "duration",
            "time shift",
            "freq shift",
            "pulse",
        ]
    ]
    yields = [
        [
            "UT",
            "delay margin",
            "Doppler margin",
            "overhead",
            "data symbols",
            "constellation",
            "bit rate",
        ]
    ]
    for ut in plan.uts:
        values = (
            (ut.doppler_period, "Hz"),
            (ut.bandwidth, "Hz"),
            (ut.duration, "s"),
            (ut.time_shift, "s"),
            (ut.freq_shift, "Hz"),
        )
        places.append(
            [
                ut.name,
                f"{ut.delay_bins} x {ut.doppler_bins}",
                *(with_prefix(*each) for each in values),
                ut.pulse_type.describe(vars(ut)),
            ]
        )
        symbols = plan.data_symbols(ut.name)
        yields.append(
            [
                ut.name,
                *map(_margin, ut.crystallization_margins),
                f"{1 - symbols / ut.bins:.1%}",
                str(symbols),
                ut.constellation,
                with_prefix(plan.bit_rate(ut.name), "bit/s"),
            ]
        )
    links = [["UT", "pilot", "PAPR", "code", "payload a frame", "net bit rate"]]
    for ut in plan.uts if plan.air_format > 1 or arguments.papr else ():
        measurable = plan.period <= 1 << 22 and len(plan.uts) <= 64
        net = [
            f"{plan.frame_payload(ut.name)} bytes",
            with_prefix(plan.net_bit_rate(ut.name), "bit/s"),
        ]
        links.append(
            [
                ut.name,
                ut.pilot,
                f"{papr_db(plan, ut.name):.1f} dB" if measurable else "",
                ut.code,
                *(net if ut.code_rate else ("", "")),
            ]
        )
    for table in (places, yields, *(each for each in (links, _clocks(plan)) if len(each) > 1)):
        print_table(table)
        print()
    print("Where both margins exceed 1, one pilot shows the whole channel (crystallization).")
    print(
        "Overhead is the pilot and guard's share of the grid; only a net bit rate counts the code."
    )
    if plan.antennas > 1:
        print(f"The base station has {plan.antennas} antennas.")
    if plan.beacon:
        burst = "preambles take" if plan.sync == "per-ut" else "beacon takes"
        print(f"The {burst} {plan.beacon.slot / plan.period:.1%} of each frame.")
    if arguments.save:
        plan.save(arguments.save)
    if not arguments.no_picture:
        from ..sim.figures import plan_figure  # Matplotlib is slow to load

        save_figure(plan_figure(plan), arguments.picture)
        print(f"Picture: {arguments.picture}")
    return 0
