"""What Python's, NumPy's and pandas' values mean to the program."""

import datetime
import numbers
import os
import re
import sys
from collections.abc import Iterable
from typing import Any


def is_table(value: object) -> bool:
    """Whether it is a frame or a Series. Importing pandas is slow, and whoever has one has done that already."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def is_labelled(table: Any) -> bool:
    """An index of whole numbers with no name only numbers the rows, even after a filter has left gaps in it."""
    return any(name is not None for name in table.index.names) or table.index.dtype.kind not in "iu"


def as_text(value: Any) -> str:
    """A single value, as it is written in an option and in a cell alike."""
    if callable(value):
        raise TypeError("the program cannot call Python: write a formula as text, such as '0.5*exp(-t/10)', or use a Controller")
    if getattr(value, "ndim", 0) > 0:
        raise TypeError(f"a single value is needed, not a {type(value).__name__} of {value.size}")
    if getattr(getattr(value, "dtype", None), "kind", None) == "M":
        value = value.astype("datetime64[us]").item()
    if value is None or type(value).__name__ == "NAType" or value != value:
        return ""
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, numbers.Real):
        text = str(value).removesuffix(".0")

        # The program would ask whether 1.234 has a thousands separator.
        return f"{text}0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text
    return str(value)


def is_collection(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes) and getattr(value, "ndim", 1) > 0
