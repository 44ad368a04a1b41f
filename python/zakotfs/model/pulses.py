# SPDX-License-Identifier: GPL-3.0-or-later
"""The pulses, their spectra, and the overlap integral of two spectra. RRC of roll-off 0 is sinc."""

from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .gaussian import GaussianShape
from .table import TableShape

if TYPE_CHECKING:
    from ..plan.terminal import UT

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]


def rrc(x: ArrayLike, rolloff: float) -> Real:
    """The root raised cosine of unit energy and this `rolloff`, at `x` symbols from its peak.

    The paper's quotient is written as three sincs here, which has no removable singularities.
    """
    x = np.asarray(x, float)
    skirts = sum(
        np.sinc(rolloff * x + quarter) * np.cos(np.pi * (x + quarter)) for quarter in (0.25, -0.25)
    )
    return np.asarray((1 - rolloff) * np.sinc((1 - rolloff) * x) + rolloff * skirts)


def taper(x: ArrayLike, rolloff: float) -> Real:
    """The Fourier transform of `rrc`, at `x` cycles per symbol.

    It is 1 on [-1/2, 1/2) for a `rolloff` of 0, and otherwise a cosine taper 1 + rolloff wide.
    """
    x = np.asarray(x, float)
    if rolloff == 0:
        return np.asarray((x >= -0.5) & (x < 0.5), float)
    into_rolloff = (np.abs(x) - (1 - rolloff) / 2) / rolloff
    return np.where(into_rolloff < 1, np.cos(np.pi / 2 * np.clip(into_rolloff, 0, 1)), 0.0)


class Spectrum(NamedTuple):
    """taper((u - centre) / width, rolloff) / sqrt(width): the paper's unit-energy W_B or W_T."""

    width: float
    rolloff: float
    centre: Real | float = 0.0
    gaussian: GaussianShape | None = None  # takes the taper's place
    table: TableShape | None = None  # likewise

    @property
    def shape(self) -> GaussianShape | TableShape | None:
        return self.gaussian or self.table

    @property
    def is_rectangular(self) -> bool:
        return not (self.shape or self.rolloff)

    @property
    def span(self) -> float:
        """Beyond this width it is 0, or as good as 0."""
        return self.width * (self.shape.support if self.shape else 1 + self.rolloff)

    def level(self, u: ArrayLike) -> Real:
        """At u from its centre, before the scaling."""
        x = np.asarray(u, float) / self.width
        return self.shape.spectrum(x) if self.shape else taper(x, self.rolloff)

    def pulse(self, x: ArrayLike) -> Real:
        """Its transform, at x symbols from the peak."""
        return self.shape.pulse(x) if self.shape else rrc(x, self.rolloff)


def _spectrum_of(
    ut: "UT", axis: int, width: float, rolloff: float, centre: Real | float
) -> Spectrum:
    if not ut.tables:
        return Spectrum(width, rolloff, centre, ut.gaussian)
    table = ut.tables[axis]
    return Spectrum(width, 0.0, centre, table=None if table.is_rectangular else table)


def band_of(ut: "UT", centre: Real | float = 0.0) -> Spectrum:
    return _spectrum_of(ut, 0, ut.bandwidth, ut.delay_rolloff, centre)


def window_of(ut: "UT", centre: Real | float = 0.0) -> Spectrum:
    return _spectrum_of(ut, 1, ut.duration, ut.doppler_rolloff, centre)


class _Exponentials(NamedTuple):
    """The sum of amplitude exp(j 2 pi frequency u) over `terms`, for low <= u <= high."""

    low: Real
    high: Real
    terms: list[tuple[Complex | float, float]]


def _pieces(spectrum: Spectrum) -> list[_Exponentials]:
    width, rolloff, centre = spectrum.width, spectrum.rolloff, np.asarray(spectrum.centre)
    flat, edge = width * (1 - rolloff) / 2, width * rolloff
    pieces = [_Exponentials(centre - flat, centre + flat, [(1.0, 0.0)])]
    for side in (-1, 1) if rolloff else ():
        knee = centre + side * flat
        frequencies = (1 / (4 * edge), -1 / (4 * edge))
        ends = (knee, knee + side * edge)
        pieces.append(
            _Exponentials(
                np.minimum(*ends),
                np.maximum(*ends),
                [(np.exp(-2j * np.pi * each * knee) / 2, each) for each in frequencies],
            )
        )
    return pieces


def _by_quadrature(first: Spectrum, second: Spectrum, x: Real) -> Complex:
    """Where one has a shape. The result is taken as 0 from 64 symbols of the narrower one on, and
    from 256 on for a table, which may have sharp edges."""
    panels = 4 if first.table or second.table else 1
    x, one, other = np.broadcast_arrays(x, first.centre, second.centre)
    low = np.maximum(one - first.span / 2, other - second.span / 2)
    length = np.minimum(one + first.span / 2, other + second.span / 2) - low
    near = np.flatnonzero((length > 0) & (np.abs(x) * min(first.width, second.width) < 64 * panels))
    total = np.zeros(x.size, complex)
    nodes, weights = _legendre(panels)
    for part in np.array_split(near, 1 + near.size * panels // 1024):
        at, start, size, a, b = (each.ravel()[part, None] for each in (x, low, length, one, other))
        same = np.ndim(first.centre) == np.ndim(second.centre) == 0
        u, a, b = (each[:1] if same else each for each in (start + size * nodes, a, b))
        total[part] = (
            size * weights * first.level(u - a) * second.level(u - b) * np.exp(2j * np.pi * u * at)
        ).sum(axis=1)
    return total.reshape(x.shape) / np.sqrt(first.width * second.width)


@cache
def _legendre(panels: int) -> tuple[Real, Real]:
    nodes, weights = np.polynomial.legendre.leggauss(512)
    places = np.add.outer(np.arange(panels), (nodes + 1) / 2).ravel()
    return places / panels, np.tile(weights, panels) / (2 * panels)


def overlap_integral(first: Spectrum, second: Spectrum, x: ArrayLike) -> Complex:
    """The integral of first(u) second(u) exp(j 2 pi u x) over u; for RRC in closed form.

    `x` and the two centres broadcast against each other.
    """
    x = np.asarray(x, float)
    if first.shape or second.shape:
        return _by_quadrature(first, second, x)
    total = np.zeros(np.broadcast(x, first.centre, second.centre).shape, complex)
    for a in _pieces(first):
        for b in _pieces(second):
            low, high = np.maximum(a.low, b.low), np.minimum(a.high, b.high)
            length, middle = np.maximum(high - low, 0), (high + low) / 2
            if not length.any():
                continue
            carrier = length * np.exp(2j * np.pi * x * middle)
            for a_amplitude, a_frequency in a.terms:
                for b_amplitude, b_frequency in b.terms:
                    frequency = a_frequency + b_frequency
                    amplitude = a_amplitude * b_amplitude * np.exp(2j * np.pi * frequency * middle)
                    total += amplitude * carrier * np.sinc((x + frequency) * length)
    return np.asarray(total / np.sqrt(first.width * second.width))
