"""Compiled code works on vectors with padding. These tests hold it to the interpreter at the awkward places."""

import numpy as np
import pytest

from graph_engine.engine.backends.numba_backend import runner
from graph_engine.engine.backends.numba_backend.choice_of_layout import layout_for
from graph_engine.engine.backends.numba_backend.padded_arrays import laid_out
from graph_engine.engine.backends.planning.plan import plan_for
from graph_engine.engine.backends.planning.precomputation import CheckFailed
from graph_engine.engine.program.instructions import DRAW, SCENARIO, Batch, Builder, Check, Program, Recording
from graph_engine.engine.program.interpreter import each_step


def compiled_and_interpreted(sizes, arrays, write, checks=lambda values: ()):
    """Both results for each value that `write` makes from the arrays, with nothing worked out ahead.

    Before its dimensions, an array may have an axis of draws, and before that one of scenarios.
    """
    builder = Builder()
    leaves = [builder.emit("parameter", (), frozenset(dims), index) for index, (dims, _) in enumerate(arrays)]
    values = write(builder, *leaves)
    recordings = {str(index): Recording(value, (1.0,)) for index, value in enumerate(values)}
    program = Program(
        tuple(builder.instructions), sizes, (0,), (), tuple(checks(values)), recordings, is_rewritten=True
    )
    supplies = {}
    for index, (dims, array) in enumerate(arrays):
        leading = (1, 1, 1, 1, *np.shape(array)[: -len(dims)])[-4:]
        supplies["parameter", index] = np.reshape(array, leading + program.shape(frozenset(dims)))
    plain = next(each_step(program, supplies, values))
    known = {value: array for value, array in plain.items() if not program.instructions[value].args}
    plan = plan_for(program, known, tuple(value for value in plain if value not in known))
    scenarios = max(array.shape[SCENARIO] for array in known.values())
    draws = max(array.shape[DRAW] for array in known.values())
    batch = Batch(1, scenarios, draws)
    layout = layout_for(plan, batch)
    assert layout.across_draws == (draws >= 7)
    totals = runner.run(layout, laid_out(layout, known), batch, 1)
    return [np.broadcast_arrays(totals[name], plain[recording.value]) for name, recording in recordings.items()]


def test_exponentials_and_logarithms_are_right_to_two_places_in_the_last_digit():
    random = np.random.default_rng(3)
    sizes = 10 ** random.uniform(-320, 308, 20_000)
    ordinary = [*random.uniform(-760, 720, 20_000), *random.uniform(-2, 2, 40_000)]
    x = np.array([*sizes, *-sizes, *ordinary, 0, 1, -1, 709.78, 709.79, -745.1, 5e-324, np.inf, -np.inf, np.nan])

    def write(builder, x):
        return [builder.cell(op, x) for op in ("exp", "expm1", "log", "log1p")]

    for compiled, plain in compiled_and_interpreted({"k": len(x)}, [(["k"], x)], write):
        is_finite = np.isfinite(plain)
        np.testing.assert_array_equal(compiled[~is_finite], plain[~is_finite])
        np.testing.assert_array_max_ulp(compiled[is_finite], plain[is_finite], 2)


@pytest.mark.parametrize(
    ("scenarios", "draws", "short", "long"), [(1, 1, 1, 3), (3, 1, 2, 8), (2, 2, 5, 19), (1, 7, 1, 3), (2, 13, 3, 8)]
)
def test_kernels_along_each_axis_ignore_the_padding(scenarios, draws, short, long):
    random = np.random.default_rng(4)
    arrays = [
        (["a", "b"], random.uniform(0.5, 1, (scenarios, draws, short, long))),
        (["a"], random.integers(-1, long + 1, (draws, short)) * 1.0),
        (["b"], random.integers(-1, short + 1, long) * 1.0),
    ]

    def write(builder, x, by_a, by_b):
        made = builder.cell("**", x, by_b)
        overs = map(frozenset, ("a", "b", "ab"))
        values = [builder.reduce(op, made, over) for over in overs for op in ("sum", "product", "min_over", "max_over")]
        for source in (x, made):
            for name in "ab":
                values += [builder.along(op, name, source, by_a) for op in ("previous", "next")]
                last = builder.constant({"a": short, "b": long}[name] - 1)
                values += [builder.take(source, name, at) for at in (by_a, by_b, builder.constant(0), last)]
                values.append(builder.add_at(source, builder.constant(2), {name: 0}))
        return [*values, builder.along("running_sum", "a", made), builder.along("running_sum", "b", made)]

    for compiled, plain in compiled_and_interpreted({"a": short, "b": long}, arrays, write):
        np.testing.assert_allclose(compiled, plain, rtol=1e-14)


@pytest.mark.parametrize("draws", [1, 15])
def test_a_check_sees_the_last_real_cell_of_the_last_draw_and_no_padding(draws):
    def run(last):
        def write(builder, x):
            # After the shift, the last cell lies in the padding.
            return [builder.along("previous", "k", x, builder.constant(1)), builder.cell("abs", x)]

        x = np.ones((draws, 11))
        x[-1, -1] = last
        return compiled_and_interpreted(
            {"k": 11}, [(["k"], x)], write, lambda made: [Check(made[0], 1, 1), Check(made[1], 1, 5)]
        )

    run(4)
    with pytest.raises(CheckFailed):
        run(6)


@pytest.mark.parametrize("draws", [1, 8])
def test_sums_share_a_register_only_if_nothing_but_their_total_reads_them(draws):
    x = np.random.default_rng(5).uniform(1, 2, (draws, 3, 10))

    def write(builder, x):
        def power_sum(power, over="ab"):
            return builder.reduce("sum", builder.cell("**", x, builder.constant(power)), frozenset(over))

        recorded, checked, doubled, read_twice = map(power_sum, (1, 2, 3, 4))
        hidden = [power_sum(5), power_sum(6), power_sum(7, "a"), power_sum(8, "a"), power_sum(9, "b")]
        total = builder.total([builder.cell("+", doubled, doubled), recorded, checked, read_twice, *hidden])
        checks.append(Check(checked, 30, 120))
        return [total, recorded, builder.cell("-", read_twice, power_sum(10))]

    checks = []
    for compiled, plain in compiled_and_interpreted({"a": 3, "b": 10}, [(["a", "b"], x)], write, lambda _: checks):
        np.testing.assert_allclose(compiled, plain, rtol=1e-14)


@pytest.mark.parametrize("subtotal_comes_first", [True, False])
def test_a_pool_takes_out_a_common_factor_and_uses_only_a_subtotal_that_is_ready(subtotal_comes_first):
    random = np.random.default_rng(6)
    arrays = [(["k"], random.uniform(1, 2, 11)) for _ in range(4)]

    def write(builder, rate, *states):
        if subtotal_comes_first:
            builder.total(states)
        sums = [builder.reduce("sum", builder.cell("*", state, rate), frozenset("k")) for state in states]
        return [builder.total(sums), builder.total(states)]

    for compiled, plain in compiled_and_interpreted({"k": 11}, arrays, write):
        np.testing.assert_allclose(compiled, plain, rtol=1e-14)
