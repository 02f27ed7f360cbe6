"""Lists a model's problems without running it."""

from graph_engine.api.loading import load
from graph_engine.spec.diagnostics import Diagnostic, ModelError
from graph_engine.spec.load import ModelSource


def validate(model: ModelSource) -> tuple[Diagnostic, ...]:
    """Every error and warning in a model.

    >>> validate("copd")
    ()
    """
    try:
        return load(model).warnings
    except ModelError as error:
        return error.diagnostics
