"""Which values a rewritten program may round in its own way, and which must keep the digits that the model gives."""

from graph_engine.engine.program.instructions import DOUBT, Program, Twin

# The kernels whose result can jump when the last digit of an argument changes.
_JUMPS = frozenset(["<", "<=", ">", ">=", "==", "!=", "and", "or", "not", "floor", "ceil", "%", "random"])


def before_jumps(program: Program) -> frozenset[int]:
    """What any `floor` or comparison rests on. 10 - 10 * 0.9 is 1, but 10 * (1 - 0.9) is just below it."""
    return program.memo.keep("before jumps", lambda: _before_jumps(program))


def exact_values(program: Program) -> frozenset[int]:
    """The values whose last digit can matter.

    If the model reads `baseline(...)`, all can: in the baseline, a value less its twin must be exactly 0.
    """

    def find() -> frozenset[int]:
        if any(isinstance(instruction.detail, Twin) for instruction in program.instructions):
            return frozenset(range(len(program.instructions)))
        return before_jumps(program)

    return program.memo.keep("exact values", find)


def bookkeeping(program: Program) -> frozenset[int]:
    """The values that need not be exact, less those that only outputs rest on, where terms may be meant to cancel."""

    def find() -> frozenset[int]:
        for_outputs = set(program.needed(recording.value for recording in program.recordings.values()))
        for_balances = set(program.needed(carried.following for carried in program.carried))
        every_value = frozenset(range(len(program.instructions)))
        return every_value - exact_values(program) - (for_outputs - for_balances)

    return program.memo.keep("bookkeeping", find)


def _before_jumps(program: Program) -> frozenset[int]:
    results = [carried.following for carried in program.carried]
    results += [recording.value for name, recording in program.recordings.items() if not name.startswith(DOUBT)]
    arguments: list[int] = []
    for value in program.needed(results):
        op, args, _, _ = program.instructions[value]
        if op in _JUMPS:
            arguments += args
        elif op == "where":
            arguments.append(args[0])
        elif op == "present_value":
            # It counts whole birthdays within its last argument.
            arguments.append(args[-1])
    return frozenset(program.needed(arguments))
