# SPDX-License-Identifier: GPL-3.0-or-later
"""The exact model against the paper's definitions, by brute force."""

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs import model

from support import error_db, noise, one_ut, random_paths, random_plan


def test_rrc_is_the_papers_formula():
    x, beta = np.linspace(-9.013, 9, 400), 0.3
    quotient = (np.sin(np.pi * x * (1 - beta)) + 4 * beta * x * np.cos(np.pi * x * (1 + beta))) / (
        np.pi * x * (1 - (4 * beta * x) ** 2)
    )
    np.testing.assert_allclose(model.rrc(x, beta), quotient, atol=1e-12)


@pytest.mark.parametrize("rows, columns", [(1, 1), (5, 3), (4, 8)])
def test_the_zak_pair(rows, columns):
    grid = noise(rows * columns).reshape(rows, columns)
    naive = [
        sum(
            grid[n % rows, m] * np.exp(2j * np.pi * (n // rows) * m / columns)
            for m in range(columns)
        )
        for n in range(grid.size)
    ]
    assert error_db(model.inverse_zak(grid), np.array(naive) / columns**0.5) < -120
    assert error_db(model.zak(model.inverse_zak(grid), rows), grid) < -120


def test_twisted_convolution_is_a_time_varying_filter():
    grid, taps, delays, dopplers = (
        noise(35).reshape(7, 5),
        noise(12, 1).reshape(3, 4),
        [-8, 0, 2],
        [-6, -1, 0, 3],
    )
    pulses, n = model.inverse_zak(grid), np.arange(35)
    filtered = sum(
        taps[i, j] * np.roll(pulses * np.exp(2j * np.pi * m * n / 35), k)
        for i, k in enumerate(delays)
        for j, m in enumerate(dopplers)
    )
    assert (
        error_db(model.twisted_convolution(taps, delays, dopplers, grid), model.zak(filtered, 7))
        < -120
    )


def test_the_io_relation_is_a_twisted_convolution_with_the_effective_taps():
    ut, paths = (
        one_ut(M=12, N=6, rolloff=0.5, freq_shift=123e3, time_shift=0.77e-3).uts[0],
        random_paths(0),
    )
    grid, reach = noise(72).reshape(12, 6), range(-30, 31)
    convolved = model.twisted_convolution(
        model.effective_taps(ut, paths, reach, reach), reach, reach, grid
    )
    assert error_db(convolved, model.matched_output(ut, ut, paths, grid)) < -70


@pytest.mark.parametrize("seed", range(4))
def test_theorem_2_between_two_uts_is_the_filter_on_the_waveform(seed):
    """Neighbours leak into each other only through a Doppler beyond the gap between them."""
    victim, source = random_plan(seed).replace(time_shift=1e-3).uts
    paths = model.Paths([1, 0.5j], [1e-6, 4e-6], [-60e3, -45e3])
    grid = noise(source.bins).reshape(source.delay_bins, -1)
    step = 1 / 1.5e6
    time = np.arange(-1.5e-3, 3.5e-3, step)
    received = model.received_waveform(source, grid, paths, time)
    carrier = np.zeros((victim.delay_bins, victim.doppler_bins))
    carrier[5, 0] = 1
    output = model.matched_output(victim, source, paths, grid)
    assert np.vdot(model.waveform(victim, carrier, time), received) * step == pytest.approx(
        output[5, 0], abs=1e-3 * np.abs(output).max()
    )
    assert error_db(model.io_matrix(victim, source, paths) @ grid.ravel(), output) < -100


def test_the_effective_channel_between_two_uts_is_the_cascade_of_twisted_convolutions():
    """h_eff = w_rx * h * w_tx, with each * a twisted convolution summed on a fine grid."""
    victim, source = random_plan(3).replace(time_shift=1e-3, rolloff=0.9, freq_shift="auto").uts
    delay, doppler = 2e-6, victim.freq_shift - source.freq_shift + 300

    def pulse(ut, tau, nu):
        shift = np.exp(2j * np.pi * (ut.freq_shift * tau - nu * ut.time_shift))
        return (
            np.sqrt(ut.bins)
            * model.rrc(ut.bandwidth * tau, 0.9)
            * model.rrc(ut.duration * nu, 0.9)
            * shift
        )

    taus, nus = np.arange(-300, 301)[:, None] * 4e-7, np.arange(-600, 601) * 40.0
    tau, nu = 3e-6, doppler + 200
    matched = pulse(victim, -taus, -nus).conj() * np.exp(2j * np.pi * nus * taus)
    faded = pulse(source, tau - taus - delay, nu - nus - doppler) * np.exp(
        2j * np.pi * doppler * (tau - taus - delay)
    )
    summed = np.sum(matched * faded * np.exp(2j * np.pi * nus * (tau - taus))) * 4e-7 * 40
    assert abs(summed) > 0.05
    assert model.effective_channel(
        victim, source, model.Paths(1, delay, doppler), tau, nu
    ) == pytest.approx(summed, abs=1e-3)


def test_leakage_is_the_io_matrixs_energy():
    plan, paths = zakotfs.Plan.load("four_ut_sinc"), model.Paths(0.5, 1e-6, 2000)
    victim, source = plan.ut("UT-4"), plan.ut("UT-1")
    energies = np.abs(model.io_matrix(victim, source, paths)) ** 2
    assert model.leakage(victim, source, paths).lattice == pytest.approx(energies.sum())
    np.testing.assert_allclose(
        model.interference_map(victim, source, paths).ravel(), energies.sum(axis=1)
    )


def test_an_ideal_channel_keeps_a_uts_energy(rrc):
    ut = rrc.uts[0]
    assert model.leakage(ut, ut, model.Paths()).lattice == pytest.approx(ut.bins)
