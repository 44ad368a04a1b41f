# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws the primer's pictures with the module's own kernels: ./run python draw_primer.py FOLDER"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import zakotfs
from gnuradio.zakotfs import kernels
from gnuradio.zakotfs.sim.figures import COLOURS, new_figure, plan_figure
from matplotlib.figure import Figure

GAINS = np.array([1.0, 0.7j, -0.6, 0.5])
DELAYS = np.array([0.0, 2.4e-6, 5.1e-6, 8.3e-6])
DOPPLERS = np.array([1.0e3, -5.2e3, 5.6e3, -1.9e3])
BANDWIDTH, DURATION = 960e3, 32 / 30e3


def one_ut(rows: int, columns: int, period: float, oversampling: int) -> zakotfs.Plan:
    ut = {"M": rows, "N": columns, "doppler_period": period, "rolloff": 0.25}
    return zakotfs.Plan(sample_rate=oversampling * rows * period, uts=[ut])


def single_symbol(plan: zakotfs.Plan, row: int, column: int) -> tuple[Any, Any]:
    """A grid with one symbol, and its samples."""
    ut = plan.uts[0]
    grid = np.zeros((ut.delay_bins, ut.doppler_bins), complex)
    grid[row, column] = 1
    return grid, kernels.Modulator(plan.geometry(ut.name))(grid)


def pulsone() -> Figure:
    plan = one_ut(8, 6, 15e3, oversampling=16)
    grid, samples = single_symbol(plan, 3, 1)
    figure = new_figure(10, 4.4)
    axes = figure.subplot_mosaic("gtt;gff")
    axes["g"].pcolormesh(range(8), range(6), abs(grid.T), cmap="Blues", edgecolors="0.8")
    axes["g"].set(title="One symbol on the grid", xlabel="delay bin k", ylabel="Doppler bin l")
    time = (np.arange(samples.size) - plan.lead) / plan.sample_rate * 1e6
    axes["t"].plot(time, abs(samples) / abs(samples).max(), color=COLOURS[1])
    axes["t"].set(title="In time: pulses one delay period (66.7 µs) apart", xlabel="time (µs)")
    axes["t"].set(xlim=(-20, 520), ylabel="magnitude")
    spectrum = abs(np.fft.fftshift(np.fft.fft(samples, 1 << 15)))
    frequency = np.fft.fftshift(np.fft.fftfreq(spectrum.size, 1e3 / plan.sample_rate))
    axes["f"].plot(frequency, spectrum / spectrum.max(), color=COLOURS[0])
    axes["f"].set(title="In frequency: tones one Doppler period (15 kHz) apart", xlim=(-85, 85))
    axes["f"].set(xlabel="frequency (kHz)", ylabel="magnitude")
    return figure


def draw_pilot_response(axes: Any, period: float) -> Any:
    """What the matched filter gives for a lone pilot, on axes that are centred on that pilot."""
    rows, columns = round(BANDWIDTH / period), round(DURATION * period)
    plan = one_ut(rows, columns, period, oversampling=2)
    _, samples = single_symbol(plan, rows // 2, columns // 2)
    channel = kernels.Multipath(plan.sample_rate, kernels.make_paths(GAINS, DELAYS, DOPPLERS))
    grid = kernels.MatchedFilter(plan.geometry("UT-1"))(channel(samples))[0]
    delays = (np.arange(rows) - rows // 2) / BANDWIDTH * 1e6
    dopplers = (np.arange(columns) - columns // 2) / DURATION * 1e-3
    image = axes.pcolormesh(delays, dopplers, 20 * np.log10(abs(grid.T) + 1e-9), vmin=-25, vmax=0)
    axes.plot(DELAYS * 1e6, DOPPLERS / 1e3, "+", color=COLOURS[0], ms=11, mew=2, label="true paths")
    axes.set(xlim=(-4, 13), ylim=(-9, 9), xlabel="delay (µs)", ylabel="Doppler (kHz)")
    axes.legend(loc="upper left")
    return image


def channel() -> Figure:
    figure = new_figure(10, 3.8)
    left, right = figure.subplots(1, 2)
    time, frequency = np.linspace(0, DURATION, 300), np.linspace(-0.5, 0.5, 300) * BANDWIDTH
    turns = DOPPLERS * time[:, None] - DELAYS * frequency[:, None, None]
    response = 20 * np.log10(abs(np.exp(2j * np.pi * turns) @ GAINS))
    image = left.pcolormesh(time * 1e3, frequency / 1e3, response, vmin=-16, vmax=9)
    left.set(title="As OFDM sees it", xlabel="time (ms)", ylabel="frequency (kHz)")
    figure.colorbar(image, label="gain (dB)")
    figure.colorbar(draw_pilot_response(right, 30e3), label="power (dB)")
    right.set_title("As the Zak-OTFS receiver sees it")
    return figure


def crystallization() -> Figure:
    figure = new_figure(10, 3.8)
    cases = ((15e3, "each path is in its place"), (7.5e3, "two paths are aliased"))
    for axes, (period, outcome) in zip(figure.subplots(1, 2), cases, strict=True):
        image = draw_pilot_response(axes, period)
        axes.set_title(f"Doppler period {period / 1e3:g} kHz: {outcome}")
    figure.colorbar(image, label="power (dB)")
    return figure


def tiling() -> Figure:
    return plan_figure(zakotfs.Plan.load("four_ut_sinc"))


if __name__ == "__main__":
    for draw in (pulsone, channel, crystallization, tiling):
        draw().savefig(Path(sys.argv[1]) / f"primer-{draw.__name__}.png", dpi=100)
