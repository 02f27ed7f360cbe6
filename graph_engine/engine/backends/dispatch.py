"""Runs the blocks of a batch on this machine, each on the back end that was asked for or that suits it."""

import os
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from graph_engine.engine.backends.costs import numba_pays
from graph_engine.engine.backends.numpy_backend import runner as numpy_backend
from graph_engine.engine.backends.planning.plan import Plan, plan_for
from graph_engine.engine.backends.planning.precomputation import CheckFailed, Settled, settle
from graph_engine.engine.backends.planning.scenario_groups import by_group, by_scenario
from graph_engine.engine.program.instructions import Batch, Program, Supplies
from graph_engine.spec.model.definitions import Array
from graph_engine.support.errors import UsageError
from graph_engine.support.extras import require
from graph_engine.support.words import suggestion

BACKENDS = ("auto", "numpy", "numba")
# Kernels that have no compiled form. A block runs in numpy if one of them cannot be settled ahead.
_NUMPY_ONLY = ("matrix_power",)
# Each block that is settled ahead holds its arrays until it runs.
_MOST_AHEAD = 2
# Each recording's totals by period, or None if a check may have failed.
BlockTotals = dict[str, Array] | None
# Is told what share of a block is done.
Report = Callable[[float], None]


@dataclass(frozen=True, eq=False)
class Block:
    """Some countries and draws with all their arrays.

    `batch` counts them, `largest` those of the run's largest block, and `whole` those of the whole run.
    """

    program: Program
    supplies: Supplies
    backend: str
    batch: Batch
    largest: Batch
    whole: Batch


def check_backend(backend: str) -> None:
    """Refuse a name that is no back end's."""
    if backend not in BACKENDS:
        raise UsageError(f'There is no back end "{backend}". {suggestion(backend, BACKENDS)}')


def threads() -> int:
    """The cores that this process may use, or NUMBA_NUM_THREADS."""
    asked = os.environ.get("NUMBA_NUM_THREADS", "")
    if asked.isdecimal():
        return max(int(asked), 1)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_block(block: Block, most_threads: int) -> BlockTotals:
    """Settle what can be settled ahead, and run the rest."""
    return _totals(_prepared(block, most_threads, None))


def run_blocks(blocks: Sequence[Block], report: Report | None = None) -> Generator[BlockTotals, None, None]:
    """The totals of each block in turn. Other threads prepare the next blocks meanwhile, which is short work."""
    prepare = partial(_prepared, most_threads=threads(), report=report)
    ahead = min(threads(), _MOST_AHEAD)
    if len(blocks) == 1 or ahead == 1:
        for block in blocks:
            yield _totals(prepare(block))
        return
    with ThreadPoolExecutor(ahead) as pool:
        waiting = deque(pool.submit(prepare, block) for block in blocks[:ahead])
        for index in range(len(blocks)):
            prepared = waiting.popleft().result()
            if index + ahead < len(blocks):
                waiting.append(pool.submit(prepare, blocks[index + ahead]))
            yield _totals(prepared)


class _Prepared(NamedTuple):
    """A block's plan, and the call that runs it on a back end."""

    plan: Plan
    run: Callable[[], dict[str, Array]]


def _prepared(block: Block, most_threads: int, report: Report | None) -> _Prepared | None:
    """None if a value that is settled ahead fails a check."""
    try:
        settled = _settled(block)
    except CheckFailed:
        return None
    plan = plan_for(block.program, *settled)
    known = {value: by_group(array, plan.grouping[value]) for value, array in settled.known.items()}
    if not _is_compiled(block, plan, most_threads):
        return _Prepared(plan, partial(numpy_backend.run, plan, known, block.batch, report))
    from graph_engine.engine.backends.numba_backend import choice_of_layout, padded_arrays, runner

    layout = choice_of_layout.layout_for(plan, block.largest)
    arrays = padded_arrays.laid_out(layout, known)
    return _Prepared(plan, partial(runner.run, layout, arrays, block.batch, most_threads))


def _settled(block: Block) -> Settled:
    has_every_country = block.batch.countries == block.whole.countries
    has_every_draw = block.batch.draws == block.whole.draws
    again = has_every_country or not has_every_draw
    with np.errstate(all="ignore"):
        return settle(block.program, block.supplies, same_countries=again, largest=block.largest)


def _totals(prepared: _Prepared | None) -> BlockTotals:
    if prepared is None:
        return None
    try:
        with np.errstate(all="ignore"):
            totals = prepared.run()
    except CheckFailed:
        return None
    plan = prepared.plan
    return {
        name: by_scenario(array, plan.grouping[plan.program.recordings[name].value]) for name, array in totals.items()
    }


def _is_compiled(block: Block, plan: Plan, most_threads: int) -> bool:
    if block.backend == "numpy":
        return False
    if block.backend == "numba":
        require("numba", "fast", "The numba back end")
    elif not plan.memo.keep(("pays", block.whole), lambda: _pays(block, plan, most_threads)):
        return False
    return not any(plan.program.instructions[value].op in _NUMPY_ONLY for value in plan.order)


def _pays(block: Block, plan: Plan, most_threads: int) -> bool:
    """A plan knows only its own block. In a block of one country, nothing varies with the country."""
    blocks = block.whole.countries * block.whole.draws / (block.largest.countries * block.largest.draws)
    return numba_pays(plan, block.largest, most_threads, blocks)
