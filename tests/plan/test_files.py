# SPDX-License-Identifier: GPL-3.0-or-later
"""A plan file loads the same however it was saved or typed, or is refused in one line."""

import codecs
import json
import warnings

import pytest
import yaml
from gnuradio.zakotfs import Plan, PlanError
from gnuradio.zakotfs.plan.keys import PLAN_KEYS, UT_KEYS
from hypothesis import given, settings
from hypothesis import strategies as st

TEXT = """\
sample_rate: 1.44e6  # près du mât
uts:
  - name: UT-1
    delay_bins: 24
    doppler_bins: 15
    doppler_period: 15 kHz
    max_delay: 2.51 µs
    max_doppler: 815
    pulse: rrc
    constellation: 16qam
"""
UT = {
    "delay_bins": 24,
    "doppler_bins": 15,
    "doppler_period": 15000,
    "max_delay": 2.51e-6,
    "max_doppler": 815,
    "pulse": "rrc",
    "constellation": "16qam",
}
KEYS = {"sample_rate": 1440000, "uts": [UT]}


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "my plan.yml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return Plan.load(path)

    return load


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(load, encoding, newline):
    assert load(TEXT.replace("\n", newline).encode(encoding)) == Plan(**KEYS)


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(KEYS),
        json.dumps(KEYS, indent="\t").encode("utf-16"),
        codecs.BOM_UTF8 + json.dumps(KEYS).encode(),
        yaml.safe_dump(KEYS, default_flow_style=True),
        "---\n" + TEXT + "...\n",
        TEXT.upper(),
        "```yaml\n" + TEXT + "```\n",
        "// exported\n" + json.dumps(KEYS, indent=2).replace("\n", "\n  // a remark\n", 1),
    ],
)
def test_json_flow_style_and_capitals(load, content):
    assert load(content) == Plan(**KEYS)


@pytest.mark.parametrize(
    "old, new",
    [
        *(
            ("1.44e6", each)
            for each in (
                "1440000",
                "1.44 MHz",
                "1.44MS/s",
                "1440 ksps",
                "1_440_000",
                "1,440,000",
                "'1.44E+6'",
                "1 440 000",
            )
        ),
        *(
            ("2.51 µs", each)
            for each in (
                "2.51us",
                "2.51 \u03bcs",
                "2510 ns",
                "2.51e-6",
                "0.00251 ms",
                "2.51\u00a0US",
            )
        ),
        ("15 kHz", "15KHZ"),
        ("24", "024"),
        ("24", "24.0"),
        ("delay_bins", "M"),
        ("doppler_period", "Doppler Period"),
        ("16qam", "16-QAM"),
    ],
)
def test_spellings(load, old, new):
    assert load(TEXT.replace(old, new)) == Plan(**KEYS)


@pytest.mark.parametrize(
    "old, new, words",
    [
        ("max_doppler", "max_dopler", ["UT-1", "'max_dopler'", "'max_doppler'"]),
        ("sample_rate", "samplerate", ["'samplerate'", "'sample_rate'"]),
        ("pulse: rrc", "MAX_DOPPLER: 9", ["UT-1", "max_doppler", "repeated"]),
        ("pulse: rrc", "M: 24", ["UT-1", "delay_bins", "repeated"]),
        ("pulse: rrc", "sample_rate: 1e6", ["UT-1", "sample_rate", "top"]),
        ("15 kHz", "15 ms", ["UT-1", "doppler_period", "wrong unit"]),
        ("815", ".nan", ["UT-1", "max_doppler", "finite"]),
        ("815", "NaN", ["UT-1", "max_doppler", "finite"]),
        ("815", "1e999", ["UT-1", "max_doppler", "finite"]),
        ("815", "", ["UT-1", "max_doppler"]),
        ("815", "[1, 2]", ["UT-1", "max_doppler"]),
        ("2.51 µs", "2,51 µs", ["UT-1", "max_delay", "comma"]),
        ("24", "-24", ["UT-1", "delay_bins", "at least 1"]),
        ("24", "24.5", ["UT-1", "delay_bins", "whole"]),
        ("24", "yes", ["UT-1", "delay_bins"]),
        ("24", "9999999", ["UT-1", "delay_bins", "limit"]),
        ("16qam", "8psk", ["UT-1", "constellation", "64qam"]),
        ("uts:", "format: 5\nnovelty: 1\nuts:", ["format", "upgrade"]),
        ("pulse: rrc", "pulse: [rrc", ["line", "not valid YAML"]),
    ],
)
def test_a_fault_is_named_with_its_file_ut_and_key(load, old, new, words):
    with pytest.raises(ValueError, match=r"my plan\.yml") as caught:
        load(TEXT.replace(old, new))
    assert "\n" not in str(caught.value)
    assert [word for word in words if word not in str(caught.value)] == []


@pytest.mark.parametrize(
    "content, cause",
    [
        pytest.param("", "empty", id="empty"),
        pytest.param("# nothing\n", "empty", id="comment"),
        pytest.param('{"sample_rate": 1, "sample_rate": 2}', "repeated", id="json"),
        pytest.param(
            TEXT.replace("UT-1", "Zoë").encode("cp1252"), "line 3 .* encoding", id="code page"
        ),
        pytest.param("#" * (3 << 20), "limit of 2 MiB", id="size"),
        pytest.param("[" * 100_000, "nested", id="yaml depth"),
        pytest.param('{"a":' * 100_000, "nested", id="json depth"),
        pytest.param("uts: &a [*a]", "nested", id="cycle"),
        pytest.param("sample_rate: 1e6\nuts: [" + "{}," * 2000 + "]", "1024 UTs", id="uts"),
        pytest.param(
            "a0: &a0 [x]\n"
            + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 50}]\n" for n in range(12)),
            "unknown key",
            id="aliases",
        ),
    ],
)
def test_unfit_files_are_refused(load, content, cause):
    with pytest.raises(PlanError, match=cause):
        load(content)


def test_a_missing_file_lists_the_built_in_plans(tmp_path):
    with pytest.raises(PlanError, match=r"absent\.yml.*four_ut_rrc"):
        Plan.load(tmp_path / "absent.yml")


@pytest.mark.parametrize("name", ["007", "no", "1e3", "null", "12:30", "2026-01-01", "Zoë"])
def test_names_stay_text(load, tmp_path, name):
    plan = load(TEXT.replace("UT-1", name))
    plan.save(tmp_path / "saved.yml")
    assert plan.names == Plan.load(tmp_path / "saved.yml").names == [name]


def test_anchors_and_merges(load):
    plan = load(
        "sample_rate: 2e6\nuts:\n- &ut {M: 24, N: 15, doppler_period: 15e3}\n- {<<: *ut, N: 30}"
    )
    assert [(ut.delay_bins, ut.doppler_bins) for ut in plan.uts] == [(24, 15), (24, 30)]


def loads_or_is_refused_in_one_line(load, content):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            plan = load(content)
        except PlanError as error:
            return len(str(error).splitlines()) == 1
        return Plan.from_dict(plan.to_dict()) == plan


@settings(max_examples=400)
@given(
    start=st.integers(0, len(TEXT)),
    length=st.integers(0, 8),
    insert=st.binary(max_size=8) | st.text(max_size=6).map(str.encode),
)
def test_any_damage_to_a_file(load, start, length, insert):
    content = TEXT.encode()
    assert loads_or_is_refused_in_one_line(
        load, content[:start] + insert + content[start + length :]
    )


VALUES = st.recursive(
    st.integers(-2, 40)
    | st.floats()
    | st.integers()
    | st.text(max_size=5)
    | st.booleans()
    | st.none()
    | st.sampled_from(["auto", "sinc", "1 ms", "30 kHz", 1e-9, 1e-3, 0.5, 1e4, 1e9]),
    lambda inner: st.lists(inner, max_size=2),
    max_leaves=2,
)


@settings(max_examples=800)
@given(
    top=st.dictionaries(st.sampled_from(sorted(PLAN_KEYS)), VALUES, max_size=1),
    own=st.dictionaries(st.sampled_from(sorted(UT_KEYS)), VALUES, max_size=2),
)
def test_any_values(load, top, own):
    assert loads_or_is_refused_in_one_line(
        load, json.dumps({"sample_rate": 1.44e6, "uts": [UT | own, UT]} | top)
    )
