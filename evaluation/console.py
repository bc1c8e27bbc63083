"""What the harness's commands share: one line for an error or a warning, and a fitting exit status."""

import io
import os
import sys
import warnings
from collections.abc import Callable

from transcriber.errors import NbscribeError

INTERRUPTED = 130  # the shell's status for Ctrl-C


def one_line(text: object) -> str:
    """Names come from other people's files, and must not move the cursor or start a line."""
    return "".join(character if character.isprintable() else " " for character in " ".join(str(text).splitlines()))


def notice(text: object) -> None:
    print(one_line(text), file=sys.stderr)


def guarded(command: Callable[[], int]) -> int:
    """Run a command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a console may not have the characters of a song's name
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: notice(f"warning: {message}")
            status = command()
        sys.stdout.flush()
        return status
    except NbscribeError as error:
        notice(f"error: {error}")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again as it exits
    except OSError as error:
        notice(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
    except MemoryError:
        notice("error: out of memory")
    except KeyboardInterrupt:
        notice("interrupted; what was finished is kept")
        return INTERRUPTED
    return 1
