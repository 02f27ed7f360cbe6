"""Orders a plan's loops, and gives each value that outlives its loop a place in one block of memory.

The code works on several numbers at a time, as one vector. There are two ways to fill a vector's lanes:

along rows     The lanes are neighbouring cells on the last axis of a loop. So that axis is padded to a whole number
               of vectors. What the padding holds is never checked, summed or reported.
across draws   The lanes are one cell in several draws. No lane is idle in a short row, and a sum never has to join
               lanes, but every value takes that many times the memory.

The loops of values with the same grouping of scenarios form a phase, which runs whole for one group and then for
the next. A value that only its own phase reads needs room for just one group, and so stays in the fastest cache.
Any other has a place in its grouping's frame, of which there is one copy for each group.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from graph_engine.engine.backends.numba_backend.loop_fusion import (
    Loop,
    Space,
    axis_of,
    fuse,
    reads_other_cells,
    spaces_of,
)
from graph_engine.engine.backends.planning.cache_lines import whole_lines
from graph_engine.engine.backends.planning.plan import Plan
from graph_engine.engine.backends.planning.scenario_groups import Grouping, group_count
from graph_engine.engine.program.instructions import DRAW, LEADING, STEP
from graph_engine.engine.program.live_instructions import outline

# The most cells in a vector. A processor with narrower registers uses several for each.
LANES = 8
# A shift reads one cell outside its argument before it discards it, so every block of memory has margins.
MARGIN = LANES


def vector_width(length: int) -> int:
    """The cells in each vector along an axis: the least power of two that holds the axis, up to `LANES`."""
    return min(1 << (length - 1).bit_length(), LANES)


def padded(length: int) -> int:
    """The length of a last axis in memory."""
    width = vector_width(length)
    return math.ceil(length / width) * width


class Phase(NamedTuple):
    """Loops that run once for each group of scenarios."""

    grouping: Grouping
    loops: Sequence[Loop]


@dataclass(eq=False)
class Frame:
    """Memory with a copy for each group of a grouping, or with one copy if it has none. `cells` are those of a copy."""

    grouping: Grouping | None
    cells: int = 0
    start: int = 0

    def reserve(self, cells: int) -> "Slot":
        """Add room for so many cells."""
        # A vector should not straddle two cache lines.
        offset = self.cells if cells == 1 else whole_lines(self.cells)
        self.cells = offset + cells
        return Slot(self, offset)


class Slot(NamedTuple):
    """A place in each copy of a frame."""

    frame: Frame
    offset: int


class Layout:
    """The phases of a plan, and the `slot` of each value that is kept in memory.

    The phases `once` run at the start of each member, and `each_step` in every step. A carried value is
    updated by writing its successor straight over it, or by a copy in one of the loops (`copied_in`), or else at the
    end of the step (`copied_last`), by way of a `spare` slot if its successor is itself carried. `scratch` is where
    kernels may work, and `cells` is the size of the whole block.

    A value's `space` is what its loops run over, and its `axes` are those that it has in memory. If the vectors lie
    `across_draws`, these end with the draws, unless the value is known and is the same in every draw.
    """

    def __init__(self, plan: Plan, *, across_draws: bool) -> None:
        self.plan = plan
        self.grouping = plan.grouping
        self.instructions = plan.program.instructions
        self.across_draws = across_draws
        self.lengths = dict(enumerate(plan.program.sizes.values(), LEADING))
        self.lengths[DRAW] = LANES if across_draws else 1
        self.space = spaces_of(plan)
        shared = {value for value in plan.known if DRAW not in plan.varies[value]}
        self.axes = {value: space if value in shared else self.with_draws(space) for value, space in self.space.items()}
        working = [value for value in plan.order if value not in plan.carried]
        self.once = self._phases([value for value in working if STEP not in plan.varies[value]])
        self.each_step = self._phases([value for value in working if STEP in plan.varies[value]])
        self._loops = [loop for phase in (*self.once, *self.each_step) for loop in phase.loops]
        self._position = {loop: position for position, loop in enumerate(self._loops)}
        self.home = {value: loop for loop in self._loops for value in loop.values}
        self._last_read = self._last_reads()

        self._local = Frame(None)
        self._frames: dict[Grouping, Frame] = {}
        self.slot = {value: self._lasting_slot(value) for value in plan.carried}
        self.copied_in: dict[Loop, list[int]] = defaultdict(list)
        self.copied_last: list[int] = []
        self.spare: dict[int, Slot] = {}
        for value in plan.carried:
            self._plan_update(value)
        self._place_working_values()
        self.scratch = self._local.reserve(max(map(self._scratch_needed, working), default=0))
        self.cells = self._place_frames()

    def with_draws(self, space: Space) -> Space:
        """The axes in memory of an array that has a value for each draw in hand."""
        return (*space, DRAW) if self.across_draws else space

    def strides(self, space: Space) -> dict[int, int]:
        """The cells from one position to the next along each axis."""
        strides = {}
        stride = 1
        for axis in reversed(space):
            strides[axis] = stride
            stride *= padded(self.lengths[axis]) if axis == space[-1] else self.lengths[axis]
        return strides

    def extent(self, axes: Space) -> int:
        """The cells of an array in memory, with its padding."""
        lengths = [self.lengths[axis] for axis in axes] or [1]
        return math.prod(lengths[:-1]) * padded(lengths[-1])

    def size(self, value: int) -> int:
        """The cells of a value in one scenario."""
        return self.extent(self.axes[value])

    def _phases(self, values: Sequence[int]) -> list[Phase]:
        """A value has at least the groups of its arguments, so the phases with fewest groups can go first."""
        by_grouping = defaultdict(list)
        for value in values:
            by_grouping[self.grouping[value]].append(value)
        in_order = sorted(by_grouping, key=group_count)
        return [Phase(grouping, fuse(self.plan, by_grouping[grouping], self.space)) for grouping in in_order]

    def _last_reads(self) -> dict[int, float]:
        """The position of the last loop to read each value from memory.

        A loop that reads other cells than those in hand counts a half more. What is recorded or handed on has infinity.
        """
        program = self.plan.program
        last_read: dict[int, float] = dict.fromkeys(outline(program).kept, math.inf)
        for value, loop in self.home.items():
            for index, arg in enumerate(self.instructions[value].args):
                if self.home.get(arg) is not loop:
                    moment = self._position[loop] + reads_other_cells(program, self.space, value, index) / 2
                    last_read[arg] = max(last_read.get(arg, 0), moment)
        return last_read

    def _lasting_slot(self, value: int) -> Slot:
        grouping = self.grouping[value]
        return self._frames.setdefault(grouping, Frame(grouping)).reserve(self.size(value))

    def _plan_update(self, value: int) -> None:
        following = self.plan.carried[value].following
        maker = self.home.get(following)
        able = [] if maker is None else self._able_to_overwrite(value, maker)
        if maker in able and following not in maker.gathered and following not in self.slot:
            self.slot[following] = self.slot[value]
        elif later := [loop for loop in able if loop is not maker]:
            self.copied_in[later[0]].append(value)
        else:
            self.copied_last.append(value)
            if following in self.plan.carried:
                self.spare[value] = self._lasting_slot(value)

    def _able_to_overwrite(self, value: int, maker: Loop) -> list[Loop]:
        """The loops in which a balance's successor has been made, and after which nothing reads the balance."""
        earliest = max(self._position[maker], self._last_read.get(value, 0))
        loops = [loop for phase in self.each_step if phase.grouping == self.grouping[value] for loop in phase.loops]
        by_cell = [loop for loop in loops if loop.space == self.space[value] and not loop.by_line]
        return [loop for loop in by_cell if self._position[loop] >= earliest]

    def _place_working_values(self) -> None:
        """A value that only its phase reads takes the slot of one that is no longer read."""
        free: dict[int, list[Slot]] = defaultdict(list)
        last_read_in: dict[int, list[int]] = defaultdict(list)
        for phase in (*self.once, *self.each_step):
            phase_end = self._position[phase.loops[-1]] + 1
            for loop in phase.loops:
                position = self._position[loop]
                for value in filter(self._needs_a_slot, loop.values):
                    last = self._last_read.get(value, position)
                    if last >= phase_end:
                        self.slot[value] = self._lasting_slot(value)
                        continue
                    size = self.size(value)
                    self.slot[value] = free[size].pop() if free[size] else self._local.reserve(size)
                    last_read_in[math.floor(last)].append(value)
                for value in last_read_in.pop(position, ()):
                    free[self.size(value)].append(self.slot[value])

    def _needs_a_slot(self, value: int) -> bool:
        loop = self.home[value]
        return value not in self.slot and (loop.by_line or value in loop.gathered or value in self._last_read)

    def _scratch_needed(self, value: int) -> int:
        instruction = self.instructions[value]
        if instruction.op == "follow_chain":
            links = len(instruction.detail[1])
            places = len(instruction.args) - links
            # Five single vectors, the hazards, the diagonal and four matrices, as `compiled_chains` lays them out.
            return LANES * (5 + 2 * places + links + 4 * places**2)
        if self.home[value].by_line:
            return (len(instruction.args) + 1) * self.lengths[axis_of(self.plan.program, instruction.detail[0])]
        return 0

    def _place_frames(self) -> int:
        """Put the frames one after another, and give the size of the whole block."""
        used = MARGIN
        for frame in (self._local, *self._frames.values()):
            frame.start = used
            frame.cells = whole_lines(frame.cells)
            used += frame.cells * (group_count(frame.grouping) if frame.grouping else 1)
        return used + MARGIN
