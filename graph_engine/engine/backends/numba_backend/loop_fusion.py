"""Groups a plan's instructions into as few loops as their dependencies allow.

A value that is made and used in one loop stays in a register, so fewer loops mean less traffic to memory. An
instruction can join the loop of its arguments if it runs over the same cells and reads only the cell in hand.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from graph_engine.engine.backends.planning.plan import BALANCES, Plan
from graph_engine.engine.program import kernels
from graph_engine.engine.program.instructions import LEADING, Instruction, Program

# The axes that a loop runs over: the model's dimensions. One member and scenario runs at a time.
Space = tuple[int, ...]
# The neighbour that each of these kernels reads.
SHIFTS = {"previous": -1, "next": 1}


@dataclass(eq=False)
class Loop:
    """One nest of loops, which works out its `values` cell by cell.

    Those that are `gathered` from many of its cells, such as sums, are complete only when it ends. If it works
    `by_line`, it has one value, whose kernel needs a whole dimension at once.
    """

    space: Space
    by_line: bool = False
    values: list[int] = field(default_factory=list)
    gathered: list[int] = field(default_factory=list)


def spaces_of(plan: Plan) -> dict[int, Space]:
    """The axes along which each value has more than one cell.

    The outcomes of a chain that is still to be followed are no axis: each is a register of its own.
    """
    program = plan.program
    spaces = {}
    for value in plan.varies:
        shape = program.shape(program.instructions[value].dims)
        spaces[value] = tuple(axis for axis, length in enumerate(shape, LEADING) if length > 1)
    for value in plan.order:
        instruction = program.instructions[value]
        if instruction.op == "follow_chain":
            outcomes = axis_of(program, instruction.detail[0])
            spaces[value] = tuple(axis for axis in spaces[value] if axis != outcomes)
    return spaces


def axis_of(program: Program, dimension: str) -> int:
    """The place of a dimension among all of an array's axes."""
    return LEADING + list(program.sizes).index(dimension)


def works_by_line(instruction: Instruction) -> bool:
    """Whether its kernel needs all the cells along a dimension at once."""
    return instruction.op in kernels.ALONG and instruction.op not in SHIFTS


def follows_its_source(program: Program, spaces: Mapping[int, Space], value: int) -> bool:
    """Whether a value is `previous` along its rows, as ageing is. It needs only the cells that a loop has just had."""
    op, args, _, detail = program.instructions[value]
    space = spaces[value]
    if op != "previous" or space[-1:] != (axis_of(program, detail[0]),):
        return False
    source, first = args
    return spaces[source] == space and space[-1] not in spaces[first]


def reads_other_cells(program: Program, spaces: Mapping[int, Space], value: int, position: int) -> bool:
    """Whether one of a value's arguments must be complete, and in memory, before work on the value starts."""
    instruction = program.instructions[value]
    if position == 0 and instruction.op in ("take", *SHIFTS):
        return not follows_its_source(program, spaces, value)
    return works_by_line(instruction)


def fuse(plan: Plan, values: Sequence[int], spaces: Mapping[int, Space]) -> list[Loop]:
    """Loops that work out these values, in the order in which they run."""
    schedule = _Schedule(plan, spaces)
    for value in values:
        schedule.add(value)
    return schedule.loops


class _Schedule:
    """The loops so far. `home` is the loop of each value."""

    def __init__(self, plan: Plan, spaces: Mapping[int, Space]) -> None:
        self.plan = plan
        self.instructions = plan.program.instructions
        self.spaces = spaces
        self.loops: list[Loop] = []
        self.home: dict[int, Loop] = {}
        self._lengths = dict(enumerate(plan.program.sizes.values(), LEADING))
        self._position: dict[Loop, int] = {}

    def add(self, value: int) -> None:
        instruction = self.instructions[value]
        source = instruction.args[0]
        is_outcome = self.instructions[source].op == "follow_chain" and source in self.home
        is_last_cell = not is_outcome and self._is_last_of_a_row(value)
        is_reduction = instruction.op in kernels.REDUCTIONS
        if is_outcome or is_last_cell:
            loop = self.home[source]
        else:
            alone = Loop(self.spaces[source if is_reduction else value], works_by_line(instruction))
            earliest = self._earliest(value, alone)
            loop = self._existing(value, alone, earliest) or self._inserted(alone, earliest)
        self.home[value] = loop
        loop.values.append(value)
        if is_reduction or is_last_cell:
            loop.gathered.append(value)

    def _is_last_of_a_row(self, value: int) -> bool:
        """Whether a value takes the last cell of each row that a loop makes, which is at hand when the row ends."""
        program = self.plan.program
        op, args, _, detail = self.instructions[value]
        loop = self.home.get(args[0])
        if op != "take" or loop is None or loop.by_line or args[0] in loop.gathered:
            return False
        is_last = program.fixed_position(self.instructions[value]) == program.sizes[detail[0]] - 1
        return is_last and loop.space == (*self.spaces[value], axis_of(program, detail[0]))

    def _earliest(self, value: int, wanted: Loop) -> int:
        """The first position at which all of a value's arguments are ready."""
        earliest = 0
        for position, arg in enumerate(self.instructions[value].args):
            if arg in self.home:
                must_finish = (
                    not _can_join(self.home[arg], wanted)
                    or arg in self.home[arg].gathered
                    or reads_other_cells(self.plan.program, self.spaces, value, position)
                )
                earliest = max(earliest, self._position[self.home[arg]] + must_finish)
        return earliest

    def _existing(self, value: int, wanted: Loop, earliest: int) -> Loop | None:
        fitting = [loop for loop in self.loops[earliest:] if _can_join(loop, wanted)]
        if not fitting:
            return None
        # A small loop costs little, and running it early lets larger ones that wait for it be joined.
        passed_over = self.loops[earliest : self._position[fitting[0]]]
        if any(self._is_smaller(wanted, loop) for loop in passed_over):
            return None
        # A balance joins the loop that made its arguments. A rate waits for the loop that is likely to use it.
        if BALANCES in self.plan.varies[value] or not wanted.space:
            return fitting[0]
        return fitting[-1]

    def _inserted(self, loop: Loop, earliest: int) -> Loop:
        """Put a new loop as early as it can go, but after any smaller loops that are there."""
        position = earliest
        while position < len(self.loops) and self._is_smaller(self.loops[position], loop):
            position += 1
        self.loops.insert(position, loop)
        for later in range(position, len(self.loops)):
            self._position[self.loops[later]] = later
        return loop

    def _is_smaller(self, loop: Loop, other: Loop) -> bool:
        return self._cells(loop) < self._cells(other)

    def _cells(self, loop: Loop) -> int:
        return math.prod(self._lengths[axis] for axis in loop.space)


def _can_join(loop: Loop, other: Loop) -> bool:
    return loop.space == other.space and not loop.by_line and not other.by_line
