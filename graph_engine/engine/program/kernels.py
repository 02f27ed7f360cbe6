"""What each instruction means, in numpy. Truth is 1 and falsehood 0."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from graph_engine.engine.program.instructions import LEADING, Instruction, Program
from graph_engine.engine.program.markov_chains import follow_chain, solve_chain
from graph_engine.engine.program.matrix_powers import matrix_power
from graph_engine.spec.model.definitions import Array

UFUNCS: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "%": np.mod,
    "**": np.power,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "negative": np.negative,
    "copy": np.positive,
    "min": np.minimum,
    "max": np.maximum,
    "abs": np.absolute,
    "floor": np.floor,
    "ceil": np.ceil,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "expm1": np.expm1,
    "log1p": np.log1p,
}
# Most instructions are these, and their results need no change of type or shape.
_PLAIN_ARITHMETIC = frozenset(["+", "-", "*", "/", "negative"])


def _normal_cdf(z: Array) -> Any:
    from scipy.special import ndtr

    return ndtr(z)


def _normal_quantile(p: Array) -> Any:
    from scipy.special import ndtri

    return ndtri(p)


def _gamma_cdf(x: Array, shape: Array) -> Any:
    from scipy.special import gammainc

    return gammainc(_positive(shape), np.maximum(x, 0))


def _gamma_tail(x: Array, shape: Array) -> Any:
    from scipy.special import gammaincc

    return gammaincc(_positive(shape), np.maximum(x, 0))


def _positive(x: Array) -> Array:
    return np.where((x > 0) & (x < np.inf), x, np.nan)


def scramble(bits: Any) -> Any:
    """The output function of SplitMix64 (Steele, Lea and Flood 2014)."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def _random(seed: Array, position: Array) -> Any:
    """A number between 0 and 1 that depends only on the seed and the position. NaN unless the seed is finite."""
    # Adding 0 makes -0 the same seed as 0.
    seed_bits = (seed + 0.0).view(np.uint64)
    bits = scramble(scramble(seed_bits) ^ position.astype(np.uint64))
    share = ((bits >> np.uint64(12)) + 0.5) / 2.0**52
    return share + (seed - seed)


CELL_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "where": np.where,
    "normal_cdf": _normal_cdf,
    "normal_quantile": _normal_quantile,
    "gamma_cdf": _gamma_cdf,
    "gamma_tail": _gamma_tail,
    "random": _random,
}
REDUCTIONS: dict[str, np.ufunc] = {
    "sum": np.add,
    "product": np.multiply,
    "min_over": np.minimum,
    "max_over": np.maximum,
}


def _previous(x: Array, first: Array) -> Array:
    return np.concatenate([first[..., :1], x[..., :-1]], axis=-1)


def _next(x: Array, last: Array) -> Array:
    return np.concatenate([x[..., 1:], last[..., -1:]], axis=-1)


def _chances(qx: Array) -> Array:
    return np.where((qx >= 0) & (qx <= 1), qx, np.nan)


def _life_expectancy(qx: Array) -> Array:
    """The years left at each age. Deaths fall at mid-year, and the last age's chance of dying holds for ever."""
    qx = _chances(qx)
    years = 1 - qx / 2
    years[..., -1] /= qx[..., -1]
    for age in reversed(range(qx.shape[-1] - 1)):
        years[..., age] += (1 - qx[..., age]) * years[..., age + 1]
    return years


def _present_value(qx: Array, rate: Array, years: Array) -> Array:
    """At each age, the value of 1 now and at every birthday that is reached within so many years."""
    ages = qx.shape[-1]
    survival = 1 - _chances(qx)
    birthdays = np.where(years >= 0, np.floor(years + 1e-9), np.nan)
    # This is NaN where the years are no number.
    total = 1 + 0 * birthdays
    term = np.ones_like(qx)
    for birthday in range(1, int(min(np.nanmax(birthdays, initial=0), ages)) + 1):
        age_before = np.minimum(np.arange(ages) + birthday - 1, ages - 1)
        term *= survival[..., age_before] / (1 + rate)
        total += np.where(birthday <= birthdays, term, 0)
    # Later birthdays all have the last age's survival, so they form a geometric series.
    later = np.maximum(birthdays - ages, 0)
    factor = survival[..., -1:] / (1 + rate)
    series = np.where(factor == 1, later, factor * (1 - factor**later) / (1 - factor))
    result: Array = total + np.where(later > 0, term * series, 0)
    return result


# Each takes arrays of one shape, with the dimension as the last axis.
ALONG: dict[str, Callable[..., Any]] = {
    "running_sum": lambda x: np.cumsum(x, axis=-1),
    "running_product": lambda x: np.cumprod(x, axis=-1),
    "previous": _previous,
    "next": _next,
    "life_expectancy": _life_expectancy,
    "present_value": _present_value,
    "solve_chain": solve_chain,
    "matrix_power": matrix_power,
}


def _take(x: Array, position: Array, axis: int) -> Array:
    """`axis` is counted from the end."""
    length = x.shape[axis]
    nearest = np.rint(position)
    exists = (np.abs(position - nearest) < 1e-9) & (nearest >= 0) & (nearest < length)
    if position.size == 1 and exists.all():
        return x.take([int(nearest.item())], axis)
    # One index into the flat array is several times faster than an index for each axis.
    before, after = x.shape[:axis], x.shape[axis:][1:]
    stride = math.prod(after)
    line_starts = np.arange(math.prod(before))[:, None] * length * stride + np.arange(stride)
    offsets = np.where(exists, nearest, 0).astype(np.intp) * stride
    taken: Array = x.take(line_starts.reshape(*before, 1, *after) + offsets)
    return taken if exists.all() else np.where(exists, taken, np.nan)


def cells_at(instruction: Instruction, program: Program) -> tuple[slice, ...]:
    """The index of the cells that an add_at changes."""
    index = dict.fromkeys(program.sizes, slice(None))
    for dimension, position in instruction.detail:
        index[dimension] = slice(position, position + 1)
    return (*[slice(None)] * LEADING, *index.values())


def leaf(instruction: Instruction, program: Program) -> Array:
    """The array of a constant, series or labels instruction."""
    shape = (1,) * LEADING + program.shape(instruction.dims)
    if instruction.op == "constant":
        return np.full(shape, instruction.detail)
    if instruction.op == "series":
        shape = (-1, *shape[1:])
    return np.array(instruction.detail).reshape(shape)


def apply(instruction: Instruction, args: Sequence[Array], program: Program) -> Array:
    """Run one kernel. The caller silences numpy's warnings: the program's checks judge the values."""
    if instruction.op in _PLAIN_ARITHMETIC:
        numbers: Array = UFUNCS[instruction.op](*args)
        return numbers
    array = np.asarray(_result(instruction, args, program), float)
    shape = array.shape[:LEADING] + program.shape(instruction.dims)
    return array if array.shape == shape else np.broadcast_to(array, shape).copy()


def _result(instruction: Instruction, args: Sequence[Array], program: Program) -> Any:
    """A kernel's result, which may hold truths and may lack dimensions along which it only repeats."""
    op = instruction.op
    if op in UFUNCS:
        return UFUNCS[op](*args)
    if op in CELL_FUNCTIONS:
        return CELL_FUNCTIONS[op](*args)
    if op in REDUCTIONS:
        # The order in which numpy adds depends on how the cells lie in memory.
        cells = np.ascontiguousarray(args[0])
        return REDUCTIONS[op].reduce(cells, axis=program.axes(instruction.detail), keepdims=True)
    if op == "add_at":
        balance, extra = args
        result = np.broadcast_to(balance, np.broadcast_shapes(balance.shape, extra.shape)).copy()
        result[cells_at(instruction, program)] += extra
        return result
    (axis,) = program.axes(instruction.detail[:1])
    if op == "take":
        return _take(args[0], args[1], axis)
    if op == "follow_chain":
        return follow_chain(instruction.detail[1], args).swapaxes(0, axis)[0]
    lines = [arg.swapaxes(axis, -1) for arg in np.broadcast_arrays(*args)]
    return ALONG[op](*lines).swapaxes(axis, -1)
