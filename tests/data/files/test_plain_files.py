"""The quick way through a plain CSV file gives what the csv module's careful way gives."""

import random

import pytest

from graph_engine import DataError, LimitError
from graph_engine.data.files import formats

FAULTS = {
    "none": lambda rows: rows,
    "a blank line": lambda rows: [*rows[:2], [], *rows[2:]],
    "an empty first cell": lambda rows: [rows[0], ["", *rows[1][1:]], *rows[2:]],
    "an empty last cell": lambda rows: [*rows[:-1], [*rows[-1][:-1], ""]],
    "a long row and a short one": lambda rows: [rows[0], [*rows[1], "7"], rows[2][:-1], *rows[3:]],
    "two rows on one line": lambda rows: [rows[0], [*rows[1], "7", *rows[2]], *rows[3:]],
    "the headings again": lambda rows: [*rows[:3], rows[0], *rows[3:]],
    "the headings last": lambda rows: [*rows, rows[0]],
    "no rows": lambda rows: rows[:1],
}


def contents(path):
    try:
        table = formats.read_table(path)
    except DataError as error:
        return str(error)
    return {name: cells.tolist() for name, cells in table.cells.items()}, table.lines.tolist(), table.notes


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("width", [1, 2, 4])
@pytest.mark.parametrize("fault", FAULTS)
def test_both_ways_give_the_same_cells_lines_or_message(tmp_path, monkeypatch, fault, width, ending):
    dice, path = random.Random(f"{fault}{width}{ending}"), tmp_path / "t.csv"
    rows = [["age", "low", "middle", "high"][:width]]
    rows += [[str(age), *(f"{dice.random():.4f}" for _ in range(width - 1))] for age in range(6)]
    path.write_bytes((ending.join(map(",".join, FAULTS[fault](rows))) + dice.choice(["", ending])).encode())
    quick, taken = formats._plain_cells, []
    monkeypatch.setattr(formats, "_plain_cells", lambda *given: taken.append(quick(*given)) or taken[-1])
    found = contents(path)
    monkeypatch.setattr(formats, "_plain_cells", lambda *given: None)
    assert found == contents(path)
    if fault == "none":
        assert found[:2] == ({name: cells for name, *cells in zip(*rows, strict=True)}, [2, 3, 4, 5, 6, 7])
        assert (taken[0] is not None) == (ending != "\r")


def test_a_country_whose_first_row_is_blank_has_values_if_a_later_row_does(tmp_path):
    (tmp_path / "t.csv").write_text("country,year,v\nKEN,2000,\nKEN,2001,3\nUGA,2000,..\nUGA,2001,\nPER,2000,1\n")
    assert formats.read_table(tmp_path / "t.csv").labels_with_values("country", "v", {}) == {"ken", "per"}


def test_the_limit_on_cells_counts_those_of_every_block_of_a_file(tmp_path, monkeypatch):
    (tmp_path / "t.csv").write_text("a,b\n" + "1,2\n" * 700_000)
    monkeypatch.setenv("GRAPH_ENGINE_MAX_CELLS", "1400001")
    with pytest.raises(LimitError, match="1,400,001"):
        formats.read_table(tmp_path / "t.csv")
