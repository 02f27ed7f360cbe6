"""What a batch of draws says: intervals, acceptability, the value of information and what drives the result."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import numpy.typing as npt

from graph_engine.analysis.common import factors
from graph_engine.analysis.common.factors import Mask
from graph_engine.analysis.common.frontier import ON_FRONTIER, best_of, standings
from graph_engine.analysis.common.study import Measure, Outcomes, Study
from graph_engine.analysis.common.tidy import Axis, Block, Columns, free_name, ratio, stacked, tidy
from graph_engine.analysis.sampling.draws import Sample
from graph_engine.spec.model.definitions import Array

if TYPE_CHECKING:
    import pandas as pd


def summarised(study: Study) -> list[Measure]:
    """Each output with its difference from the baseline, and then the measures of a decision."""
    compared = len(study.scenarios) > 1
    outputs = study.named_outputs or study.setup.outputs
    measures = [Measure(kind, name) for name in outputs for kind in ("value", "difference")[: 1 + compared]]
    if study.cost and compared:
        measures += [Measure("icer")] + [Measure("net_benefit")] * (study.wtp is not None)
    return measures


def intervals(point: Outcomes, drawn: Outcomes, measures: Sequence[Measure], level: float) -> "pd.DataFrame":
    return stacked([tidy(*interval(point, drawn, each, level)) for each in measures])


def interval(point: Outcomes, drawn: Outcomes, measure: Measure, level: float) -> Block:
    """`point` is the run at the model's own values. An ICER's mean is the ratio of the means, and it has no sd."""
    scenarios = drawn.study.reported(measure)
    values = drawn.of(measure)[:, scenarios]
    mean, sd = values.mean(axis=2, keepdims=True), values.std(axis=2, ddof=1, keepdims=True)
    if measure.kind == "icer":
        cost, gain = (each[:, scenarios].mean(axis=2, keepdims=True) for each in (drawn.extra_cost(), drawn.gain()))
        mean, sd = ratio(cost, gain), np.array(np.nan)
    # numpy sorts with vector instructions, and then finds the quantiles in a third of the time.
    shares = [(1 - level) / 2, 0.5, (1 + level) / 2]
    lower, median, upper = np.quantile(np.sort(values, axis=2), shares, axis=2, keepdims=True, overwrite_input=True)
    columns = {"point": point.of(measure)[:, scenarios], "mean": mean, "sd": sd}
    return Block(interval_axes(drawn, measure), columns | {"lower": lower, "median": median, "upper": upper})


def interval_axes(drawn: Outcomes, measure: Measure) -> list[Axis]:
    breakdown = drawn.breakdown(measure.output) if measure.output else []
    return [*drawn.study.axes(drawn.study.reported(measure)), _naming(measure), *breakdown]


def willingness_grid(drawn: Outcomes) -> Array:
    """Round values from 0 to past the frontier's last switch, with the willingness to pay among them."""
    own = np.unique([] if drawn.study.wtp is None else drawn.study.wtp)
    # The median over places keeps one country with almost no effect from stretching every curve.
    steps = switches(drawn)
    places = zip(*(steps[key] for key in drawn.study.places.keys), strict=True)
    last = np.array(list(dict(zip(places, steps["wtp"], strict=True)).values()))
    top = 2 * max((float(np.median(each)) for each in (last[last > 0], own) if len(each)), default=0.0)
    if not top:
        # One scenario is best at any price of health, so the spreads of cost and effect set the scale.
        spreads = np.nan_to_num([np.ptp(drawn.extra_cost()), np.ptp(drawn.gain())])
        top = spreads[0] / spreads[1] if spreads.all() else 1.0
    power = 10 ** np.floor(np.log10(top / 100))
    step = next(each * power for each in (1, 2, 2.5, 5, 10) if each * power * 100 >= top)
    return np.union1d(np.arange(np.ceil(top / step) + 1) * step, own if own.size == 1 else [])


def choices(drawn: Outcomes, wtp: Array) -> tuple[Array, Array, Array]:
    """For values of `wtp` on (place or 1, value): each scenario's chance of being best and its expected
    net benefit, on (place, scenario, value), and the EVPI on (place, value). Ties share a draw equally."""
    cost, gain, options = drawn.extra_cost(), drawn.gain(), np.array(drawn.study.options)
    chances, expected, evpi = [], [], []
    for column in wtp.T:
        benefit = column[:, None, None] * gain - cost
        most = benefit[:, options].max(axis=1, keepdims=True)
        best = (benefit == most) & options[:, None]
        chances.append(ratio(best, best.sum(axis=1, keepdims=True)).mean(axis=2))
        expected.append(benefit.mean(axis=2))
        evpi.append((most - benefit[:, options]).mean(axis=2).min(axis=1))
    return np.stack(chances, -1), np.stack(expected, -1), np.stack(evpi, -1)


def decision_blocks(drawn: Outcomes, wtp: Array) -> tuple[Block, Block]:
    """Acceptability and EVPI. The frontier is the scenario with the highest expected net benefit.

    The last axis of each has the column `point`, which only counts the values of `wtp`.
    """
    study = drawn.study
    chances, expected, evpi = choices(drawn, wtp)
    on_frontier = best_of(expected, drawn.gain().mean(axis=2, keepdims=True), study.options)
    values: Axis = {"point": range(wtp.shape[1])}
    columns = {"wtp": wtp[:, None], "probability": chances, "net_benefit": expected, "frontier": on_frontier}
    worth = {"wtp": wtp, "best": study.marked(on_frontier), "evpi": evpi}
    return Block([*study.axes(), values], columns), Block([study.places.keys, values], worth)


def choice(drawn: Outcomes) -> Block:
    """Acceptability and EVPI at the study's own willingness to pay."""
    assert drawn.study.wtp is not None
    chances, worth = decision_blocks(drawn, drawn.study.wtp[:, None])
    columns = {**chances.columns, "evpi": np.asarray(worth.columns["evpi"])[:, None]}
    return Block(chances.axes[:-1], {name: np.asarray(each)[..., 0] for name, each in columns.items()})


def switches(drawn: Outcomes) -> Columns:
    """Exactly where the acceptability frontier changes: at the ICERs between the scenarios' means, in rising order."""
    study, places, scenarios, icers = drawn.study, [], [], []
    for place, (cost, gain) in enumerate(zip(drawn.extra_cost().mean(axis=2), drawn.gain().mean(axis=2), strict=True)):
        for step in (each for each in standings(cost, gain, study.options) if each.status == ON_FRONTIER):
            own, before = step.strategy, step.rival
            places.append(place)
            scenarios.append(study.scenarios[own])
            icers.append(0.0 if before is None else (cost[own] - cost[before]) / (gain[own] - gain[before]))
    keys = {key: np.array(labels, object)[places] for key, labels in study.places.keys.items()}
    return {**keys, "scenario": np.array(scenarios, object), "wtp": np.array(icers)}


def correlations(sample: Sample, drawn: Outcomes, measures: Sequence[Measure]) -> "pd.DataFrame":
    """Pearson's and Spearman's correlation of each drawn cell with each result, strongest first."""
    study, frames = drawn.study, []
    inputs = dict(input_cells(study, sample))
    scores = [(_scores(each), _scores(_ranks(each))) for each in inputs.values()]
    for measure in measures:
        scenarios = study.reported(measure)
        values = drawn.of(measure)[:, scenarios]
        plain, ranked = (
            np.stack([(each[kind] * result).sum(axis=-1) for each in scores], axis=-1)[:, :, None]
            for kind, result in enumerate((_scores(values), _scores(_ranks(values))))
        )
        axes = [*study.axes(scenarios), _naming(measure), {"parameter": list(inputs)}]
        frame = tidy(axes, {"correlation": plain, "rank_correlation": ranked})
        frames.append(frame.iloc[np.lexsort([-np.abs(ranked).ravel(), np.arange(len(frame)) // len(inputs)])])
    return stacked(frames)


def draws_table(sample: Sample, drawn: Outcomes, detail: Outcomes | None, broken: Mask | None = None) -> "pd.DataFrame":
    """A row for each place, scenario and draw, with a column for each drawn cell and each output.

    An output that has no total has a column for each of its cells in `detail`. `broken` marks the runs that break a
    rule, by country, scenario and draw.
    """
    study, taken = drawn.study, ["country", "level", "group", "scenario", "draw"]
    outputs: dict[str, npt.ArrayLike] = {}
    marks = {}
    if broken is not None:
        unrun = len(study.scenarios) - len(study.setup.scenarios)
        marks["broken"] = np.pad(study.places.summed(broken.astype(float)) > 0, [(0, 0), (unrun, 0), (0, 0)])
        taken += marks
    for name in study.setup.outputs:
        source = detail if detail and study.setup.spec.outputs[name].only_by else drawn
        values, labels = source.value(name), [list(axis.values())[-1] for axis in source.breakdown(name)]
        for cell in np.ndindex(values.shape[3:]):
            column = ".".join([name, *(str(own[index]) for own, index in zip(labels, cell, strict=True))])
            outputs[free_name(column, taken, "output")] = values[..., *cell]
    inputs = {free_name(name, [*taken, *outputs], "parameter"): each for name, each in input_cells(study, sample)}
    return tidy([*study.axes(), {"draw": sample.numbers or range(sample.batch.draws)}], {**marks, **inputs, **outputs})


def input_cells(study: Study, sample: Sample) -> Iterator[tuple[str, Array]]:
    """Each cell that varies, on the axes place (or 1), 1 and draw. A group has the mean of its countries."""
    spec = study.setup.spec
    for name, values in sample.drawn.items():
        if len(values) > 1:
            values = study.places.summed(values) / study.places.summed(np.ones((len(values), *[1] * (values.ndim - 1))))
        for cell in np.argwhere(np.ptp(values, axis=2).any(axis=(0, 1))):
            yield factors.cell_name(spec, spec.parameters[name], cell.tolist()), values[..., *cell]


def _naming(measure: Measure) -> Axis:
    return {"output": [measure.output], "measure": [measure.kind]}


def _ranks(values: Array) -> Array:
    """Along the last axis. Ties share the mean of their ranks."""
    import pandas as pd

    return np.asarray(pd.DataFrame(values.reshape(-1, values.shape[-1]).T).rank()).T.reshape(values.shape)


def _scores(values: Array) -> Array:
    """Deviations along the last axis, scaled so that the sum of a product of two is their correlation."""
    centred = np.where(np.ptp(values, axis=-1, keepdims=True) == 0, 0, values - values.mean(axis=-1, keepdims=True))
    return ratio(centred, np.sqrt((centred**2).sum(axis=-1, keepdims=True)))
