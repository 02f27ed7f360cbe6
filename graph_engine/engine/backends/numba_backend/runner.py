"""Runs a plan as compiled code, on threads."""

import math
import threading
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from graph_engine.engine.backends.numba_backend.codegen import source_for
from graph_engine.engine.backends.numba_backend.compiling import compiled
from graph_engine.engine.backends.planning.cache_lines import aligned, whole_lines
from graph_engine.engine.backends.planning.plan import Plan
from graph_engine.engine.backends.planning.precomputation import CheckFailed
from graph_engine.engine.program.instructions import DRAW, SCENARIO
from graph_engine.spec.model.definitions import Array
from graph_engine.support.interruption import result_of

_COMPILING = threading.Lock()
# Cell updates below which starting a thread costs more than it saves.
_WORK_PER_THREAD = 2_000_000
_PIECES = 10
# Cell updates that the calling thread may do at a stretch. While in compiled code it cannot notice Ctrl-C.
_WORK_UNWATCHED = 100_000_000


def run(plan: Plan, known: Mapping[int, Array], batch: tuple[int, int, int], most_threads: int) -> dict[str, Array]:
    """Each recording's totals by period, for `batch` countries, scenarios and draws."""
    program, varying = plan.program, frozenset().union(*plan.varies.values())
    countries, scenarios, draws = (length if axis in varying else 1 for axis, length in enumerate(batch, 1))
    if ("kernel", scenarios) not in plan.memo:
        with _COMPILING:
            plan.memo["kernel", scenarios] = compiled(source_for(plan, scenarios))
            plan.memo["work"] = program.steps * sum(plan.cells(value, (1, 1, scenarios, 1)) for value in plan.order)
    # In these arrays the scenario comes after the draw, so that one member's cells lie together.
    last: Mapping[int, tuple[Array, Array]] = plan.memo.get("lined up", {})
    lined = plan.memo["lined up"] = {
        value: last[value]
        if value in last and last[value][0] is array
        else (array, _for_reading(array.swapaxes(SCENARIO, DRAW), (program.steps, countries, draws)))
        for value, array in known.items()
    }
    if "series" not in plan.memo:
        series = [program.periods, *(recording.weights for recording in program.recordings.values())]
        plan.memo["series"] = [np.array(each, float).reshape(-1, 1, 1) for each in series]
    periods, *weights = plan.memo["series"]
    arrays, sums, totals = [*(lined[value][1] for value in plan.known), periods], [], {}
    for (name, recording), its_weights in zip(program.recordings.items(), weights, strict=True):
        own = plan.shape(recording.value, (1, 1, scenarios, 1))
        # Each member's periods lie together too, so that threads write far apart.
        by_member = np.empty((countries, draws, program.periods[-1] + 1, own[SCENARIO], *own[DRAW + 1 :]))
        sums.append(by_member.reshape(countries * draws, -1))
        arrays += [its_weights, by_member.transpose(2, 0, 1, *range(3, by_member.ndim))]
        totals[name] = arrays[-1].swapaxes(SCENARIO, DRAW)
    table = np.array(
        [
            [
                each.ctypes.data,
                *(stride * (length > 1) for stride, length in zip(each.strides[:3], each.shape, strict=False)),
            ]
            for each in arrays
        ],
        np.int64,
    )
    members, (kernel, cells) = countries * draws, plan.memo["kernel", scenarios]
    workers = max(min(most_threads, members, members * plan.memo["work"] // _WORK_PER_THREAD), 1)
    # Each thread takes the next piece when it is free, so a slow core holds up little.
    piece = math.ceil(members / (workers * _PIECES))
    starts = iter(range(0, members, piece))

    # Compiled code looks at this before each step.
    halt = np.zeros(1, np.int64)

    def work() -> None:
        memory = _lined_up(np.zeros((1, 1, 1, cells)))
        addresses = table.ctypes.data, memory.ctypes.data, halt.ctypes.data
        for first in starts:
            for each in sums:
                each[first : first + piece] = 0
            if kernel(*addresses, draws, first, min(first + piece, members)):
                raise CheckFailed

    joins_in = piece * plan.memo["work"] <= _WORK_UNWATCHED
    with ThreadPoolExecutor(workers) as pool:
        try:
            others = [pool.submit(work) for _ in range(workers - joins_in)]
            if joins_in:
                work()
            for other in others:
                result_of(other)
        finally:
            halt[0] = 1
    return totals


def _for_reading(array: Array, leading: tuple[int, int, int]) -> Array:
    """Cells that are read only once, by one step, country and draw, are not worth a copy."""
    return array if array.shape[:3] == leading and array[0, 0, 0].flags.c_contiguous else _lined_up(array)


def _lined_up(array: Array) -> Array:
    """A copy in which the cells of each step, country and draw start a cache line."""
    leading, cells = array.shape[:3], math.prod(array.shape[3:])
    width = cells if cells < 8 else whole_lines(cells)
    rows = aligned((*leading, width))
    rows[..., :cells] = array.reshape(*leading, cells)
    return rows
