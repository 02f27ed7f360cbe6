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
    """The instructions that the recordings and the essential checks rest on."""
    return program.memo.keep("outline", lambda: _outline(program))


def _outline(program: Program) -> Outline:
    checks: dict[int, list[Check]] = {}
    for check in essential_checks(program):
        checks.setdefault(check.value, []).append(check)
    kept = {recording.value for recording in program.recordings.values()}
    order = program.needed([*checks, *kept])
    users: dict[int, list[int]] = {value: [] for value in order}
    for value in order:
        for arg in set(program.instructions[value].args):
            users[arg].append(value)
    for carried in program.carried:
        if carried.value in users:
            kept |= {carried.initial, carried.following}
    return Outline(order, checks, users, frozenset(kept))
