# SPDX-License-Identifier: GPL-3.0-or-later
"""The Gaussian and Gaussian-sinc pulses."""

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs import kernels, model

from support import error_db, error_rates, exact_taps, noise, one_ut, random_paths

PULSES = ["gaussian", "gaussian-sinc"]


@pytest.mark.parametrize(
    "pulse, taps", [("gaussian", (0.453, 0.042, 0.001)), ("gaussian-sinc", (0.054, -0.049, 0.041))]
)
def test_the_models_matched_taps_are_the_references(pulse, taps):
    found = model.effective_taps(one_ut(pulse=pulse).uts[0], model.Paths(), range(4), [0])
    np.testing.assert_allclose(found.real.ravel(), [1, *taps], atol=1e-3)


@pytest.mark.parametrize("pulse", PULSES)
def test_the_chain_is_the_exact_models(pulse):
    uts = [
        {"M": 18, "N": 7, "doppler_period": 11e3, "pulse": pulse},
        {"M": 16, "N": 5, "doppler_period": 8e3, "pulse": "rrc"},
    ]
    plan = zakotfs.Plan(sample_rate=1.44e6, frame_period=3e-3, max_delay=3e-6, uts=uts)
    ut, paths, grid = plan.uts[0], random_paths(0), noise(126).reshape(18, 7)
    samples = kernels.Modulator(plan.geometry(ut.name))(grid)
    time = (np.arange(samples.size) - plan.lead) / plan.sample_rate
    assert error_db(samples, model.waveform(ut, grid, time) / plan.sample_rate**0.5) < -50
    air = kernels.Multipath(plan.sample_rate, kernels.make_paths(*paths), -plan.lead)(samples)
    found, exact = (
        np.concatenate([np.ravel(output(victim)) for victim in plan.uts])
        for output in (
            lambda victim: kernels.MatchedFilter(plan.geometry(victim.name))(air),
            lambda victim: model.matched_output(victim, ut, paths, grid),
        )
    )
    assert error_db(found, exact) < -50


@pytest.mark.parametrize("pulse", PULSES)
def test_turbo_allows_for_coloured_noise(pulse):
    plan = one_ut(pulse=pulse)
    scenario, frame = zakotfs.Scenario(plan, 20, 25), plan.geometry("UT-1")
    air, paths = scenario.air()
    _, metrics, taps = kernels.TurboEqualizer(frame)(kernels.MatchedFilter(frame)(air), 3)
    exact = [
        exact_taps(plan, "UT-1", model.Paths.of(each), frame.support_window)
        for each in paths["UT-1"][:3]
    ]
    assert np.median(metrics["noise_variance"]) == pytest.approx(scenario.noise_variance, rel=0.5)
    assert error_db(taps, exact) < -25 and metrics["outside_plan"].mean() < 0.15


def test_gaussian_sinc_is_within_1_db_of_rrc(rrc):
    assert (
        3e-4
        < error_rates(rrc.replace(pulse="gaussian-sinc"), "UT-1", 1000, 16.8)["turbo"]
        < error_rates(rrc, "UT-1", 1000, 15.8)["turbo"]
    )
