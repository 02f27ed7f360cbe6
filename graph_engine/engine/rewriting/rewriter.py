"""Builds a new program from an old one, and knows what each of its instructions costs over a whole batch."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from graph_engine.engine.program.instructions import (
    LEADING,
    STEP,
    SUPPLIED,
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
# A recording whose name starts so is above 0 in the runs that must be run again as the model wrote them.
DOUBT = "<doubt"


def variation(program: Program, pattern: Pattern) -> list[Axes]:
    """The leading axes that each instruction varies along."""
    arrows = [(arg, value) for value, each in enumerate(program.instructions) for arg in each.args]
    arrows += [(end, each.value) for each in program.carried for end in (each.initial, each.following)]
    own = [_own_axes(each.op, each.detail, pattern) for each in program.instructions]
    along = [reachable(arrows, (value for value, axes in enumerate(own) if axis in axes)) for axis in range(LEADING)]
    return [frozenset(axis for axis in range(LEADING) if value in along[axis]) for value in range(len(own))]


def _own_axes(op: str, detail: Any, pattern: Pattern) -> Axes:
    return pattern.get((op, detail), Axes()) if op in SUPPLIED else Axes([STEP] * (op in ("series", "carried")))


class Rewriter(Builder):
    """`batch` counts the countries, scenarios and draws. `varies` has the axes of each new instruction."""

    def __init__(self, program: Program, pattern: Pattern, batch: tuple[int, int, int]) -> None:
        super().__init__()
        self.program, self.pattern, self.lengths = program, dict(pattern), (program.steps, *batch)
        old = variation(program, pattern)
        self._carried = {program.instructions[each.value].detail: old[each.value] for each in program.carried}
        self.varies: list[Axes] = []

    def emit(self, op: str, args: tuple[int, ...], dims: Dims, detail: Any = None) -> int:
        value = super().emit(op, args, dims, detail)
        if value == len(self.varies):
            own = self._carried[detail] if op == "carried" else _own_axes(op, detail, self.pattern)
            self.varies.append(own.union(*(self.varies[arg] for arg in args)))
        return value

    def size(self, *values: int) -> int:
        """The cells, over the whole batch, of a value that is worked out cell by cell from these."""
        axes = Axes().union(*(self.varies[value] for value in values))
        return math.prod(self.lengths[axis] for axis in axes) * math.prod(self.program.shape(self.dims(*values)))

    def work(self, values: Iterable[int]) -> int:
        """The cells that these instructions go through. A selection reads only the cells that it gives."""
        steps = ((value, self.instructions[value]) for value in values)
        return sum(self.size(value, *each.args[each.op == "take" :]) for value, each in steps if each.args)

    def undo(self, length: int) -> None:
        """Forget every instruction after the first `length`."""
        for instruction in self.instructions[length:]:
            del self._known[instruction]
        del self.instructions[length:], self.varies[length:]

    def doubt(self, counts: Iterable[int], steps: int, name: str) -> dict[str, Recording]:
        """A recording of the cells in doubt, if there can be any."""
        total = self.total(counts)
        return {} if self.known(total) == 0 else {f"{DOUBT} {name}>": Recording(total, (1.0,) * steps)}

    def finished(
        self,
        carried: Iterable[Carried],
        checks: Iterable[Check],
        recordings: Mapping[str, Recording],
        periods: tuple[int, ...] | None = None,
    ) -> tuple[Program, int]:
        """A program of just the instructions that the checks and recordings rest on, and its work."""
        whole = replace(self.program, instructions=tuple(self.instructions), carried=tuple(carried))
        checks = list(dict.fromkeys(checks))
        kept = whole.needed([*(each.value for each in checks), *(each.value for each in recordings.values())])
        place = {value: index for index, value in enumerate(kept)}
        instructions = (self.instructions[value] for value in kept)
        return replace(
            whole,
            instructions=tuple(each._replace(args=tuple(place[arg] for arg in each.args)) for each in instructions),
            periods=periods or whole.periods,
            carried=tuple(Carried(*(place[end] for end in each)) for each in whole.carried if each.value in place),
            checks=tuple(each._replace(value=place[each.value]) for each in checks),
            recordings={name: each._replace(value=place[each.value]) for name, each in recordings.items()},
            is_rewritten=True,
        ), self.work(kept)
