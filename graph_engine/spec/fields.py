"""Reads the keys that several parts of a model share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn, TypeVar

from graph_engine.spec.diagnostics import Problems
from graph_engine.spec.expressions import Expression, ParseError, parse
from graph_engine.spec.labels import Dimension
from graph_engine.spec.merge import Entry, as_list
from graph_engine.spec.model import Column, Placement
from graph_engine.spec.source import Location
from graph_engine.support.words import listing, suggestion

_Key = TypeVar("_Key", bound=str)


class Unusable(Exception):
    """A part has a problem, already reported, that stops it from being built."""


@dataclass(frozen=True)
class Fields:
    """One part of a file being built. `what` names it in messages, as in 'edge "onset"'."""

    entry: Entry
    what: str
    dimensions: Mapping[str, Dimension | None]
    problems: Problems

    @property
    def data(self) -> Any:
        return self.entry.data

    @property
    def at(self) -> Location:
        return self.entry.at

    def fail(self, at: Location, message: str, hint: str) -> NoReturn:
        self.problems.error(at, message, hint)
        raise Unusable

    def given(self, *keys: str) -> dict[str, Any]:
        return {key: self.data[key] for key in keys if key in self.data}

    def about(self, name: str) -> dict[str, Any]:
        return {"id": name, "at": self.at, **self.given("label", "description", "unit", "source", "basis")}

    def one_of(self, keys: Sequence[_Key]) -> _Key:
        found = [key for key in keys if key in self.data]
        if len(found) == 1:
            return found[0]
        choices = listing((f'"{key}"' for key in keys), last="or")
        if found:
            self.fail(
                (self.at / found[1]).key,
                f"{self.what} has both {listing(found[:2])}",
                f"Give just one of {choices}.",
            )
        self.fail(self.at, f"{self.what} has no {choices}", "Add one.")

    def refuse(self, keys: Sequence[str], reason: str) -> None:
        """Report keys that would have no effect here."""
        for key in self.given(*keys):
            self.problems.error((self.at / key).key, f'"{key}" has no meaning in {self.what}', reason)

    def parse(self, written: str | float, at: Location, role: str) -> Expression:
        text = written if isinstance(written, str) else repr(written)
        try:
            return Expression(text, parse(text), at, role)
        except ParseError as error:
            self.fail(at.part(error.span), f"{error.message} in {role}", error.hint)

    def expression(self, key: str) -> Expression:
        noun = {"when": "condition", "from": "count", "initial": "initial balance", "derived": "value"}.get(key, key)
        return self.parse(self.data[key], self.at / key, f"the {noun.replace('_', '-')} of {self.what}")

    def optional(self, key: str) -> Expression | None:
        return self.expression(key) if key in self.data else None

    def dimension(self, name: str, at: Location) -> Dimension:
        if name not in self.dimensions:
            self.fail(
                at,
                f'unknown dimension "{name}" in {self.what}',
                suggestion(name, self.dimensions, "dimensions"),
            )
        if (found := self.dimensions[name]) is None:
            raise Unusable
        return found

    def over(self) -> tuple[str, ...]:
        names = as_list(self.data.get("over", []))
        return tuple(self.dimension(name, self.at / "over" / index).name for index, name in enumerate(names))

    def placement(self) -> Placement:
        labels = self.data.get("at", {})
        for name, label in labels.items():
            dimension = self.dimension(name, (self.at / "at" / name).key)
            if dimension.find(label) is None:
                hint = suggestion(str(label), dimension.labels, "labels")
                self.fail(self.at / "at" / name, f'"{label}" is not a label of {name}', hint)
        return Placement(labels=labels, shares=self.optional("shares"))

    def column(self, name: str) -> Column:
        over = self.over()
        for key, rule in self.data.get("fill", {}).items():
            at, keys = self.at / "fill" / key, ("country", "year", *over)
            if key not in keys:
                self.fail(at.key, f'{self.what} has no key "{key}" to fill', suggestion(key, keys, "keys"))
            ordered = key == "year" or (key != "country" and self.dimension(key, at).is_numeric)
            if isinstance(rule, str) and not ordered:
                self.fail(at, f'"{rule}" needs numeric labels, which {key} lacks', "Give a number to fill with.")
            if rule == "spread" and (key == "year" or self.data.get("quantity") != "count"):
                self.fail(
                    at,
                    "only counts are spread, and not over years",
                    'Add "quantity": "count" if they are counts.',
                )
        for key in self.data.get("select", {}):
            if key in over:
                self.fail(
                    (self.at / "select" / key).key,
                    f"{self.what} both selects and varies over {key}",
                    "Keep one.",
                )
        column = self.data.get("column", name)
        return Column(table=self.data["table"], column=column, over=over, **self.given("quantity", "select", "fill"))
