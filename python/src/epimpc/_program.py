"""Starts the program, listens to it and stops it."""

from __future__ import annotations

import os
import subprocess
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from epimpc._errors import Error, error_of

# Time for the program to remove its temporary store and to keep a stress test's draws.
_SECONDS_TO_STOP = 5

# Ctrl-C usually reaches the program too, and a second signal would end it without tidying up.
_SECONDS_BEFORE_SIGNAL = 1


def find_program() -> str:
    """The program that the wheel carries, unless EPIMPC_PROGRAM names another."""
    carried = Path(__file__).with_name("epimpc.exe" if os.name == "nt" else "epimpc")
    program = Path(os.environ.get("EPIMPC_PROGRAM") or carried)
    if not program.is_file():
        raise Error(f"the program {program} is missing: install the wheel, or set EPIMPC_PROGRAM to a built epimpc")
    return str(program.absolute())


def start(
    words: list[str], *, stdin: int, stdout: int | IO[bytes], stderr: int | IO[bytes], detached: bool = False
) -> subprocess.Popen[bytes]:
    """Ctrl-C in the terminal does not reach a detached program."""
    flags = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0) if detached else 0

    # The locale decides the encoding of standard error, and nothing else.
    environment = os.environ | {"LC_ALL": "C.UTF-8"}
    return subprocess.Popen(
        [find_program(), *words],
        stdin=stdin,
        stdout=stdout,
        stderr=stderr,
        env=environment,
        start_new_session=detached,
        creationflags=flags,
    )


def stop(process: subprocess.Popen[bytes]) -> None:
    """Returns once the program has ended, by itself or by force."""
    try:
        with suppress(subprocess.TimeoutExpired):
            process.wait(_SECONDS_BEFORE_SIGNAL)
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(_SECONDS_TO_STOP)
    finally:
        process.kill()
        process.wait()


@dataclass
class Messages:
    """Sorts the lines of standard error into the error, warnings and progress."""

    reword: Callable[[str], str]
    show_progress: Callable[[str], object]
    warnings: list[str] = field(default_factory=list)
    error: str | None = None
    others: list[str] = field(default_factory=list)

    def read(self, lines: Iterable[bytes]) -> None:
        for encoded in lines:
            line = self.reword(encoded.decode("oem" if os.name == "nt" else "utf-8", errors="replace").rstrip())
            kind, _, text = line.partition(": ")
            if kind == "error":
                self.error = text
            elif kind == "warning":
                self.warnings.append(text)
            elif line:
                self.others.append(line)
                self.show_progress(line)

    def failure(self, exit_code: int) -> Error:
        """A program that crashed, or was killed for its memory, leaves no message of its own."""
        ending = f"was stopped by signal {-exit_code}" if exit_code < 0 else f"ended with exit code {exit_code}"
        last_words = self.others[-3:]
        return error_of(exit_code, self.error or "\n".join([f"the program {ending}", *last_words]))
