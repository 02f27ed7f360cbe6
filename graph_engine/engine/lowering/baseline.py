"""`baseline(x)`: a twin of the instructions behind x, which reads the first scenario's parameters.

The twin varies with no scenario, so a batch works it out once, and a back end needs to know nothing of it.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from graph_engine.engine.program.history import Reason
from graph_engine.engine.program.instructions import Builder, Carried, Check, Instruction, Program, Twin


def in_baseline(builder: Builder, value: int, twins: dict[int, int] | None = None) -> int:
    """The twin of a value. What no parameter or balance reaches is its own twin, and so is a twin."""
    if twins is None:
        twins = {}
    for original in _behind(builder, [value], twins):
        instruction = builder.instructions[original]
        detail = Twin(instruction.detail) if _needs_a_twin(instruction) else instruction.detail
        args = tuple(twins[arg] for arg in instruction.args)
        twins[original] = builder.emit(instruction.op, args, instruction.dims, detail)
    return twins[value]


def _needs_a_twin(instruction: Instruction) -> bool:
    return instruction.op in ("parameter", "carried") and not isinstance(instruction.detail, Twin)


def _original_of(twin: Instruction) -> Instruction:
    return twin._replace(detail=twin.detail.key)


def twinned_parameters(program: Program) -> list[str]:
    """The parameters whose values in the first scenario a program reads."""
    keys = (instruction.detail for instruction in program.instructions if instruction.op == "parameter")
    return [str(key.key) for key in keys if isinstance(key, Twin)]


def _behind(builder: Builder, values: Iterable[int], done: Mapping[int, int]) -> list[int]:
    """The values and all that they rest on within a step, in order, but for those `done`."""
    reached = set()
    waiting = list(values)
    while waiting:
        value = waiting.pop()
        if value not in reached and value not in done:
            reached.add(value)
            waiting += builder.instructions[value].args
    return sorted(reached)


def carried_twins(builder: Builder, carried: Sequence[Carried]) -> list[Carried]:
    """What each twin of a carried value starts as and becomes, which may call for more twins."""
    originals = {builder.instructions[original.value]: original for original in carried}
    twins: dict[int, int] = {}
    twinned = []
    # The list of instructions grows as it is read.
    for value, instruction in enumerate(builder.instructions):
        if instruction.op == "carried" and isinstance(instruction.detail, Twin):
            original = originals[_original_of(instruction)]
            initial = in_baseline(builder, original.initial, twins)
            following = in_baseline(builder, original.following, twins)
            twinned.append(Carried(value, initial, following))
    return twinned


def twin_checks(builder: Builder, checks: Mapping[Check, Reason], scenario: str) -> dict[Check, Reason]:
    """The checks on all that has a twin, so that a broken baseline stops a run that does not ask for it."""
    twinned = {_original_of(leaf) for leaf in builder.instructions if isinstance(leaf.detail, Twin)}
    if not twinned:
        return {}
    # For each instruction, whether every parameter and carried value behind it has a twin already.
    covered: list[bool] = []
    for instruction in builder.instructions:
        if _needs_a_twin(instruction):
            covered.append(instruction in twinned)
        else:
            covered.append(all(covered[arg] for arg in instruction.args))
    twins: dict[int, int] = {}
    added = {}
    for check, reason in checks.items():
        if covered[check.value] and covered[reason.shown]:
            twin = check._replace(value=in_baseline(builder, check.value, twins))
            shown = in_baseline(builder, reason.shown, twins)
            if twin not in checks:
                fault = f'{reason.fault} in the scenario "{scenario}", which baseline(...) reads'
                added[twin] = replace(reason, fault=fault, shown=shown)
    return added
