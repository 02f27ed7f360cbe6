import itertools
import math

import numpy as np
import pytest
from pytest import approx

import graph_engine
from graph_engine import LimitError, UsageError


def contributions(result):
    return result.to_frame().set_index("parameter")["contribution"].to_dict()


def test_two_factors_each_take_their_change_times_the_mean_of_the_other(calculator):
    result = calculator({"u": 10, "r": 20}, {"then": {}, "now": {"u": 5, "r": 12}}, rate="u * r").decompose()
    assert contributions(result) == {"u": -80, "r": -60}
    assert result.to_frame()["percent"].tolist() == [-40, -30]


def test_contributions_are_the_mean_over_every_order_of_change(calculator):
    before, after = {"a": 1, "b": 2, "c": 3, "d": 4}, {"a": 2, "b": 5, "c": 1, "d": 7}
    expected = dict.fromkeys(before, 0)
    for order in itertools.permutations(before):
        now = dict(before)
        for name in order:
            expected[name] -= math.exp(now["a"]) * max(now["b"], now["c"]) / now["d"] / 24
            now[name] = after[name]
            expected[name] += math.exp(now["a"]) * max(now["b"], now["c"]) / now["d"] / 24
    loaded = calculator(before, {"then": {}, "now": after}, y="exp(a) * max(b, c) / d")
    assert contributions(loaded.decompose()) == approx(expected)


def test_thirteen_alike_cells_share_the_whole_equally(calculator):
    parts = {"dimensions": {"risk": list("abcdefghijklm")}}
    loaded = calculator(
        {"r": {"over": "risk", "value": 1}}, {"a": {}, "b": {"r": 2}}, parts=parts, y="exp(sum(log(r)))"
    )
    assert list(contributions(loaded.decompose(each_cell=True)).values()) == approx([(2**13 - 1) / 13] * 13)


def test_groups_move_as_one_and_what_is_not_named_is_other(calculator):
    parameters = {"a": {"value": 0, "group": "g"}, "b": {"value": 0, "group": "g"}, "c": 0}
    loaded = calculator(parameters, {"then": {}, "now": {"a": 1, "b": 2, "c": 4}}, y="a + b + c")
    assert contributions(loaded.decompose()) == {"g": 3, "c": 4}
    assert contributions(loaded.decompose("b")) == {"b": 2, "other": 5}
    with pytest.raises(UsageError, match="overlaps"):
        loaded.decompose("g,a")


def test_a_label_is_a_factor_and_any_scenario_is_a_baseline(calculator):
    parameters = {"kind": {"value": "old", "choices": ["old", "new"]}, "x": 1}
    scenarios = {"first": {}, "a": {"x": 2}, "b": {"kind": "new", "x": 4}}
    loaded = calculator(parameters, scenarios, y="where(kind == 'new', 10, 1) * x")
    assert contributions(loaded.decompose(baseline="a", scenario="b")) == {"kind": 27, "x": 11}


def test_groups_of_countries_are_decomposed_from_their_sums(programme):
    loaded, options = programme
    result = loaded.decompose(scenario="dear", output="cost", group_by="all", **options)
    assert contributions(result) == {"on": 13500, "fee": 36000}


def test_the_parts_of_a_population_model_add_up_to_its_difference():
    asthma, options = graph_engine.load("asthma"), {"scenario": "cr3", "output": "hyl", "years": ":2030"}
    parts = asthma.decompose(**options).to_frame()["contribution"]
    assert len(parts) == 3 and np.all(parts > 0)
    assert parts.sum() == approx(asthma.compare(**options).to_frame()["difference"].iloc[1], rel=1e-10)


def test_too_many_factors_or_none_are_refused(calculator):
    parts = {"dimensions": {"age": {"from": 0, "to": 99}}}
    loaded = calculator({"r": {"over": "age", "value": 1}}, {"a": {}, "b": {"r": 2}, "c": {}}, parts=parts, y="sum(r)")
    with pytest.raises(LimitError, match="100 factors"):
        loaded.decompose(scenario="b", each_cell=True)
    with pytest.raises(UsageError, match="nothing to decompose"):
        loaded.decompose(scenario="c")
