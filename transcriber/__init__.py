"""Minecraft note block audio in, the Note Block Studio song out."""

from importlib import import_module
from typing import TYPE_CHECKING

from transcriber.errors import NbscribeError, NbscribeWarning
from transcriber.song import Song
from transcriber.transcription import Transcription

if TYPE_CHECKING:
    from transcriber.pipeline import transcribe
    from transcriber.protocol import Hints, Problem, Solver


def __getattr__(name: str) -> object:
    """Import the numerical libraries only once they are needed, so that `nbscribe --help` answers at once."""
    if name in _HOMES:
        return getattr(import_module(f"transcriber.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
