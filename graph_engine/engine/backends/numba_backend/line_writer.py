"""Writes the loop of a kernel that needs a whole line of cells at once, such as a running sum."""

from llvmlite import ir

from graph_engine.engine.backends.numba_backend import compiled_chains, compiled_helpers
from graph_engine.engine.backends.numba_backend.cells import Cells
from graph_engine.engine.backends.numba_backend.loop_fusion import axis_of
from graph_engine.engine.backends.numba_backend.vectors import word

# The compiled form of each kernel that needs a whole line of cells.
LINE = {
    "running_sum": compiled_helpers.running_sum,
    "running_product": compiled_helpers.running_product,
    "life_expectancy": compiled_helpers.life_expectancy,
    "present_value": compiled_helpers.present_value,
    "solve_chain": compiled_chains.solve_chain,
}


def write_by_line(cells: Cells, value: int, scratch: ir.Value) -> None:
    """The kernel gets copies of its lines, one after another in the scratch memory, and then room for its own."""
    code = cells.code
    program = cells.layout.plan.program
    instruction = program.instructions[value]
    axis = axis_of(program, instruction.detail[0])
    length = cells.layout.lengths[axis]
    lines = [code.moved(scratch, index * length) for index in range(len(instruction.args) + 1)]
    other_axes = tuple(other for other in cells.layout.space[value] if other != axis)
    with cells.sweep(other_axes, as_vectors=False) as outer:
        with cells.along(outer, axis, as_vectors=False) as cursor:
            for line, arg in zip(lines, instruction.args, strict=False):
                code.store(code.moved(line, cursor.index[axis]), cells.read(arg, cursor))
        code.call(LINE[instruction.op], *lines, word(length))
        with cells.along(outer, axis, as_vectors=False) as cursor:
            cells.write(value, cursor, code.load(code.moved(lines[-1], cursor.index[axis]), 1))
