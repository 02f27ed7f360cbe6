"""Reads a column for a list of countries and years, as one array on the model's dimensions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from graph_engine.data.align import Misfit, fit_axis
from graph_engine.data.catalog import WORLD_CODE, Catalog
from graph_engine.data.table import Grid, Table, fold
from graph_engine.spec.labels import Dimension, Label
from graph_engine.spec.model import Array, Column
from graph_engine.support import limits
from graph_engine.support.errors import DataError
from graph_engine.support.resources import display_path
from graph_engine.support.words import listing, spans, suggestion

_LIMITS = {"probability": (0, 1), "rate": (0, np.inf)}


@dataclass(frozen=True)
class Use:
    """A file that a run read, for which countries, and what was assumed to fit it. No path means none had them."""

    table: str
    path: Path | None
    countries: tuple[str, ...]
    notes: tuple[str, ...] = ()
    borrowed: bool = False


@dataclass(frozen=True)
class Reading:
    """`values` has the axes year, country and then the column's `over`; the first two may have length 1."""

    values: Array
    uses: tuple[Use, ...]


def read_column(
    column: Column,
    catalog: Catalog,
    countries: Sequence[str],
    years: Sequence[int],
    dimensions: Mapping[str, Dimension],
) -> Reading:
    """`years` may repeat and be in any order. Every country needs the table unless `fill` covers it."""
    groups: dict[tuple[Path | None, bool], list[str]] = {}
    tables: dict[Path, Table] = {}
    for country in countries:
        table, owner = catalog.source(column.table, country) or (None, country)
        groups.setdefault((table.path if table else None, owner != country), []).append(country)
        if table:
            tables[table.path] = table
    distinct = Dimension("year", tuple(sorted(set(years))))
    over = [dimensions[name] for name in column.over]
    parts, uses = [], []
    for (path, borrowed), members in groups.items():
        if path is None:
            stand_in = float(column.fill["country"])
            values, notes = np.full([1] * (2 + len(over)), stand_in), [f"{column.column} set to {stand_in:g}"]
        elif borrowed and column.quantity == "count":
            raise DataError(
                f'{listing(members)} cannot borrow the counts in "{column.table}". Give its own with --data.'
            )
        else:
            values, notes = _read(tables[path], column, [WORLD_CODE] if borrowed else members, distinct, over)
        parts.append(values)
        uses.append(Use(column.table, path, tuple(members), tuple(notes), borrowed))
    by_year = any(len(part) > 1 for part in parts)
    by_country = len(parts) > 1 or parts[0].shape[1] > 1
    shape = (len(years) if by_year else 1, len(countries) if by_country else 1, *map(len, over))
    limits.CELLS.check(np.prod(shape, dtype=float), f'The table "{column.table}" for this run')
    steps = [distinct.positions[year] for year in years]
    whole = np.empty(shape)
    for part, members in zip(parts, groups.values(), strict=True):
        chosen = slice(None) if len(parts) == 1 else [countries.index(country) for country in members]
        whole[:, chosen] = part[steps] if len(part) > 1 else part
    return Reading(whole, tuple(uses))


def _read(
    table: Table, column: Column, countries: list[str], years: Dimension, over: list[Dimension]
) -> tuple[Array, list[str]]:
    name, file = fold(column.column), display_path(table.path)
    counts = column.quantity == "count"
    axes = [years, Dimension("country", tuple(countries)), *over]
    present = [axis for axis in axes if fold(axis.name) in table.columns]
    needed = [
        name,
        *map(fold, column.select),
        *(fold(axis.name) for axis in over if counts and len(axis) > 1),
    ]
    for missing in (each for each in needed if each not in table.columns):
        raise DataError(f'{file} has no column "{missing}". {suggestion(missing, table.columns, "columns")}')
    where: dict[str, Sequence[Label]] = {fold(key): [label] for key, label in column.select.items()}
    if "country" in table.columns:
        where["country"] = countries
    if "year" in where:
        present = [axis for axis in present if axis is not years]
    grid = table.grid(name, [fold(axis.name) for axis in present], where)
    if not grid.values.size or np.isnan(grid.values).all():
        chosen = listing(f"{key} {listing(labels, most=3)}" for key, labels in where.items())
        raise DataError(f'{file} has no rows with {chosen}. Add them, or correct "select".')
    _check_values(table, column, grid, where)
    values = grid.values
    notes = [f"the same for every {axis.name}" for axis in over if axis not in present and len(axis) > 1]
    # Years come last, so that a whole year is held or interpolated, on the model's own labels.
    for position, axis in reversed(list(enumerate(present))):
        key = fold(axis.name)
        fill = None if key == "country" else column.fill.get(axis.name)
        try:
            fit = fit_axis(values, position, grid.axes[key], axis, fill, counts=counts and axis is not years)
        except Misfit as misfit:
            raise DataError(f"{table.place({key: misfit.label})}: {misfit}") from None
        # A number fills the labels missing from a series, not a series that is missing altogether.
        absent = isinstance(fill, int | float) and np.isnan(values).all(axis=position, keepdims=True)
        values = np.where(absent, np.nan, fit.values) if np.any(absent) else fit.values
        notes += fit.notes
    _refuse_gaps(values, present, grid, file, column)
    return values.reshape([len(axis) if axis in present else 1 for axis in axes]), notes


def _check_values(table: Table, column: Column, grid: Grid, where: Mapping[str, Sequence[Label]]) -> None:
    low, high = _LIMITS.get(column.quantity, (-np.inf, np.inf))
    bad = (grid.values < low) | (grid.values > high) | np.isinf(grid.values)
    if bad.any():
        cell = tuple(np.argwhere(bad)[0])
        labels = {key: own[index] for (key, own), index in zip(grid.axes.items(), cell, strict=True)}
        value = grid.values[cell]
        hint = (
            "If it is a percentage or a rate per 100,000, divide it by 100 or 100,000." if value > 1 else "Correct it."
        )
        raise DataError(
            f"{table.place({key: each[0] for key, each in where.items()} | labels)}: {column.column} is {value:g}"
            f"{' for ' if labels else ''}{', '.join(f'{key} {label}' for key, label in labels.items())}, "
            f"which cannot be a {column.quantity}. {hint}"
        )


def _refuse_gaps(values: Array, axes: list[Dimension], grid: Grid, file: str, column: Column) -> None:
    gaps = np.isnan(values)
    if not gaps.any():
        return
    cell = np.argwhere(gaps)[0]
    where = ""
    if "country" in (names := [axis.name for axis in axes]):
        country = names.index("country")
        where = f" in {axes[country].labels[cell[country]]}"
        gaps = gaps.take([cell[country]], country)
    for position, axis in enumerate(axes):
        whole = np.moveaxis(gaps, position, 0).reshape(gaps.shape[position], -1).all(axis=1)
        if whole.any() and not (whole.all() and _matches(axis, grid)):
            lacking = [label for label, flag in zip(axis.labels, np.ravel(whole), strict=True) if flag]
            own = grid.axes[fold(axis.name)]
            shown = spans(map(float, lacking)) if axis.is_numeric else listing(lacking)
            has = spans(map(float, own)) if all(each.isdecimal() for each in own) else listing(own)
            other = "choose other years with --years, " if axis.name == "year" else ""
            raise DataError(
                f"{file} has no {column.column} for {axis.name} {shown}{where}. It has {axis.name} {has}. "
                f'Add the rows, {other}or say what stands in for them with "fill" on the input.'
            )
    place = ", ".join(f"{axis.name} {axis.labels[index]}" for axis, index in zip(axes, cell, strict=True))
    raise DataError(f"{file} has no {column.column} for {place}. Add the row.")


def _matches(axis: Dimension, grid: Grid) -> bool:
    """Whether any of the table's labels is one of the axis's."""
    own = grid.axes[fold(axis.name)]
    return any(map(axis.covered_by, own)) if axis.is_numeric else bool(set(own) & set(map(fold, axis.labels)))
