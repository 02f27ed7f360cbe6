"""What is left to do in each step, and what each value varies with."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from graph_engine.engine.backends.planning.scenario_groups import Grouping, group_count, grouping_of, spread
from graph_engine.engine.program.instructions import (
    COUNTRY,
    DRAW,
    LEADING,
    SCENARIO,
    STEP,
    Batch,
    Carried,
    Check,
    Memo,
    Program,
)
from graph_engine.engine.program.live_instructions import outline
from graph_engine.spec.model.definitions import Array

# Beside the leading axes, a value can vary with the balances, which ties it to the step before.
BALANCES = LEADING


@dataclass(frozen=True, eq=False)
class Plan:
    """`known` were settled ahead and `order` are the rest. `memo` keeps what a back end makes of it.

    `grouping` has the groups of scenarios in which each value is the same. A back end holds one copy for each group.
    """

    program: Program
    known: Sequence[int]
    order: Sequence[int]
    varies: Mapping[int, frozenset[int]]
    grouping: Mapping[int, Grouping]
    carried: Mapping[int, Carried]
    checks: Mapping[int, Sequence[Check]]
    memo: Memo = field(default_factory=Memo)

    def shape(self, value: int, leading: Sequence[int]) -> tuple[int, ...]:
        """A value's shape, given the lengths of the leading axes."""
        varies = self.varies[value]
        lengths = [length if axis in varies else 1 for axis, length in enumerate(leading)]
        lengths[SCENARIO] = min(lengths[SCENARIO], group_count(self.grouping[value]))
        return tuple(lengths) + self.program.shape(self.program.instructions[value].dims)

    def cells(self, value: int, leading: Sequence[int]) -> int:
        """A value's cells, given the lengths of the leading axes."""
        return math.prod(self.shape(value, leading))

    def batch_that_varies(self, batch: Batch) -> Batch:
        """The part of a batch that must be run: 1 along an axis that no value varies with."""
        lengths = zip((COUNTRY, SCENARIO, DRAW), batch, strict=True)
        return Batch(*(length if axis in self._axes else 1 for axis, length in lengths))

    @cached_property
    def _axes(self) -> frozenset[int]:
        return frozenset().union(*self.varies.values())


def plan_for(program: Program, known: Mapping[int, Array], order: tuple[int, ...]) -> Plan:
    """Runs share a plan if their settled values vary along the same axes, and between the same scenarios."""
    scenarios = max((array.shape[SCENARIO] for array in known.values()), default=1)
    axes = {value: _varying_axes(array) for value, array in known.items()}
    groupings = {value: grouping_of(array, scenarios) for value, array in known.items()}
    key = ("plan", tuple(axes.items()), tuple(groupings.values()), order)
    return program.memo.keep(key, lambda: _plan(program, axes, groupings, order, scenarios))


def _varying_axes(array: Array) -> frozenset[int]:
    return frozenset([axis for axis in range(LEADING) if array.shape[axis] > 1])


def _plan(
    program: Program,
    known: Mapping[int, frozenset[int]],
    groupings: Mapping[int, Grouping],
    order: Sequence[int],
    scenarios: int,
) -> Plan:
    live = outline(program)
    carried = {leaf.value: leaf for leaf in program.carried if leaf.value in live.users}
    unsettled = set(order)
    # For each value, the unsettled ones that are made from it in this step or the next.
    feeds = {value: [user for user in live.users[value] if user in unsettled] for value in (*order, *known)}
    for leaf in carried.values():
        feeds[leaf.initial].append(leaf.value)
        feeds[leaf.following].append(leaf.value)

    # Hand each axis on to the values that are made from one that has it, until nothing changes.
    sources = dict(known) | dict.fromkeys(carried, frozenset([STEP, BALANCES]))
    varies = dict.fromkeys(order, frozenset[int]()) | sources
    waiting = list(sources)
    while waiting:
        value = waiting.pop()
        for user in feeds[value]:
            if not varies[value] <= varies[user]:
                varies[user] |= varies[value]
                waiting.append(user)
    checks = {value: live.checks[value] for value in order if value in live.checks}
    return Plan(program, tuple(known), order, varies, spread(groupings, feeds, scenarios), carried, checks)
