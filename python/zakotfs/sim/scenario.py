# SPDX-License-Identifier: GPL-3.0-or-later
"""One seeded run of the uplink, which the kernels and a flowgraph can both play."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .. import kernels
from ..channels.profiles import ProfileLike
from ..checks import checked_seed, decibels, hertz, whole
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
    profile: ProfileLike = "veh-a"
    on_air: Sequence[str] | None = None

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

    @property
    def noise_variance(self) -> float:
        return float(10 ** (-self.snr_db / 10))

    def bits(self, ut: str) -> NDArray[np.uint8]:
        """The bits that a UT sends, one row for each frame."""
        terminal = self.plan.ut(ut)
        generator = np.random.default_rng([checked_seed(self.seed), self.plan.uts.index(terminal)])
        per_frame = self.plan.data_symbols(ut) * terminal.bits_per_symbol
        return generator.integers(0, 2, (self.frames, per_frame), dtype=np.uint8)

    def symbols(self, ut: str) -> Samples:
        return kernels.Constellation(self.plan.ut(ut).bits_per_symbol).modulate(self.bits(ut))

    def faded(self, ut: str, symbols: Samples) -> tuple[Samples, FramePaths]:
        """A UT's symbols as they reach the base station, and each frame's true paths."""
        frame = self.plan.geometry(ut)
        config = kernels.fading_config(
            self.plan, ut, self.profile, self.max_doppler, seed=self.seed
        )
        channel = kernels.FadingChannel(frame, config)
        samples = channel(kernels.Modulator(frame)(kernels.FrameMapper(frame)(symbols)))
        return samples, channel.take_paths()[: self.frames]

    def noisy(self, samples: Samples) -> Samples:
        return kernels.GaussianNoise(self.snr_db, checked_seed(self.seed))(samples)

    def air(
        self, symbols: Mapping[str, Samples] | None = None
    ) -> tuple[Samples, dict[str, FramePaths]]:
        """The base station's samples, and each UT's true paths. `symbols` replace random data."""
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
            samples, paths[ut] = self.faded(ut, given[ut] if ut in given else self.symbols(ut))
            total += samples
        return self.noisy(total), paths
