# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures of `simulate`."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from ..names import plot_text
from ..plan.values import with_prefix
from ..sim.figures import COLOURS, new_figure
from .plots import draw_curve
from .results import Row
from .simulation_rows import SUM

MEASURES = {
    "ber": "BER",
    "bler": "block error rate",
    "nmse": "NMSE (dB)",
    "throughput": "throughput (bit/s)",
    "payload_ber": "BER of the payload",
    "papr": "share of frames above that PAPR",
}
_AXES = {
    "snr_db": "SNR (dB)",
    "ebn0_db": "Eb/N0 (dB)",
    "max_doppler": "max Doppler (Hz)",
    "speed": "speed (km/h)",
    "carrier": "carrier (Hz)",
}
_STYLES = ("-", "--", ":", "-.")
_MARKERS = "osDpP*X"  # no triangle, which is a bound
_KMH = 3.6  # in one m/s
_LEGEND_LINE = 0.17  # inches


def _setting(key: str, value: Any) -> str:
    if key == "speed":
        return f"{_KMH * value:.5g} km/h"
    if key in ("snr_db", "ebn0_db"):
        return f"{_AXES[key].removesuffix(' (dB)')} {value:g} dB"
    if key == "max_doppler":
        return f"Doppler to {with_prefix(value, 'Hz')}"
    if key == "carrier":
        return with_prefix(value, "Hz")
    if key == "impairments":
        return "no impairments" if value == "none" else str(value)
    return f"{key} {value:g}" if isinstance(value, float) else f"{key} {value}"


def _varying(rows: Sequence[Row], keys: Sequence[str]) -> list[str]:
    return [key for key in keys if len({str(row.get(key)) for row in rows}) > 1]


def _curves(
    rows: Sequence[Row], name: str, others: Sequence[str]
) -> Iterator[tuple[list[Row], dict[str, Any]]]:
    """Each curve's rows and style: a colour and a marker for each `name`, and a line for each
    case. With one case, the receivers that were told something are dashed."""
    curves: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        key = (row.get(name) or row["receiver"], *(_setting(key, row[key]) for key in others))
        curves.setdefault(key, []).append(row)
    names, cases = (
        list(dict.fromkeys(key[part] for key in curves)) for part in (0, slice(1, None))
    )
    for key, curve in curves.items():
        first, second = names.index(key[0]), cases.index(key[1:])
        if len(names) == 1:
            first, second = second, 0
        line = int(bool(curve[0].get("uses_truth"))) if len(cases) == 1 else second
        yield (
            curve,
            {
                "color": COLOURS[first % len(COLOURS)],
                "linestyle": _STYLES[line % len(_STYLES)],
                "marker": _MARKERS[(first + second // len(_STYLES)) % len(_MARKERS)],
                "markerfacecolor": "none",  # curves that coincide show through each other
                "label": plot_text(", ".join(key)),
            },
        )


def _draw_papr(axes: Any, rows: Sequence[Row], description: Mapping[str, Any]) -> None:
    labelled = [row | {"label": description["waveforms"][row["waveform"]]} for row in rows]
    others = _varying(rows, list(dict.fromkeys(["ut", *description["swept"], "impairments"])))
    floor = 0.8 / max(row["frames"] for row in rows)
    for curve, style in _curves(labelled, "label", others):
        # A curve ends below the axes, so that it shows even if all frames have one PAPR.
        seen = [(row["papr_db"], row["ccdf"] or floor / 2) for row in curve]
        axes.plot(*zip(*seen, strict=True), **style | {"marker": None})
    axes.set(xlabel="PAPR as sent (dB)", ylabel=MEASURES["papr"], yscale="log", ylim=(floor, 1.3))
    axes.legend(fontsize=6)


def _default_measures(rows: Sequence[Row], has_papr: bool) -> list[str]:
    is_coded = any(row.get("payload_bits", row["bits"]) != row["bits"] for row in rows)
    has_nmse = any(row["nmse_db"] is not None for row in rows)
    first = "payload_ber" if is_coded else "ber"
    return [first, "bler", *["nmse"] * has_nmse, "throughput", *["papr"] * has_papr]


def _title(rows: Sequence[Row], description: Mapping[str, Any], fixed: Sequence[str]) -> str:
    """Who was measured, in which channel, and the values that all curves have."""
    ut, names = rows[0]["ut"], description.get("channel_names", {})
    channels = dict.fromkeys(names.values() if ut == SUM else [names.get(ut)])
    settings = [_setting(key, rows[0][key]) for key in fixed]
    whose = "The sum over the UTs" if ut == SUM else ut
    return plot_text(", ".join(filter(None, [whose, *channels, *settings])))


def simulation_figure(
    rows: Sequence[Row], papr: Sequence[Row], description: Mapping[str, Any], asked: Sequence[str]
) -> Figure:
    """`rows` are those of one UT, or of the sum."""
    swept = {key: list(dict.fromkeys(row[key] for row in rows)) for key in description["swept"]}
    # Cases of impairments are curves, unless nothing else varies.
    across = max(swept, key=lambda key: min(len(swept[key]), 1.5 if key == "impairments" else 1e9))
    others = _varying(rows, [key for key in swept if key != across])
    curves = list(_curves(rows, "legend", others))
    shown = asked or _default_measures(rows, bool(papr))
    is_text = any(isinstance(each, str) for each in swept[across])
    columns = len(shown) if len(shown) <= 3 else 2
    lines = -(-len(shown) // columns)
    has_legend = set(shown) != {"papr"}
    legend_height = 0.1 + _LEGEND_LINE * len(curves) * has_legend
    longest = max(len(style["label"]) for _, style in curves)
    figure = new_figure(
        max(1.6 + min(3.8 * columns, 9.6), 1.0 + 0.062 * longest), 0.8 + 3.2 * lines + legend_height
    )
    grid = figure.add_gridspec(lines + 1, columns, height_ratios=[3.2] * lines + [legend_height])
    handles: dict[str, Any] = {}
    unit = _KMH if across == "speed" else 1
    for place, measure in zip(itertools.product(range(lines), range(columns)), shown, strict=False):
        axes = figure.add_subplot(grid[place])
        axes.grid(alpha=0.25)
        if measure == "papr":
            _draw_papr(axes, papr, description)
            continue
        suffix = "_db" * (measure == "nmse")
        for curve, style in curves:
            if curve[0][measure + suffix] is not None:
                values = [row[across] for row in curve]
                places = [swept[across].index(x) if is_text else unit * x for x in values]
                draw_curve(axes, places, curve, measure, suffix, markersize=6, **style)
        handles |= dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
        if is_text:
            axes.set_xticks(range(len(swept[across])), [plot_text(str(x)) for x in swept[across]])
        is_total = across == "snr_db" and description["total_snr"]
        axes.set(
            xlabel="total SNR (dB)" if is_total else _AXES.get(across, across),
            ylabel=MEASURES[measure],
            yscale="linear" if measure in ("nmse", "throughput") else "log",
        )
        if measure == "throughput":
            axes.yaxis.set_major_formatter(EngFormatter())
    title = _title(rows, description, [key for key in swept if key not in (across, *others)])
    if has_legend:
        below = figure.add_subplot(grid[lines, :])
        below.axis("off")
        below.legend(handles.values(), handles, fontsize=8, loc="center", frameon=False)
        title += "\nBars are 95% intervals; a triangle is a bound where no error was seen"
    figure.suptitle(title, fontsize=9)
    return figure
