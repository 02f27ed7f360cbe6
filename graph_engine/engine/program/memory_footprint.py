"""How much memory a program needs for one country and draw, known before any of it is taken."""

import math
from dataclasses import dataclass

from graph_engine.engine.program.dot_products import unmade_products
from graph_engine.engine.program.instructions import DRAW, SCENARIO, SUPPLIED, Program, Supplies
from graph_engine.support.graphs import reachable


@dataclass(frozen=True)
class Footprint:
    """Cells in one step: of the largest value, the largest that draws share, the largest that they do not, and all."""

    widest: int
    widest_shared: int
    widest_drawn: int
    whole: int


def footprint(program: Program, supplies: Supplies, scenarios: int) -> Footprint:
    by_scenario, by_draw = (
        frozenset(key for key, array in supplies.items() if array.shape[axis] > 1) for axis in (SCENARIO, DRAW)
    )
    if (key := ("footprint", by_scenario, by_draw, scenarios)) not in program.memo:
        graph = [(arg, value) for value, each in enumerate(program.instructions) for arg in each.args]
        graph += [(end, each.value) for each in program.carried for end in (each.initial, each.following)]
        leaves = {
            (each.op, each.detail): value for value, each in enumerate(program.instructions) if each.op in SUPPLIED
        }
        differing, drawn = (
            reachable(graph, [leaves[key] for key in keys & leaves.keys()]) for keys in (by_scenario, by_draw)
        )
        cells = [
            math.prod(program.shape(each.dims)) * (scenarios if value in differing else 1)
            for value, each in enumerate(program.instructions)
        ]
        apart = {*drawn, *unmade_products(program)}
        shared = max((each for value, each in enumerate(cells) if value not in apart), default=1)
        own = max((cells[value] for value in drawn), default=1)
        program.memo[key] = Footprint(max(cells), shared, own, sum(cells))
    found: Footprint = program.memo[key]
    return found
