"""Binds an instruction to its arrays, as calls that allocate nothing."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from graph_engine.engine import kernels
from graph_engine.engine.program import Instruction, Program
from graph_engine.spec.model import Array

Call = Callable[[], object]


def copy(source: Array, out: Array) -> Call:
    return partial(out.__setitem__, Ellipsis, source)


def bind(instruction: Instruction, args: Sequence[Array], out: Array, program: Program) -> list[Call]:
    """All the arrays are contiguous. Only a ufunc may be given an `out` that is also an argument."""
    op = instruction.op
    if op in kernels.UFUNCS:
        # numpy starts fastest on one-dimensional arrays and scalars.
        if all(each.size in (1, out.size) for each in args):
            flat = [each.reshape(-1 if each.size == out.size else ()) for each in args]
            return [partial(kernels.UFUNCS[op], *flat, out=out.reshape(-1))]
        unused = tuple(axis for axis, length in enumerate(out.shape) if length == 1)
        return [partial(kernels.UFUNCS[op], *(each.squeeze(unused) for each in args), out=out.squeeze(unused))]
    if op in kernels.REDUCTIONS:
        axes = program.axes(instruction.detail)
        if out.shape[min(axes) :] == (1,) * -min(axes):
            return [partial(kernels.REDUCTIONS[op].reduce, args[0].reshape(out.size, -1), 1, None, out.reshape(-1))]
        return [partial(kernels.REDUCTIONS[op].reduce, args[0], axes, None, out, True)]
    if op == "previous" and args[0].shape == out.shape and args[1].size == 1:
        (axis,) = program.axes(instruction.detail)
        stride = math.prod(out.shape[axis:][1:])
        return [
            copy(args[0].reshape(-1)[:-stride], out.reshape(-1)[stride:]),
            copy(args[1].reshape(()), _at(out, axis, 0)),
        ]
    if op == "take" and (position := program.instructions[instruction.args[1]]).op == "constant":
        (axis,) = program.axes(instruction.detail)
        if position.detail in range(args[0].shape[axis]):
            return [copy(_at(args[0], axis, int(position.detail)), out)]
    return [lambda: np.copyto(out, kernels.apply(instruction, args, program))]


def _at(array: Array, axis: int, position: int) -> Array:
    return array[..., position : position + 1, *(slice(None),) * (-1 - axis)]
