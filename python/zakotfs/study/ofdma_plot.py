# SPDX-License-Identifier: GPL-3.0-or-later
"""The figure of the OFDMA study."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ..sim.figures import COLOURS, new_figure
from .plots import draw_curve, grouped
from .results import Row

# Each system's label, colour, marker and line.
_STYLES = {
    "zak-otfs": ("Zak-OTFS, told nothing", COLOURS[0], "o", "-"),
    "wiener": ("OFDMA, Wiener estimator, told the statistics", COLOURS[1], "s", "-"),
    "iterative": ("OFDMA, iterative receiver, told the statistics", COLOURS[2], "^", "-"),
    "genie": ("OFDMA, told the channel", "0.6", "x", ":"),
}
_CURVES = ("neighbours", "alone")  # older results have the second


def _name(row: Row) -> str:
    name = "Veh-A, Jakes" if row["case"] == "jakes" else row["ut"]
    return f"{name}\n{row['max_doppler']:g} Hz"


def ofdma_figure(rows: Sequence[Row]) -> Figure:
    figure = new_figure(10.0, 4.0)
    against_doppler, others = figure.subplots(1, 2, sharey=True)
    systems = grouped(rows, "system")
    width = 0.8 / len(systems)
    for index, (system, own) in enumerate(systems.items()):
        label, colour, marker, line = _STYLES[system]
        curve = [row for row in own if row["case"] in _CURVES]
        draw_curve(
            against_doppler,
            [row["max_doppler"] / 1e3 for row in curve],
            curve,
            "efficiency",
            color=colour,
            marker=marker,
            markersize=4,
            linestyle=line,
            label=label,
        )
        bars = [row for row in own if row["case"] not in _CURVES]
        bars.sort(key=lambda row: row["case"] != "together")
        value, low, high = (
            np.array([row[f"efficiency{end}"] for row in bars]) for end in ("", "_low", "_high")
        )
        others.bar(
            np.arange(len(bars)) + width * (index - (len(systems) - 1) / 2),
            value,
            0.95 * width,
            yerr=[value - low, high - value],
            color=colour,
            error_kw={"linewidth": 0.8},
        )
        others.set_xticks(range(len(bars)), list(map(_name, bars)))
    has_jakes = any(row["case"] == "jakes" for row in rows)
    others.set_title("Unlike UTs side by side" + ", and Jakes fading" * has_jakes)
    against_doppler.set(
        title=f"Veh-A, {rows[0]['snr_db']:g} dB",
        xlabel="max Doppler (kHz)",
        ylabel="net bit/s/Hz",
        ylim=(0, None),
    )
    against_doppler.legend(loc="lower left")
    against_doppler.grid(alpha=0.25)
    return figure
