# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.zakotfs.study.statistics import added, energy_sums, error_rate, error_sums, nmse_db


@pytest.mark.parametrize("bad_share", [0.002, 0.02, 0.5])
def test_the_interval_covers_the_rate_of_errors_that_come_in_bursts(bad_share):
    generator, frames, burst, bits = np.random.default_rng(0), 2000, 8, 480
    covered = 0
    for _ in range(500):
        errors = generator.geometric(1 / burst, frames) * (generator.random(frames) < bad_share)
        interval = error_rate(error_sums(errors, bits))
        covered += interval.low <= bad_share * burst / bits <= interval.high
    assert covered >= 0.93 * 500


def test_the_interval_narrows_to_the_normal_one():
    errors = np.random.default_rng(0).poisson(5, 100_000)
    interval = error_rate(error_sums(errors, 100))
    assert interval.high - interval.low == pytest.approx(
        2 * 1.96 * (5 / 100_000) ** 0.5 / 100, rel=0.03
    )


def test_no_errors_give_an_upper_bound():
    assert error_rate(error_sums(np.zeros(300), 1), 1.0) == (0, 0, 0.01)


def test_batches_add_up():
    errors = np.random.default_rng(0).poisson(1, 90)
    assert added([error_sums(part, 7) for part in np.split(errors, 3)]) == error_sums(errors, 7)


def test_the_nmse_interval_covers_the_ratio_of_means():
    generator = np.random.default_rng(0)
    intervals = [
        nmse_db(energy_sums(generator.exponential(0.01, 400), generator.exponential(1, 400)))
        for _ in range(500)
    ]
    assert 0.92 < np.mean([each.low <= -20 <= each.high for each in intervals]) < 0.98


def test_ten_of_ten_lost_has_the_exact_interval():
    assert error_rate(error_sums([1] * 10, 1), 1.0) == pytest.approx((1, 0.6915, 1), abs=1e-4)
