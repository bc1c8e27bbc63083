"""Where a solver's error was raised."""

import sysconfig
import traceback

from transcriber.errors import NbscribeError

_LIBRARIES = ("<", *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")))


def cause_of(error: BaseException) -> str:
    return str(error) if isinstance(error, NbscribeError) else f"{type(error).__name__}: {error}"


def place_of(error: BaseException) -> str:
    """The innermost file and line that is not in a library."""
    if isinstance(error, SyntaxError) and error.filename:
        return f"{error.filename}, line {error.lineno}"
    frames = traceback.extract_tb(error.__traceback__)
    frame = next((each for each in reversed(frames) if not each.filename.startswith(_LIBRARIES)), frames[-1])
    return f"{frame.filename}, line {frame.lineno}"


def traceback_of(error: BaseException) -> str:
    return "".join(traceback.format_exception(error))
