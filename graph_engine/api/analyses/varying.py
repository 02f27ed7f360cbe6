"""The results of `sensitivity` and `threshold`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from graph_engine.analysis import sensitivity
from graph_engine.analysis.factors import factor_named, set_by_scenarios
from graph_engine.analysis.study import Measure, Outcomes, Study, for_each_place, whole_number
from graph_engine.api.analyses.base import Analysis, Chart, Table, measure_text, rows_with_values
from graph_engine.engine.simulate import Progress
from graph_engine.export.text import number_text
from graph_engine.support.words import counted, listing

_OWN_VALUE = "Where a scenario sets {}, it moves in that scenario alone, and the baseline stays as it is."


def sensitivities(
    study: Study,
    named: Sequence[str],
    ranges: Mapping[str, Any],
    each_cell: bool,
    points: int | None,
    progress: Progress | None,
) -> Analysis:
    """One-way, or two-way on a grid with `points` to a side."""
    measure = study.measure()
    what = measure_text(study, measure)
    sweeps = sensitivity.choose_sweeps(study.setup, named, ranges, each_cell=each_cell)
    if points is None:
        rows, outcomes = sensitivity.one_way(study, measure, sweeps, progress)
        tables = {"swings": Table(f"{what}, with each parameter at its low and its high.", lambda: rows, _swings)}
        charts = {"tornado": Chart("One-way sensitivity", "swings", what)}
    else:
        points = whole_number(points, "The number of points", 2)
        rows, outcomes = sensitivity.two_way(study, measure, sweeps, points, progress)
        x, y = (_axis_text(each) for each in sweeps)
        tables = {"grid": Table(f"{what}, by {x} (down) and {y} (across).", lambda: rows, _crossed)}
        charts = {"grid": Chart(what, "grid", x, y)}
        if "best" in rows:
            charts["best"] = Chart("The scenario with the highest net benefit", "grid", x, y)
    given = {name: list(sensitivity.read_range(ends, name)) for name, ends in ranges.items()}
    options = {"parameter": named, "range": given, "each_cell": each_cell, "two_way": bool(points), "points": points}
    notices = [*(notice for each in sweeps for notice in each.notices), *icer_notices(outcomes, [measure])]
    return Analysis(study, "sensitivity", "Sensitivity", options, tables, charts, notices)


def icer_notices(outcomes: Outcomes, measures: Sequence[Measure]) -> list[str]:
    """An ICER alone does not say which quarter of the plane it is in."""
    if Measure("icer") not in measures:
        return []
    study, gain = outcomes.study, outcomes.gain()
    cases = {
        "Some runs of {} gain health and some do not, so their ICERs cannot be ranked. Use net benefit.": (
            (gain > 0).any(axis=2) & (gain <= 0).any(axis=2)
        ),
        "Health is lost in {}, so the ICER is money saved for each unit lost, and higher is better.": (gain < 0).all(2),
    }
    return [
        text.format(listing(study.scenarios[each] for each in np.flatnonzero(found.any(axis=0))))
        for text, found in cases.items()
        if found.any()
    ]


def _axis_text(sweep: sensitivity.Sweep) -> str:
    if np.isnan(sweep.shown[0]):
        return f"{sweep.factor.name}, from all low (0) to all high (1)"
    return f"{sweep.factor.name}, as a multiple" if sweep.relative else sweep.factor.name


def _swings(rows: pd.DataFrame) -> pd.DataFrame:
    def text(low: float, high: float, relative: bool) -> str:
        return "by cell" if np.isnan(low) else f"{number_text(low)} to {number_text(high)}{' times' * relative}"

    shown = rows.assign(low=list(map(text, rows["low"], rows["high"], rows["relative"])))
    shown = rows_with_values(shown, ["base", "at_low", "at_high"])
    return shown.drop(columns=["high", "relative"]).rename(columns={"low": "range"})


def _crossed(rows: pd.DataFrame) -> pd.DataFrame:
    """The grid with its second parameter across the top."""
    *keys, across = rows.columns[: list(rows.columns).index("value")]
    points = round(np.sqrt(len(rows) / len(rows[keys[:-1]].drop_duplicates())))
    heads = [number_text(each) for each in rows[across][:points]]
    cells = pd.DataFrame(rows["value"].to_numpy().reshape(-1, points), columns=heads)
    return pd.concat([rows[keys][::points].reset_index(drop=True), cells], axis=1)


def thresholds(
    study: Study, parameter: str, target: float | str, between: Any, relative: bool, progress: Progress | None
) -> Analysis:
    from graph_engine.analysis import threshold

    measure = study.measure()
    ends = None if between is None else sensitivity.read_range(between, "The range to search")
    targets = for_each_place(study, target, "The target")
    factor = factor_named(study.setup.spec, parameter)
    search = threshold.plan_search(study, measure, factor, targets, ends, relative=relative)
    rows, scan = threshold.solve(search, progress)
    what, tried = measure_text(study, measure), f"multiple of {parameter}" if relative else parameter
    aim = target if isinstance(target, str) else number_text(target)
    missing = int(rows["threshold"].isna().sum())
    notice = f"There is no threshold in range for {missing:,} of {counted(len(rows), 'row')}. --between sets the range."
    owned = any((set_by_scenarios(study.setup, name) & mask).any() for name, mask in search.factor.cells.items())
    curve = scan.merge(rows[["country", "scenario", "target", "threshold"]])
    charts = {"curve": Chart(f"The {tried} that reaches the target", lambda: curve, tried, what)}
    if len(study.places.names) > 1:
        charts = {"countries": Chart(f"The {tried} that reaches the target", "thresholds", tried), **charts}
    caption = f"{what}: the {'' if relative else 'value of '}{tried} at which it reaches {aim}."
    return Analysis(
        study,
        "threshold",
        "Threshold",
        {
            "parameter": parameter,
            "target": target if isinstance(target, str) else float(target),
            "between": list(ends or ()),
            "relative": relative,
        },
        {"thresholds": Table(caption, lambda: rows, lambda rows: rows.drop(columns="parameter"))},
        charts,
        [notice] * bool(missing) + [_OWN_VALUE.format(parameter)] * owned,
    )
