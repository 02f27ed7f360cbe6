"""What a comparison found, in sentences that claim no more than its numbers show."""

from collections.abc import Iterable, Iterator

import pandas as pd

from graph_engine.analysis.common.frontier import DOMINATED, EXTENDED, ON_FRONTIER, TIED, UNKNOWN
from graph_engine.analysis.common.study import Study
from graph_engine.export.findings.decision_table import icer_text, places_text
from graph_engine.export.names import quoted_scenarios
from graph_engine.export.text import rounded_text
from graph_engine.support.words import listing

_MOST_STEPS = 4


def decision_findings(rows: pd.DataFrame, study: Study, unit: str, wtp: str) -> list[str]:
    """`rows` are those of `compare.icers`. The last sentence says what to choose, or why that cannot be said."""
    options = rows[rows["scenario"].isin([name for name, on in zip(study.scenarios, study.options, strict=True) if on])]
    if options.empty:
        return ["None of these scenarios is an option, so there is no choice to make."]
    if len(study.places.names) > 1:
        return [
            *_across_places(options, study),
            *_prices(options, study, unit),
            _choice_across_places(options, study, wtp),
        ]
    known = options[options["status"] != UNKNOWN]
    unknown = _subject(study, options["scenario"][options["status"] == UNKNOWN], "has", "have")
    left_out = [f"{unknown} no cost or no effect to compare."] * (len(known) < len(options))
    if known.empty:
        return left_out
    return [*left_out, *_against_baseline(known, study), *_beaten(known, study), _choice(known, study, unit, wtp)]


def _names(study: Study, names: Iterable[str], last: str = "and") -> str:
    return quoted_scenarios(study.setup.spec, names, last)


def _subject(study: Study, names: Iterable[str], one: str, many: str) -> str:
    names = list(names)
    return f"{_names(study, names)} {one if len(names) == 1 else many}"


def _against_baseline(rows: pd.DataFrame, study: Study) -> Iterator[str]:
    rows, base = rows[rows["scenario"] != study.baseline], _names(study, [study.baseline])
    money, effect = (study.setup.spec.outputs[name].unit for name in (study.cost, study.effect))
    cost, gain, verb = rows["extra_cost"], rows["extra_effect"], "gain" if study.direction > 0 else "avert"
    if rows.empty:
        return
    if gain.max() <= 0:
        yield f"No option has a better effect than {base}."
    else:
        top = rows[gain == gain.max()]
        amount, price = f"{rounded_text(gain.max())} {effect}", top["extra_cost"].min()
        amount = f"the most, {amount}," if len(rows) > len(top) else amount
        paid = f"{rounded_text(abs(price))} {money}"
        paid = f"at an extra cost of {paid}" if price > 0 else f"and save{'s' * (len(top) == 1)} {paid}"
        paid = "at different costs" if top["extra_cost"].nunique() > 1 else paid if price else "at no extra cost"
        yield f"Against {base}, {_subject(study, top['scenario'], f'{verb}s', f'each {verb}')} {amount} {paid}."
    cases = (
        ((gain > 0) & (cost < 0), "a better effect than {} and a lower cost"),
        ((gain == 0) & (cost < 0), "the same effect as {} at a lower cost"),
        ((gain < 0) & (cost < 0), "a lower cost than {}, but a worse effect"),
        ((gain < 0) & (cost >= 0), "a worse effect than {}, and no lower cost"),
    )
    for marked, words in cases:
        if marked.any():
            yield f"{_subject(study, rows['scenario'][marked], 'has', 'have')} {words.format(base)}."


def _beaten(rows: pd.DataFrame, study: Study) -> Iterator[str]:
    reasons = {
        DOMINATED: "dominated: another option does at least as much for no more cost",
        EXTENDED: "extendedly dominated: a mixture of two other options does more for the same cost",
    }
    for status, reason in reasons.items():
        if len(names := rows["scenario"][rows["status"] == status]):
            yield f"{_subject(study, names, 'is', 'are')} {reason}."


def _choice(rows: pd.DataFrame, study: Study, unit: str, wtp: str) -> str:
    if len(rows) == 1:
        return f"{_names(study, rows['scenario'])} is the only option here, so there is no choice to make."
    if wtp:
        top = rows["scenario"][rows["net_benefit"] == rows["net_benefit"].max()]
        return f"At {wtp} ({unit}), {_subject(study, top, 'has', 'tie for')} the highest net benefit of any option."
    steps = rows[rows["status"] == ON_FRONTIER]
    tied = rows[rows["status"] == TIED]
    names = [
        _names(study, [each, *tied["scenario"][tied["compared_with"] == each]], "or") for each in steps["scenario"]
    ]
    if len(steps) == 1:
        return f"At any willingness to pay, the best choice is {names[0]}: no option costs less or does more."
    icers = list(map(icer_text, steps["icer"][1:]))
    opening = f"No willingness to pay was given, and the best choice depends on it ({unit}):"
    if len(steps) > _MOST_STEPS:
        ends = f"from {names[0]} below {icers[0]} to {names[-1]} above {icers[-1]}"
        return f"{opening} {len(steps)} options in turn, {ends}."
    later = (f"{name} from {icer}" for name, icer in zip(names[1:], icers, strict=True))
    return f"{opening} {listing([f'{names[0]} below {icers[0]}', *later])}."


def _across_places(rows: pd.DataFrame, study: Study) -> Iterator[str]:
    """Places are counted, since neither their ICERs nor their choices add up."""
    rows, base = rows[rows["scenario"] != study.baseline], _names(study, [study.baseline])
    count, cost, gain = len(study.places.names), rows["extra_cost"], rows["extra_effect"]
    everywhere = f"{'all' if count > 2 else 'both'} {places_text(study, count).removeprefix('2 ')}"

    def tally(marked: "pd.Series[bool]") -> "pd.Series[int]":
        return marked.astype(int).groupby(rows["scenario"], sort=False).sum()

    def where(counts: "pd.Series[int]") -> str:
        least, most = counts.min(), counts.max()
        share = f"{least}" if least == most else f"{least} to {most}"
        return everywhere if least == count else f"{share} of the {places_text(study, count)}"

    better = tally(gain > 0)
    if not better.any():
        yield f"No option has a better effect than {base} in any of the {places_text(study, count)}."
    cases = (
        (better[better == count], "a better effect than {}"),
        (better[better < count], "a better effect than {}"),
        (tally((gain > 0) & (cost < 0)), "both a better effect and a lower cost than {}"),
        (tally(gain < 0), "a worse effect than {}"),
    )
    for counts, words in cases:
        if len(found := counts[counts > 0]):
            yield f"{_subject(study, found.index, 'has', 'each have')} {words.format(base)} in {where(found)}."


def _prices(rows: pd.DataFrame, study: Study, unit: str) -> Iterator[str]:
    bought = rows[(rows["extra_effect"] > 0) & (rows["extra_cost"] > 0)]
    medians = bought.groupby("scenario", sort=False)["baseline_icer"].median()
    if len(medians):
        ends = dict.fromkeys([medians.min(), medians.max()])
        span = " to ".join(f"{rounded_text(end)} for {_names(study, medians.index[medians == end])}" for end in ends)
        yield (
            f"Where a better effect costs more, the median ICER against {_names(study, [study.baseline])} "
            f"{'ranges from' if len(ends) > 1 else 'is'} {span} ({unit})."
        )


def _choice_across_places(rows: pd.DataFrame, study: Study, wtp: str) -> str:
    if not wtp:
        return "No willingness to pay was given, so no option is judged to be worth its cost."
    top = rows["net_benefit"] == rows.groupby(list(study.places.keys))["net_benefit"].transform("max")
    alone = top & (top.groupby([rows[each] for each in study.places.keys]).transform("sum") == 1)
    wins = rows["scenario"][alone].value_counts()
    shares = [f"{_names(study, [str(name)])} in {won}" for name, won in wins.head(3).items()]
    shares += [f"other options in {wins[3:].sum()}"] * (len(wins) > 3)
    undecided = len(study.places.names) - wins.sum()
    shares += [f"no single option in {undecided}"] * bool(undecided)
    total = places_text(study, len(study.places.names))
    return f"At {wtp}, the option with the highest net benefit is {listing(shares)} of the {total}."
