# SPDX-License-Identifier: GPL-3.0-or-later
"""A search for a link's best settings: hill climbing, with successive halving of the frames."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

Place = tuple[int, ...]  # an index on each axis
_LONGEST_STEP = 2  # along the first axis, whose steps are fine enough for noise to hide a slope


class Stage(NamedTuple):
    frames: int
    # The next stage takes at most `kept` settings, and none that is further behind than `margin`.
    kept: int = 1
    margin: float = 0.0


@dataclass(eq=False)
class Climb:
    """One search, over the product of some axes of ordered values."""

    subject: Hashable  # whatever the scoring function needs besides the values
    axes: Mapping[str, Sequence[Any]]
    start: Mapping[str, Any]
    score: float = 0.0
    tried: list[Place] = field(init=False)
    place: Place = field(init=False)

    def __post_init__(self) -> None:
        self.place = tuple(list(axis).index(self.start[name]) for name, axis in self.axes.items())
        self.tried = [self.place]

    def values(self, place: Place | None = None) -> dict[str, Any]:
        """At a place; by default at the best so far."""
        pairs = zip(self.axes.items(), place or self.place, strict=True)
        return {name: axis[index] for (name, axis), index in pairs}

    def widen(self) -> bool:
        """Enters the best place's neighbours, and says whether any of them is new."""
        count = len(self.tried)
        for axis, values in enumerate(self.axes.values()):
            here, reach = self.place[axis], 1 if axis else _LONGEST_STEP
            for index in range(max(0, here - reach), min(len(values), here + reach + 1)):
                place = (*self.place[:axis], index, *self.place[axis + 1 :])
                if place not in self.tried:
                    self.tried.append(place)
        return len(self.tried) > count


# From pairs of a subject and its values, and a number of frames, to a score for each pair.
Scorer = Callable[[Sequence[tuple[Any, dict[str, Any]]], int], Sequence[float]]


def _race(climbs: Sequence[Climb], stages: Sequence[Stage], scorer: Scorer) -> None:
    entrants = {climb: list(climb.tried) for climb in climbs}
    for stage in stages:
        asked = [(each.subject, each.values(place)) for each in climbs for place in entrants[each]]
        found = iter(scorer(asked, stage.frames))
        for climb, places in entrants.items():
            ranked = sorted(((next(found), each) for each in places), key=lambda pair: -pair[0])
            climb.score, climb.place = ranked[0]
            least = (1 - stage.margin) * climb.score
            entrants[climb] = [each for score, each in ranked[: stage.kept] if score >= least]


def glance(climbs: Sequence[Climb], frames: int, scorer: Scorer) -> None:
    """Gives each climb a rough score, from its start and a long step each way on the first axis."""
    for climb in climbs:
        here, *rest = climb.place
        count = len(next(iter(climb.axes.values())))
        steps = (here - _LONGEST_STEP, here + _LONGEST_STEP)
        climb.tried += [(index, *rest) for index in steps if 0 <= index < count]
    _race(climbs, [Stage(frames)], scorer)


def ascend(climbs: Sequence[Climb], stages: Sequence[Stage], scorer: Scorer) -> None:
    """Moves each climb until no neighbour beats it through all the stages.

    The climbs go in step, so that a sweep has work for many workers. A setting is asked for again
    and again, so the scorer should remember its frames.
    """
    for climb in climbs:
        climb.widen()
    while climbs:
        _race(climbs, stages, scorer)
        climbs = [climb for climb in climbs if climb.widen()]
