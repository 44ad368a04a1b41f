# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks and the model against an independent continuous-time model's vectors."""

from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs import model

from support import DATA, error_db, through


@pytest.fixture(params=["four_ut_sinc", "four_ut_rrc", "off_lattice_rrc"])
def case(request):
    plan = zakotfs.Plan.load(DATA / f"{request.param}.yml")
    vectors = np.load(DATA / f"{request.param}.npz")
    first = plan.lead + int(vectors["first_sample"])

    def on_stream(samples):
        stream = np.zeros(max(plan.stream_length(1), first + samples.size), complex)
        stream[max(first, 0) : first + samples.size] = samples[max(-first, 0) :]
        return stream[: plan.stream_length(1)]

    uts = [
        SimpleNamespace(
            name=name,
            **{
                key: vectors[f"{key}_{number}"]
                for key in ("grid", "tx", "gains", "delays", "dopplers", "rx_grid", "taps")
            },
        )
        for number, name in enumerate(plan.names, 1)
    ]
    return SimpleNamespace(
        plan=plan,
        uts=uts,
        air=vectors["air"],
        on_stream=on_stream,
        bound=-28 if "sinc" in request.param else -55,
    )


def test_modulator(case):
    for ut in case.uts:
        assert (
            error_db(through(ut.grid, zakotfs.modulator(case.plan, ut.name)), case.on_stream(ut.tx))
            < case.bound
        )


def test_matched_filter(case):
    for ut in case.uts:
        assert (
            error_db(
                through(case.on_stream(case.air), zakotfs.matched_filter(case.plan, ut.name)),
                ut.rx_grid,
            )
            < case.bound
        )


def test_whole_chain(case):
    plan = case.plan
    air = sum(
        through(
            ut.grid,
            zakotfs.modulator(plan, ut.name),
            zakotfs.multipath_channel(
                plan.sample_rate, ut.gains, ut.delays, ut.dopplers, -plan.lead
            ),
        )
        for ut in case.uts
    )
    for ut in case.uts:
        assert (
            error_db(through(air, zakotfs.matched_filter(plan, ut.name)), ut.rx_grid) < case.bound
        )


def test_frame_mapper(case):
    for ut in case.uts:
        data = ut.grid[case.plan.geometry(ut.name).data_rows]
        assert (
            error_db(
                through(data / np.abs(data), zakotfs.frame_mapper(case.plan, ut.name)), ut.grid
            )
            < -120
        )


def test_model_taps(case):
    for ut in case.uts:
        paths = model.Paths(ut.gains, ut.delays, ut.dopplers)
        assert (
            error_db(
                model.effective_taps(case.plan.ut(ut.name), paths, range(-4, 7), range(-7, 8)),
                ut.taps,
            )
            < -60
        )


def test_model_io_relation(case):
    for victim in case.uts:
        parts = [
            model.matched_output(
                case.plan.ut(victim.name),
                case.plan.ut(ut.name),
                model.Paths(ut.gains, ut.delays, ut.dopplers),
                ut.grid,
            )
            for ut in case.uts
        ]
        assert error_db(sum(parts), victim.rx_grid) < -60


@pytest.mark.parametrize("name", ["four_ut_sinc", "four_ut_rrc"])
def test_built_in_plans_are_the_papers(name):
    assert zakotfs.Plan.load(name) == zakotfs.Plan.load(DATA / f"{name}.yml")
