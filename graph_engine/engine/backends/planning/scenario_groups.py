"""Finds, for each value, the groups of scenarios in which it is the same, so that it is worked out once for each.

In a model of three diseases, a scenario that treats one of them leaves the states of the other two as they are in
the baseline. With the scenarios baseline, treat A and treat B, the states of A have the grouping (0, 1, 0), those
of B have (0, 0, 1), and the deaths from both have (0, 1, 2).
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from graph_engine.engine.program.instructions import SCENARIO
from graph_engine.spec.model.definitions import Array

# The group of each scenario. Groups are numbered from 0, in the order of their first scenarios.
Grouping = tuple[int, ...]
# A grouping with more than this share of all the groups saves too little to be kept apart.
_MOST_GROUPS = 0.75


def group_count(grouping: Grouping) -> int:
    """How many times a value must be worked out."""
    return max(grouping) + 1


@lru_cache(maxsize=1000)
def first_scenarios(grouping: Grouping) -> tuple[int, ...]:
    """The scenario that stands for each group."""
    return tuple(grouping.index(group) for group in range(group_count(grouping)))


def coarser_groups(coarse: Grouping, fine: Grouping) -> list[int]:
    """For each group of a grouping, the group of a coarser one that holds it."""
    return [coarse[scenario] for scenario in first_scenarios(fine)]


def grouping_of(array: Array, scenarios: int) -> Grouping:
    """The groups of scenarios in which an array has the same cells."""
    if array.shape[SCENARIO] == 1:
        return (0,) * scenarios
    groups: dict[bytes, int] = {}
    return tuple(groups.setdefault(cells.tobytes(), len(groups)) for cells in np.moveaxis(array, SCENARIO, 0))


def by_group(array: Array, grouping: Grouping) -> Array:
    """An array with one scenario of each group."""
    if array.shape[SCENARIO] == group_count(grouping):
        return array
    return array.take(first_scenarios(grouping), SCENARIO)


def by_scenario(array: Array, grouping: Grouping) -> Array:
    """An array of groups with each group repeated for its scenarios, unless one group serves for all."""
    if array.shape[SCENARIO] in (1, len(grouping)):
        return array
    return array.take(grouping, SCENARIO)


@lru_cache(maxsize=1000)
def _refined(one: Grouping, other: Grouping) -> Grouping:
    """Scenarios share a group if they do so in both."""
    groups: dict[tuple[int, int], int] = {}
    return tuple(groups.setdefault(pair, len(groups)) for pair in zip(one, other, strict=True))


def spread(of_known: Mapping[int, Grouping], feeds: Mapping[int, Sequence[int]], scenarios: int) -> dict[int, Grouping]:
    """Hand each grouping on to the values that it `feeds`, until none changes."""
    finest = alike = (0,) * scenarios
    for grouping in of_known.values():
        finest = _refined(finest, grouping)
    result = dict.fromkeys(feeds, alike) | dict(of_known)
    waiting = list(of_known)
    while waiting:
        value = waiting.pop()
        for user in feeds[value]:
            grouping = _refined(result[user], result[value])
            if group_count(grouping) > max(_MOST_GROUPS * group_count(finest), 1):
                grouping = finest
            if grouping != result[user]:
                result[user] = grouping
                waiting.append(user)
    return result
