"""Random valid models. An expression is made together with a Python function that means the same."""

import math
from dataclasses import dataclass

from helpers import model
from hypothesis import strategies as st

SEXES = ["male", "female"]


@dataclass(frozen=True)
class Share:
    """An expression whose value lies in 0..1. `of` takes a cell's labels and the run so far."""

    text: str
    of: object

    def __repr__(self):
        return repr(self.text)


@dataclass(frozen=True)
class Case:
    """`meaning` has the Python function for each expression's text."""

    document: dict
    meaning: dict


def shares(dims, formulas, states):
    leaves = [
        *(Share(repr(number), lambda cell, run, number=number: number) for number in (0, 0.125, 0.3, 1)),
        Share("dial", lambda cell, run: run.parameters["dial"]),
        Share("knob", lambda cell, run: run.parameters["knob"]),
        Share("1 / (1 + step)", lambda cell, run: 1 / (1 + run.step)),
        *(Share(name, lambda cell, run, name=name: run.formulas[name](cell)) for name in formulas),
        *(
            Share(f"exp(-sum({name}) / 500)", lambda cell, run, name=name: math.exp(-run.total(name) / 500))
            for name in states
        ),
    ]
    if "age" in dims:
        leaves.append(Share("(age + 1) / 8", lambda cell, run: (cell["age"] + 1) / 8))
    if "sex" in dims:
        leaves.append(Share("by_sex", lambda cell, run: run.parameters["by_sex"][SEXES.index(cell["sex"])]))
    forms = {
        "({}) * ({})": lambda a, b: a * b,
        "(({}) + ({})) / 2": lambda a, b: (a + b) / 2,
        "max({}, 1 - ({}))": lambda a, b: max(a, 1 - b),
        "where(({}) > 0.4321, 0.25, {})": lambda a, b: 0.25 if a > 0.4321 else b,
    }

    def join(form, a, b):
        return Share(form.format(a.text, b.text), lambda cell, run: forms[form](a.of(cell, run), b.of(cell, run)))

    return st.recursive(
        st.sampled_from(leaves), lambda inner: st.builds(join, st.sampled_from(list(forms)), inner, inner), max_leaves=3
    )


@st.composite
def cases(draw):
    def one(*choices):
        return draw(st.sampled_from(choices))

    def some(choices):
        return draw(st.lists(st.sampled_from(choices), min_size=1, max_size=3, unique=True))

    def text(dims, scale=1.0, shift=0.0, *, formulas=True, moving=True):
        usable = [name for name, own in formula_dims.items() if formulas and set(own) <= set(dims)]
        share = draw(shares(dims, usable, list(over) if moving else []))
        written = f"({share.text}) * {scale!r} + {shift!r}"
        meaning[written] = lambda cell, run: share.of(cell, run) * scale + shift
        return written

    def everywhere(written, dims):
        """The same, as a count for each cell."""
        spread = f"each({written}, {', '.join(dims)})" if dims else written
        meaning[spread] = meaning[written]
        return spread

    def placed(brought, target):
        labels = {"sex": one(*SEXES), "age": draw(st.integers(0, oldest))}
        at = {name: labels[name] for name in target if name not in brought or one(0, 0, 1)}
        return {"at": at}

    meaning, formula_dims = {}, {}
    oldest = draw(st.integers(0, 5))
    shapes = ([], ["age"], ["sex"], ["sex", "age"], ["sex", "age"], ["sex", "age"])
    over = {f"S{index}": one(*shapes) for index in range(draw(st.integers(1, 4)))}
    nodes = [
        {"id": name, "kind": "state", "over": dims}
        | {"initial": everywhere(text(dims, 100.0, formulas=False, moving=False), dims)}
        for name, dims in over.items()
    ]
    stores = {"T": one(*shapes)}
    nodes.append({"id": "T", "kind": "store", "over": stores["T"]})
    edges, operations = [], []
    for index in range(draw(st.integers(1, 7))):
        do = one("flow", "flow", "flow", "compute", "migrate", "age", "birth", "clear")
        operation = {"do": do}
        name = one(*over)
        if do == "compute":
            dims = one(*shapes)
            nodes.append({"id": f"f{index}", "kind": "formula", "value": text(dims)})
            formula_dims[f"f{index}"] = dims
            operation["nodes"] = [f"f{index}"]
        elif do == "flow":
            operation |= {"mode": one("sequential", "simultaneous", "competing"), "edges": []}
            for _ in range(draw(st.integers(1, 3))):
                origin, target = one(*over), one(*over, "T")
                kind = "tally" if target == "T" else "move"
                measure = one("weight", "rate") if kind == "tally" else one("probability", "rate")
                measure = "rate" if operation["mode"] == "competing" else measure
                operation["edges"].append(f"e{len(edges)}")
                edges.append(
                    {"id": f"e{len(edges)}", "kind": kind, "from": origin, "to": target}
                    | {measure: text(over[origin], 0.33 if operation["mode"] == "simultaneous" else 1.0)}
                    | placed(over[origin], (over | stores)[target])
                )
        elif do == "migrate":
            operation["states"] = some([each for each in over if over[each] == over[name]])
            by_rate = one(True, False)
            number = text(over[name], 1.0, -0.5) if by_rate else everywhere(text(over[name], 5.0), over[name])
            operation["rate" if by_rate else "count"] = number
        elif do == "age":
            if not (ageing := [each for each in over if "age" in over[each]]):
                continue
            operation |= {"states": some(ageing), "oldest": one("drop", "keep")}
        elif do == "birth":
            operation |= {"from": "sum(T) / 10", "into": name, **placed([], over[name])}
        if do != "compute" and one(0, 0, 0, 1):
            operation["when"] = one("step % 2 == 0", "dial > 0.5")
        operations.append(operation)
    meaning["sum(T) / 10"] = lambda cell, run: run.total("T") / 10
    meaning["step % 2 == 0"] = lambda cell, run: run.step % 2 == 0
    meaning["dial > 0.5"] = lambda cell, run: run.parameters["dial"] > 0.5
    operations.insert(draw(st.integers(0, len(operations))), {"do": "record"})
    outputs = {
        name: {"value": name, "unit": "people", "over_time": one("sum", "last", "mean")} for name in over | stores
    }
    return Case(
        model(
            time={"steps": draw(st.integers(1, 7)), "step_length": one(1, 1, 0.5)},
            dimensions={"sex": SEXES, "age": {"from": 0, "to": oldest}},
            parameters={"dial": 0.2, "knob": 0.6, "by_sex": {"over": "sex", "value": [0.1, 0.7]}},
            nodes=nodes,
            edges=edges,
            operations=operations,
            outputs=outputs,
            scenarios={"base": {}, "other": {"set": {"dial": 0.9}}},
        ),
        meaning,
    )
