"""Runs a batch, block by block."""

import contextlib
import math
from collections.abc import Callable, Generator

import networkx as nx
import numpy as np

from graph_engine.engine.backends import settle
from graph_engine.engine.backends.dispatch import Block, check_backend, run_block
from graph_engine.engine.batch import supplies_of
from graph_engine.engine.chunks import Chunk
from graph_engine.engine.failure import run_plainly
from graph_engine.engine.program import DRAW, LEADING, STEP, SUPPLIED, Program, Supplies
from graph_engine.engine.setup import Setup
from graph_engine.engine.totals import Totals, result_axes
from graph_engine.spec.model import Array
from graph_engine.support import limits

# Called with the runs done and the runs in all, counting each country and draw as one.
Progress = Callable[[int, int], None]
# Cells times steps in a block: about a second's work, between reports of progress and chances to interrupt.
BLOCK_WORK = 100_000_000
_TRACED_CELLS = 40_000


def simulate(setup: Setup, progress: Progress | None = None) -> Totals:
    """Run every country, scenario and draw. Raises `RunError` if any breaks a rule."""
    check_backend(setup.settings.backend)
    program, supplies = setup.lowered.program, supplies_of(setup)
    batch = (len(setup.countries), len(setup.scenarios), setup.draws)
    shapes = {
        name: (program.periods[-1] + 1, *batch, *program.shape(program.instructions[recording.value].dims))
        for name, recording in program.recordings.items()
    }
    limits.CELLS.check(sum(map(math.prod, shapes.values())), "The result asked for")
    cells = program.widest * batch[1]
    limits.CELLS.check(cells, "A value for all the scenarios")
    results = {name: np.empty(shape) for name, shape in shapes.items()}
    done = 0
    with contextlib.closing(_run_blocks(setup, supplies, cells)) as finished:
        for chunk, totals in finished:
            # A back end knows only that a check failed. A plain run says where or, if it was rounding, stands in.
            for part in [chunk] if totals is not None else chunk.split(_TRACED_CELLS, cells, cells):
                for name, array in (run_plainly(setup, supplies, part) if totals is None else totals).items():
                    part.of(results[name])[...] = array
            done += len(chunk)
            if progress:
                progress(done, batch[0] * batch[2])
    axes = result_axes(setup.by)
    return Totals(setup, {name: _on_axes(array, axes, program) for name, array in results.items()})


def _run_blocks(
    setup: Setup, supplies: Supplies, cells: int
) -> Generator[tuple[Chunk, dict[str, Array] | None], None, None]:
    program, settings = setup.lowered.program, setup.settings
    whole = Chunk(range(len(setup.countries)), range(setup.draws))
    budget, per_draw = (
        min(settle.MOST_CELLS, BLOCK_WORK // program.steps),
        _drawn_cells(program, supplies) * len(setup.scenarios),
    )
    # Few enough countries that their rates for every step can be settled ahead.
    countries = max(settle.MOST_CELLS // (cells * program.steps), 1)
    # The size of the whole batch decides whether compiling pays, however the batch is then cut.
    size = (len(whole.countries), len(setup.scenarios), len(whole.draws))

    def block(chunk: Chunk) -> Block:
        return Block(
            program, chunk.cut(supplies), (len(chunk.countries), size[1], len(chunk.draws)), settings.backend, size
        )

    if settings.scheduler is None:
        yield from ((chunk, run_block(block(chunk))) for chunk in whole.split(budget, cells, per_draw, countries))
        return
    from graph_engine.engine.backends import cluster

    with cluster.connected(settings.scheduler) as client:
        # Several tasks for each core, so that none waits long for the last.
        share = math.ceil(len(whole.countries) * max(cells, per_draw * len(whole.draws)) / (4 * cluster.slots(client)))
        chunks = whole.split(min(budget, share), cells, per_draw, countries)
        with contextlib.closing(cluster.run_blocks(client, map(block, chunks))) as results:
            yield from zip(chunks, results, strict=True)


def _drawn_cells(program: Program, supplies: Supplies) -> int:
    """The cells in the largest value that varies with the draw."""
    drawn = frozenset(key for key, array in supplies.items() if array.shape[DRAW] > 1)
    if ("drawn", drawn) not in program.memo:
        graph = nx.DiGraph([(arg, value) for value, each in enumerate(program.instructions) for arg in each.args])
        graph.add_edges_from((end, each.value) for each in program.carried for end in (each.initial, each.following))
        roots = [
            value
            for value, each in enumerate(program.instructions)
            if each.op in SUPPLIED and (each.op, each.detail) in drawn
        ]
        graph.add_nodes_from(roots)
        shapes = {program.instructions[value].dims for layer in nx.bfs_layers(graph, roots) for value in layer}
        program.memo["drawn", drawn] = max((math.prod(program.shape(dims)) for dims in shapes), default=1)
    cells: int = program.memo["drawn", drawn]
    return cells


def _on_axes(array: Array, axes: tuple[str, ...], program: Program) -> Array:
    """From the program's layout to country, scenario, draw and `axes`."""
    own = (STEP if axis in ("year", "step") else LEADING + list(program.sizes).index(axis) for axis in axes)
    kept = [1, 2, 3, *own]
    return np.moveaxis(array, kept, range(len(kept))).reshape([array.shape[axis] for axis in kept])
