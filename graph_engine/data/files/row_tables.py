"""Tables held as rows of text, as CSV files are."""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt

from graph_engine.data.files.code_pages import as_central_european, may_be_garbled, without_stray
from graph_engine.data.files.split_numbers import split_number
from graph_engine.data.labels.numerals import BadNumber, Cells, currency_of, is_blank, read_numbers
from graph_engine.data.labels.places import AmbiguousPlace
from graph_engine.data.labels.spelling import date_fault, tidy, tidy_country
from graph_engine.data.table import Grid, fold
from graph_engine.spec.model.definitions import Array
from graph_engine.spec.model.dimensions import Label
from graph_engine.support import limits
from graph_engine.support.errors import DataError
from graph_engine.support.resources import display_path
from graph_engine.support.words import listing

Indices = npt.NDArray[np.intp]


def factorize(cells: Cells) -> tuple[Indices, list[Any]]:
    """The distinct cells in order of appearance, and the position of each cell among them."""
    positions = defaultdict[Any, int](itertools.count().__next__)
    return np.fromiter(map(positions.__getitem__, cells.tolist()), np.intp, len(cells)), list(positions)


@dataclass(eq=False)
class RowTable:
    """`lines` has the line of the file that each row is on.

    `cells` has each column under its `written` name, and under any other name that it answers to. `across` is the
    key whose labels stood across the top of the file, and `is_guessed` says that its encoding had to be inferred.
    `header` is where its headings are, under its `titles`. A heading in `repeated` or a country in `disputed` is a
    fault only for a run that reads it. `regions` are the groups of countries among its places.
    """

    path: Path
    cells: dict[str, Cells]
    lines: Indices
    written: tuple[str, ...]
    separator: str = ","
    notes: list[str] = field(default_factory=list)
    across: str = ""
    is_guessed: bool = False
    header: str = ""
    titles: tuple[str, ...] = ()
    repeated: Mapping[str, str] = field(default_factory=dict)
    disputed: Mapping[str, tuple[int, str]] = field(default_factory=dict)
    regions: frozenset[str] = frozenset()
    # A first column with no heading, as R and pandas write the names of rows.
    row_names: Cells | None = None
    _keys: dict[str, tuple[Indices, list[str]]] = field(default_factory=dict, init=False)
    _parsed: dict[tuple[str, bytes, bool], Array] = field(default_factory=dict, init=False)

    @property
    def columns(self) -> list[str]:
        return list(self.cells)

    def labels(self, key: str, where: Mapping[str, Sequence[Label]]) -> list[str]:
        codes, labels = self._key(key)
        used = list(dict.fromkeys(codes[self._rows(where)].tolist()))
        # These may become a model's groups, and then nothing would show that they were misread.
        for code in used if self.is_guessed and key != "country" else ():
            if may_be_garbled(labels[code]):
                raise self._not_unicode(key, int(np.argmax(codes == code)), "may be garbled")
            if (other := as_central_european(labels[code])) != labels[code]:
                self.notes.append(f'"{labels[code]}" is "{other}" if the file is Central European: save it as UTF-8')
        return [labels[code] for code in used if labels[code]]

    def grid(
        self, column: str, keys: Sequence[str], where: Mapping[str, Sequence[Label]], *, gaps: bool = False
    ) -> Grid:
        rows = self._rows(where)
        if fault := self.repeated.get(self.heading(column)):
            raise DataError(fault)
        if "country" in where:
            for country in (each for each in map(fold, where["country"]) if each in self.disputed):
                row, fault = self.disputed[country]
                raise DataError(f"{self._line(row)}: {fault}. Correct the name or the code.")
            # A row with no country may be meant for the country above it, as under merged cells.
            for row in self._rows({**where, "country": [""]})[:1]:
                self._refuse_label("country", row)
        axes, flat = {}, np.zeros(len(rows), np.intp)
        for key in keys:
            codes, labels = self._key(key)
            used, positions = np.unique(codes[rows], return_inverse=True)
            axes[key] = [labels[code] for code in used]
            for position, label in enumerate(axes[key]):
                if not label or (key == "age" and date_fault(key, label)):
                    self._refuse_label(key, rows[np.argmax(positions == position)])
            limits.CELLS.check(math.prod(map(len, axes.values())), display_path(self.path))
            flat = flat * len(used) + positions
        shape = [len(labels) for labels in axes.values()]
        self._refuse_repeats(rows, flat, keys)
        values = np.full(math.prod(shape), np.nan)
        if (key_of_values := (column, rows.tobytes(), gaps)) not in self._parsed:
            self._parsed[key_of_values] = self._numbers(column, rows, gaps)
        values[flat] = self._parsed[key_of_values]
        blanks = np.zeros(len(values), bool)
        blanks[flat] = np.isnan(values[flat])
        return Grid(axes, values.reshape(shape), blanks.reshape(shape) if blanks.any() else None)

    def labels_with_values(self, key: str, column: str, where: Mapping[str, Sequence[Label]]) -> set[str]:
        (codes, labels), rows = self._key(key), self._rows(where)
        codes, cells = codes[rows], self.cells[column][rows]
        # A label's first row nearly always has a value, and then its other rows need no look.
        firsts = zip(*np.unique(codes, return_index=True), strict=True)
        found = {code for code, row in firsts if not is_blank(cells[row])}
        rest = ~np.isin(codes, list(found))
        found |= {code for code, cell in zip(codes[rest], cells[rest].tolist(), strict=True) if not is_blank(cell)}
        return {labels[code] for code in found}

    def heading(self, column: str) -> str:
        """The written name of a column."""
        return next((name for name in self.written if self.cells[name] is self.cells[column]), column)

    def texts(self, column: str, where: Mapping[str, Sequence[Label]]) -> list[str]:
        self._key(column)
        written = (" ".join(str(each).split()) for each in factorize(self.cells[column][self._rows(where)])[1])
        return list(dict.fromkeys(filter(None, written)))

    def place(self, labels: Mapping[str, Label]) -> str:
        rows = self._rows({key: [label] for key, label in labels.items() if key in self.cells})
        return self._line(rows[0]) if len(rows) else display_path(self.path)

    def _line(self, row: int) -> str:
        return f"{display_path(self.path)}:{self.lines[row]}"

    def _key(self, key: str) -> tuple[Indices, list[str]]:
        if key not in self._keys:
            if key not in self.cells:
                raise DataError(f'{display_path(self.path)} has no column "{key}". Add it.')
            if fault := self.repeated.get(self.heading(key)):
                raise DataError(fault)
            codes, distinct = factorize(self.cells[key])
            written = ["" if each != each else each for each in distinct]
            if self.is_guessed:
                self._refuse_strays(key, [str(each).strip() for each in written], codes)
            tidied = self._countries(written, codes) if key == "country" else [tidy(key, each) for each in written]
            merged, labels = factorize(np.array(tidied, dtype=object))
            self._keys[key] = merged[codes], list(labels)
        return self._keys[key]

    def _countries(self, written: list[Label], codes: Indices) -> list[str]:
        found: list[str] = []
        try:
            found.extend(tidy_country(each, written) for each in written)
        except AmbiguousPlace as error:
            raise DataError(f"{self._line(int(np.argmax(codes == len(found))))}: the country {error}") from None
        # Two letters could as well be the user's own regions.
        if short := [f"{a} as {b.upper()}" for a, b in zip(written, found, strict=True) if len(fold(a)) == 2 < len(b)]:
            self.notes.append(f"read {listing(short, most=3)}")
        return found

    def _refuse_strays(self, key: str, written: list[str], codes: Indices) -> None:
        distinct = set(written)
        for code, label in enumerate(written):
            if other := without_stray(label, distinct):
                raise self._not_unicode(key, int(np.argmax(codes == code)), f'is "{other}" with a stray character')

    def _not_unicode(self, key: str, row: int, fault: str) -> DataError:
        return DataError(
            f'{self._line(row)}: the file is not UTF-8, and the {key} "{self.cells[key][row]}" {fault}. '
            "Check the row, and save the file as CSV UTF-8 or .xlsx."
        )

    def _refuse_label(self, key: str, row: int) -> None:
        fault = date_fault(key, fold(self.cells[key][row]))
        shown = fault and fault.replace(fold(self.cells[key][row]), str(self.cells[key][row]).strip(), 1)
        raise DataError(f"{self._line(row)}: {shown or f'the {key} is empty. Fill it in, or remove the row.'}")

    def _rows(self, where: Mapping[str, Sequence[Label]]) -> Indices:
        kept = np.ones(len(self.lines), bool)
        for key, wanted in where.items():
            codes, labels = self._key(key)
            folded = {tidy(key, label) for label in wanted}
            kept &= np.array([label in folded for label in labels], bool)[codes]
        return np.flatnonzero(kept)

    def _refuse_repeats(self, rows: Indices, flat: Indices, keys: Sequence[str]) -> None:
        if len(flat) and np.bincount(flat).max() > 1:
            repeated = np.ones(len(flat), bool)
            repeated[np.unique(flat, return_index=True)[1]] = False
            second = int(np.argmax(repeated))
            first, row = rows[np.argmax(flat == flat[second])], rows[second]
            same = ", ".join(f"{key} {self.cells[key][row]}" for key in keys) or "the one value wanted"
            differing = [name for name in self.written if self.cells[name][first] != self.cells[name][row]]
            hint = f' They differ in {listing(differing)}: if that is a key, name it in "over" or "select".'
            raise DataError(
                f"{self._line(row)}: this row and line {self.lines[first]} both give {same}. "
                f"Keep one.{hint if differing else ''}"
            )

    def _numbers(self, column: str, rows: Indices, gaps: bool) -> Array:
        if self.separator == "," and not self.across and (heading := self.heading(column)) in self.written:
            own = {name: self.cells[name] for name in self.written}
            if split := split_number(own, heading, rows.tolist()):
                raise DataError(f"{self._line(split[0])}: {split[1]}")
        if currency := next(filter(None, map(currency_of, self.cells[column][rows[:20]])), ""):
            self.notes.append(f"its amounts are in {currency}")
        try:
            return read_numbers(self.cells[column], rows, self.cells.values, separator=self.separator, gaps=gaps)
        except BadNumber as error:
            cell = f"the value for {self.across} {self.cells[self.across][error.row]}" if self.across else column
            raise DataError(f"{self._line(error.row)}: {cell} {error}") from None
