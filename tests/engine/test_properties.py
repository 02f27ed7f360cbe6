"""What holds for every valid model. GRAPH_ENGINE_EXAMPLES multiplies the number of models tried."""

import dataclasses

import numpy as np
import pytest
from hypothesis import Phase, given
from hypothesis import strategies as st
from plain_reference import Run
from random_models import cases, examples

import graph_engine
from graph_engine.engine.backends.numpy_backend import runner as numpy_backend
from graph_engine.engine.backends.planning import precomputation
from graph_engine.engine.preparing.settings import Settings
from graph_engine.engine.preparing.setup import prepare
from graph_engine.engine.running import simulate as simulation
from graph_engine.spec.load import load_spec

KNOBS = np.array([0.0, 0.35, 0.8])
# Each parameter is the same in some of these, so that values fall into different groups of scenarios.
SCENARIOS = {
    "base": {"dial": 0.2, "by_sex": [0.1, 0.7]},
    "other_dial": {"dial": 0.9, "by_sex": [0.1, 0.7]},
    "base_again": {"dial": 0.2, "by_sex": [0.1, 0.7]},
    "other_sexes": {"dial": 0.2, "by_sex": [0.6, 0.3]},
}


def batch(document, by=("step", "sex", "age"), knobs=KNOBS, **options):
    scenarios = {name: {"set": values} for name, values in SCENARIOS.items()}
    setup = prepare(load_spec(document | {"scenarios": scenarios}), Settings(by=by, **options))
    return setup.vary({"knob": knobs[None, None]})


def results(setup, **constants):
    """With a fresh plan, and some of the constants that size chunks set otherwise."""
    homes = {"CHUNK_CELLS": numpy_backend, "MOST_CELLS": precomputation, "BLOCK_WORK": simulation}
    setup.lowered.program.memo.clear()
    with pytest.MonkeyPatch.context() as patch:
        for name, value in constants.items():
            patch.setattr(homes[name], name, value)
        # The back end must give the numbers itself, not hand over to the interpreter.
        patch.setattr(simulation, "run_plainly", None)
        return simulation.simulate(setup).recorded


@examples(60)
@given(cases())
def test_the_engine_equals_a_plain_reference_and_no_balance_is_negative(case):
    found = results(batch(case.document))
    for scenario, values in enumerate(SCENARIOS.values()):
        for draw, knob in enumerate(KNOBS):
            records = Run(case, values | {"knob": knob}).records
            for name, array in found.items():
                expected = [value for record in records for value in record[name].values()]
                ours = array[0, scenario, min(draw, array.shape[2] - 1)].ravel()
                assert ours == pytest.approx(expected, rel=1e-10, abs=1e-10)
                assert ours.min() >= -1e-10


@examples(40)
@given(cases())
def test_people_are_conserved_when_nobody_enters_or_leaves(case):
    closed = [
        {**each, "oldest": "keep"} if each["do"] == "age" else each
        for each in case.document["operations"]
        if each["do"] not in ("birth", "migrate", "record")
    ]
    states = [node["id"] for node in case.document["nodes"] if node["kind"] == "state"]
    start = " + ".join(f"sum({node['initial']})" for node in case.document["nodes"] if node["kind"] == "state")
    outputs = {
        name: {"value": value, "unit": "people", "over_time": "sum"}
        for name, value in (("start", start), ("now", " + ".join(f"sum({name})" for name in states)))
    }
    found = results(batch({**case.document, "operations": [*closed, {"do": "record"}], "outputs": outputs}, ("step",)))
    np.testing.assert_allclose(found["now"] - found["start"][..., :1], 0, atol=1e-9)


@examples(60)
@given(cases(), st.sampled_from([(), ("year",), ("year", "age")]), st.sampled_from([1, 30, 100]))
def test_batch_size_changes_nothing(case, by, cells):
    setup = batch(case.document, by)
    whole = results(setup)
    for constants in ({"CHUNK_CELLS": cells}, {"BLOCK_WORK": 1}, {"MOST_CELLS": cells}):
        for name, array in results(setup, **constants).items():
            np.testing.assert_allclose(array, whole[name], rtol=1e-13, atol=1e-13)


@pytest.mark.parametrize("draws", [3, 13], ids=["vectors along rows", "vectors across draws"])
@examples(10, phases=[Phase.generate])
@given(cases().filter(lambda case: len(case.document["operations"]) > 3), st.sampled_from([40, 10**6]))
def test_numba_agrees_with_numpy(draws, case, cells):
    setup = batch(case.document, ("year", "sex"), np.linspace(0, 0.8, draws), backend="numpy")
    compiled = dataclasses.replace(setup, settings=dataclasses.replace(setup.settings, backend="numba"))
    expected = results(setup)
    for name, array in results(compiled, MOST_CELLS=cells).items():
        np.testing.assert_allclose(array, expected[name], rtol=1e-10, atol=1e-10)


@examples(15)
@given(case=cases())
def test_saving_and_loading_changes_nothing(case, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "model.json"
    first = graph_engine.load(case.document)
    first.save(path)
    second = graph_engine.load(path)
    assert second.to_dict() == first.to_dict()
    assert second.run(by="step,sex,age").to_frame().equals(first.run(by="step,sex,age").to_frame())
