# SPDX-License-Identifier: GPL-3.0-or-later
"""zakotfs simulate"""

import argparse
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ..plan import Plan
from ..plan.values import PERCENT, Number, with_prefix
from ..storage import check_distinct
from ..study.contenders import RECEIVER_NAMES, WAVEFORMS
from ..study.simulation import simulate
from ..study.simulation_results import SimulationResults
from ..study.workers import local_workers
from . import options
from .link_options import add_link, input_files, link_arguments
from .table import print_table


def _sweep(entries: Sequence[str]) -> dict[str, list[str]]:
    """A key that is given again adds its values."""
    sweep: dict[str, list[str]] = {}
    for entry in entries:
        if not re.fullmatch("[^=]+=.+", entry):
            raise ValueError(f"--sweep takes KEY=A,B, such as pdr_db=-5,0, not {entry!r}")
        key, _, values = entry.partition("=")
        sweep.setdefault(key, []).extend(values.split(","))
    return sweep


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_plan(parser, "four_ut_rrc")
    for flag, metavar, meaning in (
        (
            "--ut",
            "UT",
            "the UTs to measure, or all; several get their sum too (default: the first)",
        ),
        (
            "--waveforms",
            "W",
            f"{', '.join(WAVEFORMS)}, or module:Class; options may follow, as in afdm,guard=2 "
            "(default: zak-otfs)",
        ),
        (
            "--receivers",
            "R",
            f"{', '.join(RECEIVER_NAMES)}, or module:function (default: each waveform's own, which "
            "for zak-otfs is turbo)",
        ),
    ):
        parser.add_argument(flag, action="extend", nargs="+", metavar=metavar, help=meaning)
    add_link(parser, "Give it again for another case to compare")
    parser.add_argument(
        "--papr", action="store_true", help="measure PAPR and ACLR, as --impairments does"
    )
    parser.add_argument(
        "--sweep", action="append", default=[], metavar="KEY=A,B", help="a plan key and its values"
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


def _print(results: SimulationResults) -> None:
    is_coded = (results["payload_bits"] != results["bits"]).any()
    rate: Callable[[Any], str] = "{:.2e}".format
    level: Callable[[Any], str] = "{:.1f}".format
    labels = list(results.description["swept"])
    labels += ["max_doppler"] * ("speed" in labels)
    labels += [key for key in ("ut", "waveform") if len(set(results[key])) > 1]
    columns: list[tuple[str, str, Callable[[Any], str]]] = [
        *((key, key, str) for key in (*labels, "receiver", "frames")),
        ("ber", "BER", rate),
        *[("payload_ber", "payload BER", rate)] * int(is_coded),
        ("bler", "BLER", rate),
        ("nmse_db", "NMSE, dB", level),
        ("throughput", "throughput", lambda value: with_prefix(value, "bit/s")),
        ("spectral_efficiency", "bit/s/Hz", "{:.2f}".format),
        *[("papr_db", "PAPR, dB", level), ("aclr_db", "ACLR, dB", level)] * bool(results.papr),
    ]
    if "speed" in labels:
        own: dict[str, Callable[[Any], str]] = {
            "speed": lambda value: f"{3.6 * value:.5g} km/h",
            "carrier": lambda value: with_prefix(value, "Hz"),
            "max_doppler": "{:.0f} Hz".format,
        }
        columns = [(key, title, own.get(key, shown)) for key, title, shown in columns]
    rows = [
        ["" if row[key] is None else shown(row[key]) for key, _, shown in columns]
        for row in results.rows
    ]
    print_table([[title for _, title, _ in columns], *rows])
    if len(results.description["waveforms"]) > 1:
        legends = {(row["waveform"], row["receiver"]): row["legend"] for row in results.rows}
        print("", *(f"{' '.join(key)}: {words}" for key, words in legends.items()), sep="\n")
        if results.description["total_snr"]:
            print("The SNR is the total one, of data and pilot.")


def run(arguments: argparse.Namespace) -> int:
    plan = Plan.load(arguments.plan)
    outputs = (arguments.out / f"simulate{end}" for end in (".csv", ".json", ".mat", "_papr.csv"))
    check_distinct(outputs, input_files(arguments, plan))
    cases = arguments.impairments
    results = simulate(
        plan,
        arguments.ut,
        receivers=arguments.receivers,
        out=arguments.out,
        waveforms=arguments.waveforms or "zak-otfs",
        impairments=cases and {" + ".join(each): each for each in cases},
        papr=arguments.papr,
        sweep=_sweep(arguments.sweep),
        max_frames=arguments.max_frames,
        precision=arguments.precision,
        local_pool=local_workers,
        **link_arguments(arguments, plan),
    )
    _print(results)
    print(f"\nResults are in {arguments.out}")
    return 0
