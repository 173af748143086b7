"""What a command gives back."""

from __future__ import annotations

import atexit
import html
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

REPORT = "report.html"

# Any other list that is empty is a table with no rows.
_LISTS_OF_TEXT = {"answer", "files", "ranking", "warnings"}

# The sentences of a feed or a stress test leave these comparisons to a table.
_COMPARISONS = {
    "options": ["name", "breach_probability", "cost.mean"],
    "policies": ["policy", "met_fraction", "met_low", "met_high", "cost_mean"],
}

# A report's first screen fits in this.
_NOTEBOOK_PIXELS = 760


class Record(dict[str, Any]):
    """An object of the JSON, whose keys are attributes too. `from_` stands for `from`."""

    def __getattr__(self, name: str) -> Any:
        key = name if name in self else name.removesuffix("_")
        if key not in self:
            raise AttributeError(f"there is no '{name}'; there are {', '.join(self)}")
        return self[key]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]


class Tables(Mapping[str, "pd.DataFrame"]):
    """A result's CSV files as frames, by name without `.csv`. Each is read when it is first wanted."""

    def __init__(self, files: Mapping[str, bytes]) -> None:
        self._files = {name.removesuffix(".csv"): content for name, content in files.items() if name.endswith(".csv")}
        self._frames: dict[str, pd.DataFrame] = {}

    def __getitem__(self, name: str) -> pd.DataFrame:
        from epimpc._frames import read_csv

        if name not in self._frames:
            self._frames[name] = read_csv(self._files[name])
        return self._frames[name]

    def __contains__(self, name: object) -> bool:
        return name in self._files

    def __iter__(self) -> Iterator[str]:
        return iter(self._files)

    def __len__(self) -> int:
        return len(self._files)

    def __repr__(self) -> str:
        return f"Tables({list(self)})"


def _joined_rounds(document: Record, contents: Mapping[str, bytes]) -> dict[str, bytes]:
    """`forecast` writes a file for each round, named for its date. Together they are the table `forecast`, as of `feed`."""
    rounds = [contents[Path(file).name] for file in document.get("files", [])]
    rows = [content.partition(b"\n")[2] for content in rounds[1:]]
    return {"forecast.csv": b"".join([rounds[0], *rows])} if rounds else {}


class Result:
    """A command's answer. It prints as words, and a notebook shows its report.

    Each key of the JSON is an attribute, such as `cost`. So is each table, such as `trajectory` or `advice`, as a pandas frame.
    A result needs nothing on disk, so it can be pickled.

    Attributes:
        json: The JSON as it was printed.
        tables: Every CSV file as a frame, including those whose name a key has, such as `tables["draws"]`.
    """

    def __init__(self, document: Record, contents: dict[str, bytes]) -> None:
        self.json = document
        self._contents = contents
        self.tables = Tables(_joined_rounds(document, contents) | contents)

    @property
    def report(self) -> Path | None:
        """The report's file, if the command has one. Without `out`, it is a copy that lasts until Python ends."""
        if REPORT not in self._contents:
            return None
        if not (self.json.get("report") and Path(self.json["report"]).exists()):
            folder = tempfile.mkdtemp(prefix="epimpc-")
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
            self.json["report"] = str(self.save(folder) / REPORT)
        return Path(self.json["report"])

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Writes the report and the other files into a folder, as `out` would have, and returns the folder."""
        root = Path(folder).expanduser()
        for name, content in self._contents.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_bytes(content)
        return root

    def __getattr__(self, name: str) -> Any:
        # Pickle asks for its own methods before there is anything to look in.
        if name.startswith("_"):
            raise AttributeError(name)
        key = name.removesuffix("_")
        value = self.json.get(key, [])
        if key in self.tables and (isinstance(value, list) or key == "trajectory"):
            return self.tables[key]
        if key not in self.json:
            raise AttributeError(f"the result has no '{name}'; it has {', '.join(self._names())}")
        if isinstance(value, list) and key not in _LISTS_OF_TEXT and all(isinstance(row, dict) for row in value):
            from epimpc._frames import from_records

            return vars(self).setdefault(name, from_records(value))
        return value

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._names()})

    def __repr__(self) -> str:
        facts = [f"{key}: {value}" for key, value in self.json.items() if isinstance(value, str | int | float)]
        lines = list(self.json.get("answer") or facts)
        for name, columns in _COMPARISONS.items():
            if self.json.get(name):
                table = self.tables[name] if name in self.tables else getattr(self, name)
                lines += ["", table.filter(columns).to_string(index=False, float_format="{:.4g}".format)]
        if "points" in self.json:
            lines.append(repr(self.points))
        return "\n".join(lines)

    def _repr_html_(self) -> str | None:
        if REPORT not in self._contents:
            return None

        # The frame keeps the page's styles and the notebook's apart. The page's script saves charts.
        page = html.escape(self._contents[REPORT].decode("utf-8"))
        style = f"width: 100%; height: {_NOTEBOOK_PIXELS}px; border: 0"
        return f'<iframe title="EpiMpc report" sandbox="allow-scripts allow-downloads" style="{style}" srcdoc="{page}"></iframe>'

    def _names(self) -> list[str]:
        return sorted({*self.json, *filter(str.isidentifier, self.tables)})
