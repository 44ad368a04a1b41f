# SPDX-License-Identifier: GPL-3.0-or-later
"""The coded link against the outage bound. Every SNR here is the total: pilot and data."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from .. import kernels
from ..flowgraph.packets import CODES
from ..plan import UT, Plan, PlanError
from ..plan.numerology import SPREAD_PDR_DB
from ..sim.figures import COLOURS, new_figure
from ..sim.outage import best_throughput, capacities, channel_gains, outage
from ..sim.scenario import data_snr_db as data_snr_db
from ..sim.zak_otfs import ZakOtfsPackets
from .engine import StudyPoint
from .links import from_a_cold_start, interval_columns, lost_packets, packet_columns
from .plots import draw_curve, draw_legend, grouped
from .results import Row
from .settings import Settings, changed
from .statistics import Sums, delivered, error_rate
from .sweep import Sweep

_SPREAD: dict[str, Any] = {"pilot": "spread", "pdr_db": SPREAD_PDR_DB["4qam"], "code": "ldpc-1/2"}
_GUARDED = {"code": "ldpc-3/4", "pdr_db": -5}


class _Link(NamedTuple):
    keys: dict[str, Any]
    threshold_db: int  # about where it loses 10%
    decoder_in_loop: bool = True
    cold_start: bool = False  # it is tried near the threshold too


# Each link adds one part to the last.
_LINKS = {
    "format 1, 16-QAM at 1/2": _Link({"constellation": "16qam"}, 17),
    "LDPC": _Link(_GUARDED, 12, decoder_in_loop=False),
    "decoder in the loop": _Link(_GUARDED, 12),
    "spread pilot": _Link(_SPREAD, 9, cold_start=True),
    "2 antennas": _Link(_SPREAD | {"antennas": 2}, 4, cold_start=True),
    "4 antennas": _Link(_SPREAD | {"antennas": 4}, 0),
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


def base_plan(settings: Settings) -> Plan:
    plan = settings.plans.get("rrc") or next(iter(settings.plans.values()))
    return changed(plan, pilot="embedded", code="none", pdr_db=0, constellation="4qam", antennas=1)


def _packet_point(
    settings: Settings, plan: Plan, snr_db: float, packets: ZakOtfsPackets, batches: int
) -> StudyPoint:
    data_snr = round(data_snr_db(plan, settings.subject, snr_db), 6)
    sampling = settings.sampling(plan, deep=False, most_batches=batches)
    return StudyPoint(plan, (settings.subject,), data_snr, sampling, packets, ("turbo",))


def efficiency_columns(without_loss: float, errors: Sums) -> Row:
    return interval_columns("efficiency", delivered(without_loss, error_rate(errors, 1.0)))


def occupied_area(ut: UT) -> float:
    """A UT's band times its time span, with the roll-offs."""
    return (ut.band[1] - ut.band[0]) * (ut.time_span[1] - ut.time_span[0])


def loss_rows(settings: Settings, sweep: Sweep) -> Iterator[Row]:
    name, base, points = settings.subject, base_plan(settings), {}
    payload = changed(base, **_SPREAD).frame_payload(name)
    for doppler in (815, 6000):
        for case, link in _LINKS.items():
            packets = ZakOtfsPackets(payload, decoder_in_loop=link.decoder_in_loop)
            with suppress(PlanError):  # a small grid has no room for every code
                plan = changed(base, max_doppler=doppler, beacon=True, **link.keys)
                for step in (-1, 1) if settings.quick else (-2, -1, 0, 1, 2, 4):
                    snr_db = link.threshold_db + step
                    point = _packet_point(settings, plan, snr_db, packets, batches=20)
                    points[doppler, case, snr_db, "perfect"] = point
                    if link.cold_start and abs(step) < 2:
                        points[doppler, case, snr_db, "synchronised"] = from_a_cold_start(point)
    results, draws = sweep(points.values()), 1000 if settings.quick else 20000
    gains = {
        key: channel_gains(point.plan.ut(name), key[1], frames=draws, seed=settings.seed)
        for key, point in {
            (each[0], point.plan.antennas): point for each, point in points.items()
        }.items()
    }
    for (doppler, case, snr_db, timing), point in points.items():
        bound = outage(
            gains[doppler, point.plan.antennas], snr_db, 8 * payload / base.ut(name).bins
        )
        yield (
            {
                "ut": name,
                "max_doppler": doppler,
                "case": case,
                "antennas": point.plan.antennas,
                "timing": timing,
                "snr_db": snr_db,
                "payload": payload,
            }
            | packet_columns(lost_packets(results, point))
            | {"outage": bound}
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
                packets = ZakOtfsPackets(size, CODES["1/2" if coded else rate].name)
                for snr_db in range(0, 33, 16 if settings.quick else 4):
                    points[link, f"{constellation} {rate}", snr_db, size] = _packet_point(
                        settings, plan, snr_db, packets, batches=1
                    )
    results, ut = sweep(points.values()), base.ut(name)
    area = occupied_area(ut)
    gains = channel_gains(ut, frames=1000 if settings.quick else 5000, seed=settings.seed)
    for (link, mode, snr_db, size), point in points.items():
        bound = best_throughput(capacities(gains, snr_db)) * ut.bins / area
        yield (
            {"ut": name, "case": link, "mode": mode, "snr_db": snr_db, "payload": size}
            | efficiency_columns(8 * size / area, lost_packets(results, point))
            | {"bound": bound}
        )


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
