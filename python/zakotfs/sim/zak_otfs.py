# SPDX-License-Identifier: GPL-3.0-or-later
"""Zak-OTFS as a waveform of the studies, through the kernels that the blocks use."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from .. import kernels, model
from ..plan import Plan
from .channel_matrix import TrueChannel
from .coding import FrameCoder
from .frame import Layout, Truth
from .link import ReceiverChoice, Reception, Score, Scores, Transmission, Waveform, receiver_name
from .receivers import METHODS, Detection, detector
from .scenario import Samples, Scenario, matched_grids

# The exact model takes far longer than the receivers, so NMSE is over one frame in this many.
_NMSE_STRIDE = 25
_MOST_MODEL_PATHS = 12  # beyond them the channel operator gives the true taps sooner


def _grids(plan: Plan, ut: str, samples: Samples) -> Samples:
    return matched_grids(plan, ut, samples[0] if plan.antennas == 1 else samples)


def coder_of(plan: Plan, ut: str) -> FrameCoder:
    return FrameCoder(plan, ut, plan.data_symbols(ut))


def frame_energy(plan: Plan, ut: str) -> float:
    """Of a UT's data and pilot, without its beacon."""
    own = plan.ut(ut)
    return float(own.bins * (1 + 10 ** (own.pdr_db / 10)) * 10 ** (own.power_db / 10))


def beacons(scenario: Scenario, ut: str) -> Samples:
    """A UT's stream with its beacons alone, for another waveform to pay the same for them."""
    plan = scenario.plan
    if not plan.beacons:
        return np.zeros(plan.stream_length(scenario.frames), np.complex64)
    # The modulator sends no beacon with a grid of zeros.
    faint = np.outer(1e-15 * scenario.sending(ut), np.ones(plan.ut(ut).bins))
    return kernels.Modulator(plan.geometry(ut))(faint)


@dataclass(frozen=True)
class ZakOtfs(Waveform):
    """Random frames with perfect synchronisation. A block is a frame."""

    name = "zak-otfs"
    label = "Zak-OTFS"
    receivers: ClassVar[Mapping[str, str]] = {
        "turbo": "turbo, told nothing",
        "paper": "paper's receiver, told nothing",
        "known": "LMMSE, told the channel and noise level",
        "known-ep": "EP, told the channel and noise level",
        "mf-bound": "matched-filter bound, told the channel and the other symbols",
    }
    default_receivers = ("turbo",)

    def payload_bits(self, plan: Plan, ut: str) -> float:
        return 8 * plan.frame_payload(ut) or plan.data_symbols(ut) * plan.ut(ut).bits_per_symbol

    def energy(self, plan: Plan, ut: str) -> float:
        own = plan.ut(ut)
        energy = frame_energy(plan, ut)
        if beacon := plan.beacons.get(own.name):
            power = 10 ** (own.power_db / 10) * own.bandwidth / plan.sample_rate
            energy += power * float(np.sum(np.abs(beacon.waveform) ** 2))
        return energy

    def transmit(self, scenario: Scenario, ut: str) -> Transmission:
        sent = coder_of(scenario.plan, ut).of_bits(scenario.bits(ut))
        return Transmission(scenario.transmitted(ut, sent.symbols), sent)

    def receive(
        self, reception: Reception, uts: Sequence[str], receivers: Sequence[ReceiverChoice]
    ) -> Scores:
        scores: Scores = {}
        for group in reception.scenario.plan.groups:
            if measured := [ut for ut in group if ut in uts]:
                scores |= _receive_group(reception, group, measured, receivers)
        return scores


def _receive_group(
    reception: Reception,
    group: Sequence[str],
    uts: Sequence[str],
    receivers: Sequence[ReceiverChoice],
) -> Scores:
    scenario = reception.scenario
    grids = _grids(scenario.plan, group[0], reception.samples)
    layouts = [Layout(scenario.plan, ut) for ut in uts]
    truths = {
        ut: Truth(
            reception.paths[ut],
            scenario.noise_variance,
            reception.messages[ut].symbols,
            reception.gain,
        )
        for ut in group
        if ut in reception.paths
    }
    tap_frames = math.ceil(scenario.frames / _NMSE_STRIDE)

    @cache
    def first_taps(ut: str) -> NDArray[Any]:
        frames = reception.paths[ut][0][:tap_frames]
        return reception.gain * np.array([true_taps(scenario.plan, ut, each) for each in frames])

    scores: Scores = {ut: {} for ut in uts}
    coders = {ut: coder_of(scenario.plan, ut) for ut in uts}
    for receiver in receivers:
        detections = detector(receiver).detect(layouts, grids, truths, tap_frames)
        for ut, found in zip(uts, detections, strict=True):
            coder, sending = coders[ut], scenario.sending(ut)
            channel_errors = None
            if found.taps is not None:
                errors, energies = _channel_errors(scenario.plan, ut, found, first_taps(ut))
                channel_errors = errors[sending[:tap_frames]], energies[sending[:tap_frames]]
            decided = found.bits
            if decided is None:
                decided = coder.constellation.hard_bits(found.symbols)
            scores[ut][receiver_name(receiver)] = coder.score(
                reception.messages[ut], found.soft_bits, sending, found.used_truth, decided
            )._replace(channel_errors=channel_errors)
    return scores


def true_taps(plan: Plan, ut: str, paths: Sequence[kernels.Path]) -> NDArray[Any]:
    frame = plan.geometry(ut)
    if len(paths) > _MOST_MODEL_PATHS or plan.ut(ut).gaussian:
        return TrueChannel(frame, paths).taps
    support = frame.support_window
    return model.effective_taps(
        plan.ut(ut),
        model.Paths.of(paths),
        support.first_delay + np.arange(support.delays),
        support.first_doppler + np.arange(support.dopplers),
    )


def _channel_errors(
    plan: Plan, ut: str, found: Detection, truth: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    support, window = plan.geometry(ut).support_window, found.window
    assert window is not None
    row = window.first_delay - support.first_delay
    column = window.first_doppler - support.first_doppler
    error = truth.astype(complex)
    error[:, row : row + window.delays, column : column + window.dopplers] -= found.taps
    return np.sum(np.abs(error) ** 2, axis=(1, 2)), np.sum(np.abs(truth) ** 2, axis=(1, 2))


@dataclass(frozen=True)
class ZakOtfsPackets(ZakOtfs):
    """Packets in the air format. A block is a packet, which may span frames."""

    packet_bytes: int = 100
    code: str = "half"  # a `CodeRate`, for a UT with no LDPC code
    synchronize: bool = False  # the receiver must find the frames and the carrier itself
    decoder_in_loop: bool = True

    def _written(self, plan: Plan, ut: str, payloads: Sequence[bytes]) -> NDArray[np.uint8]:
        frame = plan.geometry(ut)
        bits = kernels.write_frames(frame, payloads, getattr(kernels.CodeRate, self.code))
        return bits.reshape(-1, frame.data_symbols * frame.ut.bits_per_symbol)

    def _frames_each(self, plan: Plan, ut: str) -> int:
        return len(self._written(plan, ut, [bytes(self.packet_bytes)]))

    def payload_bits(self, plan: Plan, ut: str) -> float:
        return 8 * self.packet_bytes / self._frames_each(plan, ut)

    def staged(self, scenario: Scenario, uts: Sequence[str]) -> Scenario:
        one_packet = max(self._frames_each(scenario.plan, ut) for ut in uts)
        return replace(scenario, frames=max(scenario.frames, one_packet))

    def transmit(self, scenario: Scenario, ut: str) -> Transmission:
        """As many packets as fit, and random data in the frames that are left."""
        plan, generator = scenario.plan, scenario.generator("packets", ut)
        count = scenario.frames // self._frames_each(plan, ut)
        payloads = [generator.bytes(self.packet_bytes) for _ in range(count)]
        bits, packets = scenario.bits(ut), self._written(plan, ut, payloads)
        bits[: len(packets)] = packets
        symbols = kernels.Constellation(plan.ut(ut).bits_per_symbol).modulate(bits)
        return Transmission(scenario.transmitted(ut, symbols), payloads)

    def receive(
        self, reception: Reception, uts: Sequence[str], receivers: Sequence[ReceiverChoice]
    ) -> Scores:
        plan, samples = reception.scenario.plan, reception.samples
        if self.synchronize:
            finder = kernels.Synchronizer(plan.timeline, kernels.sync_config(plan))
            samples = np.atleast_2d(finder(samples))
        seen = plan if self.decoder_in_loop else plan.settled().replace(code="none")

        def score(ut: str, method: str) -> Score:
            kernel = METHODS[method].kernel(seen.geometry(ut))
            soft_bits = kernel.soft_bits(_grids(seen, ut, samples))[0]
            received = {each for _, each in kernels.read_frames(plan.geometry(ut), soft_bits)[0]}
            return Score(np.array([each not in received for each in reception.messages[ut]]), 1)

        return {ut: {name: score(ut, name) for name in map(receiver_name, receivers)} for ut in uts}
