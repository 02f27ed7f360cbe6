"""Lets a sum take the two factors of a product, so that numpy goes through the cells once and not twice."""

from dataclasses import replace

from graph_engine.engine.backends.numpy_backend.calls import sums_last_axes
from graph_engine.engine.backends.planning.plan import Plan
from graph_engine.engine.program.live_instructions import outline
from graph_engine.engine.program.rounding import bookkeeping


def with_dot_products(plan: Plan) -> Plan:
    """A plan in which such sums have two arguments. A dot product rounds in its own way, so it is only for some."""
    program = plan.program
    if not program.is_rewritten:
        return plan
    instructions = list(program.instructions)
    products = set()
    for value in bookkeeping(program).intersection(plan.order):
        if _is_a_dot_product(plan, value):
            (product,) = instructions[value].args
            instructions[value] = instructions[value]._replace(args=instructions[product].args)
            products.add(product)
    order = [value for value in plan.order if value not in products]
    return replace(plan, program=replace(program, instructions=tuple(instructions)), order=order)


def _is_a_dot_product(plan: Plan, value: int) -> bool:
    program = plan.program
    instruction = program.instructions[value]
    if not sums_last_axes(instruction, program):
        return False
    (source,) = instruction.args
    op, factors, _, _ = program.instructions[source]
    live = outline(program)
    is_read_elsewhere = len(live.users[source]) > 1 or source in live.kept or source in live.checks
    if op != "*" or is_read_elsewhere or source in plan.known:
        return False
    return all(program.instructions[factor].dims.issuperset(instruction.detail) for factor in factors)
