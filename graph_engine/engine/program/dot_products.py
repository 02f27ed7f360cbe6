"""Sums of products, which can be worked out from their two factors without ever holding the product."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from graph_engine.engine.program.instructions import LEADING, STEP, Instruction, Program
from graph_engine.engine.program.live_instructions import outline
from graph_engine.spec.model.definitions import Array


def dot_products(program: Program) -> Mapping[int, Instruction]:
    """Each sum of a product that nothing else needs, with the product's two factors as its arguments."""
    if "dot products" not in program.memo:
        live, found = outline(program), {}
        for value in (each for each in live.order if program.instructions[each].op == "sum"):
            instruction = program.instructions[value]
            (source,) = instruction.args
            product = program.instructions[source]
            unshared = len(live.users[source]) == 1 and source not in live.kept and source not in live.checks
            factors_fit = all(program.instructions[arg].dims >= set(instruction.detail) for arg in product.args)
            if product.op == "*" and unshared and factors_fit:
                found[value] = instruction._replace(args=product.args)
        program.memo["dot products"] = found
    sums: Mapping[int, Instruction] = program.memo["dot products"]
    return sums


def unmade_products(program: Program) -> Mapping[int, int]:
    """The products that are never made if their sums can be settled ahead, each with its sum."""
    return {program.instructions[each].args[0]: each for each in dot_products(program)} if program.is_rewritten else {}


def dot(a: Array, b: Array, over: Sequence[int]) -> Array:
    """The sum of `a * b` over some axes that both have, which are kept with length 1.

    Each country, scenario and draw is a matrix product of its own, so its digits do not depend on the others.

    >>> dot(np.array([[1.0, 2], [3, 4]]), np.array([[10.0, 1]]), [-1]).tolist()
    [[12.0], [34.0]]
    """
    summed = sorted(axis % a.ndim for axis in over)
    # Matrix products round each term differently, so terms that cancel would leave a trace.
    if not (a.min() >= 0 and b.min() >= 0):
        steps = zip(*(np.broadcast_to(each, (max(len(a), len(b)), *each.shape[1:])) for each in (a, b)), strict=True)
        return np.concatenate([np.add.reduce(x[None] * y[None], tuple(summed), keepdims=True) for x, y in steps])
    free = [axis for axis in range(a.ndim) if axis not in summed and (axis == STEP or axis >= LEADING)]
    rows, columns = ([axis for axis in free if own.shape[axis] > other.shape[axis]] for own, other in ((a, b), (b, a)))
    if rows and columns and columns[-1] < rows[-1]:
        a, b, rows, columns = b, a, columns, rows
    stack = [axis for axis in range(a.ndim) if axis not in (*summed, *rows, *columns)]

    def matrices(array: Array, down: list[int], across: list[int], unused: list[int]) -> Array:
        lengths = (math.prod(array.shape[axis] for axis in each) for each in (down, across))
        moved = array.transpose(*stack, *down, *across, *unused)
        return moved.reshape(*moved.shape[: len(stack)], *lengths)

    product = matrices(a, rows, summed, columns) @ matrices(b, summed, columns, rows)
    lengths = [*(a.shape[axis] for axis in rows), *(b.shape[axis] for axis in columns), *(1 for _ in summed)]
    result: Array = product.reshape(*product.shape[:-2], *lengths)
    return result.transpose(np.argsort([*stack, *rows, *columns, *summed]))
