"""A function for each command. The package's own help says what scenarios, data and options may be."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from epimpc import _program
from epimpc._errors import InputError, NoSolutionError, warn, warn_of_status
from epimpc._inputs import Data, Inputs, Scenario
from epimpc._result import REPORT, Record, Result

# The program's last line of progress, which is of no use if the folder is about to go.
_FILES_ANNOUNCED = "Report, with CSV files beside it:"


def solve(scenario: Scenario, **options: Any) -> Result:
    """Finds the best plan: `cost`, `trajectory`, `constraints`. Raises `NoSolutionError` if no plan meets the constraints.

    solve("seir-supply-and-cap", set={"V0": 450}, time_limit=30)
    """
    return _call("solve", options, scenario)


def simulate(scenario: Scenario, **options: Any) -> Result:
    """Follows the model under controls that you choose: `cost`, `trajectory`, `constraints_met`.

    simulate("outbreak", control={"distancing": 0.3, "vaccination": "doses/S"}, until=60)
    """
    return _call("simulate", options, scenario)


def run(scenario: Scenario = "simr", **options: Any) -> Result:
    """Controls a simulated epidemic, planning again at each sample: `cost`, `constraints_met`, `trajectory`, `steps`.

    run("simr", plant={"c": 1.5}, noise=0.02, seed=7)
    """
    return _call("run", options, scenario)


def read(data: Data, **options: Any) -> Result:
    """Finds one series in surveillance data, and shows what was understood: `points`, `kind`, `warnings`.

    read("world.csv", value="cases", where={"country": "Italy"})
    """
    return _call("read", options, data)


def feed(scenario: Scenario, data: Data, *, store: str | os.PathLike[str] | None = None, **options: Any) -> Result:
    """Goes from surveillance data to `estimates`, a `forecast`, `advice` and the `options` compared. It takes `read`'s options.

    feed("outbreak", cases, value="confirmed", risk=0.05, what_if={"close": {"distancing": 0.5}})

    `store` is the command's `--data`: a folder that keeps the run, so that `run_id` can go on with it.
    """
    return _call("feed", options | {"data": store}, scenario, data)


def forecast(scenario: Scenario, data: Data, **options: Any) -> Result:
    """Forecasts each series in the data, in a hub's layout: `forecast`, with every round. It takes `read`'s options.

    forecast("flu-us", admissions, each="location", table=locations, set={"N": "population"}, until="2025-01-04")
    """
    return _call("forecast", options, scenario, data)


def stress(scenario: Scenario, **options: Any) -> Result:
    """Compares policies on plants drawn from what is uncertain: `ranking`, `policies.NAME.met_fraction`, `tables["draws"]`.

    stress("simr-uncertain", draws=200, policies=["fixed", "mpc"])
    """
    return _call("stress", options, scenario)


def analyze(scenario: Scenario, **options: Any) -> Result:
    """Explains the best plan and checks it: `policy` in words, `shadow_prices`, `sensitivities`."""
    return _call("analyze", options, scenario)


def pareto(scenario: Scenario, **options: Any) -> Result:
    """Trades cost against final time: `front`, `compromise`."""
    return _call("pareto", options, scenario)


def _call(command: str, options: dict[str, Any], *arguments: Any) -> Result:
    show = _progress(options.pop("progress", True))
    kept = options.pop("out", None)
    if kept is None and any(options.get(name) for name in ("shard", "merge", "slurm")):
        raise InputError("shards meet in a folder, so give it as out=")
    with tempfile.TemporaryDirectory(prefix="epimpc-") as temporary:
        inputs = Inputs(Path(temporary))
        out = Path(temporary, "out") if kept is None else Path(kept).expanduser()

        # Only `read` has no scenario, and writes no files.
        if command == "read":
            words = [inputs.data(arguments[0]), *inputs.options(options | {"out": kept})]
        else:
            words = [inputs.scenario(arguments[0]), *map(inputs.data, arguments[1:]), *inputs.options(options | {"out": out})]

        if options.get("slurm") and any(Path(temporary).iterdir()):
            raise InputError("other machines cannot see a dict or a frame, so give slurm= the paths of shared files")

        earlier = _stamps(out)
        messages = _program.Messages(inputs.reword, lambda line: line.startswith(_FILES_ANNOUNCED) or show(line))
        exit_code, printed = _execute([command, *words, "--json"], messages)
        written = [path for path, stamp in _stamps(out).items() if earlier.get(path) != stamp]
        for report in (path for path in written if path.name == REPORT):
            inputs.reword_report(report)
        files = {path.relative_to(out).as_posix(): path.read_bytes() for path in written}
        result = Result(_document(printed, inputs, is_kept=kept is not None), files) if printed else None

    for warning in messages.warnings:
        warn(warning)
    if exit_code != 0 or result is None:
        failure = messages.failure(exit_code)
        if isinstance(failure, NoSolutionError):
            failure.result = result
        raise failure
    _warn_of_limits(result.json)
    return result


def _progress(progress: bool | Callable[[str], object]) -> Callable[[str], object]:
    if callable(progress):
        return progress

    # Going through sys.stderr is what makes it appear in a notebook.
    return lambda line: progress and print(line, file=sys.stderr, flush=True)


def _execute(words: list[str], messages: _program.Messages) -> tuple[int, bytes]:
    """The JSON goes to a file, since a second pipe could fill while the first is being read."""
    with (
        tempfile.TemporaryFile() as output,
        _program.start(words, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.PIPE) as process,
    ):
        try:
            messages.read(process.stderr or [])
            process.wait()
        finally:
            _program.stop(process)
        output.seek(0)
        return process.returncode, output.read()


def _stamps(folder: Path) -> dict[Path, tuple[int, int]]:
    """The program puts each file in place anew, so a file whose stamp is unchanged is the user's, or an earlier result's."""
    paths = sorted([*folder.glob("*"), *folder.glob("draw-*/*")])
    return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in paths if path.is_file()}


def _document(printed: bytes, inputs: Inputs, *, is_kept: bool) -> Record:
    document = inputs.parse(printed)
    for key in document.keys() & {"answer", "warnings"}:
        document[key] = [inputs.reword(sentence) for sentence in document[key]]
    if "report" in document and not is_kept:
        document["report"] = None
    if "files" in document and not is_kept:
        document["files"] = [Path(file).name for file in document["files"]]
    return document


def _warn_of_limits(document: Record) -> None:
    """A result that breaks a limit is still a result, but a script that reads only its cost must hear of it."""
    if document.get("constraints_met") is False:
        broken = [outcome["constraint"] for outcome in document["constraints"] if not outcome["met"]]
        others = f", and {len(broken) - 1} more" if len(broken) > 1 else ""
        warn(f"A constraint is not met: {broken[0]}{others}. See result.constraints.")
    for latest in document.get("advice", [])[-1:]:
        warn_of_status(latest)
