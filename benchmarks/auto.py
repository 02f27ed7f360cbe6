"""Shows that `auto` is never much slower than the better back end, on a long job of each shipped model.

    python benchmarks/auto.py [--seconds S] [MODEL ...]

The job is a batch in which every parameter with a distribution or a range is drawn. Its draws are doubled until numpy
takes S processor seconds. Each back end then runs it in a new process on one core, so that importing numba counts.
`auto` runs twice: first with an empty cache, against numba with an empty cache, and then against numba once compiled.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time

import numpy as np
from timing import show

import graph_engine
from graph_engine.engine.running.simulate import simulate

MOST_DRAWS = 1_000_000


def seconds_here(name: str, backend: str, draws: int) -> float:
    """The processor time of the batch alone. Each draw scales the uncertain parameters down by up to 1%."""
    setup = graph_engine.load(name)._prepare({"backend": backend})
    parameters = [setup.spec.parameters[key] for key in setup.parameters]
    uncertain = [parameter.id for parameter in parameters if parameter.distribution or parameter.range]
    random = np.random.default_rng(1)
    values = {}
    for key in uncertain:
        array = setup.parameters[key]
        values[key] = array * random.uniform(0.99, 1, (draws, *[1] * (array.ndim - 3)))
    if not values:
        return float("nan")
    batch = setup.vary(values)
    start = time.process_time()
    simulate(batch)
    return time.process_time() - start


def seconds(name: str, backend: str, draws: int, cache: str) -> float:
    """The same in a new process."""
    environment = os.environ | {
        "GRAPH_ENGINE_CACHE": cache,
        "NUMBA_NUM_THREADS": "1",
        "GRAPH_ENGINE_MAX_CELLS": str(10**9),
    }
    return float(
        subprocess.check_output([sys.executable, __file__, "--one", name, backend, str(draws)], env=environment)
    )


def compare(name: str, least: float) -> None:
    with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
        draws = 16
        with_numpy = seconds(name, "numpy", draws, ours)
        while with_numpy < least and draws < MOST_DRAWS:
            draws = min(round(draws * min(1.3 * least / with_numpy, 30)), MOST_DRAWS)
            with_numpy = seconds(name, "numpy", draws, ours)
        if np.isnan(with_numpy):
            print(f"  {name} has no uncertain parameter")
            return
        for when in ("first", "again"):
            with_numba, with_auto = seconds(name, "numba", draws, theirs), seconds(name, "auto", draws, ours)
            detail = f"numpy {with_numpy:.1f} s, numba {with_numba:.1f} s, auto {with_auto:.1f} s"
            show(f"{name}, {draws:,} draws, {when}", with_auto / min(with_numpy, with_numba), "at most 1.5", detail)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="*")
    parser.add_argument("--seconds", type=float, default=6)
    parser.add_argument("--one", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.one:
        print(seconds_here(arguments.one[0], arguments.one[1], int(arguments.one[2])))
    else:
        print("The time of auto, as a multiple of the better back end's")
        for model in arguments.models or graph_engine.models():
            compare(model, arguments.seconds)
