"""A stranger's model is refused before it takes memory: each runs in a process that may not pass 1.5 GB."""

import gzip
import io
import json
import os
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from helpers import model, output, state

resource = pytest.importorskip("resource", reason="memory is capped with setrlimit")
CAP = 1_500_000_000


def recording(value="1", **parts):
    return json.dumps(model(operations=[{"do": "record"}], outputs={"x": output(value)}, **parts))


def square(side):
    return {name: {"from": 1, "to": side} for name in "ab"}


def doubling_functions():
    functions = {"f0": {"of": ["x"], "value": "x + 1"}}
    functions |= {f"f{n}": {"of": ["x"], "value": f"f{n - 1}(f{n - 1}(x))"} for n in range(1, 40)}
    return recording("f39(1)", functions=functions)


def huge_array_header():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, labels in (("dims", ["country"]), ("country", ["WLD"])):
            with archive.open(f"{name}.npy", "w") as file:
                np.save(file, np.array(labels))
        with archive.open("v.npy", "w") as file:
            np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**10,)})
    return buffer.getvalue()


READS_A_TABLE = recording("v", nodes=[{"id": "v", "kind": "input", "table": "t"}])
CHAIN = {f"m{n}.json": json.dumps(model(extends=f"m{n + 1}.json")) for n in range(40)}
DRAWN = {"p": {"value": 1, "distribution": {"type": "normal", "sd": 1}}}
# Each case is its files, what the refusal must say, and the command if it is not run.
CASES = {
    "file size": (lambda: {"m.json": recording(description="x" * 6_000_000)}, "MAX_MODEL_BYTES"),
    "JSON nesting": (lambda: {"m.json": "[" * 100_000 + "]" * 100_000}, "MAX_JSON_DEPTH"),
    "expression nesting": (lambda: {"m.json": recording("(" * 50_000 + "1" + ")" * 50_000)}, "MAX_EXPRESSION_DEPTH"),
    "extends depth": (lambda: {**CHAIN, "m.json": CHAIN["m0.json"]}, "MAX_EXTENDS_DEPTH"),
    "extends cycle": (lambda: {"m.json": json.dumps(model(extends="m.json"))}, "extending itself"),
    "labels": (lambda: {"m.json": recording(dimensions=square(10**12))}, "MAX_LABELS"),
    "cells of a value": (lambda: {"m.json": recording("a * b", dimensions=square(100_000))}, "MAX_CELLS"),
    "cells of many values": (
        lambda: {
            "m.json": recording(
                dimensions=square(9_000), nodes=[state(f"S{n}", "a * b", over=["a", "b"]) for n in range(50)]
            )
        },
        "MAX_CELLS",
    ),
    "cells of many parameters": (
        lambda: {
            "m.json": recording(
                dimensions=square(9_000), parameters={f"p{n}": {"over": ["a", "b"], "value": 1} for n in range(50)}
            )
        },
        "MAX_CELLS",
    ),
    "cells of many scenarios": (
        lambda: {
            "m.json": recording(
                "a * b * p",
                dimensions=square(2_000),
                parameters={"p": 1},
                scenarios={f"s{n}": {"set": {"p": n}} for n in range(500)},
            )
        },
        "MAX_CELLS",
    ),
    "steps": (lambda: {"m.json": recording(time={"start": 0, "end": 10**12})}, "MAX_STEPS"),
    "functions that double": (lambda: {"m.json": doubling_functions()}, "MAX_TERMS"),
    "draws": (lambda: {"m.json": recording("p", parameters=DRAWN)}, "MAX_DRAWS", "psa", "--draws", "9000000000"),
    "an unpacked table": (
        lambda: {"m.json": READS_A_TABLE, "t.csv.gz": gzip.compress(b"0" * 10_000_000) * 300},
        "MAX_TABLE_BYTES",
    ),
    "an array's header": (lambda: {"m.json": READS_A_TABLE, "t.npz": huge_array_header()}, "t.npz"),
    "a tower of powers": (lambda: {"m.json": recording("9**9**9")}, "is infinite"),
}


@pytest.mark.parametrize("case", CASES)
def test_an_oversized_input_is_refused_under_a_memory_cap(case, tmp_path):
    files, wanted, *command = CASES[case]
    for name, content in files().items():
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    done = subprocess.run(
        [sys.executable, "-m", "graph_engine", *(command or ["run"]), str(tmp_path / "m.json")],
        capture_output=True,
        text=True,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (CAP, CAP)),
        timeout=120,
    )
    assert wanted in done.stderr
    assert "Traceback" not in done.stderr
    assert done.returncode == 1


def test_a_limit_can_be_changed(cli, monkeypatch):
    monkeypatch.setenv("GRAPH_ENGINE_MAX_STEPS", "19")
    assert "limit of 19 steps" in cli("run", "hiv_therapy").stderr
    monkeypatch.setenv("GRAPH_ENGINE_MAX_STEPS", "20")
    assert cli("run", "hiv_therapy").exit_code == 0
