"""Small models for tests."""

from pathlib import Path

import graph_engine

ROOT = Path(__file__).resolve().parent.parent


def model(**parts):
    return {"format": 1, "name": "test", **parts}


def output(value, over_time="sum", **more):
    return {"value": value, "unit": "people", "over_time": over_time, **more}


def state(name, initial=None, **more):
    return {"id": name, "kind": "state", **({} if initial is None else {"initial": initial}), **more}


def edge(name, origin, target, **more):
    return {"id": name, "from": origin, "to": target, **more}


def values(document, name, by=None, **options):
    """An output's values in the order of the tidy table."""
    return graph_engine.load(document).run(output=name, by=by, **options).to_frame()["value"].tolist()


def calculate(expression, by=None, *, nodes=(), **parts):
    """The value of an expression in a model of one step."""
    document = model(nodes=list(nodes), operations=[{"do": "record"}], outputs={"x": output(expression)}, **parts)
    return values(document, "x", by)
