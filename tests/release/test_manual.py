"""Every command and example in the manual runs, and every link leads somewhere."""

import doctest
import importlib
import pkgutil
import re
import shlex
from pathlib import Path

import pytest
from helpers import ROOT

import graph_engine
from graph_engine.support import limits

PAGES = {path.relative_to(ROOT).as_posix(): path for path in [*ROOT.glob("*.md"), *sorted(ROOT.glob("docs/**/*.md"))]}
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)
# These set up a checkout or time it. test_installing.py and .ci/run cover the former.
ELSEWHERE = ("python3 dev.py", "pip install", "python benchmarks/")


@pytest.mark.parametrize("page", PAGES)
def test_a_pages_commands_and_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GRAPH_ENGINE_DATA", str(tmp_path / "user_data"))
    names = {}
    for name, language, body in BLOCK.findall(PAGES[page].read_text(encoding="utf-8")):
        if name:
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(body, encoding="utf-8")
        elif language == "python":
            exec(compile(body, page, "exec"), names)
        elif language == "sh":
            for line in body.replace("\\\n", " ").splitlines():
                if (words := shlex.split(line, comments=True)) and not line.startswith(ELSEWHERE):
                    assert words[0] == "graph-engine", line
                    done = cli(*words[1:])
                    assert done.exit_code == 0, f"{line}\n{done.output}"


def anchors(path):
    text = BLOCK.sub("", path.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in re.findall(r"^#+ (.*)", text, re.M)}


@pytest.mark.parametrize("page", PAGES)
def test_a_pages_links_lead_somewhere(page):
    text = BLOCK.sub("", PAGES[page].read_text(encoding="utf-8"))
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_table_of_models_lists_every_shipped_model():
    page = PAGES["docs/models.md"].read_text(encoding="utf-8")
    assert [name for name in graph_engine.models() if f"`{name}`" not in page] == []


def test_the_page_on_limits_gives_every_limit():
    page = PAGES["docs/limits.md"].read_text(encoding="utf-8")
    stated = dict(re.findall(r"^\| `(GRAPH_ENGINE_MAX_\w+)` \| ([\d,]+) \|", page, re.M))
    known = [each for each in vars(limits).values() if isinstance(each, limits.Limit)]
    assert stated == {each.variable: f"{each.default:,}" for each in known}


def test_the_examples_in_docstrings_give_what_they_show(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = [each.name for each in pkgutil.walk_packages(graph_engine.__path__, "graph_engine.")]
    results = [doctest.testmod(importlib.import_module(name)) for name in names if "__main__" not in name]
    assert sum(each.failed for each in results) == 0
    assert sum(each.attempted for each in results) > 10
