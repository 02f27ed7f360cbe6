"""A rewritten program does less arithmetic, and gives the plain interpreter's totals and failures."""

import random

import numpy as np
import pytest
from helpers import edge, model, output, state

import graph_engine
from graph_engine.engine.backends.planning import precomputation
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

DRAWS = 6
LEAVES = ["Well", "Ill", "price", "dose", "dial", "weight", "(1 + age)", "(1 + step)", "2", "0", "onset", "share"]


@pytest.fixture(autouse=True)
def stages(monkeypatch):
    """Rewrites small batches as if they were large. Holds the programs that were last run."""
    seen = []

    def as_if_large(program, supplies, batch):
        seen[:] = rewritten(program, supplies, (1, batch[1], 10_000))
        return seen

    monkeypatch.setattr(simulation, "LEAST_REWRITTEN", 0)
    monkeypatch.setattr(rewritten_runs, "rewritten", as_if_large)
    return seen


def batch(outputs, steps=4, by=(), risk="0.1 * dial", price=None, backend="numpy"):
    document = model(
        time={"start": 2020, "steps": steps},
        dimensions={"sex": ["m", "f"], "age": {"from": 0, "to": 29}, "drug": ["a", "b", "c"]},
        parameters={
            "price": 1,
            "dial": 1,
            "dose": {"over": "drug", "value": [1, 2, 3]},
            "weight": {"over": "sex", "value": [0.3, 0.7]},
        },
        nodes=[
            state("Well", "each(100 + age, sex)", over=["sex", "age"]),
            state("Ill", "each(1 + age / 7, sex)", over=["sex", "age"]),
            {"id": "share", "kind": "formula", "value": "price * weight / (3 + age)"},
        ],
        edges=[edge("onset", "Well", "Ill", probability=risk)],
        operations=[{"do": "compute", "nodes": ["share"]}, {"do": "flow", "edges": ["onset"]}, {"do": "record"}],
        outputs=outputs,
        scenarios={"usual": {}, "more": {"set": {"dial": 1.5}}},
    )
    numbers = np.random.default_rng(1).uniform(0.5, 2, (1, 1, DRAWS, 4))
    prices = numbers[..., 0] if price is None else np.array(price, float)[None, None]
    setup = prepare(load_spec(document), Settings(by=by, backend=backend), also=("price", "dose"))
    return setup.vary(
        {name: each for name, each in (("price", prices), ("dose", numbers[..., 1:])) if name in setup.parameters}
    )


def plain_totals(setup):
    totals = run_plainly(setup, supplies_of(setup), Chunk(range(len(setup.countries)), range(DRAWS)))
    axes = simulation.result_axes(setup.by)
    return {name: simulation._on_axes(array, axes, setup.lowered.program) for name, array in totals.items()}


def expression(dice, depth):
    if not depth:
        return dice.choice(LEAVES)
    a, b = expression(dice, depth - 1), expression(dice, dice.randrange(depth))
    forms = [f"({a} * {b})"] * 4 + [f"({a} + {b})", f"({a} - {b})", f"({a} / (1 + abs({b})))", f"(-{a})"]
    forms += [f"sum({a} * dose, drug)", f"sum({a} * Ill, age)", f"({a} * weight)[sex = 'f']", f"min({a}, {b})"]
    return dice.choice(forms)


@pytest.mark.parametrize("seed", range(60))
def test_random_arithmetic_gives_the_interpreters_totals(seed):
    dice = random.Random(seed)
    outputs = {
        name: output(
            f"Well * {expression(dice, 3)}", dice.choice(["sum", "last", "mean"]), discount=dice.choice([0, 0.03])
        )
        for name in "xyz"
    }
    setup = batch(
        outputs,
        dice.choice([1, 4, 4]),
        dice.choice([(), (), ("year",), ("sex",)]),
        dice.choice(["0.1 * dial", "0.1 * dial", "0.1 * price"]),
    )
    found = simulation.simulate(setup).recorded
    for name, expected in plain_totals(setup).items():
        np.testing.assert_allclose(found[name], np.broadcast_to(expected, found[name].shape), rtol=1e-10)


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_a_drawn_price_leaves_the_steps_and_the_ages(stages, backend):
    setup = batch({"cost": output("Ill * price * sum(dose, drug)", discount=0.03)}, backend=backend)
    found = simulation.simulate(setup)["cost"]
    people, cost = stages
    assert "price" not in [each.detail for each in people.instructions]
    assert cost.steps == 1
    assert all("age" not in each.dims for each in cost.instructions)
    np.testing.assert_allclose(found, plain_totals(setup)["cost"], rtol=1e-12)


def test_a_price_leaves_a_sum_of_terms_that_other_values_read_too_and_puts_nothing_in_doubt(stages, monkeypatch):
    monkeypatch.setattr(rewritten_runs, "_MOST_IN_DOUBT", 0)
    # The two terms nearly cancel, so summing them apart would put every draw in doubt.
    gap = "(Ill * price - Ill * price * (1 + 1e-6 * age))"
    setup = batch({"gap": output(gap), "cost": output(f"{gap} * sum(dose, drug)")}, risk="0.1 * price")
    runner = simulation.BlockRunner("numpy", None, simulation.BLOCK_WORK)
    program = setup.lowered.program
    totals = rewritten_runs.rewritten_totals(program, supplies_of(setup), Batch(1, 2, DRAWS), runner, None)
    np.testing.assert_allclose(totals["cost"][0, 0, 0].ravel(), plain_totals(setup)["cost"].ravel(), rtol=1e-10)
    cost = stages[-1].instructions[stages[-1].recordings["cost"].value]
    assert cost.op == "*"


def test_rates_by_step_and_by_age_are_raised_apart(stages):
    flow = {"do": "flow", "edges": ["deaths", "other_deaths"], "mode": "exact"}
    document = model(
        time={"steps": 30},
        dimensions={"age": {"to": 29}},
        parameters={"scale": 1},
        nodes=[state("Alive", "each(1, age)", over="age"), state("Dead")],
        edges=[
            edge("deaths", "Alive", "Dead", rate="scale * age / 100"),
            edge("other_deaths", "Alive", "Dead", rate="step / 200"),
        ],
        operations=[flow, {"do": "record"}],
        outputs={"dead": output("Dead", "last")},
    )
    scales = np.array([0, 0.5, 1, 300])
    dead = simulation.simulate(prepare(load_spec(document), Settings()).vary({"scale": scales[None, None]}))["dead"]
    hazards = np.outer(scales, np.arange(30) / 100 * 30) + np.arange(30).sum() / 200
    np.testing.assert_allclose(dead.ravel(), -np.expm1(-hazards).sum(axis=1), rtol=1e-12)
    (program,) = stages
    raised = [value for value, instruction in enumerate(program.instructions) if instruction.op == "expm1"]
    assert sorted(len(program.instructions[value].dims) for value in raised) == [0, 1]


@pytest.mark.parametrize("drug", "abc")
def test_a_value_that_is_read_label_by_label_is_still_checked_in_each(drug):
    risk = " + ".join(f"(0.01 / (dose * (price < 5 or drug != '{drug}')))[drug = '{label}']" for label in "abc")
    with pytest.raises(graph_engine.RunError, match="draw 3"):
        simulation.simulate(batch({"x": output("Ill")}, risk=risk, price=[2, 2, 2, 9, 1, 2]))


@pytest.mark.parametrize(
    ("risk", "price", "cell"),
    [("age / 58", 2.01, "29"), ("(1 - abs(age - 7) / 29) / 2", 2.01, "7"), ("(age == 12) / 9", -0.1, "12")],
)
def test_a_drawn_multiple_of_a_table_is_checked_at_its_extremes(stages, risk, price, cell):
    def run(fourth_price):
        prices = [1, 2, 0, fourth_price, 1, 2]
        return simulation.simulate(batch({"x": output("Ill")}, risk=f"({risk}) * price", price=prices))

    run(2)
    (program,) = stages
    probabilities = [program.instructions[check.value] for check in program.checks if check.high < 2]
    assert [instruction.dims for instruction in probabilities] == [frozenset()] * 2
    with pytest.raises(graph_engine.RunError, match=rf"(?s)(?=.*draw 3)(?=.*age {cell}\b)"):
        run(price)


def test_terms_that_cancel_cell_by_cell_leave_no_trace():
    # Each cell is x - x where the price is 1. Summed apart, the two terms are rounded differently.
    gap = output("Ill * (1 + age) / 7 * weight * price - Ill * ((1 + age) / 7 * weight) * 1 * price * price")
    setup = batch({"gap": gap}, price=[1, 2, 3, 1 + 1e-12, 4, 5])
    found, expected = simulation.simulate(setup)["gap"], plain_totals(setup)["gap"]
    np.testing.assert_allclose(found, expected, rtol=1e-10)
    assert np.abs(expected[..., 3]).max() < 1e-6


@pytest.mark.parametrize("over_time", ["sum", "last"])
@pytest.mark.parametrize("value", ["Ill * price / step", "Ill / (price - 3)", "Ill * log(price - 1.5)"])
def test_a_failure_is_still_found_and_named(value, over_time):
    with pytest.raises(graph_engine.RunError, match=r'output "x" .* draw \d'):
        simulation.simulate(batch({"x": output(value, over_time)}, price=[2, 2, 2, 3, 1, 2]))


@pytest.mark.parametrize("most_cells", [3_000, 1_000_000])
@pytest.mark.parametrize(("name", "parameter"), [("obesity_cost", "death_scale"), ("copd", "treatment_cost")])
def test_countries_in_one_block_or_several_give_the_interpreters_totals(monkeypatch, name, parameter, most_cells):
    monkeypatch.setattr(precomputation, "MOST_CELLS", most_cells)
    countries = ("KEN", "PER", "JPN", "USA", "IND") if name == "obesity_cost" else ()
    setup = prepare(load_spec(name), Settings(countries=countries, years=(None, 2021), backend="numpy"))
    own = setup.parameters[parameter]
    setup = setup.vary({parameter: own * np.linspace(0.5, 2, DRAWS).reshape(-1, *[1] * (own.ndim - 3))})
    found = simulation.simulate(setup).recorded
    for output_name, expected in plain_totals(setup).items():
        np.testing.assert_allclose(found[output_name], np.broadcast_to(expected, found[output_name].shape), rtol=1e-10)


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_each_country_keeps_its_own_yearly_rates_when_the_draws_leave_the_steps(tmp_path, monkeypatch, backend):
    monkeypatch.setattr(precomputation, "MOST_CELLS", 10)
    risks = {"KEN": (0.1, 0.2, 0.3), "PER": (0.5, 0.0, 0.25)}
    rows = (f"{code},{2020 + at},{risk}" for code, own in risks.items() for at, risk in enumerate(own))
    (tmp_path / "risks.csv").write_text("\n".join(["country,year,risk", *rows]))
    document = model(
        time={"start": 2020, "steps": 3},
        dimensions={"age": {"from": 0, "to": 29}},
        parameters={"price": 1},
        nodes=[
            state("Well", "each(1, age)", over="age"),
            state("Ill", over="age"),
            {"id": "risk", "kind": "input", "table": "risks"},
        ],
        edges=[edge("onset", "Well", "Ill", probability="risk * (age < 10)")],
        operations=[{"do": "flow", "edges": ["onset"]}, {"do": "record"}],
        outputs={"cost": output("Ill * price", "last")},
    )
    setup = prepare(load_spec(document), Settings(countries=tuple(risks), data=(tmp_path,), backend=backend))
    found = simulation.simulate(setup.vary({"price": np.array([[[1.0, 2, 3]]])}))["cost"]
    ill = [10 * (1 - 0.9 * 0.8 * 0.7), 10 * (1 - 0.5 * 0.75)]
    np.testing.assert_allclose(found[:, 0], np.outer(ill, [1, 2, 3]), rtol=1e-12)
