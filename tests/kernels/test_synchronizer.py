# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs import kernels
from gnuradio.zakotfs.sim.impairments import RadioPath
from gnuradio.zakotfs.study.points import PacketPoint

from support import error_db, one_ut, random_plan, receive, wrong_bits


def synchronizer(plan):
    return kernels.Synchronizer(plan.timeline, kernels.sync_config(plan))


def test_the_radio_path_is_what_it_says():
    index = np.arange(20_000)
    tone = np.exp(2j * np.pi * 0.27 * index).astype(np.complex64)
    received = RadioPath(10.3, 0.01, 1e-4, 2j)(tone, 1.0)[: index.size]
    exact = 2j * np.exp(2j * np.pi * (0.27 * (index - 10.3) / 1.0001 + 0.01 * index))
    assert error_db(received[1000:-1000], exact[1000:-1000]) < -50


@pytest.mark.parametrize("on_air", [None, ["UT-1"]])
@pytest.mark.parametrize("doppler", [815, 6000])
def test_lock_within_three_frames_at_10_db(plan, on_air, doppler):
    plan = plan.replace(max_doppler=doppler, beacon=True)
    generator, period, starts = np.random.default_rng(1), plan.period, 300
    air = zakotfs.Scenario(plan, 4 * starts + 1, np.inf, on_air=on_air).air()[0]
    locked = 0
    for trial in range(starts):
        first, start, offset = (
            4 * trial * period,
            -generator.uniform(100, period),
            generator.uniform(-50e3, 50e3),
        )
        path = RadioPath(
            start, offset, generator.uniform(-2e-5, 2e-5), 10 ** generator.uniform(-6, 6), -20
        )
        finder = synchronizer(plan)
        finder(
            path(air[first : first + 5 * period], plan.sample_rate, 10, trial)[: 3 * period],
            last=False,
        )
        status = finder.status()
        late = (status.frame_start - start - plan.lead + period / 2) % period - period / 2
        locked += (
            status.locked and abs(late) < 5 and abs(status.carrier_offset - offset) < doppler + 1500
        )
    assert locked >= 0.99 * starts


@pytest.mark.parametrize("doppler", [815, 6000])
@pytest.mark.slow
def test_packet_errors_are_within_1_db_of_perfect_synchronisation(plan, doppler):
    plan = plan.replace(max_doppler=doppler, beacon=True)

    def lost(snr_db, timing):
        point = PacketPoint(plan, "UT-1", snr_db, 0, 400, 400, 0.1)
        return sum(point.run(batch)["errors"][timing]["errors"] for batch in range(4))

    assert 0 < lost(5.5, "synchronised") <= lost(4.5, "perfect")


@pytest.mark.parametrize("seed", range(8))
def test_any_plan_synchronises(seed):
    base = random_plan(seed)
    plan = base.replace(
        N=8, pilot_doppler_bin=4, time_shift="auto", frame_period="auto", beacon=True
    )
    scenario = zakotfs.Scenario(plan, 40, 30, seed=seed)
    aligned = synchronizer(plan)(
        RadioPath(3.3, 47e3, -2e-5, 1e-9, -20)(scenario.air()[0], plan.sample_rate)
    )
    for name in plan.names:
        assert wrong_bits(scenario, name, receive(plan, name, aligned)[0][:40]).mean() < 0.01


@pytest.mark.parametrize(
    "keys",
    [
        {"sample_rate": 15.36e6, "M": 672, "N": 14},
        {"sample_rate": 250e3, "M": 32, "N": 8, "doppler_period": 1e3, "max_doppler": 20},
        {"max_delay": 0, "max_doppler": 0, "constellation": "64qam"},
        {"time_shift": -1e-3},
    ],
)
def test_wide_narrow_and_odd_plans_synchronise(keys):
    plan = one_ut(**keys)
    plan = plan.replace(
        frame_period=plan.uts[0].duration * 1.1 // (1 / plan.sample_rate) / plan.sample_rate
        + 2 / plan.sample_rate,
        beacon=True,
    )
    scenario, frame = zakotfs.Scenario(plan, 20), plan.geometry("UT-1")
    samples = kernels.Modulator(frame)(kernels.FrameMapper(frame)(scenario.symbols("UT-1")))
    aligned = synchronizer(plan)(RadioPath(20.6, -50e3, 2e-5, 1e9)(samples, plan.sample_rate, 35))
    assert wrong_bits(scenario, "UT-1", receive(plan, "UT-1", aligned)[0][:20]).mean() < 1e-4


def test_fast_uts_do_not_pull_the_carrier_away_from_a_slow_one():
    plan = zakotfs.Plan.load("mixed_mobility").with_beacon()
    scenario = zakotfs.Scenario(plan, 150, 28, profile="epa", seed=3)
    aligned = synchronizer(plan)(RadioPath(100, 30e3, 1e-5)(scenario.air()[0], plan.sample_rate))
    for name in plan.names:
        assert wrong_bits(scenario, name, receive(plan, name, aligned)[0][:150]).mean() < 0.02
