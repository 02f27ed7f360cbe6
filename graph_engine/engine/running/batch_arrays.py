"""Lays a batch's arrays out as the program wants them."""

from collections.abc import Hashable, Sequence

import numpy as np

from graph_engine.engine.lowering.expressions import label_codes
from graph_engine.engine.preparing.setup import Setup
from graph_engine.engine.program.instructions import LEADING, Program, Supplies, Twin
from graph_engine.spec.model.definitions import Array, Input


def laid_out(array: Array, over: Sequence[str], program: Program) -> Array:
    """An array with the leading axes and then `over`, put on the program's axes."""
    order = [LEADING + list(over).index(name) for name in program.sizes if name in over]
    moved = array.transpose(*range(LEADING), *order)
    return np.ascontiguousarray(moved).reshape(array.shape[:LEADING] + program.shape(frozenset(over)))


def supplies_of(setup: Setup) -> Supplies:
    """The array that each of the program's parameters and inputs reads."""
    spec = setup.spec
    program = setup.lowered.program
    codes = label_codes(spec)

    def parameter_array(name: str, array: Array) -> Array:
        parameter = spec.parameters[name]
        if parameter.choices:
            # It holds positions among its choices, and the program compares the codes of labels.
            array = np.array([codes[choice] for choice in parameter.choices], float)[array.astype(int)]
        return laid_out(array[None], parameter.over, program)

    supplies: dict[tuple[str, Hashable], Array] = {}
    for name, array in setup.parameters.items():
        supplies["parameter", name] = parameter_array(name, array)
    for name, array in setup.baseline_parameters().items():
        supplies["parameter", Twin(name)] = parameter_array(name, array)
    for key, array in setup.inputs.items():
        node = spec.nodes[key[0]]
        if isinstance(node, Input):
            supplies["input", key] = laid_out(array[:, :, None, None], node.column.over, program)
    return supplies
