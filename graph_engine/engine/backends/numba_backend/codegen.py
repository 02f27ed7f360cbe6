"""Writes a layout as the body of one function, which runs some countries and draws in turn.

The body is written as LLVM's instructions on vectors, and not as Python for numba to read. That compiles several
times faster, and leaves no ragged end of a row to be done one cell at a time. It holds numbers and nothing else
from the model.

The function finds its arrays in a table, whose rows are an address and the strides of step, country and member.
The rows are the plan's known values, then the periods, and then each recording's weights and totals.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from graph_engine.engine.backends.numba_backend.cells import Cells
from graph_engine.engine.backends.numba_backend.loop_writer import LoopWriter
from graph_engine.engine.backends.numba_backend.memory_layout import LANES, Layout, Phase, Slot
from graph_engine.engine.backends.numba_backend.vectors import NUMBER, WORD, Code, word
from graph_engine.engine.program.instructions import STEP


def body_for(layout: Layout) -> Any:
    """What a numba function calls to run the members from `first` up to `stop`. It gives 1 if a check fails.

    `draws` counts the members of one country. `table` and `memory` are addresses, and so is `halt`, a flag that
    stops the run.
    """

    def typed(context: Any, table: Any, memory: Any, halt: Any, draws: Any, first: Any, stop: Any) -> Any:
        def write(context: Any, builder: ir.IRBuilder, signature: Any, args: list[ir.Value]) -> ir.Value:
            table, memory, *others = args
            return _Writer(Code(context, builder), layout, table, memory).members(*others)

        return types.int64(*[types.int64] * 6), write

    return intrinsic(typed)


class _Row(NamedTuple):
    """An array's address for one member, and the bytes from one step, or period, to the next."""

    address: ir.Value
    stride: ir.Value


class _Writer:
    def __init__(self, code: Code, layout: Layout, table: ir.Value, memory: ir.Value) -> None:
        self.code = code
        self.builder = code.builder
        self.layout = layout
        self.plan = layout.plan
        self.table = self.builder.inttoptr(table, WORD.as_pointer())
        self.cells = Cells(code, layout, self._private(memory))
        self.loops = LoopWriter(self.cells, self.cells.pointer(layout.scratch))

    def members(self, halt: ir.Value, draws: ir.Value, first: ir.Value, stop: ir.Value) -> ir.Value:
        builder = self.builder
        halted = builder.append_basic_block()
        with self.code.loop(stop, start=first) as member:
            country, draw = builder.udiv(member, draws), builder.urem(member, draws)
            row_count = len(self.plan.known) + 1 + 2 * len(self.plan.program.recordings)
            rows = [self._row(row, country, draw) for row in range(row_count)]
            self._start(rows)
            with self.code.loop(self.plan.program.steps) as step:
                # Another thread may set the flag. The load is atomic, so LLVM does not move it out of the loop.
                flag = builder.load_atomic(builder.inttoptr(halt, WORD.as_pointer()), "monotonic", 8)
                with builder.if_then(builder.icmp_unsigned("!=", flag, word(0)), likely=False):
                    self.loops.sound.set(self.code.truth(False, LANES))
                    builder.branch(halted)
                self._step(rows, step)
        builder.branch(halted)
        builder.position_at_end(halted)
        broken = ~self.loops.sound.get()
        return builder.zext(broken.any(), WORD)

    def _private(self, address: ir.Value) -> ir.Value:
        """A pointer to memory that no other pointer reaches. Only a function's result can be marked so."""
        function = ir.Function(self.builder.module, ir.FunctionType(NUMBER.as_pointer(), [WORD]), "private_memory")
        function.linkage = "internal"
        function.return_value.add_attribute("noalias")
        for attribute in ("noinline", "optnone"):
            function.attributes.add(attribute)
        body = ir.IRBuilder(function.append_basic_block())
        body.ret(body.inttoptr(function.args[0], NUMBER.as_pointer()))
        return self.builder.call(function, [address])

    def _row(self, row: int, country: ir.Value, draw: ir.Value) -> _Row:
        builder = self.builder
        entries = [builder.load(self.code.moved(self.table, 4 * row + column)) for column in range(4)]
        address, step_stride, country_stride, draw_stride = entries
        address = builder.add(address, builder.mul(country, country_stride))
        return _Row(builder.add(address, builder.mul(draw, draw_stride)), step_stride)

    def _at(self, row: _Row, step: ir.Value) -> ir.Value:
        address = self.builder.add(row.address, self.builder.mul(step, row.stride))
        return self.builder.inttoptr(address, NUMBER.as_pointer())

    def _start(self, rows: list[_Row]) -> None:
        """What a member does before its first step."""
        self._find_known(rows, word(0))
        self._run(self.layout.once)
        for value in self._by_group(self.plan.carried):
            self._copy(self.plan.carried[value].initial, self.layout.slot[value], value)

    def _step(self, rows: list[_Row], step: ir.Value) -> None:
        self._find_known(rows, step)
        for value in self._by_group(self.plan.carried.keys() & self.plan.checks.keys()):
            self.loops.check_stored(value)
        self._run(self.layout.each_step)
        self._record(rows[len(self.plan.known) :], step)
        self._hand_on()

    def _find_known(self, rows: list[_Row], step: ir.Value) -> None:
        for value, row in zip(self.plan.known, rows, strict=False):
            self.cells.known[value] = self._at(row, step if STEP in self.plan.varies[value] else word(0))

    def _run(self, phases: Iterable[Phase]) -> None:
        for phase in phases:
            with self.cells.each_group(phase.grouping):
                for loop in phase.loops:
                    self.loops.write(loop)

    def _by_group(self, values: Iterable[int]) -> Iterator[int]:
        """Each value in turn, inside a loop over its groups of scenarios."""
        by_grouping = defaultdict(list)
        for value in sorted(values):
            by_grouping[self.layout.grouping[value]].append(value)
        for grouping, alike in by_grouping.items():
            with self.cells.each_group(grouping):
                yield from alike

    def _record(self, rows: list[_Row], step: ir.Value) -> None:
        builder = self.builder
        period = builder.fptosi(builder.load(self._at(rows[0], step)), WORD)
        recordings = self.plan.program.recordings.values()
        for (value, _), weights, totals in zip(recordings, rows[1::2], rows[2::2], strict=True):
            space = self.layout.space[value]
            axes = self.layout.with_draws(space)
            weight = builder.load(self._at(weights, step))
            with (
                builder.if_then(builder.fcmp_ordered("!=", weight, NUMBER(0))),
                self.cells.each_group(self.layout.grouping[value]) as group,
                self.cells.sweep(space) as cursor,
            ):
                start = self.code.moved(self._at(totals, period), builder.mul(group, word(self.layout.extent(axes))))
                address = self.cells.address(start, axes, cursor)
                weighted = self.cells.read(value, cursor) * self.code.repeated(weight, cursor.width)
                self.code.store(address, self.code.load(address, cursor.width) + weighted)

    def _hand_on(self) -> None:
        layout, carried = self.layout, self.plan.carried
        for value in self._by_group(layout.spare):
            self._copy(carried[value].following, layout.spare[value], value)
        for value in self._by_group(set(layout.copied_last) - layout.spare.keys()):
            self._copy(carried[value].following, layout.slot[value], value)
        for value in self._by_group(layout.spare):
            with self.cells.sweep(layout.space[value]) as cursor:
                spare = self.cells.address(self.cells.pointer(layout.spare[value]), layout.axes[value], cursor)
                self.cells.write(value, cursor, self.code.load(spare, cursor.width))

    def _copy(self, source: int, slot: Slot, carried: int) -> None:
        """Copy a value to a slot that has the shape of a carried one."""
        with self.cells.sweep(self.layout.space[carried]) as cursor:
            address = self.cells.address(self.cells.pointer(slot), self.layout.axes[carried], cursor)
            self.code.store(address, self.cells.read(source, cursor))
