"""Works out, once and for all steps together, what rests on no balance."""

import math
import operator
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from graph_engine.engine.program import kernels
from graph_engine.engine.program.dot_products import dot_products, unmade_products
from graph_engine.engine.program.instructions import (
    COUNTRY,
    DRAW,
    LEADING,
    SCENARIO,
    STEP,
    SUPPLIED,
    Check,
    Instruction,
    Program,
    Supplies,
)
from graph_engine.engine.program.live_instructions import outline
from graph_engine.spec.model.definitions import Array

# The most cells in a value that is worked out ahead. Larger ones wait for their step.
MOST_CELLS = 1_000_000
# Draws share nothing that varies with the draw, so a large value of that kind is better made in cache.
_MOST_BY_DRAW = 50_000
_MOST_HELD = 30_000_000
_MOST_REMEMBERED = 2_000_000


class CheckFailed(Exception):
    """Some check failed. The interpreter says which, and where."""


def enforce(check: Check, array: Array) -> None:
    if not (np.minimum.reduce(array, None) >= check.low and np.maximum.reduce(array, None) <= check.high):
        raise CheckFailed


class _Earlier(NamedTuple):
    """A value that an earlier block or run settled and checked, with the arrays that it came from.

    `cells` counts the largest of them all, and `by_country` says whether any differs between countries.
    """

    sources: Sequence[Array]
    array: Array
    cells: int
    by_country: bool


class _Candidates(NamedTuple):
    """The values that rest on no balance, in order, with how many instructions need each, and all the `others`."""

    instructions: Mapping[int, Instruction]
    readers: Mapping[int, int]
    others: Sequence[int]


def _candidates(program: Program) -> _Candidates:
    if "candidates" not in program.memo:
        live, free = outline(program), dict[int, Instruction]()
        for value in live.order:
            if (instruction := program.instructions[value]).op != "carried" and free.keys() >= set(instruction.args):
                free[value] = instruction
        others = [value for value in live.order if value not in free]
        for product, value in unmade_products(program).items():
            if value in free:
                free[value] = dot_products(program)[value]
                del free[product]
        readers = {value: len(live.users[value]) + (value in live.kept) for value in free}
        program.memo["candidates"] = _Candidates(free, readers, others)
    found: _Candidates = program.memo["candidates"]
    return found


def settle(
    program: Program, supplies: Supplies, *, same_countries: bool = True
) -> tuple[dict[int, Array], tuple[int, ...]]:
    """The settled values that are still needed, each at its smallest shape, and the instructions left to run.

    Small values are remembered, so the next block of draws, or the next run, redoes only what has changed.
    `same_countries` says whether that block or run may be for these countries again.
    """
    candidates, checks = _candidates(program), outline(program).checks
    earlier: Mapping[int, _Earlier] = program.memo.get("settled", {})
    known: dict[int, Array] = {}
    remembered: dict[int, _Earlier] = {}
    left, waiting, held, room = set(candidates.others), dict(candidates.readers), 0, _MOST_REMEMBERED

    def is_remembered(cells: int, by_country: bool) -> bool:
        return cells <= room and (same_countries or not by_country)

    def settled(value: int, instruction: Instruction) -> _Earlier | None:
        supplied = instruction.op in SUPPLIED
        sources = [supplies[instruction.op, instruction.detail]] if supplied else [known[a] for a in instruction.args]
        found = earlier.get(value)
        if found and all(map(np.array_equal if supplied else operator.is_, found.sources, sources)):
            return found
        if supplied and is_remembered(sources[0].size, sources[0].shape[COUNTRY] > 1):
            # Its owner may change it before the next run.
            sources = [sources[0].copy()]
        if (held >= _MOST_HELD and instruction.args) or (array := _work_out(instruction, sources, program)) is None:
            return None
        for check in checks.get(value, ()):
            enforce(check, array)
        arrays = (array, *sources)
        return _Earlier(sources, array, max(a.size for a in arrays), any(a.shape[COUNTRY] > 1 for a in arrays))

    for value, instruction in candidates.instructions.items():
        if not left.isdisjoint(instruction.args) or (found := settled(value, instruction)) is None:
            # A dot product brings back the product that it stood in for.
            left.update({*program.instructions[value].args} - {*instruction.args}, [value])
            continue
        known[value] = found.array
        held += found.array.size if instruction.args else 0
        if is_remembered(found.cells, found.by_country):
            remembered[value], room = found, room - found.cells
        for each in {value, *instruction.args}:
            waiting[each] -= each != value
            if not waiting[each]:
                size = known.pop(each).size
                held -= size if program.instructions[each].args else 0
    program.memo["settled"] = remembered
    return known, tuple(sorted(left))


def _work_out(instruction: Instruction, args: Sequence[Array], program: Program) -> Array | None:
    if not instruction.args:
        return smallest(args[0]) if args else kernels.leaf(instruction, program)
    own = program.shape(instruction.dims)
    leading = [max(lengths) for lengths in zip(*(each.shape[:LEADING] for each in args), strict=True)]
    most = _MOST_BY_DRAW if leading[DRAW] > 1 else MOST_CELLS
    if math.prod(leading) * math.prod(own) <= most:
        return smallest(kernels.apply(instruction, args, program))
    # An effect that is switched off is the same in every scenario and draw, however large its shape.
    is_product = instruction.op in ("*", "sum") and len(args) == 2
    if is_product and not all(each.any() for each in args) and all(np.isfinite(each).all() for each in args):
        return np.zeros((1,) * LEADING + own)
    return None


def smallest(array: Array) -> Array:
    """Drop the axes along which nothing differs, so that scenarios and draws share all they can."""
    for axis in (SCENARIO, DRAW, STEP):
        if array.shape[axis] > 1:
            before = (slice(None),) * axis
            first = array[*before, :1]
            if (first == array[*before, -1:]).all() and (first == array).all():
                array = first
    return array
