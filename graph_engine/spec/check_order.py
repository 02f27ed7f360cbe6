"""Checks the order of operations: a wrong order is this field's classic bug."""

from graph_engine.spec.build import Draft
from graph_engine.spec.check_references import item_place, numbered
from graph_engine.spec.diagnostics import Problems
from graph_engine.spec.expressions import Expression
from graph_engine.spec.graph import moving_names
from graph_engine.spec.model import Formula, Output, Spec, State
from graph_engine.spec.operations import Compute, Flow, Operation, Record
from graph_engine.spec.source import Location


def check_order(draft: Draft, problems: Problems) -> None:
    if len(draft.spec.operations) == len(draft.merged.operations) and draft.merged.complete:
        _check_reads(draft, problems)
        _check_records(draft, problems)


def _own_items(spec: Spec, operation: Operation) -> list[str]:
    """The items that exist. The others have been reported already."""
    if isinstance(operation, Compute):
        return [item for item in operation.items if isinstance(spec.nodes.get(item), Formula)]
    known = spec.edges if isinstance(operation, Flow) else spec.outputs if isinstance(operation, Record) else spec.nodes
    return [item for item in operation.items if item in known]


def _check_reads(draft: Draft, problems: Problems) -> None:
    spec = draft.spec
    first: dict[str, int] = {}
    for number, operation in numbered(draft):
        if isinstance(operation, Compute | Flow):
            for item in _own_items(spec, operation):
                first.setdefault(item, number)
    done: set[str] = set()

    def read(name: str, at: Location, role: str, number: int) -> None:
        if name in done:
            return
        if isinstance(spec.nodes.get(name), Formula):
            if name not in first:
                hint = f'Add it to a "compute" operation that comes before operation {number} reads it.'
                problems.error(at, f'{role} reads "{name}", which no operation computes', hint)
            else:
                later = spec.operations[first[name] - 1]
                spot = item_place(later, later.items.index(name)).position()
                hint = (
                    f"Operation {first[name]} computes it, at {spot.file}:{spot.line}. "
                    f"Compute it before operation {number} reads it."
                )
                problems.error(at, f'{role} reads "{name}" before it is computed', hint)
        elif name in spec.edges and name in first:
            hint = f"It gets the amount of the step before, and 0 at first. Operation {first[name]} runs it."
            problems.warning(at, f'{role} reads edge "{name}" before it runs', hint)

    def read_all(expressions: list[Expression], number: int) -> None:
        for expression in expressions:
            for name in expression.names:
                read(name.id, expression.place(name), expression.role, number)

    for number, operation in numbered(draft):
        read_all(operation.expressions(), number)
        items = _own_items(spec, operation)
        together = isinstance(operation, Flow) and operation.mode != "sequential"
        for item in items:
            if not (isinstance(operation, Record) and spec.outputs[item].derived):
                read_all(operation.item_expressions(spec, item), number)
            if isinstance(operation, Flow):
                read(spec.edges[item].origin, spec.edges[item].at / "from", f'edge "{item}"', number)
            if isinstance(operation, Compute | Flow) and not together:
                done.add(item)
        if together:
            done.update(items)


def _check_records(draft: Draft, problems: Problems) -> None:
    spec, recorded = draft.spec, dict[str, int]()
    moving = moving_names(spec)
    last_change: dict[str, int] = {}
    for number, operation in numbered(draft):
        if len(_own_items(spec, operation)) == len(operation.items):
            last_change |= dict.fromkeys(operation.changes(spec), number)
    for number, operation in numbered(draft):
        for item in _own_items(spec, operation) if isinstance(operation, Record) else []:
            at = item_place(operation, operation.items.index(item))
            if recorded.setdefault(item, number) != number:
                problems.error(
                    at,
                    f'output "{item}" is recorded twice',
                    f"Operation {recorded[item]} records it too. Keep one.",
                )
            if spec.outputs[item].counting != "plain":
                _check_counting(spec.outputs[item], spec, moving, problems)
                for name in spec.outputs[item].value.names:
                    if isinstance(spec.nodes.get(name.id), State) and last_change.get(name.id, 0) > number:
                        message = (
                            f'output "{item}" weights the balances at the end of a step, but is recorded before then'
                        )
                        problems.error(at, message, f"Record it after operation {last_change[name.id]}.")
                        break
    for output in spec.outputs.values():
        if output.id not in recorded and not output.derived:
            problems.error(output.at.key, f'output "{output.id}" is never recorded', 'Add it to a "record" operation.')
    if not draft.merged.sections["outputs"]:
        problems.warning(
            Location(spec.sources[-1]),
            "the model has no outputs, so it can only be extended",
            'Add "outputs".',
        )


def _check_counting(output: Output, spec: Spec, moving: set[str], problems: Problems) -> None:
    for name in output.value.names:
        if name.id in moving and not isinstance(spec.nodes.get(name.id), State):
            is_formula = isinstance(spec.nodes.get(name.id), Formula)
            problems.error(
                output.value.place(name),
                f'output "{output.id}" weights balances at the start and end of a step, and "{name.id}" is not one',
                "Write the states out here."
                if is_formula
                else 'Events take no such weight: move this part to "one_off".',
            )
    if isinstance(output.weights, tuple) and len(output.weights) != spec.time.steps + 1:
        message = f'output "{output.id}" has {len(output.weights)} weights for {spec.time.steps} steps'
        problems.error(
            output.at / "counting" / "weights",
            message,
            f"Give one for each time from 0 to {spec.time.steps}.",
        )
