"""Writes the loops over a value's cells, and the reads and writes of the cells in hand."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

from llvmlite import ir

from graph_engine.engine.backends.numba_backend.loop_fusion import Space
from graph_engine.engine.backends.numba_backend.memory_layout import LANES, Layout, Slot, vector_width
from graph_engine.engine.backends.numba_backend.vectors import WORD, Code, Vector, word
from graph_engine.engine.backends.planning.scenario_groups import Grouping, coarser_groups, group_count
from graph_engine.engine.program.instructions import DRAW


@dataclass(frozen=True)
class Cursor:
    """The cells in hand: `width` neighbours along `vector_axis`, of which the first is at `index` on each axis.

    `is_real` marks the lanes that are not padding. It is None if all are.
    """

    index: Mapping[int, ir.Value]
    vector_axis: int | None = None
    width: int = 1
    is_real: Vector | None = None

    def at(self, axis: int, position: ir.Value) -> "Cursor":
        """The same lanes, at another position along an axis."""
        return replace(self, index={**self.index, axis: position})


class Cells:
    """Reads and writes the values of a layout, for the group of scenarios in hand.

    `known` has, for each known value, a pointer to this step's cells in the first group.
    `outermost` is the cursor outside every loop over cells.
    """

    def __init__(self, code: Code, layout: Layout, memory: ir.Value) -> None:
        self.code = code
        self.builder = code.builder
        self.layout = layout
        self.memory = memory
        self.known: dict[int, ir.Value] = {}
        self.outermost = Cursor({DRAW: word(0)}, DRAW, LANES) if layout.across_draws else Cursor({})
        self._grouping: Grouping = (0,)
        self._group = word(0)
        self._tables: dict[tuple[int, ...], ir.Value] = {}

    @contextmanager
    def each_group(self, grouping: Grouping) -> Iterator[ir.Value]:
        """A loop over groups of scenarios. Inside it, any value with these groups or coarser ones can be read."""
        with self.code.loop(group_count(grouping)) as group:
            self._grouping = grouping
            self._group = group
            yield group

    def start(self, value: int) -> ir.Value:
        """A pointer to a value's first cell."""
        if value not in self.known:
            return self.pointer(self.layout.slot[value])
        group = self._group_of(self.layout.grouping[value])
        return self.code.moved(self.known[value], self.builder.mul(group, word(self.layout.size(value))))

    def pointer(self, slot: Slot) -> ir.Value:
        """A pointer to a slot, in the copy of its frame that the group in hand uses."""
        frame = slot.frame
        copy = self._group_of(frame.grouping) if frame.grouping else word(0)
        copy_start = self.code.moved(self.memory, self.builder.mul(copy, word(frame.cells)))
        return self.code.moved(copy_start, frame.start + slot.offset)

    def _group_of(self, grouping: Grouping) -> ir.Value:
        """The group of a coarser grouping that holds the group in hand."""
        numbers = coarser_groups(grouping, self._grouping)
        if not any(numbers):
            return word(0)
        if list(numbers) == list(range(len(numbers))):
            return self._group
        if tuple(numbers) not in self._tables:
            self._tables[tuple(numbers)] = self.code.table(numbers)
        return self.builder.load(self.code.moved(self._tables[tuple(numbers)], self._group))

    def width(self, axis: int) -> int:
        """The lanes of the vectors in a nest of loops whose innermost axis is this."""
        return LANES if self.layout.across_draws else vector_width(self.layout.lengths[axis])

    @contextmanager
    def along(self, outer: Cursor, axis: int, *, as_vectors: bool) -> Iterator[Cursor]:
        """A loop along one more axis. It takes one cell at a time if the vectors already lie along another."""
        length = self.layout.lengths[axis]
        as_vectors = as_vectors and outer.vector_axis is None
        width = vector_width(length) if as_vectors else 1
        with self.code.loop(length, stride=width) as position:
            cursor = outer.at(axis, position)
            if as_vectors:
                cursor = replace(cursor, vector_axis=axis, width=width)
            if length % width:
                cursor = replace(cursor, is_real=self.compare_position(cursor, axis, "<", length))
            yield cursor

    @contextmanager
    def sweep(self, space: Space, *, as_vectors: bool = True) -> Iterator[Cursor]:
        """A nest of loops over all the cells of a space, in all the draws in hand."""
        cursor = self.outermost if as_vectors else Cursor({})
        axes = space if as_vectors else self.layout.with_draws(space)
        with ExitStack() as loops:
            for axis in axes:
                cursor = loops.enter_context(self.along(cursor, axis, as_vectors=as_vectors and axis == axes[-1]))
            yield cursor

    def compare_position(self, cursor: Cursor, axis: int, comparison: str, position: int) -> Vector:
        """For each lane, how its position along an axis compares with a fixed one."""
        distance = self.builder.sub(word(position), cursor.index.get(axis, word(0)))
        lanes = list(range(cursor.width)) if axis == cursor.vector_axis else [0] * cursor.width
        distances = self.code.repeated(distance, cursor.width).value
        return Vector(
            self.code, self.builder.icmp_signed(comparison, ir.VectorType(WORD, len(lanes))(lanes), distances)
        )

    def address(self, start: ir.Value, axes: Space, cursor: Cursor) -> ir.Value:
        """A pointer to the first of the cells in hand, in an array with these axes."""
        offset = word(0)
        for axis, stride in reversed(self.layout.strides(axes).items()):
            distance = self.builder.mul(cursor.index[axis], word(stride), flags=["nsw"])
            offset = self.builder.add(offset, distance, flags=["nsw"])
        return self.code.moved(start, offset)

    def read(self, value: int, cursor: Cursor) -> Vector:
        """The cells in hand of a value that is in memory. A value that lacks an axis is the same all along it."""
        instruction = self.layout.instructions[value]
        axes = self.layout.axes[value]
        if instruction.op == "constant":
            return self.code.constant(instruction.detail, cursor.width)
        if cursor.vector_axis not in axes:
            cell = self.builder.load(self.address(self.start(value), axes, cursor))
            return self.code.repeated(cell, cursor.width)
        if cursor.vector_axis == axes[-1]:
            return self.code.load(self.address(self.start(value), axes, cursor), cursor.width)
        return self.code.vector_of([self.read(value, single).lane(0) for single in self.single_lanes(cursor)])

    def write(self, value: int, cursor: Cursor, vector: Vector) -> None:
        """Put the cells in hand into a value's memory."""
        self.code.store(self.address(self.start(value), self.layout.axes[value], cursor), vector)

    def single_lanes(self, cursor: Cursor) -> Iterator[Cursor]:
        """A cursor for each lane alone. Lanes of padding repeat the last real cell."""
        if cursor.vector_axis is None:
            yield cursor
            return
        last = word(self.layout.lengths[cursor.vector_axis] - 1)
        for lane in range(cursor.width):
            position = self.builder.add(cursor.index[cursor.vector_axis], word(lane))
            position = self.builder.select(self.builder.icmp_signed("<", position, last), position, last)
            yield Cursor({**cursor.index, cursor.vector_axis: position})
