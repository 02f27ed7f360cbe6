"""Makes a table of named columns: the other names that each answers to, and which gives the country."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from graph_engine.data.files.country_columns import find_countries
from graph_engine.data.files.delimited_text import Sheet
from graph_engine.data.files.row_tables import Indices, RowTable
from graph_engine.data.labels.numerals import Cells
from graph_engine.data.table import fold
from graph_engine.support import limits
from graph_engine.support.errors import DataError
from graph_engine.support.resources import display_path

_OTHER_HEADS = {
    "sex": ("gender", "sex_name"),
    "age": ("age_group", "agegroup", "agegrp", "age_band", "age_years", "age_name", "ages"),
    "year": ("calendar_year", "yr"),
}
# How statistical offices head the columns of a life table.
_LIFE_TABLE_HEADS = {
    "qx": re.compile(r"[n15]?_?q_?x|death_probability(?:_\w)?|probability_of_(?:dying|death)(?:_\w+)?"),
    "mx": re.compile(r"[n15]?_?m_?x|central_(?:death_rate|rate_of_mortality)\w*"),
    "ex": re.compile(r"e_?x"),
}
_LIFE_TABLE_AGE = re.compile(r"x|exact_age|age_x|age_interval|age_in_years")
# A life table has both lx and Lx, and may have both dx and Dx.
_CASED = re.compile(r"n?[ld]\(?x\)?")
_FOOTNOTE = re.compile(r" ?(?:\[[^]]*\]|[*†‡]+)$")


def from_sheet(path: Path, sheet: Sheet, notes: list[str], plain: Cells | None = None) -> RowTable:
    """`plain` is all the rows, if the caller has a quicker way to them than the sheet's."""
    grid, lines = _rows(sheet) if plain is None else (plain, np.arange(2, 2 + len(plain)))
    columns = list(zip(sheet.headings, grid.T, strict=True))
    return from_columns(path, f"{sheet.name}:{sheet.line}", columns, lines, sheet.separator, notes, sheet.titles)


def _rows(sheet: Sheet) -> tuple[Cells, Indices]:
    cells, lines, most = list[object](), list[int](), limits.CELLS.value
    for line, row in sheet.rows:
        lines.append(line)
        cells += row
        if len(cells) > most:
            limits.CELLS.check(len(cells), sheet.name)
    return np.fromiter(cells, object, len(cells)).reshape(len(lines), len(sheet.names)), np.array(lines, np.intp)


def from_columns(
    path: Path,
    header: str,
    columns: Sequence[tuple[str, Cells]],
    lines: Indices,
    separator: str = "",
    notes: Sequence[str] = (),
    titles: Sequence[str] = (),
) -> RowTable:
    """`columns` have their headings as written, and `header` says where those are."""
    if not len(lines):
        raise DataError(f"{display_path(path)} has no rows. It needs a line of column names and then the values.")
    cells: dict[str, Cells] = {}
    repeated: dict[str, str] = {}
    for heading, column in columns:
        name = fold(heading)
        if name in cells and _CASED.fullmatch(name):
            first = next(each.strip() for each, _ in columns if fold(each) == name)
            if first != heading.strip():
                cells[first], cells[heading.strip()] = cells.pop(name), column
                continue
        if name in cells:
            repeated[name] = f'{header}: two columns are called "{name}". Rename one.'
        elif name:
            cells[name] = column
    for key in repeated.keys() & {"country", *_OTHER_HEADS}:
        raise DataError(repeated[key])
    written = tuple(cells)
    _add_other_names(cells, header)
    places = find_countries(cells)
    if places.column is not None:
        cells["country"] = places.column
    return RowTable(
        path,
        cells,
        lines,
        written,
        separator,
        [*notes, *places.notes],
        header=header,
        titles=tuple(titles),
        repeated=repeated,
        disputed=places.disputed,
        regions=places.regions,
        row_names=None if fold(columns[0][0]) else columns[0][1],
    )


def plain_name(heading: str) -> str:
    return re.sub(r"[ ./()-]+", "_", _FOOTNOTE.sub("", heading)).strip("_")


def _add_other_names(cells: dict[str, Cells], header: str) -> None:
    plain = {name: plain_name(name) for name in cells}
    for name, other in plain.items():
        if name[0].isalpha():
            cells.setdefault(re.sub(r"[ ./()-]+", "_", name).strip("_"), cells[name])
            cells.setdefault(other, cells[name])
    for key, heads in _OTHER_HEADS.items():
        found = [head for head in heads if head in cells]
        if found and key not in cells:
            if len(found) > 1:
                raise DataError(f'{header}: "{found[0]}" or "{found[1]}" could be the {key}. Rename one to "{key}".')
            cells[key] = cells[found[0]]
    for key, pattern in (*_LIFE_TABLE_HEADS.items(), ("age", _LIFE_TABLE_AGE)):
        found = [name for name, other in plain.items() if pattern.fullmatch(other)]
        # Beside N(x), M(x) is an actuary's commutation column and no death rate.
        if (
            len(found) == 1
            and not (key == "mx" and "n_x" in cells)
            and (key != "age" or "qx" in cells or "mx" in cells)
        ):
            cells.setdefault(key, cells[found[0]])
