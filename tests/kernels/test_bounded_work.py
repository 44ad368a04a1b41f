# SPDX-License-Identifier: GPL-3.0-or-later
"""The short cuts that bound the receiver's work lose nothing. Rounds are counted, not timed."""

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs import kernels
from gnuradio.zakotfs.sim.scenario import matched_grids

from support import noise, one_ut

CODED = {"pilot": "spread", "code": "ldpc-1/2"}


def wide(**keys):
    return one_ut(7.68e6, **({"M": 336, "N": 14} | CODED | keys))


def packets_in(frame, ratios):
    return [payload for _, payload in kernels.read_frames(frame, ratios)[0]]


def soft_bits(plan, air):
    receiver = kernels.TurboEqualizer(plan.geometry("UT-1"))
    return receiver.group_soft_bits(matched_grids(plan, "UT-1", air))[0][:2]


@pytest.mark.parametrize("keys", [{}, {"pulse": "sinc"}, {"constellation": "16qam"}])
@pytest.mark.parametrize(
    "snr_db, channel, least_decoded",
    [
        (2, {}, 0),
        (15, {"profile": ([0, 1e-6, 8e-6], [0, -3, -3])}, 16),
        (18, {"max_doppler": 3000}, 16),
    ],
)
def test_a_wide_frame_takes_at_most_twelve_rounds(keys, snr_db, channel, least_decoded):
    plan = wide(**keys)
    metrics = soft_bits(plan, zakotfs.Scenario(plan, 20, snr_db, **channel).air()[0])[1]
    assert metrics["iterations"].max() <= 12 and least_decoded <= metrics["decoded"].sum()


@pytest.mark.parametrize(
    "plan",
    [one_ut(**CODED), one_ut(code="ldpc-1/2"), wide(), wide(pilot="embedded").replace(antennas=2)],
)
def test_noise_takes_one_round_and_gives_no_bits(plan):
    ratios, metrics = soft_bits(plan, zakotfs.Scenario(plan, 60, on_air=[]).air()[0])
    assert np.mean(metrics["iterations"] == 1) > 0.9 and np.mean(~ratios.any(axis=1)) > 0.9


@pytest.mark.parametrize("plan", [one_ut(**CODED), wide(), wide(pilot="embedded")])
@pytest.mark.parametrize("delay", [0.0, 7e-6])
def test_a_weak_frame_is_not_taken_for_noise(plan, delay):
    scenario = zakotfs.Scenario(plan, 20, 3)  # where the code begins to work
    sent = scenario.transmitted("UT-1", scenario.symbols("UT-1"))
    path = kernels.Multipath(plan.sample_rate, kernels.make_paths([1], [delay], [300]))
    assert soft_bits(plan, scenario.noisy(path(sent)[: sent.size]))[0].any(axis=1).all()


@pytest.mark.parametrize("code", ["ldpc-1/3", "ldpc-1/2", "ldpc-3/4", "ldpc-8/9"])
@pytest.mark.parametrize("constellation", ["bpsk", "qpsk", "16qam", "64qam"])
@pytest.mark.parametrize("make", [one_ut, wide])
def test_certain_bits_give_their_packets_even_if_one_is_wrong(make, constellation, code):
    plan = make(pilot="spread", code=code, constellation=constellation)
    frame, generator = plan.geometry("UT-1"), np.random.default_rng(0)
    payloads = [generator.bytes(plan.frame_payload("UT-1")) for _ in range(2)]
    ratios = 60.0 * kernels.write_frames(frame, payloads) - 30
    ratios[7] *= -1 if code == "ldpc-1/3" else 1
    assert packets_in(frame, ratios) == payloads


@pytest.mark.parametrize(
    "code", ["ldpc-1/3", "ldpc-1/2"]
)  # the larger frame has base graph 1 at rate 1/2
@pytest.mark.parametrize("bins", [24, 384])
def test_a_decoded_frame_is_not_decoded_again(code, bins):
    """Its last parity bits are then not read, and no decoder could mend so many."""
    plan = one_ut(7.68e6, M=bins, N=24, pilot="spread", code=code, constellation="bpsk")
    frame, payload = plan.geometry("UT-1"), bytes(plan.frame_payload("UT-1"))
    ratios = 60.0 * kernels.write_frames(frame, [payload]) - 30
    ratios[-ratios.size // 5 :] *= -1
    assert packets_in(frame, ratios) == [payload]
    assert packets_in(frame, 0.9 * ratios) == []


@pytest.mark.parametrize(
    "gains, most_missed", [([1, 0], 0), ([0.7, -0.7], 17)], ids=["flat", "notch in the middle"]
)
def test_a_wide_ut_is_found_after_a_long_silence(gains, most_missed):
    plan = one_ut(7.68e6, M=336, N=28, **CODED).replace(sync="per-ut")
    scenario, silence = zakotfs.Scenario(plan, 30), 21 * plan.period + 1234
    sent = scenario.transmitted("UT-1", scenario.symbols("UT-1"))
    paths = kernels.make_paths(gains, [0, 1 / plan.ut("UT-1").bandwidth], [2e4, 2e4])
    air = np.pad(kernels.Multipath(plan.sample_rate, paths)(sent), (silence, 0))
    synchronizer = kernels.Synchronizer(
        kernels.sync_timeline(plan, "UT-1"), kernels.sync_config(plan, ut="UT-1")
    )
    synchronizer(air + 0.5 * noise(air.size))
    status = synchronizer.status()
    assert status.locks == 1 and 30 - most_missed <= status.beacons <= 30
    assert status.carrier_offset == pytest.approx(2e4, abs=200)
