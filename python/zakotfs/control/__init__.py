# SPDX-License-Identifier: GPL-3.0-or-later
"""The closed loop, for NumPy arrays: the base station's `Monitor` and a UT's `Corrector`."""

from .corrector import Corrector
from .monitor import Monitor
from .reports import Acknowledgement, Report

__all__ = ["Acknowledgement", "Corrector", "Monitor", "Report"]
