"""The leaves of a tree: parameters with their sources, and table cells with their files."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from graph_engine.analysis.explain.trace import Branch, Trace, about, figure, place_of
from graph_engine.analysis.explain.view import View
from graph_engine.data.align import rows_for
from graph_engine.data.table import fold
from graph_engine.engine.inputs import years_read
from graph_engine.engine.parameters import read_changes
from graph_engine.spec.labels import Dimension, Label, parse_band
from graph_engine.spec.model import Array, Column, Input, Parameter
from graph_engine.support.resources import display_path
from graph_engine.support.words import counted

_MOST_ROWS = 6


def parameter(view: View, item: Parameter) -> Branch:
    setup, cell = view.replay.setup, tuple(view.cell[name] for name in item.over)
    scenario = view.spec.scenarios[setup.scenarios[0]]

    def read(array: Array) -> float | str:
        return item.choices[int(array[cell])] if item.choices else float(array[cell])

    def sets(changes: Mapping[str, Array]) -> bool:
        return item.id in changes and not np.isnan(changes[item.id][cell])

    value, changes = read(setup.parameters[item.id][0, 0, 0]), read_changes(view.spec, setup.settings.changes)
    own = "its table's value" if item.value is None else f"the model's {figure(read(item.value))}"
    if vouched := "; ".join(filter(None, [item.basis, item.source])):
        own += f" ({vouched})"
    notes: list[str] = []
    if sets(scenario.changes):
        beaten = f" and the {figure(read(changes[item.id]))} set for this run" if sets(changes) else ""
        notes = [f"set by scenario {scenario.id} ({place_of(scenario.at)}), in place of {own}{beaten}"]
    elif sets(changes):
        notes = [f"set for this run, in place of {own}"]
    facts = about(item, "parameter")
    if notes:
        # They vouch for the model's value, not for this one.
        facts |= {"basis": "", "source": ""}
    elif item.column:
        notes = table_cells(view, item.column, view.spec.time.start, float(value))
    return Branch(Trace(item.id, value, view.labels, notes=tuple(notes), **facts), key=view.in_step(0).key(item))


def table_input(view: View, node: Input, value: float) -> Branch:
    year = years_read(view.spec, node)[view.step]
    notes = [f"reads the year {node.year.text}, which is {year}"] if node.year else []
    notes += table_cells(view, node.column, year, value)
    return Branch(Trace(node.id, value, view.labels, notes=tuple(notes), **about(node, "input")), key=view.key(node))


@dataclass(frozen=True)
class _Row:
    """A row of a table by its own labels, with its number and the weight that this has in the value."""

    labels: Mapping[str, str]
    number: float
    weight: float = 1
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Axis:
    """The table's `own` labels for one key, and the label at `position` of the model's that is wanted."""

    own: Sequence[str]
    wanted: Dimension
    position: int
    fill: str | float | None
    counts: bool


def table_cells(view: View, column: Column, year: int, value: float) -> list[str]:
    """The rows that gave a value, and what was assumed to fit them to the model's cell."""
    setup = view.replay.setup
    country = setup.countries[0]
    if (found := setup.catalog.source(column.table, country)) is None:
        return [f'{country} has no table "{column.table}", so the model\'s "fill" stands in']
    table, owner = found
    where: dict[str, Label] = {fold(key): label for key, label in column.select.items()}
    if "country" in table.columns:
        where["country"] = owner
    over = [(view.spec.dimensions[name], view.cell[name]) for name in column.over]
    timed = [] if "year" in where else [(Dimension("year", (year,)), 0)]
    keyed = [(each, position) for each, position in (*timed, *over) if fold(each.name) in table.columns]
    grid = table.grid(fold(column.column), [fold(each.name) for each, _ in keyed], {k: [v] for k, v in where.items()})
    counts = column.quantity == "count"
    axes = [
        _Axis(grid.axes[fold(each.name)], each, position, column.fill.get(each.name), counts and each.name != "year")
        for each, position in keyed
    ]
    rows = _rows(grid.values, axes)
    # Name rows only if they give the very number that the run used.
    if not rows or not math.isclose(sum(row.number * row.weight for row in rows), value, rel_tol=1e-9):
        return [f"{display_path(table.path)}: {column.column}"]
    lines = []
    for row in rows[:_MOST_ROWS]:
        if row.labels.keys() >= grid.axes.keys():
            labels = {**where, **row.labels}
            keys = ", ".join(f"{key} {owner if key == 'country' else label}" for key, label in labels.items())
            lines.append(f"{table.place(labels)}: {column.column} = {figure(row.number)}{keys and ' for '}{keys}")
        else:
            lines.append(f"{display_path(table.path)} has no such row")
    if len(rows) > _MOST_ROWS:
        lines.append(f"and {counted(len(rows) - _MOST_ROWS, 'more row')}")
    lines += dict.fromkeys(note for row in rows for note in row.notes)
    lines += [f"the same for every {each.name}" for each, _ in over if fold(each.name) not in table.columns]
    return lines + ([f"the world's value stands in for {country}"] if owner != country else [])


def _rows(values: Array, axes: Sequence[_Axis]) -> list[_Row]:
    """The rows behind one cell. The first axis is fitted last, as it is when a table is read."""
    if not axes:
        return [] if np.isnan(values) else [_Row({}, float(values))]
    axis, name = axes[0], axes[0].wanted.name
    label = axis.wanted.labels[axis.position]

    def under(index: int, weight: float = 1, note: str = "") -> list[_Row]:
        notes = (note,) if note else ()
        return [
            _Row({fold(name): axis.own[index], **row.labels}, row.number, row.weight * weight, notes + row.notes)
            for row in _rows(values[index], axes[1:])
        ]

    def band(index: int, share: float, count: int) -> str:
        if share != 1:
            return f"the count for {name} {axis.own[index]} is shared evenly: {name} {label} gets 1/{1 / share:.0f}"
        if axis.own[index] == fold(label) and count == 1:
            return ""
        if axis.counts:
            return f"these rows add up to the group {name} {label}" if count > 1 else ""
        return f"the value for {name} {axis.own[index]} stands for {name} {label}"

    matches = rows_for(axis.own, axis.wanted, counts=axis.counts, spread=axis.fill == "spread")[axis.position]
    matches = [(index, share) for index, share in matches if under(index)]
    if matches or axis.fill in (None, "spread"):
        return [row for index, share in matches for row in under(index, share, band(index, share, len(matches)))]
    present = [index for index in range(len(axis.own)) if under(index)]
    if not isinstance(axis.fill, str):
        note = f'the model\'s "fill" gives {figure(axis.fill)} for {name} {label}'
        return [_Row({}, axis.fill or 0, notes=(note,))] if present else []
    starts = sorted((found.start, index) for index in present if (found := parse_band(axis.own[index])))
    before = [each for each in starts if each[0] <= float(label)][-1:]
    after = [each for each in starts if each[0] > float(label)][:1]
    if axis.fill == "interpolate":
        if not (before and after):
            return []
        (low, first), (high, second) = before + after
        share = (float(label) - low) / (high - low)
        note = f"{name} {label} is interpolated, {share:.4g} of the way from {axis.own[first]} to {axis.own[second]}"
        return under(first, 1 - share, note) + under(second, share, note)
    nearest = before or (after if axis.fill == "nearest" else [])
    return [row for _, index in nearest for row in under(index, 1, f"{name} {axis.own[index]} is held for {label}")]
