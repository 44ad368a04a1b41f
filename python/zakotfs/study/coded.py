# SPDX-License-Identifier: GPL-3.0-or-later
"""The coded link against the outage bound. Every SNR here is the total: pilot and data."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .. import kernels
from ..flowgraph.packets import CODES
from ..plan import Plan, PlanError
from ..plan.numerology import SPREAD_PDR_DB
from ..sim.figures import COLOURS, new_figure
from ..sim.outage import channel_gains, outage
from .interference import Sweep
from .links import batch_sizes, interval_columns
from .plots import draw_curve, draw_legend, grouped
from .points import PacketPoint, changed
from .results import Row
from .settings import Settings
from .statistics import added, error_rate

_SPREAD: dict[str, Any] = {"pilot": "spread", "pdr_db": SPREAD_PDR_DB["4qam"], "code": "ldpc-1/2"}
_GUARDED = {"code": "ldpc-3/4", "pdr_db": -5}
# Each link adds one part to the last: its keys, the point's options, and about where it loses 10%.
_LINKS: dict[str, tuple[dict[str, Any], dict[str, Any], int]] = {
    "format 1, 16-QAM at 1/2": ({"constellation": "16qam"}, {}, 17),
    "LDPC": (_GUARDED, {"decoder_in_loop": False}, 12),
    "decoder in the loop": (_GUARDED, {}, 12),
    "spread pilot": (_SPREAD, {"cold_start": True}, 9),
    "2 antennas": (_SPREAD | {"antennas": 2}, {"cold_start": True}, 4),
    "4 antennas": (_SPREAD | {"antennas": 4}, {}, 0),
}
_MODES = {
    "LDPC, spread pilot": [
        ("4qam", "1/5"),
        ("4qam", "1/2"),
        ("4qam", "3/4"),
        ("16qam", "1/2"),
        ("16qam", "3/4"),
        ("64qam", "2/3"),
    ],
    "LDPC, embedded pilot": [("4qam", "3/4"), ("16qam", "3/4"), ("64qam", "2/3"), ("64qam", "8/9")],
    "format 1": [("4qam", "3/4"), ("16qam", "1/2"), ("16qam", "3/4"), ("64qam", "3/4")],
}


def data_snr_db(plan: Plan, ut: str, total_snr_db: float) -> float:
    return total_snr_db - 10 * math.log10(1 + 10 ** (plan.ut(ut).pdr_db / 10))


def base_plan(settings: Settings) -> Plan:
    plan = settings.plans.get("rrc") or next(iter(settings.plans.values()))
    return changed(plan, pilot="embedded", code="none", pdr_db=0, constellation="4qam", antennas=1)


def _packet_point(settings: Settings, plan: Plan, snr_db: float, **options: Any) -> PacketPoint:
    sizes = batch_sizes(settings, plan, deep=False)
    batches = 1 if options.pop("brief", False) else 20
    sizes["frame_cap"] = settings.max_frames or min(
        sizes["frame_cap"], batches * sizes["batch_frames"]
    )
    data_snr = round(data_snr_db(plan, settings.subject, snr_db), 6)
    options.setdefault("cold_start", False)
    return PacketPoint(plan, settings.subject, data_snr, **sizes, **options)


def loss_rows(settings: Settings, sweep: Sweep) -> Iterator[Row]:
    name, base, points = settings.subject, base_plan(settings), {}
    payload = changed(base, **_SPREAD).frame_payload(name)
    for doppler in (815, 6000):
        for link, (keys, options, middle) in _LINKS.items():
            with suppress(PlanError):  # a small grid has no room for every code
                plan = changed(base, max_doppler=doppler, beacon=True, **keys)
                for step in (-1, 1) if settings.quick else (-2, -1, 0, 1, 2, 4):
                    own = options | {
                        "cold_start": options.get("cold_start", False) and abs(step) < 2
                    }
                    points[doppler, link, middle + step] = _packet_point(
                        settings, plan, middle + step, packet_bytes=payload, **own
                    )
    results = sweep(points.values())
    gains = {
        key: channel_gains(point.plan.ut(name), key[1], frames=1000 if settings.quick else 20000)
        for key, point in {
            (each[0], point.plan.antennas): point for each, point in points.items()
        }.items()
    }
    for (doppler, link, snr_db), point in points.items():
        bound = outage(
            gains[doppler, point.plan.antennas], snr_db, 8 * payload / base.ut(name).bins
        )
        for timing in results[point][0]["errors"]:
            errors = added([batch["errors"][timing] for batch in results[point]])
            yield (
                {
                    "ut": name,
                    "max_doppler": doppler,
                    "case": link,
                    "antennas": point.plan.antennas,
                    "timing": timing,
                    "snr_db": snr_db,
                    "payload": payload,
                }
                | interval_columns("per", error_rate(errors, 1.0))
                | {"packets": errors["items"], "lost": errors["errors"], "outage": bound}
            )


def _longest_in_a_frame(plan: Plan, ut: str, code: str) -> int:
    frame = plan.geometry(ut)
    bits = frame.data_symbols * frame.ut.bits_per_symbol
    sizes = range(min(bits // 8, 65535), 0, -1)
    return next(
        (
            size
            for size in sizes
            if kernels.write_packets([bytes(size)], bits, CODES[code]).size == bits
        ),
        1,
    )


def throughput_rows(settings: Settings, sweep: Sweep) -> Iterator[Row]:
    """Packets of one frame, over the allocation's whole band and time."""
    name, base, points = settings.subject, base_plan(settings), {}
    for link, modes in _MODES.items():
        for constellation, rate in modes[:: 3 if settings.quick else 1]:
            with suppress(PlanError):
                coded = link != "format 1"
                keys: dict[str, Any] = {"constellation": constellation}
                if coded:
                    spread = _SPREAD | {"pdr_db": SPREAD_PDR_DB[constellation]}
                    keys |= (spread if "spread" in link else _GUARDED) | {"code": f"ldpc-{rate}"}
                plan = changed(base, **keys)
                size = plan.frame_payload(name) or _longest_in_a_frame(plan, name, rate)
                for snr_db in range(0, 33, 16 if settings.quick else 4):
                    points[link, f"{constellation} {rate}", snr_db] = _packet_point(
                        settings,
                        plan,
                        snr_db,
                        packet_bytes=size,
                        code="1/2" if coded else rate,
                        brief=True,
                    )
    results, ut = sweep(points.values()), base.ut(name)
    area = (ut.band[1] - ut.band[0]) * (ut.time_span[1] - ut.time_span[0])
    gains = channel_gains(ut, frames=1000 if settings.quick else 5000)
    for (link, mode, snr_db), point in points.items():
        loss = error_rate(added([batch["errors"]["perfect"] for batch in results[point]]), 1.0)
        full = 8 * point.packet_bytes / area
        capacities = np.sort(np.log2(1 + 10 ** (snr_db / 10) * gains).mean(axis=1))
        yield {
            "ut": name,
            "case": link,
            "mode": mode,
            "snr_db": snr_db,
            "payload": point.packet_bytes,
            "efficiency": full * (1 - loss.value),
            "efficiency_low": full * (1 - loss.high),
            "efficiency_high": full * (1 - loss.low),
            "bound": float(np.max(capacities * np.linspace(1, 0, capacities.size, endpoint=False)))
            * ut.bins
            / area,
        }


def loss_figure(rows: Sequence[Row]) -> Figure:
    figure, by_doppler = new_figure(8.4, 4.8), grouped(rows, "max_doppler")
    colours = dict(zip(grouped(rows, "case"), COLOURS, strict=False))
    for axes, (doppler, own) in zip(
        figure.subplots(1, len(by_doppler), sharey=True, squeeze=False)[0],
        by_doppler.items(),
        strict=True,
    ):
        for link, of_link in grouped(own, "case").items():
            for timing, curve in grouped(of_link, "timing").items():
                style: dict[str, Any] = (
                    {"marker": "o", "markersize": 3}
                    if timing == "perfect"
                    else {"marker": "s", "markerfacecolor": "none", "linestyle": "none"}
                )
                draw_curve(
                    axes,
                    [row["snr_db"] for row in curve],
                    curve,
                    "per",
                    color=colours[link],
                    **style,
                )
        for curve in grouped(own, "antennas").values():
            places = sorted({(row["snr_db"], row["outage"]) for row in curve if row["outage"]})
            axes.plot(
                [place[0] for place in places], [place[1] for place in places], "k:", linewidth=1
            )
        axes.set(
            title=f"{doppler:g} Hz, {own[0]['payload']:g} bytes a frame",
            xlabel="total SNR at each antenna (dB)",
            yscale="log",
            ylim=(1e-3, 1),
        )
        axes.grid(alpha=0.25)
    figure.axes[0].set_ylabel("packets lost")
    entries: dict[str, dict[str, Any]] = {
        link: {"color": colour} for link, colour in colours.items()
    }
    entries["from a cold start"] = {"marker": "s", "markerfacecolor": "none", "linestyle": "none"}
    draw_legend(
        figure, entries | {"outage bound: 4, 2 and 1 antennas": {"color": "k", "linestyle": ":"}}
    )
    return figure


def throughput_figure(rows: Sequence[Row]) -> Figure:
    figure = new_figure(6.4, 4.2)
    axes = figure.subplots()
    for colour, (link, own) in zip(COLOURS, grouped(rows, "case").items(), strict=False):
        for curve in grouped(own, "mode").values():
            axes.plot(
                [row["snr_db"] for row in curve],
                [row["efficiency"] for row in curve],
                color=colour,
                alpha=0.25,
                linewidth=0.8,
            )
        best = [
            max(each, key=lambda row: row["efficiency"]) for each in grouped(own, "snr_db").values()
        ]
        draw_curve(
            axes,
            [row["snr_db"] for row in best],
            best,
            "efficiency",
            color=colour,
            marker="o",
            markersize=3,
            label=f"{link}: the best of its modes",
        )
    axes.plot(
        [row["snr_db"] for row in best],
        [row["bound"] for row in best],
        "k:",
        label="outage bound, at its best rate",
    )
    axes.set(xlabel="total SNR (dB)", ylabel="net bit/s/Hz", title="4-QAM to 64-QAM, one antenna")
    axes.grid(alpha=0.25)
    axes.legend()
    return figure
