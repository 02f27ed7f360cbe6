"""Works out any value of a program in any step, and no more than is asked for.

A value that rests on nothing which changes with time, such as a burn-in, is worked out once for all steps. The run
keeps what each step was handed by the one before, so a later question about a step costs at most that one step.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from graph_engine.engine.program import kernels
from graph_engine.engine.program.instructions import SUPPLIED, Builder, Program, Supplies
from graph_engine.spec.model.definitions import Array

Values = dict[int, Array]
# Past so many cells in all, only some steps keep what they were handed, and the others are run again from those.
_MOST_KEPT_CELLS = 20_000_000


class StepValues:
    """The values of `builder`'s instructions, which are the program's and any that are added after them."""

    def __init__(self, program: Program, supplies: Supplies, builder: Builder) -> None:
        self.program = program
        self.supplies = supplies
        self.builder = builder
        self.carried = {carried.value: carried for carried in program.carried}
        self._leaves: Values = {}
        self._timeless: Values = {}
        self._by_step: dict[int, Values] = {0: {}}

    def supply(self, value: int, array: Array) -> None:
        """Give an instruction that is not the program's its array, for every step."""
        self._timeless[value] = array

    def at(self, value: int, step: int) -> Array:
        """An instruction's array in a step that `run` has reached."""
        if step not in self._by_step:
            start = max(kept for kept in self._by_step if kept < step)
            values = self._by_step[start]
            for earlier in range(start, step):
                values = self._handed_on(values, earlier)
            self._by_step[step] = values
        (array,) = self._worked_out([value], step, self._by_step[step])
        return array

    def run(self, wanted: list[int], last: int) -> Iterator[list[Array]]:
        """The wanted arrays of each step from the first to the `last`."""
        values = self._by_step[0]
        needed = [*wanted, *(carried.following for carried in self.carried.values())]
        order: list[int] = []
        for step in range(last + 1):
            # The first step works out all that is timeless, so every later one has the same work as the second.
            if step < 2:
                order = self._lacking(needed, values)
            self._work_out(order, step, values)
            yield self._worked_out(wanted, step, values)
            if step == last:
                self._by_step[step] = values
                return
            values = self._handed_on(values, step)
            cells = sum(array.size for array in values.values())
            if (step + 1) % (1 + cells * last // _MOST_KEPT_CELLS) == 0:
                self._by_step[step + 1] = dict(values)

    def _handed_on(self, values: Values, step: int) -> Values:
        """What the next step starts with."""
        following = self._worked_out([carried.following for carried in self.carried.values()], step, values)
        return dict(zip(self.carried, following, strict=True))

    def _worked_out(self, wanted: list[int], step: int, values: Values) -> list[Array]:
        """The wanted arrays. `values` are those of the step so far, and gain whatever had to be worked out."""
        self._work_out(self._lacking(wanted, values), step, values)
        return [values[value] if value in values else self._timeless[value] for value in wanted]

    def _work_out(self, order: list[int], step: int, values: Values) -> None:
        timeless = self._timeless
        with np.errstate(all="ignore"):
            for value in order:
                instruction = self.builder.instructions[value]
                if value in self.carried:
                    (values[value],) = self._worked_out([self.carried[value].initial], step, values)
                elif not instruction.args:
                    self._read_leaf(value, step, values)
                else:
                    arguments = [values[arg] if arg in values else timeless[arg] for arg in instruction.args]
                    holder = timeless if values.keys().isdisjoint(instruction.args) else values
                    holder[value] = kernels.apply(instruction, arguments, self.program)

    def _lacking(self, wanted: Iterable[int], values: Values) -> list[int]:
        """The instructions to work out for the wanted ones, each after its arguments."""
        lacking = set()
        waiting = list(wanted)
        while waiting:
            value = waiting.pop()
            if value not in lacking and value not in values and value not in self._timeless:
                lacking.add(value)
                waiting += self.builder.instructions[value].args
        return sorted(lacking)

    def _read_leaf(self, value: int, step: int, values: Values) -> None:
        if value not in self._leaves:
            instruction = self.builder.instructions[value]
            if instruction.op in SUPPLIED:
                self._leaves[value] = self.supplies[instruction.op, instruction.detail]
            else:
                self._leaves[value] = kernels.leaf(instruction, self.program)
        by_step = self._leaves[value]
        if len(by_step) == 1:
            self._timeless[value] = by_step
        else:
            values[value] = by_step[step : step + 1]
