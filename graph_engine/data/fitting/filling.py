"""Fills the gaps along one axis of a table from the rows on either side, and says what was filled."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import numpy.typing as npt

from graph_engine.data.files.row_tables import Indices
from graph_engine.data.fitting.matching_rows import LabelMisfit, bands_of
from graph_engine.spec.model.definitions import Array
from graph_engine.spec.model.dimensions import Dimension
from graph_engine.support.words import counted, listing, spans

Marks = npt.NDArray[np.bool_]
_FILLED = {"hold": "held", "nearest": "held", "interpolate": "interpolated", "logit": "interpolated in log-odds"}


def from_neighbours(values: Array, labels: Sequence[str], wanted: Dimension, rule: str) -> Array:
    """Values for every wanted label from the nearest rows before and after it, or NaN if the rule lacks one.

    The first axis of `values` has the table's `labels`. Along it, each series may have gaps of its own.
    """
    starts = np.array([band.start for band in bands_of(labels, wanted)])
    order = np.argsort(starts)
    # A place at each end stands for "no such neighbour".
    places = np.array([-math.inf, *starts[order], math.inf])
    targets = np.array(wanted.labels, float)
    before, after = _neighbours(np.isnan(values), order, places, targets)
    earlier = _at_places(values, order, before)
    if rule == "hold":
        return earlier
    later = _at_places(values, order, after)
    if rule == "nearest":
        return np.where(np.isnan(earlier), later, earlier)
    with np.errstate(all="ignore"):
        along = (_as_first_axis(targets, values) - places[before]) / (places[after] - places[before])
        if rule != "logit":
            return np.asarray(earlier + (later - earlier) * along)
        is_between = (along > 0) & (along < 1) & ~np.isnan(earlier + later)
        for shares, rows in ((earlier, before), (later, after)):
            has_no_odds = is_between & ((shares <= 0) | (shares >= 1))
            if has_no_odds.any():
                row = np.broadcast_to(rows, has_no_odds.shape)[has_no_odds][0]
                raise LabelMisfit(
                    labels[order[row - 1]],
                    f"{shares[has_no_odds][0]:g} has no log-odds. "
                    'Give a share between 0 and 1, or fill with "interpolate".',
                )
        odds = (earlier / (1 - earlier)) ** (1 - along) * (later / (1 - later)) ** along
        return np.asarray(odds / (1 + odds))


def _neighbours(gaps: Marks, order: Indices, places: Array, targets: Array) -> tuple[Indices, Indices]:
    """For each target and series, the last place with a value at or before it, and the first at or after it."""
    positions = _as_first_axis(np.arange(len(places)), gaps)
    last = len(places) - 1
    # With no gaps, every series has the same neighbours, so they are found once.
    missing = (positions == 0) | (positions == last)
    if gaps.any():
        no_row = np.ones((1, *gaps.shape[1:]), bool)
        missing = np.concatenate([no_row, gaps[order], no_row])
    latest = np.maximum.accumulate(np.where(missing, 0, positions), axis=0)
    soonest = np.minimum.accumulate(np.where(missing, last, positions)[::-1], axis=0)[::-1]
    return latest[np.searchsorted(places, targets, "right") - 1], soonest[np.searchsorted(places, targets)]


def _at_places(values: Array, order: Indices, positions: Indices) -> Array:
    """Each series at its own places, or NaN at the two ends. Rows that all the series share are taken whole."""
    is_an_end = (positions == 0) | (positions > len(order))
    rows = order[np.where(is_an_end, 0, positions - 1)]
    taken = values[rows.ravel()] if rows.size == len(rows) else np.take_along_axis(values, rows, 0)
    return np.where(is_an_end, np.nan, taken)


def _as_first_axis(numbers: npt.NDArray[np.number], like: npt.NDArray[Any]) -> npt.NDArray[np.number]:
    return numbers.reshape(-1, *[1] * (like.ndim - 1))


def fill_notes(filled: Marks, values: Array, labels: Sequence[str], lacking: Dimension, fill: str | float) -> list[str]:
    """Name the labels that were filled in every series, and count the cells filled in only some.

    `filled` marks the cells at the `lacking` labels, and `values` are the table's own, at its `labels`.
    """
    filled = filled.reshape(len(filled), -1)
    # A reader needs the years that were held even if only some countries' were.
    is_named = filled.any(axis=1) if isinstance(fill, str) else filled.all(axis=1)
    named = [lacking.labels[position] for position in np.flatnonzero(is_named)]
    how = _FILLED.get(str(fill), f"set to {fill}")
    notes = []
    if named:
        shown = spans(map(float, named)) if lacking.is_numeric else listing(named, most=4)
        notes.append(f"{lacking.name} {shown} {how}{_held_at(values, labels, lacking, fill)}")
    if other_cells := int(filled[~is_named].sum()):
        notes.append(f"{counted(other_cells, 'cell')} with no row {how}")
    return notes


def _held_at(values: Array, labels: Sequence[str], lacking: Dimension, fill: str | float) -> str:
    """The words for what is held: the table's last label, if that gives every value."""
    if fill not in ("hold", "nearest"):
        return ""
    starts = [band.start for band in bands_of(labels, lacking)]
    last = int(np.argmax(starts))
    if starts[last] < float(lacking.labels[0]) and not np.isnan(values[last]).any():
        return f" at the values of {labels[last]}"
    if fill == "hold":
        return " at the last earlier value"
    return " at the last earlier value, or else the first"
