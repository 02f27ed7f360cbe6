"""Limits are checked before memory is taken, and many scenarios give what each gives alone."""

import tracemalloc

import numpy as np
import pytest
from helpers import model, output

import graph_engine
from graph_engine.analysis.common.ties import with_exact_ties


@pytest.mark.parametrize("analysis", ["sensitivity", "decompose"])
def test_cells_are_counted_before_a_factor_is_made_of_each(analysis):
    document = model(
        dimensions={"k": {"from": 0, "to": 7_999}},
        parameters={"w": {"over": "k", "value": 1, "range": [0, 2]}},
        operations=[{"do": "record"}],
        outputs={"x": output("w")},
        scenarios={"usual": {}, "double": {"set": {"w": 2}}},
    )
    analyse = getattr(graph_engine.load(document), analysis)
    analyse()
    tracemalloc.start()
    try:
        with pytest.raises(graph_engine.LimitError, match="8,000"):
            analyse(each_cell=True)
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


def test_each_of_many_scenarios_has_its_own_threshold():
    doses = range(1, 21)
    document = model(
        parameters={"price": 1, "dose": 0},
        operations=[{"do": "record"}],
        outputs={"cost": output("5 + price * dose")},
        scenarios={"usual": {}} | {f"s{dose}": {"set": {"dose": dose}} for dose in doses},
    )
    found = graph_engine.load(document).threshold("price", target=7, between=(0, 10), measure="difference")
    assert found.to_frame()["threshold"].tolist() == pytest.approx([7 / dose for dose in doses])


def test_ties_go_to_the_baseline_or_else_to_the_first_scenario():
    up = np.nextafter(1, 2)
    values = np.array([[2 * up, 1, np.nan, 2, up, -3], [0, 1, 2, 3, 4, 5]])
    np.testing.assert_array_equal(with_exact_ties(values, 4), [[2 * up, up, np.nan, 2 * up, up, -3], values[1]])


def test_a_difference_that_is_only_rounding_is_zero_however_often_it_is_asked_for():
    document = model(
        parameters={"on": 0},
        operations=[{"do": "record"}],
        outputs={"real": output("1 + on"), "noise": output("on * (0.1 + 0.2) + (1 - on) * 0.3")},
        scenarios={"usual": {}, "drug": {"set": {"on": 1}}},
    )
    outcomes = graph_engine.load(document)._study({}).run()
    assert np.ptp(outcomes.value("noise")) > 0
    assert [outcomes.difference(name)[0, 1, 0] for name in ("real", "noise") * 2] == [1, 0, 1, 0]
