"""What a program must work out, whatever its data: the live instructions and the checks that matter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from graph_engine.engine.program.essential_checks import essential_checks
from graph_engine.engine.program.instructions import Check, Program


@dataclass(frozen=True, eq=False)
class Outline:
    """`users` are the instructions that read each one. `kept` are read by a recording or the next step."""

    order: Sequence[int]
    checks: Mapping[int, Sequence[Check]]
    users: Mapping[int, Sequence[int]]
    kept: frozenset[int]


def outline(program: Program) -> Outline:
    if "outline" not in program.memo:
        recorded = [each.value for each in program.recordings.values()]
        checks: dict[int, list[Check]] = {}
        for check in essential_checks(program):
            checks.setdefault(check.value, []).append(check)
        order = program.needed([*checks, *recorded])
        users: dict[int, list[int]] = {value: [] for value in order}
        for value in order:
            for arg in set(program.instructions[value].args):
                users[arg].append(value)
        handed_on = [end for each in program.carried if each.value in users for end in (each.initial, each.following)]
        program.memo["outline"] = Outline(order, checks, users, frozenset([*recorded, *handed_on]))
    found: Outline = program.memo["outline"]
    return found
