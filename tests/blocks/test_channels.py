# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, zakotfs
from gnuradio.zakotfs import kernels, model
from scipy import special, stats

from support import error_db, listen, noise, offsets, one_ut, run_chain, tag, through

RATE = 1.44e6


def tones(time, seed=1):
    """A signal over 80% of the band, known at any time."""
    frequencies = np.linspace(-0.4, 0.4, 41) * RATE
    return np.exp(2j * np.pi * np.outer(time, frequencies)) @ noise(41, seed)


@pytest.mark.parametrize("delay", [0, 0.25, 0.5, 1, 3.61, 700.5])
def test_a_fractional_path_is_exact_over_80_percent_of_the_band(delay):
    time, tau, nu = np.arange(4000) / RATE, delay / RATE, 6543.2
    received = through(tones(time), zakotfs.multipath_channel(RATE, [0.6 - 0.8j], [tau], [nu]))
    exact = (0.6 - 0.8j) * tones(time - tau) * np.exp(2j * np.pi * nu * (time - tau))
    assert error_db(received[800:-20], exact[800:-20]) < -60


@pytest.mark.parametrize("count", [1, 5, 8191, 100_000])
def test_samples_and_tags_keep_their_places(rrc, count):
    samples, tags = noise(count), [tag(0, "mark"), tag(count - 1, "mark")]
    for block in (
        zakotfs.fading_channel(rrc, "UT-1"),
        zakotfs.gaussian_noise(10),
        zakotfs.multipath_channel(RATE, 1, 0, 0),
    ):
        sink = run_chain(samples, block, tags=tags)
        assert len(sink.data()) == count
        assert offsets(sink, "mark") == [0, count - 1]
    np.testing.assert_array_equal(np.array(sink.data(), np.complex64), samples)


def test_phase_is_exact_after_ten_billion_samples():
    first, doppler = 10**10 + 7, 815
    received = through(
        np.ones(1000), zakotfs.multipath_channel(RATE, 1, 0, doppler, first_sample=first)
    )
    turns = np.array([(first + n) * doppler % int(RATE) for n in range(1000)]) / RATE
    assert np.abs(received - np.exp(2j * np.pi * turns)).max() < 1e-5


def test_a_late_frame_is_shaped_as_the_first_is(rrc):
    """The modulator keeps no running phase, so none can drift."""
    grids = np.tile(noise(360), 3000)
    samples = kernels.Modulator(rrc.geometry("UT-1"))(grids)[rrc.lead :]
    np.testing.assert_array_equal(
        samples[2998 * rrc.period : 2999 * rrc.period], samples[rrc.period : 2 * rrc.period]
    )


def drawn(plan, frames, **options):
    channel = kernels.FadingChannel(
        plan.geometry("UT-1"), kernels.fading_config(plan, "UT-1", **options)
    )
    output = channel(np.ones(plan.stream_length(frames), np.complex64))
    return output, [model.Paths.of(paths) for paths in channel.take_paths()]


@pytest.mark.parametrize("profile", [*zakotfs.PROFILES, ([0, 1e-6], [3, -3])])
@pytest.mark.parametrize("fading", ["per-frame", "continuous"])
def test_fading_has_unit_power(profile, fading):
    plan = one_ut(M=12, N=2)
    powers = [
        np.mean(
            np.abs(drawn(plan, 150, profile=profile, fading=fading, max_doppler=5e3, seed=seed)[0])
            ** 2
        )
        for seed in range(20)
    ]
    assert np.mean(powers) == pytest.approx(1, abs=0.06)


def test_gains_follow_the_profile():
    plan, profile = one_ut(M=12, N=2), zakotfs.PROFILES["veh-a"]
    shares = 10 ** (np.array(profile.powers_db) / 10)
    shares /= shares.sum()
    frames = drawn(plan, 3000)[1]
    powers = np.abs([paths.gains for paths in frames]) ** 2
    assert frames[0].delays == profile.delays
    assert stats.kstest((powers / shares).ravel(), "expon").pvalue > 0.01
    assert (
        stats.kstest(
            np.arccos(np.ravel([paths.dopplers for paths in frames]) / 815) / np.pi, "uniform"
        ).pvalue
        > 0.01
    )
    np.testing.assert_allclose(
        np.abs(drawn(plan, 3, gains="constant-modulus")[1][2].gains) ** 2, shares
    )


def test_continuous_fading_is_unbroken_and_has_the_jakes_correlation():
    plan = one_ut()
    runs = np.array(
        [drawn(plan, 20, profile="flat", fading="continuous", seed=seed)[0] for seed in range(60)]
    )
    assert np.abs(np.diff(runs)).max() < 4 * 2 * np.pi * 815 / RATE
    for lag in (300, 676, 1100):
        correlation = np.mean(runs[:, lag:] * runs[:, :-lag].conj()).real
        assert correlation == pytest.approx(special.j0(2 * np.pi * 815 * lag / RATE), abs=0.08)


@pytest.mark.parametrize("fading", ["per-frame", "continuous"])
def test_the_paths_that_a_listener_gets_are_the_true_ones(rrc, fading):
    grids = noise(3 * 360).reshape(3, 24, 15)
    graph, channel, sink = (
        gr.top_block(),
        zakotfs.fading_channel(rrc, "UT-1", "etu", fading=fading, seed=5),
        blocks.vector_sink_c(),
    )
    graph.connect(
        blocks.vector_source_c(grids.ravel()),
        zakotfs.modulator(rrc, "UT-1"),
        channel,
        zakotfs.matched_filter(rrc, "UT-1"),
        sink,
    )
    messages = listen(graph, channel, "paths")
    graph.run()
    told = pmt.to_python(messages()[2])
    paths = model.Paths(told["gains"], told["delays"], told["dopplers"])
    assert told["frame"] == 2
    assert (
        error_db(sink.data()[720:], model.matched_output(rrc.uts[0], rrc.uts[0], paths, grids[2]))
        < -55
    )


def test_a_seed_repeats_and_uts_differ(rrc):
    def run(name, seed):
        return through(
            np.ones(9000),
            zakotfs.fading_channel(rrc, name, seed=seed),
            zakotfs.gaussian_noise(30, seed),
        )

    np.testing.assert_array_equal(run("UT-1", 0), run("UT-1", 0))
    assert error_db(run("UT-1", 1), run("UT-1", 0)) > -6
    assert error_db(run("UT-2", 0), run("UT-1", 0)) > -6


def test_noise_is_gaussian_white_and_does_not_repeat():
    samples = through(np.zeros(1_000_000), zakotfs.gaussian_noise(13)) / 10 ** (-13 / 20)
    assert stats.kstest(samples.view(np.float32) * 2**0.5, "norm").pvalue > 0.01
    assert np.unique(samples).size > 999_990
    assert np.abs(np.fft.ifft(np.abs(np.fft.fft(samples)) ** 2)[1:]).max() / samples.size < 0.006
    assert np.mean(np.abs(samples) > 3) == pytest.approx(np.exp(-9), rel=0.3)


def test_setters_do_not_race_with_work(rrc):
    fixed, fading, noisy = (
        zakotfs.multipath_channel(RATE, 1, 0, 0),
        zakotfs.fading_channel(rrc, "UT-1"),
        zakotfs.gaussian_noise(20),
    )
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(blocks.vector_source_c(np.ones(1_000_000)), blocks.throttle(8, 2e6), fixed, sink)
    graph.connect(fixed, fading, noisy, blocks.null_sink(8))
    graph.start(500)
    turn = 0
    while noisy.nitems_written(0) < 990_000:
        turn += 1
        fixed.set_paths(*(([2], [0], [0]) if turn % 2 else ([1, 1, 1], [0, 0, 0], [0, 0, 0])))
        fading.set_max_doppler(turn % 5000)
        noisy.set_snr_db(turn % 30)
    graph.wait()
    assert {2, 3} <= set(sink.data()) <= {1, 2, 3}
    assert (fading.max_doppler(), noisy.snr_db()) == (turn % 5000, turn % 30)


@pytest.mark.parametrize(
    "paths, cause",
    [
        (([1], [-1e-6], [0]), "delay"),
        (([1], [310], [0]), "seconds"),
        (([np.nan], [0], [0]), "gain"),
        (([1], [0], [np.nan]), "Doppler"),
        (([1, 2], [0], [0]), "one item for each path"),
        (([], [], []), "one item for each path"),
    ],
)
def test_unfit_paths_are_refused_and_change_nothing(paths, cause):
    channel = zakotfs.multipath_channel(
        np.float32(RATE), np.array([2j]), np.zeros(1), np.zeros(1, int)
    )
    with pytest.raises(ValueError, match=cause):
        channel.set_paths(*paths)
    assert through([1, 1], channel).tolist() == [2j, 2j]


@pytest.mark.parametrize(
    "options",
    [
        {"profile": "veh-b"},
        {"profile": ([0, 1e-6], [0])},
        {"max_doppler": -1},
        {"gains": "rice"},
        {"seed": -1},
    ],
)
def test_unfit_fading_is_refused(rrc, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        zakotfs.fading_channel(rrc, "UT-1", **options)


@pytest.mark.parametrize("most", [0, 815, 890, 5000])
def test_many_rays_on_one_tap_are_their_sum_however_the_calls_are_split(most):
    gains, dopplers, count = noise(16) / 4, most * np.cos(np.arange(16)), 30000

    def received(*splits):
        channel = kernels.Multipath(RATE, paths)
        parts = np.split(np.ones(count, np.complex64), splits)
        return np.concatenate([channel(part, last=part is parts[-1]) for part in parts])

    paths = [kernels.Path(gain, 0, doppler) for gain, doppler in zip(gains, dopplers, strict=True)]
    exact = np.exp(2j * np.pi * np.outer(np.arange(count) / RATE, dopplers)) @ gains
    assert np.abs(received() - exact).max() < 2e-6
    np.testing.assert_array_equal(received(), received(20, 301, 302, 7777))
