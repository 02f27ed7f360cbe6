"""Fits the tidy tables of an analysis on one screen."""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

from graph_engine.analysis.common.tidy import Columns
from graph_engine.export.names import scenario_label, with_scenario_labels
from graph_engine.export.screen.layout import WIDTH, blocks, filled, fitted_table, height, least_width, plain_width
from graph_engine.export.text import is_figure, rounded_text
from graph_engine.spec.model.definitions import Spec
from graph_engine.support.words import listing

if TYPE_CHECKING:
    import pandas as pd

_ACRONYMS = {each: each.upper() for each in ("icer", "evpi", "evppi", "evsi", "sd")} | {"wtp": "willingness to pay"}
_FEWEST_ROWS = 5


@dataclass(frozen=True, eq=False)
class Glance:
    """A table as a first screen shows it.

    The values of the columns `under` become headings over their rows. Each set of `spare` columns goes in turn,
    while the table is too wide. One with no rows is left off the screen. With `ranked`, the first rows under
    each heading are those that matter. `whole` is the length of the table that it is a part of.
    """

    caption: str
    rows: "Columns | pd.DataFrame"
    under: tuple[str, ...] = ()
    spare: tuple[tuple[str, ...], ...] = ()
    ranked: bool = False
    # The outputs that it keeps, if it leaves some out.
    outputs: tuple[str, ...] = ()
    # A sentence about a column, which goes when the column does.
    notes: Mapping[str, str] = field(default_factory=dict)
    whole: int = 0

    @cached_property
    def columns(self) -> list[tuple[str, Sequence[Any]]]:
        """Each column's name and its cells, as Python's own numbers and text."""
        return [(str(name), column.tolist()) for name, column in self.rows.items()]

    @property
    def length(self) -> int:
        return len(self.columns[0][1]) if self.columns else 0


def heading_words(column: str) -> str:
    """A column's name in words. What follows a space in it is an id or a label, and stays as it is."""
    name, space, rest = column.partition(" ")
    return " ".join(_ACRONYMS.get(word, word) for word in name.split("_")) + space + rest


def cell_text(cell: Any) -> str:
    """None is a blank, and so is pandas' missing whole number."""
    return rounded_text(cell) if isinstance(cell, float) else "" if repr(cell) in ("None", "<NA>") else str(cell)


def fitted_tables(tables: Mapping[str, Glance], spec: Spec, lines: int) -> str:
    """The longest tables are cut until all fit in `lines`."""
    longest = min(max((each.length for each in tables.values()), default=0), lines)

    @cache
    def text(most: int) -> str:
        return blocks(_text(name, glance, spec, most) for name, glance in tables.items())

    sizes = range(_FEWEST_ROWS, max(longest, _FEWEST_ROWS) + 1)
    if height(text(sizes[-1])) <= lines:
        return text(sizes[-1])
    fitting = bisect.bisect(sizes, lines, key=lambda most: height(text(most)))
    return text(sizes[max(fitting - 1, 0)])


def _text(name: str, glance: Glance, spec: Spec, most: int) -> str:
    caption, rows, whole = filled(with_scenario_labels(glance.caption, spec)), _first_rows(glance, most), glance.whole
    cells = {name: [cell_text(column[row]) for row in rows] for name, column in glance.columns}
    if "scenario" in cells:
        cells["scenario"] = [scenario_label(spec, each) for each in cells["scenario"]]
    table, dropped = _table(cells, glance, spec, is_short=len(rows) <= 6)
    left_out = [f"{whole - len(rows):,} of {whole:,} rows"] * (len(rows) < whole)
    left_out += [f"the column{'s' * (len(dropped) > 1)} {listing(dropped)}"] * bool(dropped)
    pointer = f"Not shown: {'; '.join(left_out)}. See --table {name}." * bool(left_out)
    notes = [text for column, text in glance.notes.items() if heading_words(column) not in dropped]
    return "\n".join([caption, table, *map(filled, filter(None, [*notes, pointer]))])


def _first_rows(glance: Glance, most: int) -> Sequence[int]:
    under = [column for name, column in glance.columns if name in glance.under]
    if not under or glance.length <= most:
        return range(min(glance.length, most))
    headings = list(zip(*under, strict=True))
    rows = list(range(len(headings)))
    if glance.ranked:
        share, seen = max(most // len(set(headings)), 2), defaultdict[object, Iterator[int]](itertools.count)
        rows = [row for row in rows if next(seen[headings[row]]) < share]
    # A heading has all its rows or none, unless it is the first.
    whole = [row for row in rows[:most] if headings[row] != headings[rows[most]]] if len(rows) > most else rows
    return whole or rows[:most]


def _table(cells: dict[str, list[str]], glance: Glance, spec: Spec, *, is_short: bool) -> tuple[str, list[str]]:
    """The text, and the columns that there was no room for."""
    headings = list(map(", ".join, zip(*(cells.pop(each) for each in glance.under if each in cells), strict=True)))
    cells, dropped = {name: column for name, column in cells.items() if any(column)}, []

    def parts() -> tuple[list[str], list[tuple[str, ...]], list[int]]:
        words = [index for index, column in enumerate(cells.values()) if not all(map(is_figure, column))]
        header = [name if name in spec.parameters else heading_words(name) for name in cells]
        return header, list(zip(*cells.values(), strict=True)), words

    for spare in glance.spare:
        # A short table can afford to break a few labels over two lines.
        if least_width(*parts()) > WIDTH or plain_width(*parts()[:2]) > WIDTH + 12 * is_short:
            dropped += [heading_words(each) for each in spare if cells.pop(each, None)]
    # The last column often gives the verdict, so it stays.
    while least_width(*parts()) > WIDTH and len(cells) > 2:
        del cells[name := list(cells)[-2]]
        dropped.append(heading_words(name))
    header, rows, left = parts()
    headings = [with_scenario_labels(each, spec) for each in headings]
    starts = itertools.accumulate((len(list(run)) for _, run in itertools.groupby(headings)), initial=0)
    return fitted_table(header, rows, left, {at: headings[at] for at in starts if at < len(headings)}), dropped
