"""Writes one loop of a layout: its arithmetic, its sums and its checks."""

from collections.abc import Mapping
from functools import reduce

from llvmlite import ir

from graph_engine.engine.backends.numba_backend import vector_chains
from graph_engine.engine.backends.numba_backend.cell_kernels import CELL, REDUCE
from graph_engine.engine.backends.numba_backend.cells import Cells, Cursor
from graph_engine.engine.backends.numba_backend.line_writer import write_by_line
from graph_engine.engine.backends.numba_backend.loop_fusion import SHIFTS, Loop, Space, axis_of, follows_its_source
from graph_engine.engine.backends.numba_backend.memory_layout import LANES
from graph_engine.engine.backends.numba_backend.pooled_sums import Pool, sum_pools
from graph_engine.engine.backends.numba_backend.vectors import WORD, Variable, Vector, word
from graph_engine.engine.program.instructions import LARGEST, Instruction
from graph_engine.engine.program.live_instructions import outline
from graph_engine.engine.program.rounding import bookkeeping


class LoopWriter:
    """A lane of `sound` becomes false once a check fails in it. `scratch` points to memory that kernels may work in."""

    def __init__(self, cells: Cells, scratch: ir.Value) -> None:
        self.cells = cells
        self.code = cells.code
        self.builder = cells.builder
        self.layout = cells.layout
        self.program = cells.layout.plan.program
        self.scratch = scratch
        self.sound = Variable(self.code.truth(True, LANES))
        self._pools: Mapping[int, Pool] = {}
        # What passes from one vector of a loop to the next: a partial result, or the cells that a shift will need.
        self._partial: dict[int, Variable] = {}
        self._earlier: dict[int, Variable] = {}
        # The values made so far for the cells in hand, and the outcomes of the chains followed there.
        self._made: dict[int, Vector] = {}
        self._outcomes: dict[int, list[Vector]] = {}

    def write(self, loop: Loop) -> None:
        """Append a loop to the function."""
        if loop.by_line:
            write_by_line(self.cells, loop.values[0], self.scratch)
            self.check_stored(loop.values[0])
            return
        for value in loop.values:
            if reduction := REDUCE.get(self.program.instructions[value].op):
                with self.cells.sweep(self.layout.space[value]) as cursor:
                    self.cells.write(value, cursor, self.code.constant(reduction.neutral, cursor.width))
        self._pools = sum_pools(self.layout.plan, loop)
        pooled = {value for pool in self._pools.values() for value in pool.sums[:-1]}
        gathered = [value for value in loop.gathered if value not in pooled]
        self._nest(loop, loop.space, gathered, self.cells.outermost)
        for value in loop.gathered:
            self.check_stored(value)

    def check_stored(self, value: int) -> None:
        """Make the checks on a value that is complete and in memory."""
        if value in self.layout.plan.checks:
            with self.cells.sweep(self.layout.space[value]) as cursor:
                self._check({value: self.cells.read(value, cursor)}, cursor)

    def _check(self, vectors: dict[int, Vector], cursor: Cursor) -> None:
        sound = None
        for value, vector in vectors.items():
            for check in self.layout.plan.checks.get(value, ()):
                within = vector.compare(">=", max(check.low, -LARGEST)) & vector.compare("<=", min(check.high, LARGEST))
                sound = within if sound is None else sound & within
        if sound is None:
            return
        if cursor.is_real is not None:
            sound |= ~cursor.is_real
        self.sound.set(self.sound.get() & sound.widened(LANES))

    def _nest(self, loop: Loop, inner_axes: Space, gathered: list[int], outer: Cursor) -> None:
        """The loops inside `outer`. What is gathered over all of their axes is held in a register while they run."""
        if not inner_axes:
            self._cells_in_hand(loop, outer)
            return
        width = self.cells.width(inner_axes[-1])
        held = [value for value in gathered if set(inner_axes).isdisjoint(self.layout.space[value])]
        for value in held:
            reduction = REDUCE.get(self.program.instructions[value].op)
            self._partial[value] = Variable(self.code.constant(reduction.neutral if reduction else 0, width))
        is_a_row = len(inner_axes) == 1
        if is_a_row:
            self._start_row(loop, outer, width)
        with self.cells.along(outer, inner_axes[0], as_vectors=is_a_row) as cursor:
            self._nest(loop, inner_axes[1:], [value for value in gathered if value not in held], cursor)
        for value in held:
            self.cells.write(value, outer, self._gathered(value, loop, outer))

    def _start_row(self, loop: Loop, outer: Cursor, width: int) -> None:
        """Give each shift that follows its source what goes into the first cell of the row."""
        for value in loop.values:
            if follows_its_source(self.program, self.layout.space, value):
                first = self.cells.read(self.program.instructions[value].args[1], outer)
                self._earlier[value] = Variable(first.widened(width))

    def _gathered(self, value: int, loop: Loop, outer: Cursor) -> Vector:
        """What a value holds once the loops inside `outer` have ended."""
        vector = self._partial.pop(value).get()
        reduction = REDUCE.get(self.program.instructions[value].op)
        if self.layout.across_draws:
            result = vector
        elif reduction:
            result = reduction.across_lanes(vector)
        else:
            last_cell = self.layout.lengths[loop.space[-1]] - 1
            result = vector.lanes([last_cell % vector.width])
        return reduction.combine(self.cells.read(value, outer), result) if reduction else result

    def _cells_in_hand(self, loop: Loop, cursor: Cursor) -> None:
        self._made = {}
        self._outcomes = {}
        for value in loop.values:
            instruction = self.program.instructions[value]
            if instruction.op in REDUCE:
                self._reduce(value, cursor)
            elif value in loop.gathered:
                # It takes the last cell of the row, so each vector replaces the one before.
                self._partial[value].set(self._made[instruction.args[0]])
            elif instruction.op in SHIFTS:
                self._made[value] = self._shift(value, instruction, cursor)
            elif instruction.op == "follow_chain":
                hazards = [self._argument(arg, cursor) for arg in instruction.args]
                self._outcomes[value] = vector_chains.follow_chain(instruction.detail[1], hazards, self.scratch)
            elif instruction.op == "+" and self._may_fuse(value):
                self._made[value] = self._add(instruction, cursor)
            else:
                self._made[value] = self._work_out(instruction, cursor)
        self._check(self._made, cursor)
        # Writing comes last, since a balance may be overwritten by its successor.
        written = {value: vector for value, vector in self._made.items() if value in self.layout.slot}
        for value in self.layout.copied_in.get(loop, ()):
            written[value] = self._argument(self.layout.plan.carried[value].following, cursor)
        for value, vector in written.items():
            self.cells.write(value, cursor, vector)

    def _argument(self, value: int, cursor: Cursor) -> Vector:
        return self._made[value] if value in self._made else self.cells.read(value, cursor)

    def _reduce(self, value: int, cursor: Cursor) -> None:
        """Take the cells in hand into a reduction. The last sum of a pool takes in the cells of the others too."""
        if value not in self._pools:
            return
        pool = self._pools[value]
        combine = REDUCE[self.program.instructions[value].op].combine
        term = reduce(combine, [self._argument(term, cursor) for term in pool.terms])
        before = self._partial[value].get() if value in self._partial else self.cells.read(value, cursor)
        if pool.factor is None:
            after = combine(before, term)
        elif self._may_fuse(value):
            after = term.times_plus(self._argument(pool.factor, cursor), before)
        else:
            after = before + term * self._argument(pool.factor, cursor)
        if value not in self._partial:
            self.cells.write(value, cursor, after)
            return
        self._partial[value].set(after if cursor.is_real is None else cursor.is_real.choose(after, before))

    def _may_fuse(self, value: int) -> bool:
        """Whether a multiplication and an addition may be one instruction, which rounds once and not twice."""
        return self.program.is_rewritten and value in bookkeeping(self.program)

    def _add(self, instruction: Instruction, cursor: Cursor) -> Vector:
        """A product that something else reads is not fused, since taking it away again must leave exactly 0."""
        live = outline(self.program)
        left, right = instruction.args
        for product, addend in ((right, left), (left, right)):
            op, factors, _, _ = self.program.instructions[product]
            if op == "*" and product in self._made and len(live.users[product]) == 1 and product not in live.kept:
                first, second = (self._argument(factor, cursor) for factor in factors)
                return first.times_plus(second, self._argument(addend, cursor))
        return self._argument(left, cursor) + self._argument(right, cursor)

    def _work_out(self, instruction: Instruction, cursor: Cursor) -> Vector:
        if instruction.op == "take":
            return self._take(instruction, cursor)
        args = [self._argument(arg, cursor) for arg in instruction.args]
        if instruction.op != "add_at":
            return CELL[instruction.op](*args)
        balance, extra = args
        result = balance + extra
        for dimension, position in instruction.detail:
            is_there = self.cells.compare_position(cursor, axis_of(self.program, dimension), "==", position)
            result = is_there.choose(result, balance)
        return result

    def _shift(self, value: int, instruction: Instruction, cursor: Cursor) -> Vector:
        source, at_the_end = instruction.args
        if value in self._earlier:
            earlier = self._earlier[value].get()
            in_hand = self._argument(source, cursor)
            self._earlier[value].set(in_hand)
            return earlier if self.layout.across_draws else in_hand.after(earlier)
        axis = axis_of(self.program, instruction.detail[0])
        distance = SHIFTS[instruction.op]
        end = 0 if distance < 0 else self.layout.lengths[axis] - 1
        position = cursor.index.get(axis, word(0))
        neighbour = self.builder.add(position, word(distance))
        if axis != cursor.vector_axis:
            # The margins of memory allow for one cell outside an array, but not for a whole row.
            is_at_the_end = self.builder.icmp_signed("==", position, word(end))
            neighbour = self.builder.select(is_at_the_end, position, neighbour)
        shifted = self.cells.read(source, cursor.at(axis, neighbour))
        return self.cells.compare_position(cursor, axis, "==", end).choose(self._argument(at_the_end, cursor), shifted)

    def _take(self, instruction: Instruction, cursor: Cursor) -> Vector:
        source, position = instruction.args
        axis = axis_of(self.program, instruction.detail[0])
        length = self.layout.lengths[axis] if axis in self.layout.space[source] else 1
        fixed = self.program.instructions[position]
        if source in self._outcomes:
            return self._outcomes[source][int(fixed.detail)]
        wanted = self._argument(position, cursor)
        nearest = wanted.function("rint")
        exists = ((wanted - nearest).function("fabs") < 1e-9) & nearest.compare(">=", 0) & (nearest < length)
        safe = exists.choose(nearest, 0)

        def at_position(cells: Cursor, lane: int) -> Vector:
            return self.cells.read(source, cells.at(axis, self.builder.fptosi(safe.lane(lane), WORD)))

        if cursor.vector_axis == axis or cursor.vector_axis in self.layout.axes[position]:
            lanes = [at_position(single, lane) for lane, single in enumerate(self.cells.single_lanes(cursor))]
            taken = self.code.vector_of([vector.lane(0) for vector in lanes])
        else:
            taken = at_position(cursor, 0)
        return exists.choose(taken, float("nan"))
