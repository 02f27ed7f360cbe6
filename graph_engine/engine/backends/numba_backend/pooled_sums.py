"""Finds the sums of a loop that can share one register, since a processor has few.

A headcount is `sum(Well) + sum(Ill) + sum(Dead)`, and nothing else reads the three sums. So the last of them can
gather `Well + Ill + Dead`, while the others stay at 0. Births are `sum(Well * fertility) + sum(Ill * fertility)`,
and that pool gathers `(Well + Ill) * fertility`. This changes the last digits, so only a rewritten program does it.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from graph_engine.engine.backends.numba_backend.loop_fusion import Loop
from graph_engine.engine.backends.planning.plan import Plan
from graph_engine.engine.program.kernels import REDUCTIONS
from graph_engine.engine.program.live_instructions import outline
from graph_engine.engine.program.rounding import exact_values


class Pool(NamedTuple):
    """The last of the `sums` gathers the total of the `terms`, times a `factor` if they have one in common."""

    sums: Sequence[int]
    terms: Sequence[int]
    factor: int | None


def sum_pools(plan: Plan, loop: Loop) -> dict[int, Pool]:
    """Each pool, by the last of its sums. A reduction that can share with none is a pool of one."""
    pools: dict[Hashable, list[int]] = defaultdict(list)
    for value in loop.values:
        instruction = plan.program.instructions[value]
        if instruction.op == "sum" and plan.program.is_rewritten and value not in exact_values(plan.program):
            pools[_total_of(plan, value), instruction.dims].append(value)
        elif instruction.op in REDUCTIONS:
            pools[value].append(value)
    return {sums[-1]: _pool(plan, loop, sums) for sums in pools.values()}


def _pool(plan: Plan, loop: Loop, sums: Sequence[int]) -> Pool:
    instructions = plan.program.instructions
    terms = [instructions[value].args[0] for value in sums]
    made_before = loop.values[: loop.values.index(sums[-1])]
    factor = None
    # The factors of a product from an earlier loop may no longer be in memory.
    if len(terms) > 1 and all(instructions[term].op == "*" and term in made_before for term in terms):
        left_factors = [instructions[term].args[0] for term in terms]
        right_factors = [instructions[term].args[1] for term in terms]
        if len(set(right_factors)) == 1:
            factor = right_factors[0]
            terms = left_factors
        elif len(set(left_factors)) == 1:
            factor = left_factors[0]
            terms = right_factors
    return Pool(sums, _with_subtotals(plan, terms, made_before), factor)


def _with_subtotals(plan: Plan, terms: Sequence[int], made_before: Sequence[int]) -> list[int]:
    """Values with the same total as some terms, using any subtotals of them that the loop has made anyway."""
    remaining = list(terms)
    for value in made_before:
        op, args, _, _ = plan.program.instructions[value]
        if op == "+" and Counter(args) <= Counter(remaining):
            for arg in args:
                remaining.remove(arg)
            remaining.append(value)
    return remaining


def _total_of(plan: Plan, value: int) -> int:
    """The last of the additions that a value goes through, before anything else looks at it."""
    live = outline(plan.program)
    while len(live.users[value]) == 1 and value not in live.kept and value not in live.checks:
        (user,) = live.users[value]
        op, args, _, _ = plan.program.instructions[user]
        if op != "+" or args.count(value) > 1:
            break
        value = user
    return value
