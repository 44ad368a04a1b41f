# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's studies, as seeded sweeps that run on local processes or on a Dask cluster."""

from .catalogue import STUDIES, run_studies
from .results import load_results
from .settings import Settings

__all__ = ["STUDIES", "Settings", "load_results", "run_studies"]
