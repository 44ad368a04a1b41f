# SPDX-License-Identifier: GPL-3.0-or-later
"""The list `uts` of a plan: each UT's settings as they were given."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict

from .errors import within
from .keys import UT_KEYS, Settings, canonical_key, pairs_of, read_settings
from .limits import MAX_UTS
from .numerology import overlay
from .terminal import UT
from .values import name_text


def read_entries(listed: object, defaults: Settings) -> list[Settings]:
    """Each has a name, and those of the `defaults` that it does not displace."""
    if isinstance(listed, (str, Mapping)) or not isinstance(listed, Iterable):
        raise ValueError("uts: needs a list with one entry for each UT")
    entries: dict[str, Settings] = {}
    for number, entry in enumerate(listed, start=1):
        if number > MAX_UTS:
            raise ValueError(f"uts: more than the limit of {MAX_UTS} UTs")
        if isinstance(entry, UT):
            entry = asdict(entry)
        name = f"UT-{number}"
        with within(f"uts, entry {number}"):
            for key, value in pairs_of(entry):
                if canonical_key(key) == "name":
                    with within("name"):
                        name = name_text(value)
        with within(name):
            if name.casefold() in entries:
                raise ValueError("name: another UT has it too")
            own = read_settings(entry, UT_KEYS) | {"name": name}
            entries[name.casefold()] = overlay(defaults, own)
    if not entries:
        raise ValueError("uts: needs at least one UT")
    return list(entries.values())
