"""Fits one axis of a table to the labels that a model wants: bands, gaps and the rules that fill them.

A rate for a band is repeated at each of the model's labels in the band, and counts are added up into the model's
groups. Throughout, the axis being fitted comes first, and a "series" is the values along it at one cell of the others.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from graph_engine.data.fitting.filling import fill_notes, from_neighbours
from graph_engine.data.fitting.matching_rows import (
    LabelMisfit,
    RowShares,
    bands_of,
    is_curve,
    matches_by_name,
    points_between,
    rows_for,
)
from graph_engine.spec.model.definitions import Array
from graph_engine.spec.model.dimensions import Band, Dimension
from graph_engine.support.words import listing

__all__ = ["FittedAxis", "fit_axis", "rows_for"]


@dataclass(frozen=True)
class FittedAxis:
    """Values on the model's labels, NaN where the table has none, and what was assumed on the way.

    It is `repeated` if the value of some band stands at several labels. Each of `warnings` follows the table's name.
    """

    values: Array
    notes: tuple[str, ...] = ()
    repeated: bool = False
    warnings: tuple[str, ...] = ()


def fit_axis(
    values: Array,
    axis: int,
    labels: Sequence[str],
    wanted: Dimension,
    fill: str | float | None,
    *,
    counts: bool,
) -> FittedAxis:
    """Re-label one axis. With `counts`, finer labels add up, and a band is never repeated."""
    values = np.moveaxis(values, axis, 0)
    spread = fill == "spread"
    counts = counts or spread
    rows = rows_for(labels, wanted, counts=counts, spread=spread, fill=fill)
    fitted = _at_model_labels(values, labels, rows, wanted, counts)
    as_curve = is_curve(labels, wanted, fill, counts=counts)
    has_groups = not matches_by_name(wanted) and (wanted.width > 1 or (counts and wanted.is_open))
    if has_groups and not as_curve:
        _refuse_part_groups(values, labels, rows, wanted)
    notes = _unused_notes(values, labels, rows, wanted, counts=counts, fills=fill is not None)
    if fill is not None and not spread and np.isnan(fitted).any():
        fitted, notes_on_gaps = _with_gaps_filled(fitted, values, labels, wanted, fill)
        notes += notes_on_gaps
    warnings = [] if counts or as_curve else _rounded_down(labels, wanted)
    used = [row for shares in rows for row, _ in shares]
    repeated = not counts and len(set(used)) < len(used)
    return FittedAxis(np.moveaxis(fitted, 0, axis), tuple(notes), repeated, tuple(warnings))


def _at_model_labels(
    values: Array, labels: Sequence[str], rows: list[RowShares], wanted: Dimension, counts: bool
) -> Array:
    if rows == [[(row, 1)] for row in range(len(labels))]:
        return values
    if any(len(shares) > 1 or (shares and shares[0][1] != 1) for shares in rows):
        return np.stack([_combine(values, labels, shares, wanted, counts) for shares in rows])
    # Each label has one whole row or none, so the rows need only be picked out.
    fitted = values[[shares[0][0] if shares else 0 for shares in rows]]
    fitted[[not shares for shares in rows]] = np.nan
    return fitted


def _with_gaps_filled(
    fitted: Array, values: Array, labels: Sequence[str], wanted: Dimension, fill: str | float
) -> tuple[Array, list[str]]:
    gaps = np.isnan(fitted)
    positions = np.flatnonzero(gaps.reshape(len(gaps), -1).any(axis=1))
    lacking = replace(wanted, labels=tuple(wanted.labels[position] for position in positions))
    stand_ins = from_neighbours(values, labels, lacking, fill) if isinstance(fill, str) else fill
    if fitted is values:
        fitted = fitted.copy()
    fitted[positions] = np.where(gaps[positions], stand_ins, fitted[positions])
    filled = gaps[positions] & ~np.isnan(fitted[positions])
    return fitted, fill_notes(filled, values, labels, lacking, fill)


def _rounded_down(labels: Sequence[str], wanted: Dimension) -> list[str]:
    """A warning, if a row between two of the model's labels gives the value of the earlier one."""
    points = points_between(labels, wanted)
    if not points:
        return []
    name = wanted.name
    taken_as = max(float(start) for start in wanted.labels if float(start) < bands_of(points, wanted)[0].start)
    return [
        f"has a row at {name} {points[0]}, which is read as {name} {taken_as:g}. If the rows are points on a curve, "
        f'add "fill": {{"{name}": "hold"}} or "interpolate" to the input. If not, write the {name} as the model does.'
    ]


def _unused_notes(
    values: Array, labels: Sequence[str], rows: list[RowShares], wanted: Dimension, *, counts: bool, fills: bool
) -> list[str]:
    """Rows that the model does not read matter if they are counts, may be a filled label misspelt, or are too old."""
    may_be_misspelt = fills and not wanted.is_numeric and not all(rows)
    if not (counts or wanted.is_open or may_be_misspelt):
        return []
    unused = unused_labels(values, labels, rows)
    if not unused:
        return []
    if counts or not wanted.is_open:
        return [f"leaves out {wanted.name} {listing(unused, most=4)}, which the model does not have"]
    last = float(wanted.labels[-1])
    older = [label for label, band in zip(unused, bands_of(unused, wanted), strict=True) if band.start > last]
    if not (older and rows[-1]):
        return []
    return [f"the value at {wanted.name} {last:g} stands for all above it, not the rows for {listing(older, most=3)}"]


def unused_labels(values: Array, labels: Sequence[str], rows: list[RowShares]) -> list[str]:
    """The table's labels that bear on none of the model's, though they have values other than 0."""
    used = {row for shares in rows for row, _ in shares}
    return [label for row, label in enumerate(labels) if row not in used and np.nansum(np.abs(values[row]))]


def _combine(values: Array, labels: Sequence[str], shares: RowShares, wanted: Dimension, counts: bool) -> Array:
    """One of the model's labels. Countries may use different bands, so overlap is judged series by series."""
    total = np.full(values.shape[1:], np.nan)
    adds_up = counts and wanted.name != "year" and wanted.is_numeric
    for index, (row, share) in enumerate(shares):
        present = ~np.isnan(values[row])
        for earlier_row, _ in shares[:index]:
            if (present & ~np.isnan(values[earlier_row])).any():
                _check_pair(labels[earlier_row], labels[row], wanted, adds_up)
        total = np.where(present, np.nan_to_num(total) + values[row] * share, total)
    return total


def _check_pair(first: str, second: str, wanted: Dimension, adds_up: bool) -> None:
    """Two rows may bear on one of the model's labels only if they are counts that do not overlap."""
    first_band, second_band = bands_of([first, second], wanted)
    pair = f'{wanted.name} "{first}" and "{second}"'
    if first_band.holds(second_band.start) or second_band.holds(first_band.start):
        raise LabelMisfit(second, f"{pair} overlap. Give each {wanted.name} once.")
    if adds_up:
        return
    fault = f"{pair} fall in one of the model's groups. Give one value for the group."
    if points_between([first, second], wanted):
        fault += f' If the rows are points on a curve, add "fill": {{"{wanted.name}": "hold"}} to the input.'
    raise LabelMisfit(second, fault)


def _refuse_part_groups(values: Array, labels: Sequence[str], rows: list[RowShares], wanted: Dimension) -> None:
    """The rows for one of the model's groups must cover it. A lone number at its start is the group's name."""
    bands = bands_of(labels, wanted)
    for start, shares in zip(map(float, wanted.labels), rows, strict=True):
        group_rows = sorted((row for row, _ in shares), key=lambda row: bands[row].start)
        if [bands[row] for row in group_rows] in ([], [Band(start, start)]):
            continue
        covered_to = np.full(values.shape[1:], start)
        row_count = np.zeros(values.shape[1:], int)
        for row in group_rows:
            present = ~np.isnan(values[row])
            if (present & (covered_to < bands[row].start)).any():
                raise _part_group(labels[row], "before", start, wanted)
            covered_to = np.where(present, max(bands[row].stop, bands[row].start + 1), covered_to)
            row_count += present
        is_open = wanted.is_open and start == wanted.labels[-1]
        is_name = (row_count == 1) & (covered_to == start + 1)
        ends_early = (row_count > 0) & ~is_name & (covered_to < start + wanted.width)
        if not is_open and ends_early.any():
            raise _part_group(labels[group_rows[-1]], "after", start, wanted)


def _part_group(label: str, side: str, start: float, wanted: Dimension) -> LabelMisfit:
    return LabelMisfit(
        label,
        f'there is a gap {side} {wanted.name} "{label}", within the model\'s group that starts at {start:g}. '
        "Add the missing rows.",
    )
