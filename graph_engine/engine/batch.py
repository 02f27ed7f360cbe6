"""Lays a batch's arrays out as the program wants them, and cuts them into chunks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from graph_engine.engine.lower_expressions import label_codes
from graph_engine.engine.program import COUNTRY, DRAW, LEADING, SCENARIO, Program, Supplies
from graph_engine.engine.setup import Setup
from graph_engine.spec.model import Array, Input


def laid_out(array: Array, over: Sequence[str], program: Program) -> Array:
    """An array with the leading axes and then `over`, put on the program's axes."""
    order = [LEADING + list(over).index(name) for name in program.sizes if name in over]
    moved = array.transpose(*range(LEADING), *order)
    return np.ascontiguousarray(moved).reshape(array.shape[:LEADING] + program.shape(frozenset(over)))


def supplies_of(setup: Setup) -> Supplies:
    spec, program = setup.spec, setup.lowered.program
    codes = label_codes(spec)
    supplies: dict[tuple[str, object], Array] = {}
    for name, array in setup.parameters.items():
        parameter = spec.parameters[name]
        if parameter.choices:
            array = np.array([codes[each] for each in parameter.choices], float)[array.astype(int)]
        supplies["parameter", name] = laid_out(array[None], parameter.over, program)
    for key, array in setup.inputs.items():
        if isinstance(node := spec.nodes[key[0]], Input):
            supplies["input", key] = laid_out(array[:, :, None, None], node.column.over, program)
    return supplies


@dataclass(frozen=True)
class Chunk:
    """A block of the batch."""

    countries: slice
    scenarios: slice
    draws: slice

    def of(self, array: Array) -> Array:
        parts = {COUNTRY: self.countries, SCENARIO: self.scenarios, DRAW: self.draws}
        return array[:, *(part if array.shape[axis] > 1 else slice(None) for axis, part in parts.items())]

    def cut(self, supplies: Supplies) -> Supplies:
        return {key: self.of(array) for key, array in supplies.items()}


def chunks(countries: int, draws: int, members: int) -> list[Chunk]:
    """Blocks of at most `members` countries times draws. Scenarios stay together, to share their work."""
    per_draw = min(draws, members)
    per_country = max(members // per_draw, 1)
    return [
        Chunk(
            slice(country, min(country + per_country, countries)),
            slice(None),
            slice(draw, min(draw + per_draw, draws)),
        )
        for country in range(0, countries, per_country)
        for draw in range(0, draws, per_draw)
    ]
