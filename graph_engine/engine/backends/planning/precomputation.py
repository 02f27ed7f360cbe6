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
    """A value that an earlier block or run settled and checked, with the arrays that it came from."""

    sources: Sequence[Array]
    array: Array


def settle(
    program: Program, supplies: Supplies, *, same_countries: bool = True
) -> tuple[dict[int, Array], tuple[int, ...]]:
    """The settled values that are still needed, each at its smallest shape, and the instructions left to run.

    Small values are remembered, so the next block of draws, or the next run, redoes only what has changed.
    `same_countries` says whether that block or run may be for these countries again.
    """
    live = outline(program)
    earlier: Mapping[int, _Earlier] = program.memo.get("settled", {})
    known: dict[int, Array] = {}
    remembered: dict[int, _Earlier] = {}
    left, held, room = [], 0, _MOST_REMEMBERED
    waiting = {value: len(users) for value, users in live.users.items()}
    unmade = unmade_products(program)
    fused = {value: dot_products(program)[value] for value in unmade.values()}

    def is_remembered(array: Array) -> bool:
        return array.size <= room and (same_countries or array.shape[COUNTRY] == 1)

    for value in (each for each in live.order if each not in unmade):
        instruction, found = fused.get(value) or program.instructions[value], None
        if instruction.op != "carried" and all(arg in known for arg in instruction.args):
            supplied = instruction.op in SUPPLIED
            sources = (
                [supplies[instruction.op, instruction.detail]] if supplied else [known[arg] for arg in instruction.args]
            )
            found = earlier.get(value)
            if not (found and all(map(np.array_equal if supplied else operator.is_, found.sources, sources))):
                # A supplied array is copied, since its owner may change it before the next run.
                sources = [each.copy() if supplied and is_remembered(each) else each for each in sources]
                array = _work_out(instruction, sources, program) if held < _MOST_HELD or not instruction.args else None
                found = None
                if array is not None:
                    found = _Earlier(sources, array)
                    for check in live.checks.get(value, ()):
                        enforce(check, array)
        if found is None:
            left += [*program.instructions[value].args, value] if value in fused else [value]
            continue
        known[value] = found.array
        held += found.array.size if instruction.args else 0
        if all(map(is_remembered, arrays := (found.array, *found.sources))):
            remembered[value], room = found, room - max(each.size for each in arrays)
        for arg in set(instruction.args):
            waiting[arg] -= 1
        for each in {value, *instruction.args}:
            if not waiting[each] and each not in live.kept:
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
