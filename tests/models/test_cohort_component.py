import json
import re

import pandas as pd
import pytest
from helpers import ROOT

import graph_engine


@pytest.fixture(scope="module")
def projection():
    return graph_engine.load("cohort_component")


@pytest.fixture(scope="module")
def every_country(projection, country_data):
    result = projection.run(country="all", data=country_data[0], by="year", output="population,capped_emigrants")
    return result.to_frame().set_index(["output", "year", "country"])["value"].sort_index()


@pytest.mark.parametrize(("year", "within"), [(2050, 0.002), (2100, 0.005)])
def test_nine_countries_in_ten_are_close_to_the_uns_projection(every_country, country_data, year, within):
    theirs = pd.read_csv(country_data[0] / "indicators.csv.gz", index_col=["year", "country"])["population_1jan"]
    error = (every_country["population", year] / theirs[year] - 1).abs()
    assert error.count() == 235
    assert (error < within).mean() >= 0.9


def test_the_cap_on_emigrants_bites_only_in_a_few_tiny_countries(every_country):
    capped = every_country["capped_emigrants"].groupby("country").sum()
    assert 0 < (capped > 0).sum() < 10
    assert every_country["population", 2019][capped > 0].max() < 50_000


def test_the_world_is_close_to_the_uns_projection(projection):
    theirs = pd.read_csv(ROOT / "model_specs" / "world" / "indicators.csv", index_col="year")["population_1jan"]
    ours = projection.run(output="population", by="year").to_frame().set_index("year")["value"]
    assert (ours / theirs - 1).abs().max() < 0.002


def write_country(folder, migration=None):
    """Qx is 0.1 throughout, and the open group's death rate 0.5. There are 1,000 women at 30, 99 and 100."""
    people = {("female", age): 1000 for age in (30, 99, 100)}
    cells = [(sex, age) for sex in ("male", "female") for age in range(101)]
    tables = {
        "population": ["sex,age,population", *(f"{sex},{age},{people.get((sex, age), 0)}" for sex, age in cells)],
        "mortality": ["age,qx,mx", "0-99,0.1,0.1", "100+,1,0.5"],
        "fertility": ["age,asfr", "0-29,0", "30,0.2", "31,0.1", "32+,0"],
        "indicators": ["sex_ratio_at_birth", "1"],
    }
    if migration is not None:
        rows = (f"{sex},{age},{migration.get((sex, age), 0)}" for sex, age in cells)
        tables["migration"] = ["sex,age,net_migration", *rows]
    for name, (header, *rows) in tables.items():
        text = "\n".join([f"country,{header}", *(f"KEN,{row}" for row in rows)])
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return {"country": "KEN", "data": folder, "years": "2019:2020"}


def test_one_year_matches_a_life_table_worked_by_hand(projection, tmp_path):
    options = write_country(tmp_path, {("female", 31): 50, ("female", 100): -5000})
    frame = (
        projection.run(by="year,sex,age", **options).to_frame().set_index(["output", "year", "sex", "age"]).sort_index()
    )
    women = frame["value"].loc["population", 2020, "female"]
    births = (1000 * 0.2 + 900 * 0.1) / 2
    assert women[0] == pytest.approx(births / 2 * (1 - (1 - 0.31411) * 0.1))
    assert women[31] == pytest.approx(900 + 50)
    # T(100) / T(99), with L(99) = 0.95 and T(100) = 0.9 / 0.5. Then all the survivors emigrate.
    oldest = 2000 * 1.8 / (0.95 + 1.8)
    assert women[100] == 0
    assert frame["value"].loc["capped_emigrants", 2019, "female", 100] == pytest.approx(5000 - oldest)


def test_a_country_with_no_migration_table_does_not_get_the_worlds_zeros(projection, tmp_path):
    with pytest.raises(graph_engine.DataError, match=r"migration\.csv"):
        projection.run(borrow_world=True, **write_country(tmp_path))


@pytest.fixture(scope="module")
def disease():
    """The example on the model's page."""
    page = (ROOT / "docs" / "models" / "cohort_component.md").read_text(encoding="utf-8")
    return graph_engine.load(json.loads(re.search("chronic.json -->\n```json\n(.*?)```", page, re.DOTALL)[1]))


def test_a_harmless_disease_built_on_it_leaves_the_projection_as_it_was(projection, disease, country_data):
    # Niue's emigrants are capped, which must count both living states.
    options = {"country": "KEN,NIU", "data": country_data[0]}
    totals, base = disease.run(set={"case_fatality": 0}, **options).totals(), projection.run(**options).totals()
    assert disease.warnings == ()
    assert totals[base.columns].to_numpy() == pytest.approx(base.to_numpy(), rel=1e-9)
    assert (totals["cases"] > 0.05 * totals["population"]).all()


def test_a_disease_built_on_it_takes_its_deaths_from_the_projection(projection, disease, tmp_path):
    options = write_country(tmp_path, {})
    result = disease.run(set={"incidence": 0.5, "case_fatality": 0.2}, by="year,age", **options).to_frame()
    assert result.query("output == 'population' and year == 2020 and age == 31")["value"].item() == pytest.approx(
        1000 * (1 - 0.5 * 0.2) * 0.9
    )
