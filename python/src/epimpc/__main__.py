"""The `epimpc` command that the wheel installs."""

import os
import signal
import subprocess
import sys

from epimpc._program import find_program


def main() -> None:
    """Hands over to the program."""
    words = [find_program(), *sys.argv[1:]]
    if os.name != "nt":
        os.execv(words[0], words)

    # Windows cannot replace a process. Ctrl-C reaches the program too, and its exit code tells of it.
    signal.signal(signal.SIGINT, lambda *_: None)
    sys.exit(subprocess.call(words))


if __name__ == "__main__":
    main()
