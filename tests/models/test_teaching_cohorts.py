"""Sick-Sicker (Alarid-Escudero and others 2023) and HIV therapy (Briggs and others 2006), to their printed digits."""

import pytest
from helpers import output, values

import graph_engine

STRATEGIES = ["standard_care", "A", "B", "AB"]


def counted_by(name, counting, outputs):
    document = graph_engine.load(name).to_dict()
    for each in outputs:
        document["outputs"][each]["counting"] = counting
    return graph_engine.load(document).run().totals().droplevel("country")


def occupancy(name, states, scenario):
    """Each state's balance at times 1, 2, ..."""
    document = graph_engine.load(name).to_dict()
    document["outputs"] |= {each: output(each, "last") for each in states}
    columns = [values(document, each, "step", scenario=scenario) for each in states]
    return dict(enumerate(zip(*columns, strict=True), 1))


def rounded(numbers, digits):
    return [round(each, digits) for each in numbers]


@pytest.fixture(scope="module")
def sick_sicker():
    return graph_engine.load("sick_sicker").run().totals().droplevel("country")


def test_sick_sicker_gives_the_published_totals(sick_sicker):
    assert rounded(sick_sicker["cost"][STRATEGIES], 0) == [151_580, 284_805, 259_100, 378_875]
    assert rounded(sick_sicker["qalys"][STRATEGIES], 3) == [20.711, 21.499, 22.184, 23.137]


def test_sick_sicker_gives_the_published_increments(sick_sicker):
    extra = sick_sicker.loc[["standard_care", "B", "AB"]].diff()[1:]
    assert rounded(extra["cost"], 0) == [107_521, 119_775]
    assert rounded(extra["qalys"], 3) == [1.473, 0.952]
    assert rounded(extra["cost"] / extra["qalys"], 0) == [72_988, 125_764]


def test_sick_sicker_gives_the_published_occupancy():
    found = occupancy("sick_sicker", ["H", "S1", "S2", "D"], "standard_care")
    assert [rounded(found[time], 3) for time in range(1, 6)] == [
        [0.859, 0.139, 0.000, 0.002],
        [0.792, 0.189, 0.014, 0.005],
        [0.755, 0.206, 0.032, 0.008],
        [0.729, 0.208, 0.052, 0.011],
        [0.707, 0.206, 0.072, 0.015],
    ]


# Not published: these come from an independent recomputation of the paper's model.
WEIGHTINGS = {
    "as published": (
        {"weights": "time_weight(t)"},
        [151579.87, 284804.51, 259100.41, 378875.20],
        [20.711331, 21.498663, 22.184465, 23.136844],
    ),
    "4/3 at odd times": (
        {"weights": [1 / 3, *[4 / 3, 2 / 3] * 37, 1 / 3]},
        [152091.97, 285543.52, 259882.98, 379888.60],
        [21.020747, 21.814538, 22.490325, 23.448765],
    ),
    "half-cycle": (
        "half_cycle",
        [152262.29, 285676.92, 259991.52, 379955.45],
        [21.038151, 21.828836, 22.511198, 23.466846],
    ),
}


@pytest.mark.parametrize(("counting", "costs", "qalys"), WEIGHTINGS.values(), ids=WEIGHTINGS)
def test_sick_sicker_gives_the_recomputed_totals_under_each_weighting(counting, costs, qalys):
    totals = counted_by("sick_sicker", counting, ["cost", "qalys"])
    assert rounded(totals["cost"][STRATEGIES], 2) == costs
    assert rounded(totals["qalys"][STRATEGIES], 6) == qalys


def test_hiv_therapy_gives_the_published_totals_and_ratio():
    totals = graph_engine.load("hiv_therapy").run().totals().droplevel("country")
    assert rounded(totals["cost"], 7) == [44663.4535637, 50601.6513312]
    assert rounded(totals["life_years"], 7) == [7.9912066, 8.9373889]
    extra = totals.loc["combination"] - totals.loc["monotherapy"]
    assert round(extra["cost"] / extra["life_years"], 5) == 6275.95560


def test_hiv_therapy_gives_the_published_half_cycle_life_years():
    years = counted_by("hiv_therapy", "half_cycle", ["life_years"])["life_years"]
    assert (round(years["monotherapy"], 3), round(years["combination"], 2)) == (8.475, 9.42)


@pytest.mark.parametrize(
    ("scenario", "second", "last"),
    [
        (
            "monotherapy",
            [0.52049485, 0.26291063, 0.18059602, 0.03599851],
            [0.00145937, 0.00207077, 0.02823342, 0.96823644],
        ),
        (
            "combination",
            [0.73654109, 0.16900517, 0.08022683, 0.01422690],
            [0.00206512, 0.00291872, 0.03622347, 0.95879269],
        ),
    ],
)
def test_hiv_therapy_gives_the_recomputed_occupancy(scenario, second, last):
    found = occupancy("hiv_therapy", "ABCD", scenario)
    assert (rounded(found[2], 8), rounded(found[20], 8)) == (second, last)
