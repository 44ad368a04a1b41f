# SPDX-License-Identifier: GPL-3.0-or-later
"""What the scheduler can do to a block that works in frames."""

import numpy as np
import pytest
from gnuradio import blocks, gr, zakotfs
from gnuradio.zakotfs import kernels

from support import error_db, noise, offsets, one_ut, run_chain, tag, through, wrong_bits

METHODS = ["paper", "turbo"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("frames", [0, 1, 2, 23])
def test_every_frame_of_a_finite_stream_arrives(plan, method, frames):
    scenario = zakotfs.Scenario(plan, frames)
    for name in plan.names:
        sent = scenario.symbols(name)
        samples = through(sent, zakotfs.ut_transmitter(plan, name))
        assert samples.size == (plan.stream_length(frames) if frames else 0)
        received = through(samples, zakotfs.bs_receiver(plan, name, method))
        assert received.size == sent.size
        assert frames == 0 or error_db(received, sent) < -20


def test_a_partial_last_frame_is_filled_up(rrc):
    sent = zakotfs.Scenario(rrc, 2).symbols("UT-1")[:250]
    received = through(sent, zakotfs.ut_transmitter(rrc, "UT-1"), zakotfs.bs_receiver(rrc, "UT-1"))
    assert received.size == 480
    assert error_db(received[:250], sent) < -30


def test_a_stream_cut_after_the_last_pulse_still_gives_its_frame(plan):
    sent = zakotfs.Scenario(plan, 3).symbols("UT-4")
    samples = through(sent, zakotfs.ut_transmitter(plan, "UT-4"))[: plan.lead + 3 * plan.period]
    assert error_db(through(samples, zakotfs.bs_receiver(plan, "UT-4")), sent) < -20


@pytest.mark.parametrize("method", METHODS)
def test_results_do_not_depend_on_how_work_is_split(plan, method):
    sent = zakotfs.Scenario(plan, 6).symbols("UT-2")

    def run(most_items):
        chain = (
            zakotfs.ut_transmitter(plan, "UT-2"),
            zakotfs.fading_channel(plan, "UT-2", seed=3),
            zakotfs.gaussian_noise(15, 4),
            zakotfs.bs_receiver(plan, "UT-2", method),
        )
        return through(sent, *chain, most_items=most_items)

    whole = run(1_000_000)
    assert whole.size == sent.size
    for most_items in (1, 7, 1001):
        np.testing.assert_array_equal(run(most_items), whole)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rows, columns", [(1024, 64), (16384, 32)])
def test_a_large_grid_needs_no_buffer_tuning(method, rows, columns):
    plan = one_ut(
        rows * 15e3 * 1.5, M=rows, N=columns, max_delay=2 / (rows * 15e3), max_doppler=200
    )
    scenario = zakotfs.Scenario(plan, 2)
    channel = zakotfs.multipath_channel(
        plan.sample_rate, [1, 0.3j], [0, plan.uts[0].max_delay / 2], [100, -150]
    )
    received = through(
        scenario.symbols("UT-1"),
        zakotfs.ut_transmitter(plan, "UT-1"),
        channel,
        zakotfs.gaussian_noise(25),
        zakotfs.bs_receiver(plan, "UT-1", method),
    )
    assert wrong_bits(scenario, "UT-1", received).mean() < 1e-3


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("damage", [np.nan, np.inf, 3e38, 0])
def test_damage_spoils_only_the_frame_that_it_touches(plan, method, damage):
    air = zakotfs.Scenario(plan, 6).air()[0]
    frame = plan.geometry("UT-1")
    start = plan.lead + 2 * plan.period + frame.burst_start
    damaged = air.copy()
    damaged[slice(start, start + frame.burst_length) if damage == 0 else start + 1000] = damage
    clean, spoilt = (
        through(samples, zakotfs.bs_receiver(plan, "UT-1", method)).reshape(6, -1)
        for samples in (air, damaged)
    )
    np.testing.assert_array_equal(np.delete(spoilt, 2, 0), np.delete(clean, 2, 0))
    assert np.isfinite(spoilt).all()
    assert damage == 3e38 or not spoilt[2].any()


def test_a_nan_symbol_spoils_one_frame_of_the_transmitter(rrc):
    sent = zakotfs.Scenario(rrc, 5).symbols("UT-1").reshape(5, -1)
    sent[1, 7] = np.nan
    received = through(
        sent,
        zakotfs.ut_transmitter(rrc, "UT-1"),
        zakotfs.fading_channel(rrc, "UT-1", "flat"),
        zakotfs.bs_receiver(rrc, "UT-1"),
    ).reshape(5, -1)
    assert error_db(np.delete(received, 1, 0), np.delete(sent, 1, 0)) < -20


@pytest.mark.parametrize("most_items", [13, 1_000_000])
@pytest.mark.parametrize("method", METHODS)
def test_tags_stay_with_their_frame(plan, method, most_items):
    for name in plan.names:
        size = plan.data_symbols(name)
        sent = zakotfs.Scenario(plan, 4).symbols(name)
        tags = [tag(0, "mark"), tag(size + 5, "mark"), tag(4 * size - 1, "mark")]
        sink = run_chain(sent, zakotfs.ut_transmitter(plan, name), tags=tags, most_items=most_items)
        assert offsets(sink, "mark") == [plan.lead + frame * plan.period for frame in (0, 1, 3)]
        sink = run_chain(
            sink.data(),
            zakotfs.bs_receiver(plan, name, method),
            tags=sink.tags(),
            most_items=most_items,
        )
        assert offsets(sink, "mark") == [0, size, 3 * size]


def test_no_block_needs_a_tag(rrc):
    """So none can hang for want of one."""
    bits = kernels.write_packets([b"untagged"], 480)
    graph, heard = gr.top_block(), []
    graph.connect(
        blocks.vector_source_f(20.0 * bits - 10), zakotfs.packet_decoder(rrc, "UT-1", heard.append)
    )
    graph.run()
    assert heard == [b"untagged"]


def test_data_only_frames_fill_every_bin(rrc):
    symbols = noise(720)
    assert (
        error_db(
            through(
                symbols,
                zakotfs.ut_transmitter(rrc, "UT-1", data_only=True),
                zakotfs.matched_filter(rrc, "UT-1"),
            ),
            symbols,
        )
        < -55
    )


def test_the_sum_runs_until_its_last_input_ends():
    graph, total, sink = gr.top_block(), zakotfs.uplink_sum(), blocks.vector_sink_c()
    parts = [noise(count, count) for count in (10, 300_000, 70_001)]
    for port, part in enumerate(parts):
        graph.connect(blocks.vector_source_c(part, tags=[tag(5, "mark")]), (total, port))
    graph.connect(total, sink)
    graph.run()
    assert (
        error_db(sink.data(), sum(np.pad(part, (0, 300_000 - part.size)) for part in parts)) < -120
    )
    assert offsets(sink, "mark") == [5, 5, 5]
