import json
import shlex

import pytest
from helpers import edge, model, output, state

import graph_engine


def cohort(**changes):
    parts = {
        "time": {"start": 2020, "end": 2023},
        "dimensions": {"sex": ["male", "female"], "age": {"from": 0, "to": 2}},
        "parameters": {"risk": {"over": "sex", "value": [0.1, 0.2], "label": "Yearly risk"}},
        "nodes": [state("Well", "each(100, sex, age)", over=["sex", "age"]), state("Dead")],
        "edges": [edge("deaths", "Well", "Dead", probability="risk")],
        "operations": [
            {"do": "flow", "edges": ["deaths"], "note": "Deaths come first"},
            {"do": "age", "states": ["Well"], "oldest": "drop"},
            {"do": "record"},
        ],
        "outputs": {"deaths": output("deaths")},
    }
    return model(**parts | changes)


@pytest.fixture
def saved(tmp_path):
    def save(document):
        path = tmp_path / "a model.json"
        path.write_text(json.dumps(document, indent=1), encoding="utf-8")
        return path

    return save


def test_with_no_node_the_order_of_operations_is_put_in_words(cli, saved):
    text = " ".join(cli("explain", saved(cohort())).stdout.split())
    expected = [
        "4 steps of 1 year, from 2020 to 2023",
        "Well = each(100, sex, age) Dead is empty",
        "1. Deaths come first. Run deaths.",
        "deaths moves people from Well to Dead with probability risk",
        "2. Move Well on to the next age",
        "3. Record deaths.",
    ]
    assert sorted(expected, key=text.index) == expected


def test_a_states_ledger_lists_each_flow_in_order(cli, saved):
    done = cli("explain", saved(cohort()), "Well", "--year", 2021, "--sex", "Female", "--age", 2, "--format", "json")
    assert [tuple(each.values()) for each in json.loads(done.stdout)["ledger"]] == [
        (None, "opening balance", None, 80),
        (1, "deaths, to Dead", -16, 64),
        (2, "left the model", -64, 0),
        (2, "moved up from age 1", 64, 64),
        (None, "closing balance", None, 64),
    ]


def test_a_node_is_found_by_label_and_an_output_by_its_prefix():
    loaded = graph_engine.load(cohort())
    assert loaded.explain("yearly RISK", sex="female").value == 0.2
    assert loaded.explain("deaths").value == pytest.approx(90)
    assert "Ask for output:deaths" in repr(loaded.explain("deaths"))
    assert loaded.explain("output:deaths").value == pytest.approx(90 + 2 * (9 + 16) + 8.1 + 12.8)


def test_a_rate_is_not_summed_over_the_labels_left_out():
    explanation = graph_engine.load(cohort()).explain("risk")
    assert explanation.value is None
    assert [part["value"] for part in explanation.to_dict()["tree"]["parts"]] == [0.1, 0.2]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("Wel", 'Did you mean "Well"?'),
        ("Well --year 2019", "Give one of 2020, 2021, 2022 and 2023"),
        ("Well --step 4", "Its steps go from 0 to 3"),
        ("Well --step 1 --year 2020", "Step 1 is in year 2021"),
        ("Well --sex femal", 'Did you mean "female"?'),
        ("Well --age 3", '"3" is not a label of age'),
        ("Well --age 0-1", '"0-1" is not a label of age'),
        ("Well --at agee=1", 'Did you mean "age"?'),
        ("Well --at age", "Write DIMENSION=LABEL"),
        ("Well --at age=1 --age 2", "given as both"),
        ("Well --scenario all", "one scenario"),
        ("Well --country KEN,UGA", "one country"),
        ("Well --depth -1", "from 0 to 100"),
        ("--year 2020", "Name the node"),
    ],
)
def test_a_wrong_question_is_answered_with_how_to_mend_it(cli, saved, words, message):
    done = cli("explain", saved(cohort()), *words.split())
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


FAULTS = {
    "probability": (
        {"edges": [edge("deaths", "Well", "Dead", probability="risk * (1 + step * age)")]},
        "= 0.2 * (1 + 3 * 2)",
    ),
    "division": (
        {"outputs": {"deaths": output("deaths / Well")}},
        "= 10 / 0",
    ),
    "too many leave": (
        {"edges": [edge("deaths", "Well", "Dead", amount="each(60, sex, age)")]},
        "= 0 - 60",
    ),
    "missing label": (
        {"edges": [edge("deaths", "Well", "Dead", probability="Well[age = age + step] / 1000")]},
        "Well[age = 3], and there is no such cell",
    ),
    "shares": (
        {
            "nodes": [
                state("Well", 100, over=["sex", "age"], at={"age": 0}, shares="risk * Well_scale"),
                state("Dead"),
            ],
            "parameters": {"risk": {"over": "sex", "value": [0.1, 0.2]}, "Well_scale": {"value": 3}},
        },
        "= 0.2 * 3",
    ),
}


@pytest.mark.parametrize(("changes", "working"), FAULTS.values(), ids=FAULTS)
def test_a_failed_run_gives_the_command_that_shows_why(cli, saved, changes, working):
    failed = cli("run", saved(cohort(**changes)))
    assert failed.exit_code == 1
    program, *words = shlex.split(failed.stderr.partition("To see the arithmetic:")[2].splitlines()[0])
    done = cli(*words)
    assert (program, done.exit_code) == ("graph-engine", 0)
    assert "The run stops in this step" in done.stdout
    assert working in done.stdout
    json.loads(cli(*words, "--format", "json").stdout, parse_constant=pytest.fail)


def test_nothing_after_a_failure_is_passed_off_as_a_number():
    loaded = graph_engine.load(cohort(**FAULTS["too many leave"][0]))
    assert "stops" not in repr(loaded.explain("Dead", year=2020))
    with pytest.raises(graph_engine.RunError, match="year 2021"):
        loaded.explain("Dead", year=2022)


def calculator(formulas, when=None, **parts):
    nodes = [{"id": name, "kind": "formula", "value": value} for name, value in formulas.items()]
    compute = {"do": "compute", "nodes": list(formulas)} | ({"when": when} if when else {})
    outputs = {"x": output(list(formulas)[-1])}
    return graph_engine.load(model(nodes=nodes, operations=[compute, {"do": "record"}], outputs=outputs, **parts))


def test_a_repeated_value_is_worked_out_once():
    formulas = {f"f{n}": f"sqrt(f{n - 1}) ** 2 + clamp(f{n - 1}, 0, 1e12)" for n in range(1, 31)}
    doubling = calculator({"f0": "1"} | formulas)
    explanation = doubling.explain("f30", depth=100)
    assert explanation.value == pytest.approx(2**30)
    assert repr(explanation).count("= sqrt(f0) ** 2") == 1


def test_a_long_chain_is_cut_at_the_depth_and_says_so():
    chain = calculator({"f0": "1"} | {f"f{n}": f"f{n - 1} + 1" for n in range(1, 201)})
    text = repr(chain.explain("f200", depth=2))
    assert "f198 = 199  (...)" in text
    assert "f197" not in text
    assert "greater depth" in text
    assert "f100 = 101  (...)" in repr(chain.explain("f200"))


def test_a_long_sum_shows_its_largest_terms_and_the_rest_as_one():
    tree = (
        calculator({"total": "sum(age)"}, dimensions={"age": {"from": 1, "to": 100}}).explain("total").to_dict()["tree"]
    )
    assert [part["value"] for part in tree["parts"]] == [100, 99, 98, 5050 - 297]
    assert tree["parts"][-1]["name"] == "97 other cells"


def test_a_formula_that_a_step_skips_is_worked_out_as_when_it_was_last_computed():
    loaded = calculator({"price": "10 * (year - 2000)"}, "step % 5 == 0", time={"start": 2020, "end": 2030})
    tree = loaded.explain("price", year=2028).to_dict()["tree"]
    assert (tree["value"], tree["notes"], tree["working"][-1]) == (250, ["kept from year 2025"], "10 * (2025 - 2000)")


def test_a_models_text_cannot_drive_the_terminal(cli, saved):
    path = saved(cohort(title="a\x1b[2Jb", parameters={"risk": {"value": 0.1, "source": "c\x1b[2J\nd"}}))
    assert "a [2Jb" in repr(graph_engine.load(path).explain())
    assert "c [2J d" in repr(graph_engine.load(path).explain("risk"))


def test_a_year_that_is_not_a_whole_number_is_refused_in_python_too():
    with pytest.raises(graph_engine.UsageError, match="whole number"):
        graph_engine.load(cohort()).explain("Well", year="2021")


def test_an_edge_in_two_operations_is_explained_by_the_one_that_ran():
    first, *others = cohort()["operations"]
    loaded = graph_engine.load(
        cohort(operations=[first | {"when": "step == 0"}, first | {"when": "step > 0"}, *others])
    )
    assert loaded.explain("deaths", year=2020, sex="male", age=0).value == 10
    ledger = loaded.explain("Dead", year=2020).to_dict()["ledger"]
    assert [each["entry"] for each in ledger[1:3]] == ["deaths, from Well", "deaths: skipped in this step"]


def test_a_botech_model_is_explained_by_label(reference):
    loaded = graph_engine.load(reference / "samples" / "botech" / "copd_2024.json")
    explanation = loaded.explain("healthy years lived", country="WLD", year=2030, depth=1)
    frame = loaded.run(country="WLD", output="Healthy Years Lived", by="year", years=":2030").to_frame()
    assert explanation.value == pytest.approx(frame.query("year == 2030")["value"].item(), rel=1e-12)
