# SPDX-License-Identifier: GPL-3.0-or-later
"""zakotfs plan"""

import argparse
import math
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

from ..net import require_network
from ..plan import Plan, PlanError
from ..plan.errors import UnworkableWarning
from ..plan.speed import slow_solver_notes
from ..plan.values import with_prefix
from ..sim.papr import papr_db
from ..sim.rehearsal import can_rehearse
from ..sim.remedies import has_advice, rehearsal_warnings
from ..storage import check_distinct, save_figure
from .table import print_table

_PICTURE = Path("plan.png")
# Beyond these, measuring the peak-to-average ratios takes too long to do unasked.
_QUICK_PERIOD, _QUICK_UTS = 1 << 22, 64

Rows = Iterator[list[str]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a plan file, or the name of a built-in plan")
    parser.add_argument(
        "--picture", "--out", type=Path, metavar="FILE", help=f"default: {_PICTURE}"
    )
    parser.add_argument(
        "--papr",
        action="store_true",
        help="measure the peak-to-average power ratios of a plan that is large, or of format 1",
    )
    parser.add_argument("--no-picture", action="store_true", help="only check and print")
    parser.add_argument(
        "--no-rehearsal",
        action="store_true",
        help="do not send trial frames, which takes seconds and finds plans that lose them",
    )
    parser.add_argument(
        "--save", type=Path, metavar="FILE", help="write the plan with every setting resolved"
    )


def _allocations(plan: Plan) -> Rows:
    yield [
        *("UT", "M x N", "Doppler period", "bandwidth", "duration", "time shift", "freq shift"),
        "pulse",
    ]
    for group in plan.groups:
        ut = plan.ut(group[0])
        yield [
            ut.name + f" + {len(group) - 1}" * (len(group) > 1),
            f"{ut.delay_bins} x {ut.doppler_bins}",
            with_prefix(ut.doppler_period, "Hz"),
            with_prefix(ut.bandwidth, "Hz"),
            with_prefix(ut.duration, "s"),
            with_prefix(ut.time_shift, "s"),
            with_prefix(ut.freq_shift, "Hz"),
            ut.pulse_type.describe(vars(ut)),
        ]


def _grids(plan: Plan) -> Rows:
    yield [
        *("UT", "delay margin", "Doppler margin", "overhead", "data symbols", "constellation"),
        "bit rate",
    ]
    for ut in plan.uts:
        symbols = plan.data_symbols(ut.name)
        yield [
            ut.name,
            *("no limit" if math.isinf(m) else f"{m:.3g}x" for m in ut.crystallization_margins),
            f"{1 - symbols / ut.bins:.1%}",
            str(symbols),
            ut.constellation,
            with_prefix(plan.bit_rate(ut.name), "bit/s"),
        ]


def _links(plan: Plan, measure_papr: bool) -> Rows:
    yield ["UT", "pilot", "PAPR", "code", "payload a frame", "net bit rate"]
    for ut in plan.uts:
        net = [
            f"{(payload := plan.frame_payload(ut.name))} byte{'s' * (payload != 1)}",
            with_prefix(plan.net_bit_rate(ut.name), "bit/s"),
        ]
        yield [
            ut.name,
            ut.pilot,
            f"{papr_db(plan, ut.name):.1f} dB" if measure_papr else "see --papr",
            ut.code,
            *(net if ut.code_rate else ("", "")),
        ]


def _groups(plan: Plan) -> Rows:
    yield ["allocation", "shared with", "UTs x antennas", "sum rate"]
    for owner, *others in (group for group in plan.groups if len(group) > 1):
        yield [
            f"of {owner}",
            ", ".join(others),
            f"{1 + len(others)} x {plan.antennas}",
            with_prefix(sum(map(plan.useful_bit_rate, (owner, *others))), "bit/s"),
        ]


def _clocks(plan: Plan) -> Rows:
    yield ["UT", "preamble", "carrier error allowed", "on a radio of its own"]
    coordination = "needs zakotfs net, or --control" if plan.downlink else "needs --control"
    for name in plan.names if plan.sync == "per-ut" else ():
        room = plan.carrier_room(name)
        yield [
            name,
            with_prefix(plan.beacons[name].waveform.size / plan.sample_rate, "s"),
            "no neighbour" if math.isinf(room) else with_prefix(round(room), "Hz"),
            "needs no coordination" if plan.stands_apart(name) else coordination,
        ]


def _notes(plan: Plan) -> Iterator[str]:
    uncoded = sum(not ut.code_rate for ut in plan.uts)
    counted = (
        "of payload"
        if not uncoded
        else "before any code"
        if uncoded == len(plan.uts)
        else "of coded UTs' payload and the others' uncoded bits"
    )
    yield f"The sum rate is {with_prefix(plan.sum_rate, 'bit/s')} {counted}, if no frame is lost."
    yield "Where both margins exceed 1, one pilot shows the whole channel (crystallization)."
    yield "Overhead is the pilot and guard's share of the grid. Only net rates count the code."
    if plan.antennas > 1:
        yield f"The base station has {plan.antennas} antennas."
    if plan.beacon:
        burst = "preambles take" if plan.sync == "per-ut" else "beacon takes"
        yield f"The {burst} {plan.beacon.slot / plan.period:.1%} of each frame."
    if down := plan.downlink:
        ut = down.uts[0]
        yield (
            f"The downlink has a {ut.delay_bins} x {ut.doppler_bins} grid in "
            f"{with_prefix(ut.bandwidth, 'Hz')}, a frame every "
            f"{with_prefix(down.period / down.sample_rate, 's')}, and carries "
            f"{with_prefix(down.sum_rate, 'bit/s')}."
        )
        try:
            require_network(plan)
        except PlanError as error:
            yield f"This plan cannot carry a network: {error}."
    yield from slow_solver_notes(plan)


def _picture_file(arguments: argparse.Namespace) -> Path | None:
    if arguments.no_picture:
        if arguments.picture:
            warnings.warn(
                f"--no-picture is given, so {arguments.picture} is not drawn", stacklevel=1
            )
        return None
    picture: Path = arguments.picture or _PICTURE
    picture = picture if picture.suffix else picture.with_suffix(".png")
    if arguments.save and arguments.save.resolve() == picture.resolve():
        raise ValueError(f"--save and --picture are both {picture}; give one another name")
    check_distinct([picture], [arguments.file])
    return picture


def _rehearse(plan: Plan) -> None:
    if any(isinstance(each, UnworkableWarning) for each in plan.cautions):
        return
    if not can_rehearse(plan):
        print("The plan is too large to rehearse; `zakotfs simulate` tries it at length.")
        return
    sys.stdout.flush()  # the tables can be read meanwhile
    uts = [name for name in plan.names if not has_advice(plan, name)]
    found = list(rehearsal_warnings(plan, uts))
    for warning in found:
        warnings.warn(warning, stacklevel=1)
    if len(uts) < len(plan.uts):
        print("Follow the warnings first; the UTs that they name were not rehearsed.")
    elif not found:
        print("In a rehearsal with weak echoes and little noise, no UT lost a frame.")


def run(arguments: argparse.Namespace) -> int:
    plan = Plan.load(arguments.file)
    picture = _picture_file(arguments)
    print(
        f"{len(plan.uts)} UT{'s' * (len(plan.uts) > 1)} at "
        f"{with_prefix(plan.sample_rate, 'S/s')}; a frame is "
        f"{plan.period} samples, {with_prefix(plan.period / plan.sample_rate, 's')}\n"
    )
    tables = [_allocations(plan), _grids(plan)]
    if arguments.papr or plan.air_format > 1:
        is_quick = plan.period <= _QUICK_PERIOD and len(plan.uts) <= _QUICK_UTS
        tables.append(_links(plan, arguments.papr or is_quick))
    for rows in map(list, (*tables, _groups(plan), _clocks(plan))):
        if len(rows) > 1:
            print_table(rows)
            print()
    print(*_notes(plan), sep="\n")
    if arguments.save:
        plan.save(arguments.save)
    if picture:
        from ..sim.figures import plan_figure  # Matplotlib is slow to load

        save_figure(plan_figure(plan), picture)
        print(f"Picture: {picture}")
    if not arguments.no_rehearsal:
        _rehearse(plan)
    return 0
