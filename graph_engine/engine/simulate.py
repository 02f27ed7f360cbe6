"""Runs a batch, chunk by chunk."""

import math
from collections.abc import Callable

import numpy as np

from graph_engine.engine import interpreter
from graph_engine.engine.batch import chunks, supplies_of
from graph_engine.engine.failure import first_failure
from graph_engine.engine.program import LEADING, STEP, Program
from graph_engine.engine.setup import Setup
from graph_engine.engine.totals import Totals, result_axes
from graph_engine.spec.model import Array
from graph_engine.support import limits

# Called with the runs done and the runs in all, counting each country and draw as one.
Progress = Callable[[int, int], None]


def simulate(setup: Setup, progress: Progress | None = None) -> Totals:
    """Run every country, scenario and draw. Raises `RunError` if any breaks a rule."""
    program, supplies = setup.lowered.program, supplies_of(setup)
    batch = (len(setup.countries), len(setup.scenarios), setup.draws)
    shapes = {
        name: (program.periods[-1] + 1, *batch, *program.shape(program.instructions[recording.value].dims))
        for name, recording in program.recordings.items()
    }
    limits.CELLS.check(sum(map(math.prod, shapes.values())), "The result asked for")
    results = {name: np.empty(shape) for name, shape in shapes.items()}
    cells = max(math.prod(program.shape(each.dims)) for each in program.instructions)
    done = 0
    for chunk in chunks(batch[0], batch[2], max(40_000 // cells, 1)):
        totals = interpreter.run(program, chunk.cut(supplies))
        if totals is None:
            raise first_failure(setup, supplies, chunk) or AssertionError("a check failed only once")
        for name, array in totals.items():
            results[name][:, chunk.countries, :, chunk.draws] = array
        done += len(range(batch[0])[chunk.countries]) * len(range(batch[2])[chunk.draws])
        if progress:
            progress(done, batch[0] * batch[2])
    axes = result_axes(setup.by)
    return Totals(setup, {name: _on_axes(array, axes, program) for name, array in results.items()})


def _on_axes(array: Array, axes: tuple[str, ...], program: Program) -> Array:
    """From the program's layout to country, scenario, draw and `axes`."""
    kept = [
        1,
        2,
        3,
        *(STEP if axis in ("year", "step") else LEADING + list(program.sizes).index(axis) for axis in axes),
    ]
    return np.moveaxis(array, kept, range(len(kept))).reshape([array.shape[axis] for axis in kept])
