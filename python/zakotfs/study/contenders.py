# SPDX-License-Identifier: GPL-3.0-or-later
"""The waveforms, receivers and impairments of a simulation, from what the user typed."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..checks import one_of
from ..plan import Plan
from ..plan.errors import within
from ..plan.keys import Pairs, read_settings
from ..sim.chip_waveforms import Afdm, McOtfs, UserWaveform, WaveformCode
from ..sim.distortions import IMPAIRMENTS, ImpairmentCode, UserImpairment
from ..sim.link import Impairment, ReceiverChoice, Waveform, receiver_name
from ..sim.ofdm import Ofdm
from ..sim.receivers import is_users
from ..sim.user_receivers import UserFunction
from ..sim.zak_otfs import ZakOtfs

WAVEFORMS: dict[str, type[Waveform]] = {each.name: each for each in (ZakOtfs, Ofdm, McOtfs, Afdm)}
RECEIVER_NAMES = tuple(
    dict.fromkeys(name for each in WAVEFORMS.values() for name in each.receivers)
)
NONE = "none"  # the case with no impairments


class Contender(NamedTuple):
    """A waveform and its receivers, with their names in the results."""

    name: str
    label: str
    waveform: Waveform
    receivers: dict[str, ReceiverChoice]


def listed(values: Any) -> list[Any]:
    is_one = isinstance(values, str) or callable(values) or not np.iterable(values)
    return [values] if is_one else list(values)


def _named(given: Any) -> list[tuple[str | None, Any]]:
    if isinstance(given, Mapping):
        return [(str(name), each) for name, each in given.items()]
    return [(None, each) for each in listed(given)]


def _split(text: str) -> tuple[str, Pairs]:
    """A name and its options, as in "amplifier,backoff_db=6"."""
    name, *rest = re.split(r",\s*(?=[\w-]+\s*=)", text)
    return name, Pairs([(key, value) for key, _, value in (each.partition("=") for each in rest)])


def _settings(name: str, options: Pairs, readers: Mapping[str, Any]) -> dict[str, Any]:
    if options.pairs and not readers:
        raise ValueError(f"{name} takes no options; its settings are the plan's")
    with within(name):
        return read_settings(options, readers)


def _waveform(given: Any, name: str | None) -> Waveform:
    if isinstance(given, type) and issubclass(given, Waveform):
        given = given()
    if isinstance(given, Waveform):
        with within(given.name):
            fields = {key: getattr(given, key) for key in given.options}
            return replace(given, **read_settings(fields, given.options))  # type: ignore[type-var]
    if not isinstance(given, str) or ":" in given:
        return UserWaveform(WaveformCode.of(given, name or _own_name(given)))
    typed, options = _split(given)
    kind = WAVEFORMS[one_of("a waveform", typed, *WAVEFORMS)]
    return kind(**_settings(kind.name, options, kind.options))


def _with_receivers(given: Any) -> tuple[Any, dict[str, ReceiverChoice]]:
    """Takes the option out of text such as "ofdm,receivers=iterative+known"."""
    found = re.search(r",\s*receivers\s*=([^,]*)", given) if isinstance(given, str) else None
    if not found:
        return given, {}
    return given.replace(found[0], ""), _receivers([x.strip() for x in found[1].split("+")])


def _own_name(waveform: Any) -> str | None:
    name = getattr(waveform, "name", None)
    return name if isinstance(name, str) else None


def _receivers(given: Any) -> dict[str, ReceiverChoice]:
    pairs = _named(given)
    chosen = [
        UserFunction.of(each, name)
        if is_users(each)
        else one_of("a receiver", each, *RECEIVER_NAMES)
        for name, each in pairs
    ]
    own = list(map(receiver_name, chosen))
    names = [name or default for (name, _), default in zip(pairs, own, strict=True)]
    named = dict(zip(names, chosen, strict=True))
    misleading = any(name in RECEIVER_NAMES and each != name for name, each in named.items())
    if not named or len(set(own)) < len(own) or len(named) < len(own) or misleading:
        raise ValueError(
            f"each receiver needs a name of its own, and these are {names}; give a dictionary "
            "of them"
        )
    return named


def _serves(waveform: Waveform, receiver: ReceiverChoice) -> bool:
    is_built_in = isinstance(receiver, str)
    return receiver in waveform.receivers if is_built_in else isinstance(waveform, ZakOtfs)


def contenders(plan: Plan, uts: Sequence[str], waveforms: Any, receivers: Any) -> list[Contender]:
    """Each waveform runs the receivers that follow its name, and those of `receivers` that it has.
    If that is none, it runs its default ones."""
    asked = {} if receivers is None else _receivers(receivers)
    pairs, found = _named(waveforms), []
    for name, typed in pairs:
        given, own = _with_receivers(typed)
        waveform = _waveform(given, name)
        if lacking := [key for key, each in own.items() if not _serves(waveform, each)]:
            offers = ", ".join(waveform.receivers)
            raise ValueError(f"{waveform.name} has no receiver {lacking[0]}; it has {offers}")
        own = {key: x for key, x in own.items() if x not in asked.values()}
        own |= {key: each for key, each in asked.items() if _serves(waveform, each)}
        defaults = list(waveform.default_receivers)
        # Beside the others' genie-aided receivers, Zak-OTFS needs one that is told as much.
        is_alone = all(len(plan.group(ut)) == 1 for ut in uts)
        if isinstance(waveform, ZakOtfs) and len(pairs) > 1 and is_alone:
            defaults.append("known-ep")
        options = given.partition(",")[2] if isinstance(given, str) else ""
        found.append(
            Contender(
                name or waveform.name + f",{options}" * bool(options),
                name or waveform.label + f" ({options})" * bool(options),
                waveform,
                own or {each: each for each in defaults},
            )
        )
    names = [each.name for each in found]
    if not names or len(set(names)) < len(names):
        raise ValueError(
            f"each waveform needs a name of its own, and these are {names}; give a dictionary "
            "of them"
        )
    for name, receiver in asked.items():
        if not any(_serves(each.waveform, receiver) for each in found):
            offers = "; ".join(
                f"{each.name} has {', '.join(each.waveform.receivers)}" for each in found
            )
            detector = "" if isinstance(receiver, str) else "; a detector function is for zak-otfs"
            raise ValueError(f"no waveform here has the receiver {name}: {offers}{detector}")
    return found


def _impairment(given: Any) -> Impairment:
    if isinstance(given, type) and issubclass(given, Impairment):
        given = given()
    if isinstance(given, Impairment):
        return given
    if isinstance(given, tuple) and len(given) == 2 and callable(given[0]):
        end = _settings("impairment", Pairs([("end", given[1])]), UserImpairment.options)
        return UserImpairment(ImpairmentCode.of(given[0]), **end)
    if not isinstance(given, str):
        return UserImpairment(ImpairmentCode.of(given))
    name, options = _split(given)
    if ":" in name:
        settings = _settings(name, options, UserImpairment.options)
        return UserImpairment(ImpairmentCode.of(name), **settings)
    kind = IMPAIRMENTS[one_of("an impairment", name, *IMPAIRMENTS)]
    return kind(**_settings(kind.name, options, kind.options))


def chain(given: Any) -> tuple[Impairment, ...]:
    """Impairments in the order in which they act, from one or a list."""
    has_end = isinstance(given, tuple) and given[1:] in (("transmitter",), ("receiver",))
    parts = [given] if has_end else listed(given)
    return tuple(_impairment(each) for each in parts if each is not None and each != NONE)


def impairment_cases(given: Any) -> dict[str, tuple[Impairment, ...]]:
    """By name. A dictionary has several cases to compare; anything else is one."""
    if isinstance(given, Mapping):
        return {str(name): chain(each) for name, each in given.items()}
    own = chain(given)
    return {" + ".join(map(described, own)) or NONE: own}


def described(impairment: Impairment) -> str:
    """As it would be typed."""
    name = impairment.code.name if isinstance(impairment, UserImpairment) else None
    values = {key: getattr(impairment, key) for key in getattr(impairment, "options", ())}
    options = [f"{key}={x if isinstance(x, str) else format(x, 'g')}" for key, x in values.items()]
    return ",".join([name or getattr(impairment, "name", None) or repr(impairment), *options])
