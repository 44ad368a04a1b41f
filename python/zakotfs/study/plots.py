# SPDX-License-Identifier: GPL-3.0-or-later
"""The studies' figures, with one panel for each pulse."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..names import plot_text
from ..sim.figures import COLOURS, new_figure
from ..sim.receivers import METHODS, RECEIVERS
from .results import Row

_PULSES = {"sinc": "sinc", "rrc": "RRC", "gaussian": "Gaussian", "gaussian-sinc": "Gaussian-sinc"}
_RECEIVERS = {name: RECEIVERS[name].label for name in ("paper", "turbo", "known")}
_AXES = {
    "snr_db": ("SNR (dB)", 1.0),
    "pdr_db": ("PDR (dB)", 1.0),
    "max_doppler": (r"$\nu_{\max}$ (kHz)", 1e-3),
}
_SOLID: dict[str, Any] = {"linestyle": "-", "marker": "o", "markersize": 3.5}
_DASHED: dict[str, Any] = {
    "linestyle": "--",
    "marker": "s",
    "markersize": 6,
    "markerfacecolor": "none",
}


def grouped(rows: Sequence[Row], column: str) -> dict[Any, list[Row]]:
    return {
        value: [row for row in rows if row[column] == value]
        for value in dict.fromkeys(row[column] for row in rows)
    }


def _panels(
    figure: Figure, rows: Sequence[Row], subject: str, share: bool = True
) -> Iterator[tuple[Any, list[Row]]]:
    by_pulse = grouped(rows, "pulse")
    for axes, (pulse, own) in zip(
        figure.subplots(1, len(by_pulse), sharey=share, squeeze=False)[0],
        by_pulse.items(),
        strict=True,
    ):
        axes.set_title(f"{_PULSES[pulse]}, {plot_text(subject)}")
        axes.grid(alpha=0.25)
        yield axes, own


def draw_legend(figure: Figure, entries: dict[str, dict[str, Any]], columns: int = 3) -> None:
    handles = [Line2D([], [], **({"color": "0.25"} | style)) for style in entries.values()]
    margin = (0.1 + 0.2 * math.ceil(len(entries) / columns)) / figure.get_figheight()
    figure.get_layout_engine().set(rect=(0, margin, 1, 1 - margin))
    figure.legend(
        handles, list(entries), loc="lower center", ncol=columns, frameon=False, fontsize=9
    )


_BOUND = {"linestyle": "none", "marker": "v", "markerfacecolor": "none"}
_BOUND_ENTRY = {"no errors: upper bound": _BOUND}


def draw_curve(
    axes: Any,
    x: Sequence[float],
    rows: Sequence[Row],
    name: str,
    suffix: str = "",
    sideways: bool = False,
    **style: Any,
) -> None:
    """Values with their 95% intervals. An error rate of zero is drawn as its upper bound."""
    value, low, high = (
        np.array([row[f"{name}{end}{suffix}"] for row in rows], float)
        for end in ("", "_low", "_high")
    )
    seen, place = (value != 0) | bool(suffix) | (name == "throughput"), np.asarray(x, float)
    bars = np.abs([value - low, high - value])[:, seen]
    bound = _BOUND | {"color": style["color"]}
    if sideways:
        axes.errorbar(value[seen], place[seen], xerr=bars, elinewidth=0.8, **style)
        axes.plot(high[~seen], place[~seen], **(bound | {"marker": "<"}))
    else:
        axes.errorbar(place[seen], value[seen], bars, elinewidth=0.8, linewidth=1.2, **style)
        axes.plot(place[~seen], high[~seen], **bound)


def link_figure(measure: str, column: str, rows: Sequence[Row]) -> Figure:
    figure = new_figure(8.4, 4.2)
    label, unit = _AXES[column]
    receivers = [name for name in _RECEIVERS if measure == "ber" or name in METHODS]
    for axes, own in _panels(figure, rows, rows[0]["ut"]):
        for colour, receiver in zip(COLOURS, receivers, strict=False):
            for users, curve in grouped(grouped(own, "receiver")[receiver], "users").items():
                style = _SOLID if users == "multi" else _DASHED
                draw_curve(
                    axes,
                    [row[column] * unit for row in curve],
                    curve,
                    measure,
                    "" if measure == "ber" else "_db",
                    color=colour,
                    **style,
                )
        axes.set(xlabel=label, yscale="log" if measure == "ber" else "linear")
    figure.axes[0].set_ylabel("uncoded BER" if measure == "ber" else "NMSE (dB)")
    if measure == "ber":
        figure.axes[0].set_ylim(min(row["ber"] or row["ber_high"] for row in rows) / 3, 0.7)
    entries = {
        _RECEIVERS[name]: {"color": colour}
        for colour, name in zip(COLOURS, receivers, strict=False)
    }
    draw_legend(
        figure,
        {
            **entries,
            "multiuser": _SOLID,
            "single-user": _DASHED,
            **(_BOUND_ENTRY if measure == "ber" else {}),
        },
        2,
    )
    return figure


def receivers_figure(rows: Sequence[Row]) -> Figure:
    figure = new_figure(8.4, 6.0)
    cases = list(dict.fromkeys((row["ut"], row["case"]) for row in rows))
    for axes, own in _panels(figure, rows, "all UTs on air"):
        for index, curve in enumerate(grouped(own, "receiver").values()):
            places = [cases.index((row["ut"], row["case"])) + 0.22 * (index - 1) for row in curve]
            draw_curve(
                axes,
                places,
                curve,
                "ber",
                sideways=True,
                color=COLOURS[index],
                marker="o",
                markersize=4,
                linestyle="none",
            )
        axes.set(
            xscale="log", xlabel="uncoded BER (20 dB unless named)", ylim=(len(cases) - 0.4, -0.6)
        )
        axes.set_xlim(min(row["ber"] or row["ber_high"] for row in rows) / 3, 0.5)
    figure.axes[0].set_yticks(range(len(cases)), [plot_text(f"{ut}, {case}") for ut, case in cases])
    entries = {
        label: {"color": colour}
        for colour, label in zip(COLOURS, _RECEIVERS.values(), strict=False)
    }
    draw_legend(figure, {**entries, "no errors: upper bound": _BOUND | {"marker": "<"}}, 2)
    return figure


def packets_figure(rows: Sequence[Row]) -> Figure:
    figure = new_figure(8.4, 4.2)
    for axes, own in _panels(figure, rows, f"{rows[0]['ut']}, 100-byte packets"):
        for colour, at_doppler in zip(COLOURS, grouped(own, "max_doppler").values(), strict=False):
            for timing, curve in grouped(at_doppler, "timing").items():
                draw_curve(
                    axes,
                    [row["snr_db"] for row in curve],
                    curve,
                    "per",
                    color=colour,
                    **(_DASHED if timing == "perfect" else _SOLID),
                )
        axes.set(
            xlabel="SNR (dB)",
            yscale="log",
            ylim=(min(row["per"] or row["per_high"] for row in rows) / 3, 1.3),
        )
    figure.axes[0].set_ylabel("packet error rate")
    entries = {
        f"{doppler:g} Hz": {"color": colour}
        for colour, doppler in zip(COLOURS, grouped(rows, "max_doppler"), strict=False)
    }
    draw_legend(
        figure,
        {
            **entries,
            "from a cold start": _SOLID,
            "perfect synchronisation": _DASHED,
            **_BOUND_ENTRY,
        },
    )
    return figure


def leakage_figure(rows: Sequence[Row]) -> Figure:
    by_source, pulses = grouped(rows, "source"), grouped(rows, "pulse")
    figure = new_figure(max(8.4, 3.0 * len(pulses)), 0.9 + 3.0 * len(by_source))
    panels = figure.subplots(len(by_source), len(pulses), sharex=True, sharey="col", squeeze=False)
    colours = {
        name: COLOURS[index % len(COLOURS)]
        for index, name in enumerate(sorted(grouped(rows, "victim")))
    }
    for line, (source, from_source) in zip(panels, by_source.items(), strict=True):
        for axes, (pulse, own) in zip(line, grouped(from_source, "pulse").items(), strict=True):
            for victim, curve in grouped(
                [row for row in own if row["leakage_db"] > -200], "victim"
            ).items():
                for channel, part in grouped(curve, "channel").items():
                    x = [row["max_doppler"] / 1e3 for row in part]
                    style = _SOLID if channel == "veh-a" else {"marker": "*", "markersize": 9}
                    axes.plot(
                        x, [row["leakage_db"] for row in part], color=colours[victim], **style
                    )
                    axes.plot(x, [row["continuous_db"] for row in part], ":", color=colours[victim])
            axes.set(
                title=f"{_PULSES[pulse]}, from {plot_text(source)}",
                xlabel=_AXES["max_doppler"][0],
                ylabel="leakage (dB)",
            )
            axes.grid(alpha=0.25)
    entries: dict[str, dict[str, Any]] = {
        f"into {plot_text(name)}": {"color": colour}
        for name, colour in list(colours.items())[: len(COLOURS)]
    }
    styles: dict[str, dict[str, Any]] = {
        "on the lattice": _SOLID,
        "continuous integral": {"linestyle": ":"},
        "ideal channel, if above -200 dB": {"linestyle": "none", "marker": "*", "markersize": 9},
    }
    draw_legend(figure, entries | styles, 4)
    return figure


def map_figure(rows: Sequence[Row]) -> Figure:
    figure = new_figure(8.4, 4.2)
    for axes, own in _panels(figure, rows, f"at {rows[0]['victim']}", share=False):
        values = np.reshape(
            [row["interference_db"] for row in own], (int(own[-1]["delay_bin"]) + 1, -1)
        )
        image = axes.imshow(values.T, origin="lower", aspect="auto", interpolation="nearest")
        axes.set(xlabel="delay bin $k$", ylabel="Doppler bin $l$")
        axes.grid(False)
        figure.colorbar(image, ax=axes, label="interference over signal (dB)")
    return figure
