"""Chooses whether a plan's vectors lie across its draws or along its rows. `memory_layout` describes the two."""

import math

from graph_engine.engine.backends.numba_backend.memory_layout import LANES, Layout
from graph_engine.engine.backends.planning.plan import Plan
from graph_engine.engine.program.instructions import Batch

# The least share of the lanes that the draws must fill.
_LEAST_FILLED = 0.8
# The most cells of memory for each thread. A larger model has long rows, and gains nothing from vectors of draws.
_MOST_CELLS = 500_000


def layout_for(plan: Plan, batch: Batch) -> Layout:
    """The faster layout for blocks of this size. It is the same for any number of threads, and so are the digits."""

    def layout(*, across_draws: bool) -> Layout:
        return plan.memo.keep(("layout", across_draws), lambda: Layout(plan, across_draws=across_draws))

    draws = plan.batch_that_varies(batch).draws
    lanes = math.ceil(draws / LANES) * LANES
    if draws >= _LEAST_FILLED * lanes and layout(across_draws=True).cells <= _MOST_CELLS:
        return layout(across_draws=True)
    return layout(across_draws=False)
