"""The first page of a report: the question, what was found, one table, one plot and the caveats."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd
from matplotlib.figure import Figure

from graph_engine.export.findings.outputs import output_finding, outputs_table
from graph_engine.export.headline import Figures
from graph_engine.export.names import quoted_scenarios, with_labels
from graph_engine.export.pages.report.analyses import column_words
from graph_engine.export.plots.headline import chosen_figures, headline_panels
from graph_engine.export.plots.request import Request, country_name
from graph_engine.export.screen.analysis import Glance, cell_text
from graph_engine.export.section import Section
from graph_engine.spec.model.caveats import caveats_for
from graph_engine.spec.model.definitions import Spec
from graph_engine.support.words import counted, listing

_MOST_OUTPUTS, _MOST_ROWS = 3, 16


@dataclass(frozen=True, eq=False)
class Brief:
    question: str
    findings: list[str]
    table: tuple[str, pd.DataFrame] | None
    figure: Figure
    caveats: tuple[str, ...]


def brief_of(request: Request, analyses: Sequence[Section]) -> Brief:
    """`analyses` are those of the report's own run. The first that makes a choice sets the question."""
    spec, figures = request.setup.spec, chosen_figures(request)[:_MOST_OUTPUTS]
    decision = next((each.decision for each in analyses if each.decision), None)
    findings = [sentence for each in analyses for sentence in each.findings]
    table: Glance | None
    if decision:
        question, table = decision.question, decision.table
    else:
        question, findings = _outcome(request, figures), [*map(output_finding, figures), *findings]
        plain = [each for each in figures if not each.entry.by]
        table = outputs_table(plain) if plain else None
    drawn = next((each for each in figures if each.entry.by), figures[0])
    if decision and decision.figure:
        figure, shown = decision.figure, []
    else:
        figure = headline_panels(replace(request, titled=False), [drawn], height=2.0)
        shown = [each.entry.output for each in ([drawn] if decision else figures)]
    caveats = caveats_for(spec, dict.fromkeys([*(decision.outputs if decision else ()), *shown]))
    return Brief(question, findings, _in_words(table, spec) if table else None, figure, caveats)


def _outcome(request: Request, figures: Sequence[Figures]) -> str:
    spec = request.setup.spec
    outputs = listing(dict.fromkeys(f'"{each.output.title}"' for each in figures))
    if not request.rivals:
        return f"What does the model give for {outputs}?"
    others, change = counted(len(request.rivals), "other scenario"), "do" if len(request.rivals) > 1 else "does"
    return f"Against {quoted_scenarios(spec, [spec.baseline])}, how {change} {others} change {outputs}?"


def _in_words(table: Glance, spec: Spec) -> tuple[str, pd.DataFrame]:
    cells = zip(*(map(cell_text, column[:_MOST_ROWS]) for _, column in table.columns), strict=True)
    rows = pd.DataFrame(list(cells), columns=[name for name, _ in table.columns])
    rows = rows.loc[:, (rows != "").any().to_numpy()]
    if "country" in rows:
        rows["country"] = rows["country"].map(country_name)
    more = [f"These are the first {_MOST_ROWS} of {table.length:,} rows."] * (table.length > _MOST_ROWS)
    caption = " ".join([with_labels(table.caption, spec), *table.notes.values(), *more])
    return caption.strip(), rows.rename(columns=column_words)
