"""Memory that starts a cache line, where vectors load and store fastest."""

import math
from collections.abc import Sequence

import numpy as np

from graph_engine.spec.model.definitions import Array

_CELLS_IN_A_LINE = 8
_CELLS_IN_A_PAGE = 512
# Between the starts of one staggered array and the next. It is odd, so that every line of a page has its turn.
_LINES_APART = 5


def whole_lines(cells: int) -> int:
    """Rounded up to whole cache lines."""
    return math.ceil(cells / _CELLS_IN_A_LINE) * _CELLS_IN_A_LINE


def aligned(shape: Sequence[int]) -> Array:
    """An array with nothing in it yet."""
    return _starting_at(shape, 0, _CELLS_IN_A_LINE)


def staggered(shape: Sequence[int], turn: int) -> Array:
    """An aligned array, whose place in its page of memory differs from that of the arrays with other turns.

    Large arrays would all start at the top of a page. The fastest cache holds only about eight lines that have the
    same place in their pages, so a loop that read more such arrays side by side would keep losing them.
    """
    return _starting_at(shape, turn * _LINES_APART * _CELLS_IN_A_LINE, _CELLS_IN_A_PAGE)


def _starting_at(shape: Sequence[int], offset: int, period: int) -> Array:
    """An array whose address, in cells, is `offset` past a multiple of `period`."""
    size = math.prod(shape)
    block = np.empty(size + period)
    start = (offset - block.ctypes.data // block.itemsize) % period
    return block[start : start + size].reshape(shape)
