"""Which back end `auto` chooses."""

from engine.backends.test_backends import planned, workload

from graph_engine.engine.backends.costs import numba_pays
from graph_engine.engine.program.instructions import Batch
from graph_engine.engine.running.simulate import simulate


def test_code_that_is_compiled_already_is_worth_using_for_a_smaller_batch(tmp_path, monkeypatch):
    monkeypatch.setenv("GRAPH_ENGINE_CACHE", str(tmp_path))
    setup = workload(16, backend="numba")

    def least_draws():
        plan = planned(setup)
        return next(draws for draws in range(200, 10**6, 200) if numba_pays(plan, Batch(1, 1, draws)))

    cold = least_draws()
    simulate(setup)
    assert 1_000 < least_draws() < cold


def test_blocks_of_one_country_each_are_all_counted():
    plan = planned(workload(10))
    assert not numba_pays(plan, Batch(1, 1, 500))
    assert numba_pays(plan, Batch(1, 1, 500), blocks=166)
