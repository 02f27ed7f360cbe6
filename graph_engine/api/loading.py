"""Finds and opens models."""

import json

from graph_engine.api.model import Model
from graph_engine.spec.load import ModelSource, load_spec
from graph_engine.support.resources import shipped_models


def load(model: ModelSource) -> Model:
    """Open a shipped model by name, a JSON file by path, or a dict. Raises `ModelError` with every problem.

    >>> load("copd").scenarios
    ('baseline', 'copd_null', 'cr2', 'cr4')
    """
    return Model(load_spec(model))


def models() -> dict[str, str]:
    """The shipped models' names, with their titles."""
    return {name: json.loads(path.read_bytes()).get("title", "") for name, path in shipped_models().items()}
