# SPDX-License-Identifier: GPL-3.0-or-later
"""The units of work. A batch's result depends on its point and its number alone."""

import hashlib
import json
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import kernels, model
from ..build_info import VERSION
from ..channels.profiles import PROFILES, Profile
from ..flowgraph.packets import CODES as CODE_RATES
from ..plan import Plan, PlanWarning
from ..sim import receivers
from ..sim.channel_matrix import TrueChannel
from ..sim.frame import Layout, Truth
from ..sim.impairments import RadioPath
from ..sim.scenario import Samples, Scenario, matched_grids
from ..sim.user_receivers import UserFunction
from .fingerprint import code_fingerprint
from .statistics import Sums, added, energy_sums, error_rate, error_sums, is_precise

RECEIVERS = ("paper", "turbo", "known")  # those of the paper's studies
Channels = tuple[tuple[str, Profile], ...]  # by UT


def _described(value: Any) -> Any:
    return [value.name, value.digest] if isinstance(value, UserFunction) else asdict(value)


@dataclass(frozen=True)
class Point:
    plan: Plan

    # These say when to stop, and change no batch.
    _LIMITS: ClassVar[tuple[str, ...]] = ("frame_cap", "precision")

    @cached_property
    def key(self) -> str:
        values = {
            field.name: getattr(self, field.name)
            for field in fields(self)
            if field.name not in self._LIMITS
        }
        described = [
            code_fingerprint(),
            type(self).__name__,
            values | {"plan": self.plan.to_dict()},
        ]
        return hashlib.sha256(
            json.dumps(described, sort_keys=True, default=_described).encode()
        ).hexdigest()[:24]

    @property
    def most_batches(self) -> int:
        return 1

    def is_settled(self, batches: Sequence[Sums]) -> bool:
        return False

    def run(self, batch: int) -> Sums:
        raise NotImplementedError


def run_batch(point: Point, batch: int, version: str) -> Sums:
    if version not in (VERSION, code_fingerprint()):
        raise ValueError(
            f"a worker has gr-zakotfs {code_fingerprint()}, and the study runs {version}"
        )
    return point.run(batch)


def changed(plan: Plan, ut: str | None = None, **changes: object) -> Plan:
    """Sweeps cross the crystallization limit on purpose."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PlanWarning)
        return plan.replace(ut, **changes)


@dataclass(frozen=True)
class CouplingPoint(Point):
    """The exact model's mean energy at a victim under Veh-A; with no Doppler, an ideal channel."""

    source: str
    victim: str
    max_doppler: float | None
    angles: int
    by_bin: bool = False
    strongest: int = 6  # of the profile's paths

    def run(self, batch: int) -> Sums:
        paths, profile = model.Paths(), PROFILES["veh-a"]
        if self.max_doppler is not None:
            paths = model.profile_paths(
                profile.delays[: self.strongest],
                profile.powers_db[: self.strongest],
                self.max_doppler,
                self.angles,
            )
        victim, source = self.plan.ut(self.victim), self.plan.ut(self.source)
        if self.by_bin:
            return {"map": model.interference_map(victim, source, paths).tolist()}
        return model.leakage(victim, source, paths)._asdict()


@dataclass(frozen=True)
class MonteCarloPoint(Point):
    ut: str
    snr_db: float
    seed: int
    batch_frames: int
    frame_cap: int
    precision: float

    @property
    def most_batches(self) -> int:
        return math.ceil(self.frame_cap / self.batch_frames)

    def batch_seed(self, batch: int) -> int:
        """Points share their draws, so the curves of one plot differ by their settings alone."""
        return int(np.random.SeedSequence([self.seed, batch]).generate_state(1, np.uint64)[0])

    def is_settled(self, batches: Sequence[Sums]) -> bool:
        return len(batches) >= self.most_batches / 10 and all(
            is_precise(
                error_rate(added([batch["errors"][name] for batch in batches])), self.precision
            )
            for name in batches[0]["errors"]
        )


@dataclass(frozen=True)
class LinkPoint(MonteCarloPoint):
    """One UT's errors and NMSE, with every receiver on the same frames."""

    alone: bool = False
    max_doppler: float | None = None  # the channel's, where it is not the plan's
    input_scale: float = 1.0
    channels: Channels = ()  # Veh-A for the UTs that it does not name
    compared: tuple[str | UserFunction, ...] = RECEIVERS
    correlation: float = 0.0

    def scenario(self, batch: int) -> Scenario:
        # A trajectory goes on from batch to batch.
        elapsed = batch * self.batch_frames * self.plan.period / self.plan.sample_rate
        profiles = {name: replace(each, start=each.start + elapsed) for name, each in self.channels}
        return Scenario(
            self.plan,
            self.batch_frames,
            self.snr_db,
            self.max_doppler,
            self.batch_seed(batch),
            profiles,
            [self.ut] if self.alone else None,
            self.correlation,
        )

    def run(self, batch: int) -> Sums:
        scenario, layout = self.scenario(batch), Layout(self.plan, self.ut)
        heard = [scenario.air_at(antenna) for antenna in range(self.plan.antennas)]
        scale = np.float32(self.input_scale)
        grids = matched_grids(self.plan, self.ut, scale * np.squeeze([air for air, _ in heard]))
        # The exact model takes far longer than the receivers, so NMSE is over some of the frames.
        scored = math.ceil(self.batch_frames / 25)
        sent = scenario.bits(self.ut)
        truth = Truth(
            [paths[self.ut] for _, paths in heard],
            scenario.noise_variance,
            scenario.symbols(self.ut).reshape(len(sent), -1),
        )
        found = {}
        for each in self.compared:
            if isinstance(each, UserFunction):
                found[each.name] = receivers.UsersReceiver(each).detect(layout, grids, truth)
            else:
                found[each] = receivers.RECEIVERS[each].detect(
                    layout, grids if each in receivers.METHODS else grids / scale, truth, scored
                )
        wrong = {name: self._wrong_bits(each, sent) for name, each in found.items()}
        return {
            "errors": {name: error_sums(counts, sent.shape[1]) for name, counts in wrong.items()},
            "nmse": self._nmse(truth.paths[0][:scored], found),
            "told": [name for name, each in found.items() if each.used_truth],
        }

    def _wrong_bits(self, found: receivers.Detection, sent: NDArray[np.uint8]) -> NDArray[np.int64]:
        """In each frame. With a code, they are those of the frames that do not decode."""
        frame = self.plan.geometry(self.ut)
        wrong = (
            kernels.Constellation(frame.ut.bits_per_symbol)
            .hard_bits(found.symbols)
            .reshape(sent.shape)
            != sent
        ).sum(axis=1)
        if frame.ut.code_rate:
            wrong = np.maximum(wrong, 1)
            packets = kernels.read_frames(frame, found.soft_bits)[0]
            wrong[[sequence for sequence, _ in packets]] = 0
        return wrong

    def _nmse(
        self, paths: Sequence[Sequence[kernels.Path]], found: Mapping[str, receivers.Detection]
    ) -> Sums:
        frame = self.plan.geometry(self.ut)
        support = frame.support_window
        delays = support.first_delay + np.arange(support.delays)
        dopplers = support.first_doppler + np.arange(support.dopplers)
        truth = np.array(
            [
                model.effective_taps(self.plan.ut(self.ut), model.Paths.of(each), delays, dopplers)
                if len(each) <= 12 and not frame.ut.alpha
                else TrueChannel(frame, each).taps  # the model would be slow
                for each in paths
            ]
        )

        def energies(taps: ArrayLike) -> ArrayLike:
            return np.sum(np.abs(taps) ** 2, axis=(1, 2))

        sums = {}
        for name, (*_, taps, window) in found.items():
            if taps is not None and window is not None:
                row = window.first_delay - support.first_delay
                column = window.first_doppler - support.first_doppler
                error = truth.astype(complex)
                error[:, row : row + window.delays, column : column + window.dopplers] -= (
                    taps / self.input_scale
                )
                sums[name] = energy_sums(energies(error), energies(truth))
        return sums


@dataclass(frozen=True)
class PacketPoint(MonteCarloPoint):
    """Packet errors with perfect timing, and from a cold start on the same channel and noise."""

    packet_bytes: int = 100
    channels: Channels = ()
    alone: bool = False
    code: str = "1/2"  # the convolutional code's rate, for a UT with no LDPC code
    cold_start: bool = True
    decoder_in_loop: bool = True

    def _payloads(self, generator: np.random.Generator) -> tuple[list[bytes], NDArray[np.uint8]]:
        frame, code = self.plan.geometry(self.ut), CODE_RATES[self.code]
        frame_bits = frame.data_symbols * frame.ut.bits_per_symbol
        frames_each = (
            kernels.write_frames(frame, [bytes(self.packet_bytes)], code).size // frame_bits
        )
        payloads = [
            generator.bytes(self.packet_bytes)
            for _ in range(max(1, self.batch_frames // frames_each))
        ]
        return payloads, kernels.write_frames(frame, payloads, code).reshape(-1, frame_bits)

    def _lost(self, samples: Samples, payloads: Sequence[bytes]) -> Sums:
        seen = self.plan if self.decoder_in_loop else changed(self.plan.settled(), code="none")
        soft_bits = kernels.TurboEqualizer(seen.geometry(self.ut)).soft_bits(
            matched_grids(seen, self.ut, samples)
        )[0]
        received = {
            payload for _, payload in kernels.read_frames(self.plan.geometry(self.ut), soft_bits)[0]
        }
        return error_sums([payload not in received for payload in payloads], 1)

    def run(self, batch: int) -> Sums:
        plan, generator = self.plan, np.random.default_rng(self.batch_seed(batch))
        payloads, bits = self._payloads(generator)
        scenario = Scenario(
            plan,
            len(bits),
            self.snr_db,
            None,
            self.batch_seed(batch),
            dict(self.channels),
            [self.ut] if self.alone else None,
        )
        air = scenario.air(
            {self.ut: kernels.Constellation(plan.ut(self.ut).bits_per_symbol).modulate(bits)}
        )[0]
        errors = {"perfect": self._lost(air, payloads)}
        if self.cold_start:
            path = RadioPath(
                start=generator.uniform(0, plan.period),
                carrier_offset=generator.uniform(-50e3, 50e3),
                clock_offset=generator.uniform(-20e-6, 20e-6),
                gain=10 ** generator.uniform(-3, 3),
                dc_db=-20,
            )
            heard = np.array([path(row, plan.sample_rate) for row in np.atleast_2d(air)])
            errors["synchronised"] = self._lost(
                kernels.Synchronizer(plan.timeline, kernels.sync_config(plan))(heard), payloads
            )
        return {"errors": errors, "frames": len(bits)}
