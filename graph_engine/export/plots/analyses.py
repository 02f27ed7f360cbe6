"""The plots of the analyses, by kind."""

from collections.abc import Callable, Mapping

import pandas as pd
from matplotlib.figure import Figure

from graph_engine.analysis.study import Study
from graph_engine.export.plots import comparisons, sweeps, uncertainty
from graph_engine.export.plots.panels import Page

KINDS: Mapping[str, Callable[[Page], None]] = {
    "differences": comparisons.differences,
    "frontier": comparisons.frontier,
    "league": comparisons.league,
    "waterfall": comparisons.waterfall,
    "tornado": sweeps.tornado,
    "grid": sweeps.grid,
    "best": sweeps.best,
    "curve": sweeps.curve,
    "countries": sweeps.countries,
    "plane": uncertainty.plane,
    "acceptability": uncertainty.acceptability,
    "evpi": uncertainty.evpi,
    "intervals": uncertainty.intervals,
    "bands": uncertainty.bands,
    "correlations": uncertainty.correlations,
}


def draw(kind: str, rows: pd.DataFrame, study: Study, title: str, x: str, y: str) -> Figure:
    page = Page(rows, study, title, x, y)
    KINDS[kind](page)
    return page.finished()
