# SPDX-License-Identifier: GPL-3.0-or-later
"""Seeded property tests of the kernels over random plans, with the exact model as reference."""

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs import kernels, model

from support import (
    error_db,
    exact_taps,
    noise,
    one_ut,
    random_paths,
    random_plan,
    receive,
    wrong_bits,
)

SEEDS = range(12)


def random_grid(ut, seed):
    return noise(ut.bins, seed).reshape(ut.delay_bins, ut.doppler_bins)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_modulator_is_theorem_1(seed):
    plan = random_plan(seed)
    ut = plan.uts[0]
    grids = [random_grid(ut, seed + frame) for frame in range(2)]
    time = (np.arange(plan.stream_length(2)) - plan.lead) / plan.sample_rate
    exact = sum(
        model.waveform(ut, grid, time - frame * plan.frame_period)
        for frame, grid in enumerate(grids)
    )
    assert (
        error_db(
            kernels.Modulator(plan.geometry(ut.name))(grids), exact / np.sqrt(plan.sample_rate)
        )
        < -55
    )


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("pulse, bound", [("rrc", -55), ("sinc", -22)])
def test_the_chain_is_the_io_relation(seed, pulse, bound):
    plan = random_plan(seed, pulse)
    sent = [
        (ut, random_paths(seed + index), random_grid(ut, index))
        for index, ut in enumerate(plan.uts)
    ]
    air = sum(
        kernels.Multipath(plan.sample_rate, kernels.make_paths(*paths), -plan.lead)(
            kernels.Modulator(plan.geometry(ut.name))(grid)
        )
        for ut, paths, grid in sent
    )
    for victim in plan.uts:
        exact = sum(model.matched_output(victim, *each) for each in sent)
        assert error_db(kernels.MatchedFilter(plan.geometry(victim.name))(air), exact) < bound


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("pulse", ["rrc", "sinc"])
def test_the_matched_filter_is_the_modulators_adjoint(seed, pulse):
    plan = random_plan(seed, pulse)
    frame = plan.geometry("UT-2")
    grids, samples = noise(3 * frame.bins, seed), noise(plan.stream_length(3), seed + 100)
    forward = np.vdot(samples, kernels.Modulator(frame)(grids))
    assert np.vdot(kernels.MatchedFilter(frame)(samples), grids) == pytest.approx(forward, abs=2e-3)


def data_bins(frame):
    width = frame.ut.doppler_bins
    return (np.array(frame.data_rows)[:, None] * width + np.arange(width)).ravel()


@pytest.mark.parametrize("seed", SEEDS)
def test_lsmr_solves_the_papers_least_squares_problem(seed):
    plan = random_plan(seed)
    ut, frame = plan.uts[0], plan.geometry("UT-1")
    window, variance = frame.pilot_window, 0.05
    taps, grid = exact_taps(plan, "UT-1", random_paths(seed), window), random_grid(ut, seed)
    delays, dopplers = (
        window.first_delay + np.arange(window.delays),
        window.first_doppler + np.arange(window.dopplers),
    )
    carriers = np.eye(ut.bins)[data_bins(frame)].reshape(-1, *grid.shape)
    outside_pilot = np.setdiff1d(
        np.arange(ut.delay_bins), (ut.pilot_delay_bin + delays) % ut.delay_bins
    )
    matrix = (
        frame.data_amplitude
        * model.twisted_convolution(taps, delays, dopplers, carriers)[:, outside_pilot]
        .reshape(len(carriers), -1)
        .T
    )
    exact = np.linalg.solve(
        matrix.conj().T @ matrix + variance * np.eye(len(carriers)),
        matrix.conj().T @ grid[outside_pilot].ravel(),
    )
    symbols = kernels.LsmrEqualizer(frame, variance)(grid, taps)[0].ravel()
    # The kernel also divides out the solution's bias, which is one real factor.
    assert error_db(symbols * np.linalg.norm(exact) / np.linalg.norm(symbols), exact) < -40


def test_the_gains_that_a_wide_frames_columns_share_are_within_43_db():
    plan = one_ut(15.36e6, M=512, N=15)
    frame, sent = plan.geometry("UT-1"), zakotfs.Scenario(plan, 1).symbols("UT-1")
    window = frame.pilot_window
    taps = np.zeros((window.delays, window.dopplers))
    taps[2, -1] = 1  # the fastest Doppler that the pilot shows
    grid = model.twisted_convolution([[1]], [0], [7], kernels.FrameMapper(frame)(sent))
    symbols = kernels.LsmrEqualizer(frame)(grid, taps)[0].ravel()
    assert error_db(symbols * np.linalg.norm(sent) / np.linalg.norm(symbols), sent) < -43


@pytest.mark.parametrize("seed", SEEDS)
def test_the_known_channel_receiver_is_dense_lmmse(seed):
    plan, paths, variance = random_plan(seed), random_paths(seed), 0.03
    ut, frame = plan.uts[0], plan.geometry("UT-1")
    symbols = noise(frame.data_symbols, seed)
    channel = model.io_matrix(ut, ut, paths)
    disturbance = variance**0.5 * noise(ut.bins, seed + 50)
    grid = channel @ kernels.FrameMapper(frame)(symbols).ravel() + disturbance
    matrix = frame.data_amplitude * channel[:, data_bins(frame)]
    exact = np.linalg.solve(
        matrix.conj().T @ matrix + variance * np.eye(symbols.size),
        matrix.conj().T @ (matrix @ symbols + disturbance),
    )
    estimates = kernels.KnownChannelEqualizer(frame)(
        grid, [kernels.make_paths(*paths)], variance
    ).ravel()
    assert error_db(estimates * np.linalg.norm(exact) / np.linalg.norm(estimates), exact) < -30


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("pulse", ["rrc", "sinc"])
def test_any_plan_decodes(seed, pulse):
    plan = random_plan(seed, pulse)
    scenario = zakotfs.Scenario(plan, 30, snr_db=30, seed=seed)
    air = scenario.air()[0]
    for name in plan.names:
        assert wrong_bits(scenario, name, receive(plan, name, air)[0]).mean() < 0.01


@pytest.mark.parametrize("method", ["paper", "turbo"])
@pytest.mark.parametrize(
    "keys",
    [
        {"M": 2, "N": 1, "a1": 0, "a2": 0, "g1": 0, "g2": 0, "max_delay": 0, "max_doppler": 0},
        {"M": 9, "N": 2},
        {"M": 96, "N": 3, "pulse": "sinc", "constellation": "bpsk"},
        {"N": 300, "max_doppler": 7000},
        {"rolloff": 1.0},
        {"max_delay": 0, "max_doppler": 0, "constellation": "64qam"},
    ],
)
def test_extreme_grids_decode(keys, method):
    plan = one_ut(**keys)
    scenario, frame = zakotfs.Scenario(plan, 4), plan.geometry("UT-1")
    samples = kernels.Modulator(frame)(kernels.FrameMapper(frame)(scenario.symbols("UT-1")))
    assert not wrong_bits(
        scenario, "UT-1", receive(plan, "UT-1", kernels.GaussianNoise(45)(samples), method)[0]
    ).any()


def test_a_batch_must_hold_whole_frames(rrc):
    with pytest.raises(ValueError, match="no whole number of frames of 360"):
        kernels.Modulator(rrc.geometry("UT-1"))(np.zeros(361))
