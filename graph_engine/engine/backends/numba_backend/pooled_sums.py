"""Finds the sums of a loop that can share one register, since a processor has few.

A headcount is `sum(Well) + sum(Ill) + sum(Dead)`, and nothing else reads the three sums. So the last of them can
gather `Well + Ill + Dead`, while the others stay at 0.
"""

from collections import defaultdict
from collections.abc import Hashable

from graph_engine.engine.backends.numba_backend.loop_fusion import Loop
from graph_engine.engine.backends.planning.plan import Plan
from graph_engine.engine.program.kernels import REDUCTIONS
from graph_engine.engine.program.live_instructions import outline


def sum_pools(plan: Plan, loop: Loop) -> dict[int, list[int]]:
    """The members of each pool, by the last of them. A reduction that can share with none is a pool of one."""
    pools: dict[Hashable, list[int]] = defaultdict(list)
    for value in loop.values:
        instruction = plan.program.instructions[value]
        if instruction.op == "sum":
            pools[_total_of(plan, value), instruction.dims].append(value)
        elif instruction.op in REDUCTIONS:
            pools[value].append(value)
    return {members[-1]: members for members in pools.values()}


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
