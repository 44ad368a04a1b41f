# SPDX-License-Identifier: GPL-3.0-or-later
"""Zak-OTFS beside OFDMA: net bits a second and hertz, each at its best settings.

Both send the same energy for each second and hertz that they take. Ours pays for its roll-off and
its beacon, in area and in energy; OFDMA pays for its prefix, and nothing for guard bands or
synchronisation.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..channels.profiles import as_profile
from ..plan import Plan
from ..sim.figures import COLOURS, new_figure
from ..sim.link import Waveform
from ..sim.ofdma import BANDWIDTH, Ofdma
from ..sim.zak_otfs import ZakOtfs
from .coded import efficiency_columns
from .engine import Channel, Sampling, StudyPoint, totals
from .plots import draw_curve, grouped
from .results import Row
from .settings import Settings, changed
from .statistics import block_sums
from .sweep import Sweep

SNR_DB = 15.0
_DURATION = 1e-3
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
            "freq_shift": (index - 1.5) * 1.1 * BANDWIDTH,
        }
        for index, (name, doppler) in enumerate(dopplers.items())
    ]
    return Plan(
        sample_rate=2.16e6,
        bandwidth=BANDWIDTH,
        duration=_DURATION,
        pulse="rrc",
        pilot="spread",
        code="ldpc-1/2",
        beacon=True,
        uts=uts,
    )


def ofdma_description(settings: Settings) -> dict[str, Any]:
    """What its results record in place of the paper's plans and channel."""
    plan = zak_plan({name: doppler for name, (_, doppler) in _TOGETHER.items()})
    return {
        "channel": {name: asdict(as_profile(each)) for name, (each, _) in _TOGETHER.items()},
        "precision": settings.precision,
        "plans": {"rrc": plan.to_dict()},
    }


def _sampling(settings: Settings) -> Sampling:
    frames = settings.max_frames or (10000 if settings.precision else 40 if settings.quick else 200)
    return Sampling(settings.seed, min(frames, 200), frames, settings.precision or 0.0)


def _candidates(
    settings: Settings, plan: Plan, ut: str, channel: Channel
) -> Iterator[tuple[StudyPoint, float, Row]]:
    """Every setting of both systems: its point, the seconds times hertz that it takes, and its
    columns."""

    def candidate(
        own: Plan, waveform: Waveform, receivers: tuple[str, ...], area: float, **columns: Any
    ) -> tuple[StudyPoint, float, Row]:
        snr_db = round(SNR_DB + 10 * math.log10(area / waveform.energy(own, ut)), 6)
        point = StudyPoint(own, (ut,), snr_db, _sampling(settings), waveform, receivers, channel)
        return point, area, {"spacing": None, "pilot_symbols": None} | columns

    for constellation, rate in _MODES[1::3] if settings.quick else _MODES:
        own = changed(plan, ut, constellation=constellation, code=f"ldpc-{rate}")
        low, high = own.ut(ut).band
        area, mode = (high - low) * own.period / own.sample_rate, f"{constellation} {rate}"
        yield candidate(own, ZakOtfs(), ("turbo",), area, mode=mode)
        for spacing in (15e3, 30e3, 60e3):
            for pilots in (1, 4) if settings.quick else (1, 2, 3, 4):
                yield candidate(
                    plan,
                    Ofdma(spacing, pilots, constellation, rate),
                    ("wiener", "genie"),
                    BANDWIDTH * _DURATION,
                    spacing=spacing,
                    pilot_symbols=pilots,
                    mode=mode,
                )


def _best(rows: Sequence[Row]) -> Row:
    return max(rows, key=lambda row: row["efficiency"])


def ofdma_rows(settings: Settings, sweep: Sweep) -> Iterator[Row]:
    together = {name: float(doppler) for name, (_, doppler) in _TOGETHER.items()}
    profiles = tuple((name, as_profile(profile)) for name, (profile, _) in _TOGETHER.items())
    cases = {
        ("alone", "car", float(doppler)): (
            zak_plan(together | {"car": doppler}),
            Channel(on_air=("car",)),
        )
        for doppler in _DOPPLERS[:: 5 if settings.quick else 1]
    }
    for name, doppler in together.items():
        cases["together", name, doppler] = zak_plan(together), Channel(profiles)
    candidates: list[tuple[Row, StudyPoint, float, Row]] = [
        ({"case": case, "ut": ut, "max_doppler": doppler, "snr_db": SNR_DB}, *candidate)
        for (case, ut, doppler), (plan, channel) in cases.items()
        for candidate in _candidates(settings, plan, ut, channel)
    ]
    results = sweep(point for _, point, _, _ in candidates)
    rows = [
        labels
        | {"system": "zak-otfs" if receiver == "turbo" else receiver}
        | columns
        | efficiency_columns(
            point.waveform.payload_bits(point.plan, labels["ut"]) / area, block_sums(found.errors)
        )
        for labels, point, area, columns in candidates
        for receiver, found in totals(results[point], labels["ut"]).items()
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
        colour, is_genie = COLOURS[min(index, 1)], system == "genie"
        draw_curve(
            alone,
            [row["max_doppler"] / 1e3 for row in curve],
            curve,
            "efficiency",
            color=colour,
            marker="o",
            markersize=3,
            linestyle=":" if is_genie else "-",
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
            alpha=0.35 if is_genie else 1,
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
