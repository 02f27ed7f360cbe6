"""Puts off arrivals that end a step until the next step starts.

Births are a sum over the whole population, and then they are added at age 0. If nothing follows, that takes a second
pass over the state for the sake of a few cells. So the state and its arrivals are handed on apart, and the next step
adds them in the pass that it makes anyway. The addition is the same one, and so are its digits.
"""

from collections import Counter
from dataclasses import replace

from graph_engine.engine.program.essential_checks import essential_checks
from graph_engine.engine.program.instructions import Builder, Carried, Instruction, Program, Recording
from graph_engine.engine.program.live_instructions import outline
from graph_engine.engine.program.rounding import bookkeeping


def with_late_arrivals(program: Program) -> Program:
    """A program with the same totals. It is the same program if no arrivals can be put off."""
    late = _ending_with_arrivals(program)
    if not late:
        return program
    successors = {program.instructions[following] for following in late.values()}
    builder = Builder()
    new: list[int] = []
    # The balance and the arrivals that each of those states is now handed.
    handed: dict[int, tuple[int, int]] = {}
    for value, (op, args, dims, detail) in enumerate(program.instructions):
        new_args = tuple(new[arg] for arg in args)
        if value in late:
            successor = program.instructions[late[value]]
            arrival_dims = program.instructions[successor.args[1]].dims
            balance = builder.emit(op, (), dims, detail)
            arrivals = builder.emit(op, (), arrival_dims, ("arrivals", detail))
            handed[value] = balance, arrivals
            new.append(builder.add_at(balance, arrivals, dict(successor.detail)))
        elif op == "sum" and program.instructions[args[0]] in successors:
            new.append(_summed_apart(builder, builder.instructions[new_args[0]], frozenset(detail)))
        else:
            new.append(builder.emit(op, new_args, dims, detail))

    carried = []
    for value, initial, following in program.carried:
        if value not in late:
            carried.append(Carried(new[value], new[initial], new[following]))
            continue
        balance, arrivals = handed[value]
        next_balance, next_arrivals = builder.instructions[new[following]].args
        nobody = builder.constant(0, builder.dims(arrivals))
        carried += [Carried(balance, new[initial], next_balance), Carried(arrivals, nobody, next_arrivals)]
    return replace(
        program,
        instructions=tuple(builder.instructions),
        carried=tuple(carried),
        checks=tuple(check._replace(value=new[check.value]) for check in essential_checks(program)),
        recordings={name: Recording(new[value], weights) for name, (value, weights) in program.recordings.items()},
    )


def _ending_with_arrivals(program: Program) -> dict[int, int]:
    """The successor of each balance whose last change is an `add_at` that only sums read."""
    live = outline(program)
    collectable = bookkeeping(program)
    other_uses = Counter(carried.following for carried in program.carried)
    other_uses.update(recording.value for recording in program.recordings.values())
    other_uses.update(live.checks.keys())
    late = {}
    for value, _, following in program.carried:
        op, _, _, positions = program.instructions[following]
        if op != "add_at" or value not in live.users or following not in collectable or other_uses[following] > 1:
            continue
        readers = [program.instructions[user] for user in live.users[following]]
        if all(reader.op == "sum" and reader.dims.isdisjoint(dict(positions)) for reader in readers):
            late[value] = following
    return late


def _summed_apart(builder: Builder, addition: Instruction, over: frozenset[str]) -> int:
    """The sum of an `add_at`, as the sum of its balance and the sum of its arrivals."""
    balance, arrivals = addition.args
    in_every_cell = builder.expand(arrivals, addition.dims.difference(dict(addition.detail)))
    return builder.cell("+", builder.reduce("sum", balance, over), builder.reduce("sum", in_every_cell, over))
