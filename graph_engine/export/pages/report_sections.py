"""The sections that every report has. One with nothing to say is None."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from graph_engine.data.countries import ANYWHERE
from graph_engine.engine.setup import Setup
from graph_engine.export.drawing.parts import column_text, parts_of, value_text
from graph_engine.export.pages.facts import range_text
from graph_engine.export.plots.outputs import differences, over_time, ranking
from graph_engine.export.plots.pyramids import living_states, pyramids
from graph_engine.export.plots.request import MOST_PANELS, Request, country_name, measure_text, scenario_name
from graph_engine.export.section import Section
from graph_engine.export.text import number_text
from graph_engine.spec.model import Input, Item, Parameter

# Up to this many countries each get their own table and plots; more are ranked.
_FEW_COUNTRIES = 3
# Panels that fit on a printed page.
_PAGE = 8


class Figures(str):
    """Numbers already put in words, which a table aligns as numbers."""


def resting_on(setup: Setup, basis: str) -> list[str]:
    parts = parts_of(setup.spec)
    return [parts[name].title for name in setup.resting_on(basis)]


def _named(item: Item) -> str:
    return f"{item.label}\n{item.id}" if item.label else item.id


def headline(request: Request) -> Section:
    totals = request.totals(())
    setup, baseline = totals.setup, totals.setup.spec.baseline
    order = [baseline, *request.rivals]
    values = {name: totals[name][:, [setup.scenarios.index(each) for each in order], 0] for name in setup.outputs}
    columns = [scenario_name(setup, each) for each in order] if request.rivals else ["Total"]

    def cells(name: str, country: int) -> list[Figures]:
        base, *others = values[name][country].tolist()
        return [
            Figures(number_text(base)),
            *(Figures(f"{number_text(each)}\n{_change(each, base)}") for each in others),
        ]

    outputs = {name: f"{setup.spec.outputs[name].title}\n{measure_text(setup, name)}" for name in setup.outputs}
    places = list(enumerate("" if code == ANYWHERE else country_name(code) for code in setup.countries))
    if len(places) <= _FEW_COUNTRIES:
        groups = [(place, [[outputs[name], *cells(name, at)] for name in outputs]) for at, place in places]
    else:
        groups = [(outputs[name], [[place, *cells(name, at)] for at, place in places]) for name in outputs]
    first = "Output" if len(places) <= _FEW_COUNTRIES else "Country"
    tables = []
    for caption, rows in groups:
        frame = pd.DataFrame(rows, columns=[first, *columns], dtype=object)
        # Three scenarios beside the baseline are as many as an upright page has room for.
        for start in range(2, max(len(columns) + 1, 3), 3):
            kept = [0, 1, *range(start, min(start + 3, len(columns) + 1))]
            tables.append((caption.replace("\n", ": "), frame.iloc[:, kept]))
    how = f"Under each total is its difference from the baseline, {scenario_name(setup, baseline)}."
    return Section("Results", (how,) if request.rivals else (), tuple(tables))


def _change(value: float, base: float) -> str:
    if value == base or np.isnan(value - base):
        return "no change" if value == base else "n/a"
    percent = f"\n{float(f'{100 * (value - base) / abs(base):.3g}'):+,g}%" if base else ""
    return number_text(value - base, signed=True) + percent


def plots(request: Request) -> Section | None:
    setup, figures = request.setup, list[tuple[str, Figure]]()
    request = replace(request, titled=False)
    totals, baseline = request.totals(()), setup.scenarios.index(setup.spec.baseline)
    # Rounding alone is no difference.
    differing = tuple(
        name
        for name in request.outputs
        if not np.allclose(totals[name], totals[name][:, [baseline]], rtol=1e-12, atol=0, equal_nan=True)
    )
    timed = " over time" if setup.spec.time.steps > 1 else ""
    for country in setup.countries if len(setup.countries) <= _FEW_COUNTRIES else ():
        own, place = replace(request, countries=(country,)), "" if country == ANYWHERE else f"{country_name(country)}: "
        for draw, words, outputs in (
            (differences, f"What each scenario changes{timed}", differing),
            (over_time, f"Outputs{timed}", request.outputs if timed else ()),
        ):
            for start in range(0, min(len(outputs), MOST_PANELS), _PAGE):
                caption = place + words + (", continued" if start else "")
                figures.append((caption, draw(replace(own, outputs=outputs[start : start + _PAGE]))))
        if living_states(setup.spec):
            figures.append((f"{place}People by age", pyramids(replace(own, scenarios=(setup.spec.baseline,)))))
    for name in (differing or request.outputs)[:_PAGE] if len(setup.countries) > 1 else ():
        for start in range(0, len(request.rivals) or 1, 4):
            chosen = replace(request, outputs=(name,), scenarios=request.rivals[start : start + 4] or request.scenarios)
            figures.append((f"Countries ranked: {setup.spec.outputs[name].title}", ranking(replace(chosen, top=15))))
    return Section("Plots", figures=tuple(figures)) if figures else None


def _listed(title: str, words: str, header: list[str], rows: list[list[str]]) -> Section | None:
    """A section of one table, without the columns that are empty."""
    frame = pd.DataFrame(rows, columns=header)
    return Section(title, (words,), (("", frame.loc[:, (frame != "").any()]),)) if rows else None


def operations(setup: Setup) -> Section | None:
    rows = [[str(number), each.describe(), each.note] for number, each in enumerate(setup.spec.operations, 1)]
    words = "Each step does these things in this order. The numbers are those in the pictures."
    return _listed("Order of operations", words, ["No.", "Operation", "Note"], rows)


def scenarios(setup: Setup) -> Section | None:
    spec, rows = setup.spec, []
    for scenario in (spec.scenarios[name] for name in setup.scenarios):
        changes = [
            f"{spec.parameters[name].title} = {value_text(spec, spec.parameters[name], value)}"
            for name, value in scenario.changes.items()
        ]
        rows.append([_named(scenario), ". ".join(changes) or "Nothing", scenario.description, scenario.source])
    words = "A scenario changes the parameters shown, and leaves the rest as the next section gives them."
    return _listed("Scenarios", words, ["Scenario", "Changes", "Description", "Source"], rows if len(rows) > 1 else [])


def parameters(setup: Setup) -> Section | None:
    spec, rows = setup.spec, []
    for parameter in spec.parameters.values():
        value, source, basis = _value_used(setup, parameter), parameter.source, parameter.basis or "not stated"
        if any(key.partition(".")[0] == parameter.id for key in setup.settings.changes):
            own = value_text(spec, parameter, parameter.value) if parameter.value is not None else "from a table"
            source, basis = f"The model's own value is {own}" + (f"\n{source}" if source else ""), "set for this run"
        rows.append([_named(parameter), value, parameter.unit, range_text(spec, parameter), basis, source])
    words = (
        "A published value is printed in its source, a calibrated one is fitted to it, and an assumed one is neither."
    )
    words += f" Where no source is given, see the model's: {spec.source}" if spec.source else ""
    return _listed("Parameters", words, ["Parameter", "Value", "Unit", "Range", "Basis", "Source"], rows)


def _value_used(setup: Setup, parameter: Parameter) -> str:
    """The value before any scenario changes it."""
    table = f"from table {column_text(parameter.column)}" if parameter.column else ""
    if (used := setup.base.get(parameter.id)) is None:
        own = table if parameter.value is None else value_text(setup.spec, parameter, parameter.value)
        return f"{own}\nnot used by these outputs"
    text = value_text(setup.spec, parameter, used[0, 0, 0] if len(used) == 1 else used)
    return f"{text}\n{table}" if table else text


def formulas(setup: Setup) -> Section | None:
    rows = [
        [f"{part.label}\n{part.name}" if part.label else part.name, part.kind, text, part.unit, part.source]
        for part in parts_of(setup.spec).values()
        if part.key in setup.needed and part.role not in ("", "value", "table")
        for text in [part.formula if part.role == "formula" else f"{part.role}: {part.formula}"]
    ]
    rows += [[each.signature, "function", each.definition, "", ""] for each in setup.spec.functions.values()]
    words = "How each state starts, and how each rate and output is worked out."
    return _listed("Formulas", words, ["Name", "Kind", "Formula", "Unit", "Source"], rows)


def inputs(setup: Setup) -> Section | None:
    rows = [
        [_named(each), column_text(each.column), each.unit, each.basis, each.source]
        for each in setup.spec.nodes_of(Input)
        if each.id in setup.needed
    ]
    words = "The record of the run, below, names the file that each table came from."
    return _listed("Inputs from tables", words, ["Input", "Table", "Unit", "Basis", "Source"], rows)
