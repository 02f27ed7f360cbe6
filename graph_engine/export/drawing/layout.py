"""Asks Graphviz where the parts and links go. It is given sizes and numbers, and never a model's text."""

from collections.abc import Mapping
from dataclasses import dataclass

import networkx as nx
import pygraphviz

from graph_engine.export.drawing.look import LINES
from graph_engine.export.drawing.scene import Point
from graph_engine.export.drawing.views import BALANCES, EDGES, Diagram, Link

_POINTS_PER_INCH = 72


@dataclass(frozen=True)
class Route:
    """The points of a chain of cubic curves, and the tips of the arrowheads beyond its ends."""

    points: tuple[Point, ...]
    start_tip: Point | None
    end_tip: Point | None


@dataclass(frozen=True)
class Layout:
    """The top left corner is at 0."""

    width: float
    height: float
    centres: Mapping[str, Point]
    routes: Mapping[Link, Route]


def lay_out(diagram: Diagram, sizes: Mapping[str, Point]) -> Layout:
    """Calculations run from left to right. States run down the page or across it, whichever prints larger."""
    directions = ("TB", "LR") if diagram.view == "main" else ("LR",)
    layouts = [_lay_out(diagram, sizes, direction) for direction in directions]
    return min(layouts, key=lambda each: max(each.width, each.height * 0.9))


def _lay_out(diagram: Diagram, sizes: Mapping[str, Point], direction: str) -> Layout:
    main = diagram.view == "main"
    graph = pygraphviz.AGraph(directed=True, strict=False, rankdir=direction)
    graph.graph_attr.update(nodesep=0.22 if main else 0.14, ranksep=0.3 if main else 0.55)
    # Graphviz's searches are cut short for a large picture, which could otherwise take minutes.
    graph.graph_attr.update({"mclimit": 4} if len(diagram.links) < 400 else {"mclimit": 0.3, "nslimit": 2})
    graph.node_attr.update(label="", fixedsize="true", shape="box")
    numbers = {key: str(number) for number, key in enumerate(diagram.parts)}
    for key, part in diagram.parts.items():
        size = sizes[key] / _POINTS_PER_INCH
        shape = "ellipse" if part.kind == "outside" else "box"
        graph.add_node(numbers[key], width=f"{size.real:.3f}", height=f"{size.imag:.3f}", shape=shape)
    backward = _backward(diagram)
    edges = {}
    for index, link in enumerate(diagram.links):
        # The first half of an edge runs on through its label with no arrowhead.
        onward = link.kind != "feeds" and diagram.parts[link.target].kind in EDGES
        way = "both" if LINES[link.kind].both_ways else "none" if onward else "back" if link in backward else "forward"
        ends = [numbers[link.source], numbers[link.target]][:: -1 if link in backward else 1]
        weight = 1 if link.kind == "feeds" else 8 if link.kind == "move" and not main else 2
        graph.add_edge(*ends, key=str(index), dir=way, weight=weight, arrowsize=0.6 if link.kind == "feeds" else 0.9)
        edges[link] = graph.get_edge(*ends, key=str(index))
    graph.layout("dot")
    left, bottom, right, top = map(float, graph.graph_attr["bb"].split(","))

    def point(text: str) -> Point:
        x, y = text.split(",")[-2:]
        return complex(float(x) - left, top - float(y))

    centres = {key: point(graph.get_node(number).attr["pos"]) for key, number in numbers.items()}
    routes = {}
    for link, edge in edges.items():
        words = (edge.attr["pos"] or "").split()
        tips = {word[0]: point(word) for word in words if word[0] in "se"}
        points = tuple(point(word) for word in words if word[0] not in "se")
        # Graphviz now and then fails to route a link, which is then drawn straight.
        straight = (centres[link.source],) * 2 + (centres[link.target],) * 2
        tail, head = (centres[key] for key in link[:2][:: -1 if link in backward else 1])
        # A bare end runs on under its part, whose outline may lie well inside the box that Graphviz was given.
        points = (tail,) * 2 + points[:1] + points if points and "s" not in tips else points
        points = points + points[-1:] + (head,) * 2 if points and "e" not in tips else points
        routes[link] = Route(points or straight, tips.get("s"), tips.get("e"))
    return Layout(right - left, top - bottom, centres, routes)


def _backward(diagram: Diagram) -> set[Link]:
    """The links to lay out against the grain, so that an edge's label lies between the edge's two ends."""
    spec, parts = diagram.spec, diagram.parts
    onward: nx.DiGraph[str] = nx.DiGraph()
    onward.add_nodes_from(key for key, part in parts.items() if part.kind in BALANCES)
    edges = [edge for edge in spec.edges.values() if edge.origin in onward and edge.target in onward]
    onward.add_edges_from((edge.origin, edge.target) for edge in edges if edge.kind == "move")
    starts = sorted(onward, key=lambda key: (parts[key].kind == "store", not parts[key].formula))
    # Reversed, the order in which a depth-first search finishes puts every state before those it leads to.
    onward.add_edges_from(("", key) for key in starts)
    finished = list(nx.dfs_postorder_nodes(onward, "")) if starts else []
    nurseries = {link.source for link in diagram.links if link.kind == "birth"}
    rank = {
        key: (-1 if key in nurseries else int(parts[key].kind == "store"), -place)
        for place, key in enumerate(finished[:-1])
    }
    turned = {edge.id for edge in edges if rank[edge.origin] > rank[edge.target]}
    loops = {edge.id for edge in edges if edge.origin == edge.target}
    return {
        link
        for link in diagram.links
        if link.kind in EDGES and (link.source in turned | loops or link.target in turned)
    }
