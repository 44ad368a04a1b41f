# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's studies, as seeded sweeps that run on local processes or on a Dask cluster; and the
waveforms, impairments and results of `simulate`."""

from ..sim.chip_waveforms import Afdm, Allocation, McOtfs
from ..sim.distortions import Amplifier, Converter, IqImbalance, PhaseNoise
from ..sim.ofdm import Ofdm
from .catalogue import STUDIES, run_studies
from .results import load_results
from .settings import Settings
from .simulation_results import SimulationResults

__all__ = [
    "STUDIES",
    "Afdm",
    "Allocation",
    "Amplifier",
    "Converter",
    "IqImbalance",
    "McOtfs",
    "Ofdm",
    "PhaseNoise",
    "Settings",
    "SimulationResults",
    "load_results",
    "run_studies",
]
