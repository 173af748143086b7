"""Turns Python's values into the words of a command line, and into the files that those words name."""

from __future__ import annotations

import html
import json
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from epimpc._errors import InputError
from epimpc._result import Record, Result
from epimpc._values import as_text, is_collection, is_labelled, is_table

if TYPE_CHECKING:
    import pandas as pd

Scenario: TypeAlias = "str | os.PathLike[str] | Mapping[str, Any]"
Data: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | pd.Series[Any]"

# Every other option that takes several values is repeated.
_COMMA_SEPARATED = {"policies", "time"}

# A Series stands for a dict in the first options, for a table in the second, and for a list in any other.
_BY_NAME = {"control", "plant", "set", "where"}
_TABLES = {"posterior", "table", "truth"}

_FRAME_MENTION = re.compile(r"\b(frame-\d+\.csv)(?::(\d+))?")
_PAGE_TEXT = re.compile(r"(?<=>)[^<>]+(?=<)")

# With these, the program would not end with one document.
_REFUSED = {
    "follow": "follow never returns; call feed again with store= and run_id=, which sends only what is new",
    "help": "for a command's options, run 'epimpc COMMAND --help' in a shell",
    "json": "the JSON is always there, as result.json",
}


class Inputs:
    """The inputs of one command. Their files go into a folder that lasts as long as the command."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._titles: dict[str, str] = {}

    def scenario(self, scenario: Scenario) -> str:
        if not isinstance(scenario, Mapping):
            return _location(scenario, "a scenario is a built-in name, a path or a dict")

        # JSON is YAML too.
        path = self._folder / "scenario.yaml"
        path.write_text(json.dumps(self._plain(scenario, ()), ensure_ascii=False, indent=1), "utf-8")
        return str(path)

    def data(self, data: Data) -> str:
        if is_table(data):
            return str(self._write(data, "data"))
        return _location(data, "data is a path, an address, a pandas frame or a Series")

    def options(self, options: Mapping[str, Any]) -> Iterator[str]:
        for keyword, value in options.items():
            name = keyword.rstrip("_")
            flag = "--" + name.replace("_", "-")
            if getattr(value, "dtype", None) == "bool" and value.ndim == 0:
                value = bool(value)
            if value is None or value is False:
                continue
            if name in _REFUSED:
                raise InputError(_REFUSED[name])
            if value is True:
                yield flag
                continue

            # Joined to its option, a value that starts with a dash is never taken for another. An empty one cannot be joined.
            for text in self._values(name, value):
                yield from [f"{flag}={text}"] if text else [flag, ""]

    def reword(self, message: str) -> str:
        """Names the user's frames and dict in a message, in place of files that the user never sees."""
        message = message.replace(f"{self._folder}{os.sep}", "")
        if (self._folder / "scenario.yaml").exists():
            # A stored run names the folder of the call that opened it.
            earlier = re.escape(str(self._folder.with_name("epimpc-"))) + r"\w+[/\\]"
            message = re.sub(rf"({earlier})?\bscenario\.yaml:(\d+:)?", "scenario:", message)

        # A shell could not repeat a command whose inputs have gone.
        message = re.sub(r"epimpc stress .* --policies (\S+) --replay (\d+)$", r'stress(..., policies="\1", replay=\2)', message)
        return _FRAME_MENTION.sub(self._place, message)

    def reword_report(self, path: Path) -> None:
        """Rewords the text of a report as it would a message."""
        page = _PAGE_TEXT.sub(self._reword_html, path.read_bytes().decode("utf-8"))
        path.write_bytes(page.encode("utf-8"))

    def parse(self, printed: bytes) -> Record:
        """Reads the program's JSON. Every `message` in it is reworded."""
        document: Record = json.loads(printed, object_pairs_hook=self._record)
        return document

    def _record(self, members: list[tuple[str, Any]]) -> Record:
        record = Record(members)
        if isinstance(record.get("message"), str):
            record["message"] = self.reword(record["message"])
        return record

    def _reword_html(self, escaped: re.Match[str]) -> str:
        """Styles and scripts, which need no rewording, must not be escaped. A frame's title, with the user's keys, must."""
        text = html.unescape(escaped[0])
        reworded = self.reword(text)
        return escaped[0] if reworded == text else html.escape(reworded)

    def _place(self, mention: re.Match[str]) -> str:
        title = self._titles.get(mention[1])
        if title is None:
            return mention[0]

        # Lines count from 1, and the first has the headings.
        row = int(mention[2] or 0) - 2
        return f"{title}.iloc[{row}]" if row >= 0 else title

    def _values(self, name: str, value: Any) -> list[str]:
        if isinstance(value, Result):
            return [str(self._posterior(value, name))]
        if isinstance(value, Mapping) or (name in _BY_NAME and is_table(value) and value.ndim == 1):
            return [text for key, item in value.items() for text in self._assignments(name, key, item)]
        if is_table(value) and (value.ndim == 2 or name in _TABLES):
            return [str(self._write(value, name))]
        if not is_collection(value):
            return [as_text(value)]
        texts = [as_text(item) for item in value]
        return [",".join(texts)] if name in _COMMA_SEPARATED else texts

    def _assignments(self, name: str, key: object, value: Any) -> list[str]:
        if name == "what_if":
            rules = "; ".join(self._values("control", value))
            if "=" not in rules:
                raise InputError(f"what_if gives each option a name, as {{NAME: {{CONTROL: RULE}}}}, not {{{key!r}: {value!r}}}")
            return [f"{key}: {rules}"]
        if name == "header":
            return [f"{key}: {value}"]
        if name == "file" and is_table(value):
            return [f"{key}={self._write(value, f'file[{key!r}]')}"]
        if isinstance(value, Mapping) or (is_table(value) and value.ndim == 1 and is_labelled(value)):
            return [f"{key}[{_subscripts(labels)}]={as_text(item)}" for labels, item in value.items()]
        if is_collection(value):
            raise InputError(f"{name}[{key!r}] must be a single value, or one for each label, not a {type(value).__name__}")
        return [f"{key}={as_text(value)}"]

    def _posterior(self, result: Result, name: str) -> Path:
        path = result.save(self._folder / name) / ("posterior.csv" if name == "posterior" else "posterior.json")
        if not path.exists():
            raise InputError(f"'{name}' was given a result that has no posterior; only that of feed has one")
        return path

    def _write(self, table: Any, title: str) -> Path:
        from epimpc._frames import write_csv

        path = self._folder / f"frame-{len(self._titles) + 1}.csv"
        self._titles[path.name] = title
        write_csv(table, path)
        return path

    def _plain(self, value: Any, keys: tuple[str, ...]) -> object:
        """A part of a scenario, as JSON can hold it. `keys` lead to it."""
        key = keys[-1] if keys else ""
        if isinstance(value, Mapping):
            return {as_text(name): self._plain(item, (*keys, as_text(name))) for name, item in value.items()}
        if key == "file" and is_table(value):
            return self._write(value, ".".join(keys)).name

        # The program looks beside the scenario's file, but a dict's paths start from the working folder.
        if key == "file" and isinstance(value, str | os.PathLike) and Path(value).expanduser().exists():
            return str(Path(value).expanduser().absolute())
        if is_table(value) and value.ndim == 2:
            return {"file": self._write(value, ".".join(keys)).name}
        if is_table(value) and is_labelled(value) and keys[0] != "dimensions":
            return self._long_table(value, keys)
        if is_collection(value):
            return [self._plain(item, keys) for item in value]
        if isinstance(value, bool):
            return value

        # A missing number must be refused, and the program takes an empty value for one that was left out.
        text = as_text(value)
        if not text and value is not None and not isinstance(value, str):
            raise InputError(f"scenario: {'.'.join(keys)} has a missing value")
        return text

    def _long_table(self, series: Any, keys: tuple[str, ...]) -> object:
        """The levels of a Series' index are those of its key, as in `N[region, age]`: by name if they can be, else in order."""
        indices = re.findall(r"[^\s,]+", keys[-1].partition("[")[2].rstrip("]"))
        if not indices and series.index.nlevels == 1 and keys[:2] == ("model", "parameters") and len(keys) == 3:
            file = self._write(series.rename("value").rename_axis("time"), ".".join(keys))
            return {"file": file.name, "time": "time", "value": "value"}
        if not indices:
            return self._plain(series.to_dict(), keys)
        if len(indices) != series.index.nlevels:
            raise InputError(f"scenario: {'.'.join(keys)} needs a Series whose index has a level for each of {indices}")
        if set(series.index.names) != set(indices):
            series = series.rename_axis(indices)
        return {"file": self._write(series.rename("value"), ".".join(keys)).name, "value": "value"}


def _subscripts(labels: object) -> str:
    """The labels of an element with several indices come as a tuple."""
    return ",".join(map(as_text, labels if isinstance(labels, tuple) else [labels]))


def _location(value: object, rule: str) -> str:
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{rule}, not a {type(value).__module__}.{type(value).__name__}")
    text = os.fsdecode(value)
    if "\n" in text:
        raise InputError(f"{rule}, not a file's content")
    if text.startswith("~"):
        return str(Path(text).expanduser())

    # Otherwise it would be an option, or standard input.
    return f".{os.sep}{text}" if text.startswith("-") else text
