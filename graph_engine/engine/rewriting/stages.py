"""Chooses the cheapest programs that give a batch's totals."""

import math
from collections.abc import Sequence

from graph_engine.engine.program.instructions import LEADING, Batch, Program, Supplies
from graph_engine.engine.rewriting.late_arrivals import with_late_arrivals
from graph_engine.engine.rewriting.rewriter import Axes, Pattern, Rewriter
from graph_engine.engine.rewriting.simplification import simplified
from graph_engine.engine.rewriting.time_separation import separated

# The most cells that one stage may hand on to the next.
_MOST_HANDED_ON = 20_000_000
# Several stages have costs of their own, so they must do this many times less work than one program.
_LEAST_GAIN = 2


def rewritten(program: Program, supplies: Supplies, batch: Batch) -> Sequence[Program]:
    """Programs to run in turn in place of one. If any of them fails a check, only the original can say why.

    They suit supplies that vary along the same axes as these. What one records, a later one may read as an input.
    """
    pattern = {key: Axes(axis for axis in range(LEADING) if array.shape[axis] > 1) for key, array in supplies.items()}
    # Batches of about one size share their programs, and so their plans.
    countries, scenarios, draws = batch
    rounded = Batch(_roughly(countries) if countries > 1 else 1, scenarios, _roughly(draws))
    key = ("rewritten", tuple(pattern.items()), rounded)
    return program.memo.keep(key, lambda: _cheapest(program, pattern, rounded))


def _roughly(count: int) -> int:
    """The nearest power of 4, and at least 2."""
    return max(int(4 ** round(math.log(count, 4))), 2)


def _cheapest(program: Program, pattern: Pattern, batch: Batch) -> Sequence[Program]:
    single = simplified(with_late_arrivals(program), pattern, batch)
    if program.steps == 1:
        return [single.program]
    builder = Rewriter(program, pattern, batch)
    # Separating adds the inputs of the later stages to the builder's pattern.
    stages = [simplified(stage, builder.pattern, batch) for stage in separated(builder)]
    saves_work = _LEAST_GAIN * sum(stage.work for stage in stages) < single.work
    if saves_work and _cells_handed_on(stages[0].program, program, batch) <= _MOST_HANDED_ON:
        return [stage.program for stage in stages]
    return [single.program]


def _cells_handed_on(first_stage: Program, original: Program, batch: Batch) -> int:
    cells = 0
    for name, recording in first_stage.recordings.items():
        if name not in original.recordings:
            cells += math.prod(original.shape(first_stage.instructions[recording.value].dims))
    return cells * original.period_count * batch.countries * batch.scenarios
