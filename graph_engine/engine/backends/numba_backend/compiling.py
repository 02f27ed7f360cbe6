"""Compiles a layout, and keeps the machine code on disk for the next run."""

import contextlib
import hashlib
import importlib.metadata
import os
import sys
import types
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from graph_engine.engine.backends.numba_backend.memory_layout import Layout
from graph_engine.engine.program import kernels
from graph_engine.engine.program.instructions import COUNTRY, DRAW
from graph_engine.engine.program.live_instructions import outline
from graph_engine.engine.program.rounding import exact_values
from graph_engine.support.files import cache_folder, write_file
from graph_engine.support.interruption import interruptibly

Kernel = Callable[..., int]
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_rewrites": True, "no_cfunc_wrapper": True}
_SIGNATURE = "int64(int64, int64, int64, int64, int64, int64)"
# Numba keeps machine code beside a function's file, so each kernel has a file of its own with this in it.
_SOURCE = """def run(table, memory, halt, draws, first, stop):
    return body(table, memory, halt, draws, first, stop)
"""
# The kernels that this process has loaded, by their files.
_LOADED: dict[Path, Kernel] = {}


def is_cached(layout: Layout) -> bool:
    """Whether a layout has been compiled before. Finding out does not import numba."""
    return os.access(_source_file(layout), os.R_OK)


def compiled(layout: Layout) -> Kernel:
    """The function that runs a layout, as `codegen.body_for` describes it."""
    path = _source_file(layout)
    if path not in _LOADED:
        _LOADED[path] = interruptibly(lambda: _compile(layout, path))
    return _LOADED[path]


def _source_file(layout: Layout) -> Path:
    """Its name changes with all that the machine code rests on."""
    plan = layout.plan
    program = plan.program
    known = set(plan.known)
    values = []
    for value, axes in layout.axes.items():
        op, args, _, detail = program.instructions[value]
        is_looked_up = value in known and op != "constant"
        # Code is the same for any number of countries and draws.
        varies = sorted(plan.varies[value] - {COUNTRY, DRAW})
        values.append((value, axes, varies, layout.grouping[value], () if is_looked_up else (op, args, detail)))
    recorded = [recording.value for recording in program.recordings.values()]
    exact = sorted(exact_values(program)) if program.is_rewritten else None
    shape = (program.steps, program.sizes, layout.across_draws, exact, sorted(outline(program).kept))
    description = repr((shape, plan.known, values, plan.carried, plan.checks, recorded))
    digest = hashlib.sha256(description.encode() + _compiler_digest())
    return cache_folder() / "compiled" / f"kernel_{digest.hexdigest()[:32]}.py"


@cache
def _compiler_digest() -> bytes:
    """Changes with numba's version, and with our own code that writes kernels or is compiled into them."""
    folders = (Path(__file__).parent, Path(kernels.__file__).parent)
    sources = [path.read_bytes() for folder in folders for path in sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(sources) + importlib.metadata.version("numba").encode()).digest()


def _compile(layout: Layout, path: Path) -> Kernel:
    """The source that runs is always `_SOURCE`, whatever the file holds."""
    import numba

    from graph_engine.engine.backends.numba_backend.codegen import body_for

    module = sys.modules[path.stem] = types.ModuleType(path.stem)
    module.__dict__["body"] = body_for(layout)
    exec(compile(_SOURCE, str(path), "exec"), module.__dict__)
    # A cache that is full or read-only must cost time and nothing more.
    with contextlib.suppress(Exception):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not path.is_file():
            write_file(path, _SOURCE)
        return _through_cache(numba.njit(cache=True, **_OPTIONS)(module.run), path.stem)
    uncached: Kernel = numba.njit(_SIGNATURE, **_OPTIONS)(module.run)
    return uncached


def _through_cache(dispatcher: Any, name: str) -> Kernel:
    """Numba would run damaged machine code and crash, so files that fail their checksum are deleted first."""
    folder = Path(dispatcher.stats.cache_path)
    seal = folder / f"{name}.sha256"

    def files() -> list[Path]:
        return sorted(folder.glob(f"{name}.*.nb[ic]"))

    def checksum() -> bytes:
        content = b"".join(file.name.encode() + file.read_bytes() for file in files())
        return hashlib.sha256(content).hexdigest().encode()

    if not seal.is_file() or seal.read_bytes() != checksum():
        for file in files():
            file.unlink(missing_ok=True)
    dispatcher.compile(_SIGNATURE)
    dispatcher.disable_compile()
    if dispatcher.stats.cache_misses:
        write_file(seal, checksum())
    kernel: Kernel = dispatcher
    return kernel
