# SPDX-License-Identifier: GPL-3.0-or-later
"""The frames' code by itself, for any number of symbols."""

import numpy as np
import pytest
from gnuradio.zakotfs import kernels


@pytest.mark.parametrize("symbols", [100, 5000])  # one block, and three
def test_a_frame_that_fails_gives_its_own_best_guess(symbols):
    code = kernels.FrameCode(symbols, 4, 0.5)
    generator = np.random.default_rng(0)
    data = generator.integers(0, 256, (2, code.data_bytes), np.uint8)
    levels = 2.0 * code.encode(data) - 1
    variances = np.array([[0.3], [1.2]])
    received = levels + np.sqrt(variances) * generator.standard_normal(levels.shape)
    found, holds, posterior = code.decode(2 * received / variances)
    assert holds.tolist() == [True, False]
    assert np.array_equal(found[0], data[0]) and np.array_equal(np.sign(posterior[0]), levels[0])
    assert 0.02 < np.unpackbits(found[1] ^ data[1]).mean() < 0.3


@pytest.mark.parametrize("arguments", [(0, 2, 0.5), (100, 3, 0.5), (100, 2, 0.95), (10, 2, 0.5)])
def test_an_unfit_frame_is_refused(arguments):
    with pytest.raises(ValueError, match=r"symbol|rate"):
        kernels.FrameCode(*arguments)
