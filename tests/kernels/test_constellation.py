# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import digital
from gnuradio.zakotfs.kernels import Constellation

from support import noise


def labels(bits):
    return (np.arange(2**bits)[:, None] >> np.arange(bits)[::-1]) & 1


@pytest.mark.parametrize("bits", [1, 2, 4, 6])
def test_points_have_unit_energy_and_gray_labels(bits):
    points = Constellation(bits).points
    np.testing.assert_array_equal(Constellation(bits).modulate(labels(bits)), points)
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1)
    distances = np.abs(points[:, None] - points)
    for a, b in np.argwhere(np.isclose(distances, distances[distances > 0].min())):
        assert int(a ^ b).bit_count() == 1


def test_bpsk_and_4qam_agree_with_gr_digital():
    for bits, stock in ((1, digital.constellation_bpsk()), (2, digital.constellation_qpsk())):
        points = np.array(stock.points())
        np.testing.assert_allclose(Constellation(bits).points, points / np.abs(points), atol=1e-6)


@pytest.mark.parametrize("bits", [1, 2, 4, 6])
@pytest.mark.parametrize("count", [1, 103])
def test_soft_and_hard_bits_match_a_naive_search(bits, count):
    constellation, symbols = Constellation(bits), noise(count)
    squared = np.abs(symbols[:, None] - constellation.points) ** 2
    naive = (
        np.transpose(
            [
                squared[:, column == 0].min(1) - squared[:, column == 1].min(1)
                for column in labels(bits).T
            ]
        ).ravel()
        / 0.2
    )
    np.testing.assert_allclose(constellation.soft_bits(symbols, [0.2]), naive, atol=1e-3)
    np.testing.assert_array_equal(constellation.hard_bits(symbols), naive > 0)


@pytest.mark.parametrize("bits", [1, 2, 4, 6])
def test_the_posterior_under_priors_matches_a_sum_over_the_points(bits):
    constellation, symbols = Constellation(bits), noise(103)
    points = constellation.points.astype(complex)
    priors = np.random.default_rng(0).normal(0, 4, (103, bits))
    weights = np.exp(priors @ labels(bits).T - np.abs(symbols[:, None] - points) ** 2 / 0.2)
    weights /= weights.sum(axis=1, keepdims=True)
    means, variance = constellation.posterior(symbols, 0.2, priors)
    np.testing.assert_allclose(means, weights @ points, atol=1e-3)
    assert variance == pytest.approx(
        np.sum(weights @ np.abs(points) ** 2 - np.abs(weights @ points) ** 2), rel=1e-2
    )
