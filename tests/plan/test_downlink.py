"""The plan key `downlink`."""

import pytest
import yaml
from gnuradio.zakotfs import Plan, PlanError

from support import DATA

NET = Plan.load("four_ut_net")


def test_four_ut_net_is_four_ut_radios_with_a_downlink_that_carries_as_much():
    assert NET.replace(downlink=False) == Plan.load("four_ut_radios") != NET
    down = NET.downlink
    assert (down.names, down.sync, down.sample_rate) == (["downlink"], "per-ut", NET.sample_rate)
    assert NET.sum_rate < down.sum_rate < 1.2 * NET.sum_rate
    assert NET.air_format == 2


def test_keys_that_are_given_stand_and_the_rest_follow_the_uts():
    plan = NET.replace(downlink={"constellation": "16-QAM", "M": 24, "doppler_period": "20 kHz"})
    ut = plan.replace("UT-2", max_doppler=1000).replace(antennas=2).downlink.uts[0]
    assert (ut.constellation, ut.bandwidth, ut.max_doppler) == ("16qam", 480e3, 1000)
    assert plan.replace(antennas=2).downlink.antennas == 1


@pytest.mark.parametrize(
    "value, message",
    [
        ("perhaps", "downlink: must be true, false or a UT's keys, not 'perhaps'"),
        ([1], "downlink: must be true, false or a UT's keys"),
        ({"shares": "UT-1"}, "downlink: cannot have the key 'shares'"),
        ({"sample_rate": 1e6}, "downlink: cannot have the key 'sample_rate'"),
        ({"bandwith": 1e5}, "downlink: unknown key 'bandwith'; the nearest is 'bandwidth'"),
        ({"bandwidth": 2e6}, "downlink"),
    ],
)
def test_an_unfit_downlink_is_refused(value, message):
    with pytest.raises(PlanError, match=message):
        NET.replace(downlink=value)


def test_a_plan_in_format_4():
    path = DATA / "format_4" / "network.yml"
    plan = Plan.load(path)
    assert plan.downlink.uts[0].constellation == "16qam"
    assert plan.to_dict() == yaml.safe_load(path.read_text())
