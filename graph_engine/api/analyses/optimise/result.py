"""Runs an optimisation, and holds its result."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from graph_engine.analysis.optimise.allocating import Effort, allocate
from graph_engine.analysis.optimise.opening import Opened, Request, open_problem
from graph_engine.analysis.optimise.tables import Outcome
from graph_engine.api.analyses.base import Analysis
from graph_engine.api.analyses.optimise.notices import about_the_answers, about_the_runs, no_package
from graph_engine.api.analyses.optimise.tables import tables_and_charts
from graph_engine.api.options import PathLike
from graph_engine.engine.preparing.settings import Settings
from graph_engine.engine.running.simulate import Progress
from graph_engine.export.saved_models.optimised import omissions, save_optimised
from graph_engine.export.screen.analysis import Glance
from graph_engine.export.section import Decision
from graph_engine.export.text import rounded_text
from graph_engine.spec.model.definitions import Spec
from graph_engine.support.errors import InfeasibleError, UsageError
from graph_engine.support.words import suggestion

_PROOFS = {
    "every combination": "running every combination",
    "linear programme": "a linear programme",
    "integer programme": "an integer programme",
}


class Optimisation(Analysis):
    """The result of `optimise`: an analysis whose package can also be saved as a scenario."""

    def __init__(
        self, opened: Opened, outcomes: Sequence[Outcome], options: Mapping[str, Any], notices: list[str]
    ) -> None:
        self._opened, self._outcomes = opened, outcomes
        tables, charts = tables_and_charts(opened, outcomes)
        super().__init__(opened.study, "optimise", options, tables, charts, notices, findings=self._conclusion)

    @property
    def proven(self) -> bool:
        """Whether every country's package is proven to be the best, and is not only the best that was found."""
        return all(each.solved.answer.proven and each.solved.recorded for each in self._outcomes)

    def package(self, country: str | None = None) -> dict[str, float]:
        """The value of each choice, by its name. Name the country if there are several."""
        rows = self.to_frame("package").query("kind == 'choice'").dropna(subset="value")
        known = list(rows["country"].unique())
        if country not in known and (country is not None or len(self._study.setup.countries) > 1):
            raise UsageError(f"Name a country that has a package. {suggestion(country or '', known, 'countries')}")
        rows = rows[rows["country"] == (country or known[0])]
        return dict(zip(rows["name"], rows["value"].tolist(), strict=True))

    def save_scenario(self, path: PathLike) -> list[Path]:
        """Write a model that extends this one with the package as the scenario `optimised`. Returns the file.

        With several countries, each has its own scenario, such as `optimised_KEN`.
        """
        command = self._record_of(None)["command"]
        return [save_optimised(self._outcomes, self._study.setup, command, Path(path))]

    def _saving(self, path: Path) -> list[str]:
        return [*(f"Wrote {each}" for each in self.save_scenario(path)), *omissions(self._study.setup)]

    def _conclusion(self) -> list[str]:
        problem, spec, rows = self._opened.problem, self._study.setup.spec, self.to_frame("summary")
        if len(rows) > 1:
            found = rows.dropna(subset="value")["proven"]
            return [f"Of {len(rows):,} countries, {len(found):,} have a package, and {found.sum():,} are proven best."]
        row, output = rows.iloc[0], spec.outputs[problem.objective]
        gives = f"{output.title} is {rounded_text(row['value'])} {output.unit}"
        change = row["gain"] * -problem.sign
        if change and not np.isnan(change):
            gives += f", {rounded_text(abs(change))} {'more' if change > 0 else 'less'} than today"
        gives += ", the same as today" * int(change == 0)
        if row["proven"]:
            return [f"With the best package, {gives}. It is proven best, by {_PROOFS[row['method']]}."]
        return [f"With the best package found, {gives}. It is not proven to be the best."]

    def _decision(self) -> Decision:
        problem, setup = self._opened.problem, self._study.setup
        aim = f'the {"least" if problem.sign > 0 else "most"} "{setup.spec.outputs[problem.objective].title}"'
        question = f"Which package of choices gives {aim}{' within the limits' * bool(problem.limits)}?"
        return Decision(question, setup.outputs, next(iter(self._glances().values())), self._draw("package"))

    def _glances(self) -> dict[str, Glance]:
        """For one place, the opening sentence stands for the summary."""
        return {name: each for name, each in super()._glances().items() if name != "summary" or len(self._outcomes) > 1}


def result(resolved: tuple[Spec, Settings, Sequence[str]], request: Request, progress: Progress | None) -> Optimisation:
    opened = open_problem(*resolved, request)
    running, settings = opened, resolved[1]
    with contextlib.ExitStack() as stack:
        if settings.scheduler is not None:
            from graph_engine.engine.backends import cluster

            # One connection serves all the batches.
            client = stack.enter_context(cluster.connected(settings.scheduler))
            running = replace(opened, drawn=replace(opened.drawn, settings=replace(settings, scheduler=client)))
        allocated = allocate(running, Effort(request.seed, request.effort), request.budgets, progress)
    outcomes = [outcome for outcome, _ in allocated]
    failures = [no_package(outcome, conflict) for outcome, conflict in allocated if conflict]
    notices = about_the_runs(outcomes)
    if len(failures) == len(outcomes):
        raise InfeasibleError("\n".join([*failures, *notices]))
    notices = [*failures, *opened.notices, *notices, *about_the_answers(opened, outcomes)]
    return Optimisation(opened, outcomes, request.options, notices)
