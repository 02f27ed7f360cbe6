"""A run's results as text: each scenario's totals, its difference from the baseline, and the data used."""

import math
import textwrap

import numpy as np

from graph_engine.data.countries import ANYWHERE
from graph_engine.engine.setup import Setup
from graph_engine.engine.totals import Totals
from graph_engine.export.text import frame_text, number_text, printable, table_text
from graph_engine.spec.model import Output
from graph_engine.support.resources import display_path
from graph_engine.support.words import counted, listing


def period(setup: Setup) -> str:
    """The years of a run, or its steps if it has no calendar."""
    time = setup.spec.time
    if time.start == 0:
        return (
            f"{counted(time.steps, 'step')} of {time.step_length:.4g} year{'' if time.step_length == 1 else 's'}"
            if time.steps > 1
            else ""
        )
    end = time.start + math.ceil(time.steps * time.step_length - 1e-9) - 1
    return f"{time.start}-{end}" if end > time.start else str(time.start)


def heading(setup: Setup) -> str:
    places = "" if setup.countries == (ANYWHERE,) else listing(setup.countries, most=6)
    return printable(", ".join(filter(None, [setup.spec.title or setup.spec.name, places, period(setup)])))


def caption(output: Output, setup: Setup) -> str:
    """What an output's total is: its name, its unit and how its years were combined."""
    time, words = setup.spec.time, [output.unit]
    if time.steps > 1 and not output.derived and not {"year", "step"} & set(setup.by):
        last = f"in {time.years[-1]}" if time.start else "in the last step"
        words.append({"sum": "summed over the run", "mean": "mean over the run", "last": last}[output.over_time])
    if output.discount:
        rates = setup.parameters.get(output.discount.text)
        if rates is None or np.ptp(rates):
            words.append(f"discounted at {output.discount.text}")
        elif rates.flat[0]:
            words.append(f"discounted at {rates.flat[0] * 100:g}%")
    name = f"{output.label} [{output.id}]" if output.label else output.id
    return printable(f"{name}: {', '.join(filter(None, words))}")


def results_text(totals: Totals) -> str:
    setup = totals.setup
    blocks = [heading(setup)]
    frame = totals.frame() if setup.by else None
    for name in setup.outputs:
        if frame is None:
            table = _scenario_table(totals, name)
        else:
            rows = frame[frame["output"] == name].drop(columns="output")
            table = frame_text(rows.drop(columns="country") if len(setup.countries) == 1 else rows)
        blocks.append(f"{caption(setup.spec.outputs[name], setup)}\n{textwrap.indent(table, '  ')}")
    return "\n\n".join(blocks)


def _scenario_table(totals: Totals, name: str) -> str:
    setup, values = totals.setup, totals[name][:, :, 0]
    baseline = setup.spec.baseline if setup.spec.baseline in setup.scenarios else setup.scenarios[0]
    rows = []
    for country, row in zip(setup.countries, values, strict=True):
        base = row[setup.scenarios.index(baseline)]
        for scenario, value in zip(setup.scenarios, row, strict=True):
            gap = "" if scenario == baseline else number_text(value - base, signed=True)
            rows.append([country, scenario, number_text(value), gap])
    header = ["country", "scenario", "total", f"difference from {baseline}"]
    first, last = int(len(setup.countries) == 1), 4 if len(setup.scenarios) > 1 else 3
    return table_text(header[first:last], [row[first:last] for row in rows], left=2 - first)


def provenance_text(setup: Setup) -> str:
    """The files that a run read, and the values in it that are not published ones."""
    rows = []
    for use in setup.uses:
        scope = [] if use.countries == setup.countries else [f"for {listing(use.countries, most=4)}"]
        notes = [*scope, *(["the world's rates"] if use.borrowed else []), *use.notes]
        rows.append([use.table, display_path(use.path) if use.path else "no file", "; ".join(notes)])
    blocks = [f"Data used\n{textwrap.indent(table_text([], rows, left=3), '  ')}"] if rows else []
    for basis in ("calibrated", "assumed"):
        if names := setup.resting_on(basis):
            blocks.append(textwrap.fill(f"Rests on {basis} values: {', '.join(names)}", 100, subsequent_indent="  "))
    return "\n".join(blocks)
