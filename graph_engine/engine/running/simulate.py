"""Runs a batch, block by block."""

import contextlib
import math
from collections.abc import Callable, Generator, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from graph_engine.engine.backends.dispatch import Block, check_backend, run_blocks
from graph_engine.engine.backends.planning import precomputation
from graph_engine.engine.failure import run_plainly
from graph_engine.engine.preparing.setup import Setup
from graph_engine.engine.program.chunks import Chunk
from graph_engine.engine.program.instructions import LEADING, STEP, Program, Supplies
from graph_engine.engine.program.memory_footprint import Footprint, footprint
from graph_engine.engine.running.batch_arrays import supplies_of
from graph_engine.engine.running.rewritten_runs import Batch, rewritten_totals
from graph_engine.engine.running.totals import Totals, result_axes
from graph_engine.spec.diagnostics import ModelError, diagnostic_at
from graph_engine.spec.model.baseline_use import baseline_key
from graph_engine.spec.model.definitions import Array
from graph_engine.support import limits

# Called with the runs done and the runs in all, counting each country and draw as one.
Progress = Callable[[int, int], None]
# Cells times steps in a block: about a second's work, between reports of progress and chances to interrupt.
BLOCK_WORK = 100_000_000
_MOST_IN_A_STEP = 30_000_000
# Cells times steps from which rewriting a program saves more time than it takes.
LEAST_REWRITTEN = 5_000_000
# The interpreter keeps every value of a step.
_TRACED_CELLS = 5_000_000


def simulate(setup: Setup, progress: Progress | None = None) -> Totals:
    """Run every country, scenario and draw. Raises `RunError` if any breaks a rule."""
    recorded = recordings(setup, progress)
    require_finite(setup, recorded)
    return Totals(setup, recorded)


def require_finite(setup: Setup, recorded: dict[str, Array]) -> None:
    for name, array in recorded.items():
        if not np.isfinite(array).all():
            message, hint = f'the total of output "{name}" is too large to hold', "Count it in a larger unit."
            output = next(each for key, each in setup.spec.outputs.items() if name in (key, baseline_key(key)))
            raise ModelError([diagnostic_at(output.value.at, "error", message, hint)])


def recordings(setup: Setup, progress: Progress | None = None) -> dict[str, Array]:
    """The total of each of the program's recordings, on the axes of `Totals.recorded`."""
    check_backend(setup.settings.backend)
    program, supplies = setup.lowered.program, supplies_of(setup)
    batch = (len(setup.countries), len(setup.scenarios), setup.draws)
    limits.CELLS.check(sum(map(math.prod, _shapes(program, batch).values())), "The result asked for")
    size = footprint(program, supplies, batch[1])
    limits.CELLS.check(size.whole, f'One step of "{setup.spec.name}" for all its scenarios')

    def plainly(chunk: Chunk) -> Iterator[tuple[Chunk, dict[str, Array]]]:
        # A back end knows only that a check failed. A plain run says where or, if it was rounding, stands in.
        for part in chunk.split(_TRACED_CELLS, size.whole, size.whole):
            yield part, run_plainly(setup, supplies, part)

    with contextlib.ExitStack() as stack:
        client = None
        if setup.settings.scheduler is not None:
            from graph_engine.engine.backends import cluster

            client = stack.enter_context(cluster.connected(setup.settings.scheduler))
        run, results = partial(_totals, setup.settings.backend, client, progress), None
        if _is_large(setup, size):
            results = rewritten_totals(program, supplies, batch, run)
        if results is None:
            results = run(program, supplies, batch, True, plainly)
    assert results is not None
    axes = result_axes(setup.by)
    return {name: _on_axes(array, axes, program) for name, array in results.items()}


def is_large(setup: Setup) -> bool:
    """Whether a batch is one that is rewritten, so that its last digits may differ from those of single runs."""
    return _is_large(setup, footprint(setup.lowered.program, supplies_of(setup), len(setup.scenarios)))


def _is_large(setup: Setup, size: Footprint) -> bool:
    work = setup.lowered.program.steps * size.widest_drawn * len(setup.countries) * setup.draws
    return setup.draws > 1 and work >= LEAST_REWRITTEN


def _shapes(program: Program, batch: Batch) -> dict[str, tuple[int, ...]]:
    return {
        name: (program.periods[-1] + 1, *batch, *program.shape(program.instructions[recording.value].dims))
        for name, recording in program.recordings.items()
    }


def _totals(
    backend: str,
    client: Any,
    progress: Progress | None,
    program: Program,
    supplies: Supplies,
    batch: Batch,
    reports: bool,
    stand_in: Callable[[Chunk], Iterator[tuple[Chunk, dict[str, Array]]]] | None = None,
) -> dict[str, Array] | None:
    """Each recording's totals. A block that fails a check is left to `stand_in`, and without one the answer is None."""
    results, done = {name: np.empty(shape) for name, shape in _shapes(program, batch).items()}, 0
    with contextlib.closing(_run_blocks(backend, client, program, supplies, batch)) as finished:
        for chunk, found in finished:
            if found is not None:
                parts: Iterable[tuple[Chunk, dict[str, Array]]] = [(chunk, found)]
            elif stand_in:
                parts = stand_in(chunk)
            else:
                return None
            for part, totals in parts:
                for name, array in totals.items():
                    if array.shape == results[name].shape:
                        results[name] = array
                    else:
                        part.of(results[name])[...] = array
            done += len(chunk)
            if progress and reports:
                progress(done, batch[0] * batch[2])
    return results


def _run_blocks(
    backend: str, client: Any, program: Program, supplies: Supplies, batch: Batch
) -> Generator[tuple[Chunk, dict[str, Array] | None], None, None]:
    whole, size = Chunk(range(batch[0]), range(batch[2])), footprint(program, supplies, batch[1])
    budget = min(_MOST_IN_A_STEP, BLOCK_WORK // program.steps)
    # Few enough countries that their rates for every step can be settled ahead.
    countries = max(precomputation.MOST_CELLS // (size.widest_shared * program.steps), 1)
    if program.is_rewritten and program.carried and batch[2] == 1:
        # With the draws taken out of the steps, each rate is read once, and is better made beside the balances.
        countries = batch[0]

    def block(chunk: Chunk) -> Block:
        return Block(program, chunk.cut(supplies), (len(chunk.countries), batch[1], len(chunk.draws)), backend, batch)

    def run_here(chunks: list[Chunk]) -> Generator[dict[str, Array] | None, None, None]:
        return run_blocks([block(chunk) for chunk in chunks])

    if client is None:
        chunks = whole.split(budget, size.widest, size.widest_drawn, countries)
        results = run_here(chunks)
    else:
        from graph_engine.engine.backends import cluster

        # Several tasks for each core, so that none waits long for the last.
        cells = len(whole.countries) * max(size.widest, size.widest_drawn * len(whole.draws))
        budget = min(budget, cells // (4 * cluster.slots(client)))
        chunks = whole.split(budget, size.widest, size.widest_drawn, countries)
        results = cluster.run_blocks(client, map(block, chunks))
    with contextlib.closing(results):
        for chunk, found in zip(chunks, results, strict=True):
            # The interpreter is slow, so a large block that fails is first narrowed down.
            parts = [] if found is not None else chunk.split(precomputation.MOST_CELLS, size.widest, size.widest_drawn)
            yield from zip(parts, run_here(parts), strict=True) if len(parts) > 1 else [(chunk, found)]


def _on_axes(array: Array, axes: tuple[str, ...], program: Program) -> Array:
    """From the program's layout to country, scenario, draw and `axes`."""
    own = (STEP if axis in ("year", "step") else LEADING + list(program.sizes).index(axis) for axis in axes)
    kept = [1, 2, 3, *own]
    others = (axis for axis in range(array.ndim) if axis not in kept)
    return array.transpose(*kept, *others).reshape([array.shape[axis] for axis in kept])
