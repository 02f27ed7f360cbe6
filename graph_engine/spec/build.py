"""Builds a model from merged JSON. A part with a problem is left out, so that the rest can be checked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from types import MappingProxyType
from typing import Any, TypeVar

from graph_engine.spec.build_values import build_dimension, build_parameter, build_scenario, build_time
from graph_engine.spec.diagnostics import Problems
from graph_engine.spec.expressions import KEYWORDS, Expression
from graph_engine.spec.fields import Fields, Unusable
from graph_engine.spec.functions import CLOCKS, FUNCTIONS, Function
from graph_engine.spec.labels import Dimension
from graph_engine.spec.merge import Entry, Merged, as_list
from graph_engine.spec.model import (
    MEASURES,
    Edge,
    Formula,
    Input,
    Node,
    Output,
    Scenario,
    Spec,
    State,
    Store,
    Time,
)
from graph_engine.spec.operations import OPERATIONS, Birth, Clear, Migrate, Operation, Record
from graph_engine.spec.source import Location

_Part = TypeVar("_Part")
# The columns of a result, which a dimension's column would collide with.
_COLUMNS = ("country", "scenario", "output", "value", "draw", "unit")
_MOST_DIMENSIONS = 28


@dataclass(frozen=True)
class Draft:
    """A model that may have holes. `unusable` names the parts left out, and `complete` says there are none."""

    spec: Spec
    merged: Merged
    unusable: frozenset[str]
    complete: bool
    function_bodies: Mapping[str, Expression]


def build(merged: Merged, problems: Problems) -> Draft:
    dimensions: dict[str, Dimension | None] = {}
    unusable: set[str] = set()
    bodies: dict[str, Expression] = {}

    def attempt(entry: Entry, what: str, make: Callable[[Fields], _Part]) -> _Part | None:
        try:
            return make(Fields(entry, what, dimensions, problems)) if entry.sound else None
        except Unusable:
            return None

    def section(key: str, make: Callable[[str, Fields], _Part]) -> dict[str, _Part | None]:
        parts = {}
        for name, entry in merged.sections[key].items():
            noun = entry.data.get("kind") if key == "nodes" else key.removesuffix("s")
            parts[name] = attempt(entry, f'{noun} "{name}"', partial(make, name))
        unusable.update(name for name, part in parts.items() if part is None)
        return parts

    def function(name: str, part: Fields) -> Function:
        if name in FUNCTIONS or name in ("negative", *KEYWORDS):
            part.fail(part.at.key, f'"{name}" is a built-in function', "Choose another name.")
        bodies[name] = part.expression("value")
        return Function(name, tuple(part.data["of"]), part.data.get("description", ""), "cell", bodies[name].text)

    _check_names(merged, problems)
    dimensions.update(section("dimensions", build_dimension))
    parameters = section("parameters", build_parameter)
    nodes = _usable(section("nodes", _node))
    outputs = _usable(section("outputs", _output))
    operations = [attempt(entry, f"operation {n}", _operation) for n, entry in enumerate(merged.operations, 1)]
    time = attempt(merged.settings["time"], '"time"', build_time) if "time" in merged.settings else Time()
    scenarios = _usable(section("scenarios", lambda name, part: build_scenario(name, part, parameters)))
    spec = Spec(
        name=merged.setting("name", ""),
        title=merged.setting("title", ""),
        description=merged.setting("description", ""),
        source=merged.setting("source", ""),
        time=time or Time(),
        countries=tuple(as_list(merged.setting("countries", []))),
        dimensions=_usable(dimensions),
        parameters=_usable(parameters),
        functions=_usable(section("functions", function)),
        nodes=nodes,
        edges=_usable(section("edges", _edge)),
        operations=(),
        outputs=outputs,
        scenarios=scenarios or {"baseline": Scenario(id="baseline", at=Location(merged.sources[-1]))},
        decision=merged.setting("decision", {}),
        correlations=tuple(merged.setting("correlations", ())),
        document=merged.document(),
        sources=tuple(merged.sources),
        table_folders=tuple(dict.fromkeys(merged.folders)),
    )
    spec = replace(spec, operations=_with_defaults([each for each in operations if each], spec))
    complete = merged.complete and not unusable and all(operations) and time is not None
    return Draft(spec, merged, frozenset(unusable), complete, bodies)


def _usable(parts: Mapping[str, _Part | None]) -> Mapping[str, _Part]:
    return MappingProxyType({name: part for name, part in parts.items() if part is not None})


def _check_names(merged: Merged, problems: Problems) -> None:
    """Dimensions, parameters, nodes and edges all appear in expressions, so they share one set of names."""
    taken = dict.fromkeys(CLOCKS, "a clock") | dict.fromkeys(KEYWORDS, "an operator")
    for key in ("dimensions", "parameters", "nodes", "edges"):
        for count, (name, entry) in enumerate(merged.sections[key].items()):
            at = entry.at / "id" if key in ("nodes", "edges") else entry.at.key
            if name in taken:
                problems.error(at, f'"{name}" is already the name of {taken[name]}', "Choose another name.")
            elif key == "dimensions" and name in _COLUMNS:
                problems.error(at, f'"{name}" is a column of every result', "Choose another name.")
            elif key == "dimensions" and count == _MOST_DIMENSIONS:
                problems.error(at, f"a model has at most {_MOST_DIMENSIONS} dimensions", "Join some into one.")
            taken[name] = f"{'an' if key == 'edges' else 'a'} {key.removesuffix('s')}"


def _node(name: str, part: Fields) -> Node:
    kind, about = part.data["kind"], part.about(name)
    if kind == "state":
        if "initial" not in part.data:
            part.refuse(("at", "shares"), 'It places the people of "initial", and there are none.')
        initial = part.optional("initial")
        return State(**about, over=part.over(), initial=initial, placement=part.placement(), **part.given("ages"))
    if kind == "store":
        return Store(**about, over=part.over(), **part.given("cumulative"))
    if kind == "input":
        return Input(**about, column=part.column(name), year=part.optional("year"))
    return Formula(**about, kind=kind, value=part.expression("value"))


def _edge(name: str, part: Fields) -> Edge:
    measure, kind = part.one_of(MEASURES), part.data.get("kind", "move")
    if measure == "weight" and kind == "move":
        hint = 'Give a "probability" or a "rate", or add "kind": "tally".'
        part.fail((part.at / measure).key, f"{part.what} moves people, so it cannot have a weight", hint)
    return Edge(
        **part.about(name),
        kind=kind,
        origin=part.data["from"],
        target=part.data["to"],
        measure=measure,
        number=part.expression(measure),
        placement=part.placement(),
    )


def _output(name: str, part: Fields) -> Output:
    about = part.about(name) | part.given("better")
    if part.one_of(("value", "derived")) == "derived":
        part.refuse(("over_time", "discount", "timing", "counting", "one_off"), "Put it on the outputs that it reads.")
        return Output(**about, value=part.expression("derived"), derived=True)
    if "over_time" not in part.data:
        hint = 'Add "over_time": "sum" if its years add up, like deaths, or "last" or "mean" if not, like population.'
        part.fail(part.at.key, f"{part.what} does not say whether its years add up", hint)
    if part.data["over_time"] != "sum":
        part.refuse(("counting", "one_off"), "It is for outputs whose years add up.")
    counting = part.data.get("counting", "plain")
    weights: Expression | tuple[float, ...] | None = None
    if isinstance(counting, dict):
        written, at, counting = counting["weights"], part.at / "counting" / "weights", "weights"
        weights = (
            tuple(written) if isinstance(written, list) else part.parse(written, at, f"the weights of {part.what}")
        )
    return Output(
        **about,
        value=part.expression("value"),
        counting=counting,
        weights=weights,
        one_off=part.optional("one_off"),
        discount=part.optional("discount"),
        **part.given("over_time", "timing"),
    )


def _operation(part: Fields) -> Operation:
    kind = OPERATIONS[part.data["do"]]
    own: dict[str, Any] = part.given("note", "mode", "along", "oldest")
    if kind is Migrate:
        measure = part.one_of(("rate", "count"))
        own |= {"measure": measure, "number": part.expression(measure)}
    elif kind is Birth:
        own |= {
            "count": part.expression("from"),
            "placement": part.placement(),
            "is_placed": "at" in part.data,
        }
    return kind(at=part.at, items=tuple(as_list(part.data.get(kind.list_key, []))), when=part.optional("when"), **own)


def _with_defaults(operations: list[Operation], spec: Spec) -> tuple[Operation, ...]:
    """Write out what a bare `record`, a bare `clear` and a `birth` with no age stand for."""
    named = {item for each in operations if isinstance(each, Record) for item in each.items}
    filled = []
    for operation in operations:
        if isinstance(operation, Record) and not operation.items:
            rest = tuple(name for name, output in spec.outputs.items() if name not in named and not output.derived)
            operation = replace(operation, items=rest)
        elif isinstance(operation, Clear) and not operation.items:
            operation = replace(operation, items=tuple(each.id for each in spec.nodes_of(Store) if not each.cumulative))
        elif isinstance(operation, Birth):
            state, placement = spec.nodes.get(operation.items[0]), operation.placement
            if isinstance(state, State) and "age" in state.over and not operation.is_placed:
                labels = dict(zip(["age"], spec.dimensions["age"].labels, strict=False))
                operation = replace(operation, placement=replace(placement, labels=labels))
        filled.append(operation)
    return tuple(filled)
