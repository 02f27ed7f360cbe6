"""Binds an instruction to its arrays, as calls that write into memory which is already there.

Binding is done once for a chunk's buffers, and the calls are then made in every step. So each kernel that is common
has a form here that starts quickly and allocates nothing. Any other goes through `kernels.apply`.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from graph_engine.engine.program import kernels
from graph_engine.engine.program.instructions import Instruction, Program
from graph_engine.spec.model.definitions import Array

Call = Callable[[], object]


def copy(source: Array, out: Array) -> Call:
    """A call that copies one array into another."""
    return partial(out.__setitem__, Ellipsis, source)


def in_place(instruction: Instruction) -> Sequence[int]:
    """The arguments that an instruction may overwrite as it goes."""
    if instruction.op == "add_at":
        balance, extra = instruction.args
        return [] if balance == extra else [balance]
    return instruction.args if instruction.op in kernels.UFUNCS else ()


def bind(instruction: Instruction, args: Sequence[Array], out: Array, program: Program) -> list[Call]:
    """The calls that run an instruction. All the arrays are contiguous, and `out` is no argument unless `in_place`."""
    op = instruction.op
    if op in kernels.UFUNCS:
        return [_ufunc(kernels.UFUNCS[op], args, out)]
    if op in kernels.REDUCTIONS:
        return [_reduction(instruction, args, out, program)]
    if op == "add_at":
        return _add_at(args, out, kernels.cells_at(instruction, program))
    if op == "previous" and args[0].shape == out.shape and args[1].size == 1:
        return _previous(args, out, *program.axes(instruction.detail))
    if op == "take":
        position = program.instructions[instruction.args[1]]
        (axis,) = program.axes(instruction.detail)
        if position.op == "constant" and position.detail in range(args[0].shape[axis]):
            return [copy(_at(args[0], axis, int(position.detail)), out)]
    if op == "where":
        return [lambda: np.copyto(out, np.where(*args))]
    return [lambda: np.copyto(out, kernels.apply(instruction, args, program))]


def _ufunc(ufunc: np.ufunc, args: Sequence[Array], out: Array) -> Call:
    """numpy starts fastest on scalars and on arrays of few axes."""
    if all(arg.size in (1, out.size) for arg in args):
        flat = [arg.reshape(-1 if arg.size == out.size else ()) for arg in args]
        return partial(ufunc, *flat, out=out.reshape(-1))
    unused = tuple(axis for axis, length in enumerate(out.shape) if length == 1)
    return partial(ufunc, *(arg.squeeze(unused) for arg in args), out=out.squeeze(unused))


def sums_last_axes(instruction: Instruction, program: Program) -> bool:
    """Whether an instruction is a sum of cells that lie together in memory."""
    if instruction.op != "sum":
        return False
    first_summed = min(program.axes(instruction.detail))
    return all(kept < first_summed for kept in program.axes(instruction.dims))


def _reduction(instruction: Instruction, args: Sequence[Array], out: Array, program: Program) -> Call:
    """A sum with two arguments is their dot product. With one, a dot product with ones is faster than numpy's sum."""
    axes = program.axes(instruction.detail)
    if not sums_last_axes(instruction, program):
        return partial(kernels.REDUCTIONS[instruction.op].reduce, args[0], axes, out=out, keepdims=True)
    length = math.prod(args[0].shape[min(axes) :])
    if len(args) == 1:
        return partial(np.vecdot, args[0].reshape(out.size, length), np.ones(length), out=out.reshape(-1))
    rows = [factor.reshape(*factor.shape[: min(axes)], length) for factor in args]
    return partial(np.vecdot, *rows, out=out.reshape(out.shape[: min(axes)]))


def _add_at(args: Sequence[Array], out: Array, index: tuple[slice, ...]) -> list[Call]:
    balance, extra = args
    addition = partial(np.add, out[index], extra, out=out[index])
    if balance.ctypes.data == out.ctypes.data:
        return [addition]
    return [copy(balance, out), addition]


def _previous(args: Sequence[Array], out: Array, axis: int) -> list[Call]:
    """Move the whole array along in memory, and then write over the cells that came from the row before."""
    source, first = args
    stride = math.prod(out.shape[axis:][1:])
    return [copy(source.reshape(-1)[:-stride], out.reshape(-1)[stride:]), copy(first.reshape(()), _at(out, axis, 0))]


def _at(array: Array, axis: int, position: int) -> Array:
    """A view of one position along an axis that is counted from the end."""
    earlier_axes = (slice(None),) * (array.ndim + axis)
    return array[*earlier_axes, position : position + 1]
