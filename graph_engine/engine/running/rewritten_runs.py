"""Runs a large batch through its rewritten programs, and as the model wrote it wherever their totals are in doubt."""

import numpy as np
import numpy.typing as npt

from graph_engine.engine.backends.dispatch import BlockTotals
from graph_engine.engine.backends.planning.precomputation import smallest
from graph_engine.engine.program.chunks import Chunk
from graph_engine.engine.program.instructions import DOUBT, DRAW, SCENARIO, STEP, SUPPLIED, Batch, Program, Supplies
from graph_engine.engine.rewriting.stages import rewritten
from graph_engine.engine.running.blocks import BlockRunner, Progress
from graph_engine.spec.model.definitions import Array

# With more than this share of the runs in doubt, it is quicker to run them all as written.
_MOST_IN_DOUBT = 0.5


def rewritten_totals(
    program: Program, given: Supplies, batch: Batch, runner: BlockRunner, progress: Progress | None
) -> BlockTotals:
    """Each recording's totals, or None if the batch must be run as written."""
    supplies = {key: smallest(array) for key, array in given.items()}
    stages = rewritten(program, supplies, batch)
    totals: dict[str, Array] = {}
    in_doubt = np.zeros((batch.countries, batch.draws), bool)
    for stage in stages:
        read = {(op, detail): supplies[op, detail] for op, _, _, detail in stage.instructions if op in SUPPLIED}
        draws = max((array.shape[DRAW] for array in read.values()), default=1)
        # The last stage is the one that takes the time.
        reports = stage is stages[-1] and draws > 1
        results = runner.totals(stage, read, batch._replace(draws=draws), progress if reports else None)
        if results is None:
            return None
        for name, array in results.items():
            if name in program.recordings:
                totals[name] = _for_every_draw(array, batch.draws)
            elif name.startswith(DOUBT):
                in_doubt |= array.reshape(array.shape[: DRAW + 1]).any(axis=(STEP, SCENARIO))
            else:
                supplies["input", name] = array
    if in_doubt.mean() > _MOST_IN_DOUBT or not _run_again(program, given, batch, runner, in_doubt, totals):
        return None
    return {name: totals[name] for name in program.recordings}


def _for_every_draw(array: Array, draws: int) -> Array:
    return array if array.shape[DRAW] == draws else np.repeat(array, draws, DRAW)


def _run_again(
    program: Program,
    supplies: Supplies,
    batch: Batch,
    runner: BlockRunner,
    in_doubt: npt.NDArray[np.bool_],
    totals: dict[str, Array],
) -> bool:
    """Replace the totals of the countries and draws in doubt by those of the program itself. False if a check fails."""
    for country in np.flatnonzero(in_doubt.any(axis=1)).tolist():
        draws = np.flatnonzero(in_doubt[country])
        one_country = Chunk(range(country, country + 1), range(batch.draws))
        arrays = one_country.cut(supplies)
        for key, array in arrays.items():
            if array.shape[DRAW] > 1:
                arrays[key] = array.take(draws, DRAW)
        results = runner.totals(program, arrays, Batch(1, batch.scenarios, len(draws)))
        if results is None:
            return False
        for name, array in results.items():
            one_country.of(totals[name])[:, :, :, draws] = array
    return True
