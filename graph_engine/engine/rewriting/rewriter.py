"""Builds a new program from an old one, and knows what each of its instructions costs over a whole batch."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from graph_engine.engine.program.instructions import (
    DOUBT,
    LEADING,
    STEP,
    SUPPLIED,
    Batch,
    Builder,
    Carried,
    Check,
    Program,
    Recording,
)
from graph_engine.spec.model.definitions import Dims
from graph_engine.support.graphs import reachable

# Some of the leading axes: step, country, scenario and draw.
Axes = frozenset[int]
# The axes along which each supplied array differs.
Pattern = Mapping[tuple[str, Any], Axes]


class Rewritten(NamedTuple):
    """A program, and the cells that its instructions go through in the whole batch."""

    program: Program
    work: int


class Rewriter(Builder):
    """A builder of a program that will stand in for `program`.

    `varies` has the axes of each new instruction, and `on_balances` are those that rest on a carried value.
    """

    def __init__(self, program: Program, pattern: Pattern, batch: Batch) -> None:
        super().__init__()
        self.program = program
        self.pattern = dict(pattern)
        self.varies: list[Axes] = []
        self.on_balances: set[int] = set()
        self._lengths = (program.steps, *batch)
        self._axes_of_carried = _axes_of_carried(program, pattern)

    def emit(self, op: str, args: tuple[int, ...], dims: Dims, detail: Any = None) -> int:
        """Append an instruction if it is new, and note what it varies with."""
        value = super().emit(op, args, dims, detail)
        if value == len(self.varies):
            axes = self._axes_of_carried[detail] if op == "carried" else _axes_of_leaf(op, detail, self.pattern)
            self.varies.append(axes.union(*[self.varies[arg] for arg in args]))
            if op == "carried" or not self.on_balances.isdisjoint(args):
                self.on_balances.add(value)
        return value

    def size(self, *values: int) -> int:
        """The cells, over the whole batch, of a value that is worked out cell by cell from these."""
        axes = Axes().union(*[self.varies[value] for value in values])
        runs = math.prod([self._lengths[axis] for axis in axes])
        return runs * math.prod(self.program.shape(self.dims(*values)))

    def work(self, values: Iterable[int]) -> int:
        """The cells that these instructions go through."""
        cells = 0
        for value in values:
            op, args, _, _ = self.instructions[value]
            if op == "take":
                # A selection reads only the cells that it gives.
                cells += self.size(value)
            elif args:
                cells += self.size(value, *args)
        return cells

    def undo(self, length: int) -> None:
        """Forget every instruction after the first `length`."""
        for instruction in self.instructions[length:]:
            del self._places[instruction]
        self.on_balances.difference_update(range(length, len(self.instructions)))
        del self.instructions[length:]
        del self.varies[length:]

    def doubt(self, counts: Iterable[int], steps: int, name: str) -> dict[str, Recording]:
        """A recording of the cells in doubt, if there can be any."""
        total = self.total(counts)
        if self.known(total) == 0:
            return {}
        return {f"{DOUBT} {name}>": Recording(total, (1.0,) * steps)}

    def finished(
        self,
        carried: Iterable[Carried],
        checks: Iterable[Check],
        recordings: Mapping[str, Recording],
        periods: tuple[int, ...] | None = None,
    ) -> Rewritten:
        """A program of just the instructions that the checks and recordings rest on, numbered afresh."""
        whole = replace(self.program, instructions=tuple(self.instructions), carried=tuple(carried))
        checks = list(dict.fromkeys(checks))
        roots = [check.value for check in checks] + [recording.value for recording in recordings.values()]
        kept = whole.needed(roots)
        place = {value: index for index, value in enumerate(kept)}

        def renumbered(values: Iterable[int]) -> tuple[int, ...]:
            return tuple(place[value] for value in values)

        instructions = [self.instructions[value] for value in kept]
        program = Program(
            instructions=tuple(instruction._replace(args=renumbered(instruction.args)) for instruction in instructions),
            sizes=whole.sizes,
            periods=periods or whole.periods,
            carried=tuple(Carried(*renumbered(leaf)) for leaf in whole.carried if leaf.value in place),
            checks=tuple(check._replace(value=place[check.value]) for check in checks),
            recordings={name: Recording(place[value], weights) for name, (value, weights) in recordings.items()},
            is_rewritten=True,
        )
        return Rewritten(program, self.work(kept))


def _axes_of_carried(program: Program, pattern: Pattern) -> dict[Any, Axes]:
    """What each carried value varies with, by its name. That depends on its successor, so it must be known ahead."""
    arrows = program.arrows()
    sources = [_axes_of_leaf(op, detail, pattern) for op, _, _, detail in program.instructions]
    reached = [
        reachable(arrows, (value for value, axes in enumerate(sources) if axis in axes)) for axis in range(LEADING)
    ]
    return {
        program.instructions[leaf.value].detail: Axes(axis for axis in range(LEADING) if leaf.value in reached[axis])
        for leaf in program.carried
    }


def _axes_of_leaf(op: str, detail: Any, pattern: Pattern) -> Axes:
    """What an instruction varies with, apart from its arguments."""
    if op in SUPPLIED:
        return pattern.get((op, detail), Axes())
    return Axes([STEP]) if op in ("series", "carried") else Axes()
