"""Finds each country's tables in the data folders."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import platformdirs

from graph_engine.data.arrays import ArrayTable
from graph_engine.data.rows import read_csv
from graph_engine.data.table import Table, fold
from graph_engine.support.errors import DataError, UsageError
from graph_engine.support.resources import WORLD, display_path
from graph_engine.support.words import listing

WORLD_CODE = "WLD"
# A country with the world's demography would be the world, so these are never borrowed.
DEMOGRAPHY = ("population", "mortality", "fertility", "indicators", "migration")
READERS: Mapping[str, Callable[[Path], Table]] = {".npz": ArrayTable, ".csv": read_csv, ".csv.gz": read_csv}


def user_folder() -> Path:
    """Where `data import` writes by default."""
    return Path(os.environ.get("GRAPH_ENGINE_DATA") or platformdirs.user_data_path("graph-engine", appauthor=False))


class Catalog:
    """The tables of `--data` folders, a model's own, the user's and the embedded default, in that order."""

    def __init__(self, given: Sequence[Path] = (), beside_model: Sequence[Path] = (), *, borrow: bool = False) -> None:
        for folder in given:
            if not folder.is_dir():
                raise UsageError(f"{folder} is not a folder. Give --data the folder that holds the tables.")
        self.folders = list(dict.fromkeys([*given, *beside_model, user_folder(), WORLD]))
        self.borrow = borrow
        self._guarded = set(beside_model) - set(given)
        self._opened: dict[tuple[Path, str], Table | None] = {}
        self._countries: dict[Path, frozenset[str] | None] = {}

    def tables(self, name: str) -> Iterator[Table]:
        """Each folder's table of this name. A file is opened only when the search reaches it."""
        for folder in self.folders:
            if (folder, name) not in self._opened:
                self._opened[folder, name] = self._open(folder, name)
            if table := self._opened[folder, name]:
                yield table

    def countries(self, table: Table) -> frozenset[str] | None:
        """The countries in a table, or None if it has no country column and so holds for any."""
        if table.path not in self._countries:
            found = frozenset(map(str.upper, table.labels("country", {}))) if "country" in table.columns else None
            self._countries[table.path] = found
        return self._countries[table.path]

    def find(self, name: str, country: str) -> Table | None:
        """The first table of this name that has the country."""
        return next(
            (each for each in self.tables(name) if (held := self.countries(each)) is None or country in held),
            None,
        )

    def source(self, name: str, country: str) -> tuple[Table, str] | None:
        """The table and the country whose rows to read: its own, or the world's rates if it may borrow."""
        if table := self.find(name, country):
            return table, country
        if self.borrow and name not in DEMOGRAPHY and (table := self.find(name, WORLD_CODE)):
            return table, WORLD_CODE
        return None

    def _open(self, folder: Path, name: str) -> Table | None:
        try:
            files = sorted(folder.iterdir()) if folder.is_dir() else []
        except OSError as error:
            raise DataError(f"Cannot read the folder {folder}: {error.strerror}. Check its permissions.") from None
        found = [
            (path, read) for path in files for ending, read in READERS.items() if fold(path.name) == fold(name + ending)
        ]
        if len(found) > 1:
            raise DataError(f'{listing(display_path(path) for path, _ in found)} are all the table "{name}". Keep one.')
        for path, read in found:
            if folder in self._guarded and not path.resolve().is_relative_to(folder.resolve()):
                raise DataError(
                    f"{display_path(path)} is a link that leaves the model's folder. Give its folder with --data."
                )
            return read(path)
        return None
