# SPDX-License-Identifier: GPL-3.0-or-later
"""The standard channels against theory, and profiles from files."""

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs import kernels
from gnuradio.zakotfs.channels.profiles import as_profile
from gnuradio.zakotfs.channels.trajectories import trajectory
from scipy.special import j0

from support import one_ut

PLAN = one_ut(180e3, M=10, N=3, max_delay=0, max_doppler=1000)


def drawn(profile, frames=1500, **options):
    channel = kernels.FadingChannel(
        PLAN.geometry("UT-1"), kernels.fading_config(PLAN, "UT-1", profile, **options)
    )
    response = channel(np.ones(PLAN.stream_length(frames)))
    return kernels.paths_array(channel.take_paths()[:frames]), response


@pytest.mark.parametrize("name", [name for name in zakotfs.PROFILES if "tdl" in name])
def test_power_and_delay_spread(name):
    stated = {"tdla30": 30e-9, "tdlb100": 100e-9, "tdlc300": 300e-9}.get(name, 100e-9)
    assert as_profile(name).delay_spread == pytest.approx(stated, rel=0.03)
    paths = drawn(f"{name}, delay_spread=250 ns", 150)[0]
    powers = np.mean(np.abs(paths["gain"]) ** 2, axis=0)
    assert powers.sum() == pytest.approx(1, rel=0.05)
    assert np.sqrt(np.cov(paths["delay"][0], aweights=powers, ddof=0)) == pytest.approx(
        250e-9, rel=0.05
    )


@pytest.mark.parametrize("profile, k_db", [("flat, k_db=6", 6), ("ntn-tdl-c", 10.224)])
def test_the_k_factor_by_the_moments_of_the_first_tap(profile, k_db):
    paths = drawn(profile, 4000)[0]
    power = np.abs(np.sum(paths["gain"] * (paths["delay"] == 0), axis=1)) ** 2
    steady = np.sqrt(power.mean() ** 2 - power.var())
    assert 10 * np.log10(steady / (power.mean() - steady)) == pytest.approx(k_db, abs=0.4)


def test_a_jakes_tap_has_the_autocorrelation_j0_within_each_draw():
    paths, lags = drawn("flat, jakes=yes")[0], np.linspace(0, 1.5e-3, 16)
    gains = np.sum(
        paths["gain"][..., None] * np.exp(2j * np.pi * paths["doppler"][..., None] * lags), axis=1
    )
    np.testing.assert_allclose(
        np.mean(gains * gains[:, :1].conj(), axis=0), j0(2 * np.pi * 1000 * lags), atol=0.08
    )
    assert paths["doppler"].std(axis=1).min() > 600


def test_a_common_doppler_and_its_rate_turn_the_phase_without_a_break():
    response = drawn("awgn, doppler_shift=-2 kHz, doppler_rate=5 kHz/s", fading="continuous")[1]
    frequency = np.angle(response[1:] * response[:-1].conj()) * PLAN.sample_rate / (2 * np.pi)
    np.testing.assert_allclose(
        frequency, -2000 + 5000 * np.arange(frequency.size) / PLAN.sample_rate, atol=5
    )


def test_the_train_and_the_satellite():
    dopplers = drawn("train-tunnel, start=0.9")[0]["doppler"][:, 0]
    ahead = 150 - 500 / 3.6 * (
        0.9 + (PLAN.lead + (np.arange(1500) + 0.5) * PLAN.period) / PLAN.sample_rate
    )
    np.testing.assert_allclose(dopplers, 1944 * ahead / np.hypot(2, ahead), atol=5)
    dopplers, seconds = trajectory("satellite")
    assert dopplers.max() == pytest.approx(48e3, rel=0.05)
    assert -np.diff(dopplers).min() * dopplers.size / seconds == pytest.approx(540, rel=0.1)


@pytest.mark.parametrize(
    "content",
    [
        "delay_ns,power_db\n0,0\n310,-1.5\n",
        "\ufeffsep=;\r\nTap;Power [dB];Delay (µs)\r\n1;0;0\r\n2;−1,5;0,31\r\n;;\r\n",
        "# measured in town\n# delay power\n0.0e+00 0.0e+00\n3.1e-07 -1.5e+00\n",
        '"Delay"\t"Gain"\n0 ns\t0 dB\n310 ns\t-1.5 dB',
        "Delay (ns),0,310\nPower (dB),0,-1.5\n",
        "delay (us),power (linear)\n0,1\n0.31,0.707946\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_profile_as_people_save_it(tmp_path, content, encoding):
    (tmp_path / "taps.csv").write_text(content, encoding)
    profile = as_profile(tmp_path / "taps.csv")
    assert profile.delays == pytest.approx(
        (0, 310e-9), abs=1e-13
    ) and profile.powers_db == pytest.approx((0, -1.5), abs=1e-4)


@pytest.mark.parametrize(
    "content, cause",
    [
        ("0,0\n310,-1", "no unit"),
        ("0,1\n3e-7,0.5", "dB or linear"),
        ("", "two columns"),
        ('delay_ns,power_db\n710,0\n"1,090",-10', "thousands"),
        ("delay_ns;power_db\n710;-9,5\n1.090;-10", "thousands"),
        ("delay_ns,power_db\n710,0\n1,090,-10", "more cells"),
        ("1,0,0\n2,310,-1\n3,400,-2", "two columns"),
    ],
)
def test_a_doubtful_file_is_refused(tmp_path, content, cause):
    (tmp_path / "taps.csv").write_text(content)
    with pytest.raises(ValueError, match=f"taps.csv.*{cause}"):
        as_profile(tmp_path / "taps.csv")


@pytest.mark.parametrize("name", zakotfs.Plan.load("three_ut_apart").names)
def test_per_frame_fading_holds_still_through_a_preamble(name):
    plan = zakotfs.Plan.load("three_ut_apart")
    config = kernels.fading_config(plan, name, "veh-a", max_doppler=0)
    gains = kernels.FadingChannel(plan.geometry(name), config)(np.ones(plan.stream_length(4)))
    preamble = plan.beacons[name]
    strong = np.flatnonzero(np.abs(preamble.waveform) > 0.3 * np.abs(preamble.waveform).max())
    first, second = (
        gains[plan.lead + frame * plan.period + preamble.start + strong] for frame in (0, 1)
    )
    np.testing.assert_allclose(first, first[0], atol=1e-3)
    assert abs(second[0] - first[0]) > 0.01
