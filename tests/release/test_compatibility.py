"""What a release promised. Nothing in format_1/ may be edited, and no line of interface.txt removed."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from downloads import save, spectrum, thousands_of_men, yearly_risk
from release import interface

import graph_engine

FROZEN = Path(__file__).with_name("format_1")


@pytest.mark.parametrize(
    ("name", "output", "scenario", "expected"),
    [
        ("copd", "hyl", "cr4", 856_362_291_854),
        ("sick_sicker", "cost", "AB", 378_875.20),
        ("sick_sicker", "qalys", "B", 22.184465),
        ("hiv_therapy", "cost", "combination", 50_601.6513312),
    ],
)
def test_a_frozen_model_gives_its_published_total(name, output, scenario, expected):
    result = graph_engine.load(FROZEN / f"{name}.json").run(scenario=scenario)
    assert result.total(output) == pytest.approx(expected, rel=5e-8)


def test_the_rest_of_the_format_keeps_its_meaning():
    # Half of A leaves in each half-year, three-quarters of them to B: A is 160, 80, 40 and C is 20, then 35.
    totals = graph_engine.load(FROZEN / "features.json").run().totals().loc["KEN", "full"]
    life_years = (160 + 80) / 4 + (80 + 40) / 4
    expected = {"life_years": life_years, "cost": 90, "long_spell": 60, "others": 27.5 + 6, "visits": 24}
    assert totals.to_dict() == pytest.approx(expected | {"cost_per_year": 90 / life_years})


def test_a_frozen_imported_folder_runs_and_takes_a_further_import(tmp_path):
    folder = shutil.copytree(FROZEN / "imported", tmp_path / "data")
    listed = graph_engine.list_data(data=folder, country="KEN")
    assert {"population", "mortality", "fertility", "indicators", "copd"} <= set(listed["table"])
    assert "World Population Prospects 2024" in listed.to_string()
    graph_engine.import_data(save(tmp_path / "project.PJNZ", spectrum()), into=folder)
    result = graph_engine.load(FROZEN / "demography.json").run(country="KEN", data=folder, years="2019:2019")
    # The invented country has two women for each man, and loses 25,000 of 50 million to migration.
    people = [3000 * thousands_of_men(age) for age in range(101)]
    deaths = sum(people[age - 1] * (yearly_risk(age) if age < 100 else 1) for age in range(1, 101)) * (1 - 25 / 50_000)
    assert result.total("population") == pytest.approx(sum(people))
    assert result.total("deaths") == pytest.approx(deaths, rel=1e-6)
    ill = graph_engine.load(FROZEN / "copd.json").run(country="KEN", data=folder, years=":2019", scenario="baseline")
    # Its prevalence is 1% in the first age band, and 0.2% fall ill and 0.1% recover in a year.
    infants = ill.to_frame(by="age").query("output == 'cases' and age == 0")["value"].item()
    assert infants == pytest.approx(people[0] * (0.01 * 0.999 + 0.99 * 0.002))


def test_a_frozen_result_is_repeated_from_its_record():
    saved = json.loads((FROZEN / "result.json").read_text(encoding="utf-8"))
    result = graph_engine.load(FROZEN / "hiv_therapy.json").run(**saved["record"]["settings"])
    pd.testing.assert_frame_equal(result.to_frame(), pd.DataFrame(saved["rows"]), rtol=1e-12)
    assert result.record["model"]["sha256"] == saved["record"]["model"]["sha256"]
    assert saved["record"].keys() <= result.record.keys()


def test_a_model_from_a_newer_format_gets_a_message_saying_so():
    (problem,) = graph_engine.validate({"format": 2, "name": "later", "novelty": 1})
    assert "format 2" in problem.message
    assert "newer graph-engine" in problem.hint


def test_the_public_interface_is_the_recorded_one():
    recorded = interface.promises(FROZEN.with_name("interface.txt").read_text(encoding="utf-8").splitlines())
    present = interface.promises(interface.lines())
    assert sorted(recorded - present) == [], "users' programs rely on these"
    assert sorted(present - recorded) == [], "these become promises: record them, or make them private"
