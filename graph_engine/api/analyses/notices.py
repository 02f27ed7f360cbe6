"""Notices that several analyses give."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from graph_engine.analysis.common.study import Measure, Outcomes, Study
from graph_engine.export.empty_values import empty_notices, where_text
from graph_engine.support.words import listing

if TYPE_CHECKING:
    import pandas as pd

_NEGATIVE = "The size of a negative ICER does not say whether a result is better or worse. Use net benefit."


def empty_value_notices(outcomes: Outcomes, measures: Sequence[Measure]) -> list[str]:
    """Why a derived output, or an ICER if it is among `measures`, has no value."""
    study = outcomes.study
    notices = empty_notices(outcomes.totals, study.places.names, outcomes.recorded)
    if Measure("icer") in measures:
        level = outcomes.gain() == 0
        level[:, study.scenarios.index(study.baseline)] = False
        if level.any():
            where = where_text(level, study.places.names, study.scenarios)
            notices.append(f"The ICER has no value {where}: {study.effect} is the same there as in {study.baseline}.")
    return notices


def share_notices(empty: "pd.DataFrame", column: str, reason: str) -> list[str]:
    """Why a column has no value in the rows `empty` of a table."""
    outputs = listing(empty["output"].unique(), most=6)
    return [f"{column} is empty for {outputs} wherever {reason}."] * bool(len(empty))


def option_notices(study: Study) -> list[str]:
    barred = [name for name, option in zip(study.scenarios, study.options, strict=True) if not option]
    return [f"A scenario that is not an option is left out of the choice: {listing(barred)}."] * bool(barred)


def icer_notices(outcomes: Outcomes, measures: Sequence[Measure]) -> list[str]:
    """An ICER alone does not say which quarter of the plane it is in."""
    if Measure("icer") not in measures:
        return []
    study, gain, cost = outcomes.study, outcomes.gain(), outcomes.extra_cost()
    gains, loses, saves = (gain > 0).all(axis=2), (gain < 0).all(axis=2), (cost < 0).mean(axis=2)
    dominated = loses & (saves == 0)
    cases = {
        "Some runs of {} gain health and some do not, so their ICERs cannot be ranked. Use net benefit.": (
            (gain > 0).any(axis=2) & (gain <= 0).any(axis=2)
        ),
        "Health is lost in {}, so the ICER is money saved for each unit lost, and higher is better.": (
            loses & ~dominated
        ),
        "Health is lost and no money is saved in {}, which is dominated throughout. " + _NEGATIVE: dominated,
        "Health is gained and money is saved in {}, which is dominant throughout. " + _NEGATIVE: gains & (saves == 1),
        # Fewer such runs do not reach the end of a 95% interval.
        "Health is gained and money is saved in some runs of {}, which is dominant there. " + _NEGATIVE: (
            gains & (saves > 0.025) & (saves < 1)
        ),
    }
    return [
        text.format(listing(study.scenarios[each] for each in np.flatnonzero(found.any(axis=0))))
        for text, found in cases.items()
        if found.any()
    ]
