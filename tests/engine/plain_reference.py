"""The format's rules, one cell at a time, sharing no code with the engine."""

import copy
import itertools
import math


class Run:
    """Runs a case from random_models.py. `records` has each step's balances where the outputs are recorded."""

    def __init__(self, case, parameters):
        document = case.document
        self.meaning, self.parameters, self.step = case.meaning, parameters, 0
        self.labels = {"sex": document["dimensions"]["sex"], "age": range(document["dimensions"]["age"]["to"] + 1)}
        self.nodes = {node["id"]: node for node in document["nodes"]}
        self.edges = {edge["id"]: edge for edge in document["edges"]}
        self.years = document["time"]["step_length"]
        self.formulas, self.records, self.balances = {}, [], {}
        for name, node in self.nodes.items():
            if node["kind"] != "formula":
                self.balances[name] = {
                    key: self.value(node["initial"], cell) if "initial" in node else 0 for key, cell in self.cells(name)
                }
        for step in range(document["time"]["steps"]):
            self.step = step
            for operation in document["operations"]:
                if "when" not in operation or self.value(operation["when"], {}):
                    getattr(self, operation["do"])(operation)

    def cells(self, name):
        over = self.nodes[name]["over"]
        keys = itertools.product(*(self.labels[each] for each in over))
        return [(key, dict(zip(over, key, strict=True))) for key in keys]

    def value(self, text, cell):
        return self.meaning[text](cell, self)

    def total(self, name):
        return sum(self.balances[name].values())

    def add(self, name, cell, amount):
        self.balances[name][tuple(cell[each] for each in self.nodes[name]["over"])] += amount

    def compute(self, operation):
        (name,) = operation["nodes"]
        then = copy.copy(self)
        then.balances, then.formulas = copy.deepcopy(self.balances), dict(self.formulas)
        self.formulas[name] = lambda cell: then.value(self.nodes[name]["value"], cell)

    def flow(self, operation):
        edges = [self.edges[name] for name in operation["edges"]]
        for group in [[edge] for edge in edges] if operation["mode"] == "sequential" else [edges]:
            passing = [
                (edge, cell, self.balances[edge["from"]][key] * self.share(edge, cell, group, operation["mode"]))
                for edge in group
                for key, cell in self.cells(edge["from"])
            ]
            for edge, cell, amount in passing:
                self.add(edge["to"], cell | edge["at"], amount)
                if edge["kind"] == "move":
                    self.add(edge["from"], cell, -amount)

    def share(self, edge, cell, group, mode):
        if "rate" not in edge:
            return self.value(edge.get("probability") or edge["weight"], cell)
        rate = self.value(edge["rate"], cell)
        if edge["kind"] == "tally":
            return rate * self.years
        rivals = [each for each in group if each["kind"] == "move" and each["from"] == edge["from"]]
        whole = sum(self.value(each["rate"], cell) for each in rivals) if mode == "competing" else rate
        return rate / whole * (1 - math.exp(-whole * self.years)) if whole else 0

    def migrate(self, operation):
        states, changes = operation["states"], []
        for key, cell in self.cells(states[0]):
            everyone = sum(self.balances[name][key] for name in states)
            for name in states:
                balance = self.balances[name][key]
                if "rate" in operation:
                    changes.append((name, cell, balance * self.value(operation["rate"], cell) * self.years))
                else:
                    part = balance / everyone if everyone > 0 else name == states[0]
                    changes.append((name, cell, part * self.value(operation["count"], cell)))
        for change in changes:
            self.add(*change)

    def age(self, operation):
        oldest = self.labels["age"][-1]
        for name in operation["states"]:
            before, self.balances[name] = self.balances[name], dict.fromkeys(self.balances[name], 0)
            for key, cell in self.cells(name):
                if cell["age"] < oldest or operation["oldest"] == "keep":
                    self.add(name, cell | {"age": min(cell["age"] + 1, oldest)}, before[key])

    def birth(self, operation):
        self.add(operation["into"], operation["at"], self.value(operation["from"], {}))

    def clear(self, operation):
        self.balances["T"] = dict.fromkeys(self.balances["T"], 0)

    def record(self, operation):
        self.records.append(copy.deepcopy(self.balances))
