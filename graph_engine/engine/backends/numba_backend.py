"""Runs a plan as compiled code, on threads. Compiled code is kept on disk for the next run."""

import hashlib
import math
import os
import sys
import threading
import types
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import platformdirs

from graph_engine.engine.backends.codegen import source_for
from graph_engine.engine.backends.memory import whole_lines
from graph_engine.engine.backends.plan import Plan
from graph_engine.engine.backends.settle import CheckFailed
from graph_engine.engine.program import COUNTRY, DRAW, SCENARIO, STEP
from graph_engine.spec.model import Array
from graph_engine.support.errors import OutputError
from graph_engine.support.files import write_file

Kernel = Callable[..., int]
_COMPILING = threading.Lock()
# Cell updates below which starting a thread costs more than it saves.
_WORK_PER_THREAD = 2_000_000


def threads() -> int:
    """The cores that this process may use, or NUMBA_NUM_THREADS."""
    if (asked := os.environ.get("NUMBA_NUM_THREADS", "")).isdecimal():
        return max(int(asked), 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run(plan: Plan, known: Mapping[int, Array], batch: tuple[int, int, int], most_threads: int) -> dict[str, Array]:
    """Each recording's totals by period, for `batch` countries, scenarios and draws."""
    program, varying = plan.program, frozenset().union(*plan.varies.values())
    countries, scenarios, draws = (length if axis in varying else 1 for axis, length in enumerate(batch, 1))
    if ("kernel", scenarios) not in plan.memo:
        with _COMPILING:
            plan.memo["kernel", scenarios] = _compile(source_for(plan, scenarios))
            plan.memo["work"] = program.steps * sum(plan.cells(value, (1, 1, scenarios, 1)) for value in plan.order)
    # In these arrays the scenario comes after the draw, so that one member's cells lie together.
    arrays = [_lined_up(known[value].swapaxes(SCENARIO, DRAW)) for value in plan.known]
    arrays.append(np.array(program.periods, float).reshape(-1, 1, 1))
    totals = {}
    for name, recording in program.recordings.items():
        own = plan.shape(recording.value, (1, 1, scenarios, 1))
        # Each member's periods lie together too, so that threads write far apart.
        by_member = np.zeros((countries, draws, program.periods[-1] + 1, own[SCENARIO], *own[DRAW + 1 :]))
        arrays += [np.array(recording.weights).reshape(-1, 1, 1), np.moveaxis(by_member, 2, STEP)]
        totals[name] = arrays[-1].swapaxes(SCENARIO, DRAW)
    table = np.array(
        [
            [array.ctypes.data, *(array.strides[axis] * (array.shape[axis] > 1) for axis in (STEP, COUNTRY, SCENARIO))]
            for array in arrays
        ],
        np.int64,
    )
    members = countries * draws
    workers = max(min(most_threads, members, members * plan.memo["work"] // _WORK_PER_THREAD), 1)
    kernel, cells = plan.memo["kernel", scenarios]

    def share(worker: int) -> int:
        memory = _lined_up(np.zeros((1, 1, 1, cells)))
        first, stop = members * worker // workers, members * (worker + 1) // workers
        return int(kernel(table.ctypes.data, memory.ctypes.data, draws, first, stop))

    with ThreadPoolExecutor(workers) as pool:
        others = pool.map(share, range(1, workers))
        outcomes = [share(0), *others]
    if any(outcomes):
        raise CheckFailed
    return totals


def _lined_up(array: Array) -> Array:
    """A copy in which the cells of each step, country and draw start a cache line, where vectors load fastest."""
    leading, cells = array.shape[:3], math.prod(array.shape[3:])
    width = cells if cells < 8 else whole_lines(cells)
    block = np.empty(math.prod(leading) * width + 8)
    start = -block.ctypes.data % 64 // 8
    rows = block[start : start + len(block) - 8].reshape(*leading, width)
    rows[..., :cells] = array.reshape(*leading, cells)
    return rows


def cache_folder() -> Path:
    given = os.environ.get("GRAPH_ENGINE_CACHE")
    return (Path(given) if given else platformdirs.user_cache_path("graph-engine", appauthor=False)) / "compiled"


@cache
def _compile(source: str) -> tuple[Kernel, int]:
    """The function and the cells of memory that it works in.

    Numba keeps the machine code beside the source's file. The source that runs is always this one.
    """
    import numba

    from graph_engine.engine import kernels
    from graph_engine.engine.backends import compiled

    helpers = b"".join(Path(module.__file__ or "").read_bytes() for module in (compiled, kernels))
    name = "kernel_" + hashlib.sha256(source.encode() + helpers + numba.__version__.encode()).hexdigest()[:32]
    path = cache_folder() / f"{name}.py"
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not path.is_file():
            write_file(path, source)
        on_disk = True
    except (OSError, OutputError):
        on_disk = False
    module = sys.modules[name] = types.ModuleType(name)
    exec(compile(source, str(path), "exec"), module.__dict__)
    options = {"nogil": True, "error_model": "numpy", "no_rewrites": True, "no_cfunc_wrapper": True}
    signature = "int64(int64, int64, int64, int64, int64)"
    try:
        kernel: Kernel = numba.njit(signature, cache=on_disk, **options)(module.run)
    except Exception:
        # A cache that is damaged, full or read-only must cost time and nothing more.
        kernel = numba.njit(signature, **options)(module.run)
    return kernel, module.MEMORY
