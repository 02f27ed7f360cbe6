"""Checks a document against the JSON Schema, in a modeller's words."""

import json
from collections.abc import Iterator
from functools import cache
from typing import Any

from jsonschema import Draft202012Validator, ValidationError

from graph_engine.spec.diagnostics import Problems
from graph_engine.spec.source import JsonPath, Location, Source
from graph_engine.support.resources import SCHEMAS
from graph_engine.support.version import FORMAT
from graph_engine.support.words import closest, listing, suggestion

SCHEMA_FILE = SCHEMAS / "model.schema.json"
_TYPES = {
    "string": "text in double quotes",
    "number": "a number",
    "integer": "a whole number",
    "boolean": "true or false",
    "array": "a list in [ ]",
    "object": "an object in { }",
    "null": "null",
}


@cache
def schema() -> dict[str, Any]:
    loaded: dict[str, Any] = json.loads(SCHEMA_FILE.read_text(encoding="utf-8"))
    return loaded


@cache
def _validator() -> Draft202012Validator:
    return Draft202012Validator(_inline(schema()))


def _inline(part: Any) -> Any:
    """Write references out: following them is most of the validator's time."""
    if isinstance(part, list):
        return [_inline(each) for each in part]
    if not isinstance(part, dict):
        return part
    target = _inline(schema()["$defs"][part["$ref"].rpartition("/")[2]]) if "$ref" in part else {}
    return {**target, **{key: _inline(value) for key, value in part.items() if key not in ("$ref", "$defs")}}


def check_schema(source: Source, problems: Problems) -> set[JsonPath]:
    """Report what breaks the schema. Returns the paths of the parts that cannot be relied on."""
    top = Location(source)
    version = source.data.get("format") if isinstance(source.data, dict) else None
    if isinstance(version, int) and version > FORMAT:
        message = f"this model is in format {version}, and this graph-engine reads formats up to {FORMAT}"
        problems.error(top / "format", message, "Install a newer graph-engine.")
        return {()}
    broken = set()
    for error in _validator().iter_errors(source.data):
        path = tuple(error.absolute_path)
        for place, message, hint in _explain(error, Location(source, path)):
            problems.error(place, message, hint)
            broken.add(place.path if path or error.validator != "required" else ("format",))
    return broken


def _explain(error: ValidationError, at: Location) -> Iterator[tuple[Location, str, str]]:
    rule: Any = error.validator_value
    part: Any = error.schema
    value: Any = error.instance
    name = next((f'"{step}"' for step in reversed(at.path) if isinstance(step, str)), "a model")
    if at.path and isinstance(at.path[-1], int):
        name = f"an item of {name}"
    about = part.get("description", "")
    known = part.get("properties", {})
    if error.validator == "additionalProperties":
        for key in value.keys() - known.keys():
            yield (at / key).key, f'unknown key "{key}"', suggestion(key, known, "keys here")
    elif error.validator == "required":
        misspelt = {closest(key, known) for key in value.keys() - known.keys() if "additionalProperties" in part}
        for key in rule:
            if key not in value and key not in misspelt:
                choices = f" Give {listing(known[key]['enum'], last='or')}." if "enum" in known[key] else ""
                yield at, f'"{key}" is missing', f"Add it: {known[key]['description']}{choices}"
    elif "propertyNames" in error.absolute_schema_path:
        yield (at / value).key, f'"{value}" cannot be a name', about
    elif error.validator == "enum":
        yield at, f"{name} cannot be {_shown(value)}", suggestion(str(value), rule)
    elif error.validator == "type":
        kinds = [_TYPES[kind] for kind in ([rule] if isinstance(rule, str) else rule)]
        yield at, f"{name} must be {listing(kinds, last='or')}, not {_shown(value)}", about
    else:
        wanted = {
            "const": f"must be {rule}",
            "minimum": f"must be at least {rule}",
            "maximum": f"must be at most {rule}",
            "exclusiveMinimum": f"must be above {rule}",
            "exclusiveMaximum": f"must be below {rule}",
            "minItems": f"needs at least {rule} in its list",
            "maxItems": f"takes at most {rule} in its list",
            "uniqueItems": "lists something twice",
        }.get(str(error.validator), f"cannot be {_shown(value)}")
        yield at, f"{name} {wanted}", about


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list"
    return json.dumps(value, ensure_ascii=False)[:60]
