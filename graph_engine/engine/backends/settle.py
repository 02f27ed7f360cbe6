"""Works out, once and for all steps together, what rests on no balance."""

import math
from collections.abc import Sequence

import numpy as np

from graph_engine.engine import kernels
from graph_engine.engine.backends.outline import outline
from graph_engine.engine.program import DRAW, LEADING, SCENARIO, STEP, SUPPLIED, Check, Instruction, Program, Supplies
from graph_engine.spec.model import Array

# The most cells in a value that is worked out ahead. Larger ones wait for their step.
MOST_CELLS = 1_000_000
# Draws share nothing that varies with the draw, so a large value of that kind is better made in cache.
_MOST_BY_DRAW = 50_000
_MOST_HELD = 30_000_000


class CheckFailed(Exception):
    """Some check failed. The interpreter says which, and where."""


def enforce(check: Check, array: Array) -> None:
    if not (np.minimum.reduce(array, None) >= check.low and np.maximum.reduce(array, None) <= check.high):
        raise CheckFailed


def settle(program: Program, supplies: Supplies) -> tuple[dict[int, Array], tuple[int, ...]]:
    """The settled values that are still needed, each at its smallest shape, and the instructions left to run."""
    live = outline(program)
    known: dict[int, Array] = {}
    left, held = [], 0
    waiting = {value: len(users) for value, users in live.users.items()}
    for value in live.order:
        instruction, array = program.instructions[value], None
        if instruction.op in SUPPLIED:
            array = _smallest(supplies[instruction.op, instruction.detail])
        elif not instruction.args and instruction.op != "carried":
            array = kernels.leaf(instruction, program)
        elif instruction.args and held < _MOST_HELD and all(arg in known for arg in instruction.args):
            array = _work_out(instruction, [known[arg] for arg in instruction.args], program)
        if array is None:
            left.append(value)
            continue
        for check in live.checks.get(value, ()):
            enforce(check, array)
        known[value] = array
        held += array.size if instruction.args else 0
        for arg in set(instruction.args):
            waiting[arg] -= 1
        for each in {value, *instruction.args}:
            if not waiting[each] and each not in live.kept:
                size = known.pop(each).size
                held -= size if program.instructions[each].args else 0
    return known, tuple(left)


def _work_out(instruction: Instruction, args: Sequence[Array], program: Program) -> Array | None:
    own = program.shape(instruction.dims)
    leading = [max(lengths) for lengths in zip(*(each.shape[:LEADING] for each in args), strict=True)]
    most = _MOST_BY_DRAW if leading[DRAW] > 1 else MOST_CELLS
    if math.prod(leading) * math.prod(own) <= most:
        return _smallest(kernels.apply(instruction, args, program))
    # An effect that is switched off is the same in every scenario and draw, however large its shape.
    if instruction.op == "*" and not all(each.any() for each in args) and all(np.isfinite(each).all() for each in args):
        return np.zeros((1,) * LEADING + own)
    return None


def _smallest(array: Array) -> Array:
    """Drop the axes along which nothing differs, so that scenarios and draws share all they can."""
    for axis in (SCENARIO, DRAW, STEP):
        if array.shape[axis] > 1:
            before = (slice(None),) * axis
            first = array[*before, :1]
            if (first == array[*before, -1:]).all() and (first == array).all():
                array = first
    return array
