# SPDX-License-Identifier: GPL-3.0-or-later
"""Zak-OTFS beside OFDMA: net bits a second and hertz, each at its best settings.

Both send the same energy for each second and hertz that they take. Ours pays for its roll-off and
its beacon, in area and in energy; OFDMA pays for its prefix, and nothing for guard bands or
synchronisation.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .. import kernels
from ..channels.profiles import PROFILES, as_profile
from ..plan import Plan
from ..plan.keys import BITS_PER_SYMBOL
from ..sim import ofdma
from ..sim.figures import COLOURS, new_figure
from .interference import Sweep
from .plots import draw_curve, grouped
from .points import Channels, MonteCarloPoint, PacketPoint, changed
from .results import Row
from .settings import Settings
from .statistics import Sums, added, error_rate, error_sums

SNR_DB = 15.0
_BAND = 360e3
_OVERHEAD_BITS = 40  # header and CRC, as in air format 2
_MODES = [
    ("4qam", "1/3"),
    ("4qam", "1/2"),
    ("4qam", "3/4"),
    ("4qam", "8/9"),
    ("16qam", "1/2"),
    ("16qam", "5/8"),
    ("16qam", "3/4"),
    ("64qam", "3/5"),
    ("64qam", "2/3"),
]
_DOPPLERS = (5, 815, 2000, 3000, 4500, 6000, 9000, 12000)
_TOGETHER = {
    "pedestrian": ("eva", 5),
    "car": ("veh-a", 815),
    "train": ("eva", 3000),
    "satellite": ("ntn-tdl-a,jakes=no", 12000),
}
_SYSTEMS = {
    "zak-otfs": "Zak-OTFS",
    "wiener": "OFDMA, Wiener estimator",
    "genie": "OFDMA, true channel",
}


def zak_plan(dopplers: dict[str, float]) -> Plan:
    """Four UTs side by side, each with 360 kHz for 1 ms and the Doppler period that it needs."""
    uts = [
        {
            "name": name,
            "max_doppler": doppler,
            "doppler_period": 15e3 if doppler <= 6000 else 30e3,
            "max_delay": max(as_profile(_TOGETHER[name][0]).delays),
            "freq_shift": (index - 1.5) * 1.1 * _BAND,
        }
        for index, (name, doppler) in enumerate(dopplers.items())
    ]
    return Plan(
        sample_rate=2.16e6,
        bandwidth=_BAND,
        duration=1e-3,
        pulse="rrc",
        pilot="spread",
        code="ldpc-1/2",
        beacon=True,
        uts=uts,
    )


@dataclass(frozen=True)
class OfdmaPoint(MonteCarloPoint):
    """A UT of the plan as OFDMA would carry it, in every mode."""

    channels: Channels
    alone: bool
    spacing: float
    pilot_symbols: int
    modes: tuple[tuple[str, str], ...]

    def link(self, ut: str, constellation: str, rate: str) -> ofdma.Link:
        centre = (self.plan.names.index(ut) - 1.5) * _BAND
        allocation, bits = (
            ofdma.Allocation(self.spacing, self.pilot_symbols, _BAND, centre),
            BITS_PER_SYMBOL[constellation],
        )
        return ofdma.Link(
            allocation, bits, int(int(allocation.data_mask.sum()) * bits * Fraction(rate)) // 8 * 8
        )

    def run(self, batch: int) -> Sums:
        seed, profiles = self.batch_seed(batch), dict(self.channels)
        generator = np.random.default_rng(seed)

        def sent(ut: str, link: ofdma.Link) -> tuple[Any, Any, Any]:
            messages, samples = link.send(self.batch_frames, generator)
            return messages, *ofdma.through_fading(
                samples, ut, profiles[ut], self.plan.ut(ut).max_doppler, seed
            )

        # With its prefix an element takes 15/14 of a second times hertz, and 15/14 of its own
        # energy.
        rest = kernels.GaussianNoise(self.snr_db, seed)(
            np.zeros(self.batch_frames * ofdma.FRAME_SAMPLES)
        )
        for other in () if self.alone else (name for name in self.plan.names if name != self.ut):
            rest += sent(other, self.link(other, *self.modes[0]))[1]
        errors: Sums = {}
        for mode in self.modes:
            link = self.link(self.ut, *mode)
            messages, samples, paths = sent(self.ut, link)
            noise = float(np.mean(np.abs(link.allocation.demodulate(rest)) ** 2))
            lost = link.lost_blocks(
                messages,
                samples + rest,
                paths,
                profiles[self.ut],
                self.plan.ut(self.ut).max_doppler,
                noise,
            )
            errors |= {
                f"{name} {' '.join(mode)}": error_sums(each, 1) for name, each in lost.items()
            }
        return {"errors": errors}


def _zak_area(plan: Plan, ut: str) -> float:
    return 1.1 * plan.ut(ut).bandwidth * plan.period / plan.sample_rate


def _zak_data_snr_db(plan: Plan, ut: str) -> float:
    own = plan.ut(ut)
    assert plan.beacon
    energy = (
        own.bins * (1 + 10 ** (own.pdr_db / 10))
        + own.bandwidth * float(np.sum(np.abs(plan.beacon.waveform) ** 2)) / plan.sample_rate
    )
    return SNR_DB + 10 * math.log10(_zak_area(plan, ut) / energy)


def _efficiency(bits_per_area: float, errors: Sums) -> Row:
    loss = error_rate(errors, 1.0)
    return {
        "efficiency": bits_per_area * (1 - loss.value),
        "efficiency_low": bits_per_area * (1 - loss.high),
        "efficiency_high": bits_per_area * (1 - loss.low),
    }


def _points(
    settings: Settings, plan: Plan, ut: str, channels: Channels, alone: bool
) -> Iterator[PacketPoint | OfdmaPoint]:
    frames = settings.max_frames or (40 if settings.quick else 200)
    common: dict[str, Any] = {
        "seed": settings.seed,
        "batch_frames": min(frames, 200),
        "frame_cap": frames,
        "precision": 1e-9,
        "channels": channels,
        "alone": alone,
    }
    modes = tuple(_MODES[1::3] if settings.quick else _MODES)
    for constellation, rate in modes:
        own = changed(plan, ut, constellation=constellation, code=f"ldpc-{rate}")
        yield PacketPoint(
            own,
            ut,
            round(_zak_data_snr_db(own, ut), 6),
            packet_bytes=own.frame_payload(ut),
            cold_start=False,
            **common,
        )
    for spacing in (15e3, 30e3, 60e3):
        for pilots in (1, 4) if settings.quick else (1, 2, 3, 4):
            yield OfdmaPoint(
                plan, ut, SNR_DB, spacing=spacing, pilot_symbols=pilots, modes=modes, **common
            )


def _candidates(point: PacketPoint | OfdmaPoint, batches: list[Sums]) -> Iterator[Row]:
    for key in batches[0]["errors"]:
        errors = added([batch["errors"][key] for batch in batches])
        if isinstance(point, PacketPoint):
            ut = point.plan.ut(point.ut)
            yield {
                "system": "zak-otfs",
                "spacing": None,
                "pilot_symbols": None,
                "mode": f"{ut.constellation} {ut.code[5:]}",
            } | _efficiency(8 * point.packet_bytes / _zak_area(point.plan, point.ut), errors)
        else:
            system, *mode = key.split()
            bits = point.link(point.ut, *mode).message_bits - _OVERHEAD_BITS
            yield {
                "system": system,
                "spacing": point.spacing,
                "pilot_symbols": point.pilot_symbols,
                "mode": " ".join(mode),
            } | _efficiency(bits / (_BAND * 1e-3), errors)


def _best(rows: Sequence[Row]) -> Row:
    return max(rows, key=lambda row: row["efficiency"])


def ofdma_rows(settings: Settings, sweep: Sweep) -> Iterator[Row]:
    together = {name: float(doppler) for name, (_, doppler) in _TOGETHER.items()}
    channels = tuple((name, as_profile(profile)) for name, (profile, _) in _TOGETHER.items())
    cases = {
        ("alone", "car", float(doppler)): list(
            _points(
                settings,
                zak_plan(together | {"car": doppler}),
                "car",
                (("car", PROFILES["veh-a"]),),
                True,
            )
        )
        for doppler in _DOPPLERS[:: 5 if settings.quick else 1]
    }
    cases |= {
        ("together", name, doppler): list(
            _points(settings, zak_plan(together), name, channels, False)
        )
        for name, doppler in together.items()
    }
    results = sweep(point for points in cases.values() for point in points)
    rows = [
        {"case": case, "ut": ut, "max_doppler": doppler, "snr_db": SNR_DB} | row
        for (case, ut, doppler), points in cases.items()
        for point in points
        for row in _candidates(point, results[point])
    ]
    for own in grouped(rows, "system").values():
        by_case = grouped(own, "case")
        yield from map(_best, grouped(by_case["alone"], "max_doppler").values())
        # Together, OFDMA's UTs share the spacing that gives the largest sum.
        choices = [
            list(map(_best, grouped(each, "ut").values()))
            for each in grouped(by_case["together"], "spacing").values()
        ]
        yield from max(choices, key=lambda chosen: sum(row["efficiency"] for row in chosen))


def ofdma_figure(rows: Sequence[Row]) -> Figure:
    figure = new_figure(9.0, 3.9)
    alone, together = figure.subplots(1, 2, sharey=True)
    for index, (system, own) in enumerate(grouped(rows, "system").items()):
        curve, bars = (grouped(own, "case")[case] for case in ("alone", "together"))
        colour, told = COLOURS[min(index, 1)], system == "genie"
        draw_curve(
            alone,
            [row["max_doppler"] / 1e3 for row in curve],
            curve,
            "efficiency",
            color=colour,
            marker="o",
            markersize=3,
            linestyle=":" if told else "-",
            label=_SYSTEMS[system],
        )
        value, low, high = (
            np.array([row[f"efficiency{end}"] for row in bars]) for end in ("", "_low", "_high")
        )
        together.bar(
            np.arange(len(bars)) + 0.27 * (index - 1),
            value,
            0.26,
            yerr=[value - low, high - value],
            color=colour,
            alpha=0.35 if told else 1,
            error_kw={"linewidth": 0.8},
        )
        if system == "wiener":
            together.set_xticks(
                range(len(bars)), [f"{row['ut']}\n{row['max_doppler']:g} Hz" for row in bars]
            )
            together.set_title(f"Four together: OFDMA shares {bars[0]['spacing'] / 1e3:g} kHz")
    alone.set(
        title=f"One UT, Veh-A, {SNR_DB:g} dB",
        xlabel="max Doppler (kHz)",
        ylabel="net bit/s/Hz",
        ylim=(0, None),
    )
    alone.legend(loc="lower left")
    alone.grid(alpha=0.25)
    return figure
