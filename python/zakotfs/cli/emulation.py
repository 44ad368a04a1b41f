# SPDX-License-Identifier: GPL-3.0-or-later
"""The options of `zakotfs testbed` that describe its radios."""

import argparse
import math
import signal
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from ..channels.profiles import profiles_by_ut
from ..channels.replaying import check_replay
from ..plan import Plan
from ..plan.values import SECONDS, Number, with_prefix
from ..sim.air import Air
from ..sim.station_radio import RadioChannel, StationRadio
from ..sim.ut_radio import Radio, random_radios
from . import options
from .table import print_table

_LIGHT = 299792458.0
_NEAREST = 300.0  # m, for the strongest UT. The others lie as much further as free space has it.
_LONGEST_QUEUE = 5.0  # s
_FIXED_GAIN_DB = -20.0  # puts the UTs well within the ADC's full scale
seconds = options.typed(Number(SECONDS, low=0, high=1e4))


def _fields(form: str, *readers: Callable[[str], Any]) -> Callable[[str], tuple[Any, ...]]:
    def read(text: str) -> tuple[Any, ...]:
        parts = text.rsplit(":", len(readers) - 1)
        if len(parts) != len(readers):
            raise argparse.ArgumentTypeError(
                f"needs {len(readers)} values with colons between: {form}"
            )
        return tuple(reader(part) for reader, part in zip(readers, parts, strict=True))

    return read


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_profile(parser)
    options.add_crystals(parser)
    queue = options.typed(Number(SECONDS, low=0, high=_LONGEST_QUEUE))
    for flag, kind, default, meaning in (
        ("--snr-db", options.decibels, 20.0, "of the weakest UT, and the target for all"),
        ("--spread-db", options.decibels, 20.0, "from the weakest UT to the strongest"),
        ("--frequency", options.hertz, 915e6, "the carrier, in Hz"),
        ("--queue", queue, 0.05, "the seconds of samples that each radio holds"),
        ("--latest-start", seconds, 0.5, "the UTs start within so many seconds"),
        ("--seed", options.seed, 0, "of the crystals, starts, levels, fading and noise"),
    ):
        parser.add_argument(
            flag, type=kind, default=default, metavar="X", help=f"{meaning} (default: {default:g})"
        )
    parser.add_argument(
        "--bits",
        type=options.typed(Number(low=2, high=24, whole=True)),
        metavar="N",
        help="of every converter (default: ideal ones)",
    )
    parser.add_argument(
        "--leak-db",
        type=options.typed(Number(low=-200, high=0)),
        metavar="DB",
        help="every radio's carrier leak, relative to its full scale (default: none)",
    )
    parser.add_argument("--agc", action="store_true", help="turns the base station's AGC on")
    parser.add_argument(
        "--skew",
        type=options.count,
        metavar="N",
        help="the base station's last antenna is so many samples late",
    )
    add_faults(
        parser,
        ("--gain-step", (seconds, options.decibels), "S:DB", "the base station's gain steps"),
        ("--overflow", (seconds, options.count), "S:N", "the base station drops N samples"),
        ("--underrun", (str, seconds, options.duration), "UT:S:GAP", "a UT's queue runs empty"),
    )


def add_faults(
    parser: argparse.ArgumentParser, *faults: tuple[str, tuple[Callable[[str], Any], ...], str, str]
) -> None:
    """Each has its flag, the readers of its fields, their names, and what happens."""
    for flag, readers, metavar, meaning in faults:
        parser.add_argument(
            flag,
            type=_fields(metavar, *readers),
            nargs="+",
            default=[],
            metavar=metavar,
            help=f"{meaning} after S seconds",
        )


def distance(radio: Radio, spread_db: float) -> float:
    return float(_NEAREST * 10 ** ((spread_db - radio.level_db) / 20))


def _leak_db(arguments: argparse.Namespace) -> float:
    return -math.inf if arguments.leak_db is None else float(arguments.leak_db)


def ut_radios(
    plan: Plan, names: list[str], arguments: argparse.Namespace, seed: int
) -> dict[str, Radio]:
    profiles = options.profiles(plan, arguments.profile)
    if unused := sorted(profiles.keys() - {"*", *names}):
        raise ValueError(f"--profile names {unused[0]}, which sends nothing")
    channels = profiles_by_ut(plan, profiles)
    for name in names:
        check_replay(plan, name, channels[name])
    drawn = random_radios(
        names,
        seed,
        arguments.queue,
        arguments.frequency,
        arguments.crystal_ppm,
        arguments.spread_db,
        arguments.latest_start,
    )
    return {
        name: replace(
            radio,
            crystal=replace(
                radio.crystal,
                start=radio.crystal.start + distance(radio, arguments.spread_db) / _LIGHT,
            ),
            profile=channels[name],
            bits=arguments.bits,
            leak_db=_leak_db(arguments),
        )
        for name, radio in drawn.items()
    }


def station_radio(plan: Plan, arguments: argparse.Namespace) -> StationRadio:
    if arguments.skew and plan.antennas == 1:
        raise ValueError("--skew needs a plan with several antennas")
    channels = [RadioChannel()] * (plan.antennas - 1) + [RadioChannel(arguments.skew or 0)]
    return StationRadio(
        _FIXED_GAIN_DB, arguments.agc, arguments.bits, _leak_db(arguments), channels
    )


def print_radios(radios: Mapping[str, Radio], arguments: argparse.Namespace) -> None:
    rows = (
        (
            name,
            f"{each.crystal.ppm:+.1f} ppm",
            f"{each.crystal.start:.3f} s",
            with_prefix(round(distance(each, arguments.spread_db)), "m"),
            f"{arguments.snr_db + each.level_db:.1f} dB",
        )
        for name, each in radios.items()
    )
    print_table([("UT", "crystal", "start", "distance", "SNR at full power"), *rows])
    print(flush=True)


def stop_on_signals(stack: ExitStack) -> None:
    """Until `stack` closes, they raise KeyboardInterrupt, even in a script's background job."""
    for number in (signal.SIGINT, signal.SIGTERM):
        stack.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))


def passed_on(arguments: argparse.Namespace, *flags: str) -> list[str]:
    values = {flag: getattr(arguments, flag[2:].replace("-", "_")) for flag in flags}
    return [f"{flag}={value}" for flag, value in values.items() if value is not None]


def faults_after(time: float, arguments: argparse.Namespace) -> list[str]:
    """Names the faults that were due later than `time`."""
    due = [
        *(("--gain-step", at) for at, _ in arguments.gain_step),
        *(("--overflow", at) for at, _ in arguments.overflow),
        *(("--underrun", at) for _, at, _ in arguments.underrun),
        *(("--fade", at) for at, _ in arguments.fade),
        *(("--deaf", at) for _, at, _ in arguments.deaf),
        *(("--restart", at) for _, at in arguments.restart),
    ]
    return [f"{flag} at {at:g} s" for flag, at in due if at >= time]


def schedule_faults(
    air: Air, plan: Plan, arguments: argparse.Namespace, start: float = 0.0
) -> None:
    """Their times count from `start`."""
    for time, step_db in arguments.gain_step:
        air.front_end.step_gain(step_db, start + time)
    for time, count in arguments.overflow:
        air.front_end.overflow(count, start + time)
    for ut, time, gap in arguments.underrun:
        if (name := plan.ut(ut).name) not in air.transmitters:
            raise ValueError(f"--underrun names {name}, which sends nothing")
        air.transmitters[name].underrun(gap, start + time)
