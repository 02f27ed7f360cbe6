"""Expands a model's program into a quantity for each cell of each instruction.

The program already holds the meaning of every flow, counting rule, tunnel, lag and baseline, so none is written twice.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import NoReturn

import numpy as np

from graph_engine.engine.lowering.expressions import Expressions
from graph_engine.engine.preparing.setup import Setup
from graph_engine.engine.program.history import Term
from graph_engine.engine.program.instructions import NO_DIMS, SCENARIO, Builder, Instruction, Program, Twin
from graph_engine.engine.program.interpreter import each_step
from graph_engine.export.workbook.cells.calculation import Calculation
from graph_engine.export.workbook.cells.givens import Givens
from graph_engine.export.workbook.cells.kernels import Extremes, Kernels, Quantities
from graph_engine.spec.language.expressions import Expression
from graph_engine.spec.model.definitions import Array
from graph_engine.support.errors import UsageError

# The kernels whose formulas depend on the values that they meet. Those of `random` are typed in as data.
_SURVEYED = ("log", "follow_chain", "solve_chain", "random")


class Expansion:
    """`of` has the quantities of the instructions `wanted`, and of all that they rest on.

    The parameters and the states that are named `by_scenario` have cells in each scenario, as has all that reads them.
    `seeds` are the parameters behind random numbers, which a spreadsheet cannot make afresh.
    """

    def __init__(
        self, calculation: Calculation, setup: Setup, wanted: Iterable[int], by_scenario: Collection[str]
    ) -> None:
        self.calculation = calculation
        self.setup = setup
        self.program = setup.lowered.program
        self.givens = Givens(calculation, setup, by_scenario)
        self.kernels = Kernels(calculation)
        self.of: dict[int, Quantities] = {}
        self.seeds: set[str] = set()
        self._carried = {carried.value: carried for carried in self.program.carried}
        self._extremes: dict[int, Extremes] = {}
        self._random: dict[int, list[Array]] = {}

        needed = self.program.needed(wanted)
        self._differing = self._differing_by_scenario(needed, by_scenario)
        self._survey([number for number in needed if self.program.instructions[number].op in _SURVEYED])
        carried = [self._carried[number] for number in needed if number in self._carried]
        initial = set(self.program.needed(handed_on.initial for handed_on in carried))
        for number in sorted(needed, key=lambda number: number not in initial):
            self.of[number] = self._expand(number)
        for handed_on in carried:
            cells, following = np.broadcast_arrays(self.of[handed_on.value], self.of[handed_on.following])
            calculation.following.update(zip(cells.ravel().tolist(), following.ravel().tolist(), strict=True))

    def derive(self, expression: Expression, totals: Mapping[str, int]) -> int:
        """A derived output, from the totals that it names."""

        def no_other_names(name: str) -> NoReturn:
            raise KeyError(name)

        builder = Builder()
        local = {name: Term(expression.tree, builder.emit("parameter", (), NO_DIMS, name)) for name in totals}
        result = Expressions(self.setup.spec, builder, no_other_names, no_other_names).lower(expression.tree, local)
        program = Program(tuple(builder.instructions), {}, (0,), (), (), {})
        quantities: dict[int, Quantities] = {}
        for number in program.needed([result.value]):
            instruction = program.instructions[number]
            if instruction.op == "parameter":
                quantities[number] = np.array(totals[instruction.detail])
            else:
                quantities[number] = self._worked_out(instruction, quantities, program, Extremes())
        return int(quantities[result.value])

    def _expand(self, number: int) -> Quantities:
        instruction = self.program.instructions[number]
        shape = self.program.shape(instruction.dims)
        match instruction.op:
            case "parameter":
                return self.givens.parameter(instruction)
            case "input":
                return self.givens.table(number, self.givens.supplies["input", instruction.detail])
            case "series":
                return np.full(shape, self.givens.series(instruction.detail))
            case "random":
                return self._random_numbers(number)
            case "carried":
                initial = np.broadcast_to(self.of[self._carried[number].initial], shape).ravel().tolist()
                cells = [self.calculation.carry(first, by_scenario=number in self._differing) for first in initial]
                return np.array(cells, np.intp).reshape(shape)
        return self._worked_out(instruction, self.of, self.program, self._extremes.get(number, Extremes()))

    def _worked_out(
        self, instruction: Instruction, earlier: Mapping[int, Quantities], program: Program, extremes: Extremes
    ) -> Quantities:
        shape = program.shape(instruction.dims)
        if instruction.op == "constant":
            return np.full(shape, self.calculation.number(instruction.detail))
        if instruction.op == "labels":
            return np.array([self.calculation.number(label) for label in instruction.detail], np.intp).reshape(shape)
        if not self.kernels.knows(instruction.op):
            raise UsageError(f'{self.setup.spec.name} uses "{instruction.op}", which has no spreadsheet formula here.')
        return self.kernels.apply(instruction, [earlier[arg] for arg in instruction.args], program, extremes)

    def _differing_by_scenario(self, needed: list[int], names: Collection[str]) -> set[int]:
        """The instructions that rest on those names, in this step or an earlier one."""
        instructions = self.program.instructions
        leaves = [number for number in needed if instructions[number].op in ("parameter", "carried")]
        differing = {number for number in leaves if instructions[number].detail in names}
        count = 0
        while count != len(differing):
            count = len(differing)
            for number in needed:
                read = self._carried[number][1:] if number in self._carried else instructions[number].args
                if not differing.isdisjoint(read):
                    differing.add(number)
        return differing

    def _survey(self, numbers: list[int]) -> None:
        """Run the model, and note what these instructions meet."""
        if not numbers:
            return
        instructions = self.program.instructions
        random = [number for number in numbers if instructions[number].op == "random"]
        wanted = [*random, *(arg for number in numbers for arg in instructions[number].args)]
        for values in each_step(self.program, self.givens.supplies, wanted):
            for number in numbers:
                instruction = instructions[number]
                args = [values[arg] for arg in instruction.args]
                so_far = self._extremes.get(number, Extremes())
                meets_zero = so_far.meets_zero or bool((args[0] == 0).any())
                self._extremes[number] = Extremes(meets_zero, max(so_far.fastest, self._fastest(instruction, args)))
            for number in random:
                self._random.setdefault(number, []).append(values[number])

    def _fastest(self, instruction: Instruction, args: list[Array]) -> float:
        """A bound on the total hazard out of any place of a chain."""
        sizes = [float(np.abs(arg[np.isfinite(arg)]).max(initial=0)) for arg in args]
        if instruction.op == "solve_chain":
            return sizes[0] * math.isqrt(self.program.sizes[instruction.detail[0]] // 2)
        return sum(sizes)

    def _random_numbers(self, number: int) -> Quantities:
        """`random` needs 64-bit arithmetic, so its numbers are data, and its seed must stay as it is."""
        behind = [self.program.instructions[earlier] for earlier in self.program.needed([number])]
        if number in self._differing or any(instruction.op == "carried" for instruction in behind):
            raise UsageError(
                f"{self.setup.spec.name} has a random(...) whose seed differs by scenario or rests on a state. "
                "A spreadsheet cannot make those numbers. Give it a seed that is the same in every scenario."
            )
        for instruction in behind:
            if instruction.op == "parameter":
                key = instruction.detail
                self.seeds.add(str(key.key if isinstance(key, Twin) else key))
        values = np.concatenate(self._random[number])
        return self.givens.table(number, values.take([0], axis=SCENARIO))
