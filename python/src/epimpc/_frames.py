"""Frames to CSV and back. Only this module imports pandas, and it is itself imported only when a frame is needed."""

import csv
import io
import re
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from epimpc._values import as_text, is_labelled

_DATE = r"\d{4}-\d\d-\d\d"

# A code such as 01 is no number.
_NUMBER = r"-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?"

# These hold names, even where each name looks like a number.
_NAME_COLUMNS = {"location", "name", "option", "target"}

# The program puts a quote before text that a spreadsheet would run as a formula.
_FORMULA_GUARD = r"^'(?=[=+\-@\t\r])"


def write_csv(table: "pd.DataFrame | pd.Series[Any]", path: Path) -> None:
    """An index becomes the first columns, unless it only numbers the rows."""
    if isinstance(table, pd.Series):
        table = table.to_frame("value" if table.name is None else table.name)
    has_headings = is_labelled(table) or not isinstance(table.columns, pd.RangeIndex)
    headings = ["_".join(filter(None, map(as_text, name))) if isinstance(name, tuple) else as_text(name) for name in table]
    columns = [(heading, table.iloc[:, i]) for i, heading in enumerate(headings)]
    if is_labelled(table):
        levels = [table.index.get_level_values(i).to_series() for i in range(table.index.nlevels)]
        named = [(as_text(level.name) or ("date" if level.dtype.kind == "M" else "index"), level) for level in levels]
        columns = [level for level in named if level[0] not in headings] + columns
    texts = [[heading, *_cells(column)] for heading, column in columns]

    # The program would skip a line that starts with #.
    if texts and any(text.lstrip().startswith("#") for text in texts[0]):
        texts.insert(0, ["row"] * len(texts[0]))
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(islice(zip(*texts, strict=True), 0 if has_headings else 1, None))


def read_csv(content: bytes) -> pd.DataFrame:
    """Only an empty cell is missing, since NA is also Namibia."""
    frame = pd.read_csv(io.BytesIO(content), dtype=str, keep_default_na=False, na_values=[""])
    return pd.DataFrame({re.sub(_FORMULA_GUARD, "", name): _parsed(frame[name]) for name in frame.columns})


def from_records(records: list[dict[str, Any]]) -> pd.DataFrame:
    """A row for each object of the JSON. Nested names are joined with dots."""
    frame = pd.json_normalize(records)
    for name in frame.columns:
        known = frame[name].dropna()
        if known.empty:
            frame[name] = float("nan")
        elif all(isinstance(cell, str) and re.fullmatch(_DATE, cell) for cell in known):
            frame[name] = _dates(frame[name])
    return frame


def _cells(column: "pd.Series[Any]") -> list[str]:
    # Widened directly, the single-precision 0.1 would be 0.10000000149.
    if column.dtype == "float32":
        column = column.astype(str).astype(float)

    # Each distinct value is spelt once, which suits a long line list. A missing one has the code -1.
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:
        # The cells are lists, or something else that has no hash.
        codes, distinct = pd.factorize(column.astype(str))
    texts = [*(as_text(value) for value in distinct), ""]
    return [texts[code] for code in codes]


def _parsed(column: "pd.Series[Any]") -> "pd.Series[Any]":
    known = column.dropna().drop_duplicates()
    name = str(column.name)
    if known.empty:
        return column.astype(float)
    if name.rpartition(".")[2] == "met" and column.isin(["yes", "no", "1", "0"]).all():
        return column.isin(["yes", "1"])
    if name not in _NAME_COLUMNS and known.str.fullmatch(_NUMBER).all():
        is_whole = column.notna().all() and known.str.fullmatch(r"-?\d{1,18}").all()
        return column.astype("int64" if is_whole else "float64")
    if known.str.fullmatch(_DATE).all():
        return _dates(column)
    return column.str.replace(_FORMULA_GUARD, "", regex=True)


def _dates(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """Before pandas 3, dates start in 1677, which is after some well-known plagues. Earlier ones stay text."""
    try:
        return pd.to_datetime(column, format="%Y-%m-%d")
    except ValueError:
        return column
