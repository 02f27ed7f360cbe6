"""Small models for the tests of pictures, plots and pages."""

from helpers import edge, model, output, state

AWKWARD = [
    "say \"hi\" & 'bye'",
    "<b>x</b> &amp;",
    "</script><!--",
    "$a^$ and $\\frac$",
    "back\\slash \\N\\",
    "Ελλάς Жизнь",
    "<IMG SRC=x>",
    "{{ 7*7 }} #1; `a`",
]


def village(**changes):
    """2,100 people. Each year half of the ill die, and then a tenth of the well fall ill (a twentieth if treated).

    By hand, for 2020, 2021 and 2022: the well start at 2100, 1890 and 1701; 210, 189 and 170.1 fall ill
    (treated: 105, 99.75 and 94.7625); the ill end at 210, 294 and 317.1.
    """
    cells = {"over": ["sex", "age"]}
    document = model(
        title="The village",
        time={"start": 2020, "end": 2022},
        dimensions={"sex": ["male", "female"], "age": {"from": 0, "to": 2}},
        parameters={
            "people": {**cells, "value": [[100, 200, 300], [400, 500, 600]]},
            "risk": {"label": "Risk", "value": 0.1, "source": "The parish register", "basis": "published"},
            "weight": {"label": "Disability weight", "value": 0.2, "basis": "assumed"},
        },
        nodes=[
            state("Well", "people", **cells),
            state("Ill", **cells),
            state("Dead", **cells),
            {"id": "Burden", "kind": "store", "unit": "years"},
            {"id": "doubled", "kind": "formula", "value": "2 * risk", "unit": "per year", "source": "A guess"},
            {"id": "chance", "kind": "surrogate", "value": "doubled / 2"},
        ],
        edges=[
            edge("deaths", "Ill", "Dead", probability=0.5),
            edge("onset", "Well", "Ill", probability="chance"),
            edge("years", "Ill", "Burden", kind="tally", weight="weight"),
        ],
        operations=[
            {"do": "compute", "nodes": ["doubled", "chance"]},
            {"do": "flow", "edges": ["deaths", "onset"], "note": "Deaths come first"},
            {"do": "flow", "edges": ["years"]},
            {"do": "record"},
            {"do": "clear"},
        ],
        outputs={"cases": output("onset", label="New cases"), "burden": output("Burden")},
        scenarios={"usual": {"label": "Usual care"}, "treated": {"label": "Treated", "set": {"risk": 0.05}}},
    )
    return document | changes


def awkward_village():
    """The village, with text that each format would like to read as something else."""
    document = village(title=AWKWARD[2], description=AWKWARD[1], source=AWKWARD[6])
    for item, label in zip([*document["nodes"][:4], *document["edges"]], AWKWARD, strict=False):
        item |= {"label": label, "source": label, "description": label}
    document["nodes"][4]["label"] = "two\nlines \x07 健康"
    document["parameters"]["risk"] |= {"label": AWKWARD[7], "source": AWKWARD[2], "unit": AWKWARD[0]}
    document["outputs"]["cases"] |= {"label": AWKWARD[3], "unit": AWKWARD[4]}
    document["scenarios"]["treated"]["label"] = "_" + AWKWARD[3]
    document["operations"][1]["note"] = AWKWARD[6]
    return document


def prices(folder):
    """A calculator over five countries. A sale halves the price; nothing is bought without one."""
    (folder / "shops.csv").write_text("country,price\nKEN,30\nPER,10\nFRA,50\nNPL,20\nCOD,40\n", encoding="utf-8")
    return model(
        parameters={"sale": {"value": 0}},
        nodes=[
            {"id": "price", "kind": "input", "table": "shops"},
            {"id": "paid", "kind": "formula", "value": "price * (1 - sale / 2)"},
        ],
        operations=[{"do": "compute", "nodes": ["paid"]}, {"do": "record"}],
        outputs={
            "bill": output("paid"),
            "bought": output("sale"),
            "each": {"derived": "bill / bought", "unit": "dollars", "better": "lower"},
        },
        scenarios={"full": {}, "sale": {"set": {"sale": 1}}},
    )
