# SPDX-License-Identifier: GPL-3.0-or-later
"""The pulses that a plan may name, and how each reads its keys."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from ..model.gaussian import GaussianShape
from ..zakotfs_python import PulseFamily
from .errors import suggest

DEFAULT_ROLLOFF = 0.1
SINC_TAIL = 128
ROLLOFF_KEYS = ("rolloff", "delay_rolloff", "doppler_rolloff")
_LEAST_TAIL = 24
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
        shape = self._shape(given)
        both = shape.pop("rolloff")
        shape |= {key: given.get(key, both) for key in ROLLOFF_KEYS[1:]}
        # An RRC pulse's tail is below -65 dB from 5 / rolloff symbols on.
        tail = min(SINC_TAIL, math.ceil(5 / max(shape["delay_rolloff"], 1e-3)))
        return shape | {
            "pulse": self.name,
            "pulse_tail": given.get("pulse_tail", max(tail, _LEAST_TAIL)),
        }

    def _shape(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Its parameters, and the `rolloff` of an axis that is given none of its own."""
        raise NotImplementedError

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


PULSES: dict[str, PulseType] = {
    each.name: each
    for each in (
        _Sinc("sinc", PulseFamily.root_raised_cosine),
        _RootRaisedCosine("rrc", PulseFamily.root_raised_cosine, ("root raised cosine",)),
        _Gaussian("gaussian", PulseFamily.gaussian, default_alpha=1.584),
        _Gaussian("gaussian-sinc", PulseFamily.gaussian_sinc, default_alpha=0.044),
    )
}


def pulse_type(given: Mapping[str, Any]) -> PulseType:
    """The pulse that the keys name; or else RRC if they have a roll-off, and sinc if not."""
    return PULSES[given.get("pulse") or ("rrc" if any(map(given.get, ROLLOFF_KEYS)) else "sinc")]
