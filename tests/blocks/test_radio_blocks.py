# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pmt
import pytest
from gnuradio import blocks, channels, gr, zakotfs
from gnuradio.zakotfs import kernels
from gnuradio.zakotfs.sim.impairments import RadioPath

from support import error_db, listen, noise, offsets, one_ut, run_chain, tag, tag_values, through


def transmit(plan, name, payloads, **options):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(zakotfs.packet_transmitter(plan, name, packets=payloads, **options), sink)
    graph.run()
    return np.array(sink.data(), np.complex64)


def listen_to(plan, samples, names=("UT-1",), tags=()):
    """Each UT's payloads and decoder, and the synchroniser's status messages."""
    graph, finder = gr.top_block(), zakotfs.synchronizer(plan)
    graph.connect(blocks.vector_source_c(samples, tags=list(tags)), finder)
    heard, decoders = {name: [] for name in names}, {}
    for name in names:
        receiver = zakotfs.packet_receiver(plan, name, on_packet=heard[name].append)
        graph.connect(finder, receiver)
        decoders[name] = receiver.decoder
    messages = listen(graph, finder, "status")
    graph.run()
    return heard, decoders, [pmt.to_python(message) for message in messages()]


def numbered(count, size=10):
    return [number.to_bytes(size, "big") for number in range(count)]


def test_a_plan_without_a_beacon_is_refused(rrc):
    with pytest.raises(ValueError, match="with_beacon"):
        zakotfs.synchronizer(rrc)


def test_synchronisation_does_not_depend_on_how_work_is_split(rrc):
    plan = rrc.with_beacon()
    air = RadioPath(777.7, -31e3, 1e-5, dc_db=-20)(
        zakotfs.Scenario(plan, 25).air()[0], plan.sample_rate
    )
    expected = kernels.Synchronizer(plan.timeline, kernels.sync_config(plan))(air)
    assert expected.size == plan.stream_length(25)
    for most_items in (19, 5000, 1_000_000):
        np.testing.assert_array_equal(
            through(air, zakotfs.synchronizer(plan), most_items=most_items), expected
        )


def test_tags_follow_their_samples(rrc):
    plan = rrc.with_beacon()
    air = RadioPath(1000)(
        zakotfs.Scenario(plan, 20, snr_db=30, profile="flat").air()[0], plan.sample_rate
    )
    sink = run_chain(air, zakotfs.synchronizer(plan), tags=[tag(0, "mark"), tag(51_000, "mark")])
    assert offsets(sink, "mark") == pytest.approx([0, 50_000], abs=1)
    assert offsets(sink, "sync") == [0]


@pytest.mark.parametrize("lost", [3, 100, 2500, 4252, 30_000])
@pytest.mark.parametrize("tagged", [False, True])
def test_it_locks_again_after_lost_samples(rrc, lost, tagged):
    plan, sent = rrc.with_beacon(), numbered(80)
    air = RadioPath(500, 20e3, -2e-5)(transmit(plan, "UT-1", sent), plan.sample_rate, 20)
    gap = 40 * plan.period + 1234
    tags = [tag(gap, "rx_time", pmt.to_pmt((1, 0.5)))] * tagged
    heard = listen_to(plan, np.delete(air, slice(gap, gap + lost)), tags=tags)[0]["UT-1"]
    assert heard == sorted(set(heard))
    assert set(sent) - set(heard) <= set(sent[39 : 42 + lost // plan.period])


def test_it_reports_a_lost_lock_and_takes_up_another_radio(rrc):
    plan = rrc.with_beacon()
    first, second = (transmit(plan, "UT-1", [payload]) for payload in (b"first", b"second"))
    quiet = np.zeros(40 * plan.period + 999, np.complex64)
    parts = [
        RadioPath(30_000.3, offset, gain=gain)(np.append(burst, quiet), plan.sample_rate, 20)
        for burst, offset, gain in ((first, 45e3, 1), (second, -12e3, 0.3))
    ]
    heard, _, statuses = listen_to(plan, np.concatenate(parts))
    assert heard["UT-1"] == [b"first", b"second"]
    assert [status["locked"] for status in statuses] == [True, False, True, False]
    assert [status["carrier_offset"] for status in statuses[::2]] == pytest.approx(
        [45e3, -12e3], abs=400
    )


@pytest.mark.parametrize("ppm", [-20, 20])
def test_the_longest_packet_survives_a_clock_offset(plan, ppm):
    plan, sent = plan.with_beacon(), [np.random.default_rng(0).bytes(65535)]
    stock = channels.channel_model(
        noise_voltage=0.1, frequency_offset=50e3 / plan.sample_rate, epsilon=1 + ppm * 1e-6
    )
    heard, _, statuses = listen_to(
        plan, through(np.pad(transmit(plan, "UT-2", sent), 100), stock), ["UT-2"]
    )
    assert heard["UT-2"] == sent
    assert statuses[-1]["clock_offset"] == pytest.approx(-ppm * 1e-6, abs=1e-6)


def test_each_uts_own_errors_are_tolerated_and_reported(plan):
    plan, sent = plan.with_beacon(), numbered(30, 100)
    late, high = np.array([-0.5e-6, 0, 0.5e-6, 0.2e-6]), np.array([300, -300, 0, 150])
    streams = [
        RadioPath(1000 + delay * plan.sample_rate, 30e3 + offset, 1e-5)(
            np.resize(np.pad(transmit(plan, name, sent), (0, 10**6)), 250 * plan.period),
            plan.sample_rate,
        )
        for name, delay, offset in zip(plan.names, late, high, strict=True)
    ]
    size = min(stream.size for stream in streams)
    heard, decoders, _ = listen_to(
        plan, kernels.GaussianNoise(20)(sum(stream[:size] for stream in streams)), plan.names
    )
    assert all(payloads == sent for payloads in heard.values())
    # What is common to all is the base station's own offset, so the differences count.
    timing, frequency = np.array(
        [(each.report().timing_error, each.report().frequency_error) for each in decoders.values()]
    ).T
    np.testing.assert_allclose(timing - timing.mean(), late - late.mean(), atol=0.15e-6)
    np.testing.assert_allclose(frequency - frequency.mean(), high - high.mean(), atol=60)


def test_bad_samples_cost_only_their_own_frames(rrc):
    plan, sent = rrc.with_beacon(), numbered(60)
    air = RadioPath(500, 20e3)(transmit(plan, "UT-1", sent), plan.sample_rate, 20)
    for frame, value in ((20, np.nan), (30, np.inf), (40, 1e12)):
        air[frame * plan.period + 3000] = value
    assert set(sent) - set(listen_to(plan, air)[0]["UT-1"]) <= {sent[40]}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["noise", "dc", "tone", "bursts"])
def test_no_lock_and_no_packet_from_1e8_samples_without_a_signal(rrc, kind):
    plan, graph = rrc.with_beacon(), gr.top_block()
    stretch = {
        "noise": np.zeros(1000),
        "bursts": (np.repeat(noise(50_000).real > 0, 4) - 0.5) * (np.arange(200_000) % 5000 < 900)
        + 0j,
        "dc": np.full(1000, 3 + 4j),
        "tone": np.exp(2j * np.pi * 0.123 * np.arange(1000)),
    }[kind]
    finder, receiver = zakotfs.synchronizer(plan), zakotfs.packet_receiver(plan, "UT-1")
    graph.connect(
        blocks.vector_source_c(stretch, True),
        blocks.head(8, 10**8),
        zakotfs.gaussian_noise(0 if kind == "noise" else 30),
        finder,
        receiver,
    )
    graph.run()
    assert finder.nitems_read(0) == 10**8
    assert (finder.status().locks, receiver.decoder.counts().delivered) == (0, 0)


@pytest.mark.parametrize("names", [["UT-1"], ["UT-4"], None])
def test_the_level_is_peak_safe_and_seldom_limited(plan, names):
    plan = plan.with_beacon()
    samples = sum(
        transmit(plan, name, [np.random.default_rng(0).bytes(30)] * 3000)[: 300 * plan.period]
        for name in names or plan.names
    )
    shaper = zakotfs.burst_shaper(plan, names, peak=0.7)
    shaped = through(samples, shaper)
    assert 0.45 < np.abs(shaped).max() <= 0.7
    assert error_db(shaped, shaper.gain * samples) < -50


@pytest.mark.parametrize("pilot", ["embedded", "spread"])
@pytest.mark.parametrize("pulse", ["gaussian", {"frequency": [0, 0.9], "spectrum": [1, 0]}])
def test_the_level_allows_for_a_pulse_that_gathers_the_frames_energy(pulse, pilot):
    plan = one_ut(pulse=pulse, pilot=pilot)
    test_the_level_is_peak_safe_and_seldom_limited(plan, None)


def test_the_limiter_holds_whatever_comes(rrc):
    shaper = zakotfs.burst_shaper(rrc)
    assert np.abs(through([1e3j, np.nan, np.inf, 3e38 + 3e38j, 0], shaper)).max() <= 0.9
    assert shaper.clipped() == 4


@pytest.mark.parametrize("most_items", [100, 1_000_000])
def test_burst_tags_are_those_that_the_sinks_expect(rrc, most_items):
    total, period = rrc.stream_length(5), rrc.period
    starts = [0, rrc.lead + 2 * period, rrc.lead + 4 * period]

    def shape(**options):
        return run_chain(
            np.ones(total),
            zakotfs.burst_shaper(rrc, **options),
            tags=[tag(9, "mark")],
            most_items=most_items,
        )

    sink = shape(silence=0.001)
    assert [offsets(sink, key) for key in ("tx_sob", "tx_eob", "tx_time", "mark")] == [
        [0],
        [total + 2879],
        [],
        [1449],
    ]
    assert len(sink.data()) == total + 2880

    sink = shape(burst_frames=2, start_time=1_700_000_000.999)
    assert offsets(sink, "tx_sob") == offsets(sink, "tx_time") == starts
    assert offsets(sink, "tx_eob") == [starts[1] - 1, starts[2] - 1, total - 1]
    time = [each.value for each in sink.tags() if str(each.key) == "tx_time"][1]
    assert pmt.is_uint64(pmt.tuple_ref(time, 0))
    assert pmt.to_python(time) == (
        1_700_000_001,
        pytest.approx(starts[1] / rrc.sample_rate - 0.001, abs=2e-7),
    )

    sink = shape(burst_frames=2, length_tag="length")
    assert (offsets(sink, "length"), offsets(sink, "tx_sob")) == (starts, [])
    assert tag_values(sink, "length") == np.diff([*starts, total]).tolist()
