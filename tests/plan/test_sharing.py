# SPDX-License-Identifier: GPL-3.0-or-later
"""UTs on one allocation: the key `shares`, and what tells their signals apart."""

import itertools
import pickle
import warnings

import numpy as np
import pytest
from gnuradio.zakotfs import Plan, PlanError, PlanWarning, kernels, model
from gnuradio.zakotfs.plan.preambles import ranging_signals
from scipy.signal import max_len_seq

OWNER = {"name": "A", "M": 24, "N": 15, "doppler_period": 15e3}
COMMON = {"sample_rate": 1.44e6, "pulse": "rrc", "code": "ldpc-1/2", "max_delay": 2.51e-6}
# The first and the last 64 of 720 bits, by c_init, from nrPRBS of py3gpp 0.6.0.
GOLD_BITS = {
    1: ("028303742b9afde2", "189e4ffda45c4d8c"),
    2: ("82cf8bf32c9d02b8", "2611cc913ff96b4a"),
    3: ("82569afd2292fc0c", "5b0eca4808b326c6"),
    15: ("a245b8dce35303da", "14ad2a932e5a6f77"),
}


def pair(owner=(), sharer=(), **top):
    uts = [OWNER | dict(owner), {"name": "B", "shares": "A"} | dict(sharer)]
    return Plan(**COMMON | {"antennas": 2} | top, uts=uts)


def crowd(size, **top):
    with warnings.catch_warnings(action="ignore", category=PlanWarning):
        return Plan(**COMMON | top, uts=[OWNER, *[{"shares": "A"}] * (size - 1)])


def pilot(plan, name):
    """As pulses of unit magnitude."""
    frame = plan.geometry(name)
    grid = kernels.FrameMapper(frame)(np.zeros(frame.data_symbols))
    pulses = model.inverse_zak(grid.reshape(frame.ut.delay_bins, -1))
    return pulses * frame.bins**0.5 / frame.pilot_amplitude


def allocation(ut):
    return ut.delay_bins, ut.doppler_bins, ut.time_span, ut.band, ut.pulse, ut.alpha, ut.pulse_tail


@pytest.mark.parametrize("pulse", ["sinc", "rrc", "gaussian", "gaussian-sinc"])
def test_a_ut_takes_the_allocation_that_the_plan_chose_for_its_owner(pulse):
    plan = Plan(
        sample_rate=2e6,
        antennas=2,
        code="ldpc-1/2",
        resource_blocks=1,
        slots=2,
        uts=[{"shares": "c"}, {}, {"name": "C", "bandwidth": 360e3, "pulse": pulse}],
    )
    sharer, alone, owner = plan.uts
    assert allocation(sharer) == allocation(owner) != allocation(alone)
    assert (owner.bandwidth, owner.pulse) == (pytest.approx(360e3), pulse)
    assert [ut.pilot for ut in plan.uts] == ["spread", "embedded", "spread"]
    assert plan.groups == (("UT-2",), ("C", "UT-1"))
    assert plan.group("ut-1") == plan.group("C") == ("C", "UT-1")
    assert [plan.geometry(name).ut.group_index for name in plan.names] == [1, 0, 0]
    assert [each.name for each in plan.geometry("UT-1").group] == ["C", "UT-1"]


def test_code_constellation_and_power_may_differ():
    plan = pair({"power_db": 6, "constellation": "16qam", "max_doppler": 900}, {"code": "ldpc-1/3"})
    assert [(ut.power_db, ut.constellation, ut.max_doppler, ut.code) for ut in plan.uts] == [
        (6, "16qam", 900, "ldpc-1/2"),
        (0, "16qam", 900, "ldpc-1/3"),
    ]
    assert [plan.frame_payload(name) for name in "AB"] == [85, 55]


def test_sharing_with_one_that_shares_joins_its_group():
    plan = Plan(**COMMON, antennas=3, uts=[OWNER, {"shares": "A"}, {"shares": "UT-2"}])
    assert plan.groups == (("A", "UT-2", "UT-3"),)


@pytest.mark.parametrize(
    "owner, sharer, message",
    [
        ({}, {"shares": "AA"}, "B: shares: the plan has no UT 'AA'; try shares: A"),
        ({}, {"shares": "b"}, "B: shares: leads back to B"),
        ({"shares": "B"}, {}, "A: shares: leads back to A"),
        ({"pilot": "embedded"}, {}, "A: pilot: .*; try pilot: spread"),
        ({}, {"pilot": "embedded"}, "B: pilot: .*; try pilot: spread"),
        ({}, {"M": 12}, "B: delay_bins: .* has 24 and not 12"),
        ({}, {"duration": "2 ms"}, "B: doppler_bins: .* has 15 and not 30"),
        ({}, {"freq_shift": 1e3}, "B: freq_shift: "),
        ({}, {"pulse": "sinc"}, "B: pulse: "),
        ({}, {"rolloff": 0.3}, "B: delay_rolloff: "),
    ],
)
def test_refusals(owner, sharer, message):
    with pytest.raises(PlanError, match=message):
        pair(owner, sharer)


def test_a_group_has_a_limit():
    assert len(crowd(16).groups[0]) == 16
    with pytest.raises(PlanError, match=r"A: 17 UTs .* limit of 16"):
        crowd(17)


def test_it_is_saved_in_format_3(tmp_path):
    plan = pair(sharer={"power_db": -3})
    plan.save(tmp_path / "saved.yml")
    assert (plan.to_dict()["format"], plan.air_format) == (3, 3)
    assert Plan.load(tmp_path / "saved.yml") == pickle.loads(pickle.dumps(plan)) == plan
    assert "shares" not in str(Plan.load("four_ut_coded").to_dict())


@pytest.mark.filterwarnings("ignore::gnuradio.zakotfs.PlanWarning")
@pytest.mark.parametrize(
    "key, default, other",
    [
        ("code", "none", "ldpc-1/3"),
        ("constellation", "4qam", "16qam"),
        ("pdr_db", -7, -3),
        ("power_db", 0, 3),
        ("max_delay", 0, 1e-6),
        ("max_doppler", 0, 500),
    ],
)
def test_a_setting_of_its_own_survives_saving_even_at_the_default(key, default, other):
    plan = pair({key: other}, {key: default})
    for copy in (plan.settled(), pickle.loads(pickle.dumps(plan)), plan.replace(beacon=True)):
        assert [getattr(ut, key) for ut in copy.uts] == [other, default]


@pytest.mark.parametrize("plan", [pair(), pair().settled()], ids=["as given", "settled"])
def test_a_group_follows_its_owners_allocation_and_nothing_else(plan):
    changed = plan.replace("A", name="C", freq_shift=1e5, constellation="bpsk", max_doppler=99)
    assert changed.groups == (("C", "B"),)
    assert [(ut.freq_shift, ut.constellation, ut.max_doppler) for ut in changed.uts] == [
        (1e5, "bpsk", 99),
        (1e5, "4qam", 0),
    ]
    assert [ut.delay_rolloff for ut in plan.replace(delay_rolloff=0.2).uts] == [0.2, 0.2]


def test_a_ut_may_join_a_group_and_leave_it():
    joined = Plan.load("four_ut_coded").replace("UT-2", shares="UT-1")
    assert joined.groups == (("UT-1", "UT-2"), ("UT-3",), ("UT-4",))
    apart = pair().replace("B", shares="")
    assert (apart.groups, apart.air_format) == ((("A",), ("B",)), 2)
    assert apart.ut("B").bins == 360 and apart.ut("B").band != apart.ut("A").band


def test_sixteen_uts_carry_four_times_what_four_do_on_the_papers_tiling():
    with warnings.catch_warnings(action="error"):
        shared, alone = Plan.load("sixteen_ut_shared"), Plan.load("four_ut_coded")
    assert [[allocation(shared.ut(name)) for name in group] for group in shared.groups] == [
        4 * [allocation(ut)] for ut in alone.uts
    ]
    assert alone.sum_rate == pytest.approx(8 * (40 + 85 + 40 + 40) / 2.75e-3)
    assert shared.sum_rate == pytest.approx(4 * alone.sum_rate)


def test_the_owner_keeps_the_zadoff_chu_pilot():
    n = np.arange(360)
    assert pilot(pair(), "A") == pytest.approx(np.exp(-1j * np.pi * 31 * n * n / 360), abs=1e-4)


@pytest.mark.parametrize("index", GOLD_BITS)
def test_the_others_have_the_gold_sequences_of_ts_38_211(index):
    def m_sequence(first, taps):
        state = [first >> place & 1 for place in range(31)]
        return max_len_seq(31, state, 1600 + 720, taps)[0][1600:]

    bits = m_sequence(1, [3]) ^ m_sequence(index, [1, 2, 3])
    packed = np.packbits(bits).tobytes().hex()
    assert (packed[:16], packed[-16:]) == GOLD_BITS[index]
    expected = ((1 - 2 * bits[::2]) + 1j * (1 - 2 * bits[1::2])) / 2**0.5
    assert pilot(crowd(16), f"UT-{index + 1}") == pytest.approx(expected, abs=1e-4)


def test_no_pilot_passes_for_anothers_at_any_delay_and_doppler():
    plan = crowd(16)
    pilots = [pilot(plan, name) for name in plan.names]
    shifts = (np.arange(360) - np.arange(-8, 9)[:, None]) % 360
    worst = max(
        np.abs(np.fft.fft(first * second[shifts].conj())).max() / 360
        for first, second in itertools.combinations(pilots, 2)
    )
    assert 20 * np.log10(worst) < -13


def test_each_has_a_preamble_and_a_ranging_signal_of_its_own():
    plan = Plan.load("sixteen_ut_shared").replace(sync="per-ut")
    ranging = ranging_signals(plan.uts, plan.sample_rate)
    for group in plan.groups:
        assert len({ranging[name].waveform.size for name in group}) == 4
        for first, second in itertools.pairwise(plan.beacons[name] for name in group):
            assert first.start + first.waveform.size + 2.51e-6 * 1.44e6 < second.start + 1
            size = min(first.waveform.size, second.waveform.size)
            a, b = first.waveform[:size], second.waveform[:size]
            assert np.abs(np.correlate(a, b, "full")).max() < 0.7 * np.vdot(a, a).real
        assert not any(map(plan.stands_apart, group))


def test_with_a_common_beacon_each_has_phases_of_its_own():
    plan, frames = crowd(4, beacon=True), 200
    middles = plan.lead + plan.beacon.start + plan.beacon.waveform.size // 2
    phases = []
    for name in plan.names:
        sent = kernels.Modulator(plan.geometry(name))(np.full((frames, 24, 15), 1e-6))
        phases.append(np.exp(1j * np.angle(sent[middles + plan.period * np.arange(frames)])))
    assert max(abs(np.vdot(*two)) for two in itertools.combinations(phases, 2)) < 0.25 * frames


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"antennas": 1}, "A: 2 UTs share .*; try antennas: 2"),
        ({"sharer": {"power_db": 60}}, "B: it is 60 dB over A.*; try power_db: 30"),
        ({"sharer": {"code": "none"}}, "B: .* uncoded.*; try code: ldpc-1/2"),
        ({"max_doppler": 7e3, "max_delay": 15e-6}, "A: at a max_doppler of 7 kHz"),
        ({"max_doppler": 7e3, "constellation": "16qam"}, "A: .* with 16qam that loses frames"),
    ],
)
def test_it_warns_where_sharing_stops_working(keys, message):
    with pytest.warns(PlanWarning, match=message):
        pair(**keys)


def test_a_grid_that_is_too_small_for_a_member_is_the_owners_to_enlarge():
    small = {"M": 7, "N": 8}
    with pytest.raises(PlanError, match=r"^A: code: at the rate of B.*; try doppler_bins: \d+$"):
        pair(small, {"code": "ldpc-1/5"})
    with pytest.warns(PlanWarning, match=r"^A: on only 56 bins .*; try doppler_bins: 19$"):
        pair(small, code="ldpc-2/3")
    assert pair(small | {"N": 19}, code="ldpc-2/3").cautions == ()


@pytest.mark.parametrize(
    "grid, keys, changed",
    [
        ((3, 16), {"max_doppler": 6e3}, "delay_bins"),
        ((2, 36), {"max_doppler": 810, "constellation": "64qam"}, "delay_bins"),
        (
            (24, 15),
            {"max_doppler": 7e3, "max_delay": 1e-5, "constellation": "64qam"},
            "constellation",
        ),
    ],
)
def test_where_a_longer_frame_cannot_relieve_a_group_another_remedy_does(grid, keys, changed):
    with pytest.warns(PlanWarning, match="unknown taps"):
        plan = pair(dict(zip("MN", grid, strict=True)), **keys)
    advice = str(plan.cautions[-1]).split("; try ")[1]
    change = dict(each.split(": ") for each in advice.split(" and "))
    assert changed in change and plan.replace(**change).cautions == ()
