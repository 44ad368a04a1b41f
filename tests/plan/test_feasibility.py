# SPDX-License-Identifier: GPL-3.0-or-later
"""Plans that load but carry nothing: each is named, and its remedy carries every bit."""

import math

import numpy as np
import pytest
from gnuradio.zakotfs import CrystallizationWarning, PlanError, Scenario, kernels
from gnuradio.zakotfs.plan import UnworkableWarning
from gnuradio.zakotfs.plan.feasibility import capacity, lmmse_efficiency
from gnuradio.zakotfs.sim.scenario import matched_grids

from support import one_ut

pytestmark = pytest.mark.filterwarnings("ignore::gnuradio.zakotfs.PlanWarning")
GAUSSIAN = {"pulse": "gaussian"}


def remedy(caution):
    return dict(each.split(": ") for each in str(caution).split("; try ")[1].split(" and "))


def lost_frames(plan, frames):
    """With no channel but a phase, and noise 50 dB below the data."""
    frame, scenario = plan.geometry("UT-1"), Scenario(plan, frames, 50)
    sent = kernels.Modulator(frame)(kernels.FrameMapper(frame)(scenario.symbols("UT-1")))
    grids = matched_grids(plan, "UT-1", scenario.noisy(sent * np.complex64(np.exp(1j))))
    soft = kernels.TurboEqualizer(frame).soft_bits(grids)[0].reshape(frames, -1)
    return np.any((soft > 0) != scenario.bits("UT-1"), axis=1).sum()


@pytest.mark.parametrize(
    "keys, hopeless",
    [
        (GAUSSIAN | {"alpha": 0.01}, True),
        (GAUSSIAN | {"alpha": 0.05, "constellation": "64qam", "code": "ldpc-8/9"}, True),
        ({"pdr_db": 70}, True),
        ({"pdr_db": -100}, True),
        ({"pdr_db": -100, "pilot": "spread"}, True),
        (GAUSSIAN | {"alpha": 0.3}, False),
        (GAUSSIAN | {"alpha": 0.5, "constellation": "64qam", "code": "ldpc-8/9"}, False),
        ({"pdr_db": -60}, False),
        ({"pdr_db": -30, "pilot": "spread"}, False),
        ({"M": 16, "N": 2, "pilot": "spread", "pdr_db": -12}, False),
        ({"M": 2, "N": 2, "pilot": "spread", "pdr_db": 5}, False),
        ({"M": 8, "N": 8, "pilot": "spread", "constellation": "64qam"}, False),
        (
            {
                "M": 24,
                "pilot": "spread",
                "constellation": "16qam",
                "code": "ldpc-2/3",
                "pdr_db": -15,
            },
            False,
        ),
        (GAUSSIAN | {"sample_rate": 8e6, "M": 180, "N": 4, "pdr_db": 3}, False),
        (GAUSSIAN | {"M": 24, "alpha": 0.9, "constellation": "64qam", "code": "ldpc-8/9"}, False),
        (GAUSSIAN | {"rolloff": 0.02, "constellation": "64qam", "code": "ldpc-8/9"}, False),
        (GAUSSIAN | {"M": 24, "constellation": "64qam"}, False),
    ],
    ids=str,
)
def test_the_plan_loses_frames_and_its_remedy_does_not(keys, hopeless):
    frames = 40 if "M" in keys else 3
    plan = one_ut(**keys)
    (caution,) = plan.cautions
    assert isinstance(caution, UnworkableWarning) == hopeless
    if hopeless:
        with pytest.raises(PlanError, match=r"UT-1: (alpha|pdr_db): .*; try "):
            plan.require_workable()
    else:
        plan.require_workable()
    mended = plan.replace(**remedy(caution))
    assert mended.cautions == ()
    assert lost_frames(plan, frames) > 0 == lost_frames(mended, frames)


SPREAD = {"pilot": "spread", "max_delay": 0, "max_doppler": 0}


@pytest.mark.parametrize(
    "keys, cause, key",
    [
        ({"N": 7, "M": 24, "max_doppler": 6e3, "constellation": "16qam"}, "fills", "doppler_bins"),
        (SPREAD | GAUSSIAN | {"M": 8, "N": 16, "alpha": 1.0}, "so long a pulse", "alpha"),
        (SPREAD | {"M": 8, "N": 60, "max_doppler": 3e3, "constellation": "64qam"}, "17%", "code"),
        (SPREAD | {"M": 1, "N": 40, "max_doppler": 2e3, "pdr_db": -3}, "102%", "delay_bins"),
    ],
    ids=str,
)
def test_plans_that_lose_frames_in_a_channel_are_named(keys, cause, key):
    plan = one_ut(**keys)
    (caution,) = plan.cautions
    assert cause in str(caution) and key in remedy(caution)
    assert plan.replace(**remedy(caution)).cautions == ()


def test_orthogonal_pulses_have_shannons_capacity():
    ut = one_ut(pdr_db=10).uts[0]
    assert capacity(ut) == pytest.approx(math.log2(1 + 1e6 / 11))
    assert lmmse_efficiency(ut) == pytest.approx(math.log2(1 + 10**3.5 / 11))


@pytest.mark.parametrize("alpha", [0.3, 1.584])
def test_gaussian_pulses_have_the_capacity_of_their_gram_matrix(alpha):
    """Two such pulses n symbols apart have the inner product exp(-alpha n^2 / 2)."""
    apart = (np.arange(100)[:, None] - np.arange(100) + 50) % 100 - 50  # a frame is periodic
    gains = np.linalg.eigvalsh(np.exp(-alpha * apart**2 / 2))
    snrs = np.outer(gains, gains) / 2
    ut = one_ut(**GAUSSIAN, alpha=alpha).uts[0]
    assert capacity(ut) == pytest.approx(np.mean(np.log2(1 + 1e6 * snrs)), rel=0.01)
    errors = np.mean(1 / (1 + 10**3.5 * snrs))
    assert lmmse_efficiency(ut) == pytest.approx(-math.log2(errors), rel=0.01)


@pytest.mark.parametrize("pulse", ["sinc", "rrc", "gaussian", "gaussian-sinc"])
@pytest.mark.parametrize("pilot", ["embedded", "spread"])
def test_the_defaults_carry_64_qam(pulse, pilot):
    code = "ldpc-8/9" if pulse == "gaussian" else "none"
    assert one_ut(pulse=pulse, pilot=pilot, constellation="64qam", code=code).cautions == ()


@pytest.mark.parametrize(
    "max_delay, max_doppler", [(1e-6, 8e3), (1e-4, 100), (5e-5, 8e3), (1e-4, 2e3)]
)
def test_the_period_that_is_offered_meets_the_crystallization_condition(max_delay, max_doppler):
    plan = one_ut(5e6, pilot="spread", max_delay=max_delay, max_doppler=max_doppler)
    (caution,) = plan.cautions
    assert min(plan.replace(**remedy(caution)).uts[0].crystallization_margins) > 1


def test_no_period_is_offered_for_an_overspread_channel():
    with pytest.warns(CrystallizationWarning, match="overspread: .* is 1.6, and must be below 1$"):
        one_ut(pilot="spread", max_delay=1e-4, max_doppler=8e3)


def test_a_band_that_fills_the_sample_rate_is_named_once_it_must_be_synchronised():
    plan = one_ut(400e3, freq_shift=0)
    (caution,) = plan.with_beacon().cautions
    assert plan.cautions == () and remedy(caution) == {"sample_rate": "495 kS/s"}
    assert plan.with_beacon().replace(**remedy(caution)).cautions == ()


def test_a_clean_gaussian_frame_with_a_very_quiet_guard_is_received():
    keys = {"M": 127, "N": 8, "doppler_period": 6172.8, "max_delay": 13.5e-6, "max_doppler": 50}
    keys |= GAUSSIAN | {"pdr_db": -5, "code": "ldpc-2/3", "freq_shift": -391232}
    plan = one_ut(2520477.696, **keys).with_beacon()
    scenario = Scenario(plan, 24, 70)
    sent = scenario.transmitted("UT-1", scenario.symbols("UT-1"))
    grids = matched_grids(plan, "UT-1", scenario.noisy(sent))
    metrics = kernels.TurboEqualizer(plan.geometry("UT-1")).soft_bits(grids[:24])[1]
    assert metrics["decoded"].all()
