"""Lists the public interface, a line for each thing that a user's program may rely on.

After adding to the interface, record it: python tests/release/interface.py > tests/release/interface.txt
"""

import dataclasses
import inspect

import click

import graph_engine
from graph_engine.api.deciding import AnalysisOptions
from graph_engine.api.options import RunOptions
from graph_engine.cli.main import main
from graph_engine.engine.failure import Failure
from graph_engine.spec.functions import CLOCKS, FUNCTIONS
from graph_engine.spec.load import load_spec
from graph_engine.spec.schema import schema


def arguments(name, function):
    yield name
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name != "self":
            place = "keyword" if each.kind >= each.KEYWORD_ONLY else f"position {position}"
            yield f"{name}({each.name}) {place}{'' if each.default is each.empty else f' = {each.default!r}'}"


def python():
    for name, thing in [*((name, getattr(graph_engine, name)) for name in graph_engine.__all__), ("failure", Failure)]:
        yield from arguments(name, thing) if inspect.isfunction(thing) else [name]
        if inspect.isclass(thing) and not issubclass(thing, Exception):
            fields = [each.name for each in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
            for member in sorted({*dir(thing), *fields}):
                if not member.startswith("_"):
                    value, full = getattr(thing, member, None), f"{name}.{member}"
                    yield from arguments(full, value) if inspect.isfunction(value) else [full]
    for options in (RunOptions, AnalysisOptions):
        yield f"{options.__name__}: " + " ".join(options.__annotations__)


def commands(command, words):
    context = click.Context(command)
    yield f"{words}: " + " ".join(flag for each in command.params for flag in each.opts + each.secondary_opts)
    for each in command.params:
        if isinstance(each.type, click.Choice):
            yield f"{words} {each.opts[0]}: " + " ".join(each.type.choices)
    for name in command.list_commands(context) if isinstance(command, click.Group) else ():
        yield from commands(command.get_command(context, name), f"{words} {name}")


def model_format():
    yield "functions: " + " ".join(FUNCTIONS)
    yield "clocks: " + " ".join(CLOCKS)
    for name, part in {"model": schema(), **schema()["$defs"]}.items():
        if keys := part.get("then", part).get("properties"):
            yield f"keys of {name}: " + " ".join(keys)
    # Users' models extend these, and their programs name these parts.
    for name in graph_engine.models():
        for section in ("parameters", "nodes", "edges", "outputs", "scenarios"):
            yield f"{name} {section}: " + " ".join(getattr(load_spec(name), section))


def lines():
    return [line.rstrip() for line in (*python(), *commands(main, "graph-engine"), *model_format())]


def promises(listed):
    """A line with a colon promises each word after it."""
    parts = [line.partition(": ") for line in listed]
    return {f"{head}: {word}" if rest else head.rstrip(":") for head, _, rest in parts for word in rest.split() or [""]}


if __name__ == "__main__":
    print("\n".join(lines()))
