# SPDX-License-Identifier: GPL-3.0-or-later
"""Options that several commands share. Numbers take the units that a plan's do."""

import argparse
import warnings
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

from ..channels.profiles import PROFILES
from ..checks import checked_seed
from ..flowgraph.packets import CODES
from ..io.probe import plan_as_released
from ..io.recordings import FORMATS
from ..io.transfer import PACKET_BYTES
from ..plan import Plan, builtin_plans
from ..plan.sync import CRYSTAL_PPM, carrier_search
from ..plan.values import DECIBELS, HERTZ, SAMPLES_PER_SECOND, SECONDS, Number


def typed(read: Callable[[str], Any]) -> Callable[[str], Any]:
    """Makes argparse show the reader's own complaint."""

    def parse(text: str) -> Any:
        try:
            return read(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse


count = typed(Number(low=1, whole=True))
decibels = typed(Number(DECIBELS, low=-200, high=200))
hertz = typed(Number(HERTZ, low=0))
sample_rate = typed(Number(SAMPLES_PER_SECOND, low=1e-9))
duration = typed(Number(SECONDS, low=1e-9, high=1e8))
ppm = typed(Number(low=-1000, high=1000))
seed = typed(lambda text: checked_seed(int(text)))


def is_given(arguments: argparse.Namespace, flag: str) -> bool:
    """Whether the user typed the option, even with its default value."""
    return flag.lstrip("-").replace("-", "_") in getattr(arguments, "given", ())


def refuse(arguments: argparse.Namespace, reason: str, *flags: str) -> None:
    """Raises if any of these options was typed, since it would have no effect."""
    for flag in flags:
        if is_given(arguments, flag):
            raise ValueError(f"{flag} {reason}")


def warn_unused(arguments: argparse.Namespace, reason: str, *flags: str) -> None:
    """As `refuse`, for the options that describe a link: scripts give one set to both its ends."""
    for flag in flags:
        if is_given(arguments, flag):
            warnings.warn(f"{flag} has no effect: it {reason}", stacklevel=1)


def add_plan(parser: argparse.ArgumentParser, default: str | None, note: str = "") -> None:
    known = ", ".join(builtin_plans())
    parser.add_argument(
        "--plan",
        default=default,
        metavar="FILE",
        help=f"a file, or one of {known} (default: {note or default})",
    )


class _ProfileChoices(list[str]):
    """The help lists the names; a file or options are checked when they are read."""

    def __contains__(self, _: object) -> bool:
        return True


def add_profile(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--profile",
        action="append",
        choices=_ProfileChoices(PROFILES),
        metavar="[UT=]NAME",
        help=f"{', '.join(PROFILES)}, or a file: a CSV profile, or paths to replay as CSV, .npz or "
        ".mat. Options may follow, as in tdl-c,delay_spread=300ns. Give it again for a UT "
        "with its own (default: veh-a)",
    )


def profiles(plan: Plan, entries: Sequence[str] | None) -> dict[str, str]:
    """By UT, and under "*" for the rest."""
    found: dict[str, str] = {}
    for entry in entries or ():
        name, _, rest = entry.partition("=")
        ut, profile = (plan.ut(name).name, rest) if rest and "," not in name else ("*", entry)
        if found.setdefault(ut, profile) != profile:
            whom = "all UTs" if ut == "*" else ut
            raise ValueError(f"--profile gives {whom} both {found[ut]} and {profile}")
    if "*" in found and len(found) > len(plan.uts):
        raise ValueError(f"--profile {found['*']} applies to no UT, since each has its own")
    return {"*": "veh-a"} | found


def add_workers(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers",
        type=typed(Number(low=1, high=1024, whole=True)),
        metavar="N",
        help="local processes (default: one for each core)",
    )
    where.add_argument("--scheduler", metavar="tcp://HOST:PORT", help="run on a Dask cluster")


def add_sending(parser: argparse.ArgumentParser, required: bool) -> None:
    parser.add_argument(
        "--send",
        action="extend",
        nargs="+",
        default=[],
        required=required,
        metavar="UT=FILE",
        help="the file that a UT sends; - is standard input, which is sent as it comes",
    )
    parser.add_argument(
        "--code",
        choices=list(CODES),
        default="1/2",
        help="the convolutional code's rate, for UTs with no LDPC code (default: 1/2)",
    )
    parser.add_argument(
        "--packet-bytes",
        type=count,
        default=PACKET_BYTES,
        metavar="N",
        help=f"of the file in each packet (default: {PACKET_BYTES})",
    )
    parser.add_argument(
        "--repeat", type=count, default=1, metavar="N", help="send each file N times, to fill gaps"
    )


def check_sending(arguments: argparse.Namespace, plan: Plan, files: Collection[str]) -> None:
    """Refuses those of `add_sending`'s options that do not apply to the UTs with `files`."""
    if not files:
        refuse(arguments, "needs --send", "--code", "--packet-bytes", "--repeat")
    elif all(plan.ut(name).code_rate for name in files):
        reason = "is for UTs with no LDPC code, and the plan gives one to each that sends"
        warn_unused(arguments, reason, "--code")
    if getattr(arguments, "control", None):
        warn_unused(arguments, "is not for --control, which repeats what is missing", "--repeat")


def add_radio(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--sample-rate",
        type=sample_rate,
        metavar="RATE",
        help="the recording's or the device's; the waveform does not depend on it",
    )
    parser.add_argument(
        "--device", metavar="ARGS", help="a SoapySDR device string, such as driver=lime"
    )
    parser.add_argument(
        "--frequency", "--freq", type=hertz, metavar="HZ", help="the carrier; a device needs it"
    )
    parser.add_argument(
        "--gain-db", "--gain", type=decibels, metavar="DB", help="the device's gain"
    )
    parser.add_argument("--antenna", metavar="NAME", help="the device's port")
    parser.add_argument("--bandwidth", type=hertz, metavar="HZ", help="of the device's filter")
    parser.add_argument(
        "--ppm",
        type=ppm,
        default=0.0,
        help="how fast the device's crystal runs",
    )
    parser.add_argument(
        "--format", choices=FORMATS, help="the recording's, where its name does not say"
    )


def add_control(parser: argparse.ArgumentParser, meaning: str, key: bool = False) -> None:
    parser.add_argument(
        "--control", metavar="ADDRESS", help=f"{meaning}, such as tcp://127.0.0.1:55510"
    )
    if key:
        parser.add_argument(
            "--control-key",
            type=Path,
            metavar="FILE",
            help="a secret that both ends hold, which authenticates and encrypts the control link",
        )


def check_control(arguments: argparse.Namespace) -> None:
    if arguments.control == "":
        raise ValueError("--control needs an address, such as tcp://127.0.0.1:55510")
    if not arguments.control:
        refuse(arguments, "needs --control", "--control-key")


def add_carrier_search(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--max-carrier-offset",
        type=hertz,
        metavar="HZ",
        help="default: what two crystals may differ by, and at least 50 kHz",
    )
    add_crystals(parser)


def add_crystals(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--crystal-ppm",
        type=typed(Number(low=0, high=1000)),
        default=CRYSTAL_PPM,
        metavar="PPM",
        help=f"each radio's tolerance (default: {CRYSTAL_PPM:g})",
    )


def search_range(arguments: argparse.Namespace, frequency: float | None) -> float:
    given: float | None = arguments.max_carrier_offset
    if given is not None:
        warn_unused(arguments, "is outranked by --max-carrier-offset", "--crystal-ppm")
    elif not frequency:
        warn_unused(arguments, "needs --frequency", "--crystal-ppm")
    return carrier_search(frequency, arguments.crystal_ppm) if given is None else given


def radio_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    return {
        key: getattr(arguments, key)
        for key in ("gain_db", "sample_rate", "antenna", "bandwidth", "ppm")
    }


def check_radio(arguments: argparse.Namespace, file: Path | None, file_option: str) -> None:
    if (file is None) == (arguments.device is None):
        raise ValueError(f"give either {file_option} or --device")
    if arguments.device is not None and not arguments.frequency:
        raise ValueError("--device needs --frequency; there is no default")
    if file is None:
        refuse(arguments, "is for a recording, and not for a device", "--format", "--datatype")
    else:
        refuse(arguments, "needs --device", "--gain-db", "--antenna", "--bandwidth", "--ppm")


def radio_plan(plan: Plan, sample_rate: float | None) -> Plan:
    """The plan with its beacon, derived anew for another sample rate."""
    return plan_as_released(plan, sample_rate)


def files_to_send(plan: Plan, entries: Sequence[str]) -> dict[str, Path]:
    files: dict[str, Path] = {}
    for entry in entries:
        if "=" not in entry:
            raise ValueError(
                f"--send takes UT=FILE, such as {plan.names[0]}=notes.txt, not {entry!r}"
            )
        # A name may hold "=" too, so the longest one that fits is taken.
        fitting = [
            name for name in plan.names if entry.casefold().startswith(name.casefold() + "=")
        ]
        typed_name = max(fitting, key=len, default=entry.partition("=")[0])
        name = plan.ut(typed_name).name
        if name in files:
            raise ValueError(f"--send names {name} twice")
        files[name] = Path(entry.split("=", typed_name.count("=") + 1)[-1]).expanduser()
    return files
