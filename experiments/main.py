"""`nbscribe-run`."""

import sys
from collections.abc import Sequence

from evaluation.console import guarded


def main(arguments: Sequence[str] | None = None) -> int:
    def command() -> int:
        from experiments.launching.command import (
            run_command,  # inside the guard, so that Ctrl-C during imports is quiet too
        )

        return run_command(sys.argv[1:] if arguments is None else list(arguments))

    return guarded(command)
