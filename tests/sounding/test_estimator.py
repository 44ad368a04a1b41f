# SPDX-License-Identifier: GPL-3.0-or-later
"""The sounder on the plan's timeline, where delays, Doppler shifts and phases are absolute."""

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs import kernels, model
from gnuradio.zakotfs.sounding.results import FrameLog
from gnuradio.zakotfs.sounding.sounder import GroupSounder
from sounding.echoes import echo, errors_of, propagated, wide_plan

from support import error_db, noise, one_ut

THREE = model.Paths([0.8, 0.4j, -0.2], [0.4e-6, 4.6e-6, 2.2e-6], [130, -650, 1900])
TIME = np.arange(-256, 257) / 8
CODED = {"pilot": "spread", "code": "ldpc-1/2"}


def sent(plan, frames, ut="UT-1"):
    scenario = zakotfs.Scenario(plan, frames)
    return scenario.transmitted(ut, scenario.symbols(ut))


def through(plan, paths, frames, snr_db):
    air = propagated(sent(plan, frames), paths, plan.sample_rate, -plan.lead)
    return air + 10 ** (-snr_db / 20) * noise(air.size)


def sound(air, plan, **options):
    return zakotfs.sound(air, plan, synchronize=False, **options)["UT-1"]


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"pulse": "sinc"},
        {"pulse": "gaussian", **CODED},
        {"pulse": "gaussian-sinc", "constellation": "16qam"},
        {"pulse": (TIME, model.rrc(TIME, 0.3)), "pilot": noise(24 * 15).reshape(24, 15)},
    ],
    ids=["rrc", "sinc", "gaussian", "gaussian-sinc", "tables"],
)
def test_it_recovers_the_paths_and_taps_of_the_exact_model(keys):
    shifts = {"freq_shift": 101e3, "time_shift": 1.37e-3, "power_db": -4}
    plan = one_ut(2e6, max_delay=5e-6, max_doppler=2e3, **shifts, **keys)
    ut, frame = plan.ut("UT-1"), plan.geometry("UT-1")
    grid = kernels.FrameMapper(frame)(zakotfs.Scenario(plan, 1).symbols("UT-1"))[0]
    sounder = GroupSounder(plan, ["UT-1"])
    heard = model.matched_output(ut, ut, THREE, grid).astype(np.complex64)
    found = sounder(heard[None], 0.0)["UT-1"]

    assert found["data_aided"] and np.count_nonzero(found["gains"]) == 3
    assert found["delays"][:3] == pytest.approx(THREE.delays, abs=0.01 / ut.bandwidth)
    assert found["dopplers"][:3] == pytest.approx(THREE.dopplers, abs=0.01 / ut.duration)
    assert error_db(found["gains"][0, :3], THREE.gains) < -30
    axes = sounder.tap_delays[:, None], sounder.tap_dopplers
    assert error_db(found["taps"][0], model.effective_channel(ut, ut, THREE, *axes)) < -35


def test_the_taps_keep_what_the_paths_leave_out():
    plan, paths = wide_plan(), echo(2.3e-6, 1300, -15)
    found = sound(through(plan, paths, 1, 40), plan, most_paths=1)
    ut, axes = plan.uts[0], (found.tap_delays[:, None], found.tap_dopplers)
    assert found.gains.shape == (1, 1, 1)
    exact = model.effective_channel(ut, ut, paths, *axes)
    at_echo = (abs(exact) > 0.04) & (axes[0] > 1e-6)
    assert at_echo.sum() >= 3 and error_db(found.taps[0, 0][at_echo], exact[at_echo]) < -20


@pytest.mark.parametrize("pulse", ["rrc", "gaussian"])
def test_the_standard_errors_and_the_snr_are_true_and_noise_makes_no_paths(pulse):
    plan, paths = one_ut(2e6, pulse=pulse, max_delay=9e-6, **CODED), echo(8e-6, 700)
    found = sound(through(plan, paths, 60, 15), plan)
    assert found.data_aided.all() and np.count_nonzero(found.powers) <= 2 * 60 + 1
    for values, errors, true in (
        (found.delays, found.delay_errors, paths.delays),
        (found.dopplers, found.doppler_errors, paths.dopplers),
    ):
        assert 0.7 < np.sqrt(np.mean(((values[:, :2] - true) / errors[:, :2]) ** 2)) < 1.3
    assert np.mean(found.snr_db) == pytest.approx(15, abs=0.5)


def test_frames_that_do_not_decode_are_sounded_by_their_pilot_and_silent_ones_are_left_out():
    plan, paths = wide_plan(pilot="embedded"), echo(2.3e-6, 1300)
    levels = np.repeat([1, 0, 0.06, 1], 2)  # the third pair has an SNR of -4 dB
    grids = kernels.FrameMapper(plan.geometry("UT-1"))(zakotfs.Scenario(plan, 8).symbols("UT-1"))
    air = kernels.Modulator(plan.geometry("UT-1"))(grids * levels[:, None, None])
    found = sound(propagated(air, paths, plan.sample_rate) + 0.1 * noise(air.size), plan)
    assert (found.times * plan.sample_rate - plan.lead) / plan.period == pytest.approx(
        [0, 1, 4, 5, 6, 7]
    )
    assert found.data_aided.tolist() == [True, True, False, False, True, True]
    assert np.all(abs(errors_of(found, paths)) < [0.2e-6, 150, 2])
    assert np.sqrt(found.powers[2:4, 0] / found.powers[0, 0]) == pytest.approx(0.06, rel=0.1)


def test_the_paths_of_a_fading_channel_give_its_taps_and_its_power():
    plan = one_ut(**CODED)
    air, paths = zakotfs.Scenario(plan, 12, 25).air()
    found, ut = sound(air, plan), plan.uts[0]
    axes = found.tap_delays[:, None], found.tap_dopplers
    true, fitted = (
        np.array([model.effective_channel(ut, ut, each, *axes) for each in frames])
        for frames in (
            map(model.Paths.of, paths["UT-1"][:12]),
            map(model.Paths, found.gains, found.delays, found.dopplers),
        )
    )
    assert error_db(fitted, true) < -33
    assert found.power_gains == pytest.approx(np.sum(abs(true) ** 2, axis=(1, 2)), rel=0.15)


def test_antennas_keep_their_own_gains_beside_a_jammer_and_a_broken_one():
    plan, paths = wide_plan().replace(antennas=4), echo(2.3e-6, 1300)
    gains = np.array([[1, 0.4], [1j, -0.3], [-0.7, 0.5j]])
    air = np.array([through(plan, paths._replace(gains=each), 1, np.inf) for each in gains])
    air += 0.03 * noise(air.size).reshape(air.shape) + 0.5 * noise(air.shape[1], 1)
    found = sound(np.vstack([air, np.full(air.shape[1], np.nan)]), plan)
    assert found.gains.shape == (1, 4, 2) and np.isfinite(found.taps).all()
    assert error_db(found.gains[0], np.vstack([gains, [0, 0]])) < -30
    assert found.delays[0] == pytest.approx(paths.delays, abs=3e-9)


def test_uts_on_one_allocation_get_their_own_paths():
    first = one_ut(**CODED, max_delay=6e-6).to_dict()["uts"][0]
    plan = zakotfs.Plan(sample_rate=1.44e6, antennas=3, uts=[first, *[{"shares": "UT-1"}] * 2])
    echoes = {"UT-1": echo(5e-6, 700), "UT-3": echo(3e-6, -600)}
    air = sum(
        np.outer(
            np.exp(2j * np.pi * turns * np.arange(3)),
            propagated(sent(plan, 2, ut), paths, plan.sample_rate),
        )
        for turns, (ut, paths) in zip((0, 0.3), echoes.items(), strict=True)
    )
    found = zakotfs.sound(air + 0.05 * noise(air.size).reshape(3, -1), plan, synchronize=False)
    assert list(found) == list(echoes)
    for ut, paths in echoes.items():
        assert found[ut].gains.shape == (2, 3, 2)
        assert np.all(abs(errors_of(found[ut], paths)) < [0.1e-6, 30, 0.5])


@pytest.mark.parametrize("capacity", [1, 2, 7, 64])
def test_the_log_stays_within_its_size_and_spans_the_stream(capacity):
    log = FrameLog(np.dtype([("times", float)]), capacity)
    for frame in range(10_000):
        if log.wants(frame):
            log.add((frame,))
    kept = log.records["times"]
    assert capacity / 2 <= kept.size <= capacity
    assert np.diff([-1, *kept, 10_000]).min() > 0
    assert np.diff([0, *kept, 10_000]).max() <= 2 * log.stride <= 8 * 10_000 / capacity


@pytest.mark.parametrize(
    "air, options, cause",
    [
        (noise(20_000), {}, "no frame of UT-1 was heard"),
        (np.zeros(20_000, complex), {"synchronize": False}, "no frame of UT-1 was heard"),
        (np.zeros(0, complex), {}, "holds no samples"),
        (np.zeros(99), {}, "samples are complex"),
        (noise(99), {"plan": None}, "give a plan"),
        (noise(99), {"uts": "UT-9", "synchronize": False}, "no UT 'UT-9'"),
        (noise(99), {"most_paths": 0, "synchronize": False}, "most_paths must be at least 1"),
        (noise(99), {"most_frames": 1e9, "synchronize": False}, "do not fit in a file"),
        (noise(99), {"sample_rate": 2e6, "synchronize": False}, "at the plan's rate"),
    ],
)
def test_sound_names_what_is_wrong(air, options, cause):
    with pytest.raises(ValueError, match=cause):
        zakotfs.sound(air, **{"plan": one_ut()} | options)
