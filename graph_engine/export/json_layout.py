"""Lays a model's JSON out for reading: each node, edge and operation is a line, or a few."""

import json
from collections.abc import Mapping
from typing import Any

_WIDTH = 118


def readable_json(document: Mapping[str, Any]) -> str:
    """
    >>> print(readable_json({"name": "a", "nodes": [{"id": "x", "kind": "state"}]}), end="")
    {
      "name": "a",
      "nodes": [
        {"id": "x", "kind": "state"}
      ]
    }
    """
    return _block("{}", [f"{_text(key)}: {_section(value)}" for key, value in document.items()], "") + "\n"


def _text(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


def _block(brackets: str, lines: list[str], indent: str) -> str:
    return brackets[0] + ",".join(f"\n{indent}  {line}" for line in lines) + f"\n{indent}{brackets[1]}"


def _section(value: Any) -> str:
    if isinstance(value, list) and any(isinstance(each, dict) for each in value):
        return _block("[]", [_item("", each) for each in value], "  ")
    if isinstance(value, dict) and any(isinstance(each, dict) for each in value.values()):
        return _block("{}", [_item(f"{_text(key)}: ", each) for key, each in value.items()], "  ")
    return _text(value)


def _item(start: str, value: Any) -> str:
    """An object's keys fill each line in turn."""
    if not isinstance(value, dict) or not value:
        return start + _text(value)
    first, *rest = (f"{_text(key)}: {_text(each)}" for key, each in value.items())
    lines = [f"    {start}{{{first}"]
    for pair in rest:
        if len(lines[-1]) + len(pair) + 2 > _WIDTH:
            lines.append(f"     {pair}")
        else:
            lines[-1] += f", {pair}"
    return ",\n".join(lines).lstrip() + "}"
