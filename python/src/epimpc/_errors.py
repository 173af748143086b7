"""The program's errors and warnings, in Python's forms."""

from __future__ import annotations

import inspect
import re
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from epimpc._result import Result

# One is a word of Python's, and the other names the table that `feed` is given.
_OTHER_KEYWORDS = {"from": "from_", "data": "store"}


class Error(Exception):
    """A command failed. The text is the program's own message."""

    exit_code = 1


class InputError(Error, ValueError):
    """A scenario, a data file, an option or a sample is wrong."""

    exit_code = 2


class NoSolutionError(Error):
    """There is no usable answer. `result` has what the command found, if it got that far."""

    exit_code = 3
    result: Result | None = None


class Caution(UserWarning):
    """A warning of the program's, or a limit that a result does not meet."""


def error_of(exit_code: int, message: str) -> Error:
    """The exception for an exit code."""
    kinds: dict[int, type[Error]] = {kind.exit_code: kind for kind in (InputError, NoSolutionError)}
    error = kinds.get(exit_code, Error)(message)
    error.exit_code = exit_code
    options = dict.fromkeys(re.findall(r"(?<!['\w-])--(?!help)([a-z][a-z-]+)", message))
    if keywords := [f"{_OTHER_KEYWORDS.get(option, option.replace('-', '_'))}=" for option in options]:
        vars(error)["__notes__"] = [f"In Python, options are keyword arguments: {', '.join(keywords)}"]
    return error


def warn(message: str) -> None:
    """Blames the first caller outside this package, so that the warning points at the user's own line."""
    level = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
        level += 1
    warnings.warn(message, Caution, stacklevel=level)


def warn_of_status(advice: Mapping[str, Any]) -> None:
    """Advice that breaks a limit, or that is only the rest of an older plan, must not pass for the best."""
    if advice["status"] in ("least_violation", "fallback"):
        warn(f"The advice at t = {advice['time']:g} has the status {advice['status']}: {advice['message']}")
