"""Estimates the seconds that each back end would take, so that `auto` can choose between them.

The figures are rough, and were measured on one core. They need only be right where the two back ends are near each
other, which is in jobs of a second or two. `benchmarks/auto.py` shows how well the choice turns out.
"""

import importlib.util
import math

from graph_engine.engine.backends.numpy_backend.runner import chunks_of, stretch_length
from graph_engine.engine.backends.planning.plan import BALANCES, Plan
from graph_engine.engine.backends.planning.scenario_groups import group_count
from graph_engine.engine.program.instructions import LEADING, STEP, Batch, Instruction
from graph_engine.engine.program.kernels import REDUCTIONS

# For numpy: an addition in one cell, the start of each line of cells, and the start of a call.
_NUMPY_CELL = 0.7e-9
_NUMPY_LINE = 8e-9
_NUMPY_CALL = 1e-6
# For compiled code: an addition in one cell of a vector, of which even a single number takes several.
_COMPILED_CELL = 0.07e-9
_LEAST_CELLS = 4
# Importing numba, and then compiling a program, each of its instructions, and each general routine that it calls.
_NUMBA_START = 0.6
_COMPILING = 0.5
_COMPILING_INSTRUCTION = 0.003
_COMPILING_ROUTINE = 1.0
_ROUTINES = {"follow_chain", "solve_chain", "present_value", "normal_quantile", "gamma_cdf", "gamma_tail"}
# Compiled code is kept, and most jobs are run more than once, so a run is charged only this share of compiling.
_SHARE_OF_COMPILING = 0.5
# What a kernel costs in numpy and in compiled code, as a multiple of an addition there.
_COSTLY = {
    "where": (3, 1),
    "take": (2, 1),
    "/": (1, 4),
    "**": (8, 100),
    **dict.fromkeys(("exp", "expm1", "log", "log1p"), (4, 15)),
    **dict.fromkeys(("running_sum", "running_product", "life_expectancy", "%", "random"), (6, 40)),
    **dict.fromkeys(("normal_cdf", "normal_quantile", "gamma_cdf", "gamma_tail"), (100, 1000)),
    "present_value": (800, 1000),
    "follow_chain": (50, 10),
    "solve_chain": (100, 1000),
}


def numba_pays(plan: Plan, batch: Batch, threads: int = 1, blocks: float = 1) -> bool:
    """Whether compiled code would save time on so many blocks of this size.

    Code that is in the cache costs only numba's start.
    """
    batch = plan.batch_that_varies(batch)
    with_numpy = blocks * _numpy_seconds(plan, batch)
    if with_numpy <= _NUMBA_START or importlib.util.find_spec("numba") is None:
        return False
    from graph_engine.engine.backends.numba_backend.choice_of_layout import layout_for
    from graph_engine.engine.backends.numba_backend.compiling import is_cached

    members = batch.countries * batch.draws
    compiled = blocks * _compiled_seconds(plan) * members / min(threads, members)
    saved = with_numpy - compiled - _NUMBA_START
    return saved > _SHARE_OF_COMPILING * _compiling_seconds(plan) or (saved > 0 and is_cached(layout_for(plan, batch)))


def _numpy_seconds(plan: Plan, batch: Batch) -> float:
    chunks = chunks_of(plan, batch)
    size = Batch(len(chunks[0].countries), batch.scenarios, len(chunks[0].draws))
    stretches = math.ceil(plan.program.steps / stretch_length(plan, size))
    for_one_chunk = 0.0
    for value in plan.order:
        instruction = plan.program.instructions[value]
        shape = plan.shape(_widest(value, instruction), (plan.program.steps, *size))
        innermost_length = next((length for length in reversed(shape) if length > 1), 1)
        cell = _NUMPY_CELL + _NUMPY_LINE / max(innermost_length, 8)
        calls = plan.program.steps if BALANCES in plan.varies[value] else stretches
        multiple, _ = _COSTLY.get(instruction.op, (1, 1))
        for_one_chunk += multiple * (cell * math.prod(shape) + _NUMPY_CALL * calls)
    return for_one_chunk * len(chunks)


def _compiled_seconds(plan: Plan) -> float:
    """For one country and draw."""
    seconds = 0.0
    for value in plan.order:
        instruction = plan.program.instructions[value]
        steps = plan.program.steps if STEP in plan.varies[value] else 1
        cells = max(plan.cells(_widest(value, instruction), (1,) * LEADING), _LEAST_CELLS)
        _, multiple = _COSTLY.get(instruction.op, (1, 1))
        seconds += multiple * _COMPILED_CELL * cells * steps * group_count(plan.grouping[value])
    return seconds


def _compiling_seconds(plan: Plan) -> float:
    routines = _ROUTINES.intersection(plan.program.instructions[value].op for value in plan.order)
    return _COMPILING + _COMPILING_INSTRUCTION * len(plan.order) + _COMPILING_ROUTINE * len(routines)


def _widest(value: int, instruction: Instruction) -> int:
    """The value whose cells an instruction goes through."""
    return instruction.args[0] if instruction.op in REDUCTIONS else value
