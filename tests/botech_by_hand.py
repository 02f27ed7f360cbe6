"""Botech's rules on plain arrays, and random files to compare the translation with."""

import numpy as np
from botech_files import botech, node, single


def _generated(generator, index):
    given, method = generator["parameters"], generator["method"]
    value = np.full((2, 101), float(given.get("fill_value", 0)))
    if method == "single_value":
        value[:] = given["value"]
    elif method == "subset":
        sexes, ages = given["slice_indices"]
        value[slice(*sexes), slice(*ages)] = given["value"]
    else:
        ends = [given["start_value"], given["end_value"]]
        value[:] = np.interp(
            index, [given["start_index"], given["end_index"]], ends, given["fill_before"], given["fill_after"]
        )
    return -value if generator.get("postprocessing", {}).get("negative") else value


def interpret(document):
    """The balance of each node at the file's one echo, by year."""
    nodes, links = ({each["id"]: each for each in document[key]} for key in ("nodes", "links"))
    balances = {name: np.zeros((2, 101)) for name in nodes}
    recorded = {name: [] for name in nodes}

    def amount_of(link, base, parts=1):
        generator = link.get("generate_array", {})
        rate = balances[link["target"]] if link.get("set_by_surrogate") else _generated(generator, index)
        amount = base * rate / parts * (0 if generator.get("fetch_once") and index else 1)
        amount = 1 - amount if link.get("weighted_balance_postprocessing", {}).get("inverse") else amount
        return -amount if link.get("postprocessing", {}).get("negative") else amount

    def arrivals(link, amount):
        if cell := link.get("weighted_balance_postprocessing", {}).get("into"):
            total, amount = amount.sum(), np.zeros((2, 101))
            amount[tuple(cell)] = total
        if not link.get("set_by_surrogate"):
            return [(link, amount)]
        onward = [each for each in links.values() if each["source"] == link["target"]]
        return [pair for each in onward for pair in arrivals(each, amount_of(each, amount))]

    def run(amounts):
        inflows = []
        for link, amount, arriving in [(link, amount, arrivals(link, amount)) for link, amount in amounts]:
            if link.get("remove_value_from_source", True):
                balances[link["source"]] = balances[link["source"]] - amount
            for last, value in arriving:
                target = last["target"]
                if last.get("value_to_target_operator") == "multiply":
                    balances[target] = balances[target] * value
                else:
                    balances[target] = balances[target] + value
                    inflows += [
                        (each, value) for each in links.values() if each["source"] == target and "trigger" in each
                    ]
        for link, inflow in inflows:
            run([(link, amount_of(link, inflow))])

    for index in range(document["runtime"]["endYear"] - document["runtime"]["startYear"]):
        for subroutine in document["subroutines"]:
            method, listed = subroutine["method"], [links[name] for name in subroutine.get("included_edges", [])]
            parts = document["runtime"]["synchronous_iterations"] if method == "synchronous_transfer" else 1
            is_batch = subroutine.get("batch") or method == "synchronous_transfer"
            for group in [listed] * parts if is_batch else [[link] for link in listed]:
                run([(link, amount_of(link, balances[link["source"]], parts)) for link in group])
            for name in subroutine.get("included_source_nodes", nodes):
                generator = nodes[name].get("generate_array")
                if method == "generate_balance" and generator and not (generator.get("fetch_once") and index):
                    balances[name] = _generated(generator, index)
                elif method == "age" and nodes[name].get("ageing"):
                    balances[name] = np.pad(balances[name][:, :-1], ((0, 0), (1, 0)))
                elif method == "flush" and nodes[name].get("flush"):
                    balances[name] = np.zeros((2, 101))
                elif method == "echo":
                    recorded[name].append(balances[name])
    return {name: np.array(values) for name, values in recorded.items()}


def random_file(random):
    """Any mixture of the rules. Links lead to later nodes where a circle would never end."""

    def chance(probability):
        return random.random() < probability

    def generator(scale):
        value = random.choice([1, 1, scale * random.uniform(0.1, 1), scale * random.uniform(0.1, 1)])
        line = {"start_value": value, "end_value": value / 2, "start_index": 1, "end_index": 3}
        part = {"method": "single_value", "value": value, "slice_indices": [[0, 1], [0, 60]], "fill_value": value / 4}
        return random.choice(
            [
                *[single(value)] * 3,
                {"method": "linear_with_arbitrary_length", "parameters": line | {"fill_before": 0, "fill_after": 0.1}},
                {"method": "subset", "parameters": part},
            ]
        )

    names = [f"n{number}" for number in range(random.randint(2, 6))]
    nodes = [
        node(
            name,
            generator(5) | {"fetch_once": chance(0.7)} if chance(0.7) else None,
            ageing=chance(0.5),
            flush=chance(0.3),
        )
        for name in names
    ]
    links = []
    for number in range(random.randint(1, 8)):
        source, target = random.choice(names), random.choice(names)
        link = {"id": f"e{number}", "source": source, "target": target, "remove_value_from_source": chance(0.5)}
        link["generate_array"] = generator(0.3) | {
            "fetch_once": chance(0.1),
            "postprocessing": {"negative": chance(0.05)},
        }
        link["value_to_target_operator"] = "multiply" if chance(0.1) else "add"
        link["postprocessing"] = {"negative": chance(0.05)}
        link["weighted_balance_postprocessing"] = {"inverse": chance(0.05), "into": [1, 0] if chance(0.15) else None}
        if source < target and chance(0.15):
            link["set_by_surrogate"] = True
            del link["generate_array"]
        elif source < target and chance(0.2):
            link["trigger"] = {"method": "inflow"}
        links.append(link)
    surrogates = {link["target"] for link in links if "set_by_surrogate" in link}
    links = [
        link
        for link in links
        if link["source"] not in surrogates or (link["source"] < link["target"] and "trigger" not in link)
    ]
    listable = [link["id"] for link in links if "trigger" not in link and link["source"] not in surrogates]
    subroutines = [{"method": "generate_balance"}]
    for _ in range(random.randint(2, 6)):
        method = random.choice(
            ["push_balance_to_edges"] * 4 + ["synchronous_transfer", "age", "flush", "generate_balance"]
        )
        key, choices = ("included_edges", listable) if method[0] in "ps" else ("included_source_nodes", names)
        if choices:
            listed = random.sample(choices, random.randint(1, len(choices)))
            subroutines.append({"method": method, key: listed, "batch": chance(0.4)})
    if chance(0.2):
        random.shuffle(subroutines)
    subroutines.insert(random.randint(1, len(subroutines)), {"method": "echo"})
    subroutines += [{"method": "age"}, {"method": "flush"}] if chance(0.7) else []
    return botech(nodes, links, subroutines, years=4, runtime={"synchronous_iterations": random.randint(1, 3)})
