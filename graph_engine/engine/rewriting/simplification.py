"""Simplifies a program one instruction at a time. There are seven rules:

constants        2 * 3 becomes 6, and 0 * x becomes 0 with a check that x is finite
repeated cells   a value that only repeats along a dimension is worked out without that dimension
selections       (a * b)[sex = 'f'] becomes a[sex = 'f'] * b[sex = 'f'], if nothing else reads a * b
sums             sum(Ill * price, age) becomes price * sum(Ill, age), if that goes through fewer cells
survival         exp(-(a + b)) becomes exp(-a) * exp(-b) for rates that vary along different axes, such as a
                 death rate by year and another by time in a state, so that neither is raised in every cell
like terms       Ill - Ill * q becomes Ill * (1 - q) if the draws share q, as `like_terms` describes
checks           a check on table * multiplier is made on the table's least and greatest cells alone

Sums, survival and like terms change the last digits, so they leave alone what a `floor` or a comparison rests on.
"""

import math
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from graph_engine.engine.program import kernels
from graph_engine.engine.program.essential_checks import essential_checks
from graph_engine.engine.program.instructions import (
    FINITE,
    LEADING,
    NO_DIMS,
    Batch,
    Carried,
    Check,
    Instruction,
    Program,
    Recording,
)
from graph_engine.engine.program.rounding import before_jumps, bookkeeping
from graph_engine.engine.rewriting.like_terms import collected, shifted_first
from graph_engine.engine.rewriting.polynomials import ARITHMETIC, added, expanded, product, summed
from graph_engine.engine.rewriting.rewriter import Pattern, Rewriter, Rewritten

# A factor this many times smaller than the value that is summed is not worth opening.
_SMALL = 50
# How far a selection is pushed into the arithmetic behind it.
_MOST_DEPTH = 40
# A check whose lower limit is no further below 0 than this allows only for rounding.
_ROUNDING = 1e-9
# An exponential is split, or a check is narrowed, if its parts have this many times fewer cells.
_LEAST_GAIN = 4


def simplified(program: Program, pattern: Pattern, batch: Batch) -> Rewritten:
    """A program that gives the same totals, unless it fails a check or records a doubt."""
    builder = _Simplifier(program, pattern, batch)
    checks = essential_checks(program)
    roots = [check.value for check in checks] + [recording.value for recording in program.recordings.values()]
    new = builder.rewrite(roots)

    carried = []
    if program.steps > 1:
        carried = [Carried(*(new[value] for value in leaf)) for leaf in program.carried if leaf.value in new]
    new_checks = [check._replace(value=value) for check in checks for value in builder.extremes(new[check.value])]
    recordings = {name: Recording(new[value], weights) for name, (value, weights) in program.recordings.items()}
    recordings |= builder.doubt(builder.doubts, program.steps, "of sums")
    return builder.finished(carried, [*new_checks, *builder.checks], recordings)


def _readers(program: Program, roots: Sequence[int], order: Sequence[int]) -> Counter[int]:
    """How often each value is read. Selections of its labels count once between them, since they share no cell."""
    readers = Counter(roots)
    if program.steps > 1:
        live = set(order)
        readers.update(carried.following for carried in program.carried if carried.value in live)
    selected = set()
    for value in order:
        instruction = program.instructions[value]
        if program.fixed_position(instruction) is None:
            readers.update(instruction.args)
        else:
            selected.add(instruction.args[0])
    readers.update(selected)
    return readers


def _is_cellwise(op: str) -> bool:
    return op in kernels.UFUNCS or op in kernels.CELL_FUNCTIONS


class _Simplifier(Rewriter):
    """`shared` values have several readers. The model's checks show which are `finite` and `never_negative`.

    `checks` and `doubts` are those that the simplifications call for.
    """

    def __init__(self, program: Program, pattern: Pattern, batch: Batch) -> None:
        super().__init__(program, pattern, batch)
        self.shared: set[int] = set()
        self.finite: set[int] = set()
        self.never_negative: set[int] = set()
        self.checks: list[Check] = []
        self.doubts: list[int] = []

    def rewrite(self, roots: Sequence[int]) -> dict[int, int]:
        """Simplify all that the roots rest on. Gives the new value for each old one."""
        program = self.program
        order = program.needed(roots)
        readers = _readers(program, roots, order)
        checked = {check.value for check in program.checks}
        checked_from_zero = {check.value for check in program.checks if check.low >= -_ROUNDING}
        # With one step, a balance is its initial value, which must therefore come first.
        initial = {leaf.value: leaf.initial for leaf in program.carried} if program.steps == 1 else {}
        first = set(program.needed(initial.values()))
        new: dict[int, int] = {}
        for value in sorted(order, key=lambda value: value not in first):
            op, args, dims, detail = program.instructions[value]
            if value in initial:
                simplest = new[initial[value]]
            else:
                instruction = Instruction(op, tuple(new[arg] for arg in args), dims, detail)
                rounded_anew = self._rounded_anew(value, instruction)
                simplest = self._simplest(instruction) if rounded_anew is None else rounded_anew
            new[value] = self.expand(simplest, dims)
            if readers[value] > 1:
                self.shared.add(self.bare(new[value]))
            if value in checked:
                self.finite.add(self.bare(new[value]))
            if value in checked_from_zero or self._keeps_its_sign(self.bare(new[value])):
                self.never_negative.add(self.bare(new[value]))
        return new

    def bare(self, value: int) -> int:
        """A value without the dimensions that it was repeated along."""
        while self.instructions[value].op == "copy":
            (value,) = self.instructions[value].args
        number = self.known(value)
        return value if number is None else self.constant(number)

    def extremes(self, value: int) -> list[int]:
        """Values that are within any limits just when this one is, and that have fewer cells if that can be.

        Rounding keeps the order of numbers, so a product is at its least and greatest where a factor is.
        """
        value = self.bare(value)
        op, args, _, _ = self.instructions[value]
        if op != "*":
            return [value]
        for table, multiplier in (args, args[::-1]):
            over = self.dims(table) - self.dims(multiplier)
            cells = math.prod(self.program.shape(over))
            if cells > _LEAST_GAIN and _LEAST_GAIN * self.size(table) <= self.size(value):
                return [self.cell("*", self.reduce(end, table, over), multiplier) for end in ("min_over", "max_over")]
        return [value]

    def _rounded_anew(self, original: int, instruction: Instruction) -> int | None:
        """A cheaper value that may differ in its last digits, or None if there is none or those digits matter."""
        if original in before_jumps(self.program):
            return None
        op, args, _, detail = instruction
        if op in ("exp", "expm1"):
            hazards = self._hazards_apart(self.bare(args[0]))
            return self._survival(op, *hazards) if hazards else None
        if op == "sum":
            factored = self._factored(args[0], frozenset(detail), ARITHMETIC)
            if factored is not None:
                return factored
            # A sum for each term may cost too much, where one sum with a factor taken out would not.
            return self._factored(args[0], frozenset(detail), ["*"])
        if original not in bookkeeping(self.program):
            return None
        if op in ("+", "-"):
            return collected(self, op, self.bare(args[0]), self.bare(args[1]), self.shared)
        if op == "previous" and self.known(args[1]) == 0:
            return shifted_first(self, self.bare(args[0]), detail[0])
        return None

    def _simplest(self, instruction: Instruction) -> int:
        """An instruction's very value, perhaps without the dimensions along which it only repeats."""
        op, args, _, detail = instruction
        if _is_cellwise(op):
            return self._cellwise(op, args)
        if op == "take" and self.known(args[1]) in range(self.program.sizes[detail[0]]):
            return self._selected(args[0], detail[0], self.bare(args[1]))
        return self.emit(*instruction)

    def _cellwise(self, op: str, given: Sequence[int]) -> int:
        args = [self.bare(arg) for arg in given]
        numbers = [self.known(arg) for arg in args]
        if None not in numbers:
            number = self._worked_out(op, numbers)
            # The sign of a zero can matter, and constants that are equal are shared.
            is_negative_zero = number == 0 and np.signbit(number)
            if not is_negative_zero:
                return self.constant(number)
        if op == "*" and 0 in numbers:
            other_factor = args[1] if numbers[0] == 0 else args[0]
            if sources := self._finite_sources(other_factor):
                self.checks += [Check(source, *FINITE) for source in sources]
                return self.constant(0)
        return args[0] if op == "copy" else self.cell(op, *args)

    def _worked_out(self, op: str, numbers: Sequence[float | None]) -> float:
        cells = [np.full((1,) * (LEADING + len(self.program.sizes)), number) for number in numbers]
        with np.errstate(all="ignore"):
            return float(kernels.apply(Instruction(op, (), NO_DIMS), cells, self.program).item())

    def _finite_sources(self, value: int) -> Sequence[int]:
        """Values that the model checks, and that make this one finite if they are. Empty if there are none."""
        if value in self.finite:
            return [value]
        op, args, _, _ = self.instructions[value]
        if op == "where" and self.finite.issuperset(args[1:]):
            return args[1:]
        return []

    def _keeps_its_sign(self, value: int) -> bool:
        """Whether a value cannot be negative, given those that are known not to be."""
        op, args, _, detail = self.instructions[value]
        if op == "constant":
            return bool(detail >= 0)
        return op in ("+", "*") and self.never_negative.issuperset(args)

    def _hazards_apart(self, exponent: int) -> tuple[int, ...]:
        """The hazards a and b, if an exponent is -(a + b) and they are far smaller apart. Otherwise nothing."""
        if self.instructions[exponent].op != "negative":
            return ()
        op, hazards, _, _ = self.instructions[self.instructions[exponent].args[0]]
        if op != "+" or not self.never_negative.issuperset(hazards):
            return ()
        return hazards if _LEAST_GAIN * sum(map(self.size, hazards)) <= self.size(*hazards) else ()

    def _survival(self, op: str, one: int, other: int) -> int:
        """exp or expm1 of minus two hazards. Both have one sign, so nothing overflows or cancels."""
        first, second = self.cell("negative", one), self.cell("negative", other)
        later = self.cell("*", self.cell("exp", first), self.cell(op, second))
        return later if op == "exp" else self.cell("+", self.cell("expm1", first), later)

    def _selected(self, value: int, dimension: str, position: int, depth: int = 0) -> int:
        """One label of a value. If nothing else reads the value, only that label is worked out.

        So is one label in many of a product, since its other readers may turn out to need only its factors.
        """
        value = self.bare(value)
        op, args, dims, detail = self.instructions[value]
        if dimension not in dims:
            return value
        if op == "labels":
            return self.constant(detail[int(self.instructions[position].detail)])
        is_cheap = op == "*" and self.program.sizes[dimension] > _LEAST_GAIN
        if _is_cellwise(op) and (is_cheap or value not in self.shared) and depth < _MOST_DEPTH:
            return self._cellwise(op, [self._selected(arg, dimension, position, depth + 1) for arg in args])
        return self.take(value, dimension, position)

    def _factored(self, source: int, over: frozenset[str], kernels_opened: Collection[str]) -> int | None:
        """A sum with the factors that do not vary over it taken out, if that costs less than it did."""
        start = len(self.instructions)
        terms = self.size(source)

        def opens(value: int) -> bool:
            if self.instructions[value].op not in kernels_opened:
                return False
            return bool(self.dims(value) & over) and self.size(value) * _SMALL > terms

        monomials = [summed(self, monomial, over) for monomial in expanded(self, source, opens)]
        total, doubt = added(self, [product(self, monomial) for monomial in monomials])
        # What the new sum still reads has not been saved.
        still_read = {arg for instruction in self.instructions[start:] for arg in instruction.args}
        still_read.update(factor for monomial in monomials for factor in monomial.factors)
        work_saved = terms + self.work(self._only_for(source, still_read))
        if self.work(range(start, len(self.instructions))) >= work_saved:
            self.undo(start)
            return None
        was_opened = monomials[0].factors != (source,)
        if was_opened:
            self.doubts.append(doubt)
        return total

    def _only_for(self, source: int, still_read: set[int]) -> set[int]:
        """The arithmetic behind a value that nothing else reads."""
        unshared = set()
        waiting = [source]
        while waiting:
            value = waiting.pop()
            if value not in still_read and value not in self.shared and value not in unshared:
                op, args, _, _ = self.instructions[value]
                if op in ARITHMETIC:
                    unshared.add(value)
                    # A divisor is still needed.
                    waiting += args[:1] if op == "/" else args
        return unshared
