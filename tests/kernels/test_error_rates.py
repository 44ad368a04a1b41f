# SPDX-License-Identifier: GPL-3.0-or-later
"""The receivers' BER and NMSE for UT-1 under Veh-A, against the reference model's figures."""

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs import kernels
from gnuradio.zakotfs.study.points import LinkPoint, changed
from gnuradio.zakotfs.study.statistics import error_rate, nmse_db

from support import error_rates, one_ut, receive, wrong_bits

pytestmark = pytest.mark.slow


def measure(pulse, snr_db, frames=1000, ut="UT-1", keys=None, **options):
    plan = changed(
        zakotfs.Plan.load(f"four_ut_{pulse}"),
        ut if keys and "max_delay" in keys else None,
        **(keys or {}),
    )
    result = LinkPoint(plan, ut, snr_db, 0, frames, frames, 0.1, **options).run(0)
    return {name: error_rate(sums).value for name, sums in result["errors"].items()} | {
        "nmse": nmse_db(result["nmse"]["paper"]).value
    }


@pytest.mark.parametrize(
    "pulse, doppler, snr_db, pdr_db, alone, together, nmse",
    [
        ("sinc", 815, 10, 0, 4.7e-2, 4.9e-2, -14.3),
        ("sinc", 815, 20, 0, 1.9e-2, 2.1e-2, -16.6),
        ("sinc", 815, 30, 0, 2.3e-2, 2.6e-2, -17.0),
        ("sinc", 815, 20, 10, 4.5e-2, 4.7e-2, -17.4),
        ("sinc", 7000, 20, 0, 3.3e-2, 3.8e-2, -12.6),
        ("rrc", 815, 15, 0, 9.8e-3, 9.8e-3, -18.3),
        ("rrc", 815, 20, 0, 2.6e-3, 2.6e-3, -19.8),
        ("rrc", 815, 20, -10, 1.6e-2, 1.6e-2, -13.8),
        ("rrc", 6000, 20, 0, 1.1e-2, 1.1e-2, -16.0),
    ],
)
def test_the_papers_receiver_is_no_worse_than_the_reference(
    pulse, doppler, snr_db, pdr_db, alone, together, nmse
):
    for single, reference in ((True, alone), (False, together)):
        rates = measure(
            pulse, snr_db, 2000, keys={"max_doppler": doppler, "pdr_db": pdr_db}, alone=single
        )
        assert rates["paper"] < 1.25 * reference
        assert rates["nmse"] < nmse + 1


@pytest.mark.parametrize("pulse", ["sinc", "rrc"])
@pytest.mark.parametrize(
    "snr_db, doppler, factor",
    [(10, 815, 1.25), (15, 815, 1.25), (20, 815, 1), (20, 3000, 1), (20, 6000, 1)],
)
def test_turbo_matches_the_known_channel(pulse, snr_db, doppler, factor):
    rates = measure(pulse, snr_db, keys={"max_doppler": doppler})
    assert rates["turbo"] <= factor * rates["known"]


# docs/results.md's figures, with the frames that tell each from its double.
@pytest.mark.parametrize(
    "pulse, ut, snr_db, keys, frames, paper, turbo",
    [
        ("sinc", "UT-1", 10, {}, 1500, 4.4e-2, 1.5e-2),
        ("sinc", "UT-1", 15, {}, 2000, 2.0e-2, 1.9e-3),
        ("sinc", "UT-1", 20, {}, 10000, 1.3e-2, 8.6e-5),
        ("sinc", "UT-1", 20, {"max_doppler": 7000}, 10000, 2.4e-2, 6.1e-5),
        ("sinc", "UT-4", 20, {}, 8000, 1.9e-2, 1.2e-4),
        ("sinc", "UT-1", 30, {"constellation": "64qam"}, 1000, 1.5e-1, 3.5e-3),
        ("rrc", "UT-1", 15, {}, 2000, 9.0e-3, 1.7e-3),
        ("rrc", "UT-1", 20, {}, 10000, 2.1e-3, 7.5e-5),
        ("rrc", "UT-1", 25, {"constellation": "64qam"}, 1000, 7.2e-2, 9.2e-3),
        ("rrc", "UT-1", 30, {"constellation": "64qam"}, 2000, 6.0e-2, 1.0e-3),
    ],
)
def test_the_published_figures_hold(pulse, ut, snr_db, keys, frames, paper, turbo):
    plan = zakotfs.Plan.load(f"four_ut_{pulse}").replace(**keys)
    rates = error_rates(plan, ut, frames, snr_db)
    assert rates["paper"] < 1.3 * paper and rates["turbo"] < 1.5 * turbo


# These errors come in a few bursts, so the bound is the upper end of the published interval, twice.
@pytest.mark.parametrize("pulse, bound", [("sinc", 3.4e-5), ("rrc", 1e-5)])
def test_turbo_has_no_floor(pulse, bound):
    assert error_rates(zakotfs.Plan.load(f"four_ut_{pulse}"), "UT-1", 5000, 30)["turbo"] < bound


def test_turbo_has_no_floor_with_high_order_qam():
    assert measure("rrc", 30, keys={"constellation": "16qam"})["turbo"] < 1e-3
    at_30, at_35 = (
        measure("rrc", snr_db, keys={"constellation": "64qam"})["turbo"] for snr_db in (30, 35)
    )
    assert at_35 < at_30 / 3


@pytest.mark.parametrize("code, most", [("ldpc-2/3", 0.005), ("ldpc-8/9", 0.04)])
def test_64_qam_under_a_spread_pilot_loses_little_at_50_db(code, most):
    plan = one_ut(constellation="64qam", code=code, pilot="spread")
    assert (
        1 - receive(plan, "UT-1", zakotfs.Scenario(plan, 2000, 50).air()[0])[1]["decoded"].mean()
        < most
    )


@pytest.mark.parametrize("scale", [1e-4, 1e4])
def test_the_level_does_not_matter(scale):
    assert measure("rrc", 15, 300, input_scale=scale)["turbo"] == pytest.approx(
        measure("rrc", 15, 300)["turbo"], rel=0.05
    )


@pytest.mark.parametrize("method", ["paper", "turbo"])
@pytest.mark.parametrize(
    "constellation, snr_db", [("bpsk", 6), ("4qam", 10), ("4qam", 15), ("16qam", 20)]
)
def test_soft_bits_predict_their_own_error_rate(plan, method, constellation, snr_db):
    plan = plan.replace(constellation=constellation)
    scenario = zakotfs.Scenario(plan, 1000, snr_db)
    symbols, metrics = receive(plan, "UT-1", scenario.air()[0], method)
    soft = np.abs(
        kernels.Constellation(plan.uts[0].bits_per_symbol).soft_bits(
            symbols, metrics["symbol_variance"]
        )
    )
    wrong, predicted = (
        wrong_bits(scenario, "UT-1", symbols).ravel(),
        1 / (1 + np.exp(np.minimum(soft, 50))),
    )
    assert wrong.mean() == pytest.approx(predicted.mean(), rel=0.3)
    for low, high in ((0, 1), (1, 2), (2, 4)):
        chosen = (soft >= low) & (soft < high)
        assert wrong[chosen].mean() == pytest.approx(predicted[chosen].mean(), rel=0.35)


# The noise that a receiver reports includes its own model error, so these SNRs stay below that.
@pytest.mark.parametrize("method, noise_db", [("paper", 4), ("turbo", 4), ("turbo", -4)])
def test_metrics_measure_the_channel(rrc, method, noise_db):
    plan = rrc.replace(max_doppler=1500)
    frame, scenario = plan.geometry("UT-1"), zakotfs.Scenario(plan, 200)
    sent = scenario.symbols("UT-1")
    paths = kernels.make_paths([3, 3j], [0.5e-6, 1.5e-6], [1200, -600])
    samples = kernels.Multipath(plan.sample_rate, paths)(
        kernels.Modulator(frame)(kernels.FrameMapper(frame)(sent))
    )
    symbols, metrics = receive(plan, "UT-1", kernels.GaussianNoise(-noise_db)(samples), method)
    mean = {key: metrics[key].mean() for key in metrics.dtype.names}
    assert mean["noise_variance"] == pytest.approx(10 ** (noise_db / 10), rel=0.2)
    assert mean["snr_db"] == pytest.approx(10 * np.log10(18) - noise_db, abs=1)
    assert (mean["mean_delay"], mean["delay_spread"]) == pytest.approx((1e-6, 0.5e-6), abs=0.15e-6)
    assert (mean["mean_doppler"], mean["doppler_spread"]) == pytest.approx((300, 900), abs=150)
    distances = np.abs(symbols.reshape(-1, 1) - plan.points("UT-1")).min(axis=1)
    assert mean["evm"] == pytest.approx(np.sqrt(np.mean(distances**2)), rel=0.05)


def test_the_mixed_mobility_plan_decodes():
    plan = zakotfs.Plan.load("mixed_mobility")
    assert len({ut.doppler_period for ut in plan.uts}) == 3
    scenario = zakotfs.Scenario(plan, 60, 28)
    profiles = {"pedestrian": "epa", "train": "eva", "satellite": ([0, 0.4e-6], [0, -12])}
    faded = [
        zakotfs.Scenario(plan, 60, profile=profile).faded(name, scenario.symbols(name))[0]
        for name, profile in profiles.items()
    ]
    air = scenario.noisy(sum(faded))
    for name in plan.names:
        assert wrong_bits(scenario, name, receive(plan, name, air)[0]).mean() < 2e-3
