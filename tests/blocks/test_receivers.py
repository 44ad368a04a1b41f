# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pmt
import pytest
from gnuradio import blocks, fec, gr, zakotfs
from gnuradio.zakotfs import kernels, model
from gnuradio.zakotfs.study.points import LinkPoint

from support import (
    error_db,
    exact_taps,
    listen,
    offsets,
    one_ut,
    receive,
    tag_values,
    through,
    wrong_bits,
)

METHODS = ["paper", "turbo"]


def test_turbo_is_the_default(rrc):
    air = zakotfs.Scenario(rrc, 3).air()[0]
    np.testing.assert_array_equal(
        through(air, zakotfs.bs_receiver(rrc, "UT-1")),
        receive(rrc, "UT-1", air, "turbo")[0].ravel(),
    )


def test_an_unknown_method_or_ut_is_named(rrc):
    with pytest.raises(ValueError, match="method must be one of turbo, paper"):
        zakotfs.bs_receiver(rrc, "UT-1", method="mmse")
    with pytest.raises(ValueError, match="no UT 'UT1'; the nearest is 'UT-1'"):
        zakotfs.bs_receiver(rrc, "UT1")


def test_the_estimator_reads_off_the_effective_taps(rrc):
    pilot = np.zeros((24, 15))
    pilot[12, 7] = 360**0.5
    paths = model.Paths([0.8, 0.5j], [0, 1.3e-6], [300, -700])
    grid = model.matched_output(rrc.uts[0], rrc.uts[0], paths, pilot)
    assert (
        error_db(
            through(grid, zakotfs.channel_estimator(rrc, "UT-1")),
            exact_taps(rrc, "UT-1", paths, rrc.geometry("UT-1").pilot_window),
        )
        < -30
    )


@pytest.mark.parametrize("method", METHODS)
def test_metrics_leave_as_tags_and_as_messages(rrc, method):
    air = zakotfs.Scenario(rrc, 5).air()[0]
    graph, receiver = gr.top_block(), zakotfs.bs_receiver(rrc, "UT-3", method, soft_bits=True)
    symbols, soft = blocks.vector_sink_c(), blocks.vector_sink_f()
    graph.connect(blocks.vector_source_c(air), receiver, symbols)
    graph.connect((receiver, 1), soft)
    messages = listen(graph, receiver, "metrics")
    graph.run()
    told = [pmt.to_python(message) for message in messages()]
    expected = receive(rrc, "UT-3", air, method)[1]
    assert told == tag_values(symbols, "frame_metrics") == tag_values(soft, "frame_metrics")
    assert offsets(soft, "frame_metrics") == [240 * frame for frame in range(5)]
    assert [(each["ut"], each["frame"]) for each in told] == [("UT-3", frame) for frame in range(5)]
    for key in expected.dtype.names:
        assert [each[key] for each in told] == expected[key].tolist()
    np.testing.assert_array_equal(
        np.array(soft.data()) > 0, kernels.Constellation(2).hard_bits(symbols.data())
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_stock_gr_fec_decoder_takes_the_soft_bits(method):
    plan = one_ut()
    bits = np.random.default_rng(0).integers(0, 2, 234 * 20)
    code = (234, 7, 2, [79, 109])
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    receiver = zakotfs.bs_receiver(plan, "UT-1", method, soft_bits=True)
    coded = blocks.vector_sink_b()
    graph.connect(
        blocks.vector_source_b(bits),
        fec.extended_encoder(fec.cc_encoder_make(*code, 0, fec.CC_TERMINATED), None, "11"),
        coded,
    )
    graph.run()
    symbols = kernels.Constellation(2).modulate(coded.data())
    graph = gr.top_block()
    graph.connect(
        blocks.vector_source_c(symbols),
        zakotfs.ut_transmitter(plan, "UT-1"),
        zakotfs.gaussian_noise(6),
        receiver,
        blocks.null_sink(8),
    )
    graph.connect(
        (receiver, 1),
        fec.extended_decoder(
            fec.cc_decoder.make(*code, 0, -1, fec.CC_TERMINATED), None, puncpat="11"
        ),
        sink,
    )
    raw = blocks.vector_sink_f()
    graph.connect((receiver, 1), raw)
    graph.run()
    assert np.mean((np.array(raw.data()) > 0) != coded.data()) > 5e-3
    assert sink.data() == bits.tolist()


@pytest.mark.parametrize("method", METHODS)
def test_a_flowgraph_gives_what_a_study_does(plan, method):
    point = LinkPoint(plan, "UT-1", 12.0, seed=7, batch_frames=25, frame_cap=25, precision=0.1)
    scenario, studied = point.scenario(0), point.run(0)
    graph, total = gr.top_block(), zakotfs.uplink_sum()
    receiver, probe = (
        zakotfs.bs_receiver(plan, "UT-1", method, channel_state=True),
        zakotfs.link_probe(plan, "UT-1", method, report_frames=1),
    )
    for port, name in enumerate(plan.names):
        source, channel = (
            blocks.vector_source_c(scenario.symbols(name)),
            zakotfs.fading_channel(plan, name, seed=scenario.seed),
        )
        graph.connect(source, zakotfs.ut_transmitter(plan, name), channel, (total, port))
        if port == 0:
            graph.connect(source, probe)
            graph.msg_connect(channel, "paths", probe, "paths")
    graph.connect(total, zakotfs.gaussian_noise(12, scenario.seed), receiver, (probe, 1))
    graph.connect((receiver, 1), (probe, 2))
    reports = listen(graph, probe, "report")
    graph.run()
    totals, errors, nmse = probe.totals(), studied["errors"][method], studied["nmse"][method]
    assert (totals.frames, totals.channel_frames, totals.bits, totals.bit_errors) == (
        25,
        25,
        errors["items"],
        errors["errors"],
    )
    assert totals.bit_errors > 0
    # The study scores the first frame alone, against h_eff in continuous time. The probe's truth is
    # sampled, which for a sinc window differs from that by about -39 dB.
    probed = 10 ** (pmt.to_python(reports()[0])["nmse_db"] / 10)
    assert probed == pytest.approx(nmse["error"] / nmse["energy"], rel=0.05, abs=3e-4)


def test_the_probe_scores_fixed_paths_and_outlives_a_short_reference(rrc):
    scenario = zakotfs.Scenario(rrc, 300)
    sent = scenario.symbols("UT-1")
    wrong = sent[: 10 * 240].copy()
    wrong[:3] *= -1
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    channel = zakotfs.multipath_channel(rrc.sample_rate, [1, 0.4j], [0, 2e-6], [777, -300])
    receiver, probe = (
        zakotfs.bs_receiver(rrc, "UT-1", channel_state=True),
        zakotfs.link_probe(rrc, "UT-1", "turbo"),
    )
    graph.connect(
        blocks.vector_source_c(sent), zakotfs.ut_transmitter(rrc, "UT-1"), channel, receiver, sink
    )
    graph.connect(blocks.vector_source_c(wrong), probe)
    graph.connect(receiver, (probe, 1))
    graph.connect((receiver, 1), (probe, 2))
    graph.msg_connect(channel, "paths", probe, "paths")
    graph.run()
    assert (probe.totals().frames, probe.totals().bit_errors) == (10, 6)
    assert probe.totals().nmse_db < -30
    assert not wrong_bits(scenario, "UT-1", sink.data()).any()
    probe.reset()
    assert probe.totals().bits == 0


def test_random_symbols_are_seeded_and_differ_by_ut(rrc):
    def draw(name, seed):
        graph, sink = gr.top_block(), blocks.vector_sink_c()
        graph.connect(zakotfs.random_symbols(rrc, name, frames=2, seed=seed), sink)
        graph.run()
        return sink.data()

    assert len(draw("UT-1", 0)) == 480
    assert set(draw("UT-1", 0)) == set(rrc.points("UT-1").tolist())
    assert draw("UT-1", 1) != draw("UT-1", 0) == draw("UT-1", 0) != draw("UT-2", 0)[:480]
