"""Warns of what is legal but seldom meant."""

from graph_engine.spec.build import Draft
from graph_engine.spec.check_references import item_place, numbered
from graph_engine.spec.diagnostics import Problems
from graph_engine.spec.graph import reachable_states
from graph_engine.spec.model import Formula, Spec, State, Store
from graph_engine.spec.operations import Age, Clear, Flow


def check_structure(draft: Draft, problems: Problems) -> None:
    # With parts missing, these would be echoes of the errors that left them out.
    if draft.complete:
        _check_edges(draft, problems)
        _check_nodes(draft.spec, problems)
        _check_ageing(draft, problems)


def _check_edges(draft: Draft, problems: Problems) -> None:
    run: dict[str, tuple[int, Flow]] = {}
    for number, operation in numbered(draft):
        if isinstance(operation, Flow):
            for index, item in enumerate(operation.items):
                before, earlier = run.setdefault(item, (number, operation))
                if before != number and not (operation.when and earlier.when):
                    hint = f"Operation {before} runs it too. Remove one."
                    problems.warning(item_place(operation, index), f'edge "{item}" runs twice in a step', hint)
    for name, edge in draft.spec.edges.items():
        if name not in run:
            problems.warning(edge.at / "id", f'edge "{name}" never runs', 'Add it to a "flow" operation, or remove it.')


def _check_nodes(spec: Spec, problems: Problems) -> None:
    on_edges = {surrogate.id for edge in spec.edges.values() if (surrogate := spec.via(edge))}
    cleared = {item for operation in spec.operations if isinstance(operation, Clear) for item in operation.items}
    reachable = reachable_states(spec)
    for name, node in spec.nodes.items():
        at = node.at / "id"
        if isinstance(node, Formula) and node.kind == "surrogate" and name not in on_edges:
            hint = "Give its name alone as an edge's probability, rate or weight, or make it a formula."
            problems.warning(at, f'surrogate "{name}" is on no edge', hint)
        elif isinstance(node, Store) and name not in cleared and not node.cumulative:
            hint = 'Add a "clear" operation, or say "cumulative": true.'
            problems.warning(at, f'store "{name}" is never cleared, so it grows from step to step', hint)
        elif isinstance(node, State) and name not in reachable:
            problems.warning(
                at,
                f'nobody can reach state "{name}"',
                'Give it an "initial" balance or an edge that leads to it.',
            )


def _check_ageing(draft: Draft, problems: Problems) -> None:
    spec = draft.spec
    aged: dict[str, dict[str, Age]] = {}
    for operation in spec.operations:
        if isinstance(operation, Age) and operation.along in spec.dimensions:
            along = aged.setdefault(operation.along, {})
            for index, item in enumerate(operation.items):
                earlier = along.setdefault(item, operation)
                if earlier is not operation and not (operation.when and earlier.when):
                    problems.warning(item_place(operation, index), f'"{item}" ages twice in a step', "Remove one.")
            width, length = spec.dimensions[operation.along].width, spec.time.step_length
            if operation.along == "age" and width and abs(width - length) > 1e-9 and not operation.when:
                problems.warning(
                    operation.at / "do",
                    f"people get {width:g} years older in each step of {length:g} years",
                    'Age them less often with "when", or give the age groups the width of a step.',
                )
    for state in spec.nodes_of(State):
        for name in state.over:
            if state.ages and (name in aged or name == "age") and state.id not in aged.get(name, {}):
                at = next(iter(aged[name].values())).at / "states" if aged.get(name) else state.at / "id"
                hint = 'Add it to an "age" operation, or say "ages": false on the state.'
                problems.warning(at, f'state "{state.id}" never moves along {name}', hint)
