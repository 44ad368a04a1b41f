# SPDX-License-Identifier: GPL-3.0-or-later
"""CP-OFDM against closed forms, and against Sionna's PUSCH chain."""

import re

import numpy as np
import pytest
from generated.cases import plans
from gnuradio.zakotfs import Plan, PlanError, Scenario, simulate
from gnuradio.zakotfs.plan.plan import builtin_plans
from gnuradio.zakotfs.sim.link import play
from gnuradio.zakotfs.sim.ofdm import Ofdm
from gnuradio.zakotfs.sim.zak_otfs import ZakOtfs
from gnuradio.zakotfs.study.statistics import binomial_interval
from hypothesis import Phase, assume, event, given, settings
from scipy import special

pytestmark = pytest.mark.filterwarnings("ignore::gnuradio.zakotfs.PlanWarning")


def plan_of(uts=1, **keys):
    """Without a pilot's energy to speak of, a frame has 360 for 360 kHz and 1 ms."""
    entries = [{"name": "abc"[i], "freq_shift": 360e3 * (i - 1)} for i in range(uts)]
    common = {"bandwidth": 360e3, "duration": 1e-3, "doppler_period": 30e3, "max_delay": 2.51e-6}
    common |= {"sample_rate": 1.92e6, "pulse": "sinc", "pilot": "spread", "pdr_db": -60}
    return Plan(uts=entries, **common | keys)


def scores(waveform, scenario, *receivers, ut="a"):
    return waveform.receive(play(scenario, waveform), [ut], receivers)[ut]


def ber(score):
    return score.errors.mean() / score.bits


@pytest.mark.parametrize("receiver", Ofdm.receivers)
def test_in_noise_alone_the_ber_is_that_of_qpsk_less_the_prefix(receiver):
    scenario = Scenario(plan_of(), 150, 6.0, profile="awgn")
    found = scores(Ofdm(15e3, 4), scenario, receiver)[receiver]
    # 336 elements share the energy of 360, and their prefixes take 1/15 of that.
    expected = special.erfc(np.sqrt(10**0.6 / 2)) / 2
    assert ber(found) == pytest.approx(expected, rel=0.06 if "known" in receiver else 0.12)


@pytest.mark.parametrize("antennas", [1, 2])
def test_in_rayleigh_fading_the_ber_is_that_of_maximum_ratio_combining(antennas):
    scenario = Scenario(plan_of(antennas=antennas), 1000, 3.0, max_doppler=300.0, profile="eva")
    found = scores(Ofdm(15e3, 1), scenario, "known-one-tap")["known-one-tap"]
    one = (1 - np.sqrt(10**0.3 / (2 + 10**0.3))) / 2
    assert ber(found) == pytest.approx(one if antennas == 1 else one**2 * (3 - 2 * one), rel=0.07)


def test_doppler_moves_the_power_between_subcarriers_that_theory_gives():
    waveform, scenario = Ofdm(15e3, 1), Scenario(plan_of(), 600, 80.0, max_doppler=3e3)
    frames = waveform.frames(play(scenario, waveform), "a")[1]
    dopplers = 3e3 * np.cos(np.pi * (np.arange(64) + 0.5) / 64)
    others = np.delete(np.arange(24), 12) - 12
    expected = np.mean(np.sum(np.sinc(others + dopplers[:, None] / 15e3) ** 2, axis=1))
    assert frames.disturbance[12] == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("profile", ["veh-a", "veh-a,doppler_shift=9kHz,doppler_rate=1e5"])
def test_the_true_matrices_explain_the_samples(profile):
    waveform = Ofdm(15e3, 1)
    scenario = Scenario(plan_of(sample_rate=3.84e6), 5, 80.0, max_doppler=4e3, profile=profile)
    frames = waveform.frames(play(scenario, waveform), "a")[1]
    assert np.abs(frames.paths["doppler"]).max() <= 4e3
    for received, sent, paths in zip(frames.received, frames.sent, frames.paths, strict=True):
        expected = (frames.grid.true_matrices(paths[0], slice(None)) @ sent[..., None])[..., 0]
        assert np.sum(np.abs(received[0] - expected) ** 2) < 1e-5 * np.sum(np.abs(expected) ** 2)


@pytest.mark.parametrize("bandwidth", [360e3, 1500e3])  # one run of subcarriers, and three
def test_the_receivers_that_know_of_it_remove_inter_carrier_interference(bandwidth):
    plan = plan_of(bandwidth=bandwidth, sample_rate=3.84e6, constellation="16qam")
    receivers = ("known", "known-one-tap", "wiener", "iterative")
    found = scores(Ofdm(15e3, 4), Scenario(plan, 10, 40.0, max_doppler=1500.0), *receivers)
    assert ber(found["known"]) < 0.2 * ber(found["known-one-tap"])
    assert ber(found["iterative"]) < 0.7 * ber(found["wiener"])


@pytest.mark.parametrize("profile", ["veh-a", "veh-a,k_db=6"])
def test_the_wiener_estimator_has_the_error_that_it_claims(profile):
    waveform = Ofdm(30e3, 2, tracking=2)
    scenario = Scenario(plan_of(), 400, 10.0, max_doppler=2e3, profile=profile)
    frames = waveform.frames(play(scenario, waveform), "a")[1]
    found = frames.estimator.estimate(frames.received, frames.grid.pilots, frames.disturbance)
    measured = np.mean(np.abs(found.gains - frames.true_gains) ** 2)
    assert measured == pytest.approx(found.errors.mean(), rel=0.1)


def test_in_a_still_flat_channel_the_estimators_error_is_that_of_a_mean():
    waveform, scenario = Ofdm(15e3, 2), Scenario(plan_of(), 1, max_doppler=0.0, profile="flat")
    frames = waveform.frames(play(scenario, waveform), "a")[1]
    found = frames.estimator.estimate(frames.received, frames.grid.pilots, np.array(0.1))
    assert found.errors == pytest.approx(1 / (1 + 24 / 0.1))


@pytest.mark.parametrize("spacing", [15e3, 60e3, 120e3])
def test_neighbours_fill_the_band_and_are_orthogonal(spacing):
    plan, waveform = plan_of(3), Ofdm(spacing, 1)
    frequencies = np.concatenate([waveform.grid(plan, ut).lattice.frequencies for ut in "abc"])
    assert frequencies == pytest.approx(np.arange(-540e3 + spacing / 2, 540e3, spacing))
    reception = play(Scenario(plan, 2, 100.0, profile="awgn"), waveform)
    assert waveform.frames(reception, "b")[1].disturbance.max() < 1e-8


@pytest.mark.parametrize("name", builtin_plans())
def test_every_ut_of_a_plan_has_zak_otfs_energy_and_area_and_is_received(name):
    plan, waveform = Plan.load(name), Ofdm()
    if len(plan.groups) < len(plan.uts):
        with pytest.raises(ValueError, match="share theirs"):
            waveform.payload_bits(plan, max(plan.groups, key=len)[0])
        return
    scenario = Scenario(plan, 4, 40.0, profile="awgn")
    for ut in plan.uts:
        ours, theirs = (each.transmit(scenario, ut.name).samples for each in (waveform, ZakOtfs()))
        assert np.vdot(ours, ours).real == pytest.approx(np.vdot(theirs, theirs).real, rel=0.1)
        lattice = waveform.grid(plan, ut.name).lattice
        symbol = np.diff(lattice.edges).max() / plan.sample_rate
        span = lattice.edges[[0, -1]] / plan.sample_rate
        assert span == pytest.approx(ut.time_span, abs=symbol)
        assert lattice.frequencies[[0, -1]] == pytest.approx(ut.band, abs=1.01 * lattice.spacing)
    found = waveform.receive(play(scenario, waveform), plan.names, waveform.default_receivers)
    assert not any(each.errors.any() for own in found.values() for each in own.values())


@settings(max_examples=15, phases=[Phase.generate])
@given(plans())
def test_any_plan_is_received_or_refused_with_the_reason(keys):
    try:
        plan = Plan.from_dict(keys)
    except PlanError:
        assume(False)
    assume(plan.period * plan.antennas < 40000)
    waveform = Ofdm()
    try:
        # Its receivers leave an echo beyond the prefix as interference.
        prefix = waveform.prefix / waveform.grid(plan, plan.names[0]).lattice.spacing
        delay = min(prefix / 2, *(ut.max_delay for ut in plan.uts))
        scenario = Scenario(plan, 3, 50.0, profile=((0, delay), (0, -10)), max_doppler=0.0)
        found = waveform.receive(play(scenario, waveform), plan.names, list(Ofdm.receivers))
    except ValueError as error:
        reason = re.search("share theirs|too few|OFDM symbol|too large", str(error))
        assert reason, error
        event(f"refused: {reason[0]}")
    else:
        rates = {(ut, name): ber(each) for ut, own in found.items() for name, each in own.items()}
        assert max(rates.values()) < 0.05, rates


def test_learning_a_frames_few_paths_lowers_the_estimators_error():
    waveform, scenario = Ofdm(30e3, 4), Scenario(plan_of(), 60, 10.0, max_doppler=3e3)
    frames = waveform.frames(play(scenario, waveform), "a")[1]
    errors = np.zeros(6)
    for received, sent, truth in zip(frames.received, frames.sent, frames.true_gains, strict=True):
        powers = np.ones(frames.estimator.rays)
        for step in range(errors.size):
            found = frames.estimator.estimate(received, sent, frames.disturbance, powers)
            errors[step] += np.mean(np.abs(found.gains - truth) ** 2)
    assert errors[-1] < 0.9 * errors[0]


def test_simulate_takes_it_with_impairments():
    results = simulate(
        plan_of(code="ldpc-1/2"),
        profile="awgn",
        ebn0_db=[-2, 8],
        waveforms="ofdm,spacing=30kHz,pilot_symbols=2",
        impairments="amplifier,backoff_db=8",
        max_frames=10,
        workers=1,
    )
    lost = {(row["receiver"], row["ebn0_db"]): row["bad_frames"] for row in results.rows}
    assert lost == {("wiener", -2): 10, ("known", -2): 10, ("wiener", 8): 0, ("known", 8): 0}


def test_the_default_spacing_and_pilots_follow_the_channel():
    still, fast = (Ofdm().grid(plan_of(max_doppler=each), "a") for each in (5, 6000))
    assert still.lattice.spacing <= 30e3 and fast.lattice.spacing >= 60e3
    assert np.count_nonzero(still.pilots) < np.count_nonzero(fast.pilots)


def test_the_numerology_is_nrs_slot():
    assert Ofdm(15e3, 2).numerology(plan_of(), "a") == (
        "14 symbols of 24 subcarriers, 15 kHz apart; a prefix of 4.76 us; 24 pilots in 2 symbols"
    )


def test_only_the_frames_that_were_sent_are_counted():
    scenario = Scenario(plan_of(code="ldpc-1/2"), 20, 30.0, profile="awgn", activity=0.5)
    found = scores(Ofdm(), scenario, "iterative")["iterative"]
    assert found.errors.tolist() == [0] * scenario.sending("a").sum()


@pytest.mark.parametrize(
    "keys, receiver, complaint",
    [
        ({"spacing": 1e3}, "known", "hold no OFDM symbol"),
        ({"spacing": 9e9}, "known", "hold no OFDM symbol"),
        ({"pilot_symbols": 5}, "known", "pilot_symbols"),
        ({}, "turbo", "wiener"),
    ],
)
def test_what_cannot_work_is_refused(keys, receiver, complaint):
    with pytest.raises(ValueError, match=complaint):
        scores(Ofdm(**keys), Scenario(plan_of(), 1), receiver)


# Sionna 2.2 over Veh-A with 360 kHz, four DMRS symbols, QPSK and 240 bits a millisecond, by the
# spacing in kHz and the Doppler. Of 400 blocks, the shares lost at 5, 10, 15 and 20 dB with the
# Wiener estimator and with the true gains.
SIONNA = {
    (15, 815): ((0.40, 0.11, 0.005, 0), (0.35, 0.083, 0, 0)),
    (15, 3000): ((0.99, 0.98, 0.97, 0.96), (0.39, 0.090, 0.010, 0)),
    (15, 6000): ((1, 1, 1, 1), (0.76, 0.48, 0.33, 0.26)),
    (30, 815): ((0.43, 0.15, 0.005, 0), (0.39, 0.12, 0.003, 0)),
    (30, 3000): ((0.55, 0.19, 0.040, 0.020), (0.41, 0.080, 0.020, 0.005)),
    (30, 6000): ((0.98, 0.97, 0.95, 0.95), (0.50, 0.11, 0.015, 0.005)),
}


@pytest.mark.slow
@pytest.mark.parametrize("spacing, doppler", SIONNA)
def test_the_intervals_meet_sionnas(spacing, doppler):
    # A frame is one slot, and its message has NR's CRC of 16 bits.
    code = {15: "ldpc-256/480", 30: "ldpc-136/240"}[spacing]
    plan = plan_of(duration=15e-3 / spacing, sample_rate=3.84e6, code=code)
    waveform = Ofdm(1e3 * spacing, 4, pilot_db=3.0103, data_beside_pilots=False)
    apart = []
    for snr_db, *figures in zip((5, 10, 15, 20), *SIONNA[spacing, doppler], strict=True):
        found = scores(waveform, Scenario(plan, 400, snr_db, doppler), "wiener", "known-one-tap")
        for (name, score), figure in zip(found.items(), figures, strict=True):
            ours = binomial_interval(np.count_nonzero(score.errors), 400)
            theirs = binomial_interval(round(400 * figure), 400)
            if ours.low > theirs.high or theirs.low > ours.high:
                apart.append((name, snr_db, ours.value, theirs.value))
    assert apart == []
