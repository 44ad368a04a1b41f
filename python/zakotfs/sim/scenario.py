# SPDX-License-Identifier: GPL-3.0-or-later
"""One seeded run of the uplink, which the kernels and a flowgraph can both play."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .. import kernels
from ..channels.profiles import Profile, ProfileLike, profiles_by_ut
from ..checks import antenna_seed, checked_seed, decibels, hertz, whole
from ..plan import Plan

Samples = NDArray[np.complex64]
FramePaths = list[list[kernels.Path]]


@dataclass(frozen=True)
class Scenario:
    """`frames` frames of random data from each UT on air, through Rayleigh fading and noise.

    `max_doppler` is the channel's; None takes each UT's own from the plan.
    """

    plan: Plan
    frames: int
    snr_db: float = 20.0
    max_doppler: float | None = None
    seed: int = 0
    profile: ProfileLike | Mapping[str, ProfileLike] = "veh-a"
    on_air: Sequence[str] | None = None
    correlation: float = 0.0  # of the gains at neighbouring antennas

    def __post_init__(self) -> None:
        object.__setattr__(self, "frames", whole("frames", self.frames))
        object.__setattr__(self, "snr_db", decibels("snr_db", self.snr_db))
        if self.max_doppler is not None:
            object.__setattr__(self, "max_doppler", hertz("max_doppler", self.max_doppler))
        if isinstance(self.on_air, str):
            object.__setattr__(self, "on_air", [self.on_air])
        if self.frames < 0:
            raise ValueError(f"frames must not be negative, not {self.frames}")

    @property
    def senders(self) -> list[str]:
        if self.on_air is None:
            return self.plan.names
        return [self.plan.ut(name).name for name in self.on_air]

    @cached_property
    def profiles(self) -> dict[str, Profile]:
        return profiles_by_ut(self.plan, self.profile)

    @property
    def noise_variance(self) -> float:
        return float(10 ** (-self.snr_db / 10))

    def bits(self, ut: str) -> NDArray[np.uint8]:
        """The bits that a UT sends, one row for each frame: codewords, if it has an LDPC code."""
        terminal = self.plan.ut(ut)
        generator = np.random.default_rng([checked_seed(self.seed), self.plan.uts.index(terminal)])
        if room := self.plan.frame_payload(ut):
            payloads = [generator.bytes(room) for _ in range(self.frames)]
            return kernels.write_frames(self.plan.geometry(ut), payloads).reshape(self.frames, -1)
        per_frame = self.plan.data_symbols(ut) * terminal.bits_per_symbol
        return generator.integers(0, 2, (self.frames, per_frame), dtype=np.uint8)

    def symbols(self, ut: str) -> Samples:
        return kernels.Constellation(self.plan.ut(ut).bits_per_symbol).modulate(self.bits(ut))

    def faded(self, ut: str, symbols: Samples, antenna: int = 0) -> tuple[Samples, FramePaths]:
        """A UT's symbols as they reach an antenna, and each frame's true paths."""
        frame = self.plan.geometry(ut)
        config = kernels.fading_config(
            self.plan,
            ut,
            self.profiles[self.plan.ut(ut).name],
            self.max_doppler,
            seed=self.seed,
            antenna=antenna,
            correlation=self.correlation,
        )
        channel = kernels.FadingChannel(frame, config)
        samples = channel(kernels.Modulator(frame)(kernels.FrameMapper(frame)(symbols)))
        return samples, channel.take_paths()[: self.frames]

    def noisy(self, samples: Samples, antenna: int = 0) -> Samples:
        return kernels.GaussianNoise(self.snr_db, antenna_seed(self.seed, antenna))(samples)

    def air(
        self, symbols: Mapping[str, Samples] | None = None
    ) -> tuple[Samples, dict[str, FramePaths]]:
        """The base station's samples, and each UT's true paths. `symbols` replace random data.

        With several antennas the samples have a row for each, and the paths are the first one's.
        """
        rows = [self.air_at(antenna, symbols) for antenna in range(self.plan.antennas)]
        return (np.stack([row for row, _ in rows]), rows[0][1]) if len(rows) > 1 else rows[0]

    def air_at(
        self, antenna: int, symbols: Mapping[str, Samples] | None = None
    ) -> tuple[Samples, dict[str, FramePaths]]:
        given = {self.plan.ut(name).name: values for name, values in (symbols or {}).items()}
        for ut, values in given.items():
            if ut not in self.senders:
                raise ValueError(f"{ut} is given symbols, but is not on_air")
            if np.size(values) != (wanted := self.frames * self.plan.data_symbols(ut)):
                raise ValueError(
                    f"{ut} needs {wanted} symbols for {self.frames} frames, not {np.size(values)}"
                )
        total = np.zeros(self.plan.stream_length(self.frames), np.complex64)
        paths = {}
        for ut in self.senders:
            samples, paths[ut] = self.faded(
                ut, given[ut] if ut in given else self.symbols(ut), antenna
            )
            total += samples
        return self.noisy(total, antenna), paths


def matched_grids(plan: Plan, ut: str, samples: Samples) -> Samples:
    """A UT's grids: (F, M, N), or (F, antennas, M, N) from a row of samples for each antenna."""
    matched_filter = kernels.MatchedFilter(plan.geometry(ut))
    if plan.antennas == 1:
        return matched_filter(samples)
    return np.stack([matched_filter(row) for row in samples], axis=1)
