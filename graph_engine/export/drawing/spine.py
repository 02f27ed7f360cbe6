"""Puts the states in order, and finds the chain of them that a picture holds in a straight line."""

import itertools
import re
from typing import NamedTuple

import networkx as nx

from graph_engine.export.drawing.views import BALANCES, Diagram, Link


class Passage(NamedTuple):
    """An edge or a birth: the link into its label and the link out. It is `turned` if it runs against the order."""

    first: Link
    second: Link
    turned: bool

    @property
    def label(self) -> str:
        return self.first.target

    @property
    def ends(self) -> tuple[str, str]:
        """The earlier in the order, and the later."""
        return (self.second.target, self.first.source) if self.turned else (self.first.source, self.second.target)


def passages(diagram: Diagram) -> list[Passage]:
    parts, links = diagram.parts, [link for link in diagram.links if link.kind not in ("feeds", "migrate")]
    exits = {link.source: link for link in links if parts[link.source].kind not in BALANCES}
    entries = {link.target: link for link in links if link.target in exits}
    onward: nx.DiGraph[str] = nx.DiGraph()
    onward.add_edges_from((link.source, exits[key].target) for key, link in entries.items() if link.kind == "move")
    starts = sorted((key for key in parts if parts[key].kind in BALANCES), key=lambda key: not parts[key].formula)
    onward.add_edges_from(("", key) for key in starts)
    # Reversed, the order in which a depth-first search finishes puts every state before those it leads to.
    finished = list(nx.dfs_postorder_nodes(onward, ""))[:-1] if starts else []
    # Stores come last, but for those that people are born from.
    nurseries = {link.source for link in entries.values() if link.kind == "birth"}
    rank = {
        key: (-1 if key in nurseries else int(parts[key].kind == "store"), -place) for place, key in enumerate(finished)
    }
    return [Passage(link, exits[key], rank[link.source] > rank[exits[key].target]) for key, link in entries.items()]


def rungs(diagram: Diagram) -> list[list[Passage]]:
    """Along the longest chain of moves, the passages between each state or store and the next.

    There are none if that chain is only one branch among many.
    """
    between: dict[tuple[str, str], list[Passage]] = {}
    for passage in passages(diagram):
        if len(set(passage.ends)) == 2:
            between.setdefault(passage.ends, []).append(passage)
    chain: nx.DiGraph[str] = nx.DiGraph()
    for ends, group in between.items():
        chain.add_edge(*ends, weight=10 if any(each.first.kind == "move" for each in group) else 1)

    def turn(passage: Passage) -> tuple[bool, list[int]]:
        return passage.turned, [int(number) for number in re.findall(r"\d+", diagram.parts[passage.label].order)]

    path = nx.dag_longest_path(chain)
    if 2 * len(path) <= len(chain):
        return []
    return [sorted(between[ends], key=turn) for ends in itertools.pairwise(path)]
