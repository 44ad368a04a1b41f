# SPDX-License-Identifier: GPL-3.0-or-later
"""The waveforms beside Zak-OTFS, against their definitions and closed forms."""

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs.sim.chips import Chips
from gnuradio.zakotfs.sim.linear_stages import BandedStage, DenseStage
from gnuradio.zakotfs.sim.link import play
from gnuradio.zakotfs.study import Afdm, Allocation, McOtfs, SimulationResults
from gnuradio.zakotfs.study.contenders import WAVEFORMS, contenders
from scipy.special import erfc

from support import error_db, noise, one_ut

pytestmark = pytest.mark.filterwarnings("ignore::gnuradio.zakotfs.PlanWarning")
SMALL = {"sample_rate": 240e3, "M": 12, "N": 4}


class SingleCarrier:
    def modulate(self, symbols, allocation):
        return symbols


class OneOfdmSymbol:
    """Its prefix is long enough for the pulses' tails too."""

    def symbols(self, allocation):
        return allocation.chips - 8

    def modulate(self, symbols, allocation):
        chips = np.fft.ifft(symbols)
        return np.hstack([chips[:, -8:], chips])


def e(turns):
    return np.exp(2j * np.pi * turns)


def matrix_of(precoder):
    return precoder.prefix @ precoder.forward(np.eye(precoder.prefix.shape[1])).T


@pytest.mark.parametrize(
    "plan, profile",
    [
        (zakotfs.Plan.load("four_ut_rrc"), "veh-a"),
        (zakotfs.Plan.load("four_ut_sinc"), "tdl-c,delay_spread=300ns"),
        (one_ut(1e6, pulse="gaussian", max_delay=20e-6), ((0, 19e-6), (0, 0))),
    ],
)
def test_the_chips_channel_is_what_the_paths_do_to_the_samples(plan, profile):
    chips, scenario = Chips(plan, "UT-1"), zakotfs.Scenario(plan, 3, 20, 7000, profile=profile)
    sent = noise(3 * chips.count).reshape(3, -1) * [[0], [1], [0]]
    samples, paths = scenario.propagated("UT-1", chips.shape(sent))
    assert error_db(chips.match(samples, 3)[1], chips.channel(paths[1]) @ sent[1]) < -45


def test_afdm_is_its_formula_and_moves_a_path_to_one_diagonal():
    size, prefix, delay, doppler = 61, 3, 2, -1
    ut = one_ut(max_doppler=1000).uts[0]  # one bin
    matrix = matrix_of(Afdm(guard=1).mapping(Allocation(size + prefix, size * 1e3, prefix, ut), 1))
    n, m = np.arange(-prefix, size)[:, None], np.arange(size)
    chirps = e(5 / (2 * size) * n**2 + n * m / size + m**2 / (np.pi * size**2)) / np.sqrt(size)
    assert error_db(matrix, chirps) < -150  # the prefix continues each chirp
    heard = e(doppler * n[prefix:] / size) * matrix[prefix - delay : -delay]
    effective = np.abs(matrix[prefix:].conj().T @ heard)
    assert np.allclose(effective, np.roll(np.eye(size), doppler - 5 * delay, 0), atol=1e-9)


def test_multicarrier_otfs_is_the_symplectic_transform_and_then_ofdm():
    ut, grid = one_ut().uts[0], noise(6 * 4).reshape(6, 4)
    k, n = np.arange(6), np.arange(4)
    carriers = e(-np.outer(k, k) / 6) @ grid @ e(np.outer(n, n) / 4) / np.sqrt(24)
    blocks = (e(np.outer(np.arange(-2, 6), k) / 6) @ carriers / np.sqrt(6)).T
    allocation = Allocation(33, 6 * ut.doppler_period, 2, ut)
    each = matrix_of(McOtfs().mapping(allocation, 1)) @ grid.ravel()
    one = matrix_of(McOtfs("frame").mapping(allocation._replace(chips=26), 1)) @ grid.ravel()
    assert error_db(each, blocks.ravel()) < -100
    assert error_db(one, np.append(blocks[-1, -2:], blocks[:, 2:])) < -100


@pytest.mark.parametrize("waveform", [Afdm(), McOtfs()])
def test_the_banded_stage_is_the_dense_one(waveform):
    plan = one_ut()
    chips, paths = Chips(plan, "UT-1", 100), zakotfs.Scenario(plan, 2).air()[1]["UT-1"]
    precoder = waveform.mapping(Allocation(100, chips.rate, 1, plan.uts[0]), 2)
    channels, heard = [chips.channel(each) for each in paths], noise(chips.heard)
    prior = [0.3 * noise(precoder.prefix.shape[1], seed) for seed in (1, 2)], [0.9, 0.2]
    banded = BandedStage(channels, [precoder] * 2, heard, 0.05)(*prior)
    dense = DenseStage(channels, [matrix_of(precoder)] * 2, heard, 0.05)(*prior)
    for mean, variance, (ours, spread), (exact, spreads) in zip(*prior, banded, dense, strict=True):
        gain, gains = (variance / (variance + each) for each in (spread, spreads))
        assert error_db(gain * (ours - mean), gains * (exact - mean)) < -60
        assert gain[0] == pytest.approx(gains.mean(), rel=1e-3)


@pytest.mark.parametrize("given", [*WAVEFORMS, SingleCarrier])
def test_all_have_the_same_energy_area_and_draws(given):
    plan = zakotfs.Plan.load("four_ut_coded").replace(power_db=2, beacon=True)
    scenario, ut = zakotfs.Scenario(plan, 30, on_air="UT-1"), plan.ut("UT-1")
    ours, other = (contenders(plan, [], each, None)[0].waveform for each in ("zak-otfs", given))
    powers = np.abs(other.transmit(scenario, "UT-1").samples) ** 2
    assert powers.sum() / 30 == pytest.approx(ours.energy(plan, "UT-1"), rel=0.02)
    assert other.energy(plan, "UT-1") == pytest.approx(ours.energy(plan, "UT-1"))
    assert 0.85 < other.payload_bits(plan, "UT-1") / ours.payload_bits(plan, "UT-1") < 1.15
    first, second = (play(scenario, each).paths["UT-1"][1] for each in (ours, other))
    assert np.array_equal(*map(zakotfs.kernels.paths_array, (first, second)))

    plan = plan.replace(beacon=False)
    samples = other.transmit(zakotfs.Scenario(plan, 30), "UT-1").samples
    times = (np.arange(samples.size) - plan.lead) % plan.period / plan.sample_rate
    hertz = np.fft.fftfreq(samples.size, 1 / plan.sample_rate)
    for values, axis, (low, high) in (
        (samples, times, ut.time_span),
        (np.fft.fft(samples), hertz, ut.band),
    ):
        assert np.average((low <= axis) & (axis <= high), weights=np.abs(values) ** 2) > 0.97


def rayleigh(snr, antennas=1):
    """QPSK's BER at this Eb/N0, with maximal-ratio combining of one or two antennas."""
    one = (1 - np.sqrt(snr / (1 + snr))) / 2
    return one if antennas == 1 else one**2 * (3 - 2 * one)


@pytest.mark.parametrize(
    "profile, antennas, ebn0_db, form",
    [
        ("awgn", 1, 6, lambda snr: erfc(np.sqrt(snr)) / 2),
        ("flat", 1, 8, rayleigh),
        ("flat", 2, 3, lambda snr: rayleigh(snr, 2)),
    ],
)
def test_each_meets_the_closed_form_in_eb_n0(profile, antennas, ebn0_db, form):
    plan = one_ut(**SMALL, max_delay=0, max_doppler=0, pdr_db=-2).replace(antennas=antennas)
    results = zakotfs.simulate(
        plan,
        profile=profile,
        ebn0_db=ebn0_db,
        waveforms=["mc-otfs", "afdm", SingleCarrier()] if antennas == 1 else "afdm",
        receivers="known",
        max_frames=300,
    )
    ours = zakotfs.simulate(
        plan, profile=profile, ebn0_db=ebn0_db, receivers="known-ep", max_frames=300
    )
    results = SimulationResults(results.rows + ours.rows, {})
    exact = form(10 ** (ebn0_db / 10) / (1 + 10**-0.2))  # the pilot has its share of Eb
    assert (results["ber_low"] < exact).all() and (exact < results["ber_high"]).all()
    assert (results["ber_high"] < 2 * results["ber_low"]).all()


def test_spreading_gains_the_diversity_that_one_subcarrier_lacks():
    plan = one_ut(**SMALL, max_delay=12e-6, max_doppler=0, pilot="spread", pdr_db=-40)
    results = zakotfs.simulate(
        plan,
        profile=((0, 5.6e-6, 11.1e-6), (0, 0, 0)),
        ebn0_db=12,
        waveforms=["afdm", OneOfdmSymbol],
        receivers=["known", "known-ep"],
        max_frames=200,
    )
    lmmse, ep, subcarriers, _ = results["ber"]
    assert ep < 0.6 * lmmse and lmmse < 0.6 * subcarriers
    # Its receiver hears the prefix too, which can only help.
    assert 0.4 < subcarriers / rayleigh(10**1.2 * 39 / 47) < 1.2


def test_uts_on_one_allocation_are_told_apart_with_the_decoders_help():
    ut = {"M": 12, "N": 8, "doppler_period": 15e3, "max_delay": 2.51e-6, "max_doppler": 815}
    plan = zakotfs.Plan(
        sample_rate=360e3, antennas=2, pulse="rrc", code="ldpc-3/4", uts=[ut, {"shares": "UT-1"}]
    )
    results = zakotfs.simulate(
        plan, "all", snr_db=12, waveforms="afdm", receivers=["known", "known-ep"], max_frames=40
    )
    lmmse, ep = results.select(ut="sum")["bler"]
    assert ep < 0.1 and ep < 0.5 * lmmse


def test_a_waveform_may_name_its_own_receivers():
    plan, typed = one_ut(), ["zak-otfs", "ofdm,receivers=iterative+known,pilot_db=3", "afdm"]
    found = {x.name: list(x.receivers) for x in contenders(plan, ["UT-1"], typed, "known-ep")}
    assert found == {
        "zak-otfs": ["known-ep"],
        "ofdm,pilot_db=3": ["iterative", "known"],
        "afdm": ["known-ep"],
    }
    with pytest.raises(ValueError, match="afdm has no receiver turbo"):
        contenders(plan, ["UT-1"], "afdm,receivers=turbo", None)


def test_curves_differ_in_more_than_colour_and_a_sweep_warns_once():
    plan = one_ut(max_delay=1e-6)
    with pytest.warns(zakotfs.PlanWarning, match="than the default, veh-a") as caught:
        results = zakotfs.simulate(
            plan, snr_db=[50, 60], waveforms=["zak-otfs", "afdm"], max_frames=1
        )
    assert len(caught) == 1
    lines = [each.lines[0] for each in results.plot("throughput").axes[0].containers]
    assert [each.get_linestyle() for each in lines] == ["-", "--", "--"]
    assert len({each.get_marker() for each in lines}) == 3
    # With no error, a frame's bits over its 360 bins, which the roll-off widens on both axes.
    bits = 2 * plan.data_symbols("UT-1")
    assert results["spectral_efficiency"][1] == pytest.approx(bits / (360 * 1.1**2))


def test_the_figure_shows_the_setting_and_every_curve():
    results = zakotfs.simulate(
        one_ut(**SMALL),
        snr_db=-5,
        speed=["36 km/h", 20],
        carrier=1e9,
        impairments="amplifier,backoff_db=-20,smoothness=100",  # every frame has one PAPR
        max_frames=2,
    )
    figure = results.plot("throughput", "papr")
    assert figure.texts[0].get_text().startswith("UT-1, veh-a, SNR -5 dB, 1 GHz, amplifier")
    throughput, papr = figure.axes[:2]
    assert throughput.lines[0].get_xydata().tolist() == [[36, 0], [72, 0]]
    assert all(len(each.get_xdata()) > 1 for each in papr.lines)


def test_the_legend_says_what_each_was_told():
    results = zakotfs.simulate(
        one_ut(**SMALL), snr_db=9, waveforms=["zak-otfs", "afdm,guard=2"], max_frames=2
    )
    figure = results.plot("ber")
    assert [each.get_text() for each in figure.axes[-1].get_legend().get_texts()] == [
        "Zak-OTFS, turbo, told nothing",
        "Zak-OTFS, EP, told the channel and noise level",
        "AFDM (guard=2), EP, told the channel and noise level",
    ]
    assert figure.axes[0].get_xlabel() == "total SNR (dB)"
    assert results["uses_truth"].tolist() == [0, 1, 1]


def waveform_of(modulate):
    return type("Own", (), {"modulate": staticmethod(modulate)})()


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"waveforms": "gfdm"}, "one of zak-otfs"),
        ({"waveforms": "afdm,gaurd=1"}, "nearest is 'guard'"),
        ({"waveforms": McOtfs("each")}, "one of symbol, frame"),
        ({"waveforms": "zak-otfs,M=3"}, "takes no options"),
        ({"waveforms": ["afdm", Afdm(2)]}, "a name of its own"),
        ({"waveforms": "afdm", "receivers": "turbo"}, "afdm has known, known-ep"),
        ({"waveforms": "afdm", "receivers": len}, "a detector function is for zak-otfs"),
        ({"waveforms": len}, "needs a method modulate"),
        ({"waveforms": waveform_of(lambda x, _: np.exp(1j * x.real))}, "must be linear"),
        ({"waveforms": waveform_of(lambda x, _: np.hstack([x, x]))}, "at most 49 chips"),
        ({"waveforms": waveform_of(lambda x, _: 1 / 0)}, "'Own' failed: ZeroDivisionError"),
        ({"waveforms": SingleCarrier, "plan": one_ut(M=64, N=64)}, "dense matrix"),
        ({"waveforms": "mc-otfs", "plan": one_ut(N=1, pulse="sinc", max_doppler=0)}, "too few"),
    ],
)
def test_what_cannot_be_compared_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        zakotfs.simulate(**{"plan": one_ut(**SMALL), "max_frames": 1} | options)
