# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDMA study: that it is fair, that its search finds the best, and its files."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio.zakotfs import kernels
from gnuradio.zakotfs.study import Settings, ofdma
from gnuradio.zakotfs.study.engine import Sampling
from gnuradio.zakotfs.study.ofdma_links import Link, area
from gnuradio.zakotfs.study.results import load_results, read_csv, save_results
from gnuradio.zakotfs.study.search import Climb, Stage, ascend, glance
from gnuradio.zakotfs.study.statistics import error_sums

from support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::gnuradio.zakotfs.PlanWarning")
ZAK_OTFS, WIENER, *_ = ofdma._SYSTEMS
CASES = ofdma._cases(Settings())


def point_of(case, ut, system, shared, frames, **values):
    link = Link(case, ut, system, shared)
    return link.point(dict(system.start(link)) | values, Sampling(3, frames, frames, 0.0))


def test_every_link_sends_15_db_in_its_area_through_the_same_paths():
    case, draws = CASES[2], []
    links = [(ZAK_OTFS, each) for each in ZAK_OTFS.shared(case)]
    for system, shared in [*links, (WIENER, (15e3,)), (WIENER, (120e3,))]:
        point = point_of(case, *case.measured, system, shared, 30)
        scenario = point.scenario(0)
        samples = point.waveform.transmit(scenario, "car").samples
        density = np.sum(np.abs(samples) ** 2) / 30 / area(point.plan, "car")
        assert 10 * np.log10(density / scenario.noise_variance) == pytest.approx(15, abs=0.1)
        assert area(point.plan, "car") == pytest.approx(
            360 * np.prod(np.add(shared, 1)) if system is ZAK_OTFS else 360, rel=0.002
        )
        assert scenario.senders == ["below", "car", "above"]
        draws.append(kernels.paths_array(scenario.propagated("car", samples)[1]))
    for each in draws:
        assert np.allclose(np.abs(each["gain"]), np.abs(draws[0]["gain"]))
        assert np.allclose(each["doppler"], draws[0]["doppler"])


def test_at_12_khz_turbo_decodes_nearly_what_the_true_channel_would():
    """Without the leave-one-out residual it decodes 86% of them."""
    point = point_of(CASES[4], *CASES[4].measured, ZAK_OTFS, (0.0, 0.0), 300, mode="16qam 1/2")
    found = replace(point, receivers=("turbo", "known-ep")).run(0)["car"]
    ours, known = (300 - each["errors"]["bad_frames"] for each in found.values())
    assert ours > 0.9 * known


def test_the_search_reaches_a_peak_that_few_frames_would_miss():
    def scores(asked, frames):
        # With few frames, a neighbour of the peak looks better than the peak.
        return [
            100
            - (each["x"] - 9) ** 2
            - abs(each["y"] - peak)
            + 1.5 * (frames < 50 and each["x"] == 8)
            for peak, each in asked
        ]

    climbs = [Climb(peak, {"x": range(12), "y": range(5)}, {"x": 1, "y": 2}) for peak in (0, 4)]
    glance(climbs, 10, scores)
    assert [each.values() for each in climbs] == [{"x": 3, "y": 2}] * 2
    ascend(climbs, [Stage(10)], scores)
    assert [each.values()["x"] for each in climbs] == [8, 8]
    ascend(climbs, [Stage(10, 3, 0.1), Stage(100)], scores)
    assert [each.values() for each in climbs] == [{"x": 9, "y": 0}, {"x": 9, "y": 4}]


def test_settings_are_chosen_on_one_seed_and_measured_on_another(tmp_path):
    """The links are replaced by coins, of which one rate is lucky on the search's seed alone."""

    def batch(point, number):
        seed, (ut,) = point.sampling.seed, point.uts
        is_lucky = seed == 6 and point.plan.ut(ut).code == "ldpc-11/16"
        lost = 0 if is_lucky else 30 + number % 2 * 2 * (point.receivers == ("turbo",))
        frames = point.sampling.frames(number)
        errors = error_sums(np.arange(frames) < lost * frames // 100, 1)
        return {ut: {point.receivers[0]: {"errors": errors, "genie_aided": False}}}

    def sweep(points):
        return {each: [batch(each, n) for n in range(each.most_batches)] for each in points}

    settings = Settings(seed=5, quick=True, precision=0.03)
    rows = list(ofdma.ofdma_rows(settings, sweep))
    assert len(rows) == 12 and {row["mode"] for row in rows} == {"16qam 11/16"}
    for row in rows:
        assert row["lost"] / row["frames"] == pytest.approx(0.305, abs=0.006)
        assert row["efficiency_low"] > 0.97 * row["efficiency"]
        if row["system"] == "zak-otfs":
            ours = row["efficiency"]
        else:
            assert row["ratio"] == pytest.approx(ours / row["efficiency"])
            assert row["ratio_low"] < row["ratio"] < row["ratio_high"] < 1.015 * row["ratio"]
    save_results(tmp_path, "ofdma", rows, settings, ofdma.ofdma_description(settings))
    assert (
        len(ofdma.ofdma_figure(load_results(tmp_path, "ofdma")[0]).axes[0].get_legend().texts) == 4
    )


def test_the_results_and_plan_of_earlier_releases_still_serve():
    rows = read_csv(ROOT / "tests/data/ofdma_with_beacons/ofdma.csv", {})
    curves, bars = ofdma.ofdma_figure(rows).axes
    assert (len(curves.get_legend().texts), len(bars.patches)) == (3, 12)
    assert ofdma.zak_plan({"car": 815, "satellite": 12000}).ut("satellite").doppler_period == 30e3
