import pytest
from helpers import model, output

import graph_engine


@pytest.fixture
def calculator():
    """A model of one step whose outputs are expressions. With `cost` and `effect`, it has a decision."""

    def build(parameters, scenarios=None, better="higher", derived=None, parts=None, **values):
        outputs = {name: output(value) for name, value in values.items()}
        outputs |= {name: {"derived": value, "unit": "ratio"} for name, value in (derived or {}).items()}
        document = model(parameters=parameters, operations=[{"do": "record"}], outputs=outputs, **(parts or {}))
        if "effect" in values:
            outputs["effect"] |= {"better": better} if better else {}
            document |= {"decision": {"cost": "cost", "effect": "effect"}} if better else {}
        if scenarios:
            document["scenarios"] = {name: {"set": changes} for name, changes in scenarios.items()}
        return graph_engine.load(document)

    return build


@pytest.fixture
def programme(calculator, tmp_path):
    """Four countries that may treat everyone at their own price, and the options that run them.

    Their costs are 2,000, 3,000, 8,000 and 500, and they gain 50, 100, 20 and 5.
    """
    (tmp_path / "facts.csv").write_text(
        "country,people,price,gain,worth\nKEN,100,20,0.5,60\nNGA,200,15,0.5,20\nIND,400,20,0.05,100\nNPL,10,50,0.5,90\n"
    )
    (tmp_path / "regions.csv").write_text(
        "country,region,income\nKEN,Africa,Middle\nNigeria,africa.,Low\nIND,Asia,Middle\nNPL,Asia,Low\nFRA,Europe,Top\n"
    )
    parameters = {name: {"table": "facts"} for name in ("people", "price", "gain", "worth")}
    parameters["price"] |= {
        "range": {"times": [0.5, 3]},
        "distribution": {"type": "uniform", "low": 0.5, "high": 1.5, "relative": True},
    }
    loaded = calculator(
        {**parameters, "on": 0, "fee": 0},
        {"nothing": {}, "treat": {"on": 1}, "dear": {"on": 1, "fee": 9000}},
        derived={"per_gain": "cost / effect"},
        cost="on * people * price + fee",
        effect="on * people * gain",
    )
    return loaded, {"country": "KEN,NGA,IND,NPL", "data": tmp_path}
