# SPDX-License-Identifier: GPL-3.0-or-later
"""Hypothesis strategies for a plan, and for the way that a file is sent under it.

A case is a dictionary of plain values, so that it can be logged as JSON and run again.
"""

import math

import numpy as np
from hypothesis import strategies as st

DELAY_BINS = (1, 2, 3, 5, 7, 8, 11, 12, 13, 16, 17, 23, 24, 31, 32, 36, 48, 61, 64, 96, 127, 128)
WIDE_DELAY_BINS = (180, 256, 331, 600, 672, 1021)
DOPPLER_BINS = (1, 2, 3, 4, 5, 7, 8, 13, 14, 15, 16, 31, 32, 64)
MOST_BINS = 10_000
BITS = {"bpsk": 1, "4qam": 2, "16qam": 4, "64qam": 6}
CODES = ("1/5", "1/3", "1/2", "0.6", "2/3", "3/4", "5/6", "8/9")
RECORDINGS = "sigmf-meta sigmf sigmf.gz cf32 cs16 cs8 cu8 wav npy mat".split()  # noqa: SIM905


def pick(draw, *values):
    return draw(st.sampled_from(values))


def one_in(draw, count):
    return pick(draw, *[False] * (count - 1), True)


def sometimes(draw, count, **choices):
    """Each key, one time in `count`, with one of its values."""
    return {key: pick(draw, *values) for key, values in choices.items() if one_in(draw, count)}


def grid_keys(draw, rows, columns, period):
    """One of the ways to state a grid, with the bandwidth and duration that it comes to."""
    bandwidth, duration = rows * period, columns / period
    style = pick(draw, "bins", "bins", "bins", "extent", "mixed", "chosen", "nr")
    if style == "nr":
        spacing, blocks = pick(draw, 15e3, 30e3, 60e3), math.ceil(rows / 12)
        slots = math.ceil(columns / 15)
        keys = {"resource_blocks": blocks, "slots": slots, "subcarrier_spacing": spacing}
        return keys, 12 * blocks * spacing, slots * 15 / spacing
    keys = {
        "bins": {"M": rows, "N": columns, "doppler_period": period},
        "extent": {"bandwidth": bandwidth, "duration": duration, "doppler_period": period},
        "mixed": {"delay_bins": rows, "bandwidth": bandwidth, "doppler_bins": columns},
        "chosen": {"bandwidth": bandwidth, "duration": duration, "doppler_period": "auto"},
    }[style]
    return keys, bandwidth, duration


def pulse_keys(draw):
    """A pulse, with bounds on the factors by which it widens the band and lengthens the frame."""
    pulse = pick(draw, "rrc", "rrc", "sinc", "gaussian", "gaussian-sinc")
    keys = {"pulse": pulse} | sometimes(draw, 8, pulse_tail=(8, 24, 64, 200))
    if pulse == "rrc":
        rolloffs = (0.05, 0.1, 0.25, 0.35, 0.5, 1.0)
        keys |= sometimes(draw, 2, rolloff=rolloffs)
        keys |= sometimes(draw, 4, delay_rolloff=rolloffs, doppler_rolloff=(0.0, *rolloffs))
        both = keys.get("rolloff", 0.1)
        return keys, 1 + keys.get("delay_rolloff", both), 1 + keys.get("doppler_rolloff", both)
    if pulse == "gaussian":
        keys |= sometimes(draw, 3, alpha=(1.0, 1.3, 2.0))
        factor = 2.02 * math.sqrt(keys.get("alpha", 1.584) / 1.584)
    elif pulse == "gaussian-sinc":
        keys |= sometimes(draw, 3, alpha=(0.02, 0.1))
        factor = 1.45 if "alpha" in keys else 1.28
    else:
        factor = 1.0
    return keys, factor, factor


def data_keys(draw):
    return {
        "constellation": pick(draw, "4qam", *BITS),
        "code": pick(draw, "none", f"ldpc-{pick(draw, *CODES)}"),
    } | sometimes(draw, 4, power_db=(-10, -3, 3, 6))


def ut_entry(draw, base_period, may_be_wide, shared):
    """A UT's keys, and the band and time that it needs at most."""
    pilot = "spread" if shared and not one_in(draw, 10) else pick(draw, "embedded", "spread")
    # Most grids of under eight rows cannot hold a guard, so few are drawn with one.
    rows = pick(draw, *DELAY_BINS[0 if pilot == "spread" or one_in(draw, 6) else 6 :])
    if may_be_wide and one_in(draw, 8):
        rows = pick(draw, *WIDE_DELAY_BINS)
    columns = pick(draw, *(each for each in DOPPLER_BINS if each * rows <= MOST_BINS))
    period = base_period * pick(draw, 1, 1, 2, 0.5, 1.37)
    keys, bandwidth, duration = grid_keys(draw, rows, columns, period)
    pulse, wider, longer = pulse_keys(draw)
    keys |= pulse | data_keys(draw)
    keys |= {
        "pilot": pilot,
        "max_delay": pick(draw, 0, 0.3, 0.9, 0.9, rows / 40, rows / 12) / bandwidth,
        "max_doppler": period * pick(draw, 0, 0.002, 0.01, 0.03, 0.054, 0.1, 0.2, 0.4),
    }
    keys |= sometimes(draw, 4, pdr_db=(-10, -5, -2, 0) if pilot == "spread" else (-5, 3, 10))
    keys |= sometimes(draw, 10, a1=(0, 1, 3), a2=(0, 2), g1=(2, 4, 6), g2=(1, 3, 5))
    if keys.get("doppler_period", period) != "auto" and "slots" not in keys:
        keys |= sometimes(draw, 5, pilot_delay_bin=range(rows), pilot_doppler_bin=range(columns))
    return keys, bandwidth * wider, duration * longer


def with_defaults_on_top(draw, plan):
    """Moves some of the keys on which all UTs agree to the top of the plan."""
    first, *others = plan["uts"]
    for key in [key for key in first if key not in ("name", "shares")]:
        if all(each.get(key) == first[key] for each in others) and one_in(draw, 4):
            plan[key] = first[key]
            plan["uts"] = [{k: v for k, v in each.items() if k != key} for each in plan["uts"]]
    return plan


@st.composite
def plans(draw):
    count = pick(draw, 1, 1, 1, 2, 2, 3, 4)
    sharers = pick(draw, *range(1, count)) if count > 1 and one_in(draw, 3) else 0
    owners = [pick(draw, *range(count - sharers)) for _ in range(sharers)]
    base_period = pick(draw, 15e3, 15e3, 30e3, 10e3, 7.5e3, 60e3, 1e3, 3.75e3, 12345.6)
    entries = [
        ut_entry(draw, base_period, count < 3, index in owners) for index in range(count - sharers)
    ]
    uts, widths, lengths = map(list, zip(*entries, strict=True))
    plan = {"sync": pick(draw, "common", "per-ut"), "antennas": pick(draw, 1, 1, *range(1, 9))}
    plan |= sometimes(draw, 6, beacon=(True,), format=(2,))
    layout = pick(draw, "packed", "packed", "side by side", "in turn", "apart")
    if layout == "apart":
        for index, ut in enumerate(uts):
            ut["carrier_error"] = pick(draw, 0.02, 0.1) * widths[index]
            widths[index] += 2 * ut["carrier_error"]
    band = sum(widths) if layout in ("side by side", "apart") else max(widths)
    rate = band * pick(draw, 1.25, 1.5, 2, 2, 4, 1.0, 1.1, 1.2345678)
    rate = plan["sample_rate"] = pick(draw, rate, math.ceil(rate / 1e4) * 1e4)
    for index, ut in enumerate(uts):
        if layout == "side by side":
            ut["freq_shift"] = sum(widths[:index]) + (widths[index] - band) / 2
        elif layout == "in turn":
            ut["time_shift"] = sum(lengths[:index]) + lengths[index] / 2
            ut["freq_shift"] = pick(draw, 0, -0.45, 0.2) * (rate - widths[index])
        ut |= sometimes(draw, 5, name=(f"node {index}", f"Ü{index}"))
    for owner in owners:
        uts.append({"shares": uts[owner].get("name", f"UT-{owner + 1}")} | data_keys(draw))
    if one_in(draw, 5):
        plan["frame_period"] = math.ceil(sum(lengths) * pick(draw, 1.001, 1.3) * rate) / rate
    return with_defaults_on_top(draw, plan | {"uts": uts})


def pulse_table(draw, ut):
    """The spectrum of the UT's RRC pulse, or one of that width that is not orthogonal."""
    rolloff = ut.get("rolloff", 0.1)
    taper = pick(draw, lambda x: np.cos(np.pi / 2 * x), lambda x: 1 - x)
    axes = []
    for excess in (ut.get("delay_rolloff", rolloff), ut.get("doppler_rolloff", rolloff)):
        edge = np.clip((np.linspace(0, 1 + excess, 129) - 1 + excess) / (2 * excess or 1), 0, 1)
        levels = np.round(taper(edge), 5) if excess else (1, 1)
        axes.append(f"{1 + excess:g}: " + " ".join(map(str, levels)))
    return "; ".join(axes)


def pilot_grid(draw, ut):
    phases = np.random.default_rng(pick(draw, *range(100))).random((ut["M"], ut["N"]))
    return "; ".join(" ".join(f"{z:.3f}" for z in row) for row in np.exp(2j * np.pi * phases))


def with_own_parts(draw, plan):
    """Sometimes a downlink, and a user's own pulse or pilot."""
    uts = []
    for ut in plan["uts"]:
        whole = plan | ut
        if ut.get("pulse") == "rrc" and one_in(draw, 4):
            ut = ut | {"pulse": "table", "pulse_table": pulse_table(draw, whole)}
        if ut.get("pilot") == "spread" and {"M", "N"} <= whole.keys() and one_in(draw, 3):
            ut = ut | {"pilot_grid": pilot_grid(draw, whole)}
        uts.append(ut)
    return plan | sometimes(draw, 8, downlink=(True, {"constellation": "16qam"})) | {"uts": uts}


@st.composite
def cases(draw):
    """`frames` is about how long the file is. `rate` is the recording's over the plan's."""
    case = {
        "plan": draw(plans()),
        "frames": pick(draw, 3, 0, 1, 6, 12, 24),
        "silent": pick(draw, None, None, None, 0, 1, 2),
        "packet_bytes": pick(draw, 512, 512, 40, 1500),
        "code": pick(draw, "1/2", "1/2", "2/3", "3/4"),
        "recording": pick(draw, *RECORDINGS),
        "datatype": pick(draw, "cf32", "ci16"),
        "rate": pick(draw, 1, 1, 1, 2, 5 / 3, 1.4222),
        "swapped": one_in(draw, 5),
        "seed": pick(draw, *range(1000)),
    }
    return case | {"plan": with_own_parts(draw, case["plan"])}
