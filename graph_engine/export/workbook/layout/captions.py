"""Says what each quantity is, in the model's own words, from the history of its program."""

import itertools
import operator
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

from graph_engine.engine.program.history import Binding, Evaluation
from graph_engine.engine.program.instructions import Twin
from graph_engine.export.workbook.cells.expansion import Expansion
from graph_engine.spec.language.expressions import Expression
from graph_engine.spec.model.definitions import Input, Spec, State
from graph_engine.spec.model.dependency_graphs import output_key
from graph_engine.spec.reading.composing.rewriting import expression_keys
from graph_engine.spec.reading.merged import AMOUNT_KEYS

_AFTER = {"migrate": "migration", "age": "ageing", "birth": "births", "advance": "moving on", "clear": "clearing"}
_MOMENTS = {0: "start", 0.5: "middle", 1: "end"}
_OUTPUT = output_key("")
# The key under which the engine carries its headcount.
_EVERYONE = "<people>"


@dataclass(frozen=True)
class Caption:
    """`labels` name the cell of a value that has dimensions. An unnamed working has the title of what it `serves`."""

    title: str
    expression: str = ""
    labels: str = ""
    serves: str = ""

    @property
    def heading(self) -> str:
        """The title with its labels."""
        return f"{self.title} ({self.labels})" if self.labels else self.title


def title_of(spec: Spec, name: str) -> str:
    """What the author calls a part of the model, or one item of an output."""
    if name.startswith(_OUTPUT):
        output, _, item = name.removeprefix(_OUTPUT).partition(" item ")
        title = spec.outputs[output].title if output in spec.outputs else output
        return f"{title}: {title_of(spec, item)}" if item else title
    part = spec.nodes.get(name) or spec.edges.get(name) or spec.parameters.get(name)
    if name in spec.edges and spec.written_name(name) != name:
        edge = spec.edges[name]
        route = f" to {spec.nodes[edge.target].title}" if edge.target in spec.nodes else ""
        return f"{edge.label or spec.written_name(name)}, from {spec.nodes[edge.origin].title}{route}"
    return part.title if part else name


def as_written(spec: Spec, expression: Expression) -> str:
    """An expression in its author's words. A short model's amounts and tunnels are resolved into other words."""
    path = expression.at.path
    keys = [key for key in path[2:] if key in AMOUNT_KEYS] if path[:1] == ("outputs",) else []
    if not keys and not any(name.id in spec.generated for name in expression.names):
        return expression.text
    if not keys and not (path and path[-1] in expression_keys()):
        return expression.text
    try:
        written = reduce(operator.getitem, path, expression.at.source.data)
    except (LookupError, TypeError):
        return expression.text
    if isinstance(written, dict | list):
        return expression.text
    return f"{keys[0]}: {written}" if keys else str(written)


class Captions:
    """`named` are the quantities that the model has a word for, which deserve cells of their own."""

    def __init__(self, expansion: Expansion) -> None:
        self.expansion = expansion
        self.calculation = expansion.calculation
        self.spec = expansion.setup.spec
        self.named: set[int] = set()
        self._captions: dict[int, Caption] = {}

        lowered = expansion.setup.lowered
        bindings = (*lowered.before_start, *lowered.history)
        for number, caption in itertools.chain(self._of_leaves(), self._of_bindings(bindings)):
            self._describe(number, caption, is_named=True)
        for binding in bindings:
            for evaluation in binding.evaluations:
                self._describe_parts(evaluation, title_of(self.spec, binding.name))

    def __getitem__(self, quantity: int) -> Caption:
        """A quantity's caption."""
        return self._captions.get(quantity, Caption("Working"))

    def put(self, quantity: int, caption: Caption) -> None:
        """Give a quantity a caption, in place of any other."""
        self._captions[quantity] = caption

    def pass_back(self, quantities: Sequence[int]) -> None:
        """Caption each working by the first thing that it leads to."""
        described = set(self._captions)
        notes = self.calculation.notes
        for reader in reversed(quantities):
            caption = self[reader]
            serves = caption.serves or caption.title
            for quantity in set(self.calculation[reader].args) - described:
                if quantity in notes:
                    self._captions[quantity] = Caption(notes[quantity], f"for {serves}", caption.labels, serves)
                else:
                    self._captions[quantity] = Caption(f"Working for {serves}", "", caption.labels, serves)

    def cells(self, number: int) -> Iterator[tuple[int, str]]:
        """Each quantity of an instruction, with the labels of its cell."""
        program = self.expansion.program
        dims = [name for name in program.sizes if name in program.instructions[number].dims]
        labels = itertools.product(*map(self._labels, dims))
        return zip(self.expansion.of[number].ravel().tolist(), map(", ".join, labels), strict=True)

    def _labels(self, name: str) -> list[str]:
        dimension = self.spec.dimensions.get(name)
        if dimension is None:
            purpose = name.strip("<>").partition(" ")[2]
            return [f"{purpose} {place}" for place in range(self.expansion.program.sizes[name])]
        if dimension.is_numeric and not dimension.is_path:
            return [f"{name} {label:g}" for label in dimension.labels]
        return list(map(str, dimension.labels))

    def _describe(self, number: int, caption: Caption, *, is_named: bool) -> None:
        for quantity, labels in self.cells(number) if number in self.expansion.of else ():
            if quantity not in self._captions:
                self._captions[quantity] = Caption(caption.title, caption.expression, labels, caption.serves)
                if is_named:
                    self.named.add(quantity)

    def _of_leaves(self) -> Iterator[tuple[int, Caption]]:
        """Tables, parameters, and the values that one cycle hands to the next."""
        program = self.expansion.program
        for number in self.expansion.of:
            op, _, _, key = program.instructions[number]
            if op == "input" and isinstance(node := self.spec.nodes[key[0]], Input):
                when = ", later in the cycle" if len(key) > 2 else ", at the start" if key[1] else ""
                yield number, Caption(node.title + when, f"column {node.column.column} of table {node.column.table}")
            elif op == "random":
                yield number, Caption("Random number", "made by the engine from the model's seed")
            elif op == "parameter" and not isinstance(key, Twin) and self.spec.parameters[key].choices:
                yield number, Caption(f"Code of {key}", "a number that stands for the label chosen")
        for carried in program.carried:
            key = program.instructions[carried.value].detail
            name = key.key if isinstance(key, Twin) else key
            title = self._carried_title(name)
            title += " in the first scenario" if isinstance(key, Twin) else ""
            yield carried.value, Caption(f"{title}, at the start of the cycle")
            if name == _EVERYONE or isinstance(self.spec.nodes.get(str(name)), State):
                yield carried.following, Caption(f"{title}, at the end of the cycle")

    def _carried_title(self, key: Hashable) -> str:
        if key == _EVERYONE:
            return "People in all states"
        if not isinstance(key, str):
            return "Lagged value"
        return key.strip("<>").capitalize() if key.startswith("<") else title_of(self.spec, key)

    def _of_bindings(self, bindings: Iterable[Binding]) -> Iterator[tuple[int, Caption]]:
        for binding in bindings:
            title = title_of(self.spec, binding.name)
            texts = [self._text(binding, evaluation) for evaluation in binding.evaluations]
            match binding.cause:
                case "compute":
                    yield binding.value, Caption(title, *texts[:1])
                case "flow":
                    yield from self._of_flow(binding, title)
                case "out" | "in":
                    yield binding.value, Caption(f"{title} after {title_of(self.spec, binding.edge)}")
                case "opening" if texts:
                    yield binding.evaluations[0].value, Caption(f"{title} at the start of the run", texts[0])
                case "parameter":
                    yield binding.value, Caption(title, binding.name)
                case "record":
                    yield from self._of_readings(binding, title)
                case cause if cause in _AFTER:
                    yield binding.value, Caption(f"{title} after {_AFTER[cause]}", *texts[:1])

    def _of_flow(self, binding: Binding, title: str) -> Iterator[tuple[int, Caption]]:
        edge = self.spec.edges[binding.name]
        origin = title_of(self.spec, edge.origin)
        evaluation = binding.evaluations[0]
        text = self._text(binding, evaluation)
        yield evaluation.value, Caption(f"{title}: {edge.measure}", text)
        if binding.share is not None:
            yield binding.share, Caption(f"{title}: share of {origin} in a cycle")
        if binding.person_time is not None:
            discounted = ", discounted to the cycle's start" if edge.discount else ""
            yield binding.person_time, Caption(f"Person-years in {origin}{discounted}")
        yield binding.value, Caption(title, f"{edge.measure}: {text}")

    def _of_readings(self, binding: Binding, title: str) -> Iterator[tuple[int, Caption]]:
        output = self.spec.outputs.get(binding.name.removeprefix(_OUTPUT).partition(" item ")[0])
        for reading in binding.readings:
            moment = _MOMENTS.get(reading.moment, "middle")
            if output and output.discount:
                rate = output.discount.text
                yield reading.discount, Caption(f"Discount factor to the cycle's {moment}", f"at the rate {rate}")
                text = as_written(self.spec, reading.evaluation.expression)
                yield reading.evaluation.value, Caption(f"{title}, before discounting from the {moment}", text)

    def _text(self, binding: Binding, evaluation: Evaluation) -> str:
        """What the engine added has only the engine's own text."""
        added = self.spec.generated.get(binding.name)
        if added and not added.route_of:
            return evaluation.expression.text
        return as_written(self.spec, evaluation.expression)

    def _describe_parts(self, evaluation: Evaluation, title: str) -> None:
        waiting = [evaluation.term]
        while waiting:
            term = waiting.pop()
            waiting += term.parts
            text = evaluation.expression.text[slice(*term.tree.span)]
            self._describe(term.value, Caption(f"Part of {title}", text, serves=title), is_named=False)
