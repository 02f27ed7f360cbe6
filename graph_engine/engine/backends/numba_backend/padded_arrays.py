"""Copies arrays to the layout that compiled code reads, and brings its totals back.

Outside, an array has the axes step, country, scenario and draw, and then the model's dimensions. Compiled code wants
step, country, member and scenario, and then rows of cells. A member is one draw, or as many as a vector has lanes.
In the second case each row is one cell in those draws. Otherwise it is the last dimension, with its padding.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from graph_engine.engine.backends.numba_backend.memory_layout import LANES, MARGIN, Layout, padded
from graph_engine.engine.backends.planning.cache_lines import staggered
from graph_engine.engine.program.instructions import DRAW, LEADING, SCENARIO
from graph_engine.spec.model.definitions import Array


def laid_out(layout: Layout, known: Mapping[int, Array]) -> list[Array]:
    """A plan's known arrays as its code reads them. One that the last block had too is not copied again."""
    memo = layout.plan.memo
    earlier = memo.get(("copies", layout), {})
    copies = {}
    for turn, value in enumerate(layout.plan.known):
        if value in earlier and earlier[value][0] is known[value]:
            copies[value] = earlier[value]
        else:
            copies[value] = known[value], _padded_copy(known[value], turn, across_draws=DRAW in layout.axes[value])
    memo["copies", layout] = copies
    return [copy for _, copy in copies.values()]


def padded_shape(shape: Sequence[int], *, across_draws: bool) -> tuple[int, ...]:
    """The shape that compiled code wants for an array of this shape."""
    steps, countries, scenarios, draws, *cells = shape
    if across_draws:
        return steps, countries, math.ceil(draws / LANES), scenarios, math.prod(cells), LANES
    length = _row_length(cells)
    return steps, countries, draws, scenarios, math.prod(cells) // length, padded(length)


def _padded_copy(array: Array, turn: int, *, across_draws: bool) -> Array:
    """A copy for compiled code to read. `turn` is its place among the arrays that are read together.

    Padding repeats the last cell of its row, or the last draw, so it holds nothing that could break a check.
    """
    shape = padded_shape(array.shape, across_draws=across_draws)
    copy = staggered([math.prod(shape) + 2 * MARGIN], turn)[MARGIN:-MARGIN].reshape(shape)
    if across_draws:
        by_draw = array.reshape(*array.shape[:LEADING], -1)
        draws_by_member = np.arange(shape[2] * LANES).reshape(-1, LANES)
        by_member = by_draw.take(draws_by_member, DRAW, mode="clip")
        copy[...] = by_member.transpose(0, 1, 3, 2, 5, 4)
    else:
        length = _row_length(array.shape[LEADING:])
        copy[..., :length] = array.swapaxes(SCENARIO, DRAW).reshape(*shape[:-1], length)
        copy[..., length:] = copy[..., length - 1 : length]
    return copy


def unpadded(array: Array, shape: Sequence[int], *, across_draws: bool) -> Array:
    """An array that compiled code wrote, in its own `shape` again."""
    if across_draws:
        by_member = array.transpose(0, 1, 3, 2, 5, 4)
        by_draw = by_member.reshape(*shape[:DRAW], -1, *shape[LEADING:])
        return by_draw[:, :, :, : shape[DRAW]]
    without_padding = array[..., : _row_length(shape[LEADING:])]
    return without_padding.swapaxes(SCENARIO, DRAW).reshape(shape)


def _row_length(cells: Sequence[int]) -> int:
    return next((length for length in reversed(cells) if length > 1), 1)
