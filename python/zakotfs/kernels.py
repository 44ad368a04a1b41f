# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks' own C++ kernels, for NumPy arrays that hold batches of frames.

Each is built from `plan.geometry(name)` and then called; a call releases the GIL.

    frame = plan.geometry("UT-1")
    samples = Modulator(frame)(FrameMapper(frame)(symbols))
    symbols, metrics, _ = TurboEqualizer(frame)(MatchedFilter(frame)(samples))
"""

from .profiles import fading_config, make_paths
from .radio import sync_config
from .zakotfs_python import (
    CodeRate,
    Constellation,
    FadingChannel,
    FrameMapper,
    GaussianNoise,
    KnownChannelEqualizer,
    LsmrEqualizer,
    MatchedFilter,
    Modulator,
    Multipath,
    Path,
    PilotEstimator,
    Synchronizer,
    TurboEqualizer,
    read_packets,
    write_packets,
)

__all__ = [
    "CodeRate",
    "Constellation",
    "FadingChannel",
    "FrameMapper",
    "GaussianNoise",
    "KnownChannelEqualizer",
    "LsmrEqualizer",
    "MatchedFilter",
    "Modulator",
    "Multipath",
    "Path",
    "PilotEstimator",
    "Synchronizer",
    "TurboEqualizer",
    "fading_config",
    "make_paths",
    "read_packets",
    "sync_config",
    "write_packets",
]
