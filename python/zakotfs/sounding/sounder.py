# SPDX-License-Identifier: GPL-3.0-or-later
"""From the matched filter's grids of one allocation to a record of each UT's channel."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from .. import kernels
from ..model.zak import inverse_zak
from ..plan import Plan
from ..plan.sync import sync_config
from ..plan.tiling import FLAT_BAND
from . import MOST_PATHS
from .path_fit import PathFit, Reference
from .response import PathResponse, Samples
from .search import PathSearch

_LEAST_BINS = 32
_BINS_PER_PATH = 8
_MOST_BIT_ERRORS = 0.02  # expected in an uncoded frame whose decisions serve as its pilot
_DATA_AS_NOISE = 2.0  # the margin for it: it is coloured by the channel, and avoids the guard
_LEAST_PILOT = 0.1  # of what a clean frame would show; less is taken for a neighbour's leakage
_EARLY_TAPS, _SPARE_TAPS = 4, 8


def require_soundable(plan: Plan, ut: str) -> None:
    """Raises ValueError if the UT's frames are too short to tell paths from noise."""
    own, sharers = plan.ut(ut), len(plan.group(ut))
    if own.bins < (least := max(_LEAST_BINS, _BINS_PER_PATH * sharers)):
        raise ValueError(
            f"{own.name}: a frame of {own.bins} bins is too short to tell paths from noise; "
            f"sounding needs M x N of at least {least}"
        )


class GroupSounder:
    """Sounds `uts`, which are on one allocation and one timeline. It is told nothing of the
    channel: it decodes each frame itself, and fits the paths of all UTs on the allocation.

    `record` is the dtype of its results, whose fields are those of `Sounding`. Their taps lie at
    `tap_delays` and `tap_dopplers`, in s and Hz.
    """

    def __init__(self, plan: Plan, uts: Sequence[str], most_paths: int = MOST_PATHS) -> None:
        require_soundable(plan, uts[0])
        self.uts, self._ut = uts, plan.ut(uts[0])
        self._receiver = kernels.TurboEqualizer(plan.geometry(uts[0]))
        self._group = [plan.ut(name) for name in self._receiver.group]
        self._mappers = [kernels.FrameMapper(plan.geometry(each.name)) for each in self._group]
        no_data = np.zeros(plan.data_symbols(uts[0]), np.complex64)
        self._pilots = [self._period(member, no_data) for member in range(len(self._group))]
        self._most_paths = min(most_paths, self._ut.bins // (_BINS_PER_PATH * len(self._group)))

        planned = (
            max(each.max_delay for each in self._group) * self._ut.bandwidth,
            max(each.max_doppler for each in self._group) * self._ut.duration,
        )
        # The synchroniser puts the first path this late, to let a UT be a little early.
        lead = sync_config(plan, ut=uts[0]).first_path_delay if plan.beacon else 0.0
        self._search = PathSearch(self._ut, (planned[0] + lead * self._ut.bandwidth, planned[1]))
        earliest, _ = self._search.limits[0].astype(int)
        latest, fastest = (
            min(int(limit), math.ceil(2 * bins) + _SPARE_TAPS)
            for limit, bins in zip(self._search.limits[1], planned, strict=True)
        )
        self._response = PathResponse(
            self._ut, int(np.ptp(self._search.limits[:, 0])), FLAT_BAND * plan.sample_rate / 2
        )
        self._window = (
            np.arange(max(earliest, -_EARLY_TAPS), latest + 1),
            np.arange(-fastest, fastest + 1),
        )
        self.tap_delays = self._window[0] / self._ut.bandwidth
        self.tap_dopplers = self._window[1] / self._ut.duration
        by_path = ("delays", "dopplers", "delay_errors", "doppler_errors")
        self.record = np.dtype(
            [
                *((name, float) for name in ("times", "power_gains", "snr_db")),
                *((name, bool) for name in ("data_aided", "out_of_range")),
                *((name, float, (self._most_paths,)) for name in by_path),
                ("gains", complex, (plan.antennas, self._most_paths)),
                ("taps", np.complex64, (plan.antennas, *(each.size for each in self._window))),
            ]
        )

    def __call__(self, grids: Samples, time: float, origin: float = 0.0) -> dict[str, NDArray[Any]]:
        """A record for each UT that is heard in one frame.

        Args:
            grids: (antennas, M, N).
            time: The frame's, in s.
            origin: The delay on the timeline that counts as 0, in s.
        """
        with np.errstate(all="ignore"):
            received = inverse_zak(grids)
            received[~np.isfinite(received).all(axis=1)] = 0
        if not (scale := float(np.sqrt(np.mean(abs(received) ** 2)))):
            return {}
        decoded = self._receiver.group_soft_bits(grids[None] if len(grids) > 1 else grids)
        references = [
            self._reference(member, soft_bits[0], metrics[0])
            for member, (soft_bits, metrics, _) in enumerate(decoded)
        ]
        unit = (received / scale).astype(np.complex64)
        found = PathFit(self._response, self._search, unit, references, self._most_paths)
        records = {}
        for member, (ut, reference) in enumerate(zip(self._group, references, strict=True)):
            if ut.name in self.uts and (own := self._paths(found, member, reference)).size:
                records[ut.name] = record = self._describe(found, own, reference, origin)
                record["gains"] *= scale
                record["taps"] *= scale
                record["power_gains"] *= scale**2
                record["snr_db"] += ut.power_db
                record["times"], record["data_aided"] = time, reference.data is not None
                record["out_of_range"] = own.size < np.count_nonzero(found.fit.owners == member)
                if reference.data is None:  # the residual holds its data
                    record["snr_db"] = decoded[member][1][0]["snr_db"]
        return records

    def _is_trusted(self, member: int, soft_bits: NDArray[np.float32], metrics: Any) -> bool:
        if self._group[member].code_rate:
            return bool(metrics["decoded"])
        return bool(metrics["resolved"] and np.mean(expit(-abs(soft_bits))) < _MOST_BIT_ERRORS)

    def _period(self, member: int, symbols: Samples) -> Samples:
        return inverse_zak(self._mappers[member](symbols)[0]).astype(np.complex64)

    def _reference(self, member: int, soft_bits: NDArray[np.float32], metrics: Any) -> Reference:
        if not self._is_trusted(member, soft_bits, metrics):
            return Reference(self._pilots[member], None, _DATA_AS_NOISE)
        constellation = kernels.Constellation(self._group[member].bits_per_symbol)
        period = self._period(member, constellation.modulate(soft_bits > 0))
        return Reference(period, period - self._pilots[member], 1.0)

    def _paths(self, found: PathFit, member: int, reference: Reference) -> NDArray[np.int64]:
        """Those of the fit that are truly this UT's, the strongest first."""
        fit = found.fit
        own = np.flatnonzero(fit.owners == member)
        powers = np.sum(abs(fit.weights[:, own]) ** 2, axis=0)
        own, energy = own[np.argsort(-powers)], np.sum(fit.energies[own] * powers)
        if own.size and reference.data is not None:
            return np.asarray(own[~found.are_aliases(own, reference.data)])
        share = 10 ** (self._group[member].pdr_db / 10) / len(self._group)
        return own if energy > _LEAST_PILOT * share * np.trace(fit.scatter).real else own[:0]

    def _describe(
        self, found: PathFit, own: NDArray[np.int64], reference: Reference, origin: float
    ) -> NDArray[Any]:
        fit, shift = found.fit, origin * self._ut.bandwidth
        gains = self._response.gains(fit.weights[:, own], fit.places[own])
        places = fit.places[own] - [shift, 0.0]
        bin_sizes = [1 / self._ut.bandwidth, 1 / self._ut.duration]

        record = np.zeros((), self.record)
        record["gains"][:, : own.size] = gains
        record["delays"][: own.size], record["dopplers"][: own.size] = (places * bin_sizes).T
        errors = found.errors()[own] * bin_sizes
        record["delay_errors"][: own.size], record["doppler_errors"][: own.size] = errors.T
        sent = self._response.delayed(reference.period, shift)
        record["taps"] = self._response.taps(gains, places, fit.residual, sent, self._window)
        power_gains = fit.power_gains(own)
        record["power_gains"] = power_gains.mean()
        record["snr_db"] = 10 * np.log10(np.sum(power_gains / (fit.noises + 1e-30)))
        return record
