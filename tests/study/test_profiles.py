# SPDX-License-Identifier: GPL-3.0-or-later
"""No option or column of a profile is accepted and then ignored."""

import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs.channels.profiles import as_profile


@pytest.fixture
def read(tmp_path):
    def read(content, options=""):
        (tmp_path / "taps.csv").write_text(content, "utf-8")
        return as_profile(f"{tmp_path / 'taps.csv'}{options}")

    return read


@pytest.mark.parametrize(
    "content, cause",
    [
        ("Tap,Delay (ns)\n1,0\n2,50\n3,120\n", "names the power"),
        ("Tap,Power (dB)\n1,0\n2,-3\n", "names the delay"),
        ("Delay (ns),Doppler (Hz)\n0,0\n50,-100\n", "names the power"),
        ("Delay (ns),Power (dB)\n0,\n50,\n", "names the power"),
        ("Delay (ns),K factor (dB),Power (dB)\n0,9,0\n50,0,-3\n", "'k factor .db.' cannot be used"),
        ("Delay (ns),Power (dB)\n0,0\n50,n/a\n90,-3\n", "line 3, power: .*'n/a'"),
        ("Delay (ns),Power (dB)\n0,0\n\nx50,-1\n90,-3\n", "line 4, delay: .*'x50'"),
        ("Delay (ns),Power (dB)\n#DIV/0!,0\n50,-1\n90,-3\n", "line 2, delay"),
        ("Delay (ns);Power (dB)\n0;0\n#N/A;-1\n90;-3\n", "line 3, delay"),
        ("Delay (ns),Power (dB)\n0,0\n50,-1\n####,-3\n", "line 4, delay"),
        ('Delay (ns),Power (dB)\n0,-0.5\n"1,200",-3\n', "line 3: '1,200' has a thousands"),
        ("Delay (ns);Power (dB)\n0;-0,5\n1.200;-3\n", "line 3: '1.200' has a thousands"),
        ("Delay (ns),Power (dB)\n0,0\n50\n", "line 3, power"),
        ("Delay (ns),0,50,90\nPower (dB),0,-1\n", "column 4, power"),
        ("Delay (ns),Power (linear)\n0,1\n50,0\n", "line 3, power: must be positive"),
    ],
)
def test_a_table_that_would_be_misread_is_refused(read, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        "Delay (ns),Attenuation (dB)\n0,0\n310,1.5\n",
        "Site survey 2\n\nPath,Delay,Power\n,ns,dB\n1,0,0\n2,310,-1.5\nMeasured by hand\n",
        "Delay (ns)  Power (dB)\n0  0\n310  -1.5\n",
        "#,Delay (ns),Power (dB)\n1,0,0\n2,310,-1.5\n",
        "####\n### 2 paths\nDelay (ns),Power (dB)\n0,0\n# 50,-1\n310,-1.5\n",
        "Tap,1,2\nDelay (ns),0,310\nPower (dB),0,-1.5\n",
    ],
)
def test_other_layouts(read, content):
    assert read(content) == zakotfs.Profile((0, 310e-9), (0, -1.5))


def test_a_column_that_is_not_used_is_named(read):
    with pytest.warns(zakotfs.PlanWarning, match="'time .s.' is not used"):
        profile = read("Time (s),Delay (ns),Power (dB)\n5,0,0\n5,310,-1.5\n")
    assert profile.delays == (0, 310e-9)


def test_delay_unit_must_agree_with_the_file(read):
    assert read("0,0\n310,-1", ",delay_unit=ns").delays == (0, 310e-9)
    with pytest.raises(ValueError, match="delay_unit is us, but the file gives its delays in ns"):
        read("Delay (ns),Power (dB)\n0,0\n310,-1", ",delay_unit=us")


@pytest.mark.parametrize(
    "text", ["tdl-c,carrier=4GHz", "eva,start=1s", "eva,delay_unit=us", "awgn,jakes=yes"]
)
def test_an_option_with_no_effect_is_refused(text):
    with pytest.raises(ValueError, match=f"{text.split(',')[1].split('=')[0]} has no effect"):
        as_profile(text)


@pytest.mark.parametrize(
    "text", ["tdl-d,k_db=3", "tdl-d,k_db=25", "tdl-a,k_db=10", "ntn-tdl-c,k_db=0"]
)
def test_k_db_keeps_a_normalised_profiles_delay_spread(text):
    assert as_profile(text).delay_spread == pytest.approx(100e-9)
    assert as_profile(f"{text},delay_spread=30ns").delay_spread == pytest.approx(30e-9)


def test_k_db_leaves_delays_that_are_in_seconds():
    assert as_profile("veh-a,k_db=10").delays[1:] == as_profile("veh-a").delays
