"""Opens a table in any of the formats that people and the importers save."""

import gzip
import io
import itertools
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import IO

import numpy as np

from graph_engine.data.files.code_pages import decode
from graph_engine.data.files.delimited_text import Sheet, text_sheet
from graph_engine.data.files.headings import from_columns, from_sheet
from graph_engine.data.files.npz_tables import ArrayTable
from graph_engine.data.files.workbooks import parquet_columns, reading, workbook_sheet
from graph_engine.data.labels.numerals import Cells
from graph_engine.data.table import Table
from graph_engine.support import limits
from graph_engine.support.errors import DataError
from graph_engine.support.resources import display_path
from graph_engine.support.words import listing

ENDINGS = (".npz", ".csv", ".csv.gz", ".tsv", ".tsv.gz", ".xlsx", ".xlsm", ".parquet")
# A file with one of these is a table only if there is no other, as it may be notes or a source.
LAST_RESORTS = (".txt", ".zip", ".xls", ".ods")
TEXT_ENDINGS = (".csv", ".tsv", ".txt")
GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"


def read_table(path: Path) -> Table:
    """A CSV, TSV, Excel, Parquet or npz file, or a zip of one text table.

    Its first bytes say which, where its name might mislead.
    """
    name = display_path(path)
    try:
        if path.exists() and not path.is_file():
            raise DataError(f"{name} is not an ordinary file. Give a CSV, Excel or Parquet file.")
        with path.open("rb") as file:
            start = file.read(4)
        if path.suffix.lower() == ".npz":
            return ArrayTable(path)
        if start == b"\xd0\xcf\x11\xe0" or path.suffix.lower() == ".ods":
            raise DataError(f"{name} is an .xls or .ods workbook, or has a password. Save it as plain .xlsx or CSV.")
        if start == b"PAR1":
            columns = parquet_columns(path)
            return from_columns(path, name, columns, np.arange(len(columns[0][1]) if columns else 0) + 1)
        if start == ZIP and path.suffix.lower() != ".zip":
            return from_sheet(path, *workbook_sheet(path))
        if start == ZIP:
            with reading(path, "a zip file"), zipfile.ZipFile(path) as archive:
                content = _zipped_table(archive, name)
        else:
            if start.startswith(GZIP):
                _check_unpacked(path, name)
            limits.TABLE_BYTES.check(path.stat().st_size, name)
            with gzip.open(path) if start.startswith(GZIP) else path.open("rb") as stream:
                content = _within_limit(stream, name)
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise DataError(f"Cannot read {name}: {cause}. Check its name, or save or copy it again.") from None
    text, page = decode(content, name)
    if "\0" in text:
        raise DataError(f"{name} is not a text file. Save it as CSV, .xlsx or Parquet.")
    sheet = text_sheet(io.StringIO(text, newline=""), name)
    table = from_sheet(path, sheet, [f"read as {page}"] if page else [], _plain_cells(text, sheet))
    return replace(table, is_guessed=bool(page))


def _within_limit(stream: IO[bytes] | gzip.GzipFile, name: str) -> bytes:
    """Cells are counted as they come, so that too many are refused before the whole file is held."""
    blocks, size, counted, cells = [], 0, 0, 0
    while block := stream.read(1 << 20):
        blocks.append(block)
        # Each cell takes a byte at the least.
        if (size := size + len(block)) > limits.CELLS.value:
            cells += sum(each.count(mark) for each in blocks[counted:] for mark in (b",", b";", b"\t", b"|", b"\n"))
            counted = len(blocks)
            limits.CELLS.check(cells, name)
    return b"".join(blocks)


def _plain_cells(text: str, sheet: Sheet) -> Cells | None:
    """The rows of a CSV file that has nothing to clear away. Splitting it takes a fifth of the time of parsing it."""
    text = text.replace("\r\n", "\n") if "\r" in text else text
    if sheet.separator != "," or sheet.line != 1 or any(mark in text for mark in '"# \t\r\x1a') or not text.isascii():
        return None
    header, _, rows = text.removesuffix("\n").partition("\n")
    if any(f"\n{header.partition(',')[0]}{end}" in f"{text}\n" for end in ",\n"):
        return None
    # The end of each row becomes a cell of its own, and so shows a row of another width.
    marked, width, count = rows.replace("\n", ",\n,") + ",\n", len(sheet.names) + 1, rows.count("\n") + 1
    if marked.startswith(",") or ",," in marked or header.count(",") != width - 2:
        return None
    cells = marked.split(",")
    if len(cells) != width * count or cells[width - 1 :: width].count("\n") != count:
        return None
    return np.fromiter(cells, object, len(cells)).reshape(count, width)[:, :-1]


def _check_unpacked(path: Path, name: str) -> None:
    # Deflate packs at most 1,032 bytes into one, so a small file needs no counting.
    if path.stat().st_size * 1032 > limits.TABLE_BYTES.value:
        with gzip.open(path) as file:
            for size in itertools.accumulate(map(len, iter(lambda: file.read(1 << 20), b""))):
                limits.TABLE_BYTES.check(size, name)


def _zipped_table(archive: zipfile.ZipFile, name: str) -> bytes:
    """The one table in a zip file. The World Bank's also hold lists of countries and indicators."""
    found = [each for each in members(archive, *TEXT_ENDINGS) if not PurePosixPath(each).name.startswith("Metadata_")]
    found = [each for each in found if not each.lower().endswith(".txt")] or found
    if len(found) != 1:
        held = listing(found, most=4) if found else "no CSV or text file"
        raise DataError(f"{name} holds {held}. Unpack the one table that is wanted, and give it this file's name.")
    limits.TABLE_BYTES.check(archive.getinfo(found[0]).file_size, name)
    with archive.open(found[0]) as stream:
        return _within_limit(stream, name)


def members(archive: zipfile.ZipFile, *endings: str) -> list[str]:
    """The files of some kinds in an archive, without the shadows that macOS adds."""
    names = dict.fromkeys(archive.namelist())
    return [each for each in names if each.lower().endswith(endings) and not PurePosixPath(each).name.startswith("._")]
