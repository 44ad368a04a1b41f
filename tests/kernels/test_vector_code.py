# SPDX-License-Identifier: GPL-3.0-or-later
"""The code for each processor gives the same answer."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from support import error_db

WIDE_FRAMES = """
import sys, numpy
from gnuradio.zakotfs import Scenario, kernels
from gnuradio.zakotfs.bench.receivers import wideband_plan
plan = wideband_plan("rrc")
frame = plan.geometry("UT-1")
grids = kernels.MatchedFilter(frame)(Scenario(plan, 2).air()[0])
symbols, _ = kernels.LsmrEqualizer(frame)(grids, kernels.PilotEstimator(frame)(grids))
numpy.save(sys.argv[1], symbols)
"""


@pytest.mark.skipif("avx512f" not in Path("/proc/cpuinfo").read_text(), reason="needs AVX-512")
def test_wide_frames_are_equalised_alike_with_and_without_avx512(tmp_path):
    def symbols(tunables):
        path = tmp_path / "symbols.npy"
        environment = os.environ | {"GLIBC_TUNABLES": tunables}
        subprocess.run([sys.executable, "-c", WIDE_FRAMES, path], env=environment, check=True)
        return np.load(path)

    assert error_db(symbols(""), symbols("glibc.cpu.hwcaps=-AVX512F")) < -90
