# SPDX-License-Identifier: GPL-3.0-or-later
"""Python callers get an error that names the cause, or what they meant."""

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs import kernels

PLAN = zakotfs.Plan.load("four_ut_rrc")
FRAME = PLAN.geometry("UT-1")


@pytest.mark.parametrize(
    "call, cause",
    [
        (lambda: kernels.TurboEqualizer(FRAME)(np.ones((3, 15, 24))), "frames, 24, 15"),
        (lambda: kernels.PaperReceiver(FRAME)(np.ones((3, 2, 24, 15))), "frames, 24, 15"),
        (lambda: kernels.Modulator(FRAME)(np.ones((15, 24))), "frames, 24, 15"),
        (lambda: kernels.FrameMapper(FRAME)(np.ones((240, 3))), "shape"),
        (lambda: kernels.MatchedFilter(FRAME)(np.ones((9000, 2))), "one stream"),
        (lambda: kernels.Constellation(2).modulate([-1, 1]), "0 or 1"),
        (lambda: kernels.Constellation(2).soft_bits([1], []), "variances"),
        (lambda: kernels.make_paths([1, 1], [0, 0.31], [0, 0]), "seconds"),
        (lambda: zakotfs.fading_channel(PLAN, "UT-1", ([0, 2.51], [0, -3])), "seconds"),
        (lambda: zakotfs.Scenario(PLAN, 2).air({"UT-1": np.ones(7)}), "480 symbols"),
        (lambda: zakotfs.Scenario(PLAN, 2).air({"UT-9": np.ones(480)}), "no UT"),
        (lambda: zakotfs.random_symbols(PLAN, "UT-1", frames=2.5), "frames must be a whole"),
        (lambda: zakotfs.gaussian_noise("loud"), "snr_db"),
        (lambda: PLAN.replace(nu_p=1e3), "'doppler_period'"),
    ],
)
def test_a_refusal_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_values_may_be_typed_as_in_a_plan():
    assert zakotfs.fading_channel(PLAN, "UT-1", max_doppler="3 kHz").max_doppler() == 3000
    scenario = zakotfs.Scenario(PLAN, 2e0, "20 dB", "1 kHz")
    symbols = -scenario.symbols("UT-1")
    assert np.array_equal(scenario.air({"ut-1": symbols})[0], scenario.air({"UT-1": symbols})[0])
