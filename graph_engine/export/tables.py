"""Writes a tidy table with the record of the run that made it."""

import contextlib
import json
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from graph_engine.support.errors import UsageError
from graph_engine.support.files import replacing
from graph_engine.support.words import listing

Record = Mapping[str, Any]


def as_text(cell: Any) -> Any:
    """Keep a spreadsheet from taking text for a formula. Numbers stay numbers."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell


def csv_text(frame: pd.DataFrame) -> str:
    """CSV at full precision. A value that does not exist is an empty cell."""
    safe = frame.copy()
    for name in frame.select_dtypes(exclude=["number", "bool"]):
        if risky := {cell: as_text(cell) for cell in frame[name].unique() if as_text(cell) is not cell}:
            safe[name] = frame[name].astype(object).replace(risky)
    return safe.rename(columns=as_text).to_csv(index=False, lineterminator="\n")


def json_text(frame: pd.DataFrame, record: Record) -> str:
    """The record, and then the table with a row on each line."""
    rows = (
        frame.astype(object).where(frame.notna() & ~frame.isin([float("inf"), -float("inf")]), None).to_dict("records")
    )
    lines = ",\n".join(f"    {json.dumps(row, ensure_ascii=False)}" for row in rows)
    head = json.dumps({"record": record}, indent=2, ensure_ascii=False).removesuffix("\n}")
    return f'{head},\n  "rows": [\n{lines}\n  ]\n}}\n'


def _write_csv(frame: pd.DataFrame, record: Record, path: Path) -> None:
    path.write_bytes(csv_text(frame).encode())


def _write_json(frame: pd.DataFrame, record: Record, path: Path) -> None:
    path.write_bytes(json_text(frame, record).encode())


WRITERS: dict[str, Callable[[pd.DataFrame, Record, Path], None]] = {".csv": _write_csv, ".json": _write_json}


def check_table_name(path: Path) -> None:
    """Refuse a name that no writer takes, before the work of a run is done."""
    if path.suffix.lower() not in WRITERS:
        raise UsageError(f"Cannot tell what to write to {path}. End its name with {listing(WRITERS, last='or')}.")


def save_table(frame: pd.DataFrame, record: Record, path: Path, inputs: Iterable[Path] = ()) -> list[Path]:
    """Write the format that the name ends in. Returns the files: a CSV has its record beside it."""
    check_table_name(path)
    inputs, written = list(inputs), [path]
    with contextlib.ExitStack() as stack:
        if path.suffix.lower() == ".csv":
            written.append(path.with_suffix(".record.json"))
            text = json.dumps(record, indent=2, ensure_ascii=False) + "\n"
            stack.enter_context(replacing(written[1], inputs)).write_bytes(text.encode())
        WRITERS[path.suffix.lower()](frame, record, stack.enter_context(replacing(path, inputs)))
    return written
