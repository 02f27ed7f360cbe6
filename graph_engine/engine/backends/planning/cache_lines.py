"""Memory that starts a cache line, where vectors load and store fastest."""

import math
from collections.abc import Sequence

import numpy as np

from graph_engine.spec.model.definitions import Array

_CELLS = 8


def whole_lines(cells: int) -> int:
    """Rounded up to whole cache lines."""
    return -(-cells // _CELLS) * _CELLS


def aligned(shape: Sequence[int]) -> Array:
    """An array with nothing in it yet."""
    block = np.empty((size := math.prod(shape)) + _CELLS)
    start = -block.ctypes.data // block.itemsize % _CELLS
    return block[start : start + size].reshape(shape)
