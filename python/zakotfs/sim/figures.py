# SPDX-License-Identifier: GPL-3.0-or-later
"""Pictures of a plan and of a received uplink."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from scipy.signal import fftconvolve, spectrogram, welch

from ..names import plot_text
from ..plan import Plan
from .scenario import Samples

COLOURS = (
    "#D55E00",
    "#0072B2",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
)  # safe for colour blindness
MOST_PANELS = 8
_REGIONS = {"data": "#56B4E9", "guard": "#EEEEEE", "pilot region": "#F0C060", "pilot": "#000000"}


def new_figure(width: float, height: float) -> Figure:
    return Figure((width, height), dpi=120, layout="constrained")


def _group_label(group: tuple[str, ...]) -> str:
    named = group if len(group) <= 4 else (*group[:3], f"and {len(group) - 3} more")
    return ",\n".join(
        ", ".join(map(plot_text, named[at : at + 2])) for at in range(0, len(named), 2)
    )


def _draw_tiles(axes: Any, plan: Plan, filled: bool) -> None:
    """One for each allocation, with the names of the UTs on it."""
    for index, group in enumerate(plan.groups):
        ut = plan.ut(group[0])
        (start, end), (low, high) = np.multiply(ut.time_span, 1e3), np.divide(ut.band, 1e3)
        face = COLOURS[index % len(COLOURS)] + "60" if filled else "none"
        axes.add_patch(
            Rectangle(
                (start, low),
                end - start,
                high - low,
                facecolor=face,
                edgecolor="black" if filled else "white",
            )
        )
        if len(plan.groups) <= 48:
            axes.text(
                (start + end) / 2,
                (low + high) / 2,
                _group_label(group),
                ha="center",
                va="center",
                bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0},
                fontsize=6 if len(plan.groups) > 12 else 10 if len(group) == 1 else 8,
            )
    axes.set(
        xlabel="time (ms)",
        ylabel="frequency (kHz)",
        ylim=(-plan.sample_rate / 2e3, plan.sample_rate / 2e3),
    )


def plan_figure(plan: Plan) -> Figure:
    """The TF tiling, and the DD frames of the first few allocations."""
    uts = [plan.ut(group[0]) for group in plan.groups[:MOST_PANELS]]
    figure = new_figure(max(8.0, 2.3 * len(uts)), 6.6)
    top, bottom = figure.subfigures(2, 1, height_ratios=(1.15, 1))
    axes = top.subplots()
    _draw_tiles(axes, plan, filled=True)
    for index, beacon in enumerate({id(each): each for each in plan.beacons.values()}.values()):
        corner = (
            1e3 * beacon.start / plan.sample_rate,
            (beacon.centre - beacon.bandwidth / 2) / 1e3,
        )
        axes.add_patch(
            Rectangle(
                corner,
                1e3 * beacon.waveform.size / plan.sample_rate,
                beacon.bandwidth / 1e3,
                fill=False,
                hatch="//",
                label=None if index else "preamble" if plan.sync == "per-ut" else "beacon",
            )
        )
        axes.legend(loc="upper right")
    axes.autoscale(axis="x")
    axes.set_title("One frame of the time-frequency plane")
    for axes, ut in zip(bottom.subplots(1, len(uts), squeeze=False)[0], uts, strict=True):
        frame = plan.geometry(ut.name)
        regions = np.ones(ut.delay_bins)
        regions[frame.data_rows] = 0
        window = frame.pilot_window
        regions[
            (ut.pilot_delay_bin + window.first_delay + np.arange(window.delays)) % ut.delay_bins
        ] = 2
        extent = (-0.5, ut.delay_bins - 0.5, -0.5, ut.doppler_bins - 0.5)
        axes.imshow(
            [regions],
            ListedColormap(list(_REGIONS.values())),
            vmin=0,
            vmax=3,
            extent=extent,
            aspect="auto",
            interpolation="nearest",
        )
        if ut.pilot == "embedded":
            axes.plot(ut.pilot_delay_bin, ut.pilot_doppler_bin, "ks", markersize=5)
        else:
            axes.text(
                0.5, 0.5, "pilot on\nevery bin", ha="center", va="center", transform=axes.transAxes
            )
        axes.set(title=_group_label(plan.group(ut.name)), xlabel="delay bin", ylabel="Doppler bin")
        axes.locator_params(integer=True)
    top.legend(
        handles=[
            Patch(facecolor=colour, edgecolor="0.5", label=name)
            for name, colour in _REGIONS.items()
        ],
        loc="lower center",
        ncol=4,
        frameon=False,
        bbox_to_anchor=(0.5, -0.1),
    )
    figure.get_layout_engine().set(hspace=0.12)
    return figure


def uplink_figure(
    plan: Plan,
    air: Samples,
    symbols: Mapping[str, Mapping[str, Samples]],
    title: str,
    captions: Mapping[str, Mapping[str, str]] | None = None,
) -> Figure:
    """The mean received power over a frame, and the symbols with their captions, by method and
    UT."""
    names = plan.names[:MOST_PANELS]
    heights = (3.4, 3.0 * len(symbols))
    figure = new_figure(max(8.0, 2.3 * len(names)), sum(heights))
    top, bottom = figure.subfigures(2, 1, height_ratios=heights)
    axes = top.subplots()
    air = np.atleast_2d(air)[0]
    frames = air[plan.lead :][: (air.size - plan.lead) // plan.period * plan.period].reshape(
        -1, plan.period
    )
    size = int(np.clip(np.sqrt(plan.period), min(8, plan.period), 1024))
    _, _, power = spectrogram(
        frames,
        window="hann",
        nperseg=size,
        noverlap=size // 2,
        detrend=False,
        return_onesided=False,
    )
    decibels = 10 * np.log10(np.fft.fftshift(power.mean(axis=0), axes=0) + 1e-9)
    extent = (
        0,
        1e3 * plan.period / plan.sample_rate,
        -plan.sample_rate / 2e3,
        plan.sample_rate / 2e3,
    )
    image = axes.imshow(
        decibels,
        origin="lower",
        extent=extent,
        aspect="auto",
        vmin=max(decibels.min(), decibels.max() - 40),
    )
    top.colorbar(image, ax=axes, label="mean power (dB)")
    _draw_tiles(axes, plan, filled=False)
    axes.set_title(title)
    panels = bottom.subplots(len(symbols), len(names), sharex=True, sharey=True, squeeze=False)
    for colour, line, (method, by_ut) in zip(COLOURS, panels, symbols.items(), strict=False):
        for axes, name in zip(line, names, strict=True):
            shown = by_ut[name][:: 1 + by_ut[name].size // 8000]
            axes.plot(shown.real, shown.imag, ".", color=colour, markersize=1, alpha=0.4)
            axes.set(
                title=plot_text(f"{name}, {method}"),
                xlabel=captions[method][name] if captions else "",
                xlim=(-1.7, 1.7),
                ylim=(-1.7, 1.7),
                aspect="equal",
            )
    return figure


def reception_figure(plan: Plan, samples: Samples, max_carrier_offset: float) -> Figure:
    """The spectrum with the plan's bands, and the beacon's correlation at its best carrier
    offset."""
    assert plan.beacon
    figure, rate, beacon = new_figure(8.0, 6.0), plan.sample_rate, plan.beacon.waveform
    spectrum, correlation = figure.subplots(2)
    samples = np.pad(samples.astype(complex), (0, max(0, 2 * beacon.size - samples.size)))
    frequencies, density = map(
        np.fft.fftshift,
        welch(samples, rate, nperseg=min(1024, samples.size), detrend=False, return_onesided=False),
    )
    spectrum.plot(
        frequencies / 1e3, 10 * np.log10(density * rate + 1e-20), color="0.15", linewidth=0.7
    )
    for index, ut in enumerate(plan.uts):
        row = index % 8 / 24
        spectrum.axvspan(
            *np.divide(ut.band, 1e3),
            row,
            row + 1 / 26,
            color=COLOURS[index % len(COLOURS)],
            label=plot_text(ut.name) if index < MOST_PANELS else None,
        )
    spectrum.legend(loc="upper right", fontsize=8)
    spectrum.set(
        title="The loudest frames, and the plan's bands",
        xlabel="frequency (kHz)",
        ylabel="power (dB)",
    )
    spectrum.margins(y=0.3)

    energy = fftconvolve(np.abs(samples) ** 2, np.ones(beacon.size), "valid")
    floor = 1e-6 * energy.max() + 1e-30
    reach, step = min(max_carrier_offset, rate / 2), 0.5 * rate / beacon.size

    def share(offset: float) -> Any:
        shifted = beacon * np.exp(2j * np.pi * offset / rate * np.arange(beacon.size))
        return np.abs(fftconvolve(samples, shifted[::-1].conj(), "valid")) ** 2 / (
            np.sum(np.abs(beacon) ** 2) * (energy + floor)
        )

    best = max(np.arange(-reach, reach + step, step), key=lambda offset: share(offset).max())
    correlation.plot(
        1e3 * np.arange(energy.size) / rate, share(best), color=COLOURS[1], linewidth=0.7
    )
    correlation.set(
        title=f"The beacon at {best / 1e3:.0f} kHz: a peak is due every "
        f"{1e3 * plan.period / rate:.3g} ms",
        xlabel="time (ms)",
        ylabel="share of the energy explained",
        ylim=(0, 1.05),
    )
    return figure
