"""What the engine asks of a table, whatever file it is in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from graph_engine.spec.labels import Label
from graph_engine.spec.model import Array


@dataclass(frozen=True)
class Grid:
    """One column, with an axis for each key. `axes` has the table's own labels; NaN marks no row."""

    axes: dict[str, list[str]]
    values: Array


class Table(Protocol):
    """Column names and labels are compared in the form that `fold` gives."""

    @property
    def path(self) -> Path: ...

    @property
    def columns(self) -> Sequence[str]: ...

    def labels(self, key: str, where: Mapping[str, Sequence[Label]]) -> list[str]:
        """The distinct labels of a key column, in the rows whose labels are among `where`."""

    def grid(self, column: str, keys: Sequence[str], where: Mapping[str, Sequence[Label]]) -> Grid:
        """A column of the rows whose labels are among `where`, with an axis for each key, in order."""

    def place(self, labels: Mapping[str, Label]) -> str:
        """Where the row with these labels is, for a message: the file, and the line if it has lines."""


def fold(label: Label) -> str:
    """A label or column name in the form in which it is compared.

    >>> fold(" Female "), fold("2019.0"), fold(5)
    ('female', '2019', '5')
    """
    text = " ".join(str(label).split()).casefold()
    whole, point, rest = text.partition(".")
    return whole if point and whole.lstrip("-").isdigit() and not rest.strip("0") else text
