"""Chooses whether a plan's vectors lie across its draws or along its rows. `memory_layout` describes the two."""

import math
from collections.abc import Mapping

from graph_engine.engine.backends.numba_backend.memory_layout import LANES, Layout
from graph_engine.engine.backends.planning.plan import Plan
from graph_engine.engine.backends.planning.scenario_groups import groupings
from graph_engine.engine.program.instructions import Batch
from graph_engine.spec.model.definitions import Array

# The least share of the lanes that the draws must fill.
_LEAST_FILLED = 0.8
# The most cells of memory for each thread. A larger model has long rows, and gains nothing from vectors of draws.
_MOST_CELLS = 500_000


def layout_for(plan: Plan, known: Mapping[int, Array], batch: Batch) -> Layout:
    """The faster layout for blocks of this size. It is the same for any number of threads, and so are the digits."""
    grouping = groupings(plan, known, batch.scenarios)

    def layout(*, across_draws: bool) -> Layout:
        key = ("layout", across_draws, *(grouping[value] for value in plan.known))
        return plan.memo.keep(key, lambda: Layout(plan, grouping, across_draws=across_draws))

    draws = plan.batch_that_varies(batch).draws
    lanes = math.ceil(draws / LANES) * LANES
    if draws >= _LEAST_FILLED * lanes and layout(across_draws=True).cells <= _MOST_CELLS:
        return layout(across_draws=True)
    return layout(across_draws=False)
