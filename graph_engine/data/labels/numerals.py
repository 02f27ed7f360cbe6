"""Numbers as people write them: decimal commas, thousands separators and percent signs."""

import math
import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import numpy.typing as npt

from graph_engine.spec.model.definitions import Array

# Text, or numbers where a workbook or a Parquet file says that they are numbers.
Cells = npt.NDArray[Any]

_SPACES = str.maketrans("\u00a0\u202f\u2009\t'’−–０１２３４５６７８９．", "      --0123456789.", "\u200b\ufeff")
_WITHOUT_PLAIN = str.maketrans("", "", "0123456789eE+-.\n ")


CURRENCY = r"(?:[A-Z]{1,2} ?)?[$£€¥₹₦₩₱₽₺₫฿]|USD|EUR|GBP"
_CURRENCY = re.compile(rf"(?:{CURRENCY}) ?| (?:{CURRENCY})")
# What the Human Mortality Database, the World Bank and the UN put where they have no value.
_NO_VALUE = ("", ".", "..", "...", "…")


def _lines(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"^ *[-+]?(?:{pattern}) *%? *$", re.MULTILINE | re.ASCII)


def _written_with(mark: str, separator: str) -> str:
    # A number has one kind of separator. The last grouping is India's, as in 12,34,567.
    groups = [rf"[1-9]\d{{0,2}}(?:[{each}]\d{{3}})+" for each in (separator, " ")]
    whole = "|".join([r"\d+", *groups, rf"[1-9]\d?(?:[{separator}]\d\d)+[{separator}]\d{{3}}"])
    return rf"(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d{{1,4}})?"


_OTHER = {".": ",", ",": "."}
_FORMS = {mark: _lines(_written_with(mark, other)) for mark, other in _OTHER.items()}
_EITHER = _lines(r"[1-9]\d{0,2}[.,]\d{3}")
# The end of such a number, which is much sooner looked for.
_THREE_PLACES = re.compile(r"[.,]\d{3}(?!\d)")
# A number that makes sense with only this decimal mark.
_PROOFS = {
    mark: _lines(rf"(?!(?:{_written_with(other, mark)}) *%? *$){_written_with(mark, other)}")
    for mark, other in _OTHER.items()
}


class BadNumber(Exception):
    """The cell at `row` cannot be read. The message goes after the column's name."""

    def __init__(self, row: int, message: str) -> None:
        super().__init__(message)
        self.row = row


def looks_numeric(cell: object) -> bool:
    return not isinstance(cell, str) or any(
        form.match(_CURRENCY.sub("", cell.translate(_SPACES))) for form in _FORMS.values()
    )


def currency_of(cell: object) -> str:
    found = _CURRENCY.search(cell) if isinstance(cell, str) else None
    return found[0].strip() if found else ""


def is_blank(cell: object) -> bool:
    return cell.strip() in _NO_VALUE if isinstance(cell, str) else cell != cell


def read_numbers(
    column: Cells,
    rows: npt.NDArray[np.intp],
    others: Callable[[], Iterable[Cells]],
    *,
    separator: str = ",",
    gaps: bool = False,
) -> Array:
    """The numbers in some rows of a column. With `gaps`, an empty cell is NaN.

    1,234 and 1.234 are read by the decimal mark that the column proves, or else that the file's
    `others` do. With no proof, a point is a decimal point unless semicolons separate the cells.
    """
    text, cells = _joined(column), column[rows]
    plain = not text.translate(_WITHOUT_PLAIN)
    has_currency = not plain and bool(_CURRENCY.search(text))
    text = _CURRENCY.sub("", text) if has_currency else text
    is_ambiguous = bool(_THREE_PLACES.search(text) and _EITHER.search(text))
    marks = set() if plain and not is_ambiguous else _marks([text])
    if not marks and is_ambiguous:
        marks = _marks(map(_joined, others()))
        # A comma in another column may be a list, such as "1,2". It takes semicolons to make it a proof.
        if "," in marks and separator != ";":
            marks = {"."} if "." in marks and separator == "," else {".", ","}
        plain &= marks == {"."} or (not marks and separator != ";")
    if plain and "," not in marks:
        try:
            if np.isfinite(values := cells.astype(float)).all():
                return values
        except ValueError:
            pass
    mixed, percents = len(marks) == 2 and len(_marks([text])) == 2, "%" in text
    values = np.empty(len(cells))
    currency = next(filter(None, map(currency_of, cells)), "") if has_currency else ""
    for index, cell in enumerate(cells):
        try:
            values[index] = value = _number(cell, marks, separator, mixed=mixed, gaps=gaps)
            if currency and currency_of(cell) not in ("", currency):
                raise ValueError(f'is "{cell}", but other rows are in {currency}. Convert them to one currency.')
            if percents and abs(value) > 0 and "%" not in str(cell):
                raise ValueError(f"is {cell}, but other rows are percentages. Give all with % or all without.")
        except ValueError as error:
            raise BadNumber(int(rows[index]), str(error)) from None
    return values


def _joined(cells: Cells) -> str:
    if cells.dtype != object:
        return ""
    try:
        text = "\n".join(cells.tolist())
    except TypeError:
        text = "\n".join(each for each in cells if isinstance(each, str))
    return text if text.isascii() and "'" not in text and "\t" not in text else text.translate(_SPACES)


def _marks(texts: Iterable[str]) -> set[str]:
    found: set[str] = set()
    for text in texts:
        # Only a comma, or a second point, can prove that a point is not the decimal mark.
        possible = _PROOFS if "," in text or re.search(r"\.\d{3}\.", text) else "." * ("." in text)
        found |= {mark for mark in possible if mark not in found and _PROOFS[mark].search(text)}
    return found


def _number(cell: object, marks: set[str], separator: str, *, mixed: bool, gaps: bool) -> float:
    if not isinstance(cell, str):
        if math.isfinite(value := float(str(cell))):
            return value
        cell = "" if math.isnan(value) else str(value)
    text = cell.translate(_SPACES).strip()
    if currency := currency_of(text):
        text = _CURRENCY.sub("", text, count=1).strip() or text
    if text in _NO_VALUE:
        if gaps:
            return math.nan
        raise ValueError("is empty. Write a number such as 0.25, or 0 if there is none.")
    fits = [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
    if not fits:
        raise ValueError(f'is "{cell.strip()[:40]}", which is not a number. Write a number such as 0.25.')
    if len(fits) == 2 and _EITHER.match(text):
        if len(marks) == 1:
            fits = list(marks)
        elif currency in ("$", "US$", "£") and not marks and separator == "," and "," in text:
            fits = ["."]
        elif marks or "," in text or separator == ";" or currency:
            digits = text.rstrip("% ")
            raise ValueError(
                f'is "{text}", which is ambiguous. Write {re.sub("[.,]", "", digits)} if it has a thousands '
                f"separator, or {digits}0 if it has a decimal mark."
            )
    if mixed and fits == [","]:
        raise ValueError(f'is "{text}", but other rows have a decimal point. Use one decimal mark throughout.')
    digits = text.rstrip("%").replace(" ", "").replace(_OTHER[fits[0]], "").replace(fits[0], ".")
    # Moving the point in the text gives 5.7% the very value of 0.057.
    mantissa, _, exponent = digits.lower().partition("e")
    value = float(f"{mantissa}e{int(exponent or 0) - 2 * text.endswith('%')}")
    if not math.isfinite(value):
        raise ValueError(f'is "{text[:40]}", which is too large. Correct it.')
    return value
