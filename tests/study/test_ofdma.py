# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDMA baseline against Sionna 2.2's PUSCH chain: QPSK, 240 bits a millisecond, 400 blocks."""

import numpy as np
import pytest
from gnuradio.zakotfs import PROFILES, Scenario, kernels
from gnuradio.zakotfs.sim import ofdma
from gnuradio.zakotfs.study.statistics import binomial_interval

# Block error rates at 5, 10, 15 and 20 dB.
SIONNA = {
    (15, 815): {"wiener": (0.40, 0.11, 0.005, 0), "genie": (0.35, 0.083, 0, 0)},
    (15, 3000): {"wiener": (0.99, 0.98, 0.97, 0.96), "genie": (0.39, 0.090, 0.010, 0)},
    (15, 6000): {"wiener": (1, 1, 1, 1), "genie": (0.76, 0.48, 0.33, 0.26)},
    (30, 815): {"wiener": (0.43, 0.15, 0.005, 0), "genie": (0.39, 0.12, 0.003, 0)},
    (30, 3000): {"wiener": (0.55, 0.19, 0.040, 0.020), "genie": (0.41, 0.080, 0.020, 0.005)},
    (30, 6000): {"wiener": (0.98, 0.97, 0.95, 0.95), "genie": (0.50, 0.11, 0.015, 0.005)},
}


def through_veh_a(samples, doppler):
    plan = ofdma.timeline_plan("UT-1")
    scenario = Scenario(plan, samples.size // ofdma.FRAME_SAMPLES, max_doppler=doppler)
    faded, paths = scenario.propagated("UT-1", np.pad(samples, (plan.lead, plan.trail)))
    return faded[plan.lead : plan.lead + samples.size], kernels.paths_array(paths)


@pytest.mark.parametrize("spacing, doppler", SIONNA)
def test_the_intervals_meet_the_references(spacing, doppler):
    allocation = ofdma.Allocation(1e3 * spacing, 4, data_beside_pilots=False)
    link = ofdma.Link(allocation, 2, 240 // allocation.slots + 16, by_slot=True)
    messages, samples = link.send(400 // allocation.slots, np.random.default_rng(0))
    faded, paths = through_veh_a(samples, doppler)
    apart = []
    for index, snr_db in enumerate((5, 10, 15, 20)):
        lost = link.lost_blocks(
            messages,
            kernels.GaussianNoise(snr_db)(faded),
            paths,
            PROFILES["veh-a"],
            doppler,
            10 ** (-snr_db / 10),
        )
        for name, figures in SIONNA[spacing, doppler].items():
            ours, theirs = (
                binomial_interval(int(count), 400)
                for count in (lost[name].sum(), round(400 * figures[index]))
            )
            if ours.low > theirs.high or theirs.low > ours.high:
                apart.append((name, snr_db, ours.value, theirs.value))
    assert apart == []


def test_neighbours_at_120_khz_have_subcarriers_of_their_own():
    plan, waveform = ofdma.timeline_plan(*"abcd"), ofdma.Ofdma(120e3, 1, "4qam", "1/2")
    carriers = np.concatenate([waveform.link(plan, ut).allocation.carriers for ut in plan.names])
    assert np.diff(carriers).tolist() == [1] * 11
