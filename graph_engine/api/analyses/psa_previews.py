"""What the first screen of `psa` shows, worked out without the rest of its tables."""

from collections.abc import Sequence

import numpy as np
import numpy.typing as npt

from graph_engine.analysis import psa
from graph_engine.analysis.common.study import Measure, Outcomes, Study
from graph_engine.analysis.common.tidy import Columns, plain_columns, row_count
from graph_engine.api.analyses import base
from graph_engine.export.screen.analysis import Glance

POINT = "Point is the run at the model's own values."
# Differences come first, then the measures of a decision, and the totals last.
_ORDER = ("difference", "icer", "net_benefit", "value")


def whole(rows: Columns, study: Study, caption: str) -> Glance:
    return Glance(caption, _without(rows), tuple(study.places.keys), whole=max(map(len, rows.values()), default=0))


def intervals(point: Outcomes, drawn: Outcomes, measures: Sequence[Measure], level: float, caption: str) -> Glance:
    """The leading outputs and the measures of a decision, place by place, each under its full name."""
    study, outputs = drawn.study, base.leading_outputs(drawn.study)
    leading = sorted(
        (each for each in measures if each.output in (*outputs, "")), key=lambda each: _ORDER.index(each.kind)
    )
    if not leading:
        return Glance(caption, {})
    blocks = {each: psa.interval(point, drawn, each, level) for each in leading}

    def rows_with_values(measure: Measure) -> int:
        if not np.isnan(point.of(measure)).any():
            return row_count(psa.interval_axes(drawn, measure))
        return int(_has_value(plain_columns([blocks.get(measure) or psa.interval(point, drawn, measure, level)])).sum())

    count = sum(map(rows_with_values, measures)) or sum(row_count(psa.interval_axes(drawn, each)) for each in measures)
    rows, sizes = plain_columns(blocks.values()), [row_count(each.axes) for each in blocks.values()]
    rows["measure"] = np.array([base.measure_text(study, each) for each in leading], object).repeat(sizes)
    places = len(study.places.names)
    order = np.argsort(np.concatenate([np.arange(places).repeat(size // places) for size in sizes]), kind="stable")
    kept = _has_value(rows)[order]
    rows = {name: column[order[kept] if kept.any() else order] for name, column in rows.items()}
    return Glance(
        caption,
        _without(rows, "output", "sd", "median"),
        (*study.places.keys, "measure"),
        (("point",),),
        outputs=outputs,
        notes={"point": POINT},
        whole=count,
    )


def _has_value(rows: Columns) -> npt.NDArray[np.bool_]:
    return np.asarray(~(np.isnan(rows["point"]) & np.isnan(rows["mean"])))


def _without(rows: Columns, *names: str) -> Columns:
    dropped = {*names, *base.lone_keys(rows)}
    return {name: column for name, column in rows.items() if name not in dropped}
