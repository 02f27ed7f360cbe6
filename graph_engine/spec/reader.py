"""Reads a JSON file, however it was saved, and explains what is wrong with broken JSON."""

import json
import math
import re
from pathlib import Path
from typing import Any

from graph_engine.spec.diagnostics import Diagnostic, ModelError, Problems
from graph_engine.spec.source import TOKEN, JsonPath, Position, Source, walk_tokens
from graph_engine.support import limits
from graph_engine.support.files import unicode_encoding
from graph_engine.support.resources import display_path

_SURROGATE = re.compile("[\ud800-\udfff]")


def read_source(path: Path, problems: Problems) -> Source:
    """Parse a file. Raises `ModelError` if it is not JSON; lesser faults go to `problems`."""
    name = display_path(path)
    try:
        with path.open("rb") as file:
            content = file.read(limits.MODEL_BYTES.value + 1)
    except OSError as error:
        raise _unreadable(name, f"cannot read the file: {error.strerror}", "Check its path.") from None
    limits.MODEL_BYTES.check(len(content), name)
    try:
        text = content.decode(unicode_encoding(content))
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise _unreadable(name, f"line {line} is not UTF-8 text", "Save the file with the encoding UTF-8.") from None
    return parse_source(text, name, problems, path)


def source_from_data(data: Any, name: str, problems: Problems) -> Source:
    """A document made in Python. Messages show it as it would be saved."""
    try:
        text = json.dumps(data, indent=2, ensure_ascii=False, default=_plain)
    except (TypeError, ValueError, RecursionError) as error:
        raise _unreadable(name, f"this is not JSON: {error}", "Use dicts, lists, text and numbers.") from None
    return parse_source(text, name, problems)


def parse_source(text: str, name: str, problems: Problems, path: Path | None = None) -> Source:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    _check_depth(text, name)
    try:
        data = json.loads(text, parse_int=lambda digits: int(digits) if len(digits) < 16 else float(digits))
    except json.JSONDecodeError as error:
        raise ModelError([_explain(error, name)]) from None
    _check_tokens(text, name, problems)
    return Source(name, text, data, path)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"it holds a {type(value).__name__}")


def _unreadable(name: str, message: str, hint: str) -> ModelError:
    return ModelError([Diagnostic("error", message, hint, name)])


def _check_depth(text: str, name: str) -> None:
    depth = deepest = 0
    for token in TOKEN.findall(text):
        depth += (token in "{[") - (token in "}]")
        deepest = max(deepest, depth)
    limits.JSON_DEPTH.check(deepest, name)


def _check_tokens(text: str, name: str, problems: Problems) -> None:
    """Find what Python's reader lets through: repeated keys, NaN, infinities and half characters."""
    keys: dict[JsonPath, set[str | int]] = {}
    for path, is_key, (start, end) in walk_tokens(text):
        token = text[start:end]
        fault = None
        if token[0] == '"':
            if _SURROGATE.search(json.loads(token) if "\\u" in token else token):
                fault = "this text holds half of a Unicode character", "Type the character again."
        elif token == "{":
            keys[path] = set()
        elif token not in ("[", "true", "false", "null") and not math.isfinite(float(token)):
            fault = f"{token[:20]} is not a finite number", "Give an ordinary number."
        if fault:
            safe = _SURROGATE.sub("?", text)
            raise ModelError([Diagnostic.at(Position.of(name, safe, start, end), "error", *fault)])
        if is_key:
            if path[-1] in keys[path[:-1]]:
                hint = "Keep one of the two, or rename this one."
                problems.error(Position.of(name, text, start, end), f"the key {token} is given twice", hint)
            keys[path[:-1]].add(path[-1])


def _explain(error: json.JSONDecodeError, name: str) -> Diagnostic:
    text, place = error.doc, error.pos
    here, before = text[place : place + 1], text[:place].rstrip()
    message, hint = error.msg.removesuffix(" at").removesuffix(" starting").lower(), ""
    if not text.strip():
        message, hint = "the file is empty", "Start a model with `graph-engine new NAME`."
    elif not here:
        place, message, hint = len(before) - 1, "the file ends too early", "Close each open { and [."
    elif "trailing comma" in message or (here in "}]" and before.endswith(",")):
        place = place if here == "," else len(before) - 1
        message, hint = "a comma with nothing after it", "Remove this comma."
    elif here in "/#":
        message, hint = "JSON has no comments", 'Put the remark in a "description" or a "note".'
    elif here in "'“”‘’":
        message, hint = f"{here} is not a JSON quotation mark", 'Use straight double quotes: "text".'
    elif "control character" in message:
        message, hint = "this text is not closed, or holds a tab", 'End it with " on the same line.'
    elif "',' delimiter" in message and here in "}]":
        message, hint = (
            f"{here} does not match the bracket that is open",
            "Close each { with } and each [ with ].",
        )
    elif "',' delimiter" in message:
        place, message = len(before) - 1, "a comma or a closing bracket is missing after this"
        hint = "Separate items with commas, and put an expression in double quotes."
    elif "property name" in message:
        message, hint = "a key in double quotes is expected", "Quote the key, or close the { before it."
    elif "expecting value" in message:
        message, hint = (
            "a value is expected",
            "Put text in double quotes; write 0.5, true and false like this.",
        )
    else:
        hint = "Check the quotes, colons and brackets here and just before."
    return Diagnostic.at(Position.of(name, text, place, place + 1), "error", f"broken JSON: {message}", hint)
