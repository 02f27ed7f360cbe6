"""Small Botech files for tests. A balance has 2 x 101 cells, so a node that holds 1 totals CELLS."""

import json

import graph_engine

CELLS = 202


def single(value, **more):
    return {"method": "single_value", "parameters": {"value": value}, **more}


def fetched(method, fetcher="fhdb", once=False, **parameters):
    generator = {"method": method, "data_fetcher_label": fetcher, "parameters": {"country": "WLD", **parameters}}
    return generator | {"fetch_once": once}


def _generator(value):
    return {} if value is None else {"generate_array": value if isinstance(value, dict) else single(value)}


def node(name, value=None, **more):
    return {"id": name, **_generator(value), **more}


def people(name, each_cell=None, **more):
    return node(name, each_cell and single(each_cell, fetch_once=True), ageing=True, **more)


def move(source, target, rate=None, **more):
    return {"id": f"{source}>{target}", "source": source, "target": target, **_generator(rate), **more}


def copy(source, target, rate=1, **more):
    return move(source, target, rate, remove_value_from_source=False, **more)


def step(method, **more):
    return {"method": method, **more}


def push(*edges, **more):
    return step("push_balance_to_edges", **({"included_edges": list(edges)} if edges else {}), **more)


GENERATE, AGE, FLUSH = step("generate_balance"), step("age"), step("flush")


def botech(nodes, links=(), subroutines=None, years=1, **more):
    runtime = {"startYear": 2020, "endYear": 2020 + years, **more.pop("runtime", {})}
    subroutines = [GENERATE, push(), FLUSH] if subroutines is None else subroutines
    return {"runtime": runtime, "nodes": list(nodes), "links": list(links), "subroutines": subroutines, **more}


def yearly(document, name, **options):
    """A node's mean over its cells, in each year."""
    result = graph_engine.load(document).run(output=name, by="year", **options)
    return (result.to_frame()["value"] / CELLS).tolist()


def cells(document, name, **options):
    """A node's total over the run, as an array of sex by age."""
    result = graph_engine.load(document).run(output=name, by="sex,age", **options)
    return result.to_frame()["value"].to_numpy().reshape(2, 101)


def saved(folder, name, document):
    path = folder / name
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps(document, indent=2), encoding="utf-8")
    return path


def messages(document):
    return [each.message for each in graph_engine.validate(document)]
