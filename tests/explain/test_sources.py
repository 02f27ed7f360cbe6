"""A tree ends at parameters with their sources, and at table cells with their files and lines."""

import json

import pytest
from helpers import model, output

import graph_engine


@pytest.fixture
def reading(tmp_path):
    """Explain an input of a table with this text."""

    def explain(text, *, node=None, ages=None, **question):
        (tmp_path / "risk.csv").write_text(text, encoding="utf-8")
        document = model(
            time={"start": 2020, "end": 2030},
            dimensions={"age": ages or {"from": 0, "to": 9}},
            nodes=[{"id": "risk", "kind": "input", "table": "risk", "over": "age", **(node or {})}],
            operations=[{"do": "record"}],
            outputs={"x": output("risk")},
        )
        explanation = graph_engine.load(document).explain("risk", data=tmp_path, **question)
        notes = explanation.to_dict()["tree"]["notes"]
        return explanation.value, [note[note.find("risk.csv") :] if "risk.csv" in note else note for note in notes]

    return explain


def test_a_band_is_named_with_its_line(reading):
    assert reading("age,risk\n0-4,0.1\n\n5-9,0.2\n", age=7) == (
        0.2,
        ["risk.csv:4: risk = 0.2 for age 5-9", "the value for age 5-9 stands for age 7"],
    )


def test_a_held_year_is_the_last_that_has_that_very_cell(reading):
    text = "year,age,risk\n2020,0-4,0.1\n2020,5-9,0.2\n2024,0-4,0.3\n"
    value, notes = reading(text, node={"fill": {"year": "hold"}}, year=2027, age=5)
    assert value == 0.2
    assert notes[:2] == ["risk.csv:3: risk = 0.2 for year 2020, age 5-9", "year 2020 is held for 2027"]


@pytest.mark.parametrize(("rule", "expected"), [("interpolate", 0.32), ("logit", 1 / (1 + 4**0.6))])
def test_an_interpolated_year_names_both_rows(reading, rule, expected):
    value, notes = reading("year,risk\n2020,0.2\n2030,0.8\n", node={"fill": {"year": rule}}, year=2022, age=0)
    assert value == pytest.approx(expected)
    assert notes[:2] == ["risk.csv:2: risk = 0.2 for year 2020", "risk.csv:3: risk = 0.8 for year 2030"]
    assert notes[2].endswith("0.2 of the way from 2020 to 2030")
    assert ("log-odds" in notes[2]) == (rule == "logit")
    assert notes[3] == "the same for every age"


def test_counts_that_were_added_up_or_shared_out_say_so(reading):
    ages = {"from": 0, "to": 1, "open": True}
    value, notes = reading("age,risk\n0,5\n1,6\n2+,7\n", node={"quantity": "count"}, ages=ages, age=30)
    assert value == 13
    assert [note.split(": ")[0] for note in notes] == [
        "risk.csv:3",
        "risk.csv:4",
        "these rows add up to the model's age 1",
    ]
    value, notes = reading("age,risk\n0-9,50\n", node={"quantity": "count", "fill": {"age": "spread"}}, age=3)
    assert value == 5
    assert notes[0] == "risk.csv:2: risk = 50 for age 0-9"
    assert "gets 1/10" in notes[1]


def test_a_filled_number_is_not_put_down_to_a_row(reading):
    assert reading("age,risk\n0-4,0.1\n", node={"fill": {"age": 0}}, age=7) == (
        0,
        ["risk.csv: risk", 'it has no age 7, so the model\'s "fill" gives 0'],
    )


def test_a_table_with_years_across_the_top_still_gives_the_line(reading):
    value, notes = reading("age,2020,2021\n0-4,1,2\n5-9,3,4\n", node={"fill": {"year": "hold"}}, year=2021, age=5)
    assert (value, notes[0]) == (4, "risk.csv:3: risk = 4 for year 2021, age 5-9")


def test_an_input_that_reads_another_year_says_which(reading):
    value, notes = reading("year,risk\n2019,7\n2020,8\n", node={"year": "min(year - 1, 2020)"}, year=2020, age=0)
    assert value == 7
    assert notes[:2] == ["reads the year min(year - 1, 2020), which is 2019", "risk.csv:2: risk = 7 for year 2019"]


def test_borrowed_rates_are_said_to_be_the_worlds(reading):
    _, notes = reading("country,risk\nWLD,0.1\n", country="KEN", borrow_world=True, age=0)
    assert "the world's value stands in for KEN" in notes


def test_a_countrys_cell_in_an_array_file_is_named_by_its_labels(country_data):
    asthma = graph_engine.load("asthma")
    tree = asthma.explain("qx", country="KEN", data=country_data, year=2110, sex="male", age=5).to_dict()["tree"]
    assert "mortality.npz: qx = " in tree["notes"][0]
    assert tree["notes"][0].endswith("for country KEN, year 2100, sex male, age 5")


@pytest.fixture
def priced(tmp_path):
    document = model(
        dimensions={"drug": ["a", "b"]},
        parameters={"price": {"over": "drug", "value": [3, 4], "basis": "published", "source": "Price list, 2020"}},
        operations=[{"do": "record"}],
        outputs={"cost": output("2 * price")},
        scenarios={"now": {}, "cheap": {"set": {"price": {"b": 1}}}},
    )
    path = tmp_path / "priced.json"
    path.write_text(json.dumps(document, indent=1), encoding="utf-8")
    return path


def price(path, drug, **options):
    (part,) = graph_engine.load(path).explain("cost", at={"drug": drug}, **options).to_dict()["tree"]["parts"]
    return part


def test_a_parameter_comes_with_its_source_basis_and_line(priced):
    part = price(priced, "a", scenario="cheap")
    assert (part["value"], part["basis"], part["source"], part["notes"]) == (3, "published", "Price list, 2020", [])
    line = int(part["place"].rpartition(":")[2])
    assert '"price": {' in priced.read_text(encoding="utf-8").splitlines()[line - 1]


def test_a_changed_parameter_says_what_changed_it_and_does_not_claim_the_source(priced):
    part = price(priced, "a", set={"price": 9})
    assert (part["value"], part["basis"], part["source"]) == (9, "", "")
    assert part["notes"] == ["set for this run, in place of the model's 3 (published; Price list, 2020)"]
    part = price(priced, "b", scenario="cheap", set={"price": 9})
    assert part["value"] == 1
    assert part["notes"][0].startswith("set by scenario cheap")
    assert part["notes"][0].endswith("and the 9 set for this run")
