# SPDX-License-Identifier: GPL-3.0-or-later
"""The pulses that a plan may name, and how each reads its keys."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..model.gaussian import GaussianShape
from ..model.table import TableShape
from ..zakotfs_python import PulseFamily
from .errors import suggest
from .pulse_tables import shapes_of

DEFAULT_ROLLOFF = 0.1
SINC_TAIL = 128
ROLLOFF_KEYS = ("rolloff", "delay_rolloff", "doppler_rolloff")
_LEAST_TAIL = 24
_TAIL_DB = -65.0  # below which a pulse is not kept beside its frame
_LEAST_ALPHA = 0.01
_RESERVED_ENERGY = 0.999  # of a pulse that never ends, which its allocation holds


@dataclass(frozen=True)
class PulseType:
    """One value of the key `pulse`."""

    name: str
    family: PulseFamily  # the kernels' name for it
    spellings: tuple[str, ...] = ()
    format: int = 1
    # The keys that give its shape. They do not carry over from one type to another.
    parameters: ClassVar[tuple[str, ...]] = ()

    def resolve(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """A UT's pulse keys, with the defaults filled in."""
        if given.get("alpha") and "alpha" not in self.parameters:
            raise ValueError(
                f"alpha: only a Gaussian pulse has one, and not {self.name}" + suggest(alpha=0)
            )
        if given.get("pulse_table") and "pulse_table" not in self.parameters:
            raise ValueError(
                f"pulse_table: a {self.name} pulse has no table" + suggest(pulse="table")
            )
        shape = self._shape(given)
        both = shape.pop("rolloff")
        shape |= {key: given.get(key, shape.get(key, both)) for key in ROLLOFF_KEYS[1:]}
        tail = min(SINC_TAIL, self._tail(shape))
        return shape | {
            "pulse": self.name,
            "pulse_tail": given.get("pulse_tail", max(tail, _LEAST_TAIL)),
        }

    def _shape(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Its parameters, and the `rolloff` of an axis that is given none of its own."""
        raise NotImplementedError

    def _tail(self, shape: Mapping[str, Any]) -> int:
        """An RRC pulse is below _TAIL_DB from 5 / rolloff symbols on."""
        return math.ceil(5 / max(shape["delay_rolloff"], 1e-3))

    def describe(self, keys: Mapping[str, Any]) -> str:
        """For a table, from a UT's resolved keys."""
        return self.name

    def gaussian(self, alpha: float) -> GaussianShape | None:
        """The exact model's shape, if it is one of the Gaussian pulses."""
        return None


class _Sinc(PulseType):
    def _shape(self, given: Mapping[str, Any]) -> dict[str, Any]:
        for key in filter(given.get, ROLLOFF_KEYS):
            raise ValueError(f"{key}: a sinc pulse has no roll-off" + suggest(pulse="rrc"))
        return {"rolloff": 0.0}


class _RootRaisedCosine(PulseType):
    def _shape(self, given: Mapping[str, Any]) -> dict[str, Any]:
        return {"rolloff": given.get("rolloff", DEFAULT_ROLLOFF)}

    def describe(self, keys: Mapping[str, Any]) -> str:
        return f"RRC {keys['delay_rolloff']:g}, {keys['doppler_rolloff']:g}"


@dataclass(frozen=True)
class _Gaussian(PulseType):
    """Its roll-offs are the room that the plan leaves it, and do not change its shape."""

    format: int = 2
    default_alpha: float = 0.0  # at which 99% of its energy is within B
    parameters = ("alpha",)

    def _shape(self, given: Mapping[str, Any]) -> dict[str, Any]:
        alpha = given.get("alpha") or self.default_alpha
        if alpha < _LEAST_ALPHA:
            raise ValueError("alpha: is too small" + suggest(alpha=_LEAST_ALPHA))
        room = given.get("rolloff") or self.gaussian(alpha).excess_for(_RESERVED_ENERGY)
        return {"alpha": alpha, "rolloff": room}

    def describe(self, keys: Mapping[str, Any]) -> str:
        width, length = 1 + keys["delay_rolloff"], 1 + keys["doppler_rolloff"]
        return f"{self.name} {keys['alpha']:g}, in {width:g} B x {length:g} T"

    def gaussian(self, alpha: float) -> GaussianShape:
        return GaussianShape(alpha, with_sinc=self.family == PulseFamily.gaussian_sinc)


@dataclass(frozen=True)
class _Table(PulseType):
    """A user's own. As for a Gaussian pulse, its roll-offs are the room that the plan leaves it."""

    format: int = 4
    parameters = ("pulse_table",)

    def _shape(self, given: Mapping[str, Any]) -> dict[str, Any]:
        if not (table := given.get("pulse_table")):
            raise ValueError("pulse: give the table itself, as a file's name or as arrays")
        rooms = [given.get("rolloff") or _room(shape) for shape in shapes_of(table)]
        return {"pulse_table": table, **dict(zip(ROLLOFF_KEYS, [None, *rooms], strict=True))}

    def _tail(self, shape: Mapping[str, Any]) -> int:
        places = np.arange(2 * SINC_TAIL + 1) / 2
        levels = np.abs(shapes_of(shape["pulse_table"])[0].pulse(places))
        last = places[levels > levels.max() * 10 ** (_TAIL_DB / 20)].max()
        return max(math.ceil(last), super()._tail(shape))

    def describe(self, keys: Mapping[str, Any]) -> str:
        return f"table, in {1 + keys['delay_rolloff']:g} B x {1 + keys['doppler_rolloff']:g} T"


def _room(shape: TableShape) -> float:
    """All of a spectrum that ends steeply, to 1%, and the reserved energy of one that tails off."""
    whole, most = shape.support - 1, shape.excess_for(_RESERVED_ENERGY)
    return min(1.0, math.floor(100 * whole + 0.1) / 100 if whole <= 2 * most else most)


PULSES: dict[str, PulseType] = {
    each.name: each
    for each in (
        _Sinc("sinc", PulseFamily.root_raised_cosine),
        _RootRaisedCosine("rrc", PulseFamily.root_raised_cosine, ("root raised cosine",)),
        _Gaussian("gaussian", PulseFamily.gaussian, default_alpha=1.584),
        _Gaussian("gaussian-sinc", PulseFamily.gaussian_sinc, default_alpha=0.044),
        _Table("table", PulseFamily.table),
    )
}


def pulse_type(given: Mapping[str, Any]) -> PulseType:
    """The pulse that the keys name; or else RRC if they have a roll-off, and sinc if not."""
    return PULSES[given.get("pulse") or ("rrc" if any(map(given.get, ROLLOFF_KEYS)) else "sinc")]
