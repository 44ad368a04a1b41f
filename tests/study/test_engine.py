# SPDX-License-Identifier: GPL-3.0-or-later
"""The study point, with a waveform and an impairment that the module does not know."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pytest
from gnuradio.zakotfs import PROFILES
from gnuradio.zakotfs.sim.link import Impairment, Score, Transmission, Waveform
from gnuradio.zakotfs.study.engine import Channel, Sampling, StudyPoint, totals
from gnuradio.zakotfs.study.statistics import error_rate
from gnuradio.zakotfs.study.sweep import BatchLog, sweep
from gnuradio.zakotfs.study.workers import thread_workers
from scipy.special import erfc

from support import ROOT, one_ut

PLAN = one_ut(180e3, M=10, N=3, max_delay=0, max_doppler=0)


@dataclass(frozen=True)
class Bpsk(Waveform):
    """One bit in each sample."""

    def payload_bits(self, plan, ut):
        return plan.period

    def energy(self, plan, ut):
        return plan.period

    def transmit(self, scenario, ut):
        plan = scenario.plan
        bits = scenario.generator(ut).integers(0, 2, (scenario.frames, plan.period))
        return Transmission(np.pad(2 * bits.ravel() - 1 + 0j, (plan.lead, plan.trail)), bits)

    def receive(self, reception, uts, receivers):
        (ut,), plan = uts, reception.scenario.plan
        bits = reception.messages[ut]
        heard = reception.samples[0, plan.lead : plan.lead + bits.size].reshape(bits.shape)
        gains = np.array([[paths[0].gain] for paths in reception.paths[ut][0]])
        wrong = ((heard / gains).real > 0) != bits
        return {ut: {"sign": Score(wrong.sum(axis=1), plan.period, genie_aided=True)}}


@dataclass(frozen=True)
class Attenuator(Impairment):
    factor: float

    def at_transmitter(self, samples, scenario, ut):
        return self.factor * samples


def point(frames, **changes):
    channel = Channel((("UT-1", PROFILES["awgn"]),))
    sampling = Sampling(seed=1, batch_frames=200, frame_cap=frames, precision=1e-6)
    return replace(
        StudyPoint(PLAN, ("UT-1",), 4.0, sampling, Bpsk(), ("sign",), channel), **changes
    )


def errors(each, log=None):
    with thread_workers(1) as pool:
        return totals(sweep([each], pool, BatchLog(log), "")[each], "UT-1")["sign"].errors


@pytest.mark.parametrize("factor", [1.0, 0.5])
def test_a_new_waveform_and_impairment_meet_the_closed_form(factor):
    ber = error_rate(errors(point(4000, impairments=(Attenuator(factor),))))
    assert ber.low < erfc(factor * 10 ** (4 / 20)) / 2 < ber.high < 1.2 * ber.low


def test_a_batch_that_the_cap_cut_short_is_run_whole_under_a_larger_cap(tmp_path):
    log = tmp_path / "batches.jsonl"
    assert errors(point(250), log)["frames"] == 250
    assert errors(point(450), log) == errors(point(450))
    assert errors(point(250), log) == errors(point(250))
    assert len(log.read_text().splitlines()) == 4


def test_the_engine_names_no_waveform():
    for name in ("study/engine.py", "study/sweep.py", "study/statistics.py", "sim/link.py"):
        text = (ROOT / "python/zakotfs" / name).read_text()
        assert not re.search(r"(?i:zak[-_]otfs|ofdm)|ZakOtfs|import.*kernels", text), name
