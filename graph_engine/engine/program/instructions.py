"""One step of a model as a list of array instructions: the form that every back end runs.

An instruction never changes a value; it makes a new one, known by its place in the list. What a
step hands to the next is named in `carried`. Every array has the axes step, country, scenario and
draw, and then one for each of the model's dimensions, with length 1 wherever it does not vary.
"""

import sys
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from graph_engine.spec.model.definitions import Array, Dims

STEP, COUNTRY, SCENARIO, DRAW = range(4)
LEADING = 4
LARGEST = sys.float_info.max
FINITE = (-LARGEST, LARGEST)
NO_DIMS: Dims = frozenset()
# Instructions whose arrays come from outside the program. `detail` is the key to look up.
SUPPLIED = ("parameter", "input")
Supplies = Mapping[tuple[str, Any], Array]
# A recording whose name starts so is above 0 in the runs that must be run again as the model wrote them.
DOUBT = "<doubt"
# The number that changes nothing when it is the second argument of each of these.
_NEUTRAL = {"+": 0, "-": 0, "*": 1, "/": 1, "**": 1}
_Result = TypeVar("_Result")


class Batch(NamedTuple):
    """How many countries, scenarios and draws are run together."""

    countries: int
    scenarios: int
    draws: int


class Instruction(NamedTuple):
    """`op` is a kernel, or one of these leaves, with its `detail`:

    constant (a number), series (a number for each step), labels (a number for each label of its one
    dimension), parameter (its id), input (its id, and whether the first step's alone), carried (a name).
    A kernel that works along dimensions has their names as its `detail`, and add_at has names with positions.
    follow_chain has the dimension of its outcomes and its links, as `markov_chains.follow_chain` takes them.
    """

    op: str
    args: tuple[int, ...]
    dims: Dims
    detail: Any = None


@dataclass(frozen=True)
class Twin:
    """The `detail` of a parameter or a carried value as it is in the first scenario, which `baseline(...)` reads."""

    key: Hashable


class Carried(NamedTuple):
    """The leaf `value` holds `initial` in the first step, and then the step before's `following`."""

    value: int
    initial: int
    following: int


class Check(NamedTuple):
    """The run stops unless every cell of `value` is from `low` to `high`. NaN never is."""

    value: int
    low: float
    high: float

    @property
    def only_wants_finite(self) -> bool:
        """Whether any number passes."""
        return (self.low, self.high) == FINITE


class Recording(NamedTuple):
    """Each step adds `value` times its weight to its period's total."""

    value: int
    weights: tuple[float, ...]


class Memo(dict[Hashable, Any]):
    """What has been worked out about a program or a plan, so that a second run need not do so again."""

    def keep(self, key: Hashable, work_out: Callable[[], _Result]) -> _Result:
        """The result that is kept under a key, which is worked out the first time that it is wanted."""
        if key not in self:
            self[key] = work_out()
        result: _Result = self[key]
        return result


@dataclass(frozen=True, eq=False)
class Program:
    """`sizes` has the dimensions in axis order, and `periods` the period that each step counts towards.

    A program that `is_rewritten` need not give the interpreter's last digits.
    """

    instructions: tuple[Instruction, ...]
    sizes: Mapping[str, int]
    periods: tuple[int, ...]
    carried: tuple[Carried, ...]
    checks: tuple[Check, ...]
    recordings: Mapping[str, Recording]
    is_rewritten: bool = False
    memo: Memo = field(default_factory=Memo, init=False, repr=False)

    @property
    def steps(self) -> int:
        """How many times the instructions run."""
        return len(self.periods)

    @property
    def period_count(self) -> int:
        """How many totals each recording has."""
        return self.periods[-1] + 1

    def shape(self, dims: Dims) -> tuple[int, ...]:
        """The lengths of the axes after the leading four."""
        if dims not in self.memo:
            self.memo[dims] = tuple(size if name in dims else 1 for name, size in self.sizes.items())
        shape: tuple[int, ...] = self.memo[dims]
        return shape

    def axes(self, names: Iterable[str]) -> tuple[int, ...]:
        """Axes counted from the end, so that they hold however many come before."""
        order = list(self.sizes)
        return tuple(order.index(name) - len(order) for name in names)

    def fixed_position(self, instruction: Instruction) -> int | None:
        """The position that an instruction takes, if it is a `take` of one label that exists."""
        if instruction.op != "take":
            return None
        position = self.instructions[instruction.args[1]]
        exists = position.op == "constant" and position.detail in range(self.sizes[instruction.detail[0]])
        return int(position.detail) if exists else None

    def needed(self, roots: Iterable[int]) -> list[int]:
        """The instructions that the roots rest on, in this step or earlier ones, in order."""
        sources = {carried.value: (carried.initial, carried.following) for carried in self.carried}
        seen: set[int] = set()
        waiting = list(roots)
        while waiting:
            value = waiting.pop()
            if value not in seen:
                seen.add(value)
                waiting += sources.get(value, self.instructions[value].args)
        return sorted(seen)

    def arrows(self) -> list[tuple[int, int]]:
        """Each value with each value that is made from it, in this step or the next."""
        arrows = [(arg, value) for value, instruction in enumerate(self.instructions) for arg in instruction.args]
        for carried in self.carried:
            arrows += [(carried.initial, carried.value), (carried.following, carried.value)]
        return arrows


@dataclass
class Builder:
    """Collects instructions, sharing the ones that repeat and dropping arithmetic that changes nothing.

    Each method gives the value that it made. `axes` are the lengths of the dimensions that the program adds to the
    model's, and `carried` what lags hand on.
    """

    instructions: list[Instruction] = field(default_factory=list)
    axes: dict[str, int] = field(default_factory=dict)
    carried: dict[int, Carried] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._places = {instruction: place for place, instruction in enumerate(self.instructions)}

    def axis(self, purpose: str, length: int) -> str:
        """The name of a dimension of the program's own."""
        name = f"<{length} {purpose}>"
        self.axes[name] = length
        return name

    def emit(self, op: str, args: tuple[int, ...], dims: Dims, detail: Any = None) -> int:
        """Append an instruction, unless the same one is there already."""
        instruction = Instruction(op, args, dims, detail)
        place = self._places.setdefault(instruction, len(self.instructions))
        if place == len(self.instructions):
            self.instructions.append(instruction)
        return place

    def dims(self, *values: int) -> Dims:
        """The dimensions that any of these values has."""
        return NO_DIMS.union(*[self.instructions[value].dims for value in values])

    def constant(self, number: float, dims: Dims = NO_DIMS) -> int:
        """The same number in every cell and step."""
        return self.emit("constant", (), dims, float(number))

    def series(self, numbers: Iterable[float]) -> int:
        """A number for each step."""
        by_step = tuple(map(float, numbers))
        if len(set(by_step)) == 1:
            return self.constant(by_step[0])
        return self.emit("series", (), NO_DIMS, by_step)

    def labels(self, dimension: str, numbers: Iterable[float]) -> int:
        """A number for each label of a dimension."""
        return self.emit("labels", (), frozenset([dimension]), tuple(map(float, numbers)))

    def known(self, value: int) -> float | None:
        """The number that a value holds in every cell, if that is plain already."""
        instruction = self.instructions[value]
        return instruction.detail if instruction.op == "constant" else None

    def expand(self, value: int, dims: Dims) -> int:
        """A value repeated along those of `dims` that it lacks."""
        present = self.instructions[value].dims
        if dims <= present:
            return value
        number = self.known(value)
        if number is None:
            return self.emit("copy", (value,), present | dims)
        return self.constant(number, present | dims)

    def cell(self, op: str, *args: int) -> int:
        """A kernel that works cell by cell."""
        dims = self.dims(*args)
        first = self.known(args[0])
        if op in _NEUTRAL and self.known(args[1]) == _NEUTRAL[op]:
            return self.expand(args[0], dims)
        if op in ("+", "*") and first == _NEUTRAL[op]:
            return self.expand(args[1], dims)
        if op == "where" and first is not None:
            return self.expand(args[1] if first else args[2], dims)
        if op == "negative" and first is not None:
            # Subtraction gives 0 where negation would give -0.
            return self.constant(0 - first, dims)
        return self.emit(op, args, dims)

    def total(self, values: Iterable[int]) -> int:
        """The sum of some values, cell by cell."""
        result = self.constant(0)
        for value in values:
            result = self.cell("+", result, value)
        return result

    def reduce(self, op: str, value: int, over: Dims) -> int:
        """Reduce over those of `over` that the value has."""
        present = self.dims(value)
        if not present & over:
            return value
        return self.emit(op, (value,), present - over, tuple(sorted(present & over)))

    def sum_to(self, value: int, kept: Dims) -> int:
        """Sum over every dimension but those that are `kept`."""
        return self.reduce("sum", value, self.dims(value) - kept)

    def along(self, op: str, dimension: str, *args: int) -> int:
        """A kernel that works on whole lines of cells along a dimension."""
        return self.emit(op, args, self.dims(*args) | {dimension}, (dimension,))

    def add_at(self, value: int, extra: int, positions: Mapping[str, int]) -> int:
        """`value`, with `extra` added to the cells at these positions."""
        if not positions:
            return self.cell("+", value, extra)
        return self.emit("add_at", (value, extra), self.dims(value), tuple(sorted(positions.items())))

    def take(self, value: int, dimension: str, position: int) -> int:
        """The value at a position of a dimension; NaN where there is no such position."""
        dims = (self.dims(value) - {dimension}) | self.dims(position)
        return self.emit("take", (value, position), dims, (dimension,))
