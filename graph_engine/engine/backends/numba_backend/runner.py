"""Runs a plan as compiled code, on threads.

A member is what the code runs at one go: a country, with all its scenarios, in one draw or in a vector of draws.
"""

import math
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from graph_engine.engine.backends.numba_backend.compiling import Kernel, compiled
from graph_engine.engine.backends.numba_backend.memory_layout import Layout
from graph_engine.engine.backends.numba_backend.padded_arrays import padded_shape, unpadded
from graph_engine.engine.backends.planning.cache_lines import aligned
from graph_engine.engine.backends.planning.precomputation import CheckFailed
from graph_engine.engine.backends.planning.scenario_groups import group_count
from graph_engine.engine.program.instructions import DRAW, Batch
from graph_engine.spec.model.definitions import Array
from graph_engine.support.interruption import result_of

_COMPILING = threading.Lock()
# Cell updates below which starting a thread costs more than it saves.
_WORK_PER_THREAD = 5_000_000
# Each thread takes the next piece of the members when it is free, so a slow core holds up little.
_PIECES_PER_THREAD = 25
# Cell updates that the calling thread may do at a stretch. While in compiled code it cannot notice Ctrl-C.
_WORK_UNWATCHED = 100_000_000


class _Compiled(NamedTuple):
    """A layout's machine code. `work` is a member's cell updates, and `series` are the periods and then the weights."""

    kernel: Kernel
    work: int
    series: Sequence[Array]
    memory_cells: int


def prepare(layout: Layout) -> _Compiled:
    """Compile a layout, or load it from the cache, unless that has been done."""
    with _COMPILING:
        return layout.plan.memo.keep(("compiled", layout), lambda: _compile(layout))


def _compile(layout: Layout) -> _Compiled:
    program = layout.plan.program
    cells_in_a_step = sum(layout.size(value) * group_count(layout.grouping[value]) for value in layout.plan.order)
    numbers = [program.periods, *(recording.weights for recording in program.recordings.values())]
    series = [np.array(by_step, float).reshape(-1, 1, 1) for by_step in numbers]
    return _Compiled(compiled(layout), program.steps * cells_in_a_step, series, layout.cells)


def run(layout: Layout, known: Sequence[Array], batch: Batch, most_threads: int) -> dict[str, Array]:
    """Each recording's totals by period.

    `known` are the arrays that `padded_arrays.laid_out` gave. Raises `CheckFailed` if a check fails.
    """
    plan = layout.plan
    program = plan.program
    countries, scenarios, draws = plan.batch_that_varies(batch)
    members_in_a_country = math.ceil(draws / layout.lengths[DRAW])
    code = prepare(layout)
    periods, *weights = code.series
    arrays = [*known, periods]
    sums = []
    totals = {}
    for (name, recording), its_weights in zip(program.recordings.items(), weights, strict=True):
        _, _, its_scenarios, _, *cells = plan.shape(recording.value, (1, 1, scenarios, 1))
        shape = (program.period_count, countries, its_scenarios, draws, *cells)
        _, _, _, *of_one_period = padded_shape(shape, across_draws=layout.across_draws)
        # Each member's periods lie together, so that threads write far apart.
        by_member = aligned((countries, members_in_a_country, program.period_count, *of_one_period))
        sums.append(by_member.reshape(countries * members_in_a_country, -1))
        by_period = np.moveaxis(by_member, 2, 0)
        arrays += [its_weights, by_period]
        totals[name] = by_period, shape
    _run_members(code, _table(arrays), sums, countries, members_in_a_country, most_threads)
    return {name: unpadded(array, shape, across_draws=layout.across_draws) for name, (array, shape) in totals.items()}


def _table(arrays: Sequence[Array]) -> Array:
    """Each array's address, and its strides along the first three axes. An axis of length 1 serves for all."""
    rows = []
    for array in arrays:
        strides = [array.strides[axis] if array.shape[axis] > 1 else 0 for axis in range(3)]
        rows.append([array.ctypes.data, *strides])
    return np.array(rows, np.int64)


def _run_members(
    code: _Compiled, table: Array, sums: Sequence[Array], countries: int, in_a_country: int, most_threads: int
) -> None:
    """Run every member. `sums` are the totals, with a row for each."""
    members = countries * in_a_country
    threads = max(min(most_threads, members, members * code.work // _WORK_PER_THREAD), 1)
    piece = math.ceil(members / (threads * _PIECES_PER_THREAD))
    starts = iter(range(0, members, piece))
    # Compiled code looks at this before each step.
    halt = np.zeros(1, np.int64)

    def work() -> None:
        memory = aligned([code.memory_cells])
        memory[:] = 0
        for first in starts:
            stop = min(first + piece, members)
            for totals in sums:
                totals[first:stop] = 0
            if code.kernel(table.ctypes.data, memory.ctypes.data, halt.ctypes.data, in_a_country, first, stop):
                raise CheckFailed

    joins_in = piece * code.work <= _WORK_UNWATCHED
    with ThreadPoolExecutor(threads) as pool:
        try:
            others = [pool.submit(work) for _ in range(threads - joins_in)]
            if joins_in:
                work()
            for other in others:
                result_of(other)
        finally:
            halt[0] = 1
