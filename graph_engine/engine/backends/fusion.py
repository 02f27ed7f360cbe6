"""Groups a plan's instructions into as few loops as their dependencies allow."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from graph_engine.engine import kernels
from graph_engine.engine.backends.plan import BALANCES, Plan
from graph_engine.engine.program import LEADING, SCENARIO, Instruction

# The axes that a loop runs over: the scenario and the model's dimensions. One country and draw runs at a time.
Space = tuple[int, ...]
SHIFTS = {"previous": -1, "next": 1}


@dataclass(eq=False)
class Loop:
    """One nest of loops, whose `values` are worked out cell by cell. With `line`, it is one kernel's own."""

    space: Space
    line: bool = False
    values: list[int] = field(default_factory=list)


def space_of(plan: Plan, value: int, scenarios: int) -> Space:
    shape = plan.shape(value, (1, 1, scenarios, 1))
    return tuple(axis for axis in (SCENARIO, *range(LEADING, len(shape))) if shape[axis] > 1)


def works_by_line(instruction: Instruction) -> bool:
    return instruction.op in kernels.ALONG and instruction.op not in SHIFTS


def reads_other_cells(instruction: Instruction, position: int) -> bool:
    """Whether an argument must be complete, and in memory, before the instruction starts."""
    return works_by_line(instruction) or (position == 0 and instruction.op in ("take", *SHIFTS))


def fuse(plan: Plan, values: Sequence[int], scenarios: int) -> list[Loop]:
    loops: list[Loop] = []
    home: dict[int, Loop] = {}
    for value in values:
        instruction = plan.program.instructions[value]
        space = space_of(plan, instruction.args[0] if instruction.op in kernels.REDUCTIONS else value, scenarios)
        earliest = 0
        for position, arg in enumerate(instruction.args):
            if arg in home:
                same_cell = (
                    home[arg].space == space
                    and not home[arg].line
                    and not reads_other_cells(instruction, position)
                    and plan.program.instructions[arg].op not in kernels.REDUCTIONS
                )
                earliest = max(earliest, loops.index(home[arg]) + (not same_cell))
        line = works_by_line(instruction)
        fitting = [loop for loop in loops[earliest:] if loop.space == space and not loop.line and not line]
        if fitting and any(set(space) < set(loop.space) for loop in loops[earliest : loops.index(fitting[0])]):
            # A small loop costs little, and running it early lets larger ones that wait for it be joined.
            fitting = []
        if fitting:
            # A balance joins the loop that made its arguments. A rate waits for the loop that is likely to use it.
            home[value] = fitting[0] if BALANCES in plan.varies[value] or not space else fitting[-1]
        else:
            while earliest < len(loops) and set(loops[earliest].space) < set(space):
                earliest += 1
            loops.insert(earliest, home.setdefault(value, Loop(space, line)))
        home[value].values.append(value)
    return loops
