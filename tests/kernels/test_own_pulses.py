# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's own pulse and pilot, through the kernels and the exact model."""

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs import kernels, model
from gnuradio.zakotfs.sim.channel_matrix import TrueChannel

from support import error_db, noise, one_ut, random_paths, receive, wrong_bits

TIME = np.arange(-1024, 1025) / 8
FREQUENCY = np.linspace(-0.7, 0.7, 2801)
RRC = {"time": TIME, "pulse": model.rrc(TIME, 0.1)}
RECTANGLE = {"frequency": [0, 0.5], "spectrum": [1, 1]}
TRAPEZIUM = {"frequency": [0, 0.35, 0.65], "spectrum": [1, 1, 0]}  # not orthogonal
LIKE_BUILT_IN = {
    "rrc in time": (RRC, {"pulse": "rrc"}),
    "rrc in frequency": (
        {"frequency": FREQUENCY, "spectrum": model.taper(FREQUENCY, 0.25)},
        {"pulse": "rrc", "rolloff": 0.25},
    ),
    "sinc": (RECTANGLE, {"pulse": "sinc"}),
    "one of each": (
        {"delay": RRC, "doppler": RECTANGLE},
        {"pulse": "rrc", "doppler_rolloff": 0},
    ),
    "gaussian": ((TIME, np.exp(-1.584 * TIME**2)), {"pulse": "gaussian"}),
}


@pytest.mark.parametrize("case", LIKE_BUILT_IN)
def test_a_table_of_a_built_in_pulse_gives_its_results(case):
    table, keys = LIKE_BUILT_IN[case]
    room = {"rolloff": 0.33} if case == "gaussian" else {}  # which has no edge to find
    plans = own, built_in = one_ut(pulse=table, **room), one_ut(**keys, **room)
    assert (own.uts[0].band, own.period) == (built_in.uts[0].band, built_in.period)
    streams, errors, estimates = [], [], []
    for plan in plans:
        scenario = zakotfs.Scenario(plan, 40, 12)
        faded = scenario.faded("UT-1", scenario.symbols("UT-1"))[0]
        streams.append(faded[plan.lead : plan.lead + 40 * plan.period])
        faded[plan.lead : plan.lead + 40 * plan.period] += 0.25 * noise(40 * plan.period)
        estimates.append(receive(plan, "UT-1", faded)[0])
        errors.append(wrong_bits(scenario, "UT-1", estimates[-1]).sum())
    assert error_db(*streams) < -50
    assert errors[1] > 50 and errors[0] == pytest.approx(errors[1], rel=0.05)


def test_the_model_of_an_rrc_table_is_the_closed_form():
    own, rrc = (one_ut(pulse=pulse).uts[0] for pulse in (RRC, "rrc"))
    paths, grid = random_paths(1), noise(360).reshape(24, 15)
    assert error_db(*(model.matched_output(ut, ut, paths, grid) for ut in (own, rrc))) < -55
    time = np.linspace(-1e-4, 1.2e-3, 300)
    assert error_db(*(model.waveform(ut, grid, time) for ut in (own, rrc))) < -55


@pytest.mark.parametrize(
    "pulse",
    [TRAPEZIUM, {"delay": RECTANGLE, "doppler": TRAPEZIUM}, {"delay": TRAPEZIUM, "doppler": RRC}],
)
def test_the_chain_and_the_known_channel_are_the_exact_models(pulse):
    plan = one_ut(M=18, N=7, pulse=pulse, pulse_tail=1024).replace(frame_period=5e-3)
    ut, frame = plan.uts[0], plan.geometry("UT-1")
    paths, grid = random_paths(0), noise(126).reshape(18, 7)
    exact = model.matched_output(ut, ut, paths, grid)
    channel = kernels.Multipath(plan.sample_rate, kernels.make_paths(*paths), -plan.lead)
    found = kernels.MatchedFilter(frame)(channel(kernels.Modulator(frame)(grid)))
    assert error_db(found, exact) < (-45 if ut.tables[0].is_rectangular else -60)
    told = kernels.ChannelOperator(frame)
    told.set_paths(kernels.make_paths(*paths))
    assert error_db(told(grid, False), exact) < -60


@pytest.mark.parametrize(
    "pulse",
    [
        TRAPEZIUM,
        {"delay": RRC, "doppler": TRAPEZIUM},
        {"delay": TRAPEZIUM, "doppler": RECTANGLE},
        {"delay": RECTANGLE, "doppler": TRAPEZIUM},
    ],
)
def test_turbo_estimates_the_channel_through_a_pulse_that_is_not_orthogonal(pulse):
    plan = one_ut(pulse=pulse)
    scenario, frame = zakotfs.Scenario(plan, 10, 25), plan.geometry("UT-1")
    air, paths = scenario.air()
    symbols, _, taps = kernels.TurboEqualizer(frame)(kernels.MatchedFilter(frame)(air), 3)
    exact = [TrueChannel(frame, each).taps for each in paths["UT-1"][:3]]
    assert error_db(taps, exact) < -25 and wrong_bits(scenario, "UT-1", symbols).mean() < 1e-3


def sent_pilot(plan, ut="UT-1"):
    frame = plan.geometry(ut)
    return kernels.FrameMapper(frame)(np.zeros(frame.data_symbols))[0]


def random_phases(seed):
    return np.exp(2j * np.pi * np.random.default_rng(seed).random((24, 15)))


def test_a_pilot_is_sent_as_given_with_the_energy_of_pdr_db():
    grid = 7 * noise(360).reshape(24, 15)
    wanted = grid / np.linalg.norm(grid) * np.sqrt(360 * 10**-0.3)
    assert error_db(sent_pilot(one_ut(pilot=grid, pdr_db=-3)), wanted) < -120


def test_a_grid_of_the_spread_pilot_gives_its_results():
    spread = one_ut(pilot="spread")
    air = zakotfs.Scenario(spread, 5, 15).air()[0]
    own = one_ut(pilot=sent_pilot(spread))
    assert error_db(*(receive(plan, "UT-1", air)[0] for plan in (own, spread))) < -60


def test_a_group_is_told_apart_by_pilots_of_its_own():
    plan = one_ut(pilot=random_phases(0), code="ldpc-1/2")
    uts = [plan.uts[0].stored(), {"name": "B", "shares": "UT-1", "pilot": random_phases(1)}]
    plan = zakotfs.Plan(sample_rate=1.44e6, antennas=2, uts=uts)
    assert error_db(sent_pilot(plan, "B") / np.abs(sent_pilot(plan, "B")), random_phases(1)) < -100
    rows = zakotfs.simulate(plan, plan.names, snr_db=15, max_frames=20, workers=1).rows
    assert [row["bler"] for row in rows] == [0, 0, 0]  # the last row is their sum
