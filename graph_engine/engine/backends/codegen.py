"""Writes a plan as the source of one numba function. It holds numbers and our own names, and nothing else.

The function takes a table of addresses and strides, and runs some countries and draws in turn. A value that
outlives its loop is a variable if it is one number, and otherwise has a place in one block of memory.
"""

import math
import re
from collections.abc import Iterable, Sequence

from graph_engine.engine import kernels
from graph_engine.engine.backends.fusion import SHIFTS, Loop, Space, fuse, reads_other_cells, space_of
from graph_engine.engine.backends.plan import Plan
from graph_engine.engine.program import LARGEST, LEADING, STEP

CELL = {
    **{op: f"{{}} {op} {{}}" for op in ("+", "-", "*", "/", "%", "**")},
    **{op: f"1.0 * ({{}} {op} {{}})" for op in ("<", "<=", ">", ">=", "==", "!=")},
    **{op: f"np.{op}({{}})" for op in ("abs", "floor", "ceil", "sqrt", "exp", "log", "expm1", "log1p")},
    **{op: f"rt.{op}({{}})" for op in ("normal_cdf", "normal_quantile")},
    "and": "1.0 * (({} != 0) & ({} != 0))",
    "or": "1.0 * (({} != 0) | ({} != 0))",
    "not": "1.0 * ({} == 0)",
    "negative": "-{}",
    "copy": "{}",
    "min": "rt.lower({}, {})",
    "max": "rt.higher({}, {})",
    "where": "rt.choose({} != 0, {}, {})",
    "random": "rt.random({}, {})",
}
REDUCE = {
    "sum": ("0.0", "rt.accumulate"),
    "product": ("1.0", "rt.multiply"),
    "min_over": ("np.inf", "rt.lower"),
    "max_over": ("-np.inf", "rt.higher"),
}
_INDEX = re.compile(r"\bi[0-9]")
_HEAD = """import numpy as np

from graph_engine.engine.backends import compiled as rt


def run(table, draws, first, stop):
"""


def source_for(plan: Plan, scenarios: int) -> str:
    """The table's rows are the plan's known values, the periods, and each recording's weights and totals."""
    return _HEAD + "".join(f"    {line}\n" for line in _Writer(plan, scenarios).body())


def _number(number: float) -> str:
    return "np.nan" if math.isnan(number) else f"({float(number)!r})"


def _indent(lines: Iterable[str], levels: int = 1) -> list[str]:
    return ["    " * levels + line for line in lines]


class _Writer:
    def __init__(self, plan: Plan, scenarios: int) -> None:
        self.plan, self.instructions = plan, plan.program.instructions
        self.lengths = (1, 1, scenarios, 1, *plan.program.sizes.values())
        self.space = {value: space_of(plan, value, scenarios) for value in plan.varies}
        self.row = {value: row for row, value in enumerate(plan.known)}
        working = [value for value in plan.order if value not in plan.carried]
        self.once = fuse(plan, [value for value in working if STEP not in plan.varies[value]], scenarios)
        self.each_step = fuse(plan, [value for value in working if STEP in plan.varies[value]], scenarios)
        self.home = {value: loop for loop in (*self.once, *self.each_step) for value in loop.values}
        self.offset: dict[int, int] = {}
        self.memory = 0
        self.allocate()

    def size(self, space: Space) -> int:
        return math.prod(self.lengths[axis] for axis in space)

    def reserve(self, space: Space) -> int:
        start = self.memory
        # Each place starts on a cache line.
        self.memory += -(-self.size(space) // 8) * 8
        return start

    def allocate(self) -> None:
        plan = self.plan
        outliving = {each.value for each in plan.program.recordings.values()} | set(plan.carried)
        outliving.update(end for each in plan.carried.values() for end in (each.initial, each.following))
        position = {loop: index for index, loop in enumerate(self.each_step)}
        # The last loop to read each value, plus a half if it reads other cells than the one in hand.
        last_read: dict[int, float] = {each.following: math.inf for each in plan.carried.values()}
        last_read |= {each.value: math.inf for each in plan.program.recordings.values()}
        for value, loop in self.home.items():
            instruction = self.instructions[value]
            if loop.line or instruction.op in kernels.REDUCTIONS:
                outliving.add(value)
            for index, arg in enumerate(instruction.args):
                elsewhere = reads_other_cells(instruction, index)
                last_read[arg] = max(last_read.get(arg, -1), position.get(loop, -1) + elsewhere / 2)
                if elsewhere or self.home.get(arg) is not loop:
                    outliving.add(arg)
        # A shift reads one row outside its argument before it discards it, so the block has margins.
        self.margin = self.memory = 8 * max((self.size(space) // 8 + 1 for space in self.space.values()), default=1)
        for value in plan.carried:
            if self.space[value]:
                self.offset[value] = self.reserve(self.space[value])
        # The next balance overwrites this one once nothing is left to read it.
        for value, each in plan.carried.items():
            maker = self.home.get(each.following)
            if (
                maker in position
                and self.space[value] == self.space[each.following] != ()
                and each.following not in self.offset
                and not maker.line
                and self.instructions[each.following].op not in kernels.REDUCTIONS
                and last_read.get(value, -1) <= position[maker]
            ):
                self.offset[each.following] = self.offset[value]
        for value in sorted(outliving & self.home.keys() - self.offset.keys()):
            if self.space[value]:
                self.offset[value] = self.reserve(self.space[value])

    def index(self, space: Space, swapped: dict[int, str] | None = None) -> str:
        terms = [
            f"{(swapped or {}).get(axis, f'i{axis}')} * {self.size(space[place + 1 :])}"
            for place, axis in enumerate(space)
        ]
        return " + ".join(terms) or "0"

    def stored(self, value: int, swapped: dict[int, str] | None = None) -> str:
        """A cell of a value that is complete, or being written."""
        instruction, space = self.instructions[value], self.space[value]
        if instruction.op == "constant":
            return _number(instruction.detail)
        if not space:
            return f"v{value}"
        if value in self.row:
            return f"p{value}[{self.index(space, swapped)}]"
        return f"w[{self.offset[value]} + {self.index(space, swapped)}]"

    def nest(self, space: Space, lines: Sequence[str]) -> list[str]:
        heads = ["    " * depth + f"for i{axis} in range({self.lengths[axis]}):" for depth, axis in enumerate(space)]
        return heads + _indent(lines, len(space))

    def axis(self, dimension: str) -> int:
        return LEADING + list(self.plan.program.sizes).index(dimension)

    def tests(self, value: int, cell: str) -> list[str]:
        return [
            f"bad |= rt.outside({cell}, {_number(max(check.low, -LARGEST))}, {_number(min(check.high, LARGEST))})"
            for check in self.plan.checks.get(value, ())
        ]

    def tests_after(self, value: int) -> list[str]:
        tests = self.tests(value, self.stored(value))
        return self.nest(self.space[value], tests) if tests else []

    def expression(self, value: int, args: Sequence[str]) -> str:
        instruction = self.instructions[value]
        if instruction.op in CELL:
            return CELL[instruction.op].format(*args)
        if instruction.op == "add_at":
            places = [(self.axis(name), position) for name, position in instruction.detail]
            here = " & ".join(f"(i{axis} == {position})" for axis, position in places if self.lengths[axis] > 1)
            return f"rt.choose({here or True}, {args[0]} + {args[1]}, {args[0]})"
        axis, source = self.axis(instruction.detail[0]), instruction.args[0]
        length = self.lengths[axis]
        if instruction.op == "take":
            position = self.instructions[instruction.args[1]]
            if position.op == "constant" and position.detail in range(length):
                return self.stored(source, {axis: str(int(position.detail))})
            taken = self.stored(source, {axis: f"rt.nearest({args[1]}, {length})"})
            return f"rt.choose(rt.is_position({args[1]}, {length}), {taken}, np.nan)"
        if length == 1:
            return args[1]
        inside = f"i{axis} != {0 if SHIFTS[instruction.op] < 0 else length - 1}"
        neighbour = self.stored(source, {axis: f"(i{axis} + {SHIFTS[instruction.op]})"})
        # Only our own block has margins.
        return (
            f"{neighbour} if {inside} else {args[1]}"
            if source in self.row
            else f"rt.choose({inside}, {neighbour}, {args[1]})"
        )

    def sums_a_stored_run(self, value: int, loop: Loop) -> bool:
        """Cells that a loop stores anyway are summed faster afterwards."""
        instruction, kept = self.instructions[value], self.space[value]
        stored = instruction.op == "sum" and self.home.get(instruction.args[0]) is loop and instruction.args[0] in self.offset
        return stored and loop.space[: len(kept)] == kept and self.size(loop.space[len(kept) :]) >= 16

    def loop(self, loop: Loop) -> list[str]:
        if loop.line:
            return self.line(loop.values[0])
        before, inner, stores, after = list[str](), list[str](), list[str](), list[str]()
        # A sum is held in a register through the innermost loop, if that is summed over.
        entering, leaving = list[str](), list[str]()
        for value in loop.values:
            instruction = self.instructions[value]
            args = [f"v{arg}" if self.home.get(arg) is loop else self.stored(arg) for arg in instruction.args]
            if self.sums_a_stored_run(value, loop):
                (source,), kept = instruction.args, self.space[value]
                run = self.size(loop.space[len(kept) :])
                cells = f"rt.moved(w, {self.offset[source]} + ({self.index(kept)}) * {run})"
                after += self.nest(kept, [f"{self.stored(value)} = rt.total({cells}, {run})"]) + self.tests_after(value)
            elif instruction.op in REDUCE:
                (start, combine), cell = REDUCE[instruction.op], self.stored(value)
                before += self.nest(self.space[value], [f"{cell} = {start}"])
                after += self.tests_after(value)
                if loop.space and loop.space[-1] not in self.space[value]:
                    entering.append(f"r{value} = {start}")
                    inner.append(f"r{value} = {combine}(r{value}, {args[0]})")
                    leaving.append(f"{cell} = {combine}({cell}, r{value})")
                else:
                    inner.append(f"{cell} = {combine}({cell}, {args[0]})")
            else:
                inner += [f"v{value} = {self.expression(value, args)}", *self.tests(value, f"v{value}")]
                stores += [f"{self.stored(value)} = v{value}"] if value in self.offset else []
        heads = self.nest(loop.space[:-1], entering + self.nest(loop.space[-1:], inner + stores) + leaving)
        whole = self.index(loop.space)
        flat = [line.replace(f"{whole}]", "cell]") for line in inner + stores]
        if len(loop.space) > 1 and not _INDEX.search("".join(flat + leaving)):
            # Nothing depends on where a row ends, so one long loop does: it has one ragged end, not many.
            heads = [*entering, f"for cell in range({self.size(loop.space)}):", *_indent(flat), *leaving]
        return before + heads + after

    def line(self, value: int) -> list[str]:
        """A kernel that takes whole lines gets copies of them, one after another in a spare place."""
        instruction = self.instructions[value]
        axis = self.axis(instruction.detail[0])
        length, along = self.lengths[axis], tuple(each for each in self.space[value] if each == axis)
        places = [self.reserve(along) for _ in range(len(instruction.args) + 1)]
        cells = [f"w[{place} + {self.index(along)}]" for place in places]
        lines = self.nest(
            along, [f"{cell} = {self.stored(arg)}" for cell, arg in zip(cells, instruction.args, strict=False)]
        )
        lines.append(f"rt.{instruction.op}({', '.join(f'rt.moved(w, {place})' for place in places)}, {length})")
        lines += self.nest(along, [f"{self.stored(value)} = {cells[-1]}"])
        return self.nest(tuple(each for each in self.space[value] if each != axis), lines) + self.tests_after(value)

    def point(self, values: Iterable[int], step: str) -> list[str]:
        lines = []
        for value in values:
            if self.instructions[value].op != "constant":
                address = f"rt.locate(table, {self.row[value]}, {step}, country, draw)"
                lines.append(f"p{value} = {address}" if self.space[value] else f"v{value} = {address}[0]")
        return lines

    def record(self) -> list[str]:
        row = len(self.row)
        lines = [f"period = int(rt.locate(table, {row}, step, 0, 0)[0])"]
        for index, recording in enumerate(self.plan.program.recordings.values()):
            space, weights = self.space[recording.value], row + 1 + 2 * index
            add = self.nest(space, [f"total[{self.index(space)}] += {self.stored(recording.value)} * weight"])
            lines += [f"weight = rt.locate(table, {weights}, step, 0, 0)[0]", "if weight != 0:"]
            lines += _indent([f"total = rt.locate(table, {weights + 1}, period, country, draw)", *add])
        return lines

    def hand_on(self) -> list[str]:
        """Copy by way of spare places, since one carried value may be handed on to another."""
        saving, restoring = [], []
        for value, each in self.plan.carried.items():
            space = self.space[value]
            if not space or self.offset.get(each.following) != self.offset[value]:
                spare = f"w[{self.reserve(space)} + {self.index(space)}]" if space else f"s{value}"
                saving += self.nest(space, [f"{spare} = {self.stored(each.following)}"])
                restoring += self.nest(space, [f"{self.stored(value)} = {spare}"])
        return saving + restoring

    def body(self) -> list[str]:
        plan = self.plan
        step = self.point((value for value in plan.known if STEP in plan.varies[value]), "step")
        step += [line for value in plan.carried for line in self.tests_after(value)]
        step += [line for loop in self.each_step for line in self.loop(loop)] + self.record() + self.hand_on()
        member = ["country, draw = divmod(member, draws)"]
        member += self.point((value for value in plan.known if STEP not in plan.varies[value]), "0")
        member += [line for loop in self.once for line in self.loop(loop)]
        for value, each in plan.carried.items():
            member += self.nest(self.space[value], [f"{self.stored(value)} = {self.stored(each.initial)}"])
        member += [f"for step in range({plan.program.steps}):", *_indent(step)]
        return [
            f"block = rt.allocate({self.memory + self.margin + 8})",
            "if rt.is_null(block):",
            "    return -1",
            "w, bad = rt.aligned(block), 0",
            "for member in range(first, stop):",
            *_indent(member),
            "rt.release(block)",
            "return bad",
        ]
