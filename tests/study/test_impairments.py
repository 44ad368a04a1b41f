# SPDX-License-Identifier: GPL-3.0-or-later
"""The impairments, the PAPR and the ACLR, against closed forms."""

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs.study import Amplifier, Converter, IqImbalance, PhaseNoise, SimulationResults
from scipy.special import erfc

from support import error_db, noise, one_ut

# Many Doppler bins make the samples Gaussian, and sinc pulses fill the band and the time evenly.
EVEN = one_ut(M=8, N=64, pulse="sinc", pilot="spread", pdr_db=-15, max_doppler=0)
SCENARIO = zakotfs.Scenario(EVEN, 20)
SIGNAL = SCENARIO.transmitted("UT-1", SCENARIO.symbols("UT-1"))


def sent(impairment, samples=SIGNAL):
    return impairment.at_transmitter(samples, SCENARIO, "UT-1")


def power(samples):
    return np.mean(np.abs(samples) ** 2)


@pytest.mark.parametrize("backoff_db", [0, 4])
def test_a_limiter_has_bussgangs_distortion(backoff_db):
    output, ratio = sent(Amplifier(backoff_db, smoothness=200)), 10 ** (backoff_db / 10)
    gain = 1 - np.exp(-ratio) + np.sqrt(np.pi * ratio) / 2 * erfc(np.sqrt(ratio))
    linear = abs(np.vdot(SIGNAL, output)) ** 2 / np.vdot(SIGNAL, SIGNAL).real ** 2
    assert power(output) == pytest.approx(power(SIGNAL), rel=1e-4)
    assert 1 - linear == pytest.approx(1 - gain**2 / (1 - np.exp(-ratio)), rel=0.12)


def test_the_amplifier_follows_rapps_curve():
    ramp = np.sin(np.linspace(0, np.pi, SIGNAL.size)).astype(np.complex64)
    in_frames = ramp[EVEN.lead :][: 20 * EVEN.period]
    curve = ramp / (1 + (np.abs(ramp) ** 2 / (2 * power(in_frames))) ** 3) ** (1 / 6)
    output = sent(Amplifier("3.0103 dB", 3), ramp)
    assert error_db(output, curve * np.sqrt(power(ramp) / power(curve))) < -60


def test_the_phase_walks_at_the_rate_of_its_linewidth():
    turned = sent(PhaseNoise("2 Hz"), np.ones_like(SIGNAL))
    phases = np.angle(turned[EVEN.lead :][: 20 * EVEN.period]).reshape(20, -1)
    steps = phases[:, 60:-10] - phases[:, 10:-60]
    assert np.var(steps) == pytest.approx(2 * np.pi * 2 * 50 / EVEN.sample_rate, rel=0.1)
    assert np.abs(phases.mean(axis=1)).max() < 1e-3


def test_an_imbalance_has_the_image_rejection_of_its_formula():
    tone = np.exp(2j * np.pi * 100 * np.arange(SIGNAL.size) / SIGNAL.size)
    gain, cosine = 10 ** (1 / 20), np.cos(np.radians(5))
    at_receiver = IqImbalance(1, 5, "receiver")
    for output in (sent(IqImbalance(1, 5), tone), at_receiver.at_receiver(tone[None], SCENARIO)[0]):
        wanted, image = np.abs(np.fft.fft(output)[[100, -100]]) ** 2
        exact = (1 - 2 * gain * cosine + gain**2) / (1 + 2 * gain * cosine + gain**2)
        assert image / wanted == pytest.approx(exact, rel=1e-3)
    assert sent(at_receiver, tone) is tone


@pytest.mark.parametrize("bits", [5, 10])
def test_a_converters_noise_is_a_twelfth_of_its_step_squared(bits):
    samples = 37 * noise(SIGNAL.size)[None]
    step = 10 ** (15 / 20) / (2 ** (bits - 1) - 1)
    output = Converter(bits, 15).at_receiver(samples, SCENARIO)
    assert error_db(output, samples) == pytest.approx(10 * np.log10(step**2 / 12), abs=0.1)


def test_the_papr_and_the_aclr_of_a_gaussian_signal(tmp_path):
    def cubic(samples):
        return samples * (1 - 0.04 * np.abs(samples) ** 2)

    results = zakotfs.simulate(EVEN, snr_db=20, impairments=cubic, max_frames=150, out=tmp_path)
    # Of the third-order product's power, 2 a^2, a sixth falls on each side.
    exact = ((1 - 2 * 0.04) ** 2 + 4 / 3 * 0.04**2) / (0.04**2 / 3)
    own = zakotfs.simulate(EVEN, snr_db=20, papr=True, max_frames=20)  # a sinc's cut tails leak
    added = 10 ** (-results["aclr_db"][0] / 10) - 10 ** (-own["aclr_db"][0] / 10)
    assert added * exact == pytest.approx(1, abs=0.15)
    linear = SimulationResults.load(tmp_path).select(impairments="none").papr
    levels, shares = (np.array([row[key] for row in linear]) for key in ("papr_db", "ccdf"))
    ratios = 10 ** (levels / 10)  # Ochiai and Imai's count of the peaks above a level
    expected = 1 - np.exp(-512 * np.sqrt(np.pi / 3 * ratios) * np.exp(-ratios))
    assert np.abs(shares - expected).max() < 0.2 and (shares[0], shares[-1]) == (1, 0)
    assert results["papr_db"][0] < levels[shares <= 0.1][0] - 2


def test_each_impairment_costs_errors_and_a_larger_back_off_fewer():
    cases = {
        "none": None,
        "9 dB": "amplifier,backoff_db=9",
        "2 dB": Amplifier(2),
        "phase": "phase-noise,linewidth=100Hz",
        "image": "iq-imbalance,gain_db=2,phase_deg=10",
        "adc": "converter,bits=3",
        "own": (lambda samples, sample_rate: samples + 0.2 * (sample_rate == 240e3), "receiver"),
    }
    plan = one_ut(240e3, M=12, N=8, constellation="64qam", max_delay=0, max_doppler=0)
    results = zakotfs.simulate(
        plan, profile="awgn", snr_db=21, receivers="known", impairments=cases, max_frames=40
    )
    ber, aclr = (dict(zip(cases, results[key], strict=True)) for key in ("ber", "aclr_db"))
    assert all(ber[case] > 1.5 * ber["none"] for case in list(cases)[1:]), ber
    assert ber["2 dB"] > ber["9 dB"] and aclr["2 dB"] + 5 < aclr["9 dB"] < aclr["none"] - 5


@pytest.mark.parametrize(
    "given, cause",
    [
        ("amplifier,backof=3", "nearest is 'backoff_db'"),
        ("converter,bits=1", "converter: bits: must be at least 2"),
        ("phase-noise,linewidth=3dB", "wrong unit"),
        ("clipper", "one of amplifier"),
        (lambda samples: samples[1:], "must return .* finite samples"),
        (lambda samples: 0 * samples, "leave nothing"),
        (7, "is no function"),
        ({}, "at least one case"),
    ],
)
def test_a_bad_impairment_is_refused(given, cause):
    with pytest.raises(ValueError, match=cause):
        zakotfs.simulate(one_ut(240e3, M=12, N=4), snr_db=5, impairments=given, max_frames=1)
