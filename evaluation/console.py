"""What the harness's commands share: one line for an error or a warning, and a fitting exit status."""

import io
import os
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from transcriber.errors import NbscribeError

SIGNALLED = 128  # the shell's exit status after a signal is this plus its number


class Terminated(KeyboardInterrupt):
    """A request to end, from `kill`, a scheduler or a closed terminal. It unwinds as Ctrl-C does."""

    def __init__(self, number: int) -> None:
        self.number = number


@contextmanager
def terminable() -> Iterator[None]:
    """Within the block, SIGTERM and SIGHUP raise `Terminated`, unless they are ignored or handled already."""

    def stop(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_IGN)  # a parent often passes on what the whole group has just received
        raise Terminated(number)

    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    in_main_thread = threading.current_thread() is threading.main_thread()
    free = [number for number in numbers if in_main_thread and signal.getsignal(number) == signal.SIG_DFL]
    for number in free:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number in free:
            signal.signal(number, signal.SIG_DFL)


def full_errors() -> bool:
    """Hydra's switch for printing whole tracebacks."""
    return os.environ.get("HYDRA_FULL_ERROR") == "1"


def report_error(error: NbscribeError) -> None:
    if full_errors():
        traceback.print_exception(error)
    notice(f"error: {error}")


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
        with terminable(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: notice(f"warning: {message}")
            status = command()
        sys.stdout.flush()
        return status
    except NbscribeError as error:
        report_error(error)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again as it exits
    except OSError as error:
        notice(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
    except MemoryError:
        notice("error: out of memory")
    except KeyboardInterrupt as stop:
        notice("interrupted; what was finished is kept")
        return SIGNALLED + (stop.number if isinstance(stop, Terminated) else signal.SIGINT.value)
    return 1
