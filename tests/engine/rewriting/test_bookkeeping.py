"""A large batch keeps its books with less arithmetic, except where the last digit can matter."""

import numpy as np
import pytest
from helpers import edge, model, output, state
from hypothesis import Phase, given
from random_models import cases, examples

from graph_engine.engine.failure import run_plainly
from graph_engine.engine.preparing.settings import Settings
from graph_engine.engine.preparing.setup import prepare
from graph_engine.engine.program.chunks import Chunk
from graph_engine.engine.program.instructions import Batch
from graph_engine.engine.rewriting.stages import rewritten
from graph_engine.engine.running import rewritten_runs
from graph_engine.engine.running import simulate as simulation
from graph_engine.engine.running.batch_arrays import supplies_of
from graph_engine.spec.load import load_spec

BACKENDS = pytest.mark.parametrize("backend", ["numpy", "numba"])
KNOBS = np.linspace(0, 0.8, 8)


def totals_and_program(document, backend, by=()):
    """The totals of a batch that is rewritten as if it were large, and the last program that it ran."""
    setup = prepare(load_spec(document), Settings(backend=backend, by=by), also=("knob",))
    setup = setup.vary({"knob": KNOBS[None, None]})
    programs = []

    def as_if_large(program, supplies, batch):
        programs[:] = rewritten(program, supplies, Batch(1, batch.scenarios, 10_000))
        return programs

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(simulation, "LEAST_REWRITTEN", 0)
        patch.setattr(rewritten_runs, "rewritten", as_if_large)
        totals = simulation.simulate(setup).recorded
    plain = run_plainly(setup, supplies_of(setup), Chunk(range(1), range(len(KNOBS))))
    for name, array in totals.items():
        expected = simulation._on_axes(plain[name], simulation.result_axes(by), setup.lowered.program)
        np.testing.assert_allclose(*np.broadcast_arrays(array, expected), rtol=1e-10, atol=1e-11, err_msg=name)
    return totals, programs[-1]


def population(outputs, fatality=0.1, **more):
    """Each step has 10% more migrants, ageing, two causes of death, and then a birth for every tenth person."""
    return model(
        time={"steps": 2},
        dimensions={"age": {"to": 9}},
        parameters={"knob": 0, "fatality": fatality},
        nodes=[state("Alive", "each(100 * (1 + knob), age)", over="age"), state("Dead", over="age")],
        edges=[
            edge("disease_deaths", "Alive", "Dead", probability="fatality"),
            edge("other_deaths", "Alive", "Dead", probability="age / 10"),
        ],
        operations=[
            {"do": "migrate", "states": ["Alive"], "rate": 0.1},
            {"do": "age", "states": ["Alive"], "oldest": "drop"},
            {"do": "flow", "edges": ["disease_deaths", "other_deaths"]},
            {"do": "record"},
            {"do": "birth", "from": "sum(Alive) / 10", "into": "Alive"},
        ],
        outputs=outputs,
        **more,
    )


@BACKENDS
def test_rates_that_the_draws_share_become_one_factor_for_each_state(backend):
    totals, program = totals_and_program(population({"alive": output("Alive", "last")}), backend)
    survival = 1.1 * 0.9 * (1 - np.arange(1, 10) / 10)
    after_one_step = [100 * survival.sum() / 10, *100 * survival[:-1]]
    assert totals["alive"].ravel() == pytest.approx((1 + KNOBS) * (after_one_step @ survival), rel=1e-13)

    (alive,) = (carried for carried in program.carried if program.instructions[carried.value].detail == "Alive")
    successor = program.instructions[alive.following]
    aged = program.instructions[successor.args[0]]
    with_births = program.instructions[aged.args[0]]
    assert (successor.op, aged.op, with_births.op, with_births.args[0]) == ("*", "previous", "add_at", alive.value)


@BACKENDS
def test_a_probability_of_one_leaves_exactly_nobody(backend):
    totals, _ = totals_and_program(population({"alive": output("Alive")}, fatality=1), backend)
    assert not totals["alive"].any()


@BACKENDS
def test_a_state_less_its_baseline_is_exactly_zero_in_the_baseline(backend):
    scenarios = {"usual": {}, "better": {"set": {"fatality": 0.05}}}
    document = population(
        {"gap": output("abs(Dead - baseline(Dead))"), "between": output("Dead * price")}, scenarios=scenarios
    )
    document["parameters"]["price"] = 2
    # An output reads the dead between their two causes, and nothing reads their twin there.
    document["operations"][2:4] = [
        {"do": "flow", "edges": ["disease_deaths"]},
        {"do": "record", "outputs": ["between"]},
        {"do": "flow", "edges": ["other_deaths"]},
        {"do": "record", "outputs": ["gap"]},
    ]
    totals, _ = totals_and_program(document, backend)
    usual, better = totals["gap"][0]
    assert not usual.any()
    assert better.all()


@BACKENDS
@pytest.mark.parametrize(
    ("value", "expected"),
    [("floor(Waiting)", 30), ("Waiting >= 1", 30), ("ceil(sum(Staff * 10 * 0.17))", 2 * 30 * 17)],
)
def test_whole_numbers_stay_whole_before_a_floor_or_a_comparison(backend, value, expected):
    tens = [state(name, "each(10 + (knob > 1), clinic)", over="clinic") for name in ("Waiting", "Staff")]
    document = model(
        time={"steps": 2},
        dimensions={"clinic": {"to": 29}},
        parameters={"knob": 0},
        nodes=[*tens, state("Seen", over="clinic")],
        edges=[edge("visits", "Waiting", "Seen", probability=0.9)],
        operations=[{"do": "flow", "edges": ["visits"]}, {"do": "record"}],
        outputs={"x": output(value)},
    )
    totals, _ = totals_and_program(document, backend)
    assert (totals["x"] == expected).all()


def with_drawn_states(document):
    nodes = [
        node | {"initial": f"(1 + knob) * {node['initial']}"} if "initial" in node else node
        for node in document["nodes"]
    ]
    return document | {"nodes": nodes}


@examples(60, phases=[Phase.generate])
@given(cases())
def test_random_models_give_the_interpreters_totals(case):
    totals_and_program(with_drawn_states(case.document), "numpy", by=("step", "age"))


@examples(6, phases=[Phase.generate])
@given(cases().filter(lambda case: len(case.document["operations"]) > 3))
def test_random_models_give_the_interpreters_totals_in_compiled_code(case):
    totals_and_program(with_drawn_states(case.document), "numba")
