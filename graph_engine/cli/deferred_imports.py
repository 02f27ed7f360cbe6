"""Keeps a command from waiting for parts of a library that it never uses."""

import importlib.util
import sys

# scipy asks numpy for every name that it has, and these two take longer to load than the rest of scipy.special.
_NUMPY_TOOLS = ("f2py", "testing")


def defer_numpy_tools() -> None:
    """Have numpy's Fortran wrapper and its test tools load only when something in them is used."""
    for name in _NUMPY_TOOLS:
        if f"numpy.{name}" not in sys.modules and (spec := importlib.util.find_spec(f"numpy.{name}")) and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(sys.modules["numpy"], name, module)
