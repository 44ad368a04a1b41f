# SPDX-License-Identifier: GPL-3.0-or-later
"""The module paths of release 0.1, which keep working."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "blocks": "flowgraph.blocks",
    "chains": "flowgraph.chains",
    "devices": "io.devices",
    "displays": "flowgraph.displays",
    "figures": "sim.figures",
    "impairments": "sim.impairments",
    "packets": "flowgraph.packets",
    "profiles": "channels.profiles",
    "radio": "flowgraph.radio",
    "recordings": "io.recordings",
    "scenario": "sim.scenario",
    "stations": "flowgraph.stations",
    "transfer": "io.transfer",
}


class MovedModules(MetaPathFinder, Loader):
    """Gives the moved module itself, and only when it is asked for: some load Qt or Matplotlib."""

    def find_spec(self, fullname: str, path: object, target: object = None) -> ModuleSpec | None:
        package, _, name = fullname.rpartition(".")
        return ModuleSpec(fullname, self) if package == __package__ and name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__.rpartition(".")[2]
        sys.modules[module.__name__] = import_module(f".{MOVED[name]}", __package__)
