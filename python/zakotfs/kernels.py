# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks' own C++ kernels, for NumPy arrays that hold batches of frames.

Each is built from `plan.geometry(name)` and then called; a call releases the GIL. F is the
number of frames, M x N the grid, and `frame` that geometry.

    frame = plan.geometry("UT-1")
    samples = Modulator(frame)(FrameMapper(frame)(symbols))
    symbols, metrics, _ = TurboEqualizer(frame)(MatchedFilter(frame)(samples))
"""

from .channels.profiles import fading_config, make_paths, paths_array
from .plan.sync import sync_config, sync_timeline
from .zakotfs_python import (
    ChannelOperator,
    CodeRate,
    Constellation,
    FadingChannel,
    FrameCode,
    FrameMapper,
    GaussianNoise,
    KnownChannelEp,
    KnownChannelEqualizer,
    Ldpc,
    LsmrEqualizer,
    MatchedFilter,
    Modulator,
    Multipath,
    PaperReceiver,
    Path,
    PilotEstimator,
    Receiver,
    Retimer,
    Synchronizer,
    TurboEqualizer,
    read_frames,
    read_packets,
    write_frames,
    write_packets,
)

__all__ = [
    "ChannelOperator",
    "CodeRate",
    "Constellation",
    "FadingChannel",
    "FrameCode",
    "FrameMapper",
    "GaussianNoise",
    "KnownChannelEp",
    "KnownChannelEqualizer",
    "Ldpc",
    "LsmrEqualizer",
    "MatchedFilter",
    "Modulator",
    "Multipath",
    "PaperReceiver",
    "Path",
    "PilotEstimator",
    "Receiver",
    "Retimer",
    "Synchronizer",
    "TurboEqualizer",
    "fading_config",
    "make_paths",
    "paths_array",
    "read_frames",
    "read_packets",
    "sync_config",
    "sync_timeline",
    "write_frames",
    "write_packets",
]
