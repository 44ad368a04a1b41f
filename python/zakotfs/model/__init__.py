# SPDX-License-Identifier: GPL-3.0-or-later
"""The exact model: the paper's equations in continuous time, in NumPy.

It has no sample rate and truncates no pulse, and it shares no code with the compiled blocks, whose
reference it is. UTs come from `plan.ut(name)`; time zero is the frame's. docs/model.md maps the
paper's equations to these functions.
"""

from .effective_channel import Paths, effective_channel, effective_taps, eta, zeta
from .io_relation import io_matrix, matched_output, received_waveform, waveform
from .leakage import Leakage, interference_map, leakage, profile_paths
from .pulses import rrc, taper
from .zak import inverse_zak, twisted_convolution, zak

__all__ = [
    "Leakage",
    "Paths",
    "effective_channel",
    "effective_taps",
    "eta",
    "interference_map",
    "inverse_zak",
    "io_matrix",
    "leakage",
    "matched_output",
    "profile_paths",
    "received_waveform",
    "rrc",
    "taper",
    "twisted_convolution",
    "waveform",
    "zak",
    "zeta",
]
