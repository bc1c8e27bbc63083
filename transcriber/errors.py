"""The errors and warnings that nbscribe raises on purpose."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class NbscribeError(Exception):
    """A problem that the user can fix. The message is one line that names the file and the cause."""


class NbscribeWarning(UserWarning):
    """Input that was usable, but not whole."""


@contextmanager
def caught_warnings() -> Iterator[list[str]]:
    """Our own warnings, once the block has ended. Those of libraries mean nothing to a user."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", NbscribeWarning)
        yield messages
    messages += dict.fromkeys(str(warning.message) for warning in caught if warning.category is NbscribeWarning)
