"""A run whose plant is the user's own."""

from __future__ import annotations

import json
import math
import os
import subprocess
import tempfile
import weakref
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from epimpc import _program
from epimpc._errors import Error, InputError, warn, warn_of_status
from epimpc._inputs import Inputs, Scenario
from epimpc._result import Record
from epimpc._values import as_text, is_table

if TYPE_CHECKING:
    import pandas as pd

Values: TypeAlias = "Mapping[str, float] | pd.Series[float]"
Reports: TypeAlias = "Values | Iterable[Mapping[str, Any]] | pd.DataFrame"


class Interval(NamedTuple):
    """A time over which the controls are constant."""

    start: float
    end: float
    controls: dict[str, float]


class Advice(Record):
    """What to do after a sample. It has the protocol's fields too, such as `status`, `message`, `plan` and `estimates`."""

    @property
    def finished(self) -> bool:
        """Whether there is nothing more to apply. A receding horizon never finishes."""
        return self["status"] in ("finished", "estimate_only")

    @property
    def intervals(self) -> list[Interval]:
        """The controls to apply until the next sample is due. A new interval begins only where a control changes."""
        if self["schedule"] is None:
            return []
        times = self["schedule"]["times"]
        series = self["schedule"]["controls"]
        intervals: list[Interval] = []
        for k, (start, end) in enumerate(pairwise(times)):
            controls = {name: control["values"][k] for name, control in series.items()}
            if intervals and intervals[-1].controls == controls:
                intervals[-1] = intervals[-1]._replace(end=end)
            else:
                intervals.append(Interval(start, end, controls))
        return intervals

    @property
    def end_time(self) -> float:
        """When the next sample is due."""
        return float(self["schedule"]["times"][-1] if self["schedule"] else self["time"])

    @property
    def controls(self) -> dict[str, float]:
        """Each control's average, for a simulator that takes one value a period. Only `intervals` were checked."""
        return _averages(self.intervals)

    def __repr__(self) -> str:
        controls = "".join(f", {name} = {value:.4g}" for name, value in self.controls.items())
        return f"Advice for t = {self['time']:g} to {self.end_time:g}: {self['status']}{controls}"


class Controller:
    """Advises a simulator of your own, a step at a time.

        with Controller("simr") as controller:
            advice = controller.step(0, state)
            while not advice.finished:
                for start, end, controls in advice.intervals:
                    state = my_simulator(state, controls, end - start)
                advice = controller.step(advice.end_time, state)

    The options are those of `epimpc advise`, such as `set`, `policy`, `risk`, `controller` and `run_id`. `store` is `--data`.

    Attributes:
        opened: The `run_id`, `period` and `nominal_plan`.
        latest: The last advice, which for a stored run may be an earlier process's.
    """

    def __init__(self, scenario: Scenario, *, store: str | os.PathLike[str] | None = None, **options: Any) -> None:
        self._resources = ExitStack()
        self._close = weakref.finalize(self, self._resources.close)
        try:
            folder = Path(self._resources.enter_context(tempfile.TemporaryDirectory(prefix="epimpc-")))
            self._inputs = Inputs(folder)
            words = ["advise", self._inputs.scenario(scenario), *self._inputs.options(options | {"data": store})]
            self._messages = _program.Messages(self._inputs.reword, lambda _: None)
            self._log = self._resources.enter_context((folder / "log").open("w+b"))

            # It must outlive a Ctrl-C that is meant for something else. It ends with its input, so never outlives Python.
            with (folder / "log").open("ab") as log:
                self._process = _program.start(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, detached=True)
            self._resources.callback(_end, self._process)
            self.opened = self._exchange(b"")
        except BaseException:
            self.close()
            raise
        latest = self.opened.pop("latest")
        self.latest = None if latest is None else Advice(latest)

    def step(
        self, time: float, state: Values | None = None, *, reports: Reports | None = None, applied: Values | None = None
    ) -> Advice:
        """Sends what was measured at a time, and returns what to do. After an `InputError`, correct the sample and try again.

        Args:
            time: Model time, later than the last sample's.
            state: The value of every state.
            reports: In place of `state`, for a scenario with `observations`: `{"cases": 120}` for the time since the last sample,
                or rows of `name`, `start`, `end` and `value`. NaN is missing. To start with nothing known, give `{}` at time 0.
            applied: What controls really were since the last sample. Those left out are taken to have followed the advice.
        """
        if (state is None) == (reports is None):
            raise InputError("a sample has either the state or reports; with nothing to report, give reports={}")
        since = self.latest["time"] if self.latest else 0
        sample: dict[str, Any] = {"time": _number("time", time)}
        actual = {} if applied is None else _numbers(applied)
        followed = self._followed(float(time))
        if state is not None:
            sample |= {"values": _numbers(state), "applied_controls": _averages(followed) | actual}
        else:
            spans = [
                {"name": name, "start": start, "end": end, "value": value}
                for start, end, controls in followed
                for name, value in controls.items()
                if name not in actual
            ]
            spans += [{"name": name, "start": since, "end": sample["time"], "value": value} for name, value in actual.items()]
            sample["reports"] = {"reports": _rows(reports, since, sample["time"]), "applied": spans}

        answer = self._exchange(json.dumps(sample).encode() + b"\n")
        if "error" in answer:
            raise InputError(answer["error"])
        self.latest = Advice(answer)
        warn_of_status(self.latest)
        return self.latest

    def close(self) -> None:
        """Ends the program. A run that has a `store` or a `controller` stays there."""
        self._close()

    def __enter__(self) -> Controller:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _followed(self, time: float) -> list[Interval]:
        """The last advice up to a time. If the sample is late, its last controls have gone on."""
        begun = [interval for interval in (self.latest.intervals if self.latest else []) if interval.start < time < math.inf]
        return [*begun[:-1], *(last._replace(end=time) for last in begun[-1:])]

    def _exchange(self, request: bytes) -> Record:
        if not self._close.alive:
            raise Error("the controller is closed")
        assert self._process.stdin and self._process.stdout
        try:
            # If the program has ended, its message says why.
            with suppress(OSError):
                self._process.stdin.write(request)
                self._process.stdin.flush()
            line = self._process.stdout.readline()
            if not line:
                self._process.wait()
            self._messages.read(self._log.readlines())
            if not line:
                raise self._messages.failure(self._process.returncode)
        except BaseException:
            # After Ctrl-C, an answer that is still on its way would be taken for the next sample's.
            self.close()
            raise
        while self._messages.warnings:
            warn(self._messages.warnings.pop(0))
        return self._inputs.parse(line)


def _end(process: subprocess.Popen[bytes]) -> None:
    assert process.stdin and process.stdout
    with suppress(OSError):
        process.stdin.close()
    process.stdout.close()
    _program.stop(process)


def _averages(intervals: list[Interval]) -> dict[str, float]:
    """Only the changes from the first value are averaged, so a control that stays at a level gives exactly that level."""
    duration = sum(end - start for start, end, _ in intervals)
    return {
        name: first + sum((end - start) * (controls[name] - first) for start, end, controls in intervals) / duration
        for name, first in (intervals[0].controls if intervals else {}).items()
    }


def _number(name: str, value: Any) -> float | str:
    """The protocol spells NaN and infinity as text, and the controller then names the field that has one."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, not {value!r}") from None
    return number if math.isfinite(number) else json.dumps(number)


def _numbers(values: Values) -> dict[str, float | str]:
    if not hasattr(values, "items"):
        raise TypeError(f"give the values by name, in a dict or a Series, not a {type(values).__name__}")
    return {str(name): _number(str(name), value) for name, value in values.items()}


def _rows(reports: Any, start: float, end: float) -> list[dict[str, Any]]:
    if is_table(reports) and reports.ndim == 2:
        reports = reports.to_dict("records")
    elif hasattr(reports, "items"):
        reports = [{"name": name, "start": start, "end": end, "value": value} for name, value in reports.items()]

    # The protocol takes a number as text too, and a missing one as null.
    return [{key: as_text(value) or None for key, value in row.items()} for row in reports]
