"""A model runs no code and reads only its own folders, and no output is ever half-written."""

import csv
import errno
import io
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from helpers import model, output

PROGRAM = [sys.executable, "-m", "graph_engine"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="uses POSIX links, signals or devices")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A model's folder, with a table and a model just outside it."""
    (tmp_path / "secret.csv").write_text("v\n424242\n", encoding="utf-8")
    (tmp_path / "secret.json").write_text(json.dumps(model(parameters={"v": 424242})), encoding="utf-8")
    (tmp_path / "own").mkdir()
    monkeypatch.chdir(tmp_path / "own")
    return tmp_path / "own"


def save(value="v", **parts):
    document = model(operations=[{"do": "record"}], outputs={"x": output(value)}, **parts)
    Path("m.json").write_text(json.dumps(document), encoding="utf-8")
    return "m.json"


def reading(table):
    return [{"id": "v", "kind": "input", "table": table}]


@pytest.mark.parametrize(
    "expression",
    ["__import__('os').mkdir('made')", "open('made', 'w')", "(1).__class__", "[x for x in 'a']", "lambda: 1"],
)
def test_python_in_an_expression_is_an_error(cli, folder, expression):
    assert cli("run", save(expression)).exit_code == 1
    assert not Path("made").exists()


@pytest.mark.parametrize(
    "parts",
    [{"extends": "../secret.json"}, {"nodes": reading("../secret")}, {"tables": "..", "nodes": reading("secret")}],
)
def test_a_model_cannot_name_a_file_outside_its_folder(cli, folder, parts):
    done = cli("run", save(**parts))
    assert done.exit_code == 1
    assert "424" not in done.output


@posix_only
@pytest.mark.parametrize(
    ("link", "parts"), [("t.csv", {"nodes": reading("t")}), ("base.json", {"extends": "base.json"})]
)
def test_a_link_cannot_lead_a_model_out_of_its_folder(cli, folder, link, parts):
    Path(link).symlink_to(folder.parent / f"secret{Path(link).suffix}")
    done = cli("run", save(**parts))
    assert done.exit_code == 1
    assert "424" not in done.output


class MakesAFolder:
    def __reduce__(self):
        return os.mkdir, ("made",)


def test_a_pickle_in_a_table_is_not_loaded(cli, folder):
    np.savez("t.npz", dims=["country"], country=["WLD"], v=np.array([MakesAFolder()], dtype=object))
    done = cli("run", save(nodes=reading("t")))
    assert done.exit_code == 1
    assert "t.npz" in done.stderr
    assert not Path("made").exists()


def test_text_like_a_formula_stays_text_and_numbers_stay_numbers(cli, folder):
    labels = ["=1+1", "+1", "-x", "@sum"]
    name = save("each(-2.5, kind)", dimensions={"kind": labels})
    rows = list(csv.DictReader(io.StringIO(cli("run", name, "--by", "kind", "--format", "csv").stdout)))
    assert [(row["kind"], row["value"]) for row in rows] == [(f"'{label}", "-2.5") for label in labels]
    cli("run", name, "--by", "kind", "--out", "out.xlsx")
    cells = [row[-2:] for row in openpyxl.load_workbook("out.xlsx").worksheets[0].iter_rows(min_row=2)]
    assert [(kind.value, kind.data_type, value.value) for kind, value in cells] == [
        (each, "s", -2.5) for each in labels
    ]


WRITERS = [
    ("run", "hiv_therapy", "--out", "out.csv"),
    ("run", "hiv_therapy", "--out", "out.xlsx"),
    ("compare", "hiv_therapy", "--out", "out.json"),
    ("graph", "hiv_therapy", "--out", "out.svg"),
    ("plot", "hiv_therapy", "--out", "out.png"),
    ("report", "hiv_therapy", "--out", "out.html"),
    ("convert", "copd", "--to", "botech", "--out", "out.json"),
]


@pytest.mark.parametrize("command", WRITERS, ids=" ".join)
@pytest.mark.parametrize(("fault", "code"), [(OSError(errno.ENOSPC, "No space left"), 1), (KeyboardInterrupt(), 130)])
def test_a_full_disk_or_ctrl_c_leaves_the_old_file(cli, folder, monkeypatch, command, fault, code):
    def fail(descriptor):
        raise fault

    Path(command[-1]).write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", fail)
    assert cli(*command).exit_code == code
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == {command[-1]: b"old"}


def test_a_folder_that_cannot_be_written_gets_a_message(cli, folder):
    Path("file").touch()
    done = cli("run", "hiv_therapy", "--out", Path("file", "out.json"))
    assert done.exit_code == 1
    assert "Cannot write" in done.stderr


@pytest.mark.parametrize(
    "command",
    [("run", "m.json"), ("run", "t.csv"), ("graph", "m.json"), ("sensitivity", "t.csv"), ("convert", "m.json")],
)
def test_an_input_is_never_overwritten(cli, folder, command):
    Path("t.csv").write_text("v\n1\n", encoding="utf-8")
    name = save("v * p", nodes=reading("t"), parameters={"p": {"value": 1, "range": [0, 2]}})
    before = {path: path.read_bytes() for path in folder.iterdir()}
    done = cli(command[0], name, "--out", command[1])
    assert "is an input" in done.stderr
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@posix_only
def test_a_closed_pipe_ends_quietly():
    with subprocess.Popen([*PROGRAM, "run", "hiv_therapy"], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_standard_output_on_a_full_disk_gets_one_line():
    with Path("/dev/full").open("wb") as full:
        done = subprocess.run([*PROGRAM, "run", "hiv_therapy"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1
    assert done.stderr.startswith("error: Cannot finish writing")
    assert len(done.stderr.splitlines()) == 1


@posix_only
def test_ctrl_c_stops_a_long_run_cleanly(folder):
    command = [*PROGRAM, "psa", "asthma", "--draws", "200000", "--seed", "1", "--backend", "numpy", "--out", "out.csv"]
    heed = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=heed) as process:
        assert "done" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        said = process.stderr.read()
    assert process.returncode == 130
    assert "Traceback" not in said
    assert not list(folder.iterdir())


def test_nothing_needs_a_utf8_locale(folder):
    name = save("each(1, place)", dimensions={"place": ["Côte d’Ivoire", "日本"]}, title="Σ")
    plain = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": ""}
    program = [sys.executable, "-X", "warn_default_encoding", "-W", "error::EncodingWarning:graph_engine", *PROGRAM[1:]]
    done = subprocess.run([*program, "run", name, "--by", "place"], capture_output=True, env=plain, check=True)
    assert "日本" in done.stdout.decode()
    subprocess.run([*program, "report", name, "--out", "out.html"], capture_output=True, env=plain, check=True)
    assert "Σ" in Path("out.html").read_text(encoding="utf-8")
