"""The result of `psa`."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from graph_engine.analysis import psa
from graph_engine.analysis.common.study import Measure, Outcomes, Study, number, whole_number
from graph_engine.analysis.common.tidy import Columns, frame, plain_columns, tidy
from graph_engine.analysis.sampling import broken_draws
from graph_engine.analysis.sampling.draws import Sample, uncertain
from graph_engine.api.analyses import base, psa_previews
from graph_engine.api.analyses.base import Analysis, Chart, Table
from graph_engine.api.analyses.notices import empty_value_notices, icer_notices, option_notices
from graph_engine.engine.failure import RunError
from graph_engine.engine.running.broken_runs import Finished, simulate_to_end
from graph_engine.engine.running.joint_runs import simulate_with_point
from graph_engine.engine.running.simulate import Progress
from graph_engine.export.findings.uncertainty import uncertainty_findings
from graph_engine.export.screen.analysis import Glance
from graph_engine.support.errors import UsageError
from graph_engine.support.words import counted

if TYPE_CHECKING:
    import pandas as pd

_PLANE_DRAWS = 1000


@dataclass(frozen=True)
class Drawing:
    """The options that fix the draws."""

    draws: int
    seed: int
    latin_hypercube: bool = False
    draws_from: Path | None = None

    @property
    def options(self) -> dict[str, Any]:
        return {**asdict(self), "draws_from": self.draws_from and str(self.draws_from)}


def result(study: Study, drawing: Drawing, level: float, drop_broken: bool, progress: Progress | None) -> Analysis:
    draws, seed = whole_number(drawing.draws, "The number of draws", 2), whole_number(drawing.seed, "The seed", 0)
    if not 0 < (level := number(level, "The level")) < 1:
        raise UsageError(f"The level is {level:g}. Give a share between 0 and 1, such as 0.95.")
    by, followed, measures = study.setup.settings.by, study.measures(), psa.summarised(study)
    for measure in followed:
        study.reported(measure)
    drawing, sampler = replace(drawing, draws=draws, seed=seed), uncertain(study.setup, drawing.draws_from)
    setup, study = sampler.setup, replace(study, setup=sampler.setup)
    inputs = sampler.sample(draws, seed, latin_hypercube=drawing.latin_hypercube)
    options = {"by": by, **drawing.options, "level": level, "drop_broken": drop_broken}
    if not (by or drop_broken) and (both := simulate_with_point(setup, inputs.batch, progress)):
        (point, drawn), detail = map(study.outcomes, both), None
    else:
        point = study.run()
        inputs, drawn, detail = run_draws(study, inputs, options, progress)
    left_out = draws - len(inputs.numbers) if drop_broken else 0
    spread, tables, charts = f"{100 * level:g}% intervals from {draws - left_out:,} draws", {}, {}

    def intervals(by: tuple[str, ...], at_point: Callable[[], Outcomes], of: Outcomes, own: list[Measure]) -> Table:
        opening = f"{spread}, with seed {seed}."
        against = f" Differences are from {study.baseline}." if len(study.scenarios) > 1 else ""
        return Table(
            f"{opening} {psa_previews.POINT}{against}{base.outputs_text(study, setup.outputs, by)}",
            lambda: psa.intervals(at_point(), of, own, level),
            lambda rows: _with_values(rows, study),
            preview=lambda: psa_previews.intervals(at_point(), of, own, level, opening),
        )

    if detail is not None:
        own = [each for each in measures if each.output]
        tables["bands"] = intervals(by, cache(lambda: study.run(setup.broken_down(by))), detail, own)
        charts["bands"] = Chart(f"Means and {spread}", "bands")
    # An output whose cells overlap has no total.
    whole, followed = (
        [each for each in group if not (each.output and setup.spec.outputs[each.output].only_by)]
        for group in (measures, followed)
    )
    if whole:
        tables["intervals"] = intervals((), lambda: point, drawn, whole)
        charts["intervals"] = Chart(f"Means and {spread}", "intervals")
    if study.cost and len(study.scenarios) > 1 and any(study.options):
        decision_tables, decision_charts = _decision(drawn)
        tables |= decision_tables
        charts = charts | decision_charts if by else decision_charts | charts
    if followed and any(psa.input_cells(study, inputs)):
        tables["correlations"] = Table(
            "Each input's correlation with the result.", lambda: psa.correlations(inputs, drawn, followed)
        )
        charts["correlations"] = Chart("What drives the result", "correlations", "Rank correlation")
    tables["draws"] = Table("The inputs and outputs of each draw.", lambda: psa.draws_table(inputs, drawn, detail))
    tables, charts = saying_left_out(tables, charts, left_out)
    notices = [*inputs.notices, *icer_notices(drawn, measures), *_gaps(drawn, measures)]
    notices += empty_value_notices(drawn, measures)
    if "switches" in tables:
        notices += option_notices(study)
    if study.question.wtp in inputs.drawn:
        notices.append(f"{study.question.wtp} is drawn for the interval of net benefit, but fixed for the choice.")

    def findings() -> list[str]:
        if "choice" not in tables or len(study.places.names) > 1:
            return []
        return uncertainty_findings(plain_columns([psa.choice(drawn)]), study, base.wtp_text(study), draws - left_out)

    return Analysis(study, "psa", options, tables, charts, notices, findings)


def run_draws(
    study: Study, inputs: Sample, options: Mapping[str, Any], progress: Progress | None
) -> tuple[Sample, Outcomes, Outcomes | None]:
    """The draws that are kept, their totals, and their breakdown if one is asked for."""

    def breakdown(sample: Sample) -> Outcomes | None:
        return study.run(sample.batch.broken_down(options["by"]), progress) if options["by"] else None

    if not options["drop_broken"]:
        try:
            # The breakdown goes first: it is the larger result, and may be refused.
            detail = breakdown(inputs)
            return inputs, study.run(inputs.batch, progress), detail
        except RunError as error:
            remedy = "Mend the model or its distributions, or give --drop-broken to leave these draws out."
            raise _stopped(study, inputs, options, error, simulate_to_end(inputs.batch, progress), remedy) from None
    finished = simulate_to_end(inputs.batch, progress)
    if (~finished.broken.any(axis=(0, 1))).sum() < 2 and (first := finished.first_error()):
        raise _stopped(study, inputs, options, first, finished, "Too few draws are left. Mend the model.")
    sound, totals = broken_draws.sound_draws(finished, inputs)
    if finished.broken.any():
        sound = replace(sound, notices=(broken_draws.left_out_notice(finished), *sound.notices))
    return sound, study.outcomes(totals), breakdown(sound)


def _stopped(
    study: Study, inputs: Sample, options: Mapping[str, Any], first: RunError, finished: Finished, remedy: str
) -> RunError:
    """The error to raise, with the table of all the draws."""
    keys = ("seed", "draws_from", *("draws", "latin_hypercube") * options["latin_hypercube"])
    repeating = {key: options[key] for key in keys if options[key] is not None}
    error = broken_draws.described(first, finished, inputs, repeating, remedy)

    def rows() -> "pd.DataFrame":
        detail = simulate_to_end(inputs.batch.broken_down(options["by"])).totals if options["by"] else None
        cells = study.outcomes(detail) if detail else None
        return psa.draws_table(inputs, study.outcomes(finished.totals), cells, finished.broken)

    table = Table("The inputs of each draw, and its outputs unless it breaks a rule.", rows, lambda rows: rows)
    error.draws = Analysis(study, "psa", options, {"draws": table}, {}, inputs.notices)
    return error


def saying_left_out(
    tables: dict[str, Table], charts: dict[str, Chart], count: int
) -> tuple[dict[str, Table], dict[str, Chart]]:
    if not count:
        return tables, charts
    leaving = f"{counted(count, 'more draw')} broke a rule and {'are' if count > 1 else 'is'} left out"
    return (
        {name: _marked(table, leaving, count) for name, table in tables.items()},
        {name: replace(chart, caption=f"{chart.caption} ({leaving})") for name, chart in charts.items()},
    )


def _marked(table: Table, leaving: str, count: int) -> Table:
    """A table that says, wherever it goes, that draws are left out."""
    first, line_end, rest = table.caption.partition("\n")
    shown, glance, preview = table.shown, table.glance, table.preview

    def marked(own: Glance) -> Glance:
        return replace(own, caption=f"{own.caption} {leaving}.")

    return Table(
        f"{first} {leaving}.{line_end}{rest}",
        lambda: table.make().assign(draws_left_out=count),
        shown and (lambda rows: shown(rows.drop(columns="draws_left_out"))),
        glance and (lambda rows: marked(glance(rows.drop(columns="draws_left_out")))),
        preview=preview and (lambda: marked(preview())),
    )


def _decision(drawn: Outcomes) -> tuple[dict[str, Table], dict[str, Chart]]:
    study, tables = drawn.study, {}
    blocks = cache(lambda: psa.decision_blocks(drawn, psa.willingness_grid(drawn)[None]))
    money, worth = study.setup.spec.outputs[study.cost].unit, f"Willingness to pay ({base.wtp_unit(study)})"

    def curves(which: int) -> "pd.DataFrame":
        return tidy(*blocks()[which]).drop(columns="point")

    def plane() -> "pd.DataFrame":
        scenarios = study.reported(Measure("icer"))
        cost, gain = (each[:, scenarios, :_PLANE_DRAWS] for each in (drawn.extra_cost(), drawn.gain()))
        axes = [*study.axes(scenarios), {"draw": range(cost.shape[2])}]
        return tidy(axes, {"extra_cost": cost, "extra_effect": gain})

    if study.wtp is not None:
        caption = f"The chance of being best, expected net benefit and EVPI ({money}), at {base.wtp_text(study)}."
        tables["choice"] = Table(
            caption,
            lambda: tidy(*psa.choice(drawn)),
            lambda rows: frame(_best_marked(drawn)),
            preview=lambda: psa_previews.whole(_best_marked(drawn), study, caption),
        )
    rising = f"The best scenario on average, from each willingness to pay upwards ({base.wtp_unit(study)})."
    tables["switches"] = Table(
        rising,
        lambda: frame(psa.switches(drawn)),
        lambda rows: rows,
        # With a willingness to pay, the choice says more in the same room.
        preview=lambda: psa_previews.whole(psa.switches(drawn) if study.wtp is None else {}, study, rising),
    )
    tables["acceptability"] = Table("Each scenario's chance of being best, by willingness to pay.", lambda: curves(0))
    tables["evpi"] = Table(f"The expected value of perfect information ({money}).", lambda: curves(1))
    charts = {
        "plane": Chart("The cost-effectiveness plane", plane, *base.plane_axes(study)),
        "acceptability": Chart("Acceptability curves and frontier", "acceptability", worth, "Chance of being best"),
        "evpi": Chart("The expected value of perfect information", "evpi", worth, f"EVPI ({money})"),
    }
    return tables, charts


def _with_values(rows: "pd.DataFrame", study: Study) -> "pd.DataFrame":
    rows = base.rows_with_values(rows, ["point", "mean"]).drop(columns=["sd", "median"])
    return rows.assign(measure=rows["measure"].replace("icer", f"icer against {study.baseline}"))


def _best_marked(drawn: Outcomes) -> Columns:
    rows = plain_columns([psa.choice(drawn)])
    best, _ = rows.pop("frontier"), rows.pop("wtp")
    return rows | {"evpi": np.where(best, rows["evpi"], np.array(None)), "choice": np.where(best, "best", "")}


def _gaps(drawn: Outcomes, measures: list[Measure]) -> list[str]:
    """Leaving out the draws that have no value would bias what is said of the rest."""
    notices, outputs = [], drawn.study.setup.spec.outputs
    for measure in (each for each in measures if each.kind == "value" and outputs[each.output].derived):
        missing = np.isnan(drawn.of(measure))
        if (missing.any(axis=2) & ~missing.all(axis=2)).any():
            notices.append(f"{measure.output} has no value in some draws, so it has no interval there.")
    return notices
