# SPDX-License-Identifier: GPL-3.0-or-later
"""The turbo receiver learns the channel's extent, and says where the plan is wrong."""

import re

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs import kernels
from gnuradio.zakotfs.sim.misfit import plan_advice
from gnuradio.zakotfs.study.links import AWKWARD_PROFILES
from gnuradio.zakotfs.study.points import changed

from support import error_rates, one_ut, receive


@pytest.mark.parametrize("stated, true", [(0, 815), (815, 3000), (0, 6750), (6750, 0)])
def test_a_misstated_doppler(plan, stated, true):
    rates = error_rates(
        changed(plan.settled(), "UT-1", max_doppler=stated), "UT-1", 300, max_doppler=true
    )
    assert rates["turbo"] < rates["paper"] / 3


# Two equal paths leave deep notches, where noise limits both receivers.
@pytest.mark.parametrize(
    "profile, factor",
    list(zip([*AWKWARD_PROFILES.values(), ([0, 15e-6], [0, -3])], (20, 1.5, 20, 20), strict=True)),
)
def test_an_awkward_profile(rrc, profile, factor):
    rates = error_rates(rrc, "UT-1", 200, profile=profile)
    assert rates["turbo"] < rates["paper"] / factor


def test_no_max_delay(plan):
    rates = error_rates(plan.replace(max_delay=0), "UT-4", 200)
    assert rates["turbo"] < rates["paper"] / 10


@pytest.mark.slow
@pytest.mark.parametrize("pulse", ["sinc", "rrc"])
def test_a_prime_grid_does_as_well_with_no_doppler_in_its_plan(pulse):
    true, blind = (
        error_rates(
            one_ut(M=31, N=37, pulse=pulse, max_doppler=stated), "UT-1", 600, 16, max_doppler=6750
        )
        for stated in (6750, 0)
    )
    assert 0 < blind["turbo"] < min(1.5 * true["turbo"], blind["paper"] / 3)


def metrics_for(plan, gains, delays, dopplers, early=0):
    frame = plan.geometry("UT-1")
    sent = kernels.Modulator(frame)(
        kernels.FrameMapper(frame)(zakotfs.Scenario(plan, 40).symbols("UT-1"))
    )
    air = kernels.Multipath(plan.sample_rate, kernels.make_paths(gains, delays, dopplers))(sent)
    return receive(plan, "UT-1", kernels.GaussianNoise(20)(np.roll(air, -early)))[1]


@pytest.mark.parametrize(
    "delays, dopplers, early, outside",
    [
        ([0, 2e-6], [700, -300], 0, False),
        ([0, 2e-6], [3400, 2400], 0, True),
        ([0, 2e-6], [-5000, 1000], 0, True),
        ([4e-6, 7e-6], [0, 500], 0, True),
        ([0, 2e-6], [0, 500], 8, False),
    ],
)
def test_the_metrics_are_the_channels(rrc, delays, dopplers, early, outside):
    metrics = metrics_for(rrc, [0.7, 0.7j], delays, dopplers, early)
    found = {key: np.median(metrics[key]) for key in metrics.dtype.names}
    assert (found["mean_doppler"], found["doppler_spread"]) == pytest.approx(
        (np.mean(dopplers), np.std(dopplers)), abs=250
    )
    assert (found["mean_delay"], found["delay_spread"]) == pytest.approx(
        (np.mean(delays) - early / rrc.sample_rate, np.std(delays)), abs=0.3e-6
    )
    assert found["resolved"] and (found["outside_plan"] == outside or early)


@pytest.mark.parametrize(
    "channel, words",
    [
        ({}, None),
        ({"max_doppler": 3000}, r"set max_doppler: (2\.[89]|3\.?[0-5]?) kHz"),
        ({"profile": "etu"}, r"set max_delay: [45]"),
        ({"max_doppler": 11000}, "cannot be resolved"),
    ],
)
def test_the_advice_names_the_value_to_use(rrc, channel, words):
    metrics = receive(rrc, "UT-1", zakotfs.Scenario(rrc, 150, **channel).air()[0])[1]
    advice = plan_advice(rrc.uts[0], metrics)
    assert re.search(words, advice[0]) if words else advice == []


def test_doubtful_symbols_are_not_taken_for_a_stray_path(rrc):
    plan = rrc.replace(constellation="16qam", max_doppler=6000)
    metrics = receive(plan, "UT-1", zakotfs.Scenario(plan, 200, 14).air()[0])[1]
    assert np.mean(metrics["iterations"] > kernels.TurboEqualizer.default_rounds) < 0.05
