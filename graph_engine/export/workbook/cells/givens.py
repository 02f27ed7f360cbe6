"""The values that a calculation starts from: parameters, tables, clocks and random numbers."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from graph_engine.engine.lowering.expressions import label_codes
from graph_engine.engine.preparing.setup import Setup
from graph_engine.engine.program.instructions import LEADING, Instruction, Twin
from graph_engine.engine.running.batch_arrays import laid_out, supplies_of
from graph_engine.export.workbook.cells.calculation import Calculation
from graph_engine.export.workbook.cells.kernels import Quantities
from graph_engine.spec.model.definitions import Array, Parameter

CYCLE = "cycle"


@dataclass(frozen=True)
class InputCell:
    """One cell of a parameter, by its place among them. `baseline(...)` reads it `in_first_scenario`."""

    parameter: str
    place: int
    in_first_scenario: bool = False


@dataclass(frozen=True)
class Choice:
    """One of the labels that a parameter may hold."""

    parameter: str
    place: int


@dataclass(frozen=True)
class TableCell:
    """One cell of the numbers that an instruction has from a table, or from `random`."""

    instruction: int
    place: int


class Givens:
    """Makes the quantities of a program's leaves. The parameters `by_scenario` have a cell in each scenario."""

    def __init__(self, calculation: Calculation, setup: Setup, by_scenario: Collection[str]) -> None:
        self.calculation = calculation
        self.setup = setup
        self.program = setup.lowered.program
        self.supplies = supplies_of(setup)
        self.by_scenario = by_scenario
        self.cycle = calculation.give(CYCLE, np.arange(calculation.cycles + 1.0)[:, None], by_cycle=True)
        self._codes = label_codes(setup.spec)

    def parameter(self, instruction: Instruction) -> Quantities:
        """A parameter's cells. One that holds a label gives that label's code."""
        is_twin = isinstance(instruction.detail, Twin)
        name = instruction.detail.key if is_twin else instruction.detail
        parameter = self.setup.spec.parameters[name]
        values = self.setup.parameters[name][0, :, 0]
        differs = name in self.by_scenario
        cells = []
        for place, in_scenarios in enumerate(values.reshape(len(values), -1).T):
            what = InputCell(name, place, in_first_scenario=is_twin and differs)
            held = in_scenarios[:1] if is_twin else in_scenarios
            cell = self.calculation.give(what, held[None], by_scenario=differs and not is_twin)
            cells.append(self._code(parameter, cell) if parameter.choices else cell)
        own_order = np.array(cells, float).reshape((1,) * LEADING + values.shape[1:])
        return np.asarray(laid_out(own_order, parameter.over, self.program)[0, 0, 0, 0], np.intp)

    def _code(self, parameter: Parameter, cell: int) -> int:
        calculation = self.calculation
        code = calculation.number(np.nan)
        for place, label in reversed(list(enumerate(parameter.choices))):
            choice = calculation.give(Choice(parameter.id, place), np.full((1, 1), float(place)))
            is_chosen = calculation.apply("same_label", cell, choice)
            code = calculation.apply("where", is_chosen, calculation.number(self._codes[label]), code)
        return code

    def table(self, number: int, values: Array) -> Quantities:
        """The cells of instruction `number`, whose values are on the program's axes and differ by step at most."""
        by_step = values.reshape(len(values), -1)
        changes = bool((by_step != by_step[0]).any())
        columns = by_step.T if changes else by_step[:1].T
        cells = [
            self.calculation.give(TableCell(number, place), column[:, None], by_cycle=changes)
            for place, column in enumerate(columns)
        ]
        return np.array(cells, np.intp).reshape(values.shape[LEADING:])

    def series(self, numbers: tuple[float, ...]) -> int:
        """A number for each cycle: a formula of the cycle if it is a clock, and otherwise typed in."""
        values = np.array(numbers)
        for clock_values, clock in self._clocks():
            if np.array_equal(values, clock_values):
                return clock
            # A discount factor's exponent is worked out in another order, which may change its last digit.
            if np.allclose(-values, clock_values, rtol=1e-15, atol=0):
                return self.calculation.apply("negative", clock)
        typed = self.calculation.give(numbers, values[:, None], by_cycle=True)
        return self.calculation.noted(typed, "Fixed series")

    def _clocks(self) -> Iterator[tuple[Array, int]]:
        """The values and the quantity of each clock, at the start, the middle and the end of a cycle."""
        calculation = self.calculation
        apply = calculation.apply
        number = calculation.number
        time = self.setup.spec.time
        cycles = np.arange(time.steps, dtype=float)
        top, bottom = Fraction(time.step_length).limit_denominator(10**6).as_integer_ratio()
        yield cycles == 0, calculation.noted(apply("==", self.cycle, calculation.zero), "First cycle")
        for share, moment in ((0, "start"), (0.5, "middle"), (1, "end")):
            passed = apply("+", self.cycle, number(share))
            elapsed = apply("/", apply("*", passed, number(top)), number(bottom))
            yield (cycles + share) * top / bottom, calculation.noted(elapsed, f"Years to the cycle's {moment}")
            yield cycles + share, calculation.noted(passed, f"Cycles to the cycle's {moment}")
            year = apply("+", number(time.start), apply("floor", apply("+", elapsed, number(1e-9))))
            years = np.array([time.year(cycle + share) for cycle in cycles], float)
            yield years, calculation.noted(year, f"Calendar year at the cycle's {moment}")
