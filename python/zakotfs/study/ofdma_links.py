# SPDX-License-Identifier: GPL-3.0-or-later
"""The links that the OFDMA study compares, and the settings that each may choose from."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

from ..channels.profiles import Profile, as_profile
from ..plan import Plan, PlanWarning
from ..sim.link import Waveform
from ..sim.ofdm import Ofdm
from ..sim.zak_otfs import ZakOtfs
from .engine import Channel, Sampling, StudyPoint

SNR_DB = 15.0  # all the energy in a second and hertz, over the noise's
BANDWIDTH, DURATION = 360e3, 1e-3
MODES = (
    *(f"4qam {rate}" for rate in ("1/5", "1/3", "1/2", "5/8", "3/4", "5/6")),
    *(f"16qam {rate}" for rate in ("9/20", "1/2", "9/16", "5/8", "11/16", "3/4", "13/16")),
    *(f"64qam {rate}" for rate in ("3/5", "2/3")),
)
SPACINGS = (15e3, 30e3, 60e3, 120e3)
_MIDDLE = "16qam 5/8"
Values = Mapping[str, Any]


class Terminal(NamedTuple):
    name: str
    channel: str
    max_doppler: float

    @property
    def profile(self) -> Profile:
        return as_profile(self.channel)


class Case(NamedTuple):
    """UTs side by side in frequency, and those of them that are measured."""

    name: str
    terminals: tuple[Terminal, ...]
    measured: tuple[Terminal, ...]


@lru_cache(maxsize=4096)
def side_by_side(case: Case, mode: str, delay_rolloff: float = 0.0, **keys: Any) -> Plan:
    """Each UT has 360 kHz for 1 ms, and its roll-off, with no guard between it and the next."""
    constellation, rate = mode.split()
    step, middle = BANDWIDTH * (1 + delay_rolloff), (len(case.terminals) - 1) / 2
    uts = [
        {
            "name": each.name,
            "max_doppler": each.max_doppler,
            "max_delay": max(each.profile.delays),
            "freq_shift": (index - middle) * step,
        }
        for index, each in enumerate(case.terminals)
    ]
    common = {"bandwidth": BANDWIDTH, "duration": DURATION, "pilot": "spread", "pulse": "sinc"}
    common |= {"constellation": constellation, "code": f"ldpc-{rate}"}
    if delay_rolloff:
        common |= {"pulse": "rrc", "delay_rolloff": delay_rolloff}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PlanWarning)  # the search tries poor settings too
        return Plan(uts=uts, **common, **keys)


class Link(NamedTuple):
    """One UT of a case under one system, with the setting that all the case's UTs must share."""

    case: Case
    terminal: Terminal
    system: "ZakOtfsSystem | OfdmaSystem"
    shared: tuple[float, ...]

    def point(self, values: Values, sampling: Sampling) -> StudyPoint:
        plan, waveform = self.system.parts(self, values)
        ut = self.terminal.name
        snr_db = round(SNR_DB + 10 * math.log10(area(plan, ut) / waveform.energy(plan, ut)), 6)
        channel = Channel(tuple((each.name, each.profile) for each in self.case.terminals))
        receivers = (self.system.receiver,)
        return StudyPoint(plan, (ut,), snr_db, sampling, waveform, receivers, channel)


def area(plan: Plan, ut: str) -> float:
    """The seconds times hertz that a UT takes for a frame."""
    low, high = plan.ut(ut).band
    return (high - low) * plan.period / plan.sample_rate


Parts = tuple[Plan, Waveform]


@dataclass(frozen=True)
class ZakOtfsSystem:
    """Its UTs share the pulse, given by its roll-offs in frequency and in time; sinc has none."""

    name = "zak-otfs"
    receiver = "turbo"
    shared_columns = ("delay_rolloff", "doppler_rolloff")

    def shared(self, case: Case) -> list[tuple[float, ...]]:
        return [(0.0, 0.0), (0.03, 0.0), (0.06, 0.02)]

    def axes(self, link: Link) -> dict[str, Sequence[Any]]:
        periods = [15e3, 20e3, 30e3, 45e3, 60e3]
        return {
            "mode": MODES,
            "pilot_db": range(-18, 1, 2),
            "doppler_period": [each for each in periods if each > 2 * link.terminal.max_doppler],
        }

    def start(self, link: Link) -> Values:
        is_slow = link.terminal.max_doppler * DURATION < 1
        return {
            "mode": "16qam 11/16" if is_slow else "16qam 9/16",
            "pilot_db": -10 if is_slow else -8,
            "doppler_period": self.axes(link)["doppler_period"][0],
        }

    def parts(self, link: Link, values: Values) -> Parts:
        in_band, in_time = link.shared
        keys = {"pdr_db": values["pilot_db"], "doppler_period": values["doppler_period"]}
        if in_band:
            keys["doppler_rolloff"] = in_time
        plan = side_by_side(link.case, values["mode"], in_band, sample_rate=2.16e6, **keys)
        return plan, ZakOtfs()


@dataclass(frozen=True)
class OfdmaSystem:
    """Its UTs share the subcarrier spacing."""

    name: str
    receiver: str
    shared_columns = ("spacing",)

    def shared(self, case: Case) -> list[tuple[float, ...]]:
        """Below 5 times the Doppler, the subcarriers' interference is twice the noise. Above 20
        times, it is a tenth of it, and a wider spacing only shortens the prefix."""
        fastest = max(each.max_doppler for each in case.terminals)
        widest = max(20 * fastest, SPACINGS[1])
        return [(each,) for each in SPACINGS if 5 * fastest <= each <= widest]

    def axes(self, link: Link) -> dict[str, Sequence[Any]]:
        if self.receiver == "known":  # it has no use for pilots
            return {"mode": MODES, "pilot_symbols": (1,), "tracking": (0,), "pilot_db": (-3,)}
        return {
            "mode": MODES,
            "pilot_symbols": (1, 2, 3, 4),
            "tracking": (0, 4, 2, 1),
            "pilot_db": (-3, 0, 3, 6),
        }

    def start(self, link: Link) -> Values:
        """The fewest pilots that sample the fastest Doppler, with a margin."""
        if self.receiver == "known":
            return {name: axis[0] for name, axis in self.axes(link).items()} | {"mode": _MIDDLE}
        needed = 2.5 * link.terminal.max_doppler * 15 / link.shared[0]  # in a slot
        return {
            "mode": _MIDDLE if needed < 4 else "16qam 1/2",
            "pilot_symbols": min(4, max(1, math.ceil(needed))),
            "tracking": 0 if needed < 5 else 2 if needed < 8 else 1,
            "pilot_db": 3 if needed < 2 else 0,
        }

    def parts(self, link: Link, values: Values) -> Parts:
        rate = 1.92e6 if link.shared[0] <= 30e3 else 3.84e6  # a prefix has two samples or more
        plan = side_by_side(link.case, values["mode"], sample_rate=rate, doppler_period=30e3)
        own = {key: value for key, value in values.items() if key != "mode"}
        return plan, Ofdm(link.shared[0], **own)
