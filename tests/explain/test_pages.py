"""The tutorial and the page on `explain`, followed word for word: what they quote is what is printed."""

import re
import shlex
from pathlib import Path

import pytest
from helpers import ROOT

import graph_engine

BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)
EDIT = re.compile(r"change\s+`([^`]+)` to `([^`]+)`")


def follow(page, cli):
    """Save each file and type each command, and return how many quotations were checked."""
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    printed, quotations, position, saved = "", 0, 0, None
    for block in BLOCK.finditer(text):
        name, language, body = block.groups()
        edits, position = EDIT.findall(text[position : block.start()]), block.end()
        if name:
            saved = Path(name), body
            saved[0].write_text(body, encoding="utf-8")
        elif language in ("sh", "console"):
            path, edited = saved or (None, "")
            for old, new in edits:
                assert edited.count(old) == 1
                edited = edited.replace(old, new)
                path.write_text(edited, encoding="utf-8")
            runs = [cli(*shlex.split(line)[1:]) for line in body.splitlines()]
            # The console blocks of these pages are the commands that are meant to fail.
            assert [run.exit_code for run in runs] == [int(language == "console")] * len(runs)
            assert language == "console" or not any("warning" in run.output for run in runs)
            printed = runs[-1].output
            if edits:
                path.write_text(saved[1], encoding="utf-8")
        elif language == "text":
            for stretch in re.split(r"^\.\.\.\n", body, flags=re.MULTILINE):
                assert " ".join(stretch.split()) in " ".join(printed.split())
            quotations += 1
    return quotations


def test_the_tutorial_prints_what_it_says_and_ends_with_the_shipped_models_totals(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert follow("tutorial.md", cli) == 5
    ours = graph_engine.load("my_asthma.json").run().totals()
    shipped = graph_engine.load("asthma").run().totals()
    assert set(ours) == {"hyl", "dalys", "cases", "population", "births", "asthma_deaths", "deaths"}
    assert list(ours.index) == list(shipped.index)
    assert ours.to_numpy() == pytest.approx(shipped[ours.columns].to_numpy(), rel=1e-12)


def test_the_page_on_explain_prints_what_it_says(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert follow("explain.md", cli) == 4
