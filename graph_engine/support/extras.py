"""Optional libraries."""

import importlib
from types import ModuleType

from graph_engine.support.errors import UsageError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a library, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise UsageError(
            f'{purpose} needs the extra "{extra}" ({error}). In a checkout of graph-engine, '
            f'install it with: pip install ".[{extra}]"'
        ) from None
