"""The errors and warnings that nbscribe raises on purpose."""


class NbscribeError(Exception):
    """A problem that the user can fix. The message is one line that names the file and the cause."""


class NbscribeWarning(UserWarning):
    """Input that was usable, but not whole."""
