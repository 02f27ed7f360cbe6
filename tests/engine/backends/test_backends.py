import dataclasses
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT, edge, model, output, state

import graph_engine
from graph_engine.engine.backends.costs import numba_pays
from graph_engine.engine.backends.numba_backend import runner
from graph_engine.engine.backends.numba_backend.choice_of_layout import layout_for
from graph_engine.engine.backends.planning.plan import plan_for
from graph_engine.engine.backends.planning.precomputation import settle
from graph_engine.engine.preparing.settings import Settings
from graph_engine.engine.preparing.setup import prepare
from graph_engine.engine.program.instructions import SCENARIO, Batch
from graph_engine.engine.running.batch_arrays import supplies_of
from graph_engine.engine.running.simulate import simulate
from graph_engine.spec.load import load_spec

WORKLOAD = ROOT / "benchmarks" / "workload.json"


def planned(setup):
    program = setup.lowered.program
    return plan_for(program, *settle(program, supplies_of(setup)))


def workload(draws, **settings):
    multipliers = np.random.default_rng(1).uniform(0.8, 1.2, (2, 1, 1, draws))
    setup = prepare(load_spec(WORKLOAD), Settings(by=("year",), **settings))
    return setup.vary(dict(zip(("incidence_multiplier", "fatality_multiplier"), multipliers, strict=True)))


@pytest.mark.parametrize("name", graph_engine.models())
def test_numba_agrees_with_numpy_on_a_shipped_model(name, monkeypatch):
    spec = load_spec(name)
    setup = prepare(spec, Settings(by=("year",), backend="numpy"))
    expected = simulate(setup).recorded
    monkeypatch.setattr("graph_engine.engine.running.simulate.run_plainly", None)
    found = simulate(dataclasses.replace(setup, settings=Settings(backend="numba"))).recorded
    for key, array in expected.items():
        np.testing.assert_allclose(found[key], array, rtol=1e-10, atol=1e-14 * np.abs(array).max(), err_msg=key)


def test_threads_change_no_digit(monkeypatch):
    setup, found = workload(60, backend="numba"), []
    for threads in ("1", "3"):
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        found.append(simulate(setup)["ill"])
    assert np.array_equal(*found)


def test_scenarios_share_the_balances_that_they_do_not_change():
    def balances_vary(name):
        plan = planned(prepare(load_spec(name), Settings(outputs=("hyl",))))
        return any(SCENARIO in plan.varies[value] for value in plan.carried)

    # COPD's treatments act on disability alone, and one of asthma's acts on mortality too.
    assert not balances_vary("copd")
    assert balances_vary("asthma")


def test_an_output_reads_only_the_tables_that_it_needs():
    def tables(name):
        return {each["table"] for each in graph_engine.load("copd").run(output=name).record["data"]}

    assert tables("hyl") - tables("cases") == {"background_disability"}


def test_generated_code_holds_no_text_from_the_model(tmp_path, monkeypatch):
    monkeypatch.setenv("GRAPH_ENGINE_CACHE", str(tmp_path))
    document = model(
        time={"steps": 3},
        dimensions={"qqbra": ["qqbu'); import os #", "qqro"]},
        parameters={"qqal": 0.5},
        nodes=[state("qqnith", "each(1, qqbra)", over="qqbra", label="qqst"), state("qqphyr")],
        edges=[edge("qqta", "qqnith", "qqphyr", probability="qqal * (qqbra == 'qqro') * exp(-qqphyr)")],
        operations=[{"do": "flow", "edges": ["qqta"]}, {"do": "record"}],
        outputs={"qqn": output("qqnith")},
    )
    plan = planned(prepare(load_spec(document), Settings()))
    kernel = runner.prepare(layout_for(plan, Batch(1, 1, 1))).kernel
    (source,) = kernel.inspect_llvm().values()
    assert "fmul" in source
    assert [name for name in ("qqbra", "qqbu", "qqal", "qqnith", "qqta") if name in source] == []


def test_compiled_code_is_reused_by_another_process_unless_it_is_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("GRAPH_ENGINE_CACHE", str(tmp_path))
    monkeypatch.setenv("NUMBA_DEBUG_CACHE", "1")
    command = [sys.executable, "-m", "graph_engine", "run", "hiv_therapy", "--backend", "numba"]

    def printed():
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    assert "data saved" in printed()
    (code,) = tmp_path.rglob("*.nbc")
    content = code.read_bytes()
    code.write_bytes(content[:1000] + bytes(1000) + content[2000:])
    repaired, second = printed(), printed()
    assert "data loaded" not in repaired
    assert "50,602" in repaired
    assert "data loaded" in second
    assert "data saved" not in second
    assert "50,602" in second


def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("GRAPH_ENGINE_CACHE", str(tmp_path / "file"))
    document = model(nodes=[state("A", 7)], operations=[{"do": "record"}], outputs={"A": output("A * 3")})
    assert graph_engine.load(document).run(backend="numba").total() == 21


def test_auto_compiles_only_for_a_large_batch():
    plan = planned(workload(10))
    assert not numba_pays(plan, Batch(1, 1, 1_000))
    assert numba_pays(plan, Batch(1, 1, 100_000))


def two_diseases(backend):
    """Each scenario treats one of two diseases, or neither, and an output reads both."""
    nodes = [state(name, "each(100, age)", over="age") for name in "AB"]
    document = model(
        time={"steps": 5},
        dimensions={"age": {"to": 9}},
        parameters={"a": 0.1, "b": 0.2},
        nodes=[*nodes, state("Dead")],
        edges=[edge(f"{name}_deaths", name, "Dead", probability=name.lower()) for name in "AB"],
        operations=[{"do": "flow", "edges": ["A_deaths", "B_deaths"]}, {"do": "record"}],
        outputs={"pairs": output("A * B", "last")},
        scenarios={"usual": {}, "treat_a": {"set": {"a": 0}}, "treat_b": {"set": {"b": 0.1}}, "usual_again": {}},
    )
    return prepare(load_spec(document), Settings(backend=backend))


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_a_scenario_that_changes_one_disease_does_not_run_the_other_again(backend):
    plan = planned(two_diseases(backend))
    states = {plan.program.instructions[value].detail: value for value in plan.carried}
    assert [plan.grouping[states[name]] for name in ("A", "B", "Dead")] == [(0, 1, 0, 0), (0, 0, 1, 0), (0, 1, 2, 0)]
    assert plan.cells(states["A"], (1, 1, 4, 1)) == 2 * 10
    survival = np.array([0.9 * 0.8, 0.8, 0.9 * 0.9, 0.9 * 0.8])
    assert simulate(two_diseases(backend))["pairs"].ravel() == pytest.approx(10 * 100**2 * survival**5)


@pytest.mark.parametrize(
    ("library", "extra", "option"), [("numba", "fast", "--backend=numba"), ("distributed", "cluster", "--scheduler=x")]
)
def test_a_missing_extra_names_the_command_that_installs_it(cli, monkeypatch, library, extra, option):
    monkeypatch.setitem(sys.modules, library, None)
    done = cli("run", "hiv_therapy", option)
    assert done.exit_code == 2
    assert f'pip install ".[{extra}]"' in done.stderr


def test_help_imports_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "graph_engine", "--help"], capture_output=True, text=True, check=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "pandas", "networkx", "jsonschema"}
