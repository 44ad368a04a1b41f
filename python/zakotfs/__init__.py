# SPDX-License-Identifier: GPL-3.0-or-later
"""The Zak-OTFS multiuser uplink for GNU Radio.

    plan = zakotfs.Plan.load("four_ut_rrc")
    graph.connect(symbols, zakotfs.ut_transmitter(plan, "UT-1"), channel)
    graph.connect(channel, zakotfs.bs_receiver(plan, "UT-1"), estimates)

`zakotfs.kernels` has the same processing for NumPy arrays, and `zakotfs.model` the exact model.
"""

import sys
from importlib import import_module
from typing import Any

from . import aliases, diagnosis
from .build_info import VERSION as __version__

# First in line, so that a file left by an earlier installation is not found instead.
sys.meta_path.insert(0, aliases.MovedModules())

try:
    from . import zakotfs_python as _native
except ImportError as _error:
    # `zakotfs doctor` has to start even now, so the error waits for the first use.
    _failure: ImportError | None = _error
else:
    _failure = None
    from . import control, kernels, model, net
    from . import pickling as pickling
    from .channels.profiles import PROFILES, Profile, replay_profile
    from .channels.replay import Replay
    from .flowgraph import companion as companion
    from .flowgraph.air import crystal
    from .flowgraph.blocks import (
        channel_estimator,
        detector,
        equalizer,
        fading_channel,
        frame_mapper,
        gaussian_noise,
        link_probe,
        matched_filter,
        modulator,
        multipath_channel,
        station_receiver,
        turbo_equalizer,
        uplink_sum,
    )
    from .flowgraph.chains import bs_receiver, random_symbols, uplink_channel, ut_transmitter
    from .flowgraph.control import uplink_monitor, ut_corrector
    from .flowgraph.control_link import report_sink, report_source
    from .flowgraph.front_end import from_plan_rate, radio_sink, radio_source, to_plan_rate
    from .flowgraph.network import network_station, network_ut
    from .flowgraph.packets import (
        packet_decoder,
        packet_encoder,
        packet_receiver,
        packet_transmitter,
    )
    from .flowgraph.radio import burst_shaper, synchronizer
    from .io.transfer import FileAssembler, file_packets
    from .plan import UT, CrystallizationWarning, Plan, PlanError, PlanWarning
    from .sim.frame import Frame, Frames
    from .sim.scenario import Scenario
    from .sim.user_receivers import Llrs, batched

__all__ = [
    "PROFILES",
    "UT",
    "CrystallizationWarning",
    "FileAssembler",
    "Frame",
    "Frames",
    "Llrs",
    "Plan",
    "PlanError",
    "PlanWarning",
    "Profile",
    "Replay",
    "Scenario",
    "Sounding",
    "__version__",
    "batched",
    "bs_receiver",
    "burst_shaper",
    "channel_estimator",
    "control",
    "control_display",
    "crystal",
    "dd_heat_map",
    "detector",
    "equalizer",
    "fading_channel",
    "file_packets",
    "frame_mapper",
    "from_plan_rate",
    "gaussian_noise",
    "kernels",
    "link_display",
    "link_probe",
    "matched_filter",
    "model",
    "modulator",
    "multipath_channel",
    "net",
    "network_station",
    "network_ut",
    "packet_decoder",
    "packet_encoder",
    "packet_receiver",
    "packet_transmitter",
    "radio_sink",
    "radio_source",
    "random_symbols",
    "replay_profile",
    "report_sink",
    "report_source",
    "simulate",
    "sound",
    "station_receiver",
    "synchronizer",
    "to_plan_rate",
    "turbo_equalizer",
    "uplink_channel",
    "uplink_monitor",
    "uplink_sum",
    "ut_corrector",
    "ut_transmitter",
    "write_dataset",
]


def __getattr__(name: str) -> Any:
    if _failure is not None and name in __all__:
        raise ImportError(diagnosis.explain_import_error(_failure)) from _failure
    if name in ("control_display", "dd_heat_map", "link_display"):
        from .flowgraph import displays  # Qt loads only for those who use it

        return getattr(displays, name)
    if name == "simulate":
        from .study.simulation import simulate  # as does Matplotlib

        return simulate
    if name == "write_dataset":
        from .study.dataset import write_dataset

        return write_dataset
    if name == "sound":
        from .study.sounding import sound  # and SciPy

        return sound
    if name == "Sounding":
        from .sounding.results import Sounding

        return Sounding
    if name in aliases.MOVED:
        return import_module(f".{name}", __name__)
    # Blocks that gr_modtool adds are bound in the compiled module alone.
    if _failure is None and not name.startswith("_") and hasattr(_native, name):
        return getattr(_native, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
