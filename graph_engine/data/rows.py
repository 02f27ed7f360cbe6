"""Tables held as rows of text, as CSV files are."""

import csv
import gzip
import io
import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import numpy.typing as npt
import pandas as pd

from graph_engine.data.table import Grid, fold
from graph_engine.spec.labels import Label
from graph_engine.spec.model import Array
from graph_engine.support import limits
from graph_engine.support.errors import DataError
from graph_engine.support.files import unicode_encoding
from graph_engine.support.resources import display_path
from graph_engine.support.words import listing

Indices = npt.NDArray[np.intp]


@dataclass
class RowTable:
    """`cells` has the text of each column, and `lines` the line of the file that each row is on."""

    path: Path
    cells: dict[str, npt.NDArray[np.object_]]
    lines: Indices
    _keys: dict[str, tuple[Indices, list[str]]] = field(default_factory=dict)

    @property
    def columns(self) -> list[str]:
        return list(self.cells)

    def labels(self, key: str, where: Mapping[str, Sequence[Label]]) -> list[str]:
        codes, labels = self._key(key)
        return [labels[code] for code in pd.unique(codes[self._rows(where)]) if labels[code]]

    def grid(self, column: str, keys: Sequence[str], where: Mapping[str, Sequence[Label]]) -> Grid:
        rows = self._rows(where)
        axes, flat = {}, np.zeros(len(rows), np.intp)
        for key in keys:
            codes, labels = self._key(key)
            used, positions = np.unique(codes[rows], return_inverse=True)
            axes[key] = [labels[code] for code in used]
            if "" in axes[key]:
                row = rows[np.argmax(positions == axes[key].index(""))]
                raise DataError(f"{self._line(row)}: the {key} is empty. Fill it in, or remove the row.")
            flat = flat * len(used) + positions
        shape = [len(labels) for labels in axes.values()]
        limits.CELLS.check(math.prod(shape), display_path(self.path))
        self._refuse_repeats(rows, flat, keys)
        values = np.full(math.prod(shape), np.nan)
        values[flat] = self._numbers(column, rows)
        return Grid(axes, values.reshape(shape))

    def place(self, labels: Mapping[str, Label]) -> str:
        rows = self._rows({key: [label] for key, label in labels.items()})
        return self._line(rows[0]) if len(rows) else display_path(self.path)

    def _line(self, row: int) -> str:
        return f"{display_path(self.path)}:{self.lines[row]}"

    def _key(self, key: str) -> tuple[Indices, list[str]]:
        if key not in self._keys:
            codes, written = pd.factorize(self.cells[key])
            merged, labels = pd.factorize(np.array([fold(each) for each in written], dtype=object))
            self._keys[key] = merged[codes], list(labels)
        return self._keys[key]

    def _rows(self, where: Mapping[str, Sequence[Label]]) -> Indices:
        kept = np.ones(len(self.lines), bool)
        for key, wanted in where.items():
            codes, labels = self._key(key)
            folded = set(map(fold, wanted))
            kept &= np.array([label in folded for label in labels], bool)[codes]
        return np.flatnonzero(kept)

    def _refuse_repeats(self, rows: Indices, flat: Indices, keys: Sequence[str]) -> None:
        repeated = pd.Index(flat).duplicated()
        if repeated.any():
            second = int(np.argmax(repeated))
            first, row = rows[np.argmax(flat == flat[second])], rows[second]
            same = ", ".join(f"{key} {self.cells[key][row]}" for key in keys) or "the one value wanted"
            differing = [name for name, cells in self.cells.items() if cells[first] != cells[row]]
            hint = f' They differ in {listing(differing)}: if that is a key, name it in "over" or "select".'
            raise DataError(
                f"{self._line(row)}: this row and line {self.lines[first]} both give {same}. "
                f"Keep one.{hint if differing else ''}"
            )

    def _numbers(self, column: str, rows: Indices) -> Array:
        def number(row: int, text: str) -> float:
            try:
                if "_" not in text and math.isfinite(value := float(text)):
                    return value
            except ValueError:
                pass
            found = f'is "{text}", which is not a number' if text.strip() else "is empty"
            raise DataError(f"{self._line(row)}: {column} {found}. Write a number such as 0.25.")

        return np.fromiter(map(number, rows, self.cells[column][rows]), float, len(rows))


def read_csv(path: Path) -> RowTable:
    name = display_path(path)
    try:
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
            content = file.read(limits.TABLE_BYTES.value + 1)
        limits.TABLE_BYTES.check(len(content), name)
        reader = csv.reader(io.StringIO(content.decode(unicode_encoding(content)), newline=""))
        numbered = [(reader.line_num, row) for row in reader if any(row)]
    except UnicodeError:
        raise DataError(f"{name} is not UTF-8 text. Save it as CSV UTF-8.") from None
    except (OSError, EOFError, zlib.error, csv.Error) as error:
        raise DataError(f"Cannot read {name}: {error}. Save or copy it again.") from None
    if len(numbered) < 2:
        raise DataError(f"{name} has no rows. It needs a line of column names and then the values.")
    header = [fold(each) for each in numbered[0][1]]
    if twice := [each for each in header if each and header.count(each) > 1]:
        raise DataError(f'{name}:{numbered[0][0]}: two columns are called "{twice[0]}". Rename one.')
    for line, row in numbered:
        if len(row) != len(header):
            raise DataError(f"{name}:{line}: {len(row)} cells for {len(header)} columns. Check its commas.")
    cells = np.array([row for _, row in numbered[1:]], dtype=object)
    return RowTable(path, dict(zip(header, cells.T, strict=True)), np.array([line for line, _ in numbered[1:]]))
