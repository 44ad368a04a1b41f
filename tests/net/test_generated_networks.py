# SPDX-License-Identifier: GPL-3.0-or-later
"""Any plan carries a network, or says why it does not."""

from collections import Counter

import pytest
from gnuradio.zakotfs import Plan
from gnuradio.zakotfs.sim.two_way import STATION, TwoWayNetwork
from net.generated_networks import outcome
from net.traffic import joined, radios


def test_the_link_layer_works_on_generated_plans_or_refuses_them():
    outcomes = {seed: outcome("frames", seed) for seed in range(12)}
    assert [each for each in outcomes.items() if each[1][0] == "failed"] == []
    assert Counter(verdict for verdict, _ in outcomes.values())["carried"] >= 2
    assert all(len(reason) > 30 for verdict, reason in outcomes.values() if verdict == "refused")


@pytest.mark.slow
@pytest.mark.parametrize(
    "ut",
    [
        {"M": 6, "N": 48, "doppler_period": 12e3, "max_delay": 20e-6},
        {"M": 6, "N": 64, "doppler_period": 30e3, "max_doppler": 3e3},
        {"M": 240, "N": 4, "doppler_period": 500, "max_doppler": 10},
    ],
    ids=["long delay", "high Doppler", "ranging lines further apart than the pilot's"],
)
def test_a_ut_unlike_the_papers_joins(ut):
    keys = {"sample_rate": 240e3, "sync": "per-ut", "downlink": True, "pulse": "rrc"}
    plan = Plan(**keys, uts=[{"pilot": "spread", "code": "ldpc-1/2"} | ut])
    network = TwoWayNetwork(plan, radios(plan.names, level_db=15))
    traffic = joined(network)
    assert network.time < 3
    flow = traffic.add("UT-1", STATION, 4e3, 100)
    traffic.run(0.3)
    traffic.drain()
    assert flow.faults == (0, 0, 0)
