# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture of a sounding: its scattering function, and that function's two profiles."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..names import plot_text
from ..sim.figures import COLOURS, new_figure

if TYPE_CHECKING:
    from .results import Sounding

_RANGE_DB = 40.0
_FRAMED_DB, _MARGIN_BINS = 30.0, 2.5  # the picture shows the taps within so much, and around them
_MOST_MARKED_FRAMES = 300


def _decibels(powers: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(10 * np.log10(np.maximum(powers / powers.max(), 1e-12)))


def _unit(largest: float, units: dict[str, float]) -> tuple[str, float]:
    """The largest of which there are at least two."""
    return max(units.items(), key=lambda each: each[1] if largest >= 2 * each[1] else -each[1])


def _limits(
    axis: NDArray[Any], is_strong: NDArray[np.bool_], paths: NDArray[Any]
) -> tuple[float, float]:
    step, shown = axis[1] - axis[0], np.r_[axis[is_strong], paths]
    low, high = min(axis[0], paths.min()) - step / 2, max(axis[-1], paths.max()) + step / 2
    return max(low, shown.min() - _MARGIN_BINS * step), min(high, shown.max() + _MARGIN_BINS * step)


def _write_notes(axes: Any, sounding: "Sounding") -> None:
    lines = [
        "rms spreads",
        "{:>8} {:>9}".format(*sounding.spread_labels()),
        "a typical frame's paths",
        *("{:>8} {:>9} {:>8}".format(*path) for path in sounding.path_labels()),
    ]
    axes.text(0, 1, "\n".join(lines).replace("us", "µs"), va="top", family="monospace", size=8.5)


def scattering_figure(sounding: "Sounding") -> Figure:
    delay_unit, second = _unit(sounding.tap_delays[-1], {"ns": 1e-9, "µs": 1e-6, "ms": 1e-3})
    doppler_unit, hertz = _unit(sounding.tap_dopplers[-1], {"Hz": 1.0, "kHz": 1e3})
    delays, dopplers = sounding.tap_delays / second, sounding.tap_dopplers / hertz
    scattering, frames = sounding.scattering(), np.flatnonzero(sounding.best_frames)

    figure = new_figure(8.5, 6.0)
    layout = figure.add_gridspec(2, 3, width_ratios=(4, 1.4, 0.15), height_ratios=(1.1, 3.5))
    plane = figure.add_subplot(layout[1, 0])
    mesh = plane.pcolormesh(
        delays, dopplers, _decibels(scattering).T, shading="nearest", vmin=-_RANGE_DB, vmax=0
    )
    figure.colorbar(mesh, figure.add_subplot(layout[1, 2]), label="mean power of a tap (dB)")

    marked = frames[:: 1 + frames.size // _MOST_MARKED_FRAMES]
    powers = sounding.powers[marked]
    is_used = powers > 0
    places = sounding.delays[marked][is_used] / second, sounding.dopplers[marked][is_used] / hertz
    plane.scatter(
        *places,
        4 + 30 * np.clip(1 + _decibels(powers[is_used]) / _RANGE_DB, 0, 1) ** 2,
        COLOURS[0],
        alpha=float(np.clip(20 / marked.size, 0.2, 1)),
        linewidths=0,
        label="each frame's paths",
    )
    plane.set(xlabel=f"delay ({delay_unit})", ylabel=f"Doppler shift ({doppler_unit})")
    is_strong = _decibels(scattering) > -_FRAMED_DB
    plane.set_xlim(_limits(delays, is_strong.any(axis=1), places[0]))
    plane.set_ylim(_limits(dopplers, is_strong.any(axis=0), places[1]))
    plane.legend(loc="lower right")

    above = figure.add_subplot(layout[0, 0], sharex=plane)
    above.plot(delays, _decibels(scattering.sum(axis=1)), ".-", color=COLOURS[1])
    above.set(ylabel="power (dB)", ylim=(-_RANGE_DB, 3))
    above.tick_params(labelbottom=False)
    beside = figure.add_subplot(layout[1, 1], sharey=plane)
    beside.plot(_decibels(scattering.sum(axis=0)), dopplers, ".-", color=COLOURS[1])
    beside.set(xlabel="power (dB)", xlim=(-_RANGE_DB, 3))
    beside.tick_params(labelleft=False)
    for axes in (above, beside):
        axes.grid(alpha=0.3)

    _write_notes(figure.add_subplot(layout[0, 1:], frame_on=False, xticks=[], yticks=[]), sounding)
    figure.suptitle(
        f"Scattering function of {plot_text(sounding.ut)}, over {frames.size} "
        + ("frames" if frames.size > 1 else "frame")
        + ("" if sounding.data_aided.any() else ", from the pilot alone")
    )
    return figure
