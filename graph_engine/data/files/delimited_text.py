"""Finds the column names and the rows in delimited text, whatever a person or a spreadsheet put around them."""

import bisect
import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from graph_engine.data.labels.numerals import looks_numeric
from graph_engine.data.labels.spelling import tidy
from graph_engine.data.table import fold
from graph_engine.support.errors import DataError
from graph_engine.support.words import counted

# The line of the file, and its cells: text, or a workbook's numbers.
Row = tuple[int, list[Any]]

_SAMPLE = 200
_KEYS = {"country", "year", "sex", "age"}
_SHARED = re.compile(r"^x$|(?<![a-z])(?:age|year|country|iso3?)")
_END = "\x1aend of file\x1a"
_NOTE = re.compile(r"[#*©(]|(?:data )?sources?\b|notes?\b|end of|(?:generated|exported|downloaded|last updated)\b")
_FOOTNOTE = re.compile(r"(?:[a-z\d][.)/]?|\[\w+(?: \d+)?\]|[†‡]+) \S+ \S+ .*|(?:\S+ ){3,}\S+\.")


@dataclass(frozen=True)
class Sheet:
    """`names` are folded, and each of `rows` has a cell for each. `rows` can be read once.

    `headings` are the names as they were written, and `titles` the text of the lines above them.
    """

    name: str
    line: int
    names: list[str]
    rows: Iterator[Row]
    separator: str = ""
    headings: tuple[str, ...] = ()
    titles: tuple[str, ...] = ()


def text_sheet(lines: Iterable[str], name: str, *, longest: int | None = None) -> Sheet:
    """`longest` bounds the characters in a row, for a stream that no other limit keeps out of memory."""
    lines = iter(lines)
    head = list(itertools.islice(lines, _SAMPLE))
    if any("\0" in line for line in head):
        raise DataError(f"{name} is not a text file. Save it as CSV, .xlsx or Parquet.")
    if head and (declared := re.fullmatch(r'"?sep=([,;\t|])"?\s*', head[0], re.IGNORECASE)):
        separator, head[0] = declared[1], "\n"
    else:
        separator = max("\t;|,", key=lambda each: _longest_run(head, each))
        run = _longest_run(head, separator)
        if (start := _aligned_header(head, run)) is not None:
            return find_table(_aligned_rows(itertools.chain(head, lines), start), name, " ")
        separator = separator if run else ","
    return find_table(_split(itertools.chain(head, lines), separator, name, longest), name, separator)


def _aligned_header(lines: list[str], to_beat: int) -> int | None:
    """The line of headings, if spaces cut more lines into columns of numbers than any separator does."""
    filled = [(index, words) for index, line in enumerate(lines) if (words := line.split())]
    for width, run in itertools.groupby(filled, lambda each: len(each[1])):
        own = list(run)
        if width > 1 and len(own) > max(to_beat, 1):
            first = next((at for at, (_, words) in enumerate(own) if _mostly_numbers(words)), 0)
            if first and len(own) - first >= to_beat and all(_mostly_numbers(words) for _, words in own[first:][:5]):
                return own[first - 1][0]
    return None


def _mostly_numbers(words: list[str]) -> bool:
    return 2 * sum(word[0].isdigit() or word == "." or looks_numeric(word) for word in words) > len(words)


def _aligned_rows(lines: Iterable[str], header: int) -> Iterator[Row]:
    """Titles and notes stay whole, as one cell."""
    for index, line in enumerate(lines):
        words = line.split()
        is_row = index == header or (index > header and _mostly_numbers(words))
        yield index + 1, words if is_row else [" ".join(words)]


def _longest_run(lines: list[str], separator: str) -> int:
    """The most successive lines that a separator cuts into the same number of cells."""
    unquoted = (re.sub(r'"[^"]*"', "", line) if '"' in line else line for line in lines if line.strip())
    widths = (line.count(separator) for line in unquoted)
    return max((len(list(run)) for width, run in itertools.groupby(widths) if width), default=0)


def _split(lines: Iterable[str], separator: str, name: str, longest: int | None) -> Iterator[Row]:
    line, size = 1, 0

    def bounded(most: int) -> Iterator[str]:
        nonlocal size
        for text in lines:
            if (size := size + len(text)) > most:
                raise csv.Error("it is too long")
            yield text

    # A quotation mark that is never closed swallows the rest of the file, and the last line with it.
    ended = itertools.chain(bounded(longest) if longest else lines, [_END])
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if cells and cells[-1].endswith(_END):
                if cells != [_END]:
                    raise csv.Error("it is never closed")
                return
            yield line, cells
            line, size = reader.line_num + 1, 0
    except csv.Error:
        raise DataError(
            f'{name}:{line}: a quotation mark (") is not closed, or a cell is huge. Mend the row.'
        ) from None


def find_table(rows: Iterable[Row], name: str, separator: str = "") -> Sheet:
    """The column names are the first row that is as wide as most, which passes over titles."""
    rows = iter(rows)
    filled = list(itertools.islice((row for row in rows if _extent(row[1])), _SAMPLE))
    head = [row for row in filled if not _is_comment(row[1])]
    head += itertools.islice((row for row in rows if _extent(row[1]) and not _is_comment(row[1])), _SAMPLE - len(head))
    if not head:
        raise DataError(f"{name} has no rows. It needs a line of column names and then the values.")
    # Titles of two cells may outnumber the rows of a short table, so the count starts at the first number.
    numbered = next((index for index, (_, cells) in enumerate(head) if any(map(looks_numeric, cells))), 0)
    wide = Counter(extent for _, cells in head[numbered:] if (extent := _extent(cells)) > 1)
    usual = max(wide, key=lambda extent: (wide[extent], extent), default=1)

    def is_header(cells: list[Any]) -> bool:
        return _extent(cells) >= usual and len(_filled(cells)) >= min(2, usual)

    first = next((index for index, (_, cells) in enumerate(head) if is_header(cells)), 0)
    # If decimal commas have split the rows, the names are the narrower line above them.
    if first and _is_data(head[first][1], head[first - 1][1]):
        first -= 1
    while _is_above_header(*(cells for _, cells in head[first : first + 3])):
        first += 1
    line, header = head[first]
    header, sample = header[: _extent(header)], head[first + 1 :]
    numeric = [index for _, cells in sample[:20] for index, cell in enumerate(cells) if looks_numeric(cell)]
    least = min(max(numeric, default=0) + 1, len(header))
    body = _body(itertools.chain(sample, rows), header, least, name, separator)
    headings = _under_sexes([str(each) for each in header], [cells for _, cells in head[:first]])
    titles = tuple(", ".join(map(str, _filled(cells))) for at, cells in filled if at < line)
    return Sheet(name, line, [fold(each) for each in headings], body, separator, tuple(headings), titles)


def _is_above_header(*rows: list[Any]) -> bool:
    """Whether a row with gaps stands over a fuller row of words, under which the numbers start."""
    if len(rows) < 3 or any(map(looks_numeric, rows[0] + rows[1])):
        return False
    gaps = _extent(rows[1]) - len(_filled(rows[0]))
    return gaps > 1 and len(_filled(rows[1])) > len(_filled(rows[0])) and any(map(looks_numeric, rows[2]))


def _under_sexes(headings: list[str], above: list[list[Any]]) -> list[str]:
    """Where the same headings repeat, and a line above names a sex for each repeat, put the sex into each heading."""
    names = [fold(each) for each in headings]
    counts = Counter(filter(None, names))
    first = next((name for name in names if counts[name] > 1), None)
    starts = [index for index, name in enumerate(names) if name == first]
    for cells in reversed(above) if first else ():
        sexes = [sex for cell in cells if (sex := tidy("sex", cell)) in ("male", "female", "both")]
        if len(set(sexes)) == len(sexes) == len(starts):
            named = []
            for index, (own, over) in enumerate(zip(headings, cells + [""] * len(headings), strict=False)):
                if not names[index]:
                    named.append(str(over) if index < starts[0] and tidy("sex", over) not in sexes else "")
                elif counts[names[index]] == 1 and _SHARED.search(names[index]):
                    named.append(own)
                else:
                    named.append(f"{sexes[max(bisect.bisect(starts, index) - 1, 0)]} {own}")
            return named
    return headings


def _body(rows: Iterable[Row], header: list[Any], least: int, name: str, separator: str) -> Iterator[Row]:
    """`least` is how many cells a row must have: it may leave off text at its end, but not numbers."""
    width, previous = len(header), 0
    footer: Row | None = None
    for row in rows:
        line, cells = row
        is_usual = len(cells) == width and cells[-1] != "" and cells[0] != header[0] and str(cells[0])[:1] not in " #"
        if not is_usual or footer:
            filled = _filled(cells)
            if not filled or _is_comment(cells) or _repeats(cells, header, f"{name}:{line}"):
                continue
            is_text = len(filled) == 1 < width and not re.fullmatch(r"[\d\W]+", str(filled[0]))
            is_apart = bool(footer) or line > previous + 1 > 1
            if (is_text and (is_apart or _NOTE.match(fold(filled[0])))) or _is_footnote(filled, width, is_apart):
                footer = footer or row
                continue
            if footer:
                raise DataError(f"{name}:{footer[0]}: this row has only one cell. Fill it in, or remove it.")
            if separator and (_extent(cells) > width or len(cells) < least):
                raise DataError(
                    f"{name}:{line}: {counted(len(cells), 'cell')} for {width} columns. Check the row's separators, "
                    "and put quotation marks round any cell that holds one."
                )
            row = line, (cells + [""] * width)[:width]
        previous = line
        yield row


def _is_footnote(filled: list[Any], width: int, is_apart: bool) -> bool:
    """A sentence under the table. Its mark may have a cell of its own, and its commas may have cut it up."""
    text = fold(" ".join(map(str, filled)))
    if len(filled) == width or any(map(looks_numeric, filled[1:])) or not (is_apart or len(filled) == 1 < width):
        return len(filled) != width and bool(re.match(r"(?:sources?|notes?):", text))
    return bool(_FOOTNOTE.fullmatch(text) or _NOTE.match(text))


def _repeats(cells: list[Any], header: list[Any], place: str) -> bool:
    """Whether a row gives the column names again. Other names would put the rows below in the wrong columns."""
    if cells[0] != header[0]:
        return False
    is_same = list(map(fold, cells[: _extent(cells)])) == list(map(fold, header))
    # A label may equal its column's name, but then its row has numbers where the names have none.
    is_values = any(map(looks_numeric, cells)) and not any(map(looks_numeric, header))
    if not (is_same or is_values or looks_numeric(cells[0])) and _filled(cells[:1]) and len(_filled(cells)) > 1:
        raise DataError(f"{place}: a second table starts here, with other columns. Keep one table in each file.")
    return is_same


def _filled(cells: list[Any]) -> list[Any]:
    return [cell for cell in cells if cell != "" and str(cell).strip(" \t\u00a0\x1a\ufeff")]


def _extent(cells: list[Any]) -> int:
    """How far along a row its last filled cell is."""
    if _filled(cells[-1:]):
        return len(cells)
    return next((index for index in range(len(cells), 0, -1) if _filled(cells[index - 1 : index])), 0)


def _is_comment(cells: list[Any]) -> bool:
    return bool(cells) and str(cells[0]).startswith(("# ", "```")) and not any(map(looks_numeric, cells[1:]))


def _is_data(cells: list[Any], above: list[Any]) -> bool:
    """Whether a row has numbers that are values, and not years or ages at the head of columns."""
    numbers = [fold(cell) for cell in cells if looks_numeric(cell)]
    if not numbers or len(_filled(above)) < 2 or _KEYS.intersection(map(fold, cells)):
        return False
    steps = {each for each in numbers if re.fullmatch("0|[1-9][0-9]{0,3}", each)}
    return len(steps) < len(numbers) or bool(_KEYS.intersection(map(fold, above)))
