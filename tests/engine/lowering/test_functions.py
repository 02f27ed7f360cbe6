"""Each function of the expression language against a hand calculation, in every back end."""

import math
from statistics import NormalDist

import numpy as np
import pytest
from helpers import calculate, model, output, state, values

import graph_engine
from graph_engine.engine.preparing.settings import Settings
from graph_engine.engine.preparing.setup import prepare
from graph_engine.engine.running.broken_runs import simulate_to_end
from graph_engine.spec.language.functions import FUNCTIONS
from graph_engine.spec.load import load_spec

PARTS = {
    "dimensions": {"sex": ["male", "female"], "age": {"from": 0, "to": 2}, "dose": [1, 5, 20]},
    "parameters": {
        "x": {"over": "age", "value": [2, 3, 5]},
        "q": {"over": "age", "value": [0.1, 0.2, 0.5]},
        "by_sex": {"over": "sex", "value": [7, 9]},
        "chosen": {"value": "female", "choices": "sex"},
    },
}
# {one} is 1: a constant for the plain reading, and a state's balance to make the back ends do the work.
CASES = {
    "1 + 2 * 3 ** (2 * {one}) / 6 - -1": 5,
    "-2 ** (2 * {one}) + 2 ^ -1 + -7 * {one} % 3": -4 + 0.5 + 2,
    "(0 < {one} <= 1) + (1 < {one} < 3) + ({one} != 1) + ({one} >= 1) + ({one} > 1)": 2,
    "(not {one} == 2 and {one}) + (0 or {one} - 1)": 1,
    "where(x * {one} > 2, x, 100)": 108,
    "min(4, x * {one}, 9) + max(x, 3 * {one})": 9 + 11,
    "abs(-{one}) + floor(2.7 * {one}) + ceil(2.1 * {one}) + sqrt(16 * {one})": 10,
    "log(exp(2 * {one})) + log1p(expm1(0.5 * {one}))": 2.5,
    "normal_cdf(1.96 * {one})": NormalDist().cdf(1.96),
    "normal_quantile(0.975 * {one})": NormalDist().inv_cdf(0.975),
    "normal_quantile(1e-12 * {one})": NormalDist().inv_cdf(1e-12),
    "clamp(x * {one}, 2.5, 4)": 9.5,
    "ratio(6, age * {one}, 100)": 109,
    "logit(0.75 * {one}) + logistic({one} - 1)": math.log(3) + 0.5,
    "to_probability(0.2 * {one}, 5)": 1 - 1 / math.e,
    "to_rate(0.75 * {one}, 2)": math.log(2),
    "annuity(0.1 * {one}, 2) + annuity({one} - 1, 4)": 1 / 1.1 + 1 / 1.21 + 4,
    "scale_up(10, 20 * {one}, -1, 3) + scale_up(1, 2, 0, 0) + scale_up(1, 2, 5, 9)": 12.5 + 2 + 1,
    "s_curve(0, 32 * {one}, -1, 3)": 5,
    "sum(x * by_sex * {one}) + product(x * {one}, age)": 160 + 30,
    "mean(x * by_sex * {one}, sex)[age = 2]": 40,
    "min_over(x * {one}) * max_over(x * by_sex * {one}, age, sex)": 90,
    "running_sum(x * {one}, age) + running_product(x * {one}, age)": 17 + 38,
    "previous(x * {one}, 100, age) * next(x * {one}, 1000, age)": 300 + 10 + 3000,
    "previous(previous(x * by_sex * {one}, 1, sex), x * 10, age) * age": (1 + 2 * 1) + (14 + 2 * 21),
    "previous(11 * x * {one}, x + 1, age)": 3 + 22 + 33,
    "life_expectancy(q * {one}, age)[age = 0]": 0.95 + 0.9 * (0.9 + 0.8 * 1.5),
    "present_value(q * {one}, 0.03, 2.9, age)[age = 0]": 1 + 0.9 / 1.03 + 0.72 / 1.03**2,
    "present_value(q * {one}, 0, 5, age)[age = 2]": 1 + 1 / 2 + 1 / 4 + 1 / 8 + 1 / 16 + 1 / 32,
    "each({one}, sex, age)": 6,
    "by_sex[sex = chosen] * {one} + by_sex[sex = 'male'] + (chosen == 'female')": 17,
    "x[age = min(age + {one}, 2)]": 13,
    "(dose * 2)[dose = 5 * {one}]": 10,
    "0 < random(7 * {one}, age) < 1": 3,
    "opening(One) * {one}": 1,
    "baseline(One * {one})": 1,
    "gamma_cdf(2 * {one}, 1) + 2 * gamma_tail(3 * {one}, 2)": 1 - math.exp(-2) + 8 * math.exp(-3),
    "exponential_survival(2 * {one}, 0.5) * gamma_survival({one}, 2, 3)": 4 * math.exp(-4),
    "weibull_survival(2 * {one}, 2, 4) * weibull_ph_survival({one}, 2, 0.75)": 1 / math.e,
    "gompertz_survival({one}, log(2), log(2)) * gompertz_survival({one}, 0, 1)": math.exp(-2),
    "lognormal_survival({one}, 0, 2) + loglogistic_survival(2 * {one}, 2, 4)": 1.3,
    "gengamma_survival(2 * {one}, log(4), 0.5, 1)": math.exp(-0.25),
    "step_probability(1 - t / 10, 5 * {one})": 0.2,
    "hazard(exp(-t * t), 2 * {one}) + hazard_between(exp(-t * t), {one}, 1.5)": 5 + 2.5,
    "with_tail(1 - t / 10, 1 / t, 2, x * {one})": 0.8 * (1 + 2 / 3 + 2 / 5),
    "kaplan_meier(7 * {one}, 1 / dose, dose)": 0.2,
    # At a log time of 1, with knots at 0, 1 and 2, the spline is -1 + 2 - 0.5 * 1 ** 3 * 0.2.
    "spline_survival(exp({one}), where(age < 2, 3 * age - 1, 0.2), age, age)": math.exp(-math.exp(0.9)),
    "spline_odds_survival(exp({one}), where(age < 2, 3 * age - 1, 0.2), age, age)": 1 / (1 + math.exp(0.9)),
    "spline_normal_survival(exp({one}), where(age < 2, 3 * age - 1, 0.2), age, age)": NormalDist().cdf(-0.9),
    "lag(x * {one}, 0, 100) + lag({one}, 1, 100)": 310,
}


@pytest.mark.parametrize("expression", CASES)
def test_an_expression_has_its_hand_worked_value(expression):
    value = calculate(expression.format(one=1), nodes=[state("One", 1)], **PARTS)
    assert value == pytest.approx([CASES[expression]], rel=1e-12)


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_a_back_end_has_every_function(backend):
    outputs = {f"case_{index}": output(each.format(one="One")) for index, each in enumerate(CASES)}
    outputs |= {"moving": output("random(7 * One, sex, age)"), "still": output("random(7, sex, age)")}
    document = model(**PARTS, nodes=[state("One", 1)], operations=[{"do": "record"}], outputs=outputs)
    *found, moving, still = values(document, None, backend=backend)
    assert found == pytest.approx(list(CASES.values()), rel=1e-12)
    assert moving == pytest.approx(still, rel=1e-14)


def test_each_function_keeps_the_draws_of_a_vector_apart():
    outputs = {f"case_{index}": output(each.format(one="One")) for index, each in enumerate(CASES)}
    parts = PARTS | {"parameters": PARTS["parameters"] | {"start": 1}}
    spec = load_spec(model(**parts, nodes=[state("One", "start")], operations=[{"do": "record"}], outputs=outputs))
    starts = np.array([2, 1, 3, 1, 1, 0.5, 4, 1])
    setup = prepare(spec, Settings(backend="numba")).vary({"start": starts[None, None]})
    totals = simulate_to_end(setup).totals
    for name, expected in zip(outputs, CASES.values(), strict=True):
        assert totals[name].ravel()[starts == 1] == pytest.approx(expected, rel=1e-12)


def test_every_function_has_a_case():
    assert [name for name in FUNCTIONS if not any(f"{name}(" in case for case in CASES)] == []


def test_random_numbers_are_uniform_and_seeds_are_independent():
    people = {"person": {"from": 1, "to": 20_000}}
    first, second = (np.array(calculate(f"random({seed}, person)", "person", dimensions=people)) for seed in (1, 2))
    # The Kolmogorov-Smirnov distance at the 0.1% level, and 3.3 standard errors of a correlation.
    assert np.abs(np.sort(first) - np.arange(20_000) / 20_000).max() < 1.95 / math.sqrt(20_000)
    assert abs(np.corrcoef(first, second)[0, 1]) < 3.3 / math.sqrt(20_000)


@pytest.mark.parametrize("expression", ["9**9**9", "log(-1) > 0", "where(0 / 0, 1, 2)", "x[age = age + 1]"])
def test_what_is_not_a_number_stops_the_run(expression):
    with pytest.raises(graph_engine.GraphEngineError, match=r"infinite|not a number"):
        calculate(expression, **PARTS)
