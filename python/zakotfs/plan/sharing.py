# SPDX-License-Identifier: GPL-3.0-or-later
"""Groups of UTs on one allocation. Its owner has the allocation's keys; the others `shares` it."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import combinations

from .errors import nearest, shown, suggest, within
from .keys import ALLOCATION_KEYS, RESOLVED, Settings
from .limits import MAX_GROUP
from .numerology import overlay, resolve
from .pilot_grids import are_alike
from .terminal import UT, grouped

_OWN_KEYS = ("power_db", "pilot_grid")  # which a UT does not take from its owner


def link_groups(entries: Sequence[Settings]) -> list[Settings]:
    """The entries, with each `shares` naming its allocation's owner as the plan spells it."""
    by_name = {entry["name"].casefold(): entry for entry in entries}
    linked = []
    for entry in entries:
        with within(entry["name"]), within("shares"):
            owner = _owner(entry, by_name)
        linked.append(entry if owner is entry else entry | {"shares": owner["name"]})
    return linked


def _owner(entry: Settings, by_name: dict[str, Settings]) -> Settings:
    passed = {entry["name"]}
    while wanted := entry.get("shares"):
        if wanted.casefold() not in by_name:
            others = [each["name"] for each in by_name.values() if each["name"] not in passed]
            hint = suggest(shares=nearest(wanted, others)) if others else ""
            raise ValueError(f"the plan has no UT {shown(wanted)}{hint}")
        entry = by_name[wanted.casefold()]
        if entry["name"] in passed:
            raise ValueError(
                f"leads back to {entry['name']}; one UT of a group must have the allocation, "
                "and no shares"
            )
        passed.add(entry["name"])
    return entry


def resolve_owners(entries: Sequence[Settings]) -> list[UT]:
    """The UTs that have an allocation of their own, before they are packed."""
    sizes = _group_sizes(entries)
    owners = []
    for entry in entries:
        if not entry.get("shares"):
            with within(entry["name"]):
                owners.append(_resolve_in_group(entry, sizes[entry["name"]]))
    return owners


def add_sharers(entries: Sequence[Settings], owners: Sequence[UT]) -> tuple[UT, ...]:
    """All the UTs in the plan's order, given the owners in their places."""
    sizes, given = _group_sizes(entries), {entry["name"]: entry for entry in entries}
    uts = {ut.name: ut for ut in owners}
    for entry in entries:
        if owner := entry.get("shares"):
            with within(entry["name"]):
                uts[entry["name"]] = _sharer(entry, given[owner], uts[owner], sizes[owner])
    _check_pilots(uts.values())
    return tuple(uts[name] for name in given)


def _check_pilots(uts: Iterable[UT]) -> None:
    for group in grouped(ut for ut in uts if ut.pilot_grid).values():
        for one, other in combinations(group, 2):
            if are_alike(one.pilot_grid, other.pilot_grid):
                raise ValueError(
                    f"{other.name}: pilot: its grid is too like that of {one.name}, whose "
                    "allocation it shares; a receiver tells them apart by their pilots"
                )


def change_entry(entry: Settings, changes: Settings) -> Settings:
    """For a change to every UT. One that shares follows its owner's allocation."""
    return overlay(entry, without_allocation(changes) if entry.get("shares") else changes)


def change_member(
    entries: Sequence[Settings], group: Sequence[UT], ut: UT, changes: Settings
) -> list[Settings]:
    """For a change to one UT. Its group follows a change of allocation, and no other."""
    changed = {entry["name"]: entry for entry in entries}
    if ut.shares and changes.get("shares") == "":
        # It leaves for an allocation like its owner's, wherever there is room.
        anywhere = {"time_shift": None, "freq_shift": None, "pilot": ut.pilot}
        changed[ut.name] = _inherited(changed[ut.owner]) | anywhere | changed[ut.name]
    changed[ut.name] = overlay(changed[ut.name], changes)
    for other in () if ut.shares else group[1:]:
        kept = {key: getattr(other, key) for key in without_allocation(changes)}
        changed[other.name] = kept | changed[other.name] | {"shares": changes.get("name", ut.name)}
    return list(changed.values())


def _inherited(owners_entry: Settings) -> Settings:
    return {key: value for key, value in owners_entry.items() if key not in _OWN_KEYS}


def without_allocation(entry: Settings) -> Settings:
    return {key: value for key, value in entry.items() if key not in ALLOCATION_KEYS}


def _group_sizes(entries: Sequence[Settings]) -> Counter[str]:
    return Counter(entry.get("shares") or entry["name"] for entry in entries)


def _resolve_in_group(entry: Settings, size: int) -> UT:
    if size == 1:
        return resolve(entry)
    if size > MAX_GROUP:
        raise ValueError(f"{size} UTs share its allocation, above the limit of {MAX_GROUP}")
    if entry.get("pilot", "spread") != "spread":
        raise ValueError(
            "pilot: UTs that share an allocation are told apart by their spread pilots"
            + suggest(pilot="spread")
        )
    return resolve(entry | {"pilot": "spread", "group_size": size})


def _sharer(entry: Settings, owners_entry: Settings, owner: UT, size: int) -> UT:
    """What its entry leaves open is as its owner has it, except for its power and pilot."""
    allocation = {key: getattr(owner, key) for key in RESOLVED if key in ALLOCATION_KEYS}
    # A saved plan repeats the allocation for each UT.
    stated = {
        key: value
        for key, value in entry.items()
        if key in ALLOCATION_KEYS and value not in (None, owners_entry.get(key))
    }
    own = without_allocation(_inherited(owners_entry) | entry)
    asked = resolve(own | overlay(allocation, stated)) if stated else owner
    for key, value in allocation.items():
        other = getattr(asked, key)
        if other != value and (isinstance(value, str) or not math.isclose(other, value)):
            raise ValueError(
                f"{key}: it shares the allocation of {owner.name}, which has {shown(value)} and "
                f"not {shown(other)}; leave the allocation's keys out of its entry"
            )
    return _resolve_in_group(own | allocation, size)
